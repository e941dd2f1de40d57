"""Zeros, blanks and uncaught ages in the catch, and a VPA's further choices: fits and live sheets."""

from dataclasses import replace

import numpy as np
import pytest

import xlstam
from tests.stam_variants import AGES, WEIGHTS, Truth, logistic, noisy
from xlstam import PredictionOptions, Restriction, Stam, StamOptions, Survey, TunedVpa
from xlstam.families.stam.live_sheet import live_sheet as stam_sheet
from xlstam.families.vpa.live_sheet import live_sheet as vpa_sheet
from xlstam.models.parameters import Parameters
from xlstam.models.vpa.data import VpaOptions
from xlstam.reports.live import LiveSheet
from xlstam.workbook.graft import new_workbook

PLUS = Truth(plus_group=True)
FLAT = np.array([0.1, 0.4, 0.8, 1, 1, 1, 1])


def lives_alone(fit, folder):
    """The live sheet agrees with its formulas, and holds all that is needed to fit it again."""
    model = fit.model
    sheet = stam_sheet(model, fit.x, PredictionOptions()) if model.name == "STAM" else vpa_sheet(model, fit.x)
    (path := folder / "live.xlsx").write_bytes(new_workbook([sheet]))
    checked = xlstam.check(path)
    assert checked.ok, checked.mismatches.head()
    again = xlstam.fit(path, settings={"Model": model.name}).fit
    assert again.objective == pytest.approx(fit.objective, abs=1e-8)
    np.testing.assert_allclose(again.stocks[0].series()["yield"], fit.stocks[0].series()["yield"], rtol=1e-5)


def early_catch(summed, gap=np.nan):
    catch = PLUS.data.catch.copy()
    if summed:
        catch.loc[:1995, 5] = catch.loc[:1995, 5:].sum(axis=1)
    catch.loc[:1995, 6:] = gap
    return replace(PLUS.data, catch=catch, surveys=(Survey(0.01 * PLUS.present(0), cv=0.3),))


@pytest.mark.parametrize(("summed", "gap"), [(True, np.nan), (True, 0.0), (False, np.nan)])
def test_stam_tells_a_changing_plus_group_from_missing_ages(summed, gap):
    fit = Stam(early_catch(summed, gap)).fit()
    assert fit.model.options.changing_plus_group is summed
    assert any("Changing plus group" in warning for warning in fit.warnings)
    np.testing.assert_allclose(fit.stocks[0].numbers, PLUS.numbers, rtol=1e-5)


def test_a_changing_plus_group_on_the_live_sheet(tmp_path):
    lives_alone(Stam(noisy(early_catch(True))).fit(), tmp_path)


@pytest.mark.parametrize("selectivity", ["logistic", "free"])
def test_stam_spares_an_age_that_is_never_caught(selectivity, tmp_path):
    truth, options = (
        Truth(logistic(3, 4.5) * (AGES < 7), plus_group=True),
        StamOptions(selectivity=selectivity),
    )
    (stock,) = Stam(truth.data, options).fit().stocks
    np.testing.assert_allclose(stock.fishing, truth.fishing, rtol=1e-5)
    if selectivity == "free":
        lives_alone(Stam(noisy(truth.data), options).fit(), tmp_path)


@pytest.mark.parametrize("weights", [WEIGHTS, None], ids=["weight", "numbers"])
def test_yield_leaves_out_the_ages_below_the_catch_table(weights, tmp_path):
    data = replace(PLUS.data, catch=PLUS.data.catch.loc[:, 3:], catch_weights=weights)
    expected = data.catch.sum(axis=1) if weights is None else data.catch @ WEIGHTS.loc[3:]
    np.testing.assert_allclose(Stam(data).fit().stocks[0].series()["yield"][:-1], expected, rtol=1e-6)
    lives_alone(Stam(noisy(data)).fit(), tmp_path)


def test_a_bound_that_sets_stams_scale_is_doubted():
    def kinds(upper):
        fit = Stam(noisy(PLUS.data), StamOptions(restrictions=(Restriction("F 2001", "upper", upper),))).fit()
        return [doubt.kind for doubt in fit.model.doubts(fit)]

    assert (kinds(0.1), kinds(5)) == (["scale on a bound"], [])


