"""The VPA methods' own settings, and which method reads which."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from xlstam.inputs import settings as kinds
from xlstam.inputs.bootstrap_settings import STANDARD_ERRORS
from xlstam.inputs.run_settings import UNEXPLOITED
from xlstam.inputs.settings import Setting, Settings
from xlstam.inputs.standard import read_restrictions
from xlstam.models.vpa import data
from xlstam.models.vpa.data import VpaOptions
from xlstam.workbook.book import Value, shown

_DEFAULT = VpaOptions()
_TINY = 1e-12


def _link_model(value: Value) -> str:
    # Labels are compared without punctuation, which is all that tells 1+A+G from 1+A*G.
    typed = "".join(shown(value).strip("'").upper().split()).replace("×", "*").replace("X", "*")
    if typed not in data.LINK_MODELS:
        raise ValueError(f"Choose one of: {', '.join(data.LINK_MODELS)}.")
    return typed


# By the field of VpaOptions that each one sets.
OPTIONS: dict[str, Setting[Any]] = {
    "direction": kinds.choice(
        "Direction", (data.BACKWARD, data.FORWARD), None, "Default: forward if the recruits are given."
    ),
    "terminal_f": kinds.number(
        "Terminal F", None, "F per year where a backward VPA starts. Default: 0.5, with a warning.", _TINY, 50
    ),
    "recruits": kinds.number("Recruits", None, "The numbers where a forward VPA starts.", _TINY),
    "survivors": kinds.number("Survivors", None, "The numbers left after a cohort's last age.", _TINY),
    "pope": kinds.switch("Pope", False, "Use Pope's approximation in place of the exact catch equation."),
    "time_step": kinds.number("Time step", 1.0, "Years from one age to the next.", 1e-4, 10),
    "index_scale": kinds.choice("Index scale", ("log", "linear"), "log", "The scale of the residuals."),
    "last_age_f": kinds.choice(
        "Last age F", data.LAST_AGE_RULES, _DEFAULT.last_age_f, "What a survey after 1 January assumes."
    ),
    "uncertain_catch": kinds.switch("Uncertain catch", False, "Fit the catches too, each F being free."),
    "reference_age": kinds.whole(
        "Reference age", None, "The age with selectivity 1. Default: the oldest below any plus group."
    ),
    "final_year_f": kinds.number(
        "Final year F", None, "Fixes the last year's F at the reference age. Default: free.", _TINY, 50
    ),
    "oldest_age_f": kinds.choice(
        "Oldest age F", data.OLDEST_AGE_F, None, "Default: the mean, unless the data determine it."
    ),
    "ages_in_mean": kinds.whole(
        "Ages in mean", _DEFAULT.ages_in_mean, "How many ages, or years, a tied F is the mean of.", 1
    ),
    "plus_group_rule": kinds.choice(
        "Plus group rule", data.PLUS_GROUP_RULES, None, "How the plus group's numbers are found."
    ),
    "manual_bounds": kinds.switch(
        "Manual bounds",
        False,
        "Apply the manual's lower bounds on terminal numbers. They can exclude the truth.",
    ),
    "link_model": Setting(
        "Link model",
        _link_model,
        _DEFAULT.link_model,
        "Catchability by age (A) and fleet (G).",
        data.LINK_MODELS,
    ),
    "effort_form": kinds.choice(
        "Effort form", ("mean", "expanded"), "mean", "The expanded form, the manual's, shrinks gear effects."
    ),
    "observer_offset": kinds.number(
        "Observer offset", None, "Added to each observed catch. Default: 1 if any is 0, and otherwise 0."
    ),
    "future_recruitment": UNEXPLOITED,
}
# The tuned methods' further settings. A live sheet lists them last, and one that lacks them is the manual's.
TUNING: dict[str, Setting[Any]] = {
    "tuning_defaults": replace(
        kinds.choice(
            "Tuning defaults",
            data.TUNING_DEFAULTS,
            data.WORKING_GROUP,
            "Whose catchability and oldest-age F to use, where you set none.",
        ),
        formerly=data.MANUAL,
    ),
    "fully_fished_age": kinds.whole(
        "Fully fished age", None, "A tied F is the mean of no younger ages. Default: from an untuned VPA."
    ),
}
SHRINKAGE = kinds.number(
    "Shrinkage weight",
    0.0,
    "Draws the last year's F to the mean of five years before. 1 is one survey value.",
)
YEAR_CLASS = kinds.whole("Year class", None, "The year in which the cohort was age 0.", -200, 2500)
OBSERVER_TIMING = kinds.span(
    "Observers timing", (0.0, 1.0), "For records without their own Start and End.", integers=False
)

# One of each for every source or gear factor, after its name: 'Survey weight', 'GPS future share'.
WEIGHT = kinds.number("weight", 1.0, "λ: the weight of its sum of squares. 0 leaves it out.")
AUTOCORRELATION = kinds.number(
    "autocorrelation", 0.0, "φ of its residuals. Its weight is multiplied by (1 − φ)/(1 + φ).", most=0.99
)
SURVEY_LINK = kinds.choice(
    "catchability", data.SURVEY_LINKS, None, "Default: by age with a plateau; with effort, one if it will do."
)
PLATEAU_AGE = kinds.whole(
    "plateau age", None, "Its catchability is the same from this age on. Default: the oldest true age."
)
BIOMASS_LINK = kinds.choice(
    "link", data.BIOMASS_LINKS, None, "q·B^v, q·B, or B itself. Default: proportional; with effort, power."
)
START = kinds.number("start", None, "The start of its timing, as a fraction of the year.", most=1)
END = kinds.number("end", None, "The end of its timing.", most=1)
FUTURE_SHARE = kinds.number(
    "future share", None, "The share of effort with this gear after the last catch year.", most=1
)

_PLAIN = ("direction", "terminal_f", "recruits", "pope", "time_step")
_TIES = ("oldest_age_f", "ages_in_mean", "plus_group_rule", "future_recruitment")
_TUNED = (*_TIES, "manual_bounds")
FIELDS = {
    "VPA": (*_PLAIN, *_TIES),
    "Separable VPA": ("reference_age", "final_year_f", "plus_group_rule", "future_recruitment"),
    "Separable VPA with effort": ("future_recruitment",),
    "Tuned VPA": _TUNED,
    "Fleet VPA": ("link_model", *_TUNED),
    "Crosslinked VPA": ("effort_form", "observer_offset", *_TUNED),
}
COHORT_FIELDS = {
    "VPA": (*_PLAIN, "survivors"),
    "Single cohort": ("index_scale", "last_age_f", "uncertain_catch", "time_step"),
}


def read_options(
    settings: Settings,
    fields: Collection[str],
    sources: Iterable[str] = (),
    links: Mapping[str, Setting[Any]] | None = None,
    factors: Iterable[str] = (),
) -> VpaOptions:
    def given(values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if value is not None}

    weights = {}
    for name in sources:
        phi = settings[AUTOCORRELATION.of(name)]
        weights[name] = settings[WEIGHT.of(name)] * (1 - phi) / (1 + phi)
    options = VpaOptions(
        weights,
        given({name: settings[setting.of(name)] for name, setting in (links or {}).items()}),
        read_restrictions(settings),
        future_shares=given({name: settings[FUTURE_SHARE.of(name)] for name in factors}),
        **{field: settings[OPTIONS[field]] for field in fields},
    )
    if "manual_bounds" not in fields:  # only the tuned methods have it
        return options
    by_age = [name for name, setting in (links or {}).items() if setting is SURVEY_LINK]
    return replace(
        options,
        plateau_ages=given({name: settings[PLATEAU_AGE.of(name)] for name in by_age}),
        shrinkage=settings[SHRINKAGE],
        standard_errors=settings[STANDARD_ERRORS],
        **{field: settings[setting] for field, setting in TUNING.items()},
    )
