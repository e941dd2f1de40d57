"""Titled tables and plots: the one description of a result, and how it is laid out on sheets."""

import math
import re
import textwrap
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from xlstam.workbook import new_sheet as styles
from xlstam.workbook.cells import Range
from xlstam.workbook.new_sheet import Chart, Link, Look, NewSheet, Series

_CHART_SIZE = (520, 320)
_CHART_ROWS = 17
_WHITE = "#FFFFFF"
_TEXT_WIDTH = 110  # characters


@dataclass(frozen=True, eq=False)
class Table:
    """A named index is written as the first column. Formats not given suit each column's size."""

    title: str
    frame: pd.DataFrame
    note: str = ""
    formats: str | Mapping[Hashable, str] = field(default_factory=dict)
    diverging: bool = False  # colour the values by sign and size, as residuals
    digits: int = 4  # significant figures in the terminal
    for_charts: bool = False  # it only feeds a chart, and so stands after the results

    @property
    def flat(self) -> pd.DataFrame:
        return self.frame.reset_index() if any(self.frame.index.names) else self.frame


@dataclass(frozen=True)
class Line:
    """Two columns of a table, which may be on another page."""

    table: Table
    x: Hashable
    y: Hashable
    name: str = ""  # by default the column's
    look: Look = "line"
    colour: str = ""
    in_legend: bool = True
    rows: range | None = None  # positions; by default all
    of: str = ""  # a species or fleet, which keeps one colour in every chart


@dataclass(frozen=True)
class Plot:
    title: str
    x_title: str
    y_title: str
    lines: Sequence[Line]
    log_x: bool = False
    log_y: bool = False
    stacked: bool = False


@dataclass(frozen=True)
class Page:
    """One sheet. Plots go beside the tables, or beneath the text if there are no tables."""

    name: str
    title: str
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = ()
    notes: Sequence[str] = ()
    alerts: Sequence[str] = ()
    facts: Sequence[tuple[str, object]] = ()


def band(
    table: Table, x: Hashable, low: Hashable, high: Hashable, name: str, rows: range | None = None
) -> list[Line]:
    """A shaded interval. Areas are listed from the highest down, each colouring what lies above the next."""
    return [
        Line(table, x, high, name, "area", "#BDD7EE", rows=rows),
        Line(table, x, low, "", "area", _WHITE, in_legend=False, rows=rows),
    ]


def number_format(values: object) -> str:
    """About four significant figures for the typical value, with the decimal points in line."""
    numbers = np.asarray(values, dtype=float)
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    if not sizes.size or np.asarray(values).dtype.kind in "iu":
        return "0"
    typical = float(np.median(sizes))
    if typical < 1e-4 or sizes.max() >= 1e13:
        return "0.00E+00"
    decimals = min(max(2 - math.floor(math.log10(typical)), 0), 3 if typical >= 0.01 else 6)
    return "#,##0" + ("." + "0" * decimals if decimals else "")


def risk_format(replicates: int) -> str:
    """A share of this many draws, shown no more finely than one draw."""
    return "0.0%" if replicates >= 1000 else "0%"


