"""Each model in a workbook: its own settings, sheets and live formulas."""
