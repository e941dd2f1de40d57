"""`xlstam fit` as a user meets it."""

import contextlib
import os
import subprocess
import sys
import zipfile

import openpyxl
import pytest
import xlsxwriter

import xlstam
from tests.support import run_cli, run_json, schema_errors
from tests.workbooks import clean_tables, fit_tables, write_book, write_csv_folder
from xlstam import InputError, OutputError

RESULTS = [
    *(
        "Summary",
        "By year",
        "Numbers at age",
        "F at age",
        "Selectivity",
        "Prediction",
        "Forecast",
        "Parameters",
    ),
    *("Residuals Catch", "Residuals Survey", "Fitted values", "Bootstrap", "Replicates", "STAM model"),
    *("Data", "Run record"),
]


@pytest.fixture
def book(tmp_path):
    return write_book(tmp_path / "stock.xlsx", clean_tables())


def texts(path, sheet):
    return [
        str(value) for row in openpyxl.load_workbook(path)[sheet].values for value in row if value is not None
    ]


def test_json_and_the_result_workbook(book):
    before = book.read_bytes()
    found = run_json("fit", book, "--bootstrap", 30, "--seed", 7)
    assert {
        "model",
        "converged",
        "objective",
        "components",
        "n_parameters",
        "max_gradient",
        "warnings",
    } < set(found)
    assert {"year", "recruitment", "ssb", "fbar"} < set(found["summary"][0])
    assert found["summary"][-1]["fbar"] is None
    assert {"multiplier", "fbar", "yield", "ssb_next"} < set(found["prediction"][0])
    assert (found["bootstrap"]["replicates"], found["bootstrap"]["failed"]) == (30, 0)
    assert book.read_bytes() == before

    output = book.with_name("stock.results.xlsx")
    assert schema_errors(output) == []
    result = openpyxl.load_workbook(output)
    assert result.sheetnames == [*clean_tables(), *RESULTS]
    assert [
        len(result[name]._charts) for name in ("Summary", "Prediction", "Selectivity", "Residuals Catch")
    ] == [4, 2, 1, 2]
    assert result["Residuals Survey"].conditional_formatting and result["By year"].freeze_panes
    rows = {row[0]: row for row in result["By year"].values}
    assert rows[2011][4] == found["summary"][-1]["ssb"]
    record = {row[0]: row[1] for row in result["Run record"].values}
    assert (record["Seed"], record["xlstam version"], record["Workbook format"]) == (
        "7",
        xlstam.__version__,
        "2",
    )


def test_the_seed_decides_the_numbers_and_the_jobs_do_not(book):
    one, two, other = (
        xlstam.fit(book, bootstrap=60, seed=s, jobs=j).bootstrap.parameters
        for s, j in ((5, 1), (5, 2), (6, 1))
    )
    assert (one == two).all()
    assert (one != other).all()


def test_fitting_the_results_again_piles_nothing_up(tmp_path):
    tables = clean_tables() | {"Summary": [["my own summary"]]}
    output = fit_tables(tmp_path, tables, bootstrap=10).output
    first = openpyxl.load_workbook(output).sheetnames
    xlstam.fit(output, in_place=True, bootstrap=10)
    assert openpyxl.load_workbook(output).sheetnames == first
    assert texts(output, "Summary") == ["my own summary"]
    xlstam.fit(output, in_place=True)
    assert set(first) - set(openpyxl.load_workbook(output).sheetnames) == {"Bootstrap", "Replicates"}
    assert schema_errors(output) == []


def test_macros_are_kept(tmp_path):
    (tmp_path / "vba.bin").write_bytes(project := b"\xd0\xcf\x11\xe0 stands for a VBA project")
    with xlsxwriter.Workbook(tmp_path / "stock.xlsm") as source:
        source.add_vba_project(str(tmp_path / "vba.bin"))
        for name, rows in clean_tables().items():
            sheet = source.add_worksheet(name)
            for r, row in enumerate(rows):
                sheet.write_row(r, 0, row)
    output = xlstam.fit(tmp_path / "stock.xlsm").output
    assert output.name == "stock.results.xlsm"
    with zipfile.ZipFile(output) as archive:
        assert archive.read("xl/vbaProject.bin") == project
    with pytest.raises(InputError, match=r"End it in \.xlsm"):
        xlstam.fit(tmp_path / "stock.xlsm", tmp_path / "out.xlsx")


