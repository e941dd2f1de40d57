"""From a VBA wrapper, through xlwings' own Windows code, to the function and back."""

import datetime
import io
import re
from decimal import Decimal
from importlib import import_module
from types import SimpleNamespace

import pytest

import xlstam
from tests.excel.stand_ins import OMITTED, Excel, Server, xlwings_on_windows
from tests.workbooks import clean_tables, write_book
from xlstam.excel.macros.wrappers import UDF_MODULE, wrappers_module
from xlstam.excel.worksheet.catalogue import functions


@pytest.fixture(scope="module")
def udfs():
    with xlwings_on_windows() as module:
        yield module


def procedures(source):
    return dict(re.findall(r"(?ms)^Function (\w+)(\(.*?)^End Function", source))


def test_wrappers_match_those_that_xlwings_writes(udfs):
    written = io.StringIO()
    udfs.generate_vba_wrapper(UDF_MODULE, import_module(UDF_MODULE), written, SimpleNamespace(Name="a.xlsm"))
    theirs, ours = procedures(written.getvalue()), procedures(wrappers_module("xlwings_udfs"))
    assert ours.keys() == theirs.keys() == {function.name for function in functions()}
    for name, body in theirs.items():
        # All but the branch for other Office programs, the declarations and the error's prefix.
        body = re.sub(r"(?s)#Else.*#End If|#If.*?\n|\bDim .*?\n|\w+ = Err.Description", "", body)
        lines = [line.strip().casefold() for line in body.splitlines() if line.strip()]
        assert [
            line.strip().casefold() for line in ours[name].splitlines() if line.strip().casefold() in lines
        ] == lines


def test_wrappers_run_and_the_wizard_gets_its_descriptions(udfs, tmp_path, monkeypatch):
    book = write_book(tmp_path / "stock.xlsx", clean_tables())
    excel = Excel(xlstam.add_buttons(book).output, monkeypatch)
    server = excel.bridge.server = Server(udfs)

    assert excel.app.evaluate("XLSTAM_SELECTIVITY(6, 4, 6)") == pytest.approx(0.95)
    ranges = ", ".join(f'"{name}", Sheets("{name}").UsedRange' for name in clean_tables())
    assert excel.app.evaluate(f'XLSTAM_STAM("Parameters", {ranges})') == "Parameter"
    estimates = xlstam.fit(book).fit.parameters.estimate
    assert {row[0]: row[1] for row in server.results[-1][1:]} == pytest.approx(estimates.to_dict())
    assert "found #DIV/0!" in excel.app.evaluate("XLSTAM_CATCH(1000, CVErr(xlErrDiv0), 0.2)")
    assert excel.app.evaluate('XLSTAM_STAM("By year")') == "#xlstam: give the tables."

    excel.app.run("Auto_Open")
    assert excel.described == {f.name: (f.help, [a.help for a in f.arguments]) for f in functions()}


@pytest.mark.parametrize(
    ("passed", "expected"),
    [
        (4.0, [[0.5]]),
        (4, [[0.5]]),
        (Decimal(4), [[0.5]]),  # a cell formatted as currency
        ((4.0, 6.0), [[0.5, 0.95]]),  # an array constant
        (((4.0, 6.0),), [[0.5, 0.95]]),
        (((4.0,), (6.0,)), [[0.5], [0.95]]),
        (None, "found a blank"),
        ("", "found a blank"),
        (OMITTED, "found a blank"),
        (True, "found TRUE"),
        (((4.0,), (-2146826246,)), "row 2, column 1 of the range: found #N/A"),
        (-2146826243, "found an error value"),  # #SPILL!, which xlwings does not know
        (datetime.datetime(2020, 5, 10), "found a date"),
    ],
)
def test_what_excel_passes(udfs, passed, expected):
    result = udfs.call_udf(UDF_MODULE, "XLSTAM_SELECTIVITY", (passed, 4.0, 6.0, OMITTED, OMITTED))
    if isinstance(expected, str):
        assert result[0][0].startswith("#xlstam: ages") and expected in result[0][0]
    else:
        assert result == [pytest.approx(row) for row in expected]


def test_descriptions_fit_the_wizard_and_any_code_page():
    for function in functions():
        for text in (function.help, *(argument.help for argument in function.arguments)):
            assert 0 < len(text) <= 255 and text.isascii(), text
