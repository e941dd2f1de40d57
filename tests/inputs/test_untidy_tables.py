"""Tables as people leave them: each gives the clean table's numbers, or an error that names the cell."""

import datetime

import pytest
import xlsxwriter
import xlwt
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.workbooks import clean_tables, read_data, turned, write_book, write_csv_folder
from xlstam import InputError

TABLES = ("Catch", "Survey", "Catch weights", "Stock weights", "Maturity")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read_data(write_book(tmp_path_factory.mktemp("clean") / "clean.xlsx", clean_tables()))[0]


def headers(form):
    return lambda rows: [[rows[0][0], *(form.format(age) for age in rows[0][1:])], *rows[1:]]


def cells(change):
    return lambda rows: [rows[0], *([row[0], *map(change, row[1:])] for row in rows[1:])]


def totals(rows, label):
    return [*rows, [label, *(sum(column[1:]) for column in turned(rows)[1:])]]


FORMS = {
    "transposed": turned,
    "transposed, with Age in the corner": lambda rows: turned([["Age", *rows[0][1:]], *rows[1:]]),
    "Age 3": headers("Age {}"),
    "a3": headers("a{}"),
    "X3": headers("X{}"),
    "ages as text with spaces": headers(" {}\u00a0"),
    "no corner": lambda rows: [[None, *rows[0][1:]], *rows[1:]],
    "Year/Age corner": lambda rows: [["Year/Age", *rows[0][1:]], *rows[1:]],
    "years as text": lambda rows: [rows[0], *([f"{row[0]} ", *row[1:]] for row in rows[1:])],
    "a title": lambda rows: [["Table 3. Cod in 2001"], ["Updated", 2011], [], *rows],
    "a title in cells": lambda rows: [["Table", 3, "Cod"], [2002], *rows],
    "starts at C5": lambda rows: [[]] * 4 + [[None, None, *row] for row in rows],
    "empty rows": lambda rows: [rows[0], [], *rows[1:4], [], [], *rows[4:]],
    "an empty column": lambda rows: [[*row[:3], None, *row[3:]] for row in rows],
    "a row of units": lambda rows: [rows[0], [None, *["thousands"] * (len(rows[0]) - 1)], *rows[1:]],
    "a totals row": lambda rows: totals(rows, "Total"),
    "an unlabelled totals row": lambda rows: totals(rows, None),
    "a totals column": lambda rows: turned(totals(turned(rows), "Sum")),
    "notes beside": lambda rows: [[*row, None, "revised" if i == 2 else None] for i, row in enumerate(rows)],
    "a note below": lambda rows: [*rows, [], ["Source: report 12 of 2011"]],
    "row numbers": lambda rows: [[i or None, *row] for i, row in enumerate(rows)],
    "a stock column": lambda rows: [
        [row[0], "cod" if i else "Stock", *row[1:]] for i, row in enumerate(rows)
    ],
    "years reversed": lambda rows: [rows[0], *rows[:0:-1]],
    "the header repeated": lambda rows: [*rows[:5], rows[0], *rows[5:]],
    "numbers as text": cells(lambda value: f" {value} "),
    "decimal commas": cells(lambda value: f"{value:.4f}".replace(".", ",")),
    "spaced thousands": cells(lambda value: f"{value:,.4f}".replace(",", "\u202f")),
    "thousands commas": cells(lambda value: f"{value:,.4f}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_as_the_clean_table(form, clean, tmp_path):
    tables = {name: FORMS[form](rows) if name in TABLES else rows for name, rows in clean_tables().items()}
    assert read_data(write_book(tmp_path / "book.xlsx", tables))[0] == clean


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.randoms(use_true_random=False))
def test_reordering_transposing_or_moving_changes_nothing(clean, tmp_path, random):
    tables = clean_tables()
    for name in (*TABLES, "CV"):
        rows = tables[name]
        for _ in range(random.choice([2, 3])):
            rows = turned([rows[0], *random.sample(rows[1:], len(rows) - 1)])
        indent = [None] * random.randrange(5)
        tables[name] = [[]] * random.randrange(6) + [indent + row for row in rows]
    shuffled = dict(random.sample(list(tables.items()), len(tables)))
    assert read_data(write_book(tmp_path / "book.xlsx", shuffled))[0] == clean


def test_names_in_any_case_hidden_sheets_and_merged_headers(clean, tmp_path):
    tables = {f" {name.upper().replace(' ', '_')} ": rows for name, rows in clean_tables().items()}
    tables[" CATCH "] = [["Year", "Age"], [None, *tables[" CATCH "][0][1:]], *tables[" CATCH "][1:]]
    tables[" SETTINGS "] = [
        ["My run"],
        [],
        [None, "NATURAL  MORTALITY:", "0,2", "per year"],
        [None, "fbar_ages", "4 - 7"],
    ]

    def edit(book):
        book[" CATCH "].merge_cells("B1:G1")
        book[" CATCH "].merge_cells("A1:A2")
        book[" MATURITY "].sheet_state = "hidden"

    assert read_data(write_book(tmp_path / "þorskur é.xlsx", tables, edit))[0] == clean


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"encoding": "utf-8-sig", "newline": "\r\n"},
        {"encoding": "utf-16", "delimiter": "\t"},
        {"encoding": "utf-16-le"},
        {"encoding": "cp1252", "delimiter": ";", "decimal": ","},
        {"delimiter": ";"},
        {"delimiter": " , ", "newline": "\r"},
    ],
    ids=str,
)
def test_a_csv_folder(form, clean, tmp_path):
    tables = clean_tables()
    tables["Catch"].insert(0, ["Þorskur, afli"])
    assert read_data(write_csv_folder(tmp_path / "données", tables, **form))[0] == clean


