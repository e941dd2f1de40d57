"""The error models, against the moments that each should have, and the bootstrap's options."""

from dataclasses import replace

import numpy as np
import pytest

from tests.known_stocks import simulated
from tests.vpa_cases import assert_close
from xlstam import Stam, StamOptions
from xlstam.analysis.bootstrap import BootstrapOptions, bootstrap, resampler, spread
from xlstam.analysis.error_models import ERROR_MODELS, autocorrelation
from xlstam.engine.parallel import Workers
from xlstam.errors import DataError, NotApplicable
from xlstam.families.vpa.examples import example_model
from xlstam.inputs.bootstrap_settings import read_bootstrap_options
from xlstam.inputs.settings import Settings
from xlstam.models.stam.errors import YIELD
from xlstam.models.vpa.tuned import TunedVpa

TREND = np.array([-0.5, -0.45, -0.2, -0.25, 0.0, 0.15, 0.1, 0.3, 0.45, 0.4])[:, None]


def draws(name, residuals, sd=1.0, count=4000):
    draw, random = ERROR_MODELS[name](residuals, sd * np.ones(residuals.shape)), np.random.default_rng(1)
    return np.array([draw(random) for _ in range(count)])


@pytest.fixture(scope="module")
def fit():
    return example_model("Tuned VPA").fit()


def test_residual_draws_pool_all_cells_and_skip_gaps():
    drawn = draws("residual", np.array([[1.0, np.nan], [2.0, 3.0]]), count=200)
    assert set(drawn[:, 0, 0]) == set(drawn.ravel()) == {1, 2, 3}


def test_pearson_draws_suit_the_receiving_cell():
    drawn = draws("Pearson", np.array([[1.0], [-30.0]]), np.array([[1.0], [10.0]]), 200)
    assert set(drawn[:, 0, 0]) == {1, -3} and set(drawn[:, 1, 0]) == {10, -30}


def test_parametric_draws_are_normal():
    drawn = draws("parametric", TREND)
    assert drawn.std() == pytest.approx(TREND.std(ddof=1), rel=0.02) and abs(drawn.mean()) < 0.01
    assert np.mean(np.abs(drawn) > 1.96 * drawn.std()) == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize(("name", "order"), [("differenced", 1), ("twice differenced", 2)])
def test_differenced_draws_keep_the_trend(name, order):
    drawn, steps = draws(name, TREND)[:, :, 0], np.diff(TREND[:, 0], order)
    assert_close(drawn[:, :order], np.tile(TREND[:order, 0], (4000, 1)), 1e-12)
    assert np.diff(drawn, order).mean() == pytest.approx(steps.mean(), abs=0.004)
    assert np.diff(drawn, order).std() == pytest.approx(steps.std(ddof=1), rel=0.02)


@pytest.mark.parametrize(("name", "order"), [("autoregressive", 0), ("autoregressive differences", 1)])
def test_autoregressive_draws_are_stationary(name, order):
    drawn, steps = np.diff(draws(name, TREND)[:, :, 0], order), np.diff(TREND[:, 0], order)
    centred = steps - steps.mean()
    phi = centred[1:] @ centred[:-1] / (centred @ centred)
    assert abs(phi) > 0.5 and autocorrelation(steps) == pytest.approx(phi)
    assert_close(drawn.std(axis=0), steps.std(ddof=1), 0.05)
    assert np.corrcoef(drawn[:, :-1].ravel(), drawn[:, 1:].ravel())[0, 1] == pytest.approx(phi, abs=0.02)


def test_a_series_of_several_ages_moves_by_year_and_skips_gaps():
    residuals = TREND + np.array([-0.1, 0.0, 0.1])
    residuals[4] = np.nan
    drawn = np.delete(draws("differenced", residuals), 4, axis=1)
    assert_close(drawn[:, 0].mean(axis=1), TREND[0, 0], 1e-9)
    assert drawn[:, -1].mean() == pytest.approx(TREND[-1, 0], abs=0.03)
    assert drawn.var(axis=2, ddof=1).mean() == pytest.approx(0.02 / 3, rel=0.05)


@pytest.mark.parametrize("name", [*ERROR_MODELS, "likelihood"])
def test_every_error_model_refits(fit, name):
    options = read_bootstrap_options(Settings(None, {"Bootstrap errors": name}), fit.model)
    assert set(options.errors.values()) == {name}
    drawn = bootstrap(fit, 5, options=options)
    assert drawn.failed <= 1 and np.ptp(drawn.stocks[0].series["ssb"][:, -1]) > 0


def test_a_sources_own_setting_outranks_the_general_one():
    settings = Settings(None, {"Bootstrap errors": "differenced", "Survey errors": "pearson"})
    errors = read_bootstrap_options(settings, example_model("Crosslinked VPA")).errors
    assert errors == {"Survey": "Pearson", "Observers": "residual", "Effort": "differenced"}


def test_choices_that_cannot_work_are_refused(fit):
    with pytest.raises(DataError, match=r"Surveys errors.*Survey, Biomass index, Effort"):
        resampler(fit, BootstrapOptions({"Surveys": "residual"}))
    with pytest.raises(DataError, match="needs 5 years of observations, and there are 4"):
        resampler(fit.model.without(after=1987).fit(), BootstrapOptions({"Effort": "twice differenced"}))
    with pytest.raises(NotApplicable, match="Natural mortality CV"):
        bootstrap(example_model("VPA").fit(), 5)


