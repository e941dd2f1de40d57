"""A problem's formulas compiled to CasADi, and compiled again wherever they take another path."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.engine.objective import Compiled
from xlstam.formula.traced import Tape
from xlstam.solver.problem import Problem

# Effort is counted in nominal seconds, not by the clock, so that a result does not depend on the machine.
_PER_CALL, _PER_INSTRUCTION, _PER_CELL = 1e-4, 5e-9, 1.5e-5
_CONFIRMATIONS = 3


class OutOfTime(Exception):
    pass


@dataclass(frozen=True)
class Given:
    """Numbers other than the changing cells that differ between refits. `values` is altered in place."""

    symbols: Any = field(default_factory=lambda: ca.SX(0, 1))
    values: Vector = field(default_factory=lambda: np.empty(0))


class Graph:
    """The expressions along one path through the formulas."""

    def __init__(
        self, problem: Problem, symbols: Any, tape: Tape, measures: list[Any], given: Given | None = None
    ) -> None:
        self.x, self.tape, self.given = symbols, tape, given or Given()
        self.objective = tape.node(measures[0])
        self.loss = problem.loss(self.objective)
        self.rows = ca.vertcat(ca.SX(0, 1), *map(tape.node, measures[1:]))
        failures = ca.sum1(ca.logic_not(ca.vertcat(ca.SX(1), *tape.guards)))
        self._checks = ca.vertcat(failures, ca.sum1(ca.vertcat(ca.SX(0), *tape.watched)))
        self.values = self.compiled([ca.vertcat(self._checks, self.objective, self.rows)])
        self.size = self.values.function.n_instructions()
        self.confirmed = 0.0  # errors that CasADi passed over and the formulas showed; -inf once one did not

    def compiled(self, outputs: Sequence[Any], *more: Any) -> "_WithGiven":
        """A function of the changing cells, and of any `more` symbols."""
        return _WithGiven([self.x, *more], outputs, self.given)

    @cached_property
    def _slope(self) -> Any:
        return ca.gradient(self.loss, self.x)

    @cached_property
    def gradient(self) -> Compiled:
        return self.compiled([self._slope])

    @cached_property
    def value_gradient(self) -> Compiled:
        """In one call: the failed guards, the sum of what must be finite, the loss and its gradient."""
        return self.compiled([ca.vertcat(self._checks, self.loss, self._slope)])

    @cached_property
    def jacobian(self) -> Compiled:
        return self.compiled([ca.vec(ca.jacobian(self.rows, self.x))])

    @cached_property
    def hessian(self) -> "SymmetricMatrix":
        direction = ca.SX.sym("direction", self.x.numel())
        return SymmetricMatrix(self, direction, ca.jtimes(self._slope, self.x, direction))


class _WithGiven(Compiled):
    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any], given: Given) -> None:
        super().__init__([*inputs, given.symbols], outputs)
        self._given = given.values

    def __call__(self, *arguments: Vector) -> list[Vector]:
        return super().__call__(*arguments, self._given)


class SymmetricMatrix:
    """A matrix known by its products with vectors. Columns that share no row are found in one product."""

    def __init__(self, graph: Graph, direction: Any, product: Any) -> None:
        self.product, n = graph.compiled([product], direction), graph.x.numel()
        self.filled = np.zeros((n, n), dtype=bool)
        self.filled[tuple(self.product.function.jac_sparsity(0, 1).get_triplet())] = True
        self.filled |= self.filled.T
        self.dense = self.filled.sum(axis=0) > n / 4  # their rows follow by symmetry
        self.groups: list[list[int]] = []
        taken = np.zeros((n, n), dtype=bool)
        for column in np.flatnonzero(~self.dense):
            rows = np.flatnonzero(self.filled[column] & ~self.dense)
            group = int(np.argmin(taken[: len(self.groups) + 1, rows].any(axis=1)))
            if group == len(self.groups):
                self.groups.append([])
            self.groups[group].append(int(column))
            taken[group, rows] = True
        self.groups += [[int(column)] for column in np.flatnonzero(self.dense)]
        self.effort = _PER_INSTRUCTION * self.product.function.n_instructions() * len(self.groups)

    def __call__(self, x: Vector) -> Vector:
        matrix = np.zeros(self.filled.shape)
        for group in self.groups:
            direction = np.zeros(x.size)
            direction[group] = 1.0
            matrix[group] = np.where(self.filled[group], self.product(x, direction)[0], 0.0)
        matrix[:, self.dense] = matrix[self.dense].T
        return (matrix + matrix.T) / 2


class Surface:
    """The loss and the constraints at any point, with derivatives. An error value gives NaN."""

    def __init__(self, problem: Problem, seconds: float) -> None:
        self.problem = problem
        self.deadline = time.monotonic() + seconds
        self.literal = False  # always use the formulas themselves for values
        self.symbols = ca.SX.sym("x", len(problem.keys))
        self.forget()

    def forget(self) -> None:
        self.effort = 0.0
        self.kinked = self.stepped = False
        self.has_holes = False  # an error value has been met
        self._graph: Graph | None = None
        self._exact_at = b""
        self._latest: tuple[bytes, list[float] | None] = b"", None
        self._curved = b"", np.empty(0)  # the latest Hessian, and where

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def exact(self, x: Vector) -> Vector:
        """The objective and the rows, from the formulas themselves."""
        problem, trial = self.problem, self.problem.trial
        if (x == problem.start).all():
            found = problem.at_start
        elif x.tobytes() == self._latest[0]:
            found = self._latest[1]
        else:
            found = problem.measure(x.tolist())
            self._latest = x.tobytes(), found
            self.effort += _PER_CELL * len(trial.reads) * (1 + trial.passes)
        self.effort += _PER_CALL
        return np.full(1 + len(self.problem.rows), np.nan) if found is None else np.array(found)

    def _compiled(self, x: Vector) -> Vector | None:
        """None where the graph does not hold."""
        if self._graph is None:
            return None
        if self._graph.tape.pinned and x.tobytes() != self._exact_at:
            return None
        self.effort += _PER_CALL + _PER_INSTRUCTION * self._graph.size
        (found,) = self._graph.values(x)
        if found[0] != 0:
            return None
        if not np.isfinite(found[2:]).all():
            return np.full(found.size - 2, np.nan)
        if not math.isfinite(found[1]):  # perhaps an error that CasADi passes over, such as 1/(1+EXP(1000))
            return self._doubtful(self._graph, x)
        self._exact_at = x.tobytes()
        return found[2:]

    def _doubtful(self, graph: Graph, x: Vector) -> Vector:
        """Only the formulas know if IF or IFERROR catches the error, but asking them is slow."""
        if graph.confirmed >= _CONFIRMATIONS:
            return np.full(1 + len(self.problem.rows), np.nan)
        self._exact_at, found = x.tobytes(), self.exact(x)
        graph.confirmed = -math.inf if np.isfinite(found[0]) else graph.confirmed + 1
        return found

    def measures(self, x: Vector) -> Vector:
        if self.seconds_left < 0:
            raise OutOfTime
        found = None if self.literal else self._compiled(x)
        found = self.exact(x) if found is None else found
        self.has_holes = self.has_holes or math.isnan(found[0])
        return found

    def graph(self, x: Vector) -> Graph | None:
        """One that holds at x, unless the formulas give an error there."""
        if x.tobytes() != self._exact_at and self._compiled(x) is None:
            if (graph := self.trace(x)) is None:
                return None
            self.adopt(graph, x)
        return self._graph

    def adopt(self, graph: Graph, x: Vector) -> None:
        self._graph, self._exact_at = graph, x.tobytes()
        self.kinked, self.stepped = self.kinked or graph.tape.kinked, self.stepped or graph.tape.stepped

    def trace(self, x: Vector) -> Graph | None:
        tape = Tape()
        measures = self.problem.traced(x, self.symbols, tape)
        self.effort += 5 * _PER_CELL * len(self.problem.trial.reads) * (1 + self.problem.trial.passes)
        return None if measures is None else Graph(self.problem, self.symbols, tape, measures)

    def gradient(self, x: Vector) -> Vector:
        if (graph := self.graph(x)) is None:
            return np.full(x.size, np.nan)
        self.effort += 3 * _PER_INSTRUCTION * graph.size
        (slope,) = graph.gradient(x)
        for i in np.flatnonzero(~np.isfinite(slope)):
            slope[i] = self._difference(x, i)[0]
        return slope

    def jacobian(self, x: Vector) -> Vector:
        if (graph := self.graph(x)) is None:
            return np.full((len(self.problem.rows), x.size), np.nan)
        slopes = graph.jacobian(x)[0].reshape(x.size, -1).T
        for i in np.flatnonzero(~np.isfinite(slopes).all(axis=0)):
            slopes[:, i] = self._difference(x, i)[1:]
        return slopes

    def _difference(self, x: Vector, i: np.intp) -> Vector:
        """For where the chain rule gives 0 times infinity, as with SQRT(0)."""
        here = self.measures(x)
        for step in 1e-7 * (abs(x[i]) or 1e-2) * np.array([1, -1]):
            there = self.measures(x + step * (np.arange(x.size) == i))
            if np.isfinite(there).all():
                loss = self.problem.loss(there[0]) - self.problem.loss(here[0])
                return np.array([loss, *(there - here)[1:]]) / step
        return np.zeros(here.size)

    def hessian(self, x: Vector) -> Vector:
        if (graph := self.graph(x)) is None:
            return np.full((x.size, x.size), np.nan)
        if not graph.tape.pinned:
            if x.tobytes() != self._curved[0]:
                self.effort += graph.hessian.effort
                self._curved = x.tobytes(), graph.hessian(x)
            if np.isfinite(self._curved[1]).all():
                return self._curved[1]
        columns, here = [], self.gradient(x)
        for i, step in enumerate(1e-5 * np.where(x == 0, 1e-2, np.abs(x))):
            there = x + step * (np.arange(x.size) == i)
            valid = np.isfinite(self.measures(there)[0])
            columns.append((self.gradient(there) - here) / step if valid else np.zeros(x.size))
        return (np.array(columns) + np.array(columns).T) / 2
