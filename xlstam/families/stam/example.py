"""The simulated cod-like stock as a workbook in the standard layout."""

from xlstam.families.registry import MODEL
from xlstam.families.stam.options import OPTIONS
from xlstam.models.stam.simulate import POWER_MODEL_LAST_AGE, simulate_stock
from xlstam.reports.standard_writer import standard_sheets
from xlstam.workbook.new_sheet import NewSheet


def example_sheets(seed: int = 1) -> list[NewSheet]:
    note = f"Simulated data (seed {seed}), not a real stock. Numbers in thousands, weights in kg."
    settings = {MODEL: "STAM", OPTIONS["power_model_last_age"]: POWER_MODEL_LAST_AGE}
    return standard_sheets(simulate_stock(seed).data, settings, note)
