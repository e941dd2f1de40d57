"""Against SAM's own forecasts, which start in its last model year."""

import numpy as np
import pytest

from tests.known_stocks import HERE
from tests.sam_cases import reference, sam_fit
from xlstam import PredictionOptions, bootstrap, catch_options, predict, project

QUANTITIES = ("ssb", "fbar", "catch", "landings")


def test_the_cods_assumptions_and_catch_options():
    fit, forecasts = sam_fit("north_sea_cod"), reference("north_sea_cod")["forecast"]
    now, table = predict(fit.stocks[0]), catch_options(fit, f=[0.3], catches=[37000]).table
    rows = {"status_quo": ("F = status quo", 1e-6), "fixed_f": ("F = 0.3", 1e-6)}
    rows["fixed_catch"] = ("Catch = 37,000", 1e-3)  # SAM's own search stops there
    for name, (basis, tolerance) in rows.items():
        sam = {key: forecasts[name][key]["deterministic"] for key in (*QUANTITIES, "recruitment")}
        found = [now.assessment_year_ssb, now.assessment_year_fbar, now.assessment_year_yield]
        found += [now.assessment_year_landings, now.recruits]
        assert found == pytest.approx([*(sam[key][0] for key in QUANTITIES), sam["recruitment"][1]], rel=1e-6)
        expected = [*(sam[key][1] for key in QUANTITIES), sam["ssb"][2]]
        assert table.loc[basis, [*QUANTITIES, "ssb_next"]].tolist() == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("stock", ["north_sea_saithe", "blue_whiting"])
def test_a_stock_whose_last_model_year_is_a_catch_year(stock):
    fit, forecast = sam_fit(stock), reference(stock)["forecast"]["fixed_f"]
    f, sam = forecast["targets"]["fval"][1], {key: forecast[key]["deterministic"] for key in QUANTITIES}
    options = catch_options(fit, f=[f], prediction=PredictionOptions(assessment_year_f=f))
    assert options.advice_year == forecast["years"][2]
    expected = [*(sam[key][2] for key in QUANTITIES), sam["ssb"][3]]
    assert options.table.iloc[-1][[*QUANTITIES, "ssb_next"]].tolist() == pytest.approx(expected, rel=1e-6)


def test_the_cods_percentiles_carry_the_process_noise():
    fit, forecasts = sam_fit("north_sea_cod"), reference("north_sea_cod")["forecast"]
    options = PredictionOptions(multipliers=(0.3 / 0.39518057,), recruitment="2006 to 2015")
    draws = bootstrap(fit, 2000, prediction=options, workers=HERE)

    def agree(values, forecast, key, years):
        expected = np.array([forecasts[forecast][key][level] for level in ("p05", "median", "p95")])
        assert np.percentile(values, (5, 50, 95), axis=0) == pytest.approx(expected[:, years], rel=0.05)

    for own, key in (("ssb", "ssb"), ("fbar", "fbar"), ("yield", "catch"), ("landings", "landings")):
        agree(draws.stocks[0].prediction[own], "fixed_f", key, [1])
    agree(draws.stocks[0].prediction["ssb_next"], "fixed_f", "ssb", [2])
    runs = project(
        fit, None, draws, rules=["Status quo"], years=3, runs=2000, prediction=options, workers=HERE
    )
    for own, key in (("ssb", "ssb"), ("fbar", "fbar"), ("yield", "catch"), ("landings", "landings")):
        agree(runs.results["Status quo"][own], "status_quo", key, [0, 1, 2, 3])
