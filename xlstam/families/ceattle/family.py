"""CEATTLE's entry among the model families."""

from xlstam.analysis.prediction import PredictionOptions
from xlstam.families.ceattle.fleet_pages import fleet_pages
from xlstam.families.ceattle.live_reader import rebuild
from xlstam.families.ceattle.live_sheet import live_sheet
from xlstam.families.ceattle.pages import stock_pages
from xlstam.families.ceattle.reader import read_workbook
from xlstam.families.registry import Family
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.run_settings import Units
from xlstam.models.ceattle.accounts import accounts
from xlstam.models.ceattle.model import Ceattle
from xlstam.models.ceattle.results import results
from xlstam.models.interface import Fit
from xlstam.reports.report import Page
from xlstam.workbook.new_sheet import NewSheet


def read(inputs: Inputs, method: str) -> Ceattle:
    return Ceattle(*read_workbook(inputs))


def pages(fit: Fit, units: Units) -> list[Page]:
    model = _ceattle(fit)
    found = results(model, fit.x, fit.covariance)
    return [*stock_pages(model, fit.x, found, units), *fleet_pages(model, fit, found)]


def live_sheets(fit: Fit, prediction: PredictionOptions) -> list[NewSheet]:
    return [live_sheet(accounts(_ceattle(fit), fit.x))]


def _ceattle(fit: Fit) -> Ceattle:
    assert isinstance(fit.model, Ceattle)
    return fit.model


FAMILY = Family(read, pages, live_sheets, rebuild)
