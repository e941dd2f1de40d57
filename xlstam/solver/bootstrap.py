"""The bootstrap of a workbook's own model: what is resampled and how, or exactly why nothing can be."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.engine.parallel import batches
from xlstam.errors import listed
from xlstam.formula.values import Key
from xlstam.solver.blocks import FEWEST
from xlstam.solver.drawing import drawn_residuals
from xlstam.solver.graph import Surface
from xlstam.solver.observed import BlockUse, NoBootstrap, Observed, Resampling
from xlstam.solver.own_sample import OwnSample, SampleFinder, random_inputs
from xlstam.solver.replicates import Draw, Plan, Replicates
from xlstam.solver.residuals import Residuals
from xlstam.solver.samples import Sampled, WithInputs
from xlstam.solver.staircase import staircase
from xlstam.solver.starts import Effort

_BATCH = 25
_NUMBER = re.compile(r"\s*-?\d*\.?\d+\s*")
_NAME_THEM = "If there are observations, name them with --observations."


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


def bootstrap(
    observed: Observed, plain: Surface, unit: float, wanted: Resampling, effort: Effort
) -> Bootstrap:
    problem, x, notes = observed.problem, observed.x, list[str]()
    if problem.model.sense != "value" and (reason := staircase(plain, x)):
        raise NoBootstrap(reason)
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
            draw, uses = drawn_residuals(observed, residuals, plain, wanted, notes)
            treated = (
                "as they are"
                if wanted.raw
                else "centred, and widened for the degrees of freedom that the fit used"
            )
            method = f"Weighted residuals are drawn with replacement, {treated}."
    variances = observed.found.variance_cells
    least = 0.0 if observed.found.is_their_sum else -np.inf
    plan = Plan(x, unit, variances, least, draw, effort.seed, effort.seconds / 10)
    task = Replicates(surface, plan, residuals)
    rows = np.concatenate(effort.workers.map(task, batches(wanted.replicates, _BATCH), "Bootstrap"))
    if np.isnan(rows[:, 0]).all():
        why = ""
        if wanted.own_sample:
            sources = listed(use.drawn for use in uses if not use.held)
            why = f" The sample from {sources} may hold what the model cannot take, such as 0 under LN."
        raise NoBootstrap(f"none of the {wanted.replicates:,} refits converged.{why}")
    cells, watched = rows[:, 1 : 1 + x.size], rows[:, 1 + x.size :]
    free = [i for i in variances if problem.lower[i] < x[i] < problem.upper[i]]
    if free and (held := int((cells[:, free] == x[free]).all(axis=1).sum())):
        names = observed.text([problem.keys[i] for i in variances])
        notes.append(
            f"In {held:,} replicates a variance went to zero, where the likelihood has no maximum. "
            f"Those were fitted with {names} held at the estimate."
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
    as_text = _numbers_as_text(observed)
    if not observed.keys:
        raise NoBootstrap(
            f"no typed number meets a fitted value in the objective's squares. {as_text or _NAME_THEM}"
        )
    notes += [as_text] if as_text else []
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
    if residuals.subtracts_a_square:
        raise NoBootstrap(
            "the objective subtracts a square of the observations, as SUMSQ(z)-SUM(z)^2/n does, so its other "
            "squares are not the residuals. Write it as DEVSQ(z)."
        )
    if unused := [key for key, weight in zip(observed.keys, residuals.weights, strict=True) if not weight]:
        notes.append(f"These are in no residual that counts, and stay as they are: {observed.text(unused)}.")
    return residuals


def _numbers_as_text(observed: Observed) -> str:
    values = observed.problem.calculation.values
    texts = {key: value for key in observed.problem.used if isinstance(value := values.get(key), str)}
    if keys := [key for key, text in texts.items() if _NUMBER.fullmatch(text)]:
        return f"Numbers stored as text are not resampled: {observed.text(keys)}. Convert them to numbers."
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
    if finder.guessed:
        notes.append(
            f"{observed.text([finder.pairs[key] for key in finder.guessed])} is taken for the sample of "
            f"{observed.text(finder.guessed)} by its shape and size alone. If that is wrong, name each pair "
            "with --observations and --sample."
        )
    if finder.refreshed:
        cells = observed.text(list(finder.refreshed))
        notes.append(
            f"The sample rests on a pasted copy of the fit, {cells}. The draws use today's fit in its place."
        )
    return finder.sample(observed.keys, residuals.observed), uses
