"""Lays pages out on sheets: where each text, table and chart goes."""

import math
import textwrap
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from xlstam.reports.charts import GAP, Spot, TablePlaces, add_charts, colours_of
from xlstam.reports.report import Page, Table, is_wording, number_format
from xlstam.reports.summary import Summary
from xlstam.reports.summary_layout import write_summary
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.cells import Range
from xlstam.workbook.new_sheet import Entry, Link, NewSheet

_CHART, _SMALL_CHART, _LOW_CHART = (520, 320), (420, 290), (380, 240)  # pixels
_POINTS = 0.75  # to a pixel
_CHART_ROWS = 17
_NARROW = 720  # pixels of tables beside which a chart is still on a laptop's screen
_TEXT_WIDTH = 110  # characters


def lay_out(pages: Sequence[Page]) -> list[NewSheet]:
    sheets = [
        NewSheet(page.name, gridlines=False, figures_as_text=True, tab_colour=styles.BLUE) for page in pages
    ]
    places: TablePlaces = {}
    spots = [
        write_summary(page, sheet) if isinstance(page, Summary) else _write_page(page, sheet, places)
        for page, sheet in zip(pages, sheets, strict=True)
    ]
    colours = colours_of([plot for page in pages for plot in page.plots])
    for page, sheet, own in zip(pages, sheets, spots, strict=True):
        add_charts(sheet, page.plots, own, places, colours)
    return sheets


def _write_page(page: Page, sheet: NewSheet, places: TablePlaces) -> list[Spot]:
    """Write all but the plots, and say where each of those goes."""
    formats = {table: _formats(table) for table in page.tables}
    last = _set_widths(page, sheet, formats)
    text = range(1, min(last, sheet.column_at(1050)) + 1)
    blank = _write_text(page, sheet, text)

    def write(tables: list[Table], row: int) -> int:
        """Each table under the blank `row`. Returns the blank row after the last."""
        for table in tables:
            row += 1
            if len(page.tables) > 1:
                sheet.put(row, 1, table.title, styles.HEADING)
                row += 1
            if table.note:
                sheet.paragraph(row, text, table.note, styles.NOTE)
                row += 1
            _write_table(sheet, table, row, formats[table])
            places[table] = page.name, row + 1
            row += len(table.frame) + 1
        return row

    results = [table for table in page.tables if not table.for_charts]
    count, beside = len(page.plots), bool(page.tables) and sheet.left_edge(last + 1) <= _NARROW
    before = 1 if page.plots_by_first else page.tables_first
    gap = write(results[:before], blank)
    end = write(results[before:], gap)
    if beside:
        spots = _grid(count, (blank + 1, last + 2), 1 if count < 4 else 2, _CHART)
    else:
        spots = (
            _beside_first_table(sheet, count, blank, gap)
            if page.plots_by_first
            else _in_row(sheet, count, gap)
        )
        if count > len(spots):
            spots += _grid(count - len(spots), (end + 1, 1), len(spots), spots[0].size)
            end = spots[-1].at[0] + _CHART_ROWS
    write([table for table in page.tables if table.for_charts], end)

    if page.tables:
        header = places[page.tables[0]][1] - 1
        stays = len(page.tables) == 1 and header < 9 and (beside or not count)
        sheet.frozen = (header if stays else 0, int(sheet.widths[1] < 40))
    return spots


def _in_row(sheet: NewSheet, count: int, blank: int) -> list[Spot]:
    """A blank row grows to hold the first charts, so that no cell moves for them."""
    across, size = (2, _CHART) if count in (1, 2, 4) else (3, _SMALL_CHART)
    if count:
        sheet.heights[blank] = _POINTS * (size[1] + GAP)
    return _grid(min(count, across), (blank, 1), across, size)


def _beside_first_table(sheet: NewSheet, count: int, above: int, below: int) -> list[Spot]:
    """The table is between two blank rows, and the lower one grows until the charts fit."""
    table = sum(map(sheet.row_pixels, range(above + 1, below)))
    if count:
        sheet.heights[below] = _POINTS * max(_LOW_CHART[1] + GAP - table, 20)
    return _grid(min(count, 2), (above + 1, sheet.column_at(_NARROW - 50) + 1), 2, _LOW_CHART)


