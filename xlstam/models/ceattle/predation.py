"""Who eats whom: suitability and predation mortality. Rows run over all species' columns in turn."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array
from xlstam.engine.products import product
from xlstam.models.ceattle.algebra import Expression, constant, padded, widened
from xlstam.models.ceattle.data import CeattleData
from xlstam.models.ceattle.options import GAMMA, NORMAL, CeattleOptions, of_species
from xlstam.models.ceattle.parameters import Symbols

_FEW_YEARS = 4  # a diet that holds for so few is quicker as a sparse matrix


@dataclass(frozen=True)
class Block:
    """The suitability of some prey rows to some predator rows. Most pairs never meet, and have no block."""

    predators: slice
    prey: slice
    matrices: list[Expression]  # [predator, prey], for each year; one if it stands for all

    def food(self, available: Expression) -> Expression:
        """[predator, year]"""
        if len(self.matrices) == 1:
            return product(self.matrices[0], available[self.prey, :])
        years = zip(self.matrices, ca.horzsplit(available[self.prey, :]), strict=True)
        return ca.horzcat(*(matrix @ column for matrix, column in years))

    def mortality(self, demand: Expression) -> Expression:
        """[prey, year]"""
        if len(self.matrices) == 1:
            return product(self.matrices[0].T, demand[self.predators, :])
        years = zip(self.matrices, ca.horzsplit(demand[self.predators, :]), strict=True)
        return ca.horzcat(*((column.T @ matrix).T for matrix, column in years))


@dataclass(frozen=True)
class Suitability:
    blocks: list[Block]
    other: Expression  # of other food, by predator

    def food(self, available: Expression) -> Expression:
        size = available.shape[0]
        parts = (padded(one.food(available), one.predators, size) for one in self.blocks)
        return sum(parts, ca.DM.zeros(available.shape))

    def mortality(self, demand: Expression) -> Expression:
        size = demand.shape[0]
        parts = (padded(one.mortality(demand), one.prey, size) for one in self.blocks)
        return sum(parts, ca.DM.zeros(demand.shape))

    def matrix(self, year: int) -> Expression:
        """[prey, predator] in the first year (0) or the last (-1)."""
        size = self.other.shape[0]
        parts = (
            padded(padded(one.matrices[year], one.predators, size).T, one.prey, size) for one in self.blocks
        )
        return sum(parts, ca.DM.zeros(size, size))


@dataclass(frozen=True)
class Feeding:
    """One pass's predation. Matrices are [row, year]."""

    suitability: Suitability
    mean_numbers: Expression
    available: Expression  # prey, as the functional response counts them
    per_food: Expression  # 1 over all the food that a predator finds
    demand: Expression  # what a predator row eats for each unit of food it finds
    mortality: Expression


