"""Opens whatever a command is given as BOOK."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from xlstam.commands.opening_old import open_old
from xlstam.errors import InputError
from xlstam.workbook.book import Book, label
from xlstam.workbook.read import read_book
from xlstam.workbook.read_text import sheet_name, table_files

_CSV_TABLES = ("catch", "catches", "catchatage", "catchnumbers", "fleetcontrol")


def open_book(
    path: str | PathLike[str], *, formulas: bool = False, overrides: Mapping[str, object] | None = None
) -> tuple[Book, list[str]]:
    """The book, and notes on how it was read. `formulas` says that its values alone will not do."""
    path = Path(path)
    try:
        if old := open_old(path, formulas):
            return old
        if not first_bytes(path).startswith(b"PK") and (stock := _open_text(path, overrides)):
            return stock
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}).", str(error.filename or path)) from error
    return read_book(path), []


def first_bytes(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(8)


def is_table_folder(path: Path) -> bool:
    """Whether this is a folder of CSV files that are named like a model's sheets."""
    from xlstam.inputs.lowestoft.folder import is_member

    return path.is_dir() and any(
        label(sheet_name(f)) in _CSV_TABLES and not is_member(f) for f in table_files(path)
    )


def _open_text(path: Path, overrides: Mapping[str, object] | None) -> tuple[Book, list[str]] | None:
    from xlstam.inputs.asap.file import is_asap
    from xlstam.inputs.lowestoft.folder import is_member, stocks_at

    if is_asap(path):
        from xlstam.families.asap_book import read_asap

        return read_asap(path)
    if is_table_folder(path):
        return None
    if stocks_at(path) or (path.is_dir() and any(map(is_member, path.iterdir()))):
        from xlstam.families.lowestoft_book import read_lowestoft

        return read_lowestoft(path, overrides)
    if is_member(path):
        raise InputError(
            "this is one of a stock's Lowestoft files. Give their folder or index file.", path.name
        )
    return None
