"""Reads .xlsx and .xlsm: values and formulas in one pass.

openpyxl needs a pass for each, and visits every formatted but empty row.
"""

import io
import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from xlstam import limits
from xlstam.errors import InputError
from xlstam.workbook.book import (
    NEWER_ERROR,
    NOT_CALCULATED,
    Book,
    CellError,
    DefinedName,
    Formula,
    Sheet,
    Value,
)
from xlstam.workbook.cells import Cell, Range, column_number
from xlstam.workbook.package import Element, Package, relation_id

_EMPTY_CELLS = re.compile(rb'<c r="[A-Z]+\d+"[^<>/]*+(?:/>|></c>)')
_EMPTY_ROWS = re.compile(rb'<row r="\d+"[^<>/]*+(?:/>|></row>)')
_UNNUMBERED = re.compile(rb'<(?:c|row)(?:>|/>| (?!r="))')
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_NOT_A_DATE_CODE = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|General|[Ee][+-]', re.IGNORECASE)
_BUILT_IN_DATES = {*range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59)}
_BUILT_IN_NUMBERS = {
    **dict.fromkeys((1, 3, 5, 6, 37, 38, 41, 42), "0"),
    **dict.fromkeys((2, 4, 7, 8, 39, 40, 43, 44), "0.00"),
    **{9: "0%", 10: "0.00%", 11: "0.00E+00", 48: "##0.0E+0"},
}  # their digits alone


class _Styles(NamedTuple):
    dates: set[str]
    formats: dict[str, str]  # empty unless the precision is as displayed
    epoch: datetime


def read_xlsx(path: Path, content: bytes) -> Book:
    package = Package(content, path.name)
    try:
        return _read_package(path, content, package)
    except (etree.XMLSyntaxError, ValueError, IndexError, KeyError, TypeError, AttributeError) as error:
        raise package.damaged(f"{type(error).__name__}: {error}") from error


def _read_package(path: Path, content: bytes, package: Package) -> Book:
    root = package.tree(package.workbook)
    parts = {relation.id: relation for relation in package.relations(package.workbook)}
    strings_part = package.related(package.workbook, "sharedStrings")
    strings = [_text(item) for item in package.tree(strings_part).findall("{*}si")] if strings_part else []
    properties, calculation = root.find("{*}workbookPr"), root.find("{*}calcPr")
    book = Book(
        path,
        "xlsm" if "macroEnabled" in package.content_type(package.workbook) else "xlsx",
        [],
        content=content,
        calculation={} if calculation is None else dict(calculation.attrib),
        date1904=properties is not None and properties.get("date1904") in ("1", "true"),
    )
    styles, room = _styles(package, book), limits.CELLS
    for entry in root.find("{*}sheets"):
        sheet = Sheet(
            _unescape(entry.get("name")), path.name, hidden=entry.get("state", "visible") != "visible"
        )
        if relation := parts.get(relation_id(entry)):
            sheet.part = relation.part
            if relation.kind == "worksheet":
                _read_cells(package.xml(sheet.part), sheet, strings, styles, room)
        room -= len(sheet.values)
        book.sheets.append(sheet)
    for entry in root.iterfind("{*}definedNames/{*}definedName"):
        scope = entry.get("localSheetId")
        if scope is None or int(scope) < len(book.sheets):
            owner = None if scope is None else book.sheets[int(scope)].name
            hidden = entry.get("hidden") in ("1", "true")
            book.names.append(DefinedName(entry.get("name"), entry.text or "", owner, hidden))
    return book


