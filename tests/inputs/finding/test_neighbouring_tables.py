"""What else a workbook holds: other stocks, columns that change, and tables that only partly fit."""

import shutil

import pytest

import xlstam
from tests.support import ROOT
from tests.workbooks import clean_tables, long_rows, numbers_of, offered, stock_in, times, turned, write_book
from xlstam.commands.opening import open_book
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.standard import read_stock_data
from xlstam.workbook.book import Sheet

TABLES = clean_tables()
CATCH, SURVEY, WEIGHTS = TABLES["Catch"], TABLES["Survey"], TABLES["Catch weights"]
M = {"Natural_mortality": 0.2}
CLEAN = numbers_of(stock_in({"Catch": CATCH, "Survey": SURVEY}, **M))
YIELD = [
    ["Year", "Landings"],
    *(
        [c[0], sum(n * w for n, w in zip(c[1:], row[1:], strict=True))]
        for c, row in zip(CATCH[1:], WEIGHTS[1:], strict=True)
    ),
]


def with_column(rows, heading, value):
    return [[*rows[0], heading], *([*row, value(row[0])] for row in rows[1:])]


def vessel(year):
    return "Old" if year < 2006 else "New"


@pytest.mark.parametrize("sheet", ["Survey", "ibts"])
@pytest.mark.parametrize(
    "rows",
    [
        with_column(SURVEY, "Platform", vessel),
        with_column(SURVEY, "Vessel", {2001: "Old", 2006: "New"}.get),
        with_column(SURVEY, "Quarter", lambda year: 1 if year < 2006 else 3),
        with_column(long_rows(SURVEY, "Value"), "Area", vessel),
        turned(with_column(SURVEY, "Vessel", vessel)),
    ],
)
def test_a_column_that_changes_beside_a_survey(sheet, rows):
    book = {"catage": CATCH, sheet: rows}
    split, ignore = offered(book, **M)
    assert numbers_of(stock_in(book, **ignore, **M)) == CLEAN
    old, new = stock_in(book, **split, **M).surveys
    assert old.index.to_numpy().tolist() == [row[1:] for row in SURVEY[1:6]]
    assert new.index.to_numpy().tolist() == [row[1:] for row in SURVEY[6:]]


@pytest.mark.parametrize(
    ("heading", "value"), [("Vessel", lambda year: "Old"), ("Cruise", "B-{}".format), ("Remarks", vessel)]
)
def test_a_column_that_divides_nothing(heading, value):
    assert numbers_of(stock_in({"Catch": CATCH, "Survey": with_column(SURVEY, heading, value)}, **M)) == CLEAN


def test_a_split_survey_fits_again_from_its_results(tmp_path):
    book = write_book(tmp_path / "a.xlsx", {"Catch": CATCH, "Survey": with_column(SURVEY, "Vessel", vessel)})
    settings = {"Natural mortality": 0.2, "Survey column Vessel": "split", "Survey New timing": 0.5}
    first = xlstam.fit(book, settings=settings | {"Survey ages": "2 to 5"})
    surveys = first.fit.model.data.surveys
    assert [(one.timing[0], list(one.index)) for one in surveys] == [(0, [2, 3, 4, 5]), (0.5, [2, 3, 4, 5])]
    assert xlstam.fit(first.output).fit.objective == pytest.approx(first.fit.objective, abs=1e-8)


@pytest.mark.parametrize("pattern", ["{stock}_{table}", "{table} {stock}"])
def test_the_tables_of_another_stock_are_left_out(pattern):
    tables = {
        ("ex1", "caa"): CATCH,
        ("ex1", "survey"): SURVEY,
        ("ex2", "caa"): times(CATCH, 2),
        ("ex2", "survey"): [SURVEY[0], *([row[0], *row[:0:-1]] for row in SURVEY[1:])],
        ("ex2", "waa"): WEIGHTS,
    }
    book = {pattern.format(stock=stock, table=table): rows for (stock, table), rows in tables.items()}
    assert numbers_of(stock_in(book, **offered(book, **M)[0], **M)) == CLEAN


def test_a_survey_on_the_sheet_of_another_catch_is_asked_about():
    book = {"First": [["Catch"], *CATCH], "Second": [["Catch"], *times(CATCH, 2), [], ["Survey"], *SURVEY]}
    use, leave = offered(book, Catch_range="First", **M)
    assert numbers_of(stock_in(book, Catch_range="First", **use, **M)) == CLEAN
    assert stock_in(book, Catch_range="First", **leave, **M).surveys == ()


