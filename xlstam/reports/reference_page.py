"""The sheet of reference points, and the stock's status against them. Results are by species."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xlstam.analysis.catch_options import ices_round
from xlstam.analysis.names import ADVICE_POINTS, HOCKEY_STICK
from xlstam.analysis.reference_points import ReferencePoints
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.reports.prediction_pages import ANY_SIZE, amount, without_advice
from xlstam.reports.report import Line, Page, Plot, Table
from xlstam.reports.stock_pages import headings, titled
from xlstam.workbook.new_sheet import BLUE, NAVY, ORANGE, PALETTE

RED, GREEN = PALETTE[6], PALETTE[2]
_ON_GRAPHS = {
    "SSB": {"Blim": RED, "Bpa": ORANGE, "MSY Btrigger": GREEN},
    "Fbar": {"Flim": RED, "Fpa": ORANGE, "FMSY": GREEN},
}


def reference_page(
    fit: Fit, results: Sequence[ReferencePoints], units: Units, graphs: Sequence[Plot]
) -> tuple[Page, list[Plot]]:
    """The page, and the standard graphs with the reference points drawn on them."""
    first, tables, data, plots, marks = [], [], [], [], {}
    for result in results:
        stock = fit.stocks[result.species]
        names, advice = (
            headings(stock, units),
            result.advice.rename(columns=str.capitalize).rename_axis("Point"),
        )
        first.append(
            Table(
                titled("For advice", stock, fit),
                advice[["Value"]].join(advice.Basis),
                _about_blim(result),
                formats={"Value": ANY_SIZE},
            )
        )
        if result.stochastic:
            found_table, curve, own_plots = _stochastic(fit, result, units)
            tables.append(found_table)
            data.append(curve)
            plots += own_plots
        frame = result.table.rename(columns={"50%": "Median", "missing": "Replicates without it"})
        frame = frame.rename(columns=str.capitalize).rename_axis("Point")
        note = f"F is Fbar at {names['fbar'][1]}; recruitment follows the {result.recruitment.chosen} curve"
        note += ", without noise."
        if result.of_landings:
            note += " Yield is landings."
        formats: dict[Hashable, str] = dict.fromkeys(("Estimate", "5%", "Median", "95%"), ANY_SIZE)
        tables.append(Table(titled("Estimates", stock, fit), frame, note, formats))

        labels = ["Yield per recruit", "SSB per recruit", "Equilibrium yield", "Equilibrium SSB"]
        frame = result.curves.set_axis(labels, axis=1).rename_axis("Fbar").dropna(axis=1, how="all")
        curves = Table(titled("In equilibrium", stock, fit), frame, for_charts=True)
        for label, points in zip(labels, (("F0.1", "Fmax"), (), ("FMSY",), ()), strict=True):
            if label in frame:
                lines, found = [Line(curves, "Fbar", label, colour=NAVY, in_legend=False)], {}
                for point in (*points, "Final Fbar"):
                    if (f := result.table.estimate[point]) <= frame.index[-1]:
                        found[point] = f, np.interp(f, frame.index, frame[label])
                at = Table(
                    titled(f"Marked on {label.lower()}".replace("ssb", "SSB"), stock, fit),
                    pd.DataFrame(found, ["Fbar", label]).T.rename_axis("Point"),
                    for_charts=True,
                )
                lines += [
                    Line(at, "Fbar", label, point, "points", rows=range(i, i + 1))
                    for i, point in enumerate(found)
                ]
                if found:
                    data.append(at)
                plots.append(Plot(titled(label, stock, fit), f"Fbar ({names['fbar'][1]})", label, lines))
        level = pd.DataFrame(
            result.advice.value[list(ADVICE_POINTS)].dropna().to_dict(), pd.Index(stock.years, name="Year")
        )
        levels = Table(titled("Lines on the standard graphs", stock, fit), level, for_charts=True)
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
    page = Page(
        "Reference points",
        "Reference points",
        [*first, *tables, *data],
        plots,
        [*notes, *without_advice(fit)],
        alerts,
        tables_first=1,
    )
    return page, [replace(graph, lines=[*graph.lines, *marks.get(graph.title, ())]) for graph in graphs]


def _about_blim(result: ReferencePoints) -> str:
    """The lowest SSB is a limit only for a stock whose recruitment has not been seen to fall."""
    curves = result.recruitment.table
    if result.advice.basis["Blim"] == "Your own" or HOCKEY_STICK not in curves.index:
        return ""
    stick = curves.loc[HOCKEY_STICK]
    if stick.note or stick.aic > curves.aic.iloc[-1] - 2 or stick.b < result["Bpa"]:
        return ""
    return (
        f"Recruitment falls below an SSB of {amount(stick.b)}, where the hockey stick breaks. A benchmark "
        "might put Blim there, and not at the lowest SSB: enter it as the setting 'Blim'."
    )


def _stochastic(fit: Fit, result: ReferencePoints, units: Units) -> tuple[Table, Table, list[Plot]]:
    """The points of the stochastic equilibrium, its results by F, and the plots of those."""
    stock, found = fit.stocks[result.species], result.stochastic
    assert found is not None
    what, noise, names = "landings" if result.of_landings else "yield", found.noise, headings(stock, units)
    meanings = {
        "FMSY": f"The highest median {what}, before any cap",
        "FMSY lower": "95% of that",
        "FMSY upper": "95% of that",
        "MSY": f"Median {what} at that F",
        "BMSY": "Median SSB at that F",
        "Fp.05": "A 5% risk of SSB below Blim, under the advice rule",
    }
    frame = pd.DataFrame({"Value": found.points, "Basis": meanings}).loc[list(meanings)].rename_axis("Point")
    note = (
        f"{noise.runs:,} runs on {found.recruitment}, {'with' if noise.recruitment else 'without'} noise in "
        f"recruitment. Advice error has CV {noise.advice_cv:g} and autocorrelation "
        f"{noise.advice_autocorrelation:g}."
    )
    table = Table(titled("Stochastic equilibrium", stock, fit), frame, note, {"Value": ANY_SIZE})

    widest = 2 * np.nanmax([*found.points[["FMSY", "FMSY upper"]], result["FMSY"], result["Final Fbar"]])
    shown = found.curve.iloc[: max(int((found.curve.index < widest).sum()), 5)]
    labels = [f"Median {what}", "Median SSB", "SSB 5%"]
    frame = shown.set_axis(labels, axis=1).assign(Blim=result["Blim"]).rename_axis("Fbar")
    curve = Table(titled("Long term, without the rule", stock, fit), frame, for_charts=True)
    x, catch = f"Fbar ({names['fbar'][1]})", [Line(curve, "Fbar", labels[0], colour=NAVY, in_legend=False)]
    ssb = [
        Line(curve, "Fbar", "Median SSB", colour=NAVY),
        Line(curve, "Fbar", "SSB 5%", look="dashed", colour=BLUE),
        Line(curve, "Fbar", "Blim", look="dashed", colour=RED),
    ]
    plots = [
        Plot(titled(f"Long-term {what}", stock, fit), x, f"{labels[0]} ({names['yield'][1]})", catch),
        Plot(titled("Long-term SSB, without the rule", stock, fit), x, f"SSB ({units.biomass})", ssb),
    ]
    return table, curve, plots


def status_sentence(fit: Fit, points: ReferencePoints, units: Units) -> str:
    """SSB in the assessment year and the last Fbar, against the points that advice uses."""
    stock = fit.stocks[points.species]
    series, parts = stock.series(), []
    ssb, fbar = series["ssb"][-1], series["fbar"][-2]
    if np.isfinite(ssb):
        limits = {name: points[name] for name in ("Blim", "Bpa", "MSY Btrigger")}
        if limits["Bpa"] == limits["MSY Btrigger"]:
            del limits["Bpa"]
        where = _among(ssb, limits, amount)
        parts.append(f"SSB in {stock.years[-1]} is {amount(ssb)} {units.biomass}{where}")
    limits = {name: points[name] for name in ("FMSY", "Fpa", "Flim")}
    if limits["Fpa"] == limits["FMSY"]:
        del limits["Fpa"]
    parts.append(f"Fbar in {stock.years[-2]} was {ices_round(fbar)}{_among(fbar, limits, ices_round)}")
    whose = f"{stock.name}: " if len(fit.stocks) > 1 else ""
    return f"{whose}{'; '.join(parts)}."


def _among(value: float, points: Mapping[str, float], written: Callable[[float], str]) -> str:
    """Against the nearest point on each side."""
    known = sorted((level, name) for name, level in points.items() if np.isfinite(level))
    under = [(level, name) for level, name in known if level <= value][-1:]
    over = [(level, name) for level, name in known if level > value][:1]
    sides = []
    for word, nearest in (("above", under), ("below", over)):
        for level, name in nearest:
            close = "just " if written(level) == written(value) else ""
            sides.append(f"{close}{word} {name} ({written(level)})")
    return f", {' and '.join(sides)}" if sides else ""
