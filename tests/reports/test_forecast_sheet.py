from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import xlstam
from tests.known_stocks import restated, simulated, stated
from tests.support import need_libreoffice, schema_errors
from tests.workbooks import clean_tables, write_book
from xlstam import PredictionOptions, catch_options, predict, reference_points
from xlstam.analysis.what_if import POINTS, WhatIf
from xlstam.errors import InputError
from xlstam.formula.calculate import Calculation
from xlstam.formula.contents import Contents
from xlstam.models.dynamics import Dynamics
from xlstam.reports.forecast_sheet import forecast_sheet
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.read import read_book

OWN = {"FMSY": 0.3, "Fpa": 0.5, "MSY Btrigger": 9e5, "Blim": 1e5}


def with_everything():
    """A plus group, discards, mortality before spawning, M that changes, and SAM's way of ageing."""
    stock = simulated(years=10, ages=5).stocks[0]
    ones = np.ones_like(stock.biology.natural_mortality)
    biology = replace(
        stock.biology,
        natural_mortality=ones * np.maximum(0.2, 0.05 * np.arange(len(ones)) - 0.25)[:, None],
        f_before_spawning=0.6 * ones,
        m_before_spawning=0.4 * ones,
        plus_group=True,
        landed_fraction=ones * stock.biology.ages / 6,
        landing_weights=1.1 * stock.biology.catch_weights,
    )
    dynamics = Dynamics(stock.fishing[-1], np.zeros(5), np.eye(5), np.zeros((5, 5)), 5)
    stock = replace(stock, biology=biology, dynamics=dynamics, assumed_years=(2010, 2011))
    stock = stock.with_assumed_recruits(stock.recruits[-7:-2].mean())
    return restated(simulated(years=10, ages=5), **vars(stock) | {"mean_recruitment": stock.recruits[-1]})


STOCKS = {
    "everything": with_everything,
    "two sexes": lambda: stated(
        [0.3, 0.3, 0.1, 0.1], 0.2, spawning=[1, 1, 0, 0], ages=[1, 2, 1, 2], plus_group=True
    ),
    "no SSB and no M": lambda: stated([0, 0.4, 0.4], catch_weights=None, spawning=None),
}


def saved(fit, path, **changes):
    """A workbook of the sheet alone, with the cell beside each label changed."""
    points = reference_points(fit, own=OWN)
    what_if = WhatIf.of(predict(fit.stocks[0]), {name: points[name] for name in POINTS}, 5e4)
    path.write_bytes(new_workbook([forecast_sheet(what_if)]))
    if changes:
        book = openpyxl.load_workbook(path)
        labels = {cell.value: cell for row in reversed(list(book.active.rows)) for cell in row}
        for label, value in changes.items():
            labels[label].offset(0, 1 if labels[label].column == 1 else 2).value = value
        book.save(path)
    return path


def options_on(path):
    """By basis and heading, as the formulas give them."""
    contents = Contents(read_book(path))
    calculation = Calculation(contents)
    calculation.compute(contents.computed)
    cells = {key[1:]: value for key, value in (contents.stored | calculation.values).items()}
    rows = range(15, next(row for row in range(15, 99) if (row, 1) not in cells))
    return {
        cells[row, 1]: {cells[14, c]: cells[row, c] for c in range(2, 12) if (14, c) in cells} for row in rows
    }


@pytest.mark.parametrize("engine", ["builtin", "formulas", "libreoffice"])
def test_check_verifies_it_after_the_user_has_changed_it(tmp_path, engine):
    if engine == "libreoffice":
        need_libreoffice()
    changes = {"Recruitment": 5e4, "Fbar 2011": 0.8, "Your option 2": 0.07, "M 2012": 0.5, "FMSY": 0.9}
    result = xlstam.check(saved(with_everything(), tmp_path / "f.xlsx", **changes), engine=engine)
    assert result.ok and result.compared > 250 and not result.skipped


@pytest.mark.parametrize("case", STOCKS)
def test_the_stored_values_are_the_formulas_and_the_catch_options(tmp_path, case):
    fit = STOCKS[case]()
    path = saved(fit, tmp_path / "f.xlsx")
    assert xlstam.check(path).ok and not schema_errors(path)
    computed, stored = options_on(path), openpyxl.load_workbook(path, data_only=True).active
    assert [stored.cell(row, 3).value for row in range(15, 15 + len(computed))] == pytest.approx(
        [list(row.values())[1] for row in computed.values()]
    )
    table = catch_options(fit, reference_points(fit, own=OWN), previous_tac=5e4)
    for basis in table.table.index[table.table.reachable].intersection(list(computed)):
        row, found = table.table.loc[basis], computed[basis]
        assert found[f"Catch {table.advice_year}"] == pytest.approx(row.catch)
        assert 100 * found["TAC change"] == pytest.approx(row.tac_change)
        assert found.get(f"SSB {table.advice_year + 1}", np.nan) == pytest.approx(row.ssb_next, nan_ok=True)


def test_a_change_on_the_sheet_gives_what_the_same_settings_give(tmp_path):
    fit = with_everything()
    found = options_on(
        saved(fit, tmp_path / "f.xlsx", **{"Recruitment": 5e4, "Fbar 2011": 0.8, "Your option 1": 0.07})
    )
    options = PredictionOptions(recruitment=5e4, assessment_year_f=0.8)
    table = catch_options(fit, reference_points(fit, own=OWN), f=[0.07], prediction=options).table
    headings = ["Fbar 2012", "Catch 2012", "Landings 2012", "Discards 2012", "SSB 2012", "SSB 2013"]
    for here, there in (("MSY approach", "MSY approach"), ("Your option 1", "F = 0.07")):
        expected = table.loc[there, ["fbar", "catch", "landings", "discards", "ssb", "ssb_next"]]
        assert [found[here][heading] for heading in headings] == pytest.approx(expected.tolist())
    assert table.fbar["MSY approach"] < 0.3


def test_a_spoilt_formula_is_the_first_cause(tmp_path):
    path = saved(with_everything(), tmp_path / "f.xlsx", **{"Numbers 2012": "=B8*2"})
    result = xlstam.check(path)
    assert not result.ok and result.mismatches.cause[0] == "the formula was changed"


@pytest.mark.parametrize("changes", [{"Recruitment": "lots"}, {"Fbar 2011": -1}, {"M 2011": None}])
def test_an_impossible_input_is_traced_to_its_cell(tmp_path, changes):
    with pytest.raises(InputError, match=r"Forecast.*B\d+"):
        xlstam.check(saved(with_everything(), tmp_path / "f.xlsx", **changes))


def test_a_plain_fit_has_it_and_leaves_a_users_own_forecast_alone(tmp_path):
    tables = clean_tables() | {"Forecast": [["Forecast for my report", 2], ["Twice", "=2*B1"]]}
    result = xlstam.fit(write_book(tmp_path / "stock.xlsx", tables))
    book = openpyxl.load_workbook(result.output, data_only=True)
    (ours,) = (sheet for sheet in book if sheet["A1"].value == "Forecast for 2012")
    row = next(row for row in ours.values if row[0] == "F = status quo")
    expected = result.predictions[0].table.set_index("multiplier").loc[1]
    assert row[1:5] == pytest.approx(expected.tolist())
    assert book["Forecast"]["A2"].value == "Twice" and xlstam.check(result.output).ok
