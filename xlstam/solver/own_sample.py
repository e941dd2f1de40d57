"""The bootstrap sample that a workbook draws for itself with RAND."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.formula.calculate import Calculation
from xlstam.formula.values import Key, Volatile
from xlstam.solver.problem import Problem

_TRIAL_DRAWS = 5
_WILDER = 5.0  # than the observations: a sample that strays so far from the fit is of something else


@dataclass(frozen=True)
class OwnSample:
    calculation: Calculation  # one that draws
    cells: Sequence[Key | None]  # for each of the surface's cells; None for one that stays as it is
    otherwise: Vector

    def __call__(self, random: np.random.Generator) -> Vector:
        self.calculation.assign({})
        self.calculation.random = random
        self.calculation.compute([key for key in self.cells if key])
        found = [
            self.calculation.values[key] if key else value
            for key, value in zip(self.cells, self.otherwise.tolist(), strict=True)
        ]
        return np.array([value if type(value) is float else np.nan for value in found])


def random_cells(calculation: Calculation) -> tuple[set[Key], set[Key]]:
    """Those that call RAND, and all that depend on one."""
    calculation.compute(calculation.contents.computed)
    drawn = {
        key for key, why in calculation.frozen.items() if isinstance(why, Volatile) and "RAND" in str(why)
    }
    return drawn, calculation.dependants(drawn, surely=True)


def random_inputs(problem: Problem) -> list[Key]:
    """The numbers in the model that RAND decides, as where its data are simulated."""
    calculation = problem.calculation
    drawn, random = random_cells(calculation)
    fixed = random - (calculation.dependants(problem.keys) - drawn)
    return sorted(key for key in fixed & problem.used if type(calculation.values[key]) is float)


def _copies(block: Sequence[Key], among: set[Key]) -> list[list[Key]]:
    """Each place where a block of this shape lies wholly among these cells."""
    _, top, left = block[0]

    def at(corner: Key, key: Key) -> Key:
        return corner[0], corner[1] + key[1] - top, corner[2] + key[2] - left

    corners = [corner for corner in sorted(among) if all(at(corner, key) in among for key in reversed(block))]
    return [[at(corner, key) for key in block] for corner in corners]


def _draws(calculation: Calculation, cells: Sequence[Key], changed: Mapping[Key, float]) -> OwnSample:
    """With other values in some typed cells, which are then put back."""
    before = {key: calculation.values[key] for key in changed}
    calculation.change(changed)
    calculation.compute(calculation.contents.computed)
    drawing = calculation.drawing()
    calculation.change(before)
    calculation.compute(calculation.contents.computed)
    return OwnSample(drawing, cells, np.zeros(len(cells)))


def _distance(sample: OwnSample, centre: Vector) -> float:
    random = np.random.default_rng(0)
    distance = np.mean([np.abs(sample(random) - centre) for _ in range(_TRIAL_DRAWS)])
    return float(distance) if np.isfinite(distance) else np.inf


class SampleFinder:
    """Pairs each block of observations with the cells that hold a sample of it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._calculation = problem, problem.calculation
        self.random = random_cells(problem.calculation)[1]
        self.pairs: dict[Key, Key] = {}
        self.guessed: list[Key] = []  # observations whose sample only resembles them
        self.refreshed: dict[Key, float] = {}  # pasted copies of the fitted values, and what they should hold

    def add(
        self, block: Sequence[Key], observed: Vector, fitted: Vector, named: Sequence[Key] | None
    ) -> bool:
        calculation = self._calculation
        if named:
            choices = made_from_it = [list(named)]
        else:
            choices = _copies(block, self.random - set(self.pairs.values()))
            made_from_it = [cells for cells in choices if block[0] in calculation.precedents(cells[:1])]
            choices = made_from_it or choices
        drawing = calculation.drawing()
        for cells in sorted(
            choices, key=lambda cells: _distance(OwnSample(drawing, cells, observed), observed)
        )[:3]:
            kept = self._pasted_fit(block, cells, observed)
            refreshed = dict(zip(kept, fitted.tolist(), strict=False))
            usual = np.abs(observed - fitted).mean()
            if named or _distance(_draws(calculation, cells, refreshed), fitted) <= _WILDER * usual:
                self.pairs |= dict(zip(block, cells, strict=True))
                self.refreshed |= refreshed
                self.guessed += [] if made_from_it or kept else block
                return True
        return False

    def _pasted_fit(self, block: Sequence[Key], cells: Sequence[Key], observed: Vector) -> list[Key]:
        """Typed cells that stand for the fit: were they equal to the observations, so would the sample be."""
        calculation = self._calculation
        read = calculation.precedents(cells) - self._problem.used
        for kept in _copies(block, {key for key in read if not calculation.contents.is_computed(key)})[:10]:
            sample = _draws(calculation, cells, dict(zip(kept, observed.tolist(), strict=True)))
            if _distance(sample, observed) <= 1e-12 * np.abs(observed).mean():
                return kept
        return []

    def sample(self, keys: Sequence[Key], observed: Vector) -> OwnSample:
        drawing = _draws(self._calculation, [], self.refreshed).calculation
        return OwnSample(drawing, [self.pairs.get(key) for key in keys], observed)
