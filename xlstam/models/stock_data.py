"""A stock's tables, as STAM and the VPA methods take them. Tables have years down and ages across."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from xlstam import limits
from xlstam.engine.objective import Array
from xlstam.errors import DataError
from xlstam.models.stock import Integers

ByAgeAndYear: TypeAlias = float | pd.Series | pd.DataFrame  # one value, a series by age, or a table

MEASURES = ("total biomass", "spawning biomass", "exploitable biomass", "total numbers")
Measures: TypeAlias = Literal["total biomass", "spawning biomass", "exploitable biomass", "total numbers"]


@dataclass(frozen=True)
class Survey:
    """Indices by year and age, or an index of biomass or total numbers as a series by year."""

    index: pd.DataFrame | pd.Series
    name: str = "Survey"
    timing: tuple[float, float] = (0.0, 0.0)  # start and end, as fractions of the year
    cv: float | pd.Series | None = None  # by age; estimated when None
    plus_group: bool = False  # its oldest age counts all older fish too
    measures: Measures = "total biomass"
    ages: tuple[int, int] | None = None  # those in a series; by default all
    observation_cv: pd.DataFrame | pd.Series | None = None  # shaped like the index; NaN falls back on `cv`

    def __post_init__(self) -> None:
        object.__setattr__(self, "index", checked(self.index, self.name))
        object.__setattr__(self, "observation_cv", _cv_like(self.observation_cv, self.index, self.name))
        if not 0 <= self.timing[0] <= self.timing[1] <= 1:
            raise DataError(
                f"found {self.timing[0]:g} to {self.timing[1]:g}. Give fractions of the year, from 0 to 1.",
                f"{self.name} timing",
            )

    @property
    def by_age(self) -> bool:
        return isinstance(self.index, pd.DataFrame)


@dataclass(frozen=True)
class StockData:
    """NaN is a missing value; zero is an observed zero. Nothing converts units."""

    catch: pd.DataFrame
    natural_mortality: ByAgeAndYear
    surveys: tuple[Survey, ...] = ()
    catch_weights: ByAgeAndYear | None = None
    stock_weights: ByAgeAndYear | None = None
    maturity: ByAgeAndYear | None = None
    landings: pd.Series | None = None
    catch_cv: float | pd.Series | None = None  # by age; estimated when None
    plus_group: bool = False  # the oldest catch age counts all older fish too
    fbar_ages: tuple[int, int] | None = None  # by default, the middle half of the catch ages
    f_before_spawning: ByAgeAndYear = 0.0
    m_before_spawning: ByAgeAndYear = 0.0
    name: str = ""
    landed_fraction: ByAgeAndYear | None = None  # of the catch in numbers; the rest is discarded
    landing_weights: ByAgeAndYear | None = None
    catch_observation_cv: pd.DataFrame | None = None  # shaped like the catch; NaN falls back on `catch_cv`

    def __post_init__(self) -> None:
        object.__setattr__(self, "surveys", tuple(self.surveys))
        for field, (table, most) in TABLES.items():
            if (given := getattr(self, field)) is not None:
                by_age = field not in ("catch", "landings")
                object.__setattr__(self, field, checked(given, table, most, series_by_age=by_age))
        if not isinstance(self.catch, pd.DataFrame) or not (self.catch.to_numpy() > 0).any():
            raise DataError("found no catches. Give numbers by year and age.", "Catch")
        ages = self.catch.columns
        if gaps := sorted(set(range(ages[0], ages[-1])) - set(ages)):
            raise DataError(f"age {gaps[0]} has no column. Add one, blank if need be.", "Catch")
        object.__setattr__(
            self, "catch_observation_cv", _cv_like(self.catch_observation_cv, self.catch, "Catch")
        )
        names = ["catch", *(survey.name.casefold() for survey in self.surveys)]
        if len(set(names)) < len(names):
            raise DataError("two data sources have the same name. Give each its own.", "Survey")

    @property
    def years(self) -> Integers:
        """From the first to the last year with a catch or landings; blank rows at the ends do not count."""
        known = self.catch.index[~np.isnan(self.catch.to_numpy()).all(axis=1)]
        last = known[-1]
        while (
            self.landings is not None and last + 1 in self.catch.index and self.landings.get(last + 1, 0) > 0
        ):
            last += 1
        return np.arange(known[0], last + 1)

    def with_plus_group(self, age: int) -> "StockData":
        """Add up the catches from `age` on. The group's weights, maturity and M are catch-weighted means.

        A year with no catch in the group, such as the assessment year, takes the nearest year's mix of ages.
        """
        ages = self.catch.columns
        if not ages[0] < age <= ages[-1]:
            raise DataError(
                f"found a plus group at age {age}, but the catch ages run from {ages[0]} to {ages[-1]}.",
                "Plus group age",
            )
        if age == ages[-1]:
            return replace(self, plus_group=True)
        older = self.catch.loc[:, age:]
        tables: dict[str, Any] = {
            field: _merged(getattr(self, field), older)
            for field in TABLES
            if field not in ("catch", "landings")
        }
        if self.landed_fraction is not None:
            # Weighted by the fish landed, so that the landings weigh what they did before.
            weights = self.catch_weights if self.landing_weights is None else self.landing_weights
            landed = older * spread(self.landed_fraction, older.index, older.columns)
            tables["landing_weights"] = _merged(weights, landed)
        if (cv := self.catch_observation_cv) is not None:
            of_sum = summed_cv(older.to_numpy(), cv.loc[:, age:].to_numpy())
            tables["catch_observation_cv"] = _ending_in(cv, pd.Series(of_sum, cv.index), age)
        surveys = tuple(
            replace(survey, ages=(survey.ages[0], age))
            if survey.ages and survey.ages[0] <= age and survey.ages[1] == ages[-1]
            else survey
            for survey in self.surveys
        )
        catch = _ending_in(self.catch, older.sum(axis=1, min_count=1), age)
        return replace(self, catch=catch, surveys=surveys, plus_group=True, **tables)

    def until(self, last_year: int) -> "StockData":
        """The observations at hand when `last_year` was the last catch year."""
        lead = self.years[-1] - last_year
        surveys = []
        for survey in self.surveys:
            # A survey that runs to the end loses as many years as the catches do.
            end = survey.index.dropna(how="all").index.max()
            index = survey.index.loc[: last_year + 1 if end - lead > last_year else last_year]
            if (index.to_numpy() > 0).any():
                surveys.append(replace(survey, index=index))
        return replace(self, catch=self.catch.loc[:last_year], surveys=tuple(surveys))


TABLES = {
    "catch": ("Catch", np.inf),
    "natural_mortality": ("Natural mortality", 10.0),
    "catch_weights": ("Catch weights", np.inf),
    "stock_weights": ("Stock weights", np.inf),
    "maturity": ("Maturity", 1.0),
    "landings": ("Landings", np.inf),
    "f_before_spawning": ("F before spawning", 1.0),
    "m_before_spawning": ("M before spawning", 1.0),
    "landed_fraction": ("Landed fraction", 1.0),
    "landing_weights": ("Landing weights", np.inf),
}


def summed_cv(values: Array, cv: Array) -> Array:
    """The CV of each row's sum, if its errors are independent. NaN if a positive value has no CV."""
    variance = np.where(values > 0, (values * cv) ** 2, 0.0).sum(axis=1)
    total = np.nansum(values, axis=1)
    return np.sqrt(variance) / np.where(total > 0, total, np.nan)


