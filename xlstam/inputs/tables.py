"""Finds a table by its labels, wherever it is on its sheet and whichever way round."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from xlstam import limits
from xlstam.errors import InputError
from xlstam.inputs.finding.headings import Heading, named_ages
from xlstam.inputs.labels import (
    AGE_WORDS,
    YEAR_WORDS,
    age_label,
    are_short_years,
    is_summary,
    says,
    with_century,
    year_label,
)
from xlstam.workbook.book import Sheet, Value, shown
from xlstam.workbook.cells import Cell, Range
from xlstam.workbook.numbers import decimal_mark, is_missing, number_at, parse_number, tidy

_MISSING_CODES = (-1, -9, -99, -999, -9999)
_NOWHERE = (0, 0)  # a cell that is always blank


@dataclass(frozen=True)
class Found:
    """A table's numbers by label, and the cells that they came from."""

    frame: pd.DataFrame
    sheet: Sheet
    rows: dict[Any, int]
    columns: dict[Any, int]
    header: Cell  # the row of the column labels and the column of the row labels
    turned: bool = False  # if so, `rows` are the sheet's columns
    plus_age: int | None = None
    notes: tuple[str, ...] = ()
    places: dict[tuple[Any, Any], Cell] = field(default_factory=dict)  # where rows and columns do not say

    def cell(self, row: object, column: object) -> Cell:
        """A value's cell; its label's, if the table lacks the other."""
        if (row, column) in self.places:
            return self.places[row, column]
        only = (
            next(iter(self.columns.values())) if column is None and len(self.columns) == 1 else self.header[1]
        )
        place = self.rows.get(row, self.header[0]), self.columns.get(column, only)
        return (place[1], place[0]) if self.turned else place

    @property
    def area(self) -> Range:
        """The cells of its values."""
        return around(self.places.values() or grid(self.rows, self.columns, self.turned).values())


Places = dict[tuple[Any, Any], Cell]  # each value's cell, by the labels of its row and its column


def grid(rows: dict[Any, int], columns: dict[Any, int], turned: bool) -> Places:
    return {
        (row, column): (c, r) if turned else (r, c)
        for row, r in rows.items()
        for column, c in columns.items()
    }


def around(cells: Iterable[Cell]) -> Range:
    rows, columns = zip(*cells, strict=True)
    return Range(min(rows), min(columns), max(rows), max(columns))


class FilledCells:
    """A sheet's filled cells by row, or by column when it is turned."""

    def __init__(self, sheet: Sheet, turned: bool = False) -> None:
        self.sheet, self.turned = sheet, turned
        self.rows: dict[int, dict[int, Value]] = {}
        for (row, column), value in sorted(((c[::-1] if turned else c), v) for c, v in sheet.values.items()):
            if not (isinstance(value, str) and not tidy(value)):
                self.rows.setdefault(row, {})[column] = value
        self.order = list(self.rows)
        self.skipped: list[Cell] = []  # the labels of numbers that are next to a table but not part of it
        self._named: dict[int, dict[int, Heading]] = {}

    @cached_property
    def other_way(self) -> "FilledCells":
        return FilledCells(self.sheet, not self.turned)

    def cell(self, row: int, column: int) -> Cell:
        return (column, row) if self.turned else (row, column)

    def error(self, message: str, row: int, column: int) -> InputError:
        cell = self.cell(row, column)
        found = "a date" if cell in self.sheet.dates else shown(self.sheet.values.get(cell))
        cell = max(cell[0], 1), max(cell[1], 1)  # a table at the sheet's edge may have no room for labels
        return InputError(message.replace("{found}", found), self.sheet.where(cell))

    def age(self, row: int, column: int) -> tuple[int, bool] | None:
        if self.cell(row, column) in self.sheet.dates:
            return None
        value = self.rows[row].get(column)
        if isinstance(value, str) and (heading := self.named_age(row, column)):
            return heading.age, heading.plus
        return age_label(value)

    def named_age(self, row: int, column: int) -> Heading | None:
        """A heading such as C3, between C2 and C4."""
        if row not in self._named:
            self._named[row] = named_ages(self.rows.get(row, {}))
        return self._named[row].get(column)

    def has_number(self, row: int, column: int) -> bool:
        value = self.rows[row].get(column)
        if isinstance(value, str):
            return _spells_a_number(value)
        return value is not None and not isinstance(value, bool)


