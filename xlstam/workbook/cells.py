"""Cell addresses. Rows and columns count from 1, as in Excel."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

LAST_ROW = 1_048_576
LAST_COLUMN = 16_384

Cell = tuple[int, int]  # row, column

_ADDRESS = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d{1,7})")
_PLAIN_NAME = re.compile(r"(?![A-Za-z]{1,3}\d+$|[RrCc]\d*([Cc]\d*)?$)[A-Za-z_][A-Za-z0-9_]*")


@cache
def column_letters(column: int) -> str:
    rest, last = divmod(column - 1, 26)
    return (column_letters(rest) if rest else "") + chr(65 + last)


@cache
def column_number(letters: str) -> int:
    return (26 * column_number(letters[:-1]) if letters[:-1] else 0) + ord(letters[-1].upper()) - 64


def address(row: int, column: int, *, fix_row: bool = False, fix_column: bool = False) -> str:
    column_mark = "$" if fix_column else ""
    row_mark = "$" if fix_row else ""
    return f"{column_mark}{column_letters(column)}{row_mark}{row}"


def absolute(row: int, column: int) -> str:
    return address(row, column, fix_row=True, fix_column=True)


def parse_address(text: str) -> Cell:
    match = _ADDRESS.fullmatch(text.strip())
    if not match:
        raise ValueError(f"{text!r} is not a cell address")
    return int(match[2]), column_number(match[1])


def is_address(name: str) -> bool:
    """An .xls ends at column IV, so it allows names such as age1 and sel50, which are addresses today."""
    try:
        row, column = parse_address(name)
    except ValueError:
        return False
    return 1 <= row <= LAST_ROW and column <= LAST_COLUMN


def quoted(sheet: str) -> str:
    """A sheet's name as a formula needs it."""
    return sheet if _PLAIN_NAME.fullmatch(sheet) else "'" + sheet.replace("'", "''") + "'"


class Range(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def parse(cls, text: str) -> "Range":
        first, _, last = text.partition(":")
        return cls(*parse_address(first), *parse_address(last or first))

    def cells(self) -> Iterator[Cell]:
        return ((r, c) for r in range(self.top, self.bottom + 1) for c in range(self.left, self.right + 1))

    def holds(self, row: int, column: int) -> bool:
        return self.top <= row <= self.bottom and self.left <= column <= self.right

    def text(self, *, fixed: bool = False) -> str:
        corners = dict.fromkeys([(self.top, self.left), (self.bottom, self.right)])
        return ":".join(address(*corner, fix_row=fixed, fix_column=fixed) for corner in corners)
