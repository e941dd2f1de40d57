"""Made-up ASAP 3 files whose tables follow from simple sums, and a real one beside its Lowestoft twin."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xlstam
from tests.support import shared
from xlstam.commands.opening import open_book
from xlstam.errors import InputError
from xlstam.inputs.asap.file import is_asap
from xlstam.inputs.asap.stock import assemble
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.standard import read_stock_data

NAN = np.nan
YEARS = range(2001, 2009)
HEAVY, LIGHT = [1, 2, 4], [0.5, 1, 2]  # weight matrices 1 and 2


def yearly(row, **others):
    return [others.get(f"y{year}", row) for year in YEARS]


def fleet(catch=(5, 3, 1, 30), discards=(0, 0, 0, 0), released=(0, 0, 0), **more):
    """The usual catch weighs 15 as given, so it is doubled: 10, 6 and 2 fish."""
    rows = {"catch": yearly(catch), "discards": yearly(discards), "released": yearly(released)}
    return rows | {"pointers": (1, 2), "start": 1, "mortality": 0.5} | more


def index(row=(60, 0.3, 3, 2, 1, 50), **more):
    usual = {"units": 2, "mix": 2, "matrix": 2, "month": 4, "link": -1, "option": 1, "start": 1, "end": 3}
    return usual | {"aged": 1, "use": 1, "rows": yearly(row), "selectivity": [[1, 1, 0, 1]] * 9} | more


def asap(fleets=None, indices=None, fecundity=0):
    fleets, indices = fleets or [fleet()], indices or [index()]
    switches = ("units", "mix", "matrix", "month", "link", "option", "start", "end", "aged", "use")
    blocks = [
        *([[n]] for n in (len(YEARS), YEARS[0], 3, len(fleets), len(fleets), len(indices))),
        yearly([0.4, 0.3, 0.2]),
        [[fecundity]],
        [[0.25]],
        yearly([0, 0.5, 1]),
        [[2]],
        yearly(HEAVY),
        yearly(LIGHT),
        [[p] for p in (*(p for f in fleets for p in f["pointers"]), 1, 1, 2, 1)],
        *(yearly([1]) for _ in fleets),
        [[2] * len(fleets)],
        *([[1, 1, 0, 1]] * 9 for _ in fleets),
        [[f["start"] for f in fleets]],
        [[3] * len(fleets)],
        [[2, 3]],
        [[1]],
        [[0]],
        [[f["mortality"] for f in fleets]],
        *(f[part] for part in ("catch", "discards", "released") for f in fleets),
        *([[i[switch] for i in indices]] for switch in switches),
        *(i["selectivity"] for i in indices),
        *([[year, *row] for year, row in zip(YEARS, i["rows"], strict=True)] for i in indices),
        *[[[1]]] * 8,
        yearly([0.5]),
        [[1] * len(indices)],
        *[[[1] * len(fleets)]] * 2,
        *[yearly([0.1] * len(fleets))] * 2,
        *[yearly([50] * len(fleets))] * 2,
        [[-23456]],
    ]
    body = "".join("# Next\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows) for rows in blocks)
    names = [f"Gear{n}" for n in range(len(fleets))] + [f"Trawl{n}" for n in range(len(indices))]
    return "# ASAP VERSION 3.0\n" + body + "# Names\n" + "".join(f"#${name}\n" for name in names)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "stock.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        assert is_asap(path)
        stock = assemble(path)
        return stock.data, "\n".join(stock.notes)

    return read


def row(table, year=2001):
    return pytest.approx(table.loc[year].tolist(), nan_ok=True)


FORMS = {
    "as it is": lambda text: text,
    "UTF-16 and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "commas": lambda text: text.replace(" ", ",").replace("\n", ",,\n"),
    "semicolons and decimal commas": lambda text: text.replace(" ", ";").replace(".", ","),
    "tabs and lower case": lambda text: text.replace(" ", "\t").replace("ASAP\tVERSION", "asap version"),
    "no comments": lambda text: re.sub(r"# .*\n", "", text),
    "bare names": lambda text: text.replace("#$", ""),
    "wrapped rows": lambda text: text.replace("5 3 1 30", "5 3\n1 30 # a remark"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_part_goes_to_its_table(read, form):
    data, _ = read(FORMS[form](asap()))
    assert row(data.catch) == [10, 6, 2]
    assert (row(data.catch_weights), row(data.stock_weights)) == (HEAVY, LIGHT)
    assert (row(data.maturity), row(data.natural_mortality)) == ([0, 0.5, 1], [0.4, 0.3, 0.2])
    assert (data.fbar_ages, data.f_before_spawning, data.m_before_spawning) == ((2, 3), 0.25, 0.25)
    (survey,) = data.surveys
    assert (survey.name, survey.timing, row(survey.index)) == ("Survey Trawl0", (0.25, 0.25), [30, 20, 10])


def test_fleets_and_discards_add_up_with_their_own_weights(read):
    second = fleet((9, 1, 1, 3), (1, 1, 0, 6), pointers=(2, 2), start=2)  # 0, 1, 1 kept; 0, 6, 0 discarded
    data, notes = read(asap([fleet(), second]))
    assert row(data.catch) == [10, 13, 3]
    assert row(data.catch * data.catch_weights) == [10, 12 + 1 + 6, 8 + 2]
    assert row(data.landed_fraction) == [1, 7 / 13, 1]
    assert row(data.landing_weights) == [1, 13 / 7, 5 / 1.5]
    assert "age 1 is outside the ages of Gear1" in notes


def test_released_fish_die_at_the_release_mortality(read):
    data, _ = read(asap([fleet(released=(0.8, 0.5, 0))]))
    assert row(data.catch) == [10 + 40 * 0.5, 6 + 6 * 0.5, 2]


def test_catch_without_ages_is_raised_if_small_and_otherwise_left_as_a_total(read):
    other = fleet() | {"catch": yearly([-999] * 3 + [0], y2002=[-999] * 3 + [3], y2003=[0, 0, 0, 30])}
    data, notes = read(asap([fleet(), other]))
    assert [row(data.catch, year) for year in YEARS[:3]] == [[10, 6, 2], [11, 6.6, 2.2], [NAN] * 3]
    assert data.landings.tolist()[:3] == pytest.approx([30, 33, 60])
    assert "blank in 2003" in notes


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"units": 1}, [360 / 11, 240 / 11, 120 / 11]),  # 3, 2 and 1 fish weigh 5.5
        ({"mix": 1}, [6 * 60 / 8.5, 2 * 60 / 8.5, 0.5 * 60 / 8.5]),
        ({"units": 1, "mix": 1}, [60, 20, 5]),
        ({"start": 2}, [40, 20]),
        ({"start": 1, "end": 1, "aged": 0}, [60]),
        ({"aged": 0, "selectivity": [[1, -1, 0, 1]] + [[0, -1, 0, 1]] * 8}, [60]),
    ],
)
def test_an_index_becomes_numbers_at_age(read, changes, expected):
    assert row(read(asap(indices=[index(**changes)]))[0].surveys[0].index) == expected


@pytest.mark.parametrize(
    ("changes", "measures"),
    [
        ({}, "total numbers"),
        ({"units": 1}, "total biomass"),
        ({"units": 1, "link": 1}, "exploitable biomass"),
    ],
)
def test_an_index_without_ages_is_a_series_with_its_cvs(tmp_path, changes, measures):
    rows = yearly([60, 0.3, 0, 0, 0, 0], y2002=[-999] * 6, y2003=[70, 0.5, 0, 0, 0, 0])
    indices = [index(use=0, month=99), index(aged=0, month=-1, start=2, rows=rows, **changes)]
    (tmp_path / "stock.dat").write_text(asap(indices=indices))
    (survey,) = read_stock_data(Inputs(open_book(tmp_path / "stock.dat")[0])).surveys
    assert (survey.name, survey.measures) == ("Survey Trawl1", measures)
    assert (survey.ages, survey.timing) == ((2, 3), (0, 1))
    assert survey.index.dropna().tolist()[:2] == [60, 70]
    assert survey.observation_cv.dropna().tolist()[:2] == [0.3, 0.5]


def test_years_without_ages_make_a_series_of_their_own(read):
    aged = [60, 0.3, 3, 2, 1, 50]
    data, _ = read(asap(indices=[index(rows=yearly([9, 0.3, 1, 1, 1, 0], y2007=aged, y2008=aged))]))
    assert [survey.index.index.tolist() for survey in data.surveys] == [[2007, 2008], list(YEARS[:6])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (asap(fecundity=1), "fecundity option 1"),
        (asap().replace("VERSION 3", "VERSION 2"), "ASAP 2 file"),
        (asap([fleet((0, 0, 0, 30))]), "no year has an age composition"),
        (asap([fleet(released=(1, 0, 0))]), "releases every fish"),
        (asap([fleet(pointers=(3, 1))]), "found 3 as the weight pointers"),
        (asap(indices=[index(month=14)]), "14 as the month of Trawl0"),
        (asap().replace("2003 60", "2002 60"), "2002 as a year of Trawl0"),
        (asap().replace("0.4 0.3 0.2\n", "", 1), "lines 15 to 21: Natural mortality should have 24"),
        (asap().replace("0 0.5 1\n", "0 0.5\n", 1), "line 28: Maturity should have 24"),
        (asap().replace("0 0.5 1\n", "0 50 100\n", 1), "line 28: Maturity: found 50"),
        (asap().partition("# Next\n2001 60")[0], "ends before Index 1"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_cannot_be_carried_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@settings(max_examples=60)
@given(st.integers(0, 10_000), st.integers(0, 12), st.sampled_from(["", "-1", "NA", "x", "0", "\n", "1e99"]))
def test_damage_gives_a_stock_or_a_message_naming_the_file(tmp_path_factory, start, length, typed):
    text, path = asap(), tmp_path_factory.getbasetemp() / "damaged.dat"
    start %= len(text)
    path.write_text(text[:start] + typed + text[start + length :])
    try:
        assert assemble(path).data.catch.shape == (len(YEARS), 3)
    except InputError as error:
        assert error.where.startswith("damaged.dat")


def test_gulf_of_maine_cod_is_the_stock_in_its_lowestoft_files(tmp_path):
    path = shared("field/real/tables/gulf_of_maine_cod_asap3.dat")
    ours, twin = (
        read_stock_data(Inputs(open_book(one)[0]))
        for one in (path, shared("field/real/stocks/gulf_of_maine_cod"))
    )
    assert ours.catch.sum().sum() == pytest.approx(123_769.33, abs=0.005)
    # The Lowestoft files are rounded to three decimals.
    for table in ("catch", "catch_weights", "stock_weights", "maturity"):
        np.testing.assert_allclose(getattr(ours, table), getattr(twin, table), rtol=1e-5, atol=5e-4)
    assert len(ours.surveys) == len(twin.surveys) == 3
    assert xlstam.fit(path, tmp_path / "out.xlsx").to_json()["converged"]
