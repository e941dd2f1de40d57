"""Runs side by side: the same data, fitted again with some settings changed."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, NamedTuple

from xlstam.commands.analyses.declaration import COMPARISON, Analysis, Finding, Flag, Request, Run
from xlstam.errors import DataError, InputError
from xlstam.inputs import settings as kinds
from xlstam.inputs.runs import SHEET, Changes, runs_in_text, runs_on_sheet
from xlstam.workbook.book import label

if TYPE_CHECKING:
    from xlstam.inputs.settings import Settings
    from xlstam.models.interface import Fit, Model

RUNS_TO_COMPARE = kinds.text(
    "Compare runs", "", "Runs between semicolons, each as NAME=VALUE between commas."
)
BASE = "Base"
# A setting with one of these words in its name changes the likelihood itself, and not only the model.
_WEIGHTING = re.compile(r"weight$|\bcv\b|prior|penalt|shrink|error|variance|behaviour|\bsd\b", re.IGNORECASE)


class _Variant(NamedTuple):
    name: str
    changes: str
    model: Model
    weighting: frozenset[tuple[str, str]]


def _asked_for(request: Request) -> list[Changes]:
    text = request[RUNS_TO_COMPARE]
    sheet = request.inputs.book.find(SHEET)
    runs = runs_on_sheet(sheet, request.settings.known) if sheet else None
    if sheet and runs is not None:
        request.inputs.claim(sheet.name)
    if text.casefold() in ("no", "none", "0"):
        return []
    return [*(runs or []), *runs_in_text(text, request.settings.where(RUNS_TO_COMPARE.name) or "")]


def _read(request: Request) -> list[_Variant]:
    """The base, and then each run's model. All are built now, so that a slip is caught before any fit."""
    variants = [_Variant(BASE, "", request.model, _weighting(request.settings))]
    for run in _asked_for(request):
        taken = {"year", *(variant.name.casefold() for variant in variants)}
        wanted = run.name or run.described
        names = (wanted, *(f"{wanted} ({n})" for n in range(2, len(taken) + 3)))
        variants.append(_variant(request, next(name for name in names if name.casefold() not in taken), run))
    return variants


def _variant(request: Request, name: str, run: Changes) -> _Variant:
    from xlstam.families import registry
    from xlstam.inputs.inputs import Inputs

    changed = {label(given.name) for given in run.settings}
    overrides = {key: value for key, value in request.settings.overrides.items() if label(key) not in changed}
    inputs = Inputs(request.inputs.book, overrides | {given.name: given for given in run.settings})
    try:
        with inputs.locating():
            method = registry.recognise(inputs)
            model = registry.family(method).read(inputs, method)
    except InputError as error:
        raise InputError(f"run '{name}': {error}") from error
    for given in run.settings:
        inputs.settings.require_read(
            given, f"run '{name}' changes '{given.name}', which {method} does not fit with."
        )
    return _Variant(name, run.described, model, _weighting(inputs.settings))


def _weighting(settings: Settings) -> frozenset[tuple[str, str]]:
    return frozenset(
        (name, str(value))
        for name, (value, _) in settings.record.items()
        if _WEIGHTING.search(name) and value not in (None, "")
    )


def _run(run: Run, variants: list[_Variant]) -> Finding:
    from xlstam.analysis.runs import compare_runs
    from xlstam.reports.report import Table
    from xlstam.reports.runs_page import runs_page

    fits: dict[str, Fit] = {BASE: run.fit}
    alerts = []
    for done, variant in enumerate(variants[1:], 1):
        try:
            fits[variant.name] = variant.model.fit()
        except DataError as error:
            alerts.append(f"Run '{variant.name}' could not be fitted: {error}")
        if run.workers.progress:
            run.workers.progress("Runs", done, len(variants) - 1)
    alerts += [f"Run '{name}' did not converge." for name, fit in fits.items() if not fit.converged]
    result = compare_runs(fits, {variant.name: variant.weighting for variant in variants})
    page = runs_page(
        result, {one.name: one.changes for one in variants if one.name in fits}, run.units, alerts
    )
    main = page.tables[0].frame.filter(
        ["Species", "SSB", "Fbar", "Recruitment", "Objective", "AIC", "Doubts"]
    )
    json = {"table": result.table, "series": result.series}
    return Finding(result, [page], json, brief=[Table(page.title, main.fillna({"Doubts": ""}), digits=5)])


RUNS = Analysis(
    key="runs",
    title="Run comparison",
    group=COMPARISON,
    flag=Flag(
        "runs",
        RUNS_TO_COMPARE,
        "Also fit with these changes, and compare.",
        "names",
        "KEY=VALUE,...",
        "--run",
    ),
    asked=lambda request: bool(_asked_for(request)),
    read=_read,
    run=_run,
)
