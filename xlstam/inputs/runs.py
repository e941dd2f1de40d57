"""Runs to compare: each is a name and the settings that it changes, from a sheet or from the command line."""

import re
from collections.abc import Collection
from typing import NamedTuple

from xlstam.errors import InputError
from xlstam.inputs.settings_cells import Given
from xlstam.workbook.book import Sheet, Value, label, shown
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import tidy

SHEET = "Runs"
_CORNERS = ("setting", "settings")
_NEXT_CHANGE = r"(?=[^=,;]*[^\W\d][^=,;]*=)"  # a name, and then its equals sign


class Changes(NamedTuple):
    name: str
    settings: tuple[Given, ...]

    @property
    def described(self) -> str:
        return ", ".join(f"{one.name}={_as_typed(one.value)}" for one in self.settings)


def runs_in_text(text: str, where: str) -> list[Changes]:
    """'High M: Natural mortality=0.3, Plus group=yes; Model=SAM' is two runs, of which one has a name."""
    runs = []
    for one in filter(str.strip, re.split(rf"[;\n]{_NEXT_CHANGE}", text.strip("; \n"))):
        named = re.fullmatch(r"([^=:]+):(.*)", one, re.DOTALL)
        name, changes = (named[1].strip(), named[2]) if named else ("", one)
        settings = []
        for change in re.split(f",{_NEXT_CHANGE}", changes):
            setting, equals, value = change.partition("=")
            if not (equals and setting.strip()):
                example = '"Plus group=yes, Selectivity=free"'
                raise InputError(f"found '{one.strip()}'. Write each run as its changes: {example}.", where)
            settings.append(Given(setting.strip(), value.strip(), where, "command"))
        runs.append(Changes(name, tuple(settings)))
    return runs


def runs_on_sheet(sheet: Sheet, known: Collection[str]) -> list[Changes] | None:
    """Settings down and a column for each run, or the other way round. A blank cell changes nothing.

    None if the sheet names none of the `known` settings, and so is about some other runs.
    """
    names = [cell for cell, value in sorted(sheet.values.items()) if label(str(value)) in known]
    corners = [cell for cell, value in sorted(sheet.values.items()) if label(str(value)) in _CORNERS]
    if not names and not corners:
        return None
    turned = _names_run_across(sheet, names, corners)

    def at(cell: Cell) -> Cell:
        return (cell[1], cell[0]) if turned else cell

    values = {at(cell): value for cell, value in sheet.values.items() if tidy(str(value))}
    first, left = at(corners[0] if corners else names[0])
    top = first if corners else _header_row(values, first, left)
    runs = []
    for column in sorted({column for row, column in values if column > left and row > top}):
        if label(str(values.get((top, column)))) in ("help", "note", "notes", "comment", "comments"):
            continue
        settings = []
        for row in sorted(row for row, c in values if c == column and row > top):
            cell = at((row, column))
            if (row, left) not in values:
                raise InputError("this value has no setting's name. Add one, or clear it.", sheet.where(cell))
            name = tidy(str(values[row, left]))
            settings.append(Given(name, values[row, column], sheet.where(cell), is_date=cell in sheet.dates))
        runs.append(Changes(_as_typed(values.get((top, column), "")), tuple(settings)))
    return runs


def _names_run_across(sheet: Sheet, names: list[Cell], corners: list[Cell]) -> bool:
    if corners:
        return any(row == corners[0][0] for row, _ in names)
    if len(names) > 1:
        return len({row for row, _ in names}) == 1
    # Its values are beside it, unless it heads a column beside the runs' names.
    return names[0][1] > min(column for _, column in sheet.values)


def _header_row(values: dict[Cell, Value], first: int, left: int) -> int:
    """The top row of the table in which the first known name stands."""
    row = first
    while any(r == row - 1 and column > left for r, column in values):
        row -= 1
    return row if row < first else first - 1


def _as_typed(value: Value) -> str:
    return value.strip() if isinstance(value, str) else shown(value)
