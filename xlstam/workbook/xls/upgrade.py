"""Turns an .xls into an .xlsx or .xlsm: LibreOffice translates it, and what that loses is put back."""

import re
import tempfile
from collections import Counter
from pathlib import Path

from xlstam.errors import InputError, listed
from xlstam.workbook.book import NOT_CALCULATED, Book, Sheet
from xlstam.workbook.graft import WORKBOOK_ORDER
from xlstam.workbook.libreoffice import convert_files
from xlstam.workbook.package import Package, section
from xlstam.workbook.patch import set_values
from xlstam.workbook.read import book_from_bytes
from xlstam.workbook.xls import parts
from xlstam.workbook.xls.formulas import mend_cells, mend_names
from xlstam.workbook.xls.records import Records, SheetRecords
from xlstam.workbook.xls.values import stored_values

# How each thing that an .xls can hold shows in a sheet's XML, or in the parts that the sheet links to.
_MARKUP = {
    "chart": rb"<c:chartSpace\b",
    "comment": rb"<comment ",
    "picture": rb"<[xc]dr:pic\b",
    "shape": rb"<[xc]dr:(?:sp|cxnSp)[ >]",
    "control": rb"<control ",
    "pivot table": rb"<pivotTableDefinition\b",
    "conditional format": rb"<conditionalFormatting\b",
    "validation rule": rb"<dataValidation ",
    "hyperlink": rb"<hyperlink ",
    "scenario": rb"<scenario ",
}
_MERGED = ("conditional format", "validation rule")  # LibreOffice joins equal ones, so counts may fall


def beyond_values(records: Records) -> list[str]:
    """What a copy of the values would lack, apart from formats."""
    held = {
        "formula": any(sheet.formulas for sheet in records.sheets),
        **{feature: True for sheet in records.sheets for feature in sheet.features},
        "name": bool(records.names),
        "macro": records.has_vba,
    }
    return [f"{thing}s" for thing, present in held.items() if present]


def upgrade(path: Path, content: bytes, records: Records) -> tuple[Book, list[str]]:
    """The same workbook in the new format, under its old path; and what did not carry over."""
    original, draft = stored_values(path, content, records), _translated(path, content)
    package = Package(draft.content, path.name)
    notes = _restore(package, draft, original, records)
    parts.add_theme(package)
    parts.order_fonts(package)
    parts.number_shapes(package, draft)
    parts.restore_links(package, records.links)
    if records.has_vba:
        notes += parts.carry_vba(package, draft, content, records)
    book = book_from_bytes(path, package.to_bytes())
    book.converted = True
    for sheet, held in zip(book.sheets, records.sheets, strict=False):
        notes += _losses(package, sheet, held)
    return book, notes


def _translated(path: Path, content: bytes) -> Book:
    with tempfile.TemporaryDirectory(prefix="xlstam-", ignore_cleanup_errors=True) as scratch:
        # Alone in its folder, so that no link to another workbook can be followed.
        copy, result = Path(scratch, "Sheet1.xls"), Path(scratch, "Sheet1.xlsx")
        copy.write_bytes(content)
        convert_files([copy], "xlsx", result.parent)
        if result.exists():
            return book_from_bytes(path, result.read_bytes())
    raise InputError(
        "LibreOffice could not open it. Check that LibreOffice Calc is installed, or save the file as "
        ".xlsx in Excel.",
        path.name,
    )


def _restore(package: Package, draft: Book, original: Book, records: Records) -> list[str]:
    kinds = [held.kind for held in records.sheets]
    if len(draft.sheets) != len(kinds) or len(original.sheets) != kinds.count("worksheet"):
        raise InputError(
            f"LibreOffice found {len(draft.sheets)} of its {len(kinds)} sheets. Save it as .xlsx in Excel.",
            draft.path.name,
        )
    respelt, notes = mend_names(package, draft, records)
    root, worksheets = package.edit(package.workbook), iter(original.sheets)
    for sheet, held, entry in zip(draft.sheets, records.sheets, root.find("{*}sheets"), strict=True):
        entry.set("state", held.state)
        if held.kind != "worksheet":
            effect = ", and its macros will not run" if held.kind == "macro sheet" else ""
            notes.append(f"The {held.kind} '{sheet.name}' is now an ordinary sheet{effect}.")
            continue
        stored = next(worksheets).values
        mend_cells(package, sheet, held, respelt)
        changed = {
            cell: value
            for cell, value in stored.items()
            if value != NOT_CALCULATED
            and (type(sheet.values.get(cell)) is not type(value) or sheet.values[cell] != value)
        }
        set_values(package, sheet, changed)
    section(root, "calcPr", WORKBOOK_ORDER).attrib.update(records.calculation)
    if records.never_calculated:
        notes.append("Its formulas had no stored values, so LibreOffice calculated them.")
    return notes


def _losses(package: Package, sheet: Sheet, held: SheetRecords) -> list[str]:
    notes = []
    filled = {
        cell for formula in sheet.formulas.values() if formula.extent for cell in formula.extent.cells()
    }
    if held.kind == "worksheet" and (lost := sorted(held.formulas - set(sheet.formulas) - filled)):
        notes.append(f"{sheet.where(*lost)}: {_count(len(lost), 'formula')} lost; the values are kept.")
    linked = [sheet.part, *package.reachable(sheet.part)] if held.features else []
    texts = [package.read(part) for part in linked if part in package and part.endswith(".xml")]
    missing: Counter[str] = Counter()
    for feature, count in held.features.items():
        kept = sum(len(re.findall(_MARKUP[feature], text)) for text in texts)
        missing[feature] = 0 if kept and feature in _MERGED else count - kept
    if things := [
        _count(count, feature) + (" (of zero size, so not visible)" if held.flat[feature] >= count else "")
        for feature, count in (+missing).items()
    ]:
        notes.append(f"{sheet.where()}: {listed(things)} did not carry over.")
    return notes


def _count(count: int, thing: str) -> str:
    return f"{count:,} {thing}s" if count > 1 else f"{count:,} {thing}"
