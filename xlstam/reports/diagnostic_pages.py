"""A sheet for each diagnostic, and the table of their verdicts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from xlstam.analysis.refits import QUANTITIES
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.reports.report import Line, Page, Plot, Table, band
from xlstam.reports.stock_pages import headings, titled
from xlstam.workbook.new_sheet import BLUE, GREY, NAVY, ORANGE

if TYPE_CHECKING:
    from xlstam.analysis.diagnostics.hindcast import Hindcast
    from xlstam.analysis.diagnostics.jitter import Jitter
    from xlstam.analysis.diagnostics.leave_out import LeaveOut
    from xlstam.analysis.diagnostics.profiles import Profile
    from xlstam.analysis.diagnostics.residuals import ResidualTests
    from xlstam.analysis.diagnostics.retrospective import Retrospective
    from xlstam.analysis.diagnostics.self_test import SelfTest
    from xlstam.analysis.diagnostics.verdict import Verdict

_CHANGE = "+0.0%;-0.0%;0.0%"


def headed(frame: pd.DataFrame, fit: Fit, **names: str) -> pd.DataFrame:
    """With headings for readers, and without the species where there is only one."""
    flat = frame.reset_index() if any(frame.index.names) else frame
    if len(fit.stocks) < 2:
        flat = flat.drop(columns="species", errors="ignore")
    known = QUANTITIES | {"p": "p", "mase": "MASE"} | names
    return flat.rename(columns=lambda name: known.get(name, name.replace("_", " ").capitalize()))


def _finals(fit: Fit, species: int) -> dict[str, str]:
    of = f" of {fit.stocks[species].name}" if len(fit.stocks) > 1 else ""
    return {"ssb": f"Final SSB{of}", "fbar": f"Final Fbar{of}"}


def verdict_page(verdicts: Sequence[Verdict]) -> Page:
    frame = pd.DataFrame(verdicts, columns=["Diagnostic", "Verdict", "Finding"]).set_index("Diagnostic")
    note = "The verdicts follow rules of thumb. Read each diagnostic's sheet before you judge the fit."
    failed = [verdict.diagnostic for verdict in verdicts if verdict.outcome == "Fail"]
    alerts = [f"Failed: {'; '.join(failed)}."] if failed else []
    return Page("Diagnostics", "Diagnostics", [Table("Diagnostics", frame)], notes=[note], alerts=alerts)


def _compared(
    fit: Fit, series: pd.DataFrame, by: str, labels: dict[object, str], units: Units
) -> tuple[list[Table], list[Plot]]:
    """Each quantity by year, with a column and a line for each fit. The first label is the full fit's."""
    tables, plots = [], []
    for stock in fit.stocks:
        names, own = headings(stock, units), series[series.species == stock.name]
        for key in (key for key in QUANTITIES if key in names):
            wide = own.pivot(index="year", columns=by, values=key).dropna(how="all").rename_axis("Year")
            wide = wide[[label for label in labels if label in wide]].rename(columns=labels)
            table = Table(titled(names[key][0], stock, fit), wide)
            lines = [Line(table, "Year", name) for name in wide.columns[1:]]
            lines.append(Line(table, "Year", wide.columns[0], colour=NAVY))
            tables.append(table)
            plots.append(Plot(table.title, "Year", "{} ({})".format(*names[key]), lines))
    return tables, plots


def retrospective_page(fit: Fit, result: Retrospective, units: Units) -> Page:
    labels = {0: "All years"} | {
        peel: f"To {year}" for peel, year in result.peels[["peel", "year"]].to_numpy()
    }
    tables, plots = _compared(fit, result.series, "peel", labels, units)
    rho = Table("Mohn's rho", headed(result.rho, fit).dropna(axis=1, how="all"), formats="0.000")
    surveyed_ahead = np.isfinite(fit.stocks[0].series()["fbar"][-1])
    peels = Table(
        f"Each peel against the full fit, in the peel's last {'year' if surveyed_ahead else 'catch year'}",
        headed(result.peels, fit),
        formats=dict.fromkeys(QUANTITIES.values(), _CHANGE),
    )
    note = "Rho is the mean of (peel − full fit) / full fit. For long-lived species, −0.15 to 0.20 is usual."
    return Page(
        "Retrospective", "Retrospective analysis", [rho, peels, *tables], plots, [note], result.warnings
    )


def jitter_page(fit: Fit, result: Jitter, units: Units) -> Page:
    frame = headed(result.table, fit, **_finals(fit, 0))
    frame["Change"] = frame.Change.where(frame.Outcome != "did not converge").round(6)
    tables = [Table("Starts", frame, formats={"Objective": "0.000000", "Change": "0.000000"})]
    if (result.table.outcome == "lower").any():
        note = "To start from these, give each as the setting 'Start NAME'."
        tables.append(
            Table("The lowest minimum", headed(result.best.to_frame("value"), fit), note, "0.000000")
        )
    line = Line(tables[0], "Start", "Change", look="points", colour=BLUE)
    plot = Plot("Objective from each start", "Start", "Change from the best fit", [line])
    note = "Each row is a fit from scattered starting values. A negative change means a better fit."
    return Page("Jitter", "Jittered starts", tables, [plot], [note], result.warnings)


