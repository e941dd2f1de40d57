"""Retrospective peels, and Mohn's rho."""

from dataclasses import replace
from typing import Any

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

PEELS = count("Retrospective peels", None, "How many last years to drop, one at a time.")
_USUAL_PEELS = 5


def usual_peels(run: Run) -> int:
    from xlstam.analysis.diagnostics.retrospective import most_peels

    return min(_USUAL_PEELS, most_peels(run.fit))


def _peels(request: Request) -> int | None:
    """None for the usual number."""
    return request.diagnostic(PEELS, None)


def _run(run: Run, peels: int | None) -> Finding:
    from xlstam.analysis.diagnostics.retrospective import retrospective
    from xlstam.reports.diagnostic_pages import retrospective_page

    result = retrospective(run.fit, peels or usual_peels(run), workers=run.workers)
    finding = diagnosis(result, retrospective_page(run.fit, result, run.units), "rho", "peels")
    rho = {key: _furthest(by_species) for key, by_species in result.rho.items()}
    return replace(finding, more_json={"mohns_rho": rho})


def _furthest(by_species: Any) -> float:
    """One figure must stand for all species, and a mean would let their patterns cancel."""
    return float(by_species.iloc[by_species.abs().fillna(-1).argmax()])


RETROSPECTIVE = Analysis(
    key="retrospective",
    title="Retrospective",
    group=DIAGNOSTICS,
    flag=Flag("retro", PEELS, "Retrospective peels, and Mohn's rho.", "a count"),
    asked=lambda request: _peels(request) != 0,
    read=_peels,
    run=_run,
    more_keys=("mohns_rho",),
)
