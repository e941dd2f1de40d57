import pytest

import xlstam
from tests.formula.books import book_of, column, write_book
from tests.support import need_libreoffice, run_json, shared
from xlstam.commands.check import CHANGED, FOLLOWS, RANDOM, STALE, check_book
from xlstam.commands.solve import solved_content
from xlstam.families.registry import live_method
from xlstam.families.vpa.examples import example_sheets
from xlstam.formula.irregular import DIFFERENT, TYPED_OVER
from xlstam.workbook.book import Formula
from xlstam.workbook.cells import address
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.package import Package
from xlstam.workbook.patch import set_formulas, set_values
from xlstam.workbook.read import book_from_bytes, read_book


@pytest.fixture(scope="module")
def cod(tmp_path_factory):
    return read_book(
        xlstam.fit(shared("stam/icod_1985_2001.xlsx"), tmp_path_factory.mktemp("cod") / "cod.xlsx").output
    )


def live_sheet(book):
    return next(sheet for sheet in book.sheets if live_method(sheet))


def edited(book, values=(), formulas=()):
    package = Package(book.content)
    set_formulas(
        package,
        live_sheet(book),
        {cell: text and Formula(text, cell) for cell, text in dict(formulas).items()},
    )
    set_values(package, live_sheet(book), dict(values))
    return book_from_bytes(book.path, package.to_bytes())


def survivors(book):
    """A cell in the middle of the numbers at age, on which the objective depends."""
    sheet = live_sheet(book)
    row, column = min(cell for cell, value in sheet.values.items() if str(value).startswith("Numbers"))
    cell = row + 9, column + 4
    return cell, sheet.formulas[cell].text


def test_a_fitted_workbook_passes(cod):
    result = check_book(cod)
    assert result.ok and result.irregular.empty
    assert result.skipped_because == {RANDOM: result.skipped}
    formulas = sum(len(sheet.formulas) for sheet in cod.sheets)
    assert result.compared + result.skipped == formulas > 10 * result.skipped > 0


@pytest.mark.parametrize("engine", ["builtin", "formulas", "libreoffice"])
def test_each_engine_finds_a_spoilt_formula_and_agrees_on_the_rest(cod, engine):
    if engine == "libreoffice":
        need_libreoffice()
    cell, text = survivors(cod)
    result = check_book(edited(cod, formulas={cell: f"{text}*1.000001"}), engine)
    rows = result.mismatches
    assert result.compared > 4000 and len(rows) < 500
    assert (rows.cell[0], rows.cause[0]) == (f"STAM model!{address(*cell)}", CHANGED)
    assert rows.workbook[0] == pytest.approx(rows.xlstam[0] * 1.000001, rel=1e-12)
    assert set(rows.cause[1:]) == {FOLLOWS} and "STAM model!B7" in set(rows.cell)


@pytest.mark.parametrize("spoilt", ["RAND()", "Macro()", "B7", None])
def test_stored_values_excuse_nothing_on_a_live_sheet(cod, spoilt):
    cell, _ = survivors(cod)
    rows = check_book(edited(cod, {} if spoilt else {cell: 5.0}, {cell: spoilt})).mismatches
    assert (rows.cell[0], rows.cause[0]) == (
        f"STAM model!{address(*cell)}",
        CHANGED if spoilt else TYPED_OVER,
    )


def test_a_value_pasted_over_its_formula_is_pointed_out(cod):
    result = check_book(edited(cod, formulas={survivors(cod)[0]: None}))
    assert result.ok and list(result.irregular.finding) == [TYPED_OVER]


def refits(book, objective, move):
    """Move the changing cells. The sheet must pass the check before and after it is solved again."""
    cells = next(name.text for name in book.names if name.name == "solver_adj")
    rows = range(*(int(end.rpartition("$")[2]) + i for i, end in enumerate((cells.split(":") * 2)[:2])))
    moved = edited(book, {(row, 2): move(live_sheet(book).values[row, 2]) for row in rows})
    solution, content = solved_content(moved)
    (model,) = solution.models
    assert model.status == "solved" and not model.start_objective < objective + 1e-4
    assert model.objective == pytest.approx(objective, rel=1e-8, abs=1e-12)
    solved = book_from_bytes(book.path, content)
    assert check_book(moved).ok and check_book(solved).ok
    return solved


