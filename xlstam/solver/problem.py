"""A Solver model with its cells found: the changing cells, their bounds, and the other constraints."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from xlstam import limits
from xlstam.engine.objective import Array as Vector
from xlstam.errors import listed
from xlstam.formula.calculate import Calculation
from xlstam.formula.compiler import Code, Compiler
from xlstam.formula.syntax import Unreadable, parse
from xlstam.formula.traced import Number, Tape, Traced
from xlstam.formula.values import FAULTS, Area, Frozen, Key, Place, Ref, Volatile, array, number
from xlstam.solver.saved_models import Constraint, SolverModel
from xlstam.workbook.book import Formula, shown

CONSTRAINED_CELLS = 200_000


class Unsolvable(Exception):
    """The message is the model's status."""


class Stale(Unsolvable):
    def __str__(self) -> str:
        return f"stale: {self.args[0]}"


@dataclass(frozen=True)
class Row:
    """One cell of a constraint."""

    key: Key
    relation: str
    block: int  # which right side, and which item of it
    item: int
    limit: float  # the right side at the start


def areas_of(calculation: Calculation, sheet: int, text: str, what: str) -> tuple[Area, ...]:
    """The ranges that this text means in a formula on `sheet`."""
    if not text:
        raise Stale(f"no {what}")
    found, _ = _evaluated(calculation, sheet, _code(calculation, sheet, text, what), what)
    if type(found) is not Ref or any(
        area.sheet >= len(calculation.contents.book.sheets) for area in found.areas
    ):
        problem = "a deleted cell (#REF!)" if "#REF!" in text else "something that is not a cell here"
        raise Stale(f"{problem} in the {what}, {text.replace('$', '')}")
    return tuple(found.areas)


def _code(calculation: Calculation, sheet: int, text: str, what: str) -> Code:
    try:
        return Compiler(calculation.contents, sheet, True).anything(parse(text.removeprefix("=")))
    except Unreadable as error:
        raise Stale(f"cannot read the {what}, {text} ({error})") from None


def _evaluated(calculation: Calculation, sheet: int, code: Code, what: str) -> tuple[Any, list[Any]]:
    try:
        return calculation.evaluate(code, sheet)
    except Frozen as frozen:
        raise Unsolvable(f"unsupported: {frozen}, in the {what}") from None


