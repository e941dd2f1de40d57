"""Standard errors, profiles and bootstraps, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from tests.formula.books import column
from tests.solver.studies import LINE, NOISE, N, X, Y, down, draws, solved, study

LINE_FIT = LINE | down("D", "=$A$1+$A$2*B#") | {"E1": "=A1+25*A2"}
SQUARES = "=SUMXMY2(C1:C20,D1:D20)"
DESIGN = np.column_stack([np.ones(N), X])
BEST, (RSS,), *_ = np.linalg.lstsq(DESIGN, Y)
INVERSE = np.linalg.inv(DESIGN.T @ DESIGN)
AT_25 = np.array([1, 25])
ERROR_AT_25 = math.sqrt(RSS / (N - 2) * AT_25 @ INVERSE @ AT_25)


def growth(age, size, rate):
    return size * (1 - np.exp(-rate * age))


LENGTHS = growth(X, 80, 0.12) + 3 * NOISE[1]
GROWTH = LINE | {"A1": 60, "A2": 0.3, "E1": "=A1*(1-EXP(-A2*30))"} | column("C", LENGTHS.tolist())
GROWTH |= down("D", "=$A$1*(1-EXP(-$A$2*B#))")


def fit_growth(lengths):
    return optimize.curve_fit(growth, X, lengths, [80, 0.12], ftol=1e-14, xtol=1e-14)


def widened(residuals, freedom):
    centred = residuals - residuals.mean()
    return centred / centred.std() * math.sqrt(residuals @ residuals / freedom)


def test_a_line_has_the_textbook_errors_and_interval():
    found = study(LINE_FIT, SQUARES, watch=["D1:D20", "E1"], profile=["E1", "A2"])
    errors = np.sqrt(RSS / (N - 2) * np.diag(DESIGN @ INVERSE @ DESIGN.T))
    assert [cell.standard_error for cell in found.watched[:21]] == pytest.approx([*errors, ERROR_AT_25])
    reach = stats.t.ppf(0.975, N - 2) * np.array([-1, 1])
    slope_error = math.sqrt(RSS / (N - 2) * INVERSE[1, 1])
    for one, centre, error in zip(
        found.profiles, (AT_25 @ BEST, BEST[1]), (ERROR_AT_25, slope_error), strict=True
    ):
        assert [one.lower, one.upper] == pytest.approx(centre + reach * error, rel=1e-5)


@pytest.mark.parametrize(
    ("objective", "changing", "divisor"),
    [
        ("=SQRT(F1/20)", "A1:A2", N - 2),
        ("=10*LN(F1/20)", "A1:A2", N),
        ("=20*LN(F1)", "A1:A2", N),
        ("=LN(F1)", "A1:A2", N),
        ("=20*LN(A3)+F1/(2*A3^2)", "A1:A3", N),
        ("=20*A3+F1/(2*EXP(A3)^2)", "A1:A3", N),
        ("=-2*SUMPRODUCT(LN(NORMDIST(C1:C20,D1:D20,A3,FALSE)))", "A1:A3", N),
    ],
)
def test_other_ways_to_write_the_same_fit(objective, changing, divisor):
    found = study(LINE_FIT | {"F1": SQUARES, "A3": 1.0}, objective, changing, profile="E1")
    error = ERROR_AT_25 * math.sqrt((N - 2) / divisor)
    assert found.watched[0].standard_error == pytest.approx(error, rel=1e-5)
    by_likelihood = math.sqrt(N * math.expm1(stats.chi2.ppf(0.95, 1) / N))
    reach = by_likelihood if divisor == N else stats.t.ppf(0.975, N - 2)
    assert found.profiles[0].upper == pytest.approx(AT_25 @ BEST + reach * error, rel=1e-5)


def test_a_density_with_a_known_sigma_is_taken_at_its_word():
    objective = "=SUMPRODUCT(LN(NORMDIST(C1:C20,D1:D20,3,FALSE)))"
    (cell,) = study(LINE_FIT, objective, goal="max", watch="E1").watched
    assert cell.standard_error == pytest.approx(3 * math.sqrt(AT_25 @ INVERSE @ AT_25))


def test_another_likelihood_must_be_declared():
    cells, objective = LINE | {"E1": "=2*A1"}, "=20*A1-SUM(C1:C20)*LN(A1)"
    assert math.isnan(study(cells, objective, "A1", watch="E1").watched[0].standard_error)
    (cell,) = study(cells, objective, "A1", watch="E1", likelihood=True).watched
    assert cell.standard_error == pytest.approx(2 * math.sqrt(Y.mean() / N))


def test_a_growth_curve_has_scipys_error_and_profile():
    found = study(GROWTH, SQUARES, profile="E1")
    (size, rate), covariance = fit_growth(LENGTHS)
    slopes = np.array([1 - math.exp(-30 * rate), 30 * size * math.exp(-30 * rate)])
    assert found.watched[0].standard_error == pytest.approx(math.sqrt(slopes @ covariance @ slopes), rel=1e-5)

    def least(at_30):
        def squares(k):
            return np.sum((LENGTHS - growth(X, at_30 / growth(30, 1, k), k)) ** 2)

        return optimize.minimize_scalar(squares, bounds=(0.01, 1), options={"xatol": 1e-12}).fun

    centre = growth(30, size, rate)
    limit = least(centre) * (1 + stats.f.ppf(0.95, 1, N - 2) / (N - 2))
    ends = [optimize.brentq(lambda v: least(v) - limit, centre, far) for far in (60, 100)]
    assert [found.profiles[0].lower, found.profiles[0].upper] == pytest.approx(ends, rel=1e-5)


def test_a_profile_that_meets_a_bound_or_a_constraint_says_so():
    for constraint in (f"A2 <= {BEST[1] + 0.01}", f"F1 <= {2 * BEST[1] + 0.02}"):
        (one,) = study(LINE_FIT | {"F1": "=2*A2"}, SQUARES, profile="A2", constraints=[constraint]).profiles
        assert math.isnan(one.upper) and "No upper limit" in one.remark
        assert one.lower == pytest.approx(BEST[1] - 2.100922 * math.sqrt(RSS / 18 * INVERSE[1, 1]), rel=1e-5)


def test_cells_that_the_data_do_not_determine():
    cells = LINE | down("D", "=$A$1+$A$3+$A$2*B#") | column("E", ["=A1+A3", "=A1", "=A4", "=Macro(A1)", 5])
    found = study(cells | {"A3": 1, "A4": 1}, SQUARES, "A1:A4", watch="E1:E5").watched
    intercept = math.sqrt(RSS / (N - 2) * INVERSE[0, 0])
    expected = [intercept, math.nan, math.nan, math.nan, 0]
    assert [cell.standard_error for cell in found] == pytest.approx(expected, nan_ok=True)
    assert math.isnan(found[3].value) and all(cell.remark for cell in found[1:])


def test_a_sigma_computed_from_the_fit_gets_no_error_from_its_zero_slope():
    (cell,) = study(GROWTH | {"F1": SQUARES, "F2": "=SQRT(F1/20)"}, "=F1", watch="F2").watched
    assert math.isnan(cell.standard_error) and "level" in cell.remark


def test_the_percentiles_of_a_line_are_near_the_closed_form():
    (row,) = solved(LINE_FIT, SQUARES, watch="E1", bootstrap=1500).to_json()["watched"]
    expected = AT_25 @ BEST + stats.norm.ppf([0.05, 0.5, 0.95]) * ERROR_AT_25
    assert [row["5%"], row["50%"], row["95%"]] == pytest.approx(expected, abs=0.15 * ERROR_AT_25)


@pytest.mark.parametrize("raw", [False, True])
def test_each_replicate_of_a_growth_curve_is_scipys(raw):
    drawn = study(GROWTH, SQUARES, watch="E1", bootstrap=30, raw_residuals=raw).bootstrap
    fitted = growth(X, *fit_growth(LENGTHS)[0])
    errors = LENGTHS - fitted if raw else widened(LENGTHS - fitted, N - 2)
    expected = np.array([fit_growth(fitted + errors[draws(i)])[0] for i in range(30)])
    assert drawn.cells == pytest.approx(expected, rel=1e-5)
    assert drawn.watched[:, 0] == pytest.approx(growth(30, *expected.T), rel=1e-5)


def test_weighted_residuals_are_drawn_as_such():
    drawn = study(LINE_FIT, "=SUMPRODUCT((C1:C20-D1:D20)^2/B1:B20)", bootstrap=5).bootstrap
    roots = np.sqrt(X)
    fitted = np.polyval(np.polyfit(X, Y, 1, w=1 / roots), X)
    errors = widened((Y - fitted) / roots, N - 2)
    expected = [np.polyfit(X, fitted + errors[draws(i)] * roots, 1, w=1 / roots)[::-1] for i in range(5)]
    assert drawn.cells == pytest.approx(np.array(expected), rel=1e-4)


def test_each_block_keeps_its_own_residuals():
    cells = LINE | column("C", (5 + 0.001 * NOISE[1]).tolist()) | column("D", (9 + NOISE[2]).tolist())
    drawn = study(cells, "=SUMPRODUCT((C1:C20-A1)^2)+SUMPRODUCT((D1:D20-A2)^2)", bootstrap=300).bootstrap
    expected = [0.001 * stats.sem(NOISE[1]), stats.sem(NOISE[2])]
    assert drawn.cells.std(axis=0) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(
    "residual", ["=LN(C#)-LN($E$1*D#)", "=LN($E$1)-G#", "=G#-AVERAGE($G$1:$G$20)", "=LN(D#)-LN(C#/$E$1)"]
)
def test_a_q_in_closed_form_is_estimated_again(residual):
    """Index = q × X^A1, which is a straight line in logarithms."""
    cells = LINE | down("D", "=B#^$A$1") | down("G", "=LN(C#/D#)") | down("F", residual)
    cells |= {"E1": "=EXP(AVERAGE(G1:G20))"}
    found = study(cells, "=SUMSQ(F1:F20)", "A1", watch="E1,A1", bootstrap=5)
    line = stats.linregress(np.log(X), np.log(Y))
    errors = [math.exp(line.intercept) * line.intercept_stderr, line.stderr]
    assert [cell.standard_error for cell in found.watched] == pytest.approx(errors)
    fitted = line.intercept + line.slope * np.log(X)
    pool = widened(np.log(Y) - fitted, N - 2)
    slopes, intercepts = np.array([np.polyfit(np.log(X), fitted + pool[draws(i)], 1) for i in range(5)]).T
    assert found.bootstrap.watched == pytest.approx(np.column_stack([np.exp(intercepts), slopes]), rel=1e-5)


def test_observations_that_also_drive_the_model_drive_it_as_observed():
    """Each value is predicted from the one before, which must stay the real one."""
    cells = LINE | down("D", "=$A$1+$A$2*C@", range(2, 22))
    found = study(cells, "=SUMXMY2(C2:C20,D2:D20)", watch="D21", bootstrap=5)
    fitted = np.polyval(np.polyfit(Y[:-1], Y[1:], 1), Y[:-1])
    pool = widened(Y[1:] - fitted, N - 3)
    expected = [np.polyval(np.polyfit(Y[:-1], fitted + pool[draws(i, N - 1)], 1), Y[-1]) for i in range(5)]
    assert found.bootstrap.watched[:, 0] == pytest.approx(expected, rel=1e-5)


def test_refits_keep_constraints_and_follow_lookups():
    cells = LINE_FIT | {"F1": "=A1+A2", "F2": f"=VLOOKUP(A2,{{0,10;{BEST[1]},20}},2)"}
    drawn = study(
        cells, SQUARES, watch="F1:F2", bootstrap=20, constraints=[f"F1 <= {BEST.sum() + 0.05}"]
    ).bootstrap
    assert drawn.failed == 0 and drawn.watched[:, 0].max() == pytest.approx(BEST.sum() + 0.05)
    assert drawn.watched[:, 1].tolist() == np.where(drawn.cells[:, 1] < BEST[1], 10, 20).tolist()
    assert set(drawn.watched[:, 1]) == {10, 20}


def test_refits_follow_the_formulas_down_another_path():
    """The lookup picks between two ways to write one line."""
    cells = LINE | down("D", f"=CHOOSE(1+($A$2>{BEST[1] + 0.005}),$A$1+$A$2*B#,B#*$A$2+$A$1)")
    assert study(cells, SQUARES, bootstrap=12).bootstrap.cells == pytest.approx(
        study(LINE_FIT, SQUARES, bootstrap=12).bootstrap.cells, rel=1e-4
    )


PICK = "1+INT(RAND()*20)"


@pytest.mark.parametrize("named", [{}, {"observations": "C1:C20", "sample": "J1:J20"}])
def test_the_workbooks_own_sample_with_a_stale_copy_of_the_fit(named):
    cells = LINE_FIT | column("G", [7.0] * N) | down("H", "=C#-G#")
    cells |= down("J", f"=G#+INDEX($H$1:$H$20,{PICK})/2") | down("K", "=1000*RAND()")
    cells |= {key: (formula, 1.0) for key, formula in cells.items() if "RAND" in str(formula)}
    found = study(cells, SQUARES, watch="E1", bootstrap=300, own_sample=True, **named)
    assert found.bootstrap.blocks[0].drawn == "J1:J20" and "G1:G20" in found.notes[0]
    assert found.bootstrap.watched.std() == pytest.approx(ERROR_AT_25 * math.sqrt(18 / 20) / 2, rel=0.12)


def test_simulated_data_are_drawn_again():
    cells = LINE_FIT | {f"C{row}": (f"=B{row}+NORMINV(RAND(),0,2)", y) for row, y in enumerate(Y.tolist(), 1)}
    drawn = study(cells, SQUARES, bootstrap=300, own_sample=True).bootstrap
    assert drawn.cells.mean(axis=0) == pytest.approx([0, 1], abs=0.2)
    assert drawn.cells.std(axis=0) == pytest.approx(2 * np.sqrt(INVERSE.diagonal()), rel=0.12)


def test_the_seed_decides_the_replicates_and_the_workers_do_not():
    def run(**options):
        return study(GROWTH, SQUARES, watch="E1", bootstrap=60, **options).bootstrap.watched.tolist()

    assert run(seed=5, jobs=2) == run(seed=5) != run(seed=6)


def test_year_effects_are_pointed_out_and_can_be_kept():
    table = NOISE[0] + 0.2 * NOISE[1:]
    cells = {"A1": 1.0} | {
        f"{c}{r}": y for c, ys in zip("BCD", table.tolist(), strict=True) for r, y in enumerate(ys, 1)
    }
    apart, whole = (
        study(cells, "=SUMPRODUCT((B1:D20-A1)^2)", "A1", bootstrap=300, whole_rows=rows)
        for rows in (False, True)
    )
    assert "--whole-rows" in apart.notes[0] and not whole.notes
    assert whole.bootstrap.cells.std() == pytest.approx(stats.sem(table.mean(axis=0)), rel=0.12)
    assert apart.bootstrap.cells.std() == pytest.approx(stats.sem(table.ravel()), rel=0.12)


@pytest.mark.parametrize("first", ["=0", "=0.5*F1"])
def test_last_years_residual_stays_as_observed_in_this_years_fitted_value(first):
    """Autocorrelated errors about a mean: y[t] = mean + rho × (y[t-1] - mean), a line in y[t-1]."""
    y = 5 + np.convolve(NOISE[2], [1, 0.6], "same")
    cells = {"A1": 4.0, "A2": 0.1} | column("C", y.tolist()) | down("F", "=C#-$A$1")
    cells |= down("G", "=F#-$A$2*F@", range(2, 21)) | {"G1": first}
    drawn = study(cells, "=SUMSQ(G1:G20)", bootstrap=4, raw_residuals=True)
    weights = np.array([0.5 * (first != "=0"), *np.ones(N - 1)])

    def fitted(mean, rho):
        return mean + rho * np.concatenate([[0], y[:-1] - mean])

    def fit(new):
        return optimize.least_squares(
            lambda x: weights * (new - fitted(*x)), [5, 0], xtol=1e-15, ftol=1e-15
        ).x

    used, centre = np.flatnonzero(weights), fitted(*fit(y))
    for i, found in enumerate(drawn.bootstrap.cells):
        new = y.copy()
        new[used] = centre[used] + (weights * (y - centre))[used][draws(i, used.size)] / weights[used]
        assert found == pytest.approx(fit(new), abs=1e-5)


@pytest.mark.parametrize(("sigma", "changing"), [("3", "A1:A2"), ("A3", "A1:A3")])
def test_a_product_of_densities_is_a_likelihood(sigma, changing):
    cells = LINE_FIT | {"A3": 1.0} | down("F", f"=NORMDIST(C#,D#,{sigma},FALSE)")
    found = study(cells, "=PRODUCT(F1:F20)", changing, goal="max", profile="E1")
    limit = stats.chi2.ppf(0.95, 1)
    sd, reach = (3, limit) if sigma == "3" else (math.sqrt(RSS / N), N * math.expm1(limit / N))
    error = sd * math.sqrt(AT_25 @ INVERSE @ AT_25)
    assert found.watched[0].standard_error == pytest.approx(error, rel=1e-5)
    assert found.profiles[0].upper == pytest.approx(AT_25 @ BEST + math.sqrt(reach) * error, rel=1e-5)


def test_a_curve_that_is_sometimes_best_flat():
    """Then its slope has no limit, and its plateau is the geometric mean."""
    recruits = 400 * X / (0.1 + X) * np.exp(0.2 * NOISE[2])
    cells = LINE | {"A1": 3000, "A2": 0.1, "E1": "=A1*A2"} | column("C", recruits.tolist())
    cells |= down("D", "=$A$1*B#/(1+B#/$A$2)") | down("F", "=LN(C#/D#)")
    solution = solved(cells, "=SUMSQ(F1:F20)", watch="E1", bootstrap=12, raw_residuals=True)
    (model,) = solution.models
    drawn, (slope, half) = model.uncertainty.bootstrap, (cell.after for cell in model.cells)
    fitted = slope * X / (1 + X / half)
    plateaus = np.array([stats.gmean(fitted * (recruits / fitted)[draws(i)]) for i in range(12)])
    flat = drawn.cells[:, 0] > 30 * slope
    assert flat.any() and drawn.watched[flat, 0] == pytest.approx(plateaus[flat], rel=1e-3)
    assert drawn.failed == 0 and "ran far from their estimates: A1" in solution.warnings[-1]


def test_a_sample_that_only_resembles_the_observations_is_pointed_out():
    cells = LINE_FIT | {f"J{row}": (f"=3+0.8*B{row}+RAND()-0.5", 1.0) for row in range(1, N + 1)}
    (note, *_) = study(cells, SQUARES, bootstrap=2, own_sample=True).notes
    assert note.startswith("J1:J20 is taken for the sample of C1:C20 by its shape")


def test_a_knife_edge_that_no_refit_moves_is_pointed_out():
    cells = LINE | {"A3": 10.5} | column("C", (5 + 9 * (X > 10) + NOISE[1]).tolist())
    found = study(cells | down("D", "=$A$1+IF(B#>$A$3,$A$2,0)"), SQUARES, "A1:A3", bootstrap=20)
    assert found.notes[0].startswith("No refit moved A3.")
