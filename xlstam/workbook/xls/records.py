"""What an .xls holds beyond the values that xlrd gives, read from its BIFF records ([MS-XLS])."""

import codecs
import io
import re
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from xlrd.biffh import encoding_from_codepage
from xlrd.compdoc import SIGNATURE, CompDoc

from xlstam.workbook.book import Formula
from xlstam.workbook.cells import Cell, Range, address
from xlstam.workbook.xls.cursor import Cursor, Dialect
from xlstam.workbook.xls.tables import LINK_RECORDS, NameRecord, Span, Tables, Tokens

VBA_STORAGE, _OLD_VBA_STORAGE = "_VBA_PROJECT_CUR", "_VBA_PROJECT"

_BOF, _FORMULA = (0x09, 0x209, 0x409, 0x809), (0x06, 0x206, 0x406)  # from Excel 2 to Excel 97
_NAME, _ARRAY, _SHARED, _TABLE = (0x18, 0x218), (0x21, 0x221), (0xBC, 0x4BC), 0x236
_EOF, _CONTINUE, _SHEET, _CODE_NAME, _CODE_PAGE = 0x0A, 0x3C, 0x85, 0x1BA, 0x42
_OBJECT, _DRAWING, _PASSWORD = 0x5D, 0xEC, 0x2F
_CALC_COUNT, _CALC_MODE, _PRECISION, _DELTA, _ITERATION = 0x0C, 0x0D, 0x0E, 0x10, 0x11
_CHART_CONTENT, _PICTURE, _DROP_DOWN = 0x20, 8, 20
_JOINED = {*_FORMULA, *_NAME, *_ARRAY, *_SHARED, *LINK_RECORDS}  # with the records that continue them
# It fails on some of these, and needs none: notes and their text, label ranges, rules, page breaks, panes.
_NOT_FOR_XLRD = {
    *(*_NAME, *LINK_RECORDS, *_SHARED, _OBJECT, _DRAWING),
    *(0x1C, 0x1B6, 0x15F, 0x1B0, 0x1B1, 0x1B8, 0x800, 0x868, 0x872, 0x1A, 0x1B, 0x41, 0xA0),
}
CONDITIONS, CONDITION, VALIDATION = 0x1B0, 0x1B1, 0x1BE  # the first says where the second applies
_KINDS = {0: "worksheet", 1: "macro sheet", 2: "chart sheet"}
MODULE = "module sheet"
_OBJECTS = {
    **dict.fromkeys((1, 2, 3, 4, 6, 9, 30), "shape"),
    **dict.fromkeys((7, 11, 12, 14, 16, 17, 18, 19, _DROP_DOWN), "control"),
    _PICTURE: "picture",
    25: "comment",
}
_FEATURES = {
    0xB0: "pivot table",
    CONDITIONS: "conditional format",
    0x879: "conditional format",
    VALIDATION: "validation rule",
    0x1B8: "hyperlink",
    0xAF: "scenario",
}
_SHAPE_NAME = re.compile(rb"\x80\xc3..\x00\x00.*?((?:[ -~]\x00){2,})\x00\x00", re.DOTALL)
_CLASS_NAME = re.compile(rb"[A-Za-z]\w+(?:\.\w+)+")
_EMPTY_TEXT = b"\x03\x00\x00\x00\x00\x00\xff\xff"


class Encrypted(Exception):
    """The file opens only with its password."""


class Source(NamedTuple):
    tokens: Tokens
    shared: bool = False
    extent: Range | None = None  # of an array formula


