"""Turns an old workbook into an .xlsx or .xlsm: LibreOffice translates it, and its losses are put back."""

import struct
import tempfile
from pathlib import Path

from xlstam.errors import InputError, listed
from xlstam.workbook.book import NOT_CALCULATED, Book, Sheet, Translation
from xlstam.workbook.graft import WORKBOOK_ORDER
from xlstam.workbook.libreoffice import convert_files
from xlstam.workbook.package import Package, section
from xlstam.workbook.patch import set_formulas, set_values
from xlstam.workbook.read import book_from_bytes
from xlstam.workbook.xls import chart_anchors, formulas, losses, parts
from xlstam.workbook.xls.cursor import XLSB
from xlstam.workbook.xls.drawings import flatten_charts, mend_drawings
from xlstam.workbook.xls.links import write_links
from xlstam.workbook.xls.records import MODULE, Records
from xlstam.workbook.xls.rules import mend_rules
from xlstam.workbook.xls.schema import conform


def beyond_values(records: Records) -> list[str]:
    """What a copy of the values would lack, apart from formats."""
    held = {
        "formula": any(sheet.formulas for sheet in records.sheets),
        **{feature: True for sheet in records.sheets for feature in sheet.features},
        "name": bool(records.names),
        "macro": records.has_vba,
    }
    return [f"{thing}s" for thing, present in held.items() if present]


def upgrade(original: Book, records: Records) -> tuple[Book, list[str]]:
    """The same workbook in the new format, under its old path; and what did not carry over."""
    path, content, report = original.path, original.content, Translation()
    copy, flat, groups = _with_charts_prepared(content, records)
    draft = translated(path, copy, ".xlsb" if records.tables.dialect.version == XLSB else ".xls")
    package = Package(draft.content, path.name)
    sheets = _restore(package, draft, original, records, report)
    repair(package, draft, report)
    written = Package(package.to_bytes())
    for number, sheet in sheets.items():
        losses.report_objects(written, sheet, records.sheets[number], report)
        flatten_charts(package, sheet, flat.get(number, []))
        if groups.get(number):
            report.note(f"{sheet.where()}: the charts that were in a group now stand on their own.")
    if records.has_vba:
        for note in parts.carry_vba(package, draft, content, records):
            report.note(note, loss=True)
    if records.has_old_vba:
        report.note(
            "Its Excel 5 macros did not carry over. To keep them, save it as .xlsm in Excel.", loss=True
        )
    return finished(package, draft, report)


def _with_charts_prepared(
    content: bytes, records: Records
) -> tuple[bytes, dict[int, list[bool]], dict[int, int]]:
    if records.tables.dialect.version != 8 or not any(s.features["chart"] for s in records.sheets):
        return content, {}, {}
    from pyopenvba.cfb import CFB
    from pyopenvba.exceptions import CFBError

    try:
        changed, flat, groups = chart_anchors.prepared(records.stream)
        if changed == records.stream:
            return content, {}, {}
        file = CFB.from_bytes(content)
        file.write_stream_at((), "Workbook", changed)
        return file.to_bytes(), flat, groups
    except (CFBError, KeyError, IndexError, ValueError, struct.error):
        return content, {}, {}  # the count of charts will show what is lost


def translated(path: Path, content: bytes, suffix: str) -> Book:
    """LibreOffice's draft."""
    with tempfile.TemporaryDirectory(prefix="xlstam-", ignore_cleanup_errors=True) as scratch:
        # Alone in its folder, so that no link to another workbook can be followed.
        copy, result = Path(scratch, f"Sheet1{suffix}"), Path(scratch, "Sheet1.xlsx")
        copy.write_bytes(content)
        convert_files([copy], "xlsx", result.parent)
        if result.exists():
            return book_from_bytes(path, result.read_bytes())
    raise InputError(
        "LibreOffice could not open it. Check that LibreOffice Calc is installed, or save the file as "
        ".xlsx in Excel.",
        path.name,
    )


def repair(package: Package, draft: Book, report: Translation) -> None:
    """Put right what Excel would reject or miss."""
    mend_drawings(package)
    parts.add_theme(package)
    parts.order_fonts(package)
    parts.tidy_controls(package)
    parts.number_shapes(package, draft)
    charts = _charts(package)
    conform(package, report)
    if _charts(package) < charts:
        report.note("A chart or a series was left out, since Excel would refuse it.", loss=True)


