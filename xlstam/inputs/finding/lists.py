"""Finds the tables whose columns have names: series by year, lists by year and age, and rows by age."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

from xlstam.inputs.finding import groups
from xlstam.inputs.finding.blocks import Block, Problem
from xlstam.inputs.finding.grids import Grids, is_numbered
from xlstam.inputs.finding.lines import (
    AgeRun,
    YearRun,
    at,
    follow_years,
    is_name,
    is_number,
    rows_after,
    starts_years,
    year_at,
)
from xlstam.inputs.finding.meaning import ideas_of, meaning, names_axis
from xlstam.inputs.finding.roles import MORTALITY, role_of
from xlstam.inputs.labels import age_label, are_short_years, is_summary, with_century
from xlstam.inputs.tables import FilledCells, grid
from xlstam.workbook.book import shown
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import is_missing, tidy

_HIGHEST_M = 3.0  # a larger number after the letter M is something else


def find_lists(view: FilledCells, taken: set[Cell], with_ages: bool = False) -> list[Block]:
    """Those `with_ages` come before all other tables, since a column of ages could pass for another's."""
    blocks = []
    for top, left, counted in _corners(view):
        if with_ages and _age_column(view, top, _columns(view, top, left, taken)) is None:
            continue
        if view.cell(top, left) not in taken and view.cell(top + 1, left) not in taken:
            blocks += _list_at(view, top, left, counted, taken)
    return blocks


def _corners(view: FilledCells) -> Iterator[tuple[int, int, bool]]:
    """The cells above a column of years, and whether those are counted. Those that say Year come first."""
    headed, bare = [], []
    for row, cells in view.rows.items():
        for column, value in cells.items():
            if isinstance(value, float) and not 1700 <= value <= 2500:
                continue
            if names_axis(value, "year"):
                if starts_years(view, row, column, reach=3):
                    headed.append((row, column, False))
                elif _counts_up(view, row, column) and year_at(view, row, column + 1) is None:
                    headed.append((row, column, True))
            elif year_at(view, row, column) and not is_number(view, row - 1, column):
                heading = ideas_of(at(view, row - 1, column))
                if starts_years(view, row - 1, column, reach=1) and "other" not in heading:
                    bare.append((row - 1, column, False))
    return iter(headed + bare)


def _counts_up(view: FilledCells, top: int, left: int) -> bool:
    years = [year_at(view, row, left, counted=True) for row in range(top + 1, top + 4)]
    return None not in years and all(0 <= (year or 0) - (years[0] or 0) <= 2 for year in years)


def _list_at(view: FilledCells, top: int, left: int, counted: bool, taken: set[Cell]) -> list[Block]:
    columns = _columns(view, top, left, taken)
    age_column = _age_column(view, top, columns)
    years = follow_years(view, top, left, columns, taken, counted)
    if age_column is not None:
        years = _with_blank_years(view, left, age_column, years)
    rows = [row for _, row in years.rows]
    if len(rows) < 2:
        return []
    years.rows = list(zip(with_century([year for year, _ in years.rows]), rows, strict=True))
    if age_column is None and len(dict(years.rows)) < len(rows):
        age_column = next((c for c in columns if _holds_ages(view, top, c, rows)), None)
    keys = [c for c in columns if c != age_column and groups.is_key(view, top, c, rows)]
    numeric = [
        c for c in columns if c not in (*keys, age_column) and any(is_number(view, r, c) for r in rows)
    ]
    if not numeric:
        return []
    if (
        numeric == [left + 1]
        and at(view, top, left + 1) is None
        and all(is_number(view, row, left + 2) and view.cell(row, left + 2) not in taken for row in rows)
    ):
        message = "found several columns of numbers with no headings. Put each one's age or name above it."
        years.problems.append(Problem(view.error(message, rows[0], left + 2), view.cell(rows[0], left + 2)))
    keys = [c for c in keys if at(view, rows[0], c) is not None]
    used = (left, *keys, *numeric, age_column or left)
    taken.update(view.cell(row, column) for row in (top, *rows) for column in used)
    labelled: list[tuple[Hashable, int]] = list(years.rows)
    plus_rows: set[int] = set()
    if age_column is not None:
        labelled, plus_rows = _with_ages(view, age_column, years)
    spare = groups.numbering(view, labelled, keys, numeric[:-1])
    keys, numeric = sorted(keys + spare), [column for column in numeric if column not in spare]
    # A column of remarks is mostly blank, and sorts nothing.
    keys = [c for c in keys if c < numeric[0] or all(at(view, row, c) is not None for row in rows)]
    blocks = []
    for group in groups.split(view, top, left, labelled, keys):
        own = [_column(view, top, left, column, group, plus_rows) for column in numeric]
        for block in own:
            block.problems += years.problems
            block.interruptions = years.interruptions
        plain = [replace(block) for block in own]
        for block, itself in zip(own, plain, strict=True):
            block.beside = [other for other in plain if other is not itself]
        blocks += own
    return blocks


