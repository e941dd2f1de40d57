"""Runs side by side. Each run is compared with a separate fit that has the same settings."""

import openpyxl
import pytest

import xlstam
from tests.support import run_json, shared
from tests.workbooks import clean_tables, turned, write_book
from xlstam import InputError
from xlstam.inputs.runs import runs_in_text

RUNS = [
    ["Setting", "High M", "Free", "VPA"],
    ["Natural mortality", 0.3, None, None],
    ["Selectivity", None, "free", None],
    ["Model", None, None, "Tuned VPA"],
]
SETTINGS = {"Base": {}, "High M": {"Natural mortality": 0.3}, "Free": {"Selectivity": "free"}}
SETTINGS["VPA"] = {"Model": "Tuned VPA"}


def with_runs(folder, rows):
    return write_book(folder / "runs.xlsx", clean_tables() | {"Runs": rows})


@pytest.fixture(scope="module")
def separately(tmp_path_factory):
    book = write_book(tmp_path_factory.mktemp("runs") / "stock.xlsx", clean_tables())
    return {name: xlstam.fit(book, settings=settings).fit for name, settings in SETTINGS.items()}


@pytest.mark.parametrize(
    "rows",
    [RUNS, turned(RUNS), [["My runs"], [], [None, *RUNS[0][1:]], *RUNS[1:]]],
    ids=["down", "across", "no corner"],
)
def test_the_sheet_shows_each_runs_own_numbers(tmp_path, separately, rows):
    result = xlstam.fit(with_runs(tmp_path, rows))
    sheet = openpyxl.load_workbook(result.output)["Run comparison"]
    lines = list(sheet.values)
    top = next(i for i, line in enumerate(lines) if line[0] == "Run")
    shown = {line[0]: dict(zip(lines[top], line, strict=True)) for line in lines[top + 1 : top + 5]}
    series = next(i for i, line in enumerate(lines) if line[0] == "Year")
    for column, (name, fit) in enumerate(separately.items(), 1):
        assert shown[name]["SSB"] == pytest.approx(fit.summary.ssb.iloc[-1])
        assert shown[name]["Fbar"] == pytest.approx(fit.summary.fbar.iloc[-2])
        assert shown[name]["Objective"] == pytest.approx(fit.objective)
        aic = None if name == "VPA" else pytest.approx(2 * fit.objective + 2 * fit.n_parameters)
        assert shown[name]["AIC"] == aic
        assert [line[column] for line in lines[series + 1 : series + 12]] == pytest.approx(
            list(fit.summary.ssb)
        )
    assert shown["High M"]["SSB against the base"] == pytest.approx(
        shown["High M"]["SSB"] / shown["Base"]["SSB"] - 1
    )
    assert [len(chart.series) for chart in sheet._charts] == [4, 4, 4] and not result.warnings


def test_aic_is_not_compared_across_weights_or_data(tmp_path):
    runs = ["Survey weight=2", "Plus group age=7", "Natural mortality=0.1"]
    table = xlstam.fit(write_book(tmp_path / "stock.xlsx", clean_tables()), runs=runs).analyses["runs"].table
    assert list(table.aic.notna()) == [True, False, False, True]
    assert table.delta_aic.min() == 0


def test_the_command_line_shows_what_one_assumption_does_to_the_north_sea_cod(tmp_path):
    options = ["--set", "Plus group=yes", "--run", "Free: Selectivity=free, Selectivity flat from age=6"]
    book = shared("legacy/sca_nscod_2019.xlsx")
    series = run_json("fit", book, "-o", tmp_path / "cod.xlsx", *options)["runs"]["series"]
    ssb = {row["run"]: row["ssb"] for row in series if row["year"] == 2018}
    assert ssb == {"Base": pytest.approx(97, abs=0.5), "Free": pytest.approx(195.36, abs=0.005)}


def test_lists_and_names_in_a_run_are_told_apart():
    text = "a: F multipliers=0,5; 1, Fbar ages=3 to 5; Catch range=Data!A1:C9"
    assert [(run.name, run.described) for run in runs_in_text(text, "")] == [
        ("a", "F multipliers=0,5; 1, Fbar ages=3 to 5"),
        ("", "Catch range=Data!A1:C9"),
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["Natural mortallity", 0.3], r"Runs!B2.*Did you mean 'Natural mortality'"),
        (["Natural mortality", "high"], r"run 'One'.*Runs!B2.*Give a number"),
        ([None, 0.3], r"Runs!B2.*no setting's name"),
        (["Bootstrap replicates", 5], r"Runs!B2.*does not fit with"),
    ],
)
def test_a_slip_is_traced_to_its_cell(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        xlstam.fit(with_runs(tmp_path, [["Setting", "One"], row]))


def test_a_sheet_of_salmon_runs_is_left_alone(tmp_path):
    result = xlstam.fit(with_runs(tmp_path, [["River", "Spring", "Autumn"], ["North", 120, 300]]))
    assert result.to_json()["runs"] is None
