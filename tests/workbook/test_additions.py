"""What a user adds to a result sheet outlives the next run."""

import io

import openpyxl
import pytest
from openpyxl.comments import Comment
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.table import Table

from tests.support import schema_errors
from xlstam.excel.changes import changes_for
from xlstam.workbook.cells import Range
from xlstam.workbook.graft import graft, new_workbook, open_package
from xlstam.workbook.new_sheet import Chart, NewSheet, Series
from xlstam.workbook.read import book_from_bytes, read_book
from xlstam.workbook.references import follow_references

OLD = [["Year", "SSB"], [2001, 5], [2002, 6]]


def result(rows, top=3, name="By year"):
    sheet = NewSheet(name)
    sheet.put(1, 1, "Title")
    for r, row in enumerate(rows, top):
        for c, value in enumerate(row, 1):
            sheet.put(r, c, value)
    sheet.charts.append(Chart("SSB", "", "", (Series("SSB", Range(4, 1, 5, 1), Range(4, 2, 5, 2)),), (1, 6)))
    return sheet


def add_table(book):
    book["By year"].add_table(Table(displayName="Stock", ref="A3:B5"))
    book["Mine"]["A1"] = "=SUM(Stock[SSB])"


@pytest.fixture
def edited(tmp_path):
    def make(edit):
        path = tmp_path / "stock.xlsx"
        first = graft(book_from_bytes(path, new_workbook([NewSheet("Mine")])), [result(OLD)], "fit")
        book = openpyxl.load_workbook(io.BytesIO(first.content))
        edit(book)
        book.save(path)
        return read_book(path)

    return make


def run_again(book, sheet):
    package, errors = open_package(book), set(schema_errors(book.path))
    follow_references(package, book, [sheet], "fit")
    grafted = graft(book, [sheet], "fit", package)
    book.path.write_bytes(grafted.content)
    assert len(schema_errors(book.path)) <= len(errors)  # openpyxl's own charts have some
    return openpyxl.load_workbook(book.path), grafted.warnings


def test_a_table_moves_with_its_cells_and_takes_in_a_new_year(edited):
    book, warnings = run_again(edited(add_table), result([*OLD, [2003, 7]], top=5))
    table = book["By year"].tables["Stock"]
    assert (table.ref, table.autoFilter.ref) == ("A5:B8", "A5:B8")
    assert book.sheetnames == ["Mine", "By year"] and not warnings and book.calculation.fullCalcOnLoad


def test_a_table_whose_headings_are_gone_stays_on_the_earlier_sheet(edited):
    source = edited(add_table)
    book, (warning,) = run_again(source, result([["Year", "Biomass"], [2001, 50], [2002, 60]]))
    earlier = book["By year (earlier)"]
    assert "Table Stock" in warning and "By year (earlier)" in warning
    assert (earlier.tables["Stock"].ref, earlier["B4"].value, book["By year"]["B4"].value) == ("A3:B5", 5, 50)
    assert earlier._charts[0].series[0].yVal.numRef.f == "'By year (earlier)'!$B$4:$B$5"
    book, warnings = run_again(read_book(source.path), result(OLD))
    assert book.sheetnames == ["Mine", "By year (earlier)", "By year"] and not warnings


def test_a_sheet_with_a_table_is_kept_by_a_run_that_does_not_renew_it(edited):
    book, (warning,) = run_again(edited(add_table), result(OLD, name="Other"))
    assert "Stock" in book["By year"].tables and "holds your Table Stock" in warning


def test_comments_are_kept(edited):
    def edit(book):
        book["By year"]["B4"].comment = Comment("Ask about this year", "")

    book, (warning,) = run_again(edited(edit), result(OLD))
    assert book["By year (earlier)"]["B4"].comment.text == "Ask about this year" and "comments" in warning


def test_a_name_whose_scope_is_the_sheet_moves_to_the_new_one(edited):
    def edit(book):
        book["By year"].defined_names["first"] = DefinedName("first", attr_text="'By year'!$B$4")

    book, _ = run_again(edited(edit), result(OLD, top=5))
    assert book["By year"].defined_names["first"].attr_text == "'By year'!$B$6"


def test_a_button_does_not_clear_a_table(edited):
    changes = changes_for(edited(add_table), [result(OLD)], "fit")
    assert not changes.plan and "Table Stock on sheet 'By year'" in changes.obstacle
    assert "Stock" in openpyxl.load_workbook(io.BytesIO(changes.copy))["By year"].tables


@pytest.mark.parametrize(("added", "named"), [([], False), ([[2003, 7]], True)])
def test_a_reference_below_rows_that_moved_on_a_sheet_of_formulas_is_named(tmp_path, added, named):
    def live(rows):
        sheet = result([*rows, [], ["Total"]])
        sheet.formula(len(rows) + 4, 2, "1+1", 2.0)
        return sheet

    mine = NewSheet("Mine")
    mine.formula(1, 1, "'By year'!B4+'By year'!B7", 7.0)
    book = book_from_bytes(
        tmp_path, graft(book_from_bytes(tmp_path, new_workbook([mine])), [live(OLD)], "fit").content
    )
    followed = follow_references(open_package(book), book, [live(OLD + added)], "fit")
    assert not followed.formulas
    assert [note.split(",")[0] for note in followed.warnings] == (
        ["You refer to 'By year'!B7"] if named else []
    )
