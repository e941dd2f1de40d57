"""The start of a model sheet that a lesson writes for itself: named numbers in columns A and B."""

from collections.abc import Mapping

from xlstam.reports.live import LiveSheet
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.cells import Cell, absolute

FIRST_BLOCK_ROW = 19  # below the charts
CHARTS_AT = (2, 4)
LABEL_COLUMN = 4


def start_sheet(name: str) -> LiveSheet:
    live = LiveSheet(name)
    live.sheet.widths |= {1: 36, 2: 12, 3: 3}
    live.sheet.frozen, live.sheet.one_page = (0, 2), True
    return live


def listing(
    live: LiveSheet, top: int, heading: str, values: Mapping[str, float], style: styles.Style
) -> list[str]:
    """Write named numbers under a header in row `top`, and return their addresses."""
    live.sheet.put(top, 1, heading, styles.LEFT_HEADER)
    live.sheet.put(top, 2, "Value", styles.HEADER)
    for row, (name, value) in enumerate(values.items(), top + 1):
        live.sheet.put(row, 1, name)
        live.sheet.put(row, 2, value, style)
    return [absolute(top + 1 + i, 2) for i in range(len(values))]


def result(live: LiveSheet, row: int, name: str, formula: str, value: float, code: str) -> Cell:
    live.sheet.put(row, 1, name, styles.LABEL)
    live.sheet.formula(row, 2, formula, float(value), styles.Style(code, bold=True, fill=styles.PALE))
    return row, 2
