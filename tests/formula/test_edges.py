"""Blanks, dates in text, displayed precision, criteria, and formulas that cannot be read."""

from datetime import date

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from openpyxl.utils.datetime import MAC_EPOCH

import xlstam
from tests.formula.books import book_of, column, value_of, write_book
from tests.support import shared
from xlstam.errors import InputError
from xlstam.formula.calculate import Calculation, recompute
from xlstam.formula.contents import Contents
from xlstam.formula.displayed import as_displayed, general
from xlstam.workbook.book import NEWER_ERROR, CellError, Formula
from xlstam.workbook.cells import Range
from xlstam.workbook.read import read_book


@pytest.mark.parametrize(
    ("name", "count"), [("precision_as_displayed", 2), ("function_edges", 12), ("calc_error", 1)]
)
def test_check_gives_the_stored_values(name, count):
    result = xlstam.check(shared(f"field/small/legacy/{name}.xlsx"))
    assert (result.ok, result.compared) == (True, count)


@pytest.mark.parametrize(
    ("code", "x", "expected"),
    [
        *[
            ("0.0", 1.25, 1.3),
            ("#,##0", -1234.5, -1235),
            ("0.0%", 0.12345, 0.123),
            ("#,##0.0,", 123456, 123500),
        ],
        *[
            ("0.00E+00", 123456, 123000),
            ("##0.0E+0", 12345, 12300),
            ('0.0" days"', 1.26, 1.3),
            ("0,,", 2.6e6, 3e6),
        ],
        *[("0.00;[Red](0.0)", -1.234, -1.2), ("[<1]0.000;0", 0.12345, 0.123), ("[<1]0.000;0", 7.7, 8)],
        *[
            ("General", 1 / 3, 1 / 3),
            ("", 1 / 3, 1 / 3),
            ("[h]:mm", 1 / 7, 1 / 7),
            ("_($* #,##0.00_);_(@_)", 1.005, 1.01),
        ],
    ],
)
def test_precision_as_displayed(code, x, expected):
    assert as_displayed(float(x), code) == pytest.approx(expected, rel=1e-15)


def test_the_general_format():
    numbers = [0, -2 / 3, 1234567.891234, 99999999999, 123456789012, 1e-5, 1.23456789e-5, 1e-20]
    shown = "0 -0.666666667 1234567.891 99999999999 1.23457E+11 0.00001 1.23457E-05 1E-20"
    assert list(map(general, numbers)) == shown.split()


@pytest.mark.parametrize("words", ["7 March 2011", "Mar 7, 2011", "07-mar-11", "2011/3/7 12:00 AM"])
def test_a_date_in_text(words):
    assert value_of(f'="{words}"+0') == (date(2011, 3, 7) - date(1899, 12, 30)).days


def test_a_date_that_depends_on_the_pc_keeps_its_stored_value():
    assert value_of(('=DATEVALUE("3/7/2011")', 40727.0)) == 40727


