"""Poles, cliffs, kinks that can be split, and models that break or lack a part."""

import itertools
import math

import numpy as np
import pytest

from tests.formula.books import book_of, column
from tests.solver.studies import down
from tests.solver.test_solving import outcome_of
from tests.support import shared
from xlstam.commands.opening import open_book
from xlstam.commands.solve import solve_book
from xlstam.formula.calculate import Calculation
from xlstam.formula.contents import Contents
from xlstam.solver import solving
from xlstam.solver.saved_models import Constraint, SolverModel
from xlstam.solver.starts import Effort


def field_model(name):
    (model,) = solve_book(open_book(shared(f"field/small/legacy/{name}"), formulas=True)[0])[0].models
    return model


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("blank_changing_cell.xlsx", [0.35, 0]),
        ("no_objective.xlsx", [6, 3]),
        ("lambda_objective.xlsx", [math.log(2)]),
        ("start_breaks_nonnegative.xlsx", [0, 4.75]),
    ],
)
def test_field_models(name, expected):
    model = field_model(name)
    assert model.status == "solved"
    assert [cell.after for cell in model.cells] == pytest.approx(expected)
    assert any("Non-Negative' in Model!B1" in note for note in model.notes) == name.startswith("start")


def test_field_pole_and_binaries():
    assert field_model("pole_called_solved.xlsx").status.startswith("unbounded")
    model = field_model("abs_with_binaries.xlsx")
    assert (model.status, model.objective) == ("solved", 0.75)


@pytest.mark.parametrize(
    ("formula", "start", "constraints"),
    [
        ("=-1/(A1-3)^2", [1], []),
        ("=(A1-1)^2-5/A2", [0, 2], ["A2 >= 0"]),
        ("=LN(ABS(A1-2))", [5], []),
        ("=-TAN(A1)", [1], ["A1 >= 0", "A1 <= 2"]),
        ("=-A2/(A1-A2)", [5, 1], ["B1 <= 12", "A2 >= 0.5"]),
    ],
)
def test_a_pole_is_not_a_solution(formula, start, constraints):
    outcome = outcome_of(formula, start, *constraints, cells={"B1": "=A1+A2"})
    assert outcome.status.startswith("unbounded") and not outcome.changes


@pytest.mark.parametrize(
    ("formula", "constraints", "expected"),
    [
        ("=-1/A1", ["A1 >= 1E-9"], 1e-9),
        ("=LN(A1)+1E-20/A1^2/2", [], 1e-10),
        ("=SQRT(ABS(A1-2))", [], 2),
        ("=LN(SUMPRODUCT((A1*{1,2,3}-{2,4,6})^2))", [], 2),  # a perfect fit
    ],
)
def test_what_only_looks_like_a_pole(formula, constraints, expected):
    outcome = outcome_of(formula, [5], *constraints)
    assert outcome.status == "solved" and outcome.cells[0].after == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "loss"),
    [
        ("=ABS(B1-7.3)+2*ABS(B2+0.4)", lambda p, q: abs(p - 7.3) + 2 * abs(q + 0.4)),
        ("=MAX(B1-9,B2,4-B1)-MIN(B2,1.5)/3", lambda p, q: max(p - 9, q, 4 - p) - min(q, 1.5) / 3),
        ("=ABS(ABS(B1-8)-2.5)-ABS(B2)/7", lambda p, q: abs(abs(p - 8) - 2.5) - abs(q) / 7),
    ],
)
def test_split_kinks_give_the_best_of_all_combinations(formula, loss):
    first, second = np.array([2, 4, 6, 10]), np.array([3, -5, 1, 2])
    cells = column("C", first.tolist()) | column("D", second.tolist())
    cells |= {"B1": "=SUMPRODUCT(A1:A4,C1:C4)", "B2": "=SUMPRODUCT(A1:A4,D1:D4)"}
    outcome = outcome_of(formula, [0] * 4, "A1:A4 binary", cells=cells)
    best = min(loss(first @ x, second @ x) for x in itertools.product((0, 1), repeat=4))
    assert (outcome.method, outcome.objective) == ("HiGHS", pytest.approx(best))


def test_constraints_alone_that_are_not_linear():
    model = SolverModel("S", "", "A1", constraints=(Constraint.parse("B1 = 2"),))
    outcome = solving.solve_model(Calculation(Contents(book_of({"A1": 1, "B1": "=A1^2"}))), model, Effort())
    assert outcome.status == "solved" and outcome.cells[0].after == pytest.approx(math.sqrt(2))


def test_a_start_that_breaks_a_constraint_explains_a_worse_objective():
    outcome = outcome_of("=(A1-1)^2", [1], "B1 >= 6", cells={"B1": "=2*A1"})
    assert outcome.notes == (
        "The objective is worse than at the start, which broke the constraints on S!B1.",
    )


@pytest.mark.parametrize("start", [[0.9, 500, 1], [0.05, 20, 0.001]])
@pytest.mark.parametrize(
    ("step", "objective"),
    [("{}", "=SUM(F1:F20)"), ("MAX({},0.001)", "=SUM(F1:F20)"), ("{}", "=IFERROR(SUM(F1:F20),1E6)")],
)
def test_a_stock_that_dies_out_at_the_start(step, objective, start):
    catch, biomass = np.concatenate([np.linspace(50, 240, 10), np.linspace(200, 60, 10)]), [2000.0]
    for taken in catch[:-1].tolist():
        biomass.append(biomass[-1] * (1 + 0.3 * (1 - biomass[-1] / 2000)) - taken)
    cells = column("B", catch.tolist()) | column("C", [value / 100 for value in biomass]) | {"D1": "=A2"}
    cells |= down("D", "=" + step.format("D@+A1*D@*(1-D@/A2)-B@"), range(2, 21))
    outcome = outcome_of(objective, start, cells=cells | down("F", "=LN(C#/(A3*D#))^2"), non_negative=True)
    assert [cell.after for cell in outcome.cells] == pytest.approx([0.3, 2000, 0.01], rel=1e-5)


def two_models(first):
    parts = {"opt": "{}!$B$1", "adj": "{}!$A$1", "typ": "2"}
    names = [(f"solver_{key}", text.format(sheet), sheet) for sheet in "ST" for key, text in parts.items()]
    return solve_book(book_of({"A1": 1} | first, names, T={"A1": 1, "B1": "=(A1-4)^2"}))[0]


@pytest.mark.parametrize(
    "first",
    [
        {"B1": "=(A1-2)^2+C1", "C1": ("='Stock'*A1", 3.0)},  # a formula that cannot be read
        {"B1": "=" + "(" * 3000 + "A1" + ")" * 3000},
    ],
)
def test_an_unsupported_model_costs_no_other(first):
    solution = two_models(first)
    assert solution.models[0].status.startswith("unsupported")
    assert solution.inputs == {"T": {(1, 1): pytest.approx(4)}}


def test_a_fault_in_one_model_costs_no_other(monkeypatch):
    def faulty(surface, *arguments):
        if surface.problem.model.sheet == "S":
            raise KeyError("lost")
        return real(surface, *arguments)

    real = solving.searched
    monkeypatch.setattr(solving, "searched", faulty)
    monkeypatch.delenv("XLSTAM_TRACEBACK", raising=False)
    solution = two_models({"B1": "=(A1-2)^2"})
    assert solution.models[0].status.startswith("failed: a fault in xlstam (KeyError") and not solution.ok
    assert solution.inputs == {"T": {(1, 1): pytest.approx(4)}}
