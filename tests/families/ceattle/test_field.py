"""Workbooks on which CEATTLE once failed. Objectives are Rceattle 4.0.1's, or those of a control."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xlstam
from tests.models.ceattle.cases import changed
from tests.support import shared
from xlstam.families.ceattle.family import live_sheets, pages, read
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.run_settings import read_units
from xlstam.models.parameters import Restriction
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.read import read_book

RCEATTLE = {"Behaviour": "Rceattle"}


@cache
def book(name):
    kind = "real" if name.startswith(("goa_", "hake_sea")) else "small"
    return read_book(shared(f"field/{kind}/ceattle/{name}.xlsx"))


def model_of(name, cells=None, **settings):
    inputs = Inputs(changed(book(name), cells or {}), settings)
    return read(inputs, "CEATTLE"), inputs.notes


def data_of(name, **settings):
    with np.printoptions(threshold=10**9, precision=17):
        return repr(model_of(name, **settings)[0].data)


@pytest.mark.parametrize(
    ("name", "settings", "objective", "count"),
    [
        ("given_predator_suitability_frozen", RCEATTLE, 1015.296143, 76),
        ("given_zero_numbers_eaten", RCEATTLE, 986.604204, 73),
        ("leftover_emp_sel_fleet", {}, 1965.958631, 146),
        ("hake_time_varying_na", {"msmMode": 0}, 1967.730901, 149),
        ("ceq4_ration_per_kg", {}, 1966.267590, 146),
        ("goa_cod_2024", {"M1_model": 1}, 3331.111301, 219),
    ],
)
def test_objectives(name, settings, objective, count):
    model = model_of(name, **settings)[0]
    found = model.minimum().minimum
    assert found.converged and found.value == pytest.approx(objective, abs=1e-6) and found.x.size == count


@pytest.mark.parametrize(
    "name", ["tiny_negative_length_share", "v5_default_columns", "v5_index_loglike_ignored"]
)
def test_what_changes_nothing(name):
    assert data_of(name) == data_of("leftover_emp_sel_fleet")


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("leftover_emp_sel_fleet", {}, "no need of: emp_sel 2"),
        ("tiny_negative_length_share", {}, "age_trans_matrix"),
        ("v5_index_loglike_ignored", {}, "AE3: 'Index_loglike' Normal is not applied"),
        ("accumulation_ages_ignored", RCEATTLE, "'Accumatation_age_upper' are not applied"),
        ("est_M1_row_ignored", RCEATTLE, "'est_M1' is not applied"),
        ("hake_random_walk_dropped", RCEATTLE, "'Time_varying_sel' 4 is not applied"),
        ("nonparametric_walk_read_as_penalty", RCEATTLE, "'Time_varying_sel' 4 and its sd are read as"),
    ],
)
def test_what_is_not_applied_is_named(name, settings, message):
    assert any(message in note for note in model_of(name, **settings)[1])


@pytest.mark.parametrize(
    ("name", "parameter"),
    [
        ("est_M1_row_ignored", "ln M1 Prey"),
        ("hake_random_walk_dropped", "sel_coff_dev Predator fishery age 2 1996"),
        ("nonparametric_walk_read_as_penalty", "sel_coff_dev Predator fishery age 2 1996"),
    ],
)
def test_what_is_applied_as_intended(name, parameter):
    assert parameter in model_of(name)[0].parameters.names
    assert parameter not in model_of(name, **RCEATTLE)[0].parameters.names


def test_a_random_walk_in_hake_selectivity_is_charged_for_its_steps():
    model = model_of("hake_random_walk_dropped", msmMode=0)[0]
    x = model.parameters.start.copy()
    still = model.components(x)["selectivity_deviates"]
    assert still == pytest.approx(5 * 29 * np.log(0.2 * np.sqrt(2 * np.pi)))
    for year in range(2010, 2025):
        x[model.parameters.names.index(f"sel_coff_dev Predator fishery age 3 {year}")] = 0.6
    assert model.components(x)["selectivity_deviates"] - still == pytest.approx((0.6 / 0.2) ** 2 / 2)


def test_accumulation_adds_the_tails_of_observed_and_fitted():
    model, whole = (model_of(name)[0] for name in ("accumulation_ages_ignored", "v5_default_columns"))
    name, x = "Ages (1) Predator fishery", whole.parameters.start
    source, every = ({one.name: one for one in each.sources}[name] for each in (model, whole))
    assert source.columns == (3, 4, 5, "6+")
    assert_allclose(source.observed, np.add.reduceat(every.observed, [0, 3, 4, 5], axis=1))
    assert_allclose(model.fitted(x)[name], np.add.reduceat(whole.fitted(x)[name], [0, 3, 4, 5], axis=1))


def test_a_fishery_s_index_follows_its_catch_over_its_f(tmp_path):
    fit = model_of("fishery_index", msmMode=0)[0].fit()
    estimates, index = fit.parameters.estimate, fit.fitted["Index (5) Predator fishery index"]
    f = np.exp([[estimates[f"ln F Predator fishery {year}"]] for year in range(1995, 2025)])
    q = np.exp(estimates["ln q Predator fishery index"])
    assert fit.converged and fit.n_parameters == 147
    assert_allclose(index, q * fit.fitted["Catch (1) Predator fishery"] / f)
    assert_allclose(fit.model.expected(fit.x, fit.stocks)["Index (5) Predator fishery index"][:-1], index)
    (path := tmp_path / "live.xlsx").write_bytes(new_workbook(live_sheets(fit, None)))
    assert xlstam.check(path).ok


@pytest.mark.parametrize(
    ("name", "rule"),
    [
        ("given_numbers_predator", {"HCR": 2, "Ftarget": 0.2}),
        ("given_numbers_predator_hindcast_only", {"HCR": 3}),
    ],
)
def test_a_species_with_given_numbers_gets_no_rule(name, rule):
    fit = model_of(name, **rule, **RCEATTLE)[0].fit()
    shown = {page.name: page for page in pages(fit, read_units(Inputs(book(name)).settings))}
    for page in (shown["Rule reference points"], shown["Rule projection"]):
        assert [table.title for table in page.tables] == ["Prey"] and not page.alerts
        assert "No rule applies to Predator: its numbers are given." in page.notes
    assert [stock.advisable for stock in fit.stocks] == [False, True]
    assert [stock.assumed_years for stock in fit.stocks] == [(), (2025,)]


def test_errors_beside_a_step_selectivity_are_those_with_its_slope_fixed():
    model = model_of("step_selectivity_wrong_errors")[0]
    fit, slope = model.fit(), "ln sel_slp Predator fishery descending"
    held = model.fit(fit.x, [Restriction(slope, "fix", fit.parameters.estimate[slope])])
    assert fit.summary.yield_cv[29] == pytest.approx(0.030, abs=5e-4)
    assert_allclose(fit.summary.ssb_cv, held.summary.ssb_cv, rtol=0.01)


def test_an_sd_that_runs_to_zero_is_held_and_named():
    fit = model_of("random_q_sd_to_zero")[0].fit()
    plain = model_of("leftover_emp_sel_fleet", msmMode=0)[0].fit()
    assert fit.converged and fit.objective == pytest.approx(1969.227253, abs=1e-6)
    assert any("ran to zero, and is held there: ln q_dev sd Prey survey" in one for one in fit.warnings)
    assert_allclose(fit.summary.ssb_cv, plain.summary.ssb_cv, rtol=1e-4)


def test_a_selectivity_that_cancels_a_prior_is_doubted_and_can_be_scaled():
    model = model_of("q_prior_escaped_by_selectivity", msmMode=0)[0]
    (doubt,) = model.doubts(model.fit())
    assert doubt.kind == "cancelled prior" and "Prey survey peaks at 0.0" in doubt.message
    scaled = model_of("q_prior_escaped_by_selectivity", msmMode=0, **{"Scale selectivity": "yes"})[0]
    curves = scaled.evaluate(scaled.parameters.start, "selectivity")["selectivity"]
    assert [curve.max() for curve in curves.values()] == pytest.approx([1] * 4)
