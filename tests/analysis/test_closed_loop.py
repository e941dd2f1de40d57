"""On a stock observed almost exactly, so that only the stated faults can mislead the assessment."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.known_stocks import HERE, simulated
from xlstam import Stam, StamOptions, predict, reference_points, stock_recruit
from xlstam.analysis.closed_loop import closed_loop
from xlstam.analysis.stock_recruit import StockRecruit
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
        self.observed = dict(observed)
        self.errors.append(np.log(observed["Survey"] / self.truth["Survey"])[-2:])
        raise DataError("not needed.", "Catch")


def test_the_assessment_sees_the_survey_with_its_error():
    data = simulated(years=10, ages=10).model.data
    surveys = tuple(replace(survey, cv=0.3) for survey in data.surveys)
    fit = Watched(replace(data, surveys=surveys), StamOptions(3)).fit()
    closed_loop(fit, rules=["F 0.4"], runs=5, years=8, workers=HERE)
    assert np.nanstd(fit.model.errors) == pytest.approx(0.3, rel=0.15)


def test_the_assessment_year_gives_the_catch_that_the_prediction_expects():
    taken = run().stocks[0].results["F 0.4"]["yield"][:, 0]
    assert taken == pytest.approx(predict(exact().stocks[0]).assessment_year_yield)


def test_the_limit_follows_the_lowest_ssb_of_the_true_stock():
    true = Stam(replace(exact().model.data, natural_mortality=0.3), StamOptions(3)).fit()
    assert run(m_multiplier=1.5).stocks[0].blim == pytest.approx(true.summary.ssb[:-1].min(), rel=1e-5)


def test_the_true_stocks_recruits_follow_its_curve():
    """Recruits are in proportion to SSB, so a closure must raise them far above a fished stock's."""
    fit = exact()
    fitted = stock_recruit(fit, "Ricker")
    slope = (fitted.pairs.recruitment / fitted.pairs.ssb).mean()
    straight = replace(fitted.curves["Ricker"], a=np.array([slope]), b=np.zeros(1))
    curve = Straight(**vars(replace(fitted, curves={"Ricker": straight})))
    points = reference_points(fit, recruitment=curve)
    found = closed_loop(fit, [points], rules=["F 0", "F 1"], runs=1, years=8, workers=HERE).stocks[0].results
    closed, fished = (found[rule] for rule in ("F 0", "F 1"))
    ratio = closed["ssb"][0, -1 - fitted.lag] / fished["ssb"][0, -1 - fitted.lag]
    assert closed["recruitment"][0, -1] / fished["recruitment"][0, -1] == pytest.approx(ratio) and ratio > 2


class Straight(StockRecruit):
    def refitted(self, series):
        return self.curves["Ricker"]


@pytest.mark.parametrize(("last_survey", "new"), [(2011, [2012, 2013]), (2010, [2011, 2012]), (2007, [])])
def test_new_data_come_as_far_ahead_as_the_real_ones(last_survey, new):
    data = exact().model.data
    (survey,) = data.surveys
    other = replace(survey, index=survey.index.loc[:last_survey], name="Other")
    fit = Watched(replace(data, surveys=(survey, other)), StamOptions(3)).fit()
    closed_loop(fit, rules=["F 0.4"], runs=1, years=3, workers=HERE)
    years_seen = {
        name: (2001 + np.flatnonzero(np.isfinite(values).any(axis=1))).tolist()
        for name, values in fit.model.observed.items()
    }
    assert (years_seen["Catch"], years_seen["Other"]) == ([2011, 2012], new)


def test_the_truth_in_words():
    assert str(TrueStock()) == "the model is right"
    assert str(TrueStock(1.5, 0, 0.2)) == "M is 1.5 times the model's; the catch is 1.2 times that reported"


def test_the_assessment_sees_the_reported_catch_and_the_drifted_survey():
    fit = Watched(exact().model.data, exact().model.options).fit()
    truth = TrueStock(catchability_drift=0.1, unreported_catch=0.25)
    closed_loop(fit, rules=["F 0.4"], runs=1, years=3, truth=truth, workers=HERE)
    shares = {name: fit.model.observed[name] / fit.model.truth[name] for name in ("Catch", "Survey")}
    assert shares["Catch"][-3:-1] == pytest.approx(0.8, rel=0.01)  # 2011 and 2012
    assert shares["Survey"][-2:].mean(axis=1) == pytest.approx([1.1**2, 1.1**3], rel=0.01)
