"""From a workbook's cells to an assessment and its sheets, with no files involved."""

from collections.abc import Mapping
from dataclasses import replace

from xlstam.analysis.bootstrap import Bootstrap, bootstrap
from xlstam.analysis.prediction import predict
from xlstam.commands.assessment import Assessment, Findings
from xlstam.engine.parallel import Workers
from xlstam.errors import DataError, NotApplicable
from xlstam.families import registry
from xlstam.inputs import analysis_settings, run_settings
from xlstam.inputs.bootstrap_settings import read_bootstrap_options
from xlstam.inputs.inputs import Inputs
from xlstam.models.interface import Fit
from xlstam.reports import fit_pages, stock_pages
from xlstam.reports.bootstrap_pages import bootstrap_pages
from xlstam.reports.prediction_pages import amount, prediction_page
from xlstam.reports.report import Page, Plot, lay_out
from xlstam.workbook.book import Book
from xlstam.workbook.new_sheet import NewSheet


def assess(
    book: Book, overrides: Mapping[str, object], workers: Workers
) -> tuple[Assessment, list[NewSheet]]:
    inputs = Inputs(book, overrides)
    settings = inputs.settings
    with workers, inputs.locating():
        method = registry.recognise(inputs)
        family = registry.family(method)
        model = family.read(inputs, method)
        units, options = run_settings.read_units(settings), run_settings.read_prediction_options(settings)
        diagnostics = analysis_settings.read_diagnostics(settings, model)
        advice = analysis_settings.read_advice(settings, model)
        replicates = settings[replace(run_settings.REPLICATES, default=advice.replicates if advice else 0)]
        seed = settings[run_settings.SEED]
        drawing = read_bootstrap_options(settings, model)
        notes = [*inputs.notes, *inputs.unread(), *settings.unused()]

        fit = model.fit()
        if len(fit.stocks) > 1 and options.assessment_year_catch is not None:
            raise DataError(
                "one catch cannot stand for several species. Leave it blank.",
                run_settings.ASSESSMENT_YEAR_CATCH.name,
            )
        predictions = tuple(predict(stock, options) for stock in fit.stocks)
        warnings = [*fit.warnings, *(warning for one in predictions for warning in one.warnings)]
        resampled, complete = None, True
        if replicates:
            try:
                resampled = bootstrap(
                    fit, replicates, seed=seed, options=drawing, prediction=options, workers=workers
                )
                warnings += resampled.warnings
            except NotApplicable as reason:
                warnings.append(str(reason))
                complete = run_settings.REPLICATES not in settings

        pages: list[Page] = []
        graphs: list[Plot] = []
        if fit.stocks:
            by_year, graphs = stock_pages.by_year(fit, resampled, units)
            pages += [by_year, prediction_page(fit, predictions, resampled, units)]
        findings: list[Findings] = []
        if diagnostics:
            from xlstam.commands.fit_diagnostics import diagnose

            findings.append(diagnose(fit, diagnostics, seed, units, workers))
        if advice:
            from xlstam.commands.fit_advice import Adviser

            adviser = Adviser(fit, advice, resampled, options, predictions, seed, units, workers, graphs)
            findings.append(adviser.advise())
            graphs = list(adviser.graphs)
        warnings += [*dict.fromkeys(warning for found in findings for warning in found.warnings), *notes]
        headlines = _headlines(fit, resampled, findings, units)

        pages += [page for found in reversed(findings) for page in found.pages]
        pages += stock_pages.at_age(fit, units) if fit.stocks else []
        pages += [
            *family.pages(fit, units),
            *[fit_pages.parameters(fit)] * bool(len(fit.x)),
            *fit_pages.residuals(fit),
        ]
        pages += bootstrap_pages(resampled, units) if resampled else []
        pages.append(fit_pages.run_record(settings, book.path.name))
        pages.insert(0, fit_pages.summary(fit, headlines, graphs, warnings))
        sheets = [*lay_out(pages), *family.live_sheets(fit, options)]
    used = {name: value for name, (value, _) in settings.record.items()}
    parts = fit, predictions, resampled, tuple(pages), tuple(warnings), used, complete
    return Assessment(*parts, findings=tuple(findings)), sheets


def _headlines(
    fit: Fit, resampled: Bootstrap | None, findings: list[Findings], units: run_settings.Units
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
        *(headline for found in reversed(findings) for headline in found.headlines),
        (
            "Units",
            f"Labelled {units.numbers} and {units.biomass}, by the settings 'Number unit' and 'Biomass unit'",
        ),
    ]
