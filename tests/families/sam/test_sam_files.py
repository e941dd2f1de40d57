"""From a stock's folder to a workbook, and from that workbook again."""

import re
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import xlstam
from tests.sam_cases import CASES, reference, sam_fit, sam_folder
from tests.support import shared
from xlstam.commands.check import check_book
from xlstam.commands.opening import open_book
from xlstam.errors import InputError
from xlstam.families.sam.family import live_sheets
from xlstam.families.sam.reader import read
from xlstam.inputs.inputs import Inputs
from xlstam.workbook.cells import address
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.read import book_from_bytes

SAM = {"Model": "SAM"}


def model_of(path, **settings):
    return model_in(open_book(path, overrides=SAM | settings)[0], **settings)


def model_in(book, **settings):
    inputs = Inputs(book, SAM | settings)
    with inputs.locating():
        return read(inputs, "SAM")


@pytest.fixture
def cod(tmp_path):
    return shutil.copytree(
        shared("sam/north_sea_cod"), tmp_path / "cod" / "data", copy_function=shutil.copyfile
    )


def set_key(folder, key, values):
    folder.chmod(0o755)
    text = (folder / "model.cfg").read_text()
    text = re.sub(rf"\${key}\n[^$]*", "", text) + ("" if values is None else f"\n${key}\n{values}\n")
    (folder / "model.cfg").write_text(text)


@pytest.fixture(scope="module")
def mackerel(tmp_path_factory):
    output = tmp_path_factory.mktemp("sam") / "mackerel.xlsx"
    return xlstam.fit(shared("sam/mackerel"), output, settings=SAM, jobs=1)


def test_a_folder_gives_sams_numbers_and_a_workbook_that_gives_them_again(mackerel, tmp_path):
    expected = reference("mackerel")
    np.testing.assert_allclose(mackerel.tables["By year"]["SSB (tonnes)"], expected["ssb"]["estimate"], 1e-5)
    again = xlstam.fit(mackerel.output, tmp_path / "again.xlsx", jobs=1)
    assert again.to_json()["model"] == "SAM"
    assert again.fit.objective == pytest.approx(expected["objective"], abs=1e-5)
    assert xlstam.check(again.output).ok


@pytest.mark.parametrize(("stock", "variant"), CASES[:-5])
def test_the_sheets_hold_the_whole_configuration(stock, variant):
    file = f"model_{variant}.cfg" if variant else ""
    ours, direct = (
        model_of(shared(f"sam/{stock}"), **{"SAM configuration file": file}),
        sam_fit(stock, variant),
    )
    assert ours.parameters.names == direct.bounds.names
    ours.anchor = direct.model.anchor
    assert ours.mode(direct.x).value == pytest.approx(reference(stock, variant)["objective"], abs=1e-5)
    assert ours.configuration.fbar_ages == direct.model.configuration.fbar_ages


@pytest.mark.parametrize(
    ("stock", "variant"),
    [
        ("western_baltic_herring_fleets", ""),
        ("north_sea_herring", "beverton_holt"),
        ("north_sea_saithe", "power"),
    ],
)
def test_the_live_sheet_computes_sams_joint_objective(stock, variant, tmp_path):
    (sheet,) = live_sheets(sam_fit(stock, variant), None)
    assert sheet.cells[7, 1].value == "Joint objective"
    assert sheet.cells[7, 2].value == pytest.approx(reference(stock, variant)["joint_objective"], abs=1e-3)
    checked = check_book(book_from_bytes(tmp_path / "live.xlsx", new_workbook([sheet])))
    assert checked.ok and checked.irregular.empty
    assert checked.compared == sum(bool(entry.formula) for entry in sheet.cells.values())


def edited(path, output, sheet, title, down, across, value):
    book = openpyxl.load_workbook(path)
    corner = next(cell for row in book[sheet].iter_rows() for cell in row if cell.value == title)
    target = corner.offset(down, across)
    target.value = value
    book.save(output)
    return target.coordinate


