"""Reads an .xlsb's values, and its formulas as tokens, to be upgraded as an .xls is ([MS-XLSB])."""

import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from xlrd.sheet import unpack_RK

from xlstam import limits
from xlstam.workbook.book import Book, Sheet, Value
from xlstam.workbook.cells import Cell, Range
from xlstam.workbook.package import Package, relations_part
from xlstam.workbook.read_xlsx import too_many_cells
from xlstam.workbook.xls.cursor import XLSB, Cursor, Dialect
from xlstam.workbook.xls.records import Records, SheetRecords, data_table, pointed_to
from xlstam.workbook.xls.tables import Link, NameRecord, Tables, Tokens, built_in

_DIALECT = Dialect(XLSB)
_ROW, _SHORT_NUMBER, _SHARED_TEXT, _RICH_TEXT, _STRING = 0, 2, 7, 62, 19
_ERRORS, _LOGICALS, _NUMBERS, _TEXTS, _FORMULAS = (3, 11), (4, 10), (5, 9), (6, 8), (8, 9, 10, 11)
_ARRAY, _SHARED, _DATA_TABLE, _SHEET_OPTIONS = 426, 427, 428, 147
_SHEET, _NAME, _OPTIONS, _CALCULATION, _SPANS = 156, 39, 153, 157, 362
_OTHER_BOOK, _THIS_BOOK, _ADD_IN, _ADD_IN_NAME = 355, (357, 358), 667, 361
_LINK, _LINKED_SHEETS, _LINKED_NAME, _LINKED_TOKENS, _LINKED_SCOPE = 360, 359, 577, 585, 586
_LINKED_SHEET, _LINKED_ROW, _LINKED_CELLS = 363, 366, {368: 5, 369: 4, 370: 3, 371: 6}  # as a sheet's
_TABLE, _TABLE_COLUMN = 343, 347
_FEATURES = {461: "conditional format", 64: "validation rule", 494: "hyperlink"}
_KINDS = {"worksheet": "worksheet", "chartsheet": "chart sheet", "dialogsheet": "dialog sheet"}


def read_xlsb(path: Path, content: bytes) -> tuple[Book, Records]:
    package = Package(content, path.name)
    try:
        return _read(path, content, package)
    except (struct.error, IndexError, KeyError, ValueError) as error:
        raise package.damaged(f"{type(error).__name__}: {error}") from error


def _records(data: bytes) -> Iterator[tuple[int, Cursor]]:
    position = 0

    def varying() -> int:
        """Seven bits to a byte, as many as it takes."""
        nonlocal position
        number, shift, more = 0, 0, True
        while more:
            number, more = number | (data[position] & 0x7F) << shift, data[position] > 0x7F
            position, shift = position + 1, shift + 7
        return number

    while position < len(data):
        kind, size = varying(), varying()
        yield kind, Cursor(data[position : position + size], _DIALECT)
        position += size


def _text(at: Cursor) -> str:
    return at.characters(max(at.number("i"), 0))


def _tokens(at: Cursor) -> Tokens:
    return Tokens(at.take(at.number("I")), at.take(at.number("I")))


def _extent(at: Cursor) -> Range:
    top, bottom, left, right = (n + 1 for n in at.fields("4I"))
    return Range(top, left, bottom, right)


def _read(path: Path, content: bytes, package: Package) -> tuple[Book, Records]:
    main = str(package.related("", "officeDocument"))
    related = {relation.id: relation for relation in package.relations(main)}
    book, found = Book(path, "xls", [], content=content), Records(tables=Tables(_DIALECT))
    tables, part = found.tables, package.related(main, "sharedStrings")
    items = _records(package.read(part) if part else b"")
    strings = [at.characters(at.number("xI")) for kind, at in items if kind == _STRING]
    for kind, at in _records(package.read(main)):
        if kind == _SHEET:
            state, relation, title = at.number("I4x"), related.get(_text(at)), _text(at)
            held = SheetRecords(_KINDS.get(relation.kind if relation else "", "macro sheet"))
            held.state = ("visible", "hidden", "veryHidden")[state]
            found.sheets.append(held)
            tables.sheets.append(title)
            if relation:
                held.features = _objects(package, relation.part)
                _read_tables(package, relation.part, tables)
            if relation and held.kind == "worksheet":
                book.sheets.append(sheet := Sheet(title, path.name, hidden=bool(state)))
                _read_sheet(package.read(relation.part), sheet, held, strings)
                if sum(len(sheet.values) for sheet in book.sheets) > limits.CELLS:
                    raise too_many_cells(sheet)
        elif kind == _NAME:
            flags, scope = at.fields("Ixi")
            name = built_in(_text(at)) if flags & 0x20 else _text(at)
            tables.names.append(
                NameRecord(
                    name, None if scope < 0 else scope, bool(flags & 1), _tokens(at), bool(flags & 0x0E)
                )
            )
        elif kind == _OTHER_BOOK:
            tables.links.append(_read_link(package, related[_text(at)].part))
        elif kind in (*_THIS_BOOK, _ADD_IN):
            tables.links.append(Link("add-in" if kind == _ADD_IN else "self"))
        elif kind == _ADD_IN_NAME:
            tables.links[-1].names.append(NameRecord(_text(at)))
        elif kind == _SPANS:
            for _ in range(at.number("I")):
                tables.add_span(*at.fields("Iii"))
        elif kind == _OPTIONS:
            book.date1904, found.code_name = bool(at.number("I4x") & 1), _text(at)
        elif kind == _CALCULATION:
            mode, count, delta, flags = at.fields("4xIId4xB")
            found.calculation = {
                "calcMode": ("manual", "auto", "autoNoTable")[mode],
                "iterate": str(flags >> 2 & 1),
                "iterateCount": str(count),
                "iterateDelta": repr(delta).upper(),
                "fullPrecision": str(flags >> 3 & 1),
            }
    found.has_vba = package.related(main, "vbaProject") is not None
    return book, found


