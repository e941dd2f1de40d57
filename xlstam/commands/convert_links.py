"""Points the links between converted workbooks at the new files."""

import os
import re
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from xlstam.errors import listed
from xlstam.workbook.package import RELATION, Element, Package
from xlstam.workbook.xls.links import link_target

_NOT_A_FILE = re.compile(r"(?!file:)[a-z][a-z+.-]+:", re.IGNORECASE)
_ROOTED = re.compile(r"file:|[a-z]:|[/\\]", re.IGNORECASE)


def links_in(content: bytes) -> dict[str, str]:
    """The files that a workbook's formulas and hyperlinks point to, each under a key that lasts."""
    return {key: link.get("Target", "") for key, link in _links(Package(content))}


def _links(package: Package) -> Iterator[tuple[str, Element]]:
    for part in list(package.parts):
        if part.endswith(".rels") and b"External" in package.read(part):
            for link in package.edit(part):
                wanted = "externalLinks/" in part or link.get("Type", "").endswith("/hyperlink")
                if (
                    wanted
                    and link.get("TargetMode") == "External"
                    and not _NOT_A_FILE.match(link.get("Target", ""))
                ):
                    yield f"{part} {link.get('Id')}", link


class Relinker:
    def __init__(self, outputs: Mapping[Path, Path]) -> None:
        """`outputs` has the new file for each source."""
        self._outputs = outputs
        self._by_name: dict[str, list[tuple[list[str], Path]]] = {}
        for source in outputs:
            steps = _steps(os.path.realpath(source))
            self._by_name.setdefault(steps[-1], []).append((steps, source))

    def relinked(self, source: Path, content: bytes, links: Mapping[str, str]) -> tuple[bytes, list[str]]:
        """The new file, and notes. `links` says where each link pointed in the source."""
        package, changed, moved, left = Package(content), False, dict[str, None](), dict[str, None]()
        for key, link in _links(package):
            old, mark, place = links.get(key, "").partition("#")
            if (other := self._meant(source, unquote(old))) is None:
                if "externalLinks/" in key:
                    left[unquote(old).removeprefix("file:///")] = None
                continue
            new = Path(os.path.relpath(self._outputs[other], self._outputs[source].parent)).as_posix()
            if new != unquote(old):
                moved[f"{other.name} to {new}"] = None
            if unquote(link.get("Target")) != new + unquote(mark + place):
                link.set("Target", link_target(new) + mark + place)
                if link.get("Type").rpartition("/")[2].startswith("xl"):  # missing, or in Excel's own folders
                    link.set("Type", f"{RELATION}/externalLinkPath")
                changed = True
        notes = [f"Its links were changed from {listed(moved)}."] if moved else []
        if left:
            notes.append(
                f"Its links to files that were not converted with it are as they were: {listed(left)}."
            )
        return package.to_bytes() if changed else content, notes

    def _meant(self, source: Path, target: str) -> Path | None:
        """A full path is often that of another PC, so the end of it decides; but a name alone never does."""
        home, wanted = _steps(os.path.realpath(source))[:-1], _steps(target)
        namesakes = self._by_name.get(wanted[-1], []) if wanted else []
        if not _ROOTED.match(target):
            wanted = _steps("/".join([*home, target]))
            return next((path for steps, path in namesakes if steps == wanted), None)
        shared = {path: _common_end(steps, wanted) for steps, path in namesakes}
        best = [path for path, count in shared.items() if count == max(shared.values()) > 1]
        if len(best) == 1:
            return best[0]
        # Excel, too, looks beside the workbook for a file that is not where it was.
        return next((path for steps, path in namesakes if steps[:-1] == home and path != source), None)


def _common_end(a: list[str], b: list[str]) -> int:
    return len(list(takewhile(bool, map(str.__eq__, reversed(a), reversed(b)))))


def _steps(path: str) -> list[str]:
    """Folders and name, as Windows compares them."""
    steps: list[str] = []
    for step in re.split(r"[/\\]", unicodedata.normalize("NFC", path).casefold().removeprefix("file:")):
        if step == "..":
            del steps[-1:]
        elif step not in ("", "."):
            steps.append(step)
    return steps