def size_ratios(predators: Array, prey: Array, any_size: bool) -> tuple[Array, Array]:
    """Predator weight over prey weight [..., predator, prey], and 1 where that prey can be eaten."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = predators[..., :, None] / prey[..., None, :]
    edible = np.isfinite(ratios) & (ratios > (0 if any_size else 1))
    return np.where(edible, ratios, 2.0), edible.astype(float)


class FoodWeb:
    """The data of predation, for the hindcast or, with `projected`, for the years after it."""

    def __init__(self, data: CeattleData, options: CeattleOptions, projected: bool = False) -> None:
        self.data, self.options, count = data, options, len(data.years)
        self.starts = np.cumsum([0, *(species.columns for species in data.species)]).tolist()
        environment = data.environment[count:] if projected else data.environment[:count]
        rows = np.full(len(environment), -1) if projected else np.arange(count)
        rations = []
        for species in data.species:
            assert species.bioenergetics is not None and species.foraging is not None
            rations.append(
                species.bioenergetics.ration(
                    environment, species.weights[rows], species.foraging[rows], options.intended
                )
            )
        self.ration = np.hstack(rations)
        self.weights = np.hstack([species.weights[rows] for species in data.species])
        self.other_food = np.repeat([species.other_food for species in data.species], np.diff(self.starts))
        first, last = options.suitability_first_year, options.suitability_last_year
        inside = (data.years >= (first or data.first_year)) & (data.years <= (last or data.last_year))
        self.suitability_years: list[int] = np.flatnonzero(inside).tolist()

    def rows(self, species: int, sex: int = 0, age: int | None = None) -> list[int]:
        return [self.starts[species] + column for column in self.data.species[species].columns_of(sex, age)]

    def span(self, species: int) -> slice:
        return slice(self.starts[species], self.starts[species + 1])

    def eats_any_size(self, predator: int) -> bool:
        """Rceattle asks for a ratio above 0, which only in logarithms means a smaller prey."""
        return of_species(self.options.suitability, predator) == NORMAL and not self.options.intended

    @cached_property
    def diets(self) -> list[tuple[Array, list[int]]]:
        """The empirical predators' diets [predator, prey], each with the years that it holds for."""
        special = {stomach.year for stomach in self.data.stomachs}
        groups: dict[int, list[int]] = {}
        for row in self.suitability_years:
            year = self.data.first_year + row
            groups.setdefault(year if year in special else 0, []).append(row)
        diets = []
        for year, rows in groups.items():
            diet = np.zeros((self.starts[-1],) * 2)
            for stomach in self.data.stomachs:
                empirical = not of_species(self.options.suitability, stomach.predator)
                if empirical and stomach.year in (0, year) and stomach.age is not None:
                    eaten = {
                        row: share
                        for prey, share in zip(stomach.prey, stomach.shares, strict=True)
                        if prey[2] is not None
                        for row in self.rows(*prey)
                    }
                    for predator in self.rows(stomach.predator, stomach.sex, stomach.age):
                        diet[predator, list(eaten)] = list(eaten.values())
            diets.append((diet, rows))
        return [(diet, rows) for diet, rows in diets if diet.any()]

    @cached_property
    def _constants(self) -> tuple[Expression, Expression]:
        return constant(self.weights), constant(self.ration)

    @cached_property
    def _present(self) -> Array:
        """[year, row]: 0 where there is nothing to eat. After the first year, numbers are never quite 0."""
        present = self.weights > 0
        for i, species in enumerate(self.data.species):
            if species.given_numbers is not None:
                present[0, self.span(i)] &= species.given_numbers[0] > 0
        return present.astype(float)

    def available(self, mean_numbers: Expression) -> Expression:
        biomass = mean_numbers * self._constants[0]
        return biomass * mean_numbers if self.options.predation == 2 else biomass

    def empirical(self, available: Expression) -> Block:
        """Each prey's share of the diet over its abundance, scaled to sum to 1 and averaged over years."""
        ever = np.sum([diet for diet, _ in self.diets], axis=0)
        predators, prey = _extent(ever.any(axis=1)), _extent(ever.any(axis=0))
        other_food = self.other_food[predators]
        per_other = np.divide(1, other_food, np.zeros(other_food.size), where=other_food > 0)
        matrix = ca.DM(*ever[predators, prey].shape)
        for whole, years in self.diets:
            diet, present = whole[predators, prey], self._present[years, prey]
            scarcity = 1 / available[prey, years]
            if not present.all():
                scarcity = constant(present) / (available[prey, years] + constant(1 - present))
            # A predator that finds none of its prey has nothing to scale.
            rest = np.where(present @ diet.T > 0, (1 - diet.sum(axis=1)) * per_other, 1.0)
            shares = constant(diet.T) if len(years) > _FEW_YEARS else ca.sparsify(constant(diet.T))
            scale = 1 / (product(shares, scarcity) + constant(rest))
            if shares.is_dense():
                matrix = matrix + shares * product(scale, scarcity.T)
            else:
                matrix = matrix + shares * ca.mac(scale, scarcity.T, ca.MX.zeros(shares.sparsity()))
        return Block(predators, prey, [ca.densify(matrix) / len(self.suitability_years)])

    def parametric(self, symbols: Symbols) -> Suitability:
        """Suitability from the ratio of weights, for the predators that have it."""
        blocks, other = [], []
        for i, species in enumerate(self.data.species):
            if not of_species(self.options.suitability, i):
                other.append(ca.DM.ones(species.columns))
                continue
            odds = ca.exp(symbols("log_phi", i))
            preference = odds / (1 + ca.sum1(odds))
            other.append(ca.repmat(1 / (1 + ca.sum1(odds)), species.columns, 1))
            for k in range(len(self.data.species)):
                if matrices := self._by_size(symbols, i, k, preference[k]):
                    blocks.append(Block(self.span(i), self.span(k), matrices))
        return Suitability(blocks, ca.vertcat(*other))

    def _by_size(self, symbols: Symbols, i: int, k: int, preference: Expression) -> list[Expression]:
        predators, prey = self.weights[:, self.span(i)], self.weights[:, self.span(k)]
        if (predators == predators[0]).all() and (prey == prey[0]).all():
            predators, prey = predators[:1], prey[:1]
        ratios, edible = (
            one.transpose(0, 2, 1).reshape(-1, predators.shape[1])
            for one in size_ratios(predators, prey, self.eats_any_size(i))
        )
        if not edible.any():
            return []
        mode = of_species(self.options.suitability, i)
        sizes = ratios if mode == NORMAL else np.log(ratios)
        centre, width = ca.exp(symbols("log_gam_a", i)), ca.exp(symbols("log_gam_b", i))
        if mode == GAMMA:
            peak = (centre - 1) * width
            logs = (centre - 1) * (constant(np.log(sizes)) - ca.log(peak)) - (constant(sizes) - peak) / width
        else:
            logs = (constant(sizes) - centre) ** 2 * (-0.5 / width**2)
        liking = ca.exp(logs + ca.log(preference))
        return ca.horzsplit(liking if edible.all() else liking * constant(edible), prey.shape[1])

    def suitability(self, mean_numbers: Expression, parametric: Suitability) -> Suitability:
        if not self.diets:
            return parametric
        block = self.empirical(self.available(mean_numbers))
        taken = padded(ca.sum2(block.matrices[0]), block.predators, self.starts[-1])
        return Suitability([block, *parametric.blocks], parametric.other - taken)

    def feed(self, mean_numbers: Expression, suitability: Suitability) -> Feeding:
        available = self.available(mean_numbers)
        other = widened(ca.DM(self.other_food) * suitability.other, mean_numbers.shape[1])
        food = suitability.food(available) + other
        per_food = 1 / food if (self.other_food > 0).all() else (food > 0) / (food + (food <= 0))
        demand = mean_numbers * self._constants[1] * per_food
        mortality = suitability.mortality(demand)
        if self.options.predation == 2 and self.options.intended:
            mortality = mortality * mean_numbers
        return Feeding(suitability, mean_numbers, available, per_food, demand, mortality)

    def exposed(self, feeding: Feeding) -> Expression:
        """The biomass that suitability and demand act on."""
        if self.options.predation == 1 or self.options.intended:
            return feeding.available
        return feeding.mean_numbers * self._constants[0]

    def eaten(self, feeding: Feeding, predator: int) -> Expression:
        """The biomass of each prey row that one species eats, by year."""
        own = self.span(predator)
        blocks = [one for one in feeding.suitability.blocks if overlap(one.predators, own)]
        demand = padded(feeding.demand[own, :], own, self.starts[-1])
        return Suitability(blocks, feeding.suitability.other).mortality(demand) * self.exposed(feeding)


def _extent(marked: np.ndarray) -> slice:
    positions = np.flatnonzero(marked)
    return slice(int(positions[0]), int(positions[-1]) + 1)


def overlap(one: slice, other: slice) -> bool:
    return bool(one.start < other.stop and other.start < one.stop)
