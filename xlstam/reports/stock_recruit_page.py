"""The sheet of stock and recruitment. Results are by species."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xlstam.analysis.stock_recruit import EQUATIONS, StockRecruit
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.reports.prediction_pages import without_advice
from xlstam.reports.report import Line, Page, Plot, Table
from xlstam.reports.stock_pages import headings, titled
from xlstam.workbook.new_sheet import BLUE, NAVY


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
            frame = pd.DataFrame({"SSB": ssb} | fitted)
            data.append(Table(titled("Fitted recruitment", stock, fit), frame, for_charts=True))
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
    return Page(
        "Stock and recruitment",
        "Stock and recruitment",
        [*tables, *data],
        plots,
        [note, *without_advice(fit)],
        alerts,
    )
