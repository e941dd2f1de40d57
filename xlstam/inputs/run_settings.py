"""The settings of a run that do not depend on the model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from xlstam import limits
from xlstam.analysis.assumptions import PredictionOptions, parse_recruitment, parse_years
from xlstam.errors import DataError
from xlstam.inputs import settings as kinds
from xlstam.inputs.settings import Setting, Settings
from xlstam.workbook.book import Value, shown
from xlstam.workbook.numbers import AmbiguousNumber, ambiguity, parse_number


def _years(value: Value) -> str:
    text = value.strip() if isinstance(value, str) else shown(value)
    parse_years(text)
    return text


def _recruitment(value: Value) -> float | str:
    if isinstance(value, str):
        try:
            number = parse_number(value)
        except AmbiguousNumber as error:
            raise ValueError(ambiguity(value)) from error
        if number is None:
            parse_recruitment(value)
            return value.strip()
    if (number := kinds.as_number(value)) < 0:
        raise ValueError("Give at least 0.")
    return number


def _count(value: Value) -> int:
    """'yes' is one."""
    try:
        return int(kinds.switch("", None, "").parse(value))
    except ValueError:
        return int(kinds.whole("", None, "").parse(value))


REPLICATES = kinds.whole(
    "Bootstrap replicates", 0, "How many bootstrap refits; 0 for none.", most=limits.REPLICATES
)
SEED = kinds.whole("Seed", 1, "The same seed gives the same random draws.", most=2**53)
NUMBER_UNIT = kinds.text("Number unit", "thousands", "The unit of numbers of fish. A label only.")
BIOMASS_UNIT = kinds.text("Biomass unit", "tonnes", "The unit of numbers × weight. A label only.")
MULTIPLIERS = kinds.numbers(
    "F multipliers", PredictionOptions().multipliers, "The rows of the prediction table."
)
ASSESSMENT_YEAR_F = kinds.number(
    "Assessment year F", None, "Fbar in the year after the last catch. Default: unchanged."
)
ASSESSMENT_YEAR_CATCH = kinds.number(
    "Assessment year catch", None, "The yield in that year, from which its F follows."
)
PATTERN_YEAR = kinds.whole(
    "F pattern year", None, "The year whose F at age the prediction scales. Default: the last."
)
RECRUITMENT: Setting[Any] = Setting(
    "Forecast recruitment",
    _recruitment,
    None,
    "For each year class that the data do not give: a number, or years, as 2010 to 2016 or resample last 10.",
)
OVERRULED = Setting(
    "Overrule last year classes",
    _count,
    0,
    "How many estimated year classes take the forecast's recruitment.",
)
PATTERN_YEARS: Setting[Any] = Setting(
    "F pattern years", _years, None, "The years whose mean F at age the prediction scales, as last 3."
)
SCALE_PATTERN = kinds.switch("Scale F pattern", False, "Scale that mean to the last catch year's Fbar.")
BIOLOGY_YEARS: Setting[Any] = Setting(
    "Biology years", _years, None, "The years whose mean weights, maturity and M the forecast takes."
)
AVERAGED_YEARS: dict[str, Setting[Any]] = {  # by the field of PredictionOptions
    "weight_years": Setting("Weight years", _years, None, "The same, for the weights alone."),
    "maturity_years": Setting("Maturity years", _years, None, "The same, for maturity alone."),
    "mortality_years": Setting("Natural mortality years", _years, None, "The same, for M alone."),
}
LONG_TERM_RECRUITMENT = kinds.choice(
    "Projection recruitment",
    ("forecast", "curve"),
    "forecast",
    "What projections follow when Forecast recruitment is set.",
)
UNEXPLOITED = kinds.choice(
    "Unexploited recruitment", ("mean", "median"), "mean", "Which average recruitment gives unexploited SSB."
)


@dataclass(frozen=True)
class Units:
    numbers: str = NUMBER_UNIT.default
    biomass: str = BIOMASS_UNIT.default


def read_units(settings: Settings) -> Units:
    return Units(settings[NUMBER_UNIT], settings[BIOMASS_UNIT])


def read_prediction_options(settings: Settings, species: Sequence[str] = ()) -> PredictionOptions:
    """A setting may have a species' name before it. With several species, an amount must have one."""
    shared = _options(settings[MULTIPLIERS], settings.__getitem__)
    if len(species) > 1:
        amounts = {ASSESSMENT_YEAR_CATCH: shared.assessment_year_catch, RECRUITMENT: shared.recruitment}
        for setting, value in amounts.items():
            if isinstance(value, float):
                advice = f"Name one, as '{species[0]} {setting.name}'."
                raise DataError(f"one amount cannot stand for several species. {advice}", setting.name)

    def of_species(name: str) -> PredictionOptions:
        def value(setting: Setting[Any]) -> Any:
            own = settings[setting.of(name)]
            return own if setting.of(name) in settings else settings[setting]

        with settings.defaults_unrecorded():
            options = _options(shared.multipliers, value)
        if ASSESSMENT_YEAR_CATCH.of(name) in settings and ASSESSMENT_YEAR_F.of(name) not in settings:
            return replace(options, assessment_year_f=None)
        return options

    own = ((name, of_species(name)) for name in species if name)
    return replace(shared, by_species=tuple((name, options) for name, options in own if options != shared))


def _options(multipliers: tuple[float, ...], value: Callable[[Setting[Any]], Any]) -> PredictionOptions:
    return PredictionOptions(
        multipliers,
        value(ASSESSMENT_YEAR_F),
        value(ASSESSMENT_YEAR_CATCH),
        value(PATTERN_YEAR),
        recruitment=value(RECRUITMENT),
        overruled=value(OVERRULED),
        pattern_years=value(PATTERN_YEARS),
        scale_pattern=value(SCALE_PATTERN),
        long_term_curve=value(LONG_TERM_RECRUITMENT) == "curve",
        biology_years=value(BIOLOGY_YEARS),
        **{field: value(setting) for field, setting in AVERAGED_YEARS.items()},
    )
