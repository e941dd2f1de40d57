from dataclasses import replace

import numpy as np
import pytest

from xlstam import Stam, StamOptions, Survey
from xlstam.models.future import on_years
from xlstam.models.stam.simulate import simulate_stock


def test_expected_observations_of_its_own_stock_are_the_fitted_values():
    data = simulate_stock(years=8, ages=9, plus_group=True).data
    index = data.surveys[0].index
    surveys = [replace(data.surveys[0], timing=(0.3, 0.5), plus_group=True)] + [
        Survey(index.sum(axis=1).iloc[2:], measures, (0.6, 0.6), 0.2, measures=measures, ages=(2, 7))
        for measures in ("total biomass", "spawning biomass", "exploitable biomass")
    ]
    model = Stam(replace(data, surveys=tuple(surveys)), StamOptions(3, selectivity_blocks=(2005,)))
    x = model.parameters.start + np.random.default_rng(1).normal(0, 0.05, len(model.parameters.names))
    expected, fitted = model.expected(x, model.stocks(x)), model.fitted(x)
    for source in model.sources:
        assert expected[source.name][source.years - 2001] == pytest.approx(fitted[source.name], rel=1e-10)


def test_a_peel_with_its_years_put_back_is_the_full_model():
    full = Stam(simulate_stock().data, StamOptions(3))
    years = np.arange(2001, 2019)
    new = {s.name: np.where(years[:, None] > 2014, on_years(s, years), np.nan) for s in full.sources}
    again, x = full.without(after=2014).extended(new, 2017), full.parameters.start
    assert again.parameters.names == full.parameters.names
    assert again.components(x) == pytest.approx(full.components(x), rel=1e-12)


def test_simulated_yield_is_summed_from_the_simulated_catches():
    data = simulate_stock().data
    fit = Stam(data).fit()
    catch = {"Catch": fit.model.sources[0].observed * 1.1}
    mean_one = data.catch * 1.1 * np.exp(-(data.catch_cv**2) / 2)
    rebuilt = Stam(
        replace(data, catch=data.catch * 1.1, landings=(mean_one * data.catch_weights).sum(axis=1))
    ).objective()
    value = fit.model.objective(catch | fit.model.totals(fit, catch)).value_gradient(fit.x)[0]
    assert value == pytest.approx(rebuilt.value_gradient(fit.x)[0], rel=1e-12)


def test_future_catches_are_noisy_but_add_up_to_the_true_yield():
    fit = Stam(simulate_stock().data).fit()
    expected = fit.model.expected(fit.x, fit.stocks)
    drawn = fit.model.with_errors(fit, expected, np.random.default_rng(1))["Catch"][:-1]
    assert np.log(drawn / expected["Catch"][:-1]).std() > 0.1
    total = (drawn * fit.model.data.catch_weights.to_numpy()).sum(axis=1)
    assert total == pytest.approx(fit.summary["yield"][:-1].to_numpy())
