"""Reads the web pages that databases export under the name .xls."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from email import message_from_bytes
from html import unescape
from pathlib import Path

from lxml import etree, html

from xlstam import limits
from xlstam.errors import InputError
from xlstam.workbook.book import Book, CellError, Formula, Sheet
from xlstam.workbook.cells import LAST_COLUMN, LAST_ROW, Cell, Range
from xlstam.workbook.numbers import ambiguity, could_be_either, decimal_mark, parse_number
from xlstam.workbook.package import Element
from xlstam.workbook.read_text import decode
from xlstam.workbook.read_xlsx import too_many_cells

_CHARSET = re.compile(rb"""(?:charset|encoding)=["']?([\w-]+)""", re.IGNORECASE)


def markup(content: bytes) -> str:
    """The text, in the encoding that it declares, and without that declaration."""
    text, declared = decode(content), _CHARSET.search(content[:4000])
    if declared and not declared[1].lower().startswith((b"utf", b"unicode")):
        with suppress(LookupError, UnicodeError):
            text = content.decode(declared[1].decode())
    return re.sub(r"^\s*<\?xml .*?\?>", "", text, flags=re.DOTALL)


@dataclass
class _Page:
    sheet: Sheet
    texts: dict[Cell, str] = field(default_factory=dict)  # which may be numbers
    row: int = 0


def read_web_page(path: Path, content: bytes) -> Book:
    """A page's tables, one under another as Excel shows them, each with the heading that stands above it."""
    pages = [content]
    if content.lstrip()[:13].lower() == b"mime-version:":
        parts = (
            part for part in message_from_bytes(content).walk() if part.get_content_type() == "text/html"
        )
        pages = [page for part in parts if isinstance(page := part.get_payload(decode=True), bytes)]
    texts = list(map(markup, pages)) or [""]
    titles = [
        unescape(title) for title in re.findall(r"<x:ExcelWorksheet>\s*<x:Name>(.*?)</x:Name>", texts[0])
    ]
    if "<frameset" in texts[0].lower():  # the sheets follow, and then the strip of their tabs
        texts = texts[1 : len(titles) + 1]
        if not texts:
            advice = "Open it in Excel and save it as .xlsx."
            raise InputError(f"this web page keeps its sheets in other files. {advice}", path.name)
    named = zip(texts, titles or [path.stem], strict=False)
    book = Book(
        path,
        "text",
        [_read_page(text, Sheet(title, path.name)) for text, title in named if "<table" in text.lower()],
    )
    if not any(sheet.values for sheet in book.sheets):
        raise InputError(
            "this is a web page with no table, and not a workbook. Download it again.", path.name
        )
    return book


def _read_page(text: str, sheet: Sheet) -> Sheet:
    root, page = html.document_fromstring(text + "<p></p>", html.HTMLParser(huge_tree=True)), _Page(sheet)
    etree.strip_elements(root, "script", "style", with_tail=False)
    for node in root.iter("br"):
        node.tail = " " + (node.tail or "")
    after_table = False  # a blank row then keeps the next one apart
    for node in root.iter("table", "p", "h1", "h2", "h3", "h4"):
        if node.tag == "table" and node.find(".//table") is None:  # an outer one only lays out the page
            page.row += 1 if after_table else 0
            _read_table(node, page)
            after_table = True
        elif (
            node.tag != "table" and not node.xpath("ancestor::table[not(.//table)]|.//table") and _words(node)
        ):
            page.row += 2 if after_table else 1
            sheet.values[page.row, 1], after_table = _words(node), False
    # One program wrote the page, so one number that shows its decimal mark settles the others.
    marks = {decimal_mark(words) for words in page.texts.values()} - {None}
    mark = marks.pop() if len(marks) == 1 else None
    for cell, words in page.texts.items():
        if mark is None and "," in words and could_be_either(words):
            sheet.values[cell] = CellError(repr(words), ambiguity(words))
        else:
            sheet.values[cell] = words if (number := parse_number(words, mark)) is None else number
    return sheet


def _words(node: Element) -> str:
    return " ".join(node.text_content().split())


def _read_table(table: Element, page: _Page) -> None:
    sheet, covered = page.sheet, dict[int, int]()  # the last row that a tall cell takes in each column
    if (caption := table.find("caption")) is not None and _words(caption):
        page.row += 1
        sheet.values[page.row, 1] = _words(caption)
    for line in table.iter("tr"):
        page.row, column = page.row + 1, 1
        for item in line.iter("td", "th"):
            while covered.get(column, 0) >= page.row:
                column += 1
            height, width = (
                min(int(n), 1000) if n.isdecimal() and int(n) else 1
                for n in (item.get("rowspan", ""), item.get("colspan", ""))
            )
            if column + width > LAST_COLUMN or page.row > LAST_ROW or len(page.texts) > limits.CELLS:
                raise too_many_cells(sheet)
            if height * width > 1:
                sheet.merged.append(Range(page.row, column, page.row + height - 1, column + width - 1))
                covered |= dict.fromkeys(range(column, column + width), page.row + height - 1)
            _read_cell(item, (page.row, column), page)
            column += width


def _read_cell(item: Element, cell: Cell, page: _Page) -> None:
    """Excel and LibreOffice give the whole number beside the rounded one that they show."""
    sheet, exact = page.sheet, parse_number(item.get("x:num") or item.get("sdval") or "", ".")
    if exact is not None:
        sheet.values[cell] = exact
    elif (words := _words(item)) and re.search(r"mso-number-format:\s*['\"]?\\?@", item.get("style", "")):
        sheet.values[cell] = words
    elif words:
        page.texts[cell] = words
    if formula := item.get("x:fmla"):
        extent = (
            Range.parse(area)
            if re.fullmatch(r"[A-Z]{1,3}\d+(:[A-Z]{1,3}\d+)?", area := item.get("x:arrayrange", ""))
            else None
        )
        sheet.formulas[cell] = Formula(
            formula.removeprefix("="), cell, "array" if extent else "normal", extent
        )
