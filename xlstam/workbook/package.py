"""The zip of XML parts that an .xlsx is. Parts that are not edited are written back byte for byte."""

import io
import posixpath
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from lxml import etree

from xlstam import limits
from xlstam.errors import InputError

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
RELATION = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
CONTENT_TYPES = "[Content_Types].xml"
_NO_RELATIONS = b'<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"/>'

Element = Any  # lxml has no type information


@dataclass(frozen=True)
class Relation:
    id: str
    kind: str  # the last word of its type: worksheet, styles, drawing, ...
    part: str


class Package:
    def __init__(self, content: bytes, file: str = "") -> None:
        self.file = file
        self._trees: dict[str, Element] = {}
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                entries = [entry for entry in archive.infolist() if not entry.is_dir()]
                if (size := sum(entry.file_size for entry in entries)) > limits.UNPACKED_BYTES:
                    raise InputError(
                        f"it unpacks to {size / 1e6:,.0f} MB, and the limit is "
                        f"{limits.UNPACKED_BYTES / 1e6:,.0f} MB. Copy the sheets needed to a new workbook.",
                        file,
                    )
                self.parts = {entry.filename.replace("\\", "/"): _unpack(archive, entry) for entry in entries}
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError) as e:
            raise self.damaged(str(e)) from e
        self._spelling = {name.lower(): name for name in self.parts}

    def damaged(self, detail: str) -> InputError:
        return InputError(
            f"this is not a whole Excel workbook ({detail}). Open it in Excel and save it as .xlsx.",
            self.file,
        )

    def __contains__(self, part: str) -> bool:
        return part.lower() in self._spelling

    def read(self, part: str) -> bytes:
        if part not in self:
            raise self.damaged(f"{part} is missing")
        return self.parts[self._spelling[part.lower()]]

    def xml(self, part: str) -> bytes:
        """A part's bytes, refused if it declares a document type, which is where entities are defined."""
        content = self.read(part)
        if any("<!DOCTYPE".encode(code) in content for code in ("ascii", "utf-16-le", "utf-16-be")):
            raise self.damaged(f"{part} declares a document type, which Excel never writes")
        return content

    def tree(self, part: str) -> Element:
        """A part's root element, to read."""
        if part.lower() in self._trees:
            return self._trees[part.lower()]
        try:
            return etree.fromstring(self.xml(part), etree.XMLParser(resolve_entities=False, huge_tree=True))
        except etree.XMLSyntaxError as error:
            raise self.damaged(f"{part}: {error}") from error

    def edit(self, part: str) -> Element:
        """A part's root element; changes to it are saved."""
        return self._trees.setdefault(part.lower(), self.tree(part))

    def write(self, part: str, content: bytes) -> None:
        self._trees.pop(part.lower(), None)
        self.parts[self._spelling.setdefault(part.lower(), part)] = content

    def remove(self, part: str) -> None:
        for name in (part, relations_part(part)):
            if name in self:
                self._trees.pop(name.lower(), None)
                del self.parts[self._spelling.pop(name.lower())]
        types = self.edit(CONTENT_TYPES)
        for entry in types.findall("{*}Override"):
            if entry.get("PartName").lower() in (f"/{part.lower()}", f"/{relations_part(part).lower()}"):
                types.remove(entry)

    def content_type(self, part: str) -> str:
        types = self.tree(CONTENT_TYPES)
        suffix = part.rpartition(".")[2].lower()
        exact = [e for e in types.findall("{*}Override") if e.get("PartName").lower() == f"/{part.lower()}"]
        general = [e for e in types.findall("{*}Default") if e.get("Extension").lower() == suffix]
        return next((str(entry.get("ContentType")) for entry in exact + general), "")

    def declare(self, part: str, content_type: str) -> None:
        if self.content_type(part) != content_type:
            types = self.edit(CONTENT_TYPES)
            for entry in types.findall("{*}Override"):
                if entry.get("PartName").lower() == f"/{part.lower()}":
                    types.remove(entry)
            child(types, "Override", PartName=f"/{part}", ContentType=content_type)

    def unused_name(self, like: str) -> str:
        stem, suffix = posixpath.splitext(like)
        stem = stem.rstrip("0123456789")
        return next(name for n in range(1, len(self.parts) + 2) if (name := f"{stem}{n}{suffix}") not in self)

    def relations(self, part: str) -> list[Relation]:
        """What a part links to inside the package. The package's own links are those of ''."""
        if relations_part(part) not in self:
            return []
        return [
            Relation(link.get("Id"), link.get("Type").rpartition("/")[2], resolve(part, link.get("Target")))
            for link in self.tree(relations_part(part)).findall("{*}Relationship")
            if link.get("TargetMode") != "External"
        ]

    def related(self, part: str, kind: str) -> str | None:
        return next((r.part for r in self.relations(part) if r.kind == kind and r.part in self), None)

    def relate(self, part: str, kind: str, target: str) -> str:
        if relations_part(part) not in self:
            self.write(relations_part(part), _NO_RELATIONS)
            self.declare(relations_part(part), "application/vnd.openxmlformats-package.relationships+xml")
        links = self.edit(relations_part(part))
        used = {link.get("Id") for link in links}
        new = next(name for n in range(1, len(used) + 2) if (name := f"rId{n}") not in used)
        path = posixpath.relpath(target, posixpath.dirname(part) or ".")
        child(links, "Relationship", Id=new, Type=kind if "/" in kind else f"{RELATION}/{kind}", Target=path)
        return new

    def unrelate(self, part: str, relation: Relation) -> None:
        links = self.edit(relations_part(part))
        links.remove(next(link for link in links if link.get("Id") == relation.id))

    def reachable(self, start: str = "") -> set[str]:
        found, waiting = set(), [start]
        while waiting:
            for relation in self.relations(waiting.pop()):
                if relation.part not in found:
                    found.add(relation.part)
                    waiting.append(relation.part)
        return found

    @property
    def workbook(self) -> str:
        part = self.related("", "officeDocument")
        if part is None or part.endswith(".bin"):
            raise self.damaged("it is an .xlsb, an OpenDocument file or another kind of zip")
        return part

    def to_bytes(self) -> bytes:
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w") as archive:
            for name, content in self.parts.items():
                if (root := self._trees.get(name.lower())) is not None:
                    content = etree.tostring(root, xml_declaration=True, encoding="UTF-8", standalone=True)
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 3)
        return stream.getvalue()


def _unpack(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    # Reading no more than the declared size keeps an entry that lies about it from filling memory.
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)


def relations_part(part: str) -> str:
    folder, name = posixpath.split(part)
    return posixpath.join(folder, "_rels", f"{name}.rels")


def resolve(part: str, target: str) -> str:
    return posixpath.normpath(posixpath.join("/", posixpath.dirname(part), unquote(target))).lstrip("/")


def relation_id(element: Element) -> str:
    return next((str(value) for key, value in element.attrib.items() if key.endswith("}id")), "")


def child(parent: Element, tag: str, **attributes: str) -> Element:
    """Append an element in its parent's namespace."""
    return etree.SubElement(parent, f"{{{etree.QName(parent).namespace}}}{tag}", attributes)


def section(root: Element, tag: str, order: tuple[str, ...]) -> Element:
    """Find a child, or add it where the schema's `order` wants it."""
    found = root.find(f"{{*}}{tag}")
    if found is None:
        earlier = [e for name in order[: order.index(tag)] for e in root.findall(f"{{*}}{name}")]
        found = child(root, tag)
        root.insert(root.index(earlier[-1]) + 1 if earlier else 0, found)
    return found
