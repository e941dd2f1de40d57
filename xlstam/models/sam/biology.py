"""Lays weights, maturity and natural mortality over SAM's years, which may run past the catches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.sam.configuration import SamConfiguration
from xlstam.models.sam.equations import BIOLOGY
from xlstam.models.sam.fleets import CatchFleet, Fleet
from xlstam.models.stock import Biology, Integers
from xlstam.models.stock_data import TABLES, ByAgeAndYear, StockData, aligned

_RECENT = 5  # model years, whose mean stands for a year without data
_YEARS_AHEAD = 3


@dataclass(frozen=True)
class SamBiology:
    first_year: int
    stock: Biology
    catch_weights: Array  # [catch fleet, year, age]; 1 without any
    notes: tuple[str, ...] = ()

    def rows(self, years: Integers, fleets: bool = False) -> Array:
        """A row for each year, as the equations take it."""
        rows = np.minimum(years - self.first_year, len(self.stock.natural_mortality) - 1)
        tables = [getattr(self.stock, name) for name in BIOLOGY]
        tables = [np.ones_like(tables[0]) if table is None else table for table in tables]
        parts = [table[rows] for table in tables]
        if fleets:
            parts += list(self.catch_weights[:, np.minimum(rows, self.catch_weights.shape[1] - 1)])
        return np.hstack(parts)

    def with_mortality(self, multiplier: float) -> "SamBiology":
        return replace(self, stock=self.stock.with_mortality(multiplier))


def sam_biology(
    data: StockData,
    catch_fleets: Sequence[CatchFleet],
    fleets: Sequence[Fleet],
    configuration: SamConfiguration,
) -> SamBiology:
    ages = configuration.ages
    first, last = min(fleet.years[0] for fleet in fleets), max(fleet.years[-1] for fleet in fleets)
    given = [getattr(data, field) for field in TABLES if field not in ("catch", "landings")]
    ends = [table.index[-1] + 1 for table in given if isinstance(table, pd.DataFrame)]
    years = np.arange(first, max([last + _YEARS_AHEAD, *ends]) + 1)
    catches = [fleet for fleet in fleets if fleet.kind in ("catch", "summed")]
    caught = np.zeros((len(years), len(ages)), dtype=bool)
    for fleet in catches:
        caught[np.ix_(fleet.years - first, fleet.ages - ages[0])] |= fleet.seen
    last_catch = years[caught.any(axis=1)][-1]
    past = np.broadcast_to((years <= last_catch)[:, None], caught.shape)
    filled, notes = list[str](), list[str]()

    def table(field: str, needed: np.ndarray = past, younger: float = 0.0) -> Array | None:
        if (source := getattr(data, field)) is None:
            return None
        name, values = TABLES[field][0], _laid_out(source, years, ages, younger)
        if (lacking := np.argwhere(np.isnan(values) & needed)).size:
            cells = [(years[row], ages[column]) for row, column in lacking]
            raise DataError("found no value, and the model needs one. Fill it in.", name, cells)
        if field in (*BIOLOGY, "maturity") and last > last_catch and np.isnan(values[last - first]).all():
            filled.append(name)
        return _filled(values, last - first + 1)

    nowhere = np.zeros_like(caught)
    maturity = table("maturity")
    stock_weights = table("stock_weights", past if maturity is None else past & (maturity > 0))
    own = [one.catch_weights for one in catch_fleets]
    indexed = {"catch weight", "exploitable biomass"} & set(configuration.measures)
    shared = table("catch_weights", caught if indexed and not own else nowhere)
    if data.catch_weights is not None and not own:
        unknown = np.isnan(_laid_out(data.catch_weights, years, ages, 0.0)) & caught
        if unknown.any():
            gaps = listed(years[unknown.any(axis=1)])
            notes.append(f"Catch weights: the gaps in {gaps} get the mean of recent years.")
    by_fleet = [_fleet_weights(one, shared, years, ages, last) for one in own or [None]]
    natural, f_before, m_before = (
        table("natural_mortality", younger=np.nan),
        table("f_before_spawning"),
        table("m_before_spawning"),
    )
    assert natural is not None and f_before is not None and m_before is not None
    if shared is None and any(one is not None for one in own):
        shared = np.mean(by_fleet, axis=0)
    stock = Biology(
        ages,
        natural,
        shared,
        stock_weights,
        None if maturity is None or stock_weights is None else maturity * stock_weights,
        f_before,
        m_before,
        configuration.plus_group[0],
        configuration.fbar_ages,
        table("landed_fraction", nowhere),
        table("landing_weights", nowhere),
        frozenset(field for field in TABLES if _has_year(getattr(data, field), max(last, last_catch + 1))),
    )
    if filled:
        notes.append(f"{listed(filled)}: {last} has no row, and gets the mean of recent years.")
    return SamBiology(int(first), stock, np.array(by_fleet), tuple(notes))


def _has_year(table: object, year: int) -> bool:
    return isinstance(table, pd.DataFrame) and bool(np.isfinite(aligned(table, np.array([year]))).any())


def _laid_out(given: ByAgeAndYear, years: Integers, ages: Integers, younger: float) -> Array:
    if isinstance(given, float):
        return np.full((len(years), len(ages)), given)
    if isinstance(given, pd.Series):
        given = pd.DataFrame(np.tile(given.to_numpy(), (len(years), 1)), years, given.index)
    values = aligned(given, years, ages)
    values[:, ages < given.columns[0]] = younger
    return values


def _filled(values: Array, model_years: int) -> Array:
    """A gap gets its age's mean over the last model years that have values, or else over all years."""
    recent, overall = _mean(values[:model_years][-_RECENT:]), np.nan_to_num(_mean(values))
    return np.where(np.isnan(values), np.where(np.isnan(recent), overall, recent), values)


def _mean(rows: Array) -> Array:
    count = (~np.isnan(rows)).sum(axis=0)
    return np.nansum(rows, axis=0) / np.where(count, count, np.nan)


def _fleet_weights(
    own: pd.DataFrame | None, shared: Array | None, years: Integers, ages: Integers, last: int
) -> Array:
    """Before its own table begins, a fleet has the weights of the whole catch."""
    if own is None:
        return np.ones((len(years), len(ages))) if shared is None else shared
    values = aligned(own, years, ages)
    if shared is not None:
        values = np.where((years < own.index[0])[:, None], shared, values)
    return _filled(values, last - years[0] + 1)
