"""Reference points, estimated or the user's own."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

from xlstam.analysis.names import (
    ADVICE_AUTOCORRELATION,
    ADVICE_CV,
    ADVICE_POINTS,
    DETERMINISTIC,
    EQUILIBRIUM_RUNS,
    ICES,
    METHODS,
)
from xlstam.commands.analyses.declaration import ADVICE, Analysis, Finding, Flag, Request, Run, count
from xlstam.commands.analyses.stock_recruit import STOCK_RECRUIT
from xlstam.inputs import settings as kinds

SWITCH = kinds.switch("Reference points", None, "Estimate reference points.")
SPR = kinds.numbers("SPR percentages", (20, 30, 40), "The F%SPR points to give.")
OWN_POINTS = {name: kinds.number(name, None, f"Your own {name}, for advice.") for name in ADVICE_POINTS}
METHOD = replace(
    kinds.choice("Reference point method", METHODS, ICES, "How the points for advice are derived."),
    formerly=DETERMINISTIC,
)
YIELD = replace(
    kinds.choice("MSY yield", ("landings", "catch"), "landings", "What FMSY, Fmax and F0.1 count as yield."),
    formerly="catch",
)
NOISE = {  # by the field of LongTermNoise
    "advice_cv": kinds.number("Advice error CV", ADVICE_CV, "Of the F that follows from advice.", most=2),
    "advice_autocorrelation": kinds.number(
        "Advice error autocorrelation", ADVICE_AUTOCORRELATION, "Of that error, from year to year.", most=0.99
    ),
    "recruitment": kinds.switch(
        "Recruitment noise", True, "Whether recruits vary in the stochastic equilibrium."
    ),
    "runs": count("Equilibrium runs", EQUILIBRIUM_RUNS, "How many futures it draws.", 20),
}


class _Options(NamedTuple):
    own_points: list[dict[str, float]]  # by species
    spr: tuple[float, ...]
    median_recruitment: bool
    method: str
    noise: dict[str, Any]
    landings: bool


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
    method = request[METHOD]
    with nullcontext() if method == ICES else request.settings.defaults_unrecorded():
        noise = {name: request[setting] for name, setting in NOISE.items()}
    median, landings = request[UNEXPLOITED] == "median", request[YIELD] == "landings"
    return _Options(own, request[SPR], median, method, noise, landings)


def _run(run: Run, options: _Options) -> Finding:
    from xlstam.analysis.long_term import LongTermNoise
    from xlstam.analysis.reference_points import reference_points
    from xlstam.reports.reference_page import reference_page, status_sentence

    results = tuple(
        reference_points(
            run.fit,
            run.bootstrap,
            recruitment=recruitment,
            own=options.own_points[recruitment.species],
            spr=options.spr,
            median_recruitment=options.median_recruitment,
            workers=run.workers,
            method=options.method,
            noise=LongTermNoise(**options.noise),
            landings=options.landings,
            prediction=run.prediction,
            seed=run.seed,
        )
        for recruitment in run.results[STOCK_RECRUIT.key]
    )
    page, run.graphs = reference_page(run.fit, results, run.units, run.graphs)
    json = run.by_species(results, "advice", "table")
    for own, result in zip(json, results, strict=True):
        found = result.stochastic
        own["stochastic"] = found and {"points": found.points.to_dict(), "curve": found.curve}
    sentences = [status_sentence(run.fit, result, run.units) for result in results]
    brief = page.tables[: len(results)]
    return Finding(results, [page], json, brief=brief, sentences=[one for one in sentences if one])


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
