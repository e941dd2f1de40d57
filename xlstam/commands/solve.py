"""`xlstam solve`: a workbook's own Solver models, solved with exact derivatives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from xlstam.commands.opening import open_book
from xlstam.commands.results import plain
from xlstam.engine.parallel import Progress, Workers
from xlstam.errors import InputError, listed
from xlstam.formula.calculate import Calculation
from xlstam.formula.contents import Contents
from xlstam.formula.syntax import Reference, Unreadable, parse, parts
from xlstam.formula.values import Key, Volatile
from xlstam.reports.report import Table
from xlstam.reports.solve_pages import models_table, report_sheet
from xlstam.solver.saved_models import Constraint, SolverModel, saved_models
from xlstam.solver.solved_cells import solved_cells, solved_marks
from xlstam.solver.solving import SOLVED, Effort, Outcome, solve_model
from xlstam.workbook.book import Book, Value
from xlstam.workbook.cells import Cell, address
from xlstam.workbook.graft import graft, open_package, recalculate_on_load
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.patch import remove_formulas, set_values
from xlstam.workbook.save import output_path, save

Changes = dict[str, dict[Cell, Value]]  # by sheet name
_SWEEPS = 10  # through models that feed one another


@dataclass(frozen=True)
class SolveRequest:
    """What is given replaces that part of the sheet's saved model; constraints are added to it.

    With both `objective` and `changing`, the saved model is not used at all.
    """

    sheet: str | None = None
    objective: str | None = None
    changing: str | None = None
    goal: str | float | None = None  # 'min', 'max', or the value to reach
    constraints: Sequence[str] = ()
    non_negative: bool | None = None
    likelihood: bool = False  # the objective is a negative log likelihood, or a log likelihood if maximised
    starts: int = 1
    seed: int = 1
    seconds: float = 300.0
    jobs: int | None = None  # these two say where the starts after the first run
    scheduler: str | None = None


@dataclass(frozen=True)
class Solution:
    models: tuple[Outcome, ...]
    inputs: Changes = field(repr=False)  # the changing cells that changed
    sheet_names: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...] = ()
    output: Path | None = None

    @property
    def ok(self) -> bool:
        """Stale models are leftovers, and do not count against a run in which the others are solved."""
        statuses = {model.status for model in self.models if not model.status.startswith("stale")}
        return statuses == {SOLVED}

    def to_json(self) -> dict[str, Any]:
        def cell(key: Key) -> str:
            return f"{self.sheet_names[key[0]]}!{address(*key[1:])}"

        def rows(records: Sequence[Any]) -> list[dict[str, Any]]:
            return [{"cell": cell(r.key)} | {k: v for k, v in vars(r).items() if k != "key"} for r in records]

        keys = ("sheet", "status", "start_objective", "objective", "max_violation", "method")
        models = [
            {key: getattr(model, key) for key in keys}
            | {
                "objective_cell": model.objective_cell and cell(model.objective_cell),
                "sense": model.model.sense,
            }
            | {"cells": rows(model.cells), "constraints": rows(model.constraints)}
            for model in self.models
        ]
        return plain({"ok": self.ok, "models": models, "warnings": self.warnings, "output": self.output})

    def brief(self) -> list[str | Table]:
        return [models_table(self.models), *([f"Wrote {self.output}"] if self.output else [])]


def solve(
    book: str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    in_place: bool = False,
    sheet: str | None = None,
    objective: str | None = None,
    changing: str | None = None,
    goal: str | float | None = None,
    constraints: Sequence[str] = (),
    non_negative: bool | None = None,
    likelihood: bool = False,
    starts: int = 1,
    seed: int = 1,
    seconds: float = 300.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Solve a workbook's saved Solver models, or the one described, and write it out with a report sheet.

    The output is BOOK.results.xlsx unless another is given. See SolveRequest for the other arguments.
    """
    source, notes = open_book(book, formulas=True)
    target = output_path(source, None if output is None else Path(output), in_place)
    request = SolveRequest(
        sheet, objective, changing, goal, constraints, non_negative, likelihood, starts, seed, seconds
    )
    request = replace(request, jobs=jobs, scheduler=scheduler)
    solution, content = solved_content(source, request, progress)
    save(target, content)
    return replace(solution, output=target, warnings=(*notes, *solution.warnings))


def solved_content(
    book: Book, request: SolveRequest | None = None, progress: Progress | None = None
) -> tuple[Solution, bytes]:
    """The solved workbook, as the bytes of its file."""
    package = open_package(book)
    solution, changes, sheets = solve_book(book, request, progress)
    for sheet in book.sheets:
        remove_formulas(package, sheet, sheet.formulas.keys() & solution.inputs.get(sheet.name, {}).keys())
        set_values(package, sheet, changes.get(sheet.name, {}))
    if changes:
        recalculate_on_load(package)
    grafted = graft(book, sheets, "solve", package)
    return replace(solution, warnings=(*solution.warnings, *grafted.warnings)), grafted.content


