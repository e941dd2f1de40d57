"""A simulated stock, with one table at a time put in the wrong place or the wrong unit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.support import shared
from xlstam.commands.opening import open_book
from xlstam.inputs.gaps import mended
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.plausibility import doubts
from xlstam.inputs.standard import read_stock_data
from xlstam.models.stock_data import StockData, Survey
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.read import book_from_bytes

YEARS, AGES = np.arange(2001, 2016), np.arange(1, 8)
F = 0.5 * np.array([0.1, 0.4, 0.9, 1, 1, 1, 1])
SURVIVORS = np.exp(-np.append(0, np.cumsum(F + 0.2)[:-1]))
RECRUITS = 1000 * np.exp(0.4 * np.sin(1.7 * (YEARS[:, None] - AGES)))
NUMBERS = pd.DataFrame(RECRUITS * SURVIVORS, YEARS, AGES)
CATCH = NUMBERS * F / (F + 0.2) * (1 - np.exp(-F - 0.2))
WEIGHTS = pd.Series(0.5 * AGES, AGES)
STOCK = StockData(CATCH, 0.2, (Survey(NUMBERS / 100),), WEIGHTS, WEIGHTS, 1.0, CATCH @ WEIGHTS)


def test_a_sound_stock_raises_no_doubt():
    assert doubts(STOCK, False) == []


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"catch": NUMBERS, "landings": None}, "as stock numbers do"),
        ({"catch": CATCH * WEIGHTS}, "seems to hold biomass"),
        ({"catch": CATCH * 2}, "typically 2 times Landings"),
        ({"landings": STOCK.landings.where(YEARS != 2004, 1.0)}, "threefold in 2004"),
        ({"catch_weights": WEIGHTS * 1000, "stock_weights": WEIGHTS * 1000}, "If that is grams"),
        ({"catch_weights": WEIGHTS * 10, "landings": STOCK.landings / 100}, "If the weights are in grams"),
        ({"catch": CATCH * 0 + WEIGHTS, "landings": None}, "Catch: cohorts grow"),
        ({"surveys": (Survey(NUMBERS.set_axis(AGES[::-1], axis=1)),)}, "Survey: cohorts grow"),
        ({"stock_weights": WEIGHTS.set_axis(AGES[::-1])}, "Stock weights fall with age"),
    ],
)
def test_a_table_that_is_not_what_it_was_read_as_is_noted(changes, note):
    assert note in "\n".join(doubts(replace(STOCK, **changes), False))


def test_real_stocks_raise_no_doubt():
    for folder in (*shared("field/real/stocks").iterdir(), shared("lowestoft/north_sea_cod")):
        assert doubts(read_stock_data(Inputs(open_book(folder)[0])), False) == [], folder.name


def asked(data, tmp_path, setting, value):
    inputs = Inputs(book_from_bytes(tmp_path / "a.xlsx", new_workbook([NewSheet("A")])), {setting: value})
    return mended(data, inputs), "\n".join(inputs.notes)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("interpolate", [1, 1, 2, 3, 4, 7]),
        ("nearest year", [1, 1, 1, 4, 4, 7]),
        ("mean", [4, 1, 4, 4, 4, 7]),
    ],
)
def test_gaps_are_filled_from_the_same_age_and_listed(tmp_path, rule, expected):
    weights = pd.DataFrame({1: [1, np.nan, 0, 4, 7], 2: 9.0}, YEARS[1:6])
    data = StockData(CATCH.iloc[:6, :2], 0.2, stock_weights=weights, maturity=weights / 10)
    filled, notes = asked(data, tmp_path, "Fill gaps", rule)
    assert filled.stock_weights[1].tolist() == pytest.approx(expected)
    assert filled.maturity.loc[2004, 1] == 0
    assert "2001 age 1, 2001 age 2, 2003 age 1, 2004 age 1." in notes


@pytest.mark.parametrize("total_unit", [1, 1000])
def test_grams_become_kg(tmp_path, total_unit):
    grams = WEIGHTS * 1000
    data = replace(STOCK, catch_weights=grams, stock_weights=grams, landings=STOCK.landings * total_unit)
    data, _ = asked(data, tmp_path, "Weight unit", "g")
    assert data.stock_weights.tolist() == data.catch_weights.tolist() == WEIGHTS.tolist()
    assert data.landings.tolist() == pytest.approx(STOCK.landings.tolist())
