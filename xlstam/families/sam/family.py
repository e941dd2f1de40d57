"""SAM's entry among the model families."""

from xlstam.analysis.prediction import PredictionOptions
from xlstam.families.registry import Family
from xlstam.families.sam.live_reader import rebuild
from xlstam.families.sam.live_sheet import live_sheet
from xlstam.families.sam.pages import pages
from xlstam.families.sam.reader import WorkbookSam, read
from xlstam.models.interface import Fit
from xlstam.models.sam.fit import SamFit
from xlstam.models.sam.joint import Joint
from xlstam.workbook.new_sheet import NewSheet


def live_sheets(fit: Fit, prediction: PredictionOptions) -> list[NewSheet]:
    assert isinstance(fit, SamFit)
    model = fit.model
    joint = Joint(model.layout, model.biology, every_gap=True)
    fitted = Joint(model.layout, model.biology, every_gap=True, tied=model.tied)
    states = joint.start(fit.x, fit.states)
    if len(states) > fit.states.size and (mode := fitted.laplace.mode(joint.parameters(fit.x), states)):
        states = mode.states  # a missing value follows those that it is correlated with
    return [live_sheet(joint, fit.x, states), *(model.offered if isinstance(model, WorkbookSam) else ())]


FAMILY = Family(read, pages, live_sheets, rebuild)
