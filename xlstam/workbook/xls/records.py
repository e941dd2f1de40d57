"""What an .xls holds beyond the values that xlrd gives, read from its BIFF records ([MS-XLS])."""

import io
import re
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from xlrd.compdoc import SIGNATURE, CompDoc

from xlstam.workbook.book import Formula
from xlstam.workbook.cells import Cell, Range, address

VBA_STORAGE = "_VBA_PROJECT_CUR"

_BOF, _FORMULA = (0x09, 0x209, 0x409, 0x809), (0x06, 0x206, 0x406)  # from Excel 2 to Excel 97
_EOF, _SHEET, _NAME, _CODE_NAME, _LINKED_BOOK = 0x0A, 0x85, 0x18, 0x1BA, 0x1AE
_TABLE, _OBJECT, _DRAWING, _PASSWORD = 0x236, 0x5D, 0xEC, 0x2F
_CALC_COUNT, _CALC_MODE, _PRECISION, _DELTA, _ITERATION = 0x0C, 0x0D, 0x0E, 0x10, 0x11
_CHART_CONTENT, _CHART_OBJECT, _DROP_DOWN = 0x20, 5, 20
_OBJECTS = {
    **dict.fromkeys((1, 2, 3, 4, 6, 9, 30), "shape"),
    **dict.fromkeys((7, 11, 12, 14, 16, 17, 18, 19, _DROP_DOWN), "control"),
    8: "picture",
    25: "comment",
}
_FEATURES = {
    0xB0: "pivot table",
    0x1B0: "conditional format",
    0x879: "conditional format",
    0x1BE: "validation rule",
    0x1B8: "hyperlink",
    0xAF: "scenario",
}
_ANCHOR = re.compile(rb"\x00\x00\x10\xf0\x12\x00\x00\x00..(.{4})(.{4})(.{4})(.{4})", re.DOTALL)
_EMPTY_TEXT = b"\x03\x00\x00\x00\x00\x00\xff\xff"


class Encrypted(Exception):
    """The file opens only with its password."""


@dataclass
class SheetRecords:
    kind: str = "worksheet"
    state: str = "visible"
    formulas: set[Cell] = field(default_factory=set)
    results: int = 0  # formulas that store something other than ""
    data_tables: list[Formula] = field(default_factory=list)
    features: Counter[str] = field(default_factory=Counter)  # charts, comments, ...
    flat: Counter[str] = field(default_factory=Counter)  # those of them with no width or no height
    code_name: str = ""  # what VBA calls it


@dataclass(frozen=True)
class NameRecord:
    name: str
    sheet: int | None
    hidden: bool


@dataclass
class Records:
    sheets: list[SheetRecords] = field(default_factory=list)  # chart and macro sheets too
    names: list[NameRecord] = field(default_factory=list)  # the user's and Solver's
    links: list[str] = field(default_factory=list)  # other workbooks, as an .xlsx spells them
    calculation: dict[str, str] = field(default_factory=dict)  # as calcPr spells it
    code_name: str = ""
    has_vba: bool = False
    for_xlrd: bytes = b""  # the records without the names, whose formulas xlrd may fail on

    @property
    def never_calculated(self) -> bool:
        """Libraries such as xlwt store "" as the result of every formula."""
        return any(s.formulas for s in self.sheets) and not any(s.results for s in self.sheets)


def compound_file(content: bytes) -> CompDoc:
    return CompDoc(content, logfile=io.StringIO(), ignore_workbook_corruption=True)


def read_records(content: bytes) -> Records:
    """Raises whatever a damaged file leads to."""
    found, stream = Records(), content
    if content.startswith(SIGNATURE):
        file = compound_file(content)
        stream = file.get_named_stream("Workbook") or file.get_named_stream("Book")
        found.has_vba = any(file.dirlist[i].name == VBA_STORAGE for i in file.dirlist[0].children)
        if not stream:
            raise ValueError("it is another kind of Office file")
    if header := next((data for _, kind, data in _records(stream, 0) if kind == _PASSWORD), None):
        from xlstam.workbook.xls.protected import decrypted

        if (plain := decrypted(stream, header)) is None:
            raise Encrypted
        stream = plain
    quiet, unicode, starts = bytearray(stream), stream[4:6] == b"\x00\x06", []
    for position, kind, data in _records(stream, 0):
        if kind in (_NAME, _PASSWORD):
            quiet[position : position + 2] = b"\xff\x0f"  # a type that nothing reads
        if kind == _SHEET and stream[1] == 8:
            starts.append(struct.unpack_from("<IBB", data))
        elif kind == _NAME:
            found.names += _name(data, unicode)
        elif kind == _LINKED_BOOK and len(data) > 4:
            found.links.append(_path(_text(data[2:])))
        elif kind == _CODE_NAME and unicode:
            found.code_name = _text(data)
        elif kind == _PRECISION and not any(data):
            found.calculation["fullPrecision"] = "0"
    for start, state, kind in starts or [(0, 0, 0)]:  # before Excel 5, a file was one sheet
        if kind <= 2:
            sheet = _read_sheet(stream, start, found.calculation)
            sheet.kind = ("worksheet", "macro sheet", "chart sheet")[kind]
            sheet.state = ("visible", "hidden", "veryHidden", "hidden")[state & 3]
            found.sheets.append(sheet)
    found.for_xlrd = bytes(quiet)
    return found


