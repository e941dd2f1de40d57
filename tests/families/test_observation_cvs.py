"""A CV for each observation, and indices of total numbers, in the fits and on the live sheets."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import xlstam
from tests.workbooks import SIMULATED
from xlstam import PredictionOptions, Stam, Survey, TunedVpa
from xlstam.errors import DataError
from xlstam.families.stam.live_sheet import live_sheet as stam_sheet
from xlstam.families.vpa.live_sheet import live_sheet as vpa_sheet
from xlstam.workbook.graft import new_workbook

DATA, (SURVEY,) = SIMULATED.data, SIMULATED.data.surveys
TOTAL = Survey(0.003 * SIMULATED.numbers.loc[:2010, 4:7].sum(axis=1), "Survey total", ages=(4, 7))
TOTAL = replace(TOTAL, measures="total numbers")


def varied(table):
    values = np.random.default_rng(1).uniform(0.1, 0.5, table.shape)
    return table * 0 + values


def with_cvs():
    surveys = [replace(one, cv=None, observation_cv=varied(one.index)) for one in (SURVEY, TOTAL)]
    return replace(DATA, surveys=surveys, catch_observation_cv=varied(DATA.catch).loc[2003:])


@pytest.mark.parametrize(("model", "half"), [(Stam, 0.5), (TunedVpa, 1)])
def test_each_residual_is_divided_by_its_own_cv(model, half):
    data = with_cvs()
    fit = model(data).fit()
    cvs = {one.name: pd.DataFrame(one.observation_cv) for one in data.surveys}
    cvs["Survey total"].columns = ["Index"]
    if model is Stam:
        cvs["Catch"] = data.catch_observation_cv.fillna(DATA.catch_cv)
    for name, cv in cvs.items():
        expected = half * ((fit.residuals(name) / cv) ** 2).sum().sum()
        assert fit.model.objective_by_source(fit.x)[name] == pytest.approx(expected)


@pytest.mark.parametrize("model", [Stam, TunedVpa])
def test_an_index_of_total_numbers_follows_the_sum_of_its_ages(model):
    fit = model(replace(DATA, surveys=(SURVEY, TOTAL))).fit()
    total = fit.stocks[0].table(fit.stocks[0].numbers).loc[:2010, [4, 5, 6, 7]].sum(axis=1)
    q = fit.fitted["Survey total"][:, 0] / total.to_numpy()
    assert q == pytest.approx(q[0]) and q[0] == pytest.approx(0.003, rel=0.15)


@pytest.mark.parametrize("model", [Stam, TunedVpa])
def test_the_live_sheet_holds_both(model, tmp_path):
    fit = model(with_cvs()).fit()
    sheet = (
        stam_sheet(fit.model, fit.x, PredictionOptions()) if model is Stam else vpa_sheet(fit.model, fit.x)
    )
    (path := tmp_path / "live.xlsx").write_bytes(new_workbook([sheet]))
    assert xlstam.check(path).ok
    assert xlstam.fit(path, settings={"Model": model.name}).fit.objective == pytest.approx(
        fit.objective, abs=1e-8
    )


def test_a_blank_cv_takes_the_mean_of_its_age_and_a_zero_is_refused():
    cv = varied(SURVEY.index)
    cv.loc[2004, 2] = np.nan
    model = Stam(replace(DATA, surveys=(replace(SURVEY, cv=None, observation_cv=cv),)))
    assert model.given_sd[1][3, 1] == pytest.approx(cv[2].mean())
    assert any("lacking in 2004" in note for note in model.notes)
    with pytest.raises(DataError, match="CV of 0"):
        Stam(replace(DATA, surveys=(replace(SURVEY, observation_cv=cv.fillna(0)),)))
