"""A table that was found: where its values are, what stands around it, and what is in doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from xlstam.errors import InputError
from xlstam.inputs.finding.roles import Form
from xlstam.inputs.tables import Found, Places, around, read_cells, refuse_too_many_years
from xlstam.workbook.book import Sheet
from xlstam.workbook.cells import Cell, Range


@dataclass(frozen=True)
class Problem:
    """It stops a run only if the table is used, and a range that leaves out `cell` avoids it."""

    error: InputError
    cell: Cell | None = None


@dataclass(eq=False)
class Block:
    sheet: Sheet
    form: Form
    places: Places  # by (year, age); a series has no age, and a row no year
    corner: Cell  # where its two lines of labels meet
    turned: bool = False  # if so, its years run across
    plus_age: int | None = None
    heading: str = ""  # of its own column or row, in a list of several
    group: str = ""  # the fleet or survey whose rows it is, in a list of several
    stock: str = ""  # the stock or species whose rows it is, in a list of several
    titles: list[str] = field(default_factory=list)  # the nearest first
    beside: list["Block"] = field(default_factory=list)  # the other columns of numbers in its rows
    interruptions: list[Cell] = field(default_factory=list)  # lines of text between its years
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    numbered: bool = False  # its rows are labelled 1, 2, ..., and nothing says that those are ages
    listed: bool = False  # it has a row for each year and age

    def __post_init__(self) -> None:
        self.corner = max(self.corner[0], 1), max(self.corner[1], 1)  # a table at the edge may lack one

    @cached_property
    def years(self) -> list[int]:
        return [year for year in dict.fromkeys(year for year, _ in self.places) if year is not None]

    @cached_property
    def ages(self) -> list[int]:
        return [age for age in dict.fromkeys(age for _, age in self.places) if age is not None]

    @cached_property
    def area(self) -> Range:
        """The cells of its values."""
        return around(self.places.values() or [self.corner])

    @cached_property
    def cells(self) -> frozenset[tuple[str, Cell]]:
        return frozenset((self.sheet.name, cell) for cell in self.places.values())

    @property
    def address(self) -> str:
        """As a setting takes it."""
        cells = f"{self.sheet.name}!{self.area.text()}"
        return f"{cells} [{self.group}]" if self.group else cells

    def read(self) -> Found:
        """Raises InputError if it cannot be read."""
        if self.problems:
            raise self.problems[0].error
        return self._found

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Its numbers, without any that cannot be read."""
        try:
            return self._found.frame
        except InputError:
            values = {key: self.sheet.values.get(cell) for key, cell in self.places.items()}
            rows, columns = (list(dict.fromkeys(key[axis] for key in values)) for axis in (0, 1))
            numbers = {key: value for key, value in values.items() if isinstance(value, float)}
            return pd.DataFrame([[numbers.get((r, c)) for c in columns] for r in rows], rows, columns, float)

    @cached_property
    def _found(self) -> Found:
        across, down = (0, 1) if self.turned else (1, 0)
        first_cells: dict[Any, Cell] = {}  # of each year
        columns: dict[Any, int] = {}
        for (year, age), cell in self.places.items():
            first_cells.setdefault(year, cell)
            columns.setdefault(age, cell[across])
        refuse_too_many_years(self.sheet, list(first_cells.values()))
        rows = {year: cell[down] for year, cell in first_cells.items()}
        header = self.corner[down], self.corner[across]
        found = read_cells(self.sheet, rows, columns, header, self.turned, self.plus_age, self.places)
        return replace(found, notes=(*found.notes, *self.notes))

    def within(self, area: Range) -> "Block":
        """The part of it that is in this range."""
        places = {key: cell for key, cell in self.places.items() if area.holds(*cell)}
        problems = [one for one in self.problems if one.cell is None or area.holds(*one.cell)]
        plus_age = self.plus_age if any(age == self.plus_age for _, age in places) else None
        spanned = around(places.values())
        interruptions = [
            (row, column)
            for row, column in self.interruptions
            if (spanned.left < column < spanned.right if self.turned else spanned.top < row < spanned.bottom)
        ]
        return replace(self, places=places, problems=problems, plus_age=plus_age, interruptions=interruptions)


def joined(parts: Sequence[Block]) -> Block:
    """One table from parts of a sheet that hold different years."""
    beside: dict[str, list[Block]] = {}
    for column in (column for part in parts for column in part.beside):
        beside.setdefault(column.heading, []).append(replace(column, beside=[]))
    return replace(
        parts[0],
        places={key: cell for part in parts for key, cell in part.places.items()},
        beside=[joined(columns) for columns in beside.values()],
        interruptions=[cell for part in parts for cell in part.interruptions],
        problems=[problem for part in parts for problem in part.problems],
    )
