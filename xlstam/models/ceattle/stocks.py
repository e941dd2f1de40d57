"""The fitted species in the form that every analysis reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import DataError
from xlstam.models.ceattle.data import CeattleData, Role, Species
from xlstam.models.ceattle.equations import Quantities
from xlstam.models.ceattle.future import carried
from xlstam.models.ceattle.options import CeattleOptions, of_species
from xlstam.models.stock import Biology, StockAtAge

NEEDED = ("numbers", "F at age", "M1", "M2 in Z", "scalar")


@dataclass(frozen=True)
class SexedBiology(Biology):
    female_recruits: float = 0.5

    @cached_property
    def recruit_share(self) -> Array:
        share = 1.0 * (self.ages == self.ages.min())
        if share.sum() > 1:
            share[share > 0] = self.female_recruits, 1 - self.female_recruits
        return share


def fbar_ages(species: Species, options: CeattleOptions, i: int) -> tuple[int, int]:
    """By default the middle half of the ages."""
    ages, quarter = species.ages.tolist(), len(species.ages) // 4
    first = of_species(options.fbar_first_age or (ages[quarter],), i)
    last = of_species(options.fbar_last_age or (max(ages[-1 - quarter], first),), i)
    if not ages[0] <= first <= last <= ages[-1]:
        raise DataError(
            f"found ages {first} to {last} for Fbar, and {species.name} has ages {ages[0]} to {ages[-1]}. "
            "'Fbar first age' and 'Fbar last age' take one value for each species.",
            "Fbar first age" if not ages[0] <= first <= ages[-1] else "Fbar last age",
        )
    return first, last


def stock_at_age(data: CeattleData, options: CeattleOptions, i: int, found: Quantities) -> StockAtAge:
    """Natural mortality includes predation, which stays as in the last year for the year after."""
    species, numbers, rows = data.species[i], found["numbers"][i], len(data.years) + 1
    fishing, landed = np.zeros_like(numbers), np.zeros_like(numbers)
    fisheries = data.fleets_of(i, Role.Fishery)
    for f in fisheries:
        fishing += found["F at age"][f]
        landed += found["F at age"][f] * data.fleets[f].weights
    unfished = data.fleets[fisheries[0]].weights if fisheries else species.weights
    catch_weights = np.divide(landed, fishing, unfished.astype(landed.dtype), where=fishing.real > 0)
    natural = found["M1"][i] + found["M2 in Z"][i]
    before = np.full((rows, species.columns), species.spawn_month / 12)
    biology = SexedBiology(
        np.tile(species.ages, species.sexes),
        carried(natural, rows),
        carried(catch_weights, rows),
        carried(species.weights, rows),
        carried(species.spawning_output, rows),
        f_before_spawning=before,
        m_before_spawning=before,
        plus_group=True,
        fbar_ages=fbar_ages(species, options, i),
        female_recruits=float(species.female_share[0]),
    )
    recruits = numbers[:, :: len(species.ages)].sum(axis=1).mean()
    given = species.given_numbers
    if given is None:
        last = biology.next_numbers(numbers[-1], fishing[-1] + natural[-1], recruits)
    else:
        last = found["scalar"][i][0] * given[rows - 1] if given[rows - 1 : rows].any() else numbers[-1]
    return StockAtAge(
        species.name,
        data.first_year,
        np.vstack([numbers, last]),
        fishing,
        biology,
        recruits,
        assumed_years=(data.last_year + 1,) if given is None else (),
        given=given is not None,
    )
