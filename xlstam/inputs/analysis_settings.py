"""The settings that ask for diagnostics and advice. All are read, and checked, before the fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from xlstam import limits
from xlstam.analysis import names
from xlstam.analysis.true_stock import TrueStock
from xlstam.errors import DataError
from xlstam.inputs import settings as kinds
from xlstam.inputs.settings import Setting, Settings
from xlstam.models.interface import Model

_count = partial(kinds.whole, most=limits.REPLICATES)

DIAGNOSTICS = kinds.switch("Diagnostics", False, "Run every diagnostic that is not set to 0 or no.")
RETRO = _count("Retrospective peels", None, "How many last years to drop, one at a time.")
JITTER = _count("Jitter starts", None, "How many fits from scattered starting values.")
JITTER_SIZE = kinds.number("Jitter size", 0.2, "The standard deviation of that scatter.", 1e-6, 10)
PROFILES = kinds.text("Profiles", "", "What to profile, between semicolons: M; Terminal F; any parameter.")
PROFILE_POINTS = kinds.whole("Profile points", 9, "How many values in each profile.", 3, 101)
LEAVE_OUT = kinds.switch("Leave out surveys", None, "Refit without each survey in turn.")
RESIDUAL_TESTS = kinds.switch("Residual tests", None, "Test the residuals for runs and patterns.")
HINDCAST = _count("Hindcast peels", None, "How many last surveys to predict from the years before.")
SELF_TEST = _count("Self-test replicates", None, "How many refits to data simulated from the fit.")
STRUCTURAL = _count("Structural error replicates", 0, "The same, from a truth that differs from the model.")

STOCK_RECRUIT = kinds.switch("Stock and recruitment", False, "Fit four recruitment curves.")
CURVE = kinds.choice("Recruitment curve", names.CURVES, None, "The curve to use. Default: lowest AIC.")
CURVE_YEARS = kinds.span("Recruitment years", None, "The years whose recruits the curves are fitted to.")
REFERENCE_POINTS = kinds.switch("Reference points", None, "Estimate reference points.")
SPR = kinds.numbers("SPR percentages", (20, 30, 40), "The F%SPR points to give.")
UNEXPLOITED = kinds.choice(
    "Unexploited recruitment", ("mean", "median"), "mean", "Which average recruitment gives unexploited SSB."
)
OWN_POINTS = {name: kinds.number(name, None, f"Your own {name}, for advice.") for name in names.ADVICE_POINTS}
CATCH_OPTIONS = kinds.switch("Catch options", None, "Give the table of catch options.")
OPTION_ROWS = {
    "f": kinds.numbers("Catch option F", (), "Further catch options, by Fbar."),
    "multipliers": kinds.numbers("Catch option multipliers", (), "By multiple of the last year's F."),
    "catches": kinds.numbers("Catch option catches", (), "By catch in the advice year."),
    "ssb": kinds.numbers("Catch option SSB", (), "By SSB in the year after the advice year."),
}
PREVIOUS = {
    "previous_tac": kinds.number("Previous TAC", None, "The TAC of the year before the advice year."),
    "previous_advice": kinds.number("Previous advice", None, "The catch advised for that year."),
}
PROJECTION_YEARS = kinds.whole("Projection years", 0, "How many years to project.", most=limits.YEARS)
PROJECTION_RUNS = _count("Projection runs", 1000, "How many futures to draw.", 1)
PROJECTION_RULES = kinds.text("Projection rules", "; ".join(names.PROJECTION_RULES), "Between semicolons.")
CLOSED_LOOP_RUNS = _count("Closed loop runs", 0, "How many runs of the management simulation.")
CLOSED_LOOP_YEARS = kinds.whole("Closed loop years", 20, "How many years of advice in each.", 1, 200)
CLOSED_LOOP_RULES = kinds.text("Closed loop rules", "; ".join(names.CLOSED_LOOP_RULES), "Between semicolons.")
TRUTH = (
    kinds.number("True M multiplier", 1.0, "The simulated stock's M over the model's.", 0.05, 20),
    kinds.number("True catchability drift", 0.0, "The surveys' yearly change: 0.03 is 3%.", -0.5, 0.5),
    kinds.number("True unreported catch", 0.0, "As a share of the reported: 0.2 adds a fifth.", -0.9, 4),
)

# The arguments of `fit`, and the options of `xlstam fit`, that stand for settings.
FLAGS: dict[str, Setting[Any]] = {
    "diagnostics": DIAGNOSTICS,
    "retro": RETRO,
    "jitter": JITTER,
    "profiles": PROFILES,
    "leave_out": LEAVE_OUT,
    "residual_tests": RESIDUAL_TESTS,
    "hindcast": HINDCAST,
    "self_test": SELF_TEST,
    "structural_error": STRUCTURAL,
    "stock_recruit": STOCK_RECRUIT,
    "reference_points": REFERENCE_POINTS,
    "catch_options": CATCH_OPTIONS,
    "project": PROJECTION_YEARS,
    "closed_loop": CLOSED_LOOP_RUNS,
}
_LARGE = 300  # parameters, past which the default numbers of refits are smaller


@dataclass(frozen=True)
class DiagnosticsRequest:
    retro: int | None  # None for as many peels, up to five, as the years allow
    hindcast: int | None
    jitter: int
    jitter_size: float
    profiles: tuple[str, ...]
    profile_points: int
    leave_out: bool
    residual_tests: bool
    self_test: int
    structural_error: int
    truth: TrueStock

    def __bool__(self) -> bool:
        counts = self.jitter, self.self_test, self.structural_error
        peels = (self.retro, self.hindcast) != (0, 0)
        return peels or any((*counts, self.profiles, self.leave_out, self.residual_tests))


@dataclass(frozen=True)
class SpeciesRequest:
    curve: str | None
    years: tuple[int, int] | None
    own_points: dict[str, float]
    catch_options: dict[str, Any]  # arguments of catch_options


@dataclass(frozen=True)
class AdviceRequest:
    species: tuple[SpeciesRequest, ...]
    reference_points: bool
    spr: tuple[float, ...]
    median_recruitment: bool
    catch_options: bool
    projection: dict[str, Any] | None  # arguments of project
    closed_loop: dict[str, Any] | None  # and of closed_loop
    replicates: int  # of the bootstrap that this needs, unless the user says otherwise


def read_diagnostics(settings: Settings, model: Model) -> DiagnosticsRequest:
    every, large = _read(settings, DIAGNOSTICS, False), len(model.parameters.names) > _LARGE

    def asked(setting: Setting[Any], usual: object) -> Any:
        return settings[replace(setting, default=usual)] if every else _read(settings, setting, False) or 0

    profiles = _listed(asked(PROFILES, f"{names.MORTALITY}; {names.TERMINAL_F}") or "")
    if profiles := tuple(name for name in profiles if name.casefold() not in ("no", "none", "0")):
        from xlstam.analysis.diagnostics.profiles import profile_target

        profiles = tuple(dict.fromkeys(profile_target(name, model.parameters) for name in profiles))
    jitter, structural = asked(JITTER, 3 if large else 20), _read(settings, STRUCTURAL, False)
    truth = TrueStock(*(_read(settings, setting, structural) for setting in TRUTH))
    if structural and truth == TrueStock():
        raise DataError(
            f"the truth does not differ from the model. Set '{TRUTH[0].name}', '{TRUTH[1].name}' or "
            f"'{TRUTH[2].name}'.",
            STRUCTURAL.name,
        )
    return DiagnosticsRequest(
        asked(RETRO, None),
        asked(HINDCAST, None),
        jitter,
        _read(settings, JITTER_SIZE, jitter),
        profiles,
        _read(settings, replace(PROFILE_POINTS, default=5) if large else PROFILE_POINTS, profiles),
        asked(LEAVE_OUT, True),
        asked(RESIDUAL_TESTS, True),
        asked(SELF_TEST, 10 if large else 100),
        structural,
        truth,
    )


def read_advice(settings: Settings, model: Model) -> AdviceRequest | None:
    """Each step switches on those that it rests on."""
    stocks = [stock.name for stock in model.stocks(model.parameters.start)] if model.by_species else [""]
    species = tuple(_species(settings, name, len(stocks) > 1) for name in stocks)

    def switch(setting: Setting[Any], implied: bool) -> bool:
        return implied if (given := _read(settings, setting, False)) is None else given

    options = switch(CATCH_OPTIONS, any(one.catch_options[key] for one in species for key in OPTION_ROWS))
    years, runs = _read(settings, PROJECTION_YEARS, False), _read(settings, CLOSED_LOOP_RUNS, False)
    projection = {
        "years": years,
        "runs": _read(settings, PROJECTION_RUNS, years),
        "rules": _rules(settings, PROJECTION_RULES, years, len(stocks)),
    }
    loop = {
        "runs": runs,
        "years": _read(settings, CLOSED_LOOP_YEARS, runs),
        "rules": _rules(settings, CLOSED_LOOP_RULES, runs, len(stocks)),
        "truth": TrueStock(*(_read(settings, setting, runs) for setting in TRUTH)),
    }
    uncertain = switch(REFERENCE_POINTS, any(one.own_points for one in species)) or options or years
    points = bool(uncertain or runs)
    spr, average = _read(settings, SPR, points), _read(settings, UNEXPLOITED, points)
    if not (_read(settings, STOCK_RECRUIT, False) or points):
        return None
    replicates = 0 if not uncertain else 50 if len(model.parameters.names) > _LARGE else 500
    simulations = projection if years else None, loop if runs else None
    return AdviceRequest(species, points, spr, average == "median", options, *simulations, replicates)


def _species(settings: Settings, name: str, several: bool) -> SpeciesRequest:
    def own(setting: Setting[Any], shared: bool = False) -> Any:
        """'Cod Blim' is one species'. An amount without a name will do only where there is one species."""
        value = _read(settings, setting, False)
        if several and not shared and setting in settings:
            raise DataError(f"there are several species. Name one, as '{name} {setting.name}'.", setting.name)
        return _read(settings, replace(setting.of(name), default=value), False) if name else value

    points = {key: value for key, setting in OWN_POINTS.items() if (value := own(setting)) is not None}
    if points:
        from xlstam.analysis.reference_points import check_own_points

        check_own_points(points, f"{name} " * several)
    rows = {key: own(one, key in ("f", "multipliers")) for key, one in (OPTION_ROWS | PREVIOUS).items()}
    return SpeciesRequest(own(CURVE, True), own(CURVE_YEARS, True), points, rows)


def _rules(settings: Settings, setting: Setting[str], used: object, species: int) -> Sequence[str]:
    rules = _listed(_read(settings, setting, used))
    if setting in settings:
        from xlstam.analysis.harvest_rules import rule_parts

        for rule in rules or [""]:
            try:
                rule_parts(rule, species)
            except ValueError as error:
                raise DataError(str(error), setting.name) from error
    return rules


def _read(settings: Settings, setting: Setting[Any], used: object) -> Any:
    """The run's record leaves out a default that plays no part."""
    recorded, value = setting.name in settings.record, settings[setting]
    if not (used or recorded or setting in settings):
        del settings.record[setting.name]
    return value


def _listed(text: str) -> tuple[str, ...]:
    return tuple(item.strip() for item in text.replace("\n", ";").split(";") if item.strip())
