"""What-if data tables: a formula computed again for each of a row or a column of input values."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from xlstam.formula.values import REF, Array, Frozen, Key, Place
from xlstam.workbook.book import Formula
from xlstam.workbook.cells import parse_address

TABLE_EVALUATIONS = 3_000_000


class Variable(Place, Protocol):
    """A calculation that can be tried again with other values in some cells."""

    in_table: bool
    reads: dict[Key, list[Any]]
    frozen: dict[Key, Frozen]

    def varying(self, keys: Sequence[Key]) -> "Variable": ...

    def assign(self, values: Mapping[Key, Any]) -> None: ...

    def compute(self, keys: Sequence[Key]) -> list[Any]: ...


def data_table(at: Variable, formula: Formula) -> Any:
    if at.in_table:
        raise Frozen("a data table inside another")
    assert formula.extent
    options, sheet, (top, left, bottom, right) = dict(formula.attributes), at.key[0], formula.extent
    both, by_row, *deleted = (options.get(flag) in ("1", "true") for flag in ("dt2D", "dtr", "del1", "del2"))
    try:
        inputs = [(sheet, *parse_address(options.get(name, ""))) for name in ("r1", "r2")[: 1 + both]]
    except ValueError:
        return REF
    if any(deleted):
        raise Frozen("a data table whose input cell was deleted")
    above = [(sheet, top - 1, column) for column in range(left, right + 1)]
    beside = [(sheet, row, left - 1) for row in range(top, bottom + 1)]
    corner = sheet, top - 1, left - 1
    edges = {key: at.cell(key) for key in (*above, *beside)}
    if both:
        edges[corner] = at.cell(corner)
    trial = at.varying(inputs)
    trial.in_table, spent = True, 0

    def outcome(given: list[Any], results: list[Any]) -> list[Any]:
        nonlocal spent
        trial.assign(dict(zip(inputs, map(edges.get, given), strict=True)))
        found = trial.compute(results)
        spent += len(trial.reads)
        if trial.frozen:
            raise next(iter(trial.frozen.values()))
        if spent > TABLE_EVALUATIONS:
            raise Frozen(f"a data table that takes more than {TABLE_EVALUATIONS:,} evaluations")
        return found

    if both:
        return Array([[outcome([across, down], [corner])[0] for across in above] for down in beside])
    if by_row:
        return Array([outcome([across], beside) for across in above]).transposed
    return Array([outcome([down], above) for down in beside])
