"""Follows the two lines of labels of a table: its ages along a row, and its years down a column.

Rows and columns are those of a view, which may be the sheet turned on its side.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from xlstam.inputs.finding.blocks import Problem
from xlstam.inputs.finding.meaning import names_axis
from xlstam.inputs.labels import fishing_year, is_summary, year_label
from xlstam.inputs.tables import FilledCells, is_total
from xlstam.workbook.book import Value
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import is_missing

_LONGEST_GAP = 8  # rows without a year, after which a table has ended
_NO_YEAR = "found {found} where a year belongs. Type the year, or label the row 'Total'."
_LIKE_A_LABEL = re.compile(r"\bplus\b|older|^\W*(ages?\W*)?\d(?!.*[^\W\d]{3})", re.IGNORECASE)
_PLUS_GROUP = re.compile(r"\s*(\+\s*(gp|grp|group)?|plus\s*(gp|group)?|older)\s*", re.IGNORECASE)


@dataclass
class AgeRun:
    columns: dict[int, int]  # by age
    plus_age: int | None = None

    @property
    def first(self) -> int:
        return min(self.columns.values())

    @property
    def last(self) -> int:
        return max(self.columns.values())


@dataclass
class YearRun:
    rows: list[tuple[int, int]] = field(default_factory=list)  # year and row; a year may repeat
    interruptions: list[Cell] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def at(view: FilledCells, row: int, column: int) -> Value | None:
    cells = view.rows.get(row)
    return cells.get(column) if cells else None


def is_number(view: FilledCells, row: int, column: int) -> bool:
    value = at(view, row, column)
    return isinstance(value, float) or (value is not None and view.has_number(row, column))


def is_name(value: Value | None) -> bool:
    """Whether a label is words, and not a mistyped age or year."""
    if not isinstance(value, str) or is_missing(value) or _LIKE_A_LABEL.search(value):
        return False
    return any(letter.isalpha() for letter in value)


def year_at(view: FilledCells, row: int, column: int, counted: bool = False) -> int | None:
    value = at(view, row, column)
    year = year_label(value, counted)
    if year is None:
        year = fishing_year(value)
    return None if year is None or view.cell(row, column) in view.sheet.dates else year


def rows_after(view: FilledCells, top: int) -> Iterator[int]:
    return (view.order[i] for i in range(bisect_right(view.order, top), len(view.order)))


def age_runs(view: FilledCells, top: int) -> Iterator[AgeRun]:
    """Two or more labels in a row that count up by one. Years of two digits look the same."""
    run, last_age, last_column = AgeRun({}), 0, 0
    for column, value in view.rows[top].items():
        if isinstance(value, float) and not (0 <= value < 200 and value.is_integer()):
            age = None
        elif run.columns and isinstance(value, str) and _PLUS_GROUP.fullmatch(value):
            age = last_age + 1, True
        else:
            age = view.age(top, column)
        follows = age and age[0] in (last_age + 1, last_age - 99) and column - last_column <= 2
        if run.columns and not (follows and run.plus_age is None):
            if len(run.columns) > 1:
                yield run
            run = AgeRun({})
        if age:
            last_age, last_column = age[0], column
            run.columns[last_age] = column
            run.plus_age = last_age if age[1] else None
    if len(run.columns) > 1:
        yield run


def starts_years(view: FilledCells, top: int, left: int, reach: int = 6) -> bool:
    """Whether calendar years run down from just below this cell."""
    if is_number(view, top, left):
        return False
    first = next((row for row in range(top + 1, top + reach + 1) if year_at(view, row, left)), None)
    if first is None or any(names_axis(at(view, row, left), "year") for row in range(top + 2, first)):
        return False
    if names_axis(at(view, top, left), "year"):
        return True
    rows = [row for row in range(first, first + 5) if is_number(view, row, left) or year_at(view, row, left)][
        :3
    ]
    years = [year_at(view, row, left) or 0 for row in rows]
    return len(set(years)) > 1 and max(years) - min(years) <= 15


def follow_years(
    view: FilledCells, top: int, left: int, columns: Sequence[int], taken: set[Cell], counted: bool = False
) -> YearRun:
    """The rows of the table whose header is `top`, up to the next table or the last year."""
    run, last = YearRun(), top
    texts: list[Cell] = []
    unlabelled: list[int] = []
    for row in rows_after(view, top):
        cells = view.rows[row]
        inside = [column for column in columns if column in cells]
        if row - last > _LONGEST_GAP or (inside and view.cell(row, inside[0]) in taken):
            break
        year = year_at(view, row, left, counted)
        if year is not None and not counted and _runs_across(view, row, left, year):
            break
        if counted and run.rows and year is not None and not _counts_on(run.rows[-1][0], year, row - last):
            year = None
        if year is not None:
            if run.rows:
                run.interruptions += texts
            stray = [r for r in unlabelled if run.rows or not is_name(at(view, r, left))]
            run.problems += [_no_year(view, r, left) for r in stray if not is_summary(at(view, r, left))]
            run.rows.append((year, row))
            last, texts, unlabelled = row, [], []
        elif _is_header(view, row, left, inside, bool(run.rows)):
            break
        elif any(is_number(view, row, column) for column in inside):
            unlabelled.append(row)
        elif words := [c for c in (left, *inside) if c in cells and not is_missing(str(cells[c]))]:
            texts.append(view.cell(row, words[0]))
    seasonal = [row for _, row in run.rows if fishing_year(at(view, row, left))]
    if 0 < len(seasonal) < len(run.rows):
        run.problems.append(_no_year(view, seasonal[0], left))
    if run.rows and unlabelled and _lacks_its_year(view, unlabelled[0], left, columns, run):
        run.problems.append(_no_year(view, unlabelled[0], left))
    return run


def is_derived(view: FilledCells, row: int, columns: Sequence[int], rows: list[int]) -> bool:
    """Whether a row is formulas, or the sum of these rows."""
    filled = [column for column in columns if is_number(view, row, column)]
    computed = all(view.cell(row, column) in view.sheet.formulas for column in filled)
    return computed or is_total(view, row, filled, [r for r in rows if r in view.rows])


def _runs_across(view: FilledCells, row: int, column: int, year: int) -> bool:
    """Whether a year is one of the header of another table, which lies the other way round."""
    steps = [step for step in (-2, -1, 1, 2) if year_at(view, row, column + step) == year + step]
    return len(steps) > 1


def _counts_on(previous: int, year: int, rows_down: int) -> bool:
    """A list repeats its years, and starts them again for each age or fleet; but not after a gap."""
    return year in (previous + 1, previous - 99) or rows_down == 1


def _is_header(view: FilledCells, row: int, left: int, inside: list[int], started: bool) -> bool:
    name = at(view, row, left)
    if started and (names_axis(name, "year") or names_axis(name, "age")):
        return True
    ages = [age[0] for column in inside[:4] if (age := view.age(row, column))]
    if len(ages) == len(inside[:4]) > 1 and ages == list(range(ages[0], ages[0] + len(ages))):
        return True
    if sum(year_at(view, row, column) is not None for column in inside[:3]) == 3:
        years = [year_at(view, row, column) or 0 for column in inside[:3]]
        return years == list(range(years[0], years[0] + 3))
    return started and sum(is_name(at(view, row, column)) for column in inside) > 1


def _lacks_its_year(view: FilledCells, row: int, left: int, columns: Sequence[int], run: YearRun) -> bool:
    """Whether a row of numbers after the last year seems to be one more."""
    name = at(view, row, left)
    if is_name(name) or is_summary(name):
        return False
    if name is None and sum(is_number(view, row, column) for column in columns) < min(2, len(columns)):
        return False
    near = row == run.rows[-1][1] + 1 or isinstance(name, str)
    return near and not is_derived(view, row, columns, [r for _, r in run.rows])


def _no_year(view: FilledCells, row: int, left: int) -> Problem:
    return Problem(view.error(_NO_YEAR, row, left), view.cell(row, left))