def _value(kind: int, at: Cursor) -> Value:
    if kind in _ERRORS:
        return at.error()
    return bool(at.number("B")) if kind in _LOGICALS else at.number("d") if kind in _NUMBERS else _text(at)


def _read_sheet(data: bytes, sheet: Sheet, held: SheetRecords, strings: list[str]) -> None:
    row, cell = 1, (1, 1)
    for kind, at in _records(data):
        if kind == _ROW:
            row = at.number("I") + 1
        elif 2 <= kind <= 11 or kind == _RICH_TEXT:
            cell = row, at.number("I4x") + 1
            if kind == _SHORT_NUMBER:
                sheet.values[cell] = unpack_RK(at.take(4))
            elif kind == _SHARED_TEXT:
                sheet.values[cell] = strings[at.number("I")]
            else:
                sheet.values[cell] = (
                    at.characters(at.number("xI")) if kind == _RICH_TEXT else _value(kind, at)
                )
            if kind in _FORMULAS:
                at.take(2)
                held.formulas[cell] = _tokens(at)
                held.results += 1
        elif kind == _ARRAY:
            extent, _ = _extent(at), at.take(1)
            held.arrays[extent] = _tokens(at)
        elif kind == _SHARED:
            held.shared[pointed_to(held.formulas[cell])] = _extent(at), _tokens(at)
        elif kind == _DATA_TABLE:
            extent, (*inputs, flags) = _extent(at), at.fields("4iB")
            held.data_tables.append(
                data_table(extent, flags, [(inputs[n] + 1, inputs[n + 1] + 1) for n in (0, 2)])
            )
        elif kind == _SHEET_OPTIONS:
            at.take(19)
            held.code_name = _text(at)
        elif kind in _FEATURES:
            held.features[_FEATURES[kind]] += 1


def _objects(package: Package, sheet: str) -> Counter[str]:
    kinds = {
        "chart": "chart",
        "chartEx": "chart",
        "pivotTable": "pivot table",
        "ctrlProp": "control",
        "control": "control",
    }
    parts = [sheet, *(r.part for r in package.relations(sheet) if r.kind == "drawing")]
    return Counter(kinds[r.kind] for part in parts for r in package.relations(part) if r.kind in kinds)


def _read_tables(package: Package, sheet: str, tables: Tables) -> None:
    for relation in package.relations(sheet):
        headings: list[str] = []
        for kind, at in _records(package.read(relation.part) if relation.kind == "table" else b""):
            if kind == _TABLE:
                number, name, shown = at.number("20xI40x"), _text(at), _text(at)
                tables.lists[number] = shown or name, headings
            elif kind == _TABLE_COLUMN:
                _, name, caption = at.take(24), _text(at), _text(at)
                headings.append(caption or name)


def _read_link(package: Package, part: str) -> Link:
    link, row, cells = Link("other"), 1, dict[Cell, Value]()
    for kind, at in _records(package.read(part)):
        if kind == _LINK:
            form, first = at.number("H"), _text(at)
            if form == 0:
                targets = {
                    entry.get("Id"): entry.get("Target") for entry in package.tree(relations_part(part))
                }
                link.kind, link.path = "book", unquote(targets[first])
            elif form == 1:
                link.kind, link.path = "dde", f"{first}\x03{_text(at)}"
        elif kind == _LINKED_SHEETS:
            link.sheets = [_text(at) for _ in range(at.number("I"))]
        elif kind == _LINKED_NAME:
            link.names.append(NameRecord(_text(at)))
        elif kind == _LINKED_TOKENS:
            link.names[-1].tokens = Tokens(at.take(at.number("I")))
        elif kind == _LINKED_SCOPE and link.kind == "book":
            link.names[-1].sheet = sheet - 1 if (sheet := at.number("2xI")) else None
        elif kind == _LINKED_SHEET:
            cells = link.cells.setdefault(at.number("I"), {})
        elif kind == _LINKED_ROW:
            row = at.number("I") + 1
        elif kind in _LINKED_CELLS:
            column = at.number("I") + 1
            cells[row, column] = _value(_LINKED_CELLS[kind], at)
    return link