def spread(table: ByAgeAndYear | None, years: Integers | pd.Index, ages: Integers | pd.Index) -> Array:
    """One value, a row of ages or a table, at these years and ages; NaN where it has none."""
    if isinstance(table, pd.DataFrame):
        return aligned(table, np.asarray(years), np.asarray(ages))
    values = table.reindex(ages).to_numpy() if isinstance(table, pd.Series) else table
    return np.full((len(years), len(ages)), values, dtype=float)


def _merged(table: ByAgeAndYear | None, numbers: pd.DataFrame) -> ByAgeAndYear | None:
    """The table with the ages of `numbers` made one, as their mean weighted by those numbers."""
    if isinstance(table, pd.Series):
        table = pd.DataFrame([table] * len(numbers), numbers.index)
    if not isinstance(table, pd.DataFrame):
        return table
    age = numbers.columns[0]
    values = table.reindex(columns=numbers.columns)
    caught = numbers[numbers.sum(axis=1) > 0]
    if caught.empty:
        return _ending_in(table, values[age], age)
    nearest = np.abs(values.index.to_numpy()[:, None] - caught.index.to_numpy()).argmin(axis=1)
    weights = caught.iloc[nearest].set_axis(values.index).where(values.notna())
    mean = (values * weights).sum(axis=1) / weights.sum(axis=1)
    # Rounding must not lift a mean of ones above 1.
    return _ending_in(table, mean.clip(upper=values.max(axis=1)).fillna(values[age]), age)


