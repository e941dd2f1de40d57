"""How the errors of the observations pass into the estimates, and how large the residuals show them to be.

An inverse Hessian is the estimates' covariance only if each weight is the inverse of a true variance and all
errors are independent. Adding up each observation's effect (a sandwich estimator) needs neither.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.stock import student_widening

CORRECTED, HESSIAN = STANDARD_ERRORS = ("corrected", "inverse Hessian")
# A variance from few residuals leans on a wider one, which counts as this many degrees of freedom.
_STATED_COUNTS, _SOURCE_COUNTS = 2, 4


@dataclass(frozen=True)
class Influence:
    """One source's part in a fit. Arrays are [year, column], and are 0 where nothing is observed."""

    residuals: Array
    sd: Array  # what the fit's weights assume
    response: Array  # [year, column, parameter]: the estimates' change for an error of 1
    leverage: Array  # how far each fitted value follows its own observation
    year_effects: bool = False

    @cached_property
    def _seen(self) -> Array:
        return (self.sd > 0).astype(float)

    @cached_property
    def _standardised(self) -> Array:
        return self.residuals / np.where(self.sd > 0, self.sd, 1.0)

    @cached_property
    def degrees_of_freedom(self) -> Array:
        """By column: its observations, less the parameters that they pay for."""
        return (self._seen * (1 - self.leverage).clip(0, 1)).sum(axis=0)

    @property
    def residual_scale(self) -> Array:
        """By column, √(n / (n − p)): how much smaller the fit has made the residuals than the errors.

        It allows too for drawing from few of them: from few years, where a year's errors go together.
        """
        independent = self._seen.any(axis=1).sum() if self.year_effects else self._seen.sum()
        count = np.maximum(self._seen.sum(axis=0), 1)
        return np.sqrt(count / np.maximum(self.degrees_of_freedom, count / 4)) * student_widening(independent)

    @cached_property
    def error_sd(self) -> Array:
        """Each observation's, at the size of its column's residuals."""
        squares, free = (self._standardised**2).sum(axis=0), self.degrees_of_freedom
        of_source = (squares.sum() + _STATED_COUNTS) / (free.sum() + _STATED_COUNTS)
        variance = (squares + _SOURCE_COUNTS * of_source) / (free + _SOURCE_COUNTS)
        return self.sd * np.sqrt(variance) * student_widening(free.sum() + _STATED_COUNTS)

    @property
    def year_correlation(self) -> float:
        """Between the errors of two ages in one year."""
        counts = self._seen.sum(axis=1)
        if not self.year_effects or not (pairs := counts @ (counts - 1)):
            return 0.0
        z = self.residuals / np.where(self.sd > 0, self.error_sd, 1.0)
        products, squares = (z.sum(axis=1) ** 2).sum() - (z**2).sum(), (z**2).sum() / counts.sum()
        return float(np.clip(products / pairs / max(squares, 1e-200), 0, 1))

    @property
    def covariance(self) -> Array:
        """What this source's errors add to the estimates' covariance."""
        effects, shared = self.response * self.error_sd[..., None], self.year_correlation
        by_cell, by_year = effects.reshape(-1, effects.shape[-1]), effects.sum(axis=1)
        return (1 - shared) * by_cell.T @ by_cell + shared * by_year.T @ by_year