def lay_out(pages: Sequence[Page]) -> list[NewSheet]:
    sheets = [
        NewSheet(
            page.name, gridlines=False, figures_as_text=True, one_page=not page.tables, tab_colour=styles.BLUE
        )
        for page in pages
    ]
    places: dict[Table, tuple[str, int]] = {}
    anchors = [_write_page(page, sheet, places) for page, sheet in zip(pages, sheets, strict=True)]
    for page, sheet, (row, column, across) in zip(pages, sheets, anchors, strict=True):
        for i, plot in enumerate(page.plots):
            series = tuple(_series(line, *places[line.table]) for line in plot.lines)
            banded = not plot.stacked and any(line.look == "area" for line in plot.lines)
            if banded:
                series = _stack_bands(sheet, plot, series)
            at, offset = (row + i // across * _CHART_ROWS, column), (i % across * (_CHART_SIZE[0] + 16), 0)
            titles = plot.title, plot.x_title, plot.y_title
            sheet.charts.append(
                Chart(
                    *titles, series, at, _CHART_SIZE, offset, plot.log_x, plot.log_y, plot.stacked or banded
                )
            )
    return sheets


def _stack_bands(sheet: NewSheet, plot: Plot, series: tuple[Series, ...]) -> tuple[Series, ...]:
    """Programs paint overlapping areas in different orders, so stack their differences, kept hidden."""
    areas = [(line, one) for line, one in zip(plot.lines, series, strict=True) if line.look == "area"]
    stacked, below = [], 0.0
    for line, one in reversed(areas):
        top = line.table.flat[line.y].to_numpy(dtype=float)[line.rows or slice(None)]
        column = max(max(sheet.widths, default=0) + 30, *sheet.hidden_columns, 0) + 1
        sheet.hidden_columns.add(column)
        for row, height in enumerate(top - below, 1):
            sheet.put(row, column, height)
        colour = styles.CLEAR if line.colour == _WHITE else one.colour
        stacked.append(replace(one, y=Range(1, column, len(top), column), y_on_own_sheet=True, colour=colour))
        below = top
    return (*stacked, *(one for one in series if one.look != "area"))


def _series(line: Line, sheet: str, first_row: int) -> Series:
    rows, names = line.rows or range(len(line.table.frame)), list(line.table.flat.columns)
    x, y = (
        Range(first_row + rows[0], c, first_row + rows[-1], c)
        for c in (names.index(line.x) + 1, names.index(line.y) + 1)
    )
    return Series(line.name or str(line.y), x, y, line.look, line.colour, line.in_legend, sheet)


def _write_page(page: Page, sheet: NewSheet, places: dict[Table, tuple[str, int]]) -> tuple[int, int, int]:
    """Write all but the plots. Returns where they start, and how many go side by side."""
    formats = {table: _formats(table) for table in page.tables}
    for table in page.tables:
        for column, ((name, values), code) in enumerate(
            zip(table.flat.items(), formats[table], strict=True), 1
        ):
            sheet.widths[column] = max(sheet.widths.get(column, 0), _width(name, values, code))
    if page.facts:
        sheet.widths[1] = max(sheet.widths.get(1, 0), *(len(name) + 3 for name, _ in page.facts))
        sheet.widths[2] = max(sheet.widths.get(2, 0), 14)
    last = max(sheet.widths, default=1)
    while sum(sheet.widths.get(c, 8.43) for c in range(1, last + 1)) < (60 if page.tables else _TEXT_WIDTH):
        last += 1
    text = range(
        1,
        1
        + next(
            (n for n in range(1, last) if sum(sheet.widths.get(c, 8.43) for c in range(1, n + 1)) > 150), last
        ),
    )

    sheet.put(1, 1, page.title, styles.TITLE)
    row = 2
    for paragraphs, style in ((page.alerts, styles.ALERT), (page.notes, styles.NOTE)):
        for paragraph in paragraphs:
            sheet.paragraph(row, text, paragraph, style)
            row += 1
    row += bool(page.facts)
    for name, value in page.facts:
        sheet.put(row, 1, name, styles.LABEL)
        if isinstance(value, str) and len(value) > _TEXT_WIDTH:
            sheet.paragraph(row, text[1:], value)
        else:
            code = number_format([value]) if isinstance(value, float) else "General"
            sheet.put(row, 2, value, styles.Style(code, align="left"))
        row += 1
    top = row + 1
    for table in page.tables:
        row += 1
        if len(page.tables) > 1:
            sheet.put(row, 1, table.title, styles.HEADING)
            row += 1
        if table.note:
            sheet.paragraph(row, text, table.note, styles.NOTE)
            row += 1
        _write_table(sheet, table, row, formats[table])
        places[table] = page.name, row + 1
        if table is page.tables[0]:
            top = row + 1
            sheet.frozen = (row if len(page.tables) == 1 and row < 9 else 0, int(sheet.widths[1] < 40))
        row += len(table.frame) + 1
    return (top, last + 2, 1 if len(page.plots) < 4 else 2) if page.tables else (top, 1, 2)


def _formats(table: Table) -> list[str]:
    labels, codes = len(table.flat.columns) - len(table.frame.columns), []
    for i, (name, values) in enumerate(table.flat.items()):
        if isinstance(table.formats, str):
            given = table.formats if i >= labels else None
        else:
            given = table.formats.get(name)
        codes.append(given or (number_format(values) if values.dtype.kind in "iuf" else "General"))
    return codes


def is_wording(values: pd.Series) -> bool:
    """Whether a column is words, and not figures, rounded ones included."""
    if values.dtype.kind in "iuf" or not all(isinstance(value, str) for value in values.dropna()):
        return False
    return not all(re.fullmatch(r"[+-]?[\d.,]*%?", value) for value in values.dropna())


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
    lines, long = 1, any(sheet.widths[column] >= 70 for column in range(1, len(formats) + 1))
    for column, ((name, values), code) in enumerate(zip(table.flat.items(), formats, strict=True), 1):
        align = "left" if column == 1 or is_wording(values) else "right"
        if align == "left" and column > 1 and not is_wording(table.flat.iloc[:, column - 2]):
            align = "center" if sheet.widths[column] < 20 else "left"
        sheet.put(top, column, name, styles.HEADER._replace(align=align, wrap=True))
        lines = max(lines, len(textwrap.wrap(str(name), int(sheet.widths[column]) - 2)))
        style = styles.Style(code, bold=column == 1 and any(table.frame.index.names), align=align, wrap=long)
        for row, value in enumerate(values.tolist(), top + 1):
            if isinstance(value, Link):
                sheet.link(row, column, value)
                continue
            sheet.put(row, column, None if value is pd.NA else value, style)
            if long and isinstance(value, str) and len(value) > 70:
                sheet.heights[row] = max(sheet.heights.get(row, 0), 15.0 * math.ceil(len(value) / 68))
    if lines > 1:
        sheet.heights[top] = 15.0 * lines + 2
    sizes = np.abs(table.frame.to_numpy(dtype=float)) if table.diverging else np.empty(0)
    if np.isfinite(sizes).any():
        first, last = len(formats) - len(table.frame.columns) + 1, len(formats)
        limit = float(f"{np.percentile(sizes[np.isfinite(sizes)], 98):.2g}")
        sheet.diverging.append((Range(top + 1, first, top + len(table.frame), last), max(limit, 0.01)))
