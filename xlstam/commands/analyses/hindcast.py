"""Predictions of the last surveys from the years before them."""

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
from xlstam.commands.analyses.retrospective import RETROSPECTIVE, usual_peels

PEELS = count("Hindcast peels", None, "How many last surveys to predict from the years before.")


def _peels(request: Request) -> int | None:
    """None for the usual number."""
    return request.diagnostic(PEELS, None)


def _run(run: Run, peels: int | None) -> Finding:
    from xlstam.analysis.diagnostics.hindcast import hindcast
    from xlstam.reports.diagnostic_pages import hindcast_page

    peels = peels or usual_peels(run)
    retro = run.results.get(RETROSPECTIVE.key)
    result = hindcast(run.fit, retro if retro and len(retro.fits) == peels else peels, workers=run.workers)
    return diagnosis(result, hindcast_page(run.fit, result, run.units), "table")


HINDCAST = Analysis(
    key="hindcast",
    title="Hindcast",
    group=DIAGNOSTICS,
    flag=Flag("hindcast", PEELS, "Predict the last N surveys: MASE.", "a count"),
    asked=lambda request: _peels(request) != 0,
    read=_peels,
    run=_run,
)
