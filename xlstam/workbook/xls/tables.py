"""The lists that a formula's tokens point into: sheets, defined names and other workbooks."""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from xlstam.workbook.book import Value
from xlstam.workbook.cells import Cell
from xlstam.workbook.xls.cursor import Cursor, Dialect

_BOOK, _SPANS, _LINKED_NAME, _LINKED_SHEET, _LINKED_CELLS = 0x1AE, 0x17, (0x23, 0x223), 0x59, 0x5A
LINK_RECORDS = (_BOOK, _SPANS, *_LINKED_NAME, _LINKED_SHEET, _LINKED_CELLS)
_BUILT_IN = (
    *("Consolidate_Area", "Auto_Open", "Auto_Close", "Extract", "Database", "Criteria", "Print_Area"),
    *("Print_Titles", "Recorder", "Data_Form", "Auto_Activate", "Auto_Deactivate", "Sheet_Title"),
    "_FilterDatabase",
)


class Tokens(NamedTuple):
    code: bytes
    extra: bytes = b""  # array constants and the like, which follow the code


NO_TOKENS = Tokens(b"")


@dataclass
class NameRecord:
    name: str  # a built-in one begins with _xlnm.
    sheet: int | None = None
    hidden: bool = False
    tokens: Tokens = NO_TOKENS
    macro: bool = False

    @property
    def defined(self) -> bool:
        """Others only spell a function, an argument of LAMBDA, or a name that is used but not defined."""
        stands_in = self.name.startswith(("_xlfn.", "_xlpm.", "_xlop.", "_xleta."))
        return bool(self.tokens.code) and not self.macro and not stands_in


@dataclass(eq=False)
class Link:
    kind: Literal["self", "add-in", "book", "dde", "other"]
    path: str = ""  # as an .xlsx spells it
    sheets: list[str] = field(default_factory=list)
    names: list[NameRecord] = field(default_factory=list)
    cells: dict[int, dict[Cell, Value]] = field(default_factory=dict)  # Excel's copy, by sheet
    number: int = 0  # in the new file, as in [1]Sheet!A1


class Span(NamedTuple):
    """Sheets of one workbook. -1 is a deleted sheet, and -2 the workbook as a whole."""

    link: Link
    first: int
    last: int
    names: list[NameRecord]


