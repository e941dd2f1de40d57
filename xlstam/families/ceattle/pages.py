"""CEATTLE's pages on the stocks: biomass, mortality, predation, reference points and the projection."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xlstam.engine.covariance import Z_95
from xlstam.engine.objective import Array
from xlstam.errors import listed
from xlstam.families.ceattle.options import RULE_NAMES
from xlstam.inputs.run_settings import Units
from xlstam.models.ceattle.data import Species
from xlstam.models.ceattle.model import Ceattle
from xlstam.models.ceattle.options import of_species
from xlstam.models.ceattle.per_species import HIGHEST_F
from xlstam.models.ceattle.predation import FoodWeb
from xlstam.models.ceattle.results import Results
from xlstam.reports.report import Line, Page, Plot, Table, band, number_format
from xlstam.workbook.new_sheet import GREY

INTERVALS = "SE is the standard error, by the delta method. Low and high bound a log-normal 95% interval."
WIDEST_BAND = 10.0  # times the highest estimate; a wider interval would flatten the estimates in a chart


def estimate_columns(name: str, values: Array, errors: Array) -> dict[str, Array]:
    values, errors = np.ravel(values), np.ravel(errors)
    spread = np.exp(Z_95 * np.minimum(errors / np.where(values > 0, values, np.inf), 5.0))
    return {
        name: values,
        f"{name} SE": errors,
        f"{name} low": values / spread,
        f"{name} high": values * spread,
    }


def estimate_plot(table: Table, x: str, name: str, title: str, y_title: str, of: str, *more: Line) -> Plot:
    """`of` is the species or fleet."""
    highest, lines = table.frame[f"{name} high"].max(), []
    if highest <= WIDEST_BAND * table.frame[name].max():
        lines = band(table, x, f"{name} low", f"{name} high", "95% interval")
    elif np.isfinite(highest):
        title += " (interval too wide to draw)"
    return Plot(title, x, y_title, [*lines, Line(table, x, name, "Estimate", of=of), *more])


def by_sex(species: Species, title: str, values: Array) -> list[tuple[str, Array]]:
    """An array whose last axis is the species' columns, as a titled part for each sex."""
    titles = [title] if species.sexes == 1 else [f"{title}, females", f"{title}, males"]
    return list(zip(titles, np.split(values, species.sexes, axis=-1), strict=True))


def grids(species: Species, title: str, years: np.ndarray, values: Array, code: str = "") -> list[Table]:
    labels = [*species.ages[:-1].tolist(), f"{species.ages[-1]}+"]
    return [
        Table(
            name,
            pd.DataFrame(part, pd.Index(years, name="Year"), labels),
            formats=code or number_format(values),
        )
        for name, part in by_sex(species, title, values)
    ]


def stock_pages(model: Ceattle, x: Array, found: Results, units: Units) -> list[Page]:
    pages = [_biomass(model, found, units), _reference_points(model, found, units)]
    pages += [_projection(model, found, units), _m1(model, found)]
    if model.options.predation:
        pages += [_m2(model, found), _eaten(model, found, units), _ration(model), _suitability(model, x)]
    return [page for page in pages if page.tables]


def _biomass(model: Ceattle, found: Results, units: Units) -> Page:
    tables, plots, years = [], [], model.data.years
    for i, species in enumerate(model.data.species):
        columns = estimate_columns("Biomass", *found.pair("biomass", i))
        for name, key in (("SSB", "ssb"), ("Recruitment", "recruits")):
            columns |= dict(zip((name, f"{name} SE"), map(np.ravel, found.pair(key, i)), strict=True))
        if ("DynamicSB0", i) in found.values:
            columns["SSB had there been no fishing"] = found.values["DynamicSB0", i][: len(years)]
        tables.append(Table(species.name, pd.DataFrame(columns, pd.Index(years, name="Year"))))
        ssb = Line(tables[-1], "Year", "SSB", look="dashed", colour=GREY)
        plots.append(
            estimate_plot(
                tables[-1], "Year", "Biomass", f"Biomass: {species.name}", units.biomass, species.name, ssb
            )
        )
    title = f"Biomass and SSB ({units.biomass}) and recruitment ({units.numbers})"
    return Page("Biomass", title, tables, plots, [INTERVALS])


