"""How a bootstrap draws new residuals from those of the fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xlstam.engine.objective import Array as Vector
from xlstam.formula.values import Key
from xlstam.solver.graph import Surface
from xlstam.solver.observed import BlockUse, NoBootstrap, Observed, Resampling
from xlstam.solver.residuals import Residuals
from xlstam.solver.standard_errors import NoErrors

_LEAST_FREEDOM = 0.5  # degrees of freedom that a block's residuals must keep
_POOL_FREEDOM = 2.0  # and those that each of its columns must keep, to be a pool of its own
_EXACT = 1e-7  # a fit this close, in proportion, has no errors to draw
_EVIDENT = 2.5  # standard errors by which the residuals of a year must go together
Numbers = NDArray[np.intp]  # of observations


@dataclass(frozen=True)
class DrawnResiduals:
    """Each observation draws, with replacement, from the weighted residuals of its own pool."""

    errors: Vector  # for each observation
    members: Numbers  # pool after pool
    starts: Numbers  # for each observation, where its pool starts among the members
    counts: Numbers
    sizes: Vector  # for each observation, its residual for a weighted one of 1
    tables: Sequence[Numbers]  # [year, pool] of those whose years are drawn whole; -1 for a gap

    def __call__(self, random: np.random.Generator) -> Vector:
        donors = self.members[self.starts + random.integers(self.counts)]
        for table in self.tables:
            drawn = table[random.integers(len(table), size=len(table))]
            both = (table >= 0) & (drawn >= 0)
            donors[table[both]] = drawn[both]
        return self.errors[donors] * self.sizes


def drawn_residuals(
    observed: Observed, residuals: Residuals, plain: Surface, wanted: Resampling, notes: list[str]
) -> tuple[DrawnResiduals, list[BlockUse]]:
    keys, roots = observed.keys, np.sqrt(residuals.weights)
    place, errors = {key: i for i, key in enumerate(keys)}, np.nan_to_num(residuals.values * roots)
    try:
        leverages = residuals.leverages(plain)
    except NoErrors as reason:
        raise NoBootstrap(str(reason)) from None
    # To begin with, each observation is a pool that holds only its own residual.
    members, starts, counts = list(range(len(keys))), np.arange(len(keys)), np.ones(len(keys), dtype=np.intp)
    uses, faults, tables = [], [], []
    for block in observed.blocks:
        pools = [[place[key] for key in pool if roots[place[key]]] for pool in block.pools if not block.held]
        every = [i for pool in pools for i in pool]
        if held := block.held or _fault(residuals, every, leverages):
            uses.append(BlockUse(tuple(block.keys), held))
            faults += [] if block.held else [f"{observed.text(block.keys)}: {held}"]
            continue
        within, widenings = block.within, []
        if any(len(pool) - leverages[pool].sum() < _POOL_FREEDOM for pool in pools):
            pools, within = [every], "the block"
        for pool in pools:
            starts[pool], counts[pool] = len(members), len(pool)
            members += pool
            if not wanted.raw:
                widenings.append(_widening(errors[pool], len(pool) - leverages[pool].sum()))
                errors[pool] = (errors[pool] - errors[pool].mean()) * widenings[-1]
        if len(pools) > 1 and _go_together(table := _by_year(pools, keys, within), errors):
            line = "row" if within == "each column" else "column"
            if wanted.whole_rows:
                tables.append(table)
                within = f"whole {line}s"
            else:
                notes.append(
                    f"In {observed.text(block.keys)} the residuals of a {line} go together, as with year "
                    "effects, so the intervals may be too narrow. --whole-rows keeps those effects."
                )
        scale = ", ".join(dict.fromkeys(residuals.scales[i] for i in every))
        widening = float(np.mean(widenings or 1.0))
        uses.append(BlockUse(tuple(keys[i] for i in every), "", scale, within, widening))
    if all(use.held for use in uses):
        raise NoBootstrap(f"there are no errors to draw. {'; '.join(faults)}.")
    sizes = np.where(roots > 0, 1 / roots, 0.0)
    return DrawnResiduals(errors, np.array(members), starts, counts, sizes, tables), uses


def _fault(residuals: Residuals, block: list[int], leverages: Vector) -> str:
    if len(block) < 2:
        return "fewer than two are in a residual"
    observed = residuals.observed[block]
    size = np.abs(observed).max()
    close = np.abs(observed - residuals.fitted[block]).max() <= _EXACT * size
    if close or np.abs(residuals.values[block]).max() < 1e-13 * min(size, 100):
        return "the model fits them exactly"
    if len(block) - leverages[block].sum() < _LEAST_FREEDOM:
        return "the model has a free cell for each of them"
    return ""


def _widening(errors: Vector, freedom: float) -> float:
    """A lasting misfit is centred away, but still counts towards the size of the errors."""
    size = np.sqrt(errors @ errors / freedom)
    return float(size / errors.std()) if errors.std() > 1e-9 * size else 1.0


def _by_year(pools: Sequence[Sequence[int]], keys: Sequence[Key], within: str) -> Numbers:
    along = 1 if within == "each column" else 2
    years = {year: i for i, year in enumerate(sorted({keys[i][along] for pool in pools for i in pool}))}
    table = np.full((len(years), len(pools)), -1)
    for column, pool in enumerate(pools):
        table[[years[keys[i][along]] for i in pool], column] = pool
    return table


def _go_together(table: Numbers, errors: Vector) -> bool:
    """Whether the products of a year's residuals are plainly positive.

    Where the model has a cell for each year they are negative, and whole years would be too narrow.
    """
    values = np.where(table >= 0, errors[table], np.nan)
    scores = np.nan_to_num((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))
    present = (table >= 0).sum(axis=1)
    products = (scores.sum(axis=1) ** 2 - (scores**2).sum(axis=1)).sum() / 2
    return bool(products > _EVIDENT * np.sqrt((present * (present - 1)).sum() / 2))
