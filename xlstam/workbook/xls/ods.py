"""Turns an OpenDocument spreadsheet into an .xlsx, and compares the translation with the original."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from xlstam import limits
from xlstam.errors import InputError
from xlstam.workbook.book import Book, CellError, Formula, Sheet, Translation
from xlstam.workbook.cells import Cell, Range
from xlstam.workbook.graft import WORKBOOK_ORDER
from xlstam.workbook.package import Element, Package, relations_part, section
from xlstam.workbook.patch import set_formulas, set_values
from xlstam.workbook.read_xlsx import too_many_cells
from xlstam.workbook.xls.formulas import Proof, mended, unread
from xlstam.workbook.xls.links import link_target
from xlstam.workbook.xls.losses import counted, features, report_formulas
from xlstam.workbook.xls.ods_tables import data_tables
from xlstam.workbook.xls.upgrade import finished, repair, translated

_TABLE, _OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office"))
_TEXT, _TITLE = r'"(?:[^"]|"")*"', r"(?:'(?:[^']|'')+'|[\w.]+)"
_SHEET_RANGE = re.compile(rf"{_TEXT}|(?<![\w.$!])(?!\$?[A-Z]{{1,3}}\$?\d+:)({_TITLE}):({_TITLE})!|{_TITLE}")
_CALL = re.compile(rf"{_TEXT}|'(?:[^']|'')*'|([\w.]+)\(")
_ERROR = re.compile(rf"{_TEXT}|(#(?:NULL!|DIV/0!|VALUE!|NUM!|N/A))")
_LINKED_FILE = re.compile(r"\['(file:(?:[^']|'')+)'#")
_FOREIGN = re.compile(r"MULTIPLE\.OPERATIONS$|TABLE$|(?:ORG|COM)\.|DDE$|STYLE$|CURRENT$")


def upgrade_ods(path: Path, content: bytes) -> tuple[Book, list[str]]:
    original, report = Package(content, path.name), Translation()
    if "META-INF/manifest.xml" in original and b"encryption-data" in original.read("META-INF/manifest.xml"):
        raise InputError(
            "the workbook is encrypted. In LibreOffice, save a copy without a password.", path.name
        )
    root = original.tree("content.xml")
    tables = {table.get(f"{_TABLE}name"): table for table in root.iterfind(".//{*}spreadsheet/{*}table")}
    draft = translated(path, content, ".ods")
    package = Package(draft.content, path.name)
    in_order = [
        table for name, table in tables.items() if "'#" not in name
    ]  # others are copies of linked sheets
    for sheet, table in zip(draft.sheets, in_order, strict=False):
        report_formulas(sheet, _restore(package, sheet, table), report)
    for entry in package.edit(package.workbook).iterfind("{*}definedNames/*"):
        entry.text = _as_in_excel(entry.text or "")
    if root.find(f".//{_TABLE}calculation-settings[@{_TABLE}precision-as-shown='true']") is not None:
        section(package.edit(package.workbook), "calcPr", WORKBOOK_ORDER).set("fullPrecision", "0")
    _restore_links(package, in_order)
    repair(package, draft, report)
    charts = sum(
        b"<office:chart" in original.read(part) for part in original.parts if part.endswith("/content.xml")
    )
    if (lost := charts - sum(features(package, sheet.part)["chart"] for sheet in draft.sheets)) > 0:
        report.note(f"{counted(lost, 'chart')} did not carry over.", loss=True)
    if any(re.match(r"(Basic|Scripts)/.*(?<!-l[bc]\.xml)$", part) for part in original.parts):
        report.note("Its LibreOffice macros did not carry over, as Excel cannot run them.", loss=True)
    return finished(package, draft, report)


def _restore_links(package: Package, tables: list[Element]) -> None:
    """LibreOffice makes each path relative to the folder that it worked in, which is gone."""
    formulas = (
        node.get(f"{_TABLE}formula", "") for table in tables for node in table.iter(f"{_TABLE}table-cell")
    )
    paths = {unquote(url.replace("''", "'")) for text in formulas for url in _LINKED_FILE.findall(text)}
    for relation in package.relations(package.workbook):
        if relation.kind == "externalLink" and (part := relations_part(relation.part)) in package:
            for link in package.edit(part):
                ending = re.sub(r"^(\.\./)*", "/", unquote(link.get("Target", "")))
                if meant := [path for path in paths if path.endswith(ending)]:
                    link.set("Target", link_target(min(meant, key=len)))


def _cells(table: Element, sheet: Sheet) -> Iterator[tuple[Cell, Element]]:
    """Those with a number or a formula."""
    row, room = 1, limits.CELLS
    for line in table.iter(f"{_TABLE}table-row"):
        column, height = 1, int(line.get(f"{_TABLE}number-rows-repeated", 1))
        for node in line:
            width = int(node.get(f"{_TABLE}number-columns-repeated", 1))
            if node.get(f"{_TABLE}formula") or node.get(f"{_OFFICE}value"):
                if (room := room - height * width) < 0:
                    raise too_many_cells(sheet)
                yield from (
                    (cell, node) for cell in Range(row, column, row + height - 1, column + width - 1).cells()
                )
            column += width
        row += height


def _restore(package: Package, sheet: Sheet, table: Element) -> Proof:
    """Give the sheet the original's numbers, and mark the formulas that LibreOffice has mangled."""
    held, proof = dict(_cells(table, sheet)), Proof()
    changes: dict[Cell, Formula | None] = dict.fromkeys(sheet.formulas)  # it writes TRUE as a formula
    tables = data_tables({cell: node.get(f"{_TABLE}formula", "") for cell, node in held.items()})
    changes |= {table.origin: table for table in tables}
    in_tables = {cell for table in tables if table.extent for cell in table.extent.cells()}
    numbers = {}
    for cell, node in held.items():
        stored, source, draft = (
            node.get(f"{_OFFICE}value"),
            node.get(f"{_TABLE}formula"),
            sheet.formulas.get(cell),
        )
        is_number = node.get(f"{_OFFICE}value-type") in ("float", "percentage", "currency")
        found = sheet.values.get(cell, math.nan)
        # LibreOffice recalculates, and gets an error from each link, as it may not follow them.
        lost = isinstance(found, CellError) and not re.match("#|Err:", node.findtext("{*}p") or "")
        if stored and is_number and (lost or type(found) is float) and found != float(stored):
            numbers[cell] = float(stored)
        if not source or cell in in_tables:
            continue
        text = _as_in_excel(draft.text) if draft else ""
        if fault := _fault(source, text):
            changes[cell], proof.unread[cell] = unread(source.partition("=")[2], cell), fault
        elif draft:
            changes[cell] = Formula(text, cell, draft.kind, draft.extent)
    set_formulas(
        package, sheet, {cell: new for cell, new in changes.items() if new != sheet.formulas.get(cell)}
    )
    set_values(package, sheet, numbers)
    return proof


def _fault(source: str, text: str) -> str:
    """Functions may change their names on the way, but neither they nor error values may go missing."""
    before, after = (
        [name for name in _CALL.findall(x) if name not in ("", "TRUE", "FALSE")] for x in (source, text)
    )
    if any(map(_FOREIGN.match, after)):
        return "a function that Excel lacks"
    errors = [sum(map(bool, _ERROR.findall(x))) + x.count("NA()") for x in (source, text)]
    return (
        "a fault in LibreOffice's translation"
        if not text or len(after) < len(before) or errors[1] < errors[0]
        else ""
    )


def _as_in_excel(formula: str) -> str:
    """Excel puts one pair of quotes around both ends of a range of sheets."""

    def joined(match: re.Match[str]) -> str:
        if not match[1] or "'" not in match[0]:
            return match[0]
        first, last = (end[1:-1] if end.startswith("'") else end for end in match.groups())
        return f"'{first}:{last}'!"

    return _SHEET_RANGE.sub(joined, mended(formula, {}))
