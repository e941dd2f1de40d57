"""Spells the tokens that point elsewhere: cells, ranges, names and labels."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

from xlstam.workbook.cells import LAST_COLUMN, LAST_ROW, Cell, Range, address, column_letters, quoted
from xlstam.workbook.xls.cursor import XLSB, Cursor
from xlstam.workbook.xls.function_numbers import SINCE_2007
from xlstam.workbook.xls.tables import Span, Tables

_TABLE_ROWS = {
    **{0: [], 4: [], 1: ["#All"], 2: ["#Headers"], 8: ["#Totals"], 16: ["#This Row"]},
    **{6: ["#Headers", "#Data"], 12: ["#Data", "#Totals"]},
}


class Untranslatable(Exception):
    """The argument says what the formula holds."""


@dataclass(frozen=True)
class Setting:
    """Where a formula stands."""

    tables: Tables
    spans: Sequence[Span]
    sheet: int | None  # None for a name of the whole workbook
    cell: Cell | None = None  # None for a name, which is written as seen from A1
    shared: bool = False
    filled: Container[Cell] = ()

    def reference(self, at: Cursor, corners: int, offsets: bool = False) -> str:
        """A cell or a range, without its sheet."""
        version, (height, width) = at.dialect.version, at.dialect.grid
        numbers = at.fields("".join(form * corners for form in {XLSB: "IH", 8: "HH"}.get(version, "HB")))
        offsets = offsets or self.shared or self.cell is None
        top, left = self.cell or (1, 1)
        rows, columns = [], []
        for row, column in zip(numbers[:corners], numbers[corners:], strict=True):
            flags = column if version >= 8 else row
            rows.append(self._edge(row % height, flags & 0x8000, offsets, top, height, LAST_ROW))
            columns.append(self._edge(column % width, flags & 0x4000, offsets, left, width, LAST_COLUMN))
        row_texts = [f"{mark}{row}" for mark, row in rows]
        column_texts = [mark + column_letters(column) for mark, column in columns]
        # A range over all of the old grid's rows or columns is one over all of the new grid's.
        if self._whole(columns, width) and not (self._whole(rows, height) and not rows[0][0]):
            return ":".join(row_texts)
        if self._whole(rows, height):
            return ":".join(column_texts)
        return ":".join(column + row for column, row in zip(column_texts, row_texts, strict=True))

    def _edge(
        self, number: int, relative: int, offsets: bool, origin: int, size: int, last: int
    ) -> tuple[str, int]:
        if not relative or not offsets:
            return "" if relative else "$", number + 1
        if self.cell is None:  # a step back goes round the edge of the new grid
            return "", (number - size if number >= size // 2 else number) % last + 1
        return "", (origin - 1 + number) % size + 1

    def _whole(self, edges: list[tuple[str, int]], size: int) -> bool:
        return len(edges) == 2 and edges[0][1] == 1 and edges[1][1] == size

    def own_sheet(self) -> str:
        """What stands before a reference that names no sheet."""
        if self.cell is not None:
            return ""
        return f"{quoted(self.tables.sheets[0])}!" if self.tables.dialect.version < 5 else "!"

    def sheets(self, at: Cursor) -> str | None:
        """What stands before a reference to other sheets; None if one was deleted."""
        if at.dialect.version >= 8:
            link, first, last, _ = self.spans[at.number("H")]
        else:
            number, first, last = at.fields("h8xhh")
            if number <= 0:
                return _sheets("", self.tables.sheets, first, last)
            link, first, last, _ = self.spans[number - 1]
        if link.kind == "self":
            return "!" if first == -2 and self.cell is None else _sheets("", self.tables.sheets, first, last)
        if link.kind != "book":
            raise Untranslatable("a link that is not to a workbook")
        return _sheets(f"[{link.number}]", link.sheets, first, last)

    def name(self, number: int, qualified: bool = False) -> str:
        record = _numbered(self.tables.names, number)
        if not record.name:
            raise Untranslatable("a name that is damaged")
        if record.name.removeprefix("_xlfn.") in SINCE_2007:
            return record.name.removeprefix("_xlfn.")
        if not record.defined:
            return record.name
        if record.sheet is None:
            hidden = qualified and any(
                other.defined and other.sheet is not None and other.sheet == self.sheet
                for other in self.tables.names
                if other.name.casefold() == record.name.casefold()
            )
            return f"[0]!{record.name}" if hidden else record.name
        if record.sheet == self.sheet and not qualified:
            return record.name
        return f"{quoted(self.tables.sheets[record.sheet])}!{record.name}"

    def linked_name(self, at: Cursor) -> str:
        if at.dialect.version >= 8:
            index, number = at.fields("HI")
            span = self.spans[index]
        else:
            index, number = at.fields("h8xH12x")
            if index <= 0:
                return self.name(number, qualified=True)
            local = index <= len(self.spans) and self.spans[index - 1].names
            span = (self.spans if local else self.tables.spans)[index - 1]
        link = span.link
        if link.kind == "self":
            return self.name(number, qualified=True)
        record = _numbered(span.names, number)
        from_toolpak = link.kind == "add-in" or any(
            x in link.path.upper() for x in ("ATPVBA", "ANALYS32", "FUNCRES")
        )
        if from_toolpak and record.name.upper() in SINCE_2007:
            return record.name.upper()
        if link.kind == "add-in":
            return record.name if record.name.startswith("_xl") else f"_xll.{record.name}"
        if link.kind == "dde":
            return f"[{link.number}]!'" + record.name.replace("'", "''") + "'"
        if link.kind != "book":
            raise Untranslatable("a link that is not to a workbook")
        sheet = span.first if at.dialect.version == 5 else -1 if record.sheet is None else record.sheet
        return (_sheets(f"[{link.number}]", link.sheets, sheet, sheet) or f"[{link.number}]!") + record.name

    def beside_label(self, label: Cell, heads_column: bool, single: bool) -> str:
        """The cells that an Excel 97 label stands for: one in line with the formula, or all beside it."""
        if self.cell is None:
            raise Untranslatable("a label")
        if single:
            return address(self.cell[0], label[1]) if heads_column else address(label[0], self.cell[1])
        down, across = (1, 0) if heads_column else (0, 1)
        start = end = label[0] + down, label[1] + across
        while (following := (end[0] + down, end[1] + across)) in self.filled and following != self.cell:
            end = following
        return Range(*start, *end).text()

    def table_part(self, at: Cursor) -> str:
        """A structured reference, such as Catch[[#This Row],[Age]]."""
        flags, number, first, last = at.fields("2xHIHH")
        if flags & 0x1000:
            return "#REF!"
        if flags & 0x2000:
            raise Untranslatable("a table in another workbook")
        name, headings = self.tables.lists[number]
        columns = ":".join(f"[{_escaped(headings[n])}]" for n in (first, last)[: flags & 3])
        words = [f"[{word}]" for word in _TABLE_ROWS[flags >> 2 & 31]] + ([columns] if columns else [])
        return name + words[0] if len(words) == 1 and flags & 3 < 2 else f"{name}[{','.join(words)}]"


def _numbered(records: Sequence[Any], number: int) -> Any:
    if not 1 <= number <= len(records):
        raise Untranslatable("a name that the file does not list")
    return records[number - 1]


def _sheets(book: str, titles: Sequence[str], first: int, last: int) -> str | None:
    if not (0 <= first < len(titles) and 0 <= last < len(titles)):
        return None
    ends = [titles[n] for n in dict.fromkeys((first, last))]
    text = book + ":".join(ends)
    return f"{text}!" if all(quoted(end) == end for end in ends) else "'" + text.replace("'", "''") + "'!"


def _escaped(heading: str) -> str:
    return "".join(f"'{letter}" if letter in "[]#'" else letter for letter in heading)
