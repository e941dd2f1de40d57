"""Decides which analyses the settings ask for, and runs them in turn."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from xlstam.analysis.diagnostics.verdict import not_done
from xlstam.analysis.refits import require_stock
from xlstam.commands.analyses.catalogue import ANALYSES, VERDICTS
from xlstam.commands.analyses.declaration import ADVICE, DIAGNOSTICS, Analysis, Finding, Request, Run
from xlstam.errors import NotApplicable
from xlstam.reports.report import Page


@dataclass(frozen=True)
class Wanted:
    options: dict[str, Any]  # of each analysis that is to run, by key
    replicates: int  # of the bootstrap that they need, unless the user says otherwise


def read_analyses(request: Request) -> Wanted:
    """Read and check every analysis's settings. The run's record keeps only defaults that play a part."""
    settings = request.settings
    with settings.defaults_unrecorded():
        asked = [analysis for analysis in ANALYSES if analysis.asked(request)]
    keys = {analysis.key for analysis in asked}
    for analysis in reversed(ANALYSES):
        if analysis.key in keys:
            keys.update(analysis.rests_on)
    options = {}
    for analysis in ANALYSES:
        if analysis.key in keys:
            options[analysis.key] = analysis.read(request)
        else:
            with settings.defaults_unrecorded():
                analysis.read(request)
    if not any(analysis.wants_bootstrap for analysis in asked):
        return Wanted(options, 0)
    return Wanted(options, 50 if request.large else 500)


def run_analyses(run: Run) -> dict[str, Finding]:
    """Each finding by its key. The diagnostics' verdicts come before them."""
    diagnostics: dict[str, Finding] = {}
    others: dict[str, Finding] = {}
    for analysis in (analysis for analysis in ANALYSES if analysis.key in run.wanted):
        if analysis.group == DIAGNOSTICS:
            finding = diagnostics[analysis.key] = _diagnose(analysis, run)
        else:
            finding = others[analysis.key] = _step(analysis, run, others)
        if finding.result is not None:
            run.results[analysis.key] = finding.result
    if not diagnostics:
        return others
    return {VERDICTS: _verdicts(list(diagnostics.values())), **diagnostics, **others}


def is_advice(key: str) -> bool:
    return any(analysis.key == key and analysis.group == ADVICE for analysis in ANALYSES)


def _diagnose(analysis: Analysis, run: Run) -> Finding:
    try:
        return analysis.run(run, run.wanted[analysis.key])
    except NotApplicable as reason:
        verdict = not_done(analysis.title, run.fit, reason)
        return Finding(None, [], {"not_applicable": str(reason)}, verdicts=[verdict])


def _step(analysis: Analysis, run: Run, earlier: dict[str, Finding]) -> Finding:
    try:
        for key in analysis.rests_on:
            if earlier[key].result is None:
                raise NotApplicable(earlier[key].json["not_applicable"])
        if analysis.group == ADVICE:
            require_stock(run.fit)
        finding = analysis.run(run, run.wanted[analysis.key])
    except NotApplicable as reason:
        page = Page(analysis.title, analysis.title, notes=[f"Not run. {reason}"])
        return Finding(
            None, [page], {"not_applicable": str(reason)}, [f"Not run: {analysis.title}. {reason}"]
        )
    alerts = [alert for page in finding.pages for alert in page.alerts]
    return replace(finding, warnings=[*finding.warnings, *alerts])


def _verdicts(findings: list[Finding]) -> Finding:
    from xlstam.reports.diagnostic_pages import verdict_page

    verdicts = [verdict for finding in findings for verdict in finding.verdicts]
    skipped: dict[str, list[str]] = {}
    for verdict in verdicts:
        if verdict.skipped:
            skipped.setdefault(verdict.finding, []).append(verdict.diagnostic)
    warnings = [warning for finding in findings for warning in finding.warnings]
    warnings += [f"Not run: {'; '.join(names)}. {reason}" for reason, names in skipped.items()]
    table, page = pd.DataFrame(verdicts), verdict_page(verdicts)
    tally = ", ".join(f"{n} {word.lower()}" for word, n in table.outcome.value_counts(sort=False).items())
    return Finding(table, [page], table, warnings, headlines=[("Diagnostics", tally)], brief=page.tables[:1])
