"""What a user has added to a result sheet, and how it outlives the run that replaces that sheet.

Names and Tables move to the new sheet. For whatever cannot move, the old sheet is kept under another name.
"""

import re
from dataclasses import dataclass

from xlstam.workbook.book import Sheet
from xlstam.workbook.cells import Range, quoted
from xlstam.workbook.counterparts import Counterparts
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.package import RELATION, Element, Package, child

# xlstam writes none of these. The keys are kinds of relation.
_OTHERS = {"pivotTable": "pivot table", "comments": "comments", "slicer": "slicer"}
_NOT_THE_USERS = ("_xlnm.", "solver_", "xlstam_")


@dataclass(frozen=True)
class Additions:
    described: tuple[str, ...]  # for a message. Names are left out, as they always move
    tables: dict[str, Range] | None  # each Table's part and new place; None if anything cannot move


def additions(package: Package, old: Sheet, new: NewSheet | None) -> Additions:
    relations = [relation for relation in package.relations(old.part) if relation.part in package]
    tables = [relation.part for relation in relations if relation.kind == "table"]
    others = sorted({_OTHERS[relation.kind] for relation in relations if relation.kind in _OTHERS})
    described = (*(f"Table {package.tree(part).get('displayName')}" for part in tables), *others)
    places = {}
    for part in tables:
        if new is None or (place := _new_place(package, part, old, new)) is None:
            return Additions(described, None)
        places[part] = place
    return Additions(described, None if others else places)


def _new_place(package: Package, part: str, old: Sheet, new: NewSheet) -> Range | None:
    """Excel repairs a file in which a Table's headings differ from the cells, so they must all be there."""
    table = package.tree(part)
    own_cells = (
        table.get("totalsRowCount", "0") != "0" or table.find(".//{*}calculatedColumnFormula") is not None
    )
    if own_cells or table.get("headerRowCount") == "0" or package.relations(part):
        return None
    area = Range.parse(table.get("ref"))
    values = {cell: entry.value for cell, entry in new.cells.items()}
    place = Counterparts(old.values, values).of(area)
    if place is None or place.top == place.bottom:
        return None
    headings = [values.get((place.top, column)) for column in range(place.left, place.right + 1)]
    if headings != [column.get("name") for column in table.iterfind("{*}tableColumns/{*}tableColumn")]:
        return None
    if (area.bottom + 1, 1) not in old.values:  # it reached the last row, so it takes in a new year
        while (place.bottom + 1, 1) in values:
            place = place._replace(bottom=place.bottom + 1)
    return None if any(place.holds(one.top, one.left) for one in new.merged) else place


def attach_tables(package: Package, sheet_part: str, tables: dict[str, Range]) -> None:
    root = package.edit(sheet_part)
    listing = child(root, "tableParts", count=str(len(tables)))
    if (extensions := root.find("{*}extLst")) is not None:
        extensions.addprevious(listing)
    for part, place in tables.items():
        table = package.edit(part)
        table.set("ref", place.text())
        for sorting in table.findall("{*}sortState"):
            table.remove(sorting)
        for chooser in table.findall("{*}autoFilter"):
            chooser.clear()  # the new rows are neither filtered nor sorted
            chooser.set("ref", place.text())
        child(listing, "tablePart").set(f"{{{RELATION}}}id", package.relate(sheet_part, "table", part))


def names_on(package: Package, position: int) -> list[Element]:
    """The defined names whose scope is the sheet at this position."""
    path = f"{{*}}definedNames/{{*}}definedName[@localSheetId='{position}']"
    return list(package.edit(package.workbook).findall(path))


def take_users_names(package: Package, position: int) -> list[Element]:
    names = [name for name in names_on(package, position) if not name.get("name").startswith(_NOT_THE_USERS)]
    for name in names:
        name.getparent().remove(name)
    return names


def set_aside(package: Package, sheet: Sheet, entry: Element, name: str) -> None:
    """Rename a result sheet, which makes it the user's. Only what stands on it follows the new name."""
    entry.set("name", name)
    inside_quotes = re.escape(sheet.name.replace("'", "''"))
    mention = re.compile(rf"(?<![\w.'\]])(?:'{inside_quotes}'|{re.escape(sheet.name)})!")
    formulas = names_on(package, entry.getparent().index(entry))
    for part in (sheet.part, *package.reachable(sheet.part)):
        if part.endswith(".xml") and part in package:
            formulas += package.edit(part).iter("{*}f")
            for source in package.edit(part).iter("{*}worksheetSource"):
                if source.get("sheet") == sheet.name:
                    source.set("sheet", name)
    for formula in formulas:
        if formula.text:
            formula.text = mention.sub(lambda _: f"{quoted(name)}!", formula.text)
