"""A workbook that holds results refits to the same numbers."""

import shutil

import pytest

import xlstam
from tests.support import ROOT
from tests.workbooks import clean_tables, write_book


def notes(result, words):
    return [note for note in result.warnings if words in note]


@pytest.fixture
def first(tmp_path):
    book = write_book(tmp_path / "stock.xlsx", clean_tables())
    return xlstam.fit(book, settings={"Selectivity": "free", "Fix ln F 2005": -1}, bootstrap=3, retro=1)


def test_choices_from_the_command_are_kept_but_its_analyses_are_not(first):
    for _ in range(2):
        again = xlstam.fit(first.output, in_place=True)
        assert again.fit.objective == pytest.approx(first.fit.objective, abs=1e-8)
        assert "Selectivity=free" in notes(again, "Kept from the command")[0]
        assert again.bootstrap is None and not again.analyses


def test_a_blank_drops_a_kept_choice(first, tmp_path):
    plain = xlstam.fit(tmp_path / "stock.xlsx", tmp_path / "plain.xlsx")
    again = xlstam.fit(first.output, settings={"Selectivity": "", "Fix ln F 2005": ""})
    assert again.fit.objective == pytest.approx(plain.fit.objective, abs=1e-8)
    assert not notes(again, "Kept from")


def test_the_workbook_outranks_the_earlier_command_and_says_so(tmp_path):
    book = write_book(tmp_path / "stock.xlsx", clean_tables())
    again = xlstam.fit(xlstam.fit(book, settings={"Natural mortality": 0.3}).output)
    assert again.settings["Natural mortality"] == 0.2
    assert notes(again, "The earlier run had --set Natural mortality=0.3")


def test_a_former_default_lasts_through_every_later_run(tmp_path):
    path = shutil.copy(ROOT / "tests/stored/format-1/tuned_vpa.xlsx", tmp_path / "vpa.xlsx")
    for _ in range(3):
        again = xlstam.fit(path, in_place=True)
        assert again.fit.objective == pytest.approx(8.580862652697595, rel=1e-6)
        assert notes(again, "A default has changed")


def test_a_new_workbook_keeps_todays_defaults(tmp_path):
    book = write_book(tmp_path / "stock.xlsx", clean_tables())
    first, again = (xlstam.fit(book, in_place=True, bootstrap=5) for _ in range(2))
    assert again.settings == first.settings and not notes(again, "A default has changed")
    assert again.tables["By year"].equals(first.tables["By year"])
