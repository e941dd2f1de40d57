"""What the analyses ask of the model, and the options that no reference case covers."""

import math
import pickle
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.models.ceattle.cases import load, model_of
from xlstam.engine.covariance import delta_method
from xlstam.errors import NotApplicable
from xlstam.models.ceattle.algebra import ln_gamma
from xlstam.models.ceattle.data import NO_ROWS, Distribution, Form, Role, Stomach, Variation
from xlstam.models.ceattle.model import Ceattle
from xlstam.models.ceattle.options import CeattleOptions, HarvestRule
from xlstam.models.ceattle.results import results
from xlstam.models.ceattle.simulate import Scenario, simulate
from xlstam.models.ceattle.sources import with_tables
from xlstam.models.parameters import Restriction

DATA = simulate(2, Scenario(range(1, 6), range(2000, 2015))).data
PREDATION = CeattleOptions(predation=1)


@pytest.fixture(scope="module")
def fit():
    return Ceattle(DATA, PREDATION).fit()


@pytest.fixture(scope="module")
def alone():
    return Ceattle(DATA).fit()


def with_fleet(f, **changes):
    return replace(
        DATA, fleets=tuple(replace(one, **changes) if g == f else one for g, one in enumerate(DATA.fleets))
    )


def test_ln_gamma():
    values = np.geomspace(1e-9, 1e7, 50)
    assert_allclose(ln_gamma(ca.DM(values)).full().ravel(), list(map(math.lgamma, values)), 1e-13, 1e-14)


def test_shares_add_up_and_the_model_pickles(fit):
    assert fit.converged
    assert sum(fit.components.values()) == pytest.approx(fit.objective)
    assert (
        fit.model.objective_by_source(fit.x)["Index (2) Predator survey"]
        == fit.model.terms(fit.x)["index"][1]
    )
    assert pickle.loads(pickle.dumps(fit)).model.objective().value_gradient(fit.x)[0] == fit.objective


def test_expected_observations_of_the_fitted_stock_are_the_fitted_values(fit):
    expected = fit.model.expected(fit.x, fit.stocks)
    for source in fit.model.sources:
        assert_allclose(expected[source.name][:-1], fit.fitted[source.name], rtol=1e-10)
    assert_allclose(fit.stocks[1].series()["yield"][:-1], fit.fitted["Catch (3) Prey fishery"][:, 0])


def test_simulated_observations_have_the_stated_means_and_spread(fit):
    random, sd = np.random.default_rng(1), fit.model.error_sd(fit.x)
    draws = [fit.model.simulate(fit, random) for _ in range(150)]
    for name in ("Index (4) Prey survey", "Ages (1) Predator fishery"):
        values, scale = np.array([one[name] for one in draws]), fit.fitted[name] if name[0] == "I" else 1
        z = (values - fit.fitted[name]) / scale / sd[name]
        assert abs(z.mean()) < 0.07 and z.std() == pytest.approx(1, abs=0.06)


def test_a_refit_equals_a_fit_of_the_same_data_from_scratch(fit):
    drawn = fit.model.simulate(fit, np.random.default_rng(2))
    tables = {one.key: replace(one.table, values=drawn[one.source.name]) for one in fit.model.series}
    afresh = Ceattle(with_tables(DATA, tables), PREDATION).minimum().minimum
    assert_allclose(fit.model.refit(fit, drawn).x, afresh.x, atol=1e-5)


def test_peels_left_out_surveys_and_other_mortality(alone):
    peel = alone.model.without(after=2012)
    assert set(peel.parameters.names) < set(alone.bounds.names)
    assert max(source.years.max() for source in peel.sources) == 2012
    blind = alone.model.without(["Index (2) Predator survey"]).fit()
    assert blind.converged and blind.parameters.status["ln q Predator survey"] == "fixed"
    assert_allclose(alone.model.with_mortality(2).stocks(alone.x)[0].biology.natural_mortality, 0.4)
    with pytest.raises(NotApplicable):
        Ceattle(DATA, CeattleOptions(m1_model=(1,))).with_mortality(2)


