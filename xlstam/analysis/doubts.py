"""Tests of whether a fit that has converged is believable."""

from xlstam.models.interface import Doubt, Fit


def doubts(fit: Fit) -> tuple[Doubt, ...]:
    return fit.model.doubts(fit) if fit.converged else ()
