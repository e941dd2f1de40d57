"""Remembers each file as it is converted, so that a later run can go on from there.

While a run lasts the journal is a hidden file, with a line for each result. Then it moves into the index.
"""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from lxml import etree

from xlstam.commands.convert_plan import OWN_FILES, Source, identity
from xlstam.commands.convert_result import Converted
from xlstam.errors import InputError, OutputError
from xlstam.version import VERSION
from xlstam.workbook.package import Package

_PART = "customXml/item1.xml"


@dataclass
class Entry:
    source: str  # its real path
    stamp: str  # of the source's content, the options and xlstam's version
    output: str  # within the output folder
    written: str  # the output's checksum
    warnings: list[str]
    counts: dict[str, int]
    models: list[dict[str, object]]
    ok: bool
    links: dict[str, str]  # where each pointed at first


def stamp(source: Source, sha256: str | None, solve: bool) -> str:
    """A stock may be in any of the files beside it."""
    sums = [sha256]
    if not source.is_workbook:
        home = source.path if source.path.is_dir() else source.path.parent
        with suppress(OSError):
            texts = (
                path for path in sorted(home.iterdir()) if not Source(path).is_workbook and path.is_file()
            )
            sums += [identity(path).sha256 for path in texts if not path.name.startswith(OWN_FILES)]
    return hashlib.sha256(repr((VERSION, solve, sums)).encode()).hexdigest()


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder, self._file = folder, folder / f"{OWN_FILES}journal"
        self.entries: dict[str, Entry] = {}
        self.indexes: list[Path] = []  # of earlier runs

    def read(self) -> None:
        """Keeps the entries whose outputs are still as they were written."""
        found = {index: _lines_in(index) for index in self.folder.glob("index*.xlsx")}
        self.indexes = sorted((index for index in found if found[index]), key=os.path.getmtime)
        lines = [line for index in self.indexes for line in found[index]]
        with suppress(OSError):
            lines += self._file.read_text("ascii", "replace").splitlines()
        for line in lines:
            with suppress(ValueError, TypeError):  # such as a line that was cut short
                entry = Entry(**json.loads(line))
                self.entries[entry.source] = entry
        self.entries = {source: entry for source, entry in self.entries.items() if self._is_intact(entry)}

    def _is_intact(self, entry: Entry) -> bool:
        inside = not Path(entry.output).anchor and ".." not in Path(entry.output).parts
        return inside and identity(self.folder / entry.output).sha256 == entry.written

    def find(self, source: Path) -> Entry | None:
        return self.entries.get(os.path.realpath(source))

    def add(self, file: Converted, stamp: str, content: bytes, links: dict[str, str]) -> None:
        assert file.output
        entry = Entry(
            os.path.realpath(file.source),
            stamp,
            str(file.output.relative_to(self.folder)),
            hashlib.sha256(content).hexdigest(),
            list(file.warnings),
            file.counts,
            list(file.models),
            bool(file.ok),
            links,
        )
        self.entries[entry.source] = entry
        try:
            with self._file.open("a", encoding="ascii") as stream:
                stream.write(f"\n{_line(entry)}")
        except OSError as error:
            raise OutputError(f"{self._file} cannot be written ({error.strerror}).") from error

    def inside(self, index: bytes) -> bytes:
        package, root = Package(index), etree.Element("journal")
        root.text = "\n".join(map(_line, self.entries.values()))
        package.write(_PART, etree.tostring(root))
        package.relate(package.workbook, "customXml", _PART)
        return package.to_bytes()

    def close(self) -> None:
        self._file.unlink(missing_ok=True)


def _line(entry: Entry) -> str:
    return json.dumps(asdict(entry), default=float)


def _lines_in(index: Path) -> list[str]:
    try:
        package = Package(index.read_bytes())
        return (package.tree(_PART).xpath("string(/journal)")).splitlines() if _PART in package else []
    except (InputError, OSError):
        return []
