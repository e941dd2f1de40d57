"""Tells an optimum from a pole, such as 1/x near 0, at which only rounding stopped the search."""

import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.solver.graph import Surface
from xlstam.solver.search import Point
from xlstam.solver.standard_errors import squares_of

_SHARES = (1e-3, 1e-6, 1e-9)  # of the way back to the start


def pole(surface: Surface, start: Vector, best: Point) -> int | None:
    """The changing cell that has run into one, if any has."""
    problem, x = surface.problem, best.x
    inside = (x > problem.lower) & (x < problem.upper) & ~problem.whole
    if problem.model.sense == "value" or not inside.any() or (graph := surface.graph(x)) is None:
        return None
    back = np.where(inside, np.where(x == start, np.maximum(np.abs(x), 1.0), start - x), 0.0)
    pulls = np.nan_to_num(np.abs(surface.gradient(x) * back))
    cell = int(pulls.argmax())
    if not pulls[cell] > 1e3 * abs(best.loss):
        return None
    # Towards an optimum or a kink the gains shrink. Towards a pole each is as large as the one before.
    way = back * (np.arange(x.size) == cell)
    far, middle, near = (problem.loss(surface.exact(x + share * way)[0]) for share in _SHARES)
    if not (near - best.loss > 0 and middle - near >= 0.95 * (far - middle) > 1e-9 * abs(far)):
        return None
    if problem.rows and (surface.exact(x - _SHARES[-1] * way)[1:] > 1e-6 * problem.sizes).any():
        return None  # a constraint holds it there
    # The logarithm of a sum of squares has a pole at a perfect fit, which is the answer all the same.
    squares = squares_of(graph, x)
    at_start = squares_of(graph, start).values
    perfect = squares.values.size > x.size and np.abs(squares.values).max() < 1e-6 * np.nanmax(
        np.abs(at_start)
    )
    return None if perfect else cell
