"""From SAM's states to the stock at age."""

from dataclasses import dataclass, replace

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.dynamics import Dynamics
from xlstam.models.sam.equations import log_recruitment
from xlstam.models.sam.joint import Joint
from xlstam.models.sam.parameters import recruitment_periods
from xlstam.models.stock import StockAtAge

RECENT_RECRUITMENTS = 10  # years


@dataclass(frozen=True)
class SurveyedAhead(StockAtAge):
    """A survey after the last catch gives the assessment year an estimated Fbar."""

    def series(self) -> dict[str, Array]:
        series = super().series()
        series["fbar"][-1] = self.assessment_year_fishing @ self.biology.fbar_share
        return series


def ends_with_catch(joint: Joint) -> bool:
    """If so the assessment year is no model year, and its numbers are projected."""
    catches = (fleet for fleet in joint.fleets if fleet.kind == "catch")
    return any(fleet.seen[fleet.years == joint.years[-1]].any() for fleet in catches)


def recent_recruitments(joint: Joint, states: Array) -> Array:
    return np.exp(states[: len(joint.years), 0][-RECENT_RECRUITMENTS:])


def projected(joint: Joint, states: Array) -> Array:
    """The states a year after the last, as SAM forecasts them: with the new year's M, and no noise."""
    n, biology = joint.structure.n_ages, replace(joint.biology.stock, plus_group=True)
    total = joint.f_by_fleet(states[-1:])[0].sum(axis=0) + biology.natural_mortality[biology.row(len(states))]
    numbers = biology.next_numbers(np.exp(states[-1, :n]), total, recent_recruitments(joint, states).mean())
    return np.concatenate([np.log(numbers), states[-1, n:]])


def dynamics_of(joint: Joint, x: Array) -> Dynamics:
    """Without the assessment year's F, which `stock_at_age` gives it."""
    n, parameters = joint.structure.n_ages, joint.parameters(x)
    numbers = np.arange(joint.structure.n_states - n)
    f_states = (np.array(joint.structure.f_states) == numbers[:, None, None]).sum(axis=1).astype(float)
    covariance = np.zeros((len(numbers), len(numbers)))
    for row, (own, places, positions) in joint.f_walks.items():
        log_sd, rho = parameters[positions[:-1]], np.tanh(parameters[positions[-1]])
        apart = np.abs(np.subtract.outer(own, own))
        if joint.configuration.f_correlation[row] != "by distance":
            apart = np.minimum(apart, 1)
        covariance[np.ix_(places - n, places - n)] = rho**apart * np.exp(np.add.outer(log_sd, log_sd))
    numbers_sd = np.exp(parameters[joint.layout.at("logSdLogN", joint.configuration.numbers_sd)])
    return Dynamics(np.zeros(n), numbers_sd, f_states, covariance, RECENT_RECRUITMENTS)


def through_assessment_year(joint: Joint, states: Array) -> Array:
    return np.vstack([states, projected(joint, states)]) if ends_with_catch(joint) else states


def stock_at_age(name: str, joint: Joint, states: Array, dynamics: Dynamics) -> StockAtAge:
    """`states` are [year, state], through the assessment year."""
    by_fleet, biology = joint.f_by_fleet(states), joint.biology.stock
    fishing = by_fleet.sum(axis=1)
    if biology.catch_weights is not None and by_fleet.shape[1] > 1:
        weights = joint.biology.catch_weights
        rows = np.minimum(np.arange(weights.shape[1]), len(states) - 1)
        shares = by_fleet[rows] / np.maximum(fishing[rows, None], 1e-300)
        biology = replace(biology, catch_weights=np.einsum("yfa,fya->ya", shares, weights))
    estimated = len(states) == len(joint.years)
    return (SurveyedAhead if estimated else StockAtAge)(
        name,
        int(joint.years[0]),
        np.exp(states[:, : joint.structure.n_ages]),
        fishing[:-1],
        biology.lasting(len(states) + 2),
        float(recent_recruitments(joint, states).mean()),
        assumed_years=() if estimated else (int(joint.years[-1]) + 1,),
        dynamics=replace(dynamics, assessment_year_fishing=fishing[-1]),
    )


def process_errors(joint: Joint, x: Array, states: Array) -> Array:
    """[year after the first, state]: how far each state is from what the year before leads one to expect."""
    n, biology, form = joint.structure.n_ages, joint.biology.stock, joint.configuration.recruitment
    rows = np.minimum(np.arange(len(states)), len(biology.natural_mortality) - 1)
    numbers, fishing = np.exp(states[:, :n]), joint.f_by_fleet(states).sum(axis=1)
    natural, expected = biology.natural_mortality[rows], states[:-1].copy()
    expected[:, 1:n] = np.log(biology.next_numbers(numbers, fishing + natural, 1.0))[:-1, 1:]
    parameters = joint.parameters(x)
    if form == "constant mean":
        periods = recruitment_periods(joint.configuration, joint.years[1:])
        expected[:, 0] = parameters[joint.layout.at("rec_pars", periods)]
    elif form != "random walk":
        ssb = biology.lasting(len(states)).ssb(slice(len(states)), numbers, fishing, natural)
        first, second = parameters[joint.layout.at("rec_pars", [0, 1])].tolist()
        expected[:, 0] = [
            float(log_recruitment(form, one, first, second)) for one in np.log(ssb[joint.parent_rows])
        ]
    return states[1:] - expected
