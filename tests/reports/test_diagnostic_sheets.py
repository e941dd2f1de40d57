"""The diagnostics' sheets and charts, against calculations made here."""

from dataclasses import replace

import numpy as np
import pytest

from tests.known_stocks import HERE, simulated
from tests.reports.sheets import drawn, table_on, written
from xlstam import Stam, StamOptions, bootstrap, reference_points
from xlstam.analysis.diagnostics.residuals import residual_tests
from xlstam.analysis.diagnostics.retrospective import retrospective
from xlstam.analysis.diagnostics.verdict import Verdict
from xlstam.analysis.long_term import LongTermNoise
from xlstam.inputs.run_settings import Units
from xlstam.reports.bootstrap_pages import bootstrap_pages
from xlstam.reports.diagnostic_pages import residual_page, retrospective_page, verdict_page
from xlstam.reports.reference_page import reference_page


def small():
    return simulated(years=10, ages=10)


def test_only_a_failed_diagnostic_is_named_at_the_top():
    passed, failed = Verdict("Jitter", "Caution", "."), Verdict("Hindcast", "Fail", ".")
    assert list(verdict_page([passed, failed]).alerts) == ["Failed: Hindcast."]
    assert not verdict_page([passed]).alerts


def test_each_peel_is_a_fit_to_the_data_of_its_day_and_is_drawn(tmp_path):
    fit = small()
    page = retrospective_page(fit, retrospective(fit, 2, workers=HERE), Units())
    shown = table_on(written(page, tmp_path), "Each peel against the full fit, in the peel's last catch year")
    data, year = fit.model.data, 2008
    surveys = tuple(replace(one, index=one.index.loc[: year + 1]) for one in data.surveys)
    then = Stam(replace(data, catch=data.catch.loc[:year], surveys=surveys), StamOptions(3)).fit()
    ssb = [one.summary.set_index("year").ssb[year] for one in (then, fit)]
    assert shown.set_index("Year").SSB[year] == pytest.approx(ssb[0] / ssb[1] - 1, abs=1e-6)
    assert set(drawn(page, "SSB")) == {"All years", "To 2009", "To 2008"}


def test_the_bars_are_the_mean_residuals_and_a_share_of_variance_is_theirs(tmp_path):
    fit = small()
    page = residual_page(fit, residual_tests(fit), Units())
    residuals = fit.residuals("Catch") / fit.model.error_sd(fit.x)["Catch"]
    for pattern, means in (("year", residuals.mean(axis=1)), ("age", residuals.mean())):
        (bars,) = drawn(page, f"Catch by {pattern}").values()
        assert bars.index.tolist() == means.index.tolist() and bars.tolist() == pytest.approx(means.tolist())
    patterns = table_on(written(page, tmp_path), "Patterns").loc["Catch"].set_index("Pattern")
    share = residuals.mean(axis=1).var(ddof=0) / residuals.to_numpy().var()
    assert patterns["Variance explained"]["year"] == pytest.approx(share)


def test_the_long_term_charts_draw_what_their_axes_name():
    fit = small()
    points = reference_points(fit, method="ICES", noise=LongTermNoise(runs=20))
    page, curve = reference_page(fit, [points], Units(), [])[0], points.stochastic.curve
    (catch,) = drawn(page, "Long-term yield").values()
    assert catch.max() == pytest.approx(points.stochastic.points["MSY"], rel=0.01)
    assert catch.iloc[0] == 0 and catch.tolist() == curve["yield"].tolist()[: len(catch)]
    assert "yield" in next(plot.y_title for plot in page.plots if plot.title == "Long-term yield")


def test_an_estimate_outside_its_interval_is_flagged_and_no_other():
    replicates = bootstrap(small(), 30, workers=HERE)
    (own,) = replicates.stocks
    ssb = small().summary.ssb.to_numpy() * np.linspace(0.9, 1.1, 30)[:, None]
    ssb[:, 3] *= 1.2
    ssb[:, 5] /= 1.2
    moved = replace(replicates, stocks=(replace(own, series=own.series | {"ssb": ssb}),))
    page, drawn_values = bootstrap_pages(moved, Units())
    flags = next(table.frame.Flag for table in page.tables if table.title.startswith("SSB"))
    assert flags.index[flags != ""].tolist() == [2004, 2006]
    assert "M multiplier" not in drawn_values.tables[0].frame
