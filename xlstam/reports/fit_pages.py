"""Result pages on the fit, for any model: its parameters, residuals and settings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from xlstam.engine.covariance import Z_95
from xlstam.inputs.run_record import FORMAT_ROW, KEPT_DEFAULT, SHEET, as_recorded
from xlstam.inputs.settings import Settings
from xlstam.models.interface import Fit
from xlstam.models.source import Source
from xlstam.reports.report import Line, Page, Plot, Table
from xlstam.version import FORMAT_VERSION, VERSION
from xlstam.workbook.new_sheet import BLUE, GREY, NAVY, ORANGE


def parameters(fit: Fit) -> Page:
    table = fit.parameters
    logged = table.index.str.startswith("ln ")
    margin = Z_95 * table.se
    with np.errstate(over="ignore"):
        natural = np.where(logged, np.exp(table.estimate), np.nan)
    frame = pd.DataFrame(
        {
            "Estimate": table.estimate,
            "Standard error": table.se,
            "95% low": table.estimate - margin,
            "95% high": table.estimate + margin,
            "exp(Estimate)": natural,
            "Gradient": table.gradient,
            "Status": table.status,
        }
    ).rename_axis("Parameter")
    if "name_in_r" in table:
        frame["Name in R"] = table.name_in_r
    formats = dict.fromkeys(frame.columns[:4], "0.0000")
    formats |= {"exp(Estimate)": "[>=100]#,##0;[>=0.001]0.0000;0.00E+00", "Gradient": "0.0E+00"}
    basis = "the errors that the residuals show" if fit.model.corrects_errors else "the Hessian"
    note = f"Standard errors come from {basis}. Settings such as 'Fix NAME' take these names."
    return Page("Parameters", "Parameters", [Table("Parameters", frame, formats=formats)], notes=[note])


def residuals(fit: Fit, one_step_ahead: Mapping[str, np.ndarray] | None = None) -> list[Page]:
    """A grid for each source, and one long table of every observation that their plots are drawn from."""
    sources = [source for source in fit.model.sources if not np.isnan(source.observed).all()]
    if not sources:
        return []
    parts = [_long(source, fit.fitted[source.name]) for source in sources]
    general = "[>=100]#,##0;[>=0.001]0.000;General"
    formats = {"Observed": general, "Fitted": general, "Residual": "0.000"}
    long = Table("Fitted values", pd.concat(parts, ignore_index=True), formats=formats)  # type: ignore[arg-type]
    pages, first = [], 0
    for source, part in zip(sources, parts, strict=True):
        rows, own = range(first, first + len(part)), (one_step_ahead or {}).get(source.name)
        pages.append(_residual_page(source, fit.fitted[source.name], own, long, rows))
        first += len(part)
    return [*pages, Page("Fitted values", "Every observation and its fitted value", [long])]


def _long(source: Source, fitted: np.ndarray) -> pd.DataFrame:
    rows, columns = np.nonzero(~np.isnan(source.observed))
    values = {"Observed": source.observed, "Fitted": fitted, "Residual": source.residuals(fitted)}
    labels = {
        "Source": source.name,
        "Year": source.years[rows],
        "Age": np.array(source.columns, dtype=object)[columns],
    }
    return pd.DataFrame(labels | {name: grid[rows, columns] for name, grid in values.items()})


def _residual_page(
    source: Source, fitted: np.ndarray, one_step_ahead: np.ndarray | None, long: Table, rows: range
) -> Page:
    scale = "ln(observed / fitted)" if source.logarithmic else "Observed − fitted"
    values = source.residuals(fitted)
    if one_step_ahead is not None:
        scale, values = "One-step-ahead residuals, in standard deviations", one_step_ahead
    grid = source.table(values).rename_axis("Year")
    tables = [Table("Residuals", grid, formats="0.00", diverging=True)]
    points = [
        Line(long, "Fitted", "Fitted", "1:1", colour=GREY, in_legend=False, rows=rows),
        Line(long, "Fitted", "Observed", look="points", colour=BLUE, in_legend=False, rows=rows),
    ]
    plots = [
        Plot("Observed against fitted", "Fitted", "Observed", points, source.logarithmic, source.logarithmic)
    ]
    if source.kind not in ("composition", "observer"):
        # Each age of an effort series repeats the year's effort.
        how = "mean" if source.kind == "effort" else "sum"
        masked = {"Observed": source.observed, "Fitted": np.where(np.isnan(source.observed), np.nan, fitted)}
        totals = {
            name: pd.DataFrame(values).agg(how, axis=1).where(~np.isnan(values).all(axis=1)).to_numpy()
            for name, values in masked.items()
        }
        what = (
            f"{how.capitalize()} over the observed ages" if len(source.columns) > 1 else "Observed and fitted"
        )
        tables.append(Table(what, pd.DataFrame(totals, grid.index), for_charts=True))
        lines = [
            Line(tables[1], "Year", "Fitted", colour=NAVY),
            Line(tables[1], "Year", "Observed", look="points", colour=ORANGE),
        ]
        plots.append(Plot(f"{source.name} by year", "Year", what, lines))
    layout = ", ages across" if len(source.columns) > 1 else ""
    note = f"{scale}{layout}. Red is above the fit, blue below."
    return Page(f"Residuals {source.name}", f"Residuals: {source.name}", tables, plots, [note])


def run_record(settings: Settings, source: str) -> Page:
    rows = [("xlstam version", VERSION, ""), (FORMAT_ROW, str(FORMAT_VERSION), ""), ("Input", source, "")]
    for name, (value, origin) in settings.record.items():
        if as_recorded(value) or origin == KEPT_DEFAULT:
            rows.append((name, as_recorded(value), origin))
    frame = pd.DataFrame(rows, columns=["Setting", "Value", "From"])
    return Page(SHEET, "What this run used", [Table(SHEET, frame)])
