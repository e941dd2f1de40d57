"""The text that stands above a table."""

from xlstam.inputs.finding.blocks import Block
from xlstam.inputs.finding.lines import at, is_name
from xlstam.inputs.finding.meaning import is_remark, meaning
from xlstam.inputs.tables import FilledCells
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import tidy

_REACH = 5  # rows above a table in which its title may be


def titles_of(block: Block, upright: FilledCells, taken: set[Cell], own_labels: bool = True) -> list[str]:
    """The nearest first. A table without `own_labels` shares the years or ages of the one before it."""
    top, left = block.corner
    area = block.area
    if not own_labels:
        top, left = (area.top, left) if area.top > top + 1 else (top, area.left)
    nearby = [(top, left), (top, left - 1)] if own_labels else [(top, left - 1)]
    if block.turned or not own_labels:
        nearby.append((area.top, left - 1))
    own = [at(upright, *cell) for cell in dict.fromkeys(nearby) if cell not in taken or cell == block.corner]
    titles = [tidy(str(text)) for text in own if is_name(text)]
    for row in range(top - 1, top - 1 - _REACH, -1):
        cells = upright.rows.get(row, {})
        # A title may start a column early, unless that column is another table's.
        first = left - 1 if (top, left - 1) not in taken and (top, left - 2) not in taken else left
        columns = [column for column in range(first, area.right + 1) if column in cells]
        numbers = [column for column in columns if isinstance(cells[column], float)]
        if len(numbers) > 2 or any((row, column) in taken for column in columns):
            break
        # Text before a number labels that number.
        texts = [cells[c] for c in columns if isinstance(cells[c], str) and c + 1 not in numbers]
        if texts:
            titles.append(tidy(" ".join(map(str, texts))))
    return sorted(filter(says_something, titles), key=is_remark)


def says_something(title: str) -> bool:
    """More than 'Year', 'Ages' or 'Table 3, continued'."""
    said = meaning(title)
    return bool(said.unknown or said.ideas - {"year", "age"})
