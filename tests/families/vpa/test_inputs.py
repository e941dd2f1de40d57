"""Workbooks as people lay them out, and what they are told when the data cannot be used."""

import numpy as np
import pandas as pd
import pytest

import xlstam
from tests.support import run_json, shared
from tests.vpa_cases import assert_close, example_tables, read_vpa
from tests.workbooks import turned, write_book
from xlstam.errors import InputError
from xlstam.families.stam.family import read as read_stam
from xlstam.families.vpa.examples import example_model
from xlstam.inputs.inputs import Inputs
from xlstam.workbook.read import read_book

M = [0.8, 0.35, 0.25, *[0.2] * 8]
AGES = [*range(1, 11), "11+"]


def fit_of(folder, tables, **settings):
    named = {name.replace("_", " "): value for name, value in settings.items()}
    return read_vpa(write_book(folder / "stock.xlsx", tables), named)


def bare(method, natural=None):
    given = example_tables("Separable VPA with effort")
    tables = {"Settings": [["Model", method]], "Natural mortality": natural or [["Age", *AGES], ["M", *M]]}
    return tables | {name: given[name] for name in ("Catch", "Effort")}


@pytest.mark.parametrize(
    "natural",
    [
        [AGES, M],
        turned([["Age", *AGES], ["M", *M]]),
        [["Year", *AGES], *([year, *M] for year in range(1984, 1995))],
    ],
)
def test_three_sheets_are_enough(natural, tmp_path):
    fit = fit_of(tmp_path, bare("Separable VPA with effort", natural))
    assert fit.objective == pytest.approx(1.4697575, rel=1e-6) and not fit.warnings


def test_without_weights_the_summary_says_why_there_is_no_ssb(tmp_path):
    path = write_book(tmp_path / "stock.xlsx", bare("Separable VPA with effort"))
    result = run_json("fit", path, "--bootstrap", 10)
    assert result["converged"] and result["n_parameters"] == 11 and result["summary"][0]["ssb"] is None
    assert result["bootstrap"]["failed"] == 0 and result["prediction"]
    assert "Stock weights and Maturity" in dict(xlstam.fit(path).pages[0].facts)["SSB"]


@pytest.mark.parametrize("method", ["VPA", "Separable VPA", "Tuned VPA"])
def test_every_setting_has_a_default(method, tmp_path):
    fit = fit_of(tmp_path, bare(method))
    assert fit.converged and np.isfinite(fit.stocks[0].numbers).all()
    warning = {"VPA": "0.5 is assumed", "Separable VPA": "Final year F"}.get(method)
    assert warning in " ".join(fit.warnings) if warning else not fit.warnings


def test_effort_with_a_unit_and_another_column(tmp_path):
    tables = bare("Separable VPA with effort")
    tables["Effort"] = [["Year", "Effort (days)", "CPUE"], *([*row, 3.5] for row in tables["Effort"][1:])]
    fit = fit_of(tmp_path, tables)
    assert fit.objective == pytest.approx(1.4697575, rel=1e-6)
    assert fit.warnings == ("stock.xlsx, Effort!C1: 'CPUE' is not read.",)


def test_fleets_on_sheets_of_their_own(tmp_path):
    tables = example_tables("Fleet VPA")
    effort = tables.pop("Effort")[1:]
    for j in (1, 2):
        tables[f"Effort Fleet {j}"] = [["Year", "Effort"], *([row[0], row[j]] for row in effort)]
    assert fit_of(tmp_path, tables).objective == pytest.approx(example_model("Fleet VPA").fit().objective)


def test_a_cohort_from_columns_from_sheets_or_from_a_stock(tmp_path):
    tables = example_tables("Single cohort")
    ages, catch, natural, index = turned(tables["Catch"])
    apart = {"Catch": [ages, catch], "Natural mortality": [ages, natural], "Survey": turned([ages, index])}
    whole = bare("Single cohort")
    whole["Survey"] = [["Year", *ages[1:]], *([1984 + y, *np.eye(10)[y] * index[1:]] for y in range(10))]
    for layout in (tables, apart | {"Settings": [["Model", "Single cohort"]]}, whole):
        assert fit_of(tmp_path, layout).objective == pytest.approx(0.76214529)