def test_refits_converge_wherever_they_start(fit):
    plain = bootstrap(fit, 8)
    for options in (BootstrapOptions(start_spread=3), BootstrapOptions(starts=3)):
        assert_close(bootstrap(fit, 8, options=options).parameters, plain.parameters, 0, 1e-5)


def test_the_last_recruitment_has_a_wide_interval(fit):
    """The manual's ±0.4% came from refits that stopped early; converged ones give about ±20%."""
    drawn = bootstrap(fit, 200, options=BootstrapOptions(method="WD22"))
    row = drawn.percentiles("recruitment").loc[1994]
    assert not drawn.failed and not drawn.flat_parameters
    assert 0.7 < row["5%"] / row.estimate < 0.9 and 1.1 < row["95%"] / row.estimate < 1.4


class Lazy(TunedVpa):
    def refit(self, fit, observed, start=None):
        found = super().refit(fit, observed, start)
        return replace(found, x=np.append(fit.x[0], found.x[1:]))


def test_a_parameter_that_stays_at_its_start_is_reported(fit):
    drawn = bootstrap(Lazy(fit.model.data).fit(), 25, workers=Workers(1))
    assert drawn.flat_parameters == ["ln F 1994 age 1"] and "far too narrow" in drawn.warnings[0]


def test_uncertain_m_is_log_normal_and_the_same_for_any_workers():
    plain, options = example_model("VPA").fit(), BootstrapOptions(mortality_cv=0.2)
    drawn = bootstrap(plain, 300, options=options, workers=Workers(1))
    assert np.log(drawn.mortality_multipliers).std() == pytest.approx(0.2, rel=0.12)
    assert np.corrcoef(drawn.mortality_multipliers, drawn.stocks[0].series["recruitment"][:, 0])[0, 1] > 0.9
    assert_close(drawn.stocks[0].outlook.natural[:, 0], 0.8 * drawn.mortality_multipliers, 1e-12)
    shared = bootstrap(plain, 300, options=options, workers=Workers(2))
    assert (shared.stocks[0].prediction["yield"] == drawn.stocks[0].prediction["yield"]).all()


def test_bias_and_percentiles():
    row = spread(np.array([4.0]), np.arange(11.0)[:, None]).iloc[0]
    assert row[["mean", "bias", "5%", "95%"]].tolist() == pytest.approx([5, 1, 0.5, 9.5])


def test_only_an_autoregressive_series_has_memory_and_it_is_centred():
    steps = np.diff(draws("differenced", TREND)[:, :, 0])
    assert abs(np.corrcoef(steps[:, :-1].ravel(), steps[:, 1:].ravel())[0, 1]) < 0.02
    assert abs(draws("autoregressive", TREND).mean()) < 0.02


def drawn_errors(fit, source, count=400, **options):
    draw = resampler(fit, BootstrapOptions(**options))
    replicates = [draw(np.random.default_rng(seed)) for seed in range(count)]
    return np.log([one[source] for one in replicates] / fit.fitted[source]), replicates


def test_a_vpas_survey_is_drawn_by_whole_years_unless_the_method_is_the_papers(fit):
    whole, by_cell = (drawn_errors(fit, "Survey", 30, method=method)[0] for method in ("corrected", "WD22"))
    years = len(whole[0])
    assert len(np.unique(whole.reshape(-1, whole.shape[-1]).round(9), axis=0)) == years
    assert len(np.unique(by_cell.reshape(-1, whole.shape[-1]).round(9), axis=0)) > 10 * years
    assert set(by_cell.round(9).ravel()) == set(fit.residuals("Survey").to_numpy().round(9).ravel())


def test_yield_is_summed_again_unless_the_paper_resamples_the_catch():
    fit = simulated(years=10, ages=10)

    def extra(**options):
        return set(drawn_errors(fit, "Catch", 1, **options)[1][0]) - {"Catch", "Survey"}

    assert extra() == extra(method="WD22", errors={"Catch": "likelihood"}) == {YIELD}
    assert not extra(method="WD22")


def test_a_residual_is_scaled_to_the_cv_of_the_year_that_it_goes_to():
    data = simulated(years=10, ages=10).model.data
    (survey,) = data.surveys
    cv = 0 * survey.index + np.where(survey.index.index < 2006, 0.1, 0.4)[:, None]
    fit = Stam(replace(data, surveys=(replace(survey, observation_cv=cv),)), StamOptions(3)).fit()
    errors = drawn_errors(fit, "Survey")[0]
    ratio = np.sqrt(np.log1p(0.4**2) / np.log1p(0.1**2))
    assert errors[:, 5:].std() / errors[:, :5].std() == pytest.approx(ratio, rel=0.08)


def test_the_drawn_residuals_are_larger_than_the_fits_by_what_it_has_absorbed():
    fit = simulated(years=10, ages=10)
    residuals, errors = fit.residuals("Catch"), drawn_errors(fit, "Catch")[0]
    observations = sum(np.isfinite(source.observed).sum() for source in fit.model.sources)
    enlarged = np.sqrt((errors.var(axis=(0, 1)) / residuals.var(ddof=0)).mean())
    assert enlarged == pytest.approx(np.sqrt(observations / (observations - fit.n_parameters)), rel=0.1)
    assert np.abs(errors.mean(axis=(0, 1))).max() < 0.02
