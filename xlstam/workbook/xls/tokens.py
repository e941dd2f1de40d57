"""Turns a formula's tokens into the text of an .xlsx ([MS-XLS] 2.5.198, [MS-XLSB] 2.5.97).

Tokens come in reverse Polish order. From 0x20 on, each has three codes, which are spelt alike.
"""

import math
import struct
from contextlib import suppress
from typing import NamedTuple

from xlstam.workbook.book import Value
from xlstam.workbook.cells import Cell, address, column_letters
from xlstam.workbook.xls.cursor import XLSB, Cursor
from xlstam.workbook.xls.function_numbers import BY_NAME, FUNCTIONS
from xlstam.workbook.xls.operands import Setting, Untranslatable
from xlstam.workbook.xls.tables import Tokens

_PERCENT, _SIGN, _UNION, _TIGHTEST = 6, 7, 8, 11  # how tightly each binds
_BINARY = {
    **{0x03: ("+", 3), 0x04: ("-", 3), 0x05: ("*", 4), 0x06: ("/", 4), 0x07: ("^", 5), 0x08: ("&", 2)},
    **{code: (sign, 1) for code, sign in enumerate(("<", "<=", "=", ">=", ">", "<>"), 0x09)},
    **{0x0F: (" ", 9), 0x10: (",", _UNION), 0x11: (":", 10)},
}
_COLUMN_LABELS, _SINGLE_LABELS = (0x03, 0x07, 0x0D, 0x0F), (0x06, 0x07, 0x0E, 0x0F)


class _Piece(NamedTuple):
    text: str
    level: int = _TIGHTEST
    label: tuple[Cell, bool] | None = None  # its cell, and whether it heads a column

    def within(self, level: int) -> str:
        """Excel stores its brackets as tokens, but other programs may leave them out."""
        return self.text if self.level >= level else f"({self.text})"

    @property
    def whole_line(self) -> "_Piece":
        """In an intersection, a label stands for its whole row or column."""
        if not self.label:
            return self
        (row, column), heads_column = self.label
        line = column_letters(column) if heads_column else row
        return _Piece(f"{line}:{line}")

    @property
    def argument(self) -> str:
        return f"({self.text})" if self.level == _UNION else self.text


def formula_text(tokens: Tokens, setting: Setting) -> str:
    try:
        return _Reader(tokens, setting).text()
    except (struct.error, IndexError, KeyError):
        raise Untranslatable("tokens that are damaged") from None


def literal(value: Value | None) -> str:
    if value is None or isinstance(value, str):
        return '"' + (value or "").replace('"', '""') + '"'
    if isinstance(value, float):
        return repr(value + 0.0).removesuffix(".0").upper() if math.isfinite(value) else "#NUM!"
    return str(value).upper()


