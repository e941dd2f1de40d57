"""SAM's configuration: which ages and fleets share a state or a parameter, and the form of each process."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.sam.fleets import Fleet
from xlstam.models.stock import Integers
from xlstam.models.stock_data import StockData, aligned

NONE = -1
# The words for each choice, by the code that it has in a model.cfg.
F_CORRELATIONS = {0: "independent", 1: "equal", 2: "by distance"}
OBSERVATION_CORRELATIONS = {"ID": "independent", "AR": "by distance", "US": "unstructured"}
RECRUITMENTS = {0: "random walk", 1: "Ricker", 2: "Beverton-Holt", 3: "constant mean", 61: "hockey stick"}
BIOMASS_MEASURES = {
    0: "spawning biomass",
    1: "catch weight",
    2: "exploitable biomass",
    5: "total biomass",
    6: "total numbers",
}
WEIGHT_MEANINGS = {0: "relative", 1: "variances"}
BY_FLEET_AND_AGE = (
    "f_states",
    "f_sd",
    "catchability",
    "power",
    "observation_sd",
    "variance_link",
    "distances",
)
BY_FLEET = ("plus_group", "f_correlation", "observation_correlation", "measures", "weights_are")


@dataclass(frozen=True, eq=False)
class SamConfiguration:
    """Tables are [fleet, age]. Equal numbers in a table share one parameter, and -1 means none.

    A biomass index uses the first age's column. The name after each field is its key in a model.cfg.
    """

    fleets: tuple[str, ...]
    ages: Integers  # minAge to maxAge
    f_states: Integers  # keyLogFsta
    f_sd: Integers  # keyVarF
    catchability: Integers  # keyLogFpar
    power: Integers  # keyQpow
    observation_sd: Integers  # keyVarObs
    variance_link: Integers  # predVarObsLink
    distances: Integers  # keyCorObs: from each age to the next, so the last column is not used
    numbers_sd: Integers  # keyVarLogN, by age
    plus_group: tuple[bool, ...]  # maxAgePlusGroup; the first fleet's is the stock's
    f_correlation: tuple[str, ...]  # corFlag
    observation_correlation: tuple[str, ...]  # obsCorStruct
    measures: tuple[str, ...]  # keyBiomassTreat
    weights_are: tuple[str, ...]  # fixVarToWeight
    fbar_ages: tuple[int, int]  # fbarRange
    catch_scales: Integers  # keyParScaledYA, [scaled year, age]
    scaled_years: tuple[int, ...] = ()  # keyScaledYears
    recruitment: str = RECRUITMENTS[0]  # stockRecruitmentModelCode
    recruitment_breaks: tuple[float, ...] = ()  # constRecBreaks: the last year of each period but the last

    def of_fleets(self, names: Sequence[str]) -> "SamConfiguration":
        """With the rows of these fleets, in this order."""
        rows = [self.fleets.index(name) for name in names]
        changes: dict = {name: getattr(self, name)[rows] for name in BY_FLEET_AND_AGE}
        changes |= {name: tuple(getattr(self, name)[row] for row in rows) for name in BY_FLEET}
        return replace(self, fleets=tuple(names), **changes)

    def columns(self, fleet: Fleet) -> Integers:
        """Those of the tables that this fleet's observations use."""
        return np.array([0]) if fleet.kind == "biomass" else fleet.ages - self.ages[0]

    def differences(self, other: "SamConfiguration") -> list[str]:
        names = (field.name for field in fields(self))
        return [name for name in names if not np.array_equal(getattr(self, name), getattr(other, name))]


class ConfigurationError(DataError):
    """Names the field and the fleet, so that whoever read the configuration can name the line or cell."""

    def __init__(self, message: str, field: str, fleet: str = "", age: int | None = None) -> None:
        super().__init__(message, f"SAM configuration, {field}")
        self.args = (message, field, fleet, age)
        self.field, self.fleet, self.age = field, fleet, age


