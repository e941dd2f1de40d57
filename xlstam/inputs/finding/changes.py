"""Columns beside a table that name a vessel, a season or an area, and change from one year to another."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from xlstam.inputs.finding.blocks import Block
from xlstam.inputs.finding.groups import filled_down, is_key
from xlstam.inputs.finding.lines import is_name
from xlstam.inputs.finding.meaning import names_axis
from xlstam.inputs.labels import is_summary
from xlstam.inputs.tables import FilledCells
from xlstam.workbook.book import Value
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import is_missing, tidy


@dataclass(frozen=True)
class Change:
    heading: str
    cell: Cell  # of its heading
    years: dict[str, list[int]]  # those of each of its values


def changes_beside(block: Block) -> list[Change]:
    """Not remarks, nor a column that differs in most years, as dates and cruise numbers do."""

    def upright(row: int, column: int) -> Cell:
        return (column, row) if block.turned else (row, column)

    sheet, (top, left) = block.sheet, upright(*block.corner)
    years = dict(sorted((upright(*cell)[0], year) for (year, _), cell in block.places.items()))
    own = {left, *(upright(*cell)[1] for cell in block.places.values())}
    found = []
    for column in _headed_columns(lambda c: sheet.values.get(upright(top, c)), min(own), max(own)):
        heading = sheet.values.get(upright(top, column))
        if column in own or not is_name(heading) or is_summary(heading):
            continue
        cells = (upright(row, column) for row in (top, *years))
        values = {cell: sheet.values[cell] for cell in cells if cell in sheet.values}
        view = FilledCells(replace(sheet, values=values), block.turned)
        if not is_key(view, top, column, list(years)):
            continue
        by_value: dict[str, dict[int, None]] = {}
        for year, value in zip(years.values(), filled_down(view, column, list(years)), strict=True):
            by_value.setdefault("" if is_missing(value) else value, {})[year] = None
        whole_years = sum(map(len, by_value.values())) == len(block.years)
        if whole_years and 1 < len(by_value) <= max(2, len(block.years) / 2):
            groups = {value or "blank": list(own_years) for value, own_years in by_value.items()}
            found.append(Change(tidy(str(heading)), view.cell(top, column), groups))
    return found


def _headed_columns(heading_of: Callable[[int], Value | None], first: int, last: int) -> Iterator[int]:
    """From `first` to `last`, and on either side up to a gap or another table."""
    yield from range(first, last + 1)
    for edge, step in ((first, -1), (last, 1)):
        column = edge + step
        while (heading := heading_of(column)) is not None and not names_axis(heading, "year"):
            yield column
            column += step
