"""Which files a conversion takes and which it skips, and a name for each result that harms no other file."""

import glob
import hashlib
import os
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import NamedTuple

from xlstam.commands.opening import is_table_folder
from xlstam.commands.opening_old import XML, old_kind
from xlstam.errors import InputError
from xlstam.inputs.asap.file import is_asap
from xlstam.inputs.lowestoft.folder import is_member, stocks_at
from xlstam.workbook.read import read_book
from xlstam.workbook.read_text import table_files

INDEX_TITLE = "Converted files"
OWN_FILES = ".xlstam-"  # how the journal and files that are being written begin
_LOCK = "Excel's mark on a file that is open"
_RESULTS = (".xlsx", ".xlsm")
_OLD = (".xls", ".xlt", ".xlsb", ".ods")
_UNSUPPORTED = (
    *(".wk1", ".wk3", ".wk4", ".wks", ".123", ".wq1", ".wb1", ".wb2", ".wb3", ".qpw", ".slk", ".dif"),
    *(".xlw", ".xla", ".xlam", ".xlk", ".xltx", ".xltm", ".sxc", ".fods", ".gnumeric", ".numbers"),
)


class Identity(NamedTuple):
    """What tells one version of a file from another."""

    size: int | None = None
    modified: str | None = None
    sha256: str | None = None


@dataclass(frozen=True)
class Source:
    path: Path
    folder: Path = Path()  # where its result goes, within the output folder
    problem: str = ""  # why it could not be looked at
    skipped: str = ""  # why it is not converted, though nothing is wrong

    @property
    def stem(self) -> str:
        place = Path(os.path.realpath(self.path))
        if place.is_dir():
            return place.name
        is_index = self.path.stem.casefold() == "index" and not self.is_workbook
        return place.parent.name if is_index else self.path.stem

    @property
    def is_workbook(self) -> bool:
        return not self.path.is_dir() and self.path.suffix.lower() in (*_RESULTS, *_OLD, ".xml")


def identity(path: Path) -> Identity:
    """As much as can be read."""
    try:
        status = path.stat()
    except OSError:
        return Identity()
    modified = None
    with suppress(OSError, ValueError, OverflowError):
        modified = datetime.fromtimestamp(status.st_mtime).astimezone().isoformat(" ", "seconds")
    if not path.is_file():
        return Identity(None, modified)
    try:
        with path.open("rb") as stream:
            return Identity(status.st_size, modified, hashlib.file_digest(stream, "sha256").hexdigest())
    except OSError:
        return Identity(status.st_size, modified)


def expanded(paths: Iterable[Path]) -> list[Path]:
    """Windows leaves * and ? to the program. A square bracket is always part of a name."""
    found = []
    for path in paths:
        pattern = os.path.expanduser(path).replace("[", "[[]")  # noqa: PTH111
        matches = [] if os.path.lexists(path) else sorted(glob.glob(pattern))  # noqa: PTH207
        found += list(map(Path, matches)) or [path]
    return found


def find_sources(paths: Iterable[Path], output: Path | None = None) -> list[Source]:
    """Each file and stock once, in order. Subfolders keep their places, so links between them hold."""
    found: dict[str, Source] = {}
    for path in paths:
        if path.is_dir():
            sources = list(_walk(path, Path(), {output.resolve()} - {path.resolve()} if output else set()))
        else:
            sources = [Source(path, skipped=_LOCK if path.name.startswith("~$") else "")]
        for source in sources:
            place = os.path.realpath(source.path)
            if place not in found or (found[place].skipped and not source.skipped):
                found[place] = source
    return list(found.values())


def _walk(folder: Path, within: Path, visited: set[Path]) -> Iterator[Source]:
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith(OWN_FILES))
        tables = table_files(folder) if is_table_folder(folder) else []
        stocks = [folder] if tables else stocks_at(folder)
    except OSError as error:
        yield Source(folder, within, f"it cannot be read ({error.strerror}).")
        return
    yield from (Source(stock, within.parent if stock == folder else within) for stock in stocks)
    for path in entries:
        if path.is_dir() and not path.name.startswith("."):
            yield from _walk(path, within / path.name, visited)
        elif path not in stocks:
            try:
                yield Source(path, within, skipped=_why_skipped(path, tables, bool(stocks)))
            except OSError as error:
                yield Source(path, within, skipped=f"it cannot be read ({error.strerror})")


def _why_skipped(path: Path, tables: Sequence[Path], beside_a_stock: bool) -> str:
    suffix = path.suffix.lower()
    if path.name.startswith("."):
        return "a hidden folder, which was not searched" if path.is_dir() else "a hidden file"
    if path.name.startswith("~$"):
        return _LOCK
    if suffix in (*_RESULTS, *_OLD):
        return ""
    if not path.is_file():
        return "not an ordinary file"
    if suffix in _UNSUPPORTED:
        return "a spreadsheet that xlstam does not convert; save it as .xlsx"
    if (suffix == ".xml" and old_kind(path) == XML) or is_asap(path):
        return ""
    if path in tables:
        return "part of this folder's stock"
    if is_member(path):
        return "a Lowestoft file" + (
            ", beside this folder's stock" if beside_a_stock else " with no whole stock"
        )
    return "not a workbook, in a stock's folder" if beside_a_stock else "not a workbook or a stock"


class Names:
    """Gives out names without their suffix, which is known only once a file has been read."""

    def __init__(self, sources: Sequence[Source], output: Path) -> None:
        self._output = output
        self._taken: set[str] = set()
        self._sources = {_key(source.path) for source in sources}
        self._homes = {_key(source.path.parent) for source in sources if not source.path.is_dir()}

    def reserve(self, folder: Path, stem: str, origin: str = "") -> Path:
        """An earlier result is replaced; but nothing is, in a folder that sources come from."""
        plain = [stem, f"{stem} ({origin})"] if origin else [stem]
        for number in count(-len(plain)):
            base = self._output / folder / (plain[number] if number < 0 else f"{stem} ({number + 2})")
            files = [with_suffix(base, suffix) for suffix in _RESULTS]
            precious = _key(base.parent) in self._homes
            if _key(base) not in self._taken and not any(
                _key(file) in self._sources or file.is_symlink() or (precious and file.exists())
                for file in files
            ):
                break
        self._taken.add(_key(base))
        return base

    def for_index(self) -> Path:
        """A user's own index.xlsx may well hold a survey, so only an earlier index is replaced."""
        while (path := with_suffix(self.reserve(Path(), "index"), ".xlsx")).exists():
            with suppress(InputError):
                if read_book(path).sheets[0].values.get((1, 1)) == INDEX_TITLE:
                    break
        return path

    def for_sources(self, sources: Sequence[Source], earlier: Mapping[Source, Path]) -> dict[Source, Path]:
        """Of cod.xls and cod.xlsx, the second keeps its name and the first becomes 'cod (xls)'.

        The results of a run that is being resumed keep the names that they have.
        """
        found = {source: output.with_suffix("") for source, output in earlier.items()}
        self._taken |= set(map(_key, found.values()))
        for source in sorted(sources, key=lambda source: source.path.suffix.lower() not in _RESULTS):
            if source not in found:
                suffix = source.path.suffix.lower()
                found[source] = self.reserve(source.folder, source.stem, suffix[1:] if suffix in _OLD else "")
        return found


def with_suffix(base: Path, suffix: str) -> Path:
    """Unlike Path.with_suffix, this keeps the end of a name such as run.2019."""
    return base.with_name(base.name + suffix)


def _key(path: Path) -> str:
    """Equal for names that are the same file on Windows or macOS."""
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()