def _columns(view: FilledCells, top: int, left: int, taken: set[Cell]) -> list[int]:
    return [*_headed(view, top, left, -1, taken)[::-1], *_headed(view, top, left, 1, taken)] or [left + 1]


def _age_column(view: FilledCells, top: int, columns: list[int]) -> int | None:
    """One headed Age, unless years follow it across: then it labels another table's rows."""
    for column in columns:
        labels_rows = year_at(view, top, column + 1, counted=True) is not None
        has_ages = any(age_label(at(view, row, column)) for row in (top + 1, top + 2, top + 3))
        if names_axis(at(view, top, column), "age") and has_ages and not labels_rows:
            return column
    return None


def _headed(view: FilledCells, top: int, left: int, step: int, taken: set[Cell]) -> list[int]:
    """The columns on one side that have headings, up to a gap or another table."""
    found, column = [], left + step
    if step > 0 and at(view, top, column) is None and is_name(at(view, top, column + 1)):
        column += 1  # one empty column is no gap
    while (heading := at(view, top, column)) is not None and view.cell(top, column) not in taken:
        if names_axis(heading, "year") or (step < 0 and not isinstance(heading, str)):
            break
        found.append(column)
        column += step
    return found


def _with_blank_years(view: FilledCells, left: int, age_column: int, years: YearRun) -> YearRun:
    """In a list by year and age, a year may be typed only beside its first age."""
    if not years.rows or at(view, years.rows[0][1] + 1, left) is not None:
        return years
    filled, (year, last) = YearRun(), years.rows[0]
    for row in rows_after(view, last - 1):
        typed = year_at(view, row, left, counted=True)
        blank = at(view, row, left) is None and row == last + 1
        if row > last + 2 or at(view, row, age_column) is None or (typed is None and not blank):
            break
        year, last = year if typed is None else typed, row
        filled.rows.append((year, row))
    return filled


def _holds_ages(view: FilledCells, top: int, column: int, rows: list[int]) -> bool:
    """Under a heading in a language that xlstam lacks."""
    labels = [age_label(at(view, row, column)) for row in rows]
    ages = sorted({age[0] for age in labels if age})
    if ideas_of(at(view, top, column)) or None in labels or not 2 < len(ages) <= len(rows) / 2:
        return False
    return ages == list(range(ages[0], ages[-1] + 1)) and not are_short_years(ages)


def _with_ages(view: FilledCells, column: int, years: YearRun) -> tuple[list[tuple[Hashable, int]], set[int]]:
    """Each row with its year and age, and the rows of plus groups. Totals have no age."""
    labelled: list[tuple[Hashable, int]] = []
    plus_rows = set()
    for year, row in years.rows:
        value = at(view, row, column)
        if age := view.age(row, column):
            labelled.append(((year, age[0]), row))
            if age[1]:
                plus_rows.add(row)
        elif is_summary(value) or (isinstance(value, str) and is_missing(value)):
            labelled.append(((year, None), row))
        else:
            error = view.error("found {found} where an age belongs. Type it as a number.", row, column)
            years.problems.append(Problem(error, view.cell(row, column)))
    return labelled, plus_rows


