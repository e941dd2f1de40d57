"""Writes the links to other workbooks, each with its path and Excel's copy of the cells that formulas use."""

import re
import struct
from collections.abc import Sequence
from itertools import groupby
from urllib.parse import unquote

from xlstam.workbook.book import CellError, Value
from xlstam.workbook.cells import Cell, Range, address, quoted
from xlstam.workbook.graft import WORKBOOK_ORDER
from xlstam.workbook.package import (
    MAIN,
    RELATION,
    Element,
    Package,
    child,
    relation_id,
    relations_part,
    section,
)
from xlstam.workbook.write_cells import escaped
from xlstam.workbook.xls.cursor import XLSB
from xlstam.workbook.xls.tables import Link, NameRecord

_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.externalLink+xml"
_NO_RELATIONS = b'<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"/>'


def write_links(package: Package, links: Sequence[Link], version: int) -> None:
    """Gives each link its number: LibreOffice's if it has one, since charts and rules may use that."""
    root = package.edit(package.workbook)
    by_id = {relation.id: relation.part for relation in package.relations(package.workbook)}
    parts = [by_id[relation_id(entry)] for entry in root.iterfind("{*}externalReferences/*")]
    drafts = {part: _steps(_target(package, part)) for part in parts}
    for link in links:
        if link.kind not in ("book", "dde"):
            continue
        steps = _steps(link.path)
        alike = [part for part, theirs in drafts.items() if theirs[0] == steps[0]]
        if alike:
            part = max(alike, key=lambda part: sum(map(str.__eq__, drafts[part], steps)))
            del drafts[part]
        else:
            parts.append(part := package.unused_name("xl/externalLinks/externalLink1.xml"))
            entry = child(section(root, "externalReferences", WORKBOOK_ORDER), "externalReference")
            entry.set(f"{{{RELATION}}}id", package.relate(package.workbook, "externalLink", part))
        link.number = parts.index(part) + 1
        package.remove(part)
        package.write(part, f'<externalLink xmlns="{MAIN}" xmlns:r="{RELATION}"/>'.encode())
        package.declare(part, _TYPE)
        if link.kind == "dde":
            _write_dde(package.edit(part), link)
        else:
            _write_book(package, part, link, version)


def _target(package: Package, part: str) -> str:
    links = package.tree(relations_part(part)) if relations_part(part) in package else ()
    return next((unquote(link.get("Target")) for link in links), "")


def _steps(path: str) -> list[str]:
    """The file's name, and then its folders outwards. LibreOffice's paths start in a scratch folder."""
    return re.split(r"[/\\]", path.casefold())[::-1]


def link_target(path: str) -> str:
    return path.replace("%", "%25").replace(" ", "%20").replace("#", "%23")


def _write_dde(root: Element, link: Link) -> None:
    service, _, topic = link.path.partition("\x03")
    entry = child(root, "ddeLink", ddeService=escaped(service), ddeTopic=escaped(topic))
    if link.names:
        items = child(entry, "ddeItems")
        for record in link.names:
            child(items, "ddeItem", name=escaped(record.name), advise="1")


def _write_book(package: Package, part: str, link: Link, version: int) -> None:
    package.write(relations_part(part), _NO_RELATIONS)
    target = {
        "Type": f"{RELATION}/externalLinkPath",
        "Target": link_target(link.path),
        "TargetMode": "External",
    }
    child(package.edit(relations_part(part)), "Relationship", Id="rId1", **target)
    book = child(package.edit(part), "externalBook")
    book.set(f"{{{RELATION}}}id", "rId1")
    if link.sheets:
        titles = child(book, "sheetNames")
        for title in link.sheets:
            child(titles, "sheetName", val=escaped(title))
    if link.names:
        names = child(book, "definedNames")
        for record in {(record.name, record.sheet): record for record in link.names}.values():
            entry = child(names, "definedName", name=escaped(record.name))
            if cells := _refers_to(record, link, version):
                entry.set("refersTo", cells)
            if record.sheet is not None:
                entry.set("sheetId", str(record.sheet))
    if link.sheets:
        copies = child(book, "sheetDataSet")
        for number in range(len(link.sheets)):
            _write_cells(child(copies, "sheetData", sheetId=str(number)), link.cells.get(number, {}))


def _refers_to(record: NameRecord, link: Link, version: int) -> str:
    """A name in another workbook is stored only if it is a cell or a range."""
    code = record.tokens.code
    if not code or code[0] not in (0x3A, 0x3B):
        return ""
    corners = code[0] - 0x39
    form = f"<xh2x{corners}{'I' if version == XLSB else 'H'}{corners}H"
    if len(code) < struct.calcsize(form):
        return ""
    sheet, *numbers = struct.unpack_from(form, code)
    rows, columns = [n + 1 for n in numbers[:corners]], [(n & 0x3FFF) + 1 for n in numbers[corners:]]
    cells = Range(rows[0], columns[0], rows[-1], columns[-1]).text(fixed=True)
    return escaped(f"={quoted(link.sheets[sheet])}!{cells}") if 0 <= sheet < len(link.sheets) else ""


def _write_cells(data: Element, values: dict[Cell, Value]) -> None:
    for row, cells in groupby(sorted(values), key=lambda cell: cell[0]):
        line = child(data, "row", r=str(row))
        for cell in cells:
            value, node = values[cell], child(line, "cell", r=address(*cell))
            if kind := {str: "str", bool: "b", CellError: "e"}.get(type(value)):
                node.set("t", kind)
            child(node, "v").text = escaped(str(int(value) if isinstance(value, bool) else value))
