"""Opens whatever a command is given as BOOK."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

from xlstam import limits
from xlstam.commands.opening_old import is_xls, open_old
from xlstam.errors import InputError, listed
from xlstam.workbook.book import Book, Formula, label
from xlstam.workbook.read import read_book
from xlstam.workbook.read_text import (
    OTHER_SUFFIXES,
    SUFFIXES,
    is_table_file,
    read_csv_file,
    read_csv_folder,
    sheet_name,
    table_files,
)

_CSV_TABLES = ("catch", "catches", "catchatage", "catchnumbers", "fleetcontrol")


def open_book(
    path: str | PathLike[str], *, formulas: bool = False, overrides: Mapping[str, object] | None = None
) -> tuple[Book, list[str]]:
    """The book, and notes on how it was read. `formulas` says that its values alone will not do."""
    path = Path(path)
    with _explaining(path):
        if old := open_old(path, formulas):
            return old
        if not first_bytes(path).startswith(b"PK") and (stock := _open_text(path, overrides)):
            return stock
        return read_book(path), _files_passed_over(path) if path.is_dir() else []


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, InputError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        if not isinstance(cause, PermissionError) and isinstance(error, InputError):
            raise
        assert isinstance(cause, OSError)
        message = f"it cannot be read ({cause.strerror})."
        if isinstance(cause, PermissionError):
            message += " If it is open in Excel or another program, close it there."
        raise InputError(message, str(cause.filename or path)) from cause


def open_values(
    path: str | PathLike[str], overrides: Mapping[str, object] | None = None
) -> tuple[Book, list[str]]:
    """As `open_book`, for a command that writes nothing: an .xls is not translated if it need not be."""
    path = Path(path)
    with _explaining(path):
        is_small_xls = is_xls(first_bytes(path)) and path.stat().st_size <= limits.UNPACKED_BYTES
        if is_small_xls and (book := _xls_values(path)):
            return book, []
    return open_book(path, overrides=overrides)


def _xls_values(path: Path) -> Book | None:
    """With a blank formula in each cell that has one. None if only a translation shows its tables."""
    from xlstam.inputs.finding.meaning import meaning
    from xlstam.inputs.finding.roles import CATCH, SURVEY, role_of
    from xlstam.workbook.xls.values import records_of, stored_values

    content = path.read_bytes()
    records = records_of(path, content)
    names = [name.name for name in records.names if not name.hidden and len(name.name) > 1]
    if records.never_calculated or any(role_of(meaning(n).ideas, "table") in (CATCH, SURVEY) for n in names):
        return None
    book = stored_values(path, content, records)
    worksheets = (held for held in records.sheets if held.kind == "worksheet")
    for sheet, held in zip(book.sheets, worksheets, strict=False):
        sheet.formulas = {cell: Formula("", cell) for cell in held.formulas}
    return book


def first_bytes(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(8)


def is_table_folder(path: Path) -> bool:
    """Whether this is a folder of CSV files that are named like a model's sheets."""
    from xlstam.inputs.lowestoft.folder import is_member, stocks_at

    files = table_files(path) if path.is_dir() else []
    catches = [file for file in files if label(sheet_name(file)) in _CSV_TABLES and not is_member(file)]
    is_csv = any(file.suffix.lower() in SUFFIXES for file in catches)
    return is_csv or (bool(catches) and not stocks_at(path))


def _open_text(path: Path, overrides: Mapping[str, object] | None) -> tuple[Book, list[str]] | None:
    from xlstam.inputs.asap.file import is_asap
    from xlstam.inputs.lowestoft.folder import is_member, stocks_at

    if is_asap(path):
        from xlstam.families.asap_book import read_asap

        return read_asap(path)
    if is_table_folder(path):
        return None
    if stocks_at(path) or (
        path.is_dir() and any(map(is_member, path.iterdir())) and not _names_a_catch(path)
    ):
        from xlstam.families.lowestoft_book import read_lowestoft

        return read_lowestoft(path, overrides)
    if is_member(path):
        raise InputError(
            "this is one of a stock's Lowestoft files. Give their folder or index file.", path.name
        )
    if is_table_file(path) and path.stat().st_size:
        return _lone_file(path)
    if path.is_dir() and _keeps_its_tables_in(path, path / "data"):
        book = replace(read_csv_folder(path / "data"), path=path)  # as ICES TAF keeps them
        note = f"{path.resolve().name} holds no catch itself, so the tables in its folder 'data' are read."
        return book, [note, *_files_passed_over(path / "data")]
    if path.is_dir() and not table_files(path) and (found := sorted(filter(is_asap, path.iterdir()))):
        raise InputError(
            f"give one ASAP file, and not its folder: {listed(f.name for f in found)}.", str(path)
        )
    if path.is_file() and path.suffix.lower() in OTHER_SUFFIXES and path.stat().st_size:
        raise InputError(
            "this is not an Excel workbook, an ASAP 3 file, a Lowestoft index or one table under a header. "
            "Save its tables as .xlsx or as CSV files.",
            path.name,
        )
    return None


def _keeps_its_tables_in(folder: Path, inner: Path) -> bool:
    if not inner.is_dir() or not (inside := table_files(inner)):
        return False
    own = table_files(folder)
    return not own or (_any_catch(inside) and not _any_catch(own))


def _names_a_catch(folder: Path) -> bool:
    return _any_catch(file for file in table_files(folder) if file.suffix.lower() != ".txt")


def _any_catch(files: Iterable[Path]) -> bool:
    from xlstam.inputs.finding.meaning import meaning

    return any(meaning(sheet_name(file)).ideas & {"catch", "landings"} for file in files)


def _files_passed_over(folder: Path) -> list[str]:
    """A note on the files beside a folder's tables that may hold inputs in another format."""
    from xlstam.inputs.finding.meaning import meaning
    from xlstam.inputs.lowestoft.folder import is_member

    read = {file.stem.casefold() for file in table_files(folder)}
    subjects = {"catch", "landings", "discards", "survey", "weight", "maturity", "mortality"}
    names = [
        file.name
        for file in sorted(folder.iterdir())
        if file.suffix.lower() in (*OTHER_SUFFIXES, ".xls", ".xlsx")
        and file.stem.casefold() not in read
        and not file.name.startswith((".", "~$"))
        and (meaning(file.stem).ideas & subjects or is_member(file))
    ]
    return [f"Files not read, since they are not plain tables: {listed(names, 12)}."] if names else []


def _lone_file(path: Path) -> tuple[Book, list[str]]:
    notes = []
    if sum(file.suffix.lower() == path.suffix.lower() for file in table_files(path.parent)) > 1:
        notes.append(f"Only {path.name} is read. To read the tables beside it too, give their folder.")
    return Book(path, "text", [read_csv_file(path)]), notes