@pytest.mark.parametrize(("factor", "used"), [(1, True), (0.8, True), (0.001, False)])
def test_landings_beside_weights_that_were_found(factor, used):
    book = {"Catch": CATCH, "weight_at_age": WEIGHTS, "Landings": times(YIELD, factor)}
    assert stock_in(book, **M).landings is None
    assert (stock_in(book, Catch_weights_range="weight_at_age", **M).landings is not None) == used


def test_a_biomass_index_takes_the_only_weights():
    index = [["Year", "Survey biomass"], *([row[0], sum(row[1:])] for row in SURVEY[1:])]
    book = {"catage": CATCH, "wcatch": WEIGHTS}
    assert stock_in(book, **M).stock_weights is None
    data = stock_in(book | {"acoustic": index}, **M)
    assert data.stock_weights.to_numpy().tolist() == [row[1:] for row in WEIGHTS[1:]]


def test_a_workbook_of_the_first_release_keeps_its_reading(tmp_path):
    """That release read only the standard sheets."""
    stored, _ = open_book(shutil.copy(ROOT / "tests/stored/format-1/stam.xlsx", tmp_path))
    table = {(1, 1): "Year", (1, 2): 3.0, (1, 3): 4.0}
    years = read_stock_data(Inputs(stored)).years[:3].tolist()
    table |= {(r, c): float(v) for r, y in enumerate(years, 2) for c, v in enumerate((y, 0.5, 0.6), 1)}
    stored.sheets.append(Sheet("landfrac", "stam.xlsx", table))
    inputs = Inputs(stored)
    assert read_stock_data(inputs).landed_fraction is None
    assert "Find tables=no" in inputs.settings.taken_over()[0]
    assert read_stock_data(Inputs(stored, {"Find tables": "yes"})).landed_fraction.iloc[0, 0] == 0.5


def by_stock(heading, **tables):
    rows = [row for stock, table in tables.items() for row in long_rows(table, heading, stock)[1:]]
    return [["Species", "Year", "Age", heading], *rows]


def test_the_rows_of_another_species_are_left_out():
    other = [SURVEY[0], *([row[0], *row[:0:-1]] for row in SURVEY[1:])]
    book = {
        "catage": by_stock("n", cod=CATCH, had=times(CATCH, 2)),
        "ibts": by_stock("n", cod=SURVEY, had=other),
    }
    assert numbers_of(stock_in(book, **offered(book, **M)[0], **M)) == CLEAN
    book["catage"] = CATCH
    use_cod, _, _, _ = offered(book, **M)
    assert numbers_of(stock_in(book, **use_cod, **offered(book, **use_cod, **M)[1], **M)) == CLEAN


def test_a_file_named_as_a_survey_that_holds_no_table():
    book = {"catage": CATCH, "cod_index": [row[1:] for row in SURVEY[1:]]}
    (leave,) = offered(book, **M)
    assert stock_in(book, **leave, **M).surveys == ()


def test_columns_with_no_headings_are_not_cut_to_one():
    with pytest.raises(xlstam.InputError, match="several columns of numbers with no headings"):
        stock_in({"catage": CATCH, "ibts numbers": SURVEY[1:]}, **M)


def test_an_index_beside_another_is_asked_about():
    rows = [["Year", "Eggs", "CPUE in numbers"], *(row[:3] for row in SURVEY[1:])]
    _, leave = offered({"catage": CATCH, "index": rows}, **M)
    assert len(stock_in({"catage": CATCH, "index": rows}, **leave, **M).surveys) == 1


@pytest.mark.parametrize(
    ("heading", "ages"),
    [("cpue_age3", (3, 3)), ("CPUE (ages 4-6)", (4, 6)), ("CPUE 4+", (4, 8)), ("CPUE 4", None)],
)
def test_the_ages_in_the_heading_of_an_index(heading, ages):
    book = {"catage": CATCH, "cod": [["Year", f"Numbers {heading}"], *(row[:2] for row in SURVEY[1:])]}
    assert stock_in(book, **M).surveys[0].ages == ages


def test_a_list_of_quarters_is_refused_by_name():
    rows = [["Quarter", "Year", "Age", "canum"], *(r for q in (1, 2) for r in long_rows(CATCH, "", q)[1:])]
    with pytest.raises(xlstam.InputError, match="xlstam has no seasons"):
        stock_in({"cod": rows}, **M)
