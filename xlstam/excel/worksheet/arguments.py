"""From what xlwings passes to cells, numbers and tables."""

import math
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import InputError
from xlstam.inputs.settings import Setting, Settings
from xlstam.workbook.book import CellError, Sheet, Value, shown
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import number_at

T = TypeVar("T")
Grid = tuple[tuple[Value | date | None, ...], ...]
BLANK: Grid = ((None,),)

_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")
# xlwings passes the errors that it has no name for, such as #SPILL!, as COM's numbers for them.
_ERROR_NUMBERS = range(-2146826288, -2146826188)


def grid(given: Any) -> Grid:
    """Rows of cells, from a scalar, a flat list or a list of rows."""
    rows = given if isinstance(given, list | tuple) else [given]
    rows = rows if rows and isinstance(rows[0], list | tuple) else [rows or [None]]
    return tuple(tuple(map(_value, row)) for row in rows)


def _value(given: object) -> Value | date | None:
    if given is None or isinstance(given, bool | date):
        return given
    if isinstance(given, int) and given in _ERROR_NUMBERS:
        return CellError("an error value")
    if isinstance(given, Real | Decimal):
        return float(given) if math.isfinite(given) else CellError("#NUM!")
    return CellError(str(given)) if given in _ERRORS else str(given) or None


@dataclass
class RangeSheet(Sheet):
    """A range as a sheet. Its address is not known, so messages count from its corner."""

    def where(self, *cells: Cell) -> str:
        if not cells or {*self.values, *cells} == {(1, 1)}:
            return self.name
        places = "; ".join(f"row {row}, column {column}" for row, column in cells[:3])
        if len(cells) > 3:
            places += "; ..."
        return f"{self.name}, {places} of the range"


def as_sheet(name: str, cells: Grid) -> Sheet:
    sheet = RangeSheet(name)
    for row, line in enumerate(cells, 1):
        for column, value in enumerate(line, 1):
            if isinstance(value, date):
                sheet.dates.add((row, column))
                value = float(value.toordinal() - date(1899, 12, 30).toordinal())
            if value is not None:
                sheet.values[row, column] = value
    return sheet


def size(cells: Grid) -> tuple[int, int]:
    return len(cells), len(cells[0])


def numbers(name: str, cells: Grid, least: float = 0, most: float = math.inf, blanks: bool = False) -> Array:
    """The range's numbers, in its shape. A blank is NaN if `blanks` allows it, and is never taken for 0."""
    sheet, found = as_sheet(name, cells), np.empty(size(cells))
    for row, column in np.ndindex(found.shape):
        cell = row + 1, column + 1
        found[row, column] = value = number_at(sheet, cell)
        if not (least <= value <= most or (blanks and math.isnan(value))):
            wanted = "a number" if math.isnan(value) else f"at least {least:g}" if value < least else ""
            raise InputError(
                f"found {shown(sheet.values.get(cell))}. Give {wanted or f'at most {most:g}'}.",
                sheet.where(cell),
            )
    return found


def alike(**arrays: Array) -> list[Array]:
    """Ranges that are worked through cell by cell, as Excel's arithmetic pairs them."""
    try:
        return list(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        sizes = ", ".join(f"{name} is {a.shape[0]} by {a.shape[1]}" for name, a in arrays.items())
        raise InputError(f"{sizes}. Give ranges of one size, or single cells.") from None


def lines(**arrays: Array) -> list[Array]:
    """Series of one length, each a row, a column or one cell that stands for all."""
    for name, array in arrays.items():
        if min(array.shape) > 1:
            raise InputError(
                f"found {array.shape[0]} by {array.shape[1]} cells. Give one row or column.", name
            )
    if len({array.size for array in arrays.values()} - {1}) > 1:
        sizes = ", ".join(f"{name} has {array.size}" for name, array in arrays.items())
        raise InputError(f"{sizes} cells. Give series of one length, or single cells.")
    return list(np.broadcast_arrays(*(array.ravel() for array in arrays.values())))


def single(setting: Setting[T], cells: Grid) -> T:
    """One cell, read as that setting would be."""
    if size(cells) != (1, 1):
        raise InputError("found several cells. Give one.", setting.name)
    settings, sheet = Settings(), as_sheet(setting.name, cells)
    if sheet.values:
        settings.add_cell(setting, sheet, (1, 1))
    return settings[setting]