@dataclass
class SheetRecords:
    kind: str = "worksheet"
    state: str = "visible"
    formulas: dict[Cell, Tokens] = field(default_factory=dict)
    shared: dict[Cell, tuple[Range, Tokens]] = field(
        default_factory=dict
    )  # by the cell that their users point to
    arrays: dict[Range, Tokens] = field(default_factory=dict)
    spans: list[Span] = field(default_factory=list)
    results: int = 0  # formulas that store something other than ""
    data_tables: list[Formula] = field(default_factory=list)
    features: Counter[str] = field(default_factory=Counter)  # charts, comments, ...
    rules: list[tuple[int, bytes]] = field(default_factory=list)  # their records
    activex: list[str] = field(default_factory=list)  # the controls, by name and class
    code_name: str = ""  # what VBA calls it

    def sources(self) -> Iterator[tuple[Cell, Source]]:
        """Each formula that is written in a cell, with the tokens that it stands for."""
        filled = {x[:2]: x for x in (*self.arrays, *(table.extent for table in self.data_tables)) if x}
        for extent, tokens in self.arrays.items():
            yield extent[:2], Source(tokens, extent=extent)
        for cell, tokens in self.formulas.items():
            if tokens.code[:1] not in (b"\x01", b"\x02"):
                yield cell, Source(tokens)
                continue
            target = pointed_to(tokens)
            if target in filled and filled[target].holds(*cell):
                continue
            if target in self.shared:
                yield cell, Source(self.shared[target][1], shared=True)
            elif not any(extent.holds(*cell) for extent in filled.values()):
                # Some programs point amiss. That does no harm where only one shared formula covers the cell.
                around = {code for extent, code in self.shared.values() if extent.holds(*cell)}
                yield cell, Source(around.pop(), shared=True) if len(around) == 1 else Source(tokens)


@dataclass
class Records:
    sheets: list[SheetRecords] = field(default_factory=list)  # chart, macro and module sheets too
    tables: Tables = field(default_factory=Tables)
    calculation: dict[str, str] = field(default_factory=dict)  # as calcPr spells it
    code_name: str = ""
    has_vba: bool = False
    has_old_vba: bool = False  # Excel 5's, which later versions cannot hold
    stream: bytes = b""  # the records, decrypted
    for_xlrd: bytes = b""  # the records, without those that xlrd may fail on
    left_out: set[int] = field(default_factory=set)  # the sheets that the new file does not have

    @property
    def names(self) -> list[NameRecord]:
        """The user's and Solver's."""
        return [
            record for record in self.tables.names if record.defined and not record.name.startswith("_xl")
        ]

    @property
    def never_calculated(self) -> bool:
        """Libraries such as xlwt store "" as the result of every formula."""
        return any(s.formulas for s in self.sheets) and not any(s.results for s in self.sheets)

    def position(self, sheet: int) -> int | None:
        """Where a sheet is in the new file."""
        if sheet in self.left_out or sheet >= len(self.sheets):
            return None
        return sheet - sum(other < sheet for other in self.left_out)


def compound_file(content: bytes) -> CompDoc:
    return CompDoc(content, logfile=io.StringIO(), ignore_workbook_corruption=True)


def pointed_to(tokens: Tokens) -> Cell:
    """The cell at which a formula that is only a pointer finds its tokens."""
    if len(tokens.extra) == 4:  # an .xlsb
        row, column = tokens.code[1:], tokens.extra
    else:
        row, column = tokens.code[1:3], tokens.code[3:5]
    return int.from_bytes(row, "little") + 1, int.from_bytes(column, "little") + 1


