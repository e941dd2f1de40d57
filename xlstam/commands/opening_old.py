"""Opens the workbooks that must be translated first: .xls, .xlsb, .ods, and exports that are named .xls."""

import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from xlstam import limits
from xlstam.errors import InputError, XlstamError, listed
from xlstam.workbook.book import Book, Translation
from xlstam.workbook.libreoffice import find_libreoffice
from xlstam.workbook.read_text import decode, read_csv_file

XLS, XLSB, ODS = "an .xls", "an .xlsb", "an .ods"
WEB_PAGE, XML, TEXT = "a web page", "an XML spreadsheet", "a text file"
NEED_LIBREOFFICE = (XLS, XLSB, ODS)

# A compound file, or the bare records of Excel 2 to 4.
_XLS = re.compile(rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00")
_XML = re.compile(r"<(?:\w+:)?Workbook\b[^>]*urn:schemas-microsoft-com:office:spreadsheet")
_WEB_PAGE = re.compile(
    r"\s*(?:mime-version:|(?=<).*?<(?:html|table|body|head|meta|style)\b)", re.DOTALL | re.IGNORECASE
)

Opened = tuple[Book, list[str]]


def open_old(path: Path, formulas: bool) -> Opened | None:
    """The book and notes on how it was read, or None if the file is of another kind."""
    kind = old_kind(path)
    if kind in (XLS, XLSB):
        return _open_binary(path, kind, formulas)
    if kind == ODS:
        from xlstam.workbook.xls.ods import upgrade_ods

        return _naming(path, lambda: upgrade_ods(path, path.read_bytes()))
    return _open_export(path, kind) if kind else None


def old_kind(path: Path) -> str | None:
    """Told by content. Only plain text must also be named .xls, as it may be anything."""
    if not path.is_file() or path.stat().st_size > limits.UNPACKED_BYTES:
        return None
    with path.open("rb") as stream:
        start = stream.read(8192)
    if is_xls(start):
        return XLS
    if start.startswith(b"PK"):
        return _zip_kind(path)
    text = decode(start)
    if _XML.search(text):
        return XML
    if _WEB_PAGE.match(text):
        return WEB_PAGE
    is_table = re.search("[\t;,|]", text) and "\n" in text and not re.search("[\x00-\x08]|^\\s*<", text)
    return TEXT if is_table and path.suffix.lower() == ".xls" else None


def is_xls(start: bytes) -> bool:
    return bool(_XLS.match(start))


def _zip_kind(path: Path) -> str | None:
    try:
        with zipfile.ZipFile(path) as archive:
            names = {name.lower() for name in archive.namelist()}
            if "mimetype" in names:
                with archive.open("mimetype") as stream:
                    return ODS if b"opendocument.spreadsheet" in stream.read(100) else None
    except Exception:  # zipfile has many kinds, and the reader of .xlsx explains them
        return None
    return XLSB if "xl/workbook.bin" in names else None


def _naming(path: Path, translate: Callable[[], Opened]) -> Opened:
    try:
        return translate()
    except InputError:
        raise
    except XlstamError as error:
        raise InputError(str(error), path.name) from None


def _open_binary(path: Path, kind: str, formulas: bool) -> Opened:
    from xlstam.workbook.xls.upgrade import beyond_values, upgrade
    from xlstam.workbook.xls.values import read_binary

    values, records = read_binary(path, path.read_bytes())
    extras, advice = beyond_values(records), "`xlstam convert` makes a full copy."
    if formulas:
        return _naming(path, lambda: upgrade(values, records))
    if not find_libreoffice():
        advice = "To keep them, install LibreOffice, or save the file as .xlsx in Excel."
    elif extras:
        try:
            return upgrade(values, records)
        except XlstamError as error:
            advice = f"A full copy failed: {error}"
    lacking = listed([*extras, "formats"], 20)
    return values, [f"{path.name} is {kind}, and the output holds its values without its {lacking}. {advice}"]


def _open_export(path: Path, kind: str) -> Opened:
    from xlstam.workbook.read_web_page import read_web_page
    from xlstam.workbook.read_xml_spreadsheet import read_xml_spreadsheet
    from xlstam.workbook.xls.exports import report_ambiguous_numbers, with_formulas

    if kind == TEXT:
        book, how = (
            Book(path, "text", [read_csv_file(path)]),
            f"{path.name} is {kind}, and was read as one sheet.",
        )
    else:
        book = (read_xml_spreadsheet if kind == XML else read_web_page)(path, path.read_bytes())
        how = f"{path.name} is {kind}. Its cells were read, without their formats."
    report = Translation([how])
    report_ambiguous_numbers(book, report)
    if book.names or any(sheet.formulas for sheet in book.sheets):
        book = with_formulas(book)
    book.translation = report
    return book, report.notes
