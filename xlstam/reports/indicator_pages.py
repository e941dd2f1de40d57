"""The page of per-recruit indicators, depletion and the projection at the final F."""

import pandas as pd

from xlstam.analysis.indicators import indicators
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.reports.report import Line, Page, Plot, Table

_ANY_SIZE = "[>=100]#,##0;0.0000"


def indicator_pages(fit: Fit, units: Units) -> list[Page]:
    if not (found := {name: float(value) for name, value in indicators(fit).items()}):
        return []
    (stock,) = fit.stocks
    frame = pd.DataFrame({"Estimate": found}).rename_axis("Indicator")
    tables, plots = [Table("Indicators and projection", frame, formats=_ANY_SIZE)], []
    notes = [
        f"Per-recruit values use the F, M, weights and maturity of {stock.years[-2]}. Recruitment is in "
        f"{units.numbers} and SSB in {units.biomass}."
    ]
    if (unfished := found.get("Unfished SSB, B0", 0)) > 0:
        ssb = dict(zip(stock.years.tolist(), stock.series()["ssb"], strict=True))
        ssb |= {int(name[4:]): value for name, value in found.items() if name[4:].isdigit()}
        frame = pd.DataFrame({"SSB": ssb}).assign(Depletion=lambda own: own.SSB / unfished)
        tables.append(Table("Depletion by year", frame.rename_axis("Year"), formats={"Depletion": "0.000"}))
        past = len(stock.fishing)
        lines = [
            Line(tables[1], "Year", "Depletion", "Estimated", rows=range(past)),
            Line(tables[1], "Year", "Depletion", "Projected", "dashed", rows=range(past - 1, len(frame))),
        ]
        plots.append(Plot("Depletion", "Year", "SSB / B0", lines))
        notes.append(
            "Depletion is SSB over B0. The projection has typical recruitment and the final F, times any "
            "change in gear use."
        )
    else:
        notes.append("B0, depletion and projected SSB need Stock weights, Maturity and an M above 0.")
    return [Page("Indicators", "Indicators and projection", tables, plots, notes)]
