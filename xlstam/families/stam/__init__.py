"""STAM in a workbook: its settings, its own result pages and its live sheet."""