def test_an_xls_named_xlsx(clean, tmp_path):
    book = xlwt.Workbook()
    for name, rows in clean_tables().items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                sheet.write(r, c, value)
    book.save(tmp_path / "old.xlsx")
    assert read_data(tmp_path / "old.xlsx")[0] == clean


@pytest.mark.parametrize("mark", ["NA", "-", -1, "n/a", " "])
def test_marks_for_missing(mark, tmp_path):
    blank, marked = clean_tables(), clean_tables()
    blank["Survey"][2][3], marked["Survey"][2][3] = None, mark
    assert (
        read_data(write_book(tmp_path / "a.xlsx", marked))[0]
        == read_data(write_book(tmp_path / "b.xlsx", blank))[0]
    )


def test_formulas_with_no_stored_value_or_a_placeholder_are_computed(clean, tmp_path):
    tables = clean_tables()
    tables["Catch"][2][3] = f"={tables['Catch'][2][3] / 2}*Scale!A1"
    tables["Scale"] = [["=1+1"]]
    assert read_data(write_book(tmp_path / "nothing.xlsx", tables))[0] == clean
    with xlsxwriter.Workbook(tmp_path / "zeros.xlsx") as book:
        for name, rows in tables.items():
            sheet = book.add_worksheet(name)
            for r, row in enumerate(rows):
                sheet.write_row(r, 0, row)
    assert read_data(tmp_path / "zeros.xlsx")[0] == clean


def test_a_named_column_of_numbers_beside_the_catch_is_noted(clean, tmp_path):
    tables = clean_tables()
    tables["Catch"] = [[row[0], 12.5 if i else "Effort", *row[1:]] for i, row in enumerate(tables["Catch"])]
    notes = ["book.xlsx, Catch!B1: the numbers labelled 'Effort' are not read."]
    assert read_data(write_book(tmp_path / "book.xlsx", tables)) == (clean, notes)


def test_settings_in_other_arrangements(clean, tmp_path):
    tables = clean_tables()
    rows = tables["Settings"]
    for form in (
        turned(rows),
        rows[1:],
        [row[::-1] for row in rows],
        [[name, "Unit", value] for name, value in rows],
    ):
        assert read_data(write_book(tmp_path / "book.xlsx", tables | {"Settings": form}))[0] == clean
    with pytest.raises(InputError, match="Settings!C5: found a number one cell past 'Yield weight'"):
        read_data(
            write_book(tmp_path / "book.xlsx", tables | {"Settings": [*rows, ["Yield weight", None, 5]]})
        )


def test_converted_text_is_noted(tmp_path):
    tables = clean_tables()
    tables["Catch"][2][3] = "1 200"
    (values, *_), notes = read_data(write_book(tmp_path / "book.xlsx", tables))
    assert values[0]["data"][1][2] == 1200
    assert notes == ["book.xlsx, Catch!D3: text read as numbers."]


