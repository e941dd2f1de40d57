"""A sheet of survey timings, such as ICES TAF's surveytime.csv: each name with its start and end."""

import re

from xlstam.errors import InputError
from xlstam.workbook.book import Sheet, label
from xlstam.workbook.cells import Cell


class Timings:
    def __init__(self, sheets: list[Sheet]) -> None:
        self.sheets = sheets
        self.entries: dict[str, tuple[Sheet, list[Cell]]] = {}
        self.used: dict[str, tuple[Sheet, list[Cell]]] = {}  # by survey
        for sheet in sheets:
            for cell, name in sheet.values.items():
                if isinstance(name, str) and (
                    cells := _numbers(sheet, cell, 0, 1) or _numbers(sheet, cell, 1, 0)
                ):
                    self.entries[_key(name)] = sheet, cells

    def has(self, name: str) -> bool:
        return _key(name) in self.entries

    def of(self, survey: str, sheet_name: str) -> tuple[float, float] | None:
        entry = self.entries.get(_key(survey)) or self.entries.get(_key(sheet_name))
        if entry is None:
            return None
        sheet, cells = self.used[survey] = entry
        ends = [float(str(sheet.values[cell])) for cell in cells]
        if len(ends) > 2 or not 0 <= ends[0] <= ends[-1] <= 1:
            message = f"found no timing for {survey}. Give its start and end as fractions of the year."
            raise InputError(message, sheet.where(*cells))
        return ends[0], ends[-1]


def _key(name: str) -> str:
    return re.sub("^survey(?=.)", "", label(name))


def _numbers(sheet: Sheet, start: Cell, down: int, across: int) -> list[Cell]:
    cells = [start]
    while isinstance(sheet.values.get(cell := (cells[-1][0] + down, cells[-1][1] + across)), float):
        cells.append(cell)
    return cells[1:]
