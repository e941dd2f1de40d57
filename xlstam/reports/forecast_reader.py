"""Reads a Forecast sheet back, as the user has left it, so that `check` can compute it again."""

import math
import re

import numpy as np

from xlstam.analysis import what_if as rows
from xlstam.analysis.what_if import WhatIf
from xlstam.engine.objective import Array
from xlstam.errors import InputError
from xlstam.reports import forecast_sheet as places
from xlstam.reports.live import LiveReader
from xlstam.workbook.book import Sheet
from xlstam.workbook.cells import Cell
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.numbers import number_at


def is_forecast(sheet: Sheet) -> bool:
    """A user's own sheet may have the same title, but not xlstam's blocks as well."""
    if not str(sheet.values.get((1, 1))).startswith(f"{places.TITLE} for "):
        return False
    return {places.AT_AGE, rows.PER_RECRUIT} <= set(_labels(sheet))


def rebuild_forecast(sheet: Sheet) -> NewSheet:
    """The sheet written again from its own inputs, and so with Python's value for each formula."""
    reader, labels = LiveReader(sheet), _labels(sheet)

    def number(cell: Cell) -> float:
        if (value := reader.number(cell)) < 0:
            raise InputError(f"found {value:g}. Give 0 or more.", sheet.where(cell))
        return value

    def across(row: int) -> Array:
        return np.array([number((row, column)) for column in columns])

    header = labels[places.AT_AGE] + 1
    columns = range(2, next(c for c in range(2, 20_000) if (header, c) not in sheet.values))
    found = re.fullmatch(r"Fbar (\d+)", str(sheet.values.get((places.ASSESSMENT_YEAR_F[0], 1))))
    if not found or not columns:
        raise reader.changed("found no assessment-year Fbar, or no ages", (places.ASSESSMENT_YEAR_F[0], 1))
    year = int(found[1])

    def row(name: str) -> Array:
        if name not in labels:
            raise reader.changed(f"found no row '{name}'")
        return across(labels[name])

    order = sorted((labels[f"{name} {year}"], name) for name in rows.BY_YEAR if f"{name} {year}" in labels)
    by_year = {
        name: np.array([row(f"{name} {year + y}") for y in range(rows.BY_YEAR[name])]) for _, name in order
    }
    for together in ((rows.M,), (rows.STOCK_WEIGHT, rows.MATURITY), (rows.F_BEFORE, rows.M_BEFORE)):
        if rows.M in together or by_year.keys() & together:
            for name in together:
                row(f"{name} {year}")
    points = {}
    for at in range(7, 7 + len(rows.POINTS)):
        if (name := str(sheet.values.get((at, places.POINT_LABELS)))) in rows.POINTS:
            points[name] = number((at, places.POINT_VALUES))
            if name == "MSY Btrigger" and not points[name]:
                raise InputError("found 0. Give a number above 0.", sheet.where((at, places.POINT_VALUES)))
    own = [f"{places.OWN} {i + 1}" for i in range(len(rows.OWN_MULTIPLIERS))]
    if own[0] not in labels:
        raise reader.changed(f"found no row '{own[0]}'")
    tac = number_at(sheet, places.PREVIOUS_TAC)
    what_if = WhatIf(
        year,
        across(header).astype(int),
        places.PLUS_GROUP in labels,
        places.NEW_YEARS_M in labels,
        {name: row(name) for name in rows.BY_AGE},
        by_year,
        number(places.ASSESSMENT_YEAR_F),
        number(places.RECRUITS),
        tuple(number((labels[own[0]] + i, places.OPTIONS.left)) for i in range(len(own))),
        points,
        tac if tac > 0 else math.nan,
        places.TAC_LABELS[True] in labels and rows.LANDED in by_year,
    )
    if not what_if.outlook.fbar(1.0) > 0:
        raise InputError(
            "the F pattern is 0 at the ages of Fbar. Fill it in.", sheet.where((labels[rows.PATTERN], 2))
        )
    return reader.confirm_layout(places.forecast_sheet(what_if))


def _labels(sheet: Sheet) -> dict[str, int]:
    """The first row that has each text in column A."""
    texts = ((value, row) for (row, column), value in sheet.values.items() if column == 1)
    return dict(sorted(((v, row) for v, row in texts if isinstance(v, str)), key=lambda pair: -pair[1]))
