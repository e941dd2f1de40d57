"""A small made-up stock, written in the ways that real Lowestoft files are."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xlstam
from xlstam.commands.opening import open_book
from xlstam.errors import InputError
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.lowestoft.files import read_data, read_tuning
from xlstam.inputs.lowestoft.text import Text
from xlstam.inputs.standard import read_stock_data

NAN = np.nan
CATCH = [[1200, 340.5, 56], [1100, 410.25, 60], [900, 380, 71.5], [1500, 290, 66]]
WEIGHTS = [[0.125, 0.5, 1.25]] * 4
SPRING = [[10, 5, 1], [11, 6, 1.5], [12, 7, 2]]


def table(title, code, rows, layout=1, ages="1 3"):
    body = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    return f"{title}\n1 {code}\n2001 2004\n{ages}\n{layout}\n{body}"


def fleet(name="Spring", rows=("1 10 5 1", "2 22 12 3", "1 12 7 2"), timing="1 1 0.25 0.5", ages="1 3"):
    return f"{name}\n2002 2004\n{timing}\n{ages}\n" + "".join(f"{row}\n" for row in rows)


FILES = {
    "cn.dat": table("Catch in numbers", 2, CATCH),
    "cw.dat": table("Mean weight in catch", 3, WEIGHTS),
    "sw.dat": table("Mean weight in stock", 4, [[0.1, 0.4, 1.2]], 2),
    "nm.dat": table("Natural mortality", 5, [[0.2]], 3),
    "mo.dat": table("Maturity", 6, [[0, 0.5, 1]], 2),
    "pf.dat": table("Proportion of F", 7, [[0.25]], 3),
    "pm.dat": table("Proportion of M", 8, [[0.1], [0.2], [0.3], [0.4]], 5),
    "survey.dat": "Tuning\n101\n" + fleet(),
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "Þorskur 5a").mkdir()
    return tmp_path / "Þorskur 5a"


def write(folder, files):
    for name, content in files.items():
        if content is not None:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def read(path, files=None):
    book, notes = open_book(write(path, files) if files else path)
    return read_stock_data(Inputs(book)), "\n".join(notes)


def assert_clean(data):
    assert data.catch.index.tolist() == [2001, 2002, 2003, 2004]
    assert data.catch.columns.tolist() == [1, 2, 3]
    assert data.catch.to_numpy().tolist() == CATCH
    assert data.catch_weights.to_numpy().tolist() == WEIGHTS
    assert data.stock_weights.tolist() == [0.1, 0.4, 1.2]
    assert data.maturity.tolist() == [0, 0.5, 1]
    assert (data.natural_mortality, data.f_before_spawning) == (0.2, 0.25)
    assert data.m_before_spawning.loc[2003].tolist() == [0.3] * 3
    (survey,) = data.surveys
    assert survey.index.to_numpy().tolist() == SPRING
    assert survey.timing == (0.25, 0.5)


def test_every_layout_is_read_and_the_defaults_are_on_the_settings_sheet(folder):
    data, notes = read(folder, FILES)
    assert_clean(data)
    assert (data.name, data.plus_group, data.catch_cv, notes) == ("Þorskur 5a", True, None, "")
    values = open_book(folder)[0].find("Settings").values
    shown = {name: values.get((row, 2)) for (row, column), name in values.items() if column == 1}
    expected = {
        "Plus group": "yes",
        "Survey Spring timing": "0.25 to 0.5",
        "Catch CV": None,
        "Fbar last age": 3,
    }
    assert expected.items() <= shown.items()


def numbers(change):
    """Applies a change to the lines that hold only numbers."""
    return lambda text: re.sub(r"(?m)^[\d .]+$", lambda line: change(line[0]), text)


def decimal_commas(line):
    return line.replace(".", ",")


FORMS = {
    "DOS line ends and Ctrl-Z": lambda text: text.replace("\n", "\r\n") + "\x1a\r\n12 junk",
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "Latin-1 title": lambda text: ("Þorskur " + text).encode("latin-1"),
    "no title": lambda text: "\n" + text.partition("\n")[2],
    "title of numbers": lambda text: "2001 2004\n" + text.partition("\n")[2],
    "tabs and padding": numbers(lambda line: "\t" + line.replace(" ", " \t") + "\t\t"),
    "commas": numbers(lambda line: line.replace(" ", ",") + ",,,"),
    "commas and spaces": numbers(lambda line: line.replace(" ", " , ")),
    "quoted fields": numbers(lambda line: ",".join(f'"{word}"' for word in line.split())),
    "semicolons and decimal commas": numbers(lambda line: decimal_commas(line.replace(" ", ";"))),
    "spaces and decimal commas": numbers(decimal_commas),
    "text after the numbers": numbers(lambda line: line + "   as revised in 2005"),
    "comments and blank lines": numbers(lambda line: f"\n# 1 2 3\n{line} # 4"),
    "a remark at the end": lambda text: text + "\nUpdated by the working group\n",
    "Fortran exponents": lambda text: text.replace("340.5", "3.405D+02"),
    "a plus sign on the last age": lambda text: text.replace("2004\n1 3\n", "2004\n1 3+\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(folder, form):
    assert_clean(read(folder, {name: FORMS[form](text) for name, text in FILES.items()})[0])


def catch_from(body, layout=1):
    notes = []
    text = Text(Path("cn.dat"), f"Catch\n1 2\n2001 2002\n1 3\n{layout}\n{body}".encode())
    return read_data(text, notes).frame.to_numpy(), " ".join(notes)


@pytest.mark.parametrize(
    ("body", "expected", "note"),
    [
        ("1 2 3 9\n4 5 6 9", [[1, 2, 3], [4, 5, 6]], "lines 6, 7: values after the first 3"),
        ("1 2 3 9\n4 5 6", [[1, 2, 3], [4, 5, 6]], "line 6: values after the first 3"),
        ("1 200 3 2001\n4 5 6", [[1, 200, 3], [4, 5, 6]], ""),
        ("2001 1 2 3\n2002 4 5 6", [[1, 2, 3], [4, 5, 6]], "starts with its year"),
        ("1 2\n3\n4 5\n6", [[1, 2, 3], [4, 5, 6]], ""),
        ("1 200\t2\t3\n4\t\t6", [[1200, 2, 3], [4, NAN, 6]], ""),
        ("1 NA 0\n-1 - 6", [[1, NAN, 0], [NAN, NAN, 6]], "line 7: negative codes read as missing"),
        ("1 2 3\n4 5 6\nOld values\n7 8 9", [[1, 2, 3], [4, 5, 6]], "line 9: these numbers come after"),
    ],
)
def test_untidy_rows(body, expected, note):
    values, notes = catch_from(body)
    np.testing.assert_array_equal(values, expected)
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("body", "layout", "message"),
    [
        ("1 2 3", 1, r"line 3: .* 2 \(2001 to 2002\) rows .* there are 1"),
        ("1 2 3\n4 5 6\n7 8 9", 1, "line 3: .* there are 3"),
        ("1 2 3\n4 5", 1, "line 7: found 2 values where 3 belong"),
        ("1 2 3\n4 5O 6", 1, "line 7: found '5O' where a number belongs"),
        ("1 2 3\n#DIV/0! 5 6", 1, "line 7: found '#DIV/0!' where a number belongs"),
        ("1,200 2 3\n4 5 6", 1, "line 6: found '1,200' .* 1200 or 1.2000"),
        ("1 200 2 3\n4 5 6", 1, "line 6: found 4 values, where other rows have 3"),
        ("1 2 3\nrevised\n4 5 6", 1, "line 7: found 'revised' among the values"),
        ("1 2 3\n4 5 6", 4, "line 5: found '4' as the layout code"),
        ("1 2 3\n4 5 6", 2, "line 5: .* one row of values, but there are 2"),
        ("1 2 3\n4 5 6", 5, "line 5: .* a value for each age"),
    ],
)
def test_doubtful_rows_are_refused_by_line(body, layout, message):
    with pytest.raises(InputError, match=f"cn.dat, {message}"):
        catch_from(body, layout)


def fleets_from(body, count=101):
    notes = []
    return read_tuning(Text(Path("fleet.txt"), f"Tuning\n{count}\n{body}".encode()), notes), " ".join(notes)


@pytest.mark.parametrize("row", ["-1 -1 -1 -1", "0 4 5 6", "-1 4 5 6", "NA 4 5 6", "1 -9 NA -0.5", "0 0 0 0"])
def test_a_missing_tuning_row_gives_no_index(row):
    (found,), _ = fleets_from(fleet(rows=["1 10 0 1", row, "2 12 -1 2"]))
    np.testing.assert_array_equal(found.frame, [[10, 0, 1], [NAN] * 3, [6, NAN, 1]])


@pytest.mark.parametrize("name", ["3Q survey", "2010", "1 quarter", "# IBTS", "NA survey", "=1+1"])
@pytest.mark.parametrize("count", [101, 102, 666, 2])
def test_fleets_are_found_whatever_their_names_and_count(name, count):
    found, notes = fleets_from(fleet(name) + fleet(name, timing="1 1 0.75 1"), count)
    assert [(one.title, one.timing) for one in found] == [
        (name.strip("# "), t) for t in ((0.25, 0.5), (0.75, 1))
    ]
    assert all(one.frame.to_numpy().tolist() == SPRING for one in found)
    assert ("fleet count" in notes) == (count == 101)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (fleet(rows=["1 10 5 1"] * 2) + fleet("B"), "line 4: .* there are 2"),
        (fleet(rows=["10 5 1"] * 3), "line 7: found 3 values where 4 belong"),
        (fleet(timing="1 1 3 4"), "line 5: .* fractions of the year"),
        (fleet() + fleet("B", ages="one to three"), "line 10: found 'B', which is neither"),
        (fleet(ages="one to three") + fleet("B"), "line 3: found no whole header"),
    ],
)
def test_a_damaged_fleet_is_not_passed_over(body, message):
    with pytest.raises(InputError, match=f"fleet.txt, {message}"):
        fleets_from(body)


def test_fleet_names_become_distinct_sheets_and_biomass_indices_are_kept(folder):
    long = "FLT01: Northern acoustic survey [age groups] (Catch: Thousands)"
    biomass = fleet("Eggs", ["1 5", "1 -1", "2 8"], "1 1 NA NA", "-1 -1")
    empty = fleet("None", ["-1 -1 -1 -1"] * 3)
    one_age = fleet("=Recruits", ["1 5", "1 6", "1 7"], ages="1 1")
    tuning = "Tuning\n105\n" + fleet(long) + fleet(long, ["1 4 3 2"] * 3) + biomass + empty + one_age
    data, notes = read(folder, FILES | {"survey.dat": tuning})
    eggs, second, first, recruits = data.surveys
    assert (first.name, second.name) == ("Survey FLT01 Northern acoustic", "Survey FLT01 Northern 2")
    np.testing.assert_array_equal(eggs.index, [5, NAN, 4])
    assert (eggs.measures, eggs.timing) == ("spawning biomass", (0, 1))
    assert recruits.index[1].tolist() == [5, 6, 7]
    assert "'None' has no observations" in notes


def test_names_settle_files_that_all_have_the_same_code(folder):
    same = {name: re.sub(r"^.*\n1 \d\n", "Table\n1 2\n", text) for name, text in FILES.items()}
    assert_clean(read(folder, same | {"lw.dat": table("Table", 2, [[9, 9, 9]] * 4)})[0])


def test_codes_settle_files_with_unusual_names(folder):
    untitled = [re.sub(r"^.*\n", "Stock\n", text) for text in FILES.values()]
    assert_clean(read(folder, {f"file{n}.csv": text for n, text in enumerate(untitled)})[0])


def test_a_wrong_code_is_outvoted_with_a_note(folder):
    swapped = {
        "pf.dat": FILES["pf.dat"].replace("1 7", "1 8"),
        "pm.dat": FILES["pm.dat"].replace("1 8", "1 7"),
    }
    data, notes = read(folder, FILES | swapped)
    assert_clean(data)
    assert "pf.dat: read as F before spawning, although its quantity code stands for M before" in notes


def index(names):
    return "Cod\n1\n" + "".join(f"{name}\n" for name in names) + "******\n"


def test_an_index_written_under_dos_picks_the_files(folder):
    names = [rf"C:\VPA\{name.upper()}  remark" for name in reversed(FILES) if name != "survey.dat"]
    old = {"old_cn.dat": table("Catch in numbers", 2, [[1, 1, 1]] * 4), "COD.IDX": index(names)}
    data, notes = read(folder, FILES | old)
    assert_clean(data)
    assert "old_cn.dat" in notes
    assert_clean(read(folder / "COD.IDX")[0])


def test_natural_mortality_is_found_where_the_index_leaves_it_out(folder):
    data, notes = read(folder, FILES | {"index.txt": index(name for name in FILES if name != "nm.dat")})
    assert_clean(data)
    assert "so nm.dat is read" in notes


def test_stocks_in_one_folder_keep_their_own_tuning_files(folder):
    for stock in ("cod", "had"):
        files = {stock + name: text.replace("Spring", stock) for name, text in FILES.items()}
        write(folder, files | {f"{stock}ind.dat": index(list(files)[:-1])})
    assert [survey.name for survey in read(folder / "hadind.dat")[0].surveys] == ["Survey had"]
    with pytest.raises(InputError, match=r"several index files: codind\.dat, hadind\.dat"):
        read(folder)


def test_landings_and_discards_add_up_to_the_catch(folder):
    parts = {
        "cn.dat": table("Landings in numbers", 2, [[30, 10, 5]] * 4),
        "cw.dat": table("Landings mean weight", 3, [[2, 3, 4]] * 4),
        "a.dat": table("Discards", 22, [[10, 0, 0]] * 4),
        "b.dat": table("Discards", 23, [[1, "NA", "NA"]] * 4),
        "c.dat": table("Landings", 1, [[110]] * 4, 5),
        "d.dat": table("Discards", 21, [[10]] * 4, 5),
    }
    data, _ = read(folder, FILES | parts | {"index.txt": index(FILES | parts)})
    assert data.catch.loc[2002].tolist() == [40, 10, 5]
    assert data.catch_weights.loc[2002].tolist() == [(30 * 2 + 10 * 1) / 40, 3, 4]
    assert data.landings.tolist() == [120] * 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nm.dat": None}, "no file of natural mortality"),
        ({"cn.dat": None}, "no file of catch numbers"),
        ({"mo.dat": table("Maturity", 6, [[0, 50, 100]], 2)}, "mo.dat, line 6: found 50. Give a proportion"),
        (
            {"mo.dat": FILES["mo.dat"].replace("2001 2004", "2004 2001")},
            "mo.dat, line 3: .* first and last year",
        ),
        ({"nm.dat": "M\n1,5\n2001,2004\n1,3\n3\n0,2"}, "nm.dat, line 6: found '0,2'"),
        ({"mo.dat": ""}, "mo.dat: the file is empty"),
        ({"survey.dat": "Tuning\n101\nSpring\n2002 2004\n"}, "survey.dat, line 3: found no whole header"),
        ({"canum.txt": FILES["cn.dat"]}, "canum.txt, cn.dat: each of these holds catch numbers"),
        ({"fleet.txt": FILES["survey.dat"]}, "fleet.txt, survey.dat: both hold the fleet 'Spring'"),
        ({"index.txt": index([*FILES, "cod_dn.dat"])}, "index.txt, line 11: .* no such file"),
    ],
)
def test_a_stock_that_is_not_whole_is_refused(folder, changes, message):
    with pytest.raises(InputError, match=message):
        read(folder, FILES | changes)


def test_a_copy_beside_a_file_is_left_out_with_a_note(folder):
    data, notes = read(folder, FILES | {"cn - Copy.dat": table("Catch in numbers", 2, [[1, 1, 1]] * 4)})
    assert_clean(data)
    assert "cn - Copy.dat" in notes


def test_the_models_complaints_name_the_file_and_line(folder):
    write(folder, FILES | {"cw.dat": table("Weights", 3, [*WEIGHTS[:3], [0.1, "NA", 1]])})
    with pytest.raises(InputError, match=r"cw\.dat, line 9 \(2004 age 2\): found no value"):
        xlstam.fit(folder)


def test_a_default_that_does_not_suit_is_named(folder):
    with pytest.raises(InputError, match=r"default setting 'Fbar last age' \(--set"):
        xlstam.fit(write(folder, FILES), settings={"Plus group age": 2})


def test_the_source_files_are_never_the_output(folder):
    write(folder, FILES | {"index.txt": index(FILES)})
    with pytest.raises(InputError, match="--in-place"):
        xlstam.fit(folder / "index.txt", in_place=True)
    with pytest.raises(InputError, match="Give their folder"):
        xlstam.fit(folder / "cn.dat")
    assert xlstam.fit(folder).output == folder.with_name("Þorskur 5a.results.xlsx")


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.lists(st.floats(0, 1e12), min_size=3, max_size=3), min_size=4, max_size=4),
    st.sampled_from([" ", "\t", " \t ", ",", ", ", ";"]),
)
def test_any_numbers_come_back_exactly(rows, separator):
    content = numbers(lambda line: line.replace(" ", separator))(table("Catch", 2, []))
    content += "\n".join(separator.join(map(repr, row)) for row in rows)
    found = read_data(Text(Path("cn.dat"), content.encode()), []).frame
    pd.testing.assert_frame_equal(
        found, pd.DataFrame(rows, [2001, 2002, 2003, 2004], [1, 2, 3]), check_exact=True
    )


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.sampled_from(["cn.dat", "survey.dat"]),
    st.integers(0, 80),
    st.integers(0, 9),
    st.text("019 -.,;#\nx\t", max_size=4),
)
def test_damage_gives_a_table_or_a_message_naming_the_file(name, start, length, typed):
    text = Text(Path(name), (FILES[name][:start] + typed + FILES[name][start + length :]).encode())
    try:
        tables = [read_data(text, [])] if name == "cn.dat" else read_tuning(text, [])
    except InputError as error:
        assert str(error).startswith(name)
    else:
        assert all(list(one.lines) == one.frame.index.tolist() for one in tables)