def _ending_in(table: pd.DataFrame, group: pd.Series, age: int) -> pd.DataFrame:
    return pd.concat([table.loc[:, : age - 1], group.rename(age)], axis=1)


def _cv_like(cv: Any, observed: pd.DataFrame | pd.Series, name: str) -> Any:
    """The CV of each observation, with the observations' own years and ages."""
    if cv is None:
        return None
    if getattr(cv, "ndim", 0) != observed.ndim:
        form = "year and age" if observed.ndim == 2 else "year"
        raise DataError(f"give these CVs by {form}, like {name} itself.", f"{name} CV")
    table: Any = checked(cv, f"{name} CV")
    return table.reindex_like(observed)


def checked(
    given: ByAgeAndYear, table: str, most: float = np.inf, series_by_age: bool = False
) -> ByAgeAndYear:
    """Numbers within 0 and `most`, sorted by whole-number labels that do not repeat."""
    allowed = (
        "Values cannot be negative."
        if most == np.inf
        else f"Give a {'proportion' if most == 1 else 'rate'} from 0 to {most:g}."
    )
    if not isinstance(given, pd.DataFrame | pd.Series):
        if not (0 <= given <= most and np.isfinite(given)):
            raise DataError(f"found {given:g}. {allowed}", table)
        return float(given)
    by_age = series_by_age and given.ndim == 1
    try:
        values = given.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"it holds something other than numbers ({error}).", table) from error
    rows = _labels(given.index, table, "age" if by_age else "year")
    columns = _labels(given.columns, table, "age") if given.ndim == 2 else None
    if (bad := np.argwhere((values < 0) | (values > most) | np.isinf(values))).size:
        cells = [
            (None, rows[i[0]]) if by_age else (rows[i[0]], columns is not None and columns[i[-1]])
            for i in bad
        ]
        cells = [(year, None if age is False else age) for year, age in cells]
        raise DataError(f"found {values[tuple(bad[0])]:g}. {allowed}", table, cells)
    down = np.argsort(rows)
    if columns is None:
        return pd.Series(values[down], rows[down])
    across = np.argsort(columns)
    return pd.DataFrame(values[np.ix_(down, across)], rows[down], columns[across])


def _labels(labels: pd.Index, table: str, what: str) -> Integers:
    try:
        numbers = np.asarray(labels, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not numbers.size or (numbers != np.round(numbers)).any() or len(set(numbers)) < len(numbers):
        raise DataError(f"its {what}s must be whole numbers that do not repeat.", table)
    most = limits.AGES if what == "age" else limits.YEARS
    if np.ptp(numbers) >= most or (what == "age" and not 0 <= numbers.max() <= limits.AGES):
        span = f"{numbers.min():.0f} to {numbers.max():.0f}"
        raise DataError(
            f"its {what}s run from {span}, and the limit is {most} {what}s. Check the labels.", table
        )
    return numbers.astype(int)


def aligned(table: pd.DataFrame | pd.Series, years: Integers, ages: Integers | None = None) -> Array:
    """A table's values at these years and ages; NaN where it has none. A series gives one column."""
    given = table.to_numpy(dtype=float).reshape(len(table), -1)
    values = np.full((given.shape[0] + 1, given.shape[1] + 1), np.nan)  # position -1 is missing
    values[:-1, :-1] = given
    rows = values[_positions(table.index, years)]
    return rows[:, :-1] if table.ndim == 1 or ages is None else rows[:, _positions(table.columns, ages)]


def _positions(labels: pd.Index, wanted: Integers) -> list[int]:
    found = {label: i for i, label in enumerate(labels.tolist())}
    return [found.get(label, -1) for label in np.asarray(wanted).tolist()]
