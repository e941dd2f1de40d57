"""Web pages and text that are named .xls: nothing in them goes missing, and no number is made up."""

import pytest

import xlstam
from xlstam.commands.opening import open_book
from xlstam.errors import InputError


def values(tmp_path, text):
    (tmp_path / "export.xls").write_text(text, "utf-8")
    return open_book(tmp_path / "export.xls")[0].sheets[0].values


def test_a_table_within_a_cell_costs_the_outer_table_nothing(tmp_path):
    page = """<table><tr><td>2001<td><table><tr><td>55</table><td>66
    <tr><td>2002<td><table><tr><td>7<td>8</table><td>9<tr><td>2003</table>"""
    assert values(tmp_path, page) == {
        **{(1, 1): 2001, (1, 2): 55, (1, 3): 66, (2, 1): 2002, (2, 3): 9},
        **{(3, 1): 7, (3, 2): 8, (5, 1): 2003},
    }


def test_text_outside_the_tables_is_kept_in_any_element(tmp_path):
    page = "<html><title>Query</title><div>Landings in <b>kg</b></div>Area 4<table><tr><td>5</table>Draft"
    assert values(tmp_path, page) == {(1, 1): "Landings in kg", (2, 1): "Area 4", (3, 1): 5, (5, 1): "Draft"}


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("12<sup>1</sup>", "12^1"),
        ("10<br>200", "10; 200"),
        ("<div>10</div><div>20</div>", "10; 20"),
        ('<span style="display: none">9</span>7', "9; 7"),
        ("Long na<span style='display:none'>me</span>", "Long name"),
        ("<p><b>1</b>2<!-- 3 -->.5</p>", 12.5),
        ('<input value="44"><input type=hidden value=3>', 44),
    ],
)
def test_digits_that_stand_apart_are_not_joined(tmp_path, cell, expected):
    assert values(tmp_path, f"<table><tr><td>{cell}</td></tr></table>") == {(1, 1): expected}


@pytest.mark.parametrize("last", ["y", '5"'])
def test_a_stray_quotation_mark_swallows_no_rows(tmp_path, last):
    found = values(tmp_path, f'"Year"\tNote\n2001\t"x\n2002\t{last}\n')
    assert found == {(1, 1): "Year", (1, 2): "Note", (2, 1): 2001, (2, 2): '"x', (3, 1): 2002, (3, 2): last}


def test_an_open_quotation_mark_among_commas_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 2 is never closed"):
        values(tmp_path, 'Year,Note\n2001,"x\n2002,y\n')


def test_a_file_with_a_number_that_can_be_read_two_ways_is_not_ok(tmp_path):
    values(tmp_path, "Year\tCatch\n2001\t1,200\n")
    (file,) = xlstam.convert(tmp_path / "export.xls", tmp_path / "out").files
    assert not file.ok and "export!B2" in file.warnings[1] and "1200 or 1.2" in file.warnings[1]
