"""Rceattle's workbook as input, and CEATTLE's own result sheets."""
