"""Marks the cells that xlstam solved, so that `check` never takes their dependants' values for Excel's."""

from collections.abc import Iterable
from itertools import groupby

from xlstam.formula.contents import Contents
from xlstam.formula.syntax import Reference, Unreadable, parse, parts
from xlstam.formula.values import Area, Key
from xlstam.workbook.cells import Range, quoted

_MARK = "xlstam_solved_"
_RANGES_PER_NAME = 100  # a name holds at most 8,192 characters


def solved_marks(contents: Contents, keys: Iterable[Key]) -> dict[str, str]:
    """Hidden names for the report sheet."""
    ranges = []
    ordered = enumerate(sorted((sheet, column, row) for sheet, row, column in keys))
    for (sheet, column, _), run in groupby(ordered, lambda item: (*item[1][:2], item[1][2] - item[0])):
        rows = [cell[2] for _, cell in run]
        cells = Range(rows[0], column, rows[-1], column).text(fixed=True)
        ranges.append(f"{quoted(contents.sheets[sheet].name)}!{cells}")
    starts = range(0, len(ranges), _RANGES_PER_NAME)
    return {f"{_MARK}{n}": ",".join(ranges[i : i + _RANGES_PER_NAME]) for n, i in enumerate(starts, 1)}


def solved_cells(contents: Contents) -> list[Key]:
    """None once Excel has saved the file: it recalculates on opening, and then drops the request to."""
    if contents.book.calculation.get("fullCalcOnLoad") not in ("1", "true"):
        return []
    keys = []
    for name in contents.book.names:
        try:
            nodes = parts(parse(name.text)) if name.name.startswith(_MARK) else []
        except Unreadable:
            continue
        for node in nodes:
            if (
                isinstance(node, Reference)
                and (sheet := contents.positions.get(str(node.sheet).lower())) is not None
            ):
                keys += contents.keys_in(Area(sheet, *node.seen_from(1, 1)))
    return keys
