"""Every worksheet function, through xlwings' real DLL and COM server. This process stands for Excel."""

import ctypes
import datetime
import io
import os
import re
import sys
from contextlib import chdir, contextmanager
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
import xlwings

from tests.excel.worksheet import test_function_reference as manual
from xlstam.excel.macros.sheets import configuration_sheet
from xlstam.excel.macros.wrappers import UDF_MODULE, wrappers_module
from xlstam.excel.worksheet.catalogue import functions

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="runs on Windows; see .ci/windows")

OMITTED = -2147352572  # how COM passes an argument that was left out
_START, _STOP = 1, -1
_DISPATCH = 9  # the type of a VARIANT that holds an object


class Variant(ctypes.Structure):
    _fields_ = (("kind", ctypes.c_ushort), ("value", ctypes.c_void_p), ("rest", ctypes.c_void_p))


def command_line(book):
    """As XLPyCommand in xlwings.bas builds it from the sheet xlwings.conf."""
    cells = configuration_sheet().cells
    setting = {cells[row, 1].value: cells[row, 2].value for row, column in cells if column == 1}
    paths = f"{setting['Add_Workbook_To_PythonPath']};{book};{book};;;;{setting['PYTHONPATH']}"
    paths = paths.replace("\\", "\\\\")
    code = (
        f'import sys, os;import xlwings.utils;xlwings.utils.prepare_sys_path(\\"{paths}\\");'
        "import xlwings; xlwings.serve('$(CLSID)')"
    )
    return f'cmd.exe  /K ""{setting["Interpreter_Win"]}" -B -c "{code}""'


@contextmanager
def server_started_in(folder):
    import pythoncom
    import win32com.client

    library = ctypes.WinDLL(str(Path(sys.prefix, f"xlwings64-{xlwings.__version__}.dll")))
    command, result = command_line(folder / "stock.xlsm").encode("mbcs"), Variant()
    (variable,) = set(re.findall(r'SetEnvironmentVariableA "(\w+)", "1"', wrappers_module("m")))
    with chdir(folder), mock.patch.dict(os.environ, {variable: "1"}):
        failed = library.XLPyDLLActivateAuto(ctypes.byref(result), command, _START)
    assert not failed and result.kind == _DISPATCH, ctypes.wstring_at(result.value)
    try:
        yield win32com.client.Dispatch(pythoncom.ObjectFromAddress(result.value, pythoncom.IID_IDispatch))
    finally:
        library.XLPyDLLActivateAuto(ctypes.byref(Variant()), command, _STOP)


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    """Excel's current folder holds files that Python would take for its own modules."""
    folder = tmp_path_factory.mktemp("Documents")
    for name in ("secrets", "random", "xlstam", "casadi"):
        (folder / f"{name}.py").write_text("raise RuntimeError('a file of the user was run')", "ascii")
    with server_started_in(folder) as server:

        def call(name, *arguments):
            result = server.CallUDF(UDF_MODULE, name, arguments, None, None)
            result = result if isinstance(result, tuple) else (result,)
            return [list(row) for row in (result if isinstance(result[0], tuple) else (result,))]

        yield call


def nearly(value):
    return pytest.approx(value, rel=1e-9) if isinstance(value, float) else value


@pytest.mark.parametrize("function", functions(), ids=lambda function: function.name)
def test_the_manuals_examples_give_what_python_gives_directly(call, function):
    examples = [arguments for name, arguments, _ in manual.EXAMPLES if name == function.name]
    assert examples
    for arguments in examples:
        given = [manual.value(text) for text in manual._ARGUMENT.findall(arguments)]
        omitted = len([one for one in function.arguments if not one.repeats]) - len(given)
        found = call(function.name, *given, *[OMITTED] * omitted)
        assert found == [list(map(nearly, row)) for row in function(*given)]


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
        (datetime.datetime(2020, 5, 10, tzinfo=datetime.UTC), "found a date"),
    ],
)
def test_what_excel_passes(call, passed, expected):
    result = call("XLSTAM_SELECTIVITY", passed, 4.0, 6.0, OMITTED, OMITTED)
    if isinstance(expected, str):
        assert result[0][0].startswith("#xlstam: ages") and expected in result[0][0]
    else:
        assert result == [pytest.approx(row) for row in expected]


def procedures(source):
    return dict(re.findall(r"(?ms)^Function (\w+)(\(.*?)^End Function", source))


def test_wrappers_match_those_that_xlwings_writes():
    udfs = import_module("xlwings.udfs")
    written = io.StringIO()
    udfs.generate_vba_wrapper(UDF_MODULE, import_module(UDF_MODULE), written, SimpleNamespace(Name="a.xlsm"))
    theirs, ours = (
        procedures(written.getvalue()),
        procedures(wrappers_module("xlwings_udfs").replace("XlstamServer()", "XLPy")),
    )
    assert ours.keys() == theirs.keys() == {function.name for function in functions()}
    for name, body in theirs.items():
        # All but the branch for other Office programs, the declarations and the error's prefix.
        body = re.sub(r"(?s)#Else.*#End If|#If.*?\n|\bDim .*?\n|\w+ = Err.Description", "", body)
        lines = [line.strip().casefold() for line in body.splitlines() if line.strip()]
        assert [
            line.strip().casefold() for line in ours[name].splitlines() if line.strip().casefold() in lines
        ] == lines
