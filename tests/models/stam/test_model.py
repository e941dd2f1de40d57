from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xlstam
from tests.stam_variants import LEVEL, MATURITY, WEIGHTS, YEARS, Truth, noisy, variants
from xlstam import PredictionOptions, Restriction, Stam, StamOptions
from xlstam.models.stam.simulate import simulate_stock

VARIANTS = variants()
NOISY = noisy(Truth().data)


@pytest.mark.parametrize("name", VARIANTS)
def test_exact_data_return_the_truth(name):
    truth, data, options = VARIANTS[name]
    fit = Stam(data, options).fit()
    assert fit.converged
    assert fit.objective < 1e-12
    np.testing.assert_allclose(fit.stocks[0].numbers, truth.numbers, rtol=1e-6)
    np.testing.assert_allclose(fit.stocks[0].fishing, truth.fishing, rtol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_automatic_starting_values_suffice(seed):
    simulation = simulate_stock(seed, years=12 + 4 * seed, ages=8 + 3 * seed, plus_group=bool(seed % 2))
    fit = Stam(simulation.data, StamOptions(3)).fit()
    assert fit.converged
    assert np.median(fit.stocks[0].numbers / simulation.numbers.to_numpy()) == pytest.approx(1, abs=0.1)


def test_ssb_at_spawning_time():
    truth, data, options = VARIANTS["M by age and year"]
    before = 0.2 * truth.fishing + 0.3 * (truth.total - truth.fishing)
    expected = (truth.numbers[:-1] * np.exp(-before)) @ (WEIGHTS * MATURITY).to_numpy()
    np.testing.assert_allclose(Stam(data, options).fit().summary.ssb[:-1], expected, rtol=1e-6)


def test_an_estimated_cv_is_the_root_mean_square_residual():
    fit = Stam(replace(NOISY, catch_cv=None, surveys=(replace(NOISY.surveys[0], cv=None),))).fit()
    for source in ("Catch", "Survey"):
        expected = np.sqrt(np.nanmean(fit.residuals(source) ** 2))
        assert np.exp(fit.parameters.estimate[f"ln sigma {source}"]) == pytest.approx(expected, rel=1e-6)


def test_a_standard_error_matches_the_likelihood_profile():
    model = Stam(NOISY, StamOptions(standard_errors="inverse Hessian"))
    fit = model.fit()
    estimate, se = fit.parameters.loc["ln R 1996", ["estimate", "se"]]
    moved = model.fit(restrictions=[Restriction("ln R 1996", "fix", estimate + 0.1 * se)])
    assert moved.objective - fit.objective == pytest.approx(0.1**2 / 2, rel=0.01)
    assert fit.summary.recruitment_cv[6] == pytest.approx(se, rel=1e-6)


def test_unobserved_recruits_are_the_geometric_mean():
    fit = Stam(
        replace(NOISY, surveys=(replace(NOISY.surveys[0], index=NOISY.surveys[0].index.loc[:2001]),))
    ).fit()
    recruits = fit.summary.recruitment.to_numpy()
    assert "ln R 2002" not in fit.parameters.index
    assert recruits[-1] == pytest.approx(np.prod(recruits[:-1]) ** (1 / 12))


def test_an_estimate_on_a_bound_is_named():
    fit = Stam(NOISY, StamOptions(restrictions=(Restriction("a50", "upper", 2.5),))).fit()
    assert fit.parameters.loc["a50", ["estimate", "status"]].tolist() == [2.5, "on a bound"]
    assert any("On a bound" in warning and "a50" in warning for warning in fit.warnings)


def test_a_singular_hessian_is_not_convergence():
    index = NOISY.surveys[0].index.copy()
    index.loc[1991:, 1] = np.nan  # one observation cannot give both α and β
    fit = Stam(replace(NOISY, surveys=(replace(NOISY.surveys[0], index=index),)), StamOptions(1)).fit()
    assert not fit.converged
    assert any("beta Survey age 1" in warning and "Fix one" in warning for warning in fit.warnings)
    assert fit.parameters.se.isna().all()


def test_no_fishing_in_the_last_year():
    stock = Stam(Truth(level=LEVEL * (YEARS != 2001)).data).fit().stocks[0]
    assert not stock.fishing[-1].any()
    assert "F pattern year" in xlstam.predict(stock).warnings[0]
    borrowed = xlstam.predict(stock, PredictionOptions((1.0,), pattern_year=2000))
    assert borrowed.table.fbar[0] == pytest.approx(Truth().fishing[-2, 2:5].mean())


def test_assessment_year_f_from_a_catch():
    truth = Truth()
    f = 0.3 * truth.selectivity[0]
    catch = (truth.numbers[-1] * f / (f + 0.2) * (1 - np.exp(-f - 0.2))) @ WEIGHTS.to_numpy()
    stock = Stam(truth.data).fit().stocks[0]
    assert xlstam.predict(
        stock, PredictionOptions(assessment_year_catch=catch)
    ).assessment_year_fbar == pytest.approx(f[2:5].mean())
    assert xlstam.predict(
        stock, PredictionOptions(assessment_year_f=f[2:5].mean())
    ).assessment_year_yield == pytest.approx(catch)
    with pytest.raises(xlstam.InputError, match="at most"):
        xlstam.predict(stock, PredictionOptions(assessment_year_catch=1e9))


def test_a_younger_plus_group_adds_up_the_catches():
    data = Truth().data
    merged = data.with_plus_group(5)
    assert merged.catch[5].tolist() == pytest.approx(data.catch.loc[:, 5:].sum(axis=1).tolist())
    assert (merged.catch * merged.catch_weights).sum(axis=1).tolist() == pytest.approx(
        (data.catch @ WEIGHTS).tolist()
    )


@settings(max_examples=10)
@given(st.integers(-6, 6), st.integers(-3, 3), st.integers(-6, 6))
def test_changing_units_only_rescales(numbers, weights, index):
    survey = NOISY.surveys[0]
    scaled = replace(
        NOISY,
        catch=NOISY.catch * 10.0**numbers,
        catch_weights=WEIGHTS * 10.0**weights,
        stock_weights=WEIGHTS * 10.0**weights,
        surveys=(replace(survey, index=survey.index * 10.0**index),),
    )
    before, after = (Stam(data, StamOptions(2)).fit() for data in (NOISY, scaled))
    assert after.converged
    assert after.objective == pytest.approx(before.objective, abs=1e-8)
    np.testing.assert_allclose(after.summary.ssb, before.summary.ssb * 10.0 ** (numbers + weights), rtol=1e-6)
    np.testing.assert_allclose(after.summary.fbar, before.summary.fbar, rtol=1e-6)
