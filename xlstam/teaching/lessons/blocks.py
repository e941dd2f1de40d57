"""Finds a live sheet's blocks by title, so that a lesson's addresses and charts follow the sheet."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, takewhile

from xlstam.teaching.lessons.lesson import Step
from xlstam.workbook.cells import Cell, Range, address
from xlstam.workbook.new_sheet import HEADING, NAVY, ORANGE, Chart, NewSheet, Series

CHART_SIZE = (440, 280)


class WrittenBlock:
    """A block that LiveSheet.block wrote."""

    def __init__(self, sheet: NewSheet, title: str) -> None:
        cells = sheet.cells
        top, self.left = next(
            c for c, entry in cells.items() if (entry.value, entry.style) == (title, HEADING)
        )
        self.title, self.header = title, top + 1
        across = takewhile(lambda c: (self.header, c) in cells, count(self.left + 1))
        self.columns = {name: c for c in across if (name := cells[self.header, c].value) is not None}
        first = next(r for r in count(top + 2) if (r, self.left) in cells)
        rows = list(takewhile(lambda r: (r, self.left) in cells, count(first)))
        self.rows, columns = {cells[r, self.left].value: r for r in rows}, list(self.columns.values())
        self.area = Range(rows[0], columns[0], rows[-1], columns[-1])

    def cell(self, row: object, column: object) -> Cell:
        return self.rows[row], self.columns[column]

    def row(self, name: object = None) -> Range:
        """One row's values; without a name, the labels above them."""
        row = self.header if name is None else self.rows[name]
        return self.area._replace(top=row, bottom=row)

    def column(self, name: object = None) -> Range:
        """One column's values; without a name, the labels beside them."""
        column = self.left if name is None else self.columns[name]
        return self.area._replace(left=column, right=column)

    def step(self, text: str) -> Step:
        return Step(self.title, self.area.text(), text)


def beside(sheet: NewSheet, name: str) -> str:
    """The address of the parameter or setting that column A calls `name`."""
    return next(address(row, 2) for (row, column), e in sheet.cells.items() if (column, e.value) == (1, name))


def chart(title: str, x_title: str, y_title: str, *series: Series, log_y: bool = False) -> Chart:
    return Chart(title, x_title, y_title, series, (1, 1), CHART_SIZE, log_y=log_y)


def fit_series(x: Range, observed: Range, predicted: Range) -> tuple[Series, Series]:
    return Series("Predicted", x, predicted, colour=NAVY), Series("Observed", x, observed, "points", ORANGE)


def add_charts(sheet: NewSheet, at: Cell, charts: Sequence[Chart]) -> None:
    """Side by side, from a cell."""
    sheet.charts += [
        replace(one, at=at, offset=(i * (CHART_SIZE[0] + 10), 0)) for i, one in enumerate(charts)
    ]
