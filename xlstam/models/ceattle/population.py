"""Numbers at age through the years, for one species and one schedule of total mortality."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.ceattle.algebra import SMALL, Expression, constant, floored, linear_map, widened
from xlstam.models.ceattle.data import CeattleData, Species
from xlstam.models.ceattle.recruitment import Recruitment


def ageing(species: Species) -> Array:
    """The matrix that makes survivors a year older, and keeps the oldest in the plus group."""
    step = np.eye(len(species.ages), k=-1)
    step[-1, -1] = 1.0
    return np.kron(np.eye(species.sexes), step).astype(float)


@dataclass(frozen=True)
class Population:
    """Matrices are [column, year]."""

    species: Species
    numbers: Expression
    unfloored: Expression  # from the second year on, before small numbers are raised
    mortality: Expression
    survival: Expression

    @cached_property
    def mean_numbers(self) -> Expression:
        return self.numbers * (1 - self.survival) / self.mortality

    @cached_property
    def ssb(self) -> Expression:
        alive = self.numbers * ca.exp(-self.mortality * self.species.spawn_month / 12)
        return ca.sum1(alive * constant(self.species.spawning_output))

    @cached_property
    def recruits(self) -> Expression:
        first = self.numbers[:, 0]
        return ca.sum1(ca.horzcat(first, self.unfloored)[:: len(self.species.ages), :])


def populate(recruitment: Recruitment, mortality: Expression, floor: bool) -> Population:
    """Without `floor` the equations are much quicker, and the same while no number is below SMALL."""
    species, survival, years = recruitment.species, ca.exp(-mortality), mortality.shape[1]
    if species.given_numbers is not None:
        numbers = constant(species.given_numbers[:years]) * widened(recruitment.scalar, years)
        unfloored = numbers[:, 1:]
        numbers = ca.horzcat(numbers[:, 0], floored(unfloored))
    elif floor or recruitment.options.recruitment_curve:
        numbers, unfloored = _year_by_year(recruitment, mortality, survival, floor)
    else:
        numbers = _age_by_age(recruitment, survival)
        unfloored = numbers[:, 1:]
    return Population(species, numbers, unfloored, mortality, survival)


def _year_by_year(
    recruitment: Recruitment, mortality: Expression, survival: Expression, floor: bool
) -> tuple[Expression, Expression]:
    species = recruitment.species
    older, share = linear_map(ageing(species)), ca.DM(species.recruit_share)
    spawning = ca.horzsplit(constant(species.spawning_output) * ca.exp(-mortality * species.spawn_month / 12))
    strengths = ca.vertsplit(ca.exp(recruitment.deviations))
    numbers, unfloored = [recruitment.first_year()], []
    for year, surviving in enumerate(ca.horzsplit(survival)[:-1]):
        expected = recruitment.mean
        if recruitment.options.recruitment_curve:
            expected = recruitment.expected(ca.dot(numbers[-1], spawning[year]))
        unfloored.append(older @ (numbers[-1] * surviving) + share * (expected * strengths[year + 1]))
        numbers.append(floored(unfloored[-1]) if floor else unfloored[-1])
    return ca.horzcat(*numbers), ca.horzcat(*unfloored)


def _age_by_age(recruitment: Recruitment, survival: Expression) -> Expression:
    """With recruitment independent of the stock, an age follows from the one below in all years at once."""
    species, ages = recruitment.species, len(recruitment.species.ages)
    first, surviving = ca.vertsplit(recruitment.first_year()), ca.horzsplit(survival.T)
    recruits, columns = recruitment.mean * ca.exp(recruitment.deviations[1:]), list[Expression]()
    for column in range(species.columns):
        if column % ages == 0:
            later = species.recruit_share[column] * recruits
        else:
            later = _all_but_last(columns[-1] * surviving[column - 1], 1)
        numbers = ca.vertcat(first[column], later)
        columns.append(_plus_group(numbers, surviving[column]) if column % ages == ages - 1 else numbers)
    return ca.horzcat(*columns).T


def _all_but_last(values: Expression, count: int) -> Expression:
    return ca.vertsplit(values, [0, values.shape[0] - count, values.shape[0]])[0]


def _plus_group(arrivals: Expression, survival: Expression) -> Expression:
    """Solve n[y] = arrivals[y] + survival[y−1]·n[y−1], doubling the years reached back at each step."""

    def delayed(values: Expression, lag: int) -> Expression:
        return ca.vertcat(ca.DM.zeros(lag), _all_but_last(values, lag))

    numbers, carried, lag = arrivals, delayed(survival, 1), 1
    while lag < arrivals.shape[0]:
        numbers, carried = numbers + carried * delayed(numbers, lag), carried * delayed(carried, lag)
        lag *= 2
    return numbers


def low_number_penalty(data: CeattleData, i: int, population: Population) -> dict[int, Expression]:
    """What species i's numbers below SMALL add to each species' penalty.

    Rceattle adds a running total after every cell, so a cell counts once for each cell visited after it.
    Species with given numbers add to that total, but are not charged it.
    """
    species, years = data.species[i], len(data.years) - 1
    squares = 0.01 * ca.fmin(population.unfloored - SMALL, 0) ** 2
    visited = years * np.array([one.columns for one in data.species])
    order = np.arange(years * species.columns).reshape(years, -1, species.sexes).transpose(0, 2, 1)
    own = ca.dot(ca.vec(squares), ca.DM((visited[i] - order).ravel().tolist()))
    later = range(i + 1, len(data.species))
    penalties = {i: own} | {j: int(visited[j]) * ca.sum1(ca.vec(squares)) for j in later}
    return {j: value for j, value in penalties.items() if not data.species[j].dynamics}
