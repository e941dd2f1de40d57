"""As much of Excel as can be had without it.

pyOpenVBA has a VBA interpreter with a model of Excel, which runs the macros read back out of a file. What it
lacks is filled in here, and only under names that it finds in Excel's type library.
xlwings' own Windows code runs too, with pywin32 mocked.
"""

import ctypes
import re
import sys
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import xlwings
from pyopenvba import ExcelFile
from pyopenvba.apps.excel import Application, ExcelApplication, Range, Workbook, Worksheet, _sheet_copy
from pyopenvba.apps.excel._io import save_workbook
from pyopenvba.interpreter import EMPTY, MISSING, VBAArray, VBAErrorValue, VBAObject, method, to_text
from pyopenvba.interpreter._inventory import members_of
from pyopenvba.interpreter._objects import MemberSpec
from pyopenvba.interpreter._values import error

OMITTED = -2147352572  # how COM passes an argument that was left out
_PYWIN32 = ("pythoncom", "pywintypes", "win32api", "win32con", "win32event", "win32gui", "win32process")
_WIN32COM = ("", ".client", ".server", ".server.util", ".server.dispatcher", ".server.policy")


@contextmanager
def xlwings_on_windows():
    """Yields xlwings.udfs, with xlstam's functions declared through its real decorators."""
    mocked = {name: mock.MagicMock() for name in (*_PYWIN32, "win32timezone", "xlwings._win32patch")}
    mocked |= {f"win32com{part}": mock.MagicMock() for part in _WIN32COM}
    mocked["xlwings.com_server"] = mock.MagicMock()
    mocked["pythoncom"].__file__ = "pythoncom.dll"
    mocked["pywintypes"].TimeType = type("TimeType", (), {})
    mocked["pywintypes"].com_error = type("com_error", (Exception,), {})
    import_module("xlstam.excel.macros.wrappers")  # so that undoing the mocks unloads nothing of ours
    with (
        mock.patch.dict(sys.modules, mocked),
        mock.patch.multiple(
            ctypes, create=True, **dict.fromkeys(("oledll", "windll", "PyDLL"), mock.MagicMock())
        ),
        mock.patch("atexit.register", lambda function: function),
    ):
        sys.modules.pop("xlstam.excel.udfs", None)
        windows, udfs = import_module("xlwings._xlwindows"), import_module("xlwings.udfs")
        engines = {"excel": xlwings.Engine(impl=windows.engine)}
        with mock.patch.multiple(xlwings, func=udfs.xlfunc, arg=udfs.xlarg, engines=engines):
            yield udfs


class Server(VBAObject):
    """xlwings' COM server, which hands a wrapper's arguments to call_udf."""

    def __init__(self, udfs):
        self.udfs, self.results = udfs, []

    @method
    def CallUDF(self, module, name, arguments, book, caller):
        self.results.append(self.udfs.call_udf(module, name, [_over_com(one) for one in arguments.items]))
        return self.results[-1][0][0]


def _over_com(value):
    if hasattr(value, "vba_get"):
        value = value.vba_get("Value")
    if isinstance(value, VBAArray):
        (top, bottom), (left, right) = value.bounds
        return tuple(
            tuple(_over_com(value.get([r, c])) for c in range(left, right + 1))
            for r in range(top, bottom + 1)
        )
    if isinstance(value, VBAErrorValue):
        return value.number - 2146828288
    return OMITTED if value is MISSING else None if value is EMPTY else value


