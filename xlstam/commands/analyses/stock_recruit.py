"""Recruitment curves: the first step to advice."""

from typing import NamedTuple

from xlstam.analysis.names import CURVES
from xlstam.commands.analyses.declaration import ADVICE, Analysis, Finding, Flag, Request, Run
from xlstam.errors import NotApplicable
from xlstam.inputs import settings as kinds

SWITCH = kinds.switch("Stock and recruitment", False, "Fit four recruitment curves.")
CURVE = kinds.choice("Recruitment curve", CURVES, None, "The curve to use. Default: lowest AIC.")
YEARS = kinds.span("Recruitment years", None, "The years whose recruits the curves are fitted to.")


class _Choice(NamedTuple):
    curve: str | None
    years: tuple[int, int] | None


def _read(request: Request) -> list[_Choice]:
    return [
        _Choice(request.of_species(CURVE, name, shared=True), request.of_species(YEARS, name, shared=True))
        for name in request.species
    ]


def _run(run: Run, choices: list[_Choice]) -> Finding:
    from xlstam.analysis.prediction import why_no_advice
    from xlstam.analysis.stock_recruit import stock_recruit
    from xlstam.reports.stock_recruit_page import stock_recruit_page

    advised = [i for i, stock in enumerate(run.fit.stocks) if stock.advisable]
    if not advised:
        raise NotApplicable(" ".join(map(why_no_advice, run.fit.stocks)))
    results = tuple(
        stock_recruit(run.fit, choices[i].curve, years=choices[i].years, species=i) for i in advised
    )
    page = stock_recruit_page(run.fit, results, run.units)
    brief = () if "reference_points" in run.wanted else page.tables[: len(results)]
    return Finding(results, [page], run.by_species(results, "chosen", "table"), brief=brief)


STOCK_RECRUIT = Analysis(
    key="stock_recruit",
    title="Stock and recruitment",
    group=ADVICE,
    flag=Flag("stock_recruit", SWITCH, "Recruitment curves."),
    asked=lambda request: request[SWITCH],
    read=_read,
    run=_run,
)