def with_zeros(*cells):
    selectivity = np.tile(FLAT, (12, 1))
    for cell in cells:
        selectivity[cell] = 0
    return Truth(selectivity, plus_group=True)


@pytest.mark.parametrize("cells", [[(11, 0)], [(11, 2)], [(5, 5)], [(5, 6), (6, 6)], [(5, 5), (5, 6)]])
def test_a_tuned_vpa_passes_zero_catches(cells):
    truth = with_zeros(*cells)
    fit = TunedVpa(truth.data, VpaOptions(fully_fished_age=4)).fit()
    assert fit.converged
    np.testing.assert_allclose(fit.stocks[0].numbers[:-1], truth.numbers[:-1], rtol=1e-5)
    np.testing.assert_allclose(fit.stocks[0].fishing, truth.fishing, rtol=1e-5)


def test_recruits_with_neither_catch_nor_survey_are_assumed(tmp_path):
    data = noisy(with_zeros((11, 0), (11, 2), (5, 5), (0, 5), (0, 6), (7, 6)).data)
    (survey,) = data.surveys
    fit = TunedVpa(replace(data, surveys=(replace(survey, index=survey.index.loc[:2001, 2:]),))).fit()
    (stock,) = fit.stocks
    assert stock.assumed_years == (2001, 2002)
    assert stock.numbers[11, 0] == pytest.approx(stock.numbers[:11, 0].mean())
    assert fit.summary.recruitment_cv.iloc[-2] > 0.3
    lives_alone(fit, tmp_path)


def test_the_oldest_f_is_tied_only_to_fully_fished_ages():
    truth = with_zeros()
    fit = TunedVpa(truth.data).fit()
    assert fit.model.options.fully_fished_age == 4
    np.testing.assert_allclose(fit.stocks[0].fishing, truth.fishing, rtol=1e-5)
    manual = TunedVpa(truth.data, VpaOptions(tuning_defaults="manual")).fit()
    assert manual.stocks[0].fishing[0, 5] < 0.95 * truth.fishing[0, 5]


def test_a_plateau_and_shrinkage(tmp_path):
    data = noisy(with_zeros().data)
    fit = TunedVpa(data, VpaOptions(plateau_ages={"Survey": 3}, shrinkage=2)).fit()
    (stock,) = fit.stocks
    q = fit.fitted["Survey"][0] / stock.numbers[0, :5]
    assert q[2:] == pytest.approx(q[2]) and q[1] != pytest.approx(q[2])
    changes = np.log(stock.fishing[-1] / stock.fishing[-6:-1].mean(axis=0))[:4]
    assert fit.model.objective_by_source(fit.x)["Shrinkage"] == pytest.approx(2 * changes @ changes)
    lives_alone(fit, tmp_path)
    fishing = TunedVpa(data, VpaOptions(shrinkage=1e6)).fit().stocks[0].fishing
    assert fishing[-1, :4] == pytest.approx(fishing[-6:-1, :4].mean(axis=0), rel=1e-3)


def test_with_effort_one_catchability_gives_way_to_a_clear_pattern():
    data = xlstam.simulate_vpa("A").data
    survey, index = data.stock.surveys
    young = replace(survey, index=survey.index * np.minimum(survey.index.columns / 5, 1))
    other = replace(data, stock=replace(data.stock, surveys=(young, index)))
    assert TunedVpa(data).fit().model.options.links["Survey"] == "one for all ages"
    assert TunedVpa(other).fit().model.options.links["Survey"] == "by age with a plateau"
    forced = TunedVpa(other, VpaOptions(links={"Survey": "one for all ages"})).fit()
    assert [doubt.kind for doubt in forced.model.doubts(forced)] == ["one catchability"]


@pytest.mark.parametrize("count", [200, 201])
def test_a_live_sheet_says_when_excels_solver_is_too_small(count):
    live, x = LiveSheet("STAM"), np.zeros(count)
    live.parameters(10, Parameters(tuple(map(str, range(count))), x, x - 1, x + 1), x, (7, 2))
    notes = [entry.value for entry in live.sheet.cells.values() if "Solver takes 200" in str(entry.value)]
    assert len(notes) == count - 200