def test_a_csv_folder_comes_back_as_a_workbook_that_fits_the_same(book, tmp_path):
    result = xlstam.fit(write_csv_folder(tmp_path / "cod.2011", clean_tables()))
    assert result.output == tmp_path / "cod.2011.results.xlsx"
    assert schema_errors(result.output) == []
    assert result.fit.objective == xlstam.fit(book).fit.objective == xlstam.fit(result.output).fit.objective


def test_a_fit_that_fails_says_so_and_exits_1(tmp_path):
    tables = clean_tables()
    for row in tables["Survey"][2:]:
        row[1] = None
    done = run_cli(
        "fit",
        write_book(tmp_path / "stock.xlsx", tables),
        "--set",
        "power model last age=1",
        "--bootstrap",
        5,
    )
    assert done.returncode == 1
    assert "DID NOT CONVERGE" in done.stdout and "beta Survey age 1" in done.stderr
    assert any("DID NOT CONVERGE" in text for text in texts(tmp_path / "stock.results.xlsx", "Summary"))


def test_bad_input_exits_2_and_writes_nothing(tmp_path):
    tables = clean_tables()
    tables["Stock weights"][3][4] = None
    done = run_cli("fit", write_book(tmp_path / "stock.xlsx", tables))
    assert done.returncode == 2
    assert done.stderr.startswith("Error: stock.xlsx, Stock weights!E4 (2003 age 4): found no value")
    assert [path.name for path in tmp_path.iterdir()] == ["stock.xlsx"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"Yeild weight": 5}, "Did you mean 'Yield weight'"),
        ({"Model": "XSA"}, "Choose one of: STAM"),
        ({"Fbar last age": 30}, "--set Fbar last age: .*from 1 to 8"),
        ({"Plus group age": 12}, "age 12.* 3 to 8"),
        ({"Fix a55": 4}, "--set Fix a55: .*a50"),
        ({"Survey timing": 6}, "from 0 to 1"),
        ({"Lower a50": 5, "Upper a50": 4}, "lower bound is above"),
        ({"Natural mortality": -0.2}, "at least 0"),
        ({"Bootstrap replicates": 10**7}, "100,000"),
    ],
)
def test_bad_settings(book, settings, message):
    with pytest.raises(InputError, match=message):
        xlstam.fit(book, settings=settings)


def test_a_misspelt_setting_on_the_sheet_is_refused_and_a_foreign_one_noted(tmp_path):
    tables = clean_tables()
    tables["Settings"].append(["Checked by", "the working group"])
    assert any("ignored: 'Checked by'" in warning for warning in fit_tables(tmp_path, tables).warnings)
    tables["Settings"].append(["Power modle last age", 3])
    with pytest.raises(InputError, match=r"Settings!B6.*Power model last age"):
        fit_tables(tmp_path, tables)


def test_zeros_are_left_out_and_listed_and_differ_from_blanks(tmp_path):
    zero, blank = clean_tables(), clean_tables()
    zero["Catch"][2][1], blank["Catch"][2][1] = 0, None
    zero["Survey"][4][2] = blank["Survey"][4][2] = 0
    with_zero, with_blank = fit_tables(tmp_path, zero), fit_tables(tmp_path, blank)
    assert "Catch: 1 zero value left out of the fit (2002 age 3)." in with_zero.warnings
    assert "Survey: 1 zero value left out of the fit (2004 age 2)." in with_zero.warnings
    assert "Catch: 1 blank value left out of the fit (2002 age 3)." in with_blank.warnings
    assert with_zero.fit.objective != pytest.approx(with_blank.fit.objective)  # a zero counts in the yield


@pytest.mark.parametrize("sheet", ["Survey", "Catch"])
def test_an_absent_year_is_a_gap(sheet, tmp_path):
    absent, blank = clean_tables(), clean_tables()
    del absent[sheet][5]
    blank[sheet][5][1:] = [None] * (len(blank[sheet][5]) - 1)
    result = fit_tables(tmp_path, absent)
    assert result.fit.converged
    assert result.fit.objective == fit_tables(tmp_path, blank).fit.objective
    assert result.tables[f"Residuals {sheet}"].loc[2005].isna().all()


def test_plus_groups_are_read_from_the_labels(tmp_path):
    tables = clean_tables()
    tables["Catch"][0][-1], tables["Survey"][0][-1] = "8+", "5+"
    fit = fit_tables(tmp_path, tables).fit
    older = fit.stocks[0].numbers[:, 4:].sum(axis=1)
    assert fit.stocks[0].biology.age_labels[-1] == "8+"
    ratio = fit.fitted["Survey"][:, -1] / older
    assert ratio == pytest.approx(ratio[0])


