"""The analyses that `fit` can add. Each module declares one: its settings, flag, run, pages and JSON key.

The command line reads these declarations, so a module imports its mathematics only when it runs.
"""
