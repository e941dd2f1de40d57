"""Reads Excel 2003's XML spreadsheets, which databases often export under the name .xls."""

import re
from datetime import datetime, timedelta
from pathlib import Path

from lxml import etree

from xlstam import limits
from xlstam.errors import InputError
from xlstam.workbook.book import NOT_CALCULATED, Book, CellError, DefinedName, Formula, Sheet, Value
from xlstam.workbook.cells import LAST_COLUMN, LAST_ROW, Cell, Range, column_letters, is_address
from xlstam.workbook.numbers import parse_number
from xlstam.workbook.package import Element
from xlstam.workbook.read_web_page import markup
from xlstam.workbook.read_xlsx import too_many_cells

_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"
_STEP = r"(?:\d+|\[-?\d+\])?"
_R1C1 = re.compile(
    rf""""(?:[^"]|"")*"|'(?:[^']|'')*'|(?<![\w.\[])(?P<address>(?!RC\d|[RC]\d)[A-Za-z]{{1,3}}\d{{1,7}})(?![\w.(!])
      | (?<![\w.\[])(?P<area>
        R{_STEP}C{_STEP}(?::R{_STEP}C{_STEP})?|R{_STEP}(?::R{_STEP})?|C{_STEP}(?::C{_STEP})?)(?![\w.(!\[])""",
    re.VERBOSE,
)
_CORNER = re.compile(rf"(?:R({_STEP}))?(?:C({_STEP}))?")


def read_xml_spreadsheet(path: Path, content: bytes) -> Book:
    """Excel 2003's XML, in which formulas are in the R1C1 style."""
    text = markup(content)
    if "<!DOCTYPE" in text:
        raise InputError("it declares a document type, which Excel never writes.", path.name)
    try:
        root = etree.fromstring(text, etree.XMLParser(resolve_entities=False, huge_tree=True))
        book = Book(path, "text", [], date1904=root.find("{*}ExcelWorkbook/{*}Date1904") is not None)
        _read_workbook(root, book)
    except (etree.XMLSyntaxError, ValueError, TypeError) as error:
        advice = "Open it in Excel and save it as .xlsx."
        raise InputError(f"this is not a whole XML spreadsheet ({error}). {advice}", path.name) from error
    if not book.sheets:
        raise InputError("this XML spreadsheet has no sheet.", path.name)
    return book


def _get(node: Element, name: str, otherwise: object = None) -> str:
    return node.get(_SS + name, node.get(name, otherwise))


def _read_workbook(root: Element, book: Book) -> None:
    for tag, key, value in (("Iteration", "iterate", "1"), ("PrecisionAsDisplayed", "fullPrecision", "0")):
        if root.find(f"{{*}}ExcelWorkbook/{{*}}{tag}") is not None:
            book.calculation[key] = value
    for tag, key in (("MaxIterations", "iterateCount"), ("MaxChange", "iterateDelta")):
        if setting := root.findtext(f"{{*}}ExcelWorkbook/{{*}}{tag}"):
            book.calculation[key] = setting.strip()
    for node in (root, *root.iterfind("{*}Worksheet")):
        title = None if node is root else _get(node, "Name", "Sheet")
        for name in node.iterfind("{*}Names/{*}NamedRange"):
            text, hidden = _in_a1_style(_get(name, "RefersTo", ""), (1, 1)), _get(name, "Hidden") == "1"
            book.names.append(DefinedName(_allowed(_get(name, "Name", "")), text, title, hidden))
        if title is not None:
            book.sheets.append(sheet := Sheet(title, book.path.name))
            _read_rows(node, sheet, datetime(1904, 1, 1) if book.date1904 else datetime(1899, 12, 30))


def _read_rows(node: Element, sheet: Sheet, epoch: datetime) -> None:
    row = 0
    for line in node.iterfind("{*}Table/{*}Row"):
        row, column = int(_get(line, "Index", row + 1)), 0
        for item in line.iterfind("{*}Cell"):
            cell = row, int(_get(item, "Index", column + 1))
            across, down = int(_get(item, "MergeAcross", 0)), int(_get(item, "MergeDown", 0))
            column = cell[1] + across
            if not (1 <= row <= LAST_ROW and 1 <= cell[1] <= LAST_COLUMN):
                raise ValueError("a cell is outside the sheet")
            if across or down:
                sheet.merged.append(Range(*cell, row + down, column))
            if (data := item.find("{*}Data")) is not None and (text := "".join(data.itertext())):
                sheet.values[cell] = _typed(_get(data, "Type"), text, epoch)
                if _get(data, "Type") == "DateTime":
                    sheet.dates.add(cell)
            if formula := _get(item, "Formula"):
                extent = Range.parse(_in_a1_style(area, cell)) if (area := _get(item, "ArrayRange")) else None
                sheet.formulas[cell] = Formula(
                    _in_a1_style(formula, cell), cell, "array" if extent else "normal", extent
                )
                sheet.values.setdefault(cell, NOT_CALCULATED if data is None else "")
        row += int(_get(line, "Span", 0))
        if len(sheet.values) > limits.CELLS:
            raise too_many_cells(sheet)


def _typed(kind: str, text: str, epoch: datetime) -> Value:
    if kind == "Number":
        return text if (number := parse_number(text, ".")) is None else number
    if kind == "DateTime":
        moment = datetime.fromisoformat(text.strip()).replace(tzinfo=None)
        days = (moment - epoch) / timedelta(1)
        return days - 1 if moment < datetime(1900, 3, 1) else days  # Excel counts a 29 February 1900
    return text.strip() == "1" if kind == "Boolean" else CellError(text) if kind == "Error" else text


def _allowed(name: str) -> str:
    """A name such as age1 is a cell's address in today's grid."""
    return f"_{name}" if is_address(name) else name


def _in_a1_style(formula: str, cell: Cell) -> str:
    def edge(step: str, here: int, last: int) -> tuple[str, int]:
        return (
            ("$", int(step)) if step.isdigit() else ("", (here - 1 + int(step.strip("[]") or 0)) % last + 1)
        )

    def corner(text: str) -> str:
        match = _CORNER.fullmatch(text)
        assert match
        row = "" if match[1] is None else "{}{}".format(*edge(match[1], cell[0], LAST_ROW))
        if match[2] is None:
            return row
        mark, column = edge(match[2], cell[1], LAST_COLUMN)
        return mark + column_letters(column) + row

    def area(match: re.Match[str]) -> str:
        if not (text := match["area"]):
            return _allowed(match[0]) if match["address"] else match[0]
        whole_line = ":" not in text and not ("R" in text and "C" in text)
        return ":".join(map(corner, [text, text] if whole_line else text.split(":")))

    return _R1C1.sub(area, formula.removeprefix("="))
