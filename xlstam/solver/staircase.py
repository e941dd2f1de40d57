"""Finds the changing cells whose effect is hidden by rounding, since ROUND and INT have no slope."""

import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.errors import listed
from xlstam.solver.graph import Surface

_STEP = 0.01  # of a cell's size: over many stairs, but not far enough for the curvature to change
_AGREEMENT = 0.25


def staircase(surface: Surface, x: Vector) -> str:
    """Why derivatives say nothing of this fit, or ''. Rounding that only picks a table's row is fine."""
    problem, graph = surface.problem, surface.graph(x)
    if graph is None or not graph.tape.rounded:
        return ""
    steps, hidden = _STEP * np.where(x == 0, 1.0, np.abs(x)), []
    foretold = surface.hessian(x).diagonal() * steps**2
    for i in np.flatnonzero(~problem.whole).tolist():
        step = steps * (np.arange(x.size) == i)
        below, here, above = (problem.loss(surface.measures(x + side * step)[0]) for side in (-1, 0, 1))
        found = below + above - 2 * here
        if abs(found - foretold[i]) > _AGREEMENT * abs(found) + 1e-9 * abs(here):
            hidden.append(problem.label(i))
    if not hidden:
        return ""
    return (
        f"rounding makes the objective a staircase in {listed(hidden, 4)}, which hides its slope. Take "
        "ROUND, INT and the like out of the fitted values, and turn off precision as displayed."
    )
