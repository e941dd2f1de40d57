"""As much of Excel as can be had without it.

pyOpenVBA has a VBA interpreter with a model of Excel, which runs the macros read back out of a file. What it
lacks is filled in here, and only under names that it finds in Excel's type library.
"""

import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import xlwings
from pyopenvba import ExcelFile
from pyopenvba.apps.excel import Application, ExcelApplication, Range, Workbook, Worksheet, _sheet_copy
from pyopenvba.apps.excel._io import save_workbook
from pyopenvba.interpreter import EMPTY, MISSING, VBAArray, VBAObject, member, method, setter, to_text
from pyopenvba.interpreter._inventory import members_of
from pyopenvba.interpreter._objects import MemberSpec
from pyopenvba.interpreter._values import error

from xlstam.excel.macros.wrappers import UDF_MODULE
from xlstam.excel.worksheet.catalogue import functions


class Server(VBAObject):
    """Where a wrapper's call ends here. tests/windows/ goes on through xlwings' DLL and COM server."""

    def __init__(self):
        self.results = []

    @method
    def CallUDF(self, module, name, arguments, book, caller):
        assert module == UDF_MODULE
        function = next(function for function in functions() if function.name == name)
        self.results.append(function(*map(_as_rows, arguments.items)))
        return self.results[-1][0][0]


def _as_rows(value):
    if hasattr(value, "vba_get"):
        value = value.vba_get("Value")
    if isinstance(value, VBAArray):
        (top, bottom), (left, right) = value.bounds
        return [[_as_rows(value.get([r, c])) for c in range(left, right + 1)] for r in range(top, bottom + 1)]
    return None if value is MISSING or value is EMPTY else value


def _items(collection):
    return [collection.vba_get("Item", [i + 1]) for i in range(int(collection.vba_get("Count")))]


class Excel:
    """An open .xlsm. Copies carry values and names only: the interpreter cannot copy charts."""

    def __init__(self, path, monkeypatch):
        self.app = ExcelApplication.open(path, with_vba=False)
        self.book = self.app.application._this_workbook = self.app.workbook
        self.statuses, self.alerts, self.relinked, self.described = [], [], [], {}
        self.copy_that_fails = None
        self.tab_colours = {}  # by whether the sheet is this workbook's, and its name
        self.path = Path(path)
        with ExcelFile(path) as file:
            for name in ("xlstam_buttons", "xlstam_help", "xlwings_udfs"):
                source = re.sub(r"(?m)^Attribute \w+\.VB_Description .*\n", "", file.get_module(name))
                source = re.sub(r"Private Declare .*\n.*\n", _SET_VARIABLE, source)  # it cannot call a DLL
                source = source.replace('Environ$("PYTHONSAFEPATH")', '"as it was"')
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
            # The worse of two cases: a link that was pasted leads back to its own workbook.
            for link in _items(cells.sheet.vba_get("Hyperlinks")):
                anchor = destination.sheet.vba_get("Range", [link.vba_get("Range").vba_get("Address")])
                where = [anchor, f"C:\\Temp\\{cells.sheet.book.name}", link.vba_get("SubAddress")]
                destination.sheet.vba_get("Hyperlinks").vba_get("Add", where)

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
        add(Application, "EnableCancelKey", lambda app: 1, setter=lambda app, value: None)
        add(Worksheet, "Tab", lambda sheet: _Tab(self.tab_colours, (sheet.book is self.book, sheet.name)))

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

        class Book(SimpleNamespace):
            name, app = self.book.name, App()
            fullname = property(lambda self: str(excel.path))

        class Caller(xlwings.Book):
            sheet_names = property(lambda self: excel.sheet_names())
            sheets = property(lambda self: {name: _Sheet(excel.app.sheet(name)) for name in self.sheet_names})

        monkeypatch.setattr(xlwings.Book, "caller", lambda: Caller(impl=Book()))
        self.bridge = _Bridge()
        self.app.add_module(_XLWINGS, name="xlwings")
        self.app.run("Connect", self.bridge)


_SET_VARIABLE = """
Private Function SetEnvironmentVariableA(ByVal variableName As String, ByVal newValue As String) As Long
    Outside().SetVariable variableName, newValue
End Function
"""

_XLWINGS = """
Private bridge As Object
Public Sub Connect(given)
    Set bridge = given
End Sub
Function Outside()
    Set Outside = bridge
End Function
Public Function RunPython(PythonCommand As String)
    bridge.Python PythonCommand
End Function
Function XLPy()
    Set XLPy = bridge.Server
End Function
"""


class _Sheet:
    def __init__(self, sheet):
        self.sheet = sheet

    def range(self, cell):
        value = property(lambda _: self.sheet.value(cell), lambda _, new: self.sheet.set_value(cell, new))
        return type("Range", (), {"value": value})()


class _Bridge(VBAObject):
    def __init__(self):
        self.server, self.environment, self.environment_at_start = Server(), {}, None

    @method
    def SetVariable(self, name, value):
        self.environment[name] = value

    @method
    def Python(self, command):
        exec(command, {})

    @method
    def Server(self):
        self.environment_at_start = dict(self.environment)
        return self.server


class _Tab(VBAObject):
    def __init__(self, colours, key):
        self.colours, self.key = colours, key

    @member
    def ColorIndex(self):
        return 1 if self.key in self.colours else -4142

    @member
    def Color(self):
        return self.colours[self.key]

    @setter("Color")
    def _set_colour(self, value):
        self.colours[self.key] = value