def _grid(count: int, corner: tuple[int, int], across: int, size: tuple[int, int]) -> list[Spot]:
    row, column = corner
    return [
        Spot((row + i // across * _CHART_ROWS, column), (i % across * (size[0] + GAP) + 2, 6), size)
        for i in range(count)
    ]


def _set_widths(page: Page, sheet: NewSheet, formats: dict[Table, list[str]]) -> int:
    """Returns the last column of the page, which is wide enough for a line of text."""
    run_on = 0  # pixels
    for table, codes in formats.items():
        for column, ((name, values), code) in enumerate(zip(table.flat.items(), codes, strict=True), 1):
            if column == len(codes) and _runs_on(table, page):
                run_on = max(run_on, sheet.left_edge(column) + 6 * int(values.str.len().max()))
                values = values[:0]
            sheet.widths[column] = max(sheet.widths.get(column, 0), _width(name, values, code))
    if page.facts:
        sheet.widths[1] = max(sheet.widths.get(1, 0), *(len(name) + 3 for name, _ in page.facts))
        sheet.widths[2] = max(sheet.widths.get(2, 0), 14)
    return max(max(sheet.widths, default=1), sheet.column_at(max(run_on, 430 if page.tables else 790)))


def _runs_on(table: Table, page: Page) -> bool:
    """Whether its last column is a remark that would otherwise widen another table's figures."""
    last = len(table.flat.columns) - 1
    remarks = table.flat.iloc[:, last].dropna()
    if not last or not len(remarks) or not is_wording(remarks) or remarks.str.len().max() > _TEXT_WIDTH:
        return False
    return any(
        len(other.flat.columns) > last and not is_wording(other.flat.iloc[:, last]) for other in page.tables
    )


def _write_text(page: Page, sheet: NewSheet, columns: range) -> int:
    """The title, alerts, notes and facts. Returns the blank row after them."""
    sheet.put(1, 1, page.title, styles.TITLE)
    row = 2
    for paragraphs, style in ((page.alerts, styles.ALERT), (page.notes, styles.NOTE)):
        for paragraph in paragraphs:
            sheet.paragraph(row, columns, paragraph, style)
            row += 1
    if page.facts:
        row += 1
    for name, value in page.facts:
        sheet.put(row, 1, name, styles.LABEL)
        if isinstance(value, str) and len(value) > _TEXT_WIDTH:
            sheet.paragraph(row, columns[1:] or range(2, 3), value)
        else:
            code = number_format([value]) if isinstance(value, float) else "General"
            sheet.put(row, 2, value, styles.Style(code, align="left"))
        row += 1
    return row


def _formats(table: Table) -> list[str]:
    labels, codes = len(table.flat.columns) - len(table.frame.columns), []
    for i, (name, values) in enumerate(table.flat.items()):
        if isinstance(table.formats, str):
            given = table.formats if i >= labels else None
        else:
            given = table.formats.get(name)
        codes.append(given or (number_format(values) if values.dtype.kind in "iuf" else "General"))
    return codes


def _width(name: Hashable, values: pd.Series, code: str) -> float:
    header = max(
        min(len(str(name)) + 1, max(20, len(str(name)) * 0.6 + 3)),
        *(len(word) for word in str(name).split() or [""]),
    )
    if values.dtype.kind not in "iuf":
        return min(70, max([header, *(len(v) if isinstance(v, str) else 9 for v in values)]) + 2.5)
    finite = np.abs(values.to_numpy(dtype=float)[np.isfinite(values.to_numpy(dtype=float))])
    digits = 2 if "E" in code else len(f"{finite.max(initial=0) * (100 if '%' in code else 1):,.0f}")
    return max(7.0, header, digits + len(code.partition(";")[0].partition(".")[2]) + 2) + 2


def _write_table(sheet: NewSheet, table: Table, top: int, formats: list[str]) -> None:
    lines, tall = 1, any(sheet.widths[column] >= 70 for column in range(1, len(formats) + 1))
    for column, ((name, values), code) in enumerate(zip(table.flat.items(), formats, strict=True), 1):
        align = "left" if column == 1 or is_wording(values) else "right"
        # Words keep clear of the figures before them.
        indent = int(align == "left" and column > 2 and not is_wording(table.flat.iloc[:, column - 2]))
        sheet.put(top, column, name, styles.HEADER._replace(align=align, indent=indent, wrap=True))
        lines = max(lines, len(textwrap.wrap(str(name), int(sheet.widths[column]) - 2)))
        style = styles.Style(
            code, bold=column == 1 and any(table.frame.index.names), align=align, indent=indent, wrap=tall
        )
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
            sheet.cells.update(
                ((row, column), Entry(value, style)) for row, value in enumerate(values.tolist(), top + 1)
            )
            continue
        for row, value in enumerate(values.tolist(), top + 1):
            if isinstance(value, Link):
                sheet.link(row, column, value)
                continue
            sheet.put(row, column, None if value is pd.NA else value, style)
            if style.wrap and isinstance(value, str) and len(value) > 70:
                sheet.heights[row] = max(sheet.heights.get(row, 0), 15.0 * math.ceil(len(value) / 68))
    if lines > 1:
        sheet.heights[top] = 15.0 * lines + 2
    sizes = np.abs(table.frame.to_numpy(dtype=float)) if table.diverging else np.empty(0)
    if np.isfinite(sizes).any():
        first, last = len(formats) - len(table.frame.columns) + 1, len(formats)
        limit = float(f"{np.percentile(sizes[np.isfinite(sizes)], 98):.2g}")
        sheet.diverging.append((Range(top + 1, first, top + len(table.frame), last), max(limit, 0.01)))
