"""The default choices, on real stocks and on simulated ones that earlier defaults got wrong."""

import pandas as pd
import pytest

from tests.support import shared
from xlstam.analysis.doubts import doubts
from xlstam.commands.opening import open_book
from xlstam.families import registry
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.run_record import EarlierRun
from xlstam.inputs.settings import Settings

REAL = [
    "cape_cod_yellowtail",
    "georges_bank_winter_flounder",
    "gulf_of_maine_cod",
    "gulf_of_maine_haddock",
    "southern_winter_flounder",
    "white_hake",
]


def fitted(folder, **settings):
    inputs = Inputs(open_book(shared(folder))[0], {k.replace("_", " "): v for k, v in settings.items()})
    method = registry.recognise(inputs)
    fit = registry.family(method).read(inputs, method).fit()
    assert fit.converged
    return fit


def ssb(fit):
    return pd.Series(fit.stocks[0].series()["ssb"], fit.stocks[0].years)


@pytest.mark.parametrize("model", ["STAM", "Tuned VPA"])
@pytest.mark.parametrize("stock", REAL)
def test_a_real_stock_is_within_a_factor_of_two_of_the_published_ssb(stock, model):
    published = pd.read_csv(shared(f"field/real/published/{stock}.csv"), index_col=0).ssb
    assert 0.5 < (ssb(fitted(f"field/real/stocks/{stock}", Model=model)) / published).median() < 2


@pytest.mark.parametrize(
    ("stock", "right"),
    [
        ("vpa_one_q", 2362),
        ("vpa_zero_catch", 2444),
        ("plus_group_changes", 4135),
        ("oldest_never_caught", 3229),
    ],
)
def test_a_simulated_stock_is_near_its_truth(stock, right):
    fit = fitted(f"field/small/stocks/{stock}")
    assert ssb(fit)[2016] == pytest.approx(right, rel=0.03)
    assert not doubts(fit)


def test_the_manuals_choices_are_still_there_and_one_that_fails_is_doubted():
    by_age = fitted("field/small/stocks/vpa_one_q", Tuning_defaults="manual", Survey_catchability="by age")
    assert ssb(by_age)[2016] == pytest.approx(2362, abs=0.5)
    one_q = fitted("field/small/stocks/vpa_one_q", Tuning_defaults="manual")
    assert ssb(one_q)[2016] > 1e9
    assert "scale on a bound" in [doubt.kind for doubt in doubts(one_q)]


def test_a_dome_that_was_asked_for_is_fitted_and_doubted():
    dome = fitted("field/small/stocks/stam_dome")
    assert ssb(dome)[2016] == pytest.approx(176330, rel=1e-4) and doubts(dome)
    flat = fitted("field/small/stocks/stam_dome", Selectivity="free or flat-topped")
    assert 0.5 < ssb(flat)[2016] / 1177 < 2 and "Selectivity is flat from age" in flat.warnings[0]


def test_a_mild_dome_is_kept():
    folder = "field/real/stocks/georges_bank_winter_flounder"
    assert fitted(folder).objective == fitted(folder, Selectivity="free").objective


@pytest.mark.parametrize(
    ("stock", "then"), [("oldest_never_caught", 596), ("plus_group_changes", 21097), ("vpa_one_q", 8e10)]
)
def test_a_workbook_with_results_of_the_first_release_keeps_its_choices(stock, then):
    inputs = Inputs(open_book(shared(f"field/small/stocks/{stock}"))[0])
    inputs.settings = Settings(inputs.book.find("Settings"), None, EarlierRun(1))
    method = registry.recognise(inputs)
    fit = registry.family(method).read(inputs, method).fit()
    assert ssb(fit)[2016] == pytest.approx(then, rel=0.1 if then > 1e9 else 1e-3)
