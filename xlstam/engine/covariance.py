"""What the Hessian says about a minimum: whether it is one, and how well it is determined."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xlstam.engine import progress
from xlstam.engine.objective import Array

Z_95 = 1.959964  # standard errors to each end of a 95% interval
_SMALLEST_EIGENVALUE = 1e-10  # of the Hessian scaled to a unit diagonal
_SMALLEST_CURVATURE = 1e-13  # relative to the largest
_STEP = 1e-5  # in the parameter that moves most, relative to its size if that is above 1


@dataclass(frozen=True)
class Curvature:
    inverse: Array | None  # zero rows for held parameters; None unless positive definite
    flat: NDArray[np.intp]  # the parameters that make up the flat or downhill directions


def curvature(hessian: Array, held: NDArray[np.bool_]) -> Curvature:
    free = np.flatnonzero(~held)
    block = hessian[np.ix_(free, free)]
    diagonal = block.diagonal()
    bad = ~np.isfinite(block).all(axis=1)
    bad |= ~(diagonal > _SMALLEST_CURVATURE * diagonal[~bad].max(initial=0.0))
    if bad.any():
        return Curvature(None, free[bad])
    scale = 1 / np.sqrt(diagonal)
    values, vectors = np.linalg.eigh(block * np.outer(scale, scale))
    if (weak := values < _SMALLEST_EIGENVALUE).any():
        share = (vectors[:, weak] ** 2).sum(axis=1)
        order = np.argsort(-share)
        return Curvature(None, free[order[share[order] > 0.2 * share.max()]])
    vectors *= scale[:, None]
    inverse = np.zeros_like(hessian)
    inverse[np.ix_(free, free)] = (vectors / values) @ vectors.T
    return Curvature(inverse, free[:0])


def independent_errors(covariance: Array) -> Array:
    """Rows whose squares add up to the covariance: independent ways in which the estimates may be off."""
    free = covariance.diagonal() > 0
    sd = np.sqrt(covariance.diagonal()[free])
    sizes, directions = np.linalg.eigh(covariance[np.ix_(free, free)] / np.outer(sd, sd))
    errors = np.zeros((sd.size, len(covariance)))
    errors[:, free] = (directions * np.sqrt(np.maximum(sizes, 0))).T * sd
    return errors[sizes > 0]


def delta_method(quantities: Callable[[Array], Array], x: Array, covariance: Array) -> Array:
    """Standard errors of quantities(x), by central differences along each independent error.

    Along the parameters themselves, large errors that should cancel would magnify the differences' own.
    """
    variance = quantities(x) * 0.0
    for error in independent_errors(covariance):
        length = min(1e-3, _STEP / np.abs(error / np.maximum(1.0, np.abs(x))).max())
        variance += ((quantities(x + length * error) - quantities(x - length * error)) / (2 * length)) ** 2
        progress.step()
    return np.sqrt(variance)
