"""What a survey would see of a given stock, and a stock's tables with new years added."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.models.biology import maturity_at
from xlstam.models.source import Observations, Source
from xlstam.models.stock import Biology, StockAtAge, caught_fraction
from xlstam.models.stock_data import StockData, aligned
from xlstam.models.surveys import AlignedSurvey


def expected_catch(stock: StockAtAge, ages: Sequence[int]) -> Array:
    """Numbers caught at these ages, with a row of NaN for the assessment year."""
    natural = stock.biology.natural_mortality[: len(stock.fishing)]
    catch = stock.numbers[:-1] * caught_fraction(stock.fishing, natural)
    return np.vstack([catch[:, np.searchsorted(stock.biology.ages, ages)], np.full(len(ages), np.nan)])


def extended_data(
    data: StockData,
    biology: Biology,
    surveys: Sequence[AlignedSurvey],
    observed: Observations,
    last_year: int,
) -> StockData:
    """`observed` is as for Model.extended; its "Catch" has a column for each of the catch table's."""
    years = np.arange(data.years[0], last_year + 2)
    catch = _merged(aligned(data.catch, years), observed["Catch"])[:-1]
    rows = np.minimum(np.arange(len(years) + 3), len(biology.natural_mortality) - 1)
    tables = {
        field: pd.DataFrame(
            (maturity_at(data, biology) if field == "maturity" else getattr(biology, field))[rows],  # type: ignore[index]
            years[0] + np.arange(len(rows)),
            biology.ages,
        )
        for field in _BY_YEAR
        if isinstance(getattr(data, field), pd.DataFrame)
        and (field == "maturity" or getattr(biology, field) is not None)
    }
    if data.landings is not None and biology.catch_weights is not None:
        weights = biology.catch_weights[rows[: len(catch)], -catch.shape[1] :]
        landings, new = aligned(data.landings, years[:-1])[:, 0], years[:-1] > data.years[-1]
        landed = np.nansum(catch * weights, axis=1)
        tables["landings"] = pd.Series(np.where(new, landed, landings), years[:-1])

    longer = []
    for one in surveys:
        values = _merged(on_years(one.source, years), observed.get(one.source.name, np.nan))
        ages = [group[0] for group in one.ages]
        index = pd.DataFrame(values, years, ages) if one.survey.by_age else pd.Series(values[:, 0], years)
        open_ended = one.survey.by_age and len(one.ages[-1]) > 1
        cv = None
        if one.observation_cv is not None:
            cv = pd.DataFrame(one.observation_cv, one.source.years, ages)
            cv = cv if one.survey.by_age else cv.iloc[:, 0]
        longer.append(replace(one.survey, index=index, plus_group=open_ended, observation_cv=cv))
    frame = pd.DataFrame(catch, years[:-1], data.catch.columns)
    return replace(data, catch=frame, surveys=tuple(longer), **tables)


def on_years(source: Source, years: np.ndarray) -> Array:
    """A source's observations with a row for each of these consecutive years."""
    values, inside = np.full((len(years), len(source.columns)), np.nan), np.isin(source.years, years)
    values[source.years[inside] - years[0]] = source.observed[inside]
    return values


def _merged(old: Array, new: Array | float) -> Array:
    return np.where(np.isnan(new), old, new)


_BY_YEAR = (
    "natural_mortality",
    "catch_weights",
    "stock_weights",
    "maturity",
    "f_before_spawning",
    "m_before_spawning",
    "landed_fraction",
    "landing_weights",
)
