"""Reads a folder of CSV files as a workbook, one sheet for each file."""

import codecs
import csv
import io
import re
import unicodedata
from pathlib import Path

from xlstam import limits
from xlstam.errors import InputError
from xlstam.workbook.book import Book, CellError, Sheet, Value
from xlstam.workbook.numbers import DecimalMark, ambiguity, could_be_either, decimal_mark, parse_number
from xlstam.workbook.read_xlsx import too_many_cells

SUFFIXES = (".csv", ".tsv")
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
    return sorted(filter(is_table_file, files))


def _is_tabbed(path: Path) -> bool:
    """Excel's text formats: .txt, with tabs."""
    if path.suffix.lower() != ".txt":
        return False
    with path.open("rb") as stream:
        lines = decode(stream.read(4096)).strip().split("\n")
    return 2 * sum("\t" in line for line in lines) > len(lines)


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
    return path.is_file() and (path.suffix.lower() in SUFFIXES or _is_tabbed(path))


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
        sheets.append(sheet)
    return sheets


def _split(path: Path) -> tuple[str, list[list[str]]]:
    text = decode(path.read_bytes())
    if max(text.count(mark) for mark in ",;\t\n") > 2 * limits.CELLS:
        raise too_many_cells(Sheet(path.stem, path.name))
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        # Commas come last, since they may be decimal marks between the true delimiters.
        lines = [line for line in re.sub(r'"[^"\n]*"', "x", text[:100_000]).split("\n") if line.strip()]
        counts = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
        delimiter = next(mark for mark, count in counts.items() if count >= 0.7 * max(counts.values()))
    try:
        return delimiter, list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"this is not a CSV file ({error}). Save it again as CSV.", path.name) from error


def _value(text: str, mark: DecimalMark | None, delimiter: str) -> Value:
    if mark is None and could_be_either(text) and ("," in text or delimiter == ";"):
        return CellError(repr(text), ambiguity(text))
    number = parse_number(text, mark)
    return text if number is None else number
