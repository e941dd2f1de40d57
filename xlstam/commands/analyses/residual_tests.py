"""Tests of the residuals for runs and patterns."""

from xlstam.commands.analyses.declaration import DIAGNOSTICS, Analysis, Finding, Flag, Request, Run, diagnosis
from xlstam.inputs import settings as kinds

SWITCH = kinds.switch("Residual tests", None, "Test the residuals for runs and patterns.")


def _asked(request: Request) -> bool:
    return bool(request.diagnostic(SWITCH, True))


def _run(run: Run, _: bool) -> Finding:
    from xlstam.analysis.diagnostics.residuals import residual_tests
    from xlstam.reports.diagnostic_pages import residual_page

    result = residual_tests(run.fit)
    return diagnosis(result, residual_page(run.fit, result, run.units), "runs", "patterns")


RESIDUAL_TESTS = Analysis(
    key="residual_tests",
    title="Residuals",
    group=DIAGNOSTICS,
    flag=Flag("residual_tests", SWITCH, "Runs tests, and patterns."),
    asked=_asked,
    read=_asked,
    run=_run,
)
