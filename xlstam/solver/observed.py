"""A solved model's observations, and the terms in which a bootstrap of them is asked for and described."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.formula.values import Key
from xlstam.solver.blocks import Block, Found, find_blocks
from xlstam.solver.labels import cells_text
from xlstam.solver.problem import Problem
from xlstam.solver.residuals import Residuals
from xlstam.solver.samples import WithObservations


class NoBootstrap(Exception):
    """The argument says why."""


@dataclass(frozen=True)
class Resampling:
    replicates: int = 0
    observations: Sequence[Sequence[Key]] = ()  # blocks that the user names
    raw: bool = False  # draw the residuals as they are
    own_sample: bool = False
    samples: Sequence[Sequence[Key]] = ()  # for each named block, the cells that hold its sample
    whole_rows: bool = False  # draw a table's rows whole, where their residuals go together


@dataclass(frozen=True)
class BlockUse:
    keys: tuple[Key, ...]
    held: str = ""  # why it was not resampled
    scale: str = ""
    drawn: str = ""  # from where
    widening: float = np.nan  # of the residuals, for what the fit took out of them


class Observed:
    """A model's observations at its optimum, found when they are first needed."""

    def __init__(
        self, problem: Problem, x: Vector, named: Sequence[Sequence[Key]] = (), watched: Sequence[Key] = ()
    ) -> None:
        self.problem, self.x, self.named, self.watched = problem, x, named, watched

    @cached_property
    def found(self) -> Found:
        return find_blocks(self.problem, self.x)

    @cached_property
    def blocks(self) -> list[Block]:
        return [Block((tuple(keys),)) for keys in self.named] or self.found.blocks

    @cached_property
    def keys(self) -> list[Key]:
        return [key for block in self.blocks if not block.held for key in block.keys]

    @cached_property
    def surface(self) -> WithObservations:
        return WithObservations(self.problem, self.keys, self.watched)

    @cached_property
    def residuals(self) -> Residuals | None:
        return Residuals(self.surface, self.x) if self.keys and self.surface.graph(self.x) else None

    def closed_form_estimates(self) -> int:
        """How many quantities, such as q, the formulas estimate from the observations."""
        return max(round(float(self.residuals.closed_form_leverages.sum())), 0) if self.residuals else 0

    def text(self, keys: Sequence[Key]) -> str:
        return cells_text(self.problem.contents, keys, self.problem.sheet, 4)
