"""SciPy's root finder, for functions that take every replicate at once."""

from collections.abc import Callable

import numpy as np

from xlstam.engine.objective import Array


def last_above(function: Callable[[Array], Array], level: Array | float, start: Array, end: Array) -> Array:
    """The last point before a function falls below `level`, between `start` and `end`.

    NaN where it is on the same side of the level at both ends.
    """
    from scipy.optimize.elementwise import find_root  # slow to import, and a plain fit does not need it

    low, high = np.minimum(start, end), np.maximum(start, end)
    trial = np.array(low, dtype=float)

    def excess(x: Array, unsettled: np.ndarray) -> Array:
        trial.flat[unsettled] = x  # SciPy passes only the replicates that it is still searching
        found = np.ravel(function(trial) - level)[unsettled]
        return np.where(found < 0, found, np.fmax(found, 1e-300))  # neither 0 nor NaN is below the level

    positions = np.arange(trial.size).reshape(trial.shape)
    with np.errstate(invalid="ignore"):  # SciPy warns where both ends are infinite
        result = find_root(excess, (low, high), args=(positions,), tolerances={"xatol": 1e-16})
    return np.where(result.success, np.where(result.f_bracket[0] > 0, *result.bracket), np.nan)
