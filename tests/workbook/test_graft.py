"""Adding sheets leaves the rest of a workbook as it was."""

import io
import zipfile

import openpyxl
import pytest
import xlsxwriter

from tests.support import schema_errors, shared
from xlstam import InputError
from xlstam.workbook.cells import Range
from xlstam.workbook.graft import graft
from xlstam.workbook.new_sheet import HEADER, Chart, Link, NewSheet, Series
from xlstam.workbook.package import Package
from xlstam.workbook.read import book_from_bytes, read_book

MAY_CHANGE = {"xl/workbook.xml", "xl/_rels/workbook.xml.rels", "[Content_Types].xml", "xl/styles.xml"}


def parts(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist() if not name.endswith("/")}


def result_sheet(name="Results", text="x"):
    sheet = NewSheet(name)
    sheet.put(1, 1, text, HEADER)
    for row in (2, 3):
        sheet.put(row, 1, row, HEADER.showing("0.0000"))
    sheet.charts.append(
        Chart(text, text, text, (Series(text, Range(2, 1, 3, 1), Range(2, 1, 3, 1), sheet=name),), (1, 3))
    )
    return sheet


@pytest.fixture
def users(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "user.xlsx") as book:
        sheet = book.add_worksheet("Results")
        sheet.write_column("A1", [1, 2, 3], book.add_format({"num_format": "0.0 %", "italic": True}))
        sheet.write_formula("B1", "=SUM(A1:A3)", None, 6)
        sheet.insert_textbox("D1", "A shape")
        sheet.write_comment("A1", "A comment")
        sheet.add_sparkline("C1", {"range": "A1:A3"})
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": "=Results!A1:A3"})
        sheet.insert_chart("D9", chart)
        book.define_name("Results!total", "=Results!$B$1")
    return read_book(tmp_path / "user.xlsx")


def again(book, content):
    return book_from_bytes(book.path, content)


def test_the_users_parts_are_the_same_bytes(users, tmp_path):
    grafted = graft(users, [result_sheet()], "fit")
    after = parts(grafted.content)
    assert {name for name, content in parts(users.content).items() if after[name] != content} == MAY_CHANGE
    assert grafted.names == ("Results (xlstam)",)
    (tmp_path / "out.xlsx").write_bytes(grafted.content)
    assert schema_errors(tmp_path / "out.xlsx") == []
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (book["Results"]["A1"].number_format, book["Results"]["A1"].font.i) == ("0.0 %", True)
    new = book["Results (xlstam)"]
    assert (new["A2"].number_format, new["A2"].font.b) == ("0.0000", True)
    assert new._charts[0].series[0].yVal.numRef.f == "'Results (xlstam)'!$A$2:$A$3"
    assert not new.sheet_view.tabSelected


@pytest.mark.parametrize(
    "name", ["sca_nscod_2019", "csa_crab_seymour", "production_analytic_q", "spr_bycatch_allocation"]
)
def test_real_workbooks_keep_everything(name):
    book = read_book(shared(f"legacy/{name}.xlsx"))
    content = graft(book, [result_sheet()], "fit").content
    after = parts(content)
    assert {part for part, before in parts(book.content).items() if after[part] != before} == MAY_CHANGE
    assert set(book.names) < set(again(book, content).names)


def test_a_link_brings_no_reference_to_a_style_that_the_workbook_lacks(users):
    sheet = result_sheet()
    sheet.link(5, 1, Link("Back", "Results"))
    styles = Package(graft(users, [sheet], "fit").content).tree("xl/styles.xml")
    assert {entry.get("xfId") for entry in styles.find("{*}cellXfs")} == {"0"}


def test_a_second_run_piles_nothing_up(users):
    once = graft(users, [result_sheet(), result_sheet("More")], "fit").content
    twice = graft(again(users, once), [result_sheet(), result_sheet("More")], "fit").content
    assert {name: len(part) for name, part in parts(twice).items()} == {
        name: len(part) for name, part in parts(once).items()
    }


def edited(book, content, edit):
    opened = openpyxl.load_workbook(io.BytesIO(content))
    edit(opened)
    opened.save(stream := io.BytesIO())
    return again(book, stream.getvalue())


def test_a_renamed_sheet_becomes_the_users_and_names_keep_their_sheets(users):
    def edit(book):
        book["Second"].title = "Last year"
        mine = book.create_sheet("Mine")
        mine.defined_names["mine"] = openpyxl.workbook.defined_name.DefinedName("mine", attr_text="Mine!$A$1")
        book.active = mine

    book = edited(users, graft(users, [result_sheet("First"), result_sheet("Second")], "fit").content, edit)
    result = openpyxl.load_workbook(io.BytesIO(graft(book, [result_sheet("Second")], "fit").content))
    assert result.sheetnames == ["Results", "Last year", "Mine", "Second"]
    assert list(result["Mine"].defined_names) == ["mine"]
    assert result.active.title == "Mine"


def test_an_old_sheet_that_the_user_refers_to_is_kept_with_a_warning(users):
    def edit(book):
        book["Results"]["F1"] = "='Old run'!A2"

    book = edited(users, graft(users, [result_sheet("Old run")], "fit").content, edit)
    grafted = graft(book, [result_sheet("New")], "fit")
    assert [sheet.name for sheet in again(book, grafted.content).sheets] == ["Results", "Old run", "New"]
    assert "Old run" in grafted.warnings[0]


@pytest.mark.parametrize(
    "text", ["=1+1", "+cod", "-cod", "@cod", "=Results!A1", "http://x", "<r>&</r>", "_x0041_", " a\tb "]
)
def test_text_stays_text(text, users):
    content = graft(users, [result_sheet("O'Brien", text)], "fit").content
    sheet = again(users, content).sheets[-1]
    assert sheet.values[1, 1] == text and not sheet.formulas
    (chart,) = openpyxl.load_workbook(io.BytesIO(content))["O'Brien"]._charts
    assert chart.title.tx.strRef is None and chart.series[0].tx.strRef is None
    assert chart.series[0].yVal.numRef.f == "'O''Brien'!$A$2:$A$3"


def test_nan_and_infinity_are_blanks_or_errors(users):
    sheet = NewSheet("Odd")
    sheet.put(1, 1, float("nan"))
    sheet.put(1, 2, float("inf"))
    sheet.formula(1, 3, "LN(0)", float("-inf"))
    written = openpyxl.load_workbook(io.BytesIO(graft(users, [sheet], "fit").content), data_only=True)["Odd"]
    assert [cell.value for cell in written[1]] == [None, None, "#NUM!"]


def test_a_later_format_is_refused(users):
    def edit(book):
        book.defined_names["xlstam_format"].attr_text = "99"

    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        edited(users, graft(users, [result_sheet()], "fit").content, edit)
