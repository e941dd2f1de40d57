"""One-step-ahead residuals: each observation against what those before it predict.

Unlike ln(observed / fitted), they are independent and standard normal if the model is right.
"""

import numpy as np

from xlstam.engine.objective import Array
from xlstam.engine.sparse_laplace import HALF_LOG_TAU, NO_STATE, Mode, SparseLaplace, Term
from xlstam.models.sam.equations import wide_prior
from xlstam.models.sam.joint import Joint

_PRIOR_SD = 10.0  # of the first year's states and of missing observations, which nothing else would determine
_BLIND_YEARS = 2  # in which a prediction rests on that prior, and not on data


def one_step_residuals(joint: Joint, x: Array, states: Array) -> dict[str, Array]:
    """`joint` has a state for every gap, and is used up. The first two years have no residuals.

    Observations are taken in by year, fleet and age. Later years are left out, since with no
    observations their states integrate to 1.
    """
    parameters, fitted = joint.parameters(x), joint.start(x, states)
    residuals = {fleet.name: np.full(fleet.observed.shape, np.nan) for fleet in joint.fleets}
    observing = [part for part in joint.parts if part.name in residuals]
    rows = {fleet.name: row for row, fleet in enumerate(joint.fleets)}
    for part in observing:
        part.term.data[:, : len(joint.fleets[rows[part.name]].ages)] = 0.0
    gaps = np.concatenate([at[at != NO_STATE] for at in joint.gap_states])
    wide = np.sort(np.concatenate([joint.states[0], gaps]))[:, None]
    prior = Term(wide_prior(_PRIOR_SD), wide, np.full(wide.shape, joint.layout.zero), np.zeros(wide.shape))

    current = fitted[:0]
    for year, end in zip(joint.years, joint.ends, strict=True):
        terms = [part.term.first(int((part.years <= year).sum())) for part in joint.parts]
        laplace = SparseLaplace([*terms, prior.first(int((wide < end).sum()))], int(end))
        current = np.concatenate([current, fitted[len(current) : end]])
        before = laplace.mode(parameters, current)
        for part in (part for part in observing if year in part.years):
            row = rows[part.name]
            fleet, included = joint.fleets[row], part.term.data[np.searchsorted(part.years, year)]
            own = int(np.searchsorted(fleet.years, year))
            for column in range(len(fleet.ages)):
                included[column] = 1.0
                current = current if before is None else before.states
                after = laplace.mode(parameters, current) or laplace.mode(parameters, fitted[:end])
                if before and after and fleet.seen[own, column]:
                    position = joint.observed_at[row][own, column]
                    residuals[fleet.name][own, column] = _residual(before, after, position)
                before = after
        current = fitted[:end] if before is None else before.states
    for fleet in joint.fleets:
        residuals[fleet.name][fleet.years < joint.years[0] + _BLIND_YEARS] = np.nan
    return residuals


def _residual(before: Mode, after: Mode, position: int) -> float:
    """The r for which a normal density would have the same height and slope at the observation."""
    from scipy.special import wrightomega

    slope = after.gradient[position]
    if slope == 0:
        return 0.0
    square = wrightomega(2 * (np.log(abs(slope)) + after.value - before.value - HALF_LOG_TAU))
    return float(np.sign(slope) * np.sqrt(square))