@dataclass
class Tables:
    dialect: Dialect = field(default_factory=Dialect)
    sheets: list[str] = field(default_factory=list)
    names: list[NameRecord] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    lists: dict[int, tuple[str, list[str]]] = field(default_factory=dict)  # an .xlsb's tables, with columns
    _copying: dict[Cell, Value] = field(default_factory=dict)

    def read_name(self, data: bytes) -> None:
        """One that is damaged still takes its place, as tokens count them."""
        at, version = Cursor(data, self.dialect), self.dialect.version
        self.names.append(record := NameRecord(""))
        with suppress(struct.error):
            flags, length, size = at.fields("BxxBB" if version == 2 else "HxBH")
            span, sheet = at.fields("HH4x") if version >= 5 else (0, 0)
            if version == 5 and 0 < span <= len(self.spans) and self.spans[span - 1].first >= 0:
                sheet = self.spans[span - 1].first + 1
            record.name, record.sheet = at.characters(length), sheet - 1 if sheet else None
            record.hidden, record.macro = (
                version > 2 and bool(flags & 1),
                bool(flags & (0x0E if version > 2 else 2)),
            )
            if version > 2 and flags & 0x20:
                record.name = built_in(record.name)
            record.tokens = Tokens(at.take(size), at.rest())

    def read_link(self, kind: int, data: bytes, spans: list[Span]) -> None:
        """`spans` are the workbook's. Before Excel 97, each sheet has its own as well."""
        at, old = Cursor(data, self.dialect), self.dialect.version < 8
        with suppress(struct.error, IndexError):  # a formula that needs what is missing will be unread
            if kind == _BOOK:
                self._read_book(at)
            elif kind == _SPANS and old:
                spans.append(self._old_span(data[1:].decode(self.dialect.encoding, "replace")))
            elif kind == _SPANS:
                for _ in range(at.number("H")):
                    self.add_span(*at.fields("Hhh"))
            elif kind in _LINKED_NAME:
                self._read_linked_name(
                    at, spans[-1].link if old else self.links[-1], spans[-1].names if old else []
                )
            elif kind == _LINKED_SHEET:
                link, sheet = spans[-1][:2] if old else (self.links[-1], at.number("2xH"))
                self._copying = link.cells.setdefault(sheet, {})
            elif kind == _LINKED_CELLS:
                last, first, row = at.fields("BBH")
                for column in range(first, last + 1):
                    if (value := at.value()) is not None:
                        self._copying[row + 1, column + 1] = value

    def add_span(self, number: int, first: int, last: int) -> None:
        link = self.links[number] if number < len(self.links) else Link("other")
        self.spans.append(Span(link, first, last, link.names))

    def _read_book(self, at: Cursor) -> None:
        self.links.append(link := Link("other"))
        count, length = at.fields("HH")
        if not at:
            link.kind = "add-in" if length == 0x3A01 else "self"
            return
        encoded = at.characters(length)
        if not encoded.strip("\0 "):
            link.kind = "self" if encoded == "\0" else "other"
        elif not count and "\x03" in encoded and not encoded.startswith("\x01"):
            link.kind, link.path = "dde", encoded
        else:
            link.kind, link.path = "book", _path(encoded)
        link.sheets += (at.text("H") for _ in range(count))

    def _old_span(self, encoded: str) -> Span:
        if encoded[:1] in ("\x02", "\x03", "\x04", ""):
            sheet = self.sheets.index(encoded[1:]) if encoded[1:] in self.sheets else -2
            return Span(Link("self"), sheet, sheet, [])
        if encoded == ":":
            return Span(Link("add-in"), -2, -2, [])
        book, bracket, title = encoded.rpartition("]")
        folder, _, file = book.rpartition("[")
        wanted = ("book", _path(folder + file if bracket else encoded))
        if "\x03" in encoded and not encoded.startswith("\x01"):
            wanted = ("dde", encoded)
        link = next((link for link in self.links if (link.kind, link.path) == wanted), None)
        if link is None:
            self.links.append(link := Link("dde" if wanted[0] == "dde" else "book", wanted[1]))
        if not bracket:
            return Span(link, -2, -2, [])
        if title not in link.sheets:
            link.sheets.append(title)
        return Span(link, link.sheets.index(title), link.sheets.index(title), [])

    def _read_linked_name(self, at: Cursor, link: Link, local: list[NameRecord]) -> None:
        record = NameRecord("")
        link.names.append(record)
        local.append(record)
        flags, sheet = at.fields("HH2x") if self.dialect.version >= 5 else (0, 0)
        record.name = built_in(at.text("B")) if flags & 1 else at.text("B")
        if flags & 0x10:  # an OLE object, and not DDE
            link.kind = "other"
        if link.kind == "book" and self.dialect.version == 8:
            record.sheet, record.tokens = sheet - 1 if sheet else None, Tokens(at.take(at.number("H")))


def built_in(spelling: str) -> str:
    """Excel's own names are stored as a number, or by some programs in full."""
    if spelling and ord(spelling[0]) < len(_BUILT_IN):
        spelling = _BUILT_IN[ord(spelling[0])] + spelling[1:]
    return f"_xlnm.{spelling}" if spelling in _BUILT_IN else spelling


def _path(encoded: str) -> str:
    path = encoded.removeprefix("\x01")
    if path.startswith("\x01"):
        root = "\\\\" if path[1:2] == "@" else f"{path[1:2]}:\\"
        return "file:///" + root + path[2:].replace("\x03", "\\")
    path = path[2:] if path.startswith("\x05") else path
    return re.sub("[\x00-\x1f]", "", re.sub("[\x02\x03]", "/", path.replace("\x04", "../")))
