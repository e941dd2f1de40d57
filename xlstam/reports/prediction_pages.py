"""The short-term prediction table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xlstam.analysis.assumptions import span_of
from xlstam.analysis.bootstrap import Bootstrap
from xlstam.analysis.prediction import Prediction, why_no_advice
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.models.stock import StockAtAge
from xlstam.reports.report import Line, Page, Plot, Table
from xlstam.reports.stock_pages import headings, titled
from xlstam.workbook.new_sheet import BLUE, NAVY

ANY_SIZE = "[>=100]#,##0;[>=0.001]0.000;General"  # for a column that mixes F and biomass


def prediction_page(
    fit: Fit, predictions: Sequence[Prediction], bootstrap: Bootstrap | None, units: Units
) -> Page:
    tables, plots = [], []
    for i, (stock, prediction) in enumerate(zip(fit.stocks, predictions, strict=True)):
        if not stock.advisable:
            continue
        names, year = headings(stock, units), prediction.assessment_year
        wanted = {
            "fbar": ("fbar", year + 1),
            "yield": ("yield", year + 1),
            "ssb": ("ssb", year + 1),
            "ssb_next": ("ssb", year + 2),
        }
        columns, labels = {}, {}
        for key, (series, when) in wanted.items():
            if series in names:
                name, unit = names[series]
                labels[key] = f"{name} {when} ({unit})", f"{name} {when}"
                columns[labels[key][0]] = prediction.table[key].to_numpy()
                if bootstrap and key in ("yield", "ssb_next"):
                    low, high = np.nanpercentile(bootstrap.stocks[i].prediction[key], (5, 95), axis=0)
                    columns |= {f"{name} {when} 5%": low, f"{name} {when} 95%": high}
        for key in (key for key in ("landings", "discards") if key in prediction.table):
            columns[f"{key.capitalize()} {year + 1} ({names['yield'][1]})"] = prediction.table[key].to_numpy()
        note = assumptions(prediction, stock, units)
        frame = pd.DataFrame(columns, pd.Index(prediction.table.multiplier, name="F multiplier"))
        table = Table(
            titled("Prediction", stock, fit),
            frame,
            note,
            {"F multiplier": "0.00", labels["fbar"][0]: "0.000"},
        )
        tables.append(table)
        for heading, short in (labels[key] for key in ("yield", "ssb_next") if key in labels):
            x = labels["fbar"][0]
            lines = [Line(table, x, heading, "Estimate", colour=NAVY)]
            if bootstrap:
                lines += [
                    Line(table, x, f"{short} {p}", "90% interval", "dashed", BLUE, p == "5%")
                    for p in ("5%", "95%")
                ]
            plots.append(Plot(titled(f"{short} against F", stock, fit), x, heading, lines))
    alerts = [warning for prediction in predictions for warning in prediction.warnings]
    return Page(
        "Prediction",
        f"Short-term prediction for {predictions[0].assessment_year + 1}",
        tables,
        plots,
        without_advice(fit),
        alerts,
    )


def assumptions(prediction: Prediction, stock: StockAtAge, units: Units) -> str:
    assumed = prediction.assumptions
    assert assumed is not None
    basis = assumed.recruitment.basis
    means = ", ".join(f"{name} {years}" for name, years in averaged(prediction).items())
    means = f"Means of these years: {means}." if means else ""
    return (
        f"Assumes Fbar {prediction.assessment_year_fbar:.3f} in {prediction.assessment_year}, which yields "
        f"{amount(prediction.assessment_year_yield)} {headings(stock, units)['yield'][1]}, and "
        f"{amount(prediction.recruits)} {units.numbers} of recruits in {recruitment_years(prediction)} "
        f"({basis[0].lower()}{basis[1:]}). The multipliers scale F at age of "
        f"{span_of(assumed.pattern_years)}. {means}"
    ).strip()


def recruitment_years(prediction: Prediction) -> str:
    """Those that take the forecast's recruitment, up to the year after the advice year."""
    assumed, first = prediction.assumptions, prediction.assessment_year + 1
    while assumed and first - 1 in assumed.open_years:
        first -= 1
    return f"{first}-{prediction.assessment_year + 2}"


def averaged(prediction: Prediction) -> dict[str, str]:
    """The tables whose future is a mean of years that the user chose, and those years."""
    assumed = prediction.assumptions
    if assumed is None:
        return {}
    names = {"catch_weights": "catch weights", "stock_weights": "stock weights", "maturity": "maturity"}
    names |= {"natural_mortality": "M"}
    if assumed.biology.landed_fraction is not None:
        names["landed_fraction"] = "landed fraction"
    years = assumed.averaged_years
    return {name: span_of(years[key]) for key, name in names.items() if key in years}


def without_advice(fit: Fit) -> list[str]:
    return [why_no_advice(stock) for stock in fit.stocks if not stock.advisable]


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
