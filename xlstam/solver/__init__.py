"""A workbook's own Solver model: its search and its uncertainty. Knows no fish."""
