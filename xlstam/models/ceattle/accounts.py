"""The bookkeeping of a fitted model, apart from its estimation: what the live sheet shows and checks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.ceattle.algebra import SMALL, floored_array
from xlstam.models.ceattle.data import Role
from xlstam.models.ceattle.feeding_accounts import FeedingAccount, feeding_account
from xlstam.models.ceattle.future import carried
from xlstam.models.ceattle.model import Ceattle
from xlstam.models.stock import Integers, caught_fraction


@dataclass(frozen=True)
class FleetAccount:
    number: int
    name: str
    series: Array  # by year: a fishery's F; or an index's q and power, and a survey's month
    selectivity: Array
    units: Array

    @property
    def fishes(self) -> bool:
        return self.series.shape[1] == 1

    @property
    def dated(self) -> bool:
        """Whether it sees the fish of one date, and not the year's mean."""
        return self.series.shape[1] == 3


@dataclass(frozen=True)
class SpeciesAccount:
    name: str
    labels: list[int | str]
    sexes: int
    series: Array  # by year: recruits, their female share, and the spawning month
    given: Array  # numbers in the first year, or in every year
    natural: Array
    weights: Array
    spawning: Array
    fleets: tuple[FleetAccount, ...]
    floored: bool  # whether tiny numbers are raised, as the model raises them

    @cached_property
    def total(self) -> Array:
        return self.natural + sum(fleet.series * fleet.selectivity for fleet in self.fleets if fleet.fishes)

    @cached_property
    def numbers(self) -> Array:
        rows = list(self.given)
        for year in range(len(rows), len(self.natural)):
            survivors = (rows[-1] * np.exp(-self.total[year - 1])).reshape(self.sexes, -1)
            recruits, females, _ = self.series[year]
            older = np.roll(survivors, 1, axis=1)
            older[:, -1] += survivors[:, -1]
            older[:, 0] = recruits * np.array([females, 1 - females]) if self.sexes == 2 else recruits
            rows.append(floored_array(older.ravel()) if self.floored else older.ravel())
        return np.array(rows)

    @property
    def ssb(self) -> Array:
        return (self.numbers * self.spawning * np.exp(-self.total * self.series[:, 2:] / 12)).sum(axis=1)

    @property
    def biomass(self) -> Array:
        return (self.numbers * self.weights).sum(axis=1)

    def predicted(self, fleet: FleetAccount) -> Array:
        if fleet.fishes:
            fishing = fleet.series * fleet.selectivity
            return (self.numbers * caught_fraction(fishing, self.total - fishing) * fleet.units).sum(axis=1)
        q, power = fleet.series.T[:2]
        if fleet.dated:
            alive = self.numbers * np.exp(-self.total * fleet.series[:, 2:] / 12)
        else:
            alive = self.numbers * -np.expm1(-self.total) / self.total
        return q * (alive * fleet.selectivity * fleet.units).sum(axis=1) ** power


@dataclass(frozen=True)
class Accounts:
    years: Integers
    species: tuple[SpeciesAccount, ...]
    feeding: FeedingAccount | None = None


def accounts(model: Ceattle, x: Array) -> Accounts:
    data, count, found = model.data, len(model.data.years), []
    fitted = model.evaluate(x, "numbers", "recruits", "M1", "M2 in Z", "selectivity", "F", "q")
    feeding = feeding_account(model, x)
    for i, species in enumerate(data.species):
        fleets = []
        for f in (f for f in data.fleets_of(i) if data.fleets[f].role != Role.Off):
            fleet = data.fleets[f]
            if fleet.role == Role.Fishery:
                series = fitted["F"][f]
            else:
                months = np.full(count, np.median(fleet.series.months) if len(fleet.series) else 0.0)
                months[fleet.series.years - data.first_year] = fleet.series.months
                power = np.full(count, model.table.blocks["index_q_power", f].at(x))
                series = np.column_stack([carried(fitted["q"][f], count), power, months])
                if fleet.fishery is not None:
                    series = series[:, :2]
            fleets.append(
                FleetAccount(f, fleet.name, series, carried(fitted["selectivity"][f], count), fleet.units)
            )
        numbers, ages = fitted["numbers"][i], species.ages.tolist()
        constants = np.tile([species.female_share[0], species.spawn_month], (count, 1))
        found.append(
            SpeciesAccount(
                species.name,
                [*ages[:-1], f"{ages[-1]}+"]
                if species.sexes == 1
                else [f"{sex} {age}" for sex in "FM" for age in ages],
                species.sexes,
                np.hstack([fitted["recruits"][i], constants]),
                numbers if species.dynamics else numbers[:1],
                fitted["M1"][i] + (feeding.m2(i) if feeding and i in feeding.m1 else fitted["M2 in Z"][i]),
                species.weights,
                species.spawning_output,
                tuple(fleets),
                bool(numbers[1:].min() < SMALL),
            )
        )
    return Accounts(data.years, tuple(found), feeding)
