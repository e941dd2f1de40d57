"""Each method's live sheet: its formulas give the model's values, and Solver's model its minimum."""

import numpy as np
import openpyxl
import pytest

import xlstam
from tests.support import need_libreoffice, shared
from tests.vpa_cases import example_tables, read_vpa
from tests.workbooks import write_book
from xlstam.families.registry import VPA_METHODS
from xlstam.families.vpa.examples import example_model
from xlstam.families.vpa.live_sheet import OBJECTIVE, live_sheet, solver_parameters
from xlstam.workbook.graft import new_workbook

VARIANTS = [
    ("VPA", {"Pope": "yes"}),
    ("VPA", {"Time step": 0.5, "Plus group rule": "same F as oldest age"}),
    ("VPA", {"Year class": 1983, "Recruits": 560282}),
    ("VPA", {"Year class": 1983, "Recruits": 560282, "Pope": "yes"}),
    ("VPA", {"Year class": 1985, "Survivors": 900, "Time step": 0.25}),
    ("VPA", {"Year class": 1980, "Terminal F": 0.4}),
    ("Single cohort", {"Index scale": "linear"}),
    ("Single cohort", {"Survey timing": "0.5 to 0.75"}),
    ("Single cohort", {"Survey timing": 0.5, "Last age F": "drop last index"}),
    ("Single cohort", {"Uncertain catch": "yes", "Survey weight": 10}),
    ("Separable VPA", {"Plus group rule": "backward", "Reference age": 5}),
    ("Separable VPA with effort", {"Plus group": "no"}),
    (
        "Tuned VPA",
        {
            "Oldest age F": "mean of younger ages",
            "Plus group age": 9,
            "Biomass index measures": "spawning biomass",
            "Biomass index link": "proportional",
            "Biomass index CV": 0.1,
            "Effort weight": 2,
            "F before spawning": 0.3,
            "M before spawning": 0.2,
            "Unexploited recruitment": "median",
        },
    ),
    ("Tuned VPA", {"Manual bounds": "yes", "Fix q Survey": 1e-5, "Effort weight": 0}),
    ("Fleet VPA", {"Link model": "1+A+G", "Plus group age": 10}),
    ("Crosslinked VPA", {"Effort form": "expanded", "Observer offset": 1, "Observers weight": 0.5}),
]


def write_live(path, model, x):
    path.write_bytes(new_workbook([live_sheet(model, x)]))
    return path


def assert_checks_and_solves(fit, folder, solve=True):
    bounds = solver_parameters(fit.model)
    best = fit.x if fit.x.size else bounds.start
    moved = best + 0.1 * np.sin(np.arange(best.size))
    moved[: len(fit.model.more_fish)] += 0.5 * fit.model.more_fish
    moved = np.clip(moved, bounds.lower, bounds.upper)
    path = write_live(folder / "moved.xlsx", fit.model, moved)
    checked = xlstam.check(path)
    assert checked.ok and checked.compared > 40, checked.mismatches.head()
    if not solve:
        return
    solution = xlstam.solve(path, folder / "solved.xlsx")
    (solved,) = solution.models
    assert solved.status == "solved" and solved.start_objective > fit.objective + 0.01
    assert solved.objective == pytest.approx(fit.objective, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("method", VPA_METHODS)
def test_each_method_checks_and_solves(method, tmp_path):
    fit = example_model(method).fit()
    assert_checks_and_solves(fit, tmp_path)
    assert xlstam.check(tmp_path / "solved.xlsx").ok
    alone = read_vpa(tmp_path / "moved.xlsx", {"Model": method})
    assert alone.objective == pytest.approx(fit.objective, rel=1e-9)


@pytest.mark.parametrize(("method", "settings"), VARIANTS)
def test_each_option_checks_and_solves(method, settings, tmp_path):
    fit = read_vpa(write_book(tmp_path / "in.xlsx", example_tables(method)), settings)
    assert fit.converged
    assert_checks_and_solves(fit, tmp_path, solve=fit.n_parameters < 15)  # the large ones take seconds each


@pytest.mark.parametrize("stock", ["stam/icod_1985_2001.xlsx", "lowestoft/american_plaice"])
def test_real_stocks_check(stock, tmp_path):
    """Between them: CVs, a survey in the assessment year, gaps, zero catches and spawning after 1 January."""
    fit = read_vpa(shared(stock), {"Model": "Tuned VPA"})
    checked = xlstam.check(write_live(tmp_path / "live.xlsx", fit.model, fit.x))
    assert checked.ok, checked.mismatches.head()


def test_libreoffice_agrees(tmp_path):
    need_libreoffice()
    model = example_model("Crosslinked VPA")
    checked = xlstam.check(
        write_live(tmp_path / "live.xlsx", model, model.parameters.start), engine="libreoffice"
    )
    assert checked.ok and checked.compared > 1500


def test_a_changed_formula_is_named(tmp_path):
    model = example_model("Tuned VPA")
    sheet = live_sheet(model, model.parameters.start)
    entry = sheet.cells[8, 6]
    sheet.cells[8, 6] = entry._replace(formula=entry.formula + "*1.001")
    (tmp_path / "live.xlsx").write_bytes(new_workbook([sheet]))
    assert xlstam.check(tmp_path / "live.xlsx").mismatches.cell[0].endswith("!F8")


def test_the_data_on_the_sheet_are_live(tmp_path):
    model = example_model("Separable VPA with effort")
    book = openpyxl.load_workbook(write_live(tmp_path / "live.xlsx", model, model.fit().x))
    sheet = book.active
    top = next(cell.row for cell in sheet["D"] if cell.value == "Data: Catch")
    sheet.cell(top + 4, 7).value *= 2
    book.save(tmp_path / "edited.xlsx")
    assert xlstam.check(tmp_path / "edited.xlsx").ok
    refitted = read_vpa(tmp_path / "edited.xlsx", {"Model": model.name}).objective
    assert refitted > 1.6
    assert xlstam.solve(tmp_path / "edited.xlsx").models[0].objective == pytest.approx(refitted, rel=1e-6)
    assert sheet.cell(*OBJECTIVE).value.startswith("=")


def test_an_index_that_runs_into_the_assessment_year(tmp_path):
    tables = example_tables("Tuned VPA")
    tables["Catch"].pop()
    fit = read_vpa(write_book(tmp_path / "in.xlsx", tables))
    assert "Biomass index: 1994 left out, since a VPA has no recruits for that year." in fit.warnings
    assert [np.isnan(source.observed).sum() for source in fit.model.sources] == [0, 1, 0]
    assert_checks_and_solves(fit, tmp_path, solve=False)
