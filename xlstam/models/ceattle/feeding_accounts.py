"""The bookkeeping of predation: ration, food and M2 from suitability and mean numbers, for the live sheet.

It shares no arithmetic with the model's equations, so each is a check on the other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.ceattle.model import Ceattle
from xlstam.models.ceattle.options import GAMMA, NORMAL, of_species
from xlstam.models.ceattle.predation import FoodWeb, size_ratios


@dataclass(frozen=True)
class SizePreference:
    """A parametric suitability."""

    mode: int
    any_size: bool  # whether prey larger than the predator are eaten too
    centre: float
    width: float
    shares: Array  # the highest suitability of each species

    def suitability(self, predators: Array, prey: Array, k: int) -> Array:
        """[year, predator, prey], from the weights of both."""
        ratios, edible = size_ratios(predators, prey, self.any_size)
        size = ratios if self.mode == NORMAL else np.log(ratios)
        if self.mode == GAMMA:
            peak = (self.centre - 1) * self.width
            logs = (self.centre - 1) * np.log(size / peak) - (size - peak) / self.width
        else:
            logs = -0.5 * ((size - self.centre) / self.width) ** 2
        return self.shares[k] * edible * np.exp(logs)


@dataclass(frozen=True)
class Predator:
    series: Array  # by year: other food and Pvalue; for an allometric ration also days, f(T), CA and CB
    foraging: Array
    tables: dict[int, Array]  # empirical suitability [predator, prey], by prey species
    preference: SizePreference | None = None


@dataclass(frozen=True)
class FeedingAccount:
    """By species. Arrays are [year, column]."""

    prey_power: int  # of the mean numbers in available food: 2 for Type III
    switching: bool  # whether M2 has the prey's numbers as a factor, as a true Type III has
    weights: tuple[Array, ...]
    mean_numbers: dict[int, Array]
    m1: dict[int, Array]  # of the species that are eaten; one row
    predators: dict[int, Predator]

    def prey_of(self, p: int) -> list[int]:
        predator = self.predators[p]
        if predator.preference is None:
            return list(predator.tables)
        return [k for k in self.m1 if can_eat(self.weights[p], self.weights[k], predator.preference.any_size)]

    def predators_of(self, k: int) -> list[int]:
        return [p for p in self.predators if k in self.prey_of(p)]

    def ration(self, p: int) -> Array:
        predator = self.predators[p]
        _, p_value, *allometry = predator.series.T[:, :, None]
        if not allometry:
            return p_value * predator.foraging
        days, warmth, ca, cb = allometry
        return p_value * days * warmth * ca * predator.foraging * (1000 * self.weights[p]) ** (1 + cb) / 1000

    @cached_property
    def _suitability(self) -> dict[tuple[int, int], Array]:
        """[year, predator, prey]; one year may stand for all."""
        return {
            (p, k): one.preference.suitability(self.weights[p], self.weights[k], k)
            if one.preference
            else one.tables[k][None]
            for p, one in self.predators.items()
            for k in self.prey_of(p)
        }

    def food_from(self, p: int, k: int) -> Array:
        available = self.mean_numbers[k] ** self.prey_power * self.weights[k]
        return (self._suitability[p, k] @ available[:, :, None])[:, :, 0]

    def food(self, p: int) -> Array:
        predator = self.predators[p]
        taken = sum(table.sum(axis=1) for table in predator.tables.values())
        if predator.preference:
            taken = predator.preference.shares.sum()
        return predator.series[:, :1] * (1 - taken) + sum(self.food_from(p, k) for k in self.prey_of(p))

    def demand(self, p: int) -> Array:
        """What the predators of an age eat together, for each unit of food that they find."""
        food = self.food(p)
        return np.divide(self.mean_numbers[p] * self.ration(p), food, np.zeros(food.shape), where=food > 0)

    def m2(self, k: int) -> Array:
        parts = (self.demand(p)[:, None] @ self._suitability[p, k] for p in self.predators_of(k))
        mortality = sum(parts, np.zeros_like(self.mean_numbers[k][:, None]))[:, 0]
        return mortality * self.mean_numbers[k] if self.switching else mortality

    def eaten(self, p: int, k: int) -> Array:
        """Biomass, by year."""
        return (self.demand(p) * self.food_from(p, k)).sum(axis=1)


def can_eat(predators: Array, prey: Array, any_size: bool) -> bool:
    lightest = np.where(prey > 0, prey, np.inf).min(axis=1)
    heaviest = predators.max(axis=1)
    return bool(((heaviest > 0) & np.isfinite(lightest) & (any_size | (heaviest > lightest))).any())


def feeding_account(model: Ceattle, x: Array) -> FeedingAccount | None:
    """Of the pass whose M2 the fitted stocks suffer. With a single pass, they suffer none."""
    data, options = model.data, model.options
    if not options.predation or options.passes < 2:
        return None
    web, found = FoodWeb(data, options), model.evaluate(x, "feeding", "M1")
    every = range(len(data.species))
    weights, predators, eaten = tuple(one.weights for one in data.species), {}, set[int]()
    for p in every:
        predator = _predator(model, web, x, p, found["feeding"]["suitability"][web.span(p)])
        prey = list(predator.tables)
        if liking := predator.preference:
            prey = [k for k in every if can_eat(weights[p], weights[k], liking.any_size)]
        if prey:
            predators[p] = predator
            eaten.update(prey)
    if not predators:
        return None
    return FeedingAccount(
        options.predation,
        options.predation == 2 and options.intended,
        weights,
        {i: found["feeding"]["mean numbers"][:, web.span(i)] for i in sorted(eaten | set(predators))},
        {k: found["M1"][k] for k in sorted(eaten)},
        predators,
    )


def _predator(model: Ceattle, web: FoodWeb, x: Array, p: int, suitability: Array) -> Predator:
    species, count = model.data.species[p], len(model.data.years)
    eating, columns = species.bioenergetics, list[Array | float]()
    assert eating is not None and species.foraging is not None
    if eating.equation != 4:
        warmth = eating.temperature_effect(model.data.environment[:count])
        columns = [eating.days, warmth, eating.ca, eating.cb]
    elif model.options.intended:
        columns = [1.0, 1.0, 1.0, 0.0]
    series = np.column_stack([np.full(count, one) for one in (species.other_food, eating.p_value, *columns)])
    if not (mode := of_species(model.options.suitability, p)):
        tables = {k: suitability[:, web.span(k)] for k in range(len(model.data.species))}
        return Predator(series, species.foraging, {k: table for k, table in tables.items() if table.any()})
    centre, width, odds = (
        np.exp(model.table.blocks[kind, p].at(x)) for kind in ("log_gam_a", "log_gam_b", "log_phi")
    )
    preference = SizePreference(
        mode, web.eats_any_size(p), float(centre), float(width), odds / (1 + odds.sum())
    )
    return Predator(series, species.foraging, {}, preference)
