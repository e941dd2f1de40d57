"""Functions that cut an array, or lay it out anew."""

from collections.abc import Sequence
from typing import Any

from xlstam.formula.functions.matrices import sort_key
from xlstam.formula.functions.table import define, function
from xlstam.formula.values import NA, VALUE, Array, integer, numbers, require
from xlstam.workbook.book import CellError


def _taken(line: Sequence[Any], count: Any) -> Sequence[Any]:
    """A negative count is from the end."""
    if count is None:
        return line
    return line[:n] if (n := integer(count)) >= 0 else line[n:]


def _left(line: Sequence[Any], count: Any) -> Sequence[Any]:
    return line[n:] if (n := integer(count)) >= 0 else line[:n]


@function("CHOOSEROWS", "aR*R")
def _chosen_rows(x: Array, *which: Any) -> Array:
    positions = [integer(n) for n in numbers(which)]
    require(all(0 < abs(n) <= x.height for n in positions), otherwise=VALUE)
    return Array([x.rows[n - 1 if n > 0 else n] for n in positions])


@function("TOROW", "a?ib")
def _as_row(x: Array, ignore: int = 0, by_column: bool = False) -> Array:
    require(0 <= ignore <= 3, otherwise=VALUE)
    unwanted = ((), (type(None),), (CellError,), (type(None), CellError))[ignore]
    return Array([[item for item in (x.transposed if by_column else x).flat if type(item) not in unwanted]])


@function("WRAPROWS", "ai?e")
def _wrapped(x: Array, width: int, padding: Any = NA) -> Array:
    require(1 in x.shape, otherwise=VALUE)
    require(width >= 1)
    size = len(x.flat)
    return Array.of(
        -(-size // width), width, lambda r, c: x.flat[n] if (n := r * width + c) < size else padding
    )


@function("EXPAND", "av?ve")
def _expanded(x: Array, rows: Any, columns: Any = None, padding: Any = NA) -> Array:
    height, width = (
        x.height if rows is None else integer(rows),
        x.width if columns is None else integer(columns),
    )
    require(height >= x.height, width >= x.width, otherwise=VALUE)
    return Array.of(height, width, lambda r, c: x.rows[r][c] if r < x.height and c < x.width else padding)


@function("SORTBY", "aa*ia")
def _sorted_by(x: Array, *keys: Any) -> Array:
    down = keys[0].shape == (x.height, 1)
    lines = (x if down else x.transposed).rows
    order = list(range(len(lines)))
    for by, direction in reversed(list(zip(keys[::2], [*keys[1::2], 1], strict=False))):
        require(by.shape == ((x.height, 1) if down else (1, x.width)), otherwise=VALUE)
        order.sort(key=list(map(sort_key, by.flat)).__getitem__, reverse=direction < 0)
    result = Array([lines[n] for n in order])
    return result if down else result.transposed


define(
    "TAKE", "av?v", lambda x, rows, columns=None: Array([_taken(r, columns) for r in _taken(x.rows, rows)])
)
define("DROP", "av?v", lambda x, rows, columns=None: Array([_left(r, columns) for r in _left(x.rows, rows)]))
define("CHOOSECOLS", "aR*R", lambda x, *which: _chosen_rows(x.transposed, *which).transposed)
define("TOCOL", "a?ib", lambda *arguments: _as_row(*arguments).transposed)
define("WRAPCOLS", "ai?e", lambda *arguments: _wrapped(*arguments).transposed)
