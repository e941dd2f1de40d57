"""CEATTLE's result pages on the fleets: F, selectivity, catchability, composition fits and the likelihood."""

import numpy as np
import pandas as pd

from xlstam.engine.covariance import Z_95
from xlstam.engine.objective import Array
from xlstam.families.ceattle.pages import (
    INTERVALS,
    WIDEST_BAND,
    by_sex,
    estimate_columns,
    estimate_plot,
    grids,
)
from xlstam.models.ceattle.data import Role
from xlstam.models.ceattle.equations import FLEET_TERMS, SPECIES_TERMS
from xlstam.models.ceattle.model import Ceattle
from xlstam.models.ceattle.results import Results
from xlstam.models.interface import Fit
from xlstam.reports.report import Line, Page, Plot, Table
from xlstam.workbook.new_sheet import GREY


def fleet_pages(model: Ceattle, fit: Fit, found: Results) -> list[Page]:
    sd = model.error_sd(fit.x)
    pages = [_fishing(model, found), _selectivity(model, found), _catchability(model, found)]
    pages += [_index_fits(model, fit, sd), *_composition_fits(model, fit, sd), _likelihood(model, fit)]
    return [page for page in pages if page.tables]


def _with_role(model: Ceattle, *roles: Role) -> list[int]:
    return [f for f, fleet in enumerate(model.data.fleets) if fleet.role in roles]


def _fishing(model: Ceattle, found: Results) -> Page:
    years, tables = pd.Index(model.data.years, name="Year"), []
    for f in _with_role(model, Role.Fishery):
        frame = pd.DataFrame(estimate_columns("F", *found.pair("F", f)), years)
        tables.append(Table(model.data.fleets[f].name, frame, formats="0.0000"))
    plots = [
        estimate_plot(table, "Year", "F", f"F: {table.title}", "Per year", table.title) for table in tables
    ]
    return Page("F by fleet", "Fishing mortality at a selectivity of 1", tables, plots, [INTERVALS])


def _selectivity(model: Ceattle, found: Results) -> Page:
    tables, yearly, plots = [], [], []
    for f in _with_role(model, Role.Fishery, Role.Survey):
        fleet, (values, errors) = model.data.fleets[f], found.pair("selectivity", f)
        species, selecting = (
            model.data.species[fleet.species],
            np.flatnonzero(values.any(axis=1)).tolist() or [0],
        )
        first, last = selecting[0], selecting[-1]
        name = fleet.name
        if len(values) > 1:
            yearly += grids(species, f"{name} by year", model.data.years, values, "0.000")
            name += f" in {model.data.years[last]}"
        for title, (value, error, earliest) in by_sex(
            species, name, np.array([values[last], errors[last], values[first]])
        ):
            columns = {
                "Selectivity": value,
                "SE": error,
                "Low": np.maximum(value - Z_95 * error, 0),
                "High": value + Z_95 * error,
            }
            columns |= {f"In {model.data.years[first]}": earliest} if first < last else {}
            table = Table(title, pd.DataFrame(columns, pd.Index(species.ages, name="Age")), formats="0.000")
            lines = [Line(table, "Age", "Selectivity", "Estimate", "line and points", of=fleet.name)]
            if (error > 0).any() and columns["High"].max() <= WIDEST_BAND * value.max():
                lines += [
                    Line(table, "Age", end, "95% interval", "dashed", GREY, end == "Low")
                    for end in ("Low", "High")
                ]
            lines += [
                Line(table, "Age", column, look="dashed", of=fleet.name) for column in list(columns)[4:]
            ]
            tables.append(table)
            plots.append(Plot(title, "Age", "Selectivity", lines))
    note = "SE is the standard error; low and high are 1.96 of them away. Tables by year come last."
    return Page("Selectivity", "Selectivity at age", [*tables, *yearly], plots, [note])


