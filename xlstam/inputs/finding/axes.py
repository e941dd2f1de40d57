"""Which way the years run, in a table whose years are small numbers like its ages."""

import re

import numpy as np

from xlstam.inputs.finding.lines import AgeRun, at
from xlstam.inputs.finding.meaning import ideas_of, meaning, names_axis
from xlstam.inputs.labels import are_short_years
from xlstam.inputs.tables import FilledCells
from xlstam.workbook.book import Value


def years_run_down(view: FilledCells, top: int, left: int, across: AgeRun, down: AgeRun) -> bool | None:
    """None if nothing settles it. `down.columns` are the rows of the labels in column `left`."""
    if are_short_years(list(across.columns)) != are_short_years(list(down.columns)):
        return are_short_years(list(down.columns))
    if (across.plus_age is None) != (down.plus_age is None):
        return down.plus_age is None
    over = [at(view, top - 1, column) for column in range(left + 1, across.last + 1)]
    over += [at(view, top, across.first)]
    beside = [at(view, row, left - 1) for row in range(top + 1, down.last + 1)] + [at(view, down.first, left)]
    for labels, axis, answer in (
        (over, "age", True),
        (over, "year", False),
        (beside, "year", True),
        (beside, "age", False),
    ):
        if any(ideas_of(value) == {axis} and not meaning(str(value)).unknown for value in labels):
            return answer
    corner = at(view, top, left) or at(view, top - 1, left)
    first = _first_axis(corner)
    if first is None:
        return None
    # A word in the corner most often heads the column beneath it, but some programs mean the row.
    years, ages = (down, across) if first == "year" else (across, down)
    if ideas_of(corner) >= {"year", "age"} or len(years.columns) > len(ages.columns):
        return first == "year"
    return first == "year" if _varies_most_across(view, across, down) == (first == "year") else None


def _first_axis(corner: Value | None) -> str | None:
    words = re.split(r"[\\/|]", corner) if isinstance(corner, str) else []
    return next((axis for word in words for axis in ("year", "age") if names_axis(word, axis)), None)


def _varies_most_across(view: FilledCells, across: AgeRun, down: AgeRun) -> bool:
    """Catches, indices and weights all differ more between ages than between years."""
    cells = [[at(view, row, column) for column in across.columns.values()] for row in down.columns.values()]
    values = np.array([[v if isinstance(v, float) and v > 0 else np.nan for v in row] for row in cells])
    logs = np.ma.masked_invalid(np.log(values))
    return bool(logs.mean(axis=0).var() > logs.mean(axis=1).var())
