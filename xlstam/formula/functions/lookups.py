"""Finding values in tables, and functions that make or describe references."""

import re
from collections.abc import Sequence
from typing import Any

from xlstam.formula.functions.aggregates import wildcards
from xlstam.formula.functions.table import define, function
from xlstam.formula.syntax import Name, Reference, TablePart, Unreadable, parse
from xlstam.formula.traced import Traced
from xlstam.formula.values import (
    NA,
    REF,
    VALUE,
    Area,
    Array,
    Fault,
    Ref,
    array,
    checked,
    first,
    integer,
    rank,
    reference,
    require,
)
from xlstam.workbook.cells import LAST_COLUMN, LAST_ROW, address, quoted

_PADDED_ROW = re.compile(r"((?:^|[!:])\$?[A-Za-z]{1,3}\$?)0+(?=[1-9]\d*(?::[^!]*)?$)")  # D01 is D1
_R1C1 = re.compile(r"R(?:(\d+)|\[(-?\d+)\])?C(?:(\d+)|\[(-?\d+)\])?(?=:|$)", re.IGNORECASE)


def _folded(x: Any) -> Any:
    return x.lower() if type(x) is str else x


def _position(wanted: Any, table: Array, order: int, patterns: bool = True) -> int:
    """Where a value is in the first row: exactly (order 0), or by bisection of rising or falling values."""
    wanted = 0.0 if wanted is None else _folded(wanted)
    line, kind = table.rows[0], rank(wanted)
    if kind == 3:
        raise Fault(NA)
    if kind not in table.memo:
        alike = [(i, _folded(x)) for i, x in enumerate(line) if rank(x) == kind]
        traced = any(isinstance(x, Traced) for _, x in alike)
        table.memo[kind] = alike, None if traced else {x: i for i, x in reversed(alike)}
    alike, index = table.memo[kind]
    if order == 0:
        if patterns and kind == 1 and re.search("[*?~]", wanted):
            found = next((i for i, x in alike if wildcards(wanted).fullmatch(x)), None)
        elif index is None or isinstance(wanted, Traced):
            found = next((i for i, x in alike if x == wanted), None)
        else:
            found = index.get(wanted)
    else:
        low, high, found = 0, len(alike) - 1, None
        while low <= high:
            middle = (low + high) // 2
            if alike[middle][1] <= wanted if order > 0 else alike[middle][1] >= wanted:
                low, found = middle + 1, alike[middle][0]
            else:
                high = middle - 1
    if found is None:
        raise Fault(NA)
    return found


def _as_row(table: Array) -> Array:
    require(1 in table.shape, otherwise=NA)
    return table if table.height == 1 else table.transposed


def _shape(x: Any) -> tuple[int, int]:
    return (x.area.height, x.area.width) if type(x) is Ref else array(x).shape


def _part(table: Any, row: int | None, column: int | None) -> Any:
    """One cell, row or column, counted from 0. Only that part of a reference is read."""
    height, width = _shape(table)
    require((row or 0) < height, (column or 0) < width, otherwise=REF)
    top, bottom = (0, height - 1) if row is None else (row, row)
    left, right = (0, width - 1) if column is None else (column, column)
    if type(table) is Ref:
        sheet, down, across = table.area[:3]
        return Ref(table.reader, Area(sheet, down + top, across + left, down + bottom, across + right))
    return Array([line[left : right + 1] for line in array(table).rows[top : bottom + 1]])


@function("MATCH", "vR?n")
def _match(wanted: Any, table: Any, order: Any = 1.0) -> int:
    return 1 + _position(wanted, _as_row(array(table)), 1 if order > 0 else -1 if order < 0 else 0)


@function("VLOOKUP", "vRi?b")
def _vlookup(wanted: Any, table: Any, column: int, is_sorted: bool = True) -> Any:
    require(column >= 1, otherwise=VALUE)
    row = _position(wanted, array(_part(table, None, 0)).transposed, is_sorted)
    return first(_part(table, row, column - 1))


@function("HLOOKUP", "vRi?b")
def _hlookup(wanted: Any, table: Any, row: int, is_sorted: bool = True) -> Any:
    require(row >= 1, otherwise=VALUE)
    return first(_part(table, row - 1, _position(wanted, array(_part(table, 0, None)), is_sorted)))


@function("LOOKUP", "va?a")
def _lookup(wanted: Any, table: Array, results: Array | None = None) -> Any:
    table = table if table.width > table.height else table.transposed
    found = table.rows[-1] if results is None else _as_row(results).rows[0]
    position = _position(wanted, table, 1)
    return found[position] if position < len(found) else NA


@function("XMATCH", "va?ii")
def _xmatch(wanted: Any, table: Array, mode: int = 0, direction: int = 1) -> int:
    table = _as_row(table)
    line: Sequence[Any] = table.rows[0]
    if wanted is None:  # unlike the older lookups, these find a blank
        blanks = [i for i, x in enumerate(line, 1) if x is None]
        if blanks:
            return blanks[-1 if direction == -1 else 0]
        require(mode in (-1, 1), otherwise=NA)
        wanted = 0.0
    if mode in (-1, 1):  # the nearest value below, or above
        alike = [_folded(x) for x in line if rank(x) == rank(wanted) < 3]
        side = [x for x in alike if (x >= _folded(wanted) if mode == 1 else x <= _folded(wanted))]
        require(side, otherwise=NA)
        wanted = min(side) if mode == 1 else max(side)
    if direction == -1:
        return len(line) - _position(wanted, Array([line[::-1]]), 0, mode == 2)
    return 1 + _position(wanted, table, 0, mode == 2)


