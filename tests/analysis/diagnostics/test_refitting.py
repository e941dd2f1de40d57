"""The retrospective, jitter, profiles, leaving out surveys, the hindcast and the self-test."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.known_stocks import HERE, cod, simulated
from tests.support import shared
from xlstam import Restriction, Stam, StamOptions
from xlstam.analysis.diagnostics.hindcast import hindcast
from xlstam.analysis.diagnostics.jitter import jitter
from xlstam.analysis.diagnostics.leave_out import leave_out
from xlstam.analysis.diagnostics.profiles import profile
from xlstam.analysis.diagnostics.retrospective import retrospective
from xlstam.analysis.diagnostics.self_test import self_test, structural_error
from xlstam.analysis.true_stock import TrueStock
from xlstam.errors import DataError, NotApplicable
from xlstam.families.vpa.examples import example_model
from xlstam.models.interface import Model
from xlstam.models.parameters import Parameters
from xlstam.models.stam.simulate import simulate_stock

OPTIONS = StamOptions(3)


def jumping(data, name="Survey"):
    """The survey, with a catchability that is 2.5 times as high from 2011."""
    index = data.surveys[0].index
    return replace(data.surveys[0], index=index.mul(np.where(index.index >= 2011, 2.5, 1), axis=0), name=name)


def test_mohns_rho_of_the_cod():
    expected = json.loads(shared("stam/reference.json").read_text("utf-8"))["icod_1985_2001.xlsx"][
        "mohns_rho"
    ]
    result = retrospective(cod(), workers=HERE)
    assert result.rho.iloc[0].to_dict() == pytest.approx(expected, abs=1e-5)
    assert result.peels.year.tolist() == [2000, 1999, 1998, 1997, 1996]
    assert result.verdicts[0].outcome == "Pass"


def test_a_jump_in_catchability_gives_a_retrospective_pattern():
    data = simulate_stock().data
    (verdict,) = retrospective(Stam(replace(data, surveys=(jumping(data),))).fit(), workers=HERE).verdicts
    assert verdict.outcome == "Fail" and "SSB too high and Fbar too low" in verdict.finding


class Fragile(Stam):
    def without(self, sources=(), after=None):
        if after == 2015:
            raise DataError("nothing to fit.", "Catch")
        return super().without(sources, after)

    def refit(self, fit, observed, start=None):
        minimum = super().refit(fit, observed, start)
        return replace(minimum, converged=observed["Catch"][0, 0] > fit.fitted["Catch"][0, 0])


def test_failed_refits_are_counted_and_shown():
    fit = Fragile(simulate_stock().data, OPTIONS).fit()
    result, whole = retrospective(fit, 3, workers=HERE), retrospective(simulated(), 3, workers=HERE)
    assert result.peels.status.tolist() == ["converged", "Catch: nothing to fit.", "converged"]
    assert result.rho.ssb.item() == pytest.approx(whole.peels.ssb[[0, 2]].mean())
    assert "1 of 3" in result.warnings[0] and "1 of 3" in hindcast(fit, result).warnings[0]
    tested = self_test(fit, 12, workers=HERE)
    assert 0 < tested.failed < 12 and f"{tested.failed} of 12" in tested.verdicts[0].finding


def test_too_many_peels_are_refused():
    with pytest.raises(DataError, match="Give 1 to 14"):
        retrospective(simulated(), 15)


class TwoWells(Model):
    """(x² − 1)² + x / 2, started in the shallower well."""

    name, sources = "Two wells", ()
    parameters = Parameters(("x",), np.ones(1), np.full(1, -np.inf), np.full(1, np.inf))
    components = fitted = None

    def objective(self, observed=None):
        return self

    def value_gradient(self, x):
        return float((x[0] ** 2 - 1) ** 2 + x[0] / 2), 4 * x * (x**2 - 1) + 0.5

    def hessian(self, x):
        return 12 * x[None] ** 2 - 4

    def stocks(self, x):
        return ()


def test_jitter_finds_a_lower_minimum():
    result = jitter(TwoWells().fit(), 10, size=2, workers=HERE)
    assert set(result.table.outcome) == {"same", "lower"} and result.verdicts[0].outcome == "Fail"
    assert result.best["x"] == pytest.approx(np.roots([4, 0, -4, 0.5]).min())


def test_jitter_passes_a_sound_fit():
    assert jitter(simulated(), 4, workers=HERE).verdicts[0].outcome == "Pass"


def test_profiles_match_fits_made_afresh():
    fit, data = simulated(), simulate_stock().data
    over_m = profile(fit, "m", points=3, workers=HERE)
    afresh = Stam(replace(data, natural_mortality=0.32), OPTIONS).fit()
    assert over_m.table.total[1.6] == pytest.approx(afresh.objective - fit.objective, abs=1e-7)
    assert over_m.by_source.sum(axis=1).tolist() == pytest.approx(over_m.table.total.tolist(), abs=1e-7)

    over_a50 = profile(fit, "A50", workers=HERE)
    for end in over_a50.interval:
        held = Stam(data, replace(OPTIONS, restrictions=(Restriction("a50", "fix", end),))).fit()
        assert held.objective - fit.objective == pytest.approx(1.9207, abs=0.01)


def test_the_terminal_f_profile_matches_a_constrained_search():
    fit = simulated(years=8, ages=9)
    table, objective = profile(fit, "terminal f", points=3, workers=HERE).table, fit.model.objective()
    root = np.linalg.cholesky(fit.covariance)

    def value(z):
        total, gradient = objective.value_gradient(fit.x + root @ z)
        return total - fit.objective, root.T @ gradient

    def gap(z):
        return fit.model.stocks(fit.x + root @ z)[0].series()["fbar"][-2] - table.index[0]

    found = minimize(
        value, 0 * fit.x, jac=True, constraints={"type": "eq", "fun": gap}, method="SLSQP", tol=1e-10
    )
    assert table.total.iloc[0] == pytest.approx(found.fun, abs=1e-3) and found.fun > 3


def test_an_unknown_parameter_is_named_with_its_neighbours():
    with pytest.raises(DataError, match=r"a55.*a95"):
        profile(simulated(), "a55")


def test_leaving_out_points_at_the_survey_that_pulls():
    data = simulate_stock().data
    fit = Stam(replace(data, surveys=(*data.surveys, jumping(data, "Odd"))), OPTIONS).fit()
    result = leave_out(fit, workers=HERE)
    change = simulated().summary.ssb.iloc[-1] / fit.summary.ssb.iloc[-1] - 1
    assert result.table.set_index("left_out").ssb["Odd"] == pytest.approx(change, abs=1e-6)
    assert result.verdicts[0].outcome == "Caution" and "Odd" in result.verdicts[0].finding
    with pytest.raises(NotApplicable, match="no survey"):
        leave_out(fit.model.without(["Survey", "Odd"]).fit())


@pytest.mark.parametrize("last_survey", [2018, 2017])
def test_exact_data_are_hindcast_exactly_but_for_unborn_fish(last_survey):
    data = simulate_stock(noise=0).data
    index = data.surveys[0].index.loc[:last_survey]
    result = hindcast(
        Stam(replace(data, surveys=(replace(data.surveys[0], index=index),)), OPTIONS).fit(), 3, workers=HERE
    )
    cells, older = result.predictions, result.predictions.query("age > 1")
    assert sorted(set(cells.year)) == [last_survey - 2, last_survey - 1, last_survey]
    assert older.predicted.tolist() == pytest.approx(older.observed.tolist(), rel=1e-5)
    assert cells.query("age == 1").error.min() > 0.01  # a peel must not know the recruits to come
    naive = np.log(index).diff().abs().iloc[-3:].mean(axis=None)
    assert result.table.mase.item() == pytest.approx(
        np.log(cells.observed / cells.predicted).abs().mean() / naive
    )


def test_a_right_model_passes_its_self_test():
    fit = Stam(simulate_stock(years=10, ages=10).data, StamOptions(yield_weight=0)).fit()
    result = self_test(fit, 120, workers=HERE)
    table = result.table.set_index("quantity").loc[["ssb", "fbar"]]
    assert table.coverage.tolist() == pytest.approx([0.9, 0.9], abs=0.08)  # three standard errors
    assert table.bias.abs().max() < 0.04
    widths = np.log(table.high / table.low) / (2 * 1.645)
    assert widths.tolist() == pytest.approx(
        [fit.summary.ssb_cv.iloc[-1], fit.summary.fbar_cv.iloc[-2]], rel=0.25
    )


def test_structural_errors_show_as_bias():
    fit = simulated()

    def bias(truth):
        return structural_error(fit, truth, 6, workers=HERE).table.set_index("quantity").bias

    none = bias(fit)
    assert (1 + bias(TrueStock(unreported_catch=0.25))).tolist() == pytest.approx(
        ((1 + none) * [0.8, 1, 0.8]).tolist()
    )
    assert bias(TrueStock(catchability_drift=0.04))["ssb"] > none["ssb"] + 0.15
    assert bias(TrueStock(m_multiplier=1.5))["recruitment"] < none["recruitment"] - 0.2
    with pytest.raises(NotApplicable, match="same observations"):
        bias(simulated(years=8, ages=9))


def test_a_profile_of_a_sum_of_squares_adds_up_and_says_what_the_data_support():
    fit = example_model("Tuned VPA").fit()
    result = profile(fit, "Terminal F", workers=HERE)
    (low, high), (verdict,) = result.interval, result.verdicts
    assert result.by_source.sum(axis=1).tolist() == pytest.approx(result.table.total.tolist(), abs=1e-6)
    assert result.table.fbar.tolist() == pytest.approx(result.table.index.tolist())
    steps = np.diff(np.log(result.table.index))
    assert steps == pytest.approx(steps.mean(), abs=0.003) and low < result.estimate < high
    assert verdict.finding.startswith(f"The data support Fbar 1994 from {low:.3g} to {high:.3g} (95%).")


def test_sources_that_favour_different_values_are_named():
    data = simulate_stock().data
    index = data.surveys[0].index
    rising = replace(data.surveys[0], index=index.mul(1.08 ** (index.index - 2001), axis=0), name="Rising")
    fit = Stam(replace(data, surveys=(*data.surveys, rising)), OPTIONS).fit()
    (verdict,) = profile(fit, "Terminal F", points=5, workers=HERE).verdicts
    favoured = dict(re.findall(r"(\w+) favours (\d\.\d+)", verdict.finding))
    assert verdict.outcome == "Caution" and float(favoured["Rising"]) < float(favoured["Survey"])
    assert profile(simulated(), "a50", workers=HERE).verdicts[0].outcome == "Pass"


@pytest.mark.parametrize(("wobble", "peels", "outcome"), [(0, 3, "Pass"), (1, 2, "Caution"), (1, 3, "Fail")])
def test_a_hindcast_passes_only_if_it_beats_the_last_observation(wobble, peels, outcome):
    """A survey that has shown the same numbers for years is best predicted by repeating them."""
    data = simulate_stock(noise=0, years=10, ages=10).data
    index = data.surveys[0].index.copy()
    if wobble:
        index.iloc[-4:] = index.iloc[-4].to_numpy() * np.array([[1], [1.001], [1.002], [1.003]])
    fit = Stam(replace(data, surveys=(replace(data.surveys[0], index=index),)), OPTIONS).fit()
    assert hindcast(fit, peels, workers=HERE).verdicts[0].outcome == outcome


def test_each_jittered_start_of_a_sound_fit_gives_its_stock():
    fit = simulated(years=10, ages=10)
    result = jitter(fit, 2, workers=HERE)
    finals = [fit.summary.ssb.iloc[-1], fit.summary.fbar.iloc[-2]]
    assert result.table[["ssb", "fbar"]].to_numpy() == pytest.approx(np.array([finals, finals]))
    assert not result.warnings


def test_with_unreported_catch_the_true_stock_is_larger_by_that_share():
    fit = simulated(years=10, ages=10)
    result = structural_error(fit, TrueStock(unreported_catch=0.25), 2, workers=HERE)
    series, table = fit.summary.set_index("year"), result.table.set_index("quantity")
    assert table.year.to_dict() == {"ssb": 2011, "fbar": 2010, "recruitment": 2010}
    assert table.truth.tolist() == pytest.approx(
        [1.25 * series.ssb[2011], series.fbar[2010], 1.25 * series.recruitment[2010]]
    )
    assert result.series.query("quantity == 'ssb'").truth.tolist() == pytest.approx(list(1.25 * series.ssb))
    assert result.verdicts[0].finding.startswith("If the catch is 1.25 times that reported, ")


def test_a_drift_in_catchability_is_compounded_from_the_surveys_first_year():
    data = simulate_stock(noise=0, years=10, ages=10).data
    (survey,) = (replace(one, cv=1e-4) for one in data.surveys)
    data = replace(data, catch_cv=1e-4, surveys=(survey,))
    drifted = replace(survey, index=survey.index.mul(1.02 ** (survey.index.index - 2001), axis=0))
    fit, misled = (Stam(one, OPTIONS).fit() for one in (data, replace(data, surveys=(drifted,))))
    bias = structural_error(fit, TrueStock(catchability_drift=0.02), 2, workers=HERE).table.bias.iloc[0]
    assert bias == pytest.approx(misled.summary.ssb.iloc[-1] / fit.summary.ssb.iloc[-1] - 1, abs=1e-3)
