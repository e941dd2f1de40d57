"""Rceattle's tables as records whose every field knows its cell, wherever on the sheet they stand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import InputError
from xlstam.families.ceattle.names import COLUMNS, SHEETS
from xlstam.workbook.book import Book, Sheet, Value, label, shown
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import is_missing, number_at, parse_number, tidy

T = TypeVar("T", bound=int)
_CURRENT = {label(other): label(name) for name, others in COLUMNS.items() for other in others}

_ROUNDING = 1e-4  # of a row's largest value: a negative one this small is taken as 0


def key_of(value: Value | None) -> str:
    key = label(value) if isinstance(value, str) else ""
    return _CURRENT.get(key, key)


class Tables:
    """A workbook's tables, which remember what has been read of them, and the notes made on the way."""

    def __init__(self, book: Book, notes: list[str]) -> None:
        self.book, self.notes, self.opened = book, notes, list[Records]()

    def sheet(self, name: str, purpose: str = "") -> Sheet | None:
        """With a `purpose`, the sheet has to be there. Of two, the one with the later name holds."""
        found = (self.book.find(one) for one in (name, *SHEETS.get(name, ())))
        sheet = next(filter(None, found), None)
        if sheet is None and purpose:
            raise InputError(
                f"found no sheet called '{name}'. Add it: it holds {purpose}.", self.book.path.name
            )
        return sheet

    def switches(self, name: str, keys: Sequence[str], purpose: str, either_way: bool = False) -> "Records":
        """A sheet with a column for each species or fleet, or `either_way` a row."""
        sheet = self.sheet(name, purpose)
        assert sheet is not None
        ways = (False, True) if either_way else (True,)
        table = max((Records(sheet, keys, self.notes, way) for way in ways), key=lambda one: one.score)
        table.by_cell = True
        self.opened.append(table)
        return table

    def records(self, name: str, keys: Sequence[str], purpose: str = "") -> list["Record"]:
        """A sheet's rows. Keys that end in '?' need not be there."""
        for table in self.opened:
            if table.sheet is self.sheet(name):
                return table.records
        if (sheet := self.sheet(name, purpose)) is None or not sheet.values:
            return []
        table = Records(sheet, keys, self.notes)
        lacking = [key for key in keys if not key.endswith("?") and not table.has(key)]
        if lacking and (table.records or len(table.lines) > 1):
            where = sheet.where((table.header, min(table.titles))) if table.score else sheet.where()
            raise InputError(f"found no column headed '{lacking[0]}'. Add it to the header.", where)
        self.opened.append(table)
        return table.records


class Records:
    """A table with a header of field names. A `transposed` one has its names down and its records across.

    The header is the line that holds most of `keys`. Empty lines, notes and repeats of it are skipped.
    """

    def __init__(self, sheet: Sheet, keys: Sequence[str], notes: list[str], transposed: bool = False) -> None:
        self.notes, self._found = notes, dict[str, int | None]()
        self.by_cell = False  # whether it holds switches, each of which may go unused
        self.taken: set[int] = set()  # the lines of a long table that are in use
        self.read_places: set[int] = set()
        self.read_cells: set[tuple[int, int]] = set()  # line and place; of switches only
        self.beyond: list[Cell] = []  # values past a species' last age or length
        self.sheet, self.transposed, wanted = sheet, transposed, {key_of(key) for key in keys}
        lines: dict[int, dict[int, Value]] = {}
        for (row, column), value in sheet.values.items():
            if not (isinstance(value, str) and not value.strip()):
                line, place = (column, row) if transposed else (row, column)
                lines.setdefault(line, {})[place] = value
        scores = {line: len(wanted & set(map(key_of, lines[line].values()))) for line in sorted(lines)[:60]}
        self.header = max(scores, key=scores.__getitem__, default=0)
        self.score = scores.get(self.header, 0)
        self.titles = dict(sorted(lines.get(self.header, {}).items()))
        self._places: dict[str, list[int]] = {}
        for place, title in self.titles.items():
            self._places.setdefault(key_of(title), []).append(place)
        self._keys = [places[0] for key, places in self._places.items() if key in wanted]
        self.lines = lines
        self.records = [
            Record(self, line) for line in sorted(lines) if line > self.header and self._is_data(lines[line])
        ]
        used = {place for one in self.records for place in lines[one.line]} | set(self.titles)
        # Ages and lengths are read by position, after the keys that must be there.
        needed = [self._places.get(key_of(key), [0])[0] for key in keys if not key.endswith("?")]
        self.bins = sorted(place for place in used - set(self._keys) if place > max(needed, default=0))

    def _is_data(self, line: dict[int, Value]) -> bool:
        if len(line) > 1 and isinstance(line.get(self._keys[0] if self._keys else 0), float):
            return True
        given = [place for place in self._keys if place in line and not is_blank(line[place])]
        if given and all(key_of(line[place]) == key_of(self.titles[place]) for place in given):
            return False
        is_note = len(given) == 1 and given[0] == self._keys[0] and not _numeric(line[given[0]])
        return bool(given) and not (
            is_note and (len(line) == 1 or key_of(line[given[0]]).startswith("total"))
        )

    def cell(self, line: int, place: int) -> Cell:
        return (place, line) if self.transposed else (line, place)

    def place(self, name: str) -> int | None:
        if name not in self._found:
            self._found[name] = self._one_place(name)
        return self._found[name]

    def _one_place(self, name: str) -> int | None:
        """A field may stand under two of its names, if one is empty or they agree."""
        places = self._places.get(key_of(name), [])
        if len(places) < 2:
            return places[0] if places else None
        columns = {place: [self.lines[one.line].get(place) for one in self.records] for place in places}
        filled = [place for place, values in columns.items() if not all(map(is_blank, values))] or places
        if any(columns[place] != columns[filled[0]] for place in filled):
            cells = (self.cell(self.header, place) for place in filled)
            raise InputError(f"these both give '{name}', and differ. Keep one.", self.sheet.where(*cells))
        for place in filled[1:]:
            self.read_places.add(place)
            self.read_cells.update((one.line, place) for one in self.records)
        return filled[0]

    def has(self, name: str) -> bool:
        return key_of(name) in self._places


