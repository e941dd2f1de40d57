"""The sheet of catch options, under their assumptions, and the advice in a sentence."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from xlstam.analysis.assumptions import span_of
from xlstam.analysis.catch_options import CatchOptions, ices_round
from xlstam.analysis.prediction import Prediction
from xlstam.analysis.reference_points import ReferencePoints
from xlstam.inputs.run_settings import Units
from xlstam.models.interface import Fit
from xlstam.reports.prediction_pages import ANY_SIZE, amount, averaged, recruitment_years, without_advice
from xlstam.reports.report import Line, Page, Plot, Table, risk_format
from xlstam.reports.stock_pages import headings, titled
from xlstam.workbook.new_sheet import GREY, NAVY

_OF_DISCARDS = ("landings", "discards", "f_landings", "f_discards")


def catch_options_page(
    fit: Fit, results: Sequence[CatchOptions], predictions: Sequence[Prediction], units: Units
) -> Page:
    tables, exact, plots = [], [], []
    for result in results:
        stock, year = fit.stocks[result.species], result.advice_year
        names, prediction = headings(stock, units), predictions[result.species]
        frame = assumptions_table(prediction, result, units).rename(columns=str.capitalize)
        frame = frame.rename_axis("Variable")
        tables.append(Table(titled("Assumptions", stock, fit), frame, formats={"Value": ANY_SIZE}))
        labels = {
            "catch": f"Total catch {year} ({names['yield'][1]})",
            "landings": f"Landings {year} ({names['yield'][1]})",
            "discards": f"Discards {year} ({names['yield'][1]})",
            "fbar": f"F {year} ({names['fbar'][1]})",
            "f_landings": f"F landings {year}",
            "f_discards": f"F discards {year}",
            "ssb": f"SSB {year} ({units.biomass})",
            "ssb_next": f"SSB {year + 1} ({units.biomass})",
            "ssb_change": "% SSB change",
            "tac_change": "% TAC change",
            "advice_change": "% advice change",
            "p_below_blim": f"% risk of SSB {year + 1} below Blim",
        }
        if stock.biology.landed_fraction is None:
            labels = {key: label for key, label in labels.items() if key not in _OF_DISCARDS}
        values = result.table[list(labels)].assign(p_below_blim=100 * result.table.p_below_blim)
        values = values.dropna(axis=1, how="all").rename_axis("Basis")
        # With fishing before spawning, each option has its own SSB in the advice year.
        if "ssb" in values and values.ssb.nunique() == 1:
            values = values.drop(columns="ssb")
        shown = values.assign(**{key: values[key].map(_ROUNDED[key]) for key in _ROUNDED if key in values})
        if "p_below_blim" in values:
            shown["p_below_blim"] = [_risk(risk, result.draws) for risk in result.table.p_below_blim]
        shown = shown.rename(columns=labels).assign(Note=result.table.note)
        note = "The change in TAC is of landings. " if result.tac_on_landings else ""
        if result.draws:
            note += f"Each risk is a share of {result.draws:,} draws."
        whole: dict[Hashable, str] = {
            labels[key]: "#,##0"
            for key in ("catch", "landings", "discards", "ssb", "ssb_next")
            if key in values and values[key].max() >= 100
        }
        tables.append(Table(titled("Catch options", stock, fit), shown, note.strip(), whole))
        ordered = values.dropna(subset="catch").sort_values("catch").rename(columns=labels)
        finest: dict[Hashable, str] = {labels["p_below_blim"]: risk_format(result.draws).rstrip("%")}
        exact.append(Table(titled("Unrounded, by catch", stock, fit), ordered, formats=finest))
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
        "percentages are rounded as ICES does. To try other assumptions, use the sheet Forecast.",
        *without_advice(fit),
    ]
    alerts = [warning for result in results for warning in result.warnings]
    return Page(
        "Catch options",
        f"Catch options for {year}",
        [*tables, *exact],
        plots,
        notes,
        alerts,
        plots_by_first=True,
    )


def assumptions_table(prediction: Prediction, options: CatchOptions, units: Units) -> pd.DataFrame:
    """By variable: value and basis. They take the stock from its last estimates to the advice year."""
    assumed, year = prediction.assumptions, prediction.assessment_year
    assert assumed is not None
    stock, given = assumed.stock, assumed.options
    names = headings(stock, units)
    pattern = f"F at age of {span_of(assumed.pattern_years)}"
    if given.assessment_year_catch is not None:
        f_basis = f"The F that takes your catch; {pattern}"
    elif given.assessment_year_f is not None:
        f_basis = f"Your own; {pattern}"
    else:
        f_basis = f"Status quo: {pattern}" + (f", scaled to {year - 1}" if given.scale_pattern else "")
    rows = {f"F {year} ({names['fbar'][1]})": (prediction.assessment_year_fbar, f_basis)}
    numbers, unit = f"({units.numbers})", f"({names['yield'][1]})"
    if year not in assumed.open_years:
        rows[f"Recruitment {year} {numbers}"] = (stock.recruits[-1], "Estimated")
    elif not assumed.replaces_cohorts and not np.isclose(stock.recruits[-1], prediction.recruits):
        rows[f"Recruitment {year} {numbers}"] = (stock.recruits[-1], "The model's")
    basis = assumed.recruitment.basis
    rows[f"Recruitment {recruitment_years(prediction)} {numbers}"] = (prediction.recruits, basis)
    for overruled in np.setdiff1d(assumed.open_years, stock.assumed_years):
        estimate = stock.recruits[overruled - stock.first_year]
        rows[f"Estimate for {overruled} {numbers}"] = (estimate, "Overruled")
    catch, landings = prediction.assessment_year_yield, prediction.assessment_year_landings
    own = given.assessment_year_catch is not None
    rows[f"Total catch {year} {unit}"] = (catch, "Your own" if own else "Follows from F")
    if stock.biology.landed_fraction is not None:
        rows[f"Landings {year} {unit}"] = (landings, "By the landed fraction at age")
        rows[f"Discards {year} {unit}"] = (catch - landings, "The rest")
    if "ssb" in names:
        rows[f"SSB {year} ({units.biomass})"] = (prediction.assessment_year_ssb, "At spawning time")
        under = "" if options.table.ssb.nunique() == 1 else ", under the first option"
        rows[f"SSB {year + 1} ({units.biomass})"] = (options.ssb, f"Forecast{under}")
    for tables, years in averaged(prediction).items():
        rows[tables[0].upper() + tables[1:]] = (np.nan, f"Mean of {years}")
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="variable"), ["value", "basis"])


def advice_sentence(fit: Fit, options: CatchOptions, points: ReferencePoints, units: Units) -> str:
    stock, year, row = fit.stocks[options.species], options.advice_year, options.table.iloc[0]
    whose, unit = f"{stock.name}: " if len(fit.stocks) > 1 else "", headings(stock, units)["yield"][1]
    if not row.reachable:
        return f"{whose}The MSY approach gives no catch for {year}. {row.note}"
    agreed = (points.advice.basis[["Blim", "FMSY"]] == "Your own").all()
    opening = "The" if agreed else "On default reference points, the"
    sentence = f"{whose}{opening} MSY approach gives a catch in {year} of at most "
    sentence += f"{amount(row.catch)} {unit}"
    if row.discards > 0:
        sentence += f", of which {amount(row.landings)} would be landed"
    sentence += f", at F {ices_round(row.fbar)}; SSB in {year + 1} would then be {amount(row.ssb_next)}"
    if row.ssb_next < points["Blim"]:
        at_blim = options.table.loc[f"SSB({year + 1}) = Blim"]
        if at_blim.reachable:
            return (
                f"{sentence}, below Blim. To reach Blim, the catch must be at most {amount(at_blim.catch)}."
            )
        return (
            f"{sentence}, below Blim. Even zero catch does not reach Blim, and ICES would then advise none."
        )
    if options.draws:
        least = math.ceil(100 / options.draws)  # percent; so few draws cannot show that a risk is smaller
        risk = f"under {least}%" if row.p_below_blim < least / 100 else _risk(row.p_below_blim, options.draws)
        sentence += f", and the risk that it is below Blim is {risk}"
    return f"{sentence}."


def _risk(share: float, draws: int) -> str:
    return "" if np.isnan(share) else f"{share:.{1 if '.' in risk_format(draws) else 0}%}"


def _change(value: float) -> str:
    return "0%" if abs(value) < 1e-9 else ices_round(value, percent=True)


_ROUNDED = {
    **dict.fromkeys(("fbar", "f_landings", "f_discards"), ices_round),
    **dict.fromkeys(("ssb_change", "tac_change", "advice_change"), _change),
}