def _records(stream: bytes, position: int) -> Iterator[tuple[int, int, bytes]]:
    """Position, type and data of each record from one BOF to its EOF, the charts inside it included."""
    depth = 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        yield position, kind, stream[position + 4 : position + 4 + size]
        position += 4 + size
        depth += (kind in _BOF) - (kind == _EOF)
        if depth <= 0:
            return
    raise ValueError("it is cut short")


def _read_sheet(stream: bytes, position: int, calculation: dict[str, str]) -> SheetRecords:
    sheet, flat = SheetRecords(), False
    for _, kind, data in _records(stream, position):
        if kind in _FORMULA:
            row, column = struct.unpack_from("<HH", data)
            sheet.formulas.add((row + 1, column + 1))
            sheet.results += data[6:14] != _EMPTY_TEXT
        elif kind == _TABLE:
            sheet.data_tables.append(_data_table(data))
        elif kind in _BOF:
            sheet.features["chart"] += data[2] == _CHART_CONTENT
        elif kind == _DRAWING and (corners := _ANCHOR.search(data)):
            flat = corners[1] == corners[3] or corners[2] == corners[4]
        elif kind == _OBJECT and data[:2] == b"\x15\x00":
            shape, _, flags = struct.unpack_from("<HHH", data, 4)
            sheet.flat["chart"] += flat and shape == _CHART_OBJECT
            # The arrows of filters and validation lists are drop-downs that Excel marks as its own.
            if shape in _OBJECTS and not (shape == _DROP_DOWN and flags & 0x100):
                sheet.features[_OBJECTS[shape]] += 1
        elif kind in _FEATURES:
            sheet.features[_FEATURES[kind]] += 1
        elif kind == _CODE_NAME:
            sheet.code_name = _text(data)
        elif kind in (_CALC_COUNT, _ITERATION):
            key = "iterate" if kind == _ITERATION else "iterateCount"
            calculation.setdefault(key, str(struct.unpack_from("<H", data)[0]))
        elif kind == _DELTA:
            calculation.setdefault("iterateDelta", repr(struct.unpack_from("<d", data)[0]).upper())
        elif kind == _CALC_MODE:
            calculation.setdefault("calcMode", {0: "manual", 1: "auto"}.get(data[0], "autoNoTable"))
    sheet.features = +sheet.features
    return sheet


def _data_table(data: bytes) -> Formula:
    top, bottom, left, right, flags, *inputs = struct.unpack_from("<HHBBH4H", data)
    extent, both = Range(top + 1, left + 1, bottom + 1, right + 1), bool(flags & 8)
    attributes = {"dt2D": str(int(both)), "dtr": str(int(both or bool(flags & 4)))}
    for n in range(1 + both):
        if flags & (16 << n):  # the input cell was deleted
            attributes |= {f"del{n + 1}": "1", f"r{n + 1}": "A1"}
        else:
            attributes[f"r{n + 1}"] = address(inputs[2 * n] + 1, (inputs[2 * n + 1] & 0xFF) + 1)
    return Formula("", (extent.top, extent.left), "dataTable", extent, tuple(attributes.items()))


def _name(data: bytes, unicode: bool) -> list[NameRecord]:
    flags, _, length, size, _, sheet = struct.unpack_from("<HBBHHH", data)
    name = _text(struct.pack("<H", length) + (b"" if unicode else b"\x00") + data[14:])
    if flags & 0x2E or not size or name.startswith("_xl"):  # a macro, a function or a built-in name
        return []
    return [NameRecord(name, sheet - 1 if sheet else None, bool(flags & 1))]


def _path(encoded: str) -> str:
    path = encoded.removeprefix("\x01")
    if path.startswith("\x01"):
        return (
            "file:///" + ("\\\\" if path[1:2] == "@" else f"{path[1:2]}:\\") + path[2:].replace("\x03", "\\")
        )
    path = path[2:] if path.startswith("\x05") else path
    return re.sub("[\x00-\x1f]", "", re.sub("[\x02\x03]", "/", path.replace("\x04", "../")))


def _text(data: bytes) -> str:
    length, wide = struct.unpack_from("<HB", data)
    return data[3:].decode("utf-16-le" if wide & 1 else "cp1252", "replace")[:length]