def solve_book(
    book: Book, request: SolveRequest | None = None, progress: Progress | None = None
) -> tuple[Solution, Changes, list[NewSheet]]:
    """The solution, the cells to change (dependent stored values included), and the report sheet."""
    request = request or SolveRequest()
    if request.starts < 1 or not request.seconds > 0 or request.seed < 0:
        raise InputError("--starts and --seconds must be above 0, and --seed must not be negative.")
    models, workers = _models(book, request), Workers(request.jobs, progress, request.scheduler)
    effort = Effort(request.starts, request.seed, request.seconds, workers)
    calculation = Calculation(contents := Contents(book))
    with workers:
        outcomes, inputs = _solve_in_turn(calculation, models, effort, request.likelihood, progress)
    described = request.objective or request.changing or request.constraints
    refusals = ("stale", "unsupported", "too large") if described else ("unsupported", "too large")
    if all(outcome.status.startswith(refusals) for outcome in outcomes):
        kind, _, reason = outcomes[0].status.partition(": ")
        advice = (
            "Change that formula or constraint." if kind == "unsupported" else "Correct the model's cells."
        )
        raise InputError(f"cannot solve: {reason}. {advice}", f"{book.path.name}, sheet {outcomes[0].sheet}")
    notes = [f"{outcome.sheet}: {note}" for outcome in outcomes for note in outcome.notes]
    refreshed = _refreshed(calculation, inputs, notes) if inputs else {}
    sheet = report_sheet(contents, outcomes, effort, notes)
    sheet.hidden_names |= solved_marks(contents, {*inputs, *solved_cells(contents)})
    names = tuple(sheet.name for sheet in book.sheets)
    solution = Solution(tuple(outcomes), _by_sheet(book, inputs), names, tuple(notes))
    return solution, _by_sheet(book, inputs | refreshed), [sheet]


def _solve_in_turn(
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
                changes |= {c.key: c.after for c in outcome.cells if calculation.values[c.key] is None}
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


def _as_left(outcome: Outcome, calculation: Calculation) -> Outcome:
    (now,) = calculation.compute([outcome.objective_cell]) if outcome.objective_cell else (None,)
    if not isinstance(now, float) or not abs(now - outcome.objective) > 1e-6 * abs(now) + 1e-9:
        return outcome
    note = f"A later model moved its objective to {now:.10g}. Use --sheet to solve it alone."
    return replace(outcome, notes=(*outcome.notes, note))


def _refreshed(calculation: Calculation, inputs: dict[Key, Any], notes: list[str]) -> dict[Key, Any]:
    contents = calculation.contents
    calculation.compute(contents.computed)
    moved = calculation.dependants(inputs)
    frozen = calculation.frozen.items()
    if left := [
        f"{contents.label(key)} ({why})" for key, why in frozen if key in moved and type(why) is not Volatile
    ]:
        notes.append(f"These keep their old values until Excel opens the result: {listed(left, 4)}.")
    values = calculation.values
    return {key: values[key] for key in moved if repr(values[key]) != repr(contents.stored[key])}


def _by_sheet(book: Book, values: dict[Key, Any]) -> Changes:
    changes: Changes = {}
    for key in sorted(values):
        changes.setdefault(book.sheets[key[0]].name, {})[key[1:]] = values[key]
    return changes


def _models(book: Book, request: SolveRequest) -> list[SolverModel]:
    saved, described = saved_models(book), bool(request.objective and request.changing)
    if name := request.sheet or _sheet_in(request.objective) or _sheet_in(request.changing):
        sheet = next((sheet for sheet in book.sheets if sheet.name.lower() == name.lower()), None)
        if sheet is None:
            names = listed((sheet.name for sheet in book.sheets), 20)
            raise InputError(f"found no sheet '{name}'. Its sheets are: {names}.", book.path.name)
        candidates = [sheet.name]
    else:
        candidates = [sheet.name for sheet in book.sheets if sheet.formulas]
    models = [SolverModel(name) for name in candidates] if described else saved
    models = [model for model in models if model.sheet in candidates] if name else models
    if not models:
        where = f"{book.path.name}, sheet {name}" if name else book.path.name
        others = f" There is one on: {listed(model.sheet for model in saved)}." if saved else ""
        found = "no formulas" if described else "no saved Solver model"
        raise InputError(f"found {found}.{others} Describe a model with --objective and --changing.", where)
    parts_given = request.objective or request.changing or request.constraints or request.goal is not None
    if parts_given and len(models) > 1:
        choices = listed(model.sheet for model in models)
        raise InputError(f"say which sheet the model is on, with --sheet: {choices}.", book.path.name)
    return [_with_request(model, request) for model in models]


def _sheet_in(cells: str | None) -> str | None:
    try:
        nodes = parts(parse((cells or "").removeprefix("=")))
    except Unreadable:
        return None
    return next((node.sheet for node in nodes if isinstance(node, Reference)), None)


def _with_request(model: SolverModel, request: SolveRequest) -> SolverModel:
    goal = str(request.goal).strip().lower()
    if goal in ("min", "minimise", "minimize", "max", "maximise", "maximize"):
        model = replace(model, sense=f"{goal[:3]}imise")
    elif request.goal is not None:
        try:
            model = replace(model, sense="value", target=float(goal))
        except ValueError:
            model = replace(model, target=math.nan)
        if not math.isfinite(model.target):
            raise InputError(f"found '{request.goal}'. Give min, max or the number to reach.", "--goal")
    given = [request.constraints] if isinstance(request.constraints, str) else request.constraints
    return replace(
        model,
        objective=request.objective or model.objective,
        changing=request.changing or model.changing,
        constraints=(*model.constraints, *map(Constraint.parse, given)),
        non_negative=model.non_negative if request.non_negative is None else request.non_negative,
    )
