"""Each button, pressed in a stand-in for Excel: from its macro to Python, and back into the workbook."""

import pytest

import xlstam
from tests.excel.stand_ins import Excel
from tests.workbooks import clean_tables, write_book
from xlstam.excel import button_work
from xlstam.excel.button_work import BUTTONS
from xlstam.workbook.cells import Range
from xlstam.workbook.new_sheet import NewSheet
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
        return button_work.Outcome(True, "Done.", button_work._results(book, sheets, "fit", "")[0])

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
    assert excel.statuses[0] == "xlstam: Fit..." and excel.statuses[-1] is False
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
    plan, *rest = book_from_bytes(tmp_path, outcome.results).sheets
    assert set(sheets) <= {sheet.name for sheet in rest if sheet.made_by == "fit"}
    assert [value for _, value in sorted(plan.values.items())][-2:] == ["show", sheets[0]]
    assert reports and reports[-1][1] == reports[-1][2]


def test_check_names_a_formula_that_was_typed_over(tmp_path):
    book = read_book(xlstam.new("lesson-cohort", tmp_path / "lesson.xlsx").output)
    del book.sheets[1].formulas[10, 5]
    book.sheets[1].values[10, 5] = 5.0
    outcome = BUTTONS["check"].work(book, None)
    assert not outcome.ok and not outcome.results and "Single cohort model!E10" in outcome.message


def test_every_button_has_its_macro(excel, monkeypatch):
    for job, button in list(BUTTONS.items()):

        def work(book, progress, job=job):
            progress("Refits", 3, 3)
            return button_work.Outcome(True, job)

        monkeypatch.setitem(BUTTONS, job, button_work.ButtonJob(button.caption, "", work))
        excel.app.run(button.macro)
    assert [message for _, message in excel.alerts] == list(BUTTONS)
    assert "xlstam: Refits, 100%" in excel.statuses
