"""Each button, pressed in a stand-in for Excel: from its macro to Python, and back into the workbook."""

import signal
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import xlstam
from tests.excel.stand_ins import Excel
from tests.support import ROOT
from tests.workbooks import clean_tables, write_book
from xlstam.excel import button_work, cancelling
from xlstam.excel.button_work import BUTTONS
from xlstam.excel.changes import changes_for
from xlstam.workbook.cells import Range
from xlstam.workbook.new_sheet import Link, NewSheet
from xlstam.workbook.read import book_from_bytes, read_book
from xlstam.workbook.solver import save_solver_model


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    folder = tmp_path_factory.mktemp("buttons")
    tables = clean_tables() | {"Summary": [["My own summary"]]}
    return xlstam.add_buttons(write_book(folder / "stock.xlsx", tables)).output


@pytest.fixture
def excel(stock, monkeypatch):
    return Excel(stock, monkeypatch)


def writes(monkeypatch, **values):
    """Makes Fit write one-cell sheets, which the interpreter copies far quicker than real results."""
    sheets = [NewSheet(name) for name in values]
    for sheet in sheets:
        sheet.put(*((1, 1) if isinstance(values[sheet.name], str) else (2, 2)), values[sheet.name])

    def work(book, progress):
        result = SimpleNamespace(ok=True, brief=lambda: ["Done."], warnings=["A note."] * 20)
        return button_work._outcome(result, [], changes_for(book, sheets, "fit"))

    monkeypatch.setitem(BUTTONS, "fit", button_work.ButtonJob("Fit", "", work))
    return sheets


def contents(path):
    return {sheet.name: (sheet.made_by, sheet.values) for sheet in read_book(path).sheets}


def test_fit_takes_unsaved_edits_and_writes_what_the_command_line_writes(excel, tmp_path):
    excel.app.sheet("Settings").set_value("B2", 0.3)
    expected = xlstam.fit(excel.saved(tmp_path / "stock.xlsm"))
    excel.app.run("XlstamFit")

    assert expected.settings["Natural mortality"] == 0.3
    assert contents(excel.saved(tmp_path / "pressed.xlsm")) == contents(expected.output)
    assert excel.app.sheet("Summary").value("A1") == "My own summary"
    assert excel.book.active_sheet.name == "Summary (xlstam)"
    assert excel.app.evaluate('Sheets("STAM model").Names("solver_opt").RefersTo') == "='STAM model'!$B$7"
    ((mode, message),) = excel.alerts
    assert mode == "info" and f"{expected.fit.objective:.6f}" in message
    assert excel.statuses[0] == "xlstam: Fit... Hold Esc to cancel." and excel.statuses[-1] is False
    assert len(excel.app.workbooks()) == 1
    (link,) = excel.relinked  # and not the user's own link
    assert link.startswith("xlstam-")


def test_a_second_press_keeps_references_and_removes_only_stale_results(excel, monkeypatch):
    writes(monkeypatch, First="old", Stale=1.0, Cited=2.0, Renamed=3.0)
    excel.app.run("XlstamFit")
    first = excel.app.sheet("First").sheet
    excel.app.sheet("Summary").set_value("C1", "=First!B2+Cited!B2")
    excel.app.sheet("Renamed").sheet.vba_set("Name", "Mine")
    (sheet, _) = writes(monkeypatch, First=40.0, Mine=5.0)
    save_solver_model(sheet, (2, 2), [Range(3, 3, 3, 3)])
    excel.app.run("XlstamFit")

    assert excel.sheet_names()[-4:] == ["First", "Cited", "Mine", "Mine (xlstam)"]
    assert excel.app.sheet("First").sheet is first and not excel.app.sheet("First").value("A1")
    assert excel.app.sheet("Summary").value("C1") == 42
    assert (excel.app.sheet("Mine").value("B2"), excel.app.sheet("Mine (xlstam)").value("B2")) == (3, 5)
    assert excel.app.evaluate('Sheets("First").Names("solver_adj").RefersTo') == "=First!$C$3"


def writes_table(monkeypatch, *rows):
    (sheet,) = writes(monkeypatch, Stock="Stock")
    for r, row in enumerate([["Year", "SSB"], *rows], 3):
        for c, value in enumerate(row, 1):
            sheet.put(r, c, value)
    return sheet


@pytest.mark.parametrize("released", [False, True], ids=["new macros", "the first release's macros"])
def test_formulas_follow_cells_that_move_and_keep_values_that_go(stock, monkeypatch, released):
    excel = Excel(ROOT / "tests/stored/format-1/buttons.xlsm" if released else stock, monkeypatch)
    writes_table(monkeypatch, [2001, 5.0], [2002, 6.0], [2003, 7.0])
    excel.app.run("XlstamFit")
    mine = excel.app.sheet("Settings")
    mine.set_value("C1", "=Stock!$B$5*10")
    mine.set_value("C2", "=Stock!B6")
    writes_table(monkeypatch, [1999, 30.0], [2000, 40.0], [2001, 50.0], [2002, 60.0])
    excel.app.run("XlstamFit")
    assert (mine.value("C1"), mine.value("C2")) == (600, 7)
    mode, message = excel.alerts[-1]
    assert mode == "info" and "Stock (earlier)" in message and ("--in-place" in message) == released


