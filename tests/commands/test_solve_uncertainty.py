"""`xlstam solve --watch --profile --bootstrap`, as a user meets it."""

import numpy as np
import openpyxl
import pytest
from openpyxl.workbook.defined_name import DefinedName

import xlstam
from tests.excel.stand_ins import Excel
from tests.formula.books import book_of, column, write_book
from tests.solver.studies import LINE, X, Y, down, solved
from tests.support import ROOT, run_json, schema_errors, shared
from xlstam.commands.opening import open_book
from xlstam.commands.solve import SolveRequest, solve_book

CELLS = (
    LINE | down("D", "=$A$1+$A$2*B#") | {"E1": "=SUMXMY2(C1:C20,D1:D20)", "G1": "Forecast", "H1": "=A1+25*A2"}
)
SAVED = {"opt": "S!$E$1", "adj": "S!$A$1:$A$2", "typ": "2"}
NAMES = [(f"solver_{key}", text, "S") for key, text in SAVED.items()]


def rows_of(sheet):
    return [[value for value in row if value is not None] for row in sheet.iter_rows(values_only=True)]


def test_the_command_and_its_sheets(tmp_path):
    path = write_book(tmp_path / "line.xlsx", CELLS, SAVED)
    found = run_json("solve", path, "--watch", "D1:D20,H1", "--profile", "H1", "--bootstrap", 40)
    assert found["bootstrap"] == {"replicates": 40, "failed": 0}
    last = found["watched"][-1]
    assert (last["cell"], last["label"]) == ("S!H1", "Forecast")
    assert last["value"] == pytest.approx(np.polyval(np.polyfit(X, Y, 1), 25))
    assert schema_errors(found["output"]) == []
    book = openpyxl.load_workbook(found["output"])
    shown = next(row for row in rows_of(book["Watched cells"]) if row[:1] == ["H1"])
    expected = [last[key] for key in ("value", "standard_error", "5%", "50%", "95%")]
    assert [shown[i] for i in (2, 3, 6, 8, 10)] == pytest.approx(expected, rel=1e-3)
    replicates = [row[3 + 20] for row in rows_of(book["Solver replicates"]) if row[1:2] == ["yes"]]
    assert len(replicates) == 40 and np.median(replicates) == pytest.approx(last["50%"])
    assert any(row[:1] == ["C1:C20"] for row in rows_of(book["Solver bootstrap"]))
    limits = next(row for row in rows_of(book["Solver profiles"]) if row[:1] == ["H1"])[3:]
    assert limits == pytest.approx([found["profiles"][0][end] for end in ("lower", "upper")], rel=1e-4)
    assert len(book["Watched cells"]._charts) == len(book["Solver profiles"]._charts) == 1
    again = xlstam.solve(found["output"], in_place=True)
    assert openpyxl.load_workbook(again.output).sheetnames == ["S", "Solver report"]


def test_the_workbooks_names_say_what_the_options_do():
    names = [("xlstam_watch", "S!$H$1"), ("xlstam_bootstrap", "S!$J$1"), ("xlstam_seed", "4")]
    book = book_of(CELLS | {"J1": 10}, [*NAMES, *names])
    by_options = solve_book(book_of(CELLS, NAMES), SolveRequest(watch="H1", bootstrap=10, seed=4))[0]
    assert solve_book(book)[0].to_json() == by_options.to_json()
    assert "bootstrap" not in solve_book(book, SolveRequest(bootstrap=0))[0].to_json()
    with pytest.raises(xlstam.InputError, match="the name xlstam_bootstrap: found 'many'"):
        solve_book(book_of(CELLS | {"J1": "many"}, [*NAMES, *names]))


