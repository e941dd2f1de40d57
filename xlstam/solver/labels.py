"""What a reader would call a cell, from the text and the years or ages that stand beside and above it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from xlstam.formula.contents import Contents
from xlstam.formula.values import Key
from xlstam.workbook.cells import Range, parse_address, quoted

_LEFT, _UP = (0, -1), (-1, 0)
_REACH = {_LEFT: 300, _UP: 3000}
_LONGEST = 40  # characters
_YEARS = range(1800, 2200)
_Step = tuple[int, int]


@dataclass(frozen=True)
class Label:
    name: str = ""
    row: float | str | None = None  # what its row stands for, such as a year
    column: float | str | None = None

    def __str__(self) -> str:
        places = [
            f"{one:g}" if isinstance(one, float) else one
            for one in (self.row, self.column)
            if one is not None
        ]
        return f"{self.name} {', '.join(places)}".strip()


@dataclass(frozen=True)
class _Edge:
    """What is met on the way from a cell to one edge of its table."""

    text: str = ""
    text_at: Key | None = None
    counter: float | None = None
    counter_at: Key | None = None


class Labels:
    def __init__(self, contents: Contents) -> None:
        self._values = contents.stored
        self._edges: dict[tuple[Key, _Step], _Edge] = {}
        self._names: dict[Key, str] = {}
        for name in contents.book.names:
            sheet, _, cell = name.text.rpartition("!")
            position = contents.positions.get(sheet.strip("'").replace("''", "'").lower())
            if (
                position is not None
                and not name.hidden
                and not name.name.lower().startswith(("solver_", "xlstam_"))
            ):
                try:
                    self._names[position, *parse_address(cell)] = name.name
                except ValueError:
                    continue  # a range, or a formula

    def __call__(self, key: Key) -> Label:
        left, above = self._edge(key, _LEFT), self._edge(key, _UP)
        in_a_row = isinstance(self._values.get(_moved(key, _LEFT, -1)), float)
        if left.text_at == _moved(key, _LEFT) and (above.counter is None or not in_a_row):
            return Label(left.text)  # a list of names and values
        if left.counter_at and above.counter_at:
            corner = key[0], above.counter_at[1], left.counter_at[2]
            return Label(self._title(corner) or above.text, left.counter, above.counter)
        if left.counter_at:
            return Label(above.text or self._names.get(key) or left.text, left.counter)
        if above.counter_at:
            return Label(left.text or above.text, column=above.counter)
        if left.text and above.text:
            return Label(above.text, left.text)
        if left.text:
            return Label(left.text, column=self._place_in_row(key))
        return Label(above.text or self._names.get(key, ""))

    def _place_in_row(self, key: Key) -> str | None:
        """Which of a lone row of numbers it is, where nothing heads them."""
        if any(isinstance(self._values.get(_moved(key, _UP, side)), float) for side in (1, -1)):
            return None
        before = 0
        while isinstance(self._values.get(_moved(key, _LEFT, before + 1)), float):
            before += 1
        return f"no. {before + 1}" if before else None

    def _edge(self, key: Key, step: _Step) -> _Edge:
        counter, counter_at, edge = None, None, _Edge()
        for cell in self._towards(key, step):
            if text := self._text(cell):
                edge = _Edge(text, cell)
                break
            if counter_at is None and self._counts(cell, step[::-1]):
                counter, counter_at = self._whole(cell), cell
            if (cell, step) in self._edges:  # so that a long column is not walked for each of its cells
                edge = self._edges[cell, step]
                break
        self._edges[key, step] = replace(edge, counter=counter, counter_at=counter_at) if counter_at else edge
        return self._edges[key, step]

    def _towards(self, key: Key, step: _Step) -> Iterator[Key]:
        """The filled cells, up to the gap that ends the table. A gap beside a number is only a hole."""
        gap = 0
        for _ in range(_REACH[step]):
            key = _moved(key, step)
            if min(key[1:]) < 1 or gap > 2:
                return
            if self._values.get(key) is not None:
                gap = 0
                yield key
            elif not any(
                isinstance(self._values.get(_moved(key, step[::-1], side)), float) for side in (1, -1)
            ):
                gap += 1

    def _text(self, key: Key) -> str:
        value = self._values.get(key)
        if not isinstance(value, str) or value.strip().upper() in ("NA", "N/A", "-", "=", "."):
            return ""
        return " ".join(value.split()).rstrip(":= ")[:_LONGEST]

    def _whole(self, key: Key) -> float | None:
        value = self._values.get(key)
        return value if isinstance(value, float) and value.is_integer() else None

    def _counts(self, key: Key, step: _Step) -> bool:
        """Whether it is one of three whole numbers in a line that rise evenly, or that are rising years."""
        line = [self._whole(_moved(key, step, times)) for times in (2, 1, 0, -1, -2)]
        for first, second, third in (line[:3], line[1:4], line[2:]):
            if first is not None and second is not None and third is not None and first < second < third:
                even = second - first == third - second and second - first in (1, 2, 5, 10)
                if even or (int(first) in _YEARS and int(third) in _YEARS):
                    return True
        return False

    def _title(self, corner: Key) -> str:
        """In a table's corner or above it. 'Year' there names only the rows."""
        sheet, row, column = corner
        near = [(sheet, row - up, column + right) for up in (0, 1, 2) for right in (0, 1)]
        texts = [text for text in map(self._text, near) if text]
        titles = [text for text in texts if not text.lower().startswith(("year", "age"))]
        return next(iter(titles), "")


def _moved(key: Key, step: _Step, times: int = 1) -> Key:
    return key[0], key[1] + times * step[0], key[2] + times * step[1]


def ranges_of(keys: Iterable[Key]) -> list[tuple[int, Range]]:
    """These cells and no others, as few rectangles, each with its sheet."""
    keys = list(keys)
    turned = _rectangles((sheet, column, row) for sheet, row, column in keys)
    across = [(sheet, Range(one.left, one.top, one.right, one.bottom)) for sheet, one in turned]
    return min(_rectangles(keys), across, key=len)


def _rectangles(keys: Iterable[Key]) -> list[tuple[int, Range]]:
    """Runs down each column, joined where they stand side by side."""
    runs = []
    by_column = enumerate(sorted((sheet, column, row) for sheet, row, column in keys))
    for (sheet, column, _), run in groupby(by_column, lambda item: (*item[1][:2], item[1][2] - item[0])):
        rows = [cell[2] for _, cell in run]
        runs.append((sheet, rows[0], rows[-1], column))
    found = []
    for (sheet, top, bottom, _), same in groupby(
        enumerate(sorted(runs)), lambda item: (*item[1][:3], item[1][3] - item[0])
    ):
        columns = [one[3] for _, one in same]
        found.append((sheet, Range(top, columns[0], bottom, columns[-1])))
    return sorted(found, key=lambda item: (item[0], item[1].left, item[1].top))


def cells_text(contents: Contents, keys: Iterable[Key], home: int | None, most: int | None = None) -> str:
    """As a formula on the sheet `home` would give them. Past `most` ranges, the rest are only counted."""
    ranges = [
        cells.text() if sheet == home else f"{quoted(contents.sheets[sheet].name)}!{cells.text()}"
        for sheet, cells in ranges_of(keys)
    ]
    if most is None or len(ranges) <= most:
        return ",".join(ranges)
    return f"{','.join(ranges[:most])} and {len(ranges) - most} more"
