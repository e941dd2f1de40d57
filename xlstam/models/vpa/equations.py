"""A plan's equations, stated once. The data are inputs, so stocks of one shape share the compiled code."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, Literal

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array, Compiled
from xlstam.models.vpa.cell_rules import Cell, CellRules, Node, Rule
from xlstam.models.vpa.cohort import STEPS, ln_present, newton_start, newton_step, pope_f

Expression = Any
ByCell = Callable[[Cell], Expression]
NO_CATCH = 1e-60  # stands for a catch of 0, so that every logarithm is finite


@dataclass(frozen=True)
class ObservedQuantity:
    """The logarithm of what a data source sees, [row, column]. The assessment year borrows the last Z."""

    of: Literal["numbers", "biomass", "F", "catch", "change in F"]
    rows: tuple[int, ...]  # positions among the years; they may repeat
    groups: tuple[tuple[int, ...], ...]  # for each column, the positions of the ages that it adds up
    timing: tuple[tuple[float, float], ...] = ()  # for each row
    years_before: int = 0  # a change in F is from their mean


class Population:
    """N, F and Z by (row, age), and what a data source sees of them. `maths` is CasADi or NumPy.

    With NumPy a row may be `...`, for every year at once. `numbers` gives None where there is no N.
    """

    def __init__(self, numbers: ByCell, fishing: ByCell, total: ByCell, maths: Any) -> None:
        self._numbers, self._fishing, self._total, self._maths = numbers, fishing, total, maths
        self._present: dict[tuple[Any, tuple[float, float]], Expression] = {}

    def caught_fraction(self, cell: Cell) -> Expression:
        total = self._total(cell)
        return self._fishing(cell) / total * -self._maths.expm1(-total)

    def ln_seen(self, view: ObservedQuantity, i: int, row: Any, weights: Any) -> list[Expression]:
        """Each column of a view in one row, at the view's i-th timing. `weights` are a biomass's, by cell."""

        def amount(cell: Cell) -> Expression:
            if view.of == "F":
                return self._fishing(cell)
            if view.of == "change in F":
                earlier = [self._fishing((row - back, cell[1])) for back in range(1, view.years_before + 1)]
                return self._fishing(cell) * len(earlier) / sum(earlier)
            if view.of == "catch":
                return self._numbers(cell) * self.caught_fraction(cell)
            if (
                numbers := self._numbers(cell)
            ) is None:  # the assessment year's recruits: no source uses them
                return 1.0
            if (key := (cell, view.timing[i])) not in self._present:
                ln_share = ln_present(self._total(cell), *view.timing[i], self._maths)
                self._present[key] = numbers * self._maths.exp(ln_share)
            return self._present[key] * weights[cell] if view.of == "biomass" else self._present[key]

        return [self._maths.log(sum(amount((row, age)) for age in group)) for group in view.groups]


class Equations:
    """Data, each [year, age] by rows: catch, M, given F, given N, the factors of the means, and then each
    biomass view's weights.
    """

    def __init__(self, plan: CellRules, views: tuple[ObservedQuantity, ...]) -> None:
        self.plan, self._data = plan, list[Expression]()
        self._x = ca.SX.sym("x", len(plan.names))
        self._parameter = dict(zip(plan.names, self._x.elements(), strict=True))
        n_years, n_ages = plan.size
        self._catch, self._natural = self._table(n_years), self._table(n_years + 1)
        self._given = {"F": self._table(n_years), "N": self._table(n_years + 1)}
        self._tie_factors = self._table(n_years)
        self._value: dict[Node, Expression] = {}
        self._population = Population(
            lambda cell: self._value.get(("N", cell)), lambda cell: self._value["F", cell], self._total, ca
        )
        for node in plan.order:
            self._value[node] = self._apply(node, plan.rule[node])

        self._seen = ca.vertcat(ca.SX(0, 1), *(entry for view in views for entry in self._view(view)))
        self.n_seen = self._seen.numel()
        self._inputs = [self._x, ca.vertcat(*self._data)]
        grids = [
            [self._value.get((what, (y, a)), ca.SX(np.nan)) for y in range(rows) for a in range(n_ages)]
            for what, rows in (("N", n_years + 1), ("F", n_years))
        ]
        self.stock = Compiled(self._inputs, [ca.vertcat(*grid) for grid in grids])

    @cached_property
    def seen(self) -> Compiled:
        """Every view, by rows, end to end."""
        return Compiled(self._inputs, [self._seen])

    @cached_property
    def pulled_back(self) -> Compiled:
        """The gradient of seed · seen."""
        seed = ca.SX.sym("seed", self.n_seen)
        return Compiled([*self._inputs, seed], [ca.jtimes(self._seen, self._x, seed, True)])

    @cached_property
    def _pushed_forward(self) -> Compiled:
        direction = ca.SX.sym("direction", self._x.numel())
        return Compiled([*self._inputs, direction], [ca.jtimes(self._seen, self._x, direction)])

    def jacobian(self, x: Array, data: Array) -> Array:
        return np.column_stack([self._pushed_forward(x, data, unit)[0] for unit in np.eye(x.size)])

    def _table(self, rows: int) -> dict[Cell, Expression]:
        n_ages = self.plan.size[1]
        self._data.append(ca.SX.sym("data", rows * n_ages))
        return {divmod(i, n_ages): symbol for i, symbol in enumerate(self._data[-1].elements())}

    def _total(self, cell: Cell) -> Expression:
        return self._value["F", (min(cell[0], self.plan.size[0] - 1), cell[1])] + self._natural[cell]

    def _apply(self, node: Node, rule: Rule) -> Expression:
        (what, cell), value = node, self._value

        def survivors(cells: tuple[Cell, ...]) -> Expression:
            return sum(value["N", one] * ca.exp(-self._total(one)) for one in cells)

        if rule.kind == "stated":
            return self._given[what][cell] * ca.exp(sum(self._parameter[name] for name in rule.names))
        if rule.kind == "mean":
            return self._tie_factors[cell] * sum(value[what, one] for one in rule.cells) / len(rule.cells)
        if rule.kind == "terminal":
            return self._catch[cell] / self._population.caught_fraction(cell)
        if rule.kind == "before":
            return (value["N", rule.cells[0]] - survivors(rule.cells[1:])) * ca.exp(self._total(cell))
        if rule.kind == "after":
            return survivors(rule.cells)
        known = value["N", rule.cells[0] if rule.kind == "backward" else cell]
        return _solution(rule.kind, self.plan.pope)(self._catch[cell] / known, self._natural[cell])

    def _view(self, view: ObservedQuantity) -> list[Expression]:
        weights = self._table(self.plan.size[0] + 1) if view.of == "biomass" else None
        rows = (self._population.ln_seen(view, i, row, weights) for i, row in enumerate(view.rows))
        return [entry for row in rows for entry in row]


@cache
def _solution(direction: str, pope: bool) -> ca.Function:
    """F from catch / known numbers, and M. NaN where the catch is more than there is."""
    ratio, natural = ca.SX.sym("ratio"), ca.SX.sym("M")
    fishing = (pope_f if pope else newton_start)(direction, ratio, natural, ca)
    for _ in range(0 if pope else STEPS[direction]):
        fishing = newton_step(direction, fishing, ratio, natural, ca)
    return ca.Function(direction, [ratio, natural], [fishing])


@lru_cache(maxsize=64)
def equations(plan: CellRules, views: tuple[ObservedQuantity, ...]) -> Equations:
    return Equations(plan, views)
