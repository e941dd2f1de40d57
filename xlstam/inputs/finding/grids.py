"""Finds the tables with years along one side and ages along the other, however many a sheet holds."""

from collections.abc import Iterator
from dataclasses import replace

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
    is_number,
    starts_years,
)
from xlstam.inputs.finding.meaning import names_axis
from xlstam.inputs.finding.surroundings import Surroundings
from xlstam.inputs.finding.titles import says_something
from xlstam.inputs.labels import are_short_years, with_century
from xlstam.inputs.tables import FilledCells, grid
from xlstam.workbook.cells import Cell

_REACH = 9  # columns from the years to the first age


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
            if shares and (view.named_age(top, run.first) or not is_number(view, top + 1, run.first - 1)):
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
        heading = view.named_age(top, run.first)
        named = [heading.name] if heading and says_something(heading.name) else []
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
                    stock=group.stock,
                    titles=[group.title, *named] if group.title else [*named],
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


def is_numbered(view: FilledCells, top: int, left: int, run: AgeRun) -> bool:
    """R writes row numbers where a table with years across would have its ages. I1, I2 are as unclear."""
    if heading := view.named_age(top, run.first):
        return not heading.sure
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
