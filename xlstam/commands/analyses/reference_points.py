"""Reference points, estimated or the user's own."""

from typing import NamedTuple

from xlstam.analysis.names import ADVICE_POINTS
from xlstam.commands.analyses.declaration import ADVICE, Analysis, Finding, Flag, Request, Run
from xlstam.commands.analyses.stock_recruit import STOCK_RECRUIT
from xlstam.inputs import settings as kinds

SWITCH = kinds.switch("Reference points", None, "Estimate reference points.")
SPR = kinds.numbers("SPR percentages", (20, 30, 40), "The F%SPR points to give.")
OWN_POINTS = {name: kinds.number(name, None, f"Your own {name}, for advice.") for name in ADVICE_POINTS}


class _Options(NamedTuple):
    own_points: list[dict[str, float]]  # by species
    spr: tuple[float, ...]
    median_recruitment: bool


def _own_points(request: Request, species: str) -> dict[str, float]:
    given = {name: request.of_species(setting, species) for name, setting in OWN_POINTS.items()}
    points = {name: value for name, value in given.items() if value is not None}
    if points:
        from xlstam.analysis.reference_points import check_own_points

        check_own_points(points, f"{species} " if len(request.species) > 1 else "")
    return points


def _asked(request: Request) -> bool:
    if request[SWITCH] is not None:
        return request[SWITCH]
    return any(_own_points(request, name) for name in request.species)


def _read(request: Request) -> _Options:
    from xlstam.inputs.run_settings import UNEXPLOITED

    own = [_own_points(request, name) for name in request.species]
    return _Options(own, request[SPR], request[UNEXPLOITED] == "median")


def _run(run: Run, options: _Options) -> Finding:
    from xlstam.analysis.reference_points import reference_points
    from xlstam.reports.advice_pages import reference_page

    results = tuple(
        reference_points(
            run.fit,
            run.bootstrap,
            recruitment=recruitment,
            own=own,
            spr=options.spr,
            median_recruitment=options.median_recruitment,
            pattern_year=run.prediction.pattern_year,
            workers=run.workers,
        )
        for recruitment, own in zip(run.results[STOCK_RECRUIT.key], options.own_points, strict=True)
    )
    page, run.graphs = reference_page(run.fit, results, run.units, run.graphs)
    json = run.by_species(results, "advice", "table")
    return Finding(results, [page], json, brief=page.tables[: 2 * len(results) : 2])


REFERENCE_POINTS = Analysis(
    key="reference_points",
    title="Reference points",
    group=ADVICE,
    flag=Flag("reference_points", SWITCH, "F0.1, FMSY and more."),
    asked=_asked,
    read=_read,
    run=_run,
    rests_on=(STOCK_RECRUIT.key,),
    wants_bootstrap=True,
)
