"""The VPA family's sheets: inputs, result pages, live formulas and worked examples."""
