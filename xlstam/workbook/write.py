"""Turns new sheets into an .xlsx package of their own, with XlsxWriter."""

import io
import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import xlsxwriter

from xlstam.workbook.cells import quoted
from xlstam.workbook.new_sheet import NewSheet, Style
from xlstam.workbook.package import Package
from xlstam.workbook.write_cells import with_cells
from xlstam.workbook.write_charts import Copies, add_chart, with_explicit_defaults


def write_sheets(
    sheets: Sequence[NewSheet], move_formats: Callable[[Package], list[int]] | None = None
) -> Package:
    """The cells, charts and formats. `graft` adds the hidden names.

    For sheets bound for another package, `move_formats` takes the formats there and gives their new numbers.
    """
    stream = io.BytesIO()
    workbook = xlsxwriter.Workbook(stream, {"in_memory": True})
    workbook.set_properties({"created": datetime(2000, 1, 1)})  # so that equal sheets give equal bytes
    by_name, copies = {sheet.name: sheet for sheet in sheets}, Copies()
    for sheet in sheets:
        target = workbook.add_worksheet(sheet.name)
        for area in sheet.merged:
            target.merge_range(*(n - 1 for n in area), "")
        _lay_out(target, sheet)
        for chart in sheet.charts:
            add_chart(workbook, target, by_name | {"": sheet}, chart, copies)
    # A blank cell in each style, to learn the number that XlsxWriter gives it.
    styles = list(dict.fromkeys(entry.style for sheet in sheets for entry in sheet.cells.values()))
    for row, style in enumerate(styles):
        workbook.worksheets()[0].write_blank(row, 0, None, workbook.add_format(_properties(style)))
    workbook.close()

    package = Package(stream.getvalue())
    parts = [
        relation.part for relation in package.relations(package.workbook) if relation.kind == "worksheet"
    ]
    column_a = re.findall(rb'<c r="A\d+" s="(\d+)"', package.read(parts[0]))
    numbers = [int(number) for number in column_a[: len(styles)]]  # links may follow the blank cells
    if move_formats:
        moved = move_formats(package)
        numbers = [moved[number] for number in numbers]
    for sheet, part in zip(sheets, parts, strict=True):
        package.write(part, with_cells(package.read(part), sheet, dict(zip(styles, numbers, strict=True))))
    for part in [part for part in package.parts if part.startswith("xl/charts/chart")]:
        package.write(part, copies.written_out(with_explicit_defaults(package.read(part))))
    return package


def _properties(style: Style) -> dict[str, object]:
    properties = {
        "num_format": style.number,
        "bold": style.bold,
        "italic": style.italic,
        "underline": int(style.underline),
        "indent": style.indent,
        "font_size": style.size,
        "font_color": style.colour,
        "font_scheme": "none",  # the user's theme would otherwise change the font, and the widths with it
        "bg_color": style.fill,
        "align": style.align,
        "text_wrap": style.wrap,
        "valign": style.wrap and not style.rule_below and "vcenter",
        "bottom": int(style.rule_below),
    }
    return {key: value for key, value in properties.items() if value}


def _lay_out(target: Any, sheet: NewSheet) -> None:
    for column, width in sheet.widths.items():
        target.set_column(column - 1, column - 1, width)
    for column in sheet.hidden_columns:
        target.set_column(column - 1, column - 1, None, None, {"hidden": True})
    for row, height in sheet.heights.items():
        target.set_row(row - 1, height)
    if any(sheet.frozen):
        target.freeze_panes(*sheet.frozen)
    if not sheet.gridlines:
        target.hide_gridlines(2)
    if sheet.tab_colour:
        target.set_tab_color(sheet.tab_colour)
    if sheet.figures_as_text:
        target.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    target.set_landscape()
    target.set_paper(9)
    if sheet.print_scale:
        target.set_print_scale(sheet.print_scale)
        target.set_margins(0.4, 0.4, 0.4, 0.4)
        target.set_h_pagebreaks([row - 1 for row in sheet.page_breaks])
    else:
        target.fit_to_pages(1, int(sheet.one_page))
    for (row, column), link in sheet.links.items():
        target.write_url(row - 1, column - 1, f"internal:{quoted(link.sheet)}!{link.cells}", None, str(link))
    for area, limit in sheet.diverging:
        scale: dict[str, object] = {"type": "3_color_scale"}
        for end, value, colour in (
            ("min", -limit, "#6BAED6"),
            ("mid", 0, "#FFFFFF"),
            ("max", limit, "#F4845F"),
        ):
            scale |= {f"{end}_type": "num", f"{end}_value": value, f"{end}_color": colour}
        target.conditional_format(*(n - 1 for n in area), scale)
    for (row, column), choices in sheet.choices.items():
        target.data_validation(
            row - 1, column - 1, row - 1, column - 1, {"validate": "list", "source": list(choices)}
        )
    for button in sheet.buttons:
        options = {
            "caption": button.caption,
            "macro": button.macro,
            "width": button.size[0],
            "height": button.size[1],
        }
        target.insert_button(button.at[0] - 1, button.at[1] - 1, options)