def _reference_points(model: Ceattle, found: Results, units: Units) -> Page:
    rule, tables, alerts = model.options.rule, [], []
    unfished = "the SSB had there been no fishing" if rule.dynamic else "SB0"
    for i, species in enumerate(model.data.species):
        if species.dynamics:
            continue
        target, limit = of_species(rule.target, i), of_species(rule.limit, i)
        meanings = {
            "Ftarget": {
                1: "The constant F that takes the most in the last projection year",
                2: "The F that was given",
                3: f"The constant F that ends the projection at {target:.0%} of {unfished}",
            }.get(rule.number, f"The F that leaves {target:.0%} of the unfished spawners per recruit"),
            "Flimit": f"The F that leaves {limit:.0%} of the unfished spawners per recruit",
            "SB0": f"Unfished SSB in the last projection year ({units.biomass})",
            "SBF": f"SSB then, had the stock always been fished at Ftarget ({units.biomass})",
            "B0": f"Unfished biomass in the last projection year ({units.biomass})",
            "depletion": f"SSB in {model.data.last_year} over {unfished}",
            "SPR0": "Unfished spawning biomass per recruit",
            "avg_R": f"Mean recruitment, which the projection uses ({units.numbers})",
            "R0": f"The recruitment that the deviations multiply, when unfished ({units.numbers})",
            "steepness": "Of the stock-recruit curve",
        }
        rows = {
            name: (meaning, *(one.item() for one in found.pair(name, i)))
            for name, meaning in meanings.items()
            if (name, i) in found.values
        }
        frame = pd.DataFrame.from_dict(rows, orient="index", columns=["Meaning", "Estimate", "SE"])
        code = "[>=100]#,##0;0.0000"
        tables.append(
            Table(species.name, frame.rename_axis("Quantity"), formats={"Estimate": code, "SE": code})
        )
        if not model.data.is_advisable(i):
            continue
        f_target = found.values["Ftarget", i].item()
        if rule.number and not 0 < f_target < HIGHEST_F * (0.999 if rule.number in (1, 3) else np.inf):
            alerts.append(
                f"{species.name} has no Ftarget between 0 and {HIGHEST_F:g} that meets the rule's goal."
            )
    notes = [
        "F multiplies the last year's selectivity, shared among fisheries by proj_F_prop or, where that is "
        "0 for all, by their latest F. It is not Fbar. SE is the standard error."
    ]
    if model.options.predation:
        notes.append("Spawners per recruit use M1 plus the last year's M2. SB0 has every species unfished.")
    if rule.number in (1, 3):
        notes.append("Standard errors take this rule's Ftarget as known.")
    notes += _without_rule(model)
    return Page("Rule reference points", "Reference points of the harvest rule", tables, (), notes, alerts)


def _without_rule(model: Ceattle) -> list[str]:
    return [
        f"No rule applies to {species.name}: "
        + ("its numbers are given." if species.dynamics else "it has no fishery.")
        for i, species in enumerate(model.data.species)
        if not model.data.is_advisable(i)
    ]


def _projection(model: Ceattle, found: Results, units: Units) -> Page:
    years, tables, plots = np.arange(model.data.last_year + 1, model.data.projection_year + 1), [], []
    for i, species in enumerate(model.data.species):
        if ("projected f", i) not in found.values:
            continue
        columns = {"F": found.values["projected f", i]} | estimate_columns(
            "SSB", *found.pair("projected ssb", i)
        )
        for name, key in (("Catch", "catch"), ("Biomass", "biomass")):
            columns |= dict(zip((name, f"{name} SE"), found.pair(f"projected {key}", i), strict=True))
        for name, key in (("Dynamic SB0", "DynamicSB0"), ("Dynamic SBF", "DynamicSBF")):
            if model.options.rule.dynamic and (key, i) in found.values:
                columns[name] = found.values[key, i][-len(years) :]
        tables.append(
            Table(species.name, pd.DataFrame(columns, pd.Index(years, name="Year")), formats={"F": "0.000"})
        )
        catch = []
        if model.options.rule.number and model.data.is_advisable(i):
            catch.append(Line(tables[-1], "Year", "Catch", look="dashed", colour=GREY))
        plots.append(
            estimate_plot(
                tables[-1],
                "Year",
                "SSB",
                f"Projected SSB: {species.name}",
                units.biomass,
                species.name,
                *catch,
            )
        )
    number = model.options.rule.number
    dynamic = ", dynamic" if model.options.rule.dynamic else ""
    predation = "Predation goes on. " if model.options.predation else ""
    note = (
        f"Recruitment is the mean, and weights and selectivity are those of {model.data.last_year}. "
        f"{predation}{INTERVALS} They leave out future variation."
    )
    return Page(
        "Rule projection",
        f"Projection under HCR {number}, {RULE_NAMES[number]}{dynamic} ({units.biomass})",
        tables,
        plots,
        [note, *_without_rule(model)],
    )


