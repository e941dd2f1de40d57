"""ASAP's fleets, each with an age composition and a total weight, as one catch in numbers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import InputError, listed
from xlstam.inputs.asap.file import AsapFile, Fleet
from xlstam.inputs.asap.values import Block
from xlstam.inputs.lowestoft.text import where

_MOST_RAISED = 0.2  # the share of a year's weight that may borrow the other fleets' age composition


@dataclass(frozen=True)
class _Part:
    """A fleet's landings, or its dead discards."""

    numbers: Array  # [year, age]
    weights: Array
    unaged: Array  # the weight in each year that has no age composition


def fishery(file: AsapFile, notes: list[str]) -> dict[str, pd.DataFrame | pd.Series]:
    """The fishery's tables, by their names in StockData."""
    years = np.array(file.years)
    landed = [_scaled(file, fleet, fleet.catch, fleet.catch_weights, notes) for fleet in file.fleets]
    thrown = [_discards(file, fleet, kept, notes) for fleet, kept in zip(file.fleets, landed, strict=True)]
    numbers, weights = _together([*landed, *thrown], file.catch_weights.values)
    aged, unaged = np.nansum(numbers * weights, axis=1), sum(part.unaged for part in (*landed, *thrown))
    total = aged + unaged
    blank = (unaged > _MOST_RAISED * total) | (total == 0)
    if blank.all():
        raise InputError(
            "no year has an age composition for most of its catch, and xlstam's models need the catch at "
            "age. Add compositions.",
            where(file.name, file.fleets[0].catch.lines),
        )
    notes.append("The catch in numbers is each year's age composition, scaled to its total weight.")
    discarding = any(part.numbers.any() for part in thrown)
    if len(file.fleets) > 1 or discarding:
        names = listed(fleet.name for fleet in file.fleets) + (
            ", with the dead discards" if discarding else ""
        )
        notes.append(f"The catch adds up {names}. ASAP's selectivity by fleet is not carried over.")
    if (raised := ~blank & (unaged > 0)).any():
        notes.append(f"In {listed(years[raised])}, the catch with no age composition takes that of the rest.")
    if blank.any():
        notes.append(
            f"The catch at age is blank in {listed(years[blank])}, for want of age compositions. A fit "
            "starts in the first year that has them."
        )
    raising = np.divide(total, aged, np.full(len(years), np.nan), where=~blank)
    tables = {"catch": numbers * raising[:, None], "catch_weights": weights}
    if discarding:
        kept, tables["landing_weights"] = _together(landed, file.catch_weights.values)
        tables["landed_fraction"] = np.divide(kept, numbers, np.ones_like(kept), where=numbers > 0).clip(0, 1)
    frames = {name: pd.DataFrame(table, years, list(file.ages)) for name, table in tables.items()}
    return frames | ({"landings": pd.Series(total, years)} if total[blank].any() else {})


def _scaled(file: AsapFile, fleet: Fleet, block: Block, weights: Block, notes: list[str]) -> _Part:
    """ASAP takes only proportions from the ages, so their own unit does not matter."""
    years, inside = np.array(file.years), np.isin(file.ages, fleet.ages)
    given, total = (np.where(part > 0, part, 0.0) for part in (block.values[:, :-1], block.values[:, -1]))
    mix, place = np.where(inside, given, 0.0), where(file.name, block.lines)
    if given[:, ~inside].any():
        ages = listed(np.array(file.ages)[~inside & given.any(axis=0)])
        notes.append(f"{place}: age {ages} is outside the ages of {fleet.name}, and left out as in ASAP.")
    if (unscaled := mix.any(axis=1) & (total == 0)).any():
        notes.append(f"{place}: no total weight in {listed(years[unscaled])}, so no catch, as in ASAP.")
    if (lacking := ((mix > 0) & ~(weights.values >= 0)).any(axis=1) & (total > 0)).any():
        lines = np.array(weights.lines)[lacking].tolist()
        raise InputError(
            f"{block.name} needs these weights, to be scaled. Fill them in.", where(file.name, lines)
        )
    weight = np.where(mix > 0, mix * weights.values, 0.0).sum(axis=1)
    if (weightless := mix.any(axis=1) & (total > 0) & (weight == 0)).any():
        raise InputError(
            f"{weights.name} is 0 here, so {block.name} cannot be scaled to its total. Fill it in, or "
            "correct the weight pointers.",
            where(file.name, np.array(weights.lines)[weightless].tolist()),
        )
    if block is fleet.catch and (ignored := (weight > 0) & (total > 0) & ~(fleet.sample_size > 0)).any():
        notes.append(
            f"{place}: the age compositions of {listed(years[ignored])} have a sample size of 0, so ASAP "
            "ignores them. They are used here: set them to 0 if they are not data."
        )
    scale = np.divide(total, weight, np.zeros_like(total), where=weight > 0)
    return _Part(mix * scale[:, None], weights.values, np.where(weight > 0, 0.0, total))


def _discards(file: AsapFile, fleet: Fleet, landed: _Part, notes: list[str]) -> _Part:
    """Those observed; without any, those that the proportion released and its mortality imply."""
    observed = _scaled(file, fleet, fleet.discards, fleet.discard_weights, notes)
    released = np.where(fleet.released.values > 0, fleet.released.values, 0.0)
    if (
        observed.numbers.any()
        or observed.unaged.any()
        or not (fleet.release_mortality > 0 and released.any())
    ):
        return observed
    if (all_released := (released >= 1).any(axis=1)).any():
        raise InputError(
            f"{fleet.name} releases every fish of some age, and has no discard data, so the number that die "
            "is unknown. Give its discards.",
            where(file.name, np.array(fleet.released.lines)[all_released].tolist()),
        )
    notes.append(
        f"{fleet.name} has no discard data. Its dead discards are worked out from the proportion released "
        f"and a release mortality of {fleet.release_mortality:g}."
    )
    dead = landed.numbers * released / (1 - released) * fleet.release_mortality
    return _Part(dead, observed.weights, observed.unaged)


def _together(parts: list[_Part], otherwise: Array) -> tuple[Array, Array]:
    """The summed numbers and their mean weight. Where no fish was caught, the weight is `otherwise`."""
    numbers = np.sum([part.numbers for part in parts], axis=0)
    caught = [part for part in parts if part.numbers.any()]
    if caught and all(np.array_equal(part.weights, caught[0].weights) for part in caught):
        weights = caught[0].weights
    else:
        biomass = np.sum([np.where(p.numbers > 0, p.numbers * p.weights, 0.0) for p in parts], axis=0)
        weights = np.divide(biomass, numbers, otherwise.copy(), where=numbers > 0)
    return numbers, np.where(weights >= 0, weights, np.nan)