def test_the_1904_date_system(tmp_path):
    formulas = ["=YEAR(A1)*10000+MONTH(A1)*100+DAY(A1)", '=TEXT(A1,"yyyy-mm-dd")', "=WEEKDAY(A1)"]
    formulas += ["=DATE(2011,3,7)", '=DATEVALUE("7-Mar-2011")', '="2011-03-07"+0', "=EOMONTH(A1,0)-A1"]
    with xlsxwriter.Workbook(tmp_path / "mac.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet("S")
        sheet.write_datetime("A1", date(2011, 3, 7))
        sheet.write_column("B1", formulas)
    serial = (date(2011, 3, 7) - date(1904, 1, 1)).days
    found = list(recompute(read_book(tmp_path / "mac.xlsx")).values())
    assert found == [20110307, "2011-03-07", 2, serial, serial, serial, 24]
    spelt_out = openpyxl.Workbook(iso_dates=True)
    spelt_out.epoch, spelt_out.active["A1"] = MAC_EPOCH, date(2011, 3, 7)
    spelt_out.save(tmp_path / "iso.xlsx")
    assert read_book(tmp_path / "iso.xlsx").sheets[0].values[1, 1] == serial


def test_an_array_with_no_room_to_spill():
    blocked = Formula("SEQUENCE(3)", (1, 1), "array", Range(1, 1, 1, 1))
    book = book_of({"A1": blocked, "A2": 5, "B1": "=ERROR.TYPE(A1)"})
    book.sheets[0].values[1, 1] = NEWER_ERROR
    assert list(recompute(book).values()) == [CellError("#SPILL!"), 9]


HAULS = (
    column("A", ["Species", "cod", "codling", "ling", "cod"])
    | column("B", ["Age", 2, 3, 4, 5])
    | column("C", ["Catch", 1, 10, 100, 1000])
)


@pytest.mark.parametrize(
    ("formula", "criteria", "expected"),
    [
        ('DSUM(A1:C5,"catch",E1:E2)', {"E1": "species", "E2": "cod"}, 1011),
        ("DSUM(A1:C5,3,E1:E2)", {"E1": "Species", "E2": '="=cod"'}, 1001),
        ("DSUM(A1:C5,C1,E1:F3)", {"E1": "Age", "F1": "Age", "E2": ">2", "F2": "<4", "F3": 5}, 1010),
        ("DSUM(A1:C5,3,E1:E3)", {"E1": "Age", "E2": 2}, 1111),
        ("DSUM(A1:C5,3,E1:E2)", {"E2": "=B2>AVERAGE($B$2:$B$5)"}, 1100),
        ("DCOUNT(A1:C5,,E1:E2)", {"E1": "Species", "E2": "*ling"}, 2),
        ("DGET(A1:C5,1,E1:E2)", {"E1": "Age", "E2": 4}, "ling"),
        ("DGET(A1:C5,1,E1:E2)", {"E1": "Age", "E2": ">3"}, CellError("#NUM!")),
        ('DMAX(A1:C5,"Length",E1:E2)', {"E1": "Age"}, CellError("#VALUE!")),
    ],
)
def test_database_criteria(formula, criteria, expected):
    assert value_of(f"={formula}", HAULS | criteria) == expected


@pytest.mark.parametrize(
    "formula",
    [
        "'Stock'*2",
        "broken*2",
        "UNREAD_FORMULA()",
        "Macro(OFFSET(C9,-8,-2))",
        'Macro(INDIRECT("A"&Macro(1)))',
        "Macro(twice)",
    ],
)
def test_what_cannot_be_computed_still_depends_on_its_inputs(formula):
    book = book_of({"A1": 1, "B1": (f"={formula}", 2.0)}, [("broken", "'Stock'"), ("twice", "S!$A$1*2")])
    calculation = Calculation(Contents(book))
    calculation.compute([(0, 1, 2)])
    assert (0, 1, 2) in calculation.dependants([(0, 1, 1)])


def test_solve_refuses_a_model_with_an_unread_formula(tmp_path):
    cells = {"A1": 1, "B1": ("='Stock'*A1", 2), "C1": ("=(A1-3)^2+(B1-4)^2", 8)}
    path = write_book(tmp_path / "a.xlsx", cells, {"opt": "S!$C$1", "adj": "S!$A$1", "typ": 2})
    with pytest.raises(InputError, match="S!B1 has a formula that xlstam cannot read"):
        xlstam.solve(path)


def test_rand_is_drawn_only_when_asked():
    cells = {"A1": ("=RAND()", 0.5), "A2": "=A1*2", "A3": "=RANDBETWEEN(3,4)+SUM(RANDARRAY(2,2,5,5,TRUE))"}
    calculation, keys = Calculation(Contents(book_of(cells))), [(0, 2, 1), (0, 3, 1)]
    assert calculation.compute(keys)[0] == 1
    trial = calculation.drawing()
    trial.random = np.random.default_rng(1)
    doubled, whole = trial.compute(keys)
    assert doubled == 2 * np.random.default_rng(1).random() and whole in (23, 24)
    trial.assign({})
    assert trial.compute(keys)[0] != doubled
