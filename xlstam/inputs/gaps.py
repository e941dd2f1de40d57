"""Changes to the weights and maturity that a user asks for: filling their gaps, and grams to kg."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xlstam.errors import listed
from xlstam.inputs import settings as kinds
from xlstam.inputs.inputs import Inputs
from xlstam.models.stock_data import TABLES, StockData, spread

FILL_GAPS = kinds.choice(
    "Fill gaps",
    ("no", "interpolate", "nearest year", "mean"),
    "no",
    "How a missing weight or maturity is filled in, from the same age in other years.",
)
WEIGHT_UNIT = kinds.choice("Weight unit", ("kg", "g"), "kg", "The unit of the mean weights. Grams become kg.")

_WEIGHTS = ("catch_weights", "stock_weights", "landing_weights")
_RULES = {
    "interpolate": "along a straight line between the years on either side",
    "nearest year": "from the nearest year",
    "mean": "with the mean over years",
}


def mended(data: StockData, inputs: Inputs) -> StockData:
    """The data as 'Weight unit' and 'Fill gaps' ask. Every change goes into the notes."""
    if inputs.settings[WEIGHT_UNIT] == "g":
        data = _in_kg(data, inputs.notes)
    if (rule := inputs.settings[FILL_GAPS]) == "no":
        return data
    tables: dict[str, Any] = {
        field: _filled(table, field, data, rule, inputs.notes)
        for field in (*_WEIGHTS, "maturity")
        if isinstance(table := getattr(data, field), pd.DataFrame)
    }
    return replace(data, **tables)


def _in_kg(data: StockData, notes: list[str]) -> StockData:
    tables = {field: table / 1000 for field in _WEIGHTS if (table := getattr(data, field)) is not None}
    if data.landings is not None and data.catch_weights is not None:
        # A total that was worked out from the grams must follow them.
        products = (data.catch * spread(data.catch_weights, data.catch.index, data.catch.columns)).sum(axis=1)
        if 0.5 < (products / data.landings).median() < 2:
            tables["landings"] = data.landings / 1000
    notes.append(f"Divided by 1,000, as 'Weight unit' is g: {listed(TABLES[field][0] for field in tables)}.")
    return replace(data, **tables)


def _filled(table: pd.DataFrame, field: str, data: StockData, rule: str, notes: list[str]) -> pd.DataFrame:
    """Only catch years are filled, since later ones have a rule of their own. A weight of 0 is a gap."""
    table = table.reindex(table.index.union(data.years))
    known = table.notna() if field == "maturity" else table > 0
    filled, places = table.copy(), []
    for age in table.columns[known.any()]:
        given, gaps = table[age][known[age]], table.index[~known[age] & table.index.isin(data.years)]
        if rule == "mean":
            values = np.full(len(gaps), given.mean())
        elif rule == "interpolate":
            values = np.interp(gaps, given.index, given)
        else:
            values = given.to_numpy()[
                np.abs(gaps.to_numpy()[:, None] - given.index.to_numpy()).argmin(axis=1)
            ]
        filled.loc[gaps, age] = values
        places += [(year, age) for year in gaps]
    if places:
        cells = listed((f"{year} age {age}" for year, age in sorted(places)), 12)
        notes.append(f"{TABLES[field][0]}: gaps filled {_RULES[rule]}, at the same age: {cells}.")
    return filled
