"""Fits from scattered starting values."""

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
from xlstam.inputs import settings as kinds

STARTS = count("Jitter starts", None, "How many fits from scattered starting values.")
SIZE = kinds.number("Jitter size", 0.2, "The standard deviation of that scatter.", 1e-6, 10)


def _starts(request: Request) -> int:
    return request.diagnostic(STARTS, 3 if request.large else 20)


def _run(run: Run, options: tuple[int, float]) -> Finding:
    from xlstam.analysis.diagnostics.jitter import jitter
    from xlstam.reports.diagnostic_pages import jitter_page

    starts, size = options
    result = jitter(run.fit, starts, size=size, seed=run.seed, workers=run.workers)
    return diagnosis(result, jitter_page(run.fit, result, run.units), "table")


JITTER = Analysis(
    key="jitter",
    title="Jitter",
    group=DIAGNOSTICS,
    flag=Flag("jitter", STARTS, "Fits from scattered starting values.", "a count"),
    asked=lambda request: _starts(request) > 0,
    read=lambda request: (_starts(request), request[SIZE]),
    run=_run,
)
