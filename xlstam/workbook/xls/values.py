"""Reads the stored values of an Excel 97-2003 workbook. xlrd gives no formulas."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xlrd

from xlstam.errors import InputError
from xlstam.workbook.book import NOT_CALCULATED, Book, CellError, Sheet
from xlstam.workbook.cells import Range
from xlstam.workbook.xls.records import Encrypted, Records, read_records
from xlstam.workbook.xls.xlsb import read_xlsb


def read_xls(path: Path, content: bytes) -> Book:
    return read_binary(path, content)[0]


def read_binary(path: Path, content: bytes) -> tuple[Book, Records]:
    """The values of an .xls or an .xlsb, and the rest that it holds."""
    if content.startswith(b"PK"):
        return read_xlsb(path, content)
    records = records_of(path, content)
    return stored_values(path, content, records), records


def records_of(path: Path, content: bytes) -> Records:
    with _explaining(path, content):
        return read_records(content)


def stored_values(path: Path, content: bytes, records: Records) -> Book:
    with _explaining(path, content):
        source = xlrd.open_workbook(
            file_contents=records.for_xlrd, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        sheets = [_read_sheet(sheet, path.name) for sheet in source.sheets()]
    if records.never_calculated:
        worksheets = (held for held in records.sheets if held.kind == "worksheet")
        for sheet, held in zip(sheets, worksheets, strict=False):
            sheet.values.update(dict.fromkeys(held.formulas, NOT_CALCULATED))
    return Book(
        path, "xls", sheets, content=content, calculation=records.calculation, date1904=bool(source.datemode)
    )


@contextmanager
def _explaining(path: Path, content: bytes) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # xlrd reports damage with many kinds of exception
        if isinstance(error, Encrypted) or "EncryptedPackage".encode("utf-16-le") in content:
            raise InputError(
                "the workbook is encrypted. In Excel, remove its password (File, Info, Protect Workbook) "
                "and save a copy.",
                path.name,
            ) from error
        why = str(error) or type(error).__name__
        raise InputError(
            f"this is not a whole Excel workbook ({why}). Open it in Excel and save it as .xlsx.",
            path.name,
        ) from error


def _read_sheet(source: xlrd.sheet.Sheet, file: str) -> Sheet:
    sheet = Sheet(source.name, file, hidden=bool(source.visibility))
    sheet.merged = [
        Range(top + 1, left + 1, bottom, right) for top, bottom, left, right in source.merged_cells
    ]
    for row in range(source.nrows):
        for column, (kind, value) in enumerate(
            zip(source.row_types(row), source.row_values(row), strict=True)
        ):
            cell = (row + 1, column + 1)
            if kind == xlrd.XL_CELL_TEXT:
                sheet.values[cell] = value
            elif kind == xlrd.XL_CELL_BOOLEAN:
                sheet.values[cell] = bool(value)
            elif kind == xlrd.XL_CELL_ERROR:
                sheet.values[cell] = CellError(xlrd.error_text_from_code.get(int(value), "#N/A"))
            elif kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                sheet.values[cell] = float(value)
                if kind == xlrd.XL_CELL_DATE:
                    sheet.dates.add(cell)
    return sheet
