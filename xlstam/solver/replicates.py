"""Runs a bootstrap's refits, here or in workers."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.solver.refit import Refitter
from xlstam.solver.residuals import Residuals
from xlstam.solver.samples import Sampled, WithObservations

Draw = Callable[[np.random.Generator], Vector]


@dataclass(frozen=True)
class DrawnResiduals:
    """Each observation draws, with replacement, from the weighted residuals of its own pool."""

    errors: Vector  # pool after pool
    starts: Any  # for each observation, where its pool starts and how long it is
    counts: Any
    sizes: Vector  # for each observation, its residual for a weighted one of 1

    def __call__(self, random: np.random.Generator) -> Vector:
        return self.errors[self.starts + random.integers(self.counts)] * self.sizes


class Replicates:
    """The task of one batch. Each replicate has its own random stream, whichever worker runs it."""

    def __init__(
        self,
        surface: Sampled,
        x: Vector,
        unit: float,
        draw: Draw,
        seed: int,
        seconds: float,
        residuals: Residuals | None = None,
    ) -> None:
        self._surface, self._draw, self._seed, self._seconds = surface, draw, seed, seconds
        self._recipe = (
            type(surface),
            (surface.problem, surface.keys, surface.watched),
            (x, unit, draw, seed, seconds),
        )
        if residuals is None and isinstance(draw, DrawnResiduals) and isinstance(surface, WithObservations):
            residuals = Residuals(surface, x)
        self._residuals = residuals if isinstance(draw, DrawnResiduals) else None
        self._refitter = Refitter(surface, x, unit)

    def __reduce__(self) -> tuple[Any, ...]:
        return _compiled_once, (pickle.dumps(self._recipe),)

    def __call__(self, batch: Sequence[int]) -> Vector:
        """A row for each replicate: the objective, the changing and the watched cells. NaN if it failed."""
        surface = self._surface
        rows = np.full((len(batch), 1 + len(surface.problem.keys) + len(surface.watched)), np.nan)
        with np.errstate(all="ignore"):
            for row, number in zip(rows, batch, strict=True):
                drawn = self._draw(np.random.default_rng([self._seed, number]))
                sample = self._residuals.observations(drawn) if self._residuals else drawn
                x = self._refitter.refit(sample, self._seconds) if np.isfinite(sample).all() else None
                if x is not None:
                    row[:] = np.concatenate([surface.exact(x)[:1], x, surface.watched_at(x)])
        return rows


@lru_cache(maxsize=1)
def _compiled_once(packed: bytes) -> Replicates:
    """A worker is sent the same task with each piece of the work."""
    kind, model, settings = pickle.loads(packed)
    with np.errstate(all="ignore"):
        return Replicates(kind(*model), *settings)
