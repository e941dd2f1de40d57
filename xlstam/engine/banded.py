"""A symmetric positive definite matrix whose entries lie near its diagonal.

A band is held as [column, distance below the diagonal]. All work grows linearly with the columns.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from xlstam.engine.objective import Array

Positions = NDArray[np.intp]


class BandedCholesky:
    """The factor L of a matrix L L'."""

    def __init__(self, factor: Array) -> None:
        self.factor = factor

    @classmethod
    def of(cls, band: Array, damping: float = 0.0) -> "BandedCholesky | None":
        """None unless the matrix, with `damping` added to its diagonal, is positive definite."""
        copy = band.copy()
        copy[:, 0] += damping
        factor, failed = lapack.dpbtrf(copy.T, lower=1, overwrite_ab=1)
        return None if failed or not np.isfinite(factor[0]).all() else cls(factor.T)

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.factor[:, 0]).sum())

    def solve(self, right: Array) -> Array:
        return lapack.dpbtrs(self.factor.T, right, lower=1)[0]

    def correlated(self, normal: Array) -> Array:
        """Turns independent standard normal values into a draw whose covariance is the matrix's inverse."""
        return lapack.dtbtrs(self.factor.T, normal, uplo="L", trans="T")[0]

    def inverse_band(self) -> Array:
        """The inverse's entries inside the band, by Takahashi's backward recursion over blocks."""
        to_blocks, to_band = _block_positions(*self.factor.shape)
        size = to_blocks.shape[2]
        blocks = np.append(self.factor.ravel(), (0.0, 1.0))[to_blocks]
        roots = np.array([lapack.dtrtri(block[:size].T, lower=0)[0].T for block in blocks])
        carried = -blocks[:, size:] @ roots
        inverse = np.zeros_like(blocks)
        inverse[:, :size] = roots.transpose(0, 2, 1) @ roots
        later = inverse[-1, :size]
        for block, carry in zip(inverse[-2::-1], carried[-2::-1], strict=True):
            np.dot(later, carry, out=block[size:])
            later = block[:size]
            later += carry.T.dot(block[size:])
        return inverse.ravel()[to_band]


def band_positions(rows: Positions, columns: Positions, width: int) -> Positions:
    """Where these entries of a symmetric matrix lie in its flattened band."""
    return np.minimum(rows, columns) * width + np.abs(rows - columns)


@lru_cache(maxsize=8)
def _block_positions(columns: int, width: int) -> tuple[Positions, Positions]:
    """From a band to [block, row, column], each a square on the diagonal over the one below it; and back.

    The two positions past the band's end stand for 0, and for the 1 that pads the last block's diagonal.
    """
    size = max(width - 1, 1)
    block, row, column = np.ogrid[: -(-columns // size), : 2 * size, :size]
    first, distance = block * size + column, row - column
    inside = (distance >= 0) & (distance < width) & (first + distance < columns)
    to_blocks = np.where(inside, first * width + distance, columns * width + (distance == 0))
    own, below = np.ogrid[:columns, :width]
    to_band = (own // size * 2 * size + own % size + below) * size + own % size
    return to_blocks, to_band