def test_a_year_of_exact_new_data_is_fitted_exactly(alone):
    stocks = [stock.advanced(stock.fishing[-1], stock.mean_recruitment) for stock in alone.stocks]
    new = {
        name: np.where(np.arange(17)[:, None] == 15, v, np.nan)
        for name, v in alone.model.expected(alone.x, stocks).items()
    }
    first, second = (
        alone.model.extended(new, 2015),
        alone.model.extended({k: 1.0 * v for k, v in new.items()}, 2015),
    )
    assert first.groups[0].equations(False) is second.groups[0].equations(False)
    known = dict(zip(alone.bounds.names, alone.x, strict=True))
    for stock in stocks:
        known[f"ln F {stock.name} fishery 2015"] = known[f"ln F {stock.name} fishery 2014"]
        known[f"rec_dev {stock.name} 2015"] = np.log(stock.mean_recruitment) - known[f"ln R0 {stock.name}"]
    for name, values in second.fitted(np.array([known[name] for name in second.parameters.names])).items():
        assert_allclose(values[-1], new[name][15])


def test_a_fixed_q_stays_fixed_and_the_step_that_it_causes_is_held():
    fit = Ceattle(DATA).fit(restrictions=[Restriction("q Prey survey", "fix", 0.5)])
    assert fit.converged and fit.parameters.estimate["ln q Prey survey"] == np.log(0.5)
    assert any("changes nothing: ln sel_slp Prey survey" in warning for warning in fit.warnings)
    assert fit.n_parameters == len(fit.x) - 1


def test_a_step_whose_midpoint_varies_by_year_is_held_at_no_cost():
    model = model_of(load("sel_doublelogistic_tv4"))
    unheld = model.minimum().minimum
    fit = model.fit(unheld.x)
    assert fit.converged and not unheld.converged and fit.objective < unheld.value + 1e-3
    assert any("changes nothing: ln sel_slp GOA_pollock_fishery descending" in one for one in fit.warnings)


def test_each_sex_and_age_can_have_its_own_m1():
    data = simulate(2, Scenario(range(1, 6), range(2000, 2015), male_m1=0.35)).data
    model = Ceattle(data, CeattleOptions(m1_model=(3, 0)))
    names = [f"ln M1 Predator {sex} age {age}" for sex in ("female", "male") for age in range(1, 6)]
    assert [name for name in model.parameters.names if "M1" in name] == names
    x, m1 = model.parameters.start.copy(), np.linspace(0.1, 0.55, 10)
    x[list(map(model.parameters.names.index, names))] = np.log(m1)
    stock, ageing = model.stocks(x)[0], np.array([0, 1, 2, 5, 6, 7])
    survival = stock.numbers[1:, ageing + 1] / stock.numbers[:-1, ageing]
    assert_allclose(survival, np.exp(-m1 - stock.fishing)[:, ageing])


def test_blocks_that_cover_every_year_replace_their_mean():
    fleet = DATA.fleets[0]
    shape = replace(fleet.selectivity, form=Form.DescendingLogistic, variation=Variation.Block)
    series = replace(fleet.series, labels=1 + (fleet.series.years > 2007))
    outcome = Ceattle(with_fleet(0, selectivity=shape, series=series)).minimum()
    assert any("Time blocks take the place of ln sel_slp Predator fishery" in w for w in outcome.warnings)


def test_given_numbers_feed_the_prey_as_estimated_ones_do(fit):
    numbers = np.vstack([fit.stocks[0].numbers, np.zeros((19, 5))])
    species = replace(DATA.species[0], dynamics=2, given_numbers=numbers / 3), DATA.species[1]
    model = Ceattle(replace(DATA, species=species), PREDATION)
    known = dict(zip(fit.bounds.names, fit.x, strict=True)) | {"ln pop_scalar Predator": np.log(3)}
    x = np.array([known[name] for name in model.parameters.names])
    assert [name for name in model.parameters.names if "Predator" in name] == ["ln pop_scalar Predator"]
    assert_allclose(model.stocks(x)[0].numbers[:-1], numbers[:15])
    assert_allclose(model.stocks(x)[0].numbers[-1], numbers[15])
    assert ("projected ssb", 0) not in results(model, x).values