def read_records(content: bytes) -> Records:
    """Raises whatever a damaged file leads to."""
    found, stream = Records(), content
    if content.startswith(SIGNATURE):
        file = compound_file(content)
        stream = file.get_named_stream("Workbook") or file.get_named_stream("Book")
        storages = [file.dirlist[i].name for i in file.dirlist[0].children]
        found.has_vba = VBA_STORAGE in storages
        found.has_old_vba = _OLD_VBA_STORAGE in storages and not found.has_vba
        if not stream:
            raise ValueError("it is another kind of Office file")
    if header := next((data for _, kind, data in records_from(stream, 0) if kind == _PASSWORD), None):
        from xlstam.workbook.xls.protected import decrypted

        if (plain := decrypted(stream, header)) is None:
            raise Encrypted
        stream = plain
    head, quiet, tables = list(records_from(stream, 0)), bytearray(stream), found.tables
    for position in (position for position, kind, _ in head if kind == _PASSWORD):
        _hide(quiet, position)
    found.stream = bytes(quiet)
    tables.dialect, starts = _dialect(head), []
    for _, kind, data in head:
        if kind == _SHEET and tables.dialect.version >= 5:
            at = Cursor(data, tables.dialect)
            starts.append(at.fields("IBB"))
            tables.sheets.append(at.text("B"))
    for position, kind, data in head:
        _hide_from_xlrd(quiet, position, kind)
        if kind in _NAME:
            tables.read_name(data)
        elif kind in LINK_RECORDS:
            tables.read_link(kind, data, tables.spans)
        elif kind == _CODE_NAME and tables.dialect.version == 8:
            found.code_name = Cursor(data, tables.dialect).text("H")
        elif kind == _PRECISION and not any(data):
            found.calculation["fullPrecision"] = "0"
    for start, state, kind in starts or [(0, 0, 0)]:  # before Excel 5, a file was one sheet
        sheet = _read_sheet(stream, start, found, quiet) if kind in _KINDS else SheetRecords()
        sheet.kind = _KINDS.get(kind, MODULE)
        sheet.state = ("visible", "hidden", "veryHidden", "hidden")[state & 3]
        found.sheets.append(sheet)
    found.for_xlrd = bytes(quiet)
    return found


def _hide_from_xlrd(stream: bytearray, position: int, kind: int) -> None:
    if kind in _NOT_FOR_XLRD:
        _hide(stream, position)


def _hide(stream: bytearray, position: int) -> None:
    stream[position : position + 2] = b"\xff\x0f"  # a type that nothing reads


def _dialect(head: list[tuple[int, int, bytes]]) -> Dialect:
    _, kind, data = head[0]
    version = {0x09: 2, 0x209: 3, 0x409: 4}.get(kind) or {6: 8, 5: 5, 4: 4, 3: 3}.get(data[1], 2)
    page = next((int.from_bytes(data[:2], "little") for _, kind, data in head if kind == _CODE_PAGE), 1252)
    try:
        return Dialect(version, codecs.lookup(encoding_from_codepage.get(page, f"cp{page}")).name)
    except LookupError:
        return Dialect(version)


def records_from(stream: bytes, position: int) -> Iterator[tuple[int, int, bytes]]:
    """Position, type and data of each record from one BOF to its EOF, the charts inside it included."""
    depth = 0
    while position + 4 <= len(stream):
        start, (kind, size) = position, struct.unpack_from("<HH", stream, position)
        data, position = stream[position + 4 : position + 4 + size], position + 4 + size
        while kind in _JOINED and stream[position : position + 2] == b"\x3c\x00":
            size = struct.unpack_from("<H", stream, position + 2)[0]
            data, position = data + stream[position + 4 : position + 4 + size], position + 4 + size
        yield start, kind, data
        depth += (kind in _BOF) - (kind == _EOF)
        if depth <= 0:
            return
    raise ValueError("it is cut short")


