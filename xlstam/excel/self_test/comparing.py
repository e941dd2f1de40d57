"""How a workbook that Excel saved differs from what xlstam expected. Each difference is a line of text."""

import math
from collections.abc import Iterable

from xlstam.formula.calculate import Calculation
from xlstam.formula.contents import Contents
from xlstam.workbook.book import Book, Sheet, shown
from xlstam.workbook.cells import Cell, address
from xlstam.workbook.package import Package, relation_id

_TOLERANCE = 1e-6


def agree(found: object, expected: object) -> bool:
    if isinstance(found, float) and isinstance(expected, float):
        return math.isclose(found, expected, rel_tol=_TOLERANCE, abs_tol=1e-9)
    return ("" if found is None else found) == ("" if expected is None else expected)


def differences(found: Book, expected: Book, sheets: Iterable[Sheet]) -> list[str]:
    """On these `sheets` of `expected`: their numbers, formulas' values, charts, links and tab colours."""
    by_name = {sheet.name: sheet for sheet in found.sheets}
    packages = Package(found.content), Package(expected.content)
    random, lines = _random_cells(expected), []
    for sheet in sheets:
        if (other := by_name.get(sheet.name)) is None:
            lines.append(f"sheet '{sheet.name}' is missing")
            continue
        for cell, value in sheet.values.items():
            compared = (isinstance(value, float) or cell in sheet.formulas) and (
                sheet.name,
                cell,
            ) not in random
            if compared and not agree(there := other.values.get(cell), value):
                lines.append(f"{sheet.name}!{address(*cell)} is {shown(there)}, not {shown(value)}")
        has, should_have = _looks(packages[0], other), _looks(packages[1], sheet)
        for what, wanted in should_have.items():
            if has[what] != wanted:
                lines.append(f"sheet '{sheet.name}' has {what} {has[what]}, not {wanted}")
    if any(link.kind == "externalLink" for link in packages[0].relations(packages[0].workbook)):
        lines.append("it is linked to another workbook")
    return lines


def _looks(package: Package, sheet: Sheet) -> dict[str, object]:
    root = package.tree(sheet.part)
    tab = root.find("{*}sheetPr/{*}tabColor")
    return {
        "charts": sum("charts/chart" in part for part in package.reachable(sheet.part)),
        "links within the workbook": sum(not relation_id(link) for link in root.iter("{*}hyperlink")),
        "tab colour": None if tab is None else tab.get("rgb"),
    }


def _random_cells(book: Book) -> set[tuple[str, Cell]]:
    if not any("RAND" in formula.text for sheet in book.sheets for formula in sheet.formulas.values()):
        return set()
    calculation = Calculation(contents := Contents(book))
    calculation.compute(contents.computed)
    random = [key for key, formula in contents.formulas.items() if "RAND" in formula.text]
    keys = {*random, *calculation.dependants(random)}
    return {(book.sheets[sheet].name, (row, column)) for sheet, row, column in keys}