def _column(
    view: FilledCells, top: int, left: int, column: int, group: groups.Group, plus_rows: set[int]
) -> Block:
    value = at(view, top, column)
    heading = "" if value is None else tidy(value) if isinstance(value, str) else shown(value)
    block = Block(view.sheet, "series", {}, view.cell(top, left), view.turned, heading=heading)
    block.group, block.stock, block.problems = group.name, group.stock, [*group.problems]
    block.titles = [group.title] if group.title else []
    keyed = {key if isinstance(key, tuple) else (key, None): row for key, row in group.rows.items()}
    if by_age := {key: row for key, row in keyed.items() if key[1] is not None}:
        keyed, block.form, block.listed = _own_ages(view, column, by_age), "table", True
        oldest = max(age for _, age in keyed)
        if any(age == oldest and row in plus_rows for (_, age), row in keyed.items()):
            block.plus_age = oldest
        early = [row for (_, age), row in keyed.items() if age < oldest and row in plus_rows]
        message = f"found a plus group in this row, but there is also age {oldest}."
        block.problems += [Problem(view.error(message, row, column)) for row in early[:1]]
    elif (age := age_label(value)) and (view.turned or not is_name(value) or "age" in ideas_of(value)):
        keyed = {(year, age[0]): row for (year, _), row in keyed.items()}
        block.form, block.heading = "table", ""
        block.plus_age = age[0] if age[1] else None
        block.numbered = is_numbered(view, top, left, AgeRun({age[0]: column}, block.plus_age))
    block.places = {key: view.cell(row, column) for key, row in keyed.items()}
    return block


def _own_ages(view: FilledCells, column: int, rows: dict[Any, int]) -> dict[Any, int]:
    """A list of several quantities has rows for the ages of all, and each is blank outside its own."""
    values = ((age, at(view, row, column)) for (_, age), row in rows.items())
    ages = {age for age, value in values if value is not None and not is_missing(str(value))}
    youngest, oldest = min(ages, default=0), max(ages, default=math.inf)
    return {key: row for key, row in rows.items() if youngest <= key[1] <= oldest}


def find_rows(view: FilledCells, grids: Grids, taken: set[Cell]) -> list[Block]:
    """Named rows of values under a line of ages."""
    blocks = []
    for top, run in grids.runs[view]:
        corner = next(
            (c for c in (run.first - 1, run.first - 2) if at(view, top, c) is not None), run.first - 1
        )
        heads_a_table = (view.cell(top, run.first), view.turned) in grids.headers
        if not heads_a_table and view.cell(top, run.first) in taken:
            continue
        says_age = names_axis(at(view, top, corner), "age") or "age" in ideas_of(at(view, top, run.first))
        whole = not is_number(view, top, run.first - 1) and not is_number(view, top, run.last + 1)
        if len(run.columns) < 3 or not whole or not (says_age or heads_a_table or len(view.rows) == 2):
            continue
        last = top
        for row in rows_after(view, top):
            name = at(view, row, corner)
            if row > last + 1 or names_axis(name, "age") or names_axis(name, "year"):
                break
            last = row
            cells = [view.cell(row, column) for column in run.columns.values()]
            filled = sum(is_number(view, row, column) for column in run.columns.values())
            if 2 * filled < len(cells) or cells[0] in taken:
                continue
            if is_name(name) or len(view.rows) == 2:
                places = grid({None: row}, run.columns, view.turned)
                heading = tidy(str(name)) if is_name(name) else ""
                blocks.append(
                    Block(
                        view.sheet, "row", places, view.cell(top, corner), view.turned, run.plus_age, heading
                    )
                )
                taken.update([*cells, view.cell(row, corner)])
                taken.update(view.cell(top, column) for column in run.columns.values())
    return blocks


def find_mortality(view: FilledCells, taken: set[Cell]) -> list[Block]:
    """One number after a label such as 'M ='."""
    blocks = []
    for row, cells in view.rows.items():
        for column, name in cells.items():
            if not isinstance(name, str) or not isinstance(value := cells.get(column + 1), float):
                continue
            said, cell = meaning(name), (row, column + 1)
            alone = cell not in taken and not isinstance(cells.get(column + 2), float)
            if (
                alone
                and 0 < value < _HIGHEST_M
                and role_of(said.ideas, "number") == MORTALITY
                and not said.unknown
            ):
                blocks.append(
                    Block(view.sheet, "number", {(None, None): cell}, (row, column), heading=tidy(name))
                )
    return blocks
