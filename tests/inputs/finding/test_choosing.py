"""Which table has which role: by a setting, a name or a title, and never by a guess."""

import pytest
import xlsxwriter

import xlstam
from tests.workbooks import (
    clean_tables,
    long_rows,
    numbers_of,
    offered,
    side_by_side,
    stock_in,
    times,
    turned,
    write_book,
    write_csv_folder,
)
from xlstam import InputError

TABLES = clean_tables()
CATCH, SURVEY = TABLES["Catch"], TABLES["Survey"]
M = {"Natural_mortality": 0.2}
CLEAN = numbers_of(stock_in({"Catch": CATCH, "Survey": SURVEY}, **M))


def with_years(rows, first, corner="Year", wrap=1000):
    return [[corner, *rows[0][1:]], *([(first + i) % wrap, *row[1:]] for i, row in enumerate(rows[1:]))]


FINNISH = {"Ahti's 1": [["Pyynti"], *CATCH, [], ["Koetroolaus"], *SURVEY]}


@pytest.mark.parametrize(
    ("catch", "survey"),
    [
        ("Ahti's 1!A2:G12", "Ahti's 1!A15:F26"),
        ("='Ahti''s 1'!$B$3:$G$12", "ahti's 1!B16:F26"),
        ("A1:G13", "F26:A14"),
    ],
)
def test_a_range_with_or_without_its_labels(catch, survey):
    assert numbers_of(stock_in(FINNISH, Catch_range=catch, Survey_range=survey, **M)) == CLEAN


def test_a_range_may_leave_out_years_and_ages():
    data = stock_in(FINNISH, Catch_range="B5:F12", **M)
    assert data.catch.to_numpy().tolist() == [row[1:6] for row in CATCH[3:]]
    assert (data.catch.index[0], data.catch.columns[-1]) == (2003, 7)


def test_bare_values_take_the_labels_above_and_to_their_left():
    rows = [[row[0], *[None] * 12, *row[1:]] for row in CATCH]
    assert numbers_of(stock_in({"S": rows, "Survey": SURVEY}, Catch_range="S!N2:S11", **M)) == CLEAN


def test_the_settings_in_a_refusal_work_as_they_stand():
    first = offered(FINNISH, **M)[0]
    assert first == {"Catch range": "Ahti's 1!B3:G12"}
    assert numbers_of(stock_in(FINNISH, **first, **M))[0] == CLEAN[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Nowhere!A1:B2", "found no range, name, sheet or file"),
        ("Ahti's 1", "found 2 tables"),
        ("Z1:Z9", "is blank"),
        ("A1", "found no table"),
        ("none", "a fit needs the catch"),
    ],
)
def test_a_range_that_holds_no_one_table(text, message):
    with pytest.raises(InputError, match=f"--set Catch range: .*{message}"):
        stock_in(FINNISH, Catch_range=text, **M)


def test_a_table_that_may_be_a_survey_is_asked_about():
    book = {"catage": CATCH, "wibble": SURVEY}
    use, leave = offered(book, **M)
    assert numbers_of(stock_in(book, **use, **M)) == CLEAN
    assert stock_in(book, **leave, **M).surveys == ()


def test_fleets_are_chosen_or_added_up():
    header, a, b = ["Fleet", *CATCH[0]], times(CATCH, 0.25), times(CATCH, 0.75)
    book = {
        "CANUM": [header, *(["C", *row] for row in a[1:]), *(["M", *row] for row in b[1:])],
        "Survey": SURVEY,
    }
    ranges = [one["Catch range"] for one in offered(book, **M)]
    assert ranges == ["CANUM!C2:H11 [C]", "CANUM!C12:H21 [M]"]
    assert numbers_of(stock_in(book, Catch_range=" + ".join(ranges), **M)) == CLEAN


@pytest.mark.parametrize("heading", ["Quarter", "Step"])
def test_seasons_are_refused_by_name(heading):
    rows = [[row[0], season, *row[1:]] for row in CATCH[1:] for season in (1, 2)]
    with pytest.raises(InputError, match="xlstam has no seasons"):
        stock_in({"Catch": [["Year", heading, *CATCH[0][1:]], *rows]}, **M)


