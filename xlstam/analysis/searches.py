"""Searches along one axis, for many replicates at once. A function maps [..., replicate] to the same."""

from collections.abc import Callable

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.roots import last_above

Function = Callable[[Array], Array]
_GOLDEN = (5**0.5 - 1) / 2


def highest(function: Function, grid: Array) -> Array:
    """Where a function is highest on a [point, replicate] grid, refined."""
    return _refined(function, grid, np.nan_to_num(function(grid), nan=-np.inf).argmax(axis=0))


def first_peak(function: Function, grid: Array) -> Array:
    """Where a function first turns from rising to falling; NaN if it does not, inside the grid."""
    values = np.nan_to_num(function(grid), nan=-np.inf)
    so_far = np.maximum.accumulate(values, axis=0)
    with np.errstate(invalid="ignore"):
        fallen = so_far - values > 1e-10 * np.abs(so_far)  # on a plateau, rounding alone would give a peak
    before = np.arange(len(grid))[:, None] < fallen.argmax(axis=0)
    best = np.where(before, values, -np.inf).argmax(axis=0)
    return np.where(best > 0, _refined(function, grid, best), np.nan)


def _refined(function: Function, grid: Array, best: np.ndarray) -> Array:
    each = np.arange(grid.shape[1])
    low, high = grid[np.maximum(best - 1, 0), each], grid[np.minimum(best + 1, len(grid) - 1), each]
    inner = low + _GOLDEN * (high - low)
    value = function(inner)
    for _ in range(45):
        other = np.where(
            inner - low > high - inner, high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        )
        found = function(other)
        better, on_left = found > value, other < inner
        # The worse of the two becomes the end on its own side.
        worse, worse_on_left = np.where(better, inner, other), better != on_left
        low, high = np.where(worse_on_left, worse, low), np.where(worse_on_left, high, worse)
        inner, value = np.where(better, other, inner), np.where(better, found, value)
    return inner


def falls_to(function: Function, level: Array | float, grid: Array) -> Array:
    """Where a function first falls below a level; NaN if it starts below it, or never gets there."""
    below, each = function(grid) < level, np.arange(grid.shape[1])
    first = below.argmax(axis=0)
    low, high = grid[np.maximum(first - 1, 0), each], grid[first, each]
    return np.where(first > 0, last_above(function, level, low, high), np.nan)