def test_observers_as_a_person_might_keep_them(tmp_path):
    tables = example_tables("Crosslinked VPA")
    header, *rows = tables["Observers"]
    tables["Observers"] = [
        ["Trips at sea"],
        ["Vessel", "year", "FLEET", "Effort (h)", "gps", "Gear", *(f"Age {age}" for age in header[9:])],
        *([f"Boat {r[0]}", r[1], int(r[2][-1]), r[3], ["no", "Yes"][int(r[7])], *r[8:]] for r in rows),
    ]
    tables["Usage"] = [[row[0], row[1], *row[3:]] for row in tables["Usage"]]  # Fleet 2 is the remainder
    fit = fit_of(tmp_path, tables, Observers_timing=f"0.5 to {7 / 12}")
    wanted = example_model("Crosslinked VPA").fit()
    assert_close(fit.x, wanted.x, 1e-6)
    assert fit.stocks[0].future_f_scale == pytest.approx(wanted.stocks[0].future_f_scale)
    assert "'Vessel' is not a gear factor" in fit.warnings[0]


def test_a_forward_vpa_of_a_stock_inverts_the_backward(tmp_path):
    tables = example_tables("VPA")
    (stock,) = fit_of(tmp_path, tables).stocks
    first = [[1984 + y, *(row if y == 0 else row[:1])] for y, row in enumerate(stock.numbers[:-1].tolist())]
    del tables["Terminal F"]
    fit = fit_of(tmp_path, tables | {"Numbers": [["Year", *AGES], *first]})
    assert fit.model.options.direction == "forward"
    assert_close(fit.stocks[0].fishing, stock.fishing, 1e-9)
    first[2][1] = 50000
    with pytest.raises(
        InputError, match=r"Catch!B4 \(1986 age 1\): found a catch of 54983 from a population of only 50000"
    ):
        fit_of(tmp_path, tables | {"Numbers": [["Year", *AGES], *first]})


def test_one_fleet_without_gear_factors_needs_no_usage(tmp_path):
    tables = example_tables("Crosslinked VPA")
    tables["Settings"] = [["Model", "Crosslinked VPA"]]
    tables["Observers"] = [[row[1], row[3], *row[9:]] for row in tables["Observers"]]
    del tables["Usage"]
    result = xlstam.fit(write_book(tmp_path / "stock.xlsx", tables))
    assert result.ok and result.fit.n_parameters == 21 + 1 + 11 and xlstam.check(result.output).ok


def test_eggs_per_recruit_and_an_autocorrelated_series(tmp_path):
    tables = example_tables("Tuned VPA")
    tables["Fecundity"] = [tables["Maturity"][0], ["Eggs", *(1000 * m for m in tables["Maturity"][1][1:])]]
    result = xlstam.fit(write_book(tmp_path / "stock.xlsx", tables), settings={"Effort autocorrelation": 0.6})
    values, parts = result.tables["Indicators"].Estimate, result.fit.components
    assert values["Eggs per recruit unfished"] == pytest.approx(1597.868, rel=1e-6)
    assert result.fit.objective == pytest.approx(
        parts["ssr_survey"] + parts["ssr_biomass"] + parts["ssr_effort"] / 4
    )


def put(sheet, row, column, value):
    def edit(tables):
        tables[sheet][row - 1][column - 1] = value

    return edit


