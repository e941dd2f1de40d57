from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm, t

import xlstam
from tests.known_stocks import HERE, replicated, restated, simulated, stated
from tests.support import shared
from xlstam import (
    PredictionOptions,
    Stam,
    StamOptions,
    bootstrap,
    catch_options,
    predict,
    project,
    reference_points,
)
from xlstam.analysis.assumptions import Assumptions
from xlstam.analysis.bootstrap import BootstrapOptions
from xlstam.analysis.prediction import Chance, Outlook
from xlstam.errors import DataError, InputError
from xlstam.inputs.run_settings import read_prediction_options
from xlstam.inputs.settings import Settings

RECRUITS = np.array([900, 800, 700, 100, 200, 400, 800, 3200, 555.0])  # 2001-2009; the last is assumed


def three_ages(**changes):
    numbers = np.column_stack([RECRUITS, np.roll(RECRUITS, 1) * np.exp(-0.3), np.full(9, 50.0)])
    return restated(stated([0.1, 0.2, 0.3], 0.2, numbers=numbers), assumed_years=(2009,), **changes)


def outlook(fit=None, **options):
    return Outlook.assuming((fit or three_ages()).stocks[0], PredictionOptions(**options))


@pytest.mark.parametrize(
    ("words", "level"),
    [
        (250, 250),
        ("2004 to 2006", 200),
        ((2004, 2006), 200),
        ("GM 2004-2006", 200),
        ("mean of 2004:2006", 700 / 3),
        ("2004-2006 resampled", 700 / 3),
        ("last 2", 1600),
        ("resample the last 2 years", 2000),
        ("2007 to 2009", 1600),  # the assumed year class plays no part
        ("mean", 7100 / 8),
    ],
)
def test_recruitment_applies_to_the_assumed_year_class_and_to_later_ones(words, level):
    now = outlook(recruitment=words)
    assert now.numbers == pytest.approx([level, 3200 * np.exp(-0.3), 50])
    assert now.step(1.0).numbers[:2] == pytest.approx([level, level * np.exp(-0.3)])


def test_an_overruled_year_class_keeps_its_mortality_and_leaves_the_average():
    now = outlook(recruitment="last 3", overruled=1)
    assert now.numbers == pytest.approx([400, 400 * np.exp(-0.3), 50])
    assert outlook(overruled=1).recruits == pytest.approx(RECRUITS[:7].prod() ** (1 / 7))


def test_the_f_pattern_is_a_mean_that_may_be_scaled():
    fit = three_ages()
    fit.stocks[0].fishing[-2] = [0.5, 0.4, 0.3]
    assert outlook(fit, pattern_years="last 2").pattern == pytest.approx([0.3, 0.3, 0.3])
    assert outlook(fit, pattern_years="2").pattern == pytest.approx([0.3, 0.3, 0.3])
    assert outlook(fit, pattern_years="2007-2008", scale_pattern=True).pattern == pytest.approx([0.2] * 3)


def test_biology_is_averaged_but_the_assessment_year_keeps_what_the_data_give():
    trend = np.arange(1.0, 10)[:, None] * np.ones(3)  # 1 in 2001
    biology = replace(
        three_ages().stocks[0].biology,
        natural_mortality=trend / 10,
        catch_weights=2 * trend,
        stock_weights=trend,
        spawning_weights=trend * trend / 10,
        given_ahead=frozenset({"stock_weights", "maturity"}),
    )
    now = outlook(three_ages(biology=biology), biology_years="last 2", mortality_years="2001 to 2003")
    found = now.biology
    assert found.natural_mortality[7:, 0] == pytest.approx([0.8, 0.2, 0.2])
    assert found.catch_weights[7:, 0] == pytest.approx([16, 15, 15])
    assert found.spawning_weights[7:, 0] == pytest.approx([6.4, 8.1, 8.5 * 0.85])
    assert now.natural == pytest.approx(0.2)
    points = reference_points(three_ages(biology=biology), prediction=PredictionOptions(biology_years="2002"))
    assert points["SSB per recruit unexploited"] == pytest.approx(0.4 * np.exp([0, -0.2, -0.4]).sum())


@pytest.mark.parametrize(
    ("options", "setting"),
    [
        ({"recruitment": "1990 to 2005"}, "Forecast recruitment"),
        ({"recruitment": "2009 to 2009"}, "Forecast recruitment"),
        ({"recruitment": "last 9"}, "Forecast recruitment"),
        ({"recruitment": "median 2001 to 2005"}, "Forecast recruitment"),
        ({"recruitment": -1}, "Forecast recruitment"),
        ({"overruled": 2}, "Overrule last year classes"),
        ({"pattern_years": "2007 to 2009"}, "F pattern years"),
        ({"pattern_years": "last 2", "pattern_year": 2005}, "F pattern years"),
        ({"biology_years": "2005 to 2003"}, "Biology years"),
        ({"weight_years": "last 0"}, "Weight years"),
    ],
)
def test_impossible_assumptions_name_their_setting(options, setting):
    with pytest.raises(DataError) as error:
        predict(three_ages().stocks[0], PredictionOptions(**options))
    assert error.value.table == setting


def test_a_number_that_looks_like_a_year_or_is_in_another_unit_is_questioned():
    warned = [
        predict(three_ages().stocks[0], PredictionOptions(recruitment=r)).warnings for r in (2005, 3e5, 300)
    ]
    assert "'2005 to 2005'" in warned[0][0] and "Check its unit" in warned[1][0] and not warned[2]