def test_a_value_of_zero_is_taken_for_least_squares():
    (sought,), (least,) = (
        solved(CELLS, "=E1", goal=goal, watch="H1").to_json()["watched"] for goal in (0, "min")
    )
    assert sought["standard_error"] == pytest.approx(least["standard_error"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"watch": "B1:B5"}, "no cell of S!B1:B5 depends on the changing cells"),
        ({"watch": "Gone!B1"}, "--watch Gone!B1: something that is not a cell"),
        ({"profile": "Q9"}, "no cell of S!Q9 depends"),
        ({"bootstrap": 10**6}, "from 0 to 100,000"),
        ({"own_sample": True}, "Add --bootstrap"),
        ({"bootstrap": 5, "observations": "D1:D20"}, "S!D1:D20 depends on the changing cells"),
        ({"bootstrap": 5, "observations": "K1:K3"}, "no cell of S!K1:K3 is a number that the model reads"),
        ({"bootstrap": 5, "sample": "K1:K3"}, "one --observations for each --sample"),
        ({"bootstrap": 5, "observations": "C1:C20", "sample": "K1:K3"}, "3 cells for 20 observations"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(xlstam.InputError, match=message):
        solve_book(book_of(CELLS | column("K", [1, 2, 3]), NAMES), SolveRequest(**options))


@pytest.mark.parametrize(
    ("name", "ranges", "label"),
    [
        ("sca_nscod_2019.xlsx", ["AA12:AF47", "AQ12:AU48"], "logN 1983, 1"),
        ("production_analytic_q.xlsx", ["E8:E37"], "r"),
        ("survey_trend_process_error.xlsx", ["D5:D35"], "Epsilon 1990"),
    ],
)
def test_real_workbooks(name, ranges, label):
    book = open_book(shared(f"legacy/{name}"), formulas=True)[0]
    (model,) = solve_book(book, SolveRequest(bootstrap=3))[0].to_json()["models"]
    found = [one.partition("!")[2] for block in model["bootstrap"]["resampled"] for one in block["ranges"]]
    assert (found, model["bootstrap"]["failed"]) == (ranges, 0)
    assert model["cells"][0]["label"] == label and all(cell["label"] for cell in model["cells"])


def test_the_stam_lesson_agrees_with_fit(tmp_path):
    """Percentiles of 150 replicates differ by chance by about 7% of the interval's width."""
    path = ROOT / "templates" / "lesson-stam.xlsx"
    settings = {"Bootstrap method": "WD22", "Standard errors": "inverse Hessian"}
    fitted = xlstam.fit(path, tmp_path / "fit.xlsx", bootstrap=150, jobs=1, settings=settings)
    book = open_book(path, formulas=True)[0]
    request = SolveRequest(watch="BS203:BS220", likelihood=True, bootstrap=150, own_sample=True, jobs=1)
    solution = solve_book(book, request)[0]
    errors = [cell.standard_error for cell in solution.models[0].cells]
    assert errors == pytest.approx(fitted.fit.parameters.se[fitted.fit.estimated].tolist(), rel=1e-4)
    theirs, ours = fitted.bootstrap.percentiles("ssb"), solution.watched
    assert ours.value.tolist() == pytest.approx(theirs.estimate.tolist())
    widths = (theirs["95%"] - theirs["5%"]).to_numpy()
    for limit in ("5%", "50%", "95%"):
        assert (np.abs(ours[limit].to_numpy() - theirs[limit].to_numpy()) / widths).mean() < 0.1


def test_the_solve_button_bootstraps_as_the_command_does(tmp_path, monkeypatch):
    book = openpyxl.load_workbook(write_book(tmp_path / "line.xlsx", CELLS, SAVED))
    for name, text in (("xlstam_watch", "S!$H$1"), ("xlstam_bootstrap", "5")):
        book.defined_names[name] = DefinedName(name, attr_text=text)
    book.save(tmp_path / "line.xlsx")
    (expected,) = xlstam.solve(tmp_path / "line.xlsx").to_json()["watched"]
    excel = Excel(xlstam.add_buttons(tmp_path / "line.xlsx").output, monkeypatch)
    excel.app.run("XlstamSolve")
    ((mode, message),) = excel.alerts
    assert mode == "info" and "5 bootstrap replicates" in message
    shown = next(row for row in excel.app.sheet("Watched cells").rows() if row[0] == "H1")
    assert shown[8] == round(expected["50%"], 3)  # the sheet has five digits
