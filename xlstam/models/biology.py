"""Lays a stock's weights, maturity and natural mortality over a model's years and ages."""

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError
from xlstam.models.stock import Biology, Integers
from xlstam.models.stock_data import TABLES, StockData, aligned

_YEARS_AHEAD = 3  # the assessment year, the advice year and the year after


def stock_biology(data: StockData, ages: Integers) -> Biology:
    """Future years that a table lacks get the mean of its last three rows."""
    tables = [getattr(data, field) for field in TABLES if field not in ("catch", "landings")]
    catch_years = data.years
    # One row past any that the user gave, so that the row which later years repeat is the mean.
    given = [table.index[-1] + 1 for table in tables if isinstance(table, pd.DataFrame)]
    years = np.arange(catch_years[0], max([catch_years[-1] + _YEARS_AHEAD, *given]) + 1)
    everywhere = np.ones((len(years), len(ages)), dtype=bool)

    def table(field: str, needed: Array | np.ndarray = everywhere, younger: float = 0.0) -> Array:
        return _spread(getattr(data, field), TABLES[field][0], years, ages, len(catch_years), needed, younger)

    maturity = None if data.maturity is None else table("maturity")
    stock_weights = None
    if data.stock_weights is not None:
        stock_weights = table("stock_weights", everywhere if maturity is None else maturity > 0)
    caught = aligned(data.catch, years, ages) > 0
    landed_fraction = landing_weights = None
    if data.landed_fraction is not None:
        landed_fraction = table("landed_fraction", caught)
        if data.landing_weights is not None:
            if data.catch_weights is None:
                raise DataError("discards need a Catch weights table too. Add one.", "Landing weights")
            landing_weights = table("landing_weights", caught & (landed_fraction > 0))
    return Biology(
        ages,
        table("natural_mortality", younger=np.nan),
        None if data.catch_weights is None else table("catch_weights", caught),
        stock_weights,
        None if maturity is None or stock_weights is None else maturity * stock_weights,
        table("f_before_spawning"),
        table("m_before_spawning"),
        data.plus_group,
        _fbar_ages(data, ages),
        landed_fraction,
        landing_weights,
        frozenset(field for field in TABLES if _has_year(getattr(data, field), catch_years[-1] + 1)),
    )


def _has_year(table: object, year: int) -> bool:
    return isinstance(table, pd.DataFrame) and year in table.index and bool(table.loc[year].notna().any())


def maturity_at(data: StockData, biology: Biology) -> Array | None:
    """Proportion mature over the same years and ages as `biology`."""
    if data.maturity is None:
        return None
    years = data.years[0] + np.arange(len(biology.natural_mortality))
    needed = np.ones(biology.natural_mortality.shape, dtype=bool)
    return _spread(data.maturity, "Maturity", years, biology.ages, len(data.years), needed, 0.0)


def _spread(
    given: float | pd.Series | pd.DataFrame,
    name: str,
    years: Integers,
    ages: Integers,
    n_catch_years: int,
    needed: np.ndarray,
    younger: float,
) -> Array:
    if isinstance(given, float):
        return np.full((len(years), len(ages)), given)
    if isinstance(given, pd.Series):
        given = pd.DataFrame(np.tile(given.to_numpy(), (len(years), 1)), years, given.index)
    values = aligned(given, years, ages)
    rows = aligned(given, given.index.to_numpy(), ages)
    rows = rows[~np.isnan(rows).all(axis=1)]
    if not rows.size:
        raise DataError(f"it has no values for ages {ages[0]} to {ages[-1]}.", name)
    recent = _mean(rows[-3:])
    typical = np.where(np.isnan(recent), _mean(rows), recent)
    future = values[n_catch_years:]
    future[:] = np.where(np.isnan(future), typical, future)
    first_age = given.columns[~np.isnan(given.to_numpy()).all(axis=0)][0]
    values[:, ages < first_age] = younger
    if (lacking := np.argwhere(np.isnan(values) & needed)).size:
        cells = [(years[row], ages[column]) for row, column in lacking if row < n_catch_years] or [
            (years[row], ages[column]) for row, column in lacking
        ]
        other_way = ", or set 'Fill gaps=interpolate'" if name.endswith(("weights", "Maturity")) else ""
        if all(age < first_age for _, age in cells):
            other_way = f", or start each survey at age {first_age} with its setting 'ages'"
        raise DataError(f"found no value, and the model needs one. Fill it in{other_way}.", name, cells)
    return np.where(np.isnan(values), np.nan_to_num(_mean(rows)), values)


def _mean(rows: Array) -> Array:
    count = (~np.isnan(rows)).sum(axis=0)
    return np.nansum(rows, axis=0) / np.where(count, count, np.nan)


def _fbar_ages(data: StockData, ages: Integers) -> tuple[int, int]:
    if data.fbar_ages is None:
        caught = data.catch.columns
        return int(caught[len(caught) // 4]), int(caught[-1 - len(caught) // 4])
    first, last = data.fbar_ages
    if not ages[0] <= first <= last <= ages[-1]:
        raise DataError(
            f"found Fbar ages {first} to {last}, but the ages run from {ages[0]} to {ages[-1]}.",
            "Fbar last age" if ages[0] <= first <= ages[-1] else "Fbar first age",
        )
    return int(first), int(last)
