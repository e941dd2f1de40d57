import json
import re
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import xlstam
from tests.engine.test_parallel import cluster
from tests.formula.books import book_of, column, write_book
from tests.support import need_libreoffice, run_cli, run_json, schema_errors, shared
from xlstam.commands.check import check_book
from xlstam.commands.opening import open_book
from xlstam.commands.solve import SolveRequest, solve_book
from xlstam.formula.calculate import Calculation, recompute
from xlstam.formula.contents import Contents
from xlstam.solver.saved_models import SolverModel
from xlstam.solver.solving import solve_model
from xlstam.solver.starts import Effort
from xlstam.workbook.libreoffice import recalculated
from xlstam.workbook.package import Package
from xlstam.workbook.read import read_book

LINE = column("A", [0, 0]) | column("B", [1, 2, 3]) | column("C", [3, 5, 7])
LINE |= {"D1": ("=SUMPRODUCT((C1:C3-A1-A2*B1:B3)^2)", 83), "D2": ("=A1+A2", 0), "D3": ("=B3*2", 6)}
SAVED = {"opt": "S!$D$1", "adj": "S!$A$1:$A$2", "typ": 2}


def legacy_files():
    manifest = json.loads(shared("legacy/manifest.json").read_text(encoding="utf-8"))
    return manifest if isinstance(manifest, list) else manifest["files"]


def test_real_workbooks():
    """Every stored value is reproduced, and every intact model ends no worse than Excel left it."""

    need_libreoffice()
    intact = 0
    for entry in legacy_files():
        book = open_book(shared(f"legacy/{entry['file']}"), formulas=True)[0]
        stored = {sheet.name: sheet.values for sheet in book.sheets}
        found = recompute(book)
        assert len(found) >= entry["n_formulas"]
        for (sheet, cell), value in found.items():
            old = stored[sheet][cell]
            assert value == old or abs(value - old) <= 1e-9 * abs(old) + 1e-12, (entry["file"], sheet, cell)
        solution = solve_book(book)[0]
        assert solution.ok and len(solution.models) == len(entry["solver_models"])
        for saved in entry["solver_models"]:
            model = next(model for model in solution.models if model.sheet == saved["sheet"])
            excel = saved["cached_value"]
            if saved["broken_reference"] or not isinstance(excel, float | int):
                assert model.status.startswith("stale")
                continue
            intact += 1
            loss = {"min": float, "max": lambda x: -x, "value_of": lambda x: abs(x - 1)}[saved["sense"]]
            assert (model.status, model.max_violation) == ("solved", 0)
            assert loss(model.objective) <= loss(excel), (entry["file"], model.sheet)
    assert intact == 36


# In the second, the changing cell Fitting!B4 holds a formula.
@pytest.mark.parametrize(
    ("name", "replaced"), [("csa_crab_seymour", {}), ("production_analytic_q", {"Fitting": (4, 2)})]
)
def test_only_the_solution_and_its_dependants_change(name, replaced, tmp_path):
    need_libreoffice()
    source, output = shared(f"legacy/{name}.xlsx"), tmp_path / "out.xlsx"
    solution = xlstam.solve(source, output)
    before, after = read_book(source), read_book(output)
    edited = {
        old.part for old, new in zip(before.sheets, after.sheets, strict=False) if old.values != new.values
    }
    edited |= {"[Content_Types].xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml"}
    edited |= {"xl/calcChain.xml"} if replaced else set()
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(output) as new:
        assert {part for part in old.namelist() if old.read(part) != new.read(part)} == edited
    assert set(before.names) < set(after.names)
    for old, new, theirs in zip(before.sheets, after.sheets, recalculated(after).sheets, strict=False):
        old.formulas.pop(replaced.get(old.name), None)
        assert new.formulas == old.formulas and new.values.keys() == old.values.keys()
        computed = {*old.formulas, *(c for f in old.formulas.values() if f.extent for c in f.extent.cells())}
        plain = [
            cell
            for cell, f in old.formulas.items()
            if f.kind != "dataTable" and type(old.values[cell]) is float
        ]
        changed = {cell for cell in old.values if old.values[cell] != new.values[cell]}
        assert changed - computed == set(solution.inputs.get(old.name, ()))
        assert {c: new.values[c] for c in plain} == pytest.approx(
            {c: theirs.values[c] for c in plain}, rel=1e-9
        )
    assert schema_errors(output) == schema_errors(source)


def test_the_command_and_its_report(tmp_path):
    path = write_book(tmp_path / "line.xlsx", LINE, SAVED)
    (model,) = run_json("solve", path, "--constraint", "D2 <= 2", "--constraint", "A1 >= 0")["models"]
    assert (model["sheet"], model["status"], model["start_objective"]) == ("S", "solved", 83)
    assert model["objective"] == pytest.approx(3) and model["max_violation"] < 1e-9
    sheet, report = read_book(tmp_path / "line.results.xlsx").sheets
    assert [sheet.values[cell] for cell in [(1, 1), (2, 1), (1, 4), (2, 4)]] == pytest.approx(
        [0, 2, 3, 2], abs=1e-9
    )
    assert {"at its lower bound", "active", "solved", "Standard error"} <= set(report.values.values())