@lru_cache(maxsize=8192)
def _spells_a_number(text: str) -> bool:
    return parse_number(text, decimal_mark(text) or ".") is not None


def by_year_and_age(sheet: Sheet) -> Found | None:
    """Years down and ages across, or the other way round. None if the sheet has no such table."""
    views = FilledCells(sheet), FilledCells(sheet, True)
    tables = [(view, corner) for view in views for corner in itertools.islice(_corners(view), 3)]
    if not tables:
        return None

    def rank(table: tuple[FilledCells, Cell]) -> tuple[bool, Cell]:
        """The first on the sheet, unless it has one age, as a title such as 'Table | 3' seems to."""
        view, (top, _) = table
        return sum(bool(view.age(top, column)) for column in view.rows[top]) < 2, view.cell(*table[1])

    view, (top, left) = min(tables, key=rank)
    columns, plus_age = _age_columns(view, top, left)
    rows = _year_rows(view, top, left, columns)
    if are_short_years(list(columns)):
        raise view.error(
            "found {found} where an age belongs. If it is a year, type it in full.", top, left + 1
        )
    _refuse_unlabelled_columns(view, top, left, rows, columns)
    return _read(view, rows, columns, (top, left), plus_age)


def by_year(sheet: Sheet) -> Found | None:
    """A 'Year' column with named columns of numbers beside it, or the same in rows."""
    for view in (FilledCells(sheet), FilledCells(sheet, True)):
        for i, top in enumerate(view.order[:-1]):
            for left, value in view.rows[top].items():
                first = year_label(view.rows[view.order[i + 1]].get(left), any_size=True)
                if first is None or not says(value, YEAR_WORDS) or year_label(view.rows[top].get(left + 1)):
                    continue
                names = {c: v for c, v in view.rows[top].items() if c > left and isinstance(v, str)}
                rows = _year_rows(view, top, left, dict(enumerate(names)))
                if filled := [c for c in names if any(view.has_number(r, c) for r in rows.values())]:
                    labelled = _distinct(view, [(tidy(names[c]), (top, c)) for c in filled], 1)
                    return _read(view, rows, labelled, (top, left))
    return None


def by_age(sheet: Sheet) -> Found | None:
    """Ages across, after the word 'Age', with named rows beneath; or the same in columns."""
    views = FilledCells(sheet), FilledCells(sheet, True)
    # Without the word, only ages in order show which row is the header.
    for labelled, view in itertools.product((True, False), views):
        for top, cells in view.rows.items():
            ages = [column for column in cells if view.age(top, column)]
            left = max((column for column in cells if ages and column < ages[0]), default=0)
            if labelled:
                left = next((c for c in cells if c <= left and says(cells[c], AGE_WORDS)), 0)
            if ages and (left if labelled else _in_order(view, top, ages)):
                left = left or ages[0] - 1
                columns, plus_age = _age_columns(view, top, left)
                filled = [r for r in view.order if r > top and any(view.has_number(r, c) for c in ages)]
                names = [(tidy(str(view.rows[r].get(left, ""))), (r, left)) for r in filled]
                if filled and not (left and any(view.has_number(r, left) for r in filled)):
                    rows = _distinct(view, names, 0)
                    _refuse_unlabelled_columns(view, top, left, rows, columns)
                    return _read(view, rows, columns, (top, left), plus_age)
    return None


