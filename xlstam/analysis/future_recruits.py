"""Recruits for the years ahead, drawn around a curve."""

from collections.abc import Sequence

import numpy as np

from xlstam.analysis.prediction import Outlook
from xlstam.analysis.stock_recruit import Curve, StockRecruit
from xlstam.engine.objective import Array


class Recruitment:
    """Draws each year's recruits around the curve, with its spread and autocorrelation."""

    def __init__(self, curve: Curve, lag: int, ssb: Sequence[Array]) -> None:
        """`ssb` is that of the years before, the latest last."""
        self.curve, self.lag, self.ssb = curve, lag, list(ssb)
        self.sigma, self.memory = curve.sigma, curve.autocorrelation.clip(-0.95, 0.95)
        self.deviation, self.kept = np.zeros_like(self.sigma), np.zeros_like(self.sigma)

    @classmethod
    def after(cls, fitted: StockRecruit, series: dict[str, Array]) -> "Recruitment":
        """Going on from each replicate's own series, and its last residual."""
        recruitment = cls(fitted.refitted(series), fitted.lag, list(series["ssb"][:, :-1].T))
        recruitment.deviation = recruitment.curve.residuals[:, -1]
        recruitment.kept = recruitment.memory ** (series["ssb"].shape[1] - fitted.rows[-1])
        return recruitment

    def next(self, outlook: Outlook, multiplier: Array, noise: Array) -> Array:
        """The recruits of the year after the outlook's. `noise` is standard normal."""
        self.ssb.append(np.atleast_1d(outlook.ssb(multiplier)))
        self.deviation = self.kept * self.deviation + self.sigma * np.sqrt(1 - self.kept**2) * noise
        self.kept = self.memory
        if self.lag:
            parents = self.ssb[-min(self.lag, len(self.ssb))]
        else:
            parents = outlook.step(multiplier, 0 * outlook.recruits).ssb(multiplier)
        return self.curve.recruits(parents) * np.exp(self.deviation)
