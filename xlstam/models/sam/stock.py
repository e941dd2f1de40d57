"""From SAM's states to the stock at age."""

from dataclasses import dataclass, replace

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.sam.joint import Joint
from xlstam.models.stock import StockAtAge

RECENT_RECRUITMENTS = 10  # years


@dataclass(frozen=True)
class SamStock(StockAtAge):
    """A survey after the last catch gives the assessment year an F of its own."""

    assessment_year_fishing: Array | None = None

    def series(self) -> dict[str, Array]:
        series = super().series()
        if (fishing := self.assessment_year_fishing) is not None:
            biology, row = self.biology, len(self.fishing)
            series["ssb"][-1] = biology.ssb(row, self.numbers[-1], fishing, biology.natural_mortality[row])
            series["fbar"][-1] = fishing @ biology.fbar_share
        return series

    def advanced(self, fishing: Array, recruits: float) -> StockAtAge:
        return StockAtAge.advanced(replace(self, assessment_year_fishing=None), fishing, recruits)


def ends_with_catch(joint: Joint) -> bool:
    """If so the assessment year is no model year, and its numbers are projected."""
    catches = (fleet for fleet in joint.fleets if fleet.kind == "catch")
    return any(fleet.seen[fleet.years == joint.years[-1]].any() for fleet in catches)


def recent_recruitments(joint: Joint, states: Array) -> Array:
    return np.exp(states[: len(joint.years), 0][-RECENT_RECRUITMENTS:])


def projected(joint: Joint, states: Array) -> Array:
    """The states a year after the last, without noise and with the mean of recent recruitments."""
    n, biology = joint.structure.n_ages, joint.biology.stock
    total = joint.f_by_fleet(states[-1:])[0].sum(axis=0) + biology.natural_mortality[biology.row(len(states) - 1)]
    numbers = biology.next_numbers(np.exp(states[-1, :n]), total, recent_recruitments(joint, states).mean())
    return np.concatenate([np.log(numbers), states[-1, n:]])


def through_assessment_year(joint: Joint, states: Array) -> Array:
    return np.vstack([states, projected(joint, states)]) if ends_with_catch(joint) else states


def stock_at_age(name: str, joint: Joint, states: Array) -> SamStock:
    """`states` are [year, state], through the assessment year."""
    by_fleet, biology = joint.f_by_fleet(states), joint.biology.stock
    fishing = by_fleet.sum(axis=1)
    if biology.catch_weights is not None and by_fleet.shape[1] > 1:
        weights = joint.biology.catch_weights
        rows = np.minimum(np.arange(weights.shape[1]), len(states) - 1)
        shares = by_fleet[rows] / np.maximum(fishing[rows, None], 1e-300)
        biology = replace(biology, catch_weights=np.einsum("yfa,fya->ya", shares, weights))
    return SamStock(
        name,
        int(joint.years[0]),
        np.exp(states[:, : joint.structure.n_ages]),
        fishing[:-1],
        biology.lasting(len(states) + 2),
        float(recent_recruitments(joint, states).mean()),
        assessment_year_fishing=fishing[-1] if len(states) == len(joint.years) else None,
    )
