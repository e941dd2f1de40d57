"""DSUM and its kin: a statistic of one column, over the rows that meet a table of criteria."""

from collections.abc import Callable
from typing import Any

from xlstam.formula.functions.aggregates import criterion
from xlstam.formula.functions.table import FUNCTIONS, define
from xlstam.formula.values import (
    LOGICALS,
    NUMBERS,
    VALUE,
    Array,
    Key,
    Ref,
    array,
    checked,
    first,
    integer,
    numeral,
    reference,
    require,
    text,
    truth,
)
from xlstam.workbook.book import CellError

Test = Callable[[int], Any]  # of a record's number, from 0


def _heading(x: Any) -> str:
    return "" if type(x) is CellError else text(x).lower()


def _matches(wanted: Any, column: list[Any]) -> Test:
    """As in COUNTIF, but that plain text matches all that begins with it."""
    if type(wanted) is str and wanted[0] not in "<>=" and numeral(wanted) is None:
        wanted += "*"
    test = criterion(wanted)
    return lambda record: test(column[record])


def _computed(at: Any, key: Key) -> Test:
    """A formula that is written for the first record, and is filled down in thought."""
    if key not in at.contents.formulas:
        return lambda record: False
    code = at.compiler(arrays=False, sheet=key[0]).value(at.contents.tree(key))

    def test(record: int) -> Any:
        here = at.row, at.column
        at.row, at.column = key[1] + record, key[2]
        try:
            result = first(code(at))
        finally:
            at.row, at.column = here
        return type(result) in (*NUMBERS, *LOGICALS) and truth(result)

    return test


def _selected(at: Any, table: Array, criteria: Ref) -> list[int]:
    """The records that meet all the criteria in any one row."""
    headings, (titles, *rows) = list(map(_heading, table.rows[0])), array(criteria).rows
    require(rows, otherwise=VALUE)
    sheet, top, left = criteria.area[:3]
    alternatives = []
    for r, row in enumerate(rows, top + 1):
        tests = []
        for c, (title, wanted) in enumerate(zip(map(_heading, titles), row, strict=True), left):
            if wanted is None or (type(wanted) is str and not wanted):
                continue
            if title and title in headings:
                tests.append(_matches(wanted, [line[headings.index(title)] for line in table.rows[1:]]))
            else:
                tests.append(_computed(at, (sheet, r, c)))
        alternatives.append(tests)
    return [n for n in range(table.height - 1) if any(all(t(n) for t in tests) for tests in alternatives)]


def _field(at: Any, database: Any, field: Any, criteria: Any, counting: bool = False) -> list[Any]:
    table = array(reference(database))
    require(table.height > 1, otherwise=VALUE)
    records = _selected(at, table, reference(criteria))
    if field is None and counting:
        return [1.0] * len(records)
    headings = list(map(_heading, table.rows[0]))
    if type(field) is str:
        require(field.lower() in headings, otherwise=VALUE)
        column = headings.index(field.lower())
    else:
        column = integer(field) - 1
        require(0 <= column < table.width, otherwise=VALUE)
    return [table.rows[n + 1][column] for n in records]


def _statistic(name: str) -> Callable[..., Any]:
    def compute(at: Any, database: Any, field: Any, criteria: Any) -> Any:
        found = _field(at, database, field, criteria, name.startswith("COUNT"))
        return FUNCTIONS[name].compute(Array([found or [None]]))

    return compute


def _only(at: Any, database: Any, field: Any, criteria: Any) -> Any:
    found = [x for x in _field(at, database, field, criteria) if x is not None]
    require(found, otherwise=VALUE)
    require(len(found) == 1)
    return checked(found[0])


for _name in ("SUM", "AVERAGE", "COUNT", "COUNTA", "MAX", "MIN", "PRODUCT", "STDEV", "STDEVP", "VAR", "VARP"):
    define(f"D{_name}", "@rvr", _statistic(_name))
define("DGET", "@rvr", _only)
