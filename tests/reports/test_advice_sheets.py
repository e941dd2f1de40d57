"""The numbers on the written sheets, against calculations made here."""

import re
from functools import cache

import numpy as np
import openpyxl
import pytest
from scipy.stats import norm, t

import xlstam
from tests.known_stocks import HERE, replicated, stated
from tests.reports.sheets import table_on, written
from tests.support import shared
from tests.workbooks import SIMULATED, clean_tables, rows_of, write_book
from xlstam import catch_options, predict, project, reference_points, stock_recruit
from xlstam.inputs.run_settings import Units
from xlstam.reports.catch_options_page import advice_sentence, catch_options_page
from xlstam.reports.prediction_pages import prediction_page
from xlstam.reports.reference_page import status_sentence
from xlstam.reports.simulation_pages import performance_page

POINTS = ("Blim", "Bpa", "MSY Btrigger", "FMSY", "Fpa", "Flim")
LOGS = 0.5 * np.random.default_rng(2).normal(size=41)


@cache
def spawning_once():
    """Caught at age 1 and spawning at age 2, with no M: SSB is last year's recruits less the catch."""
    recruits = 1000 * np.exp(LOGS - LOGS.mean())
    fit = stated([0.5, 0], spawning=[0, 1], numbers=np.column_stack([recruits, np.full(41, 800.0)]))
    curve = stock_recruit(fit, "Geometric mean")
    return (
        fit,
        reference_points(fit, recruitment=curve, own={"Blim": 500, "FMSY": 0.3}),
        replicated(fit, 3000),
    )


# Of a further year class, given 41: Student's t, whose 95% point the normal is widened to meet.
SIGMA = LOGS.std(ddof=1) * np.sqrt(1 + 1 / 41) * t.ppf(0.95, 40) / norm.ppf(0.95)


def test_the_risk_of_each_catch_is_the_chance_of_too_few_recruits(tmp_path):
    fit, points, replicates = spawning_once()
    options = catch_options(fit, points, replicates, catches=[300, 700])
    sheet = written(catch_options_page(fit, [options], [predict(fit.stocks[0])], Units()), tmp_path)
    heading, rows = "% risk of SSB 2043 below Blim", ["F = 0", "Catch = 300", "Catch = 700"]
    expected = 100 * norm.cdf(np.log((500 + np.array([0, 300, 700])) / 1000) / SIGMA)
    shown = table_on(sheet, "Catch options")[heading][rows]
    assert [float(text.removesuffix("%")) for text in shown] == pytest.approx(expected, abs=2.5)
    assert table_on(sheet, "Unrounded, by catch")[heading][rows].tolist() == pytest.approx(expected, abs=2.5)


def test_few_draws_give_a_risk_in_whole_percent(tmp_path):
    fit, points, _ = spawning_once()
    options = catch_options(fit, points, replicated(fit, 70))
    sheet = written(catch_options_page(fit, [options], [predict(fit.stocks[0])], Units()), tmp_path)
    shown = table_on(sheet, "Catch options")["% risk of SSB 2043 below Blim"].dropna()
    assert shown.str.fullmatch(r"\d+%").all() and shown.nunique() > 2


def test_the_predictions_interval_holds_the_recruits_to_come(tmp_path):
    fit, _, replicates = spawning_once()
    sheet = written(prediction_page(fit, [predict(fit.stocks[0])], replicates, Units()), tmp_path)
    row, spread = table_on(sheet, "F multiplier").loc[1], np.exp(SIGMA * norm.ppf([0.05, 0.95]))
    assert row[["SSB 2043 5%", "SSB 2043 95%"]].tolist() == pytest.approx(
        1000 * np.exp(-0.5) * spread, rel=0.06
    )
    assert row[["Yield 2042 5%", "Yield 2042 95%"]].tolist() == pytest.approx(
        -1000 * np.expm1(-0.5) * spread, rel=0.06
    )


