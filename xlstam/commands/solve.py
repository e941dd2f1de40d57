"""`xlstam solve`: a workbook's own Solver models, solved with exact derivatives."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from xlstam.commands.opening import open_book
from xlstam.commands.solve_request import SolveRequest, requested_models
from xlstam.commands.solve_result import Changes, Solution
from xlstam.commands.solve_uncertainty import requested_seed, wanted_of, with_uncertainty
from xlstam.engine.parallel import Progress, Workers
from xlstam.errors import InputError, listed
from xlstam.formula.calculate import Calculation
from xlstam.formula.contents import Contents
from xlstam.formula.values import Key, Volatile
from xlstam.reports.solve_pages import report_sheets
from xlstam.solver.in_turn import solve_in_turn
from xlstam.solver.solved_cells import solved_cells, solved_marks
from xlstam.solver.solving import Outcome
from xlstam.solver.starts import Effort
from xlstam.workbook.book import Book
from xlstam.workbook.graft import graft, open_package, recalculate_on_load
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.patch import remove_formulas, set_values
from xlstam.workbook.save import output_path, save_finished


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
    seed: int | None = None,
    seconds: float = 300.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    watch: str | Sequence[str] = (),
    profile: str | Sequence[str] = (),
    bootstrap: int | None = None,
    observations: str | Sequence[str] = (),
    raw_residuals: bool = False,
    whole_rows: bool = False,
    own_sample: bool = False,
    sample: str | Sequence[str] = (),
) -> Solution:
    """Solve a workbook's saved Solver models, or the one described, and write it out with a report sheet.

    The output is BOOK.results.xlsx unless another is given. See SolveRequest for the other arguments.
    """
    source, notes = open_book(book, formulas=True)
    target = output_path(source, None if output is None else Path(output), in_place)
    request = SolveRequest(
        sheet, objective, changing, goal, constraints, non_negative, likelihood, starts, seed, seconds
    )
    request = replace(
        request,
        jobs=jobs,
        scheduler=scheduler,
        watch=watch,
        profile=profile,
        bootstrap=bootstrap,
        observations=observations,
        raw_residuals=raw_residuals,
        whole_rows=whole_rows,
        own_sample=own_sample,
        sample=sample,
    )
    solution, content = solved_content(source, request, progress)
    saved = save_finished(target, content, source)
    return replace(solution, output=saved.path, warnings=(*saved.notes, *notes, *solution.warnings))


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
    """The solution, the cells to change (dependent stored values included), and the report's sheets."""
    request = request or SolveRequest()
    if request.starts < 1 or not request.seconds > 0 or (request.seed or 0) < 0:
        raise InputError("--starts and --seconds must be above 0, and --seed must not be negative.")
    models, workers = requested_models(book, request), Workers(request.jobs, progress, request.scheduler)
    calculation = Calculation(contents := Contents(book))
    effort = Effort(request.starts, requested_seed(calculation, request), request.seconds, workers)
    wanted_of(calculation, models[0], request)  # so that a slip shows before the solving
    with workers:
        outcomes, inputs = solve_in_turn(calculation, models, effort, request.likelihood, progress)
        _refuse_if_none_can_run(book, request, outcomes)
        about_values: list[str] = []
        refreshed = _refreshed(calculation, inputs, about_values) if inputs else {}
        wanted = [wanted_of(calculation, model, request) for model in models]  # blanks may have been filled
        outcomes = with_uncertainty(calculation, outcomes, wanted, request.likelihood, effort)
    notes = [*(f"{outcome.sheet}: {note}" for outcome in outcomes for note in outcome.notes), *about_values]
    sheets = report_sheets(contents, outcomes, effort, notes)
    sheets[0].hidden_names |= solved_marks(contents, {*inputs, *solved_cells(contents)})
    solution = Solution.of(contents, outcomes, _by_sheet(book, inputs), notes)
    return solution, _by_sheet(book, inputs | refreshed), sheets


def _refuse_if_none_can_run(book: Book, request: SolveRequest, outcomes: Sequence[Outcome]) -> None:
    described = request.objective or request.changing or request.constraints
    refusals = ("stale", "unsupported", "too large") if described else ("unsupported", "too large")
    if all(outcome.status.startswith(refusals) for outcome in outcomes):
        kind, _, reason = outcomes[0].status.partition(": ")
        advice = (
            "Change that formula or constraint." if kind == "unsupported" else "Correct the model's cells."
        )
        raise InputError(f"cannot solve: {reason}. {advice}", f"{book.path.name}, sheet {outcomes[0].sheet}")


def _uncomputable(calculation: Calculation) -> list[str]:
    """Computes all else. A formula that made one model fail must not cost the others their solutions."""
    contents, failed = calculation.contents, []
    waiting = [contents.computed]
    while waiting:
        keys = waiting.pop()
        try:
            calculation.compute(keys)
        except Exception:
            if len(keys) > 1:
                waiting += [keys[len(keys) // 2 :], keys[: len(keys) // 2]]
            else:
                failed.append(contents.label(keys[0]))
    return failed


def _refreshed(calculation: Calculation, inputs: dict[Key, Any], notes: list[str]) -> dict[Key, Any]:
    contents = calculation.contents
    if failed := _uncomputable(calculation):
        notes.append(f"These could not be computed, and keep their old values: {listed(failed, 4)}.")
    moved = calculation.dependants(inputs)
    frozen = calculation.frozen.items()
    if left := [
        f"{contents.label(key)} ({why})" for key, why in frozen if key in moved and type(why) is not Volatile
    ]:
        notes.append(f"These keep their old values until Excel opens the result: {listed(left, 4)}.")
    values = calculation.values
    return {key: values[key] for key in moved if repr(values[key]) != repr(contents.stored.get(key))}


def _by_sheet(book: Book, values: dict[Key, Any]) -> Changes:
    changes: Changes = {}
    for key in sorted(values):
        changes.setdefault(book.sheets[key[0]].name, {})[key[1:]] = values[key]
    return changes