class Excel:
    """An open .xlsm. Copies carry values and names only: the interpreter cannot copy charts."""

    def __init__(self, path, monkeypatch):
        self.app = ExcelApplication.open(path, with_vba=False)
        self.book = self.app.application._this_workbook = self.app.workbook
        self.statuses, self.alerts, self.relinked, self.described = [], [], [], {}
        self.copy_that_fails = None
        with ExcelFile(path) as file:
            for name in ("xlstam_buttons", "xlstam_help", "xlwings_udfs"):
                source = re.sub(r"(?m)^Attribute \w+\.VB_Description .*\n", "", file.get_module(name))
                self.app.add_module(source, name=name)
        self._fill_in(monkeypatch)
        self._stand_in_for_xlwings(monkeypatch)

    def sheet_names(self):
        return [sheet.name for sheet in self.app.sheets()]

    def saved(self, path):
        for sheet in self.book.sheets_:
            sheet.shape_changed()  # or the interpreter keeps the old results of sheets that nothing wrote to
        save_workbook(self.book, Path(path))
        return Path(path)

    def _fill_in(self, monkeypatch):
        def add(kind, name, getter, *parameters, setter=None):
            assert name.lower() in {*members_of(kind.__name__, "excel"), *kind._vba_members}, name
            spec = MemberSpec(name, "property" if setter else "method", getter, setter, parameters=parameters)
            monkeypatch.setitem(kind._vba_members, name.lower(), spec)

        def open_book(books, name, *options):
            return plain_open(books, name)

        def copy_sheet(sheet, before, after):
            if sheet.name == self.copy_that_fails:
                raise error(1004, "Copy method of Worksheet class failed")
            with mock.patch.multiple(sheet, shapes_=[]), mock.patch.object(sheet.book, "package", None):
                _sheet_copy.copy_sheet(sheet, before, after)
            for cell in self.book.active_sheet.cells_.values():
                cell.style, cell.xf, cell.formula, cell.stale = None, -1, "", False
            return EMPTY

        def copy_cells(cells, destination):
            assert (cells.vba_get("Address"), destination.vba_get("Address")) == ("$1:$1048576", "$A$1")
            copies = {
                place: replace(cell, style=None, xf=-1, formula="")
                for place, cell in cells.sheet.cells_.items()
            }
            destination.sheet.cells_.update(copies)
            destination.sheet.shape_changed()

        def links(book, kind):
            others = [one.name for one in self.app.workbooks() if one is not book]
            return VBAArray([(1, len(others) + 1)], items=["C:\\theirs.xlsx", *others])

        def describe(app, macro, description, category, arguments):
            self.described[macro.partition("!")[2]] = description, list(arguments.items)

        books = type(self.app.application.workbooks_)
        plain_open = books.Open
        add(books, "Open", open_book, "Filename", "UpdateLinks", "ReadOnly")
        add(Worksheet, "Copy", copy_sheet, "Before", "After")
        add(Range, "Copy", copy_cells, "Destination")
        add(Workbook, "SaveCopyAs", lambda book, name: self.saved(to_text(name)) and EMPTY, "Filename")
        add(Workbook, "LinkSources", links, "Type")
        add(Workbook, "ChangeLink", lambda _, old, *new: self.relinked.append(old), "Name", "NewName", "Type")
        add(Application, "CopyObjectsWithCells", lambda app: True, setter=lambda app, value: None)
        add(Application, "Caller", lambda app: self.app.sheet(1).sheet.vba_get("Range", ["A1"]))
        add(Application, "MacroOptions", describe, "Macro", "Description", "Category", "ArgumentDescriptions")
        add(Application, "CommandBars", lambda app, name: _Toolbar(), "Index")

    def _stand_in_for_xlwings(self, monkeypatch):
        """Real xlwings Book and App objects, on a few methods of an engine of our own."""
        excel = self

        class App:
            pid = 1
            status_bar = property(fset=lambda self, text: excel.statuses.append(text))

            def run(self, macro, arguments):
                book, _, name = macro.partition("!")
                assert book == f"'{excel.book.name}'"
                return excel.app.run(name, *arguments)

            def alert(self, prompt, title, buttons, mode, callback):
                excel.alerts.append((mode, prompt))

        caller = xlwings.Book(impl=SimpleNamespace(name=self.book.name, app=App()))
        monkeypatch.setattr(xlwings.Book, "_mock_caller", caller, raising=False)
        self.bridge = _Bridge()
        self.app.add_module(_XLWINGS, name="xlwings")
        self.app.run("Connect", self.bridge)


_XLWINGS = """
Private bridge As Object
Public Sub Connect(outside)
    Set bridge = outside
End Sub
Public Function RunPython(PythonCommand As String)
    bridge.Python PythonCommand
End Function
Function XLPy()
    Set XLPy = bridge.Server
End Function
"""


class _Bridge(VBAObject):
    server = None

    @method
    def Python(self, command):
        exec(command, {})

    @method
    def Server(self):
        return self.server


class _Toolbar(VBAObject):
    @method
    def Controls(self, index):
        return self

    @method
    def Enabled(self):
        return True
