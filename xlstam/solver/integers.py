"""Nonlinear models with integer cells: enumeration, or branch and bound."""

import heapq
import itertools
import math

import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.solver.graph import OutOfTime, Surface
from xlstam.solver.search import Point, Search

NODES = 5_000
_COMBINATIONS = 20_000  # to try them all; a hundredth of it if each needs a search of the other cells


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
