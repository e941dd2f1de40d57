"""The way round a workbook of results: tabs in coloured groups, the contents, and a link back from each."""

from collections.abc import Sequence
from dataclasses import replace

from xlstam.reports.layout import lay_out
from xlstam.reports.report import Page
from xlstam.reports.summary import Entry, Summary
from xlstam.workbook.new_sheet import BLUE, GREY, NAVY, ORANGE, Link, NewSheet

STOCK, ADVICE, DIAGNOSTICS, FIT, RECORD = "Stock", "Advice", "Diagnostics", "Fit", "Record"
TAB_COLOURS = {STOCK: BLUE, ADVICE: "#548235", DIAGNOSTICS: ORANGE, FIT: "#7030A0", RECORD: GREY}  # in order

_FORMULA_SHEETS = {ADVICE: "Catch options as formulas: change F or recruitment", FIT: "The model as formulas"}


def result_sheets(
    summary: Summary, pages: Sequence[Page], formula_sheets: Sequence[tuple[str, NewSheet]]
) -> list[NewSheet]:
    """Summary and then every other sheet. `formula_sheets` are laid out already, each with its group."""
    contents = [Entry(page.group, page.name, page.title) for page in pages]
    contents += [Entry(group, sheet.name, _FORMULA_SHEETS[group]) for group, sheet in formula_sheets]
    order = sorted(range(len(contents)), key=lambda i: list(TAB_COLOURS).index(contents[i].group))
    first, *sheets = lay_out([replace(summary, contents=[contents[i] for i in order]), *pages])
    sheets += [sheet for _, sheet in formula_sheets]
    first.tab_colour = NAVY
    for entry, sheet in zip(contents, sheets, strict=True):
        sheet.tab_colour = TAB_COLOURS[entry.group]
        _link_back(sheet, first.name)
    return [first, *(sheets[i] for i in order)]


def _link_back(sheet: NewSheet, summary: str) -> None:
    """In the first row, at the first cell that is free and that no text runs into."""
    column = 1
    for (_, at), entry in sorted(item for item in sheet.cells.items() if item[0][0] == 1):
        if at > column + 1:
            break
        pixels = len(entry.value) * entry.style.size * 0.72 if isinstance(entry.value, str) else 0
        column = max(column, sheet.column_at(sheet.left_edge(at) + int(pixels)) + 1)
    for area in sheet.merged:
        if area.holds(1, column):
            column = area.right + 1
    sheet.link(1, column, Link("Contents", summary, new=True))
