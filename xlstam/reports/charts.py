"""Turns plots into native charts of the cells in which their tables were written."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from xlstam.reports.report import WHITE, Line, Plot, Table
from xlstam.workbook.cells import Cell, Range
from xlstam.workbook.new_sheet import CLEAR, PALETTE, Chart, NewSheet, Series

GAP = 16  # pixels between charts
TablePlaces = dict[Table, tuple[str, int]]  # each table's sheet, and the first row of its values


class Spot(NamedTuple):
    """Where a chart goes. The offset from the cell, and the size, are in pixels."""

    at: Cell
    offset: tuple[int, int]
    size: tuple[int, int]


def colours_of(plots: Sequence[Plot]) -> dict[str, str]:
    """One colour for each species and fleet, which no other in the same chart has while colours last."""
    neighbours: dict[str, set[str]] = {}
    for plot in plots:
        names = [line.of for line in plot.lines if line.of]
        for name in names:
            neighbours.setdefault(name, set()).update(names)
    colours: dict[str, str] = {}
    for name, others in neighbours.items():
        nearby = Counter(colours[other] for other in others if other in colours)
        anywhere = Counter(colours.values())
        colours[name] = min(PALETTE, key=lambda colour: (nearby[colour], anywhere[colour]))
    return colours


def add_charts(
    sheet: NewSheet,
    plots: Sequence[Plot],
    spots: Sequence[Spot],
    places: TablePlaces,
    colours: Mapping[str, str],
) -> None:
    right = max((sheet.left_edge(spot.at[1]) + spot.offset[0] + spot.size[0] for spot in spots), default=0)
    last_column = max(sheet.column_at(right), max(sheet.widths, default=0))
    for plot, spot in zip(plots, spots, strict=True):
        series = tuple(_series(line, *places[line.table], colours) for line in plot.lines)
        banded = not plot.stacked and any(line.look == "area" for line in plot.lines)
        if banded:
            series = _stack_bands(sheet, plot, series, last_column)
        titles = plot.title, plot.x_title, plot.y_title
        scales = plot.log_x, plot.log_y, plot.stacked or banded
        sheet.charts.append(Chart(*titles, series, spot.at, spot.size, spot.offset, *scales))


def _series(line: Line, sheet: str, first_row: int, colours: Mapping[str, str]) -> Series:
    rows, names = line.rows or range(len(line.table.frame)), list(line.table.flat.columns)
    x, y = (
        Range(first_row + rows[0], column, first_row + rows[-1], column)
        for column in (names.index(line.x) + 1, names.index(line.y) + 1)
    )
    colour = line.colour or colours.get(line.of, "")
    return Series(line.name or str(line.y), x, y, line.look, colour, line.in_legend, sheet)


def _stack_bands(
    sheet: NewSheet, plot: Plot, series: tuple[Series, ...], last_column: int
) -> tuple[Series, ...]:
    """Programs paint overlapping areas in different orders, so stack their differences, kept hidden."""
    areas = [(line, one) for line, one in zip(plot.lines, series, strict=True) if line.look == "area"]
    stacked, below = [], 0.0
    for line, one in reversed(areas):
        top = line.table.flat[line.y].to_numpy(dtype=float)[line.rows or slice(None)]
        column = max([last_column + 1, *sheet.hidden_columns]) + 1
        sheet.hidden_columns.add(column)
        for row, height in enumerate(top - below, 1):
            sheet.put(row, column, height)
        colour = CLEAR if line.colour == WHITE else one.colour
        stacked.append(replace(one, y=Range(1, column, len(top), column), y_on_own_sheet=True, colour=colour))
        below = top
    return (*stacked, *(one for one in series if one.look != "area"))
