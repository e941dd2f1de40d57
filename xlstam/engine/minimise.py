"""Bounded minimisation: BFGS, restarted from the exact Hessian whenever it slows down."""

import math
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xlstam.engine import progress
from xlstam.engine.objective import Array, Objective

# A search ends when g'H⁻¹g is below this: for a likelihood, 1e-7 standard errors from the minimum.
# Unlike a bound on the gradient alone, it does not depend on the parameters' units.
TOLERANCE = 1e-14
GRADIENT_TOLERANCE = 1e-4
LONGEST_STEP = 2.0  # parameters are logarithms, mostly
_ROUNDING = 1e-13
_NOISE = 1e-9  # in a value that is the sum of large terms which cancel


@dataclass(frozen=True)
class Minimum:
    x: Array
    value: float
    gradient: Array
    held: NDArray[np.bool_]  # fixed, or pressed against a bound
    converged: bool

    @property
    def max_gradient(self) -> float:
        return float(np.abs(self.gradient[~self.held]).max(initial=0.0))


def minimise(
    objective: Objective,
    start: Array,
    lower: Array,
    upper: Array,
    inverse_hessian: Array | None = None,
    restarts: int = 60,
    deadline: float = math.inf,
) -> Minimum:
    """Minimise within bounds; equal bounds fix a parameter. Infeasible trial points are stepped back from.

    A refit passes the `inverse_hessian` of a nearby minimum, with zero rows for held parameters,
    and then seldom needs second derivatives. The stopping rule is the same either way.
    At `deadline`, a reading of `time.process_time`, the search gives up where it is.
    """
    x = np.clip(start, lower, upper)
    value, gradient = objective.value_gradient(x)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return Minimum(x, value, gradient, lower == upper, False)
    held = held_at(x, gradient, lower, upper)
    for restart in range(restarts):
        if is_past(deadline):
            return Minimum(x, value, gradient, held, False)
        borrowed = restart == 0 and inverse_hessian is not None
        if inverse_hessian is not None and borrowed:
            inverse, steps = inverse_hessian.copy(), 100
        else:
            inverse, steps = positive_inverse(objective.hessian(x), ~held), 30
        searched = inverse.diagonal() > 0
        before = value
        x, value, gradient, settled = bfgs(
            objective, x, value, gradient, inverse, lower, upper, steps, deadline=deadline
        )
        held = held_at(x, gradient, lower, upper)
        if settled and (searched | held).all():
            return Minimum(x, value, gradient, held, True)
        if not borrowed and before - value <= _ROUNDING * abs(value) and (searched | held).all():
            break
    # Rounding can stop a search just short of the tolerance, so judge it by a fresh Hessian.
    decrement = gradient @ positive_inverse(objective.hessian(x), ~held) @ gradient
    small = np.abs(gradient[~held]).max(initial=0.0) < GRADIENT_TOLERANCE
    return Minimum(x, value, gradient, held, bool(small and decrement < 1e4 * TOLERANCE))


def is_past(deadline: float) -> bool:
    return deadline < math.inf and time.process_time() > deadline


def positive_inverse(hessian: Array, free: NDArray[np.bool_]) -> Array:
    """Invert the free block with its eigenvalues made positive, so that Newton's step goes downhill."""
    block = np.nan_to_num(hessian[np.ix_(free, free)], nan=0.0, posinf=0.0, neginf=0.0)
    diagonal = np.abs(block.diagonal())
    scale = 1 / np.sqrt(np.maximum(diagonal, 1e-12 * diagonal.max(initial=1e-12)))
    values, vectors = np.linalg.eigh(block * np.outer(scale, scale))
    vectors *= scale[:, None]
    inverse = np.zeros_like(hessian)
    inverse[np.ix_(free, free)] = (vectors / np.maximum(np.abs(values), 1e-10)) @ vectors.T
    return inverse


def held_at(x: Array, gradient: Array, lower: Array, upper: Array) -> NDArray[np.bool_]:
    return (lower == upper) | ((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0))


def bfgs(
    objective: Objective,
    x: Array,
    value: float,
    gradient: Array,
    inverse: Array,
    lower: Array,
    upper: Array,
    steps: int,
    longest: float = LONGEST_STEP,
    deadline: float = math.inf,
    tolerances: tuple[float, float] = (TOLERANCE, GRADIENT_TOLERANCE),
) -> tuple[Array, float, Array, bool]:
    """Take quasi-Newton steps, updating `inverse` in place. The flag says whether the tolerance was met."""
    bounded = bool(((np.isfinite(lower) | np.isfinite(upper)) & (lower < upper)).any())
    pair, searched = np.empty((2, x.size)), inverse.diagonal() > 0
    newton = inverse.dot(gradient)
    for _ in range(steps):
        decrement = gradient.dot(newton)
        if decrement < tolerances[0] and np.abs(gradient[searched]).max(initial=0.0) < tolerances[1]:
            return x, value, gradient, True
        if is_past(deadline):
            break
        progress.step()
        length = 1.0 if newton.dot(newton) < longest**2 else min(1.0, longest / abs(newton).max())
        blocked = False
        for _ in range(40):
            step = newton * -length
            trial = x + step
            if bounded and (blocked := bool(((trial < lower) | (trial > upper)).any())):
                trial = np.clip(trial, lower, upper)
                step = trial - x
            new_value, new_gradient = objective.value_gradient(trial)
            # NaN fails each comparison, which rejects an infeasible point.
            change = new_gradient - gradient
            curvature = change.dot(step)
            if new_value <= value - 1e-4 * length * decrement + _ROUNDING * abs(value) and (
                abs(curvature) < np.inf and new_value > -np.inf
            ):
                break
            if blocked and new_value < value and abs(curvature) < np.inf:
                break
            # A gain too small to show in the value still shows in the slope along the step.
            level = decrement < _NOISE and abs(new_value - value) < _NOISE
            if level and abs(new_gradient.dot(step)) < 0.5 * length * decrement:
                break
            length *= 0.3
        else:
            return x, value, gradient, False
        x, value, gradient = trial, new_value, new_gradient
        if blocked:
            return x, value, gradient, False
        if curvature > 0:
            pulled = inverse.dot(change)
            pair[0] = step
            pair[1] = step * ((curvature + change.dot(pulled)) / (2 * curvature**2)) - pulled / curvature
            inverse += pair.T.dot(pair[::-1].copy())
        newton = inverse.dot(gradient)
    return x, value, gradient, False
