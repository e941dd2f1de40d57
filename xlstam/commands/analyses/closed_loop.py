"""The management simulation, in which the model is refitted each year."""

from typing import Any

from xlstam.analysis.names import CLOSED_LOOP_RULES
from xlstam.commands.analyses.declaration import ADVICE, Analysis, Finding, Flag, Request, Run, count
from xlstam.commands.analyses.projection import read_rules
from xlstam.commands.analyses.reference_points import REFERENCE_POINTS
from xlstam.commands.analyses.self_test import read_truth
from xlstam.inputs import settings as kinds

RUNS = count("Closed loop runs", 0, "How many runs of the management simulation.")
YEARS = kinds.whole("Closed loop years", 20, "How many years of advice in each.", 1, 200)
RULES = kinds.text("Closed loop rules", "; ".join(CLOSED_LOOP_RULES), "Between semicolons.")


def _read(request: Request) -> dict[str, Any]:
    return {
        "runs": request[RUNS],
        "years": request[YEARS],
        "rules": read_rules(request, RULES),
        "truth": read_truth(request),
    }


def _run(run: Run, arguments: dict[str, Any]) -> Finding:
    from xlstam.analysis.closed_loop import closed_loop
    from xlstam.reports.simulation_pages import performance_in_brief, performance_page

    points = run.results[REFERENCE_POINTS.key]
    result = closed_loop(
        run.fit, points, prediction=run.prediction, seed=run.seed, workers=run.workers, **arguments
    )
    about = (
        f"Each year the model is refitted to simulated data, and the rule sets the catch from it: "
        f"{result.refits:,} refits, of which {result.failed} failed. Figures are of the true stock, "
        f"for which {result.truth}."
    )
    page = performance_page("Closed loop", run.fit, result.stocks, run.units, about, result.warnings)
    json = {
        "refits": result.refits,
        "failed": result.failed,
        "truth": str(result.truth),
        "stocks": run.by_species(result.stocks, "runs", "blim", "table", "by_year"),
    }
    return Finding(result, [page], json, brief=performance_in_brief(page, len(result.stocks)))


CLOSED_LOOP = Analysis(
    key="closed_loop",
    title="Closed loop",
    group=ADVICE,
    flag=Flag("closed_loop", RUNS, "A management simulation.", "a count", "RUNS"),
    asked=lambda request: request[RUNS] > 0,
    read=_read,
    run=_run,
    rests_on=(REFERENCE_POINTS.key,),
)
