"""Observations are found from the computation, in the ways that people write a fit."""

import numpy as np
import pytest

from tests.formula.books import column
from tests.solver.studies import LINE, NOISE, X, Y, down, resampled, solved

FITTED = LINE | down("D", "=$A$1+$A$2*B#") | column("E", (0.1 + X / 100).tolist()) | {"A3": 0.5, "A4": 1000}
SUM, SQUARES = "=SUM(F1:F20)", "=SUMSQ(F1:F20)"


@pytest.mark.parametrize(
    ("term", "objective", "scale"),
    [
        ("=0", "=SUMXMY2(D1:D20,C1:C20)", "plain"),
        ("=C#-$A$1-$A$2*B#", SQUARES, "plain"),
        ("=$A$2*B#+$A$1-C#", "=SQRT(SUMSQ(F1:F20)/COUNT(C1:C20))", "plain"),
        ("=C#-D#", "=SUMPRODUCT(E1:E20,F1:F20,F1:F20)", "plain"),
        ("=(C#-D#)/E#", SQUARES, "plain"),
        ("=E#*POWER(D#-C#,2)", SUM, "plain"),
        ("=(C#-D#)^2/D#", SUM, "plain"),
        ("=((C#-D#)/C#)^2", SUM, "plain"),
        ("=(C#/D#-1)^2", SUM, "plain"),
        ("=ABS(C#-D#)", SUM, "plain"),
        ("=(SQRT(C#)-D#^0.5)^2", SUM, "square root"),
        ("=(LN(C#)-LN(D#))^2", "=20/2*LN(SUM(F1:F20)/20)", "log"),
        ("=LN(C#/D#)*LN(C#/D#)", SUM, "log"),
        ("=LOG10(D#/C#)", SQUARES, "log"),
        ("=LN(C#*$A$4)-LN($A$4*D#)+E#^2/2", "=SUMPRODUCT((F1:F20/E1:E20)^2)", "log"),
        ("=(LN(C#+0.01)-LN(D#+0.01))^2", SUM, "other"),
        ("=-LN(NORMDIST(C#,D#,E#*5,FALSE))", SUM, "plain"),
        ("=-LN(LOGNORM.DIST(C#,LN(D#),E#,FALSE))", SUM, "log"),
        ("=NORMDIST(LN(C#/D#),0,E#,FALSE)", "=-LN(PRODUCT(F1:F20))", "log"),
        ("=LN(C#/D#)", "=20*LN(STDEV(F1:F20))+SUMSQ(F1:F20)/(2*STDEV(F1:F20)^2)", "log"),
        ("=-LN(EXP(-((C#-D#)^2)/(2*E#))/SQRT(2*PI()*E#))", SUM, "plain"),
    ],
)
def test_forms_of_residual(term, objective, scale):
    assert resampled(FITTED | down("F", term), objective) == {"C1:C20": scale}


@pytest.mark.parametrize(
    "term",
    [
        '=IF(C#>0,(LN(C#)-LN(D#))^2,"")',
        "=IF(C#<=0,0,LN(C#/D#))^2",
        "=IFERROR(LN(C#/D#)^2,0)",
        "=IF(AND(ISNUMBER(C#),C#>0),LN(D#/C#)^2,0)",
    ],
)
def test_missing_values_stay_missing(term):
    cells = FITTED | down("F", term) | {"C4": -99, "C9": 0}
    del cells["C15"]
    assert resampled(cells, SUM) == {"C1:C3,C5:C8,C10:C14,C16:C20": "log"}


@pytest.mark.parametrize("term", ["=IF(C#=-1,0,(C#-D#)^2)", "=(C#>0)*(C#-D#)^2", "=(IF(C#>0,C#,D#)-D#)^2"])
def test_a_code_for_missing_that_gives_no_error(term):
    assert resampled(FITTED | down("F", term) | {"C4": -1}, SUM) == {"C1:C3,C5:C20": "plain"}


def test_the_typed_column_behind_a_transformed_one():
    cells = FITTED | down("G", "=C#/$A$4") | down("H", "=LN(G#)") | down("F", "=H#-LN(D#/$A$4)")
    assert resampled(cells, SQUARES) == {"C1:C20": "log"}


def test_an_observation_that_several_numbers_make_is_resampled_as_it_stands():
    cells = FITTED | column("G", (Y * (0.1 + X / 100)).tolist()) | down("C", "=G#/E#")
    assert resampled(cells | down("F", "=LN(C#/D#)"), SQUARES) == {"C1:C20": "log"}


def test_recruits_per_spawner():
    cells = LINE | down("D", "=LN(C#/B#)") | down("F", "=D#-($A$1-$A$2*B#)")
    assert resampled(cells, SQUARES) == {"C1:C20": "log"}


def test_effort_and_the_ages_in_a_dome_are_not_observations():
    dome = 50 * np.exp(-((X - 9) ** 2) / 60) * (0.1 + X / 100) * np.exp(0.05 * NOISE[1])
    cells = FITTED | column("C", dome.tolist()) | {"A1": 40, "A2": 8}
    assert resampled(cells | down("F", "=LN(C#/($A$1*E#*EXP(-((B#-$A$2)^2)/60)))"), SQUARES) == {
        "C1:C20": "log"
    }


