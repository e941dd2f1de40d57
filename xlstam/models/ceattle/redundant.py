"""Free parameters that cannot change the minimum. Fixing them leaves it, and lets the rest have errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlstam.engine.laplace import Mask
from xlstam.engine.minimise import Minimum
from xlstam.engine.objective import Array
from xlstam.errors import listed
from xlstam.models.ceattle.data import Link, Role, Variation
from xlstam.models.ceattle.parameters import FIXED, ParameterTable
from xlstam.models.ceattle.sources import all_series
from xlstam.models.ceattle.start import GUESSES, Start
from xlstam.models.ceattle.system import Group
from xlstam.models.parameters import Parameters

# Those that predation gives no influence of its own, and that are free whether or not a fleet has data.
_OF_FLEETS = (
    *("index_ln_q", "index_q_power", "index_q_beta", "index_q_dev", "index_ln_sd", "catch_ln_sd"),
    *("comp_weights", "ln_sel_slp", "sel_inf", "sel_coff", "ln_sel_slp_dev", "sel_inf_dev"),
)
# Those that the data can push to infinity, with a model that still makes sense there.
_UNLIMITED = (
    *("ln_sel_slp", "sel_inf", "ln_sel_slp_dev", "sel_inf_dev", "sel_coff", "comp_weights"),
    *("diet_comp_weights", "log_phi", "log_gam_b", "ln_Finit"),
)
SDS = ("R_ln_sd", "sel_dev_ln_sd", "index_q_dev_ln_sd", "index_q_ln_sd")
LEAST_LN_SD = -11.0  # of random effects: the objective is that without them, and can still be computed
_VANISHING_LN_SD = -7.0
_STEP_LN_SLOPE = 3.0  # a logistic curve this steep goes from 0 to 1 within one age
_STEEPEST_LN_SLOPE = 9.0  # beyond it, rounding in the midpoint swamps the gradient
_NO_CURVATURE = 1e-3


def at_limits(table: ParameterTable, minimum: Minimum, hessian: Array) -> tuple[Mask, Array]:
    """The parameters that have run so far out that going further changes nothing, and where to hold them."""
    flat = (np.abs(hessian).max(axis=1) < _NO_CURVATURE) & np.isin(table.kinds, _UNLIMITED)
    steep = (table.kinds == "ln_sel_slp") & (minimum.x > _STEP_LN_SLOPE)
    # A midpoint that varies by year can use a step to set one age's selectivity freely, at no penalty.
    sheer = steep & (minimum.x > _STEEPEST_LN_SLOPE)
    far = (flat | steep) & (np.abs(minimum.gradient) < _NO_CURVATURE) | sheer
    far &= ~minimum.held & ~table.random
    return far, np.where(far & sheer, _STEEPEST_LN_SLOPE, minimum.x)


def vanished(table: ParameterTable, bounds: Parameters, x: Array) -> Mask:
    """The standard deviations of random effects that the data have driven to zero."""
    integrated = np.isin(table.species, table.species[table.random])
    free = (bounds.lower < bounds.upper) & (bounds.lower <= LEAST_LN_SD)
    return np.isin(table.kinds, SDS) & integrated & free & (x < _VANISHING_LN_SD)


def fixing(bounds: Parameters, fixed: Mask, values: Array) -> Parameters:
    lower, upper = (np.where(fixed, values, limit) for limit in (bounds.lower, bounds.upper))
    return replace(bounds, lower=lower, upper=upper)


def without_redundant(groups: Sequence[Group], bounds: Parameters) -> tuple[Parameters, list[str]]:
    notes = []
    reasons = {
        "No data bear on {}": _inert(groups, len(bounds.names)),
        "Time blocks take the place of {}": _replaced_by_blocks(groups[0].table, bounds),
    }
    for reason, fixed in reasons.items():
        if (fixed := fixed & (bounds.lower < bounds.upper)).any():
            bounds = fixing(bounds, fixed, bounds.start)
            notes.append(
                f"{reason.format(listed(np.array(bounds.names)[fixed]))}: fixed at the starting values."
            )
    return bounds, notes


def _inert(groups: Sequence[Group], size: int) -> Mask:
    """Such as the q of a survey without an index: their gradient is 0 at a point chosen at random."""
    table, slopes, random = groups[0].table, np.zeros(size), np.random.default_rng(0)
    for group in groups:
        x = Start(group, table.parameters.start).guessed(GUESSES[0])[group.positions]
        objective = group.equations(False).objective.given(group.vector())
        slopes[group.positions] = objective.value_gradient(x + 0.1 * random.normal(size=x.size))[1]
    return (np.abs(slopes) < 1e-10) & np.isin(table.kinds, _OF_FLEETS)


def _replaced_by_blocks(table: ParameterTable, bounds: Parameters) -> Mask:
    """A mean to which every year that matters adds the free deviation of a block."""
    data, estimated = table.data, np.append(bounds.lower < bounds.upper, False)
    replaced, needed, every = np.zeros_like(estimated), np.zeros_like(estimated), all_series(data)
    for f, fleet in enumerate(data.fleets):
        own = [one for one in every if one.fleet == f]
        seen, indexed = (
            np.isin(data.years, [year for one in some for year in one.source.years])
            for some in (own, [one for one in own if one.kind == "series"])
        )
        if fleet.role == Role.Fishery:
            seen = table.blocks["ln_F", f].ids != FIXED
        curve = fleet.selectivity.variation == Variation.Block
        scale = fleet.catchability.variation == Variation.Block and fleet.catchability.link == Link.Estimated
        for mean, deviations, years, in_blocks in (
            ("ln_sel_slp", "ln_sel_slp_dev", seen, curve),
            ("sel_inf", "sel_inf_dev", seen, curve),
            ("index_ln_q", "index_q_dev", indexed, scale),
        ):
            if (mean, f) in table.blocks and fleet.role != Role.Off:
                covered = in_blocks & estimated[table.blocks[deviations, f].ids][..., years].all(axis=-1)
                replaced[table.blocks[mean, f].ids[covered]] = True
                needed[table.blocks[mean, f].ids[~covered]] = True
    return (replaced & ~needed)[:-1]
