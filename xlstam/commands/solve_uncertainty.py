"""The cells to watch, profile and resample, from the options or the workbook's names, for each model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xlstam import limits
from xlstam.commands.solve_request import SolveRequest, texts
from xlstam.errors import InputError
from xlstam.formula.calculate import Calculation
from xlstam.formula.compiler import Compiler
from xlstam.formula.syntax import Name
from xlstam.formula.values import Frozen, Key
from xlstam.solver.in_turn import moved_objective
from xlstam.solver.labels import cells_text
from xlstam.solver.observed import Resampling
from xlstam.solver.problem import Unsolvable, areas_of
from xlstam.solver.saved_models import SolverModel
from xlstam.solver.solving import SOLVED, Outcome, fault_of
from xlstam.solver.starts import Effort
from xlstam.solver.uncertainty import Uncertainty, Wanted, uncertainty
from xlstam.workbook.book import shown

_MOST_WATCHED, _MOST_PROFILES = 10_000, 50


class _Asking:
    """Reads a request for the model on one sheet. An option wins over the name xlstam_OPTION."""

    def __init__(self, calculation: Calculation, sheet: int) -> None:
        self.calculation, self.contents, self.sheet = calculation, calculation.contents, sheet

    def is_named(self, option: str) -> bool:
        return self.contents.definition(f"xlstam_{option}", self.sheet) is not None

    def where(self, option: str, given: object) -> str:
        flag = "--" + option.replace("_", "-")
        return f"{flag} {given}" if given else f"{self.contents.book.path.name}, the name xlstam_{option}"

    def number(self, option: str, given: int | None, default: int, most: int) -> int:
        value: Any = default if given is None else given
        if given is None and self.is_named(option):
            code = Compiler(self.contents, self.sheet, False).value(Name(None, f"xlstam_{option}"))
            try:
                value = self.calculation.evaluate(code, self.sheet)[0] or 0
            except Frozen as frozen:
                raise InputError(f"found {frozen}. Give a number.", self.where(option, given)) from None
        if not isinstance(value, int | float) or not 0 <= value <= most or value != int(value):
            advice = "Give TRUE or FALSE." if most == 1 else f"Give a whole number from 0 to {most:,}."
            raise InputError(f"found {shown(value)}. {advice}", self.where(option, given))
        return int(value)

    def ranges(self, option: str, given: str | Sequence[str], *, join: bool = False) -> list[list[Key]]:
        """The filled cells of each range. With `join`, the ranges of one option make one block."""
        found: list[list[Key]] = []
        for text in texts(given) or ([""] if self.is_named(option) else []):
            try:
                areas = areas_of(self.calculation, self.sheet, text or f"xlstam_{option}", "cells")
            except Unsolvable as reason:
                problem = str(reason).partition(": ")[2]
                raise InputError(
                    f"{problem}. Give cells such as B2:B9 or Sheet1!D4.", self.where(option, text)
                ) from None
            # A blank range keeps one cell, by which to refuse it.
            blocks = [self.contents.keys_in(area) or [area[:3]] for area in areas]
            found += [[key for block in blocks for key in block]] if join and text else blocks
        return found


def requested_seed(calculation: Calculation, request: SolveRequest) -> int:
    return (
        request.seed if request.seed is not None else _Asking(calculation, 0).number("seed", None, 1, 2**53)
    )


def wanted_of(calculation: Calculation, model: SolverModel, request: SolveRequest) -> Wanted:
    asking = _Asking(calculation, calculation.contents.positions[model.sheet.lower()])
    resampling = Resampling(
        asking.number("bootstrap", request.bootstrap, 0, limits.REPLICATES),
        asking.ranges("observations", request.observations, join=True),
        bool(asking.number("raw_residuals", request.raw_residuals or None, 0, 1)),
        bool(asking.number("own_sample", request.own_sample or None, 0, 1)),
        asking.ranges("sample", request.sample, join=True),
        bool(asking.number("whole_rows", request.whole_rows or None, 0, 1)),
    )
    if resampling.samples:
        resampling = replace(resampling, own_sample=True)
        if len(resampling.samples) != len(resampling.observations):
            raise InputError("give one --observations for each --sample, in the same order.", "--sample")
    switches = request.own_sample or request.raw_residuals or request.whole_rows
    if (
        (switches or request.observations or request.sample)
        and not resampling.replicates
        and request.bootstrap is None
    ):
        raise InputError("these options shape a bootstrap, and none is asked for. Add --bootstrap 1000.")
    profiles = [key for keys in asking.ranges("profile", request.profile) for key in keys]
    wanted = Wanted(asking.ranges("watch", request.watch), profiles, resampling)
    for option, count, most in (
        ("watch", len(wanted.watched), _MOST_WATCHED),
        ("profile", len(profiles), _MOST_PROFILES),
    ):
        if count > most:
            raise InputError(f"found {count:,} cells. Give at most {most:,}.", f"--{option}")
    return wanted


def with_uncertainty(
    calculation: Calculation,
    outcomes: Sequence[Outcome],
    wanted: Sequence[Wanted],
    likelihood: bool,
    effort: Effort,
) -> list[Outcome]:
    """A range goes to each solved model that moves one of its cells."""
    own = [_own_part(calculation, *pair) for pair in zip(outcomes, wanted, strict=True)]
    if all(outcome.status == SOLVED or outcome.status.startswith("stale") for outcome in outcomes):
        _check_all_placed(calculation, outcomes, wanted, own)
    found = []
    for outcome, asked in zip(outcomes, own, strict=True):
        if not (asked.watched or asked.resampling.replicates) or outcome.status.startswith("stale"):
            found.append(outcome)
            continue
        result = _studied(calculation, outcome, asked, likelihood, effort)
        refusal = [f"No bootstrap: {result.no_bootstrap}"] if result.no_bootstrap else []
        found.append(replace(outcome, uncertainty=result, notes=(*outcome.notes, *result.notes, *refusal)))
    return found


def _studied(
    calculation: Calculation, outcome: Outcome, wanted: Wanted, likelihood: bool, effort: Effort
) -> Uncertainty:
    model, first = outcome.model, list[str]()
    if outcome.status.startswith("not reached") and model.target == 0 < outcome.objective:
        # Many ask Solver for a value of 0 when they mean the least sum of squares.
        model = replace(model, sense="minimise")
        first.append("The objective cannot reach 0, so the intervals take it as minimised: see --goal.")
    if outcome.status != SOLVED and not first:
        why = "the model is not solved."
    elif moved_objective(outcome, calculation) is not None:
        why = "a later model moved this one from its solution. Use --sheet to solve it alone."
    else:
        try:
            with np.errstate(all="ignore"):
                found = uncertainty(calculation, model, wanted, likelihood, effort)
            return replace(found, notes=(*first, *found.notes))
        except Exception as error:
            why = f"{fault_of(error)}."
    notes = (f"No cells are watched or profiled: {why}",) if wanted.watched else ()
    return Uncertainty(wanted, no_bootstrap=why if wanted.resampling.replicates else "", notes=notes)


def _own_part(calculation: Calculation, outcome: Outcome, wanted: Wanted) -> Wanted:
    resampling = wanted.resampling
    if not (wanted.watched or resampling.observations):
        return wanted
    calculation.compute([*wanted.watched, *(key for keys in resampling.observations for key in keys)])
    moving = calculation.dependants(cell.key for cell in outcome.cells)

    def numbers(keys: Sequence[Key]) -> list[Key]:
        return [key for key in keys if not isinstance(calculation.values.get(key), str)]

    blocks: list[list[Key]] = []
    samples: list[list[Key]] = []
    for i, keys in enumerate(resampling.observations):
        kept = [key for key in keys if type(calculation.values.get(key)) is float and key in outcome.used]
        if kept and not moving.isdisjoint(kept):
            cells = cells_text(calculation.contents, moving.intersection(kept), None, 3)
            raise InputError(
                f"{cells} depends on the changing cells. Name the data, not the fitted values.",
                "--observations",
            )
        taken = {key for block in blocks for key in block}
        if kept := [key for key in kept if key not in taken]:
            blocks.append(kept)
            samples += [_alike(kept, keys, resampling.samples[i])] if resampling.samples else []
    count = resampling.replicates if blocks or not resampling.observations else 0
    return replace(
        wanted,
        watch=[numbers(keys) for keys in wanted.watch if not moving.isdisjoint(numbers(keys))],
        profiles=[key for key in wanted.profiles if key in moving],
        resampling=replace(resampling, replicates=count, observations=blocks, samples=samples),
    )


def _alike(kept: Sequence[Key], observations: Sequence[Key], sample: Sequence[Key]) -> list[Key]:
    """The sample's cell for each kept observation: by place if the two have one shape, otherwise in order."""
    down, right = (min(k[i] for k in sample) - min(k[i] for k in observations) for i in (1, 2))
    placed = [(sample[0][0], row + down, column + right) for _, row, column in kept]
    if set(placed) <= set(sample):
        return placed
    if len(sample) != len(observations):
        raise InputError(
            f"found {len(sample)} cells for {len(observations)} observations. Give a range of their shape.",
            "--sample",
        )
    return list(map(dict(zip(observations, sample, strict=True)).__getitem__, kept))


def _check_all_placed(
    calculation: Calculation, outcomes: Sequence[Outcome], wanted: Sequence[Wanted], own: Sequence[Wanted]
) -> None:
    """Each range that was asked for must mean something to some model."""
    solved = [i for i, outcome in enumerate(outcomes) if outcome.status == SOLVED]
    kinds = {
        "watch": (lambda one: one.watch, "depends on the changing cells"),
        "profile": (lambda one: [[key] for key in one.profiles], "depends on the changing cells"),
        "observations": (lambda one: one.resampling.observations, "is a number that the model reads"),
    }
    for option, (ranges, need) in kinds.items():
        placed = {key[1:] for i in solved for keys in ranges(own[i]) for key in keys}
        for keys in ranges(wanted[solved[0]]) if solved else ():
            if placed.isdisjoint(key[1:] for key in keys):
                cells = cells_text(calculation.contents, keys, None, 3)
                raise InputError(
                    f"no cell of {cells} {need}. Check the address, and the sheet.",
                    f"{calculation.contents.book.path.name}, --{option}",
                )