def test_a_second_run_replaces_the_report_and_keeps_the_marks(tmp_path):
    path = write_book(tmp_path / "line.xlsx", LINE)
    for changing in ("A1", "A2"):
        xlstam.solve(path, in_place=True, objective="D1", changing=changing)
    book = read_book(path)
    assert [sheet.name for sheet in book.sheets] == ["S", "Solver report"]
    result = check_book(book)
    assert (result.ok, result.compared, result.skipped) == (True, 1, 2)
    assert check_book(replace(book, calculation={})).compared == 3  # as after Excel has saved it


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheet": "Nope"}, "found no sheet 'Nope'"),
        ({"goal": "best"}, "--goal: found 'best'"),
        ({"constraints": ["A1 > 2"]}, "--constraint A1 > 2: write it as"),
        ({"objective": "B1"}, "S!B1 holds no formula"),
        ({"objective": "E1"}, "S!E1 has the function RICKER"),
        ({"changing": "A:A"}, "the limit is 5,000"),
        ({"changing": "A1:("}, "cannot read the changing cells"),
    ],
)
def test_bad_input(options, message, tmp_path):
    path = write_book(tmp_path / "line.xlsx", LINE | {"E1": "=Ricker(A1)"}, SAVED)
    with pytest.raises(xlstam.InputError, match=message):
        xlstam.solve(path, **options)
    assert list(tmp_path.iterdir()) == [path]


def test_exit_statuses(tmp_path):
    done = run_cli("solve", write_book(tmp_path / "none.xlsx", LINE))
    assert done.returncode == 2 and "no saved Solver model" in done.stderr
    stale = write_book(tmp_path / "stale.xlsx", LINE, SAVED | {"adj": "S!#REF!"})
    assert run_json("solve", stale, status=1)["models"][0]["status"].startswith("stale")


def test_a_model_is_solved_again_when_a_later_one_feeds_it():
    names = [
        (f"solver_{key}", text, sheet)
        for sheet in "ST"
        for key, text in [("opt", "B1"), ("adj", "A1"), ("typ", "2")]
    ]
    book = book_of({"A1": 0, "B1": "=(A1-T!A1)^2"}, names, T={"A1": 1, "B1": "=(A1-5)^2"})
    solution, changes, _ = solve_book(book)
    assert [changes[sheet][1, 1] for sheet in "ST"] == pytest.approx([5, 5])
    assert solution.models[0].start_objective == 1
    assert list(solve_book(book, SolveRequest(sheet="t"))[0].inputs) == ["T"]


def test_starts_end_alike_whatever_runs_them(tmp_path):
    cells = {"A1": ("=1+2", 3), "A2": 1, "B1": 4, "D1": "=(A1^2-B1)^2+A1+(A2-A1)^2", "D2": "=A1+A2"}
    path, limits = write_book(tmp_path / "wells.xlsx", cells, SAVED), ["A1 >= -3", "A1 <= 9", "D2 <= B1*5"]

    def run(**options):
        found = xlstam.solve(path, constraints=limits, **options)
        return [cell.after for cell in found.models[0].cells], found.warnings

    alone = run(starts=12, jobs=1)
    assert alone[0] == pytest.approx([min(np.roots([4, 0, -16, 1]))] * 2) and run()[0][0] > 0
    with cluster(1) as started:
        assert run(starts=12, jobs=2) == run(starts=12, scheduler=started.scheduler_address) == alone


def test_a_changing_cell_that_holds_a_formula_gets_a_value(tmp_path):
    path = write_book(
        tmp_path / "line.xlsx", LINE | {"A1": ("=B1*5", 5), "A2": ("=B2*5", 10), "A3": ("=B3*5", 15)}, SAVED
    )
    package = Package(path.read_bytes())
    part = "xl/worksheets/sheet1.xml"  # the three become one shared formula, which A1 holds for the others
    xml = package.read(part).replace(b"<f>B1*5</f>", b'<f t="shared" ref="A1:A3" si="0">B1*5</f>')
    package.write(part, re.sub(rb"<f>B[23]\*5</f>", b'<f t="shared" si="0"/>', xml))
    path.write_bytes(package.to_bytes())
    solution = xlstam.solve(path)
    assert any("held formulas" in warning and "S!A1, S!A2" in warning for warning in solution.warnings)
    sheet = openpyxl.load_workbook(solution.output)["S"]
    assert [cell.value for cell in sheet["A"][:3]] == [pytest.approx(1), pytest.approx(2), "=B3*5"]


def test_a_stale_model_takes_no_formula_away():
    book = book_of(LINE | {"A1": ("=B1*5", 5)})
    calculation = Calculation(Contents(book))
    assert solve_model(calculation, SolverModel("S", "D3", "A1"), Effort()).status.startswith("stale")
    calculation.change({(0, 1, 2): 2.0})
    assert calculation.compute([(0, 2, 4)]) == [10]
