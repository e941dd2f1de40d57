"""What each button in Excel does, from a copy of the open workbook to the changes to make in it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from xlstam.commands.analyses.catch_options import CATCH_OPTIONS
from xlstam.commands.analyses.declaration import EVERY_DIAGNOSTIC
from xlstam.commands.assess import assess
from xlstam.commands.check import check_book
from xlstam.commands.results import Result
from xlstam.commands.solve import solve_book
from xlstam.engine.parallel import Progress, Workers
from xlstam.excel.changes import Changes, changes_for
from xlstam.inputs import run_settings
from xlstam.inputs.inputs import Inputs
from xlstam.workbook.book import Book, shown

REPLICATES = 1000  # for Do Boot, unless the workbook gives a number
_LINES_SHOWN = 7


@dataclass(frozen=True)
class Outcome:
    ok: bool
    message: str
    changes: Changes = field(default_factory=Changes)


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
    changes = changes_for(book, sheets, "fit", show if assessment.fit.converged else "Summary")
    return _outcome(assessment, [], changes)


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
    return _outcome(check, lines, Changes())


def _solve(book: Book, progress: Progress) -> Outcome:
    solution, _, sheets = solve_book(book, progress=progress)
    for sheet in sheets:
        sheet.hidden_names.clear()  # they mark values that xlstam stored, and here Excel computes them
    lines = []
    for one in solution.models:
        line = f"{one.sheet}: {one.status}."
        if math.isfinite(one.objective):
            line += f" The objective went from {one.start_objective:.8g} to {one.objective:.8g}."
        lines.append(line)
    return _outcome(solution, lines, changes_for(book, sheets, "solve", "Watched cells", solution.inputs))


def _outcome(result: Result, more: Sequence[str], changes: Changes) -> Outcome:
    """A message box is small, but what became of the user's references and sheets is never cut from it."""
    lines = [*(line for line in result.brief() if isinstance(line, str)), *more, *result.warnings]
    if len(lines) > _LINES_SHOWN:
        lines = [*lines[:_LINES_SHOWN], f"And {len(lines) - _LINES_SHOWN} more."]
    return Outcome(result.ok, "\n\n".join([*lines, *changes.warnings]), changes)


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
    "solve": ButtonJob(
        "Solve",
        "Solves the saved Solver models, and fills in their changing cells. Name cells xlstam_watch to get "
        "their standard errors, and define xlstam_bootstrap as 1000 for a bootstrap.",
        _solve,
    ),
}
