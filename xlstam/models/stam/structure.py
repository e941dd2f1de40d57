"""Decides from the data which parameters a STAM has."""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.source import Source
from xlstam.models.stam.equations import Shape, SourceShape
from xlstam.models.stam.options import SELECTIVITIES, StamOptions
from xlstam.models.stock import Integers
from xlstam.models.stock_data import StockData, aligned
from xlstam.models.surveys import AlignedSurvey

_YEARS_ON_END = 3  # fewer years without the oldest fish are chance, not another way of adding them up


def model_ages(data: StockData, youngest: int | None) -> Integers:
    """From the youngest age in any table to the oldest catch age."""
    tables = [
        data.catch,
        data.catch_weights,
        data.stock_weights,
        data.maturity,
        *(s.index for s in data.surveys),
    ]
    firsts = [
        table.columns[filled][0]
        for table in tables
        if isinstance(table, pd.DataFrame) and (filled := ~np.isnan(table.to_numpy()).all(axis=0)).any()
    ]
    if youngest is not None and not 0 <= youngest <= data.catch.columns[0]:
        raise DataError(
            f"found {youngest}, but the catches start at age {data.catch.columns[0]}.", "Recruitment age"
        )
    ages = np.arange(
        min(*firsts, data.catch.columns[0]) if youngest is None else youngest, data.catch.columns[-1] + 1
    )
    if len(data.catch.columns) < 2 or len(data.years) < 2:
        raise DataError("STAM needs catches at two ages or more, in two years or more.", "Catch")
    return ages


def yield_from_age(data: StockData, options: StamOptions) -> int:
    """Landings are the yield of every age in the catch table; otherwise only its filled columns count."""
    ages = data.catch.columns
    youngest = int(ages[0] if data.landings is not None else ages[data.catch.notna().any()][0])
    if options.yield_from_age is not None and options.yield_from_age > youngest:
        raise DataError(
            f"found {options.yield_from_age}, but the catches start at age {youngest}.", "Yield from age"
        )
    return youngest if options.yield_from_age is None else options.yield_from_age


def unfished_ages(data: StockData, options: StamOptions) -> tuple[int, ...]:
    """The ages whose catches are all 0. A logistic curve already all but spares the youngest."""
    caught = data.catch.columns[(data.catch > 0).any()]
    empty = data.catch.columns[(data.catch == 0).any()].difference(caught)
    if not options.zero_ages_unfished:
        return ()
    return tuple(int(age) for age in empty if age > caught[0] or options.selectivity != "logistic")


def early_plus_groups(data: StockData, unfished: tuple[int, ...]) -> dict[int, int]:
    """By year, the last age with a catch, where the older ages are empty for several years on end."""
    if not data.plus_group:
        return {}
    ages = data.catch.columns.difference(list(unfished)).to_numpy()
    caught = aligned(data.catch, data.years, ages) > 0
    last = {int(year): int(ages[row][-1]) for year, row in zip(data.years, caught, strict=True) if row.any()}
    found: dict[int, int] = {}
    for age, run in groupby(last, key=last.__getitem__):
        if len(years := list(run)) >= _YEARS_ON_END and age < ages[-1]:
            found |= dict.fromkeys(years, age)
    return found


def model_shape(
    data: StockData,
    options: StamOptions,
    ages: Integers,
    catch: Source,
    fished: Any,
    surveys: list[AlignedSurvey],
    given_sd: list[Array | None],
    unfished: tuple[int, ...],
    plus_ages: dict[int, int],
    notes: list[str],
) -> Shape:
    years = catch.years
    groups = tuple((int(age - ages[0]),) for age in data.catch.columns)
    sources = [SourceShape("Catch", tuple(range(len(years))), groups, estimated_sd=given_sd[0] is None)]
    last_power = -1 if options.power_model_last_age is None else options.power_model_last_age
    for found, sd in zip(surveys, given_sd[1:], strict=True):
        survey = found.survey
        sources.append(
            SourceShape(
                survey.name,
                tuple((found.source.years - years[0]).tolist()),
                tuple(tuple(int(age - ages[0]) for age in group) for group in found.ages),
                tuple(survey.by_age and group[0] <= last_power for group in found.ages),
                "numbers" if survey.by_age else survey.measures,
                sum(survey.timing) / 2,
                sd is None,
            )
        )

    # Year minus age numbers the cohorts. One is estimated if some observation sees it on its own.
    seen = set()
    for shape, source in zip(sources, [catch, *(found.source for found in surveys)], strict=True):
        for row, column in np.argwhere(~np.isnan(source.observed)).tolist():
            if shape.measures == "numbers":
                seen.add(shape.rows[row] - shape.groups[column][0])
    seen_recruits = tuple(y in seen for y in range(len(years) + 1))
    seen_at_start = tuple(-a in seen for a in range(len(ages)))
    if not any(seen_recruits):
        raise DataError("no year class is observed from its youngest age on. Add more years.", "Catch")
    if unseen := [years[0] + y for y, known in enumerate(seen_recruits[:-1]) if not known]:
        notes.append(
            f"Nothing observes the recruits of {listed(unseen)}; they are set to the geometric mean."
        )
    if unseen := [age for age, known in zip(ages[1:], seen_at_start[1:], strict=True) if not known]:
        notes.append(f"Nothing observes age {listed(unseen)} in {years[0]}; it follows from the age below.")

    if wrong := [year for year in options.selectivity_blocks if not years[0] <= year <= years[-1]]:
        raise DataError(
            f"found {wrong[0]}, outside the catch years {years[0]}-{years[-1]}.", "Selectivity blocks"
        )
    starts = {int(years[0]), *options.selectivity_blocks}
    blocks = tuple(max(start for start in starts if start <= year) for year in years)
    return Shape(
        int(years[0]),
        tuple(ages.tolist()),
        data.plus_group,
        tuple(fished.tolist()),
        seen_recruits,
        seen_at_start,
        blocks,
        _flat_from(data, options, unfished),
        tuple(sources),
        unfished,
        tuple((int(year - years[0]), age) for year, age in plus_ages.items()),
    )


def _flat_from(data: StockData, options: StamOptions, unfished: tuple[int, ...]) -> int | None:
    if options.selectivity not in SELECTIVITIES:
        raise DataError(
            f"found '{options.selectivity}'. Choose one of: {listed(SELECTIVITIES)}.", "Selectivity"
        )
    if options.selectivity == "logistic":
        return None
    first, last = data.catch.columns[0], data.catch.columns[-1]
    default, last = last - 1, data.catch.columns.difference(list(unfished))[-1]
    age = min(default, last) if options.selectivity_flat_from is None else options.selectivity_flat_from
    if not first <= age <= last:
        raise DataError(
            f"found {age}, outside the catch ages {first} to {last}.", "Selectivity flat from age"
        )
    return int(age)