def test_priors_and_penalties_are_not_observations():
    cells = (
        FITTED | down("F", "=C#-D#-$A$3*E#") | column("G", [3, 0.8, 0.2]) | down("H", "=(A#-G#)/2", (1, 2, 3))
    )
    cells |= {"J1": 19.0} | column("K", [0.0] * 20) | down("L", "=D#-D@-K#", range(2, 21))
    objective = "=SUMSQ(F1:F20,H1:H3,L2:L20)+(D20-J1)^2+A3^2"
    found = solved(cells, objective, "A1:A3", bootstrap=2).to_json()["models"][0]["bootstrap"]
    assert [block["ranges"] for block in found["resampled"]] == [["S!C1:C20"]]
    assert sorted(block["ranges"][0] for block in found["not_resampled"]) == ["S!G1:G3", "S!J1", "S!K2:K20"]


def test_the_catch_in_a_process_error_is_not_an_observation():
    cells = LINE | column("G", Y.tolist()) | column("H", (2 + NOISE[1] / 4).tolist())
    cells |= down("F", "=LN(C#/G#)") | down("J", "=G#-(G@+$A$1*G@*(1-G@/100)-H@)", range(2, 21))
    assert resampled(cells, "=100*SUMSQ(F1:F20)+SUMSQ(J2:J20)", "A1,G1:G20") == {"C1:C20": "log"}


def test_years_across():
    letters = "BCDEFGHIJK"
    cells = {"A1": 2.0, "A2": 1.0}
    for letter, x, y in zip(letters, X.tolist(), Y.tolist(), strict=False):
        cells |= {f"{letter}4": x, f"{letter}5": y, f"{letter}6": f"=$A$1+$A$2*{letter}4"}
    assert resampled(cells, "=SUMXMY2(B5:K5,B6:K6)") == {"B5:K5": "plain"}


def test_series_that_stand_end_to_end_are_told_apart_by_their_sums():
    cells = FITTED | down("F", "=C#-D#") | {"G1": "=SUMSQ(F1:F8)", "G2": "=SUMSQ(F9:F20)"}
    assert resampled(cells, "=8*LN(G1)+12*LN(G2)") == {"C1:C8": "plain", "C9:C20": "plain"}


def test_named_observations_take_the_place_of_those_found():
    cells = FITTED | down("F", "=ATAN(C#/20)-ATAN(D#/20)") | down("G", "=E#-D#/100")
    assert resampled(cells, "=SUMSQ(F1:G20)", observations="C1:C30") == {"C1:C20": "other"}


@pytest.mark.parametrize(
    ("term", "objective", "reason"),
    [
        ("=D#-C#*LN(D#)", SUM, "holds no squared residuals"),
        ("=D#-C#*LN(D#)+(E#-D#/100)^2", SUM, "20 terms of another likelihood"),
        ("=0", "=(D20-C20)^2+A1^2", "C20 (too few to draw from"),
        ("=0", "=(A1-1)^2+(A2-2)^2", "no typed number meets a fitted value"),
        ("=C#-ROUND(D#,2)", SQUARES, "rounding makes the objective a staircase in S!A1, S!A2"),
        ("=C#-$A$1-ROUND($A$2*B#,2)", SQUARES, "a staircase in S!A2,"),
        ("=C#-$A$2*B#", "=SUMSQ(F1:F20)-SUM(F1:F20)^2/20", "Write it as DEVSQ"),
        ("=B#-D#", SQUARES, "B1:B20: the model fits them exactly"),
    ],
)
def test_why_there_is_no_bootstrap(term, objective, reason):
    solution = solved(FITTED | down("F", term), objective, bootstrap=5)
    assert solution.models[0].status == "solved" and not solution.ok
    assert reason in solution.warnings[-1]
    assert solution.to_json()["bootstrap"] == {"replicates": 0, "failed": 0}


@pytest.mark.parametrize(("text", "blocks"), [("no survey", 1), ("n.d.", 1), ("Autumn survey", 2)])
def test_a_heading_ends_a_series_but_a_word_for_missing_does_not(text, blocks):
    assert len(resampled(FITTED | {"C10": text}, "=SUMXMY2(C1:C20,D1:D20)")) == blocks


def test_rounding_that_only_interpolates_in_a_table_is_no_obstacle():
    cells = {"G1": "=INDEX(B1:B20,INT(A1))", "G2": "=INDEX(B1:B20,INT(A1)+1)", "A1": 2.5}
    cells |= down("F", "=C#-$A$2*B#-($G$1+($A$1-INT($A$1))*($G$2-$G$1))")
    assert resampled(FITTED | cells, SQUARES) == {"C1:C20": "plain"}


def test_numbers_stored_as_text_are_named():
    solution = solved(FITTED | down("F", "=C#-D#") | {"C4": "6.1"}, SQUARES, bootstrap=2)
    assert "stored as text are not resampled: C4." in solution.warnings[0]
