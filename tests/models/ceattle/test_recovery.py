"""The intended behaviour and sex ratios, against the truth of a simulator that shares no equations."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from xlstam.models.ceattle.data import NO_ROWS, Form
from xlstam.models.ceattle.lowest import M2_TOLERANCE
from xlstam.models.ceattle.model import Ceattle
from xlstam.models.ceattle.options import CeattleOptions
from xlstam.models.ceattle.simulate import CATCHABILITY, MEAN_RECRUITS, Scenario, simulate
from xlstam.models.parameters import Restriction

PRECISE = Scenario(range(1, 7), range(2000, 2016), 0, True, index_sd=0.002, catch_sd=0.002, sample_size=10**6)
LONG = replace(PRECISE, years=range(1960, 2020), index_sd=0.05, catch_sd=0.02, sample_size=2000)
INTENDED = CeattleOptions(intended=True)


def predator_alone(data):
    return replace(data, species=data.species[:1], fleets=data.fleets[:2], stomachs=())


def within(fit, name, truth, most_se):
    """The estimate is precise, and within three standard errors of the truth."""
    row = fit.parameters.loc[name]
    assert fit.converged and row.se < most_se
    assert row.estimate == pytest.approx(truth, abs=3 * row.se)


def m2_of(outcome):
    return outcome.model.evaluate(outcome.minimum.x, "M2 in Z")["M2 in Z"][1]


@pytest.mark.parametrize("response", [1, 2])
def test_iterated_predation_recovers_the_true_mortality(response):
    truth = simulate(1, replace(PRECISE, response=response))
    options = CeattleOptions(predation=response, passes=2, intended=True)
    intended = Ceattle(truth.data, options).minimum()
    assert truth.m2[1].max() > 0.2
    assert intended.model.last_change(intended.minimum.x) < M2_TOLERANCE
    assert_allclose(m2_of(intended), truth.m2[1], rtol=0.03, atol=1e-5)
    assert_allclose(
        intended.model.stocks(intended.minimum.x)[1].series()["ssb"][:-1], truth.ssb[1], rtol=0.02
    )

    as_rceattle = Ceattle(truth.data, replace(options, intended=False))
    outcome = as_rceattle.minimum(intended.minimum.x)
    if response == 1:
        assert np.abs(m2_of(outcome) - truth.m2[1]).max() > 3 * np.abs(m2_of(intended) - truth.m2[1]).max()
        assert any("stops after pass 2" in warning for warning in outcome.warnings)
    else:
        assert m2_of(outcome).max() < 1e-5
        assert any("predation all but vanishes" in note for note in as_rceattle.notes)


def test_the_power_of_an_index():
    data = predator_alone(simulate(2, replace(LONG, index_power=0.6)).data)
    fit = Ceattle(data, INTENDED).fit()
    within(fit, "index_q_power Predator survey", 0.6, 0.03)
    within(fit, "ln q Predator survey", np.log(CATCHABILITY[0]), 0.4)
    assert any("has no power" in note for note in Ceattle(data).notes)


def test_the_sd_of_random_catchability():
    data = predator_alone(simulate(3, replace(LONG, q_sd=0.3, ages=range(1, 6))).data)
    fit = Ceattle(data, INTENDED).fit()
    within(fit, "ln q_dev sd Predator survey", np.log(0.3), 0.12)
    assert (fit.parameters.status == "random effect").sum() == 60 == len(fit.x) - fit.n_parameters
    assert sum(fit.components.values()) == pytest.approx(fit.objective)
    assert any("its sd stays fixed" in note for note in Ceattle(data).notes)


def test_the_sd_of_random_logistic_selectivity():
    data = predator_alone(simulate(4, replace(LONG, selectivity_sd=0.12, years=range(1990, 2015))).data)
    within(Ceattle(data, INTENDED).fit(), "ln sel_dev sd Predator fishery", np.log(0.12), 0.2)


def test_the_sd_of_random_hake_selectivity():
    scenario = replace(LONG, selectivity_sd=0.25, years=range(1990, 2015), stepped=True)
    data = predator_alone(simulate(5, scenario).data)
    assert data.fleets[0].selectivity.form == Form.Hake
    within(Ceattle(data, INTENDED).fit(), "ln sel_dev sd Predator fishery", np.log(0.25), 0.15)


def test_with_the_usual_bias_correction_r0_is_the_mean_recruitment():
    scenario = replace(LONG, recruitment_sd=1.0, years=range(1900, 2020), ages=range(1, 6))
    data = predator_alone(simulate(6, scenario).data)
    fit = Ceattle(data, INTENDED).fit()
    within(fit, "ln R0 Predator", np.log(MEAN_RECRUITS[0]), 0.1)
    as_rceattle = Ceattle(data).minimum(fit.x).minimum
    assert as_rceattle.x[0] == pytest.approx(fit.x[0] - 1.0**2, abs=1e-5)
    assert as_rceattle.value == pytest.approx(fit.objective)


def test_sex_ratios_tell_the_sexes_mortality_apart():
    data = predator_alone(simulate(7, replace(LONG, male_m1=0.35, years=range(1990, 2015))).data)
    # With summed compositions only, a curve for each sex would be undetermined.
    fixed = [("sel_inf", 2.7, 1.2), ("ln sel_slp", 0.4, 0.4)]
    restrictions = tuple(
        Restriction(f"{kind} Predator {fleet} {sex}", "fix", value)
        for kind, *values in fixed
        for fleet, value in zip(("fishery", "survey"), values, strict=True)
        for sex in ("female", "male")
    )
    options = replace(INTENDED, m1_model=(2,), restrictions=restrictions)
    fit = Ceattle(data, options).fit()
    within(fit, "ln M1 Predator female", np.log(0.2), 0.15)
    within(fit, "ln M1 Predator male", np.log(0.35), 0.15)
    assert fit.components["sex_ratio"] < 0

    def sd_of_difference(fit):
        at = [fit.bounds.names.index(f"ln M1 Predator {sex}") for sex in ("female", "male")]
        slopes = np.exp(fit.x[at]) * [1, -1]
        return np.inf if fit.covariance is None else np.sqrt(slopes @ fit.covariance[np.ix_(at, at)] @ slopes)

    without = replace(data, fleets=tuple(replace(fleet, sex_ratios=NO_ROWS) for fleet in data.fleets))
    assert sd_of_difference(Ceattle(without, options).fit(fit.x)) > 10 * sd_of_difference(fit)
