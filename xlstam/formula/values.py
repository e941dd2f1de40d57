"""What formulas compute with, and Excel's rules for turning one kind of value into another.

A single value is a float, text, a bool, a CellError, None for a blank, or a traced number.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from xlstam import limits
from xlstam.formula.moments import depends_on_the_pc, moment
from xlstam.formula.traced import Number, Traced, Truth, holds
from xlstam.workbook.book import CellError

Key = tuple[int, int, int]  # the sheet's position, row, column

NULL, DIV0, VALUE, REF, NAME, NUM, NA, CALC = map(
    CellError, ("#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A", "#CALC!")
)
SPILL = CellError("#SPILL!")
NUMBERS = (float, Traced)  # compare with type(), as a Truth is a Traced
LOGICALS = (bool, Truth)

_NUMERAL = re.compile(r"\s*([+-]?)\$?((?:\d{1,3}(?:,\d{3})+|\d+)\.?\d*|\.\d+)([eE][+-]?\d+)?\s*(%?)\s*")


class Fault(Exception):
    """Ends a function with an error value."""

    def __init__(self, error: CellError) -> None:
        self.error = error


class Frozen(Exception):
    """The cell cannot be computed here, so its stored value stands. The argument says why."""


class Volatile(Frozen):
    """RAND or NOW, which differ at each calculation."""


class Untraceable(Frozen):
    """It is not known which cells the formula reads, so it is never taken as a constant."""


class Unread(Untraceable):
    """A formula that cannot be read."""


FAULTS = (Fault, ArithmeticError, ValueError)


def error_of(fault: Exception) -> CellError:
    return fault.error if isinstance(fault, Fault) else DIV0 if isinstance(fault, ZeroDivisionError) else NUM


def require(*conditions: Any, otherwise: CellError = NUM) -> None:
    if not all(map(holds, conditions)):
        raise Fault(otherwise)


class Array:
    def __init__(self, rows: Sequence[Sequence[Any]]) -> None:
        if not rows or not rows[0]:
            raise Fault(CALC)
        self.rows = rows
        self.height, self.width = self.shape = len(rows), len(rows[0])
        self.memo: dict[object, Any] = {}  # what lookups have learnt about it

    @classmethod
    def of(cls, height: int, width: int, item: Callable[[int, int], Any]) -> "Array":
        require(height > 0, width > 0, otherwise=VALUE if min(height, width) < 0 else CALC)
        if height * width > limits.CELLS:
            raise Frozen(f"an array of more than {limits.CELLS:,} cells")
        return cls([[item(r, c) for c in range(width)] for r in range(height)])

    @cached_property
    def flat(self) -> list[Any]:
        return [item for row in self.rows for item in row]

    @cached_property
    def transposed(self) -> "Array":
        return Array(list(zip(*self.rows, strict=True)))

    def spread(self, row: int, column: int) -> Any:
        """An item, with a single row or column repeated as far as needed."""
        row = row if self.height > 1 else 0
        column = column if self.width > 1 else 0
        return self.rows[row][column] if row < self.height and column < self.width else NA


class Lambda:
    """What LAMBDA gives: a function, to call or to hand to another."""

    def __init__(self, call: Callable[[Sequence[Any]], Any]) -> None:
        self.call = call


class Area(NamedTuple):
    sheet: int
    top: int
    left: int
    bottom: int
    right: int

    @property
    def height(self) -> int:
        return self.bottom - self.top + 1

    @property
    def width(self) -> int:
        return self.right - self.left + 1

    def holds(self, key: Key) -> bool:
        return (
            key[0] == self.sheet and self.top <= key[1] <= self.bottom and self.left <= key[2] <= self.right
        )

    def cells(self) -> list[Key]:
        sheet, columns = self.sheet, range(self.left, self.right + 1)
        return [(sheet, row, column) for row in range(self.top, self.bottom + 1) for column in columns]


class Reader(Protocol):
    def cell(self, key: Key) -> Any: ...

    def filled(self, area: Area) -> list[Any]: ...

    def array(self, area: Area) -> Array: ...


class Place(Reader, Protocol):
    """What a formula knows of the calculation: the cell being computed, and how to read others."""

    key: Key
    row: int
    column: int
    depth: int  # of LAMBDAs within LAMBDAs


class Ref:
    """A reference. Its cells are read only when asked for, so INDEX and OFFSET depend on no others."""

    __slots__ = ("areas", "reader")

    def __init__(self, reader: Reader, *areas: Area) -> None:
        self.reader = reader
        self.areas = areas

    @property
    def area(self) -> Area:
        if len(self.areas) != 1:
            raise Fault(VALUE)
        return self.areas[0]

    def filled(self) -> list[Any]:
        return [value for area in self.areas for value in self.reader.filled(area)]


def array(x: Any) -> Array:
    if type(x) is Ref:
        return x.reader.array(x.area)
    return x if type(x) is Array else Array([[checked(x)]])


def reference(x: Any) -> Ref:
    if type(x) is not Ref:
        raise Fault(x if type(x) is CellError else VALUE)
    return x


def first(x: Any) -> Any:
    """The top left value of anything."""
    if type(x) is Ref:
        return x.reader.cell(x.areas[0][:3])
    return x.rows[0][0] if type(x) is Array else x


def each(function: Callable[..., Any], arguments: Sequence[Any]) -> Array:
    """Apply a function of single values across arrays."""
    shapes = {x.shape for x in arguments if type(x) is Array}
    height, width = max(shape[0] for shape in shapes), max(shape[1] for shape in shapes)
    if len(shapes) == 1:
        flat = list(
            map(function, *(x.flat if type(x) is Array else [x] * (height * width) for x in arguments))
        )
        return Array([flat[start : start + width] for start in range(0, len(flat), width)])
    return Array.of(
        height, width, lambda r, c: function(*(x.spread(r, c) if type(x) is Array else x for x in arguments))
    )


def checked(x: Any) -> Any:
    if type(x) is CellError:
        raise Fault(x)
    if type(x) is Lambda:
        raise Fault(VALUE)
    return x


def number(x: Any) -> Number:
    kind = type(x)
    if kind is float or kind is Traced:
        return x
    if kind is Truth:
        x.tape.stepped = True
        return Traced(x.value, x.node, x.tape)
    if kind is str:
        if (value := numeral(x)) is None:
            raise not_a_number(x)
        return value
    return float(checked(x) or 0)


def not_a_number(words: str) -> Exception:
    if depends_on_the_pc(words):
        return Frozen("a date in text, whose meaning depends on the PC")
    return Fault(VALUE)


def numeral(words: str) -> float | None:
    """The number that text stands for."""
    if match := _NUMERAL.fullmatch(words):
        value = float(match[1] + match[2].replace(",", "") + (match[3] or "")) / (100 if match[4] else 1)
        return value if value - value == 0 else None
    return moment(words)


def integer(x: Any) -> int:
    x = number(x)
    return int(x if type(x) is Traced or x.is_integer() else float(f"{x:.15g}"))


def truth(x: Any) -> Any:
    """A bool, or a Truth."""
    if type(x) in LOGICALS:
        return x
    if type(x) is str:
        require(x.upper() in ("TRUE", "FALSE"), otherwise=VALUE)
        return x.upper() == "TRUE"
    return number(x) != 0


def text(x: Any) -> str:
    if type(x) in LOGICALS:
        return "TRUE" if x else "FALSE"
    if type(x) not in NUMBERS:
        return checked(x) or ""
    digits, _, power = f"{float(x) + 0.0:.15g}".partition("e")
    if not power:
        return digits
    sign = "-" if digits.startswith("-") else ""
    figures = digits.lstrip("-").replace(".", "")
    if 0 < int(power) < 20:
        return sign + figures.ljust(int(power) + 1, "0")
    if int(power) < 0 and len(figures) - int(power) < 20:
        return sign + "0." + "0" * (-int(power) - 1) + figures
    return f"{digits}E{power}"


def items(x: Any) -> list[Any]:
    """The values in an argument, without the blank cells of a reference."""
    return x.filled() if type(x) is Ref else x.flat if type(x) is Array else [x]


def numbers(arguments: Iterable[Any], everything: bool = False) -> list[Number]:
    """What SUM adds: the numbers in ranges and arrays, and any direct argument that converts to one.

    With `everything`, as for AVERAGEA, text in a range is 0 and TRUE is 1.
    """
    found = []
    for argument in arguments:
        if type(argument) not in (Ref, Array):
            found.append(number(argument))
            continue
        for x in items(argument):
            if type(x) in NUMBERS:
                found.append(x)
            elif checked(x) is not None and everything:
                found.append(0.0 if type(x) is str else number(x))
    return found


def pairs(xs: Array, ys: Array) -> tuple[list[Number], list[Number]]:
    """The positions at which both arrays hold a number."""
    require(len(xs.flat) == len(ys.flat), otherwise=NA)
    both = [(checked(x), checked(y)) for x, y in zip(xs.flat, ys.flat, strict=True)]
    kept = [(x, y) for x, y in both if type(x) in NUMBERS and type(y) in NUMBERS]
    return [x for x, _ in kept], [y for _, y in kept]


def rank(x: Any) -> int:
    """Excel sorts numbers before text, and text before logical values."""
    return 0 if type(x) in NUMBERS else 1 if type(x) is str else 2 if type(x) in LOGICALS else 3


def comparable(a: Any, b: Any) -> tuple[Any, Any]:
    """Two values as Python should compare them: to 15 digits, ignoring case, a blank like its partner."""
    if type(a) is float and type(b) is float:
        return (a, a) if abs(a - b) < 1e-14 * abs(a) and f"{a:.14e}" == f"{b:.14e}" else (a, b)
    if checked(a) is None:
        a = (0.0, "", False, 0.0)[rank(b)]
    if checked(b) is None:
        b = (0.0, "", False, 0.0)[rank(a)]
    if rank(a) != rank(b):
        return rank(a), rank(b)
    return (a.lower(), b.lower()) if type(a) is str else (a, b)
