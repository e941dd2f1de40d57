"""CEATTLE's run settings, under Rceattle's names."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from xlstam.errors import InputError
from xlstam.inputs import settings as kinds
from xlstam.inputs import standard
from xlstam.inputs.settings import Setting, Settings
from xlstam.models.ceattle.options import CeattleOptions, HarvestRule
from xlstam.workbook.book import Value, label, shown
from xlstam.workbook.numbers import tidy

_DEFAULT, _RULE = CeattleOptions(), HarvestRule()


def _coded(name: str, meanings: Mapping[int, str], default: int, help: str) -> Setting[int]:
    """A switch given by its number or its word."""

    def parse(value: Value) -> int:
        for code, word in meanings.items():
            if label(shown(value)) == label(word) or tidy(str(value)) in (f"{code}", f"{code}.0"):
                return code
        raise ValueError(
            f"xlstam has these: {', '.join(f'{code} ({word})' for code, word in meanings.items())}."
        )

    return Setting(name, parse, default, help, tuple(map(str, meanings)))


def _each(setting: Setting[Any]) -> Setting[Any]:
    """One value for all species, or one for each, separated by spaces or semicolons."""

    def parse(value: Value) -> tuple[Any, ...]:
        if not isinstance(value, str):
            return (setting.parse(value),)
        commas = "." in value or bool(setting.choices) or value.count(",") > 1
        items = re.split("[ ;,]+" if commas else "[ ;]+|, ", tidy(value).removeprefix("c(").rstrip(")"))
        return tuple(setting.parse(item) for item in items if item) or (setting.parse(value),)

    default = setting.default if isinstance(setting.default, tuple) else (setting.default,)
    return Setting(setting.name, parse, default, f"{setting.help} One value, or one for each species.")


def _positive(name: str, default: Any, help: str, most: float = math.inf) -> Setting[Any]:
    return _each(kinds.number(name, default, help, 1e-9, most))


BEHAVIOUR = kinds.choice(
    "Behaviour", ("Rceattle", "intended"), "Rceattle", "What Rceattle 4.0.1 computes, or what it documents."
)
RULE_NAMES = ("NoFishing", "CMSY", "ConstantF", "ConstantFSSB", "ConstantFSPR", "NPFMC", "PFMC", "SESSF")
# By the field of CeattleOptions that each one sets.
OPTIONS: dict[str, Setting[Any]] = {
    "predation": _coded(
        "msmMode",
        {0: "SingleSpecies", 1: "TypeII", 2: "TypeIII"},
        0,
        "Predation: 0 none, 1 Type II, 2 Type III.",
    ),
    "passes": kinds.whole("niter", _DEFAULT.passes, "How many times predation is iterated.", 1, 100),
    "suitability": _each(
        _coded(
            "suitMode",
            {0: "Empirical", 2: "GammaWeight", 4: "LognormalWeight", 6: "NormalWeight"},
            0,
            "Suitability: 0 from the diets; 2 gamma, 4 lognormal or 6 normal in the ratio of weights.",
        )
    ),
    "suitability_first_year": kinds.whole("suit_styr", None, "The first year averaged in suitability."),
    "suitability_last_year": kinds.whole("suit_endyr", None, "The last year averaged in suitability."),
    "first_year_mode": _coded(
        "initMode",
        dict(
            enumerate(
                (
                    "FreeParams",
                    "Equilibrium",
                    "NonEquilibrium",
                    "FishedNonEquilibrium",
                    "FishedNonEquilibriumScaled",
                )
            )
        ),
        _DEFAULT.first_year_mode,
        "The first year: 0 free, 1 unfished equilibrium, 2 with deviations, 3 and 4 also fished.",
    ),
    "random_recruitment": kinds.switch("random_rec", False, "Recruitment deviations as random effects."),
    "random_selectivity": kinds.switch("random_sel", False, "Selectivity deviations as random effects."),
    "random_catchability": kinds.switch("random_q", False, "Catchability deviations as random effects."),
    "m1_model": _each(
        _coded(
            "M1_model",
            {0: "Fixed", 1: "SexAgeInvariant", 2: "SexSpecific", 3: "SexAgeSpecific"},
            0,
            "M1: 0 fixed; estimated 1 by species, 2 by sex, 3 by sex and age.",
        )
    ),
    "m1_prior": _each(kinds.switch("M1_use_prior", False, "A lognormal prior on an estimated M1.")),
    "m1_prior_median": _positive("M_prior", _DEFAULT.m1_prior_median, "The centre of that prior."),
    "m1_prior_sd": _positive("M_prior_sd", _DEFAULT.m1_prior_sd, "Its standard deviation, on the log scale."),
    "recruitment_curve": _coded(
        "srr_fun",
        {0: "Mean", 2: "BevertonHolt", 4: "Ricker"},
        0,
        "Recruitment: 0 mean, 2 Beverton-Holt, 4 Ricker.",
    ),
    "scale_selectivity": kinds.switch(
        "Scale selectivity", False, "Scale each estimated selectivity to a maximum of 1, as Rceattle 1.0 did."
    ),
    "time_limit": replace(
        kinds.number(
            "Time limit", _DEFAULT.time_limit, "Seconds of processor time for a search; 0 is no limit."
        ),
        formerly=0.0,
    ),
    "fbar_first_age": _each(kinds.whole(standard.FBAR_FIRST_AGE.name, (), standard.FBAR_FIRST_AGE.help)),
    "fbar_last_age": _each(kinds.whole(standard.FBAR_LAST_AGE.name, (), standard.FBAR_LAST_AGE.help)),
}
RULE: dict[str, Setting[Any]] = {
    "number": _coded(
        "HCR", dict(enumerate(RULE_NAMES)), 0, "The projection's harvest rule, 0 to 7; 0 is no fishing."
    ),
    "target": _each(
        kinds.number("Ftarget", _RULE.target, "The target share of unfished spawning; for HCR 2, F.")
    ),
    "limit": _positive("Flimit", _RULE.limit, "The limit share of unfished spawners per recruit.", 1),
    "biomass_target": _positive(
        "Ptarget", _RULE.biomass_target, "The share of unfished SSB below which F is cut.", 1
    ),
    "biomass_limit": _each(
        kinds.number("Plimit", _RULE.biomass_limit, "The share below which F is 0.", 0, 1)
    ),
    "alpha": _each(kinds.number("Alpha", _RULE.alpha, "Where HCR 5's slope reaches F = 0.", 0, 0.999)),
    "multiplier": _each(kinds.number("Fmult", _RULE.multiplier, "HCR 4's multiplier of F.")),
    "p_star": _positive("Pstar", _RULE.p_star, "HCR 6's accepted chance of overfishing.", 0.999),
    "sigma": _each(kinds.number("Sigma", _RULE.sigma, "HCR 6's standard deviation of the limit.")),
    "dynamic": kinds.switch("DynamicHCR", False, "Reference stocks that follow the fitted recruitments."),
}
_OLD_M1_MODEL = replace(OPTIONS["m1_model"], name="estM1")
# They steer Rceattle's search, and have no part in the model.
_WITHOUT_EFFECT = ("updateM1", "phase")
# Each with what it does, and the value at which it does nothing.
_UNSUPPORTED = {
    "growth_model": ("estimated growth", "0"),
    "M1_re": ("random effects on M1", "0"),
    "M1_indices": ("environmental effects on M1", ""),
    "M2_use_prior": ("a prior on total M", "0"),
    "srr_indices": ("environmental effects on recruitment", ""),
    "srr_pred_fun": ("a stock-recruit curve as a penalty", "0"),
    "srr_est_mode": ("a fixed steepness, or a prior on it", "1"),
    "srr_prior": ("a prior on steepness", ""),
    "srr_prior_sd": ("a prior on steepness", ""),
    "proj_mean_rec": ("projection along the stock-recruit curve", "1"),
    "avgnMode": ("other means of numbers over the year", "0"),
    "estimateMode": ("runs without estimation", "0"),
}


def _refusal(what: str, harmless: str) -> Callable[[Value], None]:
    def parse(value: Value) -> None:
        word = label(shown(value))
        if {"false": "0", "no": "0", "true": "1", "yes": "1"}.get(word, word) != harmless:
            raise ValueError(f"xlstam does not have {what}. Remove the setting.")

    return parse


def gives_m1_model(settings: Settings) -> bool:
    return OPTIONS["m1_model"] in settings or _OLD_M1_MODEL in settings


def read_options(settings: Settings, species: int) -> CeattleOptions:
    for name, (what, harmless) in _UNSUPPORTED.items():
        settings[Setting(name, _refusal(what, harmless), None, "")]
    for name in _WITHOUT_EFFECT:
        settings[kinds.switch(name, None, "")]
    asked = OPTIONS | RULE
    if _OLD_M1_MODEL in settings:
        if OPTIONS["m1_model"] in settings:
            raise refuse(
                settings, _OLD_M1_MODEL, "this is the old name of M1_model, which is also set. Keep one."
            )
        asked["m1_model"] = _OLD_M1_MODEL
    values = {field: settings[setting] for field, setting in asked.items()}
    for field, setting in asked.items():
        if isinstance(values[field], tuple) and len(values[field]) not in (0, 1, species):
            raise refuse(
                settings,
                setting,
                f"found {len(values[field])} values for {species} species. Give one, or one each.",
            )
    if ages := settings[standard.FBAR_AGES]:
        values["fbar_first_age"], values["fbar_last_age"] = ages[:1], ages[1:]
    rule = HarvestRule(**{field: values.pop(field) for field in RULE})
    intended = settings[BEHAVIOUR] == "intended"
    options = CeattleOptions(
        **values, intended=intended, rule=rule, restrictions=standard.read_restrictions(settings)
    )
    if options.predation and options.recruitment_curve:
        raise refuse(
            settings, OPTIONS["recruitment_curve"], "a stock-recruit curve needs msmMode 0. Set one to 0."
        )
    if options.predation and rule.number in (4, 5, 7):
        raise refuse(
            settings, RULE["number"], "this rule needs msmMode 0. With predation choose 0, 1, 2, 3 or 6."
        )
    if rule.number == 2 and RULE["target"] not in settings:
        raise refuse(settings, RULE["number"], "HCR 2 fishes at a given F. Give it as Ftarget.")
    if rule.number > 2 and not all(0 < share <= 1 for share in rule.target):
        raise refuse(
            settings, RULE["target"], "for this rule Ftarget is a share of unfished spawning. Give 0 to 1."
        )
    pairs = zip(
        *(values * (species // len(values)) for values in (rule.biomass_limit, rule.biomass_target)),
        strict=True,
    )
    if rule.number > 5 and not all((rule.number == 6 or low > 0) and low < high for low, high in pairs):
        setting = RULE["biomass_limit" if RULE["biomass_limit"] in settings else "number"]
        needed = "above 0 and below Ptarget" if rule.number == 7 else "below Ptarget"
        raise refuse(settings, setting, f"this rule needs a Plimit {needed}.")
    return options


def refuse(settings: Settings, setting: Setting[Any], message: str) -> InputError:
    return InputError(message, settings.where(setting.name) or setting.name)
