"""The worksheet functions, on values as xlwings passes them."""

import math
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import xlstam
from tests.workbooks import clean_tables, write_book
from xlstam.excel.worksheet import cached_fit, fits
from xlstam.excel.worksheet import equations as eq
from xlstam.excel.worksheet.catalogue import functions


def inputs(**changes):
    """The small stock as names and ranges, with a float for every number."""
    tables = {
        name: [[float(cell) if isinstance(cell, int) else cell for cell in row] for row in rows]
        for name, rows in clean_tables().items()
    }
    tables |= {name.replace("_", " "): value for name, value in changes.items()}
    return [item for pair in tables.items() if pair[1] is not None for item in pair]


def message(result):
    ((text,),) = result
    assert text.startswith("#xlstam: ") and "fault" not in text
    return text


def column(values):
    return [[value] for value in values]


@pytest.fixture(scope="module")
def assessment(tmp_path_factory):
    book = write_book(tmp_path_factory.mktemp("functions") / "a.xlsx", clean_tables())
    return xlstam.fit(book, bootstrap=20, seed=4, retro=2)


def test_many_cells_share_one_fit(monkeypatch, assessment):
    runs, assess = [], cached_fit.assess
    monkeypatch.setattr(cached_fit, "assess", lambda *arguments: runs.append(1) or assess(*arguments))
    cached_fit._assessed.cache_clear()
    names = [name for (name,) in fits.stam("tables", *inputs())[1:]]
    tables = {name: fits.stam(name, *inputs()) for name in names}
    assert len(tables) >= 10 and all(len(rows) > 1 for rows in tables.values())
    assert fits.predict(*inputs()) == tables["Prediction"] and len(runs) == 1
    assert tables["F at age"][0] == ["Year", *range(1, 9)]
    assert np.array(tables["F at age"][1:])[:, 1:] == pytest.approx(assessment.fit.stocks[0].fishing)
    assert fits.stam("F at age", *inputs(Natural_mortality=0.3)) != tables["F at age"] and len(runs) == 2


def test_bootstrap_and_retro_agree_with_the_command(assessment):
    header, *rows = fits.bootstrap("ssb", 20.0, 4.0, *inputs())
    expected = assessment.bootstrap.percentiles("ssb")
    assert header[:4] == ["Year", "Estimate", "Mean", "Bias"]
    assert np.array(rows)[:, 1:] == pytest.approx(expected.to_numpy())
    rho = [cell for row in fits.retro(2.0, *inputs())[1:] for cell in row if isinstance(cell, float)]
    assert all(pytest.approx(value) in rho for value in assessment.to_json()["mohns_rho"].values())


def test_one_row_or_column_works_as_a_table_or_a_list():
    weights = [0.9, 1.5, 2.2, 3.1, 4.0, 5.2]
    labelled = fits.predict(*inputs(Catch_weights=[["Age", *map(float, range(3, 9))], ["kg", *weights]]))
    assert len(labelled) > 1
    for bare in (weights, [weights], column(weights)):
        assert fits.predict(*inputs(Catch_weights=bare)) == labelled
    one_setting = inputs(Settings=[["Natural mortality", 0.2]], F_multipliers=column([0.5, 1.0, None]))
    assert [row[0] for row in fits.predict(*one_setting)[1:]] == [0.5, 1.0]
    assert len(fits.predict(*inputs(F_multipliers=1.5))) == 2


@pytest.mark.parametrize("shape", [lambda v: v, lambda v: [v], column])
def test_one_row_or_column_works_in_the_equations(shape):
    assert np.ravel(eq.selectivity(shape([2.0, 4.0, 6.0]), 4.0, 6.0)) == pytest.approx([0.05, 0.5, 0.95])
    table = eq.per_recruit(shape([0.0, 0.3]), shape([0.0, 1.0]), 0.2, column([1.0, 2.0]), [[0.0, 1.0]])
    caught = math.exp(-0.2) * 0.3 / 0.5 * (1 - math.exp(-0.5))
    assert table[2] == pytest.approx([0.3, 2 * caught, 1 + 2 * math.exp(-0.2), 2 * math.exp(-0.2), 1])
    assert eq.mohns_rho(shape([100.0, 200.0]), [110.0, 260.0]) == [[pytest.approx(0.2)]]


