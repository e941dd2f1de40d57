import numpy as np
import pandas as pd
import pytest

from xlstam.errors import DataError
from xlstam.models.stock_data import StockData, Survey


def table(*rows):
    return pd.DataFrame(rows, range(2001, 2001 + len(rows)), [1, 2, 3], dtype=float)


CATCH = table([50, 30, 10], [60, 10, 30])


def test_the_assessment_year_takes_the_last_mix_of_ages_in_the_plus_group():
    weights, maturity = table([1, 2, 4], [1, 2, 4], [1, 3, 7]), table(*[[0, 0.2, 1]] * 3)
    merged = StockData(CATCH, 0.2, stock_weights=weights, maturity=maturity).with_plus_group(2)
    assert merged.stock_weights[2].tolist() == pytest.approx([100 / 40, 140 / 40, (10 * 3 + 30 * 7) / 40])
    assert merged.maturity[2].tolist() == pytest.approx([16 / 40, 32 / 40, 32 / 40])


@pytest.mark.parametrize("field", ["landing_weights", "catch_weights"])
def test_a_plus_group_keeps_the_weight_landed(field):
    fraction, weights = table([0, 0.5, 1], [0.1, 0.2, 0.9]), pd.Series([1.0, 2, 5], [1, 2, 3])
    merged = StockData(CATCH, 0.2, landed_fraction=fraction, **{field: weights}).with_plus_group(2)
    landed = (merged.catch * merged.landed_fraction * merged.landing_weights).sum(axis=1)
    assert landed.tolist() == pytest.approx([30 + 50, 6 + 4 + 135])


def test_a_plus_group_has_the_cv_of_a_sum_and_stays_within_an_index():
    index = Survey(pd.Series([1.0, 2], [2001, 2002]), measures="total numbers", ages=(1, 3))
    cv = table([0.1, 0.1, 0.4], [0.1, np.nan, 0.2])
    merged = StockData(CATCH, 0.2, (index,), catch_observation_cv=cv).with_plus_group(2)
    assert merged.catch_observation_cv[2].tolist() == pytest.approx([5 / 40, np.nan], nan_ok=True)
    assert merged.surveys[0].ages == (1, 2)


def test_cvs_of_observations_follow_their_years():
    survey = Survey(CATCH, observation_cv=table([0.1, 0.2, 0.3], [0.4, 0.5, 0.6]))
    data = StockData(CATCH, 0.2, (survey,), catch_observation_cv=table([0.1, 0.2, 0.3]))
    assert data.catch_observation_cv.loc[2002].isna().all()
    assert data.until(2001).surveys[0].observation_cv.to_numpy().tolist() == [[0.1, 0.2, 0.3]]
    with pytest.raises(DataError, match="by year and age"):
        Survey(CATCH, observation_cv=pd.Series([0.1], [2001]))
