"""Models that are linear, or become so once each ABS, MAX and MIN is split in two. HiGHS solves them."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.solver.graph import Graph, Surface
from xlstam.solver.nodes import SUMS, Node, Nodes, ordered, replaced, stacked
from xlstam.solver.problem import Problem, Unsolvable

_KINKS = (ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN)
_WIDEST = 1e7  # a wider range for the two sides of a kink would swamp HiGHS's tolerances


@dataclass
class Linear:
    """The changing cells come first among the variables. Each row must be at most 0, or equal to it."""

    variables: list[Any]
    lower: list[float]
    upper: list[float]
    whole: list[bool]
    rows: list[Any]
    equal: list[bool]
    loss: Any = None

    def add_variable(self, lower: float, upper: float, whole: bool = False) -> Any:
        self.variables.append(ca.SX.sym("extra"))
        self.lower.append(lower)
        self.upper.append(upper)
        self.whole.append(whole)
        return self.variables[-1]

    def add_rows(self, *rows: Any) -> None:
        self.rows += rows
        self.equal += [False] * len(rows)

    def coefficients(self, expressions: Any) -> tuple[Any, Vector]:
        """A sparse matrix of slopes, and the constants."""
        variables = stacked(self.variables)
        function = ca.Function("linear", [variables], [ca.jacobian(expressions, variables), expressions])
        slopes, constants = function(np.zeros(len(self.variables)))
        return slopes.sparse(), constants.full().ravel()


def linear_form(problem: Problem, graph: Graph) -> Linear | None:
    tape, rows = graph.tape, ca.vertsplit(graph.rows) if problem.rows else []
    if tape.guards or tape.stepped or tape.pinned:
        return None
    limits = problem.lower.tolist(), problem.upper.tolist(), problem.whole.tolist()
    linear = Linear(ca.vertsplit(graph.x), *limits, list(rows), problem.equal.tolist(), graph.loss)
    if not tape.kinked:
        return linear if ca.is_linear(ca.vertcat(graph.loss, graph.rows), graph.x) else None
    nodes = Nodes()
    roots = [nodes.of(expression) for expression in (graph.loss, *rows)]
    if (pressures := _pressures(roots, [False, *linear.equal])) is None:
        return None
    split: dict[Node, Any] = {}
    for node in (node for node in reversed(pressures) if node.op in _KINKS):
        built = replaced(node.inner, split)
        sides = [
            built[node.inner[0]],
            -built[node.inner[0]] if node.op == ca.OP_FABS else built[node.inner[1]],
        ]
        sign = -1 if node.op == ca.OP_FMIN else 1  # MIN(a, b) is -MAX(-a, -b)
        larger = _larger(linear, sign * sides[0], sign * sides[1], pressures[node] == {sign})
        if larger is None:
            return None
        split[node] = sign * larger
    built = replaced(roots, split)
    linear.loss, *linear.rows[: len(rows)] = (built[root] for root in roots)
    return linear


def _pressures(roots: list[Node], equal: list[bool]) -> dict[Node, set[int]] | None:
    """From the top down: 1 where the model wants a node small, -1 large. None if a node is curved."""
    wanted = defaultdict[Node, set[int]](set)
    for root, both in zip(roots, equal, strict=True):
        wanted[root] |= {1, -1} if both else {1}
    found = {}
    for node in reversed(ordered(roots, lambda node: node.inner)):
        if (slopes := _slopes(node)) is None:
            return None
        found[node] = wanted[node]
        for lower, signs in zip(node.inner, slopes, strict=True):
            wanted[lower] |= {sign * pressure for sign in signs for pressure in wanted[node]}
    return found


def _slopes(node: Node) -> list[tuple[int, ...]] | None:
    """The signs that the node's slope in each operand can have."""
    constants = [float(lower.expression) for lower in node.inner if lower.op == ca.OP_CONST]
    if node.op in SUMS:
        return [(1,), (1 if node.op == ca.OP_ADD else -1,)]
    if constants and (node.op == ca.OP_MUL or (node.op == ca.OP_DIV and node.inner[1].op == ca.OP_CONST)):
        return [(1 if constants[0] > 0 else -1,)] * 2
    if node.op in (ca.OP_FMAX, ca.OP_FMIN):
        return [(1,), (1,)]
    signs = {ca.OP_NEG: (-1,), ca.OP_TWICE: (1,), ca.OP_FABS: (1, -1)}
    return [signs[node.op]] if node.op in signs else None if node.inner else []


def _larger(linear: Linear, first: Any, second: Any, pressed_down: bool) -> Any | None:
    """A variable for the larger of two expressions. Unless it is pressed down, that takes a binary one."""
    matrix, constants = linear.coefficients(ca.vertcat(first, second, first - second))
    slopes, whole = matrix.toarray(), np.array(linear.whole)
    ends = np.where(slopes == 0, 0.0, np.array([slopes * linear.lower, slopes * linear.upper]))
    least, most = constants + ends.min(axis=0).sum(axis=1), constants + ends.max(axis=0).sum(axis=1)
    larger = linear.add_variable(least[:2].max(), most[:2].max())
    linear.add_rows(first - larger, second - larger)
    gap = slopes[2][slopes[2] != 0]
    if gap.size and whole[slopes[2] != 0].all() and (gap == np.round(gap)).all():
        # The difference moves in whole steps, so it skips the kink. Saying so spares HiGHS a search for it.
        step = math.gcd(*map(int, gap))
        above = constants[2] % step
        linear.add_rows(second + above * (first - second - above + step) / step - larger)
    if not pressed_down:
        if not max(-least[2], most[2]) < _WIDEST:
            return None
        choice = linear.add_variable(0, 1, whole=True)
        linear.add_rows(
            larger - first + min(least[2], 0) * choice, larger - second - max(most[2], 0) * (1 - choice)
        )
    return larger


def linear_solution(surface: Surface, linear: Linear) -> tuple[Vector | None, bool]:
    """The best point, if there is a feasible one, and whether it is proved to be the best."""
    from scipy import optimize

    problem = surface.problem
    slopes, constants = linear.coefficients(stacked(linear.rows))
    rows = optimize.LinearConstraint(slopes, np.where(linear.equal, -constants, -np.inf), -constants)

    def solve(costs: Vector) -> optimize.OptimizeResult:
        return optimize.milp(
            costs / (np.abs(costs).max() or 1.0),
            integrality=linear.whole,
            bounds=optimize.Bounds(linear.lower, linear.upper),
            constraints=[rows] if constants.size else [],
            options={"time_limit": max(surface.seconds_left, 0.1), "mip_rel_gap": 0.0},
        )

    costs = linear.coefficients(linear.loss)[0].toarray().ravel()
    found = solve(costs)
    if found.status == 3 or (found.status == 4 and solve(0 * costs).success):
        raise Unsolvable("unbounded: the objective improves without limit. Add bounds or constraints")
    if found.x is None:
        return None, found.status != 1
    x = found.x[: len(problem.keys)]
    return np.clip(np.where(problem.whole, np.round(x) + 0.0, x), problem.lower, problem.upper), found.success