def _catchability(model: Ceattle, found: Results) -> Page:
    rows, tables, code = {}, [], "[<0.001]0.00E+00;0.0000"
    for f in _with_role(model, Role.Survey):
        name, columns = model.data.fleets[f].name, estimate_columns("q", *found.pair("q", f))
        rows[name] = {column: values[-1] for column, values in columns.items()}
        if len(columns["q"]) > 1:
            tables.append(
                Table(name, pd.DataFrame(columns, pd.Index(model.data.years, name="Year")), formats=code)
            )
    plots = [
        estimate_plot(table, "Year", "q", f"q: {table.title}", "Catchability", table.title)
        for table in tables
    ]
    latest = Table(
        f"In {model.data.last_year}", pd.DataFrame(rows).T.rename_axis("Survey"), formats=f"[=0]0;{code}"
    )
    return Page("Catchability", "Catchability", [latest, *tables] if rows else [], plots, [INTERVALS])


def _index_fits(model: Ceattle, fit: Fit, sd: dict[str, Array]) -> Page:
    tables, plots = [], []
    for one in (one for one in model.series if one.source.kind == "biomass"):
        source, error = one.source, sd[one.source.name][:, 0]
        observed, fitted = source.observed[:, 0], fit.fitted[source.name][:, 0]
        spread = np.exp(Z_95 * error)
        columns = {
            "Observed": observed,
            "Low": observed / spread,
            "High": observed * spread,
            "Fitted": fitted,
        }
        columns["Standardised residual"] = np.log(observed / fitted) / error + error / 2
        frame = pd.DataFrame(columns, pd.Index(source.years, name="Year"))
        tables.append(
            table := Table(
                model.data.fleets[one.fleet].name, frame, formats={"Standardised residual": "0.00"}
            )
        )
        lines = [
            Line(table, "Year", end, "95% interval of the observation", "dashed", GREY, end == "Low")
            for end in ("Low", "High")
            if columns["High"].max() <= WIDEST_BAND * observed.max()
        ]
        lines += [
            Line(table, "Year", "Fitted", of=table.title),
            Line(table, "Year", "Observed", look="points", colour=GREY),
        ]
        plots.append(Plot(table.title, "Year", "Index", lines))
    note = "A standardised residual is (ln(observed / fitted) + σ²/2) / σ, as the likelihood has it."
    return Page("Index fits", "Indices, observed and fitted", tables, plots, [note])


def _composition_fits(model: Ceattle, fit: Fit, sd: dict[str, Array]) -> list[Page]:
    means, residuals, plots = [], [], []
    for one in (one for one in model.series if one.kind == "composition"):
        source, sizes = one.source, one.table.precision[one.rows]
        fitted, what = fit.fitted[source.name], "Length bin" if one.table.by_length else "Age"
        columns = {"Observed": sizes @ source.observed / sizes.sum(), "Fitted": sizes @ fitted / sizes.sum()}
        frame = pd.DataFrame(columns, pd.Index(list(map(str, source.columns)), name=what))
        means.append(table := Table(source.name, frame, formats="0.000"))
        lines = [
            Line(table, what, "Observed", look="column", colour=GREY),
            Line(table, what, "Fitted", of=model.data.fleets[one.fleet].name),
        ]
        plots.append(Plot(source.name, what, "Proportion", lines))
        pearson = source.table(source.residuals(fitted) / sd[source.name]).rename_axis("Year")
        residuals.append(Table(source.name, pearson, formats="0.0", diverging=True))
    note = "(Observed − fitted) over the sd that the sample size and weight imply. Red is above the fit."
    return [
        Page("Composition fits", "Compositions over all years, weighted by sample size", means, plots),
        Page("Pearson residuals", "Pearson residuals of the compositions", residuals, notes=[note]),
    ]


def _likelihood(model: Ceattle, fit: Fit) -> Page:
    terms, code = model.terms(fit.x), "#,##0.000"
    totals = {name: value for name, value in fit.components.items() if value} | {"Objective": fit.objective}
    tables = [Table("All", pd.Series(totals, name="Value").rename_axis("Component").to_frame(), formats=code)]
    for title, names, owners in (
        ("Fleet", FLEET_TERMS, model.data.fleets),
        ("Species", SPECIES_TERMS, model.data.species),
    ):
        columns = {name: terms[name] for name in names if terms[name].any()}
        frame = pd.DataFrame(columns, pd.Index([owner.name for owner in owners], name=title))
        tables.append(Table(f"By {title.lower()}", frame, formats=code))
    note = "Minus log likelihoods and penalties, under Rceattle's names and with its constants."
    if "laplace" in totals:
        note += " The laplace term is what integrating out the random effects adds."
    return Page("Likelihood", "Components of the objective", tables, notes=[note])
