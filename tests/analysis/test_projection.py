import numpy as np
import pytest

from tests.known_stocks import HERE, salmon, simulated, stated
from xlstam import bootstrap
from xlstam.analysis.future_recruits import Recruitment
from xlstam.analysis.harvest_rules import HarvestRule, harvest_rule, rule_parts
from xlstam.analysis.prediction import Outlook
from xlstam.analysis.projection import project
from xlstam.analysis.reference_points import reference_points
from xlstam.analysis.stock_recruit import stock_recruit
from xlstam.errors import DataError, InputError, NotApplicable


def test_rules_in_words():
    points = reference_points(stated([0.5, 0.5]), own={"FMSY": 0.4, "MSY Btrigger": 2000})
    expected = {
        "MSY  Rule": ("f", 0.4, 2000, None),
        "status quo": ("multiplier", 1, 0, None),
        "F=0.1": ("f", 0.1, 0, None),
        "Catch 1.5e3 trigger 900": ("catch", 1500, 900, None),
        "FMSY limit 15 %": ("f", 0.4, 0, 0.15),
    }
    for text, parts in expected.items():
        assert harvest_rule(text, points) == HarvestRule(text, *parts)
    with pytest.raises(NotApplicable, match="needs Fmax"):
        harvest_rule("Fmax", points)


@pytest.mark.parametrize(
    "text", ["", "F", "F 0,3", "catch 150,000", "catch 150 000", "catch 150.000", "F -1", "F 150000", "F 1/2"]
)
def test_unclear_rules_are_refused(text):
    with pytest.raises(InputError):
        harvest_rule(text, reference_points(stated([0.5, 0.5])))


def test_an_amount_is_needed_for_each_species():
    assert rule_parts("catch 10/20", 2)["value"] == "10/20"
    with pytest.raises(ValueError, match="each of the 2 species"):
        rule_parts("catch 10", 2)


def test_a_stock_without_noise_settles_where_algebra_says():
    a, b = 3000, 400
    result = project(salmon(lambda s: a * s / (b + s)), rules=["FMSY", "F 0", "catch 500"], years=80, runs=2)
    final = {
        rule: {name: values[0, -1] for name, values in one.items()} for rule, one in result.results.items()
    }
    assert final["FMSY"]["yield"] == pytest.approx((a**0.5 - b**0.5) ** 2, rel=1e-6)
    assert final["F 0"]["ssb"] == pytest.approx(a - b, rel=1e-6)
    assert final["catch 500"]["ssb"] == pytest.approx(max(np.roots([1, b + 500 - a, 500 * b])), rel=1e-6)


def test_recruits_of_age_0_come_from_that_years_spawners():
    spawners = np.array([50, 900, 200, 1500, 400, 100, 2500, 700.0])
    numbers = np.column_stack([3000 * spawners / (400 + spawners), spawners])
    series = project(
        stated([0.5, 0], spawning=[0, 1], numbers=numbers, ages=[0, 1]), rules=["F 1"], runs=1
    ).results["F 1"]
    assert series["recruitment"] == pytest.approx(3000 * series["ssb"] / (400 + series["ssb"]), rel=1e-6)


def test_recruits_of_age_3_come_from_the_spawners_of_three_years_before():
    spawners = np.array([50, 900, 200, 1500, 400, 100, 2500, 700, 300, 1200.0])
    parents = np.roll(spawners, 3)
    fit = stated(
        [0.5, 0],
        spawning=[0, 1],
        numbers=np.column_stack([3000 * parents / (400 + parents), spawners]),
        ages=[3, 4],
    )
    series = project(fit, rules=["F 1"], runs=1, years=8).results["F 1"]
    parents = np.append(spawners[-4:-1], series["ssb"][0, :-3])
    assert series["recruitment"][0] == pytest.approx(3000 * parents / (400 + parents), rel=1e-6)


def test_recruitment_keeps_the_curves_spread_and_autocorrelation():
    recruits = np.exp(7 + 0.5 * np.sin(np.arange(31) / 1.3))
    fit = stated([0.3, 0.3], numbers=np.column_stack([recruits, recruits]))
    curve = stock_recruit(fit, "Geometric mean")
    result = project(fit, reference_points(fit, recruitment=curve), rules=["F 0.3"], years=40, workers=HERE)
    drawn, fitted = np.log(result.results["F 0.3"]["recruitment"][:, 20:]), curve.table.loc["Geometric mean"]
    memory = np.corrcoef(drawn[:, 1:].ravel(), drawn[:, :-1].ravel())[0, 1]
    assert fitted.autocorrelation > 0.6
    assert [drawn.mean(), drawn.std(), memory] == pytest.approx(
        [np.log(fitted.a), fitted.sigma, fitted.autocorrelation], abs=0.02
    )


def test_rules_do_what_they_say_in_every_replicate():
    fit, rules = simulated(), ["catch 100000", "F 0.6 trigger 400000", "F 0.2 limit 10%", "catch 2e6"]
    drawn = bootstrap(fit, 20, workers=HERE)
    result = project(fit, None, drawn, rules=rules, years=6, runs=40, workers=HERE)
    steady, sliding, limited, greedy = (result.results[rule] for rule in rules)
    assert steady["ssb"][:, 0] == pytest.approx(np.tile(drawn.stocks[0].series["ssb"][:, -1], 2))
    assert steady["yield"][:, 1:] == pytest.approx(1e5)
    assert sliding["fbar"][:, 1:] == pytest.approx(0.6 * np.minimum(sliding["ssb"][:, 1:] / 4e5, 1))
    assert np.abs(limited["yield"][:, 1:] / limited["yield"][:, :-1] - 1).max() == pytest.approx(0.1)
    assert (
        result.table.catch_not_taken.tolist() == [0, 0, 0, 1]
        and "cannot give that catch" in result.warnings[0]
    )
    risk = result.by_year.query("rule == 'catch 2e6'").risk
    assert risk.tolist() == (greedy["ssb"] < result.blim).mean(axis=0).tolist() and risk.iloc[-1] == 1


def test_a_rule_that_needs_ssb_is_left_out_with_the_reason():
    result = project(stated([0.5, 0.5], 0.2, spawning=None), runs=3)
    assert result.table.index.tolist() == ["Status quo", "F 0"]
    assert "needs MSY Btrigger" in result.warnings[0]


def test_too_much_is_refused_at_once():
    with pytest.raises(DataError, match="Ask for fewer"):
        project(simulated(), runs=100_000, years=500)


def test_the_last_residual_fades_by_the_years_that_have_passed():
    """With a residual that is two years old when the first recruits are drawn."""
    logs = 0.5 * np.sin(np.arange(41) / 3)
    fit = stated(
        [0.5, 0], spawning=[0, 1], numbers=np.column_stack([1000 * np.exp(logs), np.full(41, 800.0)])
    )
    fitted = stock_recruit(fit, "Geometric mean")
    series = {name: values[None] for name, values in fit.stocks[0].series().items()}
    drawn = Recruitment.after(fitted, series).next(Outlook.of(fit.stocks[0]), np.ones(1), np.zeros(1))
    used = logs[fitted.pairs.index - 2001]
    centred = used - used.mean()
    memory = min(centred[1:] @ centred[:-1] / (centred @ centred), 0.95)
    gap = 2042 - fitted.pairs.index[-1]
    assert gap == 2 and np.log(drawn / 1000) == pytest.approx(used.mean() + centred[-1] * memory**gap)
