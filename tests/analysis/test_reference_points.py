"""Against closed forms. `salmon` has the textbook surplus: yield is recruits minus spawners."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import lambertw

from tests.known_stocks import HERE, restated, salmon, simulated, stated
from tests.support import shared
from xlstam import bootstrap
from xlstam.analysis.equilibrium import per_recruit_points
from xlstam.analysis.per_recruit import per_recruit, yield_per_recruit
from xlstam.analysis.reference_points import reference_points
from xlstam.commands.assess import assess
from xlstam.commands.opening import open_book
from xlstam.errors import DataError, NotApplicable


def test_the_yield_that_fmsy_maximises_is_the_landings_at_their_own_weight():
    fit = salmon(lambda s: 3000 * s / (400 + s))
    biology = fit.stocks[0].biology
    ones = np.ones_like(biology.natural_mortality)
    landing = restated(fit, biology=replace(biology, landed_fraction=0.5 * ones, landing_weights=1.5 * ones))
    assert reference_points(landing)["MSY"] == pytest.approx(0.75 * reference_points(fit)["MSY"])


def test_unexploited_spawners_of_the_manuals_stock():
    natural, maturity = np.array([0.8, 0.35, 0.25] + [0.2] * 8), np.array([0, 0, 0.75] + [1] * 8)
    assert per_recruit(maturity, 0 * natural, natural, True) == pytest.approx(1.5978680907527711, rel=1e-12)


def test_a_plus_group_is_the_sum_of_all_older_ages():
    short, long = np.array([0.1, 0.3]), np.array([0.1] + [0.3] * 200)
    assert yield_per_recruit(2.0, short, 0.2, True) == pytest.approx(yield_per_recruit(2.0, long, 0.2))
    assert per_recruit(1.0, short, 0.2, True, 0.5, 0.25) == pytest.approx(
        per_recruit(1.0, long, 0.2, False, 0.5, 0.25)
    )


def test_fish_that_do_not_grow():
    """Yield per recruit is F / Z, which has no maximum, and spawners are 1 / (1 − exp(−Z))."""
    points = reference_points(stated([0.3, 0.3], 0.2, plus_group=True))
    assert points["Yield per recruit at final F"] == pytest.approx(0.6)
    assert points["F0.1"] == pytest.approx(0.2 * (10**0.5 - 1), rel=1e-7)
    assert points["F40%SPR"] == pytest.approx(-np.log(1 - (1 - np.exp(-0.2)) / 0.4) - 0.2)
    assert points["SSB per recruit ratio"] == pytest.approx(np.expm1(-0.2) / np.expm1(-0.5))
    assert points["Unexploited SSB"] == pytest.approx(1000 / -np.expm1(-0.2))
    assert points["Depletion in the last catch year"] == pytest.approx(-2 * np.expm1(-0.2))
    missing = points.table.loc[["Fmax", "FMSY"]]
    assert missing.estimate.isna().all() and missing.note.str.startswith("Does not exist").all()
    assert points.table.estimate[["MSY", "BMSY", "FMSY lower", "FMSY upper"]].isna().all()


def test_advice_falls_back_on_f01_and_stays_below_fpa():
    fit = stated([0.3, 0.3], 0.2, plus_group=True)
    points = reference_points(fit, own={"Fpa": 0.5})
    assert points["FMSY"] == points["F0.1"] and "advice uses F0.1" in points.warnings[0]
    points = reference_points(fit, own={"Fpa": 0.3})
    assert points["FMSY"] == 0.3 and "above Fpa" in points.warnings[0]


def test_fmax_of_two_ages():
    """With survival s and weights 1 and 5, the yield (1 − s)(1 + 5s) peaks at s = 0.4."""
    points = reference_points(stated([0.3, 0.3], catch_weights=[1, 5]), own={"Blim": 1100})
    assert [points["Fmax"], points["FMSY"], points["MSY"]] == pytest.approx(
        [-np.log(0.4)] * 2 + [1800], rel=1e-7
    )
    ends = 0.4 + np.array([1, -1]) * np.sqrt(0.05 * 1.8 / 5)
    assert [points["FMSY lower"], points["FMSY upper"]] == pytest.approx(-np.log(ends))
    plain = per_recruit_points(np.array([0.5, 0.5]), 0.0, np.array([1, 5]), np.array([0, 1]))
    assert [plain["Fmax"], plain["F30%SPR"]] == pytest.approx(-2 * np.log([0.4, 0.3]), rel=1e-7)


def test_msy_on_beverton_holt():
    a, b = 3000, 400
    points = reference_points(salmon(lambda s: a * s / (b + s)), own={"Blim": 200})
    assert points["FMSY"] == pytest.approx(np.log(a / b) / 2, rel=1e-6)
    assert points["MSY"] == pytest.approx((a**0.5 - b**0.5) ** 2, rel=1e-6)
    assert points["BMSY"] == pytest.approx((a * b) ** 0.5 - b, rel=1e-6)
    assert points["Unexploited SSB on the curve"] == pytest.approx(a - b, rel=1e-6)
    assert points["Flim"] == pytest.approx(np.log(a / (b + 200)), rel=1e-6)


def test_msy_on_ricker():
    points, rate = reference_points(salmon(lambda s: 6 * s * np.exp(-s / 1000))), 1 - lambertw(np.e / 6).real
    assert [points["FMSY"], points["BMSY"]] == pytest.approx([-np.log(1 - rate), 1000 * rate], rel=1e-6)


def test_msy_on_a_hockey_stick_is_at_the_brink_and_says_so():
    points = reference_points(salmon(lambda s: 4 * np.minimum(s, 550)))
    assert [points["FMSY"], points["MSY"], points["BMSY"]] == pytest.approx([np.log(4), 1650, 550], rel=1e-6)
    assert "collapses" in points.table.note["FMSY"]


def test_two_sexes_share_the_recruits():
    fit = stated(
        [0.3, 0.3, 0.1, 0.1], [0.2, 0.2, 0.4, 0.4], spawning=[1, 1, 0, 0], ages=[1, 2, 1, 2], plus_group=True
    )
    points = reference_points(fit)
    assert points["Yield per recruit at final F"] == pytest.approx((0.6 + 0.2) / 2)
    assert points["SSB per recruit unexploited"] == pytest.approx(0.5 / -np.expm1(-0.2))


def test_defaults_for_advice_and_the_users_own():
    fit = simulated()
    points, summary = reference_points(fit), fit.summary
    assert points["Blim"] == summary.ssb[:-1].min()
    assert points["MSY Btrigger"] == pytest.approx(points["Blim"] * np.exp(1.645 * summary.ssb_cv.iloc[-1]))
    assert points["Fpa"] == pytest.approx(points["Flim"] * np.exp(-1.645 * summary.fbar_cv.iloc[-2]))
    own = reference_points(fit, own={"Bpa": 2e5, "FMSY": 0.25})
    assert (own["MSY Btrigger"], own["FMSY"], own.advice.basis["FMSY"]) == (2e5, 0.25, "Your own")
    assert own.table.estimate["FMSY"] == points["FMSY"]
    assert "Check its unit" in reference_points(fit, own={"Blim": 125}).warnings[-1]


def test_intervals_are_percentiles_of_each_replicates_own_points():
    fit = simulated()
    drawn = bootstrap(fit, 12, workers=HERE)
    each = [reference_points(stated_like(fit, x))["F40%SPR"] for x in drawn.parameters]
    found = reference_points(fit, drawn, workers=HERE).table.loc["F40%SPR", ["5%", "50%", "95%", "missing"]]
    assert found.tolist() == pytest.approx([*np.percentile(each, (5, 50, 95)), 0])


def test_no_point_of_the_north_sea_cod_lies_outside_its_own_interval():
    """Its catch residuals do not average 0 at each age. Drawn so, they would shift selectivity."""
    fit = assess(open_book(shared("lowestoft/north_sea_cod"))[0], {}, HERE)[0].fit
    table = reference_points(fit, bootstrap(fit, 40, workers=HERE), landings=False, workers=HERE).table
    table = table[table["95%"] > table["5%"]]
    assert len(table) > 20 and table.estimate.between(table["5%"], table["95%"]).all()


def stated_like(fit, x):
    other = stated([0.1, 0.1])
    other.model.stock = fit.model.stocks(x)[0]
    return other


@pytest.mark.parametrize(
    "options", [{"own": {"Blim": 3, "Bpa": 2}}, {"own": {"Fpa": 0}}, {"own": {"B0": 1}}, {"spr": [0.4]}]
)
def test_bad_points_are_refused(options):
    with pytest.raises(DataError):
        reference_points(simulated(), **options)


def test_an_unfished_stock_has_no_f_to_scale():
    closed = stated([0.3, 0.3], 0.2)
    closed.stocks[0].fishing[-1] = 0
    with pytest.raises(NotApplicable, match="F pattern year"):
        reference_points(closed)
    with pytest.raises(NotApplicable, match="it has no fishery"):
        reference_points(stated([0, 0], 0.2))