def test_a_reference_that_a_button_cannot_move_stops_it_and_the_results_go_to_a_copy(
    excel, monkeypatch, tmp_path
):
    excel.path = tmp_path / "stock.xlsm"
    writes_table(monkeypatch, [2001, 5.0])
    excel.app.run("XlstamFit")
    excel.app.evaluate('ThisWorkbook.Names.Add("First_SSB", "=Stock!$B$4")')
    before = contents(excel.saved(tmp_path / "before.xlsm"))
    (tmp_path / "stock.results.xlsm").write_bytes(b"a month's work")
    writes_table(monkeypatch, [2000, 40.0], [2001, 50.0])
    excel.app.run("XlstamFit")

    mode, message = excel.alerts[-1]
    assert mode == "critical" and "the name First_SSB (Stock!$B$4)" in message
    assert contents(excel.saved(tmp_path / "after.xlsm")) == before
    copy = read_book(tmp_path / "stock.results (2).xlsm")
    assert str(copy.path) in message and (tmp_path / "stock.results.xlsm").read_bytes() == b"a month's work"
    assert next(name.text for name in copy.names if name.name == "First_SSB") == "Stock!$B$5"
    assert copy.sheets[-1].values[5, 2] == 50


def test_a_sheet_that_is_filled_again_gets_its_links_and_tab_colour(excel, monkeypatch):
    writes(monkeypatch, First=1.0)
    excel.app.run("XlstamFit")
    (sheet,) = writes(monkeypatch, First=2.0)
    sheet.link(1, 1, Link("To the catch", "Catch", "B2"))
    excel.tab_colours[False, "First"] = 255
    excel.app.run("XlstamFit")
    link = 'Sheets("First").Hyperlinks(1)'
    assert (excel.app.evaluate(f"{link}.Address"), excel.app.evaluate(f"{link}.SubAddress")) == (
        "",
        "Catch!B2",
    )
    assert excel.tab_colours[True, "First"] == 255


def test_a_sheet_that_is_offered_to_the_user_is_never_replaced(excel, monkeypatch, tmp_path):
    (sheet, _) = writes(monkeypatch, Configuration=1.0, First=2.0)
    sheet.for_user = True
    excel.app.run("XlstamFit")
    writes(monkeypatch, First=3.0)
    excel.app.run("XlstamFit")
    assert contents(excel.saved(tmp_path / "a.xlsm"))["Configuration"] == ("", {(2, 2): 1.0})


@pytest.mark.parametrize("swallows", [False, True])
def test_holding_escape_cancels_and_changes_nothing(excel, monkeypatch, swallows):
    writes(monkeypatch, First=1.0)
    finish = BUTTONS["fit"].work

    def work(book, progress):
        try:
            for _ in range(3000):
                time.sleep(0.01)
        except KeyboardInterrupt:
            if not swallows:
                raise
        return finish(book, progress)

    monkeypatch.setitem(BUTTONS, "fit", button_work.ButtonJob("Fit", "", work))
    monkeypatch.setattr(cancelling, "escape_is_down", lambda: True)
    # A shell starts a background job with this signal ignored.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        excel.app.run("XlstamFit")
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert excel.alerts == [("info", "Cancelled. This workbook has not been changed.")]
    assert "First" not in excel.sheet_names()


def test_bad_input_names_the_cell_and_changes_nothing(excel, tmp_path):
    excel.app.sheet("Catch").set_value("C4", "lots")
    before = contents(excel.saved(tmp_path / "before.xlsm"))
    excel.app.run("XlstamFit")
    ((mode, message),) = excel.alerts
    assert mode == "critical" and "stock.xlsm, Catch!C4" in message and "has not been changed" in message
    assert contents(excel.saved(tmp_path / "after.xlsm")) == before
    assert excel.statuses[-1] is False


