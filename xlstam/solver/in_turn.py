"""Solves a workbook's models one after another, and again where they feed one another."""

from dataclasses import replace
from typing import Any

from xlstam.engine.parallel import Progress
from xlstam.formula.calculate import Calculation
from xlstam.formula.contents import Contents
from xlstam.formula.values import Key
from xlstam.solver.saved_models import SolverModel
from xlstam.solver.solving import Outcome, solve_model
from xlstam.solver.starts import Effort

_SWEEPS = 10


def solve_in_turn(
    calculation: Calculation,
    models: list[SolverModel],
    effort: Effort,
    likelihood: bool,
    progress: Progress | None,
) -> tuple[list[Outcome], dict[Key, Any]]:
    """In sheet order. A model whose inputs a later one changes is solved again."""
    outcomes: dict[int, Outcome] = {}
    inputs: dict[Key, Any] = {}
    waiting, contents = list(range(len(models))), calculation.contents
    for sweep in range(_SWEEPS):
        disturbed: set[int] = set()
        for i in waiting:
            if progress and not sweep:
                progress("Solving", i, len(models))
            outcome = solve_model(calculation, models[i], effort, likelihood)
            disturbed.discard(i)
            if changes := outcome.changes:
                # The model took a blank changing cell for 0, which AVERAGE and COUNT would not.
                changes |= {c.key: c.after for c in outcome.cells if calculation.values.get(c.key) is None}
                calculation.change(changes)
                inputs |= changes
                disturbed |= {
                    j for j, other in outcomes.items() if j != i and not other.used.isdisjoint(changes)
                }
            outcomes[i] = _since(outcomes[i], outcome) if sweep else _beside_stored(outcome, contents, inputs)
        # Models that share a changing cell would only undo one another.
        owned = {i: {cell.key for cell in outcome.cells} for i, outcome in outcomes.items()}
        waiting = [
            i for i in sorted(disturbed) if all(owned[i].isdisjoint(owned[j]) for j in owned if j != i)
        ]
        if not waiting:
            break
    return [_as_left(one, calculation) if len(models) > 1 else one for one in outcomes.values()], inputs


def _since(earlier: Outcome, later: Outcome) -> Outcome:
    cells = tuple(
        replace(new, before=old.before) for old, new in zip(earlier.cells, later.cells, strict=False)
    )
    note = "Solved again after a later model had changed its inputs."
    notes = tuple(dict.fromkeys([*earlier.notes, *later.notes, note]))
    method = earlier.method or later.method
    return replace(later, start_objective=earlier.start_objective, cells=cells, notes=notes, method=method)


def _beside_stored(outcome: Outcome, contents: Contents, inputs: dict[Key, Any]) -> Outcome:
    stored = contents.stored.get(outcome.objective_cell) if outcome.objective_cell else None
    if not isinstance(stored, float) or not abs(stored - outcome.start_objective) > 1e-6 * abs(stored) + 1e-9:
        return outcome
    moved = not outcome.used.isdisjoint(inputs.keys() - outcome.changes.keys())
    why = "An earlier model changed its inputs" if moved else "Its formulas do not give the stored objective"
    if stored == 0 and contents.book.calculation.get("fullCalcOnLoad") and not moved:
        return outcome  # written by a program that computes no values
    note = f"{why}: it starts at {outcome.start_objective:.10g}, not {stored:.10g}."
    return replace(outcome, notes=(*outcome.notes, note))


def moved_objective(outcome: Outcome, calculation: Calculation) -> float | None:
    """The objective now, if a later model has changed it."""
    (now,) = calculation.compute([outcome.objective_cell]) if outcome.objective_cell else (None,)
    moved = isinstance(now, float) and abs(now - outcome.objective) > 1e-6 * abs(now) + 1e-9
    return now if moved else None


def _as_left(outcome: Outcome, calculation: Calculation) -> Outcome:
    if (now := moved_objective(outcome, calculation)) is None:
        return outcome
    note = f"A later model moved its objective to {now:.10g}. Use --sheet to solve it alone."
    return replace(outcome, notes=(*outcome.notes, note))