def typed(book, name, title, down, across, value):
    """A copy of the book with one cell typed over, and that cell's address."""
    sheets = [replace(one, values=dict(one.values), formulas=dict(one.formulas)) for one in book.sheets]
    sheet = next(one for one in sheets if one.name == name)
    row, column = min(cell for cell, text in sheet.values.items() if text == title)
    cell = row + down, column + across
    sheet.formulas.pop(cell, None)
    sheet.values[cell] = value
    if value is None:
        del sheet.values[cell]
    return replace(book, sheets=sheets), address(*cell)


@pytest.fixture(scope="module")
def written(mackerel):
    return open_book(mackerel.output)[0]


def test_check_finds_a_formula_that_is_typed_over(written):
    book, cell = typed(written, "SAM model", "Z", 5, 3, 0.4)
    assert check_book(book).mismatches.cell[0].endswith(f"!{cell}")


def test_editing_the_sheet_changes_the_model(written):
    book, _ = typed(written, "SAM configuration", "Weights are", 1, 0, "Relative")
    expected = reference("mackerel", "relative_weights")["objective"]
    assert model_in(book).fit().objective == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("title", "down", "across", "value", "message"),
    [
        ("Observation sd", 2, 4, None, "Catch at age 3 needs a number"),
        ("F states", 2, 4, 1.5, "Give a whole number"),
        ("F states", 2, 0, "Cach", "rows for 0 of the data's 1 fleets. Add Catch"),
        ("F states", 2, 14, 7.0, "more than 13 values"),
        ("Recruitment", 0, 1, "Shepherd", "Choose one of: random walk"),
    ],
)
def test_a_bad_cell_is_named(written, title, down, across, value, message):
    book, _ = typed(written, "SAM configuration", "Weights are", 1, 0, "relative")
    book, cell = typed(book, "SAM configuration", title, down, across, value)
    with pytest.raises(InputError, match=f"SAM configuration!{cell}: .*{message}"):
        model_in(book)


@pytest.mark.parametrize(
    ("key", "values", "message"),
    [
        ("keyLogFpar", "-1 -1 -1 -1 -1 -1\n0 1 2 3 4 -1", "found 2 rows where 3 belong"),
        ("keyVarObs", "0 1 2 2 2\n3 4 4 4 4\n5 6 6 6 -1", "found 5 columns where 6 belong"),
        ("keyVarObs", "0 1 2 2 2 2\n3 4 -1 4 4 -1\n5 6 6 6 -1 -1", "IBTS_Q1_gam at age 3 needs a number"),
        ("keyVarLogN", "0 1 1", "found 3 values where 6 belong"),
        ("keyScaledYears", "1993", "found 1 values where 13 belong"),
        ("maxAge", "5", "found 5, but the data's ages run from 1 to 6"),
        ("fbarRange", "2 9", "found Fbar ages 2 to 9"),
        ("corFlag", "3", "found 3 for Catch, which xlstam does not cover"),
        ("stockRecruitmentModelCode", "50", "found 50, which xlstam does not cover"),
        ("obsLikelihoodFlag", '"LN" "ALN" "LN"', "found ALN, but xlstam does not cover"),
        ("fracMixN", "0.1", "does not cover heavy tails"),
        ("mortalityModel", "1", "does not cover natural mortality as a random process"),
        ("keyXtraSd", "1 1990 2 0", "does not cover further variances"),
        ("keyLogFstate", "0 1 2", "does not know this key"),
    ],
)
def test_a_bad_key_is_named_with_its_line(cod, key, values, message):
    set_key(cod, key, values)
    with pytest.raises(InputError, match=rf"model.cfg, lines? \d+.*\${key}: .*{message}"):
        model_of(cod)