def test_a_species_with_given_numbers_and_no_parameters(alone):
    numbers = np.vstack([alone.stocks[0].numbers, np.zeros((19, 5))])
    species = replace(DATA.species[0], dynamics=1, given_numbers=numbers), DATA.species[1]
    fit = Ceattle(replace(DATA, species=species)).fit()
    assert fit.converged
    assert_allclose(fit.stocks[1].numbers, alone.stocks[1].numbers, rtol=1e-5)


def test_numbers_below_the_floor_are_fitted_with_it():
    def in_large_units(fleet):
        return replace(fleet, series=replace(fleet.series, values=fleet.series.values / 1e7))

    model = Ceattle(
        replace(DATA, species=DATA.species[:1], fleets=tuple(map(in_large_units, DATA.fleets[:2])))
    )
    outcome = model.minimum()
    found = outcome.minimum
    assert found.converged and model.components(found.x)["low_N_penalty"] > 0
    assert "below 0.001" in outcome.warnings[0]
    assert found.value == pytest.approx(sum(model.components(found.x).values()))


@pytest.mark.parametrize("mode", [2, 4, 6])
def test_parametric_suitability_and_pooled_stomachs(fit, mode):
    stomach = Stomach(0, 0, None, 2003, 40.0, ((1, 0, None),), (0.3,), by_numbers=False)
    species = replace(DATA.species[0], diet_distribution=Distribution.DirichletMultinomial), DATA.species[1]
    model = Ceattle(
        replace(DATA, species=species, stomachs=(stomach,)), replace(PREDATION, suitability=(mode, 0))
    )
    known = dict(zip(fit.bounds.names, fit.x, strict=True)) | {
        "log_gam_a Predator": 1.5,
        "log_gam_b Predator": 0.7,
    }
    x = np.array([known.get(name, 0.5) for name in model.parameters.names])
    found = model.evaluate(x, "suitability", "predicted", "numbers", "F at age", "M1", "M2 in Z")

    weights = np.concatenate([one.weights[0] for one in species])
    ratio, centre, width = weights[:5, None] / weights, np.exp(1.5), np.exp(0.7)
    curve = stats.gamma(centre, scale=width) if mode == 2 else stats.norm(centre, width)
    liking = curve.pdf(ratio if mode == 6 else np.log(ratio)) / curve.pdf(
        (centre - 1) * width if mode == 2 else centre
    )
    share = np.exp(0.5) / (1 + 2 * np.exp(0.5))
    suitability = share * liking * (ratio > (0 if mode == 6 else 1))
    assert_allclose(found["suitability"][0][:5], suitability, atol=1e-300)

    total = np.concatenate(
        [found["M1"][i][0] + found["M2 in Z"][i][3] + found["F at age"][2 * i][3] for i in (0, 1)]
    )
    food = (
        suitability
        * np.concatenate([found["numbers"][i][3] for i in (0, 1)])
        * -np.expm1(-total)
        / total
        * weights
    )
    eaten = (food[:, 5:].sum(axis=1) / (food.sum(axis=1) + species[0].other_food * (1 - 2 * share))).mean()
    assert found["predicted"]["diet", 0, 0].item() == pytest.approx(eaten)
    assert np.isfinite(model.objective(model.observe(x, np.random.default_rng(1))).value_gradient(x)[0])


def projected(fit, **rule):
    rule = {name: value if name == "number" else (value,) for name, value in rule.items()}
    return results(Ceattle(DATA, replace(fit.model.options, rule=HarvestRule(**rule))), fit.x).values


def test_constant_rules_meet_their_goals_with_predation(fit):
    depleted = projected(fit, number=3, target=0.5)
    for i in (0, 1):
        assert depleted["projected ssb", i][-1] == pytest.approx(0.5 * projected(fit)["projected ssb", i][-1])


def test_the_highest_catch_is_higher_than_its_neighbours(alone):
    best = projected(alone, number=1)
    for factor in (0.95, 1.05):
        other = projected(alone, number=2, target=best["Ftarget", 0] * factor)
        assert other["projected catch", 0][-1] < best["projected catch", 0][-1]


