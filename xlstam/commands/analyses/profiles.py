"""Likelihood profiles."""

from dataclasses import replace

from xlstam.analysis.names import MORTALITY, TERMINAL_F
from xlstam.commands.analyses.declaration import (
    DIAGNOSTICS,
    Analysis,
    Finding,
    Flag,
    Request,
    Run,
    between_semicolons,
    fields_of,
)
from xlstam.errors import NotApplicable
from xlstam.inputs import settings as kinds

TARGETS = kinds.text("Profiles", "", "What to profile, between semicolons: M; Terminal F; any parameter.")
POINTS = kinds.whole("Profile points", 9, "How many values in each profile.", 3, 101)


def _targets(request: Request) -> tuple[str, ...]:
    given = between_semicolons(request.diagnostic(TARGETS, f"{MORTALITY}; {TERMINAL_F}") or "")
    names = [name for name in given if name.casefold() not in ("no", "none", "0")]
    if not names:
        return ()
    from xlstam.analysis.diagnostics.profiles import profile_target

    return tuple(dict.fromkeys(profile_target(name, request.model.parameters) for name in names))


def _read(request: Request) -> tuple[tuple[str, ...], int]:
    return _targets(request), request[replace(POINTS, default=5) if request.large else POINTS]


def _run(run: Run, options: tuple[tuple[str, ...], int]) -> Finding:
    from xlstam.analysis.diagnostics.profiles import profile
    from xlstam.analysis.diagnostics.verdict import Verdict, not_done
    from xlstam.reports.diagnostic_pages import profile_page

    targets, points = options
    results, verdicts = [], list[Verdict]()
    for target in targets:
        for species in range(max(1, len(run.fit.stocks)) if target == TERMINAL_F else 1):
            try:
                result = profile(run.fit, target, points=points, species=species, workers=run.workers)
            except NotApplicable as reason:
                verdicts.append(not_done(f"Profile of {target}", run.fit, reason))
            else:
                results.append(result)
                verdicts += result.verdicts
    if not results:
        return Finding(None, [], {"not_applicable": verdicts[-1].finding}, verdicts=verdicts)
    json = [fields_of(one, "name", "axis", "estimate", "interval", "table", "by_source") for one in results]
    warnings = [warning for one in results for warning in one.warnings]
    return Finding(tuple(results), [profile_page(run.fit, results, run.units)], json, warnings, verdicts)


PROFILES = Analysis(
    key="profiles",
    title="Profiles",
    group=DIAGNOSTICS,
    flag=Flag("profiles", TARGETS, "Profile M, 'Terminal F' or a parameter.", "names", "NAME", "--profile"),
    asked=lambda request: bool(_targets(request)),
    read=_read,
    run=_run,
)
