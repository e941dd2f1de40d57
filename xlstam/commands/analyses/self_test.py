"""Refits to simulated data: from the fit itself, or from a truth that differs from the model."""

from typing import Any

from xlstam.analysis.true_stock import TrueStock
from xlstam.commands.analyses.declaration import (
    DIAGNOSTICS,
    Analysis,
    Finding,
    Flag,
    Request,
    Run,
    count,
    diagnosis,
)
from xlstam.errors import DataError
from xlstam.inputs import settings as kinds

REPLICATES = count("Self-test replicates", None, "How many refits to data simulated from the fit.")
STRUCTURAL_REPLICATES = count(
    "Structural error replicates", 0, "The same, from a truth that differs from the model."
)
TRUTH = (
    kinds.number("True M multiplier", 1.0, "The simulated stock's M over the model's.", 0.05, 20),
    kinds.number("True catchability drift", 0.0, "The surveys' yearly change: 0.03 is 3%.", -0.5, 0.5),
    kinds.number("True unreported catch", 0.0, "As a share of the reported: 0.2 adds a fifth.", -0.9, 4),
)


def read_truth(request: Request) -> TrueStock:
    return TrueStock(*(request[setting] for setting in TRUTH))


def _replicates(request: Request) -> int:
    return request.diagnostic(REPLICATES, 10 if request.large else 100)


def _read_structural(request: Request) -> tuple[TrueStock, int]:
    replicates, truth = request[STRUCTURAL_REPLICATES], read_truth(request)
    if replicates and truth == TrueStock():
        raise DataError(
            f"the truth does not differ from the model. Set '{TRUTH[0].name}', '{TRUTH[1].name}' or "
            f"'{TRUTH[2].name}'.",
            STRUCTURAL_REPLICATES.name,
        )
    return truth, replicates


def _run(run: Run, replicates: int) -> Finding:
    from xlstam.analysis.diagnostics.self_test import self_test

    return _finding(run, self_test(run.fit, replicates, seed=run.seed, workers=run.workers))


def _run_structural(run: Run, options: tuple[TrueStock, int]) -> Finding:
    from xlstam.analysis.diagnostics.self_test import structural_error

    return _finding(run, structural_error(run.fit, *options, seed=run.seed, workers=run.workers))


def _finding(run: Run, result: Any) -> Finding:
    from xlstam.reports.diagnostic_pages import self_test_page

    page = self_test_page(run.fit, result, run.units)
    return diagnosis(result, page, "truth", "replicates", "failed", "table")


SELF_TEST = Analysis(
    key="self_test",
    title="Self-test",
    group=DIAGNOSTICS,
    flag=Flag("self_test", REPLICATES, "Refits to data simulated from the fit.", "a count"),
    asked=lambda request: _replicates(request) > 0,
    read=_replicates,
    run=_run,
)

STRUCTURAL_ERROR = Analysis(
    key="structural_error",
    title="Structural error",
    group=DIAGNOSTICS,
    flag=Flag("structural_error", STRUCTURAL_REPLICATES, "The same, from a truth that differs.", "a count"),
    asked=lambda request: request[STRUCTURAL_REPLICATES] > 0,
    read=_read_structural,
    run=_run_structural,
)
