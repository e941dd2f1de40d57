"""Folders as ICES TAF writes them: landings, discards, timings and spawning fractions."""

import pytest

from tests.workbooks import clean_tables, numbers_of, stock_in, times, write_csv_folder
from xlstam import InputError

TABLES = clean_tables()
CATCH, SURVEY, WEIGHTS = TABLES["Catch"], TABLES["Survey"], TABLES["Catch weights"]
OTHER = [SURVEY[0], *([row[0], *reversed(row[1:])] for row in SURVEY[1:])]
M = {"Natural_mortality": 0.2}


def constant(value):
    return [CATCH[0], *([row[0], *[value] * 6] for row in CATCH[1:])]


def test_a_whole_taf_folder(tmp_path):
    files = {
        "catage": CATCH,
        "catage_full": [[*row, 9 if i == 0 else 55] for i, row in enumerate(CATCH)],
        "catch_sop": [["Year", "Landings", "Discards", "Catch"], *([2001 + i, 5, 1, 6] for i in range(10))],
        "latage": times(CATCH, 0.8),
        "datage": times(CATCH, 0.2),
        "landfrac": constant(0.8),
        "wcatch": WEIGHTS,
        "wlandings": times(WEIGHTS, 1.1),
        "wdiscards": times(WEIGHTS, 0.6),
        "wstock": TABLES["Stock weights"],
        "maturity": TABLES["Maturity"],
        "maturity_full": times(TABLES["Maturity"], 0.9),
        "natmort": constant(0.25),
        "propf": constant(0.1),
        "propm": constant(0.3),
        "ibts1": SURVEY,
        "ygfs": OTHER,
        "surveytime": [["ibts1", "ygfs"], [0, 0.5], [0.25, 0.75]],
    }
    (tmp_path / "cod").mkdir()
    write_csv_folder(tmp_path / "cod" / "data", files)
    data = stock_in(tmp_path / "cod")
    assert {one.name: one.timing for one in data.surveys} == {
        "Survey ibts1": (0, 0.25),
        "Survey ygfs": (0.5, 0.75),
    }
    assert data.catch.shape == (10, 6) and data.landings is None
    tables = data.natural_mortality, data.f_before_spawning, data.m_before_spawning, data.landed_fraction
    assert [table.loc[2005, 4] for table in tables] == [0.25, 0.1, 0.3, 0.8]
    assert data.landing_weights.loc[2001, 3] == pytest.approx(1.1 * WEIGHTS[1][1])


def test_the_catch_is_landings_and_discards():
    discards = times(CATCH, 0.25)
    discards[1][1:] = ["NA"] * 6
    book = {
        "latage": times(CATCH, 0.75),
        "datage": discards,
        "wlandings": constant(2),
        "wdiscards": constant(1),
    }
    data = stock_in(book, **M)
    assert data.catch[3].tolist()[:2] == pytest.approx([0.75 * CATCH[1][1], CATCH[2][1]])
    assert data.landed_fraction[3].tolist()[:2] == pytest.approx([1, 0.75])
    assert data.catch_weights[3].tolist()[:2] == pytest.approx([2, 1.75])


def test_landings_alone_are_the_catch():
    found = stock_in({"latage": CATCH, "wlandings": WEIGHTS}, **M)
    assert numbers_of(found) == numbers_of(stock_in({"Catch": CATCH, "Catch weights": WEIGHTS}, **M))


def test_the_standard_sheets_for_landings():
    book = {
        "Catch": CATCH,
        "Landed fraction": constant(0.7),
        "Landing weights": [["Age", *CATCH[0][1:]], ["kg", *range(1, 7)]],
    }
    data = stock_in(book, **M)
    assert (data.landed_fraction.loc[2002, 5], data.landing_weights[5]) == (0.7, 3)


def test_landings_that_exceed_the_catch_are_refused():
    with pytest.raises(InputError, match="sheet latage: Landings at age exceed the catch"):
        stock_in({"catage": CATCH, "latage": times(CATCH, 1000)}, **M)


def test_timings_for_no_survey_are_asked_about():
    with pytest.raises(InputError, match="found timings, but none under the name of Survey uk"):
        stock_in({"catage": CATCH, "survey_uk": SURVEY, "surveytime": [["BTS", 0.5, 0.75]]}, **M)


@pytest.mark.parametrize(
    ("catch", "weights", "settings", "divided"),
    [
        ("catage", "wcatch", {}, True),
        ("catage", "wcatch", {"Weight_unit": "kg"}, False),
        ("catage", "wcatch", {"Biomass_unit": "kg"}, False),
        ("CANUM (millions)", "WECA (g)", {}, False),
        ("caa", "waa.catch", {}, False),
        ("Catch", "Catch weights", {}, False),
    ],
)
def test_grams(catch, weights, settings, divided):
    data = stock_in({catch: CATCH, weights: times(WEIGHTS, 1000)}, **M, **settings)
    assert data.catch_weights.iloc[0, 0] == pytest.approx(WEIGHTS[1][1] * (1 if divided else 1000))


def test_a_total_catch_counts_only_if_it_agrees_with_the_weights():
    products = [
        sum(a * b for a, b in zip(n[1:], w[1:], strict=True))
        for n, w in zip(CATCH[1:], WEIGHTS[1:], strict=True)
    ]

    def landings(totals):
        series = [["Year", "Catch"], *([2001 + i, total] for i, total in enumerate(totals))]
        return stock_in({"catage": CATCH, "wcatch": WEIGHTS, "catch": series}, **M).landings

    assert landings(products).tolist() == products
    assert landings(sum(row[1:]) for row in CATCH[1:]) is None


def test_a_biomass_is_not_taken_for_weights():
    with pytest.raises(InputError, match="its values fall with age"):
        stock_in({"catage": CATCH, "Catch weight at age": CATCH}, **M)


def test_years_without_landings_at_age_count_as_landed():
    fraction = stock_in({"catage": CATCH, "latage": times([CATCH[0], *CATCH[3:]], 0.6)}, **M).landed_fraction
    assert fraction[4].tolist()[:3] == pytest.approx([1, 1, 0.6])
