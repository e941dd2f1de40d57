"""The sheets of the long-term projection and of the closed loop: rules compared, fan charts and risk."""

from collections.abc import Sequence

import pandas as pd

from xlstam.analysis.projection import RulePerformance
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.reports.prediction_pages import amount, without_advice
from xlstam.reports.report import Line, Page, Plot, Table, band, risk_format
from xlstam.reports.stock_pages import headings, titled
from xlstam.workbook.new_sheet import NAVY, PALETTE

_PERCENTAGES = {
    "yield_variation": "Yearly change in yield",
    "final_depletion": "Final SSB / unexploited",
    "mean_risk": "Mean risk",
    "highest_risk": "Highest yearly risk",
    "risk_ever": "Runs ever below Blim",
    "catch_not_taken": "Years at the F limit",
    "ssb_error": "Median error of assessed SSB",
}
_AMOUNTS = {
    "mean_yield": "Mean yield",
    "mean_fbar": "Mean Fbar",
    "final_ssb": "Median final SSB",
    "failed_refits": "Failed refits",
    "mean_landings": "Mean landings",
    "mean_discards": "Mean discards",
}
_RISKS = ("Mean risk", "Highest yearly risk", "Runs ever below Blim")
_INNER_BAND = "#8DB4DC"


def performance_page(
    name: str, fit: Fit, results: Sequence[RulePerformance], units: Units, about: str, alerts: Sequence[str]
) -> Page:
    tables, data, plots = [], [], []
    for result in results:
        stock = fit.stocks[result.species]
        names = headings(stock, units)
        frame = (
            result.table.dropna(axis=1, how="all").rename(columns=_PERCENTAGES | _AMOUNTS).rename_axis("Rule")
        )
        note = ""
        if "ssb" in names:
            note = f"Risk is the share of runs with SSB below Blim, {amount(result.blim)} {units.biomass}."
        tables.append(
            Table(
                titled("Rules compared", stock, fit),
                frame,
                note,
                dict.fromkeys(_PERCENTAGES.values(), "0.0%")
                | dict.fromkeys(_RISKS, risk_format(result.runs)),
            )
        )
        if "ssb" in names:
            risk = result.by_year.pivot(index="year", columns="rule", values="risk")[result.table.index]
            table = Table(
                titled("Risk by year (%)", stock, fit),
                100 * risk.rename_axis("Year"),
                formats=risk_format(result.runs).rstrip("%"),
            )
            lines = [Line(table, "Year", rule) for rule in risk]
            data.append(table)
            plots.append(Plot(titled("Risk of SSB below Blim", stock, fit), "Year", "% of runs", lines))
        medians = result.by_year.pivot(index="year", columns="rule", values="yield 50%")[result.table.index]
        data.append(Table(titled("Median yield", stock, fit), medians.rename_axis("Year")))
        lines = [Line(data[-1], "Year", rule) for rule in medians]
        plots.append(Plot(data[-1].title, "Year", "{} ({})".format(*names["yield"]), lines))

        for key in (key for key in ("landings", "discards") if f"{key} 50%" in result.by_year):
            medians = result.by_year.pivot(index="year", columns="rule", values=f"{key} 50%")
            data.append(
                Table(titled(f"Median {key}", stock, fit), medians[result.table.index].rename_axis("Year"))
            )

        for rule, rows in result.by_year.groupby("rule", sort=False):
            for key in (key for key in ("ssb", "yield", "fbar", "recruitment") if key in names):
                fan = rows.set_index(pd.Index(rows.year, name="Year")).filter(like=f"{key} ")
                fan = fan.rename(columns=lambda column: column.split()[1]).rename(columns={"50%": "Median"})
                fan = fan.assign(Blim=result.blim) if key == "ssb" else fan
                table = Table(titled(f"{names[key][0]} under {rule}", stock, fit), fan)
                data.append(table)
                plots.append(Plot(table.title, "Year", "{} ({})".format(*names[key]), _fan(table)))
    notes = [
        f"{results[0].runs:,} runs. {about}",
        "The comparison takes yield and F from the advice year on, and risk from the year after.",
        *without_advice(fit),
    ]
    return Page(name, name, [*tables, *data], plots, notes, alerts, tables_first=min(len(tables), 2))


def _fan(table: Table) -> list[Line]:
    outer, floor = band(table, "Year", "5%", "95%", "90% of runs")
    lines = [
        outer,
        Line(table, "Year", "75%", "50% of runs", "area", _INNER_BAND),
        Line(table, "Year", "25%", "", "area", outer.colour, in_legend=False),
        floor,
        Line(table, "Year", "Median", colour=NAVY),
    ]
    if "Blim" in table.frame:
        lines.append(Line(table, "Year", "Blim", look="dashed", colour=PALETTE[6]))
    return lines


def performance_in_brief(page: Page, species: int) -> list[Table]:
    """For the terminal: the main columns of each species' table of rules."""
    main = ["Mean yield", "Yearly change in yield", "Median final SSB", "Highest yearly risk"]
    return [Table(f"{page.name}. {table.title}", table.frame.filter(main)) for table in page.tables[:species]]
