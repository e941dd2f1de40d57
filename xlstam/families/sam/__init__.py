"""SAM in workbooks: its configuration, its own sheets and its live sheet."""