def is_blank(value: Value | None) -> bool:
    return value is None or (isinstance(value, str) and is_missing(value))


def _numeric(value: Value) -> bool:
    try:
        return not isinstance(value, str) or parse_number(value) is not None
    except ValueError:
        return True


@dataclass(frozen=True)
class Record:
    table: Records
    line: int

    def cell(self, name: str) -> Cell | None:
        place = self.table.place(name)
        return None if place is None else self.table.cell(self.line, place)

    def where(self, name: str) -> str:
        return self.table.sheet.where(*filter(None, [self.cell(name)]))

    def note(self, name: str, message: str) -> None:
        if (note := f"{self.where(name)}: {message}") not in self.table.notes:
            self.table.notes.append(note)

    def take(self) -> None:
        """Count this row as used."""
        self.table.taken.add(self.line)

    def dismiss(self) -> None:
        """Say nothing of this line's cells that are not used."""
        self.table.read_cells.update((self.line, place) for place in self.table.lines[self.line])

    def _read(self, place: int) -> Value | None:
        table = self.table
        if table.by_cell:
            table.read_cells.add((self.line, place))
        table.read_places.add(place)
        return table.lines[self.line].get(place)

    def value(self, name: str) -> Value | None:
        place = self.table.place(name)
        value = None if place is None else self._read(place)
        return None if is_blank(value) else value

    def is_number(self, name: str) -> bool:
        return (value := self.value(name)) is not None and _numeric(value)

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
        value, sheet = self._read(place), self.table.sheet
        if isinstance(value, float) and not sheet.dates:
            return value
        return number_at(sheet, self.table.cell(self.line, place))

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
        table, every = self.table, self.table.bins if places is None else places
        sheet, line, places = table.sheet, table.lines[self.line], every[:count]
        if len(places) < count and blank is None:
            raise InputError(
                f"found {len(places)} columns of {what}, and the species needs {count}. Add the rest.",
                sheet.where(table.cell(self.line, max(table.titles))),
            )
        self.take()
        table.read_places.update(every)
        table.beyond += [
            table.cell(self.line, place)
            for place in every[count:]
            if place in table.titles and isinstance(line.get(place), float) and line[place]
        ]
        values = np.full(count, math.nan)
        values[: len(places)] = [self.at(place) if place in line else math.nan for place in places]
        wrong = (values < 0) | (values > most) | (np.isnan(values) & (blank is None))
        if blank is not None:
            values[np.isnan(values)] = blank
        for i in np.flatnonzero(wrong).tolist():
            cell, nearest = table.cell(self.line, places[i]), np.clip(values[i], 0, most)
            found = f"found {shown(sheet.values.get(cell))} for {what}"
            if not abs(values[i] - nearest) <= _ROUNDING * np.fmax.reduce(values):
                raise InputError(f"{found}. Give a number{_limits(0, most)}.", sheet.where(cell))
            if not any(f"for {what}, which looks like rounding" in note for note in table.notes):
                table.notes.append(
                    f"{sheet.where(cell)}: {found}, which looks like rounding. It is taken as {nearest:g}, "
                    "and so are any others like it."
                )
            values[i] = nearest
        return values

    def where_bin(self, position: int) -> str:
        return self.table.sheet.where(self.table.cell(self.line, self.table.bins[position]))


def _limits(least: float, most: float) -> str:
    if most < math.inf:
        return f" from {least:g} to {most:g}"
    return f" of at least {least:g}" if least > -math.inf else ""


def where_all(records: Sequence[Record], name: str) -> str:
    return records[0].table.sheet.where(*filter(None, (record.cell(name) for record in records)))