@pytest.mark.parametrize(
    ("sheet", "row", "column", "value", "message"),
    [
        ("Catch", 2, 3, "1,200", r"Catch!D3: found '1,200'.*could mean 1200 or 1\.2"),
        ("Catch", 2, 3, "12a", "Catch!D3: found '12a'"),
        ("Catch", 2, 3, "12²", "Catch!D3: found '12²'"),
        ("Catch", 2, 3, "<5", "Catch!D3: found '<5'"),
        ("Catch", 2, 3, True, "Catch!D3: found TRUE"),
        ("Catch", 2, 3, "#DIV/0!", "Catch!D3: found #DIV/0!"),
        ("Catch", 2, 3, "=MYMACRO(1)", "Catch!D3: found a formula with no stored value"),
        ("Catch", 2, 3, datetime.date(2020, 5, 1), "Catch!D3: found a date"),
        ("Catch", 2, 3, -5, "Catch!D3.*found -5"),
        ("Maturity", 2, 3, 50, "Maturity!D3.*found 50.*proportion"),
        ("Catch", 3, 0, 2002, "Catch!A3, A4: found 2002 twice"),
        ("Catch", 3, 0, None, "Catch!A4: found a blank where a year belongs"),
        ("Catch", 1, 0, "2OO1", "Catch!A2: found '2OO1' where a year belongs"),
        ("Catch", 1, 0, 201, "Catch!A2: found 201 where a year belongs"),
        ("Catch", 10, 0, "2010/11", "Catch!A11: found '2010/11' where a year belongs"),
        ("Catch", 10, 0, None, "Catch!A11: found a blank where a year belongs"),
        ("Catch", 0, 3, 4, "Catch!C1, D1: found 4 twice"),
        ("Catch", 0, 3, "five", "Catch!D1: found 'five' where an age belongs"),
        ("Catch", 0, 1, "n/a", "Catch!B1: found 'n/a' where an age belongs"),
        ("Catch", 0, 1, None, "Catch!B1: found a blank where an age belongs"),
        ("Catch", 0, 6, "8-12", "Catch!G1: found '8-12' where an age belongs"),
        ("Catch", 0, 6, datetime.date(2020, 8, 12), "Catch!G1: found a date where an age belongs"),
        ("Catch", 0, 3, "5+", "Catch!D1: found the plus group"),
        ("CV", 0, 1, "about 1", "CV!B1: found 'about 1' where an age belongs"),
        ("CV", 2, 0, "Spring", "CV!A3: found a row for 'Spring'"),
        ("Settings", 1, 1, "high", "Settings!B2: found 'high'"),
        ("Settings", 2, 1, datetime.date(2020, 5, 10), "Settings!B3: found a date.*5-10"),
        ("Settings", 3, 0, "Fbar first age", "Settings!B4.*also set at"),
    ],
)
def test_refused_by_cell(sheet, row, column, value, message, tmp_path):
    tables = clean_tables()
    tables[sheet][row][column] = value
    with pytest.raises(InputError, match=f"book.xlsx, {message}"):
        read_data(write_book(tmp_path / "book.xlsx", tables))


def test_an_error_in_a_transposed_table_names_its_own_cell(tmp_path):
    tables = clean_tables()
    tables["Catch"][2][3] = -5
    tables["Catch"] = turned(tables["Catch"])
    with pytest.raises(InputError, match="Catch!C4"):
        read_data(write_book(tmp_path / "book.xlsx", tables))


@pytest.mark.parametrize(
    "second", [lambda rows: [*rows, [], *rows], lambda rows: [[*row, None, *row] for row in rows]]
)
def test_two_tables_on_a_sheet_are_refused(second, tmp_path):
    tables = clean_tables()
    tables["Catch"] = second(tables["Catch"])
    with pytest.raises(InputError, match="second table"):
        read_data(write_book(tmp_path / "book.xlsx", tables))


def test_points_that_may_mark_thousands_are_refused(tmp_path):
    folder = tmp_path / "stock"
    folder.mkdir()
    (folder / "Catch.csv").write_text("Year;3;4\n2001;6.457;980\n2002;20.642;1.003\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"Catch!B2: found '6\.457'.*could mean 6457"):
        read_data(folder)