def _corners(view: FilledCells) -> Iterator[Cell]:
    """Cells with years below them and ages to their right."""
    for i, top in enumerate(view.order[:-1]):
        header = view.rows[top]
        ages = [column for column in header if view.age(top, column)]
        if not ages:
            continue
        # A row of units may come before the first year. So may a mistyped year, under an unmistakable header.
        below = [r for r in view.order[i + 1 : i + 5] if any(view.has_number(r, c) for c in view.rows[r])]
        below = below[: 3 if len(ages) > 2 and _in_order(view, top, ages) else 1]
        for left in sorted({column for row in below for column in view.rows[row]}):
            if left >= ages[-1] or view.has_number(top, left) or view.age(top, left):
                continue
            above = [header.get(left), view.rows[view.order[max(i - 1, 0)]].get(left)]
            counted = (
                any(says(word, YEAR_WORDS) for word in above) and year_label(header.get(left + 1)) is None
            )
            years = [year_label(view.rows[row].get(left), counted) for row in below]
            if any(year is not None for year in years) and (len(ages) > 1 or ages[0] == left + 1):
                yield top, left


def _in_order(view: FilledCells, top: int, columns: list[int]) -> bool:
    return len(columns) > 1 and bool((np.diff([(view.age(top, c) or (0,))[0] for c in columns]) == 1).all())


def _age_columns(view: FilledCells, top: int, left: int) -> tuple[dict[Any, int], int | None]:
    labelled: list[tuple[int, Cell]] = []
    plus = []
    for column, value in view.rows[top].items():
        if column > left and labelled and says(value, YEAR_WORDS | AGE_WORDS) and view.age(top, column + 1):
            raise view.error("found a second table beside the first. Move it to another sheet.", top, column)
        if column > left and (age := view.age(top, column)):
            labelled.append((age[0], (top, column)))
            plus += [(age[0], column)] if age[1] else []
    columns = _distinct(view, labelled, 1)
    if plus and plus[0][0] != max(columns):
        raise view.error(
            f"found the plus group {{found}}, but there is also age {max(columns)}.", top, plus[0][1]
        )
    if max(columns) > limits.AGES:
        raise view.error(
            f"found {{found}} as an age, and the limit is {limits.AGES}.", top, columns[max(columns)]
        )
    return columns, plus[0][0] if plus else None


def refuse_too_many_years(sheet: Sheet, cells: Sequence[Cell]) -> None:
    """`cells` has one for each year."""
    if len(cells) > limits.YEARS:
        message = f"found {len(cells):,} years, and the limit is {limits.YEARS}."
        raise InputError(message, sheet.where(cells[limits.YEARS]))


def _year_rows(view: FilledCells, top: int, left: int, columns: dict[Any, int]) -> dict[Any, int]:
    below = [row for row in view.order if row > top]
    counted = all(year_label(view.rows[row].get(left)) is None for row in below)
    years = {row: year_label(view.rows[row].get(left), counted) for row in below}
    years = {row: None if view.cell(row, left) in view.sheet.dates else year for row, year in years.items()}
    labelled = [(year, (row, left)) for row, year in years.items() if year is not None]
    refuse_too_many_years(view.sheet, [view.cell(*place) for _, place in labelled])
    for row in below:
        name = view.rows[row].get(left)
        filled = [column for column in columns.values() if view.has_number(row, column)]
        if years[row] is not None or not filled or is_summary(name):
            continue
        if all(view.rows[row].get(column) == view.rows[top].get(column) for column in columns.values()):
            continue  # the header again, as at the top of a printed page
        after_the_years = bool(labelled) and row > labelled[-1][1][0]
        if after_the_years and _is_name(name):
            view.skipped.append(view.cell(row, left))
        elif not (after_the_years and is_total(view, row, filled, [r for _, (r, _) in labelled])):
            raise view.error(
                "found {found} where a year belongs. Type the year, or label the row 'Total'.", row, left
            )
    in_full = with_century([year for year, _ in labelled])
    return _distinct(view, [(year, cell) for year, (_, cell) in zip(in_full, labelled, strict=True)], 0)