def test_solve_refits_stam_and_each_command_keeps_the_others_sheets(cod, tmp_path):
    solved = refits(cod, 311.507294, lambda x: round(x, 0) + 0.1)
    assert [sheet.name for sheet in solved.sheets] == [*(sheet.name for sheet in cod.sheets), "Solver report"]
    (tmp_path / "cod.xlsx").write_bytes(solved.content)
    xlstam.fit(tmp_path / "cod.xlsx", in_place=True)
    assert {sheet.name for sheet in read_book(tmp_path / "cod.xlsx").sheets} == {
        s.name for s in solved.sheets
    }


@pytest.mark.parametrize("method", ["Single cohort", "Separable VPA", "Tuned VPA"])
def test_solve_refits_the_vpa_methods(method, tmp_path):
    (tmp_path / "vpa.xlsx").write_bytes(new_workbook(example_sheets(method)))
    result = xlstam.fit(tmp_path / "vpa.xlsx")
    refits(read_book(result.output), result.to_json()["objective"], lambda x: x - 0.02 * abs(x))


CHAIN = column("A", [1, ("=A1*2", 2.0), ("=A2*2", 4.0), ("=A3*2", 8.0), ("=A4*2", 16.0)])


def test_any_workbook_is_compared_with_its_stored_values(tmp_path):
    assert run_json("check", write_book(tmp_path / "good.xlsx", CHAIN))["compared"] == 4
    cells = {"B1": ("=A5+1", 17.0)} | CHAIN | {"A4": ("=A3*3", 8.0)}
    found = run_json("check", write_book(tmp_path / "bad.xlsx", cells), status=1)
    assert (found["ok"], found["engine"]) == (False, "builtin")
    assert [tuple(row.values()) for row in found["mismatches"]] == [
        ("S!A4", 8, 12, STALE),
        ("S!A5", 16, 24, FOLLOWS),
        ("S!B1", 17, 25, FOLLOWS),
    ]


def test_what_is_skipped_is_counted_and_named():
    cells = {
        "B1": ("=RAND()", 0.5),
        "B2": ("=B1*2", 9.0),
        "B3": ("=Macro(A1)", 3.0),
        "B4": ("=B3+1", 4.0),
        "B5": "=1",
    }
    result = check_book(book_of(CHAIN | cells))
    assert (result.ok, result.compared, sorted(result.skipped_because.values())) == (True, 5, [1, 1, 2])
    assert "MACRO" in result.warnings[0] and "S!B3" in result.warnings[0]


def test_circles_are_allowed_the_workbooks_own_tolerance():
    for stored, ok in ((1.9995, True), (1.9, False)):
        book = book_of(
            {"A1": ("=1+A1/2", stored), "A2": ("=A1*1000", stored * 1000)}, calculation={"iterate": "1"}
        )
        assert check_book(book).ok == ok


def test_irregular_cells():
    cells = {f"{c}{r}": f"=A{r}*2" if c == "B" else f"=B{r}+$A$1" for c in "BC" for r in range(1, 20)}
    cells |= {"B4": 7, "C8": "=B8+A1", "B13": "=SUM(B1:B12)", "C13": "=SUM(C1:C12)"}
    found = check_book(book_of(cells)).irregular
    assert found.values.tolist() == [["S!B4", TYPED_OVER], ["S!C8", DIFFERENT]]


def test_a_users_own_sheet_with_a_models_title():
    assert check_book(book_of(CHAIN | {"A1": "VPA model", "A2": 2})).compared == 3


def test_bad_input():
    with pytest.raises(xlstam.InputError, match="no formulas"):
        check_book(book_of({"A1": 1}))
    with pytest.raises(xlstam.InputError, match="builtin, formulas, libreoffice"):
        xlstam.check("missing.xlsx", engine="excel")
