"""Runs a bootstrap's refits, here or in workers."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.solver.drawing import DrawnResiduals
from xlstam.solver.refit import Refitter
from xlstam.solver.residuals import Residuals
from xlstam.solver.samples import Sampled, WithObservations

Draw = Callable[[np.random.Generator], Vector]


@dataclass(frozen=True)
class Plan:
    x: Vector  # the optimum
    unit: float  # see Covariance
    variances: Sequence[int]  # see Refitter
    least: float  # likewise
    draw: Draw
    seed: int
    seconds: float  # for one refit


class Replicates:
    """The task of one batch. Each replicate has its own random stream, whichever worker runs it."""

    def __init__(self, surface: Sampled, plan: Plan, residuals: Residuals | None = None) -> None:
        """`residuals` spares the work of finding them again."""
        self._surface, self._plan, self._residuals = surface, plan, None
        if isinstance(plan.draw, DrawnResiduals) and isinstance(surface, WithObservations):
            self._residuals = residuals or Residuals(surface, plan.x)
        self._refitter = Refitter(surface, plan.x, plan.unit, plan.variances, plan.least)

    def __reduce__(self) -> tuple[Any, ...]:
        surface = self._surface
        model = surface.problem, surface.keys, surface.watched
        return _compiled_once, (pickle.dumps((type(surface), model, self._plan)),)

    def __call__(self, batch: Sequence[int]) -> Vector:
        """A row for each replicate: the objective, the changing and the watched cells. NaN if it failed."""
        surface, plan = self._surface, self._plan
        rows = np.full((len(batch), 1 + len(surface.problem.keys) + len(surface.watched)), np.nan)
        with np.errstate(all="ignore"):
            for row, number in zip(rows, batch, strict=True):
                drawn = plan.draw(np.random.default_rng([plan.seed, number]))
                sample = self._residuals.observations(drawn) if self._residuals else drawn
                x = self._refitter.refit(sample, plan.seconds) if np.isfinite(sample).all() else None
                if x is not None:
                    row[:] = np.concatenate([surface.exact(x)[:1], x, surface.watched_at(x)])
        return rows


@lru_cache(maxsize=1)
def _compiled_once(packed: bytes) -> Replicates:
    """A worker is sent the same task with each piece of the work."""
    kind, model, plan = pickle.loads(packed)
    with np.errstate(all="ignore"):
        return Replicates(kind(*model), plan)