def profile_page(fit: Fit, results: Sequence[Profile], units: Units) -> Page:
    tables, plots = [], []
    for result in results:
        own = (
            headed(result.table, fit, **_finals(fit, result.species)).set_axis(result.table.index).iloc[:, 1:]
        )
        own["Converged"] = np.where(own.Converged, "yes", "no")
        shares = result.by_source.rename(
            columns=lambda name, taken=own: f"{name} data" if name in taken else name
        )
        frame = pd.concat([own.dropna(axis=1, how="all"), shares], axis=1)
        formats = dict.fromkeys(["Total", *shares], "0.00")
        table = Table(result.name, frame, result.verdicts[0].finding, formats)
        tables.append(table)
        if "Total" in frame:
            lines = [Line(table, result.axis, name) for name in shares if shares.shape[1] > 1]
            lines.append(Line(table, result.axis, "Total", look="line and points", colour=NAVY))
            plots.append(Plot(result.name, result.axis, "Change in negative log-likelihood", lines))
    note = "Changes in negative log-likelihood from the best fit. A rise of 1.92 ends the 95% interval."
    alerts = [warning for result in results for warning in result.warnings]
    return Page("Profiles", "Likelihood profiles", tables, plots, [note], alerts)


def leave_out_page(fit: Fit, result: LeaveOut, units: Units) -> Page:
    labels = {"": "All surveys"} | {name: f"Without {name}" for name in result.table.left_out}
    tables, plots = _compared(fit, result.series, "left_out", labels, units)
    changes = Table(
        "Change in the final estimates",
        headed(result.table, fit),
        "SSB in the assessment year; Fbar and recruitment in the last catch year.",
        dict.fromkeys(QUANTITIES.values(), _CHANGE),
    )
    return Page("Leave one out", "Leaving out each survey", [changes, *tables], plots, alerts=result.warnings)


def residual_page(fit: Fit, result: ResidualTests, units: Units) -> Page:
    patterns = Table(
        "Patterns",
        headed(result.patterns, fit, explained="Variance explained"),
        "A one-way analysis of variance. A small p means that the groups differ.",
        {"Variance explained": "0%", "p": "0.000"},
    )
    runs = Table(
        "Runs tests",
        headed(result.runs, fit),
        "A small p means too few changes of sign from year to year. 'all' is the yearly mean over ages.",
        {"Expected": "0.0", "p": "0.000"},
    )
    means, plots = Table("Mean residuals", headed(result.means, fit), formats={"Mean": "0.00"}), []
    for (source, pattern), part in result.means.groupby(["source", "pattern"], sort=False):
        line = Line(
            means, "Level", "Mean", look="column", colour=BLUE, rows=range(part.index[0], part.index[-1] + 1)
        )
        plots.append(Plot(f"{source} by {pattern}", pattern.capitalize(), "Mean residual", [line]))
    note = "Residuals are divided by their standard deviations, where the model states them."
    return Page(
        "Residual tests", "Runs and patterns in the residuals", [patterns, runs, means], plots, [note]
    )


def hindcast_page(fit: Fit, result: Hindcast, units: Units) -> Page:
    scores = headed(result.table, fit, error="Mean error", naive_error="Mean naive error")
    tables, plots = [Table("Prediction skill", scores, formats={"MASE": "0.00"})], []
    for source, cells in result.predictions.groupby("source", sort=False):
        table = Table(source, headed(cells[["year", "age", "observed", "predicted", "naive"]], fit))
        lines = [
            Line(table, "Observed", "Observed", "1:1", colour=GREY, in_legend=False),
            Line(table, "Observed", "Naive", "Last observation", "points", ORANGE),
            Line(table, "Observed", "Predicted", "Model", "points", NAVY),
        ]
        spread = cells.observed.min() > 0 and cells.observed.max() > 10 * cells.observed.min()
        tables.append(table)
        plots.append(Plot(f"{source}: one step ahead", "Observed", "Predicted", lines, spread, spread))
    note = (
        "Each peel predicts the next survey. MASE is its mean absolute error over that of repeating the last "
        "observation, so below 1 is skill."
    )
    return Page("Hindcast", "Hindcast of the surveys", tables, plots, [note], result.warnings)


def self_test_page(fit: Fit, result: SelfTest, units: Units) -> Page:
    own = "low" in result.table
    names = {"bias": "Median bias", "coverage": "Coverage of 90% intervals"}
    names |= {"low": "Corrected 90% low", "high": "Corrected 90% high"}
    frame = headed(result.table.replace({"quantity": QUANTITIES}).drop(columns="bias_error"), fit, **names)
    amounts = dict.fromkeys(("Truth", names["low"], names["high"]), "[>=100]#,##0;0.000")
    tables = [
        Table("Final estimates", frame, "", amounts | {names["bias"]: _CHANGE, names["coverage"]: "0%"})
    ]
    plots = []
    for stock in fit.stocks:
        for key, rows in result.series[result.series.species == stock.name].groupby("quantity", sort=False):
            name, unit = headings(stock, units)[key]
            columns = headed(rows[["year", "truth", "5%", "50%", "95%"]], fit, **{"50%": "Median"})
            table = Table(titled(name, stock, fit), columns.set_index("Year"))
            lines = band(table, "Year", "5%", "95%", "90% of refits")
            lines += [
                Line(table, "Year", "Median", colour=NAVY),
                Line(table, "Year", "Truth", "", "dashed", ORANGE),
            ]
            tables.append(table)
            plots.append(Plot(table.title, "Year", f"{name} ({unit})", lines))
    coverage = "Coverage is how often a refit's 90% interval, from its standard errors, holds the truth."
    if own:
        coverage += (
            " The corrected interval is for the real stock: it undoes the errors that the refits made."
        )
    notes = [
        f"{result.replicates:,} simulated data sets; {result.failed} refits failed. "
        + ("The truth is the fit itself." if own else f"In truth, {result.truth}."),
        coverage,
    ]
    name = "Self-test" if own else "Structural error"
    return Page(name, f"{name}: refits to simulated data", tables, plots, notes, result.warnings)
