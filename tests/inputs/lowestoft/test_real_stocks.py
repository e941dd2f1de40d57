"""Three real stocks: their files against a plain reading, and their fits against published assessments."""

import numpy as np
import pandas as pd
import pytest

import xlstam
from tests.support import schema_errors, shared
from xlstam.commands.opening import open_book
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.standard import read_stock_data

FILES = {
    "north_sea_cod": ("cn.dat", "cw.dat", "sw.dat", "mo.dat", "survey.dat"),
    "irish_sea_herring": ("canum.txt", "weca.txt", "west.txt", "matprop.txt", "fleet.txt"),
    "american_plaice": tuple(f"PLAICE_{name}.dat" for name in ("cn", "cw", "sw", "mo", "survey")),
}


@pytest.mark.parametrize(
    ("stock", "timings", "spawning"),
    [
        ("north_sea_cod", [(0, 0.25), (0.5, 0.75)], (0, 0)),
        ("irish_sea_herring", [(0.7, 0.8)], (0.9, 0.75)),
        ("american_plaice", [(0, 0)] * 4, (0.25, 0.25)),
    ],
)
def test_each_file_goes_to_its_own_table(stock, timings, spawning):
    folder = shared(f"lowestoft/{stock}")
    data = read_stock_data(Inputs(open_book(folder)[0]))
    *names, tuning = FILES[stock]
    for name, table in zip(
        names, (data.catch, data.catch_weights, data.stock_weights, data.maturity), strict=True
    ):
        plain = np.genfromtxt(folder / name, skip_header=5)
        np.testing.assert_allclose(table, plain, rtol=1e-15)
    assert [survey.timing for survey in data.surveys] == timings
    assert (data.f_before_spawning, data.m_before_spawning) == spawning
    last_row = [float(word) for word in (folder / tuning).read_text("ascii").strip().split("\n")[-1].split()]
    assert last_row[1:] in [survey.index.iloc[-1].tolist() for survey in data.surveys]


@pytest.mark.parametrize(
    ("stock", "ages", "columns", "close"),
    [
        ("north_sea_cod", "2 to 4", [0, 2, 4], True),
        ("american_plaice", "6 to 9", [0, 4, 7], True),
        (
            "irish_sea_herring",
            "4 to 6",
            [1, 8, 17],
            False,
        ),  # its assessment has a survey that these files lack
    ],
)
def test_fits_converge_and_follow_the_published_ones(tmp_path, stock, ages, columns, close):
    folder = shared(f"lowestoft/{stock}")
    result = xlstam.fit(folder, tmp_path / "out.xlsx", settings={"Fbar ages": ages}).to_json()
    assert result["converged"]
    published = pd.read_csv(folder / "results_sam_summary.csv", usecols=columns, index_col=0)
    ours = pd.DataFrame(result["summary"]).set_index("year")[["ssb", "fbar"]]
    ratios = (ours / published.set_axis(["ssb", "fbar"], axis=1)).dropna()
    assert len(ratios) > 35
    if close:
        assert ratios.median().between(0.75, 1.33).all()


def test_the_workbook_passes_the_schema(tmp_path):
    (tmp_path / "herring.xlsx").write_bytes(open_book(shared("lowestoft/irish_sea_herring"))[0].content)
    assert schema_errors(tmp_path / "herring.xlsx") == []
