"""The stochastic projection under harvest rules."""

from collections.abc import Sequence
from typing import Any

from xlstam import limits
from xlstam.analysis.names import PROJECTION_RULES
from xlstam.commands.analyses.declaration import (
    ADVICE,
    Analysis,
    Finding,
    Flag,
    Request,
    Run,
    between_semicolons,
    count,
)
from xlstam.commands.analyses.reference_points import REFERENCE_POINTS
from xlstam.errors import DataError
from xlstam.inputs import settings as kinds
from xlstam.inputs.settings import Setting

YEARS = kinds.whole("Projection years", 0, "How many years to project.", most=limits.YEARS)
RUNS = count("Projection runs", 1000, "How many futures to draw.", 1)
RULES = kinds.text("Projection rules", "; ".join(PROJECTION_RULES), "Between semicolons.")


def read_rules(request: Request, setting: Setting[str]) -> Sequence[str]:
    rules = between_semicolons(request[setting])
    if setting in request.settings:
        from xlstam.analysis.harvest_rules import rule_parts

        for rule in rules or [""]:
            try:
                rule_parts(rule, len(request.species))
            except ValueError as error:
                raise DataError(str(error), setting.name) from error
    return rules


def _read(request: Request) -> dict[str, Any]:
    return {"years": request[YEARS], "runs": request[RUNS], "rules": read_rules(request, RULES)}


def _run(run: Run, arguments: dict[str, Any]) -> Finding:
    from xlstam.analysis.projection import project
    from xlstam.reports.simulation_pages import performance_in_brief, performance_page

    results = tuple(
        project(
            run.fit,
            points,
            run.bootstrap,
            prediction=run.prediction,
            seed=run.seed,
            workers=run.workers,
            **arguments,
        )
        for points in run.results[REFERENCE_POINTS.key]
    )
    about = "The rule knows the stock exactly."
    if run.bootstrap:
        about = f"Each starts from a bootstrap replicate. {about}"
    alerts = list(dict.fromkeys(warning for one in results for warning in one.warnings))
    page = performance_page("Projection", run.fit, results, run.units, about, alerts)
    json = run.by_species(results, "runs", "blim", "table", "by_year")
    return Finding(results, [page], json, brief=performance_in_brief(page, len(results)))


PROJECTION = Analysis(
    key="projection",
    title="Projection",
    group=ADVICE,
    flag=Flag("project", YEARS, "A stochastic projection.", "a count", "YEARS"),
    asked=lambda request: request[YEARS] > 0,
    read=_read,
    run=_run,
    rests_on=(REFERENCE_POINTS.key,),
    wants_bootstrap=True,
)
