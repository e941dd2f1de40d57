"""STAM's entry among the model families."""

import pandas as pd

from xlstam.analysis.prediction import PredictionOptions
from xlstam.families.registry import Family, live_method
from xlstam.families.stam.live_reader import read_live_model, rebuild
from xlstam.families.stam.live_sheet import live_sheet
from xlstam.families.stam.options import read_options
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.run_settings import Units
from xlstam.inputs.standard import has_catch_sheet, read_stock_data
from xlstam.models.interface import Fit
from xlstam.models.stam.model import Stam
from xlstam.reports.report import Line, Page, Plot, Table
from xlstam.workbook.new_sheet import NewSheet


def read(inputs: Inputs, method: str) -> Stam:
    """From the standard sheets; or, in a workbook without them, from the live sheet's copy of the data."""
    live = [sheet for sheet in inputs.book.sheets if live_method(sheet) == method]
    if live and not has_catch_sheet(inputs):
        if len(live) > 1:
            inputs.notes.append(f"Of the sheets that hold a STAM model, '{live[0].name}' is the one fitted.")
        return read_live_model(inputs, live[0])
    data = read_stock_data(inputs)
    return Stam(data, read_options(inputs.settings, data))


def pages(fit: Fit, units: Units) -> list[Page]:
    model = _stam(fit)
    selectivity, shape = model.selectivity(fit.x), model.shape
    curves = {}
    for start in dict.fromkeys(shape.blocks):
        curves[f"{start}-{start + shape.blocks.count(start) - 1}"] = selectivity[start - shape.first_year]
    table = Table("Selectivity", pd.DataFrame(curves, pd.Index(shape.ages, name="Age")), formats="0.000")
    plot = Plot(
        "Selectivity",
        "Age",
        "Selectivity",
        [Line(table, "Age", name, look="line and points") for name in curves],
    )
    return [Page("Selectivity", "Selectivity at age", [table], [plot])]


def live_sheets(fit: Fit, prediction: PredictionOptions) -> list[NewSheet]:
    return [live_sheet(_stam(fit), fit.x, prediction)]


def _stam(fit: Fit) -> Stam:
    assert isinstance(fit.model, Stam)
    return fit.model


FAMILY = Family(read, pages, live_sheets, rebuild)