def test_a_file_as_other_versions_write_it(cod):
    for key in ("predVarObsLink", "keyXtraSd", "initState", "constRecBreaks", "keyQpow"):
        set_key(cod, key, None)
    set_key(cod, "maxAgePlusGroup", "# Is last age group a plus group (1 yes, or 0 no).\n 1 ")
    set_key(cod, "fixVarToWeight", "0")
    set_key(cod, "hockeyStickCurve", "20")
    set_key(cod, "keyLogFmu", "-1 -1 -1 -1 -1 -1")
    set_key(cod, "keyCorObs", "#V1 V2 V3 V4 V5\n\n NA NA NA NA NA  # catch\n NA NA NA NA -1\n NA NA NA -1 -1")
    set_key(cod, "keyVarF", " 0 1 1 1\n -1 -1 -1 -1\n -1 -1 -1 -1\n\n 1 1\n -1 -1\n -1 -1")
    (cod.parent / "conf").mkdir()
    text = "\ufeff# Configuration saved: Tue\n" + (cod / "model.cfg").read_text()
    (cod.parent / "conf" / "model.cfg").write_bytes(text.replace("\n", "\r\n").encode())
    (cod / "model.cfg").unlink()
    ours, usual = model_of(cod), sam_folder("north_sea_cod").configuration
    assert ours.configuration.differences(usual) == []


def test_stam_stays_the_default_and_a_bad_file_does_not_stop_it(cod):
    book, notes = open_book(cod)
    assert Inputs(book).settings[xlstam.families.registry.MODEL] == "STAM"
    assert "SAM is available" in notes[-1]
    set_key(cod, "corFlag", "4")
    assert "$corFlag: found 4" in open_book(cod)[1][-1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1990,7,2,1", "no such fleet"),
        ("1950,1,2,1", "has the years 1963 to 2014"),
        ("1990,1,2,0", "no weight"),
    ],
)
def test_a_bad_weight_is_named_with_its_line(cod, line, message):
    cod.chmod(0o755)
    (cod / "weights.csv").write_text(f"year,fleet,age,weight\n1991,1,2,3\n{line}\n")
    with pytest.raises(InputError, match=f"weights.csv, line 3: .*{message}"):
        model_of(cod)


def test_the_template_gets_a_configuration_sheet_that_later_runs_keep(tmp_path):
    first = xlstam.fit(xlstam.new("sam", tmp_path / "sam.xlsx").output, jobs=1)
    assert first.ok and {"Selectivity", "Process errors"} <= set(first.tables)
    edited(first.output, first.output, "SAM configuration", "F steps", 1, 0, "independent")
    second = xlstam.fit(first.output, in_place=True, jobs=1)
    assert second.fit.n_parameters == first.fit.n_parameters - 1
    assert model_of(first.output).configuration.f_correlation[0] == "independent"


def test_files_are_known_by_their_names_as_in_r(cod):
    cod.chmod(0o755)
    stock_weights = (cod / "sw.dat").read_text().splitlines()
    (cod / "sw.dat").write_text("\n".join(["Natural mortality", "1 5", *stock_weights[2:]]))
    shutil.copyfile(cod / "survey.dat", cod / "old_survey.dat")
    summary = model_of(cod).fit().summary
    np.testing.assert_allclose(summary.ssb, reference("north_sea_cod")["ssb"]["estimate"], rtol=1e-5)


def test_a_fleets_blank_years_and_ages_count_as_its_own(cod):
    cod.chmod(0o755)
    blank, short = "1 -1 -1 -1", "1 5 3 NA"
    more = ["Empty", "2001 2002", "1 1 0 0", "1 3", blank, blank]
    more += ["Short", "2013 2016", "1 1 0.9 0.1", "1 3", blank, short, short, blank]
    (cod / "survey.dat").write_text((cod / "survey.dat").read_text().rstrip() + "\n" + "\n".join(more))
    keys = "\n".join(["0 0 0 0 0 0", "1 1 1 1 1 -1", "2 2 2 2 -1 -1", "3 3 3 -1 -1 -1", "2 2 2 -1 -1 -1"])
    (cod / "model.cfg").write_text(f"$keyVarObs\n{keys}\n")
    model = model_of(cod)
    last = model.fleets[-1]
    assert (model.years[-1], last.years[0], last.ages.tolist(), last.time) == (2016, 2013, [1, 2, 3], 0.5)
    assert "ln sd Survey IBTS_Q3_gam ages 1-4 & Survey Short ages 1-3" in model.parameters.names
    fit = model.fit()
    assert fit.converged and fit.summary.year.iloc[-1] == 2016