def _read_cells(xml: bytes, sheet: Sheet, strings: list[str], styles: _Styles, room: int) -> None:
    if len(xml) > 1_000_000 and not _UNNUMBERED.search(xml):
        xml = _EMPTY_ROWS.sub(b"", _EMPTY_CELLS.sub(b"", xml))
    if max(xml.count(b"</v>"), xml.count(b"</is>")) > room:
        raise too_many_cells(sheet)
    shared: dict[str, Formula] = {}
    row = 0
    tags = ("{*}row", "{*}mergeCell")
    for _, element in etree.iterparse(io.BytesIO(xml), tag=tags, resolve_entities=False, huge_tree=True):
        if element.tag.endswith("mergeCell"):
            sheet.merged.append(Range.parse(element.get("ref")))
            continue
        row, column = int(element.get("r", row + 1)), 0
        for node in element:
            reference = node.get("r")
            column = column_number(reference.rstrip("0123456789")) if reference else column + 1
            kind, value = node.get("t", "n"), None
            for item in node:
                if item.tag.endswith("}v"):
                    value = _value(kind, item.text, strings, styles.epoch)
                elif item.tag.endswith("}f"):
                    _read_formula(item, (row, column), sheet, shared)
                elif item.tag.endswith("}is"):
                    value = _text(item)
            if value is not None:
                sheet.values[row, column] = value
                if kind == "d" or (kind == "n" and node.get("s", "0") in styles.dates):
                    sheet.dates.add((row, column))
                elif kind == "e" and node.get("vm") and value == NEWER_ERROR:
                    sheet.values[row, column] = NEWER_ERROR
            elif (row, column) in sheet.formulas:
                sheet.values[row, column] = NOT_CALCULATED
            if styles.formats and (code := styles.formats.get(node.get("s", "0"))):
                sheet.formats[row, column] = code
        if len(sheet.values) > room:
            raise too_many_cells(sheet)
        element.clear()
        while element.getprevious() is not None:
            del element.getparent()[0]


def too_many_cells(sheet: Sheet) -> InputError:
    return InputError(
        f"the workbook has more than {limits.CELLS:,} filled cells. Copy the sheets needed to a new one.",
        sheet.where(),
    )


def _value(kind: str, text: str | None, strings: list[str], epoch: datetime) -> Value | None:
    if kind in ("str", "inlineStr"):
        return _unescape(text or "")
    if not text:
        return None
    if kind == "n":
        number = float(text)
        return number if number - number == 0 else CellError("#NUM!")
    if kind == "s":
        return strings[int(text)]
    if kind == "d":
        return (datetime.fromisoformat(text).replace(tzinfo=None) - epoch) / timedelta(1)
    return text in ("1", "true") if kind == "b" else CellError(text)


def _read_formula(element: Element, cell: Cell, sheet: Sheet, shared: dict[str, Formula]) -> None:
    kind, text = element.get("t"), _unescape(element.text or "")
    if kind in ("array", "dataTable"):
        attributes = tuple(element.attrib.items()) if kind == "dataTable" else ()
        extent = Range.parse(element.get("ref")) if element.get("ref") else Range(*cell, *cell)
        sheet.formulas[cell] = Formula(text, cell, kind, extent, attributes)
    elif text:
        sheet.formulas[cell] = Formula(text, cell)
        if kind == "shared":
            shared[element.get("si")] = sheet.formulas[cell]
    elif kind == "shared":
        sheet.formulas[cell] = shared[element.get("si")]


def _text(item: Element) -> str:
    # Phonetic guides (rPh) also hold <t>, and are not part of the text.
    runs = item.findall("{*}t") + item.findall("{*}r/{*}t")
    return _unescape("".join(run.text or "" for run in runs))


def _unescape(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def _styles(package: Package, book: Book) -> _Styles:
    found = _Styles(set(), {}, datetime(1904, 1, 1) if book.date1904 else datetime(1899, 12, 30))
    part = package.related(package.workbook, "styles")
    if part is None:
        return found
    styles = package.tree(part)
    dates, codes = set(_BUILT_IN_DATES), dict(_BUILT_IN_NUMBERS)
    for entry in styles.iterfind("{*}numFmts/{*}numFmt"):
        number = int(entry.get("numFmtId"))
        codes[number] = entry.get("formatCode", "")
        (dates.add if is_date_format(codes[number]) else dates.discard)(number)
    for i, entry in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
        number = int(entry.get("numFmtId", 0))
        if number in dates:
            found.dates.add(str(i))
        elif book.precision_as_displayed and number in codes:
            found.formats[str(i)] = codes[number]
    return found


def is_date_format(code: str) -> bool:
    return bool(re.search("[dmyhs]", _NOT_A_DATE_CODE.sub("", code), re.IGNORECASE))
