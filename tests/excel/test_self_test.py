"""`xlstam excel --self-test` passes an Excel that does its work, and fails one that does not."""

import sys

import pytest

from tests.support import run_cli
from xlstam.excel.button_work import BUTTONS
from xlstam.excel.macros.doctor import Diagnosis
from xlstam.excel.self_test import running
from xlstam.excel.self_test.calls import calls
from xlstam.excel.self_test.specimens import specimens, stock_sheets
from xlstam.excel.worksheet.catalogue import functions
from xlstam.formula.calculate import recompute
from xlstam.workbook.package import Package
from xlstam.workbook.patch import set_values
from xlstam.workbook.read import read_book


@pytest.fixture(scope="module")
def wanted():
    return calls(stock_sheets())


def store(path, sheet_name, values):
    book = read_book(path)
    package = Package(book.content)
    set_values(package, next(sheet for sheet in book.sheets if sheet.name == sheet_name), values)
    path.write_bytes(package.to_bytes())


class Sound:
    """Calculates with xlstam's formula engine."""

    def __init__(self, wanted):
        self.answers = {(row, 1): call.expected for row, call in enumerate(wanted, 1)}
        self.has_quit = False

    def describe(self):
        return "a stand-in"

    def recalculate(self, path):
        if path.stem == "functions":
            return store(path, "Calls", self.answers)
        book = read_book(path)
        sheet = next(sheet for sheet in book.sheets if sheet.name == "STAM model")
        found = recompute(book, [(sheet.name, cell) for cell in sheet.formulas])
        store(path, sheet.name, dict(zip(sheet.formulas, found.values(), strict=True)))

    def press(self, path, macro):
        path.write_bytes(BUTTONS["fit"].work(read_book(path), None).changes.copy)
        return "info: Done."

    def quit(self):
        self.has_quit = True


class Faulty(Sound):
    def recalculate(self, path):
        if path.stem == "functions":
            store(path, "Calls", self.answers | {(2, 1): 0.0})
        else:
            store(path, "STAM model", {(7, 2): 1.0})

    def press(self, path, macro):
        answer = super().press(path, macro)
        package = Package(path.read_bytes())
        part = next(sheet.part for sheet in read_book(path).sheets if sheet.name == "Summary")
        package.unrelate(part, next(link for link in package.relations(part) if link.kind == "drawing"))
        path.write_bytes(package.to_bytes())
        return answer


def report_of(excel, wanted, monkeypatch):
    monkeypatch.setattr(running, "Excel", lambda: excel)
    monkeypatch.setattr(running, "doctor", lambda: Diagnosis(()))
    monkeypatch.setattr(running, "calls", lambda stock: wanted)
    monkeypatch.setattr(running, "BUTTONS", {"fit": BUTTONS["fit"]})
    monkeypatch.setattr(
        running, "specimens", lambda at: [one for one in specimens(at) if one[0] == "fit stam"]
    )
    return running.self_test()


def test_each_function_is_called_with_arguments_that_give_a_number(wanted):
    assert [call.name for call in wanted] == [function.name for function in functions()]
    assert [call for call in wanted if not isinstance(call.expected, float)] == []


def test_a_sound_excel_passes(wanted, monkeypatch):
    report = report_of(excel := Sound(wanted), wanted, monkeypatch)
    assert report.ok and len(report.steps) == 3 and excel.has_quit, report


def test_each_fault_is_named(wanted, monkeypatch):
    opening, pressing, calling = report_of(Faulty(wanted), wanted, monkeypatch).steps
    assert not opening.ok and opening.detail.startswith("STAM model!B7 is 1, not")
    assert not pressing.ok and pressing.detail.startswith("sheet 'Summary' has charts 0, not")
    assert not calling.ok and calling.detail.startswith(f"{wanted[1].name} gave 0.0, not")


@pytest.mark.skipif(sys.platform != "linux", reason="Excel may be installed")
def test_without_excel_it_says_so():
    done = run_cli("excel", "--self-test")
    assert done.returncode == 1 and "FAILED find Excel" in done.stdout and "never run it there" in done.stdout