def default_configuration(
    data: StockData, fleets: Sequence[Fleet], ages: Integers | None = None
) -> SamConfiguration:
    """SAM's defaults, but for what `data` states: plus groups, Fbar ages and what an index measures."""
    if ages is None:
        aged = np.concatenate([fleet.ages for fleet in fleets if fleet.kind != "biomass"])
        ages = np.arange(aged.min(), aged.max() + 1)
    tables: dict[str, Any] = {name: np.full((len(fleets), len(ages)), NONE) for name in BY_FLEET_AND_AGE}

    def number(name: str, row: int, columns: Integers, each: bool) -> None:
        steps = np.minimum(np.arange(len(columns)), max(len(columns) - 2, 0)) if each else 0
        tables[name][row, columns] = tables[name].max() + 1 + steps

    for row, fleet in enumerate(fleets):
        columns = np.array([0]) if fleet.kind == "biomass" else fleet.ages - ages[0]
        if fleet.kind == "catch":
            number("f_states", row, columns[fleet.seen.any(axis=0)], each=True)
            number("f_sd", row, columns, each=False)
        elif fleet.kind != "summed":
            number("catchability", row, columns, each=True)
        if fleet.kind != "summed":
            number("observation_sd", row, columns, each=False)
    surveys = {survey.name: survey for survey in data.surveys}
    plus_group = [
        surveys[one.name].plus_group or one.ages[-1] == ages[-1]
        if one.kind == "survey"
        else data.plus_group and one.ages[-1] == ages[-1]
        for one in fleets
    ]
    return SamConfiguration(
        tuple(fleet.name for fleet in fleets),
        ages,
        **tables,
        numbers_sd=np.minimum(np.arange(len(ages)), 1),
        plus_group=tuple(map(bool, plus_group)),
        f_correlation=tuple(F_CORRELATIONS[2] if fleet.kind == "catch" else "" for fleet in fleets),
        observation_correlation=tuple("" if fleet.kind == "summed" else "independent" for fleet in fleets),
        measures=tuple(surveys[one.name].measures if one.kind == "biomass" else "" for one in fleets),
        weights_are=(WEIGHT_MEANINGS[0],) * len(fleets),
        fbar_ages=data.fbar_ages or usual_fbar_ages(data, fleets, ages),
        catch_scales=np.zeros((0, len(ages)), dtype=int),
    )


def usual_fbar_ages(data: StockData, fleets: Sequence[Fleet], ages: Integers) -> tuple[int, int]:
    """The middle half of the ages, each counted by its summed log catches times its summed catch weights."""
    score: Array = np.zeros(len(ages))
    for fleet in (fleet for fleet in fleets if fleet.kind == "catch"):
        score[fleet.ages - ages[0]] += np.nansum(np.log(fleet.observed), axis=0)
    caught = score != 0
    weights = data.catch_weights
    if weights is not None and not isinstance(weights, float):
        table = weights.to_frame().T if weights.ndim == 1 else weights
        score = score * np.nansum(aligned(table, table.index.to_numpy(), ages), axis=0)
    if (score < 0).any() or not score.any():  # catches below 1, as in millions
        score = caught.astype(float)
    share = score / score.sum()
    first, last = ages[np.cumsum(share) >= 0.25][0], ages[::-1][np.cumsum(share[::-1]) >= 0.25][0]
    return int(first), int(last)


def refuse_other_ages(ages: Integers, fleets: Sequence[Fleet]) -> None:
    for fleet in (fleet for fleet in fleets if fleet.kind != "biomass"):
        if fleet.ages[0] < ages[0] or fleet.ages[-1] > ages[-1]:
            raise ConfigurationError(
                f"the ages run from {ages[0]} to {ages[-1]}, but those of {fleet.name} from "
                f"{fleet.ages[0]} to {fleet.ages[-1]}. Make them agree.",
                "ages",
            )


