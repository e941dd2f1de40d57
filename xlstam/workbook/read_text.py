"""Reads a folder of CSV files as a workbook, one sheet for each file."""

import codecs
import csv
import re
import unicodedata
from pathlib import Path

from xlstam import limits
from xlstam.errors import InputError
from xlstam.workbook.book import Book, CellError, Sheet, Value
from xlstam.workbook.numbers import DecimalMark, ambiguity, could_be_either, decimal_mark, parse_number
from xlstam.workbook.read_xlsx import too_many_cells
from xlstam.workbook.text_rows import SPACES, Rows, is_one_table, split_rows, usual_width

SUFFIXES = (".csv", ".tsv")
OTHER_SUFFIXES = (".txt", ".dat", ".prn", ".tab")  # of files that may hold a table, or anything else
_GLANCE = 65_536  # bytes
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TELLING_WORDS = {"cp932": ("年齢", "年度", "歳"), "gbk": ("年龄", "年份"), "cp1251": ("озраст", "Год")}


def decode(content: bytes) -> str:
    """Text in whichever encoding it was saved, with Unix line ends and no Ctrl-Z."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content[:200].count(0) > len(content[:200]) / 4:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode(_code_page(content), errors="replace")
    return re.sub("\r+\n?", "\n", text).rstrip("\x1a\x00")


def _code_page(content: bytes) -> str:
    """Digits are the same in every code page, so a wrong guess can only misspell a name."""
    for encoding, words in _TELLING_WORDS.items():
        if any(word.encode(encoding) in content for word in words):
            return encoding
    return "cp1252"


def table_files(folder: Path) -> list[Path]:
    files = (path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    tables = sorted(filter(is_table_file, files))
    # Beside cod.csv, cod.dat is most likely what it was made from.
    saved = {path.stem.casefold() for path in tables if path.suffix.lower() in SUFFIXES}
    return [path for path in tables if path.suffix.lower() in SUFFIXES or path.stem.casefold() not in saved]


def _holds_a_table(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(_GLANCE)
    text = decode(start)
    lines = text.strip().split("\n")
    if path.suffix.lower() == ".txt" and 2 * sum("\t" in line for line in lines) > len(lines):
        return True  # Excel's text formats
    try:
        return is_one_table(split_rows(text.rpartition("\n")[0] if len(start) == _GLANCE else text)[1])
    except csv.Error:
        return False


def sheet_name(path: Path) -> str:
    """Windows may double a hidden suffix, and Google Sheets puts the workbook's name first: 'cod - Catch'."""
    stem = re.sub(r"\.(csv|tsv|txt)$", "", unicodedata.normalize("NFC", path.stem), flags=re.IGNORECASE)
    prefix, dash, rest = stem.partition(" - ")
    others = (other for other in path.parent.iterdir() if other.suffix.lower() in SUFFIXES)
    return (
        rest
        if dash
        and all(unicodedata.normalize("NFC", other.name).startswith(prefix + dash) for other in others)
        else stem
    )


def read_csv_folder(folder: Path) -> Book:
    files = table_files(folder)
    if not files:
        raise InputError(
            "the folder holds no CSV files. Name them like the sheets: Catch.csv, ...", str(folder)
        )
    return Book(folder, "text", _sheets(files, folder))


def read_csv_file(path: Path) -> Sheet:
    return _sheets([path], path)[0]


def is_table_file(path: Path) -> bool:
    suffix = path.suffix.lower()
    return path.is_file() and (suffix in SUFFIXES or (suffix in OTHER_SUFFIXES and _holds_a_table(path)))


def _sheets(files: list[Path], given: Path) -> list[Sheet]:
    if sum(path.stat().st_size for path in files) > limits.UNPACKED_BYTES:
        raise InputError(
            f"its CSV files exceed the limit of {limits.UNPACKED_BYTES / 1e6:,.0f} MB.", str(given)
        )
    tables = {path: _split(path) for path in files}
    marks = {path: {decimal_mark(text) for row in rows for text in row} for path, (_, rows) in tables.items()}
    sheets = []
    for path, (delimiter, rows) in tables.items():
        # One program wrote a file, so one number that shows its decimal mark settles the others.
        alike = set().union(*(marks[other] for other in files if tables[other][0] == delimiter))
        proven = (marks[path] - {None}) or (alike - {None})
        mark = proven.pop() if len(proven) == 1 else None
        sheet = Sheet(sheet_name(path), path.name)
        for r, row in enumerate(rows, 1):
            for c, text in enumerate(row, 1):
                if text.strip():
                    sheet.values[r, c] = _value(text.strip(), mark, delimiter)
        if delimiter == SPACES:
            _mark_uneven_rows(sheet, rows)
        sheets.append(sheet)
    return sheets


def _mark_uneven_rows(sheet: Sheet, rows: Rows) -> None:
    """Spaces do not show which value a short row lacks."""
    width = usual_width([row for row in rows if len(row) > 1])
    header = next((r for r, row in enumerate(rows, 1) if len(row) == width), len(rows))
    for r, row in enumerate(rows, 1):
        if r > header and len(row) > 1 and len(row) != width and _has_numbers(sheet, r, len(row)):
            found = f"a row of {len(row)} values among rows of {width}"
            advice = "Type NA for each that is missing, and remove any space inside a number."
            sheet.values.update({(r, c): CellError(found, advice) for c in range(2, width + 1)})


def _has_numbers(sheet: Sheet, row: int, width: int) -> bool:
    return 2 * sum(isinstance(sheet.values.get((row, c)), float) for c in range(1, width + 1)) > width


def _split(path: Path) -> tuple[str, Rows]:
    text = decode(path.read_bytes())
    if max(text.count(mark) for mark in ",;\t\n ") > 2 * limits.CELLS:
        raise too_many_cells(Sheet(path.stem, path.name))
    try:
        return split_rows(text)
    except csv.Error as error:
        raise InputError(f"this is not a CSV file ({error}). Save it again as CSV.", path.name) from error


def _value(text: str, mark: DecimalMark | None, delimiter: str) -> Value:
    if mark is None and could_be_either(text) and ("," in text or delimiter == ";"):
        return CellError(repr(text), ambiguity(text))
    number = parse_number(text, mark)
    return text if number is None else number
