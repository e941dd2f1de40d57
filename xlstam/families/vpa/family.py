"""The VPA methods' entry among the model families."""

import numpy as np

from xlstam.analysis.prediction import PredictionOptions
from xlstam.families.registry import Family, live_method
from xlstam.families.vpa.live_data import read_live_model
from xlstam.families.vpa.live_sheet import live_sheet, rebuild
from xlstam.families.vpa.pages import pages
from xlstam.families.vpa.reader import read_model
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.run_settings import Units
from xlstam.inputs.standard import has_catch_sheet
from xlstam.models.interface import Fit
from xlstam.models.vpa.model import Vpa
from xlstam.reports.indicator_pages import indicator_pages
from xlstam.reports.report import Page
from xlstam.workbook.new_sheet import NewSheet


def read(inputs: Inputs, method: str) -> Vpa:
    """From the input sheets; or, in a workbook without them, from the live sheet's copy of the data."""
    live = next((sheet for sheet in inputs.book.sheets if live_method(sheet) == method), None)
    if live and not has_catch_sheet(inputs):
        return read_live_model(inputs, live, method)
    return read_model(inputs, method)


def all_pages(fit: Fit, units: Units) -> list[Page]:
    return [*indicator_pages(fit, units), *pages(fit, units)]


def live_sheets(fit: Fit, prediction: PredictionOptions) -> list[NewSheet]:
    assert isinstance(fit.model, Vpa)
    return [live_sheet(fit.model, fit.x)] if np.isfinite(fit.objective) else []


FAMILY = Family(read, all_pages, live_sheets, rebuild)
