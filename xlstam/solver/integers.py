"""Models with integer cells: HiGHS if linear, otherwise enumeration or branch and bound."""

import heapq
import itertools
import math

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.solver.graph import Graph, OutOfTime, Surface
from xlstam.solver.problem import Unsolvable
from xlstam.solver.search import Point, Search

NODES = 5_000
_COMBINATIONS = 20_000  # to try them all; a hundredth of it if each needs a search of the other cells


def linear_solution(surface: Surface, graph: Graph, x: Vector) -> tuple[Vector | None, bool]:
    """The best point of a linear model, if it has a feasible one, and whether it is proved to be the best."""
    from scipy import optimize

    problem = surface.problem
    slopes = ca.Function("slopes", [graph.x], [ca.jacobian(graph.rows, graph.x)])(x).sparse()
    limits = -graph.values(np.zeros(x.size))[0][3:]
    rows = optimize.LinearConstraint(slopes, np.where(problem.equal, limits, -np.inf), limits)

    def solve(costs: Vector) -> optimize.OptimizeResult:
        return optimize.milp(
            costs / (np.abs(costs).max() or 1.0),
            integrality=problem.whole,
            bounds=optimize.Bounds(problem.lower, problem.upper),
            constraints=[rows] if limits.size else [],
            options={"time_limit": max(surface.seconds_left, 0.1), "mip_rel_gap": 0.0},
        )

    found = solve(surface.gradient(x))
    if found.status == 3 or (found.status == 4 and solve(np.zeros(x.size)).success):
        raise Unsolvable("unbounded: the objective improves without limit. Add bounds or constraints")
    if found.x is None:
        return None, found.status != 1
    return np.clip(
        np.where(problem.whole, np.round(found.x), found.x), problem.lower, problem.upper
    ), found.success


class IntegerSearch:
    def __init__(self, surface: Surface, start: Vector) -> None:
        self.surface, self.problem, self.whole = surface, surface.problem, surface.problem.whole
        self.start = start
        self.best = Point(start, math.inf, math.inf)
        self.methods: dict[str, None] = {}
        self._tried: set[bytes] = set()

    def run(self) -> bool:
        problem, whole = self.problem, self.whole
        self._try(self.start)
        counts = (problem.upper - problem.lower)[whole] + 1
        if np.prod(counts) <= _COMBINATIONS / (1 if whole.all() else 100):
            self.methods["enumeration"] = None
            for choice in itertools.product(*map(np.arange, problem.lower[whole], problem.upper[whole] + 1)):
                x = self.best.x.copy()
                x[whole] = choice
                self._try(x)
            return True
        self.methods["branch and bound"] = None
        finished = self._branch_and_bound()
        self._neighbours()
        return finished

    def _try(self, x: Vector) -> None:
        """Fix the integer cells at the nearest whole numbers, and solve for the rest."""
        problem, whole = self.problem, self.whole
        x = np.clip(np.where(whole, np.round(x) + 0.0, x), problem.lower, problem.upper)
        if x[whole].tobytes() not in self._tried:
            self._tried.add(x[whole].tobytes())
            search = Search(
                self.surface, x, np.where(whole, x, problem.lower), np.where(whole, x, problem.upper)
            )
            search.visit(x, final=True) if whole.all() else search.run(thorough=False)
            self.best = min(self.best, search.best, key=lambda point: point.merit)

    def _branch_and_bound(self) -> bool:
        order = itertools.count()
        nodes = [(-math.inf, next(order), self.start, self.problem.lower, self.problem.upper)]
        for _ in range(NODES):
            if not nodes:
                return True
            if self.surface.seconds_left < 0:
                raise OutOfTime
            bound, _, start, lower, upper = heapq.heappop(nodes)
            if not Point(start, bound, 0.0).gains_on(self.best) and bound > -math.inf:
                return True
            search = Search(self.surface, start, lower, upper)
            search.run(thorough=bound == -math.inf)
            relaxed = search.best
            if relaxed.violation or not relaxed.gains_on(self.best):
                continue
            self._try(relaxed.x)
            distance = np.abs(relaxed.x - np.round(relaxed.x)) * self.whole
            if distance[i := int(distance.argmax())] > 1e-7:
                below, above = upper.copy(), lower.copy()
                below[i], above[i] = math.floor(relaxed.x[i]), math.ceil(relaxed.x[i])
                for box in ((lower, below), (above, upper)):
                    heapq.heappush(nodes, (relaxed.loss, next(order), relaxed.x, *box))
        return False

    def _neighbours(self) -> None:
        """Where integers pick from tables, the relaxed problem says little: step each, and swap pairs."""
        steps = np.eye(self.whole.size)[self.whole]
        for _ in range(1000):
            before = self.best
            for step, size in itertools.product(steps, (1, -1, 2, -2, 5, -5)):
                self._try(self.best.x + size * step)
            if self.whole.all() and len(steps) <= 60:
                for up, down in itertools.permutations(steps, 2):
                    self._try(self.best.x + up - down)
            if not self.best.gains_on(before):
                return
