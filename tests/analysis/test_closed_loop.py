"""On a stock observed almost exactly, so that only the stated faults can mislead the assessment."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.known_stocks import HERE, simulated
from xlstam import Stam, StamOptions
from xlstam.analysis.closed_loop import closed_loop
from xlstam.analysis.true_stock import TrueStock
from xlstam.errors import DataError
from xlstam.models.stam.simulate import simulate_stock


@cache
def exact():
    data = simulate_stock(noise=0, years=10, ages=10).data
    surveys = tuple(replace(survey, cv=1e-3) for survey in data.surveys)
    return Stam(replace(data, catch_cv=1e-3, surveys=surveys), StamOptions(3)).fit()


def run(rule="F 0.4", fit=None, **truth):
    return closed_loop(fit or exact(), rules=[rule], runs=2, years=6, truth=TrueStock(**truth), workers=HERE)


def test_a_right_model_gets_the_f_that_it_aims_at():
    result = run()
    assert (result.refits, result.failed) == (10, 0)
    assert result.stocks[0].results["F 0.4"]["fbar"][:, 1:] == pytest.approx(0.4, abs=0.005)
    assert abs(result.stocks[0].table.ssb_error.item()) < 0.003


def test_unreported_catch_comes_on_top_of_the_quota():
    taken = run("catch 50000", unreported_catch=0.2).stocks[0].results["catch 50000"]["yield"]
    assert taken[:, 1:] == pytest.approx(60000)


def test_a_rising_catchability_leads_to_overfishing():
    stock = run(catchability_drift=0.05).stocks[0]
    assert stock.table.ssb_error.item() > 0.03 and (stock.results["F 0.4"]["fbar"][:, -1] > 0.44).all()


def test_a_higher_true_m_means_a_larger_stock_and_a_larger_limit():
    usual, higher = run().stocks[0], run(m_multiplier=1.5).stocks[0]
    assert higher.blim > 1.05 * usual.blim and higher.table.ssb_error.item() < -0.05


def test_a_closed_fishery_can_still_be_assessed():
    result = run("F 0")
    assert result.failed == 0 and not result.stocks[0].results["F 0"]["yield"][:, 1:].any()


class Unusable(Stam):
    def extended(self, observed, last_year):
        raise DataError("unusable.", "Catch")


def test_failed_refits_are_counted_and_keep_the_catch():
    result = run(fit=Unusable(exact().model.data, exact().model.options).fit())
    assert result.failed == result.stocks[0].table.failed_refits.item() == 10
    assert "10 of 10 closed-loop refits" in result.warnings[0]
    assert np.diff(result.stocks[0].results["F 0.4"]["yield"][:, 1:]) == pytest.approx(0, abs=1e-3)


class Watched(Stam):
    """Keeps the truth that its surveys are drawn around, and the data that it is then given."""

    def __init__(self, data, options):
        super().__init__(data, options)
        self.errors = []

    def expected(self, x, stocks):
        self.truth = super().expected(x, stocks)
        return dict(self.truth)

    def extended(self, observed, last_year):
        self.errors.append(np.log(observed["Survey"] / self.truth["Survey"])[-2:])
        raise DataError("not needed.", "Catch")


def test_the_assessment_sees_the_survey_with_its_error():
    data = simulated(years=10, ages=10).model.data
    surveys = tuple(replace(survey, cv=0.3) for survey in data.surveys)
    fit = Watched(replace(data, surveys=surveys), StamOptions(3)).fit()
    closed_loop(fit, rules=["F 0.4"], runs=5, years=8, workers=HERE)
    assert np.nanstd(fit.model.errors) == pytest.approx(0.3, rel=0.15)
