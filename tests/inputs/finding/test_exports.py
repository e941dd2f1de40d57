"""Tables as R, FLR and databases write them."""

import pytest

from tests.workbooks import clean_tables, long_rows, numbers_of, offered, stock_in, times, turned
from xlstam import InputError
from xlstam.commands.opening import open_book

TABLES = clean_tables()
CATCH, SURVEY, WEIGHTS = TABLES["Catch"], TABLES["Survey"], TABLES["Catch weights"]
M = {"Natural_mortality": 0.2}
CLEAN = numbers_of(stock_in({"Catch": CATCH, "Survey": SURVEY}, **M))


def headed(rows, pattern):
    return [["Year", *map(pattern.format, rows[0][1:])], *rows[1:]]


def write(folder, files, separator=" "):
    for name, rows in files.items():
        (folder / name).write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))
    return folder


@pytest.mark.parametrize("pattern", ["C{}", "X{}", "a{}", "age{}", "N{}", "caa.{}", "Age {} (000s)", "{}yo"])
@pytest.mark.parametrize("names", [("Catch", "Survey"), ("catage", "ibts")])
def test_ages_after_a_name(pattern, names):
    book = {name: headed(rows, pattern) for name, rows in zip(names, (CATCH, SURVEY), strict=True)}
    assert numbers_of(stock_in(book, **M)) == CLEAN


def test_named_ages_may_share_their_years():
    rows = [[*a, *b[1:]] for a, b in zip(headed(CATCH, "C{}"), headed(WEIGHTS, "cw{}"), strict=True)]
    expected = stock_in({"Catch": CATCH, "Catch weights": WEIGHTS}, **M)
    assert numbers_of(stock_in({"cod": rows}, **M)) == numbers_of(expected)


@pytest.mark.parametrize("pattern", ["V{}", "Catch {}", "Fleet {}", "Q{}"])
def test_numbered_columns_that_need_not_be_ages(pattern):
    with pytest.raises(InputError):
        stock_in({"catage": headed(CATCH, pattern)}, **M)


def test_numbered_indices_are_asked_about():
    book = {"Catch": CATCH, "Survey": headed(SURVEY, "I{}")}
    ages, series = offered(book, **M)
    assert numbers_of(stock_in(book, **ages, **M)) == CLEAN
    assert [survey.by_age for survey in stock_in(book, **series, **M).surveys] == [False] * 5


@pytest.mark.parametrize(("suffix", "separator"), [("dat", "   "), ("csv", " "), ("txt", ","), ("tab", "\t")])
@pytest.mark.parametrize(
    "shape",
    [
        lambda rows: rows,
        lambda rows: [["# North Sea, 2011"], *rows],
        lambda rows: [[f'"{age}"' for age in rows[0][1:]], *rows[1:]],
        lambda rows: [rows[0], *([f'"{i}"', *row] for i, row in enumerate(rows[1:], 1))],
        lambda rows: turned([["Age", *rows[0][1:]], *rows[1:]]),
    ],
)
def test_text_tables(tmp_path, suffix, separator, shape):
    files = {f"cod_catage.{suffix}": shape(CATCH), f"cod_survey.{suffix}": shape(SURVEY)}
    assert numbers_of(stock_in(write(tmp_path, files, separator), **M)) == CLEAN


def test_a_short_row_between_spaces_is_refused(tmp_path):
    rows = [*CATCH[:4], [CATCH[4][0], *CATCH[4][2:]], *CATCH[5:]]
    with pytest.raises(InputError, match=r"B5.*a row of 6 values among rows of 7"):
        stock_in(write(tmp_path, {"catage.dat": rows}), **M)


def test_other_files_in_a_folder_are_named_if_they_may_be_inputs(tmp_path):
    tuning = [
        ["Cod"],
        [101],
        ["Trawl"],
        [2001, 2011],
        [1, 1, 0, 0],
        [1, 5],
        *([1, *r[1:]] for r in SURVEY[1:]),
    ]
    write(tmp_path, {"catage.dat": CATCH, "fleet.dat": tuning, "log.txt": [["all", "done"]] * 5})
    book, notes = open_book(tmp_path)
    assert [sheet.name for sheet in book.sheets] == ["catage"]
    assert notes == ["Files not read, since they are not plain tables: fleet.dat."]


def test_a_data_frame_of_flr():
    rows = [["slot", "year", "age", "data", "unit", "season", "area", "iter"]]
    for slot, table in (("catch.n", CATCH), ("m", times(WEIGHTS, 0.01)), ("stock.n", times(CATCH, 5))):
        rows += [[*row, "unique", "all", "unique", 1] for row in long_rows(table, "data", slot)[1:]]
    data = stock_in({"ple4": rows})
    assert data.catch.to_numpy().tolist() == [row[1:] for row in CATCH[1:]]
    assert data.natural_mortality.iloc[0, 0] == pytest.approx(0.01 * WEIGHTS[1][1])


def test_each_column_of_a_list_has_its_own_ages():
    catch, survey = ({(y, a): v for y, a, v in long_rows(rows, "")[1:]} for rows in (CATCH, SURVEY))
    rows = [[*key, catch.get(key, "NA"), survey.get(key, "NA")] for key in sorted(catch | survey)]
    data = stock_in({"cod": [["year", "age", "catch", "survey"], *rows]}, **M)
    assert (list(data.catch), list(data.surveys[0].index)) == (CATCH[0][1:], SURVEY[0][1:])
