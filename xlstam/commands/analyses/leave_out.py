"""Refits without each survey."""

from xlstam.commands.analyses.declaration import DIAGNOSTICS, Analysis, Finding, Flag, Request, Run, diagnosis
from xlstam.inputs import settings as kinds

SWITCH = kinds.switch("Leave out surveys", None, "Refit without each survey in turn.")


def _asked(request: Request) -> bool:
    return bool(request.diagnostic(SWITCH, True))


def _run(run: Run, _: bool) -> Finding:
    from xlstam.analysis.diagnostics.leave_out import leave_out
    from xlstam.reports.diagnostic_pages import leave_out_page

    result = leave_out(run.fit, workers=run.workers)
    return diagnosis(result, leave_out_page(run.fit, result, run.units), "table")


LEAVE_OUT = Analysis(
    key="leave_out",
    title="Leaving out surveys",
    group=DIAGNOSTICS,
    flag=Flag("leave_out", SWITCH, "Refit without each survey."),
    asked=_asked,
    read=_asked,
    run=_run,
)
