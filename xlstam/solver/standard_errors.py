"""The covariance of the changing cells, where the objective gives it a meaning."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.engine.objective import Compiled
from xlstam.solver.graph import Graph, Surface, SymmetricMatrix
from xlstam.solver.nodes import Nodes
from xlstam.solver.search import PRECISION
from xlstam.solver.squares import Squares, is_variable
from xlstam.solver.staircase import staircase


class NoErrors(Exception):
    """The argument completes the sentence 'No standard errors: ...'."""


@dataclass(frozen=True)
class Directions:
    """Of the space in which the changing cells are free to move. Each is a column."""

    determined: Vector  # of such lengths that determined @ determined.T inverts the information
    flat: Vector  # along which the objective does not change
    units: Vector  # for each cell; 0 if it is held


@dataclass(frozen=True)
class Covariance:
    directions: Directions
    scale: float  # the variance of a residual of weight 1; or 1, for a likelihood
    freedom: float  # degrees of freedom for `scale`; infinite for a likelihood
    deviance: Callable[[Vector, float], float]  # twice the fall in log likelihood, at a point with this loss
    unit: float  # the rise in the loss that costs 1 in log likelihood
    about: str

    def errors(self, slopes: Vector) -> Vector:
        """Of the quantities with these rows of derivatives. NaN for one that the data do not determine."""
        size = ((slopes * self.directions.units) ** 2).sum(axis=1)
        loose = ((slopes @ self.directions.flat) ** 2).sum(axis=1) > 1e-8 * size
        variances = self.scale * ((slopes @ self.directions.determined) ** 2).sum(axis=1)
        return np.where(loose, np.nan, np.sqrt(variances))

    @property
    def cell_errors(self) -> Vector:
        units, flat = self.directions.units, self.directions.flat
        variances = self.scale * (self.directions.determined**2).sum(axis=1)
        return np.where((units == 0) | ((flat**2).sum(axis=1) > 1e-8 * units**2), np.nan, np.sqrt(variances))


def squares_of(graph: Graph, x: Vector) -> Squares:
    return Squares(Nodes().of(graph.loss), is_variable, graph.x, x, x.size)


def covariance(
    surface: Surface,
    x: Vector,
    likelihood: bool,
    allowance: float = math.inf,
    closed_form: Callable[[int], int] = lambda count: 0,
) -> Covariance:
    """`closed_form` is told the number of squares, and gives that of the estimates which formulas compute."""
    problem, graph = surface.problem, surface.graph(x)
    if graph is None or problem.model.sense == "value" or not problem.objective:
        raise NoErrors("the model seeks a value, and fits no data.")
    if reason := staircase(surface, x):
        raise NoErrors(reason)
    if likelihood:
        return _of_likelihood(
            surface, x, 1.0, "Standard errors are from the Hessian of the negative log likelihood."
        )
    squares = squares_of(graph, x)
    if not squares.is_all or any(residual.absolute for residual in squares.residuals):
        raise NoErrors(
            "the objective is neither a sum of squares nor a normal likelihood. "
            "If it is another likelihood, say so with --likelihood."
        )
    if squares.is_product:
        return _of_product(surface, x)
    used = np.flatnonzero(squares.weights > 0)
    if (scale := squares.likelihood_scale) is None:
        weighted = squares.expressions[used.tolist()] * np.sqrt(squares.weights[used])
        return _of_squares(surface, graph, x, weighted, allowance, closed_form)
    multiple = "" if scale == 1 else f"{scale:.4g} times "
    about = (
        f"Standard errors are from the Hessian, taking the objective as {multiple}a normal log likelihood."
    )
    found = _of_likelihood(surface, x, scale, about)
    if used.size <= found.directions.determined.shape[1]:
        raise NoErrors("there are no more squares than changing cells.")
    return found


def _of_likelihood(surface: Surface, x: Vector, scale: float, about: str) -> Covariance:
    directions = free_directions(surface, x, surface.hessian(x) / scale)
    best = surface.problem.loss(surface.exact(x)[0])
    return Covariance(directions, 1.0, math.inf, lambda _, loss: 2 * (loss - best) / scale, scale, about)


def _of_product(surface: Surface, x: Vector) -> Covariance:
    best = surface.problem.loss(surface.exact(x)[0])
    about = "Standard errors are from the Hessian, taking the objective as a product of normal densities."
    found = _of_likelihood(surface, x, -best, about)
    return replace(found, deviance=lambda _, loss: -2 * float(np.log(loss / best)))


def _of_squares(
    surface: Surface,
    graph: Graph,
    x: Vector,
    residuals: Any,
    allowance: float,
    closed_form: Callable[[int], int],
) -> Covariance:
    direction = ca.SX.sym("direction", x.size)
    moved = ca.jtimes(residuals, graph.x, direction)
    matrix = SymmetricMatrix(graph, direction, ca.jtimes(residuals, graph.x, moved, True))
    if matrix.effort > allowance:
        raise NoErrors(
            f"they are slow for this model, and need --seconds {math.ceil(matrix.effort / 5) * 100}."
        )
    directions = free_directions(surface, x, matrix(x))
    evaluate = Compiled([graph.x, direction], [residuals, moved])
    misfit, response = evaluate(x, np.cos(np.arange(x.size)))
    count = int(((misfit != 0) | (response != 0)).sum())
    freedom = count - directions.determined.shape[1]
    if freedom > 0:
        freedom -= closed_form(count)
    if freedom <= 0:
        raise NoErrors("there are no more squares than changing cells.")
    total, best = float(misfit @ misfit), surface.problem.loss(surface.exact(x)[0])
    variance = total / freedom
    # The loss may be the root of the sum, say. The sum itself is better: it holds along every path.
    probe = x + 0.1 * math.sqrt(variance) * directions.determined.sum(axis=1)
    rise = float(np.sum(evaluate(probe, x)[0] ** 2)) - total
    is_sum = not abs(surface.problem.loss(graph.values(probe)[0][2]) - best - rise) > 1e-7 * abs(rise)

    def deviance(there: Vector, loss: float) -> float:
        return (loss - best if is_sum else float(np.sum(evaluate(there, x)[0] ** 2)) - total) / variance

    about = (
        f"Standard errors take the objective as the sum of {count:,} independent squared residuals, "
        f"whose variance is estimated with {freedom:,} degrees of freedom."
    )
    return Covariance(directions, variance, freedom, deviance, 2 * variance, about)


def free_directions(surface: Surface, x: Vector, information: Vector) -> Directions:
    """Bounds, integer cells and active constraints are held."""
    problem = surface.problem
    free = (x > problem.lower) & (x < problem.upper) & ~problem.whole
    active = np.zeros((0, x.size))
    if problem.rows:
        active = surface.jacobian(x)[surface.exact(x)[1:] > -PRECISION * problem.sizes]
    information, active = information[np.ix_(free, free)], active[:, free]
    if not (np.isfinite(information).all() and np.isfinite(active).all()):
        raise NoErrors("the objective has no finite curvature here.")
    scale = 1 / np.sqrt(np.where(information.diagonal() == 0, 1.0, np.abs(information.diagonal())))
    information, basis = information * np.outer(scale, scale), None
    if active.size:
        from scipy.linalg import null_space

        basis = null_space(active * scale)
        information = basis.T @ information @ basis
    values, vectors = np.linalg.eigh(information)
    if (values < -1e-6).any():
        raise NoErrors("the objective is not curved upwards in every direction.")
    columns, units, flat = np.zeros((x.size, values.size)), np.zeros(x.size), values < 1e-10
    columns[free], units[free] = (vectors if basis is None else basis @ vectors) * scale[:, None], scale
    return Directions(columns[:, ~flat] / np.sqrt(values[~flat]), columns[:, flat], units)
