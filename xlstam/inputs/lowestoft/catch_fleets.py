"""A catch that comes fleet by fleet, in files such as cn_A.dat and cw_A.dat."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from xlstam.inputs.lowestoft.files import FULL, Table, read_data
from xlstam.inputs.lowestoft.folder import Stock
from xlstam.inputs.lowestoft.quantities import CATCH, NUMBERS, WEIGHTS, Quantity

_CLOSE = 0.05  # how far the fleets' sum may typically be from the whole catch


class FleetTables(NamedTuple):
    numbers: Table
    weights: Table | None


def read_catch_fleets(stock: Stock, notes: list[str]) -> dict[str, FleetTables]:
    """By the ending of their files' names, in its order."""
    weights = stock.parts.get(Quantity(WEIGHTS, CATCH), {})
    return {
        name: FleetTables(
            read_data(text, notes), read_data(weights[name], notes) if name in weights else None
        )
        for name, text in sorted(stock.parts.get(Quantity(NUMBERS, CATCH), {}).items())
    }


def summed(fleets: dict[str, FleetTables], kind: str) -> Table | None:
    """The numbers of all fleets together or, for WEIGHTS, their mean weight."""
    frames = [fleet.numbers.frame for fleet in fleets.values()]
    total = pd.concat(frames).groupby(level=0).sum(min_count=1).sort_index(axis=1)
    tables = [fleet.numbers for fleet in fleets.values()]
    if kind == WEIGHTS:
        tables = [fleet.weights for fleet in fleets.values() if fleet.weights]
        if len(tables) < len(fleets):
            return None
        caught = [frame * table.frame for frame, table in zip(frames, tables, strict=True)]
        total = (pd.concat(caught).groupby(level=0).sum() / total.where(total > 0)).reindex_like(total)
    lines = {year: line for table in tables for year, line in table.lines.items()}
    file = " + ".join(table.file for table in tables)
    return replace(tables[0], frame=total, file=file, lines=lines, layout=FULL)


def add_up_to(fleets: dict[str, FleetTables], whole: pd.DataFrame) -> bool:
    """Whether these are parts of the whole catch, and not other versions of it."""
    total = summed(fleets, NUMBERS)
    assert total
    ratios = (total.frame / whole.where(whole > 0)).to_numpy()
    return bool(np.isfinite(ratios).any() and abs(np.nanmedian(ratios) - 1) < _CLOSE)
