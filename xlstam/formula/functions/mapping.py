"""LAMBDA's helpers, which apply a function across an array."""

from collections.abc import Sequence
from typing import Any

from xlstam.formula.functions.table import define, function
from xlstam.formula.values import CALC, VALUE, Array, Fault, Lambda, Ref, array, checked, each, require
from xlstam.workbook.book import CellError


def _as_function(x: Any) -> Lambda:
    if type(x) is not Lambda:
        raise Fault(x if type(x) is CellError else VALUE)
    return x


def _value(x: Any) -> Any:
    """A single value or an array."""
    if type(x) is Ref:
        x = array(x)
    return x.rows[0][0] if type(x) is Array and x.shape == (1, 1) else x


def _item(x: Any) -> Any:
    """Excel has no arrays of arrays."""
    require(type(x := _value(x)) not in (Array, Lambda), otherwise=CALC)
    return x


def _cells(x: Any, height: int = 1, width: int = 1) -> Array:
    """The parts of a range or array. Those of a range stay references, so that OFFSET and ROW work."""
    table = x if type(x) is Array else array(x) if type(x) is Ref else Array([[x]])
    height, width = height or table.height, width or table.width

    def part(r: int, c: int) -> Any:
        if type(x) is not Ref:
            return _value(Array([row[c : c + width] for row in table.rows[r : r + height]]))
        top, left = x.area.top + r, x.area.left + c
        corners = {"top": top, "left": left, "bottom": top + height - 1, "right": left + width - 1}
        return Ref(x.reader, x.area._replace(**corners))

    return Array.of(table.height // height, table.width // width, part)


@function("MAP", "RR*R")
def _map(*arguments: Any) -> Array:
    apply = _as_function(arguments[-1])
    return each(lambda *items: _item(apply.call(items)), [_cells(x) for x in arguments[:-1]])


def _accumulated(arguments: Sequence[Any]) -> list[Any]:
    start, items, apply = (None, *arguments)[-3:]
    steps = [start]
    for item in _cells(items).flat:
        steps.append(_as_function(apply).call([steps[-1], item]))
    return steps[1:]


@function("SCAN", "RR?R")
def _scan(*arguments: Any) -> Array:
    steps, (height, width) = _accumulated(arguments), array(arguments[-2]).shape
    return Array.of(height, width, lambda r, c: _item(steps[r * width + c]))


@function("MAKEARRAY", "iiR")
def _make_array(height: int, width: int, apply: Any) -> Array:
    require(height > 0, width > 0, otherwise=VALUE)
    return Array.of(height, width, lambda r, c: _item(_as_function(apply).call([r + 1.0, c + 1.0])))


def _by_line(lines: Array, apply: Any) -> Array:
    return each(lambda line: _item(_as_function(apply).call([line])), [lines])


define("REDUCE", "RR?R", lambda *arguments: _accumulated(arguments)[-1])
define("BYROW", "RR", lambda x, apply: _by_line(_cells(checked(x), width=0), apply))
define("BYCOL", "RR", lambda x, apply: _by_line(_cells(checked(x), height=0), apply))
