"""Data that can be fitted, but that are more likely a slip than a stock."""

import itertools

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.stock_data import StockData, spread

_LONGEST_GAP = 25  # years between a lone catch row and the rest
_HIGHEST_CV = 5.0
_HEAVY = 50.0  # kg; few stocks' typical fish weighs more
_YIELD_TOLERANCE = 1.25  # the factor by which catch × weight may differ from the total yield without a note
_FEWEST_STEPS = 30  # from one age to the next along cohorts, on which to judge a table


def refuse_slips(data: StockData) -> None:
    years = data.catch.index
    for lone, next_to_it in ((0, 1), (-1, -2)) if len(years) > 2 else ():
        if abs(years[lone] - years[next_to_it]) > _LONGEST_GAP:
            message = (
                f"found {years[lone]}, and then no catch nearer than {years[next_to_it]}. Check the year."
            )
            raise DataError(message, "Catch", [(years[lone], None)])
    for survey in data.surveys:
        own = survey.index.index
        if own[-1] < years[0] or own[0] > years[-1] + 1:
            message = f"its years, {own[0]}-{own[-1]}, are all outside the catch's, {years[0]}-{years[-1]}."
            raise DataError(f"{message} Check them.", survey.name, [(own[0], None)])
    for one, other in itertools.combinations(data.surveys, 2):
        if one.index.equals(other.index):
            message = f"it is a copy of {one.name}, and would count twice. Delete it or give it another name."
            raise DataError(message, other.name)
    for name, cv in (("Catch", data.catch_cv), *((survey.name, survey.cv) for survey in data.surveys)):
        if cv is not None and (highest := np.nan_to_num(cv).max()) > _HIGHEST_CV:
            cells = [(name, cv.idxmax())] if isinstance(cv, pd.Series) else []
            message = f"found a CV of {highest:g}. Give it as a fraction: 0.3 for 30%."
            raise DataError(message, "CV" if cells else f"{name} CV", cells)


def doubts(data: StockData, units_given: bool) -> list[str]:
    """Notes on tables that do not look like what they were read as."""
    notes = [*_weight_doubts(data, units_given), *_yield_doubts(data), *_stock_number_doubts(data)]
    tables = {"Catch": data.catch} | {survey.name: survey.index for survey in data.surveys if survey.by_age}
    for name, table in tables.items():
        steps = _cohort_steps(table)
        older = steps[:, steps.shape[1] // 2 :]  # young fish may rightly grow more catchable
        older = older[np.isfinite(older)]
        fully_grown = table.columns[-1] >= data.catch.columns[-1] - 1 and table.shape[1] > 4
        if fully_grown and older.size >= _FEWEST_STEPS / 2 and np.mean(older > 1) > 0.7:
            notes.append(
                f"{name}: cohorts grow at the older ages, typically by {np.median(older) - 1:.0%} a year, "
                "where they should die out. Check that the table holds numbers and not weights or biomass, "
                "and the order of its ages and years."
            )
    return notes


def seems_grams(data: StockData) -> bool:
    return _typical_weight(data) > _HEAVY


def _at_catch(data: StockData, table: float | pd.Series | pd.DataFrame | None) -> Array:
    return spread(table, data.years, data.catch.columns)


def _typical_weight(data: StockData) -> float:
    weights = np.append(_at_catch(data, data.stock_weights), _at_catch(data, data.catch_weights))
    return float(np.median(weights[weights > 0])) if (weights > 0).any() else 0.0


def _weight_doubts(data: StockData, units_given: bool) -> list[str]:
    years, ages, notes = data.years, data.catch.columns, []
    in_stock, in_catch = _at_catch(data, data.stock_weights), _at_catch(data, data.catch_weights)
    if (both := (in_stock > 0) & (in_catch > 0)).any():
        ratio = np.median(in_stock[both] / in_catch[both])
        if not 0.1 < ratio < 10:
            notes.append(f"Stock weights are {ratio:.3g} times the catch weights. Check their units.")
    if seems_grams(data) and not units_given:
        notes.append(
            f"The typical weight is {_typical_weight(data):,.0f}. If that is grams, biomass is not in tonnes "
            "as labelled: set 'Weight unit=g' to have kg, or set 'Biomass unit'."
        )
    for name, weights in (("Stock weights", in_stock), ("Catch weights", in_catch)):
        gains = np.diff(np.where(weights > 0, weights, np.nan), axis=1)
        if len(ages) > 3 and (gains < 0).sum() > 3 * (gains > 0).sum():
            notes.append(f"{name} fall with age. Check that the table holds mean weights, and its ages.")
    weightless = {
        "Stock weights are 0 for mature fish, which then add nothing to SSB": (in_stock, data.maturity),
        "Catch weights are 0 for fish that were caught, which then add nothing to yield": (
            in_catch,
            data.catch,
        ),
    }
    for message, (weights, present) in weightless.items():
        if (cells := np.argwhere((weights == 0) & (_at_catch(data, present) > 0))).size:
            places = listed(f"{years[y]} age {ages[a]}" for y, a in cells)
            notes.append(f"{message}: {places}. 'Fill gaps' can replace them.")
    return notes


def _yield_doubts(data: StockData) -> list[str]:
    """The sum of catch × weight over ages should be near the year's total yield."""
    if data.landings is None or data.catch_weights is None:
        return []
    catch, total = _at_catch(data, data.catch), data.landings.reindex(data.years).to_numpy()
    products = np.where(catch > 0, catch * _at_catch(data, data.catch_weights), 0.0).sum(axis=1)
    if not (known := (products > 0) & (total > 0)).any():
        return []
    ratios = products[known] / total[known]
    typical = np.median(ratios)
    if 1 / _YIELD_TOLERANCE < typical < _YIELD_TOLERANCE:
        far = data.years[known][(ratios > 3) | (ratios < 1 / 3)]
        message = (
            f"Catch × weight and Landings differ more than threefold in {listed(far)}. Check those rows."
        )
        return [message] if far.size else []
    if np.allclose(np.nansum(catch, axis=1)[known], total[known], rtol=0.02):
        advice = "Catch itself adds up to Landings, so it seems to hold biomass. Give numbers of fish."
    elif 500 < typical < 2000:
        advice = "If the weights are in grams, set 'Weight unit=g'; or give the catch in thousands."
    else:
        advice = "Check their units, and that Catch is the numbers caught and Landings their whole weight."
    return [f"Catch × weight is typically {typical:,.4g} times Landings, and should be near it. {advice}"]


def _stock_number_doubts(data: StockData) -> list[str]:
    """Numbers in the sea lose at least M every year, from the first age on. Catches hardly ever do."""
    steps = _cohort_steps(data.catch)
    survival = np.exp(-spread(data.natural_mortality, data.catch.index, data.catch.columns))[:-1, :-2]
    known = np.isfinite(steps) & np.isfinite(survival)
    if known.sum() < _FEWEST_STEPS or np.mean(steps[known] < 1.05 * survival[known]) < 0.99:
        return []
    return [
        "Catch: every cohort falls by M or more each year from the youngest age on, as stock numbers do and "
        "catches seldom do. Check that this table is the catch, and not an assessment's numbers at age."
    ]


def _cohort_steps(table: pd.DataFrame) -> Array:
    """Each cohort next year ÷ this year. The oldest age, which may be a plus group, is left out."""
    now = table.to_numpy()[:-1, :-2]
    then = spread(table, table.index[:-1] + 1, table.columns[:-2] + 1)
    return np.divide(then, now, np.full(now.shape, np.nan), where=(now > 0) & (then > 0))
