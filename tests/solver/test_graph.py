"""The compiled formulas against the evaluator: values at other points, and slopes by central differences."""

import random
import re

import numpy as np
import pytest

from tests.formula.books import book_of, column
from tests.formula.calls import DATA, TEMPLATES, filled_in
from xlstam.formula.calculate import Calculation
from xlstam.formula.contents import Contents
from xlstam.solver.graph import Surface
from xlstam.solver.problem import Problem
from xlstam.solver.saved_models import SolverModel


def surface_of(cells, changing, **options):
    calculation = Calculation(Contents(book_of(cells, **options)))
    return Surface(Problem(calculation, SolverModel("S", "Z1", changing), {}), 60)


def differences(function, x, step=1e-6):
    return np.array([(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(x.size)])


def test_every_function_compiles_with_its_derivatives():
    draw, sloped = random.Random(2), 0
    for template in TEMPLATES:
        numbers = []

        def as_cell(match, numbers=numbers):
            numbers.append(float(match[0]) + 1.234e-4)  # away from the steps of rounding
            return f"G{len(numbers)}"

        formula = re.sub(r"\d\.\d{3}\b", as_cell, filled_in(template, draw))
        cells = DATA | column("G", numbers) | {"Z1": f"={formula}", "B3": 5.8, "C4": 0.01}
        surface = surface_of(cells, "G1:G4,B1:B3")
        x = surface.problem.start
        if np.isnan(surface.exact(x)[0]) or formula.startswith("TEXT("):
            continue
        slope, expected = surface.gradient(x), differences(lambda x, s=surface: s.exact(x)[0], x)
        defined = np.isfinite(expected)  # an exact lookup fails on either side
        assert slope[defined] == pytest.approx(expected[defined], rel=1e-5, abs=1e-6), formula
        sloped += bool(slope.any())
        for factor in (1.0, 1.001, 0.7, 1.6, -1.0):
            assert surface.measures(x * factor) == pytest.approx(
                surface.exact(x * factor), rel=1e-9, abs=1e-13, nan_ok=True
            ), (formula, factor)
    assert sloped > 150


@pytest.mark.parametrize(
    "formula",
    [
        "IF(A1>0,SQRT(A1)*LN(A1),A1^2)",
        'SUM(IF(A1>1,A1,""),A1^3)',
        "IFERROR(LN(A1),A1)",
        "MAX(LN(A1),0.1)",
        "1/(1+EXP(400*A1))",
        "VLOOKUP(A1,{-9,1;0,2;1,5},2)*A1",
        "LN(NORMSDIST(-4*A1))",
        "MEDIAN(A1,0.7,A1^2)",
        "SQRT(A1-A1*1)+(A1>1)*A1",
    ],
)
@pytest.mark.parametrize("first", [0.5, -1.5])
def test_one_surface_serves_every_branch(formula, first):
    surface = surface_of({"A1": first, "Z1": f"={formula}"}, "A1")
    for x in np.array([[first], [2.0], [-0.5], [1.2], [0.3]]):
        slope, exact = surface.gradient(x), surface.exact(x)
        assert surface.measures(x) == pytest.approx(exact, rel=1e-10, nan_ok=True)
        if np.isfinite(exact[0]):
            assert slope == pytest.approx(differences(lambda x: surface.exact(x)[0], x), rel=1e-6, abs=1e-8)


def test_slope_through_a_circle():
    """y = x + y/2, so y = 2x."""
    surface = surface_of(
        {"A1": 1, "B1": ("=A1+B1/2", 2.0), "Z1": "=B1^2"}, "A1", calculation={"iterate": "1"}
    )
    for x in (1.0, 30.0):
        assert surface.gradient(np.array([x])) == pytest.approx([8 * x], rel=1e-10)


def test_sparse_hessian_from_few_products():
    n = 40
    cells = column("A", np.linspace(0.5, 1.5, n).tolist()) | {"Z1": f"=SUM(B2:B{n})"}
    cells |= {f"B{row}": f"=$A$1*EXP(A{row}*A{row - 1})" for row in range(2, n + 1)}
    surface = surface_of(cells, f"A1:A{n}")
    x = surface.problem.start
    assert surface.hessian(x) == pytest.approx(differences(surface.gradient, x), rel=1e-6, abs=1e-6)
    assert len(surface.graph(x).hessian.groups) <= 4