def test_one_cell_works_as_a_table():
    # One age that is a plus group: yield is F/Z, and biomass 1 / (1 − exp(−Z)).
    _, (_, catch, biomass, _, spr) = eq.per_recruit(0.3, 1.0, 0.2, 1.0, 1.0, True)
    assert (catch, biomass) == pytest.approx((0.6, 1 / (1 - math.exp(-0.5))))
    assert spr == pytest.approx((1 - math.exp(-0.2)) / (1 - math.exp(-0.5)))
    points = dict(eq.f_points(1.0, 0.2, 1.0, 1.0, True)[1:])
    assert points["Fmax"] == "" and points["F0.1"] == pytest.approx(0.2 * (math.sqrt(10) - 1), rel=1e-5)
    assert eq.mohns_rho(100.0, 90.0) == [[pytest.approx(-0.1)]]


@given(st.floats(1, 1e9), st.floats(1e-3, 3), st.floats(0, 1.5))
def test_the_three_solutions_invert_the_catch_equation(n, f, m):
    caught, left = n * f / (f + m) * -math.expm1(-f - m), n * math.exp(-f - m)
    assert eq.catch(n, f, m) == [[pytest.approx(caught)]]
    assert eq.forward(n, caught, m, "both") == [["F", "survivors"], pytest.approx([f, left])]
    assert eq.backward(left, caught, m, "both") == [["N", "F"], pytest.approx([n, f])]
    assert eq.terminal(f, caught, m) == [[pytest.approx(n)]]


@pytest.mark.parametrize(
    "header", [[], [["Year", "All", "To 2002", "To 2001"]], [["Year", 2003.0, 2002.0, 2001.0]]]
)
@pytest.mark.parametrize("years", [True, False])
def test_mohns_rho_of_a_table_with_or_without_labels(header, years):
    rows = [[2001.0, 100.0, 105.0, 130.0], [2002.0, 200.0, 220.0, None], [2003.0, 300.0, None, None]]
    table = [row[not years :] for row in header + rows]
    if not years and header and header[0][1] == 2003:
        assert "heading" in message(eq.mohns_rho(table))
    else:
        assert eq.mohns_rho(table) == [[pytest.approx(0.2)]]


def test_consumption_at_its_landmarks():
    assert eq.consumption(1.0, [-1.0, 10.0], 0.1) == [pytest.approx([math.exp(-0.1), math.e])]
    assert eq.consumption(2.0, [13.7, 21.0], 2.41, 13.7, 21.0) == [pytest.approx([1, 0])]
    low, top, high = eq.consumption(3.0, [0.0, 15.0, 30.0], 0.0, 15.0, 15.0, 30.0, 0.2, 0.1)[0]
    assert (low, top, high) == pytest.approx((0.2, 0.98**2, 0.1), rel=1e-3)


def with_cell(name, row, column, value):
    changed = inputs()
    changed[changed.index(name) + 1][row][column] = value
    return changed


