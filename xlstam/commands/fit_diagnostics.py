"""Runs the diagnostics that `fit` was asked for, and gathers their verdicts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from xlstam.analysis.diagnostics.hindcast import hindcast
from xlstam.analysis.diagnostics.jitter import jitter
from xlstam.analysis.diagnostics.leave_out import leave_out
from xlstam.analysis.diagnostics.profiles import profile
from xlstam.analysis.diagnostics.residuals import residual_tests
from xlstam.analysis.diagnostics.retrospective import most_peels, retrospective
from xlstam.analysis.diagnostics.self_test import self_test, structural_error
from xlstam.analysis.diagnostics.verdict import Verdict
from xlstam.analysis.names import TERMINAL_F
from xlstam.commands.assessment import Findings
from xlstam.engine.parallel import Workers
from xlstam.errors import NotApplicable
from xlstam.inputs.analysis_settings import DiagnosticsRequest
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.reports import diagnostic_pages as pages
from xlstam.reports.report import Page

_PEELS = 5


def diagnose(fit: Fit, asked: DiagnosticsRequest, seed: int, units: Units, workers: Workers) -> Findings:
    found, verdicts, skipped = Findings(), list[Verdict](), dict[str, list[str]]()

    def attempt(name: str, work: Callable[[], Any]) -> Any:
        try:
            result = work()
        except NotApplicable as reason:
            verdicts.append(Verdict(name, "Not applicable" if fit.converged else "Not run", str(reason)))
            skipped.setdefault(str(reason), []).append(name)
            return None
        verdicts.extend(result.verdicts)
        found.warnings += result.warnings
        return result

    def run(key: str, name: str, work: Callable[[], Any], page: Callable[..., Page], *fields: str) -> Any:
        if result := attempt(name, work):
            found.add(key, result, page(fit, result, units), _fields(result, fields))
        else:
            found.json[key] = {"not_applicable": verdicts[-1].finding}
        return result

    usual, retro = min(_PEELS, most_peels(fit)), None
    if asked.retro != 0:
        work: Callable[[], Any] = partial(retrospective, fit, asked.retro or usual, workers=workers)
        if retro := run("retrospective", "Retrospective", work, pages.retrospective_page, "rho", "peels"):
            found.json["mohns_rho"] = {key: _furthest(values) for key, values in retro.rho.items()}
    if asked.jitter:
        work = partial(jitter, fit, asked.jitter, size=asked.jitter_size, seed=seed, workers=workers)
        run("jitter", "Jitter", work, pages.jitter_page, "table")
    profiles = [
        attempt(
            f"Profile of {what}",
            partial(profile, fit, what, points=asked.profile_points, species=i, workers=workers),
        )
        for what in asked.profiles
        for i in range(max(1, len(fit.stocks) * (what == TERMINAL_F)))
    ]
    if profiles := [one for one in profiles if one]:
        json = [
            _fields(one, ("name", "axis", "estimate", "interval", "table", "by_source")) for one in profiles
        ]
        found.add("profiles", tuple(profiles), pages.profile_page(fit, profiles, units), json)
    elif asked.profiles:
        found.json["profiles"] = {"not_applicable": verdicts[-1].finding}
    if asked.leave_out:
        run(
            "leave_out",
            "Leaving out surveys",
            partial(leave_out, fit, workers=workers),
            pages.leave_out_page,
            "table",
        )
    if asked.residual_tests:
        run(
            "residual_tests",
            "Residuals",
            partial(residual_tests, fit),
            pages.residual_page,
            "runs",
            "patterns",
        )
    if asked.hindcast != 0:
        peels = asked.hindcast or usual
        work = partial(hindcast, fit, retro if retro and len(retro.fits) == peels else peels, workers=workers)
        run("hindcast", "Hindcast", work, pages.hindcast_page, "table")
    fields = "truth", "replicates", "failed", "table"
    if asked.self_test:
        work = partial(self_test, fit, asked.self_test, seed=seed, workers=workers)
        run("self_test", "Self-test", work, pages.self_test_page, *fields)
    if asked.structural_error:
        work = partial(structural_error, fit, asked.truth, asked.structural_error, seed=seed, workers=workers)
        run("structural_error", "Structural error", work, pages.self_test_page, *fields)

    found.warnings += [f"Not run: {'; '.join(names)}. {reason}" for reason, names in skipped.items()]
    table, page = pd.DataFrame(verdicts), pages.verdict_page(verdicts)
    found.results["diagnostics"], found.json["diagnostics"] = table, table
    found.pages.insert(0, page)
    found.brief.append(page.tables[0])
    tally = table.outcome.value_counts(sort=False)
    found.headlines.append(("Diagnostics", ", ".join(f"{n} {word.lower()}" for word, n in tally.items())))
    return found


def _fields(result: object, names: tuple[str, ...]) -> dict[str, object]:
    return {name: getattr(result, name) for name in names}


def _furthest(by_species: pd.Series) -> float:
    """One figure must stand for all species, and a mean would let their patterns cancel."""
    return float(by_species.iloc[by_species.abs().fillna(-1).argmax()])
