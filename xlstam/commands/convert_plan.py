"""Which files a conversion takes, and a name for each result that harms no other file."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from xlstam.commands.opening import is_table_folder
from xlstam.errors import InputError
from xlstam.inputs.lowestoft.folder import stocks_at
from xlstam.workbook.read import read_book

INDEX_TITLE = "Converted files"
_WORKBOOKS = (".xls", ".xlsx", ".xlsm", ".xlt", ".xlsb")
_RESULTS = (".xlsx", ".xlsm")


@dataclass(frozen=True)
class Source:
    path: Path
    folder: Path = Path()  # where its result goes, within the output folder
    problem: str = ""  # why it could not be looked at

    @property
    def stem(self) -> str:
        place = self.path.resolve()
        if place.is_dir():
            return place.name
        return place.parent.name if self.path.stem.casefold() == "index" and self.is_text else self.path.stem

    @property
    def is_text(self) -> bool:
        return self.path.is_dir() or self.path.suffix.lower() not in _WORKBOOKS


def find_sources(paths: Iterable[Path], output: Path) -> list[Source]:
    """Each workbook and stock once, in order. Subfolders keep their places, so links between them hold."""
    found: dict[Path, Source] = {}
    for path in paths:
        for source in (
            _walk(path, Path(), {output.resolve()} - {path.resolve()}) if path.is_dir() else [Source(path)]
        ):
            if not source.path.name.startswith("~$"):
                found.setdefault(source.path.resolve(), source)
    return list(found.values())


def _walk(folder: Path, within: Path, visited: set[Path]) -> Iterator[Source]:
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        stocks = [folder] if is_table_folder(folder) else stocks_at(folder)
    except OSError as error:
        yield Source(folder, within, f"it cannot be read ({error.strerror}).")
        return
    yield from (Source(stock, within.parent if stock == folder else within) for stock in stocks)
    for path in entries:
        if path.is_dir():
            yield from _walk(path, within / path.name, visited)
        elif path.suffix.lower() in _WORKBOOKS:
            yield Source(path, within)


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

    def for_sources(self, sources: Sequence[Source]) -> dict[Source, Path]:
        """Of cod.xls and cod.xlsx, the second keeps its name and the first becomes 'cod (xls)'."""
        order = sorted(sources, key=lambda source: source.path.suffix.lower() not in _RESULTS)
        return {
            one: self.reserve(one.folder, one.stem, "xls" if one.path.suffix.lower() == ".xls" else "")
            for one in order
        }


def with_suffix(base: Path, suffix: str) -> Path:
    """Unlike Path.with_suffix, this keeps the end of a name such as run.2019."""
    return base.with_name(base.name + suffix)


def _key(path: Path) -> str:
    """Equal for names that are the same file on Windows or macOS."""
    return unicodedata.normalize("NFC", str(path.resolve())).casefold()
