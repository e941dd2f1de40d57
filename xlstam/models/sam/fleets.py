"""SAM's view of the data: fleets, each a block of years by ages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.stock import Integers
from xlstam.models.stock_data import StockData, Survey, aligned, checked

CATCH, WEIGHTS = "Catch", "Observation weights"
Weights = Mapping[str, pd.DataFrame | pd.Series]  # by fleet name, each labelled like its observations


@dataclass(frozen=True)
class CatchFleet:
    """One of several fleets that share the catch. Without weights of its own it has the stock's."""

    name: str
    catch: pd.DataFrame
    catch_weights: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "catch", checked(self.catch, self.name))
        if self.catch_weights is not None:
            object.__setattr__(self, "catch_weights", checked(self.catch_weights, f"{self.name} weights"))


@dataclass(frozen=True)
class Fleet:
    """A "summed" fleet is the catch of all catch fleets together, in years before each had its own."""

    name: str
    kind: Literal["catch", "survey", "biomass", "summed"]
    years: Integers
    ages: Integers  # a biomass index has the one age -1
    observed: Array  # [year, age]; NaN where it is missing or zero
    weights: Array  # of the observations; NaN where there is none
    time: float = 0.0

    def part(self, years: np.ndarray | slice, ages: np.ndarray | slice = slice(None)) -> "Fleet":
        return replace(
            self,
            years=self.years[years],
            ages=self.ages[ages],
            observed=self.observed[years][:, ages],
            weights=self.weights[years][:, ages],
        )

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.observed)

    def table(self, values: Array) -> pd.DataFrame | pd.Series:
        if self.kind == "biomass":
            return pd.Series(values[:, 0], self.years)
        return pd.DataFrame(values, self.years, self.ages)


def fleets_of(
    data: StockData, catch_fleets: Sequence[CatchFleet] = (), weights: Weights | None = None
) -> tuple[Fleet, ...]:
    """Catch fleets, then surveys, then the summed catch if there are years that only it covers."""
    fleets = [_fleet(one.name, "catch", one.catch) for one in catch_fleets]
    fleets = fleets or [_fleet(CATCH, "catch", data.catch)]
    first_split = min(fleet.years[0] for fleet in fleets)
    fleets += [_survey(survey, data) for survey in data.surveys]
    if (data.catch.loc[: first_split - 1].to_numpy() > 0).any():
        fleets.append(_fleet(CATCH, "summed", data.catch.loc[: first_split - 1]))
    names = [fleet.name for fleet in fleets]
    if len({name.casefold() for name in names}) < len(names):
        raise DataError(f"two fleets have the same name: {listed(names)}. Give each its own.", CATCH)
    if unknown := [name for name in weights or {} if name not in names]:
        raise DataError(f"found the fleet '{unknown[0]}'. The fleets are {listed(names)}.", WEIGHTS)
    return tuple(_weighted(fleet, (weights or {}).get(fleet.name)) for fleet in fleets)


def _fleet(
    name: str, kind: Literal["catch", "survey", "biomass", "summed"], table: pd.DataFrame | pd.Series
) -> Fleet:
    years = np.arange(table.index[0], table.index[-1] + 1)
    ages = np.array([-1]) if table.ndim == 1 else np.arange(table.columns[0], table.columns[-1] + 1)
    values = aligned(table, years, ages)
    return Fleet(name, kind, years, ages, np.where(values > 0, values, np.nan), np.full(values.shape, np.nan))


def _survey(survey: Survey, data: StockData) -> Fleet:
    fleet = _fleet(survey.name, "survey" if survey.by_age else "biomass", survey.index)
    if survey.ages and (survey.ages[0] > data.catch.columns[0] or survey.ages[1] < data.catch.columns[-1]):
        raise DataError("in SAM a biomass index covers all ages. Leave this blank.", f"{survey.name} ages")
    return replace(fleet, time=sum(survey.timing) / 2)


def _weighted(fleet: Fleet, given: pd.DataFrame | pd.Series | None) -> Fleet:
    if given is None:
        return fleet
    weights = aligned(given, fleet.years, fleet.ages)
    if (weights <= 0).any() or np.isinf(weights).any():
        row, column = np.argwhere((weights <= 0) | np.isinf(weights))[0]
        raise DataError(
            f"found {weights[row, column]:g} for {fleet.name} in {fleet.years[row]}. Give a weight above 0, "
            "or leave it blank.",
            WEIGHTS,
        )
    if outside := int(given.notna().to_numpy().sum() - np.isfinite(weights).sum()):
        raise DataError(
            f"{outside} of the weights of {fleet.name} lie outside its years, {fleet.years[0]} to "
            f"{fleet.years[-1]}, or its ages. Remove them.",
            WEIGHTS,
        )
    return replace(fleet, weights=weights)


def with_cv_weights(fleet: Fleet, data: StockData, as_variances: bool) -> Fleet:
    """Each observation's own CV as its weight, where it has no other: CV², or else (mean CV / CV)²."""
    tables = {survey.name: survey.observation_cv for survey in data.surveys}
    table = data.catch_observation_cv if fleet.name == CATCH else tables.get(fleet.name)
    if table is None:
        return fleet
    cv = aligned(table, fleet.years, fleet.ages)
    cv = np.where(fleet.seen & (cv > 0), cv, np.nan)
    if np.isnan(cv).all():
        return fleet
    weights = cv**2 if as_variances else (np.nanmean(cv) / cv) ** 2
    return replace(fleet, weights=np.where(np.isnan(fleet.weights), weights, fleet.weights))


def with_oldest_age(fleet: Fleet, age: int) -> Fleet:
    """With the older ages added to this one. A blank among those that have values leaves the sum unknown."""
    older = fleet.ages >= age
    narrowed = fleet.part(slice(None), fleet.ages <= age)
    observed = narrowed.observed.copy()
    total = fleet.observed[:, older & fleet.seen.any(axis=0)].sum(axis=1)
    observed[:, -1] = np.where(total > 0, total, np.nan)
    return replace(narrowed, observed=observed)
