"""What differs on Windows: names, locks, processes and the keyboard."""

import ctypes
import sys
import time

import pytest

import xlstam
from tests.support import run_cli, run_json
from tests.workbooks import clean_tables, write_book
from xlstam.excel.cancelling import cancelled_by_escape, escape_is_down
from xlstam.excel.macros.doctor import Diagnosis, doctor
from xlstam.excel.self_test import running
from xlstam.workbook.read import read_book

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="runs on Windows; see .ci/windows")


@pytest.fixture
def book(tmp_path):
    return write_book(tmp_path / "þorskur.xlsx", clean_tables())


def test_two_processes_give_the_replicates_of_one(book):
    def replicates(path):
        return next(sheet.values for sheet in read_book(path).sheets if sheet.name == "Replicates")

    expected = replicates(xlstam.fit(book, bootstrap=120, seed=3, jobs=1).output)
    output = book.with_name("two.xlsx")
    report = run_json("fit", book, "-o", output, "--bootstrap", 120, "--seed", 3, "--jobs", 2)
    assert report["bootstrap"]["replicates"] == 120 and replicates(output) == expected


def test_brackets_in_a_name_are_no_wildcard(book):
    folder = book.parent
    book.rename(folder / "cod[1].xlsx")
    (folder / "cod1.xlsx").write_bytes(b"not this one")
    assert run_cli("fit", "cod[1].xlsx", cwd=folder).returncode == 0
    assert (folder / "cod[1].results.xlsx").exists()


def test_convert_expands_wildcards_itself(book):
    report = run_json("convert", "*.xlsx", "-o", "new", cwd=book.parent)
    assert [file["status"] for file in report["files"]] == ["converted"]


def test_a_locked_input_is_explained(book):
    import win32file

    held = win32file.CreateFile(str(book), win32file.GENERIC_READ, 0, None, win32file.OPEN_EXISTING, 0, None)
    try:
        with pytest.raises(xlstam.InputError, match="open in Excel"):
            xlstam.fit(book)
    finally:
        held.Close()


def test_a_run_whose_output_is_opened_meanwhile_is_saved_beside_it(book):
    output, opened = xlstam.fit(book).output, []
    before = output.read_bytes()
    try:
        result = xlstam.fit(book, bootstrap=2, jobs=1, progress=lambda *_: opened.append(output.open("rb")))
    finally:
        for stream in opened:
            stream.close()
    assert output.read_bytes() == before and result.output.name == "þorskur.results (2).xlsx"
    assert "Bootstrap" in [sheet.name for sheet in read_book(result.output).sheets]


def test_holding_escape_cancels():
    escape, release = 0x1B, 2
    assert not escape_is_down()
    try:
        with pytest.raises(KeyboardInterrupt), cancelled_by_escape() as stop_if_cancelled:
            ctypes.windll.user32.keybd_event(escape, 0, 0, 0)
            for _ in range(1000):
                time.sleep(0.01)
                stop_if_cancelled()
    finally:
        ctypes.windll.user32.keybd_event(escape, 0, release, 0)


def test_the_doctor_finds_all_that_is_installed():
    assert {finding.need for finding in doctor().findings if not finding.ok} <= {"Excel"}


def test_the_self_test_says_when_excel_does_not_start(monkeypatch):
    if doctor().ok:
        pytest.skip("Excel is installed")
    monkeypatch.setattr(running, "doctor", lambda: Diagnosis(()))
    (step,) = running.self_test().steps
    assert (step.name, step.ok) == ("start Excel", False) and "com_error" in step.detail