def test_sloping_rules(alone):
    def first_f(found):
        return found["projected f", 0][0], found["ssb", 0][-1, 0] / found["SB0", 0]

    found = projected(alone, number=4, multiplier=0.5)
    assert first_f(found)[0] == pytest.approx(0.25 * found["Ftarget", 0])
    found = projected(alone, number=6, biomass_target=0.99, biomass_limit=0.1, sigma=0.2, p_star=0.4)
    f, depletion = first_f(found)
    assert 0.1 < depletion < 0.99
    buffered = found["Flimit", 0] + 0.2 * stats.norm.ppf(0.4)
    assert f == pytest.approx(buffered * 0.99 * (depletion - 0.1) / (depletion * 0.89))
    found = projected(alone, number=7, biomass_target=0.99, biomass_limit=0.25)
    assert first_f(found)[0] == pytest.approx(found["Ftarget", 0] * (depletion / 0.25 - 1))
    assert first_f(projected(alone, number=7, biomass_target=1.0, biomass_limit=0.99))[0] == 0


@pytest.mark.parametrize("number", [5, 6, 7])
def test_dynamic_rules_judge_each_year_by_its_own_unfished_stock(alone, number):
    """The reference stocks are run again here, through the fitted recruitments."""
    rule = HarvestRule(
        number, (0.9,), biomass_target=(0.99,), biomass_limit=(0.2,), sigma=(0.0,), dynamic=True
    )
    found = results(Ceattle(DATA, CeattleOptions(rule=rule)), alone.x).values
    stock, target = alone.stocks[0], found["Ftarget", 0]

    def last_ssb(f):
        fishing, numbers = f * found["selectivity", 0][0], stock.numbers[0]
        for recruits in stock.recruits[1:-1]:
            numbers = stock.biology.next_numbers(numbers, fishing + 0.2, recruits)
        return stock.biology.ssb(0, numbers, fishing, 0.2)

    depletion, of_target = (stock.series()["ssb"][-2] / last_ssb(f) for f in (0, target))
    assert 0.2 < depletion < 0.99 and of_target < 1
    assert found["depletion", 0] == pytest.approx(depletion)
    expected = {
        5: target * (of_target - 0.05) / 0.95,
        6: found["Flimit", 0] * 0.99 * (depletion - 0.2) / (depletion * 0.79),
        7: target * (depletion / 0.2 - 1),
    }
    assert found["projected f", 0][0] == pytest.approx(expected[number])


def test_a_dynamic_rule_with_predation_meets_its_goal(fit):
    rule = HarvestRule(3, (0.5,), dynamic=True)
    found = results(Ceattle(DATA, replace(PREDATION, rule=rule)), fit.x).values
    assert found["projected ssb", 1][-1] == pytest.approx(0.5 * found["DynamicSB0", 1][-1])


def test_the_projection_s_errors_are_those_of_central_differences(fit):
    model = Ceattle(DATA, replace(PREDATION, rule=HarvestRule(6, biomass_target=(0.9,), sigma=(0.1,))))
    keys = [(name, 1) for name in ("Flimit", "depletion", "projected f", "projected catch", "M2")]
    errors = results(model, fit.x, fit.covariance).errors

    def values(x):
        found = results(model, x).values
        return np.concatenate([np.ravel(found[key]) for key in keys])

    ours = np.concatenate([np.ravel(errors[key]) for key in keys])
    assert_allclose(ours, delta_method(values, fit.x, fit.covariance), rtol=1e-5, atol=1e-12)


def test_a_search_out_of_time_says_so_and_names_parameters():
    fit = Ceattle(DATA, replace(PREDATION, time_limit=1e-6)).fit()
    (warning,) = (one for one in fit.warnings if "reached its limit of 1e-06 seconds" in one)
    assert not fit.converged and fit.bounds.names[np.abs(fit.minimum.gradient).argmax()] in warning


def test_a_species_without_a_fishery_or_projection_years():
    data = replace(with_fleet(0, role=Role.Off, series=NO_ROWS), projection_year=DATA.last_year)
    model = Ceattle(data, replace(PREDATION, restrictions=(Restriction("q Predator survey", "fix", 0.6),)))
    fit = model.fit()
    found = results(model, fit.x).values
    assert fit.converged and ("Ftarget", 0) not in found and found["Ftarget", 1] > 0
    assert not fit.stocks[0].advisable
