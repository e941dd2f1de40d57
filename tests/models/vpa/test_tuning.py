"""The tuned methods beyond the manual's example, and what they offer the analyses."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.vpa_cases import assert_close
from xlstam.errors import DataError
from xlstam.families.registry import VPA_METHODS
from xlstam.families.vpa.examples import example_model
from xlstam.models.parameters import Restriction
from xlstam.models.stock_data import StockData, Survey
from xlstam.models.vpa.crosslinked import CrosslinkedVpa
from xlstam.models.vpa.data import Effort, Observers, VpaData, VpaOptions
from xlstam.models.vpa.simulate import simulate_vpa
from xlstam.models.vpa.tuned import TunedVpa

STOCK_METHODS = [method for method in VPA_METHODS if method != "Single cohort"]


def exact_stock(n_years, n_ages, unit):
    """Separable F without noise and without a plus group: tables of N, F and catch."""
    random, years, ages = np.random.default_rng(n_years), 2000 + np.arange(n_years), np.arange(n_ages)
    fishing = np.outer(random.uniform(0.2, 0.7, n_years), np.minimum(1, (ages + 1) / 3))
    numbers = np.tile(unit * np.exp(-0.6 * ages), (n_years, 1)) * random.lognormal(0, 0.5, (n_years, 1))
    for y in range(1, n_years):
        numbers[y, 1:] = numbers[y - 1, :-1] * np.exp(-fishing[y - 1, :-1] - 0.2)
    catch = numbers * fishing / (fishing + 0.2) * (1 - np.exp(-fishing - 0.2))
    return (pd.DataFrame(values, years, ages) for values in (numbers, fishing, catch))


@pytest.mark.parametrize(("n_years", "n_ages", "unit"), [(3, 2, 1.0), (4, 15, 1e-3), (30, 6, 1e12)])
def test_any_size_and_unit(n_years, n_ages, unit):
    numbers, fishing, catch = exact_stock(n_years, n_ages, unit)
    data = VpaData(StockData(catch, 0.2, (Survey(numbers * 7),)), (Effort(fishing[0] * 1e5),))
    fit = TunedVpa(data).fit()
    assert fit.converged
    assert_close(fit.stocks[0].numbers[:-1], numbers, 1e-5)


def test_a_survey_of_some_ages_ties_the_others_and_finds_the_truth():
    numbers, _, catch = exact_stock(15, 9, 1e6)
    fit = TunedVpa(StockData(catch, 0.2, (Survey(numbers.iloc[:, :6] * np.arange(1, 7)),))).fit()
    assert fit.converged and fit.model.plan.names == tuple(f"ln F 2014 age {age}" for age in range(5))
    assert_close(fit.stocks[0].numbers[:-1], numbers, 1e-5)


def test_unsurveyed_young_ages_take_their_recent_f():
    numbers, _, catch = exact_stock(15, 9, 1e6)
    fit = TunedVpa(StockData(catch, 0.2, (Survey(numbers.iloc[:, 2:]),))).fit()
    fishing = fit.stocks[0].fishing
    assert fit.converged and any("at age 0, 1, so it is the mean of the 3 years" in w for w in fit.warnings)
    assert_close(fishing[-1, :2], fishing[-4:-1, :2].mean(axis=0), 1e-12)


def test_an_absolute_biomass_index_alone():
    numbers, _, catch = exact_stock(15, 9, 1e6)
    index = Survey(numbers.iloc[:, 4:].sum(axis=1), "Biomass index", ages=(4, 8))
    model = TunedVpa(
        StockData(catch, 0.2, (index,), stock_weights=1.0), VpaOptions(links={index.name: "absolute"})
    )
    fit = model.fit()
    assert fit.converged and fit.n_parameters == 1
    assert_close(fit.stocks[0].numbers[:-1, 4:], numbers.iloc[:, 4:], 1e-5)


@pytest.mark.parametrize("method", VPA_METHODS[1:])
def test_the_gradient_is_that_of_the_objective(method):
    model = example_model(method)
    objective, x = model.objective(), model.parameters.start - 0.05
    steps = 1e-6 * np.eye(x.size)
    slopes = [(objective.value_gradient(x + h)[0] - objective.value_gradient(x - h)[0]) / 2e-6 for h in steps]
    assert_close(objective.value_gradient(x)[1], slopes, 1e-5, 1e-6)
    assert sum(model.objective_by_source(x).values()) == pytest.approx(objective.value_gradient(x)[0])


def test_infeasible_starts_reach_the_same_minimum():
    model, random = example_model("Tuned VPA"), np.random.default_rng(2)
    fit = model.fit()
    starts = [fit.x + np.abs(random.normal(0, 1.5, fit.x.size)) for _ in range(6)]
    assert sum(np.isnan(model.objective().value_gradient(x)[0]) for x in starts) > 3
    assert_close([model.fit(x).objective for x in starts], fit.objective, 1e-9)


def test_a_bound_on_a_link_holds_and_is_reported():
    model = example_model("Tuned VPA")
    bounded = model.fit(restrictions=[Restriction("power Biomass index", "lower", 0.9)])
    fixed = model.fit(restrictions=[Restriction("power Biomass index", "fix", 0.9)])
    assert bounded.converged and "On a bound" in bounded.warnings[0]
    assert_close(bounded.x, fixed.x, 1e-5)


def test_the_manuals_bounds_on_terminal_numbers():
    model = TunedVpa(simulate_vpa("A", noise="none").data, VpaOptions(manual_bounds=True))
    numbers, catch = model.population(np.append(model.parameters.upper[:20], [-9] * 15))[0], model.catch
    assert_close(numbers[10, :10], catch[10, :10] * np.exp(model.natural[10, :10] / 2), 1e-9)
    assert_close(numbers[:10, 9], (catch[:10, 9] + catch[1:, 10] * np.exp(0.2)) * np.exp(0.1), 1e-9)


def test_a_weight_of_two_counts_a_source_twice():
    data = simulate_vpa("A").data
    twice = replace(
        data.stock, surveys=(*data.stock.surveys, replace(data.stock.surveys[0], name="Survey 2"))
    )
    weighted = TunedVpa(data, VpaOptions(weights={"Survey": 2})).fit()
    assert TunedVpa(replace(data, stock=twice)).fit().objective == pytest.approx(weighted.objective)


def test_a_records_weight_counts_it_that_often():
    data = simulate_vpa("C").data
    parts = data.observers.records, data.observers.flags, data.observers.catch
    repeated = Observers(*(pd.concat([part, part[:1], part[:1]], ignore_index=True) for part in parts))
    weighted = Observers(parts[0].assign(Weight=[3.0] + [1.0] * 13), *parts[1:])
    assert_close(
        *(CrosslinkedVpa(replace(data, observers=one)).fit().x for one in (repeated, weighted)), 1e-6
    )


def test_zero_observer_catches_get_an_offset():
    data = simulate_vpa("C", round_observer_catch=True).data
    catch = data.observers.catch.mask(data.observers.catch < 2, 0.0)
    fit = CrosslinkedVpa(replace(data, observers=replace(data.observers, catch=catch))).fit()
    assert fit.converged and "so 1 is added" in fit.warnings[0]
    assert_close(fit.model.sources[1].observed, catch + 1, 0)


def test_aliased_factors_are_named_and_leave_the_stock_alone():
    data = simulate_vpa("C").data
    flags = data.observers.flags.assign(Sonar=data.observers.flags.GPS)
    aliased = replace(
        data, observers=replace(data.observers, flags=flags), usage=data.usage.assign(Sonar=data.usage.GPS)
    )
    fit, plain = CrosslinkedVpa(aliased).fit(), CrosslinkedVpa(data).fit()
    assert (
        fit.converged and fit.model.aliased == ["gamma GPS", "gamma Sonar"] and "Aliased" in fit.warnings[0]
    )
    assert fit.parameters.estimate["gamma Sonar"] == pytest.approx(plain.parameters.estimate["gamma GPS"] / 2)
    assert_close(fit.summary.ssb_cv, plain.summary.ssb_cv, 1e-4)
    with pytest.raises(DataError, match="aliased"):
        CrosslinkedVpa(aliased, VpaOptions(future_shares={"GPS": 1})).fit()


@pytest.mark.parametrize("method", STOCK_METHODS)
def test_hooks_for_the_analyses(method):
    model = pickle.loads(pickle.dumps(example_model(method, seed=2)))
    fit = model.fit()
    (stock,) = fit.stocks
    peel = model.without(after=1991).fit()
    assert peel.converged and peel.stocks[0].years[-1] == 1992
    assert_close(peel.stocks[0].numbers[0, :4], stock.numbers[0, :4], 0.25)

    doubled = replace(model.data.stock, natural_mortality=model.data.stock.natural_mortality * 1.2)
    afresh = type(model)(replace(model.data, stock=doubled), model.options).fit()
    assert_close(model.with_mortality(1.2).fit().stocks[0].numbers, afresh.stocks[0].numbers, 1e-5)

    expected = model.expected(fit.x, fit.stocks)
    for source in (source for source in model.sources if source.kind != "observer"):
        seen = source.observed > 0
        assert_close(expected[source.name][:11][seen], fit.fitted[source.name][seen], 1e-9, name=source.name)

    truth = stock.advanced(stock.fishing[-1], stock.mean_recruitment)
    new = {
        name: np.where(np.arange(13)[:, None] == 11, values, np.nan)
        for name, values in model.expected(fit.x, [truth]).items()
    }
    later = model.extended(new, 1995).fit()
    assert later.converged
    assert_close(later.stocks[0].series()["ssb"][11], truth.series()["ssb"][11], 0.15)


@pytest.mark.parametrize("form", ["mean", "expanded"])
def test_three_fleets_and_three_factors_against_every_category(form):
    data, random = simulate_vpa("C").data, np.random.default_rng(4)
    records = data.observers.records.assign(Fleet=list("ABCABCABCABCAB"))
    flags = data.observers.flags.assign(Sonar=random.integers(2, size=14))
    fleets, factors = random.dirichlet(np.ones(3), 11), random.uniform(size=(11, 3))
    usage = pd.DataFrame(np.hstack([fleets, factors]), data.usage.index, [*"ABC", *flags.columns])
    data = replace(data, observers=Observers(records, flags, data.observers.catch), usage=usage)
    fit = CrosslinkedVpa(data, VpaOptions(effort_form=form)).fit()
    gamma, ln_s = fit.x[22:25], fit.x[25:].reshape(3, 11)
    response = np.log(fit.stocks[0].fishing / data.efforts[0].effort.to_numpy()[:, None])
    mean, expanded = 0, 0
    for fleet, *used in np.ndindex(3, 2, 2, 2):
        share = (fleets[:, fleet] * np.where(used, factors, 1 - factors).prod(axis=1))[:, None]
        eta = gamma @ used + ln_s[fleet]
        mean, expanded = mean + share * eta, expanded + share * (response - eta) ** 2
    squares = expanded if form == "expanded" else (response - mean) ** 2
    assert fit.converged and fit.components["ssr_effort"] == pytest.approx(squares.sum(), rel=1e-10)
