"""Opens the workbooks that must be translated first: .xls, .xlsb, .ods, and exports that are named .xls."""

import re
from pathlib import Path

from xlstam import limits
from xlstam.errors import InputError, XlstamError, listed
from xlstam.workbook.book import Book
from xlstam.workbook.libreoffice import find_libreoffice

# A compound file, or the bare records of Excel 2 to 4.
_XLS = re.compile(rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00")


def open_old(path: Path, formulas: bool) -> tuple[Book, list[str]] | None:
    """The book and notes on how it was read, or None if the file is of another kind."""
    if not path.is_file() or path.stat().st_size > limits.UNPACKED_BYTES:
        return None
    with path.open("rb") as stream:
        start = stream.read(8)
    return _open_xls(path, formulas) if is_xls(start) else None


def is_xls(start: bytes) -> bool:
    return bool(_XLS.match(start))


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
