"""Opens a workbook of any format, which is told by content and not by suffix."""

from pathlib import Path

from xlstam import limits
from xlstam.errors import InputError
from xlstam.version import FORMAT_VERSION
from xlstam.workbook.book import FORMAT_MARK, SHEET_MARK, Book
from xlstam.workbook.read_text import SUFFIXES, read_csv_folder
from xlstam.workbook.read_xlsx import read_xlsx

LOCKED = "it cannot be read (permission denied). If it is open in Excel or another program, close it there."
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"


def read_book(path: Path) -> Book:
    try:
        if path.is_dir():
            return read_csv_folder(path)
        if path.stat().st_size > limits.UNPACKED_BYTES:
            raise InputError(
                f"the file is over the limit of {limits.UNPACKED_BYTES / 1e6:,.0f} MB.", str(path)
            )
        return book_from_bytes(path, path.read_bytes())
    except FileNotFoundError as error:
        raise InputError("there is no such file or folder. Check the name.", str(path)) from error
    except PermissionError as error:
        raise InputError(LOCKED, str(error.filename or path)) from error
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}).", str(error.filename or path)) from error


def book_from_bytes(path: Path, content: bytes) -> Book:
    if content.startswith(_COMPOUND_FILE):
        from xlstam.workbook.xls.values import read_xls

        return read_xls(path, content)
    if not content.startswith(b"PK"):
        advice = "Give the folder that holds it." if path.suffix.lower() in SUFFIXES else "Save it as .xlsx."
        raise InputError(
            f"this is {'not an Excel workbook' if content else 'an empty file'}. {advice}", path.name
        )
    book = read_xlsx(path, content)
    _read_marks(book)
    return book


def sheet_mark(command: str, sheet: str) -> str:
    """The value of the hidden name that marks a sheet as xlstam's.

    It repeats the sheet's name, so a sheet that the user renames or copies becomes the user's.
    """
    return '"' + f"{command}:{sheet}".replace('"', '""') + '"'


def _read_marks(book: Book) -> None:
    sheets = {sheet.name: sheet for sheet in book.sheets}
    for name in book.names:
        if name.name == FORMAT_MARK and name.text.isdecimal() and int(name.text) > FORMAT_VERSION:
            raise InputError(
                f"it is in workbook format {name.text}, and this xlstam reads up to {FORMAT_VERSION}. "
                "Upgrade xlstam.",
                book.path.name,
            )
        if name.name == SHEET_MARK and name.sheet:
            command = name.text.lstrip('"').partition(":")[0]
            if name.text == sheet_mark(command, name.sheet):
                sheets[name.sheet].made_by = command