@function("XLOOKUP", "vaR?eii")
def _xlookup(wanted: Any, table: Array, results: Any, missing: Any = None, *modes: int) -> Any:
    try:
        position = _xmatch(wanted, table, *modes) - 1
    except Fault:
        return NA if missing is None else missing
    return _part(results, position, None) if table.width == 1 else _part(results, None, position)


@function("INDEX", "Ri?ii")
def _index(table: Any, row: int, column: int | None = None, area: int = 1) -> Any:
    if type(table) is Ref:
        require(1 <= area <= len(table.areas), otherwise=REF)
        table = Ref(table.reader, table.areas[area - 1])
    if column is None:
        require(type(table) is not Ref or 1 in _shape(table), otherwise=REF)
        row, column = (0, row) if _shape(table)[0] == 1 else (row, 0)
    require(row >= 0, column >= 0, otherwise=VALUE)
    return _part(table, row - 1 if row else None, column - 1 if column else None)


@function("OFFSET", "rii?vv")
def _offset(start: Any, down: int, across: int, height: Any = None, width: Any = None) -> Ref:
    area = reference(start).area

    def span(begin: int, size: int, last: int) -> list[int]:
        ends = sorted((begin, begin + size - (1 if size > 0 else -1)))
        require(size != 0, ends[0] >= 1, ends[1] <= last, otherwise=REF)
        return ends

    top, bottom = span(area.top + down, area.height if height is None else integer(height), LAST_ROW)
    left, right = span(area.left + across, area.width if width is None else integer(width), LAST_COLUMN)
    return Ref(start.reader, Area(area.sheet, top, left, bottom, right))


@function("INDIRECT", "@t?b")
def _indirect(at: Any, words: str, a1_style: bool = True) -> Any:
    def in_a1_style(match: re.Match[str]) -> str:
        row, column = (
            int(match[1] or at.row + int(match[2] or 0)),
            int(match[3] or at.column + int(match[4] or 0)),
        )
        require(1 <= row <= LAST_ROW, 1 <= column <= LAST_COLUMN, otherwise=REF)
        return address(row, column)

    words = _PADDED_ROW.sub(r"\1", words.strip())
    try:
        node = parse(words if a1_style else _R1C1.sub(in_a1_style, words), (at.row, at.column))
    except Unreadable:
        return REF
    require(isinstance(node, Reference | Name | TablePart), otherwise=REF)
    found = at.compiler(arrays=True).anything(node)(at)
    return found if type(found) is Ref else REF


def _own_area(at: Any, cells: Any) -> Area:
    if cells is not None:
        return reference(cells).area
    formula = at.contents.formulas.get(at.key)
    return Area(at.key[0], *((formula and formula.extent) or at.key[1:] * 2))


@function("ROW", "@?r")
def _row(at: Any, cells: Any = None) -> Array:
    area = _own_area(at, cells)
    height = area.height if area.height < LAST_ROW else at.contents.used[0] + 1
    return Array.of(height, 1, lambda row, _: float(area.top + row))


@function("COLUMN", "@?r")
def _column(at: Any, cells: Any = None) -> Array:
    area = _own_area(at, cells)
    width = area.width if area.width < LAST_COLUMN else at.contents.used[1] + 1
    return Array.of(1, width, lambda _, column: float(area.left + column))


@function("ADDRESS", "ii?vvt")
def _address(row: int, column: int, kind: Any = None, a1_style: Any = None, sheet: str = "") -> str:
    kind = 1 if kind is None else integer(kind)
    require(1 <= kind <= 4, 1 <= row <= LAST_ROW, 1 <= column <= LAST_COLUMN, otherwise=VALUE)
    fix_row, fix_column = kind in (1, 2), kind in (1, 3)
    if a1_style is None or a1_style:
        cell = address(row, column, fix_row=fix_row, fix_column=fix_column)
    else:
        cell = (f"R{row}" if fix_row else f"R[{row}]") + (f"C{column}" if fix_column else f"C[{column}]")
    return f"{quoted(sheet)}!{cell}" if sheet else cell


@function("ANCHORARRAY", "@r")
def _spilled(at: Any, cell: Any) -> Ref:
    """How a file stores A1#."""
    key = reference(cell).area[:3]
    require(key in at.contents.anchors, otherwise=REF)
    return Ref(at, Area(key[0], *at.contents.formulas[at.contents.anchors[key]].extent))


@function("SINGLE", "@r")
def _intersected(at: Any, x: Any) -> Any:
    """How a file stores @."""
    return first(at.compiler(arrays=False).read(at, x))


define("ROWS", "R", lambda x: _shape(x)[0])
define("COLUMNS", "R", lambda x: _shape(x)[1])
define("AREAS", "r", lambda x: len(reference(x).areas))
define("HYPERLINK", "v?v", lambda target, shown=None: checked(target if shown is None else shown))
