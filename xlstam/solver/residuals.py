"""The observations' residuals at the optimum, and the observations that would have given other residuals."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.engine.objective import Compiled
from xlstam.solver.graph import Surface, SymmetricMatrix
from xlstam.solver.nodes import stacked
from xlstam.solver.samples import WithObservations
from xlstam.solver.standard_errors import free_directions

_STEPS = 40
_SCALES = {0.0: "plain", -0.5: "square root", -1.0: "log"}  # by y·r''/r', for the residual r of y


class Residuals:
    """Arrays have an item for each of the surface's observations. One that is in no residual has weight 0."""

    def __init__(self, surface: WithObservations, x: Vector) -> None:
        self._surface, self._x, self._graph = surface, x, surface.graph(x)
        self._structure, self._resampled = surface.latest
        self._cells, self._new = surface.original_cells, surface.given.symbols
        self.observed, found = self._structure.values, self._resampled.residuals
        numbers = range(self.observed.size)
        self._own = [found[i].expression if i in found else ca.SX(0) for i in numbers]
        # With the fitted values held, each residual is a function of its own observation alone.
        alone = stacked(self._resampled.rebuilt(self._own, self._new, estimates=False))
        alone, ones = ca.substitute(alone, surface.symbols, ca.SX(ca.DM(x))), ca.SX.ones(len(numbers))
        slope = ca.jtimes(alone, self._new, ones)
        self._alone = Compiled([self._new], [alone, slope])
        self.values = self._alone(self.observed)[0]
        # A zero has no slope on the square-root scale.
        self._start = np.where(self.observed == 0, 1e-3 * np.abs(self.observed).mean(), self.observed)
        self._slopes = self._alone(self._start)[1]
        (bend,) = Compiled([self._new], [ca.jtimes(slope, self._new, ones)])(self._start)
        shapes = np.round(self._start * bend / self._slopes, 6)
        self.scales = [_SCALES.get(shape, "other") for shape in shapes.tolist()]
        self._logged = shapes == -1
        weights = np.array([self._resampled.weights.get(i, 0.0) for i in numbers])
        self.weights = np.where(np.isfinite(self._slopes) & (self._slopes != 0), weights, 0.0)
        self.fitted = self._start = self.observations(np.zeros(len(numbers)))

    @property
    def subtracts_a_square(self) -> bool:
        """Of a sum of many observations, as the short-cut formula for a variance does."""
        squares = self._structure.squares
        return any(
            weight < 0 and self._resampled.observations_in(residual.node) > 1
            for residual, weight in zip(squares.residuals, squares.weights, strict=True)
        )

    def observations(self, residuals: Vector) -> Vector:
        """By Newton's method. Where no value gives the residual, as below a root of zero, it comes close."""
        used = self.weights > 0
        y = np.where(used, self._start, self.observed)
        found, slope = self._alone(y)
        tolerance = 1e-11 * (np.abs(residuals) + np.abs(y * slope))
        shrink = np.ones(y.size)
        for _ in range(_STEPS):
            gap = np.where(used, residuals - found, 0.0)
            if not (np.abs(gap) > tolerance).any():
                break
            step = np.where(used, shrink * gap / slope, 0.0)
            trial = np.where(self._logged, y * np.exp(step / y), y + step)
            there, slope_there = self._alone(trial)
            better = (
                (np.abs(residuals - there) <= np.abs(gap))
                & (slope_there * slope > 0)
                & np.isfinite(slope_there)
            )
            y, found = np.where(better, trial, y), np.where(better, there, found)
            slope, shrink = np.where(better, slope_there, slope), np.where(better, 1.0, shrink / 4)
        return y

    def _through_estimates(self, expressions: Sequence[Any]) -> Vector:
        """Slopes in each observation's residual, by way of the estimates that formulas compute."""
        if not self._resampled.estimates:
            return np.zeros((len(expressions), 0))
        moved = stacked(self._resampled.rebuilt(expressions, self._new, residuals=False))
        direction = ca.SX.sym("direction", self.observed.size)
        along = Compiled(
            [self._surface.symbols, self._new, direction], [ca.jtimes(moved, self._new, direction)]
        )
        steps = np.where(self.weights > 0, 1 / self._slopes, 0.0)
        columns = [
            along(self._x, self.observed, step * (np.arange(steps.size) == i))[0]
            for i, step in enumerate(steps)
        ]
        return np.nan_to_num(np.column_stack(columns))

    @cached_property
    def closed_form_leverages(self) -> Vector:
        """How far each fitted value follows its observation through them. Each estimate adds 1 in all."""
        slopes = self._through_estimates(self._own)
        return -slopes.diagonal() if slopes.size else np.zeros(self.observed.size)

    def closed_form_variances(self) -> Vector:
        """What they add to each watched cell's variance, for a variance of 1 in a residual of weight 1."""
        slopes = self._through_estimates(self._cells)
        if not slopes.size:
            return np.zeros(len(self._cells))
        return (slopes[:, self.weights > 0] ** 2 / self.weights[self.weights > 0]).sum(axis=1)

    def leverages(self, plain: Surface) -> Vector:
        """The diagonal of the hat matrix, in which penalties play their part."""
        graph, x, squares = self._graph, self._x, self._structure.squares
        assert graph
        counted = np.flatnonzero(squares.weights > 0)
        every = [squares.residuals[i].node.expression for i in counted]
        built = stacked(self._resampled.rebuilt(every + self._own, self._new))
        weighted = built * np.sqrt(np.concatenate([squares.weights[counted], self.weights]))
        direction = ca.SX.sym("direction", x.size)
        moved = ca.jtimes(weighted, graph.x, direction)
        product = ca.jtimes(weighted[: counted.size], graph.x, moved[: counted.size], True)
        directions = free_directions(plain, x, SymmetricMatrix(graph, direction, product)(x))
        along = graph.compiled([moved[counted.size :]], direction)
        own = sum((along(x, one)[0] ** 2 for one in directions.determined.T), np.zeros(self.observed.size))
        return np.nan_to_num(own) + self.closed_form_leverages