def test_the_projections_fans_and_risks_follow_from_log_normal_recruits(tmp_path):
    fit, points, _ = spawning_once()
    result = project(fit, points, rules=["F 0.4"], years=8, runs=4000, workers=HERE)
    page = performance_page("Projection", fit, [result], Units(), "", [])
    sheet, sigma, median = (
        written(page, tmp_path),
        LOGS[:-1].std(),
        1000 * np.exp(LOGS[:-1].mean() - LOGS.mean()),
    )
    fan = table_on(sheet, "SSB under F 0.4").iloc[-1][["5%", "25%", "Median", "75%", "95%"]]
    quantiles = np.exp(sigma * norm.ppf([0.05, 0.25, 0.5, 0.75, 0.95]))
    assert fan.tolist() == pytest.approx(median * np.exp(-0.4) * quantiles, rel=0.05)
    risk = norm.cdf((np.log(500 / median) + 0.4) / sigma)
    assert table_on(sheet, "Risk by year (%)")["F 0.4"].iloc[-1] == pytest.approx(100 * risk, abs=2)
    rule = table_on(sheet, "Rules compared").loc["F 0.4"]
    assert rule["Mean risk"] == pytest.approx(risk, abs=0.02)
    assert rule["Mean yield"] == pytest.approx(-median * np.expm1(-0.4) * np.exp(sigma**2 / 2), rel=0.02)
    bands = {line.name: line.y for plot in page.plots for line in plot.lines if "of runs" in line.name}
    assert bands == {"90% of runs": "95%", "50% of runs": "75%"}


def test_the_highest_yearly_risk_is_that_of_the_worst_year(tmp_path):
    """Without noise: the stock grows by its 1,000 recruits a year, and passes Blim after one year."""
    fit = stated([0.5, 0.5], plus_group=True)
    points = reference_points(fit, recruitment=stock_recruit(fit, "Geometric mean"), own={"Blim": 4000})
    result = project(fit, points, rules=["F 0"], years=5, runs=2)
    sheet = written(performance_page("Projection", fit, [result], Units(), "", []), tmp_path)
    ssb = 1000 * np.arange(1, 6) + 2000 * np.exp(-0.5)
    assert table_on(sheet, "SSB under F 0").Median.iloc[1:].tolist() == pytest.approx(ssb)
    rule = table_on(sheet, "Rules compared").loc["F 0"]
    assert rule[["Mean risk", "Highest yearly risk", "Runs ever below Blim"]].tolist() == [0.25, 1, 1]
    assert rule["Median final SSB"] == pytest.approx(ssb[-1]) and "Mean discards" not in rule


@pytest.fixture(scope="module")
def discarding(tmp_path_factory):
    """Ages 3 to 8, of which a share that rises with age is landed, at weights a tenth above the catch's."""
    tables, weights = clean_tables(), SIMULATED.data.catch_weights
    tables["Landed fraction"] = rows_of(0 * weights + 0.1 * weights.columns.to_numpy())
    tables["Landing weights"] = rows_of(1.1 * weights)
    settings = {"Previous TAC": 5e4, "TAC applies to": "landings", "Catch option landings": 3e4}
    settings |= {
        "Forecast recruitment": 9e4,
        "Assessment year F": 0.4,
        "Catch option F": 0.25,
        "Projection runs": 9,
    }
    path = write_book(tmp_path_factory.mktemp("discards") / "stock.xlsx", tables)
    result = xlstam.fit(
        path, settings=settings | {"Equilibrium runs": 20}, catch_options=True, project=2, bootstrap=0
    )
    return result, openpyxl.load_workbook(result.output, data_only=True)


def by_hand(stock, fbars):
    """For each year: catch, landings and SSB."""
    biology, found = stock.biology, []
    numbers, ages = stock.numbers[-1].copy(), biology.ages
    assert stock.assumed_years in ((), (2011,))
    numbers[0] = 9e4 if stock.assumed_years else numbers[0]
    pattern = stock.fishing[-1] / stock.fishing[-1][(ages >= 4) & (ages <= 7)].mean()
    for row, fbar in enumerate(fbars, 10):
        f = fbar * pattern
        caught = numbers * f / (f + 0.2) * (1 - np.exp(-f - 0.2)) * biology.catch_weights[row]
        found.append([caught.sum(), caught @ (0.11 * ages), numbers @ biology.spawning_weights[row]])
        numbers = np.append(9e4, (numbers * np.exp(-f - 0.2))[:-1])
    return found


