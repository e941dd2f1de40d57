"""Any cells that follow from the changing cells: their values, and their exact derivatives."""

import math
from collections.abc import Sequence

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.engine.objective import Compiled
from xlstam.formula.traced import Number, Tape, Traced
from xlstam.formula.values import Key, Volatile
from xlstam.solver.nodes import stacked
from xlstam.solver.problem import Problem


def numbers_in(problem: Problem, keys: Sequence[Key]) -> list[Number]:
    """At the point that was last measured or traced. NaN for text, errors and what xlstam cannot compute."""
    trial = problem.trial
    found = trial.compute(keys)
    lost: set[Key] = set()
    if unknown := {key for key, why in trial.frozen.items() if not isinstance(why, Volatile)}:
        lost = trial.dependants(unknown & trial.dependants(problem.keys))
    return [
        math.nan if key in lost or not isinstance(value, float | bool | Traced) else value
        for key, value in zip(keys, found, strict=True)
    ]


def values_at(problem: Problem, keys: Sequence[Key], x: Vector) -> Vector:
    problem.trial.assign(dict(zip(problem.keys, x.tolist(), strict=True)))
    return np.array(numbers_in(problem, keys), dtype=float)


def slopes_at(problem: Problem, keys: Sequence[Key], x: Vector) -> Vector:
    """A row for each cell, and a column for each changing cell."""
    tape, symbols, direction = Tape(), ca.SX.sym("x", x.size), ca.SX.sym("direction", x.size)
    problem.traced(x, symbols, tape)
    cells = stacked(map(tape.node, numbers_in(problem, keys)))
    along = Compiled([symbols, direction], [ca.jtimes(cells, symbols, direction)])
    slopes = np.column_stack([along(x, unit)[0] for unit in np.eye(x.size)])
    lost = ~np.isfinite(slopes) & np.isfinite(here := values_at(problem, keys, x))[:, None]
    for i in np.flatnonzero(lost.any(axis=0)):  # the chain rule gave 0 times infinity, as at SQRT(0)
        step = 1e-7 * (abs(x[i]) or 1e-2)
        there = values_at(problem, keys, x + step * (np.arange(x.size) == i))
        slopes[lost[:, i], i] = ((there - here) / step)[lost[:, i]]
    return slopes