def finished(package: Package, draft: Book, report: Translation) -> tuple[Book, list[str]]:
    book = book_from_bytes(draft.path, package.to_bytes())
    book.converted, book.translation = True, report
    return book, report.notes


def _charts(package: Package) -> int:
    """A count of the charts and their series."""
    parts = [
        part
        for part in package.reachable()
        if part in package and part.startswith(("xl/charts/", "xl/drawings/drawing"))
    ]
    return sum(
        len(package.tree(part).xpath("//*[local-name()='ser' or local-name()='graphicFrame']"))
        for part in parts
    )


def _restore(
    package: Package, draft: Book, original: Book, records: Records, report: Translation
) -> dict[int, Sheet]:
    """Give the draft the original's values, formulas, names and links. Returns its sheets by old number."""
    sheets = _paired(draft, original, records)
    write_links(package, records.tables.links, records.tables.dialect.version)
    respelt, notes = formulas.rename(records)
    report.notes += notes
    if unread := formulas.write_names(package, records, respelt):
        report.unread += len(unread)
        report.note(f"These names could not be read, and give #NAME?: {listed(unread)}.", loss=True)
    root, worksheets = package.edit(package.workbook), iter(original.sheets)
    for (number, sheet), entry in zip(sheets.items(), root.find("{*}sheets"), strict=True):
        held = records.sheets[number]
        entry.set("state", "veryHidden" if held.kind == MODULE else held.state)
        if held.kind == "worksheet":
            stored = next(worksheets).values
            proof = formulas.write_formulas(package, sheet, records, number, respelt, stored)
            losses.report_formulas(sheet, proof, report)
            if cells := mend_rules(package, sheet, records, number, respelt):
                report.note(
                    f"{sheet.where(*dict.fromkeys(cells))}: the formulas of conditional formats or "
                    "validation rules were taken from the original's own tokens."
                )
            changed = {
                cell: value
                for cell, value in stored.items()
                if value != NOT_CALCULATED
                and (type(sheet.values.get(cell)) is not type(value) or sheet.values[cell] != value)
            }
            # LibreOffice's result of a formula that it misread is of no use.
            stale = [cell for cell in (*proof.corrected, *proof.unread) if stored.get(cell) == NOT_CALCULATED]
            set_values(package, sheet, {**changed, **dict.fromkeys(stale)})
        elif held.kind == MODULE:
            report.note(f"The module sheet '{sheet.name}' is now an empty, hidden sheet.")
        elif held.kind == "macro sheet":
            set_formulas(
                package, sheet, {cell: formulas.unread(f.text, cell) for cell, f in sheet.formulas.items()}
            )
            report.note(
                f"The macro sheet '{sheet.name}' is now an ordinary sheet, and its macros will not run.",
                loss=True,
            )
        else:
            report.note(f"The {held.kind} '{sheet.name}' is now an ordinary sheet.")
    if original.date1904:
        section(root, "workbookPr", WORKBOOK_ORDER).set("date1904", "1")
    section(root, "calcPr", WORKBOOK_ORDER).attrib.update(records.calculation)
    if records.never_calculated:
        report.note("Its formulas had no stored values, so LibreOffice calculated them.")
    return sheets


def _paired(draft: Book, original: Book, records: Records) -> dict[int, Sheet]:
    kinds, tables = [held.kind for held in records.sheets], records.tables
    if len(draft.sheets) < len(kinds):
        records.left_out = {number for number, kind in enumerate(kinds) if kind == MODULE}
    numbers = [number for number in range(len(kinds)) if number not in records.left_out]
    if len(draft.sheets) != len(numbers) or len(original.sheets) != kinds.count("worksheet"):
        raise InputError(
            f"LibreOffice found {len(draft.sheets)} sheets, not {len(kinds)}. Save it as .xlsx in Excel.",
            draft.path.name,
        )
    sheets = dict(zip(numbers, draft.sheets, strict=True))
    tables.sheets = [sheets[n].name if n in sheets else tables.sheets[n] for n in range(len(kinds))]
    return sheets
