"""A model whose data can be exchanged: the surfaces that a bootstrap refits."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.formula.traced import Tape, Traced
from xlstam.formula.values import Key
from xlstam.solver.graph import Graph
from xlstam.solver.nodes import stacked
from xlstam.solver.observations import Structure
from xlstam.solver.problem import Problem
from xlstam.solver.refit import Varied
from xlstam.solver.resampled import Resampled
from xlstam.solver.watching import numbers_in, values_at


class SampleGraph(Graph):
    def watch(self, cells: Sequence[Any], guards: Sequence[Any], pinned: bool) -> None:
        """The watched cells have their own guards: a lookup among them is no concern of the search."""
        self.cells = stacked(cells)
        self.reads_sample = bool(ca.depends_on(stacked([*cells, *guards]), self.given.symbols))
        failures = ca.sum1(ca.logic_not(ca.vertcat(ca.SX(int(not pinned)), *guards)))
        self.watched = self.compiled([failures, self.cells])


class Sampled(Varied):
    """`given` holds the values of the cells `keys`."""

    def __init__(self, problem: Problem, keys: Sequence[Key], watched: Sequence[Key]) -> None:
        super().__init__(problem, np.array([problem.calculation.values[key] for key in keys], dtype=float))
        self.keys, self.watched = keys, watched

    def watched_at(self, x: Vector) -> Vector:
        if not self.watched:
            return np.empty(0)
        graph = self.trace(x)
        if isinstance(graph, SampleGraph):
            failures, values = graph.watched(x)
            if not failures[0]:
                return values
            if not graph.reads_sample:
                return values_at(self.problem, self.watched, x)
            graph = self.build(x)
        return graph.watched(x)[1] if isinstance(graph, SampleGraph) else np.full(len(self.watched), np.nan)


class WithObservations(Sampled):
    """The cells are observations, and new values go only where `Resampled` puts them."""

    latest: tuple[Structure, Resampled]

    def build(self, x: Vector) -> SampleGraph | None:
        structure = Structure(self.problem, x, self.symbols, self.keys)
        if structure.measures is None:
            return None
        resampled, traced, tape = Resampled(structure, self.keys), structure.tape, Tape()
        self.latest = structure, resampled
        tape.kinked, tape.stepped, tape.pinned = traced.kinked, traced.stepped, traced.pinned
        groups = [[traced.node(one) for one in structure.measures], list(traced.guards), list(traced.watched)]
        self.original_cells = [traced.node(one) for one in numbers_in(structure.problem, self.watched)]
        groups += [self.original_cells, traced.guards[len(groups[1]) :]]
        built = iter(resampled.rebuilt([one for group in groups for one in group], self.given.symbols))
        measures, tape.guards, tape.watched, cells, guards = (
            [next(built) for _ in group] for group in groups
        )
        as_traced = [Traced(0.0, one, tape) for one in measures]
        graph = SampleGraph(self.problem, self.symbols, tape, as_traced, self.given)
        graph.watch(cells, guards, traced.pinned)
        return graph


class WithInputs(Sampled):
    """New values go wherever the cells are read, as when Excel recalculates RAND."""

    def build(self, x: Vector) -> SampleGraph | None:
        problem, tape = self.problem.varying(self.keys), Tape()
        pairs = zip(self.given.values.tolist(), ca.vertsplit(self.given.symbols), strict=True)
        inputs = {key: Traced(*pair, tape) for key, pair in zip(self.keys, pairs, strict=True)}
        if (measures := problem.traced(x, self.symbols, tape, inputs)) is None:
            return None
        graph, own = SampleGraph(self.problem, self.symbols, tape, measures, self.given), len(tape.guards)
        cells = [tape.node(one) for one in numbers_in(problem, self.watched)]
        graph.watch(cells, tape.guards[own:], tape.pinned)
        return graph
