"""Decides from the data which parameters a STAM has."""

from typing import Any

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.interface import Source
from xlstam.models.stam.equations import Shape, SourceShape
from xlstam.models.stam.options import StamOptions
from xlstam.models.stock import Integers
from xlstam.models.stock_data import StockData
from xlstam.models.surveys import AlignedSurvey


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


def model_shape(
    data: StockData,
    options: StamOptions,
    ages: Integers,
    catch: Source,
    fished: Any,
    surveys: list[AlignedSurvey],
    given_sd: list[Array | None],
    notes: list[str],
) -> Shape:
    years = catch.years
    groups = tuple((int(age - ages[0]),) for age in data.catch.columns)
    sources = [SourceShape("Catch", tuple(range(len(years))), groups, estimated_sd=given_sd[0] is None)]
    last_power = -1 if options.power_model_last_age is None else options.power_model_last_age
    for aligned, sd in zip(surveys, given_sd[1:], strict=True):
        survey = aligned.survey
        sources.append(
            SourceShape(
                survey.name,
                tuple((aligned.source.years - years[0]).tolist()),
                tuple(tuple(int(age - ages[0]) for age in group) for group in aligned.ages),
                tuple(survey.by_age and group[0] <= last_power for group in aligned.ages),
                "numbers" if survey.by_age else survey.measures,
                sum(survey.timing) / 2,
                sd is None,
            )
        )

    # Year minus age numbers the cohorts. One is estimated if some observation sees it on its own.
    seen = set()
    for shape, source in zip(sources, [catch, *(aligned.source for aligned in surveys)], strict=True):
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
        _flat_from(data, options),
        tuple(sources),
    )


def _flat_from(data: StockData, options: StamOptions) -> int | None:
    if options.selectivity not in ("logistic", "free"):
        raise DataError(f"found '{options.selectivity}'. Choose logistic or free.", "Selectivity")
    if options.selectivity == "logistic":
        return None
    first, last = data.catch.columns[0], data.catch.columns[-1]
    age = last - 1 if options.selectivity_flat_from is None else options.selectivity_flat_from
    if not first <= age <= last:
        raise DataError(
            f"found {age}, outside the catch ages {first} to {last}.", "Selectivity flat from age"
        )
    return int(age)
