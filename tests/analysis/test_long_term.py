"""Reference points as ICES derives them. `salmon` is fished once and spawns once: S' = R(S) exp(−F)."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.known_stocks import restated, salmon, simulated, stated
from xlstam import catch_options, reference_points, stock_recruit
from xlstam.analysis.long_term import LongTermNoise
from xlstam.errors import DataError

NO_NOISE = LongTermNoise(advice_cv=0, recruitment=False)
CURVES = {
    "Beverton-Holt": lambda s: 3000 * s / (400 + s),
    "Ricker": lambda s: 6 * s * np.exp(-s / 1000),
    "Hockey stick": lambda s: 4 * np.minimum(s, 550),
}


def many_ages():
    """With a plus group, discards, and mortality before spawning."""
    biology = simulated().stocks[0].biology
    ones = np.ones_like(biology.natural_mortality)
    changes = {"f_before_spawning": 0.3 * ones, "m_before_spawning": 0.4 * ones, "plus_group": True}
    changes["landed_fraction"] = ones * np.minimum(biology.ages / 6, 1)
    return restated(simulated(), biology=replace(biology, **changes))


@pytest.mark.parametrize("case", [*CURVES, "many ages"])
def test_with_all_noise_off_the_results_are_the_deterministic_ones(case):
    fit, blim = (salmon(CURVES[case]), 600) if case in CURVES else (many_ages(), 1e5)
    curve = stock_recruit(fit, case if case in CURVES else "Beverton-Holt")
    trigger = 1 if case in CURVES else 1.25  # under the rule, a salmon's odd and even years would part
    own = {"Blim": blim, "MSY Btrigger": trigger * blim}
    plain = reference_points(fit, recruitment=curve, own=own)
    ices = reference_points(fit, recruitment=curve, own=own, method="ICES", noise=NO_NOISE)
    names = ["FMSY", "FMSY lower", "FMSY upper", "MSY", "BMSY"]
    assert ices.stochastic.points[names].tolist() == pytest.approx(
        plain.table.estimate[names].tolist(), rel=1e-4
    )
    assert ices["Flim"] == pytest.approx(plain["Flim"], rel=1e-4)
    assert ices["Fpa"] == pytest.approx(trigger * plain["Flim"], rel=1e-4)  # at Blim the rule cuts F to Flim


def noisy_salmon():
    random = np.random.default_rng(4)
    spawners = random.uniform(50, 2500, 400)
    recruits = CURVES["Beverton-Holt"](np.roll(spawners, 1)) * np.exp(random.normal(0, 0.4, 400))
    return stated([0.5, 0], spawning=[0, 1], numbers=np.column_stack([recruits, spawners]))


def simulate(curve, f, trigger=0.0, cv=0.212):
    """Yield and SSB over 100 years after 100, in a plain loop of its own."""
    random, error, kept = np.random.default_rng(9), np.zeros(400), []
    recruits, spawners = np.full((2, 400), 1000.0)
    for _ in range(200):
        error = 0.423 * error + cv * random.normal(size=400)
        taken = f * (np.minimum(spawners / trigger, 1) if trigger else 1) * np.exp(error)
        kept.append([recruits * -np.expm1(-taken), spawners])
        young = curve.a * spawners / (curve.b + spawners) * np.exp(curve.sigma * random.normal(size=400))
        recruits, spawners = young, recruits * np.exp(-taken)
    return np.array(kept[100:]).transpose(1, 0, 2)


def test_with_noise_the_points_are_those_of_a_plain_simulation():
    fit = noisy_salmon()
    curves = stock_recruit(fit, "Beverton-Holt")
    points = reference_points(fit, recruitment=curves, own={"Blim": 250}, method="ICES")
    curve, found = curves.table.loc["Beverton-Holt"], points.stochastic.points
    assert points["MSY Btrigger"] == pytest.approx(250 * np.exp(1.645 * 0.2))

    def risk(f, **options):
        return (simulate(curve, f, **options)[1] < 250).mean()

    assert points["Fpa"] == pytest.approx(
        brentq(lambda f: risk(f, trigger=points["Bpa"]) - 0.05, 0.2, 3, xtol=0.003), rel=0.03
    )
    assert points["Flim"] == pytest.approx(
        brentq(lambda f: risk(f, cv=0) - 0.5, 0.2, 3, xtol=0.003), rel=0.02
    )
    medians = [np.median(simulate(curve, found[name])[0]) for name in ("FMSY lower", "FMSY", "FMSY upper")]
    assert medians == pytest.approx(found["MSY"] * np.array([0.95, 1, 0.95]), rel=0.015)


def test_advice_error_alone_lowers_fpa_as_its_normal_quantile_says():
    """Recruitment is constant, so SSB is 1000 exp(−F exp(e)), and e has a standard deviation of 0.234."""
    fit = stated([0.5, 0], spawning=[0, 1])
    options = {"own": {"Blim": 300, "Bpa": 300}, "method": "ICES"}
    points = reference_points(fit, recruitment=stock_recruit(fit, "Geometric mean"), **options)
    assert points["Flim"] == pytest.approx(np.log(1000 / 300), rel=0.003)
    sd = 0.212 / np.sqrt(1 - 0.423**2)
    assert points["Fpa"] == pytest.approx(np.log(1000 / 300) * np.exp(-1.645 * sd), rel=0.015)


def test_fpa_caps_fmsy_and_its_range():
    fit = salmon(CURVES["Beverton-Holt"])
    points = reference_points(fit, own={"Blim": 200, "Fpa": 0.6}, method="ICES", noise=NO_NOISE)

    def catch(f):
        return (3000 - 400 * np.exp(f)) * -np.expm1(-f)

    assert points["FMSY"] == points["FMSY upper"] == 0.6 and "above Fpa" in points.warnings[0]
    assert catch(points["FMSY lower"]) == pytest.approx(0.95 * catch(0.6), rel=0.01)
    assert catch_options(fit, points).table.fbar["F = FMSY lower"] == pytest.approx(points["FMSY lower"])
    own = reference_points(fit, own={"FMSY": 0.3}, method="ICES", noise=NO_NOISE)
    assert "F = FMSY lower" not in catch_options(fit, own).table.index


def test_recruitment_that_never_falls_is_given_a_break_at_blim_unless_the_user_chose_it():
    fit = simulated()
    flat, few = stock_recruit(fit, "Geometric mean"), LongTermNoise(runs=20)
    found = [
        reference_points(fit, recruitment=curve, method="ICES", noise=few, own={"Blim": 2e6}).stochastic
        for curve in (flat, replace(flat, by_choice=False))
    ]
    assert found[0].curve["yield"].iloc[-1] > 1e4 and found[1].curve["yield"].iloc[-1] < 1


def test_a_limit_that_no_f_can_keep_is_said_to_be_so():
    points = reference_points(noisy_salmon(), own={"Blim": 2000}, method="ICES", noise=LongTermNoise(runs=20))
    assert np.isnan(points["Fpa"]) and "even without fishing" in points.warnings[0]


def test_a_large_error_of_ssb_is_kept_in_bpa():
    fit = salmon(CURVES["Ricker"])
    fit.summary["ssb_cv"] = 0.35
    points = reference_points(fit, method="ICES", noise=NO_NOISE)
    assert points["Bpa"] == pytest.approx(50 * np.exp(1.645 * 0.35))


@pytest.mark.parametrize("options", [{"advice_cv": -1}, {"advice_autocorrelation": 1}, {"runs": 1}])
def test_impossible_noise_is_refused(options):
    with pytest.raises(DataError):
        LongTermNoise(**options)


def test_sound_points_have_no_warning_and_a_flim_of_the_users_is_kept():
    points = reference_points(
        salmon(CURVES["Beverton-Holt"]), own={"Flim": 1.9}, method="ICES", noise=NO_NOISE
    )
    assert points["Flim"] == 1.9 and not points.warnings