class Problem:
    def __init__(self, calculation: Calculation, model: SolverModel, released: dict[Key, Formula]) -> None:
        """`released` receives the formulas that were taken out of changing cells."""
        self.model, self.calculation, self.contents = model, calculation, calculation.contents
        self.sheet = self.contents.positions[model.sheet.lower()]
        self.notes: list[str] = []
        if model.damage:
            raise Stale(model.damage)
        self.objective = self._objective()
        self._aims = [self.objective] if self.objective else []
        self.keys = self._changing(self._cells(model.changing, "changing cells"), released)
        if (
            self.objective
            and not self.contents.is_computed(self.objective)
            and self.objective not in self.keys
        ):
            raise Stale(f"the objective {self.contents.label(self.objective)} holds no formula")
        self.contents.admit(self.keys)
        calculation.compute(self._aims)
        self.start = np.array([calculation.values.get(key) or 0.0 for key in self.keys])
        self.lower, self.upper = np.full(len(self.keys), -np.inf), np.full(len(self.keys), np.inf)
        self.whole = np.zeros(len(self.keys), dtype=bool)
        self.rows: list[Row] = []
        self._right_sides: list[Code] = []
        self._positions = {key: i for i, key in enumerate(self.keys)}
        self._reads: list[Any] = [*self._aims]
        for constraint in model.constraints:
            self._add(constraint)
        if not self._aims and not self.rows:
            raise Stale("no objective")
        self.assumed_non_negative = (self.lower == -np.inf) & model.non_negative
        self.lower[self.assumed_non_negative] = 0.0
        self.lower[self.whole], self.upper[self.whole] = (
            np.ceil(self.lower[self.whole]),
            np.floor(self.upper[self.whole]),
        )
        if (crossed := np.flatnonzero(self.lower > self.upper)).size:
            raise Unsolvable(f"infeasible: no value of {self.label(crossed[0])} is within its bounds")
        self.equal = np.array([row.relation == "=" for row in self.rows], dtype=bool)
        self.sizes = np.array([max(1.0, abs(row.limit)) for row in self.rows])
        self.used = calculation.precedents(self._reads)
        self._review_frozen()
        self.outputs = [*self._aims, *(row.key for row in self.rows)]
        self.at_start = self._measured(calculation)
        self.trial = calculation.varying(self.keys)
        # In the order already found, no formula has to wait for another and start again.
        self._order = [] if calculation.loops else [key for key in calculation.reads if key in self.used]

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.calculation, self.model, {})  # a worker compiles the formulas for itself

    def label(self, i: int) -> str:
        return self.contents.label(self.keys[i])

    def _objective(self) -> Key | None:
        """Without one, Solver looks for any point that meets the constraints."""
        if not self.model.objective and self.model.constraints:
            return None
        objective, *others = self._cells(self.model.objective, "objective")
        if others:
            raise Stale(f"the objective {self.model.objective} is more than one cell")
        return objective

    def _cells(self, text: str, what: str) -> list[Key]:
        areas = areas_of(self.calculation, self.sheet, text, what)
        most = limits.PARAMETERS if what == "changing cells" else CONSTRAINED_CELLS
        if (count := sum(area.height * area.width for area in areas)) > most:
            raise Unsolvable(f"too large: {count:,} cells in the {what}, and the limit is {most:,}")
        return list(dict.fromkeys(key for area in areas for key in area.cells()))

    def _changing(self, keys: list[Key], released: dict[Key, Formula]) -> list[Key]:
        """A formula gives way to a value, as in Excel's Solver. Labels and array formulas are kept."""
        contents = self.contents
        plain = [key for key in keys if key in contents.formulas and key not in contents.anchors]
        values = zip(plain, self.calculation.compute(plain), strict=True)
        if numeric := [key for key, value in values if type(value) is float and key != self.objective]:
            released |= self.calculation.release(numeric)
        free = {
            key
            for key in keys
            if not contents.is_computed(key) and type(self.calculation.values.get(key) or 0.0) is float
        }
        if not free:
            raise Stale("every changing cell holds text, an error or an array formula")
        if kept := [contents.label(key) for key in keys if key not in free]:
            self.notes.append(f"Changing cells that hold no plain number were left alone: {listed(kept)}.")
        return [key for key in keys if key in free]

    def _add(self, constraint: Constraint) -> None:
        keys, relation = self._cells(constraint.left, "constraints"), constraint.relation
        if relation == "different":
            raise Unsolvable(f"unsupported: the all-different constraint on {constraint.left}")
        if relation in ("integer", "binary"):
            if not (chosen := [self._positions[key] for key in keys if key in self._positions]):
                raise Stale(f"{constraint} names no changing cell")
            self.whole[chosen] = not self.model.ignore_integers
            if self.model.ignore_integers:
                self.notes.append(
                    f"The model is saved with 'Ignore Integer Constraints', so {constraint} is relaxed."
                )
            if relation == "binary":
                self.lower[chosen] = np.maximum(self.lower[chosen], 0)
                self.upper[chosen] = np.minimum(self.upper[chosen], 1)
            return
        side = _code(self.calculation, self.sheet, constraint.right, "constraints")

        def right(at: Place) -> list[Number]:
            return [number(x) for x in array(side(at)).flat]

        try:
            limits, reads = _evaluated(self.calculation, self.sheet, right, "constraints")
        except FAULTS:
            raise Stale(f"the right side of {constraint} is not a number") from None
        if len(limits) not in (1, len(keys)):
            raise Stale(f"the two sides of {constraint} differ in size")
        self.calculation.compute(keys)
        self._reads += [*keys, *reads]
        fixed = self.calculation.precedents(reads).isdisjoint(self._positions)
        for item, key in enumerate(keys):
            limit = limits[item % len(limits)]
            if fixed and (i := self._positions.get(key)) is not None:
                self.lower[i] = self.lower[i] if relation == "<=" else max(self.lower[i], limit)
                self.upper[i] = self.upper[i] if relation == ">=" else min(self.upper[i], limit)
            elif type(self.calculation.values.get(key)) is not str:
                block = -1 if fixed else len(self._right_sides)
                self.rows.append(Row(key, relation, block, item % len(limits), limit))
        if not fixed:
            self._right_sides.append(right)

    def _review_frozen(self) -> None:
        frozen = {key: why for key, why in self.calculation.frozen.items() if key in self.used}
        moved = self.calculation.dependants(self.keys) if frozen else set()
        reasons: dict[str, list[str]] = {}
        for key, why in frozen.items():
            if key in moved and not isinstance(why, Volatile):
                raise Unsolvable(f"unsupported: {self.contents.label(key)} has {why}")
            reasons.setdefault(str(why), []).append(self.contents.label(key))
        for reason, cells in reasons.items():
            self.notes.append(f"Cells with {reason}, are held at their stored values: {listed(cells, 4)}.")

    def measure(self, x: list[Number], also: Mapping[Key, Number] | None = None) -> list[Number] | None:
        """By the formulas themselves: the objective, then each row's excess. None if any is an error."""
        self.trial.assign({**dict(zip(self.keys, x, strict=True)), **(also or {})})
        self.trial.compute(self._order)
        measures = self._measured(self.trial)
        unknown = {key for key, why in self.trial.frozen.items() if not isinstance(why, Volatile)}
        return None if unknown and unknown & self.trial.dependants(self.keys) else measures

    def traced(
        self, x: Vector, symbols: Any, tape: Tape, also: Mapping[Key, Traced] | None = None
    ) -> list[Number] | None:
        """`measure`, as expressions in `symbols`. `also` is for cells that `varying` has set free."""
        others = also or {}
        if self.calculation.loops:
            # A circle is unrolled to as many passes as it needs from a distance.
            self.measure((x * 1.1 + 1e-3).tolist(), {key: cell.value for key, cell in others.items()})
            self.trial.fewest_passes = self.trial.passes + 3
        cells = [Traced(*pair, tape) for pair in zip(x.tolist(), ca.vertsplit(symbols), strict=True)]
        measures, self.trial.fewest_passes = self.measure(cells, others), 0
        return measures

    def varying(self, others: Sequence[Key]) -> "Problem":
        """A copy in which these cells too are given values at each `measure`, in place of any formulas."""
        problem = object.__new__(Problem)
        vars(problem).update(vars(self))
        problem.trial = self.calculation.varying([*self.keys, *others])
        return problem

    def left_sides(self, x: Vector) -> list[float]:
        self.trial.assign(dict(zip(self.keys, x.tolist(), strict=True)))
        found = self.trial.compute([row.key for row in self.rows])
        return [float(value or 0) if isinstance(value, float | bool | None) else math.nan for value in found]

    def _measured(self, trial: Calculation) -> list[Number] | None:
        found = trial.compute(self.outputs)
        try:
            rights = [trial.evaluate(code, self.sheet)[0] for code in self._right_sides]
            measures = [number(found[0]) if self._aims else 0.0]
            for row, left in zip(self.rows, found[len(self._aims) :], strict=True):
                right = row.limit if row.block < 0 else rights[row.block][row.item]
                measures.append(right - number(left) if row.relation == ">=" else number(left) - right)
        except (*FAULTS, Frozen):
            return None
        return measures

    def loss(self, objective: Number) -> Number:
        """What is minimised."""
        if self.model.sense == "value":
            return (objective - self.model.target) * (objective - self.model.target)
        return -objective if self.model.sense == "maximise" else objective

    def excess(self, rows: Vector) -> Vector:
        return np.where(self.equal, np.abs(rows), np.maximum(rows, 0.0))

    def violation(self, x: Vector, rows: Vector) -> float:
        parts = self.excess(rows), self.lower - x, x - self.upper, np.abs(x - np.round(x))[self.whole]
        worst = float(np.concatenate(parts).max(initial=0.0))
        return math.inf if math.isnan(worst) else worst + 0.0

    def first_error(self) -> str:
        """Why the objective or a constraint is not a number at the start."""
        values, watched = self.calculation.values, self.outputs
        bad = [key for key in watched if not isinstance(values.get(key) or 0.0, float | bool)] or watched
        origins = (
            key for key in self.calculation.reads if key in self.used and values[key] == values[bad[0]]
        )
        origin = next(origins, bad[0])
        source = "" if origin == bad[0] else f", from {self.contents.label(origin)}"
        return f"{self.contents.label(bad[0])} is {shown(values.get(bad[0]))}{source}"
