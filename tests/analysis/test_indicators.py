from dataclasses import replace

import numpy as np
import pytest

from tests.vpa_cases import assert_close, assert_compares, assert_reference, expected, table
from xlstam.analysis.bootstrap import BootstrapOptions, bootstrap
from xlstam.analysis.indicators import indicators
from xlstam.analysis.per_recruit import survivors_per_recruit
from xlstam.analysis.prediction import PredictionOptions
from xlstam.models.vpa.crosslinked import CrosslinkedVpa
from xlstam.models.vpa.data import VpaOptions
from xlstam.models.vpa.simulate import simulate_vpa


def fit_of(noise="none", **options):
    return CrosslinkedVpa(
        simulate_vpa("C", noise=noise).data, VpaOptions(future_shares={"GPS": 0.75}, **options)
    ).fit()


def test_indicators_at_the_truth():
    values = indicators(fit_of())
    found = {
        "mean_recruits": values["Typical recruitment"],
        "spawners_per_recruit": values["Spawners per recruit at F 1994"],
        "spawners_per_recruit_unexploited": values["Spawners per recruit unfished"],
        "SSB_per_recruit": values["SSB per recruit at F 1994"],
        "SSB_unexploited": values["Unfished SSB, B0"],
        "depletion_1994": values["Depletion 1994"],
        "SSB_1994_to_1997_gps_share_0.75": [values[f"SSB {year}"] for year in range(1994, 1998)],
    }
    whole = expected()["simulated"]
    assert_reference(whole["scenarios"]["C_no_noise"]["indicators_at_truth"], found, whole["fit_rel_tol"])


def test_the_manuals_bootstrap_table():
    own, published = expected()["cases"]["reference_points"], table("table_10_16_bootstrap.csv")
    assert_compares(
        own, {"unexploited_spawners_per_recruit": indicators(fit_of())["Spawners per recruit unfished"]}
    )
    survivors = survivors_per_recruit(np.array(own["inputs"]["M"]), plus_group=True)
    assert_close(survivors, own["reference"]["unexploited_numbers_per_recruit_with_plus_group"], 1e-9)
    for key, column in (("true_value", "true"), ("estimate", "least_squares")):
        outside = published.index[~published[column].between(published.p05, published.p95)]
        assert outside.tolist() == own["reference"][f"{key}_outside_published_interval"]


def test_median_recruitment():
    assert indicators(fit_of(future_recruitment="median"))["Typical recruitment"] == pytest.approx(579325)


def test_each_replicate_has_its_own_m_and_gear_effect():
    fit = fit_of("random")
    # This method leaves the catches as they are, so a replicate's M and parameters give its stock.
    drawn = bootstrap(fit, 6, options=BootstrapOptions(mortality_cv=0.2, method="WD22"))
    assert np.ptp(drawn.mortality_multipliers) > 0.1
    values = indicators(fit, drawn)
    for i in (0, 5):
        model = fit.model.with_mortality(drawn.mortality_multipliers[i])
        own = indicators(replace(fit, model=model, minimum=replace(fit.minimum, x=drawn.parameters[i])))
        assert_close([series[i] for series in values.values()], list(own.values()), 1e-12)


def test_the_forecasts_assumptions_move_no_indicator():
    fit = fit_of("random")
    assumed = PredictionOptions(recruitment=1000.0, pattern_year=1990, overruled=1)
    plain, other = (indicators(fit, bootstrap(fit, 3, prediction=one)) for one in (None, assumed))
    assert_close(list(other.values()), list(plain.values()), 1e-12)


def test_a_plus_group_without_natural_mortality_has_no_unfished_state():
    values = indicators(fit_of().model.with_mortality(0).fit())
    assert np.isnan(values["Unfished SSB, B0"]) and values["SSB per recruit at F 1994"] > 0


def test_a_change_in_gear_use_is_an_indicator_of_its_own():
    fit = fit_of()
    share = simulate_vpa("C", noise="none").data.usage["GPS"].iloc[-1]
    assert indicators(fit)["F multiplier from 1995"] == pytest.approx(np.exp(0.2 * (0.75 - share)), rel=1e-6)