def test_names_and_excel_tables_outrank_titles(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet("S")
        for r, row in enumerate([["Pyynti"], *CATCH, [], ["Catch"], *times(CATCH, 2), []]):
            sheet.write_row(r, 0, row)
        book.define_name("catch_at_age", "=S!$B$3:$G$12")
        columns = [{"header": str(name)} for name in SURVEY[0]]
        sheet.add_table("A30:F41", {"name": "tblSurvey", "columns": columns, "data": SURVEY[1:]})
    assert numbers_of(stock_in(tmp_path / "book.xlsx", **M)) == CLEAN
    doubled = stock_in(tmp_path / "book.xlsx", Catch_range="S!A15:G25", Survey_range="TBLSURVEY", **M)
    assert doubled.catch.iloc[0, 0] == 2 * CATCH[1][1]


def test_what_solver_computes_is_no_data_whatever_its_title(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet("S")
        for r, row in enumerate([["Catch"], *CATCH, [], ["Survey"], *SURVEY]):
            sheet.write_row(r, 0, row)
        sheet.write_row("J1", [1.5])
        sheet.write_formula("K1", "=EXP(J1)", None, 4.48)
        for r, row in enumerate(SURVEY[1:], 16):
            for letter, value in zip("BCDEF", row[1:], strict=True):
                sheet.write_formula(f"{letter}{r}", f"=scale*{value}", None, 4.48 * value)
        book.define_name("scale", "=S!$K$1")
        book.define_name("S!solver_adj", "=S!$J$1")
    found = xlstam.inspect(tmp_path / "book.xlsx").tables
    assert [(one.role, one.because) for one in found] == [
        ("Catch", "its title 'Catch'"),
        (None, "it is computed from Solver's changing cells"),
    ]


def test_tables_that_share_their_years():
    rows = side_by_side([["Catch"], *CATCH], [["Survey"], *(row[1:] for row in SURVEY[:-1])])
    expected = numbers_of(stock_in({"Catch": CATCH, "Survey": SURVEY[:-1]}, **M))
    assert numbers_of(stock_in({"S": rows}, **M)) == expected
    stacked = [*turned([["Catch", *CATCH[0][1:]], *CATCH[1:]]), [], ["Survey"], *turned(SURVEY[:-1])[1:]]
    assert numbers_of(stock_in({"S": stacked}, **M)) == expected


def test_a_table_printed_in_two_parts():
    parts = turned(CATCH[:6]), turned([CATCH[0], *CATCH[6:]])
    rows = [["Table 1. Catch numbers"], *parts[0], [], ["Table 1. Catch numbers (continued)"], *parts[1]]
    assert numbers_of(stock_in({"S": rows, "Survey": SURVEY}, **M)) == CLEAN


def test_one_list_for_everything():
    """As FLR's as.data.frame writes it, and with a column for each quantity."""
    slots = {"catch.n": CATCH, "index": SURVEY, "stock.n": times(CATCH, 9), "harvest": times(CATCH, 1e-5)}
    body = [
        [slot, age, year, "unique", "all", 1, value]
        for slot, rows in slots.items()
        for year, age, value in long_rows(rows, "")[1:]
    ]
    flr = [["slot", "age", "year", "unit", "season", "iter", "data"], *body]
    assert numbers_of(stock_in({"stock": flr}, **M)) == CLEAN
    wide = [
        ["Year", "Age", "Catch", "N", "Weight", "M"],
        *([*row, 50, row[1] / 2, 0.3] for row in long_rows(CATCH, "")[1:]),
    ]
    data = stock_in({"Sheet1": wide})
    assert numbers_of(data)[0] == CLEAN[0]
    assert (data.stock_weights.loc[2005, 6], data.natural_mortality.loc[2005, 6]) == (3, 0.3)


def test_frasyrs_single_file():
    ages = [f"age_{age}" for age in CATCH[0][1:]]
    rows = [
        ["year", "label", "fishery", *ages, "value"],
        *([row[0], "caa", "NA", *row[1:], "NA"] for row in CATCH[1:]),
    ]
    rows += [[2001 + i, "abund", n, *["NA"] * 6, 5 + i**n] for n in (1, 2) for i in range(10)]
    book = {"all": rows}
    chosen = {name: "total numbers" for one in offered(book, **M) for name in one}
    data = stock_in(book, **chosen, **M)
    assert [survey.index[2004] for survey in data.surveys] == [8, 14]


def test_biology_as_rows_by_age_and_a_lone_m():
    biology = [
        ["Age", *CATCH[0][1:]],
        ["Weight (kg)", 1, 2, 3, 4, 5, 6],
        ["Maturity (%)", 0, 20, 50, 90, 100, 100],
    ]
    for rows in (biology, turned(biology)):
        data = stock_in({"S": [["M =", 0.25], [], *rows, [], ["Catch at age"], *CATCH]})
        assert (data.natural_mortality, data.stock_weights[5], data.maturity[5]) == (0.25, 3, 0.5)


@pytest.mark.parametrize("sheet", ["Catch", "cod_caa"])
@pytest.mark.parametrize(
    ("rows", "first"),
    [
        (with_years(CATCH, 76), 1976),
        (turned(with_years(CATCH, 76)), 1976),
        (turned(with_years(CATCH, 95, None, wrap=100)), 1995),
        (with_years(CATCH, 1), 1),
        (turned(with_years(CATCH, 1, "Age")), 1),
        ([[None, "Year"], *turned(with_years(CATCH, 1, None))], 1),
    ],
)
def test_short_and_counted_years(sheet, rows, first):
    catch = stock_in({sheet: rows}, **M).catch
    assert list(catch.index) == list(range(first, first + 10))
    assert catch.to_numpy().tolist() == [row[1:] for row in CATCH[1:]]


@pytest.mark.parametrize("sheet", ["Catch", "cod_caa"])
@pytest.mark.parametrize("corner", [None, "Year"])
def test_years_that_look_like_ages_are_asked_about(sheet, corner):
    book = {sheet: turned(with_years(CATCH, 1, corner))}
    assert offered(book, **M) == [{"Years run": "down"}, {"Years run": "across"}]
    assert stock_in(book, Years_run="across", **M).catch.shape == (10, 6)


def test_a_file_is_still_found_in_the_results(tmp_path):
    files = {
        "a very long name for a file that ends in pyynti": CATCH,
        "north_sea_cod_assessment_of_2019_survey": SURVEY,
    }
    folder = write_csv_folder(tmp_path / "stock", files)
    given = {"Natural mortality": 0.2, "Catch range": "a very long name for a file that ends in pyynti.csv"}
    first = xlstam.fit(folder, settings=given)
    assert len(first.fit.model.data.surveys) == 1
    assert xlstam.fit(first.output).fit.objective == first.fit.objective


def test_a_standard_workbook_asks_before_it_takes_another_survey(tmp_path):
    other = [SURVEY[0], *([row[0], *reversed(row[1:])] for row in SURVEY[1:])]
    book = {"Catch": CATCH, "Survey": SURVEY, "IBTS Q3": other, "catage": times(CATCH, 2)}
    assert list(offered(book, **M)[0]) == ["Survey IBTS Q3 range"]
    assert numbers_of(stock_in(write_book(tmp_path / "b.xlsx", book), Find_tables="no", **M)) == CLEAN


@pytest.mark.parametrize(
    "rows",
    [
        [["Year", "X3", "X4", "X5", "X6", "X7", "X8."], *CATCH[1:]],
        turned([[None, *CATCH[0][1:-1], "8+"], *([f"X{row[0]}", *row[1:]] for row in CATCH[1:])]),
        [[*CATCH[0][:-1], "8+"], *([f"{row[0]}/{row[0] % 100 + 1:02}", *row[1:]] for row in CATCH[1:])],
        [
            ["Table 1 Catch numbers at age", "Numbers*10**-3"],
            ["YEAR", *turned(CATCH)[0][1:]],
            [],
            ["AGE"],
            *turned(CATCH)[1:-1],
            ["+gp", *turned(CATCH)[-1][1:]],
            ["TONSLAND", *[5e4] * 10],
        ],
    ],
    ids=["R's headings", "R's years", "fishing years", "XSA's output"],
)
def test_labels_as_other_programs_write_them(rows):
    data = stock_in({"catage": rows}, **M)
    assert numbers_of(data)[0] == CLEAN[0] and data.plus_group


def test_a_last_age_that_cannot_be_read_is_not_left_out():
    with pytest.raises(InputError, match="catage!G1: found 'N8' where an age belongs"):
        stock_in({"catage": [[*CATCH[0][:-1], "N8"], *CATCH[1:]]}, **M)


def test_samples_and_workings_do_not_stop_a_standard_workbook():
    fish = [
        ["Year", "Age", "Weight", "Mature"],
        *([2001 + i % 3, 3 + i % 4, 1 + i / 9, i % 2] for i in range(40)),
    ]
    workings = {
        "Fish": fish,
        "Landed A": times(CATCH, 9),
        "mat 1": times(CATCH, 1e-5),
        "mat 2": times(CATCH, 2e-5),
    }
    book = {"Catch": CATCH, "Survey": SURVEY, "Timing": [["Meeting", 3]], **workings}
    assert numbers_of(stock_in(book, **M)) == CLEAN
