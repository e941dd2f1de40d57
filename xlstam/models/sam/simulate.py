"""What SAM's fleets would show of a given stock."""

from dataclasses import replace

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.sam.fleets import Fleet
from xlstam.models.sam.joint import Joint
from xlstam.models.stock import Integers, StockAtAge


def observations(joint: Joint, x: Array, states: Array, random: np.random.Generator) -> dict[str, Array]:
    """With each fleet's variances and correlations, and its gaps."""
    drawn = {}
    for row, fleet in enumerate(joint.fleets):
        mean, whitening = joint.describe(row, x, states)
        errors = np.linalg.solve(whitening, random.normal(size=(*mean.shape, 1)))[..., 0]
        drawn[fleet.name] = np.where(fleet.seen, np.exp(mean + errors), np.nan)
    return drawn


def expected(joint: Joint, x: Array, states: Array, stock: StockAtAge) -> dict[str, Array]:
    """The catch fleets share the stock's F as they do in `states`, and in later years as in the last."""
    own = joint.f_by_fleet(states)[np.minimum(np.arange(len(stock.years)), len(states) - 1)]
    shares = own / np.maximum(own.sum(axis=1, keepdims=True), 1e-300)
    fishing = shares * np.vstack([stock.fishing, stock.fishing[-1]])[:, None]
    biology, values = replace(joint.biology, stock=stock.biology), {}
    with np.errstate(divide="ignore"):
        log_numbers = np.log(stock.numbers)
    for row, fleet in enumerate(joint.fleets):
        values[fleet.name] = np.exp(
            joint.describe_stock(row, x, stock.years, log_numbers, fishing, biology)[0]
        )
        if fleet.kind in ("catch", "summed"):
            values[fleet.name][-1] = np.nan
    return {fleet.name: values[fleet.name] for fleet in joint.fleets if fleet.kind != "summed"}


def extended(fleet: Fleet, years: Integers, new: Array | None) -> Fleet:
    """`new` has a row for each of `years`, and is NaN but for the new observations."""
    if new is None or not (new > 0).any():
        return fleet
    observed, weights = np.full(new.shape, np.nan), np.full(new.shape, np.nan)
    own = fleet.years[fleet.years <= years[-1]] - years[0]
    observed[own], weights[own] = fleet.observed[: len(own)], fleet.weights[: len(own)]
    observed = np.where(new > 0, new, observed)
    last = years[~np.isnan(observed).all(axis=1)][-1]
    longer = replace(fleet, years=years, observed=observed, weights=weights)
    return longer.part((years >= fleet.years[0]) & (years <= last))


def observed_yield(joint: Joint) -> Array:
    """By model year; NaN in a year without catches."""
    total, weights = np.zeros(len(joint.years)), joint.biology.catch_weights
    for row, fleet in enumerate(joint.fleets):
        if fleet.kind in ("catch", "summed"):
            own = weights[joint.catch_rows.index(row) if fleet.kind == "catch" else 0]
            rows = fleet.years - joint.years[0]
            per_fish = own[np.minimum(rows, len(own) - 1)][:, joint.configuration.columns(fleet)]
            total[rows] += np.nansum(fleet.observed * per_fish, axis=1)
    return np.where(total > 0, total, np.nan)