class _Reader:
    def __init__(self, tokens: Tokens, setting: Setting) -> None:
        dialect = setting.tables.dialect
        self.at, self.extra = Cursor(tokens.code, dialect), Cursor(tokens.extra, dialect)
        self.setting, self.version = setting, dialect.version
        self.stack: list[_Piece] = []
        self.spaces = ["", "", ""]  # before the next token, its opening bracket and its closing one

    def text(self) -> str:
        while self.at:
            code = self.at.number("B")
            piece = self.plain(code) if code < 0x20 else self.classed(0x20 | code & 0x1F)
            if piece is not None:
                self.stack.append(piece)
                self.spaces = ["", "", ""]
        if len(self.stack) != 1 or not self.stack[0].text.strip():
            raise Untranslatable("tokens that are damaged")
        return self.stack[0].text.strip()

    def operand(self, text: str) -> _Piece:
        return _Piece(self.spaces[0] + text, _SIGN if text.startswith("-") else _TIGHTEST)

    def plain(self, code: int) -> _Piece | None:
        at, (space, opening, closing) = self.at, self.spaces
        if code in _BINARY:
            return self.binary(*_BINARY[code])
        match code:
            case 0x01 | 0x02:
                raise Untranslatable("a shared formula, array or data table that the file lacks")
            case 0x12 | 0x13:
                return _Piece(space + "+-"[code - 0x12] + self.stack.pop().within(_SIGN), _SIGN)
            case 0x14:
                return _Piece(f"{self.stack.pop().within(_PERCENT)}{space}%", _PERCENT)
            case 0x15:
                return _Piece(f"{space}{opening}({self.stack.pop().text}{closing})")
            case 0x16:
                return self.operand("")
            case 0x17:
                return self.operand(literal(at.text("H" if self.version == XLSB else "B")))
            case 0x18:
                return self.extended(at.number("B"))
            case 0x19:
                return self.attribute()
            case 0x1A | 0x1B:
                raise Untranslatable("an Excel 4 link to another file")
            case 0x1C:
                return self.operand(at.error().code)
            case 0x1D:
                return self.operand(literal(bool(at.number("B"))))
            case 0x1E | 0x1F:
                return self.operand(literal(float(at.number("H" if code == 0x1E else "d"))))
        raise Untranslatable(f"the unknown token {code:#04x}")

    def binary(self, sign: str, level: int) -> _Piece:
        right, left = self.stack.pop(), self.stack.pop()
        if sign == " " and left.label and right.label and left.label[1] != right.label[1]:
            row, column = (right, left) if left.label[1] else (left, right)
            assert row.label and column.label
            return _Piece(address(row.label[0][0], column.label[0][1]))
        if sign == " ":
            left, right = left.whole_line, right.whole_line
        second = right.within(level if level >= _UNION else level + 1)
        first = left.within(level)
        if level < _UNION:
            first = left.argument if left.level == _UNION else first
            second = right.argument if right.level == _UNION else second
        return _Piece(first + self.spaces[0] + sign + second, level)

    def classed(self, code: int) -> _Piece | None:
        at, setting, version = self.at, self.setting, self.version
        corners = 1 + code % 2
        match code:
            case 0x20:
                at.take({2: 6, XLSB: 14}.get(version, 7))
                return self.operand(self.matrix())
            case 0x21 | 0x22:
                count = at.number("B") if code == 0x22 else None
                return self.call(at.number("H" if version >= 4 else "B"), count)
            case 0x23:
                return self.operand(
                    setting.name(at.number({2: "H5x", 3: "H8x", 4: "H8x", 5: "H12x"}.get(version, "I")))
                )
            case 0x24 | 0x25 | 0x2C | 0x2D:
                return self.operand(
                    setting.own_sheet() + setting.reference(at, corners, offsets=code >= 0x2C)
                )
            case 0x2A | 0x2B:
                setting.reference(at, corners)
                return self.operand("#REF!")
            case 0x26 | 0x27 | 0x28:  # these three and the next only say what the tokens after them will give
                at.take(4 if version == 2 else 6)
                if code == 0x26:
                    form, size = {XLSB: ("I", 16), 8: ("H", 8)}.get(version, ("H", 6))
                    with suppress(struct.error):  # nothing else may need what follows
                        self.extra.take(size * self.extra.number(form))
                return None
            case 0x29 | 0x2E | 0x2F:
                at.take(1 if version == 2 else 2)
                return None
            case 0x38:
                raise Untranslatable("an Excel 4 macro command")
            case 0x39:
                return self.operand(setting.linked_name(at))
            case 0x3A | 0x3B | 0x3C | 0x3D:
                sheets, cells = setting.sheets(at), setting.reference(at, corners)
                return self.operand(
                    "#REF!" if sheets is None else sheets + (cells if code < 0x3C else "#REF!")
                )
        raise Untranslatable(f"the unknown token {code:#04x}")

    def call(self, number: int, count: int | None) -> _Piece:
        if number != BY_NAME and number not in FUNCTIONS:
            raise Untranslatable("an Excel 4 macro function")
        name, fixed = FUNCTIONS.get(number, ("", None))
        count = fixed if count is None else count if self.version == XLSB else count & 0x7F
        if count is None:
            raise Untranslatable("tokens that are damaged")
        arguments = [self.stack.pop().argument for _ in range(count)][::-1]
        if number == BY_NAME:
            name = arguments.pop(0)
            if name.strip().startswith("#") or name.endswith("#REF!"):  # the function itself was deleted
                return self.operand("#NAME?" if "#NAME?" in name else "#REF!")
        return self.operand(f"{name}({','.join(arguments)}{self.spaces[2]})")

    def attribute(self) -> _Piece | None:
        """Most are jumps, by which Excel skips the branches that it does not need."""
        form = "B" if self.version == 2 else "H"
        flags, number = self.at.fields(f"B{form}")
        if flags & 0x04:
            self.at.fields(f"{number + 1}{form}")
        if flags & 0x40 and (kind := number & 0xFF) < 6:
            self.spaces[kind // 2] += ("\n" if kind % 2 else " ") * (number >> 8)
        return self.call(4, 1) if flags & 0x10 else None  # SUM of one argument

    def matrix(self) -> str:
        if self.version == XLSB:
            height, width = self.extra.fields("II")
        else:
            width, height = self.extra.fields("BH")
            width, height = (width + 1, height + 1) if self.version == 8 else (width or 256, height)
        rows = (",".join(literal(self.extra.value()) for _ in range(width)) for _ in range(height))
        return "{" + ";".join(rows) + "}"

    def extended(self, kind: int) -> _Piece | None:
        """A label that is used as a name, as Excel 97 allowed; or in an .xlsb, a part of a table."""
        if kind == 0x19 and self.version == XLSB:
            return self.operand(self.setting.table_part(self.at))
        if self.version != 8 or kind not in (1, 2, 3, 6, 7, *range(0x0A, 0x11)):
            raise Untranslatable(f"the unknown token 0x18 {kind:#04x}")
        row, column = self.at.fields("HH")
        if 0x0B <= kind <= 0x0F:  # a label of several cells, of which the last is nearest to the numbers
            row, column = max(
                self.extra.fields("HH") for _ in range(self.extra.number("I") & 0x3FFFFFFF or 1)
            )
        if kind in (0x0A, 0x0B, 0x10):  # the range itself follows
            return None
        if kind == 0x01:  # the label was deleted
            return self.operand("#NAME?")
        label = (row + 1, (column & 0xFF) + 1), kind in _COLUMN_LABELS
        return self.operand(self.setting.beside_label(*label, kind in _SINGLE_LABELS))._replace(label=label)
