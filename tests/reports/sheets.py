"""Reads back what a page shows: its tables as written, and the points of its charts."""

import openpyxl
import pandas as pd

from xlstam.reports.layout import lay_out
from xlstam.workbook.graft import new_workbook


def table_on(sheet, title):
    """The table under a title or, if the sheet has only one, that whose corner is `title`."""
    rows = list(sheet.values)
    top = next(i for i, row in enumerate(rows) if i and row[0] == title)
    top = next(i for i in range(top, len(rows)) if rows[i][1] is not None)
    end = next((i for i in range(top, len(rows)) if rows[i][0] is None), len(rows))
    width = [*rows[top], None].index(None)
    frame = pd.DataFrame([row[:width] for row in rows[top + 1 : end]], columns=rows[top][:width])
    return frame.set_index(frame.columns[0])


def written(page, tmp_path):
    (tmp_path / "page.xlsx").write_bytes(new_workbook(lay_out([page])))
    return openpyxl.load_workbook(tmp_path / "page.xlsx").active


def drawn(page, title):
    """Each line of a chart, by its column, as a series of y by x."""
    (plot,) = (plot for plot in page.plots if plot.title == title)
    lines = {}
    for line in plot.lines:
        rows = line.table.flat if line.rows is None else line.table.flat.iloc[line.rows]
        lines[line.y] = rows[line.y].set_axis(rows[line.x])
    return lines
