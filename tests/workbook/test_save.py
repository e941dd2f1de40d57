"""A finished run is never thrown away, and never overwrites what was saved while it ran."""

import sys
import threading

import pytest

import xlstam
from tests.workbooks import clean_tables, write_book
from xlstam.workbook.read import read_book
from xlstam.workbook.save import save_finished

windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks an open file")


@pytest.fixture
def old(tmp_path):
    (tmp_path / "cod.xlsx").write_bytes(b"old")
    return tmp_path / "cod.xlsx"


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_an_output_that_excel_has_opened_is_left_and_a_free_name_is_taken(old):
    old.with_name("~$cod.xlsx").touch()
    old.with_name("cod (2).xlsx").write_bytes(b"other")
    path, (note,) = save_finished(old, b"new")
    assert files(old.parent) == {
        "cod.xlsx": b"old",
        "~$cod.xlsx": b"",
        "cod (2).xlsx": b"other",
        path.name: b"new",
    }
    assert path.name == "cod (3).xlsx" and str(path) in note


@windows
def test_a_locked_output_is_left(old):
    with old.open("rb"):
        saved = save_finished(old, b"new")
    assert files(old.parent) == {"cod.xlsx": b"old", "cod (2).xlsx": b"new"} and saved.notes


@windows
def test_a_brief_lock_is_waited_for(old):
    threading.Timer(0.2, old.open("rb").close).start()
    assert save_finished(old, b"new") == (old, ()) and files(old.parent) == {"cod.xlsx": b"new"}


def test_edits_saved_during_a_run_in_place_are_kept_and_the_real_path_is_reported(tmp_path):
    path = write_book(tmp_path / "stock.xlsx", clean_tables())

    def edit_meanwhile(*_):
        write_book(path, {"Notes": [["typed meanwhile"]]})

    result = xlstam.fit(path, in_place=True, bootstrap=2, jobs=1, progress=edit_meanwhile)
    assert [sheet.name for sheet in read_book(path).sheets] == ["Notes"]
    assert result.output == tmp_path / "stock (2).xlsx" and str(result.output) in result.warnings[0]
    assert "Summary" in [sheet.name for sheet in read_book(result.output).sheets]