def _m1(model: Ceattle, found: Results) -> Page:
    tables, plots = [], []
    for i, species in enumerate(model.data.species):
        stacked = [one[0] for one in found.pair("M1", i)]
        stacked += [found.values["M2", i].mean(axis=0)] if model.options.predation else []
        for title, part in by_sex(species, species.name, np.array(stacked)):
            names: Sequence[str] = ("M1", "M1 SE", "Mean M2")[: len(part)]
            table = Table(
                title, pd.DataFrame(part.T, pd.Index(species.ages, name="Age"), names), formats="0.000"
            )
            lines = [Line(table, "Age", name, look="column") for name in names[::2]]
            tables.append(table)
            plots.append(Plot(f"Natural mortality: {title}", "Age", "Per year", lines, stacked=True))
    note = "M1 is what the modelled predators do not cause. A standard error (SE) of 0 marks a fixed value."
    return Page("M at age", "Natural mortality at age (per year)", tables, plots, [note])


def _m2(model: Ceattle, found: Results) -> Page:
    tables, errors, plots = [], [], []
    for i, species in enumerate(model.data.species):
        values, sd = found.pair("M2", i)
        if not values.any():
            continue
        code = "0.000" if values.max() > 0.005 else "0.0E+00"
        errors += grids(species, f"{species.name}: standard errors", model.data.years, sd, code)
        for table in grids(species, species.name, model.data.years, values, code):
            tables.append(table)
            if ages := [age for age in table.frame.columns if table.frame[age].any()][:4]:
                lines = [Line(table, "Year", age, f"Age {age}") for age in ages]
                plots.append(Plot(f"M2: {table.title}", "Year", "Per year", lines))
    note = "Ages across, for the species that are eaten. The numbers at age rest on the pass before this M2."
    return Page("M2 at age", "Predation mortality at age (per year)", [*tables, *errors], plots, [note])


def _eaten(model: Ceattle, found: Results, units: Units) -> Page:
    names, years = [species.name for species in model.data.species], pd.Index(model.data.years, name="Year")
    means = [[found.values["eaten", (p, k)].mean() for p in range(len(names))] for k in range(len(names))]
    frame = pd.DataFrame(means, pd.Index(names, name="Prey"), [f"By {name}" for name in names])
    tables, plots = [Table("Mean over the years", frame, formats=number_format(frame))], []
    for k, prey in enumerate(names):
        columns: dict[str, Array] = {}
        for p in (predators := np.flatnonzero(means[k]).tolist()):
            columns |= dict(
                zip(
                    (f"By {names[p]}", f"By {names[p]} SE"),
                    map(np.ravel, found.pair("eaten", (p, k))),
                    strict=True,
                )
            )
        if columns:
            tables.append(Table(f"{prey} eaten", pd.DataFrame(columns, years)))
            lines = [
                Line(tables[-1], "Year", f"By {names[p]}", look="column", of=names[p]) for p in predators
            ]
            plots.append(Plot(f"{prey} eaten", "Year", units.biomass, lines, stacked=True))
    return Page(
        "Who eats whom",
        f"Biomass eaten in a year ({units.biomass})",
        tables,
        plots,
        ["SE is the standard error."],
    )


def _ration(model: Ceattle) -> Page:
    web, tables, plots = FoodWeb(model.data, model.options), [], []
    for i, species in enumerate(model.data.species):
        for table in grids(species, species.name, model.data.years, web.ration[:, web.rows(i)]):
            tables.append(table)
            ages = dict.fromkeys(table.frame.columns[np.linspace(0, len(species.ages) - 1, 4).astype(int)])
            lines = [Line(table, "Year", age, f"Age {age}") for age in ages]
            plots.append(Plot(f"Ration: {table.title}", "Year", "kg per predator", lines))
    note = "Ages across. Rations follow from the inputs alone, so they have no standard errors."
    return Page("Ration", "Ration (kg per predator and year)", tables, plots, [note])


def _suitability(model: Ceattle, x: Array) -> Page:
    matrix, web = model.evaluate(x, "suitability")["suitability"][0], FoodWeb(model.data, model.options)

    def labels(species: Species) -> list[object]:
        ages = species.ages.tolist()
        return ages if species.sexes == 1 else [f"{sex} {age}" for sex in "FM" for age in ages]

    tables = [
        Table(
            f"{predator.name} on {prey.name}",
            pd.DataFrame(block, pd.Index(labels(predator), name="Predator age"), labels(prey)),
            formats="[=0]0;[<0.0001]0.0E+00;0.0000",
        )
        for p, predator in enumerate(model.data.species)
        for k, prey in enumerate(model.data.species)
        if (block := matrix[np.ix_(web.rows(p), web.rows(k))]).any()
    ]
    return Page(
        "Suitability",
        f"Suitability of prey in {model.data.first_year}",
        tables,
        notes=[f"Prey ages across. Pairs: {listed((table.title for table in tables), 30) or 'none'}."],
    )
