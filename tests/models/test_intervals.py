"""Standard errors and bootstrap intervals, against the spread of refits to data drawn here."""

from dataclasses import replace

import numpy as np
import pytest

from tests.stam_variants import WEIGHTS, Truth, noisy
from xlstam import Stam, StamOptions, TunedVpa, Workers, bootstrap
from xlstam.analysis.resampling import BootstrapOptions, resampler
from xlstam.models.stam.errors import YIELD
from xlstam.models.stock import student_widening
from xlstam.models.vpa.data import VpaOptions

TRUTH = Truth()
(SURVEY,) = TRUTH.data.surveys
NO_LAST_SURVEY = noisy(replace(TRUTH.data, surveys=(replace(SURVEY, index=SURVEY.index.loc[:2001]),)))
TIED = VpaOptions(oldest_age_f="mean of younger ages", fully_fished_age=5)


def ln_fbar(stock):
    return np.log(stock.series()["fbar"][-2])


def drawn(fit, count, **options):
    return bootstrap(fit, count, options=BootstrapOptions(**options), workers=Workers(1))


@pytest.mark.parametrize("model", [Stam, lambda data: TunedVpa(data, TIED)], ids=["STAM", "Tuned VPA"])
def test_the_cv_of_fbar_is_its_spread_over_new_data(model):
    """The catches are much noisier than the survey, which an inverse Hessian alone does not see."""
    data = replace(TRUTH.data, catch_cv=0.25, surveys=(replace(SURVEY, cv=0.08),))
    samples = [
        replace(noisy(data, seed, 0.25), surveys=noisy(data, 99 + seed, 0.08).surveys) for seed in range(60)
    ]
    fits = [model(sample).fit() for sample in samples]
    spread = np.std([ln_fbar(fit.stocks[0]) for fit in fits])
    assert np.mean([fit.summary.fbar_cv.iloc[-2] for fit in fits[:6]]) == pytest.approx(spread, rel=0.25)
    replicates = [np.log(drawn(fit, 25).stocks[0].series["fbar"][:, -2]).std() for fit in fits[:4]]
    assert np.mean(replicates) == pytest.approx(spread, rel=0.25)
    plain = fits[0].model
    plain = type(plain)(plain.data, replace(plain.options, standard_errors="inverse Hessian")).fit()
    assert plain.summary.fbar_cv.iloc[-2] < 0.7 * spread
    assert plain.x == pytest.approx(fits[0].x, abs=1e-5)


def test_year_effects_in_a_survey_widen_the_standard_errors():
    random = np.random.default_rng(1)
    cvs = []
    for shape in (SURVEY.index.shape, (len(SURVEY.index), 1)):
        survey = replace(SURVEY, index=SURVEY.index * np.exp(random.normal(0, 0.3, shape)))
        cvs.append(Stam(replace(noisy(TRUTH.data), surveys=(survey,))).fit().summary.ssb_cv.iloc[-1])
    assert cvs[1] > 1.3 * cvs[0]


@pytest.mark.parametrize("model", [Stam, TunedVpa])
def test_an_assumed_year_class_is_marked_and_varies_like_the_others(model):
    fit = model(NO_LAST_SURVEY).fit()
    (stock,) = fit.stocks
    assert stock.assumed_years == (2002,) and np.argwhere(stock.assumed_cells).tolist() == [[12, 0]]
    logs = np.log(stock.numbers[:-1, 0])
    expected = logs.std(ddof=1) * np.sqrt(1 + 1 / 12) * 1.7959 / 1.6449  # Student's 95% point for 11 df
    assert fit.summary.recruitment_cv.iloc[-1] == pytest.approx(expected, rel=0.05)
    recruits = np.log(drawn(fit, 150).stocks[0].series["recruitment"][:, -1])
    assert recruits.std() == pytest.approx(expected, rel=0.2)
    assert recruits.mean() == pytest.approx(logs.mean(), abs=0.15)
    paper = drawn(fit, 20, method="WD22")
    assert np.log(paper.stocks[0].series["recruitment"][:, -1]).std() < expected / 4
    assert "too narrow" in paper.warnings[0]


def test_an_observed_year_class_is_not_marked():
    assert Stam(noisy(TRUTH.data)).fit().stocks[0].assumed_years == ()


def test_other_recruits_change_their_own_cohort_alone():
    (stock,) = Stam(NO_LAST_SURVEY).fit().stocks
    stock = replace(stock, assumed_years=(2000,))
    ratio = stock.with_assumed_recruits(3 * stock.numbers[10, 0]).numbers / stock.numbers
    assert ratio == pytest.approx(np.where(np.eye(13, 7, -10), 3, 1))


@pytest.mark.parametrize(("df", "point"), [(4, 2.1318), (10, 1.8125), (60, 1.6706)])
def test_students_widening(df, point):
    assert student_widening(df) * 1.644854 == pytest.approx(point, rel=0.01)


@pytest.mark.parametrize(
    "options",
    [{}, {"errors": {"Catch": "likelihood"}}, {"errors": {"Catch": "likelihood"}, "method": "WD22"}],
)
def test_yield_is_summed_again_from_the_drawn_catches(options):
    fit = Stam(NO_LAST_SURVEY).fit()
    observed = resampler(fit, BootstrapOptions(**options))(np.random.default_rng(1))
    ratio = observed[YIELD] / (observed["Catch"] @ WEIGHTS.to_numpy())
    assert ratio == pytest.approx(ratio[0]) and ratio[0] == pytest.approx(1, abs=0.02)


def test_the_papers_method_draws_the_residuals_as_they_are():
    fit = Stam(NO_LAST_SURVEY).fit()
    observed = resampler(fit, BootstrapOptions(method="WD22"))(np.random.default_rng(1))
    errors = np.log(observed["Catch"] / fit.fitted["Catch"])
    assert YIELD not in observed
    assert np.abs(errors[:, None] - fit.residuals("Catch").to_numpy()).min(axis=1).max() < 1e-12


def test_misfit_is_not_added_to_every_replicate():
    domed = noisy(Truth(np.array([0.1, 0.6, 1.5, 1.8, 1.3, 0.6, 0.3])).data)
    fit = Stam(domed, StamOptions()).fit()
    draw = resampler(fit, BootstrapOptions())
    errors = [np.log(draw(np.random.default_rng(seed))["Catch"] / fit.fitted["Catch"]) for seed in range(200)]
    assert (
        np.abs(fit.residuals("Catch").mean()).max() > 0.1 > 0.02 > np.abs(np.mean(errors, axis=(0, 1))).max()
    )


@pytest.mark.parametrize("error", [0.0, 0.2])
def test_a_vpa_tells_errors_in_the_catch_from_real_changes_in_f(error):
    random, found = np.random.default_rng(2), []
    for seed in range(4):
        truth = Truth(TRUTH.selectivity * np.exp(random.normal(0, 0.2 - error, (12, 7))))
        data = replace(noisy(truth.data, seed, error), surveys=noisy(truth.data, 9 + seed, 0.05).surveys)
        fit = TunedVpa(replace(data, catch_cv=None), TIED).fit()
        found.append(fit.model.input_error_sizes(fit).catch.mean())
    assert np.mean(found) == pytest.approx(error, abs=0.06)
