"""What stands beside a table of years and ages, in the same rows."""

import re
from itertools import pairwise
from typing import Any

from xlstam.inputs.finding import groups
from xlstam.inputs.finding.blocks import Block, Problem
from xlstam.inputs.finding.lines import (
    AgeRun,
    at,
    is_derived,
    is_name,
    is_number,
    year_at,
)
from xlstam.inputs.finding.meaning import ideas_of, names_axis
from xlstam.inputs.labels import age_span, is_summary
from xlstam.inputs.tables import FilledCells, grid
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import tidy

_NO_AGE = "found {found} where an age belongs. Type the age, such as 10 or 10+, or 'Total'."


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
                repeats = len({at(view, row, left) for row in rows}) < len(rows)
                starts = repeats and heading is not None and at(view, rows[0], column) is not None
                placed = column < run.first or ideas_of(heading) & {"group", "season", "survey"}
                if placed and (starts or 2 * filled > len(rows)):
                    self.keys.append(column)
                if is_name(heading) and all(is_number(view, row, column) for row in rows):
                    self.columns.append(column)
            elif not numbers or is_summary(heading):
                continue
            elif is_name(heading) and not (column == run.last + 1 and _has_next_age(str(heading), run)):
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
        if self.view.named_age(self.top, column):
            return True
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


def _has_next_age(heading: str, run: AgeRun) -> bool:
    """As in 'N8', after ages up to 7."""
    return run.plus_age is None and re.findall(r"\d+", heading) == [str(max(run.columns) + 1)]
