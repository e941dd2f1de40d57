"""SAM on simulated data, whose truth is known."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.sam_cases import sam_folder
from xlstam.errors import DataError
from xlstam.models.parameters import Restriction
from xlstam.models.sam import example
from xlstam.models.sam.example import simulate_sam_stock
from xlstam.models.sam.model import Sam


@cache
def fitted():
    return Sam(simulate_sam_stock(1).data).fit()


def test_it_recovers_the_truth_with_intervals_that_cover():
    errors, log_sd = [], []
    for seed in range(1, 21):
        truth = simulate_sam_stock(seed, years=20, ages=5)
        fit = Sam(truth.data).fit()
        assert fit.converged
        true = np.log(np.hstack([truth.numbers, truth.fishing.iloc[:, :-1]]))
        errors.append((fit.states - true) / fit.state_errors)
        log_sd.append(fit.parameters.estimate["ln sd Survey ages 1-4"])
    assert abs(np.mean(errors)) < 0.25
    assert 0.84 < (np.abs(errors) < 1.645).mean() < 0.95
    assert np.exp(np.mean(log_sd)) == pytest.approx(example.SD["Survey"], rel=0.08)


def test_draws_spread_as_the_standard_errors_say():
    fit, random = fitted(), np.random.default_rng(1)
    draws = [fit.model.drawn_replicate(fit, random) for _ in range(800)]
    ssb = np.log([stocks[0].series()["ssb"] for _, stocks in draws])
    np.testing.assert_allclose(ssb.std(axis=0), fit.summary.ssb_cv, rtol=0.1)
    np.testing.assert_allclose(np.std([x for x, _ in draws], axis=0), fit.parameters.se, rtol=0.1)


def test_a_variance_that_runs_to_zero_is_held_and_the_other_errors_survive(monkeypatch):
    monkeypatch.setitem(example.SD, "survival", 0.0)
    data = simulate_sam_stock(2).data
    fit = Sam(data).fit()
    assert fit.converged
    assert "A variance ran to zero" in fit.warnings[0] and "ln sd N ages 2-7" in fit.warnings[0]
    assert fit.parameters.index[fit.parameters.se.isna()].tolist() == ["ln sd N ages 2-7"]
    nearly = Sam(data, restrictions=[Restriction("logSdLogN[1]", "fix", -6.0)]).fit()
    assert 0 <= nearly.objective - fit.objective < 0.01
    np.testing.assert_allclose(fit.summary.ssb_cv, nearly.summary.ssb_cv, rtol=0.01)


def test_a_first_cohort_that_nothing_observes_does_not_stop_the_fit():
    data = simulate_sam_stock(1).data
    catch, index = data.catch.copy(), data.surveys[0].index.copy()
    catch.iloc[0, -2:], index.iloc[0, -1] = 0.0, 0.0
    catch.iloc[1, -1] *= 0.2
    fit = Sam(replace(data, catch=catch, surveys=(replace(data.surveys[0], index=index),))).fit()
    assert fit.converged
    assert "Nothing observes the fish of age 6, 7 in 1991" in fit.warnings[0]
    assert fit.summary.ssb.iloc[-1] == pytest.approx(fitted().summary.ssb.iloc[-1], rel=0.03)


def test_a_free_hockey_stick_does_at_least_as_well_as_the_assessments_held_one():
    found = sam_folder("western_baltic_herring")
    fit = Sam(found.stock.data, found.configuration, weights=found.weights).fit()
    assert fit.converged and fit.objective < 414.994581


def test_an_observations_own_cv_is_its_weight():
    data = simulate_sam_stock(1).data
    cv = data.surveys[0].index * 0 + 0.2
    cv.loc[:2000] = 0.4
    by_cv = Sam(replace(data, surveys=(replace(data.surveys[0], observation_cv=cv),))).fit()
    sd = by_cv.model.error_sd(by_cv.x)["Survey"]
    np.testing.assert_allclose(sd[0] / sd[-1], 2)


def test_a_fit_travels_to_a_worker_whole():
    fit = fitted()
    copy = pickle.loads(pickle.dumps(fit))
    np.testing.assert_allclose(copy.model.stocks(copy.x)[0].numbers, fit.stocks[0].numbers, rtol=1e-9)
    np.testing.assert_allclose(copy.state_errors, fit.state_errors, rtol=1e-8)


def test_a_peel_that_is_extended_again_is_the_full_model():
    fit = fitted()
    peel = fit.model.without(after=2018)
    assert [source.years[-1] for source in peel.sources] == [2018, 2019]
    new = {
        s.name: np.vstack([s.observed, np.full((31 - len(s.years), len(s.columns)), np.nan)])
        for s in fit.model.sources
    }
    assert peel.extended(new, 2020).fit().objective == pytest.approx(fit.objective, abs=1e-8)


def test_a_configuration_for_other_data_is_refused():
    configuration = fitted().model.configuration
    with pytest.raises(DataError, match="ages run from 1 to 7, but those of Catch from 1 to 9"):
        Sam(simulate_sam_stock(1, ages=9).data, configuration)
