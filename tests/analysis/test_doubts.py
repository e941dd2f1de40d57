"""A doubt on every absurd fit, and none on a sound one."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import xlstam
from tests.support import ROOT, run_cli, shared
from xlstam.analysis.doubts import doubts
from xlstam.commands.opening import open_book
from xlstam.families import registry
from xlstam.inputs.inputs import Inputs

FBAR_AGES = {
    "cape_cod_yellowtail": "4 to 5",
    "georges_bank_winter_flounder": "4 to 6",
    "gulf_of_maine_cod": "5 to 9",
    "gulf_of_maine_haddock": "5 to 7",
    "southern_winter_flounder": "3 to 6",
    "white_hake": "5 to 8",
}


def fitted(path, settings=None):
    inputs = Inputs(open_book(path)[0], settings)
    method = registry.recognise(inputs)
    return registry.family(method).read(inputs, method).fit()


def kinds(fit):
    return {doubt.kind for doubt in doubts(fit)}


@pytest.mark.parametrize("model", ["STAM", "Tuned VPA"])
@pytest.mark.parametrize("stock", FBAR_AGES)
def test_a_real_stock_is_near_its_published_ssb_or_is_doubted(stock, model):
    fit = fitted(shared(f"field/real/stocks/{stock}"), {"Model": model, "Fbar ages": FBAR_AGES[stock]})
    published = pd.read_csv(shared(f"field/real/published/{stock}.csv"), index_col="year").ssb
    ratio = (fit.summary.set_index("year").ssb / published).median()
    assert fit.converged
    assert 0.5 < ratio < 2 or kinds(fit)
    assert not (0.75 < ratio < 1.25 and kinds(fit))


@pytest.mark.parametrize(
    "name", ["simulated_cod", "tuned_vpa", "fleet_vpa", "vpa", "separable_vpa", "single_cohort"]
)
def test_the_examples_raise_none(name):
    assert not kinds(fitted(ROOT / "workbooks" / f"{name}.xlsx"))


@pytest.mark.parametrize(
    "path", ["stam/icod_1985_2001.xlsx", "lowestoft/north_sea_cod", "lowestoft/american_plaice"]
)
def test_sound_real_stocks_raise_none(path):
    assert not kinds(fitted(shared(path)))


def test_a_dome_that_hides_the_old_fish_is_doubted_everywhere_and_its_remedy_works(tmp_path):
    folder, output = shared("field/small/stocks/stam_dome"), tmp_path / "dome.xlsx"
    result = xlstam.fit(folder, output, catch_options=True, bootstrap=0)
    printed = {row["kind"]: row["message"] for row in result.to_json()["doubts"]}
    assert {
        "unseen spawners",
        "mortality against catch curves",
        "negligible fishing",
        "unknown scale",
    } <= set(printed)

    stock = result.fit.stocks[0]
    spawners = (stock.numbers * stock.biology.spawning_weights[: len(stock.numbers)])[:-1]
    age = int(printed["unseen spawners"].split("of age ")[1].split()[0])
    share = np.median(spawners[:, stock.biology.ages >= age].sum(axis=1) / spawners.sum(axis=1))
    assert printed["unseen spawners"].startswith(f"{share:.0%} of the SSB")

    written = openpyxl.load_workbook(output)
    for name in ("Summary", "Prediction", "Reference points", "Catch options"):
        assert written[name]["A2"].value == f"DOUBT: {result.doubts[0].message}"
    assert f"DOUBT: {result.doubts[0].message}" in run_cli("fit", folder, "-o", output).stdout

    flat_from = printed["unseen spawners"].split("'Selectivity flat from age' = ")[1].split(",")[0]
    remedied = fitted(folder, {"Selectivity flat from age": flat_from})
    # The true selectivity is a dome, so a flat one cannot find the true SSB. It only ends the absurdity.
    assert "unseen spawners" not in kinds(remedied)
    assert remedied.summary.ssb.iloc[-1] < result.fit.summary.ssb.iloc[-1] / 10


def test_a_terminal_f_far_above_the_catch_curves_is_doubted():
    fit = fitted(shared("field/small/stocks/control"), {"Model": "VPA", "Terminal F": 4})
    assert kinds(fit) == {"mortality against catch curves", "extreme fishing"}
    assert "but the fit has 4.20" in doubts(fit)[0].message  # F and an M of 0.2
