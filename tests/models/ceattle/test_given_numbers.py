"""Species whose numbers are given, against simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from xlstam.models.ceattle.data import Stomach
from xlstam.models.ceattle.model import Ceattle
from xlstam.models.ceattle.options import CeattleOptions
from xlstam.models.ceattle.simulate import CATCHABILITY, Scenario, simulate
from xlstam.models.parameters import Restriction

EXACT = Scenario(
    range(1, 6), range(2000, 2020), diet_by_year=True, index_sd=0.02, catch_sd=0.01, sample_size=5000
)
TRUTH = simulate(3, EXACT)
INTENDED = CeattleOptions(predation=1, passes=12, intended=True)


def with_given_predator(dynamics=1, factor=1.0):
    numbers = np.vstack([TRUTH.numbers[0], np.zeros((20, 5))]) * factor
    predator = replace(TRUTH.data.species[0], dynamics=dynamics, given_numbers=numbers)
    return replace(TRUTH.data, species=(predator, TRUTH.data.species[1]))


def test_the_prey_s_m2_and_the_predator_s_own_fleets_are_recovered():
    fit = Ceattle(with_given_predator(), INTENDED).fit()
    assert fit.converged and not fit.model.doubts(fit)
    assert_allclose(fit.model.evaluate(fit.x, "M2")["M2"][1][:, 0], TRUTH.m2[1][:, 0], rtol=0.1)
    assert_allclose(fit.stocks[0].series()["ssb"][:-1], TRUTH.ssb[0], rtol=0.01)
    assert np.exp(fit.parameters.estimate["ln q Predator survey"]) == pytest.approx(CATCHABILITY[0], rel=0.03)


@pytest.mark.parametrize(("dynamics", "factor"), [(2, 0.25), (3, np.array([0.2, 0.5, 1, 2, 3]))])
def test_a_survey_of_known_q_recovers_the_scale_of_given_numbers(dynamics, factor):
    known = {
        "q Predator survey": CATCHABILITY[0],
        "sel_slp Predator survey": np.exp(0.4),
        "sel_inf Predator survey": 1,
    }
    restrictions = [Restriction(name, "fix", value) for name, value in known.items()]
    outcome = Ceattle(with_given_predator(dynamics, factor), INTENDED).minimum(restrictions=restrictions)
    assert_allclose(outcome.model.stocks(outcome.minimum.x)[0].numbers[:-1], TRUTH.numbers[0], rtol=0.03)


def test_a_given_predator_s_size_preference_is_estimated():
    """The truth is lognormal in the ratio of weights, with a centre of 5 and a width of 1."""
    outcome = Ceattle(with_given_predator(), replace(INTENDED, suitability=(4, 0))).minimum()
    estimates = dict(zip(outcome.bounds.names, np.exp(outcome.minimum.x), strict=True))
    assert "log_phi Predator on Predator" not in estimates
    assert estimates["log_gam_a Predator"] == pytest.approx(5, rel=0.1)
    assert estimates["log_gam_b Predator"] == pytest.approx(1, rel=0.2)


def test_as_in_rceattle_its_fishery_stays_at_an_f_of_1_which_is_doubted():
    model = Ceattle(with_given_predator(), CeattleOptions(predation=1))
    fit = model.fit()
    assert any("keep their starting values, with F = 1 (Predator fishery" in note for note in fit.warnings)
    assert [doubt.kind for doubt in model.doubts(fit)] == ["catch not fitted"]


def test_a_size_preference_that_pooled_diets_leave_open_is_held_and_named():
    """Every predator has the same share of prey in its stomach, whatever its size."""
    stomachs = tuple(Stomach(0, 0, age, 0, 50.0, ((1, 0, None),), (0.1,)) for age in range(5))
    data = replace(with_given_predator(), stomachs=stomachs)
    fit = Ceattle(data, replace(INTENDED, suitability=(4, 0), intended=False, passes=3)).fit()
    assert fit.converged and np.isfinite(fit.summary.ssb_cv).all()
    assert any("log_gam_b Predator" in warning and "held" in warning.lower() for warning in fit.warnings)
