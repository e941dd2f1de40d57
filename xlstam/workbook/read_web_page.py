"""Reads the web pages that databases export under the name .xls."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from email import message_from_bytes
from html import unescape
from itertools import groupby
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
_LINES = ("br", "p", "div", "li", "hr", "h1", "h2", "h3", "h4", "h5", "h6")
_BREAK, _SEAM = "\ue000", "\ue001"  # private characters: a new line, and the edge of hidden or lowered text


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
    after_table: bool = False  # a blank row then keeps what follows apart

    def next_row(self) -> int:
        self.row, self.after_table = self.row + 1 + self.after_table, False
        return self.row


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
    _simplify(root)
    _read_flow(root, page)
    # One program wrote the page, so one number that shows its decimal mark settles the others.
    marks = {decimal_mark(words) for words in page.texts.values()} - {None}
    mark = marks.pop() if len(marks) == 1 else None
    for cell, words in page.texts.items():
        if mark is None and "," in words and could_be_either(words):
            sheet.values[cell] = CellError(repr(words), ambiguity(words))
        else:
            sheet.values[cell] = words if (number := parse_number(words, mark)) is None else number
    return sheet


def _simplify(root: Element) -> None:
    """Mark the places where text does not run on, so that 12 with the footnote 1 is never read as 121."""
    etree.strip_elements(root, "script", "style", "title", "xml", etree.Comment, with_tail=False)
    for table in root.xpath("//table//table[count(.//td|.//th) < 2]"):  # a frame around one value
        for node in table.iter("table", "tr", "td", "th", "caption"):
            node.tag = "span"
    for node in root.iter(etree.Element):
        before = after = ""
        if node.tag in _LINES:
            before = after = _BREAK
        elif node.tag == "sup":
            before = "^"
        elif node.tag == "input" and node.get("type", "text").lower() in ("text", "number"):
            before = _legal(node.get("value"))
        elif node.tag == "sub" or re.search(r"display:\s*none", node.get("style", ""), re.IGNORECASE):
            before = after = _SEAM
        if before:
            node.text, node.tail = before + _legal(node.text), after + _legal(node.tail)


def _legal(text: str | None) -> str:
    return re.sub("[\x00-\x08\x0b-\x1f\ufffe\uffff]", " ", text or "")


def _words(text: str) -> str:
    text = re.sub(rf"(?<=\d)\s*[{_BREAK}{_SEAM}][\s{_BREAK}{_SEAM}]*(?=\d)", "; ", text)
    return " ".join(text.replace(_SEAM, "").replace(_BREAK, " ").split())


def _pieces(node: Element) -> Iterator[str | Element]:
    """The text within, and the outermost tables, in order."""
    walk = etree.iterwalk(node, events=("start", "end"))
    for event, inner in walk:
        if event == "end":
            yield "" if inner is node else inner.tail or ""
        elif inner.tag == "table":
            walk.skip_subtree()
            yield inner
        else:
            yield inner.text or ""


def _read_flow(node: Element, page: _Page) -> None:
    for is_text, pieces in groupby(_pieces(node), lambda piece: isinstance(piece, str)):
        if is_text:
            for line in filter(None, map(_words, "".join(pieces).split(_BREAK))):
                page.sheet.values[page.next_row(), 1] = line
        else:
            for table in pieces:
                _read_table(table, page)


def _read_table(table: Element, page: _Page) -> None:
    """A table within a cell goes under that cell's row."""
    sheet, covered = page.sheet, dict[int, int]()  # the last row that a tall cell takes in each column
    if (caption := table.find("caption")) is not None:
        _read_flow(caption, page)
    for line in _own(table, "tr"):
        items, column = _own(line, "td", "th"), 1
        frames = [item for item in items if item.find(".//table") is not None]
        if not frames or any(_words(item.text_content()) for item in items if item not in frames):
            page.next_row()
        for item in items:
            while covered.get(column, 0) >= page.row > 0:
                column += 1
            height, width = (
                min(int(n), 1000) if n.isdecimal() and int(n) else 1
                for n in (item.get("rowspan", "").strip(), item.get("colspan", "").strip())
            )
            if column + width > LAST_COLUMN or page.row > LAST_ROW or len(page.texts) > limits.CELLS:
                raise too_many_cells(sheet)
            if height * width > 1 and not frames:
                sheet.merged.append(Range(page.row, column, page.row + height - 1, column + width - 1))
                covered |= dict.fromkeys(range(column, column + width), page.row + height - 1)
            if item not in frames:
                _read_cell(item, (page.row, column), page)
            column += width
        for item in frames:
            covered.clear()
            _read_flow(item, page)
    page.after_table = page.row > 0


def _own(parent: Element, *tags: str) -> list[Element]:
    """Without those of the tables within it."""
    return [node for node in parent.iter(*tags) if next(node.iterancestors(parent.tag)) is parent]


def _read_cell(item: Element, cell: Cell, page: _Page) -> None:
    """Excel and LibreOffice give the whole number beside the rounded one that they show."""
    sheet, exact = page.sheet, parse_number(item.get("x:num") or item.get("sdval") or "", ".")
    if exact is not None:
        sheet.values[cell] = exact
    elif (words := _words(item.text_content())) and re.search(
        r"mso-number-format:\s*['\"]?\\?@", item.get("style", "")
    ):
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
