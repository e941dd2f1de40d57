"""Opens whatever a command is given as BOOK."""

import re
from os import PathLike
from pathlib import Path

from xlstam import limits
from xlstam.errors import InputError, XlstamError, listed
from xlstam.workbook.book import Book, label
from xlstam.workbook.libreoffice import find_libreoffice
from xlstam.workbook.read import read_book
from xlstam.workbook.read_text import sheet_name, table_files

# A compound file, or the bare records of Excel 2 to 4.
_XLS = re.compile(rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00")
_CSV_TABLES = ("catch", "catches", "catchatage", "catchnumbers", "fleetcontrol")


def open_book(path: str | PathLike[str], *, formulas: bool = False) -> tuple[Book, list[str]]:
    """The book, and notes on how it was read. `formulas` says that its values alone will not do."""
    path = Path(path)
    try:
        start = first_bytes(path)
        if is_xls(start) and path.stat().st_size <= limits.UNPACKED_BYTES:
            return _open_xls(path, formulas)
        if not start.startswith(b"PK") and (stock := _open_lowestoft(path)):
            return stock
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}).", str(error.filename or path)) from error
    return read_book(path), []


def first_bytes(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(8)


def is_xls(start: bytes) -> bool:
    return bool(_XLS.match(start))


def is_table_folder(path: Path) -> bool:
    """Whether this is a folder of CSV files that are named like a model's sheets."""
    from xlstam.inputs.lowestoft.folder import is_member

    return path.is_dir() and any(
        label(sheet_name(f)) in _CSV_TABLES and not is_member(f) for f in table_files(path)
    )


def _open_xls(path: Path, formulas: bool) -> tuple[Book, list[str]]:
    from xlstam.workbook.xls.upgrade import beyond_values, upgrade
    from xlstam.workbook.xls.values import records_of, stored_values

    content = path.read_bytes()
    records = records_of(path, content)
    extras, advice = beyond_values(records), "`xlstam convert` makes a full copy."
    if formulas and not find_libreoffice():
        stored_values(path, content, records)  # a fault in the file itself is the one to report
    if formulas or (extras and find_libreoffice()):
        try:
            return upgrade(path, content, records)
        except XlstamError as error:
            if formulas:
                raise error if isinstance(error, InputError) else InputError(str(error), path.name) from None
            advice = f"A full copy failed: {error}"
    elif not find_libreoffice():
        advice = "To keep them, install LibreOffice, or save the file as .xlsx in Excel."
    lacking = listed([*extras, "formats"], 20)
    note = f"{path.name} is an .xls, and the output holds its values without its {lacking}. {advice}"
    return stored_values(path, content, records), [note]


def _open_lowestoft(path: Path) -> tuple[Book, list[str]] | None:
    from xlstam.inputs.lowestoft.folder import is_member, stocks_at

    if is_table_folder(path):
        return None
    if stocks_at(path) or (path.is_dir() and any(map(is_member, path.iterdir()))):
        from xlstam.families.lowestoft_book import read_lowestoft

        return read_lowestoft(path)
    if is_member(path):
        raise InputError(
            "this is one of a stock's Lowestoft files. Give their folder or index file.", path.name
        )
    return None