def _is_name(value: Value | None) -> bool:
    """Whether a label is plainly something else than a mistyped age or year."""
    return (
        isinstance(value, str)
        and not is_missing(value)
        and not re.search(r"[\d+#]|plus|older", value.lower())
    )


def is_total(view: FilledCells, row: int, columns: list[int], rows: list[int]) -> bool:
    def value(r: int, c: int) -> float:
        return found if isinstance(found := view.rows[r].get(c), float) else 0.0

    return all(math.isclose(value(row, c), sum(value(r, c) for r in rows), rel_tol=1e-3) for c in columns)


def _refuse_unlabelled_columns(
    view: FilledCells, top: int, left: int, rows: dict[Any, int], columns: dict[Any, int]
) -> None:
    """Numbers among the ages, or just past them, must not drop out for want of a readable header."""
    last = max(columns.values())
    for column in sorted(set(range(left + 1, last + 2)) - set(columns.values())):
        name = view.rows[top].get(column)
        filled = [row for row in rows.values() if view.has_number(row, column)]
        if not filled or is_summary(name):
            continue
        outside = column > last or column < min(columns.values())
        if outside and _is_name(name):
            view.skipped.append(view.cell(top, column))
        elif not (outside and is_total(view.other_way, column, filled, list(columns.values()))):
            raise view.error(
                "found {found} where an age belongs. Type the age, such as 10 or 10+, or 'Total'.",
                top,
                column,
            )


def _distinct(view: FilledCells, labelled: list[tuple[Any, Cell]], axis: int) -> dict[Any, int]:
    places: dict[Any, Cell] = {}
    for name, cell in labelled:
        if name in places and name == "":
            raise view.error(
                "found {found} where a row's label belongs. Type its year or name.", *places[name]
            )
        if name in places:
            where = view.sheet.where(view.cell(*places[name]), view.cell(*cell))
            raise InputError(
                f"found {name!r} twice. Keep one, and move any second table to another sheet.", where
            )
        places[name] = cell
    return {name: cell[axis] for name, cell in places.items()}


def _read(
    view: FilledCells,
    rows: dict[Any, int],
    columns: dict[Any, int],
    header: Cell,
    plus_age: int | None = None,
) -> Found:
    found = read_cells(view.sheet, rows, columns, header, view.turned, plus_age)
    note = "{}: the numbers labelled {} are not read."
    skipped = (note.format(view.sheet.where(cell), shown(view.sheet.values[cell])) for cell in view.skipped)
    return replace(found, notes=(*found.notes, *skipped))


def read_cells(
    sheet: Sheet,
    rows: dict[Any, int],
    columns: dict[Any, int],
    header: Cell,
    turned: bool = False,
    plus_age: int | None = None,
    places: Places | None = None,
) -> Found:
    """Read a table whose rows and columns are known, noting each conversion."""
    known = places or grid(rows, columns, turned)
    cells = [known.get(key, _NOWHERE) for key in itertools.product(rows, columns)]
    values = np.array([number_at(sheet, cell) for cell in cells])
    inside = set(cells)
    for area in sheet.merged:
        if (area.top, area.left) in inside and (area.top, area.left) in sheet.values:
            raise InputError(
                "found merged cells among the numbers. Unmerge them and fill in each.",
                sheet.where((area.top, area.left)),
            )
    notes = []

    def note(which: Callable[[Cell, float], bool], message: str) -> None:
        if chosen := [cell for cell, value in zip(cells, values, strict=True) if which(cell, value)]:
            notes.append(f"{sheet.where(*chosen)}: {message}")

    note(
        lambda cell, value: isinstance(sheet.values.get(cell), str) and not math.isnan(value),
        "text read as numbers.",
    )
    note(lambda cell, value: value in _MISSING_CODES, "negative codes read as missing.")
    values[np.isin(values, _MISSING_CODES)] = np.nan
    frame = pd.DataFrame(values.reshape(len(rows), len(columns)), list(rows), list(columns))
    return Found(frame, sheet, rows, columns, header, turned, plus_age, tuple(notes), places or {})
