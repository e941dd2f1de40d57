"""Every table on a sheet, with its titles."""

from xlstam.inputs.finding.blocks import Block, joined
from xlstam.inputs.finding.grids import Grids
from xlstam.inputs.finding.lists import find_lists, find_mortality, find_rows
from xlstam.inputs.finding.meaning import meaning
from xlstam.inputs.finding.titles import titles_of
from xlstam.inputs.tables import FilledCells
from xlstam.workbook.book import Sheet
from xlstam.workbook.cells import Cell


def find_blocks(sheet: Sheet, years_run: str | None = None) -> list[Block]:
    """In reading order. `years_run` is 'down' or 'across', for tables whose labels do not show it."""
    upright, taken = FilledCells(sheet), set[Cell]()
    named = find_lists(upright, taken, with_ages=True)
    grids = Grids(upright, taken, years_run)
    named += [block for view in grids.runs for block in find_lists(view, taken)]
    named += [block for view in grids.runs for block in find_rows(view, grids, taken)]
    for block in grids.blocks:
        block.titles = block.titles + titles_of(block, upright, taken, block not in grids.sharing)
        rows = (one for one in named if one.form == "row" and one.corner == block.corner)
        block.beside += [row for row in rows if "cv" in meaning(row.heading).ideas]
    above: dict[Cell, list[str]] = {}
    for block in reversed(named):  # a list's last column reaches under all of its title
        if block.corner not in above:
            above[block.corner] = titles_of(block, upright, taken)
        block.titles = block.titles + above[block.corner]
    blocks = _continued(sorted(grids.blocks, key=lambda block: block.area)) + named
    return sorted(blocks + find_mortality(upright, taken), key=lambda block: block.area)


def _continued(blocks: list[Block]) -> list[Block]:
    """A table goes on under a repeated header, unless a new title or a repeated year says otherwise."""
    whole: list[Block] = []
    latest: dict[tuple[int, bool], int] = {}  # the last table in each column of the sheet
    for block in blocks:
        place = block.corner[1], block.turned
        if place in latest and _continues(whole[latest[place]], block):
            whole[latest[place]] = joined([whole[latest[place]], block])
        else:
            latest[place] = len(whole)
            whole.append(block)
    return whole


def _continues(first: Block, second: Block) -> bool:
    if first.group or first.ages != second.ages or set(first.years) & set(second.years):
        return False
    return {meaning(title) for title in second.titles} <= {meaning(title) for title in first.titles}
