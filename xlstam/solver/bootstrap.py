"""The bootstrap of a workbook's own model: what is resampled and how, or exactly why nothing can be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.engine.parallel import batches
from xlstam.errors import listed
from xlstam.formula.values import Key
from xlstam.solver.blocks import FEWEST, Block, Found, find_blocks
from xlstam.solver.graph import Surface
from xlstam.solver.labels import cells_text
from xlstam.solver.own_sample import OwnSample, SampleFinder, random_inputs
from xlstam.solver.problem import Problem
from xlstam.solver.replicates import Draw, DrawnResiduals, Plan, Replicates
from xlstam.solver.residuals import Residuals
from xlstam.solver.samples import Sampled, WithInputs, WithObservations
from xlstam.solver.standard_errors import NoErrors
from xlstam.solver.starts import Effort

_BATCH = 25
_NAME_THEM = "If there are observations, name them with --observations."
_LEAST_FREEDOM = 0.5  # degrees of freedom that a pool's residuals must keep
_EXACT = 1e-7  # a fit this close, in proportion, has no errors to draw


class NoBootstrap(Exception):
    """The argument says why."""


@dataclass(frozen=True)
class Resampling:
    replicates: int = 0
    observations: Sequence[Sequence[Key]] = ()  # blocks that the user names
    raw: bool = False  # draw the residuals as they are
    own_sample: bool = False
    samples: Sequence[Sequence[Key]] = ()  # for each named block, the cells that hold its sample


@dataclass(frozen=True)
class BlockUse:
    keys: tuple[Key, ...]
    held: str = ""  # why it was not resampled
    scale: str = ""
    drawn: str = ""  # from where
    widening: float = np.nan  # of the residuals, for what the fit took out of them


@dataclass(frozen=True, repr=False)
class Bootstrap:
    seed: int
    method: str
    blocks: tuple[BlockUse, ...]
    objectives: Vector  # for each replicate; NaN if it failed
    cells: Vector  # [replicate, changing cell]
    watched: Vector  # [replicate, watched cell]
    notes: tuple[str, ...]

    @property
    def replicates(self) -> int:
        return self.objectives.size

    @property
    def failed(self) -> int:
        return int(np.isnan(self.objectives).sum())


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


def bootstrap(
    observed: Observed, plain: Surface, unit: float, wanted: Resampling, effort: Effort
) -> Bootstrap:
    problem, x, notes = observed.problem, observed.x, list[str]()
    surface: Sampled
    draw: Draw
    residuals = None
    if wanted.own_sample and not wanted.samples and (inputs := random_inputs(problem)):
        surface = WithInputs(problem, inputs, observed.watched)
        draw = OwnSample(problem.calculation.drawing(), inputs, surface.given.values.copy())
        uses = [BlockUse(tuple(inputs), drawn="RAND")]
        method = "The model's own data depend on RAND, and each replicate draws them again."
    else:
        residuals = _usable_residuals(observed, notes)
        surface = observed.surface
        if wanted.own_sample:
            draw, uses = _from_workbook(observed, residuals, wanted.samples, notes)
            method = "Each replicate takes the sample that the workbook draws with RAND."
        else:
            draw, uses = _from_residuals(observed, residuals, plain, wanted.raw)
            treated = (
                "as they are"
                if wanted.raw
                else "centred, and widened for the degrees of freedom that the fit used"
            )
            method = f"Weighted residuals are drawn with replacement, {treated}."
    variances = observed.found.variance_cells
    task = Replicates(surface, Plan(x, unit, variances, draw, effort.seed, effort.seconds / 10), residuals)
    rows = np.concatenate(effort.workers.map(task, batches(wanted.replicates, _BATCH), "Bootstrap"))
    if np.isnan(rows[:, 0]).all():
        raise NoBootstrap(f"none of the {wanted.replicates:,} refits converged.")
    cells, watched = rows[:, 1 : 1 + x.size], rows[:, 1 + x.size :]
    free = [i for i in variances if problem.lower[i] < x[i] < problem.upper[i]]
    if free and (held := int((cells[:, free] == x[free]).all(axis=1).sum())):
        notes.append(
            f"In {held:,} replicates a variance went to zero, where the likelihood has no maximum. "
            f"Those were fitted with {observed.text([problem.keys[i] for i in variances])} held at the estimate."
        )
    return Bootstrap(effort.seed, method, tuple(uses), rows[:, 0], cells, watched, tuple(notes))


def _usable_residuals(observed: Observed, notes: list[str]) -> Residuals:
    if observed.problem.model.sense == "value" or not observed.problem.objective:
        raise NoBootstrap("the model seeks a value, and fits no observations.")
    found = observed.found
    if not found.squares:
        raise NoBootstrap(
            "the objective holds no squared residuals, so it is neither least squares nor a normal "
            "likelihood. If the workbook draws a sample of its own with RAND, use --own-sample."
        )
    if not observed.keys and found.blocks:
        reasons = listed((f"{observed.text(block.keys)} ({block.held})" for block in found.blocks), 3)
        raise NoBootstrap(f"the only numbers that meet a fitted value are {reasons}. {_NAME_THEM}")
    if not observed.keys:
        raise NoBootstrap(f"no typed number meets a fitted value in the objective's squares. {_NAME_THEM}")
    if found.other_terms >= FEWEST and not observed.named:
        raise NoBootstrap(
            f"beside its squares the objective has {found.other_terms:,} terms of another likelihood, "
            "such as a multinomial, whose data xlstam cannot resample. To resample the rest alone, give "
            f"--observations {observed.text(observed.keys)}."
        )
    if not found.is_all_squares:
        notes.append("The objective has terms other than squares. Any data in those are not resampled.")
    residuals = observed.residuals
    if residuals is None or not residuals.weights.any():
        raise NoBootstrap(f"no cell of {observed.text(observed.keys)} has a squared residual of its own.")
    if unused := [key for key, weight in zip(observed.keys, residuals.weights, strict=True) if not weight]:
        notes.append(f"These are in no residual that counts, and stay as they are: {observed.text(unused)}.")
    return residuals


def _from_residuals(
    observed: Observed, residuals: Residuals, plain: Surface, raw: bool
) -> tuple[DrawnResiduals, list[BlockUse]]:
    place, roots = {key: i for i, key in enumerate(observed.keys)}, np.sqrt(residuals.weights)
    try:
        leverages = residuals.leverages(plain)
    except NoErrors as reason:
        raise NoBootstrap(str(reason)) from None
    # To begin with, each observation is a pool that holds only its own residual.
    errors = [np.nan_to_num(residuals.values * roots)]
    starts, counts, uses, faults = np.arange(roots.size), np.ones(roots.size, dtype=int), [], []
    for block in observed.blocks:
        pools = [[place[key] for key in pool if roots[place[key]]] for pool in block.pools if not block.held]
        every = [i for pool in pools for i in pool]
        if held := block.held or _fault(residuals, every, leverages):
            uses.append(BlockUse(tuple(block.keys), held))
            faults += [] if block.held else [f"{observed.text(block.keys)}: {held}"]
            continue
        within, widenings = block.within, []
        if any(len(pool) - leverages[pool].sum() < 2 for pool in pools):
            pools, within = [every], "the block"
        for pool in pools:
            own = errors[0][pool]
            if not raw:
                # A lasting misfit is centred away, but still counts towards the size of the errors.
                size = np.sqrt(own @ own / (len(pool) - leverages[pool].sum()))
                widenings.append(size / own.std() if own.std() > 1e-9 * size else 1.0)
                own = (own - own.mean()) * widenings[-1]
            starts[pool], counts[pool] = sum(map(len, errors)), len(pool)
            errors.append(own)
        scale = ", ".join(dict.fromkeys(residuals.scales[i] for i in every))
        keys = tuple(observed.keys[i] for i in every)
        uses.append(BlockUse(keys, "", scale, within, float(np.mean(widenings or 1.0))))
    if len(errors) == 1:
        raise NoBootstrap(f"there are no errors to draw. {'; '.join(faults)}.")
    return DrawnResiduals(np.concatenate(errors), starts, counts, np.where(roots > 0, 1 / roots, 0.0)), uses


def _fault(residuals: Residuals, block: list[int], leverages: Vector) -> str:
    if len(block) < 2:
        return "fewer than two are in a residual"
    observed = residuals.observed[block]
    close = np.abs(observed - residuals.fitted[block]).max() <= _EXACT * np.abs(observed).max()
    if close or np.abs(residuals.values[block]).max() < 1e-13 * min(np.abs(observed).max(), 100):
        return "the model fits them exactly"
    if len(block) - leverages[block].sum() < _LEAST_FREEDOM:
        return "the model has a free cell for each of them"
    return ""


def _from_workbook(
    observed: Observed, residuals: Residuals, samples: Sequence[Sequence[Key]], notes: list[str]
) -> tuple[OwnSample, list[BlockUse]]:
    finder, place, uses = SampleFinder(observed.problem), {key: i for i, key in enumerate(observed.keys)}, []
    if not finder.random:
        raise NoBootstrap("no cell depends on RAND, so the workbook draws no sample. Leave out --own-sample.")
    for number, block in enumerate(observed.blocks):
        use, keys = BlockUse(tuple(block.keys), block.held), block.keys
        if not block.held:
            own = [place[key] for key in keys]
            named = samples[number] if samples else None
            if named and finder.random.isdisjoint(named):
                raise NoBootstrap(f"the sample {observed.text(named)} does not depend on RAND.")
            if finder.add(keys, residuals.observed[own], residuals.fitted[own], named):
                use = replace(use, drawn=observed.text([finder.pairs[key] for key in keys]))
            else:
                use = replace(use, held="the workbook draws no sample of them")
        uses.append(use)
    if not finder.pairs:
        raise NoBootstrap(
            f"no range that depends on RAND looks like a sample of {observed.text(observed.keys)}. "
            "Name each pair with --observations and --sample."
        )
    if finder.refreshed:
        cells = observed.text(list(finder.refreshed))
        notes.append(
            f"The sample rests on a pasted copy of the fit, {cells}. The draws use today's fit in its place."
        )
    return finder.sample(observed.keys, residuals.observed), uses
