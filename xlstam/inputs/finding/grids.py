"""Finds the tables with years along one side and ages along the other, however many a sheet holds."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

from xlstam.errors import InputError
from xlstam.inputs.finding import groups
from xlstam.inputs.finding.axes import years_run_down
from xlstam.inputs.finding.blocks import Block, Problem
from xlstam.inputs.finding.lines import (
    AgeRun,
    YearRun,
    age_runs,
    at,
    follow_years,
    is_derived,
    is_name,
    is_number,
    starts_years,
    year_at,
)
from xlstam.inputs.finding.meaning import ideas_of, names_axis
from xlstam.inputs.labels import age_span, are_short_years, is_summary, with_century
from xlstam.inputs.tables import FilledCells, grid
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import tidy

_REACH = 9  # columns from the years to the first age
_NO_AGE = "found {found} where an age belongs. Type the age, such as 10 or 10+, or 'Total'."


class WhichWay(InputError):
    """A table whose years cannot be told from its ages."""


class Grids:
    """`taken` gathers the cells of the tables found, so that no two share one."""

    def __init__(self, upright: FilledCells, taken: set[Cell], years_run: str | None) -> None:
        self.upright, self.taken, self.years_run = upright, taken, years_run
        self.blocks: list[Block] = []
        self.sharing: set[Block] = set()  # those that use the years or the ages of the table before them
        self.headers: set[tuple[Cell, bool]] = set()  # each table's first age, and whether it is turned
        self.runs = {
            view: [(top, run) for top in view.order for run in age_runs(view, top)]
            for view in (upright, upright.other_way)
        }
        for view in self.runs:
            self._with_calendar_years(view)
        self._with_small_years()

    def _free(self, view: FilledCells) -> Iterator[tuple[int, AgeRun]]:
        return ((top, run) for top, run in self.runs[view] if view.cell(top, run.first) not in self.taken)

    def _with_calendar_years(self, view: FilledCells) -> None:
        before = 0, 0, 0  # the header row, year column and last column of the table found last
        for top, run in self._free(view):
            if are_short_years(list(run.columns)):
                continue
            left = self._year_column(view, top, run)
            shares = left is None and before[0] == top and run.first - before[2] <= 5
            if shares and not is_number(view, top + 1, run.first - 1):
                left = before[1]
            if left is not None and self._add(view, top, left, run, shares=shares):
                before = top, left, run.last

    def _year_column(self, view: FilledCells, top: int, run: AgeRun) -> int | None:
        found = []
        for left in range(run.first - 1, max(run.first - _REACH, 0), -1):
            if view.cell(top, left) in self.taken or isinstance(at(view, top, left), float):
                break
            if starts_years(view, top, left):
                found.append(left)
        headed = [left for left in found if names_axis(at(view, top, left), "year")]
        return next(iter(headed + found), None)

    def _with_small_years(self) -> None:
        view, turned = self.upright, self.upright.other_way
        starting = {(run.first, left): run for left, run in self.runs[turned]}
        for top, across in self._free(view):
            lefts = [
                c
                for c in range(across.first - 2, across.first - 5, -1)
                if names_axis(at(view, top, c), "year")
            ]
            corners = [(row, left) for left in (across.first - 1, *lefts) for row in (top + 1, top + 2)]
            corner = next((cell for cell in corners if cell in starting and cell not in self.taken), None)
            if corner is None or is_number(view, top, corner[1]):
                continue
            left, down = corner[1], starting[corner]
            if max(len(across.columns), len(down.columns)) < 3:
                continue
            answer = years_run_down(view, top, left, across, down)
            if answer is None and self.years_run:
                answer = self.years_run == "down"
            if answer is False:
                added = self._add(turned, left, top, down, counted=True)
            else:
                added = self._add(view, top, left, across, counted=True)
            if answer is None:
                error = WhichWay("its years cannot be told from its ages.", view.sheet.where((top, left)))
                for block in added:
                    block.problems.insert(0, Problem(error))

    def _add(
        self, view: FilledCells, top: int, left: int, run: AgeRun, counted: bool = False, shares: bool = False
    ) -> list[Block]:
        columns = list(run.columns.values())
        years = follow_years(view, top, left, columns, self.taken, counted)
        rows = [row for _, row in years.rows]
        if not any(is_number(view, row, column) for row in rows for column in columns):
            return []
        notes = []
        if are_short_years(short := [year for year, _ in years.rows]):
            years.rows = list(zip(with_century(short), rows, strict=True))
            where = view.sheet.where(view.cell(rows[0], left))
            notes.append(
                f"{where}: years of two digits are read as {years.rows[0][0]} to {years.rows[-1][0]}."
            )
        others = Surroundings(view, top, left, run, rows, self.taken, shares)
        if spare := groups.numbering(
            view, years.rows, others.keys, [c for c in others.columns if c < run.first]
        ):
            others.keys += spare
            others.columns.remove(spare[0])
        added = []
        for i, part in enumerate(_stacked(view, years, columns, bool(others.keys))):
            for group in groups.split(view, top, left, part.rows, others.keys):
                block = Block(
                    view.sheet,
                    "table",
                    grid(group.rows, run.columns, view.turned),
                    view.cell(top, left),
                    view.turned,
                    run.plus_age,
                    group=group.name,
                    titles=[group.title] if group.title else [],
                    beside=others.series(group.rows),
                    interruptions=part.interruptions,
                    problems=[*group.problems, *part.problems, *others.problems],
                    notes=notes,
                    numbered=is_numbered(view, top, left, run),
                )
                if group.name and not any(
                    is_number(view, r, c) for r in group.rows.values() for c in columns
                ):
                    # Rows without ages, as frasyr gives an index among its tables.
                    added += [replace(one, group=group.name, titles=block.titles) for one in block.beside]
                    continue
                added.append(block)
                if shares or i:
                    self.sharing.add(block)
            own = (top, *(row for _, row in part.rows))
            used = (left, *columns, *others.keys, *others.columns)
            self.taken.update(view.cell(row, column) for row in own for column in used)
        self.blocks += added
        self.headers.add((view.cell(top, run.first), view.turned))
        return added


class Surroundings:
    """The other columns in a table's rows: keys, named numbers, and numbers that lack their age."""

    def __init__(
        self,
        view: FilledCells,
        top: int,
        left: int,
        run: AgeRun,
        rows: list[int],
        taken: set[Cell],
        shares: bool = False,
    ) -> None:
        self.view, self.top, self.left, self.rows, self.taken = view, top, left, rows, taken
        self.keys: list[int] = []
        self.columns: list[int] = []
        self.problems: list[Problem] = []
        ages = list(run.columns.values())
        between = [] if shares else [c for c in range(left + 1, run.last) if c not in ages]
        before = [] if shares else self._adjoining(left, -1)
        for column in (*before, *between, *self._adjoining(run.last, 1)):
            heading = at(view, top, column)
            numbers = any(is_number(view, row, column) for row in rows)
            if groups.is_key(view, top, column, rows):
                filled = sum(at(view, row, column) is not None for row in rows)
                starts = heading is not None and at(view, rows[0], column) is not None
                placed = column < run.first or ideas_of(heading) & {"group", "season", "survey"}
                if placed and (starts or 2 * filled > len(rows)):
                    self.keys.append(column)
                if is_name(heading) and all(is_number(view, row, column) for row in rows):
                    self.columns.append(column)
            elif not numbers or is_summary(heading):
                continue
            elif is_name(heading):
                self.columns.append(column)
            elif left < column <= run.last + 1 and self._lacks_its_age(column, run):
                self.problems.append(Problem(view.error(_NO_AGE, top, column), view.cell(top, column)))

    def series(self, rows: dict[Any, int]) -> list[Block]:
        view, corner = self.view, self.view.cell(self.top, self.left)
        return [
            Block(
                view.sheet,
                "series",
                grid(rows, {None: column}, view.turned),
                corner,
                view.turned,
                heading=tidy(str(at(view, self.top, column))),
            )
            for column in self.columns
            if any(is_number(view, row, column) for row in rows.values())
        ]

    def _adjoining(self, edge: int, step: int) -> list[int]:
        """The columns on one side, up to a gap or another table. One empty column is no gap."""
        view, found, column = self.view, list[int](), edge + step
        while column > 0 and abs(column - (found[-1] if found else edge)) <= 2:
            cells = [(row, column) for row in (self.top, *self.rows)]
            if any(view.cell(*cell) in self.taken for cell in cells) or self._is_labels(column):
                return found if step > 0 else []  # what follows a year column is that table's
            filled = any(at(view, *cell) is not None for cell in cells)
            after_a_gap = abs(column - (found[-1] if found else edge)) == 2
            if after_a_gap and not self._stands_alone(column):
                break
            if filled:
                found.append(column)
            column += step
        return found

    def _stands_alone(self, column: int) -> bool:
        """Whether a column is a heading with a number for most years, and not the edge of another table."""
        view = self.view
        numbers = [value for row in self.rows if isinstance(value := at(view, row, column), float)]
        words = [row for row in self.rows if is_name(at(view, row, column))]
        counts_up = all(b == a + 1 for a, b in pairwise(numbers))
        labels_follow = any(is_number(view, self.top, column + step) for step in (-1, 1))
        plain = not (words or counts_up or labels_follow)
        return plain and is_name(at(view, self.top, column)) and 2 * len(numbers) > len(self.rows)

    def _is_labels(self, column: int) -> bool:
        cells = [at(self.view, row, column) for row in (self.top, *self.rows[:6])]
        if any(names_axis(value, "year") or names_axis(value, "age") for value in cells):
            return True
        years = [year for row in self.rows[:6] if (year := year_at(self.view, row, column))]
        return len(years) > 1 and all(b - a == 1 for a, b in pairwise(years))

    def _lacks_its_age(self, column: int, run: AgeRun) -> bool:
        view = self.view
        if column > run.last:
            age, span = (
                view.age(self.top, column) if self.top in view.rows else None,
                age_span(at(view, self.top, column)),
            )
            youngest = (age or span or (None,))[0]
            if run.plus_age is not None or (youngest is not None and youngest < max(run.columns)):
                return False  # a sum such as 4+, or the next table
            if (
                2 * sum(is_number(view, row, column) for row in self.rows) < len(self.rows)
                and youngest is None
            ):
                return False
        labels = [at(view, row, self.left) for row in self.rows]
        if [at(view, row, column) for row in self.rows] == labels:
            return False
        return not is_derived(view.other_way, column, self.rows, list(run.columns.values()))


