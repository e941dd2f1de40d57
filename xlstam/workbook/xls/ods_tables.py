"""Makes Excel's what-if data tables of an .ods's MULTIPLE.OPERATIONS formulas, which Excel lacks."""

import re
from collections.abc import Iterator, Mapping

from xlstam.workbook.book import Formula
from xlstam.workbook.cells import Cell, Range, parse_address
from xlstam.workbook.xls.records import data_table

_CELL = r"\[\.\$?[A-Z]{1,3}\$?\d+\]"
_OPERATION = re.compile(rf"\w*:?=MULTIPLE\.OPERATIONS\(({_CELL}(?:;{_CELL};{_CELL}){{1,2}})\)")
_DOWN, _ACROSS, _BOTH = 0, 1, 3  # where the trial values stand, as the flags of an .xls have it

_Table = tuple[Cell, int, tuple[Cell, ...]]  # its first cell, its kind and its input cells


def data_tables(formulas: Mapping[Cell, str]) -> list[Formula]:
    """Those that are laid out as Excel needs: a full block, with formulas and trial values on its edges."""
    members: dict[_Table, list[Cell]] = {}
    for cell, text in sorted(formulas.items()):
        if match := _OPERATION.fullmatch(text.replace(" ", "")):
            for table in _tables_of(cell, *(parse_address(one[2:-1]) for one in match[1].split(";"))):
                members.setdefault(table, []).append(cell)
    found = []
    for (first, kind, inputs), cells in members.items():
        if list((extent := Range(*first, *cells[-1])).cells()) == cells:
            found.append(data_table(extent, kind, list(inputs)))
    return found


def _tables_of(cell: Cell, result: Cell, *pairs: Cell) -> Iterator[_Table]:
    """`pairs` has each input cell, and then the cell with its trial value."""
    row, column = cell
    trials = list(zip(pairs[::2], pairs[1::2], strict=True))
    if len(trials) == 2:
        for (across, above), (down, beside) in (trials, trials[::-1]):
            if (above, beside) == ((result[0], column), (row, result[1])):
                yield (result[0] + 1, result[1] + 1), _BOTH, (across, down)
        return
    ((varied, trial),) = trials
    if (trial[0], result[1]) == cell:
        yield (result[0] + 1, trial[1] + 1), _DOWN, (varied,)
    elif (result[0], trial[1]) == cell:
        yield (trial[0] + 1, result[1] + 1), _ACROSS, (varied,)
