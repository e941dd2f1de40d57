"""Result pages on the stock itself, for any model: by year, at age, and the four standard graphs."""

import numpy as np
import pandas as pd

from xlstam.analysis.bootstrap import Bootstrap
from xlstam.engine.covariance import Z_95
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.models.stock import StockAtAge
from xlstam.reports.report import Line, Page, Plot, Table, band, number_format
from xlstam.workbook.new_sheet import GREY, NAVY, ORANGE

_ASSUMED = "Assumed recruits"


def headings(stock: StockAtAge, units: Units) -> dict[str, tuple[str, str]]:
    """The name and the unit of each series that this stock has."""
    biology = stock.biology
    names = {
        "recruitment": ("Recruitment", f"age {biology.ages.min()}, {units.numbers}"),
        "ssb": ("SSB", units.biomass),
        "fbar": ("Fbar", "ages {}-{}".format(*biology.fbar_ages)),
        "yield": ("Yield", units.numbers if biology.catch_weights is None else units.biomass),
    }
    return {key: name for key, name in names.items() if key != "ssb" or biology.spawning_weights is not None}


def titled(title: str, stock: StockAtAge, fit: Fit) -> str:
    """A title with the species' name, when there are several."""
    return f"{title}: {stock.name}" if len(fit.stocks) > 1 else title


def with_interval(fit: Fit, bootstrap: Bootstrap | None, species: int, key: str) -> tuple[np.ndarray, ...]:
    """A series, and the ends of its 95% interval."""
    rows = fit.summary[fit.summary.species == fit.stocks[species].name]
    estimate = rows[key].to_numpy()
    if bootstrap:
        return estimate, *bootstrap.percentiles(key, species)[["2.5%", "97.5%"]].to_numpy().T
    spread = np.exp(Z_95 * rows[f"{key}_cv"].to_numpy())
    return estimate, estimate / spread, estimate * spread


def by_year(fit: Fit, bootstrap: Bootstrap | None, units: Units) -> tuple[Page, list[Plot]]:
    """The summary table, and the standard graphs that are drawn from it."""
    tables, plots = [], []
    for species, stock in enumerate(fit.stocks):
        tables.append(_series_table(fit, bootstrap, species, units))
        plots += _standard_graphs(fit, stock, tables[-1], units)
    note = "There are no intervals without standard errors or a bootstrap."
    if bootstrap:
        drawn = "draws from the estimates' distribution" if fit.model.draws_replicates else "bootstrap refits"
        note = f"Low and high bound a 95% interval, from {len(bootstrap.parameters):,} {drawn}."
    elif fit.covariance is not None and len(fit.x):
        note = "Low and high bound a log-normal 95% interval, from the standard errors."
    note += " The last row is the assessment year."
    if any(stock.assumed_years for stock in fit.stocks):
        note += " Assumed recruits are an average: nothing has observed that year class yet."
    return Page("By year", "The stock by year", tables, notes=[note]), plots


def _series_table(fit: Fit, bootstrap: Bootstrap | None, species: int, units: Units) -> Table:
    stock = fit.stocks[species]
    names, series = headings(stock, units), stock.series()
    columns: dict[str, np.ndarray] = {}

    def add(key: str, name: str, unit: str) -> None:
        estimate, low, high = with_interval(fit, bootstrap, species, key)
        columns.update({f"{name} ({unit})": estimate, f"{name} low": low, f"{name} high": high})

    for key, (name, unit) in names.items():
        add(key, name, unit)
    if (catch := fit.model.observed_catch().get(stock.name)) is not None:
        columns[f"Observed yield ({names['yield'][1]})"] = np.append(catch, np.nan)
    if stock.biology.stock_weights is not None:
        columns[f"Total biomass ({units.biomass})"] = series["biomass"]
    for key in ("landings", "discards"):
        if key in series:
            add(key, key.capitalize(), names["yield"][1])
    if stock.assumed_years:
        columns[_ASSUMED] = np.where(stock.assumed, series["recruitment"], np.nan)
    return Table(titled("By year", stock, fit), pd.DataFrame(columns, pd.Index(stock.years, name="Year")))


def _standard_graphs(fit: Fit, stock: StockAtAge, table: Table, units: Units) -> list[Plot]:
    names, plots = headings(stock, units), []
    for key in (key for key in ("yield", "recruitment", "fbar", "ssb") if key in names):
        name, unit = names[key]
        years = range(len(stock.years) - 1 if key in ("yield", "fbar") else len(stock.years))
        lines = []
        if np.isfinite(table.frame[f"{name} high"]).any():
            lines += band(table, "Year", f"{name} low", f"{name} high", "95% interval", years)
        lines.append(Line(table, "Year", f"{name} ({unit})", "Estimate", colour=NAVY, rows=years))
        if key == "yield" and f"Landings ({unit})" in table.frame:
            lines.append(Line(table, "Year", f"Landings ({unit})", "Landings", "dashed", GREY, rows=years))
        if key == "yield" and f"Observed yield ({unit})" in table.frame:
            lines.append(
                Line(table, "Year", f"Observed yield ({unit})", "Observed", "points", ORANGE, rows=years)
            )
        if key == "recruitment" and _ASSUMED in table.frame:
            lines.append(Line(table, "Year", _ASSUMED, "Assumed", "points", ORANGE))
        title = titled("Catch" if key == "yield" else name, stock, fit)
        plots.append(Plot(title, "Year", f"{name} ({unit})", lines))
    return plots


def at_age(fit: Fit, units: Units) -> list[Page]:
    numbers = [t for s in fit.stocks for t in age_tables(titled("Numbers at age", s, fit), s, s.numbers)]
    fishing = [t for s in fit.stocks for t in age_tables(titled("F at age", s, fit), s, s.fishing, "0.000")]
    return [
        Page(
            "Numbers at age",
            f"Numbers at age on 1 January ({units.numbers})",
            numbers,
            notes=["Ages across."],
        ),
        Page("F at age", "Fishing mortality at age (per year)", fishing, notes=["Ages across."]),
    ]


def age_tables(title: str, stock: StockAtAge, values: np.ndarray, code: str = "") -> list[Table]:
    """A [year, column] array as one table, or as one for each sex."""
    frame = stock.table(values).rename_axis("Year")
    code = code or number_format(values)
    if (half := len(set(stock.biology.ages))) == len(stock.biology.ages):
        return [Table(title, frame, formats=code)]
    sexes = {"females": frame.iloc[:, :half], "males": frame.iloc[:, half:]}
    return [Table(f"{title}, {sex}", part, formats=code) for sex, part in sexes.items()]