@pytest.mark.parametrize(
    ("method", "edit", "message"),
    [
        ("VPA", put("Catch", 5, 4, None), r"Catch!D5 \(1987 age 3\): found a blank"),
        ("Tuned VPA", lambda t: t["Catch"].pop(4), r"Catch!A1 \(1987\): found no catch at age for 1987"),
        ("Separable VPA", lambda t: t["Catch"].__setitem__(4, [1987]), r"Catch!A5 \(1987\): found no catch"),
        ("VPA", put("Catch", 12, 3, 0), r"Catch!C12 \(1994 age 2\): found a catch of 0"),
        ("Separable VPA", put("Catch", 3, 11, 0), r"Catch!K3 \(1985 age 10\): found a catch of 0"),
        ("Separable VPA with effort", put("Effort", 4, 2, None), r"Effort!B4 \(1986\): found no effort"),
        ("Separable VPA with effort", lambda t: t.pop("Effort"), "needs one series of total effort"),
        ("Single cohort", put("Catch", 4, 2, None), r"Catch!B4 \(1986 age 3\): found no value"),
        ("Single cohort", put("Catch", 4, 4, -3), r"Catch!D4 .*found -3"),
        ("Fleet VPA", put("Catch Fleet 2", 3, 3, 1e9), r"Catch Fleet 2!C3 .*for one fleet, but the total"),
        ("Fleet VPA", lambda t: t.pop("Catch Fleet 1"), "Add 'Catch Fleet 1'"),
        ("Fleet VPA", put("Settings", 3, 2, "1+B"), r"Settings!B3.*1\+A\+G, 1\+A\*G"),
        ("Crosslinked VPA", put("Observers", 3, 4, 0), r"Observers!D3: found 0. Give a number above 0"),
        ("Crosslinked VPA", put("Observers", 3, 8, 2), r"Observers!H3: found 2. Give 1 if"),
        ("Crosslinked VPA", put("Observers", 3, 3, None), r"Observers!C3: found a blank. Name the fleet"),
        ("Crosslinked VPA", put("Observers", 4, 12, -5), r"Observers!L4: found -5"),
        ("Crosslinked VPA", put("Observers", 1, 10, None), r"Observers!J1: found a blank above a column"),
        ("Crosslinked VPA", put("Observers", 1, 12, "3 yo"), r"Observers!L1: found '3 yo' above a column"),
        ("Crosslinked VPA", put("Usage", 9, 4, 22), r"Usage!D9 \(1991 GPS\): give a share from 0 to 1"),
        ("Crosslinked VPA", put("Usage", 3, 2, 0.1), r"Usage!A3 .*add up to 0.42, not 1"),
        ("Crosslinked VPA", put("Usage", 1, 5, "Net"), "found no column for Gear"),
        ("Crosslinked VPA", lambda t: t.pop("Observers"), "needs a sheet Observers"),
        ("Tuned VPA", lambda t: [t.pop(n) for n in ("Survey", "Biomass index", "Effort")], "nothing to tune"),
    ],
)
def test_bad_input_names_its_cells(method, edit, message, tmp_path):
    tables = example_tables(method)
    edit(tables)
    with pytest.raises(InputError, match=message):
        fit_of(tmp_path, tables)


def test_a_plus_group_too_small_for_its_catch(tmp_path):
    tables = example_tables("VPA")
    tables["Catch"][5][11] = 90000
    with pytest.raises(InputError, match=r"Catch!L6 \(1988 age 11\): found a catch of 90000"):
        fit_of(tmp_path, tables, Plus_group_rule="forward")
    assert "too few fish for its catch in 1988" in fit_of(tmp_path, tables).warnings[0]


def test_tuned_vpa_follows_the_published_plaice_vpa():
    folder = shared("lowestoft/american_plaice")
    fit = read_vpa(folder, {"Model": "Tuned VPA", "Fbar ages": "6 to 9", "Ages in mean": 4})
    own = fit.summary.set_index("year").loc[:2016]
    numbers, fishing, ssb = (
        pd.read_csv(folder / f"results_vpa_{name}.csv", index_col=0)
        for name in ("numbers", "f", "ssb_at_age")
    )
    published = {
        "recruitment": numbers["1"],
        "fbar": fishing[list("6789")].mean(axis=1),
        "ssb": ssb.sum(axis=1),
    }
    assert fit.converged and not fit.minimum.held.any()
    for name, series in published.items():
        error = np.abs(own[name] / series - 1)
        assert error.median() < 0.05 and error[2016] < 0.05, name


@pytest.mark.parametrize("book", ["icod_1985_2001.xlsx", "icod_1955_2019.xlsx"])
def test_tuned_vpa_on_cod_is_near_stam(book):
    path = shared(f"stam/{book}")
    fit, stam = read_vpa(path, {"Model": "Tuned VPA"}), read_stam(Inputs(read_book(path)), "STAM").fit()
    assert fit.converged and not fit.minimum.held.any()
    assert np.abs(np.log(fit.summary.ssb / stam.summary.ssb)).median() < 0.1


def test_data_files_have_stams_defaults_for_a_run_and_no_note_about_them(tmp_path):
    folder, settings = shared("field/small/stocks/lowestoft_stock_numbers"), ("--set", "Fbar ages=3 to 5")
    stam = run_json("fit", folder, *settings, "-o", tmp_path / "stam.xlsx")
    both = run_json(
        "fit", folder, *settings, "--set", "Model=Tuned VPA", "--run", "Model=STAM", "-o", tmp_path / "b.xlsx"
    )
    assert not any("ignored" in note for note in both["warnings"])
    assert both["runs"]["table"][1]["objective"] == pytest.approx(stam["objective"], abs=1e-6)
