"""Icelandic cod, against results from a separate implementation."""

import json

import numpy as np
import pytest

import xlstam
from tests.support import shared
from xlstam.analysis.bootstrap import BootstrapOptions, resampler
from xlstam.engine.minimise import minimise

BOOKS = ["icod_1985_2001.xlsx", "icod_1955_2019.xlsx"]


@pytest.fixture(scope="module", params=BOOKS)
def case(request, tmp_path_factory):
    reference = json.loads(shared("stam/reference.json").read_text(encoding="utf-8"))[request.param]
    output = tmp_path_factory.mktemp("cod") / "cod.xlsx"
    replicates = 1000 if "bootstrap_5_50_95" in reference else 20
    book, settings = shared(f"stam/{request.param}"), {"Bootstrap method": "WD22"}
    return xlstam.fit(book, output, bootstrap=replicates, settings=settings), reference


def test_objective_and_components(case):
    result, reference = case
    found = result.to_json()
    assert found["converged"]
    assert found["n_parameters"] == reference["n_parameters"]
    assert found["objective"] == pytest.approx(reference["objective"], abs=1e-8)
    assert found["components"] == pytest.approx(
        {key: reference[key] for key in ("ssr_catch", "ssr_survey", "ssr_yield")}, rel=1e-7
    )


def test_parameters_and_series(case):
    result, reference = case
    estimates, summary = result.fit.parameters.estimate, result.fit.summary
    assert [estimates["a50"], estimates["a95"]] == pytest.approx(
        [reference["a50"], reference["a95"]], rel=1e-6
    )
    assert estimates.filter(like="ln alpha").tolist() == pytest.approx(reference["ln_alpha"], rel=1e-6)
    assert estimates.filter(like="beta").tolist() == pytest.approx(reference["beta"][:7], rel=1e-6)
    for name in ("year", "recruitment", "ssb", "fbar"):
        assert summary[name].dropna().tolist() == pytest.approx(reference[name], rel=1e-6)


def test_prediction(case):
    result, reference = case
    (prediction,), forecast = result.predictions, reference["forecast"]
    assert prediction.assessment_year_yield == pytest.approx(forecast["assessment_year_yield"], rel=1e-6)
    table = prediction.table.set_index("multiplier")
    for option in forecast["options"]:
        row = table.loc[option["multiplier"]]
        expected = [option["yield"], forecast["advice_year_ssb"], option["ssb_next"]]
        assert row[["yield", "ssb", "ssb_next"]].tolist() == pytest.approx(expected, rel=1e-6)


def test_bootstrap_percentiles(case):
    result, reference = case
    assert result.bootstrap.failed == 0
    for key, expected in reference.get("bootstrap_5_50_95", {}).items():
        if key != "replicates":
            name, year = key.split("_")
            found = result.bootstrap.percentiles(name).loc[int(year), ["5%", "50%", "95%"]]
            # Two runs of 1,000 differ in a tail percentile by a tenth of the quantity's CV, as one sd.
            cv = np.log(expected[2] / expected[0]) / 3.29
            assert found.tolist() == pytest.approx(expected, rel=0.3 * cv)


def test_a_refit_converges_as_tightly_as_a_fresh_fit(case):
    fit = case[0].fit
    draw, bounds = resampler(fit, BootstrapOptions()), fit.bounds
    for seed in range(5):
        observed = draw(np.random.default_rng(seed))
        refit = fit.model.refit(fit, observed)
        fresh = minimise(fit.model.objective(observed), bounds.start, bounds.lower, bounds.upper)
        assert refit.converged and fresh.converged
        assert refit.value == pytest.approx(fresh.value, abs=1e-10)
        assert np.abs((refit.x - fresh.x) / fit.parameters.se.to_numpy()).max() < 1e-5
