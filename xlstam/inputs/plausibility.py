"""Data that can be fitted, but that are more likely a slip than a stock."""

import itertools

import numpy as np
import pandas as pd

from xlstam.errors import DataError, listed
from xlstam.models.stock_data import StockData, aligned

_LONGEST_GAP = 25  # years between a lone catch row and the rest
_HIGHEST_CV = 5.0
_HEAVY = 50.0  # kg; few stocks' typical fish weighs more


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
    years, ages, notes = data.years, data.catch.columns.to_numpy(), []

    def spread(table: float | pd.Series | pd.DataFrame | None) -> np.ndarray:
        if isinstance(table, pd.DataFrame):
            return aligned(table, years, ages)
        values = table.reindex(ages).to_numpy() if isinstance(table, pd.Series) else table
        return np.full((len(years), len(ages)), values, dtype=float)

    in_stock, in_catch = spread(data.stock_weights), spread(data.catch_weights)
    if (both := (in_stock > 0) & (in_catch > 0)).any():
        ratio = np.median(in_stock[both] / in_catch[both])
        if not 0.1 < ratio < 10:
            notes.append(f"Stock weights are {ratio:.3g} times the catch weights. Check their units.")
    weights = np.append(in_stock[in_stock > 0], in_catch[in_catch > 0])
    if weights.size and np.median(weights) > _HEAVY and not units_given:
        notes.append(
            f"The typical weight is {np.median(weights):,.0f}. If that is grams, biomass is not in tonnes as "
            "labelled: convert to kg, or set 'Biomass unit'."
        )
    weightless = {
        "Stock weights are 0 for mature fish, which then add nothing to SSB": (in_stock, data.maturity),
        "Catch weights are 0 for fish that were caught, which then add nothing to yield": (
            in_catch,
            data.catch,
        ),
    }
    for message, (weights, present) in weightless.items():
        if (cells := np.argwhere((weights == 0) & (spread(present) > 0))).size:
            notes.append(f"{message}: {listed(f'{years[y]} age {ages[a]}' for y, a in cells)}.")
    return notes
