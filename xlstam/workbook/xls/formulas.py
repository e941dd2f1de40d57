"""Puts right the names and formulas in LibreOffice's translation of an .xls."""

import re
from collections.abc import Mapping
from dataclasses import replace

from xlstam.errors import listed
from xlstam.workbook.book import Book, Formula, Sheet
from xlstam.workbook.cells import LAST_COLUMN, LAST_ROW, Cell, parse_address
from xlstam.workbook.package import Package
from xlstam.workbook.patch import set_formulas
from xlstam.workbook.xls.records import Records, SheetRecords

_QUOTED = r"""(?:"(?:[^"]|"")*"|'(?:[^']|'')*')"""
# A word before ( is a function, one before ! a sheet, and one beside $ part of an address.
_TOKEN = re.compile(rf"{_QUOTED}|#[\w/]+[!?]?|~|(?P<word>(?<![\w.$\\])[\w.\\]++(?![(!$]))")
_BRACKETED_UNION = re.compile(rf"""\(((?:{_QUOTED}|[^()"'])*+)\)""")
_RULES = ("{*}conditionalFormatting/{*}cfRule/{*}formula", "{*}dataValidations/{*}dataValidation/*")


def mend_names(package: Package, draft: Book, records: Records) -> tuple[dict[str, str], list[str]]:
    """Returns the right spelling of each name that LibreOffice has wrong, and notes."""
    entries = package.edit(package.workbook).findall("{*}definedNames/{*}definedName")
    by_key = {(entry.get("name").casefold(), entry.get("localSheetId")): entry for entry in entries}
    taken = {record.name.casefold() for record in records.names}
    respelt, renamed, lost = {}, {}, []
    for record in records.names:
        scope = None if record.sheet is None else str(record.sheet)
        plain = re.sub(r"\W", "_", record.name)
        spellings = [record.name, *(s for s in (plain, f"_{plain}") if s.casefold() not in taken)]
        entry = next((by_key[key] for s in spellings if (key := (s.casefold(), scope)) in by_key), None)
        if entry is None:
            lost.append(record.name)
            continue
        name = record.name
        if _is_address(name):
            while name.casefold() in taken:
                name = renamed[record.name] = f"_{name}"
        if entry.get("name") != name:
            respelt[entry.get("name").casefold()] = name
        entry.attrib.update({"name": name, "hidden": str(int(record.hidden))})
    for entry in entries:
        text = mended(entry.text or "", respelt)
        union = _BRACKETED_UNION.fullmatch(text)
        entry.text = union[1] if union and "," in union[1] else text
        if not text:  # what stood for a newer function
            parent = entry.getparent()
            parent.remove(entry)
            if not len(parent):
                parent.getparent().remove(parent)
    notes = [f"These names did not carry over: {listed(lost)}."] if lost else []
    if renamed:
        changes = listed(f"{old} to {new}" for old, new in renamed.items())
        notes.append(
            f"Names that are cell addresses in the new format are changed: {changes}. Formulas follow, "
            "but text in INDIRECT and in macros does not."
        )
    return respelt, notes


def mend_cells(package: Package, sheet: Sheet, held: SheetRecords, respelt: Mapping[str, str]) -> None:
    changes: dict[Cell, Formula | None] = {}
    for cell, formula in sheet.formulas.items():
        if cell not in held.formulas and formula.text in ("TRUE()", "FALSE()"):
            changes[cell] = None  # it was a constant
        elif (respelt or "~" in formula.text) and (text := mended(formula.text, respelt)) != formula.text:
            changes[cell] = replace(formula, text=text)
    for table in held.data_tables:
        assert table.extent
        changes |= dict.fromkeys(table.extent.cells()) | {table.origin: table}
    set_formulas(package, sheet, changes)
    for rule in (rule for path in _RULES if respelt for rule in package.edit(sheet.part).iterfind(path)):
        rule.text = mended(rule.text or "", respelt)


def mended(formula: str, respelt: Mapping[str, str]) -> str:
    """With names spelt rightly, and Excel's comma for LibreOffice's ~ between the areas of a union."""
    return _TOKEN.sub(
        lambda token: "," if token[0] == "~" else respelt.get((token["word"] or "").casefold(), token[0]),
        formula,
    )


def _is_address(name: str) -> bool:
    """An .xls ends at column IV, so it allows names such as age1 and sel50."""
    try:
        row, column = parse_address(name)
    except ValueError:
        return False
    return 1 <= row <= LAST_ROW and column <= LAST_COLUMN
