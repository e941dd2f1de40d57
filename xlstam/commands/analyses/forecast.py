"""The Forecast sheets, which every fit gets: one for each species that can be advised on."""

import re

from xlstam.analysis.assumptions import span_of
from xlstam.analysis.what_if import POINTS, WhatIf
from xlstam.commands.analyses.catch_options import CATCH_OPTIONS
from xlstam.commands.analyses.declaration import Run
from xlstam.commands.analyses.reference_points import REFERENCE_POINTS
from xlstam.reports.forecast_sheet import TITLE, Wording, forecast_sheet
from xlstam.reports.prediction_pages import recruitment_years
from xlstam.reports.stock_pages import headings
from xlstam.workbook.new_sheet import NewSheet

_LONGEST_NAME = 22  # Excel allows 31 characters, and a name that is taken gets an ending


def forecast_sheets(run: Run) -> list[NewSheet]:
    fit, sheets = run.fit, list[NewSheet]()
    points = {one.species: one for one in run.results.get(REFERENCE_POINTS.key, ())}
    alerts = [*([] if fit.converged else ["THE FIT DID NOT CONVERGE."]), *run.doubts]
    for i, (stock, prediction) in enumerate(zip(fit.stocks, run.predictions, strict=True)):
        assumed = prediction.assumptions
        if not assumed or not assumed.pattern @ stock.biology.fbar_share > 0 or not prediction.is_finite:
            continue
        own = {name: points[i][name] for name in POINTS} if i in points else {}
        quota = run.wanted[CATCH_OPTIONS.key][i] if CATCH_OPTIONS.key in run.results else {}
        what_if = WhatIf.of(prediction, own, quota.get("previous_tac"), quota.get("tac_on_landings", False))
        species, name = "", TITLE
        if len(fit.stocks) > 1:
            species = stock.name
            name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "", f"{TITLE} {species}")[:_LONGEST_NAME].strip()
            if name.casefold() in (sheet.name.casefold() for sheet in sheets):
                name = f"{TITLE} {i + 1}"
        names = headings(stock, run.units)
        units = (
            f"Numbers are in {run.units.numbers} and catch in {names['yield'][1]}; Fbar is of "
            f"{names['fbar'][1]}. The F pattern is that of {span_of(assumed.pattern_years)}."
        )
        recruits = f"Recruitment applies to {recruitment_years(prediction)}."
        sheets.append(forecast_sheet(what_if, Wording(name, species, alerts, units, recruits)))
    return sheets
