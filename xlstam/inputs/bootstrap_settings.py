"""The bootstrap's settings."""

from dataclasses import replace

from xlstam.analysis.error_models import ERROR_MODELS
from xlstam.analysis.resampling import METHODS, WD22, BootstrapOptions, default_errors, error_choices
from xlstam.inputs import settings as kinds
from xlstam.inputs.run_settings import REPLICATES
from xlstam.inputs.settings import Settings
from xlstam.models import influence
from xlstam.models.interface import Model
from xlstam.models.source import OWN_LIKELIHOOD

METHOD = kinds.choice(
    "Bootstrap method", METHODS, METHODS[0], "WD22 is the paper's. Its intervals are too narrow."
)
STANDARD_ERRORS = replace(
    kinds.choice(
        "Standard errors",
        influence.STANDARD_ERRORS,
        influence.CORRECTED,
        "From the errors that the residuals show, or from the inverse Hessian alone.",
    ),
    formerly=influence.HESSIAN,
)
ERRORS = kinds.choice(
    "Bootstrap errors",
    (*ERROR_MODELS, OWN_LIKELIHOOD),
    None,
    "How the bootstrap draws every source's errors. Default: each source's own way.",
)
MORTALITY_CV = kinds.number(
    "Natural mortality CV", 0.0, "Above 0, each replicate draws a log-normal multiplier of M.", most=2
)
STARTS = kinds.whole("Bootstrap starts", 1, "Searches for each replicate, of which the best is kept.", 1, 100)
START_SPREAD = kinds.number(
    "Bootstrap start spread", 0.0, "How far from the estimate a refit starts, in standard errors.", most=10
)
PRIORS = kinds.switch("Bootstrap priors", True, "Whether each replicate draws new centres for the priors.")
# One for each data source, after its name: 'Survey errors'.
ERRORS_HELP = "How the bootstrap draws this source's errors."


def read_bootstrap_options(settings: Settings, model: Model) -> BootstrapOptions:
    if model.draws_replicates:
        return BootstrapOptions(mortality_cv=settings[MORTALITY_CV])
    # Only a workbook that holds a bootstrap has an earlier method to keep.
    resampled = settings.earlier_value(REPLICATES) not in (None, "", 0, "0")
    method = settings[replace(METHOD, formerly=WD22) if resampled else METHOD]
    errors, everywhere = {}, settings[ERRORS]
    for source in model.sources:
        if len(choices := error_choices(source)) > 1:
            default = everywhere if everywhere in choices else default_errors(source, method)
            errors[source.name] = settings[
                kinds.choice("errors", choices, default, ERRORS_HELP).of(source.name)
            ]
    priors = model.has_priors and settings[PRIORS]
    return BootstrapOptions(
        errors, settings[MORTALITY_CV], settings[STARTS], settings[START_SPREAD], priors, method
    )
