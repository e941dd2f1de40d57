"""Excel's functions. Each is defined once, and serves both evaluation and differentiation."""

from xlstam.formula.functions import (
    aggregates,
    database,
    dates,
    distributions,
    finance,
    logic,
    lookups,
    mapping,
    mathematics,
    matrices,
    regression,
    reshaping,
    statistics,
    strings,
    volatile,
)
from xlstam.formula.functions.table import FUNCTIONS

__all__ = [
    "FUNCTIONS",
    "aggregates",
    "database",
    "dates",
    "distributions",
    "finance",
    "logic",
    "lookups",
    "mapping",
    "mathematics",
    "matrices",
    "regression",
    "reshaping",
    "statistics",
    "strings",
    "volatile",
]
