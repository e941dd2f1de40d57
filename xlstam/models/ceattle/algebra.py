"""Small pieces of CasADi algebra that the processes share. Matrices there are [column, year]."""

import math
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array
from xlstam.engine.products import product

Expression = Any  # a CasADi MX, or a DM where nothing is estimated
SMALL = 0.001
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)


def constant(values: Array) -> Expression:
    """A [year, column] array as a [column, year] matrix."""
    # Flat lists convert several times faster than arrays.
    return ca.reshape(ca.DM(np.ravel(values).tolist()), values.shape[1], values.shape[0])


def mapped(matrix: Array, values: Expression) -> Expression:
    """A constant matrix times the values."""
    if len(matrix) == values.shape[0] and (matrix == np.eye(len(matrix))).all():
        return values
    return product(constant(matrix.T), values)


def linear_map(matrix: Array) -> Expression:
    """A constant matrix to multiply by, without its zeros if they are most of it."""
    dense = constant(matrix.T)
    return ca.sparsify(dense) if np.count_nonzero(matrix) < 0.4 * matrix.size else dense


def padded(values: Expression, rows: slice, size: int) -> Expression:
    """The values in these rows of a taller matrix of zeros."""
    width = values.shape[1]
    return ca.vertcat(ca.DM.zeros(rows.start, width), values, ca.DM.zeros(size - rows.stop, width))


def widened(values: Expression, width: int) -> Expression:
    """A matrix whose one column may stand for every year."""
    return values if values.shape[1] == width else ca.repmat(values, 1, width)


def in_years(values: Expression, years: list[int]) -> Expression:
    return widened(values, len(years)) if values.shape[1] == 1 else values[:, years]


def by_column(matrix: Expression, row: Expression) -> Expression:
    """Each column times its own entry of `row`."""
    return matrix * (row if row.numel() == 1 else ca.repmat(row, matrix.shape[0], 1))


def total(values: Expression) -> Expression:
    return ca.sum1(ca.vec(values))


def column_maximum(matrix: Expression) -> Expression:
    rows = ca.vertsplit(matrix)
    largest = rows[0]
    for row in rows[1:]:
        largest = ca.fmax(largest, row)
    return largest


def floored(values: Expression, least: float = SMALL) -> Expression:
    """The values, bent smoothly below `least` so that they stay positive."""
    return ca.fmax(values, least) / (2 - ca.fmin(values, least) / least)


def floored_array(values: Array) -> Array:
    return np.maximum(values, SMALL) / (2 - np.minimum(values, SMALL) / SMALL)


def normal(residuals: Expression, sd: Expression, count: int | None = None) -> Expression:
    """Minus the log density of independent normal residuals, with one sd or one each."""
    count = residuals.numel() if count is None else count
    spread = total(ca.log(sd)) if ca.MX(sd).numel() > 1 else count * ca.log(sd)
    return spread + count * math.log(2 * math.pi) / 2 + ca.sumsqr(residuals / sd) / 2


def ln_gamma(values: Expression) -> Expression:
    """Stirling's series ten steps up, and the recurrence back: CasADi has no gamma function."""
    shifted, product, series = values + 10, values, 0
    for step in range(1, 10):
        product = product * (values + step)
    inverse_square = 1 / shifted**2
    for coefficient in reversed(_STIRLING):
        series = series * inverse_square + coefficient
    leading = (shifted - 0.5) * ca.log(shifted) - shifted + math.log(2 * math.pi) / 2
    return leading + series / shifted - ca.log(product)
