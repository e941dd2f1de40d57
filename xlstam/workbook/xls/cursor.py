"""Reads the numbers and text in a record, as each version of the binary format writes them."""

import struct
from dataclasses import dataclass
from typing import Any

from xlrd import error_text_from_code

from xlstam.workbook.book import CellError, Value

XLSB = 12  # the other versions are 2, 3 and 4, 5 for Excel 5 and 95, and 8 for Excel 97 to 2003


@dataclass(frozen=True)
class Dialect:
    version: int = 8
    encoding: str = "cp1252"  # of text before Excel 97

    @property
    def grid(self) -> tuple[int, int]:
        """Rows and columns."""
        return {XLSB: (1 << 20, 1 << 14), 8: (1 << 16, 256)}.get(self.version, (1 << 14, 256))


class Cursor:
    """Raises struct.error at the end of the data."""

    def __init__(self, data: bytes, dialect: Dialect) -> None:
        self.data, self.dialect, self.position = data, dialect, 0

    def __bool__(self) -> bool:
        return self.position < len(self.data)

    def fields(self, form: str) -> tuple[Any, ...]:
        found = struct.unpack_from(f"<{form}", self.data, self.position)
        self.position += struct.calcsize(f"<{form}")
        return found

    def number(self, form: str) -> Any:
        return self.fields(form)[0]

    def take(self, size: int) -> bytes:
        return self.number(f"{size}s")

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.position)

    def text(self, form: str) -> str:
        """Text that follows its length."""
        return self.characters(self.number(form))

    def characters(self, count: int) -> str:
        if self.dialect.version < 8:
            return self.take(count).decode(self.dialect.encoding, "replace")
        if self.dialect.version == XLSB or self.number("B") & 1:
            return self.take(2 * count).decode("utf-16-le", "replace")
        return self.take(count).decode("latin-1")

    def error(self) -> CellError:
        return CellError(error_text_from_code.get(self.number("B"), "#N/A"))

    def value(self) -> Value | None:
        """An item of an array constant, or a cell of a linked workbook."""
        kind, version = self.number("B"), self.dialect.version
        if version == XLSB:
            kind = {0: 1, 1: 2, 2: 4, 4: 16}[kind]
        if kind == 1:
            return self.number("d")
        if kind == 2:
            return self.text("H" if version >= 8 else "B")
        if kind == 0:
            self.take(8)
            return None
        found = bool(self.number("B")) if kind == 4 else self.error()
        self.take(7 if version != XLSB else 0 if kind == 4 else 3)
        return found
