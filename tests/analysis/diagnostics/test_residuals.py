from dataclasses import replace
from itertools import combinations, groupby

import numpy as np
import pytest
from scipy.stats import f_oneway

from tests.known_stocks import simulated
from xlstam import Stam, StamOptions
from xlstam.analysis.diagnostics.residuals import group_effect, residual_tests, runs_test
from xlstam.errors import NotApplicable
from xlstam.models.stam.simulate import simulate_stock


def test_the_runs_test_counts_every_order():
    orders = [np.where(np.isin(range(9), up), 1.0, -1.0) for up in combinations(range(9), 4)]
    counts = np.array([len(list(groupby(order))) for order in orders])
    for order, count in zip(orders, counts, strict=True):
        assert runs_test(order) == pytest.approx((count, counts.mean(), (counts <= count).mean()))
    assert runs_test(np.array([1, np.nan, 2, 0, 3, 1])) == (1, 2.5, 1 / 8)


def test_group_effects_match_scipy():
    values, groups = np.random.default_rng(1).normal(size=23), np.arange(23) % 4
    assert group_effect(values, groups)[1] == pytest.approx(
        f_oneway(*(values[groups == g] for g in range(4))).pvalue
    )


@pytest.mark.parametrize("pattern", ["year", "cohort"])
def test_a_planted_pattern_is_the_one_found(pattern):
    data = simulate_stock().data
    index = data.surveys[0].index
    level = index.index.to_numpy()[:, None] - (pattern == "cohort") * index.columns.to_numpy()
    survey = replace(data.surveys[0], index=index * np.exp(0.4 * (-1.0) ** level))
    result = residual_tests(Stam(replace(data, surveys=(survey,)), StamOptions(3)).fit())
    assert result.patterns.query("source == 'Survey' and p < 0.001").pattern.tolist() == [pattern]
    assert f"{pattern.capitalize()} effects" in result.verdicts[1].finding


def test_a_step_in_a_survey_fails_the_runs_test():
    data = simulate_stock().data
    index = data.surveys[0].index
    survey = replace(
        data.surveys[0], index=index.mul(np.where((index.index > 2005) & (index.index < 2013), 2, 1), axis=0)
    )
    assert residual_tests(Stam(replace(data, surveys=(survey,))).fit()).verdicts[1].outcome == "Fail"


def test_random_residuals_seldom_fail():
    outcomes = [
        verdict.outcome for seed in range(1, 11) for verdict in residual_tests(simulated(seed)).verdicts
    ]
    assert outcomes.count("Pass") >= 15


def test_an_exact_fit_has_nothing_to_test():
    with pytest.raises(NotApplicable, match="exactly"):
        residual_tests(simulated(noise=0))


def test_a_run_at_one_age_names_that_age():
    data = simulate_stock(years=30).data
    index = data.surveys[0].index.copy()
    index.loc[2016:, 6] *= 3
    fit = Stam(replace(data, surveys=(replace(data.surveys[0], index=index),)), StamOptions(3)).fit()
    verdict = residual_tests(fit).verdicts[1]
    assert verdict.outcome == "Caution" and verdict.finding.startswith("Residuals come in long runs at age 6")