def is_numbered(view: FilledCells, top: int, left: int, run: AgeRun) -> bool:
    """R writes row numbers where a table with years across would have its ages."""
    corner = at(view, top, left)
    bare = corner is None or names_axis(corner, "year")
    return (
        view.turned
        and bare
        and min(run.columns) == 1
        and run.plus_age is None
        and is_number(view, top, run.first)
    )


def _stacked(view: FilledCells, years: YearRun, columns: list[int], keyed: bool) -> list[YearRun]:
    """Where the years start again after a gap, a second table uses the header of the first."""
    parts, seen = [YearRun(problems=years.problems)], set[int]()
    for year, row in years.rows:
        if year in seen and not keyed and row > parts[-1].rows[-1][1] + 1:
            parts.append(YearRun())
            seen = set()
        parts[-1].rows.append((year, row))
        seen.add(year)
    axis = 1 if view.turned else 0
    for i, part in enumerate(parts):
        first, last = part.rows[0][1], part.rows[-1][1]
        parts[i] = replace(part, interruptions=[c for c in years.interruptions if first < c[axis] < last])

    def is_wide(part: YearRun) -> bool:
        filled = {column for _, row in part.rows for column in columns if is_number(view, row, column)}
        return 2 * len(filled) > len(columns)

    return [parts[0], *filter(is_wide, parts[1:])]
