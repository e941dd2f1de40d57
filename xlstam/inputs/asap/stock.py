"""Puts an ASAP file's tables together as the data that the models take."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xlstam.errors import DataError, InputError, listed
from xlstam.inputs.asap.catch import fishery
from xlstam.inputs.asap.file import AsapFile, Index, read_file
from xlstam.inputs.lowestoft.files import Table
from xlstam.inputs.lowestoft.stock import Assembled, survey_sheet_name
from xlstam.inputs.lowestoft.text import where
from xlstam.models.stock_data import TABLES, Measures, StockData, Survey
from xlstam.workbook.book import label

_NAME_LENGTH = 28  # of a survey's sheet, to leave room for ' CV'
_SHORTEST_SERIES = 5  # years; fewer say little once a catchability is estimated from them


def assemble(path: Path) -> Assembled:
    file = read_file(path)
    years, ages = list(file.years), list(file.ages)
    notes = [f"ASAP counts ages from 1, so they are 1 to {ages[-1]}+ here, whatever the fish's true ages."]
    tables: dict[str, Any] = fishery(file, notes)
    first = file.fleets[0]
    blocks = dict.fromkeys(tables, first.catch)
    blocks |= {name: first.catch_weights for name in tables if name.endswith("weights")}
    biology = {
        "natural_mortality": file.natural_mortality,
        "stock_weights": file.spawning_weights,
        "maturity": file.maturity,
    }
    for name, block in biology.items():
        tables[name] = pd.DataFrame(block.values, years, ages).where(block.values >= 0)
    origins = {}
    for name, block in (blocks | biology).items():
        summed = name in blocks and len(file.fleets) > 1
        lines = dict(zip(years, block.lines, strict=True))
        origins[TABLES[name][0]] = Table(
            pd.DataFrame(tables[name]), file.name, "All fleets" if summed else block.name, lines
        )
    if np.ptp(file.natural_mortality.values) == 0:
        tables["natural_mortality"] = float(file.natural_mortality.values[0, 0])
    if file.fbar_is_weighted:
        notes.append("The file asks for F weighted by numbers or biomass, but Fbar here is the plain mean.")
    try:
        data = StockData(
            surveys=_surveys(file, origins, notes),
            plus_group=True,
            fbar_ages=file.fbar_ages,
            f_before_spawning=file.spawning_time,
            m_before_spawning=file.spawning_time,
            name=path.stem,
            **tables,
        )
    except DataError as error:
        known = origins[error.table].lines if error.table in origins else {}
        at = [line for year, line in known.items() if any(year == cell[0] for cell in error.cells)]
        raise InputError(f"{error.table}: {error.message}", where(file.name, at)) from error
    return Assembled(data, origins, tuple(notes))


def _surveys(file: AsapFile, origins: dict[str, Table], notes: list[str]) -> tuple[Survey, ...]:
    surveys = []
    if unused := [index.name for index in file.indices if not index.used]:
        notes.append(f"Left out, since the file does not use them: index {listed(unused, 20)}.")
    for index in (index for index in file.indices if index.used):
        lines = dict(zip(index.rows.values[:, 0].tolist(), index.rows.lines, strict=True))
        for survey in _index_surveys(file, index, notes):
            name = survey_sheet_name(survey.name, {label(taken) for taken in origins}, _NAME_LENGTH)
            frame = survey.index if survey.by_age else survey.index.to_frame(-1)
            own = {year: lines.get(year, index.rows.lines[0]) for year in frame.index}
            origins[name] = Table(frame, file.name, index.rows.name, own)
            surveys.append(replace(survey, name=name))
    if any(survey.by_age and survey.observation_cv is None for survey in surveys):
        notes.append(
            "ASAP's CVs are those of totals, so the CVs of the catch and indices at age are estimated."
        )
    return tuple(surveys)


def _index_surveys(file: AsapFile, index: Index, notes: list[str]) -> list[Survey]:
    """Numbers at age for the years with an age composition, and a series of totals for the others."""
    rows = index.rows.values[index.rows.values[:, 1] > 0]
    rows = rows[np.argsort(rows[:, 0])]
    place = f"{where(file.name, index.rows.lines)}: index {index.name}"
    if not len(rows) or (index.emphasis == 0 and not index.fits_composition):
        notes.append(f"{place} is left out, having {'a lambda of 0' if len(rows) else 'no observations'}.")
        return []
    if index.emphasis != 1:
        notes.append(f"{place} has a lambda of {index.emphasis:g}, which is not carried over.")
    if 0 <= index.month < 1:
        notes.append(f"{place} has month {index.month:g}, which is read as the start of the year.")
    start = max(index.month - 1, 0) / 12
    timing = (0.0, 1.0) if index.month == -1 else (float(start), float(start))
    years = rows[:, 0].astype(int)
    total, cv = pd.Series(rows[:, 1], years, name="Index"), pd.Series(rows[:, 2], years).where(rows[:, 2] > 0)
    numbers = _numbers_at_age(file, index, rows)
    aged = (numbers > 0).any(axis=1)
    surveys = []
    if aged.any():
        table = _every_year(numbers[aged])
        own_cv = cv.to_frame(index.ages[0]) if len(index.ages) == 1 and cv.notna().any() else None
        surveys.append(Survey(table, index.name, timing, observation_cv=own_cv))
    if aged.all():
        return surveys
    if aged.any() and ((~aged).sum() < _SHORTEST_SERIES or index.emphasis == 0):
        notes.append(
            f"{place} has no age composition in {listed(years[~aged])}, so those years are left out."
        )
        return surveys
    measures: Measures = "total numbers"
    if index.total_in_biomass:
        measures = "exploitable biomass" if index.follows_fleet and len(file.fleets) == 1 else "total biomass"
    ages = index.ages[0], index.ages[-1]
    part = f" in {listed(years[~aged])}" if aged.any() else ""
    notes.append(
        f"{place} is not fitted by age{part}, and is read as {measures} at ages {ages[0]} to {ages[1]}. "
        f"Its own selectivity{' and weights are' if index.total_in_biomass else ' is'} not carried over."
    )
    name = f"{index.name} total" if aged.any() else index.name
    series_cv = cv[~aged] if cv[~aged].notna().any() else None
    series = Survey(
        _every_year(total[~aged]), name, timing, measures=measures, ages=ages, observation_cv=series_cv
    )
    return [*surveys, series]


def _numbers_at_age(file: AsapFile, index: Index, rows: np.ndarray) -> pd.DataFrame:
    """Each year's composition, in numbers and scaled to its total. NaN where it has none that ASAP fits."""
    years, columns = rows[:, 0].astype(int), np.array(index.ages) - 1
    weights = index.weights.values[np.ix_(years - file.years[0], columns)]
    weights = np.where(weights > 0, weights, np.nan)
    if len(columns) == 1:
        mix = np.ones((len(years), 1))
    else:
        mix = rows[:, 3 + columns]
        mix = np.where((mix >= 0) & (rows[:, -1:] > 0) & index.fits_composition, mix, np.nan)
        if index.composition_in_biomass:
            mix = np.where(mix == 0, 0.0, mix / weights)
    # A missing weight leaves the year's sum unknown, and with it the scale.
    shares = mix * weights if index.total_in_biomass else mix
    counted = rows[:, 3 + columns] > 0 if len(columns) > 1 else mix > 0
    summed = np.where(counted, shares, 0.0).sum(axis=1)
    scale = rows[:, 1] / np.where(summed > 0, summed, np.nan)
    return pd.DataFrame(mix * scale[:, None], years, list(index.ages))


def _every_year(table: Any) -> Any:
    return table.reindex(range(table.index[0], table.index[-1] + 1))
