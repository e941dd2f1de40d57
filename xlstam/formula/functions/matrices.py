"""Matrix algebra, and functions that build or rearrange arrays."""

import operator
from typing import Any

from xlstam.formula.functions.aggregates import total
from xlstam.formula.functions.table import define, function
from xlstam.formula.traced import Number, concrete
from xlstam.formula.values import (
    CALC,
    NA,
    NUMBERS,
    VALUE,
    Array,
    Frozen,
    checked,
    number,
    rank,
    require,
    truth,
)

Rows = list[list[Number]]
_MULTIPLICATIONS = 200_000_000


def matrix(x: Array) -> Rows:
    require(all(type(checked(item)) in NUMBERS for item in x.flat), otherwise=VALUE)
    return [list(row) for row in x.rows]


def dot(xs: Any, ys: Any) -> Number:
    return total(list(map(operator.mul, xs, ys)))


def _affordable(multiplications: int) -> None:
    if multiplications > _MULTIPLICATIONS:
        raise Frozen(f"a matrix calculation of more than {_MULTIPLICATIONS:,} multiplications")


@function("MMULT", "aa")
def _product(a: Array, b: Array) -> Array:
    require(a.width == b.height, otherwise=VALUE)
    _affordable(a.height * a.width * b.width)
    rows, columns = matrix(a), matrix(b.transposed)
    return Array.of(a.height, b.width, lambda r, c: dot(rows[r], columns[c]))


def _eliminate(x: Array, invert: bool) -> tuple[Number, Rows]:
    """Gauss-Jordan elimination with row pivoting: the determinant and, if asked, the inverse."""
    require(x.height == x.width, otherwise=VALUE)
    _affordable(2 * x.height**3)
    n, determinant = x.height, 1.0
    rows = [row + [float(i == j) for j in range(n * invert)] for i, row in enumerate(matrix(x))]
    for i in range(n):
        best = max(range(i, n), key=lambda r: abs(concrete(rows[r][i])))
        rows[i], rows[best] = rows[best], rows[i]
        pivot = rows[i][i]
        determinant = determinant * (pivot if best == i else -pivot)
        if concrete(pivot) == 0:
            return determinant, []
        rows[i] = [item / pivot for item in rows[i]]
        for r in range(0 if invert else i, n):
            if r != i:
                factor = rows[r][i]
                rows[r] = [item - factor * other for item, other in zip(rows[r], rows[i], strict=True)]
    return determinant, [row[n:] for row in rows]


@function("MINVERSE", "a")
def _inverse(x: Array) -> Array:
    require(rows := _eliminate(x, True)[1])
    return Array(rows)


@function("SEQUENCE", "v?vvv")
def _sequence(*arguments: Any) -> Array:
    height, width, start, step = (1.0 if x is None else number(x) for x in (*arguments, None, None, None)[:4])
    return Array.of(int(height), int(width), lambda r, c: start + step * (r * int(width) + c))


def sort_key(x: Any) -> tuple[int, Any]:
    return rank(x), x.lower() if type(x) is str else x if rank(x) < 3 else 0


@function("SORT", "a?iib")
def _sort(x: Array, by: int = 1, order: int = 1, across: bool = False) -> Array:
    rows = (x.transposed if across else x).rows
    require(0 <= by <= len(rows[0]), otherwise=VALUE)
    result = Array(sorted(rows, key=lambda row: sort_key(row[max(by, 1) - 1]), reverse=order < 0))
    return result.transposed if across else result


@function("UNIQUE", "a?bb")
def _unique(x: Array, across: bool = False, once: bool = False) -> Array:
    groups: dict[object, list[Any]] = {}
    for row in (x.transposed if across else x).rows:
        key = tuple(sort_key(float(item) if type(item) in NUMBERS else item) for item in row)
        groups.setdefault(key, []).append(row)
    result = Array([rows[0] for rows in groups.values() if not once or len(rows) == 1])
    return result.transposed if across else result


@function("FILTER", "aa?e")
def _filter(x: Array, keep: Array, otherwise: Any = CALC) -> Any:
    down = keep.shape == (x.height, 1)
    require(down or keep.shape == (1, x.width), otherwise=VALUE)
    rows = [
        row for row, flag in zip((x if down else x.transposed).rows, keep.flat, strict=True) if truth(flag)
    ]
    return otherwise if not rows else Array(rows) if down else Array(rows).transposed


@function("VSTACK", "a*a")
def _stack(*arrays: Array) -> Array:
    width = max(x.width for x in arrays)
    return Array([[*row, *[NA] * (width - x.width)] for x in arrays for row in x.rows])


define("HSTACK", "a*a", lambda *arrays: _stack(*(x.transposed for x in arrays)).transposed)
define("TRANSPOSE", "a", lambda x: x.transposed)
define("MDETERM", "a", lambda x: _eliminate(x, False)[0])
define("MUNIT", "i", lambda n: Array.of(n, n, lambda r, c: float(r == c)))
