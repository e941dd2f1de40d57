"""Rceattle's tables as records whose every field knows its cell, wherever on the sheet they stand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import InputError
from xlstam.families.ceattle.names import COLUMNS, SHEETS, UNSUPPORTED_COLUMNS
from xlstam.workbook.book import Book, Sheet, Value, label, shown
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import is_missing, number_at, parse_number, tidy

T = TypeVar("T", bound=int)
_CURRENT = {label(other): label(name) for name, others in COLUMNS.items() for other in others}


def _key(value: Value | None) -> str:
    key = label(value) if isinstance(value, str) else ""
    return _CURRENT.get(key, key)


def find_sheet(book: Book, name: str, purpose: str = "") -> Sheet | None:
    """With a `purpose`, the sheet has to be there."""
    sheet = book.find(name, *SHEETS.get(name, ()))
    if sheet is None and purpose:
        raise InputError(f"found no sheet called '{name}'. Add it: it holds {purpose}.", book.path.name)
    return sheet


class Records:
    """A table with a header of field names. A `transposed` one has its names down and its records across.

    The header is the line that holds most of `keys`. Empty lines, notes and repeats of it are skipped.
    """

    def __init__(self, sheet: Sheet, keys: Sequence[str], transposed: bool = False) -> None:
        self.sheet, self.transposed, wanted = sheet, transposed, {_key(key) for key in keys}
        lines: dict[int, dict[int, Value]] = {}
        for (row, column), value in sheet.values.items():
            if not (isinstance(value, str) and not value.strip()):
                line, place = (column, row) if transposed else (row, column)
                lines.setdefault(line, {})[place] = value
        scores = {line: len(wanted & set(map(_key, lines[line].values()))) for line in sorted(lines)[:60]}
        self.header = max(scores, key=scores.__getitem__, default=0)
        self.score = scores.get(self.header, 0)
        self.titles = dict(sorted(lines.get(self.header, {}).items()))
        self._places: dict[str, list[int]] = {}
        for place, title in self.titles.items():
            self._places.setdefault(_key(title), []).append(place)
        self._keys = [places[0] for key, places in self._places.items() if key in wanted]
        self.lines = lines
        self.records = [
            Record(self, line) for line in sorted(lines) if line > self.header and self._is_data(lines[line])
        ]
        used = {place for one in self.records for place in lines[one.line]} | set(self.titles)
        # Ages and lengths are read by position, after the keys.
        self.bins = sorted(place for place in used if place > max(self._keys, default=0))

    def _is_data(self, line: dict[int, Value]) -> bool:
        given = [place for place in self._keys if place in line and not _blank(line[place])]
        if given and all(_key(line[place]) == _key(self.titles[place]) for place in given):
            return False
        is_note = len(given) == 1 and given[0] == self._keys[0] and not _numeric(line[given[0]])
        return bool(given) and not (is_note and (len(line) == 1 or _key(line[given[0]]).startswith("total")))

    def cell(self, line: int, place: int) -> Cell:
        return (place, line) if self.transposed else (line, place)

    def place(self, name: str) -> int | None:
        places = self._places.get(_key(name), [None])
        if len(places) > 1:
            cells = (self.cell(self.header, place) for place in self._places[_key(name)])
            raise InputError(f"these both give '{name}'. Keep one.", self.sheet.where(*cells))
        return places[0]

    def has(self, name: str) -> bool:
        return _key(name) in self._places

    def refuse_unsupported(self) -> None:
        for place, title in self.titles.items():
            for name in UNSUPPORTED_COLUMNS:
                if _key(title).startswith(label(name)) if name.endswith("*") else _key(title) == label(name):
                    for record in (one for one in self.records if one.value(str(title)) is not None):
                        raise InputError(
                            f"'{title}' changes the model in Rceattle 5, and xlstam does not have it. "
                            "Clear it to fit the model without.",
                            self.sheet.where(self.cell(record.line, place)),
                        )


def _blank(value: Value | None) -> bool:
    return value is None or (isinstance(value, str) and is_missing(value))


def _numeric(value: Value) -> bool:
    try:
        return not isinstance(value, str) or parse_number(value) is not None
    except ValueError:
        return True


def read_records(book: Book, name: str, keys: Sequence[str], purpose: str = "") -> list["Record"]:
    """A sheet's rows. Keys that end in '?' need not be there."""
    if (sheet := find_sheet(book, name, purpose)) is None or not sheet.values:
        return []
    table = Records(sheet, [key.rstrip("?") for key in keys])
    lacking = [key for key in keys if not key.endswith("?") and not table.has(key)]
    if lacking and (table.records or len(table.lines) > 1):
        where = sheet.where((table.header, min(table.titles))) if table.score else sheet.where()
        raise InputError(f"found no column headed '{lacking[0]}'. Add it to the header.", where)
    return table.records


