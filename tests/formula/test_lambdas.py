"""LAMBDA, its helpers and the functions that reshape arrays. Expected values follow from the rules."""

import math

import pytest

import xlstam
from tests.formula.books import book_of, column, value_of
from tests.support import shared
from xlstam.formula.calculate import Calculation
from xlstam.formula.contents import Contents
from xlstam.workbook.book import CellError
from xlstam.workbook.read import read_book

CELLS = column("A", [1, 2, 3]) | column("B", [10, 30, 20])
NAMES = [
    ("Surv", "_xlfn.LAMBDA(_xlpm.z,EXP(-_xlpm.z))"),
    ("Down", "LAMBDA(n,IF(n=0,0,LET(k,n,Down(n-1)+k)))"),
    ("Adder", "LAMBDA(a,LAMBDA(b,a+b))"),
    ("Grow", "_xlfn.LAMBDA(_xlpm.x,_xlop.by,IF(_xlfn.ISOMITTED(_xlpm.by),_xlpm.x*2,_xlpm.x*_xlpm.by))"),
    ("z", "100"),
]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("Surv(A2)+z", math.exp(-2) + 100),
        ("SUM(S!Surv(A1:A2))", math.exp(-1) + math.exp(-2)),
        ("Down(500)", 125250),
        ("LET(f,Adder(1),g,Adder(10),f(2)*g(3))", 39),
        ("Adder(1)(2)&(LAMBDA(7))()", "37"),
        ("Grow(4)&Grow(4,3)&Grow(4,)", "8128"),
        ("CONCAT(MAP(A1:A3,B1:B3,LAMBDA(a,b,a*b)))", "106060"),
        ("SUM(MAP(A1:A3,LAMBDA(c,OFFSET(c,0,1))))", 60),
        ("REDUCE(1,B1:B3,LAMBDA(a,b,a*b))", 6000),
        ("CONCAT(REDUCE(0,A1:A3,LAMBDA(a,b,VSTACK(a,b*2))))", "0246"),
        ("CONCAT(SCAN(0,A1:A3,LAMBDA(a,b,a+b)))", "136"),
        ("CONCAT(BYROW(A1:B3,_xleta.SUM),BYCOL({1,5;4,2},LAMBDA(c,MAX(c))))", "11322345"),
        ("CONCAT(MAKEARRAY(2,3,LAMBDA(r,c,r*c)))", "123246"),
        (
            "CONCAT(TAKE(A1:B3,-2,1),DROP(A1:B3,2),CHOOSECOLS(A1:B1,-1,1),CHOOSEROWS(A1:A3,{3,1}))",
            "2332010131",
        ),
        ("CONCAT(TOCOL(A1:B2,0,TRUE),TOROW(A3:C3,1),SORTBY(A1:A3,B1:B3,-1))", "121030320231"),
        ("CONCAT(WRAPROWS(A1:A3,2,9),WRAPCOLS(A1:A3,2,9),EXPAND(A1,2,2,0))", "123913291000"),
        ("LAMBDA(x,x)", CellError("#CALC!")),
        ("BYROW(A1:B3,LAMBDA(r,r))", CellError("#CALC!")),
        ("Surv(1,2)", CellError("#VALUE!")),
        ("Surv+1", CellError("#VALUE!")),
    ],
)
def test_values(formula, expected):
    assert value_of(f"={formula}", CELLS, names=NAMES) == expected


def test_a_lambda_that_never_ends_is_named():
    calculation = Calculation(Contents(book_of({"A1": "=Down(-1)"}, NAMES)))
    calculation.compute([(0, 1, 1)])
    assert "calls itself" in str(calculation.frozen[0, 1, 1])


def test_a_model_is_solved_through_a_named_lambda(tmp_path):
    xlstam.solve(shared("field/small/legacy/lambda_objective.xlsx"), output=tmp_path / "out.xlsx")
    assert read_book(tmp_path / "out.xlsx").sheets[0].values[1, 1] == pytest.approx(math.log(2), abs=1e-8)
