"""Finds every table in a workbook, and then decides what each one is."""
