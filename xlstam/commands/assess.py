"""From a workbook's cells to an assessment and its sheets, with no files involved."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from xlstam.analysis.bootstrap import BootstrapOptions, bootstrap
from xlstam.analysis.doubts import doubts
from xlstam.analysis.prediction import PredictionOptions, predict
from xlstam.commands.analyses.catalogue import FLAGS
from xlstam.commands.analyses.declaration import Finding, Request, Run
from xlstam.commands.analyses.forecast import forecast_sheets
from xlstam.commands.analyses.residual_tests import RESIDUAL_TESTS
from xlstam.commands.analyses.running import is_advice, read_analyses, run_analyses
from xlstam.commands.assessment import Assessment
from xlstam.engine import progress
from xlstam.engine.parallel import Workers
from xlstam.errors import NotApplicable
from xlstam.families import registry
from xlstam.inputs import run_settings
from xlstam.inputs.bootstrap_settings import read_bootstrap_options
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.listing import ListedTable, list_tables
from xlstam.models.interface import Doubt, Fit, Model
from xlstam.reports import fit_pages, navigation, stock_pages
from xlstam.reports.bootstrap_pages import bootstrap_pages
from xlstam.reports.data_page import data_page
from xlstam.reports.prediction_pages import prediction_page
from xlstam.reports.report import Page
from xlstam.reports.summary import Summary, doubt_line, summary
from xlstam.workbook.book import Book
from xlstam.workbook.new_sheet import NewSheet


@dataclass(frozen=True)
class Job:
    """All that a workbook asks for. It is read, and checked, before any work starts."""

    inputs: Inputs
    family: registry.Family
    model: Model
    units: run_settings.Units
    prediction: PredictionOptions
    analyses: dict[str, Any]  # the options of each that is wanted
    replicates: int
    drawing: BootstrapOptions
    seed: int
    notes: tuple[str, ...]
    tables: tuple[ListedTable, ...]  # that were found, and what each was used as


def assess(
    book: Book, overrides: Mapping[str, object], workers: Workers
) -> tuple[Assessment, list[NewSheet]]:
    inputs = Inputs(book, overrides)
    with workers, inputs.locating():
        job = _read(inputs)
        with progress.reporting(workers.progress):
            fit = job.model.fit()
        analysed = _analyse(job, fit, workers)
        assessment = _report(job, analysed)
        return assessment, _write(job, assessment, analysed.run)


def _read(inputs: Inputs) -> Job:
    settings = inputs.settings
    # Each run says for itself what work it wants.
    settings.forget([run_settings.REPLICATES, *(flag.setting for flag in FLAGS)])
    method = registry.recognise(inputs)
    family = registry.family(method)
    model = family.read(inputs, method)
    request, units = Request(inputs, model), run_settings.read_units(settings)
    prediction = run_settings.read_prediction_options(settings, request.species)
    wanted = read_analyses(request)
    replicates = settings[replace(run_settings.REPLICATES, default=wanted.replicates)]
    seed = settings[run_settings.SEED]
    drawing = read_bootstrap_options(settings, model)
    notes = (*inputs.notes, *inputs.unread(), *settings.unused(), *settings.taken_over())
    return Job(
        inputs,
        family,
        model,
        units,
        prediction,
        wanted.options,
        replicates,
        drawing,
        seed,
        notes,
        list_tables(inputs),
    )


@dataclass(frozen=True)
class _Analysed:
    run: Run
    by_year: list[Page]
    findings: dict[str, Finding]
    doubts: tuple[Doubt, ...]
    warnings: list[str]


def _analyse(job: Job, fit: Fit, workers: Workers) -> _Analysed:
    predictions = tuple(predict(stock, job.prediction) for stock in fit.stocks)
    warnings = [*fit.warnings, *(warning for one in predictions for warning in one.warnings)]
    resampled = None
    if job.replicates:
        try:
            resampled = bootstrap(
                fit,
                job.replicates,
                seed=job.seed,
                options=job.drawing,
                prediction=job.prediction,
                workers=workers,
            )
            warnings += resampled.warnings
        except NotApplicable as reason:
            warnings.append(str(reason))

    run = Run(fit, resampled, job.prediction, predictions, job.seed, job.units, workers, job.analyses)
    with progress.reporting(workers.progress, "Standard errors"):
        doubted = doubts(fit)  # the first to need them
    run.doubts = [doubt_line(doubt) for doubt in doubted]
    by_year = []
    if fit.stocks:  # the analyses draw on its graphs
        page, run.graphs = stock_pages.by_year(fit, resampled, job.units)
        by_year.append(page)
    findings = run_analyses(run)
    warnings += dict.fromkeys(warning for finding in findings.values() for warning in finding.warnings)
    return _Analysed(run, by_year, findings, doubted, warnings)


def _report(job: Job, analysed: _Analysed) -> Assessment:
    run, settings = analysed.run, job.inputs.settings
    warnings = (*analysed.warnings, *job.notes)
    # A reader wants the advice before the diagnostics.
    findings = [analysed.findings[key] for key in sorted(analysed.findings, key=is_advice, reverse=True)]
    first = summary(
        run.fit,
        run.bootstrap,
        job.units,
        sentences=[sentence for finding in findings for sentence in finding.sentences],
        facts=[fact for finding in findings for fact in finding.headlines],
        graphs=run.graphs,
        doubts=run.doubts,
        warnings=warnings,
    )
    pages = [replace(page, group=group) for group, own in _pages(job, analysed).items() for page in own]
    bootstrap_refused = bool(job.replicates) and run.bootstrap is None
    return Assessment(
        run.fit,
        tuple(run.predictions),
        run.bootstrap,
        (first, *pages),
        warnings,
        settings={name: value for name, (value, _) in settings.record.items()},
        complete=not (bootstrap_refused and run_settings.REPLICATES in settings),
        findings=analysed.findings,
        doubts=analysed.doubts,
        input_tables=job.tables,
    )


def _pages(job: Job, analysed: _Analysed) -> dict[str, list[Page]]:
    """By group, in the order of the tabs."""
    run, units = analysed.run, job.units
    fit = run.fit
    stock = list(analysed.by_year)
    advice, diagnostics, about_the_fit = list[Page](), list[Page](), list[Page]()
    if fit.stocks:
        stock += stock_pages.at_age(fit, units)
        advice.append(prediction_page(fit, run.predictions, run.bootstrap, units))
    with progress.reporting(run.workers.progress, "Standard errors"):
        stock += job.family.pages(fit, units)
    for key, finding in analysed.findings.items():
        (advice if is_advice(key) else diagnostics).extend(finding.pages)
    if len(fit.x):
        about_the_fit.append(fit_pages.parameters(fit))
    # One-step-ahead residuals take long, so the grids show them only once the tests have found them.
    tested = RESIDUAL_TESTS.key in run.results
    about_the_fit += fit_pages.residuals(fit, fit.model.standardised_residuals(fit) if tested else None)
    if run.bootstrap:
        about_the_fit += bootstrap_pages(run.bootstrap, units)
    return {
        navigation.STOCK: stock,
        navigation.ADVICE: [replace(page, alerts=[*run.doubts, *page.alerts]) for page in advice],
        navigation.DIAGNOSTICS: diagnostics,
        navigation.FIT: about_the_fit,
        navigation.RECORD: [
            data_page(job.tables),
            fit_pages.run_record(job.inputs.settings, job.inputs.book.path.name),
        ],
    }


def _write(job: Job, assessment: Assessment, run: Run) -> list[NewSheet]:
    first, *pages = assessment.pages
    assert isinstance(first, Summary)
    own = job.family.live_sheets(assessment.fit, job.prediction)
    offered = [sheet for sheet in own if sheet.for_user]
    formula_sheets = [(navigation.ADVICE, sheet) for sheet in forecast_sheets(run)]
    formula_sheets += [(navigation.FIT, sheet) for sheet in own if not sheet.for_user]
    return [*offered, *navigation.result_sheets(first, pages, formula_sheets)]
