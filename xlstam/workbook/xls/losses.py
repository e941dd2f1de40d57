"""Says what an old workbook's sheets held that the new one lacks."""

import re
from collections import Counter

from xlstam.errors import listed
from xlstam.workbook.book import Sheet, Translation
from xlstam.workbook.package import Package
from xlstam.workbook.xls.formulas import Proof
from xlstam.workbook.xls.records import SheetRecords

# How each thing that an .xls can hold shows in a sheet's XML, or in the parts that the sheet links to.
MARKUP = {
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


def features(package: Package, sheet_part: str) -> Counter[str]:
    linked = [sheet_part, *package.reachable(sheet_part)]
    texts = [package.read(part) for part in linked if part in package and part.endswith(".xml")]
    return Counter(
        {name: sum(len(re.findall(mark, text)) for text in texts) for name, mark in MARKUP.items()}
    )


def report_objects(package: Package, sheet: Sheet, held: SheetRecords, report: Translation) -> None:
    kept = features(package, sheet.part) if held.features else Counter()
    missing = held.features - kept - Counter({name: held.features[name] for name in _MERGED if kept[name]})
    if missing:
        things = listed(counted(count, name) for name, count in missing.items())
        report.note(f"{sheet.where()}: {things} did not carry over.", loss="chart" in missing)
    if held.activex:
        report.note(
            f"{sheet.where()}: {counted(len(held.activex), 'ActiveX control')} did not carry over: "
            f"{listed(held.activex)}. To keep such controls, save the original as .xlsm in Excel."
        )


def report_formulas(sheet: Sheet, proof: Proof, report: Translation) -> None:
    report.compared += proof.compared
    report.corrected += len(proof.corrected)
    report.unread += len(proof.unread)
    if proof.corrected:
        report.note(
            f"{sheet.where(*sorted(proof.corrected))}: {counted(len(proof.corrected), 'formula')} taken from "
            "the original's own tokens, since LibreOffice's translation differed."
        )
    for what in dict.fromkeys(proof.unread.values()):
        cells = sorted(cell for cell, reason in proof.unread.items() if reason == what)
        report.note(
            f"{sheet.where(*cells)}: {counted(len(cells), 'formula')} could not be read, because of {what}. "
            "The values are kept, but Excel will show #NAME? there. Save the original as .xlsx in Excel.",
            loss=True,
        )


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}s" if count > 1 else f"{count:,} {thing}"
