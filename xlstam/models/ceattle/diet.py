"""Predicted stomach contents and their likelihood, for predators with a parametric suitability."""

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array
from xlstam.engine.products import product
from xlstam.models.ceattle.algebra import Expression, constant, floored, mapped
from xlstam.models.ceattle.data import CeattleData, Stomach
from xlstam.models.ceattle.likelihoods import OFFSET, Observed, proportions
from xlstam.models.ceattle.parameters import Symbols
from xlstam.models.ceattle.predation import Block, Feeding, FoodWeb

_ABSENT = 1e-30  # added to numbers, so that a mean over predators of which there are none is defined


def stomachs_of(data: CeattleData, predator: int) -> list[Stomach]:
    return [
        s for s in data.stomachs if s.predator == predator and s.year <= data.last_year and s.sample_size > 0
    ]


def _summing(groups: list[int], count: int, columns: list[int] | None = None, width: int = 0) -> Expression:
    """The sparse matrix that adds up the given entries of a vector by group."""
    columns = list(range(len(groups))) if columns is None else columns
    return ca.DM(ca.Sparsity.triplet(count, width or len(groups), groups, columns), 1.0)


def predicted_diet(web: FoodWeb, feeding: Feeding, stomachs: list[Stomach]) -> Expression:
    """The share of each prey of each of one predator's stomachs, end to end."""
    own = web.span(stomachs[0].predator)
    blocks = [one for one in feeding.suitability.blocks if one.predators == own]
    firsts = np.cumsum([0, *(len(one.prey) for one in stomachs)]).tolist()
    # Stomachs of one year that pool their predators alike share no predator, and are computed together.
    alike: dict[tuple[int, bool, bool, bool], list[int]] = {}
    for n, one in enumerate(stomachs):
        alike.setdefault((one.year, one.sex == 0, one.age is None, one.by_numbers), []).append(n)
    shares, exposed = ca.MX.zeros(firsts[-1]), web.exposed(feeding)
    for (year, *_), numbers in alike.items():
        years = [year - web.data.first_year] if year else web.suitability_years
        weights = _predator_weights(web, feeding, [stomachs[n] for n in numbers], years)
        weights = weights * feeding.per_food[own, years] / len(years)
        for block in blocks:
            pairs = [
                (firsts[n] + item, predator - own.start + (row - block.prey.start) * (own.stop - own.start))
                for n in numbers
                for predator in web.rows(stomachs[n].predator, stomachs[n].sex, stomachs[n].age)
                for item, prey in enumerate(stomachs[n].prey)
                for row in web.rows(*prey)
                if block.prey.start <= row < block.prey.stop
            ]
            if pairs:
                eaten = ca.vec(_eaten(block, weights, exposed[block.prey, years], years))
                groups, entries = map(list, zip(*pairs, strict=True))
                shares = shares + _summing(groups, firsts[-1], entries, eaten.numel()) @ eaten
    return ca.densify(shares)


def _predator_weights(
    web: FoodWeb, feeding: Feeding, stomachs: list[Stomach], years: list[int]
) -> Expression:
    """[predator column, year]: how much each counts in the mean that is its stomach."""
    first = stomachs[0]
    species = web.data.species[first.predator]
    sex, age = np.divmod(np.arange(species.columns), len(species.ages))
    same_sex, same_age = (sex[:, None] == sex) | (first.sex == 0), age[:, None] == age
    by_age = first.age is not None or not first.by_numbers  # then each age counts alike
    together = same_sex & same_age if by_age else same_sex
    count = len(species.ages) if first.age is None and by_age else 1
    if together.sum() == species.columns:
        return constant(np.full((len(years), species.columns), 1 / count))
    numbers = feeding.mean_numbers[web.span(first.predator), years] + _ABSENT
    return numbers / mapped(together.astype(float), numbers) / count


def _eaten(block: Block, weights: Expression, biomass: Expression, years: list[int]) -> Expression:
    """[predator, prey], summed over the years."""
    if len(block.matrices) == 1:
        return block.matrices[0] * product(weights, biomass.T)
    columns = zip(years, ca.horzsplit(weights), ca.horzsplit(biomass), strict=True)
    return sum(block.matrices[year] * (weight @ prey.T) for year, weight, prey in columns)


def diet_likelihood(
    symbols: Symbols, observed: Observed, predator: int, stomachs: list[Stomach], predicted: Expression
) -> Expression:
    """Each stomach gains a bin for other food; the bins of other food come after all the prey's."""
    count = len(stomachs)
    prey_of = np.repeat(np.arange(count), [len(stomach.prey) for stomach in stomachs])
    groups = np.concatenate([prey_of, np.arange(count)])

    def shares(values: Array) -> Array:
        values = values.ravel()
        bins = np.concatenate([values, 1 - np.minimum(np.bincount(prey_of, values), 1)]) + OFFSET
        return bins / np.bincount(groups, bins)[groups]

    other = floored(1 - _summing(prey_of.tolist(), count) @ predicted, OFFSET)
    bins = ca.vertcat(predicted, other) + OFFSET
    bins = bins / (_summing(groups.tolist(), count) @ bins)[groups.tolist(), 0]
    sizes = np.array([stomach.sample_size for stomach in stomachs])
    distribution = symbols.table.data.species[predator].diet_distribution
    weight = symbols("diet_comp_weights", predator)
    return proportions(observed, ("diet", predator, 0), shares, bins, sizes, groups, distribution, weight)
