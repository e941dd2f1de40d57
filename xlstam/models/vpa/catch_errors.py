"""How wrong a tuned VPA's catches and tied F's may be. It takes both as exact, but its intervals must not."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.stock_data import aligned, spread

if TYPE_CHECKING:
    from xlstam.models.vpa.tuned import TunedVpa

STEP = 1e-4  # of an error, in standard deviations, from which a slope is found
_TURNS = 150
_FEWEST = 10  # degrees of freedom, to judge the catches by
_POOLED_COUNTS = 4  # an age's variance leans on that of all ages, which counts as this many residuals


@dataclass(frozen=True)
class InputErrors:
    """Standard deviations of logarithms, [year, age]; 0 where there is no such error."""

    catch: Array
    tied_f: Array

    def each(self) -> Iterator[Array]:
        """One error at a time, as [catch or tied F, year, age].

        In a large table, cells that are years apart share a turn, with signs that make them independent.
        """
        sizes = np.stack([self.catch, self.tied_f], axis=-1).ravel()
        cells = np.flatnonzero(sizes)
        sizes[cells] *= np.random.default_rng(0).choice([-1, 1], len(cells))
        for turn in range(min(len(cells), _TURNS)):
            errors = np.zeros(sizes.shape)
            errors[cells[turn::_TURNS]] = sizes[cells[turn::_TURNS]]
            yield np.moveaxis(errors.reshape(*self.catch.shape, 2), -1, 0)


def input_errors(model: "TunedVpa", x: Array) -> InputErrors:
    """A catch departs from a smooth pattern through error, and through real changes in F at age."""
    departures, variance = _departures(model.catch, model.grid.oldest)
    stock, caught = model.data.stock, model.catch > 0
    given = spread(stock.catch_cv, model.years, model.ages)
    if stock.catch_observation_cv is not None:
        own = aligned(stock.catch_observation_cv, model.years, model.ages)
        given = np.where(np.isnan(own), given, own)
    of_catch = given**2
    if np.isnan(given[caught]).any():
        of_catch = np.where(np.isnan(given), _error_share(model, x, departures) * variance, of_catch)
    of_catch = np.where(caught, of_catch, 0.0)
    # One share for all ages: each age's own difference would be mostly noise.
    of_fishing = variance * max(1 - of_catch.sum() / max((variance * caught).sum(), 1e-300), 0.0)

    fishing, tied = model.population(x)[1], np.zeros(model.catch.shape)
    for y, a in model.plan.cells("F", "mean"):
        cells = model.plan.rule["F", (y, a)].cells
        if cells[0][0] < y:
            tied[y, a] = _change_between_years(fishing[:y, a], len(cells))
        else:
            tied[y, a] = np.sqrt(of_fishing[a] * (1 + 1 / len(cells)))
    return InputErrors(np.sqrt(of_catch), tied)


def _departures(catch: Array, oldest: int) -> tuple[Array, Array]:
    """ln catch less an effect of its age, its year and its cohort; and the variance of that by age."""
    used = catch > 0
    used[:, oldest + 1 :] = False  # a plus group is no cohort
    years, ages = np.nonzero(used)
    design = np.hstack([label[:, None] == np.unique(label) for label in (ages, years, years - ages)])
    basis, values, _ = np.linalg.svd(design.astype(float), full_matrices=False)
    basis, logs = basis[:, values > 1e-8], np.log(catch[used])
    departures, free = np.zeros(catch.shape), np.zeros(catch.shape)
    departures[used], free[used] = logs - basis @ (basis.T @ logs), 1 - (basis**2).sum(axis=1)
    if free.sum() < _FEWEST:
        return np.zeros(catch.shape), np.zeros(catch.shape[1])
    squares = (departures**2).sum(axis=0)
    pooled = squares.sum() / free.sum()
    return departures, (squares + _POOLED_COUNTS * pooled) / (free.sum(axis=0) + _POOLED_COUNTS)


def _error_share(model: "TunedVpa", x: Array, departures: Array) -> float:
    """Of the departures: the share whose removal from the catches fits the surveys best."""
    smoothed = model.with_errors_in(catch=-STEP * departures)
    names = [block.source.name for block in model.blocks if block.source.kind == "survey"]
    rows = [
        rows for block, rows in zip(model.blocks, model.links.rows, strict=True) if block.source.name in names
    ]
    if not rows:
        return 0.0
    surveyed, residuals = np.r_[tuple(rows)], model.weighted_residuals(x)
    change = (smoothed.weighted_residuals(x) - residuals)[surveyed] / STEP
    # What a change in the parameters could do as well says nothing about the catches.
    jacobian = model.jacobian(x)[surveyed]
    change -= jacobian @ np.linalg.lstsq(jacobian, change, rcond=1e-8)[0]
    return float(np.clip(-residuals[surveyed] @ change / max(float(change @ change), 1e-12), 0, 1))


def _change_between_years(fishing: Array, count: int) -> float:
    """How far F at one age has been from its mean over the `count` years before."""
    fished = fishing[fishing > 0]
    ratios = [fished[i] / fished[i - count : i].mean() for i in range(count, len(fished))]
    return float(np.sqrt(np.mean(np.log(ratios) ** 2))) if ratios else 0.0
