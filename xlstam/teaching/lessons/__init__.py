"""Workbooks that teach a model cell by cell. They need no Python and no macros."""
