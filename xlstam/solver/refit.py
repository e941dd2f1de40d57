"""Solves a model again and again, from its optimum, while some given numbers change."""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from xlstam.engine.minimise import Minimum, held_at, minimise, positive_inverse
from xlstam.engine.objective import Array as Vector
from xlstam.solver.graph import Given, Graph, OutOfTime, Surface
from xlstam.solver.integers import IntegerSearch
from xlstam.solver.problem import Problem
from xlstam.solver.search import HUGE, Search

_PATHS = 12  # through the formulas, that are kept compiled
_LOOSER = 1e3  # than a fit's tolerance: a refit ends within some 1e-5 standard errors of its minimum
_RESTARTS = 6
_LEVEL = 1e-2  # a gain in log likelihood that does not repay following a ridge any further
RUNAWAY = 10.0  # times its size, for a cell to have run away
_POLE = 1e6  # a gradient that a search only meets where the loss has no floor, as when a sigma goes to 0
_STEEP = 1e2  # one that is enough to suspect it, where there are variances to hold


class Varied(Surface, ABC):
    """A surface that depends on `given` too. Only its graphs know how, so they supply every value."""

    def __init__(self, problem: Problem, values: Vector) -> None:
        super().__init__(problem, math.inf)
        self.given = Given(ca.SX.sym("given", values.size), values.copy())
        self._paths: deque[Graph] = deque(maxlen=_PATHS)

    @abstractmethod
    def build(self, x: Vector) -> Graph | None:
        """By tracing the formulas at x."""

    def give(self, values: Vector, seconds: float) -> None:
        """Nothing but compiled code carries over, so that a refit does not depend on those before it."""
        self.given.values[:] = values
        self.deadline = time.monotonic() + seconds
        self.forget()
        for graph in self._paths:
            graph.confirmed = 0.0

    def trace(self, x: Vector) -> Graph | None:
        for graph in self._paths:
            failed, watched = graph.values(x)[0][:2]
            if not failed and math.isfinite(watched) and not graph.tape.pinned:
                return graph
        if (built := self.build(x)) is not None:
            self._paths.append(built)
        return built

    def exact(self, x: Vector) -> Vector:
        self.effort += 1e-2
        if (graph := self.trace(x)) is not None:
            (found,) = graph.values(x)
            if found[0] == 0 and np.isfinite(found[2:]).all():
                self.adopt(graph, x)
                return found[2:]
        return np.full(1 + len(self.problem.rows), np.nan)


class Refitter:
    def __init__(
        self, surface: Varied, x: Vector, unit: float, variances: Sequence[int] = (), least: float = -math.inf
    ) -> None:
        """`x` is the optimum for the surface's present numbers; `unit` is as in Covariance.

        If a refit sends a variance to zero, it is done again with the cells `variances` held.
        A loss below `least` lies beyond a pole, as when the fitted value in (obs - fit)² / fit is negative.
        """
        self._variances, self._least = variances, least
        self.surface, self.x, self._unit = surface, x, unit * _LOOSER
        problem, self._graph = surface.problem, surface.graph(x)
        self._quick = bool(
            self._graph and not (problem.rows or problem.whole.any() or self._graph.tape.pinned)
        )
        if self._quick:
            hessian = np.nan_to_num(surface.hessian(x))
            bend = np.abs(hessian.diagonal())
            reach = 10 * np.sqrt(unit / np.where(bend > 0, bend, np.inf))
            sizes = np.maximum(np.abs(x), np.minimum(reach, 1.0))
            # Powers of two, so that a cell on its bound stays exactly on it.
            self._scale = 2.0 ** np.round(np.log2(np.where(sizes > 0, sizes, 1.0)))
            self._per_unit = self._scale / self._unit
            free = ~held_at(x, surface.gradient(x), problem.lower, problem.upper)
            self._inverse = positive_inverse(hessian * np.outer(self._scale, self._per_unit), free)

    def value_gradient(self, z: Vector) -> tuple[float, Vector]:
        """Along the optimum's path through the formulas. A step that leaves it is refused."""
        assert self._graph
        function = self._graph.value_gradient
        np.multiply(z, self._scale, out=function.inputs[0])
        function.run()
        (found,) = function.outputs
        valid = found[0] == 0 and math.isfinite(found[1]) and found[2] >= self._least
        return found[2] / self._unit if valid else math.nan, found[3:] * self._per_unit

    def hessian(self, z: Vector) -> Vector:
        assert self._graph
        return self._graph.hessian(z * self._scale) * np.outer(self._scale, self._per_unit)

    def _descend(self, x: Vector, inverse: Vector | None, held: Sequence[int]) -> Minimum:
        problem, z = self.surface.problem, x / self._scale
        lower, upper = problem.lower / self._scale, problem.upper / self._scale
        lower[list(held)] = upper[list(held)] = z[list(held)]
        found = minimise(self, z, lower, upper, inverse, 1)
        if found.converged or self._at_a_pole(found):
            return found
        found = minimise(self, found.x, lower, upper, None, _RESTARTS)
        if found.converged or np.abs(found.x).max() < RUNAWAY:  # the optimum's scaled cells are near 1
            return found
        # A ridge with no top, as when a stock-recruit curve is best flat and its slope grows for ever.
        further = minimise(self, found.x, lower, upper, None, _RESTARTS)
        level = 0 < (found.value - further.value) * _LOOSER < _LEVEL
        return replace(further, converged=further.converged or level)

    def refit(self, values: Vector, seconds: float, start: Vector | None = None) -> Vector | None:
        """The optimum for these given numbers, or None if none is found."""
        surface, problem = self.surface, self.surface.problem
        surface.give(values, seconds)
        x = self.x if start is None else start
        if self._graph and self._quick:
            self._graph.value_gradient.inputs[1][:] = values
            found = self._descend(x, self._inverse if start is None else None, ())
            if self._at_a_pole(found) and self._variances:
                found = self._descend(self.x, None, self._variances)
            if found.converged or self._at_a_pole(found):
                return found.x * self._scale if found.converged else None
            x = found.x * self._scale
        search = (
            IntegerSearch(surface, x)
            if problem.whole.any()
            else Search(surface, x, problem.lower, problem.upper)
        )
        try:
            finished = search.run() if isinstance(search, IntegerSearch) else search.run(thorough=False)
        except OutOfTime:
            return None
        best = search.best
        return best.x if finished and not best.violation and np.abs(best.x).max() < HUGE else None

    def _at_a_pole(self, found: Minimum) -> bool:
        steep = _STEEP if self._variances else _POLE
        return not found.converged and math.isfinite(found.value) and found.max_gradient > steep