def test_each_species_may_have_its_own():
    given = {"Cod Forecast recruitment": 5, "Forecast recruitment": "last 3", "Hake Assessment year catch": 9}
    options = read_prediction_options(
        Settings(None, given | {"Assessment year F": 0.2}), ["Cod", "Hake", "Eel"]
    )
    cod, hake, eel = (
        options.of(replace(three_ages().stocks[0], name=name)) for name in ("Cod", "Hake", "Eel")
    )
    assert (cod.recruitment, hake.recruitment, eel.recruitment) == (5, "last 3", "last 3")
    assert (hake.assessment_year_catch, hake.assessment_year_f, eel.assessment_year_f) == (9, None, 0.2)
    with pytest.raises(DataError, match="'Cod Forecast recruitment'"):
        read_prediction_options(Settings(None, {"Forecast recruitment": 5}), ["Cod", "Hake"])
    with pytest.raises(InputError, match="resample last 10"):
        read_prediction_options(Settings(None, {"Forecast recruitment": "recent"}))


def drawn(fit, **options):
    """Recruits of the assessment year and of the next, in many copies of a stock."""
    stock, options = fit.stocks[0], PredictionOptions(**options)
    chance = Chance(stock, options, [1])
    now = chance.start(Outlook.stack([Outlook.assuming(stock, options)]).take(np.zeros(40_000, dtype=int)))
    return now.numbers[:, 0], chance.step(now, 1.0).numbers[:, 0]


def test_noise_keeps_the_average_that_it_is_drawn_around():
    assert drawn(three_ages(), recruitment="mean 2001 to 2007")[1].mean() == pytest.approx(3900 / 7, rel=0.03)
    assert np.median(drawn(three_ages(), recruitment=250)[0]) == pytest.approx(250, rel=0.03)
    for recruits in drawn(three_ages(), recruitment="resample 2004 to 2006"):
        assert set(recruits.round(6)) == {100, 200, 400}


def test_a_models_arithmetic_mean_is_not_taken_for_the_median():
    first, second = drawn(three_ages(mean_recruitment=7100 / 8))
    assert np.median(second) == pytest.approx(RECRUITS[:8].prod() ** (1 / 8), rel=0.03)
    assert set(first) == {555}  # the bootstrap has drawn that one


def test_a_replaced_year_class_is_drawn_once_in_the_projection():
    fit, options = simulated(), PredictionOptions(recruitment="resample 2004 to 2006", overruled=1)
    result = project(
        fit, None, bootstrap(fit, 1, prediction=options, workers=HERE), prediction=options, runs=60
    )
    assert len(set(result.results["F 0"]["recruitment"].round(3).ravel())) == 3


@pytest.mark.parametrize("method", [None, "corrected", "WD22"])
def test_an_assumed_year_class_varies_once_whatever_the_bootstrap(method):
    data = simulated().model.data
    surveys = tuple(replace(survey, index=survey.index.iloc[:-1]) for survey in data.surveys)
    fit = Stam(replace(data, surveys=surveys), StamOptions(3)).fit()
    assert fit.stocks[0].assumed[-1]
    replicates = method and bootstrap(fit, 100, options=BootstrapOptions(method=method), workers=HERE)
    result = project(fit, reference_points(fit), replicates, rules=["F 0"], years=1, workers=HERE)
    spread = np.log(fit.stocks[0].recruits[~fit.stocks[0].assumed]).std(ddof=1)
    assert np.log(result.results["F 0"]["recruitment"][:, 0]).std() == pytest.approx(1.1 * spread, rel=0.15)


def test_the_projection_may_keep_to_the_curve():
    options = PredictionOptions(recruitment=0, long_term_curve=True)
    recruits = project(three_ages(), prediction=options, runs=5, years=3).results["F 0"]["recruitment"]
    assert not recruits[:, 0].any() and recruits[:, 1:].all()


def test_a_bootstrap_made_on_other_assumptions_is_refused():
    fit = three_ages()
    with pytest.raises(DataError, match="same `prediction`"):
        catch_options(fit, None, replicated(fit, 3), prediction=PredictionOptions(recruitment=5))


def test_a_stock_whose_recruitment_has_fallen(tmp_path):
    source, settings = (
        shared("field/small/stocks/forecast_recruits"),
        {"Forecast recruitment": "2010 to 2016"},
    )
    result = xlstam.fit(source, tmp_path / "out.xlsx", settings=settings)
    assert result.predictions[0].recruits == pytest.approx(299, abs=0.5)
    usual = predict(result.fit.stocks[0])
    assert usual.recruits > 800 and (result.predictions[0].table.ssb_next < usual.table.ssb_next).all()


def test_the_spread_of_a_few_year_classes_allows_for_their_being_few():
    assumed = Assumptions.of(three_ages().stocks[0], PredictionOptions(recruitment="last 8")).recruitment
    sd = np.log(RECRUITS[:-1]).std(ddof=1) * np.sqrt(1 + 1 / 8) * t.ppf(0.95, 7) / norm.ppf(0.95)
    assert assumed.sigma == pytest.approx(sd, rel=0.002) and assumed.basis == "Geometric mean of 2001-2008"


def test_a_usual_number_of_recruits_is_not_questioned():
    assert not predict(three_ages().stocks[0], PredictionOptions(recruitment=2000.0)).warnings


def test_a_true_stocks_open_year_class_is_drawn_around_the_forecasts_mean():
    stock, options = three_ages().stocks[0], PredictionOptions(recruitment="resample 2004 to 2006")
    drawn = {round(Chance(stock, options, [seed]).with_drawn_cohorts().recruits[-1]) for seed in range(30)}
    assert drawn == {100, 200, 400}
