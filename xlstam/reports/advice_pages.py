"""The sheets of stock and recruitment, reference points and catch options. Results are by species."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xlstam.analysis.catch_options import CatchOptions, ices_round
from xlstam.analysis.prediction import Prediction
from xlstam.analysis.reference_points import ReferencePoints
from xlstam.analysis.stock_recruit import EQUATIONS, StockRecruit
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.reports.prediction_pages import amount, assumptions
from xlstam.reports.report import Line, Page, Plot, Table
from xlstam.reports.stock_pages import headings, titled
from xlstam.workbook.new_sheet import BLUE, GREY, NAVY, ORANGE, PALETTE

_MIXED = "[>=100]#,##0;[>=0.001]0.000;General"
RED, GREEN = PALETTE[6], PALETTE[2]
_ON_GRAPHS = {
    "SSB": {"Blim": RED, "Bpa": ORANGE, "MSY Btrigger": GREEN},
    "Fbar": {"Flim": RED, "Fpa": ORANGE, "FMSY": GREEN},
}


def stock_recruit_page(fit: Fit, results: Sequence[StockRecruit], units: Units) -> Page:
    tables, data, plots = [], [], []
    for result in results:
        stock = fit.stocks[result.species]
        names = {
            "sigma": "σ",
            "aic": "AIC",
            "delta_aic": "ΔAIC",
            "autocorrelation": "Autocorrelation",
            "note": "Note",
        }
        frame = result.table.rename(columns=names).rename_axis("Curve")
        frame.insert(0, "Recruits", frame.index.map(EQUATIONS))
        formats = dict.fromkeys("ab", "[>=100]#,##0;[>=0.001]0.000;0.00E+00") | {"AIC": "0.0", "ΔAIC": "0.0"}
        note = f"Reference points and projections use: {result.chosen}."
        tables.append(Table(titled("Curves", stock, fit), frame, note, formats | {"Autocorrelation": "0.00"}))

        columns = {"SSB of parents": result.pairs.ssb, "Recruitment": result.pairs.recruitment}
        columns["Residual"] = result.curves[result.chosen].residuals[0]
        pairs = Table(titled("Year classes", stock, fit), pd.DataFrame(columns).rename_axis("Year"))
        data.append(pairs)
        if len(result.curves) > 1:
            ssb = np.linspace(0, 1.1 * result.pairs.ssb.max(), 45)
            fitted = {kind: curve.recruits(ssb) for kind, curve in result.curves.items()}
            data.append(Table(titled("Fitted recruitment", stock, fit), pd.DataFrame({"SSB": ssb} | fitted)))
            lines = [
                Line(data[-1], "SSB", kind, look="line" if kind == result.chosen else "dashed")
                for kind in fitted
            ]
            lines.append(Line(pairs, "SSB of parents", "Recruitment", "Estimates", "points", NAVY))
            axes = (f"SSB ({units.biomass})", "{} ({})".format(*headings(stock, units)["recruitment"]))
            plots.append(Plot(titled("Recruitment against SSB", stock, fit), *axes, lines))
        line = Line(pairs, "Year", "Residual", look="column", colour=BLUE)
        plots.append(
            Plot(
                titled(f"Residuals of the {result.chosen} curve", stock, fit),
                "Year",
                "ln(estimate / curve)",
                [line],
            )
        )
    note = "Fitted to log recruitment, so each curve is a median. S is the parents' SSB."
    alerts = [warning for result in results for warning in result.warnings]
    return Page("Stock and recruitment", "Stock and recruitment", [*tables, *data], plots, [note], alerts)


def reference_page(
    fit: Fit, results: Sequence[ReferencePoints], units: Units, graphs: Sequence[Plot]
) -> tuple[Page, list[Plot]]:
    """The page, and the standard graphs with the reference points drawn on them."""
    tables, data, plots, marks = [], [], [], {}
    for result in results:
        stock = fit.stocks[result.species]
        names, advice = (
            headings(stock, units),
            result.advice.rename(columns=str.capitalize).rename_axis("Point"),
        )
        tables.append(
            Table(
                titled("For advice", stock, fit),
                advice[["Value"]].join(advice.Basis),
                formats={"Value": _MIXED},
            )
        )
        frame = result.table.rename(columns={"50%": "Median", "missing": "Replicates without it"})
        frame = frame.rename(columns=str.capitalize).rename_axis("Point")
        note = f"F is Fbar at {names['fbar'][1]}; recruitment follows the {result.recruitment.chosen} curve."
        formats: dict[Hashable, str] = dict.fromkeys(("Estimate", "5%", "Median", "95%"), _MIXED)
        tables.append(Table(titled("Estimates", stock, fit), frame, note, formats))

        labels = ["Yield per recruit", "SSB per recruit", "Equilibrium yield", "Equilibrium SSB"]
        frame = result.curves.set_axis(labels, axis=1).rename_axis("Fbar").dropna(axis=1, how="all")
        curves = Table(titled("In equilibrium", stock, fit), frame)
        for label, points in zip(labels, (("F0.1", "Fmax"), (), ("FMSY",), ()), strict=True):
            if label in frame:
                lines, found = [Line(curves, "Fbar", label, colour=NAVY, in_legend=False)], {}
                for point in (*points, "Final Fbar"):
                    if (f := result.table.estimate[point]) <= frame.index[-1]:
                        found[point] = f, np.interp(f, frame.index, frame[label])
                at = Table(
                    titled(f"Marked on {label.lower()}".replace("ssb", "SSB"), stock, fit),
                    pd.DataFrame(found, ["Fbar", label]).T.rename_axis("Point"),
                )
                lines += [
                    Line(at, "Fbar", label, point, "points", rows=range(i, i + 1))
                    for i, point in enumerate(found)
                ]
                if found:
                    data.append(at)
                plots.append(Plot(titled(label, stock, fit), f"Fbar ({names['fbar'][1]})", label, lines))
        level = pd.DataFrame(result.advice.value.dropna().to_dict(), pd.Index(stock.years, name="Year"))
        levels = Table(titled("Lines on the standard graphs", stock, fit), level)
        data += [curves, levels]
        for graph, colours in _ON_GRAPHS.items():
            rows = range(len(level) - (graph == "Fbar"))
            marks[titled(graph, stock, fit)] = [
                Line(levels, "Year", name, "", "dashed", colour, rows=rows)
                for name, colour in colours.items()
                if name in level
            ]
    notes = [f"Biomass is in {units.biomass}. Percentiles are of the bootstrap, where there is one."]
    if len(results) > 1:
        notes.append("Each species is taken alone, with predation mortality held at its last value.")
    alerts = [warning for result in results for warning in result.warnings]
    page = Page("Reference points", "Reference points", [*tables, *data], plots, notes, alerts)
    return page, [replace(graph, lines=[*graph.lines, *marks.get(graph.title, ())]) for graph in graphs]


def catch_options_page(
    fit: Fit, results: Sequence[CatchOptions], predictions: Sequence[Prediction], units: Units
) -> Page:
    tables, exact, plots = [], [], []
    for result in results:
        stock, year = fit.stocks[result.species], result.advice_year
        names = headings(stock, units)
        labels = {
            "catch": f"Total catch {year} ({names['yield'][1]})",
            "fbar": f"F {year} ({names['fbar'][1]})",
            "ssb": f"SSB {year} ({units.biomass})",
            "ssb_next": f"SSB {year + 1} ({units.biomass})",
            "ssb_change": "% SSB change",
            "tac_change": "% TAC change",
            "advice_change": "% advice change",
            "p_below_blim": f"% risk of SSB {year + 1} below Blim",
        }
        values = result.table[list(labels)].assign(p_below_blim=100 * result.table.p_below_blim)
        values = values.dropna(axis=1, how="all").rename_axis("Basis")
        # With fishing before spawning, each option has its own SSB in the advice year.
        if one_ssb := "ssb" in values and values.ssb.nunique() == 1:
            values = values.drop(columns="ssb")
        shown = values.assign(**{key: values[key].map(_ROUNDED[key]) for key in _ROUNDED if key in values})
        shown = shown.rename(columns=labels).assign(Note=result.table.note)
        note = assumptions(predictions[result.species], stock, units)
        if one_ssb:
            note += f" SSB in {year} is then {amount(result.ssb)} {units.biomass}."
        whole: dict[Hashable, str] = {
            labels[key]: "#,##0"
            for key in ("catch", "ssb", "ssb_next")
            if key in values and values[key].max() >= 100
        }
        tables.append(Table(titled("Catch options", stock, fit), shown, note, whole))
        ordered = values.dropna(subset="catch").sort_values("catch").rename(columns=labels)
        exact.append(Table(titled("Unrounded, by catch", stock, fit), ordered))
        for key in (key for key in ("ssb_next", "p_below_blim") if key in values):
            line = Line(exact[-1], labels["catch"], labels[key], look="line and points", colour=NAVY)
            title = f"SSB {year + 1}" if key == "ssb_next" else "Risk"
            plots.append(
                Plot(titled(f"{title} against catch", stock, fit), labels["catch"], labels[key], [line])
            )
        if "ssb_next" not in values:
            line = Line(exact[-1], labels["fbar"], labels["catch"], look="line and points", colour=GREY)
            plots.append(Plot(titled("Catch against F", stock, fit), labels["fbar"], labels["catch"], [line]))
    notes = [
        f"SSB change is {year + 1} against {year}; TAC and advice change are against {year - 1}. F and "
        "percentages are rounded as ICES does. The catch is a total, not split into landings and discards."
    ]
    alerts = [warning for result in results for warning in result.warnings]
    return Page("Catch options", f"Catch options for {year}", [*tables, *exact], plots, notes, alerts)


def _change(value: float) -> str:
    return "0%" if abs(value) < 1e-9 else ices_round(value, percent=True)


_ROUNDED = {
    "fbar": ices_round,
    **dict.fromkeys(("ssb_change", "tac_change", "advice_change"), _change),
    "p_below_blim": lambda value: _change(value).removeprefix("+"),
}
