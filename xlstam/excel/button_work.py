"""What each button in Excel does, from a copy of the open workbook to the changes to make in it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from xlstam.commands.analyses.catch_options import CATCH_OPTIONS
from xlstam.commands.analyses.declaration import EVERY_DIAGNOSTIC
from xlstam.commands.assess import assess
from xlstam.commands.check import check_book
from xlstam.commands.results import Result
from xlstam.commands.solve import solve_book
from xlstam.engine.parallel import Progress, Workers
from xlstam.inputs import run_settings
from xlstam.inputs.inputs import Inputs
from xlstam.workbook.book import Book, shown
from xlstam.workbook.cells import Cell, address
from xlstam.workbook.graft import free_name, graft, new_workbook
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.read import book_from_bytes, sheet_mark

REPLICATES = 1000  # for Do Boot, unless the workbook gives a number
_LINES_SHOWN = 6


@dataclass(frozen=True)
class Outcome:
    ok: bool
    message: str
    results: bytes = b""  # a workbook for the macro XlstamApply; see macros/xlstam_buttons.bas


@dataclass(frozen=True)
class ButtonJob:
    caption: str
    help: str
    work: Callable[[Book, Progress], Outcome]

    @property
    def macro(self) -> str:
        return f"Xlstam{self.caption.replace(' ', '')}"


def _fit(
    book: Book, progress: Progress, show: str = "Summary", wanted: Mapping[str, object] | None = None
) -> Outcome:
    assessment, sheets = assess(book, wanted or {}, Workers(None, progress))
    results, notes = _results(book, sheets, "fit", show if assessment.fit.converged else "Summary")
    return Outcome(assessment.ok, _message(assessment, notes), results)


def _bootstrap(book: Book, progress: Progress) -> Outcome:
    given = Inputs(book).settings[run_settings.REPLICATES]
    return _fit(book, progress, "Bootstrap", {} if given else {run_settings.REPLICATES.name: REPLICATES})


def _predict(book: Book, progress: Progress) -> Outcome:
    options = CATCH_OPTIONS.flag.setting
    return _fit(
        book, progress, "Prediction", {} if options in Inputs(book).settings else {options.name: True}
    )


def _diagnose(book: Book, progress: Progress) -> Outcome:
    return _fit(book, progress, "Diagnostics", {EVERY_DIAGNOSTIC.name: True})


def _check(book: Book, progress: Progress) -> Outcome:
    check = check_book(book)
    lines = [
        f"{row.cell}: {row.cause}. It is {shown(row.workbook)}, and xlstam has {shown(row.xlstam)}."
        for row in check.mismatches.head(3).itertuples()
    ]
    lines += [f"Worth a look: {row.cell}, {row.finding}." for row in check.irregular.head(3).itertuples()]
    return Outcome(check.ok, _message(check, lines))


def _solve(book: Book, progress: Progress) -> Outcome:
    solution, _, sheets = solve_book(book, progress=progress)
    for sheet in sheets:
        sheet.hidden_names.clear()  # they mark values that xlstam stored, and here Excel computes them
    results, notes = _results(book, sheets, "solve", "", solution.inputs)
    lines = [
        f"{one.sheet}: {one.status}."
        + f" The objective went from {one.start_objective:.8g} to {one.objective:.8g}."
        * math.isfinite(one.objective)
        for one in solution.models
    ]
    return Outcome(solution.ok, _message(solution, [*lines, *notes]), results)


def _message(result: Result, more: Sequence[str]) -> str:
    lines = [*(line for line in result.brief() if isinstance(line, str)), *more, *result.warnings]
    rest = [f"And {len(lines) - _LINES_SHOWN - 1} more."] * (len(lines) > _LINES_SHOWN + 1)
    return "\n\n".join([*lines[: _LINES_SHOWN + 1], *rest])


def _results(
    book: Book,
    sheets: Sequence[NewSheet],
    command: str,
    show: str,
    values: Mapping[str, Mapping[Cell, object]] | None = None,
) -> tuple[bytes, tuple[str, ...]]:
    """The plan and the new sheets. The command line's graft decides their names, and which old ones go."""
    grafted = graft(book, sheets, command)
    remaining = {sheet.name.casefold() for sheet in book_from_bytes(book.path, grafted.content).sheets}
    steps: list[tuple[object, ...]] = [
        ("set", name, address(*cell), value)
        for name, cells in (values or {}).items()
        for cell, value in cells.items()
    ]
    steps += [("put", name, sheet_mark(command, name)) for name in grafted.names]
    steps += [
        ("remove", sheet.name, sheet_mark(command, sheet.name))
        for sheet in book.sheets
        if sheet.name.casefold() not in remaining
    ]
    names = dict(zip((sheet.name for sheet in sheets), grafted.names, strict=True))
    steps += [("show", names.get(show, first)) for first in grafted.names[:1]]
    if not steps:
        return b"", grafted.warnings
    # Empty namesakes of the user's sheets make the new ones take the same names here.
    users = [sheet.name for sheet in book.sheets if sheet.made_by != command]
    plan = NewSheet(free_name("Plan", {name.casefold() for name in (*users, *names, *grafted.names)}))
    for row, step in enumerate(steps, 1):
        for column, value in enumerate(step, 1):
            plan.put(row, column, value)
    carrier = book_from_bytes(Path("results.xlsx"), new_workbook([plan, *map(NewSheet, users)]))
    return graft(carrier, sheets, command).content, grafted.warnings


BUTTONS = {
    "fit": ButtonJob(
        "Fit", "Fits the model that the Settings sheet names, and writes the result sheets.", _fit
    ),
    "bootstrap": ButtonJob(
        "Do Boot",
        f"Fits, then refits resampled data for the intervals: {REPLICATES:,} times, unless the setting "
        f"'{run_settings.REPLICATES.name}' gives a number.",
        _bootstrap,
    ),
    "predict": ButtonJob(
        "Predict", "Fits, and gives the prediction, reference points and catch options.", _predict
    ),
    "diagnose": ButtonJob(
        "Diagnose", "Fits, and runs the diagnostics: retrospective, jitter, profiles and more.", _diagnose
    ),
    "check": ButtonJob("Check", "Compares the workbook's formulas with xlstam's own calculation.", _check),
    "solve": ButtonJob("Solve", "Solves the saved Solver models, and fills in their changing cells.", _solve),
}
