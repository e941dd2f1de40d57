"""One bootstrap replicate's observations: the fitted values, with drawn errors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from xlstam.analysis.error_models import ERROR_MODELS, SERIES_MODELS
from xlstam.engine.objective import Array
from xlstam.errors import DataError, NotApplicable, listed
from xlstam.models.interface import Fit
from xlstam.models.source import OWN_LIKELIHOOD, Observations, Source

CORRECTED, WD22 = METHODS = ("corrected", "WD22")
_TRIALS = 30  # draws, to find how far errors move a sum on average

Resampler = Callable[[np.random.Generator], Observations]


@dataclass(frozen=True)
class BootstrapOptions:
    errors: Mapping[str, str] = field(default_factory=dict)  # an error model's name, by source
    mortality_cv: float = 0.0  # the standard deviation of ln(M's multiplier), drawn for each replicate
    starts: int = 1  # searches for each replicate; all but the first are perturbed
    start_spread: float = 0.0  # in standard errors; above 0, the first start is perturbed too
    priors: bool = True  # whether their centres are drawn as well
    method: str = CORRECTED  # WD22 draws the residuals as they are, and nothing else


def default_errors(source: Source, method: str) -> str:
    """Drawing whole years keeps both the year effects and each age's own variance."""
    by_year = method == CORRECTED and source.year_effects and len(source.columns) > 1
    return "residuals by year" if by_year else source.errors


def error_choices(source: Source) -> list[str]:
    """Observer records are not a series in time, and residuals added to a composition would not sum to 1."""
    if source.kind == "composition":
        return [OWN_LIKELIHOOD]
    names = [name for name in ERROR_MODELS if source.kind != "observer" or name not in SERIES_MODELS]
    return [*names, OWN_LIKELIHOOD]


def resampler(fit: Fit, options: BootstrapOptions) -> Resampler:
    """A function that draws one replicate's observations."""
    model, names = fit.model, [source.name for source in fit.model.sources]
    if options.method not in METHODS:
        raise DataError(f"found '{options.method}'. Choose one of: {listed(METHODS)}.", "Bootstrap method")
    if unknown := [name for name in options.errors if name not in names]:
        raise DataError(f"the data sources are {listed(names)}.", f"{unknown[0]} errors")
    chosen = {s.name: options.errors.get(s.name, default_errors(s, options.method)) for s in model.sources}
    sd, corrected = model.error_sd(fit.x), options.method == CORRECTED
    draws = {
        source.name: _from_residuals(fit, source, chosen[source.name], sd.get(source.name), corrected)
        for source in model.sources
        if chosen[source.name] != OWN_LIKELIHOOD
    }

    def observations(random: np.random.Generator) -> dict[str, Array]:
        drawn = model.simulate(fit, random) if len(draws) < len(names) else {}
        return drawn | {name: draw(random) for name, draw in draws.items()}

    catches = [source.name for source in model.sources if source.kind == "catch"]
    with_totals = corrected or not any(name in draws for name in catches)
    factors = _centring_factors(fit, observations) if corrected else {}

    def replicate(random: np.random.Generator) -> Observations:
        drawn = observations(random)
        drawn |= model.drawn_priors(fit, random) if options.priors else {}
        if with_totals:
            totals = model.totals(fit, drawn, random if corrected else None)
            drawn |= {name: values * factors.get(name, 1.0) for name, values in totals.items()}
        return drawn

    return replicate


def _from_residuals(
    fit: Fit, source: Source, name: str, sd: Array | None, corrected: bool
) -> Callable[[np.random.Generator], Array]:
    if name not in error_choices(source):
        choices = ", ".join(error_choices(source))
        raise DataError(f"found '{name}'. Choose one of: {choices}.", f"{source.name} errors")
    fitted = np.where(np.isnan(source.observed), np.nan, fit.fitted[source.name])
    sd = np.ones(fitted.shape) if sd is None else np.broadcast_to(sd, fitted.shape)
    # Where the observations of one age differ in their CVs, a residual is scaled to the cell that it goes to.
    relative = sd / sd[:1] if name.startswith("residuals by") else np.ones(fitted.shape)
    residuals = source.residuals(fitted) / relative
    if corrected and name not in SERIES_MODELS:
        # An age's mean residual is misfit. Added to every replicate, it would move them all one way.
        counts = (~np.isnan(residuals)).sum(axis=0)
        residuals = residuals - np.where(
            counts > 2, np.nansum(residuals, axis=0) / np.maximum(counts, 1), 0.0
        )
    if corrected:
        residuals = residuals * fit.residual_scales.get(source.name, 1.0)
    try:
        errors = ERROR_MODELS[name](residuals, sd)
    except NotApplicable as reason:
        raise DataError(f"'{name}' cannot be used: {reason}", f"{source.name} errors") from reason
    if source.logarithmic:
        return lambda random: fitted * np.exp(errors(random) * relative)
    return lambda random: fitted + errors(random) * relative


def _centring_factors(fit: Fit, observations: Resampler) -> dict[str, float]:
    """What centres each drawn sum on its fitted value. Errors on logarithms move a sum on average."""
    if not (fitted := fit.model.fitted_totals(fit.x)):
        return {}
    random = np.random.default_rng(0)
    trials = [fit.model.totals(fit, observations(random)) for _ in range(_TRIALS)]
    factors = {}
    for name, values in fitted.items():
        drawn = np.array([trial[name] for trial in trials])
        if (used := (values > 0) & (drawn > 0).all(axis=0)).any():
            factors[name] = float(np.exp(np.log(values[used] / drawn[:, used]).mean()))
    return factors