def test_weights_in_grams_with_landings_in_tonnes(tmp_path):
    tables = clean_tables()
    pairs = zip(tables["Catch"][1:], tables["Catch weights"][1:], strict=True)
    tables["Landings"] = [
        ["Year", "Tonnes"],
        *([c[0], sum(n * w for n, w in zip(c[1:], ws[1:], strict=True)) / 1000] for c, ws in pairs),
    ]
    assert any("1000 times the landings" in warning for warning in fit_tables(tmp_path, tables).warnings)


def test_natural_mortality_by_age_in_a_row_or_a_column(tmp_path):
    expected = fit_tables(tmp_path, clean_tables(), settings={"Natural mortality": 0.3}).fit.objective
    for table in (
        [["Age", *range(1, 9)], ["M", *[0.3] * 8]],
        [["Age", "M"], *([age, 0.3] for age in range(1, 9))],
        [[*range(1, 9)], [0.3] * 8],
    ):
        assert fit_tables(tmp_path, clean_tables() | {"Natural mortality": table}).fit.objective == expected


def test_names_that_look_like_formulas_stay_text(tmp_path):
    tables = clean_tables()
    tables["Survey =1+1"], tables["CV"][2][0] = tables.pop("Survey"), "Survey =1+1"
    result = openpyxl.load_workbook(fit_tables(tmp_path, tables, settings={"Stock": "=cmd|x"}).output)
    assert (result["Summary"]["A1"].value, result["Summary"]["A1"].data_type) == ("=cmd|x: STAM", "s")
    formulas = [
        cell.value for sheet in result for row in sheet.iter_rows() for cell in row if cell.data_type == "f"
    ]
    assert formulas and not any("cmd" in text or "Survey" in text for text in formulas)


def test_an_output_that_cannot_be_written_is_refused_before_the_fit(book, monkeypatch):
    output = xlstam.fit(book).output
    before = output.read_bytes()
    monkeypatch.setattr("xlstam.commands.fit.assess", lambda *_: pytest.fail("the fit was started"))
    output.with_name(f"~${output.name}").touch()
    with pytest.raises(OutputError, match="open in Excel"):
        xlstam.fit(book)
    with pytest.raises(OutputError, match="does not exist"):
        xlstam.fit(book, book.parent / "nowhere" / "out.xlsx")
    with pytest.raises(InputError, match="--in-place"):
        xlstam.fit(book, book)

    def read_only(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("pathlib.Path.touch", read_only)
    with pytest.raises(OutputError, match="Permission denied"):
        xlstam.fit(book, book.with_name("other.xlsx"))
    assert output.read_bytes() == before


@pytest.mark.parametrize("in_place", [False, True])
def test_killed_while_writing(book, in_place):
    target = book if in_place else xlstam.fit(book).output
    before = target.read_bytes()
    # The process dies with its new file written in part, and no chance to tidy up.
    script = (
        "import os, sys, xlstam\n"
        "os.fsync = lambda file: (os.ftruncate(file, 5000), os._exit(9))\n"
        f"xlstam.fit(sys.argv[1], in_place={in_place}, settings={{'Yield weight': 5}})"
    )
    assert subprocess.run([sys.executable, "-c", script, book], check=False).returncode == 9
    assert target.read_bytes() == before
    assert {path.name for path in book.parent.glob("*.xlsx")} == {book.name, target.name}


def test_help_imports_nothing_heavy():
    done = run_cli("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert all(
        command in done.stdout for command in ("demo", "new", "fit", "check", "solve", "convert", "excel")
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numpy", "pandas", "casadi", "openpyxl", "lxml"}


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(book):
    import pty

    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "xlstam", "fit", book, "--bootstrap", "100", "--json"]
    shown = b""
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(ours, 65536):
                shown += chunk
    os.close(ours)
    assert b"Bootstrap" in shown and b"%" in shown


def scaled(rows, factor):
    return [rows[0], *([row[0], *(value and value * factor for value in row[1:])] for row in rows[1:])]


@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        ([["Survey timing", 0.2, 0.6]], {"Survey timing": 0.4}),
        ([["Selectivity blocks", 2004, 2008]], {"Selectivity blocks": "2004, 2008"}),
        ([["Power model last age = 2"]], {"Power model last age": 2}),
        ([["Power model last age (years)", 2]], {"Power model last age": 2}),
    ],
)
def test_settings_as_people_write_them(rows, settings, tmp_path):
    tables = clean_tables()
    expected = fit_tables(tmp_path, tables, settings=settings).fit.objective
    assert expected != fit_tables(tmp_path, tables).fit.objective
    assert fit_tables(
        tmp_path, tables | {"Settings": tables["Settings"] + rows}
    ).fit.objective == pytest.approx(expected)


