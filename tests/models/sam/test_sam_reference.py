"""Against the R package's own results, at the tolerances that come with them."""

import numpy as np
import pytest

from tests.sam_cases import CASES, STOCKS, reference, sam_fit, sam_folder, sam_model
from xlstam.analysis.diagnostics.retrospective import retrospective
from xlstam.engine.parallel import Workers
from xlstam.engine.sparse_laplace import NO_STATE
from xlstam.models.sam.configuration import default_configuration
from xlstam.models.sam.fleets import fleets_of
from xlstam.models.sam.joint import Joint

DIAGNOSED = ("north_sea_cod", "north_sea_saithe", "blue_whiting")
SERIES = {"ssb": "ssb", "fbar": "fbar", "recruitment": "recruitment", "biomass": "tsb", "yield": "catch"}


def in_our_order(model, expected, what):
    return np.array(
        [expected["parameters"][slot.vector][what][slot.number] for slot in model.layout.slots], float
    )


@pytest.mark.parametrize(("stock", "variant"), CASES)
def test_the_fit_is_sams(stock, variant):
    fit, expected = sam_fit(stock, variant), reference(stock, variant)
    assert fit.converged
    assert fit.objective == pytest.approx(expected["objective"], abs=1e-5)
    assert sum(fit.components.values()) == pytest.approx(fit.objective)
    assert fit.n_parameters == expected["n_fixed"]
    for ours, theirs in (SERIES | ({"landings": "landings"} if "landings" in fit.summary else {})).items():
        rows = fit.summary.iloc[: len(expected[theirs]["estimate"])]
        np.testing.assert_allclose(rows[ours], expected[theirs]["estimate"], rtol=1e-5)
        np.testing.assert_allclose(rows[f"{ours}_cv"], expected[theirs]["se_log"], rtol=1e-2)
    errors = in_our_order(fit.model, expected, "se")[fit.estimated]
    np.testing.assert_allclose(fit.parameters.se[fit.estimated], errors, rtol=1e-2)
    if not variant:
        np.testing.assert_allclose(
            fit.state_errors, np.hstack([expected["logN_se"], expected["logF_se"]]), 1e-2
        )


@pytest.mark.parametrize(("stock", "variant"), CASES)
def test_the_joint_objective_at_sams_values(stock, variant):
    model, expected = sam_model(stock, variant), reference(stock, variant)
    joint = Joint(model.layout, model.biology, every_gap=True)
    states = np.zeros(expected["n_random"])
    states[joint.states] = np.hstack([expected["logN"], expected["logF"]])
    states[np.sort(np.concatenate([at[at != NO_STATE] for at in joint.gap_states]))] = expected["missing"]
    parameters = joint.parameters(in_our_order(model, expected, "estimate"))
    assert joint.laplace.joint(parameters, states) == pytest.approx(expected["joint_objective"], abs=1e-7)


@pytest.mark.parametrize("stock", STOCKS)
def test_the_defaults_are_sams(stock):
    found = sam_folder(stock, "default.cfg")
    data = type(found.stock.data)(**vars(found.stock.data) | {"fbar_ages": None})
    ours = default_configuration(data, fleets_of(data, found.catch_fleets))
    assert ours.differences(found.configuration) == []


@pytest.mark.parametrize("stock", DIAGNOSED)
def test_mohns_rho(stock):
    result, expected = retrospective(sam_fit(stock), 5, workers=Workers(1)), reference(stock)["retrospective"]
    assert result.rho.iloc[0].to_dict() == pytest.approx(expected["mohn_rho"], abs=1e-5)
    assert result.peels.year.tolist() == [peel["last_year"] for peel in expected["peels"]]
    objectives = [peel["objective"] for peel in expected["peels"]]
    assert [peel.objective for peel in result.fits] == pytest.approx(objectives, abs=1e-5)


# Where R's search for the states stopped early, the value that it reports after that observation is too high
# or too low. That moves the next residual by as much the other way, on the scale of ln r² + r².
STOPPED_EARLY = {
    "north_sea_cod": [(1965, 1, 5)],
    "blue_whiting": [(1983, 1, 5), (1984, 1, 9), (1990, 1, 6)],
}


@pytest.mark.parametrize("stock", DIAGNOSED)
def test_one_step_ahead_residuals(stock):
    fit, listing = sam_fit(stock), reference(stock)["observations"]
    cells = list(zip(listing["year"], listing["fleet"], listing["age"], strict=True))
    grids = [(one, fit.one_step_residuals[one.name]) for one in fit.model.fleets]
    ours = np.array(
        [grids[k - 1][1][y - grids[k - 1][0].years[0], a - grids[k - 1][0].ages[0]] for y, k, a in cells]
    )
    theirs = np.array(reference(stock)["residuals"]["residual"], dtype=float)
    compared = np.array(listing["year"]) >= listing["year"][0] + 2
    assert np.isnan(ours[~compared]).all()
    for cell in STOPPED_EARLY.get(stock, ()):
        pair = cells.index(cell) + np.arange(2)
        compared[pair] = False
        together = [(np.log(r[pair] ** 2) + r[pair] ** 2).sum() for r in (ours, theirs)]
        assert together[0] == pytest.approx(together[1], abs=2e-3)
    np.testing.assert_allclose(ours[compared], theirs[compared], atol=2e-3)