@dataclass(frozen=True)
class Record:
    table: Records
    line: int

    def cell(self, name: str) -> Cell | None:
        place = self.table.place(name)
        return None if place is None else self.table.cell(self.line, place)

    def where(self, name: str) -> str:
        return self.table.sheet.where(*filter(None, [self.cell(name)]))

    def value(self, name: str) -> Value | None:
        value = self.table.sheet.values.get(self.cell(name) or (0, 0))
        return None if _blank(value) else value

    def text(self, name: str) -> str:
        value = self.value(name)
        return "" if value is None else tidy(value) if isinstance(value, str) else shown(value)

    def error(self, name: str, advice: str) -> InputError:
        if not self.table.has(name):
            line = "row" if self.table.transposed else "column"
            return InputError(f"found no {line} called '{name}'. Add it.", self.where(name))
        return InputError(f"found {shown(self.value(name))} for '{name}'. {advice}", self.where(name))

    def optional(self, name: str) -> float:
        """NaN for a blank."""
        place = self.table.place(name)
        return math.nan if place is None else self.at(place)

    def at(self, place: int) -> float:
        return number_at(self.table.sheet, self.table.cell(self.line, place))

    def number(
        self, name: str, least: float = -math.inf, most: float = math.inf, default: float | None = None
    ) -> float:
        value = self.optional(name)
        if math.isnan(value) and default is not None:
            return default
        if not least <= value <= most:
            raise self.error(name, f"Give a number{_limits(least, most)}.")
        return value

    def positive(self, name: str, why: str = "") -> float:
        if not (value := self.optional(name)) > 0:
            raise self.error(name, f"Give a number above 0{why and ': '}{why}.")
        return value

    def whole(
        self, name: str, least: float = -math.inf, most: float = math.inf, default: int | None = None
    ) -> int:
        value = self.optional(name)
        if math.isnan(value) and default is not None:
            return default
        if not (least <= value <= most and value == int(value) and abs(value) < 2**31):
            wanted = f"{least:g}" if least == most else f"a whole number{_limits(least, most)}"
            raise self.error(name, f"Give {wanted}.")
        return int(value)

    def switch(self, name: str, choices: Mapping[str, T], default: T | None = None) -> T:
        """By its number or its word."""
        if (value := self.value(name)) is None and default is not None:
            return default
        number = self.optional(name) if value is not None and _numeric(value) else None
        for word, choice in choices.items():
            if number == choice or (number is None and label(word) == label(self.text(name))):
                return choice
        options = ", ".join(f"{int(choice)} ({word})" for word, choice in choices.items())
        raise self.error(name, f"xlstam has these: {options}.")

    def series(
        self,
        count: int,
        what: str,
        blank: float | None = None,
        most: float = math.inf,
        places: Sequence[int] | None = None,
    ) -> Array:
        """The first `count` values after the keys, none negative. `blank` stands in for missing ones."""
        sheet, places = self.table.sheet, (self.table.bins if places is None else places)[:count]
        if len(places) < count and blank is None:
            raise InputError(
                f"found {len(places)} columns of {what}, and the species needs {count}. Add the rest.",
                sheet.where(self.table.cell(self.line, max(self.table.titles))),
            )
        values, line = np.zeros(count), self.table.lines[self.line]
        for i, place in enumerate(places):
            cell = self.table.cell(self.line, place)
            value = number_at(sheet, cell) if place in line else math.nan
            values[i] = value = blank if blank is not None and math.isnan(value) else value
            if not 0 <= value <= most:
                found = shown(sheet.values.get(cell))
                raise InputError(
                    f"found {found} for {what}. Give a number{_limits(0, most)}.", sheet.where(cell)
                )
        return values

    def where_bin(self, position: int) -> str:
        return self.table.sheet.where(self.table.cell(self.line, self.table.bins[position]))


def _limits(least: float, most: float) -> str:
    if most < math.inf:
        return f" from {least:g} to {most:g}"
    return f" of at least {least:g}" if least > -math.inf else ""


def where_all(records: Sequence[Record], name: str) -> str:
    return records[0].table.sheet.where(*filter(None, (record.cell(name) for record in records)))
