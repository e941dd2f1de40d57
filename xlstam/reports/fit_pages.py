"""Result pages on the fit, for any model: its verdict, parameters, residuals and settings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xlstam.engine.covariance import Z_95
from xlstam.errors import listed
from xlstam.inputs.settings import Settings
from xlstam.models.interface import Fit, Source
from xlstam.reports.report import Line, Page, Plot, Table
from xlstam.version import FORMAT_VERSION, VERSION
from xlstam.workbook.new_sheet import BLUE, GREY, NAVY, ORANGE


def summary(
    fit: Fit, facts: Sequence[tuple[str, object]], plots: Sequence[Plot], warnings: Sequence[str]
) -> Page:
    parts = "; ".join(
        f"{name.replace('ssr_', 'SSR ').replace('ln_sigma', 'ln σ terms')} {value:.6g}"
        for name, value in fit.components.items()
        if value
    )
    verdict = f"Yes: the largest gradient is {fit.max_gradient:.1e}, and the Hessian is positive definite"
    if not len(fit.x):
        verdict = "Nothing is fitted: the catches and the starting values give the stock"
    heading = [
        ("Converged", verdict if fit.converged else "NO"),
        ("Objective", f"{fit.objective:.6f}" + (f" ({parts})" if 1 < len(fit.components) < 6 else "")),
        ("Parameters", fit.n_parameters),
        (
            "Observations",
            listed((f"{s.name} {np.isfinite(s.observed).sum():,}" for s in fit.model.sources), 6),
        ),
    ]
    alerts = [] if fit.converged else ["THE FIT DID NOT CONVERGE. Do not use these numbers for advice."]
    title = f"{fit.model.title}: {fit.model.name}" if fit.model.title else f"{fit.model.name} assessment"
    note = (
        f"Written by xlstam {VERSION}. The next run replaces the blue-tabbed sheets; rename one to keep it."
    )
    facts = [*heading, *facts]
    return Page("Summary", title, (), plots, [note, *(f"• {warning}" for warning in warnings)], alerts, facts)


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
    formats = dict.fromkeys(frame.columns[:4], "0.0000")
    formats |= {"exp(Estimate)": "[>=100]#,##0;[>=0.001]0.0000;0.00E+00", "Gradient": "0.0E+00"}
    note = "Standard errors come from the Hessian. Settings such as 'Fix NAME' take these names."
    return Page("Parameters", "Parameters", [Table("Parameters", frame, formats=formats)], notes=[note])


def residuals(fit: Fit) -> list[Page]:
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
        pages.append(_residual_page(source, fit.fitted[source.name], long, range(first, first + len(part))))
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


def _residual_page(source: Source, fitted: np.ndarray, long: Table, rows: range) -> Page:
    scale = "ln(observed / fitted)" if source.logarithmic else "Observed − fitted"
    grid = source.table(source.residuals(fitted)).rename_axis("Year")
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
        tables.append(Table(what, pd.DataFrame(totals, grid.index)))
        lines = [
            Line(tables[1], "Year", "Fitted", colour=NAVY),
            Line(tables[1], "Year", "Observed", look="points", colour=ORANGE),
        ]
        plots.append(Plot(f"{source.name} by year", "Year", what, lines))
    layout = ", ages across" if len(source.columns) > 1 else ""
    note = f"{scale}{layout}. Red is above the fit, blue below."
    return Page(f"Residuals {source.name}", f"Residuals: {source.name}", tables, plots, [note])


def run_record(settings: Settings, source: str) -> Page:
    rows = [("xlstam version", VERSION, ""), ("Workbook format", FORMAT_VERSION, ""), ("Input", source, "")]
    rows += [
        (name, value, origin) for name, (value, origin) in settings.record.items() if value not in (None, "")
    ]
    frame = pd.DataFrame(
        [(n, f"{v:.15g}" if isinstance(v, float) else str(v), o) for n, v, o in rows],
        columns=["Setting", "Value", "From"],
    )
    return Page("Run record", "What this run used", [Table("Run record", frame)])
