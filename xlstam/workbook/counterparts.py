"""Finds, by its labels, the cell of a new result sheet that means what a cell of the old one meant."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TypeVar

from xlstam.workbook.cells import Cell, Range

Key = TypeVar("Key")
Labels = tuple[object, ...]


@dataclass
class _Table:
    """Consecutive rows that start in column A. The first is the header, unless they are names and values."""

    title: str
    rows: dict[int, Labels] = field(default_factory=dict)

    @property
    def header(self) -> Labels:
        return next(iter(self.rows.values()))

    def row_labels(self, count: int) -> dict[int, Labels]:
        return {row: values[:count] for row, values in self.rows.items()}

    @property
    def label_columns(self) -> int:
        """How many columns it takes to tell the rows apart: a year, or a source, a year and an age."""
        return next((n for n in range(1, 5) if len(set(self.row_labels(n).values())) == len(self.rows)), 1)


class Counterparts:
    def __init__(self, old: Mapping[Cell, object], new: Mapping[Cell, object]) -> None:
        self._old, self._new = _rows(old), _rows(new)
        self._places: dict[Cell, Cell | None] = {}  # of each cell of the old tables; None if it is gone
        new_tables = _tables(self._new)
        for table in _tables(self._old):
            if len(table.header) == 2 and table.header[0] in _FIRST_FACTS:
                self._follow_facts(table)
            else:
                self._follow_table(table, _same_table(table, new_tables))

    @property
    def any_moved(self) -> bool:
        return any(old != new for old, new in self._places.items())

    def of(self, area: Range) -> Range | None:
        """A range grows or shrinks with the tables in it, as it would if rows were inserted. None if gone."""
        inside = (
            [cell for cell in self._places if area.holds(*cell)]
            if area.top != area.bottom or area.left != area.right
            else [area[:2]]
        )
        inside = [cell for cell in inside if cell in self._places]
        if not inside:
            return self._of_text(area)
        found = {cell: place for cell in inside if (place := self._places[cell])}
        if not found:
            return None
        rows, columns = {old[0] for old in inside}, {old[1] for old in inside}
        # A single row or column keeps its meaning only whole; a block may lose rows, as a table does.
        if len(found) < len(inside) and {old[1] for old in found} != columns:
            return None
        shifts = {new[1] - old[1] for old, new in found.items()}
        if len(shifts) > 1 or (len(rows) == 1 and len({new[0] for new in found.values()}) > 1):
            return None  # its columns have parted, and a lookup would count to the wrong one
        shift, new_rows = shifts.pop(), [new[0] for new in found.values()]
        top = 1 if area.top == 1 else max(1, min(new_rows) - (min(rows) - area.top))
        bottom = max(new_rows) + area.bottom - max(rows)
        return Range(top, max(1, area.left + shift), bottom, area.right + shift)

    def _of_text(self, area: Range) -> Range:
        """A note or a heading is followed where its words are the same. Anything else stays."""
        words = self._old.get(area.top)
        if area.top == area.bottom and area.left == 1 and words and self._new.get(area.top) != words:
            row = next((row for row, values in self._new.items() if values == words), area.top)
            return area._replace(top=row, bottom=row)
        return area

    def _follow_facts(self, table: _Table) -> None:
        names = {row: values[:1] for row, values in self._new.items() if len(values) > 1}
        for row, new_row in _paired(table.row_labels(1), names).items():
            for column in (1, 2):
                self._places[row, column] = None if new_row is None else (new_row, column)

    def _follow_table(self, old: _Table, new: _Table | None) -> None:
        rows: Mapping[int, int | None] = {}
        columns: Mapping[int, int | None] = {}
        if new:
            count = old.label_columns
            rows = {**_paired(old.row_labels(count), new.row_labels(count)), min(old.rows): min(new.rows)}
            columns = _paired(*({i: (name,) for i, name in enumerate(one.header, 1)} for one in (old, new)))
        for row in old.rows:
            for column in range(1, len(old.header) + 1):
                new_row, new_column = rows.get(row), columns.get(column)
                self._places[row, column] = (new_row, new_column) if new_row and new_column else None


_FIRST_FACTS = ("Converged",)  # a list of names and values has no header


def _rows(values: Mapping[Cell, object]) -> dict[int, Labels]:
    """Each row that starts in column A, without the cells far to its right that feed charts."""
    cells: dict[int, dict[int, object]] = {}
    for (row, column), value in values.items():
        if value is not None and value != "" and value == value:
            cells.setdefault(row, {})[column] = float(value) if isinstance(value, Real) else value
    rows = {}
    for row, line in sorted(cells.items()):
        if 1 in line:
            last = next(column for column in sorted(line) if not any(column + i in line for i in (1, 2, 3)))
            rows[row] = tuple(line.get(column) for column in range(1, last + 1))
    return rows


def _tables(rows: Mapping[int, Labels]) -> list[_Table]:
    tables: list[_Table] = []
    title, current = "", None
    for row, values in rows.items():
        if row - 1 not in rows:
            title, current = "", None
        if current is not None:
            current.rows[row] = values
        elif len(values) > 1 and row > 1:
            current = _Table(title, {row: values})
            tables.append(current)
        elif not str(values[0]).endswith("."):  # a sentence is a note, whose figures change from run to run
            title = title or str(values[0])
    return tables


def _same_table(old: _Table, tables: Sequence[_Table]) -> _Table | None:
    """By its title; or, as a sheet's only table has no title, by its headings."""
    titles = {i: (table.title,) for i, table in enumerate(tables)}
    if old.title and (position := _paired({0: (old.title,)}, titles)[0]) is not None:
        return tables[position]
    headings = set(_without_dates(old.header))
    alike = [
        table
        for table in tables
        if not (old.title and table.title)
        and 2 * len(headings & set(_without_dates(table.header))) > len(headings)
    ]
    return alike[0] if alike else None


def _paired(old: Mapping[Key, Labels], new: Mapping[Key, Labels]) -> dict[Key, Key | None]:
    """Labels that are the same; or the same but for a year in them, as 'SSB 2024' and 'SSB 2025' are.

    Labels that repeat are paired in their order.
    """
    pairs: dict[Key, Key | None] = {}
    groups: dict[Labels, tuple[list[Key], list[Key]]] = {}
    for side, labels in enumerate((old, new)):
        for key, label in labels.items():
            groups.setdefault(_without_dates(label), ([], []))[side].append(key)
    for before, after in groups.values():
        if len(before) == len(after):
            pairs |= dict(zip(before, after, strict=True))
        else:
            pairs |= {key: next((one for one in after if new[one] == old[key]), None) for key in before}
    return pairs


def _without_dates(labels: Labels) -> Labels:
    return tuple(
        re.sub(r"(?<![\d,.])(1[789]|2[0-4])\d\d(?![\d]|[,.]\d)", "YEAR", one) if isinstance(one, str) else one
        for one in labels
    )
