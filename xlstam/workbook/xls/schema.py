"""Checks a translation against the file format's schema, and leaves out the details that break it."""

import re
import tempfile
from pathlib import Path
from typing import Any

from xlstam.errors import listed
from xlstam.workbook.book import Translation
from xlstam.workbook.package import Element, Package

_ROUNDS = 12  # leaving out an element may leave its parent incomplete
_CELLS = re.compile(rb"<sheetData>.*</sheetData>", re.DOTALL)
_STEP = re.compile(r"/(?:\w+:)?(\w+)(?:\[(\d+)\])?")


def conform(package: Package, report: Translation) -> None:
    removed: dict[str, None] = {}
    faults = _faults(package)
    for _ in range(_ROUNDS):
        # All are found before any is removed, since they are given by position.
        found = [(fault, _element(package, fault)) for fault in faults]
        names = [name for fault, element in found if (name := _leave_out(package, fault, element))]
        if not names:
            break
        removed |= dict.fromkeys(names)
        faults = _faults(package)
    if removed:
        report.note(f"These details were left out, since Excel would refuse them: {listed(removed)}.")
    if faults:
        where = listed(dict.fromkeys(f"{fault.part_uri} ({fault.description})" for fault in faults), 3)
        report.note(f"Excel may offer to repair the file, because of {where}. Please report it.", loss=True)


def _faults(package: Package) -> list[Any]:
    """The cells are left aside: they are most of the file, and xlstam has read them all."""
    from openxml_audit import OpenXmlValidator, ValidationErrorType, ValidationSeverity

    outline = Package(package.to_bytes())
    for part in list(outline.parts):
        if "worksheets/" in part and part.endswith(".xml"):
            outline.write(part, _CELLS.sub(b"<sheetData/>", outline.read(part)))
    with tempfile.TemporaryDirectory(prefix="xlstam-", ignore_cleanup_errors=True) as scratch:
        copy = Path(scratch, "book.xlsm" if package.related(package.workbook, "vbaProject") else "book.xlsx")
        copy.write_bytes(outline.to_bytes())
        found = OpenXmlValidator(semantic_validation=False).validate(copy).errors
    return [
        x
        for x in found
        if (x.error_type, x.severity) == (ValidationErrorType.SCHEMA, ValidationSeverity.ERROR)
    ]


def _element(package: Package, fault: Any) -> Element:
    if (part := fault.part_uri.lstrip("/")) not in package or not fault.path:
        return None
    element = package.edit(part)
    for tag, position in _STEP.findall(fault.path)[1:]:
        alike = element.findall(f"{{*}}{tag}")
        if len(alike) < int(position or 1):
            return None
        element = alike[int(position or 1) - 1]
    return element


def _leave_out(package: Package, fault: Any, element: Element) -> str:
    """Returns what was left out. Outside drawings only an attribute is, since elements there are counted."""
    if element is None:
        return ""
    tag = element.tag.rpartition("}")[2]
    drawn = package.content_type(fault.part_uri.lstrip("/")).endswith(
        ("drawing+xml", "chart+xml", "chartshapes+xml")
    )
    if fault.node in element.attrib and fault.node != "val":
        del element.attrib[fault.node]
        return f"{fault.node} of {tag}"
    if fault.node and (unexpected := element.findall(f"{{*}}{fault.node}")):
        element, tag = unexpected[-1], fault.node
    if element.getparent() is None or not (drawn or set(element.attrib) == {"val"}):
        return ""
    element.getparent().remove(element)
    return str(tag)
