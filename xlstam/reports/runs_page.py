"""The sheet that sets runs side by side."""

from collections.abc import Hashable, Mapping

import pandas as pd

from xlstam.analysis.refits import QUANTITIES
from xlstam.analysis.runs import RunComparison
from xlstam.inputs.run_settings import Units
from xlstam.reports.report import Line, Page, Plot, Table
from xlstam.reports.stock_pages import headings, titled
from xlstam.workbook.new_sheet import NAVY

_COLUMNS = {
    "run": "Run",
    "species": "Species",
    "ssb": "SSB",
    "ssb_change": "SSB against the base",
    "fbar": "Fbar",
    "recruitment": "Recruitment",
    "converged": "Converged",
    "objective": "Objective",
    "n_parameters": "Parameters",
    "aic": "AIC",
    "delta_aic": "AIC above the best",
    "aic_group": "AIC group",
    "doubts": "Doubts",
}
_NOTE = (
    "SSB is of the assessment year; Fbar and recruitment are of the last catch year. AIC is given only among "
    "runs of one model with the same observations and weights, which share a letter: lower is better. "
    "Objectives of other runs cannot be compared."
)


def runs_page(result: RunComparison, changes: Mapping[str, str], units: Units, alerts: list[str]) -> Page:
    """`changes` say, by run, how it differs from the base."""
    base_name, base = next(iter(result.fits.items()))
    table = result.table.assign(converged=result.table.converged.map({True: "yes", False: "NO"}))
    if "ssb" in table:
        own = table[table.run == base_name].set_index("species").ssb
        table["ssb_change"] = table.ssb / table.species.map(own) - 1
    if len(base.stocks) < 2:
        table = table.drop(columns="species", errors="ignore")
    shown = table.filter(list(_COLUMNS)).rename(columns=_COLUMNS).set_index("Run")
    formats: dict[Hashable, str] = {
        "SSB against the base": "+0%;-0%;0%",
        "Objective": "0.000",
        "AIC": "0.0",
        "AIC above the best": "0.0",
    }
    models = {name: fit.model.name for name, fit in result.fits.items()}
    about = pd.DataFrame({"Model": models, "Changes": changes}).rename_axis("Run").fillna("")
    tables, plots = [Table("Final values", shown, formats=formats), Table("The runs", about)], []

    for stock in base.stocks:
        names, own = headings(stock, units), result.series[result.series.species == stock.name]
        for key in (key for key in QUANTITIES if key in names and len(own)):
            wide = own.pivot(index="year", columns="run", values=key).dropna(how="all").rename_axis("Year")
            wide = wide[[name for name in result.fits if name in wide]]
            tables.append(Table(titled(names[key][0], stock, base), wide))
            lines = [
                Line(tables[-1], "Year", name, colour=NAVY if name == base_name else "", of=name)
                for name in wide
            ]
            plots.append(Plot(tables[-1].title, "Year", "{} ({})".format(*names[key]), lines))
    return Page("Run comparison", "Runs side by side", tables, plots, [_NOTE], alerts)
