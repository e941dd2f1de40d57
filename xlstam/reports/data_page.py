"""What was read: each table found, its role and the reason."""

from collections.abc import Sequence

import pandas as pd

from xlstam.inputs.listing import ListedTable
from xlstam.reports.report import Page, Table
from xlstam.workbook.new_sheet import Link


def data_page(tables: Sequence[ListedTable]) -> Page:
    used, unused = [one for one in tables if one.role], [one for one in tables if not one.role]
    shown = [data_table(used), *([data_table(unused, "Tables not used")] if unused else [])]
    note = (
        "Click a source to go to its cells. To read another table, give a setting such as "
        "'Catch range' with the value Sheet1!A3:K20."
    )
    return Page("Data", "The tables that were read", shown, notes=[note])


def inferred_table(tables: Sequence[ListedTable]) -> list[Table]:
    """For the terminal: the tables used, if the role of any had to be inferred."""
    return [data_table([one for one in tables if one.role])] if any(one.inferred for one in tables) else []


def data_table(tables: Sequence[ListedTable], title: str = "Tables used") -> Table:
    frame = pd.DataFrame(
        {
            "Used as": [one.role or "nothing" for one in tables],
            "Source": pd.Series([_source(one) for one in tables], dtype=object),
            "Years": [_span(one.years) for one in tables],
            "Ages": [_span(one.ages) for one in tables],
            "Total": pd.Series([one.total for one in tables], dtype=float),
            "Because": [one.because for one in tables],
        }
    )
    return Table(title, frame, formats={"Total": "#,##0.000"}, digits=7)


def _source(table: ListedTable) -> str:
    return Link(table.source, table.sheet, table.cells) if table.sheet else table.source


def _span(ends: tuple[int, int] | None) -> str:
    return "" if ends is None else " to ".join(map(str, dict.fromkeys(ends)))