@pytest.mark.parametrize(
    ("sheet", "change", "message"),
    [
        (
            "Settings",
            lambda t: [*t["Settings"], ["Seed", 1, None, "Yield weight", 5]],
            "Settings!E5: 'Yield weight' is outside",
        ),
        (
            "Settings",
            lambda t: [*t["Settings"], ["Power model", 5]],
            "Settings!B5.*Did you mean 'Power model last age'",
        ),
        ("Settings", lambda t: [*t["Settings"], ["Yield weight", 5, 6]], "Settings!B5: found '5 6'"),
        ("Settings", lambda t: [["Natural mortality", 20]], "Settings!B1: found 20"),
        ("CV", lambda t: scaled(t["CV"], 100), "CV!D2.*0.3 for 30%"),
        ("Survey (2)", lambda t: t["Survey"], r"sheet Survey \(2\): it is a copy"),
        (
            "Survey",
            lambda t: [t["Survey"][0], *([row[0] - 2000, *row[1:]] for row in t["Survey"][1:])],
            "Survey!A2.*all outside",
        ),
        (
            "Catch",
            lambda t: [*t["Catch"][:2], [1902, *t["Catch"][2][1:]], *t["Catch"][3:]],
            "Catch!A3.*found 1902",
        ),
        (
            "Catch",
            lambda t: [t["Catch"][0], *([f"{row[0]}/{row[0] + 1}", *row[1:]] for row in t["Catch"][1:])],
            "Catch!A2: found '2001/2002'",
        ),
        ("Catch", lambda t: [["Year", *"ABCDEF"], *t["Catch"][1:]], "Catch!B1: found 'A'"),
        (
            "Catch",
            lambda t: [t["Catch"][0], *(row[:1] for row in t["Catch"][1:])],
            "sheet Catch: found no catches",
        ),
    ],
)
def test_slips_are_refused(sheet, change, message, tmp_path):
    tables = clean_tables()
    with pytest.raises(InputError, match=message):
        fit_tables(tmp_path, tables | {sheet: change(tables)})


@pytest.mark.parametrize(
    ("sheet", "change", "note"),
    [
        (
            "Autumn survey",
            lambda t: scaled(t["Survey"], 2),
            "Not read, as no input of this run: sheet 'Autumn survey'",
        ),
        ("Stock weights", lambda t: scaled(t["Stock weights"], 1000), "times the catch weights"),
        ("Stock weights", lambda t: scaled(t["Stock weights"], 1000), "If that is grams"),
        (
            "Stock weights",
            lambda t: [[*row[:-1], 0 if row[0] == 2004 else row[-1]] for row in t["Stock weights"]],
            "SSB: 2004 age 8",
        ),
        (
            "Maturity",
            lambda t: [t["Maturity"][0], *(row[:1] for row in t["Maturity"][1:])],
            "sheet Maturity: it has no values yet",
        ),
        ("CV", lambda t: [t["CV"][0], ["Catch"], ["Survey"]], "sheet CV: it has no values yet"),
        (
            "Landings",
            lambda t: [["Year", "Landings"], [2001], [2002]],
            "sheet Landings: it has no values yet",
        ),
    ],
)
def test_doubts_are_noted(sheet, change, note, tmp_path):
    tables = clean_tables()
    assert any(note in warning for warning in fit_tables(tmp_path, tables | {sheet: change(tables)}).warnings)


@pytest.mark.parametrize("name", ["{}.csv.csv", "cod - {}.csv", "{}.txt"])
def test_csv_files_as_other_programs_name_them(name, book, tmp_path):
    folder = write_csv_folder(tmp_path / "stock", clean_tables(), delimiter="\t")
    for path in list(folder.iterdir()):
        path.rename(folder / name.format(path.stem))
    assert xlstam.fit(folder).fit.objective == xlstam.fit(book).fit.objective
