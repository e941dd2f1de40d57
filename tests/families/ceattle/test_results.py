"""The example workbook, `xlstam fit` on it, and the live sheet."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xlstam
from tests.models.ceattle.cases import load, model_of, parameters_of
from tests.support import ROOT, need_libreoffice, run_json, schema_errors, shared
from xlstam.errors import InputError
from xlstam.families.ceattle.example import example_sheets
from xlstam.families.ceattle.live_sheet import live_sheet
from xlstam.families.ceattle.reader import read_workbook
from xlstam.inputs.inputs import Inputs
from xlstam.models.ceattle.accounts import accounts
from xlstam.models.ceattle.model import Ceattle
from xlstam.models.ceattle.options import CeattleOptions
from xlstam.models.ceattle.simulate import Scenario, simulate
from xlstam.workbook.cells import address
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.read import book_from_bytes, read_book

EXAMPLE = ROOT / "workbooks" / "ceattle_simulated.xlsx"


def test_the_example_workbook_is_current():
    """To write it again: python workbooks/rewrite.py"""
    made = book_from_bytes(EXAMPLE, new_workbook(example_sheets()))
    assert {s.name: s.values for s in read_book(EXAMPLE).sheets} == {s.name: s.values for s in made.sheets}


def test_an_empty_example_asks_for_its_first_blank(tmp_path):
    (path := tmp_path / "empty.xlsx").write_bytes(
        new_workbook(example_sheets(ages=range(2, 5), years=range(2000, 2003), empty=True))
    )
    with pytest.raises(InputError, match="maturity!B2: found a blank"):
        xlstam.fit(path)


def test_the_example_is_fitted_near_its_truth():
    outcome = Ceattle(*read_workbook(Inputs(read_book(EXAMPLE)))).minimum()
    assert outcome.minimum.converged and not outcome.warnings
    for stock, ssb in zip(outcome.model.stocks(outcome.minimum.x), simulate(1).ssb, strict=True):
        assert np.median(np.abs(stock.series()["ssb"][:-1] / ssb - 1)) < 0.15


@pytest.fixture(scope="module")
def assessment(tmp_path_factory):
    path = tmp_path_factory.mktemp("ceattle") / "small.xlsx"
    path.write_bytes(new_workbook(example_sheets(2, ages=range(1, 6), years=range(2000, 2012))))
    settings = {"Behaviour": "Rceattle", "HCR": 2, "Ftarget": "0.2 0.1"}
    return xlstam.fit(path, bootstrap=4, jobs=1, settings=settings)


def test_the_pages_hold_the_fit(assessment):
    fit, tables = assessment.fit, assessment.tables
    assert assessment.ok and assessment.bootstrap.failed == 0
    assert_allclose(tables["M2 at age"], fit.model.evaluate(fit.x, "M2")["M2"][1])
    assert tables["Rule projection/Prey"]["F"].tolist() == [0.1] * 20
    assert tables["Likelihood"].loc["Objective", "Value"] == fit.objective


def test_standard_errors_agree_with_the_parameters_and_the_summary(assessment):
    fit, tables = assessment.fit, assessment.tables
    summary, prey = fit.summary.query("species == 'Prey'")[:-1], tables["Biomass/Prey"]
    assert_allclose(prey["SSB"], summary.ssb, rtol=1e-12)
    assert_allclose(prey["SSB SE"], summary.ssb * summary.ssb_cv, rtol=1e-4)
    q = tables["Catchability"].loc["Prey survey"]
    assert q["q SE"] / q["q"] == pytest.approx(fit.parameters.se["ln q Prey survey"], rel=1e-4)


@pytest.mark.parametrize("engine", ["builtin", "libreoffice"])
def test_check_verifies_the_live_sheet(assessment, engine):
    if engine == "libreoffice":
        need_libreoffice()
    checked = xlstam.check(assessment.output, engine=engine)
    stocks, predation = 2 * 12 * (5 + 5 + 2 + 2), 12 * (4 * 5 + 1 + 2 * 5)
    sheets = {sheet.name: len(sheet.formulas) for sheet in read_book(assessment.output).sheets}
    assert sheets["CEATTLE model"] == stocks + predation
    assert checked.ok and checked.compared >= stocks + predation


def test_check_finds_an_altered_formula(tmp_path):
    model = Ceattle(simulate(1, Scenario(range(1, 5), range(2000, 2006), male_m1=0.3)).data)
    sheet = live_sheet(accounts(model, model.parameters.start))
    (path := tmp_path / "live.xlsx").write_bytes(new_workbook([sheet]))
    assert xlstam.check(path).ok
    cell = next(cell for cell, entry in sheet.cells.items() if entry.formula.startswith("SUMPRODUCT"))
    sheet.cells[cell] = sheet.cells[cell]._replace(formula=f"1.01*{sheet.cells[cell].formula}")
    path.write_bytes(new_workbook([sheet]))
    assert xlstam.check(path).mismatches.cell.tolist() == ["CEATTLE model!D6"]


def feeding_model(predation, mode, intended, equation=2):
    """With two sexes, and a prey whose weights change and start at 0."""
    data = simulate(1, Scenario(range(1, 5), range(2000, 2005), male_m1=0.3)).data
    predator, prey = data.species
    weights = prey.weights * np.linspace(0.8, 1.2, 5)[:, None]
    weights[0, 0] = 0.0
    eating = replace(predator.bioenergetics, equation=equation)
    foraging = predator.foraging / (1e4 if equation == 4 else 1)
    species = replace(predator, bioenergetics=eating, foraging=foraging), replace(prey, weights=weights)
    model = Ceattle(
        replace(data, species=species), CeattleOptions(predation, 3, (mode, 0), intended=intended)
    )
    x = model.parameters.start.copy()
    x[model.table.kinds == "log_gam_a"], x[model.table.kinds == "log_gam_b"] = 1.5, 0.7
    return model, x


@pytest.mark.parametrize(
    "form",
    [
        (1, 0, False),
        (2, 0, False),
        (2, 0, True, 4),
        (1, 2, False, 4),
        (2, 4, True),
        (1, 6, False),
        (1, 6, True),
    ],
)
def test_the_live_sheet_s_predation_is_the_model_s(form, tmp_path):
    model, x = feeding_model(*form)
    found = accounts(model, x)
    m2 = model.evaluate(x, "M2 in Z")["M2 in Z"]
    assert m2[1].max() > 0
    for k in found.feeding.m1:
        assert_allclose(found.feeding.m2(k), m2[k], rtol=1e-10, atol=1e-300)
    (path := tmp_path / "live.xlsx").write_bytes(new_workbook([live_sheet(found)]))
    assert xlstam.check(path).ok


@pytest.mark.parametrize("title", ["Prey 2: M2", "Predator 1: ration", "Predator 1: available food"])
def test_check_finds_spoilt_predation_and_what_it_does_to_the_stock(title, tmp_path):
    sheet = live_sheet(accounts(*feeding_model(1, 0, False)))
    top, left = next(cell for cell, entry in sheet.cells.items() if entry.value == title)
    cell = top + 3, left + 2
    sheet.cells[cell] = sheet.cells[cell]._replace(formula=f"2*({sheet.cells[cell].formula})")
    (path := tmp_path / "live.xlsx").write_bytes(new_workbook([sheet]))
    wrong = xlstam.check(path).mismatches.cell.tolist()
    ssb_top = next(row for (row, _), entry in sheet.cells.items() if entry.value == "Species 2: results")
    assert wrong[0] == f"CEATTLE model!{address(*cell)}" and f"CEATTLE model!D{ssb_top + 3}" in wrong


@pytest.mark.parametrize("name", ["two_sex_predation", "low_n_floor", "q_tv4", "rec_ricker", "data_options"])
def test_the_live_sheet_holds_rceattles_numbers(name):
    case, derived = load(name), load(name, "derived.json")
    found = accounts(model := model_of(case), parameters_of(case, model)[0])
    for species, theirs in zip(found.species, derived["species"], strict=True):
        assert_allclose(species.ssb, theirs["ssb"], rtol=1e-9)
        for fleet in species.fleets:
            rows = derived["catch" if fleet.fishes else "index"]
            own = (np.array(rows["fleet"]) == fleet.number + 1) & (np.abs(rows["year"]) <= case["endyr"])
            ours = species.predicted(fleet)[np.abs(rows["year"])[own] - case["styr"]]
            assert_allclose(ours, np.array(rows["predicted"])[own], rtol=1e-9)


def test_an_unchanged_rceattle_workbook_from_the_command_line(tmp_path):
    case, output = load("georges_bank_ss"), tmp_path / "out.xlsx"
    result = run_json(
        "fit", shared("ceattle/workbooks/GeorgesBank3spp.xlsx"), "-o", output, "--set", "initMode=2"
    )
    assert result["model"] == "CEATTLE" and result["n_parameters"] == case["n_fixed_effects"]
    assert result["objective"] == pytest.approx(case["objective"], abs=1e-6)
    assert {row["species"] for row in result["summary"]} == {"Cod", "Hake", "Herring"}
    theirs = load("georges_bank_ss", "derived.json")["species"][0]
    for ours, name in (("ssb", "ssb"), ("recruitment", "R")):
        assert_allclose([row[ours] for row in result["summary"][:31]], theirs[name][:31], rtol=1e-5)


def test_the_results_pass_the_schema(assessment):
    assert not schema_errors(assessment.output)
