"""The table of catch options."""

from dataclasses import replace
from typing import Any

from xlstam.commands.analyses.declaration import ADVICE, Analysis, Finding, Flag, Request, Run
from xlstam.commands.analyses.reference_points import REFERENCE_POINTS
from xlstam.inputs import settings as kinds

SWITCH = kinds.switch("Catch options", None, "Give the table of catch options.")
# By the argument of catch_options that each one sets.
ROWS = {
    "f": kinds.numbers("Catch option F", (), "Further catch options, by Fbar."),
    "multipliers": kinds.numbers("Catch option multipliers", (), "By multiple of the last year's F."),
    "catches": kinds.numbers("Catch option catches", (), "By catch in the advice year."),
    "landings": kinds.numbers("Catch option landings", (), "By landings in the advice year."),
    "ssb": kinds.numbers("Catch option SSB", (), "By SSB in the year after the advice year."),
}
PREVIOUS = {
    "previous_tac": kinds.number("Previous TAC", None, "The TAC of the year before the advice year."),
    "previous_advice": kinds.number("Previous advice", None, "The catch advised for that year."),
}
TAC_ON = kinds.choice("TAC applies to", ("catch", "landings"), "catch", "What the change in TAC is of.")
_SHARED_BY_SPECIES = ("f", "multipliers")


def _read(request: Request) -> list[dict[str, Any]]:
    """Each species' arguments of catch_options."""
    return [
        {
            key: request.of_species(setting, name, shared=key in _SHARED_BY_SPECIES)
            for key, setting in (ROWS | PREVIOUS).items()
        }
        | {"tac_on_landings": request.of_species(TAC_ON, name, shared=True) == "landings"}
        for name in request.species
    ]


def _asked(request: Request) -> bool:
    if request[SWITCH] is not None:
        return request[SWITCH]
    return any(arguments[key] for arguments in _read(request) for key in ROWS)


def _run(run: Run, options: list[dict[str, Any]]) -> Finding:
    from xlstam.analysis.catch_options import catch_options, ices_round
    from xlstam.analysis.prediction import why_no_advice
    from xlstam.reports.catch_options_page import advice_sentence, assumptions_table, catch_options_page
    from xlstam.reports.prediction_pages import amount
    from xlstam.reports.stock_pages import headings, titled

    fit, every = run.fit, run.results[REFERENCE_POINTS.key]
    results = tuple(
        catch_options(
            fit, points, run.bootstrap, prediction=run.prediction, seed=run.seed, **options[points.species]
        )
        for points in every
    )
    page = catch_options_page(fit, results, run.predictions, run.units)
    headlines = []
    for result in results:
        stock, row = fit.stocks[result.species], result.table.iloc[0]
        if row.reachable:
            unit = headings(stock, run.units)["yield"][1]
            advice = f"{amount(row.catch)} {unit}, at F {ices_round(row.fbar)}"
            headlines.append((titled(f"MSY approach {result.advice_year}", stock, fit), advice))
    json = run.by_species(results, "advice_year", "ssb", "table")
    for own, result in zip(json, results, strict=True):
        own["assumptions"] = assumptions_table(run.predictions[result.species], result, run.units)
    sentences = [
        advice_sentence(fit, result, points, run.units) for result, points in zip(results, every, strict=True)
    ]
    sentences += [why_no_advice(stock) for stock in fit.stocks if not stock.advisable]
    # The terminal has no room for the parts of F.
    brief = [
        replace(table, frame=table.frame.filter(regex="^(?!F (landings|discards))"))
        for table in page.tables[: 2 * len(results)]
    ]
    return Finding(results, [page], json, headlines=headlines, brief=brief, sentences=sentences)


CATCH_OPTIONS = Analysis(
    key="catch_options",
    title="Catch options",
    group=ADVICE,
    flag=Flag("catch_options", SWITCH, "The ICES table."),
    asked=_asked,
    read=_read,
    run=_run,
    rests_on=(REFERENCE_POINTS.key,),
    wants_bootstrap=True,
)
