import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import xlstam
from tests.stam_variants import Truth, noisy, variants
from tests.support import need_libreoffice, shared
from xlstam import PredictionOptions, Stam
from xlstam.families.stam.live_sheet import live_sheet
from xlstam.models.stam.simulate import simulate_stock
from xlstam.workbook.graft import new_workbook

CASES = {name: (noisy(data), options, PredictionOptions()) for name, (_, data, options) in variants().items()}
PLAIN = CASES["plain"][0]
CASES |= {
    "estimated CVs": (
        replace(PLAIN, catch_cv=None, surveys=(replace(PLAIN.surveys[0], cv=None),)),
        None,
        PredictionOptions(),
    ),
    "given F": (PLAIN, None, PredictionOptions(assessment_year_f=0.2, pattern_year=1999)),
    "given catch": (PLAIN, None, PredictionOptions(assessment_year_catch=150.0)),
    "large": (simulate_stock(2, years=30, ages=20).data, None, PredictionOptions()),
    "zeros": (replace(PLAIN, catch=PLAIN.catch.mask(PLAIN.catch < 6, 0)), None, PredictionOptions()),
    "age 0": (replace(PLAIN, catch=PLAIN.catch.rename(columns=lambda a: a - 1)), None, PredictionOptions()),
    "no last fishing": (noisy(Truth(level=np.append(np.full(11, 0.5), 0)).data), None, PredictionOptions()),
}


@pytest.mark.parametrize("name", CASES)
def test_the_sheet_follows_the_options_and_can_be_fitted_alone(name, tmp_path):
    data, options, prediction = CASES[name]
    fit = Stam(data, options).fit()
    path = tmp_path / "live.xlsx"
    path.write_bytes(new_workbook([live_sheet(fit.model, fit.x, prediction)]))
    checked = xlstam.check(path)
    assert checked.ok, checked.mismatches.head()
    again = xlstam.fit(path)
    assert again.fit.objective == pytest.approx(fit.objective, abs=1e-9)
    expected = xlstam.predict(fit.stocks[0], prediction).table
    np.testing.assert_allclose(again.predictions[0].table, expected, rtol=1e-6)
    need_libreoffice()
    assert xlstam.check(path, engine="libreoffice").ok


@pytest.fixture(scope="module")
def cod(tmp_path_factory):
    return xlstam.fit(shared("stam/icod_1985_2001.xlsx"), tmp_path_factory.mktemp("cod") / "cod.xlsx").output


def test_the_papers_addresses(cod):
    book = openpyxl.load_workbook(cod, data_only=True)
    sheet = book["STAM model"]

    def block(cells):
        return np.array([[cell.value for cell in row] for row in sheet[cells]], dtype=float)

    def source(name):
        return np.array(list(book[name].values)[1:])[:, 1:]

    assert block("B2:B3").ravel() == pytest.approx([212.618036, 89.884176])
    assert sheet["B7"].value == pytest.approx(311.507294)
    assert np.isfinite(block("B10:B79")).sum() == 66
    assert (block("I3:T19") == source("Catch")).all()
    assert (block("G43:O60") == source("Survey")).all()
    assert block("AW43:BH59").sum() == pytest.approx(sheet["B2"].value)
    assert block("BN43:BV60").sum() == pytest.approx(sheet["B3"].value)
    assert (block("AW83:BH99") == block("AC3:AN19")).all()
    assert (block("BN83:BV100") == block("AA43:AI60")).all()
    np.testing.assert_allclose(block("AW123:BH139"), source("Catch") / block("AC3:AN19"))
    np.testing.assert_allclose(block("BN123:BV140"), source("Survey") / block("AA43:AI60"))
    assert np.isfinite(block("AW163:BH179")).all() and np.isfinite(block("BN163:BV180")).all()
    assert sheet["AR139"].value == pytest.approx(0.826509, abs=1e-6)
    assert block("G236:K272")[10] == pytest.approx([1, 0.826509, 267079.27, 190260.24, 208031.85])
    names = {name: entry.attr_text for name, entry in sheet.defined_names.items()}
    assert names["solver_opt"] == "'STAM model'!$B$7"
    assert names["solver_adj"] == "'STAM model'!$B$10:$B$75"
    assert (names["solver_typ"], names["solver_neg"]) == ("2", "2")


def test_only_functions_that_excel_2010_has(cod):
    cells = (cell for row in openpyxl.load_workbook(cod)["STAM model"].iter_rows() for cell in row)
    used = {
        name for cell in cells if cell.data_type == "f" for name in re.findall(r"([A-Z.]+)\(", cell.value)
    }
    assert used == {
        "AVERAGE",
        "COUNT",
        "EXP",
        "IF",
        "INDEX",
        "INT",
        "ISNUMBER",
        "LN",
        "RAND",
        "SMALL",
        "SUM",
        "SUMPRODUCT",
    }