def test_assumptions_landings_and_discards_on_the_sheet_and_in_the_json(discarding):
    result, book = discarding
    first, second, third = by_hand(result.fit.stocks[0], [0.4, 0.25, 0.25])
    assumed = table_on(book["Catch options"], "Assumptions").Value
    names = ["Total catch 2011", "Landings 2011", "Discards 2011", "SSB 2011", "SSB 2012"]
    names = ["F 2011 (ages 4-7)", *(f"{name} (tonnes)" for name in names)]
    assert assumed[names].tolist() == pytest.approx(
        [0.4, *first[:2], first[0] - first[1], first[2], second[2]]
    )
    assert assumed.filter(like="-2013").item() == 9e4
    options = table_on(book["Catch options"], "Catch options")
    split = [*second[:2], second[0] - second[1]]
    assert options.loc["F = 0.25"].filter(like="(tonnes)").tolist() == pytest.approx([*split, third[2]])
    assert options.loc["Landings = 30,000", ["Landings 2012 (tonnes)", "% TAC change"]].tolist() == [
        pytest.approx(3e4),
        "-40%",
    ]
    (row,) = (row for row in result.to_json()["catch_options"][0]["table"] if row["basis"] == "F = 0.25")
    assert [row["catch"], row["landings"], row["discards"]] == pytest.approx(split)
    assert result.tables["Catch options"].index[0] == "MSY approach"


def test_the_prediction_and_the_projection_split_their_yield(discarding):
    result, book = discarding
    stock = result.fit.stocks[0]
    first, second = by_hand(stock, [0.4, stock.series()["fbar"][-2]])
    row = table_on(book["Prediction"], "F multiplier").loc[1]
    assert row[["Landings 2012 (tonnes)", "Discards 2012 (tonnes)"]].tolist() == pytest.approx(
        [second[1], second[0] - second[1]]
    )
    assert table_on(book["Projection"], "Median landings").loc[2011].tolist() == pytest.approx(
        [first[1]] * 3, rel=0.02
    )
    rules = table_on(book["Projection"], "Rules compared")
    assert (rules["Mean landings"] + rules["Mean discards"]).tolist() == pytest.approx(
        rules["Mean yield"].tolist()
    )


def test_the_sentences_give_the_sheets_numbers(discarding):
    result, book = discarding
    points = table_on(book["Reference points"], "For advice").Value
    advice, ssb = table_on(book["Catch options"], "Catch options").iloc[0], result.fit.summary.ssb.iloc[-1]
    status, advised = result.pages[0].sentences
    assert points["Bpa"] == pytest.approx(points["Blim"] * np.exp(1.645 * 0.2))
    assert f"SSB in 2011 is {ssb:,.0f} tonnes" in status
    assert ("above MSY Btrigger" in status) == (ssb > points["MSY Btrigger"])
    assert ("below FMSY" in status) == (result.fit.summary.fbar.iloc[-2] < points["FMSY"])
    assert f"at most {advice.iloc[0]:,.0f} tonnes, of which {advice.iloc[1]:,.0f} would be landed" in advised


def test_fmax_is_the_first_maximum(tmp_path):
    source = shared("field/small/stocks/fmax_local")
    settings = {"Reference point method": "Deterministic"}
    result = xlstam.fit(source, tmp_path / "out.xlsx", reference_points=True, bootstrap=0, settings=settings)
    sheet = openpyxl.load_workbook(result.output)["Reference points"]
    assert table_on(sheet, "Estimates").Estimate["Fmax"] == pytest.approx(0.377, abs=5e-4)


def test_a_species_with_given_numbers_gets_no_advice(tmp_path):
    source = shared("field/small/ceattle/given_numbers_predator.xlsx")
    settings = {"Equilibrium runs": 20, "Projection runs": 5}
    result = xlstam.fit(
        source, tmp_path / "out.xlsx", settings=settings, catch_options=True, project=2, bootstrap=0
    )
    printed, (given,) = result.to_json(), (stock.name for stock in result.fit.stocks if stock.given)
    for key in ("prediction", "stock_recruit", "reference_points", "catch_options", "projection"):
        assert {row["species"] for row in printed[key]} == {stock.name for stock in result.fit.stocks} - {
            given
        }
    assert f"No advice for {given}: its numbers are given." in result.pages[0].sentences
    assert f"Forecast {given}" not in openpyxl.load_workbook(result.output).sheetnames


