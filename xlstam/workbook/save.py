"""Writes a file so that a crash at any moment leaves the old one whole."""

import os
import secrets
import shutil
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from xlstam.errors import InputError, OutputError
from xlstam.workbook.book import Book

# On Windows a virus scanner or a sync program often holds a file for a moment.
_SECONDS_BETWEEN_TRIES = (0.1, 0.2, 0.4, 0.8)


class Saved(NamedTuple):
    path: Path
    notes: tuple[str, ...] = ()  # why it is not the path that was asked for


def output_path(book: Book, output: Path | None, in_place: bool = False, tag: str = "results") -> Path:
    """Where a command's result goes, checked now so that no long run ends unable to save."""
    suffix = ".xlsm" if book.kind == "xlsm" else ".xlsx"
    if in_place and output:
        raise InputError("give either an output file or --in-place, not both.")
    if in_place:
        if book.converted or book.kind not in ("xlsx", "xlsm") or book.path.suffix.lower() == ".xls":
            raise InputError("--in-place needs an .xlsx or .xlsm file. Use -o instead.", str(book.path))
        output = book.path
    elif output is None:
        source = book.path.resolve() if book.path.is_dir() else book.path
        output = source.with_name(f"{source.name if source.is_dir() else source.stem}.{tag}{suffix}")
    elif output.suffix.lower() != suffix:
        raise InputError(f"Excel would not open the result under this name. End it in {suffix}.", str(output))
    elif output.exists() and output.samefile(book.path):
        raise InputError("this is the input file. Use --in-place to add the results to it.", str(output))
    check_writable(output)
    return output


def check_writable(path: Path) -> None:
    if not path.parent.is_dir():
        raise OutputError(f"{path}: the folder {path.parent} does not exist. Create it, or choose another.")
    if lock := _lock_file(path):
        raise OutputError(
            f"{path} is open in Excel or LibreOffice. Close it; if it is not open, delete {lock}."
        )
    try:
        if path.exists():
            path.open("r+b").close()
        probe = _scratch_name(path)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from error


def save(path: Path, content: bytes) -> None:
    path = path.resolve()  # through a link, to the file itself
    scratch = _scratch_name(path)
    try:
        with scratch.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, scratch)
        _replace(path, scratch)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            scratch.chmod(0o600)  # Windows does not delete a read-only file
            scratch.unlink()


def save_finished(path: Path, content: bytes, source: Book | None = None) -> Saved:
    """Save the end of a long run. If `path` has been opened meanwhile, take a free name beside it.

    Give the `source` that was read, and edits that were saved to it during the run are not overwritten.
    """
    if _lock_file(path):
        reason = "is open in Excel or LibreOffice"
    elif source and _edited_since_read(path, source):
        reason = "was changed during the run"
    else:
        try:
            save(path, content)
            return Saved(path)
        except OutputError as error:
            if not isinstance(error.__cause__, PermissionError):
                raise
            reason = "is open in another program, or read-only"
    other = free_path(path)
    save(other, content)
    return Saved(other, (f"{path} {reason}, so it is left as it is. The results are in {other}.",))


def free_path(path: Path) -> Path:
    """`path`, or the first of 'NAME (2).xlsx', 'NAME (3).xlsx', ... that does not exist."""
    names = (path.with_stem(f"{path.stem} ({n})") if n > 1 else path for n in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _replace(path: Path, scratch: Path) -> None:
    for seconds in _SECONDS_BETWEEN_TRIES:
        try:
            scratch.replace(path)
            return
        except PermissionError:
            time.sleep(seconds)
    scratch.replace(path)


def _lock_file(path: Path) -> str | None:
    locks = (f"~${path.name}", f"~${path.name[2:]}", f".~lock.{path.name}#")
    return next((name for name in locks if path.exists() and os.path.lexists(path.with_name(name))), None)


def _edited_since_read(path: Path, source: Book) -> bool:
    try:
        return path.samefile(source.path) and path.read_bytes() != source.content
    except OSError:
        return False


def _scratch_name(path: Path) -> Path:
    return path.with_name(f".xlstam-{secrets.token_hex(6)}.tmp")


def _cannot_write(path: Path, error: OSError) -> OutputError:
    return OutputError(
        f"{path} cannot be written ({error.strerror}). Close it in Excel, or choose another place with -o."
    )
