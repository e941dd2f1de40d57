"""A call of each worksheet function, as a formula, with the answer that Python gives to it directly."""

from collections.abc import Sequence
from dataclasses import dataclass

from xlstam.excel.worksheet.catalogue import Function, functions
from xlstam.workbook.cells import Range, quoted
from xlstam.workbook.new_sheet import NewSheet

_TABLES = ("Catch", "Survey", "Catch weights", "Stock weights", "Maturity")
_SETTINGS = ("Natural mortality", 0.2, "Bootstrap replicates", 20)
# By the argument's name. Any other is 1.
_ARGUMENTS: dict[str, object] = {
    "table": "By year",
    "method": "Tuned VPA",
    "replicates": 20,
    "n": 1000,
    "survivors": 500,
    "catch": 300,
    "f": 0.5,
    "m": 0.2,
    "ages": (2, 4, 5),
    "a50": 4,
    "a95": 6,
    "selectivity": (0.2, 0.7, 1),
    "weights": (0.5, 1.5, 3),
    "maturity": (0, 0.5, 1),
    "estimates": (100, 200),
    "qc": 0.06,
}
_OWN_ARGUMENTS = {"XLSTAM_MOHNS_RHO": {"peels": (130, 220)}}


@dataclass(frozen=True)
class Call:
    name: str
    formula: str  # picks the result's last number other than 0, so that a result cut short shows
    expected: object


def calls(stock: Sequence[NewSheet]) -> list[Call]:
    """For formulas in a workbook that has the sheets of `stock`."""
    sheets = {sheet.name: sheet for sheet in stock}
    inputs = [*(one for name in _TABLES for one in (name, sheets[name])), *_SETTINGS]
    return [_call(function, inputs) for function in functions()]


def _call(function: Function, inputs: Sequence[object]) -> Call:
    own, given = _OWN_ARGUMENTS.get(function.name, {}), list[object]()
    for argument in function.arguments:
        if argument.repeats:
            given += inputs
        elif argument.name in own or not argument.optional:
            given.append(own.get(argument.name, _ARGUMENTS.get(argument.name, 1)))
    result = function(*map(_as_passed, given))
    places = [
        (r, c)
        for r, row in enumerate(result)
        for c, value in enumerate(row)
        if value and isinstance(value, float)
    ]
    row, column = max(places, default=(0, 0))
    formula = f"{function.name}({','.join(map(_as_typed, given))})"
    if len(result) > 1 or len(result[0]) > 1:
        formula = f"INDEX({formula},{row + 1},{column + 1})"
    return Call(function.name, formula, result[row][column])


def _area(sheet: NewSheet) -> Range:
    return Range(1, 1, max(row for row, _ in sheet.cells), max(column for _, column in sheet.cells))


def _as_typed(value: object) -> str:
    if isinstance(value, NewSheet):
        return f"{quoted(value.name)}!{_area(value).text()}"
    if isinstance(value, tuple):
        return "{" + ",".join(map(str, value)) + "}"
    return f'"{value}"' if isinstance(value, str) else str(value)


def _as_passed(value: object) -> object:
    if not isinstance(value, NewSheet):
        return value
    area = _area(value)
    # A sheet holds NaN for a blank, which is the one value that differs from itself.
    cells = {cell: entry.value for cell, entry in value.cells.items() if entry.value == entry.value}
    return [[cells.get((r, c)) for c in range(1, area.right + 1)] for r in range(1, area.bottom + 1)]
