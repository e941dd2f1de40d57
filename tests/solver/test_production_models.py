"""Schaefer models with noisy data, whose surfaces have false optima and poles, against SciPy."""

import numpy as np
import pytest
from scipy import optimize

from tests.formula.books import column
from tests.solver.studies import NOISE, N, down, draws, solved

CATCH = np.concatenate([np.linspace(50, 260, 10), np.linspace(240, 80, 10)])
TRUTH = np.array([0.35, 2000, 0.001])


def predicted(r, k, q):
    biomass = [k]
    for taken in CATCH[:-1]:
        biomass.append(max(biomass[-1] * (1 + r * (1 - biomass[-1] / k)) - taken, 0.01))
    return q * np.array(biomass)


def cells_of(start, index):
    cells = column("A", start) | column("B", CATCH.tolist()) | column("C", index.tolist()) | {"D1": "=A2"}
    return cells | down("D", "=MAX(D@+A1*D@*(1-D@/A2)-B@,0.01)", range(2, N + 1)) | down("E", "=A3*D#")


def least(residuals):
    return optimize.least_squares(residuals, TRUTH, x_scale=TRUTH, xtol=1e-14, ftol=1e-14)


def test_a_start_on_the_floor_does_not_end_in_a_stock_that_swings_wildly():
    index = predicted(*TRUTH) * np.exp(0.12 * NOISE[3])
    cells = cells_of([0.3, 700, 0.001], index) | down("F", "=LN(C#/E#)")
    (model,) = solved(cells, "=SUMSQ(F1:F20)", "A1:A3").models
    assert model.objective == pytest.approx(2 * least(lambda x: np.log(index / predicted(*x))).cost)


def test_a_refit_does_not_leap_over_the_pole_of_a_chi_square():
    index = predicted(*TRUTH) * np.exp(0.12 * NOISE[1])
    cells = cells_of(TRUTH.tolist(), index) | down("F", "=(C#-E#)^2/E#")
    (model,) = solved(cells, "=SUM(F1:F20)", "A1:A3", bootstrap=15, raw_residuals=True).models
    fitted = predicted(*(cell.after for cell in model.cells))
    drawn, errors = model.uncertainty.bootstrap, (index - fitted) / np.sqrt(fitted)
    assert drawn.failed == 0
    for i, found in enumerate(drawn.objectives):
        new = fitted + errors[draws(i)] * np.sqrt(fitted)
        best = least(lambda x, new=new: (new - predicted(*x)) / np.sqrt(predicted(*x)))
        assert found == pytest.approx(2 * best.cost, rel=1e-6)
