"""From a workbook's cells to an assessment and its sheets, with no files involved."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from xlstam.analysis.bootstrap import Bootstrap, BootstrapOptions, bootstrap
from xlstam.analysis.prediction import PredictionOptions, predict
from xlstam.commands.analyses.declaration import Finding, Request, Run
from xlstam.commands.analyses.running import in_reading_order, read_analyses, run_analyses
from xlstam.commands.assessment import Assessment
from xlstam.engine.parallel import Workers
from xlstam.errors import DataError, NotApplicable
from xlstam.families import registry
from xlstam.inputs import run_settings
from xlstam.inputs.bootstrap_settings import read_bootstrap_options
from xlstam.inputs.inputs import Inputs
from xlstam.models.interface import Fit, Model
from xlstam.reports import fit_pages, stock_pages
from xlstam.reports.bootstrap_pages import bootstrap_pages
from xlstam.reports.prediction_pages import amount, prediction_page
from xlstam.reports.report import Page, lay_out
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


def assess(
    book: Book, overrides: Mapping[str, object], workers: Workers
) -> tuple[Assessment, list[NewSheet]]:
    inputs = Inputs(book, overrides)
    with workers, inputs.locating():
        job = _read(inputs)
        fit = job.model.fit()
        analysed = _analyse(job, fit, workers)
        assessment = _report(job, analysed)
        return assessment, _write(job, assessment)


def _read(inputs: Inputs) -> Job:
    settings = inputs.settings
    method = registry.recognise(inputs)
    family = registry.family(method)
    model = family.read(inputs, method)
    units, prediction = run_settings.read_units(settings), run_settings.read_prediction_options(settings)
    wanted = read_analyses(Request(settings, model))
    replicates = settings[replace(run_settings.REPLICATES, default=wanted.replicates)]
    seed = settings[run_settings.SEED]
    drawing = read_bootstrap_options(settings, model)
    notes = (*inputs.notes, *inputs.unread(), *settings.unused())
    return Job(inputs, family, model, units, prediction, wanted.options, replicates, drawing, seed, notes)


@dataclass(frozen=True)
class _Analysed:
    run: Run
    by_year: list[Page]
    findings: dict[str, Finding]
    warnings: list[str]


def _analyse(job: Job, fit: Fit, workers: Workers) -> _Analysed:
    if len(fit.stocks) > 1 and job.prediction.assessment_year_catch is not None:
        raise DataError(
            "one catch cannot stand for several species. Leave it blank.",
            run_settings.ASSESSMENT_YEAR_CATCH.name,
        )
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
    by_year = []
    if fit.stocks:  # the analyses draw on its graphs
        page, run.graphs = stock_pages.by_year(fit, resampled, job.units)
        by_year.append(page)
    findings = run_analyses(run)
    warnings += dict.fromkeys(warning for finding in findings.values() for warning in finding.warnings)
    return _Analysed(run, by_year, findings, warnings)


def _report(job: Job, analysed: _Analysed) -> Assessment:
    run, settings = analysed.run, job.inputs.settings
    fit, units = run.fit, job.units
    findings = in_reading_order(analysed.findings)
    warnings = (*analysed.warnings, *job.notes)

    headlines = _headlines(fit, run.bootstrap, findings, units)
    pages = [fit_pages.summary(fit, headlines, run.graphs, warnings), *analysed.by_year]
    if fit.stocks:
        pages.append(prediction_page(fit, run.predictions, run.bootstrap, units))
    pages += [page for finding in findings for page in finding.pages]
    if fit.stocks:
        pages += stock_pages.at_age(fit, units)
    pages += job.family.pages(fit, units)
    if len(fit.x):
        pages.append(fit_pages.parameters(fit))
    pages += fit_pages.residuals(fit)
    if run.bootstrap:
        pages += bootstrap_pages(run.bootstrap, units)
    pages.append(fit_pages.run_record(settings, job.inputs.book.path.name))

    bootstrap_refused = bool(job.replicates) and run.bootstrap is None
    return Assessment(
        fit,
        tuple(run.predictions),
        run.bootstrap,
        tuple(pages),
        warnings,
        settings={name: value for name, (value, _) in settings.record.items()},
        complete=not (bootstrap_refused and run_settings.REPLICATES in settings),
        findings=analysed.findings,
    )


def _write(job: Job, assessment: Assessment) -> list[NewSheet]:
    own = [sheet for finding in assessment.findings.values() for sheet in finding.sheets]
    return [*lay_out(assessment.pages), *own, *job.family.live_sheets(assessment.fit, job.prediction)]


def _headlines(
    fit: Fit, resampled: Bootstrap | None, findings: list[Finding], units: run_settings.Units
) -> list[tuple[str, object]]:
    facts: list[tuple[str, object]] = []
    for stock in fit.stocks:
        names, series = stock_pages.headings(stock, units), stock.series()
        for key, row in (("ssb", -1), ("fbar", -2), ("recruitment", -1)):
            if key in names:
                name = stock_pages.titled(f"{names[key][0]} {stock.years[row]}", stock, fit)
                facts.append((name, f"{amount(series[key][row])} ({names[key][1]})"))
        if "ssb" not in names:
            facts.append(("SSB", "Not computed: it needs the tables Stock weights and Maturity"))
    if resampled:
        facts.append(
            (
                "Bootstrap",
                f"{resampled.replicates:,} replicates, {resampled.failed} failed, seed {resampled.seed}",
            )
        )
    return [
        *facts,
        *(headline for finding in findings for headline in finding.headlines),
        (
            "Units",
            f"Labelled {units.numbers} and {units.biomass}, by the settings 'Number unit' and 'Biomass unit'",
        ),
    ]
