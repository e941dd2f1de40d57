"""From a VBA wrapper to the function and back. tests/windows/ has the part that xlwings does between."""

import re

import pytest

import xlstam
from tests.excel.stand_ins import Excel
from tests.workbooks import clean_tables, write_book
from xlstam.excel.macros.wrappers import wrappers_module
from xlstam.excel.worksheet.catalogue import functions


def test_wrappers_run_and_the_wizard_gets_its_descriptions(tmp_path, monkeypatch):
    book = write_book(tmp_path / "stock.xlsx", clean_tables())
    excel = Excel(xlstam.add_buttons(book).output, monkeypatch)
    server = excel.bridge.server

    assert excel.app.evaluate("XLSTAM_SELECTIVITY(6, 4, 6)") == pytest.approx(0.95)
    ranges = ", ".join(f'"{name}", Sheets("{name}").UsedRange' for name in clean_tables())
    assert excel.app.evaluate(f'XLSTAM_STAM("Parameters", {ranges})') == "Parameter"
    estimates = xlstam.fit(book).fit.parameters.estimate
    assert {row[0]: row[1] for row in server.results[-1][1:]} == pytest.approx(estimates.to_dict())
    assert excel.app.evaluate('XLSTAM_STAM("By year")') == "#xlstam: give the tables."

    assert excel.bridge.environment_at_start == {"PYTHONSAFEPATH": "1"}
    assert excel.bridge.environment == {"PYTHONSAFEPATH": "as it was"}

    excel.app.run("Auto_Open")
    assert excel.described == {f.name: (f.help, [a.help for a in f.arguments]) for f in functions()}


def test_no_wrapper_can_end_without_a_value():
    """The cell would show 0."""
    for name, body in re.findall(r"(?ms)^Function (\w+)(.*?)^End Function", wrappers_module("m")):
        assert len(re.findall(rf"{name} = .*(: |\n +)Exit Function", body)) == body.count("Exit Function") > 0


def test_descriptions_fit_the_wizard_and_any_code_page():
    for function in functions():
        for text in (function.help, *(argument.help for argument in function.arguments)):
            assert 0 < len(text) <= 255 and text.isascii(), text