@pytest.mark.parametrize(
    ("function", "arguments", "expected"),
    [
        (
            fits.stam,
            ["By year", *with_cell("Catch", 2, 3, "#N/A")],
            "Catch, row 3, column 4 of the range: found #N/A",
        ),
        (fits.stam, ["By year", *with_cell("Catch", 2, 3, -5.0)], "Catch, row 3, column 4 of the range"),
        (fits.stam, ["By year", *inputs(Fbar_ages=datetime(2026, 5, 10))], "Fbar ages: found a date"),
        (fits.stam, ["By year", *inputs(Stock="#REF!")], "Stock: found #REF!"),
        (fits.stam, ["By year", *inputs(Yeild_weight=5.0)], "Did you mean 'Yield weight'"),
        (
            fits.stam,
            ["By year", *inputs(Matruity=[["Age", 1.0], ["x", 1.0]])],
            "Matruity: STAM uses no table",
        ),
        (fits.stam, ["By year", *inputs(Maturity=[0.0, 1.0])], "found 2 values, and the catch has 6 ages"),
        (fits.stam, ["By year", *inputs(Maturity=[[None] * 2] * 2)], "Maturity: the range is blank"),
        (fits.stam, ["By year", *inputs(Catch=[1.0, 2.0])], "Take the years and the ages"),
        (fits.stam, ["By year", *inputs(Catch=None)], "no table called Catch"),
        (fits.stam, ["By year", *inputs(), "catch", 1.0], "given twice"),
        (fits.stam, ["By year", *inputs(), "Seed"], "no value after this name"),
        (fits.stam, ["By year", *inputs()[1:]], "found no name at input 1"),
        (fits.stam, ["By yaer", *inputs()], 'Did you mean "By year"'),
        (fits.stam, ["By year", *inputs(Survey_weight=0.0)], "did not converge"),
        (fits.vpa, ["XSA", "By year", *inputs()], "Choose one of: VPA"),
        (fits.vpa, [None, "By year", *inputs()], "method: found a blank"),
        (fits.bootstrap, ["SSB", 2.5, None, *inputs()], "whole number"),
        (fits.bootstrap, ["SSB", 1e9, None, *inputs()], "100,000"),
        (eq.catch, [None, 0.5, 0.2], "n: found a blank"),
        (eq.catch, [1000.0, -0.5, 0.2], "f: found -0.5. Give at least 0"),
        (eq.catch, [[1.0, 2.0], [0.1, 0.2, 0.3], 0.2], "n is 1 by 2, f is 1 by 3"),
        (eq.catch, ["1,200", 0.5, 0.2], "could mean 1200 or 1.2"),
        (eq.forward, [100.0, 200.0, 0.2], "cannot be taken from 100 fish"),
        (eq.forward, [100.0, 20.0, 0.2, "Z"], "Choose one of: F, survivors, both"),
        (eq.terminal, [0.0, 20.0, 0.2], "both are above 0"),
        (eq.selectivity, [3.0, 4.0, 4.0], "are the same"),
        (eq.selectivity, [3.0, 4.0, 5.0, 8.0, 9.0], "passes 95% before 50%"),
        (
            eq.per_recruit,
            [0.3, [1.0, 1.0], 0.2, [1.0, 2.0, 3.0], 1.0],
            "selectivity has 2, m has 1, weights has 3",
        ),
        (eq.per_recruit, [0.3, 1.0, 0.2, 1.0, 50.0], "Give at most 1"),
        (eq.per_recruit, [0.3, 1.0, 0.0, 1.0, 1.0, True], "live for ever"),
        (eq.mohns_rho, [[1.0, 2.0], [1.0]], "in pairs"),
        (eq.consumption, [2.0, 25.0, 2.41, 13.7, 21.0], "not defined above"),
        (eq.consumption, [3.0, 5.0, 0.0, 15.0, 16.0, 30.0, 5.0, 17.0], "between 0 and 1"),
        (eq.consumption, [2.0, 5.0, 2.41], "tco: found a blank"),
        (eq.consumption, [1.0, 1e6, 1.0], "too large"),
    ],
)
def test_bad_input_gives_a_message(function, arguments, expected):
    assert expected in message(function(*arguments))


def test_a_fit_that_fails_can_still_be_examined():
    assert ["Converged", "NO"] in fits.stam("Summary", *inputs(Survey_weight=0.0))


CELLS = st.sampled_from([None, "", "x", "#N/A", True, 0.0, 1.0, 2.0, 0.3, -1.0, 1e300, datetime(2020, 1, 1)])
RANGES = CELLS | st.integers(1, 3).flatmap(
    lambda n: st.lists(st.lists(CELLS, min_size=n, max_size=n), min_size=1, max_size=3)
)


@pytest.mark.parametrize("function", functions(), ids=lambda function: function.name)
@given(data=st.data())
def test_any_cells_give_a_rectangle_and_never_a_fault(function, data):
    count = len(function.arguments) + function.arguments[-1].repeats
    result = function(*(data.draw(RANGES) for _ in range(count)))
    assert len({len(row) for row in result}) == 1 and "fault" not in str(result[0][0])
    assert all(isinstance(cell, str) or math.isfinite(cell) for row in result for cell in row)
