"""What lies beside a stock's main files, and headers that miscount their rows."""

import numpy as np
import pytest

import xlstam
from tests.inputs.lowestoft.test_reading import CATCH, FILES, WEIGHTS, fleet, table, write
from tests.support import shared
from xlstam.errors import InputError
from xlstam.inputs.lowestoft.folder import find_stock
from xlstam.inputs.lowestoft.stock import assemble

ALIVE = (np.array(CATCH) * 5).tolist()
LANDED = [[0.25, 0.5, 1]] * 4
INDEX = "Stock\n1\n" + "".join(f"{name}\n" for name in FILES)


def read(folder, changes):
    stock = assemble(find_stock(write(folder, FILES | changes)), "stock")
    return stock.data, "\n".join(stock.notes)


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize(
    ("name", "title", "code"),
    [
        ("n.txt", "Stock numbers at age", 13),
        ("COD-N.TXT", "", 13),
        ("out.txt", "Cod - stock.n (units : 1000)", 13),
        ("start.dat", "Numbers at age", 99),
        ("f.txt", "Fishing mortality", 12),
        ("fo.dat", "F on the oldest age", 9),
        ("cn_F.dat", "Catch in numbers", 2),
    ],
)
def test_other_tables_never_become_the_catch(tmp_path, name, title, code, listed):
    index = {"index.txt": f"{INDEX}{name}\n"} if listed and name != "cn_F.dat" else {}
    data, notes = read(tmp_path, {name: table(title, code, ALIVE)} | index)
    assert data.catch.to_numpy().tolist() == CATCH
    assert name in notes


def test_a_catch_is_compared_with_the_stock_numbers(tmp_path):
    swapped = {"cn.dat": table("Catch", 2, ALIVE), "n.txt": table("", 13, CATCH)}
    assert "5 times the stock numbers" in read(tmp_path, swapped)[1]
    with pytest.raises(InputError, match=r"same numbers as n\.txt"):
        read(tmp_path, {"n.txt": table("", 13, CATCH)})


@pytest.mark.parametrize("stock", ["lowestoft_stock_numbers", "lowestoft_stock_numbers_silent"])
def test_a_stock_written_by_flr_fits(tmp_path, stock):
    path = shared(f"field/small/stocks/{stock}")
    fit = xlstam.fit(path, tmp_path / "out.xlsx", settings={"Fbar ages": "3 to 5"})
    ssb = {row["year"]: row["ssb"] for row in fit.to_json()["summary"]}
    assert ssb[2016] == pytest.approx(2439, abs=0.5)


@pytest.mark.parametrize("index", [None, INDEX])
@pytest.mark.parametrize(
    "weights",
    [
        {"lw.dat": table("", 3, [[0.2, 0.6, 1.25]] * 4)},
        {"dw.dat": table("", 23, [[0.1, 0.4, 0]] * 4)},  # 0.125 = 0.25 × 0.2 + 0.75 × 0.1
    ],
)
def test_the_landed_part_is_carried(tmp_path, weights, index):
    data, _ = read(tmp_path, {"lf.dat": table("", 1, LANDED), "index.txt": index} | weights)
    assert (data.catch.to_numpy().tolist(), data.catch_weights.to_numpy().tolist()) == (CATCH, WEIGHTS)
    assert data.landed_fraction.to_numpy().tolist() == LANDED
    assert data.landing_weights.loc[2003].tolist() == pytest.approx([0.2, 0.6, 1.25])


@pytest.mark.parametrize(
    ("name", "code", "part"), [("ln.dat", 2, LANDED), ("dn.dat", 22, 1 - np.array(LANDED))]
)
def test_the_landed_fraction_follows_from_numbers(tmp_path, name, code, part):
    files = {"cn.dat": table("Catch numbers", 25, CATCH), "cw.dat": table("", 26, WEIGHTS)}
    data, _ = read(tmp_path, files | {name: table("", code, np.multiply(CATCH, part))})
    assert data.landed_fraction.to_numpy() == pytest.approx(np.array(LANDED))


def test_a_damaged_landed_fraction_does_not_stop_the_fit(tmp_path):
    data, notes = read(tmp_path, {"lf.dat": table("", 1, [[25, 0.5, 1]] * 4)})
    assert data.landed_fraction is None
    assert "lf.dat: the landed fraction is outside 0 to 1" in notes


def test_a_total_in_other_units_is_brought_to_those_of_the_catch(tmp_path):
    totals = np.multiply(CATCH, WEIGHTS).sum(axis=1)
    data, notes = read(tmp_path, {"caton.txt": table("", 24, totals[:, None] / 1000, 5)})
    assert data.landings.tolist() == pytest.approx(totals)
    assert "multiplied by 1000" in notes


def test_rows_that_could_be_either_years_are_refused_with_both_corrections(tmp_path):
    with pytest.raises(InputError, match=r"cn\.dat, line 3.*'2001 2003'.*'2002 2004'"):
        read(tmp_path, {"cn.dat": table("Catch", 2, CATCH[:3])})


@pytest.mark.parametrize("count", [1, 3, 6])
def test_rows_that_are_all_alike_need_no_years(tmp_path, count):
    data, notes = read(tmp_path, {"mo.dat": table("Maturity", 6, [[0, 0.5, 1]] * count)})
    assert data.maturity.to_numpy().tolist() == [[0, 0.5, 1]] * 4
    assert "all the same" in notes


def test_rows_that_carry_their_years_outrank_the_header(tmp_path):
    rows = [[year, *row] for year, row in enumerate(CATCH[1:], 2002)]
    tuning = "Tuning\n101\n" + fleet(rows=[f"{year} 10 5 1" for year in range(2001, 2005)])
    data, _ = read(tmp_path, {"cn.dat": table("Catch", 2, rows), "survey.dat": tuning})
    assert data.catch.loc[2002].tolist() == CATCH[1]
    assert data.surveys[0].index.loc[2001].tolist() == [10, 5, 1]
