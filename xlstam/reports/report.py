"""Titled tables and plots: the one description of a result, for the sheets, the terminal and the JSON."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from xlstam.workbook.new_sheet import Look

ASSUMPTIONS = "Assumptions"  # the title of a table that stands above its results
WHITE = "#FFFFFF"


@dataclass(frozen=True, eq=False)
class Table:
    """A named index is written as the first column. Formats not given suit each column's size."""

    title: str
    frame: pd.DataFrame
    note: str = ""
    formats: str | Mapping[Hashable, str] = field(default_factory=dict)
    diverging: bool = False  # colour the values by sign and size, as residuals
    digits: int = 4  # significant figures in the terminal
    for_charts: bool = False  # it only feeds a chart, and so stands after the results

    @cached_property
    def flat(self) -> pd.DataFrame:
        return self.frame.reset_index() if any(self.frame.index.names) else self.frame


@dataclass(frozen=True)
class Line:
    """Two columns of a table, which may be on another page."""

    table: Table
    x: Hashable
    y: Hashable
    name: str = ""  # by default the column's
    look: Look = "line"
    colour: str = ""
    in_legend: bool = True
    rows: range | None = None  # positions; by default all
    of: str = ""  # a species or fleet, which keeps one colour in every chart


@dataclass(frozen=True)
class Plot:
    title: str
    x_title: str
    y_title: str
    lines: Sequence[Line]
    log_x: bool = False
    log_y: bool = False
    stacked: bool = False


@dataclass(frozen=True)
class Page:
    """One sheet: its text, then its tables. Plots go beside narrow tables, and above wide ones."""

    name: str
    title: str
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = ()
    notes: Sequence[str] = ()
    alerts: Sequence[str] = ()
    facts: Sequence[tuple[str, object]] = ()
    tables_first: int = 0  # how many tables stand above the plots, where those cannot go beside them
    plots_by_first: bool = False  # the first table is short and narrow, and the first two plots go beside it
    group: str = ""  # in the contents, and among the tabs

    @property
    def main_table(self) -> Table:
        """The first, unless that only states the assumptions behind the next."""
        return next((one for one in self.tables if not one.title.startswith(ASSUMPTIONS)), self.tables[0])


def band(
    table: Table, x: Hashable, low: Hashable, high: Hashable, name: str, rows: range | None = None
) -> list[Line]:
    """A shaded interval. Areas are listed from the highest down, each colouring what lies above the next."""
    return [
        Line(table, x, high, name, "area", "#BDD7EE", rows=rows),
        Line(table, x, low, "", "area", WHITE, in_legend=False, rows=rows),
    ]


def number_format(values: object) -> str:
    """About four significant figures for the typical value, with the decimal points in line."""
    numbers = np.asarray(values, dtype=float)
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    if not sizes.size or np.asarray(values).dtype.kind in "iu":
        return "0"
    typical = float(np.median(sizes))
    if typical < 1e-4 or sizes.max() >= 1e13:
        return "0.00E+00"
    decimals = min(max(2 - math.floor(math.log10(typical)), 0), 3 if typical >= 0.01 else 6)
    return "#,##0" + ("." + "0" * decimals if decimals else "")


def risk_format(replicates: int) -> str:
    """A share of this many draws, shown no more finely than one draw."""
    return "0.0%" if replicates >= 1000 else "0%"


def is_wording(values: pd.Series) -> bool:
    """Whether a column is words, and not figures, rounded ones included."""
    if values.dtype.kind in "iuf" or not all(isinstance(value, str) for value in values.dropna()):
        return False
    return not all(re.fullmatch(r"[+-]?[\d.,]*%?", value) for value in values.dropna())