def _read_sheet(stream: bytes, position: int, book: Records, quiet: bytearray) -> SheetRecords:
    sheet, dialect, calculation = SheetRecords(), book.tables.dialect, book.calculation
    drawing, cell, depth = b"", (1, 1), 0
    for start, kind, data in records_from(stream, position):
        _hide_from_xlrd(quiet, start, kind)
        depth += (kind in _BOF) - (kind == _EOF)
        if kind in (CONDITIONS, CONDITION, VALIDATION):
            sheet.rules.append((kind, data))
        if kind in _FORMULA:
            at = Cursor(data, dialect)
            row, column, size = at.fields(
                {2: "HH12xB", 3: "HH12xH", 4: "HH12xH"}.get(dialect.version, "HH16xH")
            )
            cell = row + 1, column + 1
            sheet.formulas[cell] = _tokens(at, size)
            sheet.results += data[6:14] != _EMPTY_TEXT
        elif kind in _ARRAY:
            at = Cursor(data, dialect)
            form = {2: "xB", 3: "2xH", 4: "2xH"}.get(dialect.version, "6xH")
            top, bottom, left, right, size = at.fields(f"HHBB{form}")
            sheet.arrays[Range(top + 1, left + 1, bottom + 1, right + 1)] = _tokens(at, size)
        elif kind in _SHARED and cell in sheet.formulas:
            at = Cursor(data, dialect)
            top, bottom, left, right, size = at.fields("HHBB2xH")
            extent = Range(top + 1, left + 1, bottom + 1, right + 1)
            sheet.shared[pointed_to(sheet.formulas[cell])] = extent, _tokens(at, size)
        elif kind == _TABLE:
            top, bottom, left, right, flags, *inputs = struct.unpack_from("<HHBBH4H", data)
            cells = [(inputs[n] + 1, (inputs[n + 1] & 0xFF) + 1) for n in (0, 2)]
            sheet.data_tables.append(
                data_table(Range(top + 1, left + 1, bottom + 1, right + 1), flags >> 2, cells)
            )
        elif kind in LINK_RECORDS and dialect.version == 5 and depth == 1:
            book.tables.read_link(kind, data, sheet.spans)
        elif kind in _BOF:
            sheet.features["chart"] += data[2] == _CHART_CONTENT
        elif kind in (_DRAWING, _CONTINUE):
            drawing = data
        elif kind == _OBJECT:
            _read_object(sheet, data, drawing, dialect)
        elif kind in _FEATURES:
            sheet.features[_FEATURES[kind]] += 1
        elif kind == _CODE_NAME and dialect.version == 8:
            sheet.code_name = Cursor(data, dialect).text("H")
        elif kind in (_CALC_COUNT, _ITERATION):
            key = "iterate" if kind == _ITERATION else "iterateCount"
            calculation.setdefault(key, str(struct.unpack_from("<H", data)[0]))
        elif kind == _DELTA:
            calculation.setdefault("iterateDelta", repr(struct.unpack_from("<d", data)[0]).upper())
        elif kind == _CALC_MODE:
            calculation.setdefault("calcMode", {0: "manual", 1: "auto"}.get(data[0], "autoNoTable"))
    sheet.features = +sheet.features
    return sheet


def _tokens(at: Cursor, size: int) -> Tokens:
    """If the record is too short there are none, and the formula will be unread."""
    rest = at.rest()
    if size > len(rest):
        return Tokens(b"")
    return Tokens(rest[:size], b"" if rest[:1] in (b"\x01", b"\x02") else rest[size:])


def _read_object(sheet: SheetRecords, data: bytes, drawing: bytes, dialect: Dialect) -> None:
    if dialect.version < 8 or data[:2] != b"\x15\x00":
        return
    shape, _, flags = struct.unpack_from("<HHH", data, 4)
    options = data.find(b"\x08\x00\x02\x00", 22)
    if shape == _PICTURE and options > 0 and data[options + 4] & 0x10:
        name, kind = _SHAPE_NAME.search(drawing), _CLASS_NAME.search(data, options)
        words = [name[1].decode("utf-16-le") if name else "", f"({kind[0].decode()})" if kind else ""]
        sheet.activex.append(" ".join(words).strip() or "one with no name")
    # The arrows of filters and validation lists are drop-downs that Excel marks as its own.
    elif shape in _OBJECTS and not (shape == _DROP_DOWN and flags & 0x100):
        sheet.features[_OBJECTS[shape]] += 1


def data_table(extent: Range, flags: int, inputs: list[Cell]) -> Formula:
    """The flags say: by row; two inputs; the first was deleted; the second was."""
    both = bool(flags & 2)
    attributes = {"dt2D": str(int(both)), "dtr": str(int(both or bool(flags & 1)))}
    for n in range(1 + both):
        if flags & (4 << n):
            attributes |= {f"del{n + 1}": "1", f"r{n + 1}": "A1"}
        else:
            attributes[f"r{n + 1}"] = address(*inputs[n])
    return Formula("", (extent.top, extent.left), "dataTable", extent, tuple(attributes.items()))
