"""The changes that a button asks Excel to make. macros/xlstam_buttons.bas describes the plan's steps.

Workbooks keep the macros that they were given, so a plan may use only steps that every release knows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from xlstam.errors import listed
from xlstam.workbook.book import Book, Formula, Value
from xlstam.workbook.cells import Cell, address, quoted
from xlstam.workbook.graft import Grafted, free_name, graft, new_workbook, open_package, recalculate_on_load
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.patch import remove_formulas, set_values
from xlstam.workbook.read import book_from_bytes, sheet_mark
from xlstam.workbook.references import Followed, follow_references

Step = tuple[object, ...]


@dataclass(frozen=True)
class Changes:
    plan: bytes = b""  # a workbook for the macro XlstamApply: the steps, then the new sheets
    copy: bytes = b""  # the user's workbook with the results, for when Excel cannot take them in
    obstacle: str = ""  # why there is no plan
    warnings: tuple[str, ...] = ()
    command: str = ""  # whose sheets are renewed


def changes_for(
    book: Book,
    sheets: Sequence[NewSheet],
    command: str,
    show: str = "",
    values: Mapping[str, Mapping[Cell, Value | None]] | None = None,
) -> Changes:
    """The command line's graft decides the sheets' names, which old ones go, and where references lead."""
    package, values = open_package(book), values or {}
    for target in book.sheets:
        if cells := values.get(target.name):
            remove_formulas(package, target, target.formulas.keys() & cells.keys())
            set_values(package, target, cells)
            recalculate_on_load(package)
    followed = follow_references(package, book, sheets, command)
    sheets = [*sheets, *followed.kept]
    grafted = graft(book, sheets, command, package)
    warnings = (*followed.warnings, *grafted.warnings)
    if obstacle := _obstacle(followed, grafted):
        return Changes(b"", grafted.content, obstacle, warnings, command)

    steps = _settings(values)
    for sheet, name in zip(sheets, grafted.names, strict=True):
        steps.append(("put", name, "" if sheet.for_user else sheet_mark(command, name)))
    # After the sheets, or Excel would ask for the file of a sheet that is not there yet.
    for name, formulas in followed.formulas.items():
        steps += [("set", name, address(*cell), f"={formula.text}") for cell, formula in formulas.items()]
    remaining = {sheet.name.casefold() for sheet in book_from_bytes(book.path, grafted.content).sheets}
    for old in book.sheets:
        if old.name.casefold() not in remaining:
            steps.append(("remove", old.name, sheet_mark(command, old.name)))
    names = dict(zip((sheet.name for sheet in sheets), grafted.names, strict=True))
    if names:
        steps.append(("show", names.get(show, grafted.names[0])))
    plan = _carrier(book, steps, sheets, command, {*names, *grafted.names}) if steps else b""
    return Changes(plan, grafted.content, "", warnings, command)


def _settings(values: Mapping[str, Mapping[Cell, object]]) -> list[Step]:
    return [
        ("set", name, address(*cell), value)
        for name, cells in values.items()
        for cell, value in cells.items()
    ]


def _obstacle(followed: Followed, grafted: Grafted) -> str:
    if grafted.added_to:
        added = (f"{listed(things)} on sheet '{sheet}'" for sheet, things in grafted.added_to.items())
        return f"A button cannot renew a result sheet and keep what you added to it: {listed(added)}."
    stuck = [
        f"{quoted(sheet)}!{address(*cell)}"
        for sheet, formulas in followed.formulas.items()
        for cell, formula in formulas.items()
        if not _can_be_typed(formula)
    ]
    if stuck := [*stuck, *dict.fromkeys(followed.elsewhere)]:
        return f"Result cells have moved, and a button cannot make these references follow: {listed(stuck)}."
    return ""


def _can_be_typed(formula: Formula) -> bool:
    """A file spells newer functions, Tables' columns and other workbooks in ways that Excel may not take."""
    return formula.kind == "normal" and "_xl" not in formula.text and "[" not in formula.text


def _carrier(
    book: Book, steps: Sequence[Step], sheets: Sequence[NewSheet], command: str, names: set[str]
) -> bytes:
    # Empty namesakes of the user's sheets make the new ones take the same names here.
    users = [sheet.name for sheet in book.sheets if sheet.made_by != command]
    plan = NewSheet(free_name("Plan", {name.casefold() for name in (*users, *names)}))
    for row, step in enumerate(steps, 1):
        for column, value in enumerate(step, 1):
            plan.put(row, column, value)
    carrier = book_from_bytes(Path("results.xlsx"), new_workbook([plan, *map(NewSheet, users)]))
    return graft(carrier, sheets, command).content
