"""Finds the names and values on a Settings sheet, however it is arranged."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from xlstam.errors import InputError, listed
from xlstam.workbook.book import Sheet, Value, label
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import is_missing, tidy


class DefaultSettings(Sheet):
    """A sheet that xlstam has just written for data files, and that no user has yet seen."""

    def where(self, *cells: Cell) -> str:
        names = listed(f"'{self.values.get((row, 1))}'" for row, _ in cells)
        return f"{self.file}, default setting {names} (--set changes it)" if cells else self.file


@dataclass(frozen=True)
class Given:
    name: str
    value: Value
    where: str
    origin: str = "workbook"
    is_date: bool = False


def given_at(sheet: Sheet, pairs: Iterable[tuple[Cell, Cell]], spill: bool = False) -> Iterator[Given]:
    """From (name cell, value cell) pairs. With `spill`, numbers may run on to the right: 5 | 10."""
    for name_cell, (row, column) in pairs:
        name, value = tidy(str(sheet.values[name_cell])), sheet.values.get((row, column))
        more: list[Value] = []
        while spill and isinstance(number := sheet.values.get((row, column + len(more) + 1)), float):
            more.append(number)
        if value is None and more:
            where = sheet.where((row, column + 1))
            raise InputError(f"found a number one cell past '{name}'. Move it left.", where)
        if value is None and (both := re.fullmatch(r"([^=:]+)[=:](.+)", name)):
            yield Given(both[1].strip(), both[2].strip(), sheet.where(name_cell))
        elif value is not None and not (isinstance(value, str) and is_missing(value)):
            if more and isinstance(value, float):
                value = " ".join(f"{number:.15g}" for number in (value, *more))
            yield Given(name, value, sheet.where((row, column)), is_date=(row, column) in sheet.dates)


def read_settings_sheet(sheet: Sheet) -> tuple[list[Given], list[Given]]:
    """The settings; and the other labelled values on the sheet, which had better not be settings too."""
    names = sorted(cell for cell, value in sheet.values.items() if isinstance(value, str) and label(value))
    pairs, spill = _pairs(sheet, names)
    used = {cell for pair in pairs for cell in pair}
    others = [((row, column), (row, column + 1)) for row, column in names if (row, column) not in used]
    return list(given_at(sheet, pairs, spill)), list(given_at(sheet, others))


def _pairs(sheet: Sheet, names: list[Cell]) -> tuple[list[tuple[Cell, Cell]], bool]:
    def says(cell: Cell, *words: str) -> bool:
        return label(str(sheet.values.get(cell))) in words

    def beside(row: int, column: int) -> Cell:
        return row, next((area.right for area in sheet.merged if area.holds(row, column)), column) + 1

    headers = [cell for cell in names if says(cell, "setting", "settings", "name", "option")]
    rows = {row for row, _ in sheet.values}
    for top, left in headers:
        if columns := [c for r, c in names if r == top and says((r, c), "value", "values")]:
            # Numbers under a header of their own, such as 'Last year', are not part of the value.
            spill = says((top, columns[0] + 1), "none", "help")
            return [((r, c), (r, columns[0])) for r, c in names if c == left and r != top], spill
    across = [(r, c) for r, c in headers if says((r + 1, c), "value", "values")]
    if across or (len(rows) == 2 and sum(row == min(rows) for row, _ in names) > 3):
        top = across[0][0] if across else min(rows)
        return [((r, c), (r + 1, c)) for r, c in names if r == top and (r, c) not in across], False
    counts = Counter(column for row, column in names if beside(row, column) in sheet.values)
    if not counts and len(sheet.values) > 2 and not any("=" in str(sheet.values[cell]) for cell in names):
        advice = "Put each name in one cell and its value in the next."
        raise InputError(f"found no settings. {advice}", sheet.where())
    counts = counts or Counter(column for _, column in names)
    left = min((column for column, count in counts.items() if 2 * count >= max(counts.values())), default=0)
    return [(cell, beside(*cell)) for cell in names if cell[1] == left], True