@pytest.mark.parametrize("trouble", ["copy fails", "sheet protected", "structure protected", "name taken"])
def test_trouble_inside_excel_leaves_the_workbook_as_it_was(excel, monkeypatch, tmp_path, trouble):
    writes(monkeypatch, First=1.0, Stale=2.0)
    excel.app.run("XlstamFit")
    writes(monkeypatch, First=10.0, Added=20.0, Last=30.0)
    before = contents(excel.saved(tmp_path / "before.xlsm"))
    if trouble == "copy fails":
        excel.copy_that_fails = "Last"
    elif trouble == "sheet protected":
        excel.app.sheet("First").sheet.vba_get("Protect")
    elif trouble == "structure protected":
        excel.app.evaluate("ThisWorkbook.Protect(, True)")
    else:
        work = BUTTONS["fit"].work

        def while_python_runs(book, progress):
            excel.app.sheet("Summary").sheet.vba_set("Name", "Last")
            return work(book, progress)

        monkeypatch.setitem(BUTTONS, "fit", button_work.ButtonJob("Fit", "", while_python_runs))
        before["Last"] = before.pop("Summary")
    excel.app.run("XlstamFit")

    mode, message = excel.alerts[-1]
    word = {"copy fails": "Copy method", "name taken": "is yours"}.get(trouble, "protected")
    assert mode == "critical" and word in message and "has not been changed" in message
    assert contents(excel.saved(tmp_path / "after.xlsm")) == before
    assert read_book(Path(message.rpartition(": ")[2])).sheets[-2].values == {(2, 2): 20.0}
    assert len(excel.app.workbooks()) == 1
    assert excel.app.evaluate("Application.EnableEvents And Application.Calculation = xlCalculationAutomatic")


def test_solve_fills_in_the_changing_cells_and_check_agrees(tmp_path, monkeypatch):
    lesson = xlstam.new("lesson-predation", tmp_path / "lesson.xlsx", answers=True).output
    excel = Excel(xlstam.add_buttons(lesson).output, monkeypatch)
    excel.app.run("XlstamSolve")
    excel.app.run("XlstamCheck")
    assert [mode for mode, _ in excel.alerts] == ["info", "info"], excel.alerts
    key = {row[2]: row[1] for row in excel.app.sheet("Answers").rows()}
    for cell in ("B4", "B5", "B7"):
        assert excel.app.sheet("Predation model").value(cell) == pytest.approx(key[cell], rel=1e-5)


@pytest.mark.parametrize(
    ("job", "sheets"),
    [
        ("bootstrap", ["Bootstrap", "Replicates"]),
        ("predict", ["Prediction", "Catch options"]),
        ("diagnose", ["Diagnostics", "Retrospective"]),
    ],
)
def test_the_other_fitting_buttons_add_their_sheets_and_report_progress(job, sheets, tmp_path):
    tables = clean_tables()
    tables["Settings"] += [["Bootstrap replicates", 20], ["Self-test replicates", 0], ["Jitter starts", 0]]
    tables["Settings"] += [["Profiles", "none"], ["Hindcast peels", 0]]
    reports = []
    outcome = BUTTONS[job].work(
        read_book(write_book(tmp_path / "a.xlsx", tables)), lambda *r: reports.append(r)
    )
    plan, *rest = book_from_bytes(tmp_path, outcome.changes.plan).sheets
    assert set(sheets) <= {sheet.name for sheet in rest if sheet.made_by == "fit"}
    assert [value for _, value in sorted(plan.values.items())][-2:] == ["show", sheets[0]]
    assert reports and reports[-1][1] == reports[-1][2]


def test_check_names_a_formula_that_was_typed_over(tmp_path):
    book = read_book(xlstam.new("lesson-cohort", tmp_path / "lesson.xlsx").output)
    del book.sheets[1].formulas[10, 5]
    book.sheets[1].values[10, 5] = 5.0
    outcome = BUTTONS["check"].work(book, None)
    assert not outcome.ok and not outcome.changes.plan and "Single cohort model!E10" in outcome.message


def test_every_button_has_its_macro(excel, monkeypatch):
    for job, button in list(BUTTONS.items()):

        def work(book, progress, job=job):
            progress("Refits", 3, 3)
            return button_work.Outcome(True, job)

        monkeypatch.setitem(BUTTONS, job, button_work.ButtonJob(button.caption, "", work))
        excel.app.run(button.macro)
    assert [message for _, message in excel.alerts] == list(BUTTONS)
    assert "xlstam: Refits, 100%. Hold Esc to cancel." in excel.statuses


def test_a_press_gives_sam_a_configuration_sheet_that_is_the_users(tmp_path, monkeypatch):
    # The interpreter cannot copy a sheet that has drop-downs.
    monkeypatch.setattr("xlsxwriter.worksheet.Worksheet.data_validation", lambda *arguments: None)
    tables = clean_tables()
    tables["Settings"] = [*tables["Settings"], ["Model", "SAM"]]
    excel = Excel(xlstam.add_buttons(write_book(tmp_path / "sam.xlsx", tables)).output, monkeypatch)
    expected = xlstam.fit(excel.saved(tmp_path / "before.xlsm"))
    excel.app.run("XlstamFit")
    pressed = contents(excel.saved(tmp_path / "pressed.xlsm"))
    assert pressed["By year"] == contents(expected.output)["By year"] and "Process errors" in pressed
    made_by, values = pressed["SAM configuration"]
    assert not made_by and "random walk" in values.values()