def test_the_landed_f_and_the_interval_of_the_landings(discarding):
    result, book = discarding
    stock = result.fit.stocks[0]
    ages, fishing = stock.biology.ages, stock.fishing[-1]
    in_fbar = (ages >= 4) & (ages <= 7)
    landed = 0.25 * (0.1 * ages * fishing)[in_fbar].sum() / fishing[in_fbar].sum()
    row = table_on(book["Catch options"], "Unrounded, by catch").loc["F = 0.25"]
    assert row[["F landings 2012", "F discards 2012"]].tolist() == pytest.approx([landed, 0.25 - landed])
    series = xlstam.bootstrap(result.fit, 3, workers=HERE).stocks[0].series
    assert series["landings"] + series["discards"] == pytest.approx(series["yield"], nan_ok=True)
    assert (np.ptp(series["landings"][:, :-1], axis=0) > 0).all()


def test_the_yearly_change_in_yield_and_the_warning_of_recruits_that_never_fall(tmp_path):
    fit, points, _ = spawning_once()
    result = project(fit, points, rules=["F 0.4"], years=4, runs=2000, workers=HERE)
    sheet = written(performance_page("Projection", fit, [result], Units(), "", []), tmp_path)
    catch = result.results["F 0.4"]["yield"]
    change = np.mean([abs(catch[:, y] - catch[:, y - 1]) for y in range(1, 5)]) / catch[:, 1:].mean()
    assert table_on(sheet, "Rules compared")["Yearly change in yield"].item() == pytest.approx(change)
    assert "geometric-mean recruitment never falls" in result.warnings[-1]


@pytest.mark.parametrize(
    ("biomass", "fishing", "ssb_words", "f_words"),
    [
        ((900, 1000, 1000), (0.6, 0.7, 0.8), "below Blim (900)", "below FMSY (0.60)"),
        ((500, 900, 900), (0.3, 0.3, 0.8), "above Blim (500) and below MSY Btrigger (900)",
         "above FMSY (0.30) and below Flim (0.80)"),
        ((500, 700, 800.2), (0.3, 0.4, 0.45), "above Bpa (700) and just below MSY Btrigger (800)",
         "above Flim (0.45)"),
    ],
)  # fmt: skip
def test_the_status_names_the_nearest_point_on_each_side(biomass, fishing, ssb_words, f_words):
    fit = spawning_once()[0]
    points = reference_points(fit, own=dict(zip(POINTS, (*biomass, *fishing), strict=True)))
    assert status_sentence(fit, points, Units()) == (
        f"SSB in 2041 is 800 tonnes, {ssb_words}; Fbar in 2040 was 0.50, {f_words}."
    )


def test_the_advice_sentence_gives_a_risk_no_finer_than_its_draws():
    fit, points, replicates = spawning_once()

    def sentence(blim, draws):
        own = reference_points(
            fit, recruitment=points.recruitment, own={"Blim": blim, "Bpa": blim, "FMSY": 0.3}
        )
        return advice_sentence(fit, catch_options(fit, own, draws), own, Units())

    said = sentence(400, replicates)
    assert said.startswith(f"The MSY approach gives a catch in 2042 of at most {-1000 * np.expm1(-0.3):.0f} ")
    risk = 100 * norm.cdf(np.log((400 - 1000 * np.expm1(-0.3)) / 1000) / SIGMA)
    assert float(re.search(r"below Blim is (\d+\.\d)%", said)[1]) == pytest.approx(risk, abs=2.5)
    assert sentence(1, replicated(fit, 40)).endswith("is under 3%.")
    default = reference_points(fit, recruitment=points.recruitment)
    assert advice_sentence(fit, catch_options(fit, default), default, Units()).startswith("On default ")