def validate(configuration: SamConfiguration, fleets: Sequence[Fleet]) -> None:
    """`fleets` are in the configuration's order."""
    ages = configuration.ages
    _validate_sizes(configuration)
    refuse_other_ages(ages, fleets)
    first, last = configuration.fbar_ages
    if not ages[0] <= first <= last <= ages[-1]:
        raise ConfigurationError(
            f"found Fbar ages {first} to {last}, but the ages run from {ages[0]} to {ages[-1]}.", "fbar_ages"
        )
    _choice(configuration.recruitment, list(RECRUITMENTS.values()), "recruitment")
    if len(set(configuration.scaled_years)) < len(configuration.scaled_years):
        raise ConfigurationError("a year comes twice. Keep one.", "scaled_years")
    if (lacking := ages[configuration.numbers_sd < 0]).size:
        raise ConfigurationError(f"age {lacking[0]} has no number. Give one.", "numbers_sd", "", lacking[0])
    for row, fleet in enumerate(fleets):
        _validate_fleet(configuration, row, fleet)


def _validate_sizes(configuration: SamConfiguration) -> None:
    n_fleets, n_ages = len(configuration.fleets), len(configuration.ages)
    sizes: dict[str, tuple[int, ...]] = dict.fromkeys(BY_FLEET_AND_AGE, (n_fleets, n_ages))
    sizes |= dict.fromkeys(BY_FLEET, (n_fleets,))
    sizes |= {"numbers_sd": (n_ages,), "catch_scales": (len(configuration.scaled_years), n_ages)}
    for field, size in sizes.items():
        if (found := np.shape(getattr(configuration, field))) != size:
            raise ConfigurationError(f"its shape is {found}, where the data call for {size}.", field)


def _validate_fleet(configuration: SamConfiguration, row: int, fleet: Fleet) -> None:
    def require(field: str, columns: Integers) -> None:
        if (lacking := configuration.ages[columns[getattr(configuration, field)[row, columns] < 0]]).size:
            place = fleet.name if fleet.kind == "biomass" else f"{fleet.name} at age {lacking[0]}"
            raise ConfigurationError(f"{place} needs a number here.", field, fleet.name, int(lacking[0]))

    columns, states = configuration.columns(fleet), configuration.f_states[row]
    if fleet.kind == "catch":
        _choice(configuration.f_correlation[row], list(F_CORRELATIONS.values()), "f_correlation", fleet.name)
        columns = columns[states[columns] >= 0]
        if not columns.size:
            raise ConfigurationError(f"{fleet.name} has no F state at its ages.", "f_states", fleet.name)
        if (gaps := sorted(set(range(columns[0], columns[-1])) - set(columns.tolist()))) and (
            configuration.observation_correlation[row] != "independent"
        ):
            require("f_states", np.array(gaps))
        numbers, youngest = np.unique(states, return_index=True)
        require("f_sd", youngest[numbers >= 0])
    elif (states >= 0).any():
        raise ConfigurationError(
            f"{fleet.name} has F states, but is not a catch fleet. Check the order and number of the fleets.",
            "f_states",
            fleet.name,
        )
    if fleet.kind == "summed":
        return
    if fleet.kind == "biomass":
        _choice(configuration.measures[row], list(BIOMASS_MEASURES.values()), "measures", fleet.name)
    correlation = configuration.observation_correlation[row]
    _choice(correlation, list(OBSERVATION_CORRELATIONS.values()), "observation_correlation", fleet.name)
    _choice(configuration.weights_are[row], list(WEIGHT_MEANINGS.values()), "weights_are", fleet.name)
    needed = fleet.seen
    if configuration.weights_are[row] == "variances":
        needed = needed & np.isnan(fleet.weights)
    require("observation_sd", np.intersect1d(columns, configuration.columns(fleet)[needed.any(axis=0)]))
    if correlation == "by distance":
        require("distances", columns[:-1])


def _choice(found: str, choices: Sequence[str], field: str, fleet: str = "") -> None:
    if found not in choices:
        what = f"'{found}'" if found else "nothing"
        owner = f" for {fleet}" if fleet else ""
        raise ConfigurationError(f"found {what}{owner}. Choose one of: {listed(choices)}.", field, fleet)
