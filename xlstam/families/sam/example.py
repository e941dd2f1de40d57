"""The simulated SAM stock as a workbook in the standard layout."""

from xlstam.families.registry import MODEL
from xlstam.models.sam.example import simulate_sam_stock
from xlstam.reports.standard_writer import standard_sheets
from xlstam.workbook.new_sheet import NewSheet


def example_sheets(seed: int = 1) -> list[NewSheet]:
    """Without a configuration, which the first fit writes for whatever data have been typed in by then."""
    note = f"Simulated data (seed {seed}), not a real stock. Numbers in thousands, weights in kg."
    return standard_sheets(simulate_sam_stock(seed).data, {MODEL: "SAM"}, note)
