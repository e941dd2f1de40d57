"""Small models whose answers are known."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import curve_fit

from tests.formula.books import book_of, column
from xlstam.formula.calculate import Calculation
from xlstam.formula.contents import Contents
from xlstam.solver.saved_models import Constraint, SolverModel, saved_models
from xlstam.solver.solving import solve_model
from xlstam.solver.starts import Effort


def outcome_of(formula, start, *constraints, cells=None, effort=None, likelihood=False, **options):
    book = book_of(column("A", start) | (cells or {}) | {"Z1": formula})
    model = SolverModel(
        "S", "Z1", f"A1:A{len(start)}", constraints=tuple(map(Constraint.parse, constraints)), **options
    )
    return solve_model(Calculation(Contents(book)), model, effort or Effort(), likelihood)


def solution(*arguments, **options):
    outcome = outcome_of(*arguments, **options)
    assert outcome.status == "solved"
    assert outcome.max_violation <= 1e-6
    return [cell.after for cell in outcome.cells]


@pytest.mark.parametrize(
    ("formula", "start", "expected"),
    [
        ("=100*(A2-A1^2)^2+(1-A1)^2", [-1.2, 1], [1, 1]),
        ("=(A1/3E9-1)^2+(A2/2E-9-1)^2+LN(A1*A2/6)^2", [1e6, 1e-6], [3e9, 2e-9]),
        ("=(A1-5E7)^2+(A2*1E8-3)^2", [0, 0], [5e7, 3e-8]),
        ("=1E-20*((A1-2)^2+1)", [7], [2]),
        ("=A1-2*LN(A1)", [None], [2]),  # an error at the start
        ("=(A1^2-4)^2+A2^2", [0, 0], [2, 0]),  # from a saddle
        ("=ABS(A1-1)+2*ABS(A1+A2-5)+1", [9, 9], [1, 4]),
        ("=MAX(A1,2-A1,A2,-A2+2)", [5, -3], [1, 1]),
        ("=(GAMMADIST(2,A1,1,TRUE)-(1-3*EXP(-2)))^2", [5], [2]),
        ("=(A1-VLOOKUP(A1,{-99,3;2,5;4,6},2))^2", [0], [6]),
    ],
)
def test_minimum(formula, start, expected):
    assert np.abs(solution(formula, start)) == pytest.approx(expected, rel=1e-6, abs=1e-12)


def test_steps_are_searched_without_derivatives():
    outcome = outcome_of("=(ROUND(A1,0)-7)^2+ABS(INT(A2)+3)", [1, 1], "A1:A2 >= -20", "A1:A2 <= 20")
    assert (outcome.status, outcome.objective) == ("solved", 0)


@pytest.mark.parametrize(
    ("formula", "cells", "edge"),
    [
        ("=LN(B1)", {"B1": "=EXP(A1)"}, math.log(2.2250738585072014e-308)),  # Excel's smallest number
        ("=B1^2", {"B1": "=SQRT(A1+5)"}, -5),
    ],
)
def test_errors_that_algebra_would_cancel_still_bound_the_search(formula, cells, edge):
    outcome = outcome_of(f"{formula}+1E-9*A1^2", [1], cells=cells)
    assert edge <= outcome.cells[0].after < 0.999 * edge


def test_an_overflow_that_the_formulas_catch_is_no_bound():
    assert solution("=IFERROR(1/(1+EXP(A1)),0)+(A1/900-1)^2", [600]) == pytest.approx([900])


def test_never_ends_where_excel_would_show_an_error():
    outcome = outcome_of("=1/(1+EXP(A1))-A1/1E6", [1], "A1 <= 5000")
    assert outcome.objective < 0 and outcome.cells[0].after < 709.79


def test_senses():
    assert solution("=A1*EXP(-A1/3)", [1], sense="maximise") == pytest.approx([3])
    assert solution("=A1^3", [1], sense="value", target=1000.0) == pytest.approx([10])
    a, b = solution("=A1*A2", [1, 2], "B1 = 7", cells={"B1": "=A1+A2"}, sense="value", target=12.0)
    assert (a, b) == pytest.approx((3, 4))
    assert outcome_of("=A1^2+1", [3], sense="value").status.startswith("not reached")


def test_non_negative_spares_cells_with_their_own_lower_bound():
    assert solution("=(A1+5)^2+(A2+5)^2", [1, 1], "A2 >= -2", non_negative=True) == [0, -2]


def test_hock_schittkowski_71():
    cells = {"B1": "=PRODUCT(A1:A4)", "B2": "=SUMSQ(A1:A4)", "B3": "=SUM(A1:A4)", "C1": 12.5}
    constraints = "B1 >= 2*C1", "B2 = 40", "B3 <= 99", "A1:A4 >= 1", "A1:A4 <= 5"
    outcome = outcome_of("=A1*A4*SUM(A1:A3)+A3", [1, 5, 5, 1], *constraints, cells=cells)
    assert (outcome.status, outcome.objective) == ("solved", pytest.approx(17.0140173))
    assert [row.state for row in outcome.constraints] == ["active", "active", "slack"]
    assert outcome.cells[0].remark == "at its lower bound"


def test_changing_cells_on_both_sides():
    assert solution("=SUMXMY2(A1:A3,{1;5;3})", [0, 0, 0], "A1:A2 <= A2:A3") == pytest.approx([1, 4, 4])


def test_many_cells_with_a_constraint_or_bounds():
    n = 400
    cells = column("B", range(1, n + 1)) | {"C1": f"=SUM(A1:A{n})"}
    found = solution(f"=SUMXMY2(A1:A{n},B1:B{n})", [1] * n, "C1 = 0", cells=cells)
    assert found == pytest.approx(np.arange(1, n + 1) - (n + 1) / 2, abs=1e-5)
    found = solution(
        f"=SUMXMY2(A1:A{n},B1:B{n})+(C1-{n}*100+4950)^2", [1] * n, f"A1:A{n} <= 100", cells=cells
    )
    assert found[100:] == pytest.approx([100] * 300)


def test_integers():
    values, weights = [10, 13, 7, 8, 15, 4], [5, 7, 4, 4, 9, 2]
    cells = column("B", values) | column("C", weights) | {"D1": "=SUMPRODUCT(A1:A6,C1:C6)"}
    best = max(np.dot(x, values) for x in itertools.product((0, 1), repeat=6) if np.dot(x, weights) <= 17)
    for formula in ("=SUMPRODUCT(A1:A6,B1:B6)", "=SQRT(1+SUMPRODUCT(A1:A6,B1:B6))"):
        found = solution(formula, [0] * 6, "A1:A6 binary", "D1 <= 17", cells=cells, sense="maximise")
        assert np.dot(found, values) == best
    found = solution("=100*(A1-2.4*A2)^2+(A2-4.3)^2+(A3-A1/8)^2", [0.5, 0, 0], "A1:A2 integer")
    assert found == pytest.approx([12, 5, 1.5])
    assert solution("=CHOOSE(A1,5,9,2,7)", [1], "A1 = int", "A1 >= 1", "A1 <= 4") == [3]


def test_several_starts():
    arguments = "=(A1^2-4)^2+A1", [3], "A1 >= -3", "A1 <= 9"
    assert solution(*arguments, effort=Effort(starts=12)) == pytest.approx([min(np.roots([4, 0, -16, 1]))])


@pytest.mark.parametrize(
    ("formula", "constraints", "status"),
    [
        ("=A1^2", ["B1 <= -1"], "infeasible"),
        ("=A1", ["A1 >= 2", "A1 <= 1"], "infeasible"),
        ("=A1", [], "unbounded"),
        ("=-EXP(A1)", [], "unbounded"),
        ("=-(A1^2)", [], "unbounded"),
        ("=LN(-B1-1)", [], "no start: S!Z1 is #NUM!"),
        ("=3+4", [], "stale: neither"),
        (5, [], "stale: the objective S!Z1 holds no formula"),
        ("=A1^2", ["#REF! >= 0"], "stale: a deleted cell"),
        ("=C1^2", [], "unsupported: S!C1 has the function BEVHOLT"),
    ],
)
def test_a_model_with_no_answer_changes_nothing(formula, constraints, status):
    outcome = outcome_of(formula, [1], *constraints, cells={"B1": "=A1^2", "C1": ("=BevHolt(B1)", 2.0)})
    assert outcome.status.startswith(status)
    assert not outcome.changes


def test_stored_values_stand_in_for_rand_and_for_macros_of_data():
    outcome = outcome_of(
        "=(A1-B1-B2)^2", [0], cells={"B1": ("=Macro(C1)", 2.0), "B2": ("=RAND()", 0.5), "C1": 1}
    )
    assert outcome.cells[0].after == pytest.approx(2.5)
    assert "MACRO" in outcome.notes[0] and "S!B1" in outcome.notes[0] and "RAND" in outcome.notes[1]


def test_out_of_time_is_no_worse_than_the_start():
    outcome = outcome_of("=100*(A2-A1^2)^2+(1-A1)^2", [-1.2, 1], effort=Effort(seconds=1e-9))
    assert outcome.status.startswith("not converged: time") and outcome.objective <= outcome.start_objective


def test_remarks():
    outcome = outcome_of("=(A1-1)^2+0*A2+1+EXP(-A4)", [3, 3, 3, 3])
    assert [cell.remark for cell in outcome.cells] == ["", "no effect", "no effect", "no finite optimum"]


AGES, LENGTHS = np.arange(1.0, 9), np.array([18.0, 35, 44, 57, 61, 69, 70, 76])
GROWTH = column("B", AGES.tolist()) | column("C", LENGTHS.tolist())


def test_standard_errors_of_least_squares():
    cells = GROWTH | {f"D{r}": f'=IF(C{r}>0,(C{r}-$A$1*(1-EXP(-$A$2*B{r})))^2/B{r},"")' for r in range(1, 10)}
    best, covariance = curve_fit(
        lambda t, a, k: a * (1 - np.exp(-k * t)),
        AGES,
        LENGTHS,
        [80, 0.3],
        np.sqrt(AGES),
        ftol=1e-15,
        xtol=1e-15,
    )
    outcome = outcome_of("=SUM(D1:D9)/2", [50, 1], cells=cells)
    assert [cell.after for cell in outcome.cells] == pytest.approx(best)
    assert [cell.standard_error for cell in outcome.cells] == pytest.approx(
        np.sqrt(covariance.diagonal()), rel=1e-5
    )


def test_standard_errors_of_a_likelihood():
    formula, sd = "=-SUMPRODUCT(LN(NORMDIST(C1:C8,A1,A2,FALSE)))", LENGTHS.std()
    errors = [
        cell.standard_error for cell in outcome_of(formula, [40, 30], cells=GROWTH, likelihood=True).cells
    ]
    assert errors == pytest.approx([sd / math.sqrt(8), sd / 4])
    assert [
        cell.standard_error for cell in outcome_of(formula, [40, 30], cells=GROWTH).cells
    ] == pytest.approx(errors)


def test_confounded_cells_get_no_standard_error():
    outcome = outcome_of("=SUMPRODUCT((C1:C8-A1-A2-A3*B1:B8)^2)", [1, 1, 1], cells=GROWTH)
    slope_error = math.sqrt(np.polyfit(AGES, LENGTHS, 1, cov=True)[1][0, 0])
    assert [cell.standard_error for cell in outcome.cells] == pytest.approx(
        [math.nan, math.nan, slope_error], nan_ok=True
    )


def test_saved_names():
    names = {
        "opt": "S!$Z$1",
        "adj": "S!$A$1",
        "adj1": "S!$A$2",
        "typ": "3",
        "val": "2.5",
        "num": "2",
        "neg": "1",
    }
    names |= {"lhs1": "S!$A$1", "rel1": "4", "rhs1": "integer", "lhs2": "S!$B$1", "rel2": "1", "rhs2": "5"}
    names |= {"lhs3": "#REF!", "rel3": "1", "rhs3": "0"}
    (model,) = saved_models(book_of({}, [(f"solver_{key}", text, "S") for key, text in names.items()]))
    constraints = Constraint("S!$A$1", "integer"), Constraint("S!$B$1", "<=", "5")
    assert model == SolverModel("S", "S!$Z$1", "S!$A$1,S!$A$2", "value", 2.5, constraints, True)


@pytest.mark.parametrize(
    ("formula", "constraints", "expected"),
    [
        ("=(A1-1)^2+(A2-1)^2", ["B1 = 4E9"], [2, 2]),  # a constraint in kilograms
        ("=(A1-1)^2+(A2-1)^2", ["B1 = 4E9", "B2 = 4", "B3 = 3"], [3, 1]),  # more equations than cells
        ("=-3*A1-2*A2", ["B2 <= 4", "A1 <= 3", "A2 >= 0"], [3, 1]),  # linear
        ("=-A1*A2", ["B4 <= 2", "A1:A2 >= 0"], [2, 2]),  # a constraint with a kink
        ("=-LN(A1)-LN(A2)", ["B2 <= 1E-3"], [5e-4, 5e-4]),  # error values close by
    ],
)
def test_awkward_constraints(formula, constraints, expected):
    cells = column("B", ["=1E9*(A1+A2)", "=A1+A2", "=A1*1", "=MAX(A1:A2)"])
    assert solution(formula, [0.5, 0.7], *constraints, cells=cells) == pytest.approx(expected, rel=1e-5)
