"""CEATTLE's validated inputs. Arrays are [year, column]; a column is an age, the females' first."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from xlstam.engine.objective import Array
from xlstam.models.ceattle.ration import Bioenergetics
from xlstam.models.stock import Integers

# The members' names and numbers are those of Rceattle's workbooks.


class Role(IntEnum):
    Off = 0
    Fishery = 1
    Survey = 2


class Form(IntEnum):
    Fixed = 0
    Logistic = 1
    NonParametric = 2
    DoubleLogistic = 3
    DescendingLogistic = 4
    Hake = 5
    AR1_2D = 6
    AR1_3D = 7


class Variation(IntEnum):
    Off = 0
    IID = 1
    Random = 2
    Block = 3
    RandomWalk = 4
    RandomWalkAscending = 5


class Link(IntEnum):
    Fixed = 0
    Estimated = 1
    EstimatedWithPrior = 2
    Analytical = 3
    PowerEquation = 4
    Environmental = 5
    AR1 = 6


class Spread(IntEnum):
    """Where the standard deviation of a series comes from."""

    Fixed = 0
    Estimated = 1
    Analytical = 2


class Distribution(IntEnum):
    MultinomialAFSC = -1
    Multinomial = 0
    DirichletMultinomial = 1


@dataclass(frozen=True)
class Rows:
    """One fleet's observations of one kind. `values` is [row, bin]; a series has one bin."""

    years: Integers
    months: Array
    values: Array
    precision: Array  # a standard deviation, or a composition's sample size
    used: NDArray[np.bool_]  # the others are predicted but not fitted
    labels: Integers  # each row's time block; for a sex ratio its age bin, or -1 for all ages
    sex: int = 0  # of a composition: 0 summed, 1 female, 2 male, 3 both side by side
    by_length: bool = False
    kept: range | None = None  # of each sex's bins; the first and last of these take in those beyond them

    def __len__(self) -> int:
        return len(self.years)

    def where(self, keep: NDArray[np.bool_]) -> Self:
        names = ("years", "months", "values", "precision", "used", "labels")
        return replace(self, **{name: getattr(self, name)[keep] for name in names})


def accumulation(bins: int, kept: range) -> Array:
    """The matrix [kept bin, bin] that adds the bins at each end to the nearest that is kept."""
    nearest = np.clip(np.arange(bins), kept[0], kept[-1])
    return (np.array(kept)[:, None] == nearest).astype(float)


_NONE = np.zeros(0, int)
NO_ROWS = Rows(_NONE, np.zeros(0), np.zeros((0, 1)), np.zeros(0), np.zeros(0, bool), _NONE)


@dataclass(frozen=True)
class Selectivity:
    form: Form
    group: int | None = None  # fleets of one group share parameters
    bins: int = 0  # how many ages have their own coefficient
    first_bin: int = 0  # counted from 0; younger fish are not selected
    variation: Variation = Variation.Off
    sd: float = np.nan
    penalties: tuple[float, float] = (0.0, 0.0)
    scale_bins: range | None = None  # divide by the mean over these; an empty range means the maximum
    given: Array | None = None
    sexes_scaled_alike: bool | None = None  # by one divisor; by default, only when that is the maximum
    cohort_correlation: float = 0.0  # where 3DAR1's starts

    @property
    def limbs(self) -> tuple[int, ...]:
        """The logistic curves that it has: 0 ascending, 1 descending."""
        return {Form.Logistic: (0,), Form.DoubleLogistic: (0, 1), Form.DescendingLogistic: (1,)}.get(
            self.form, ()
        )


@dataclass(frozen=True)
class Catchability:
    link: Link = Link.Fixed
    group: int | None = None
    value: float = 1.0
    sd: float = np.nan
    variation: Variation = Variation.Off
    deviation_sd: float = np.nan
    covariates: tuple[int, ...] = ()  # environmental columns, counted from 0


@dataclass(frozen=True)
class Fleet:
    name: str
    role: Role
    species: int
    selectivity: Selectivity
    weights: Array
    in_numbers: bool = False
    catchability: Catchability = Catchability()
    series: Rows = NO_ROWS  # a fishery's catch, or else an index
    spread: Spread = Spread.Fixed
    sd: float = np.nan
    compositions: tuple[Rows, ...] = ()
    distribution: Distribution = Distribution.MultinomialAFSC
    composition_weight: float = 1.0
    age_to_length: Array | None = None  # [sex, age, length]
    sex_ratios: Rows = NO_ROWS
    projected_share: float = 0.0
    ageing_error: Array | None = None  # in place of its species'
    fishery: int | None = (
        None  # if it is that fleet's index: with its selectivity, of the year's mean numbers
    )

    @property
    def units(self) -> Array:
        """What one fish adds to the catch or the index."""
        return np.ones_like(self.weights) if self.in_numbers else self.weights


@dataclass(frozen=True)
class Species:
    name: str
    sexes: int
    ages: Integers  # of one sex
    spawn_month: float
    recruitment_sd: float
    weights: Array
    spawning_weights: Array
    maturity: Array  # [age]
    female_share: Array  # [age]
    m1: Array  # [column]
    ageing_error: Array  # [true age, age read]
    other_food: float = 0.0
    dynamics: int = 0  # above 0, the numbers are given
    given_numbers: Array | None = None  # to the end of the projection
    bioenergetics: Bioenergetics | None = None
    foraging: Array | None = None  # the ration's multiplier
    diet_distribution: Distribution = Distribution.Multinomial
    diet_weight: float = 1.0

    @property
    def columns(self) -> int:
        return self.sexes * len(self.ages)

    @cached_property
    def recruit_share(self) -> Array:
        """How one recruit is spread over the columns."""
        share = np.zeros(self.columns)
        share[:: len(self.ages)] = self.sex_share
        return share

    @property
    def sex_share(self) -> Array:
        return np.array([1.0] if self.sexes == 1 else [self.female_share[0], 1 - self.female_share[0]])

    @cached_property
    def spawning_output(self) -> Array:
        """What one fish that is alive at spawning adds to SSB."""
        females = self.maturity * (self.female_share if self.sexes == 1 else 1.0)
        return self.spawning_weights * np.pad(females, (0, self.columns - len(females)))

    def columns_of(self, sex: int, age: int | None = None) -> list[int]:
        """The columns of a sex (0 for every sex) and an age bin (None for every age)."""
        sexes = range(self.sexes) if sex == 0 else [sex - 1]
        return [
            s * len(self.ages) + a for s in sexes for a in (range(len(self.ages)) if age is None else [age])
        ]


@dataclass(frozen=True)
class Stomach:
    """What predators of one kind ate. An age is a bin, or None for all ages; year 0 is every year."""

    predator: int
    sex: int
    age: int | None
    year: int
    sample_size: float
    prey: tuple[tuple[int, int, int | None], ...]  # species, sex, age
    shares: tuple[float, ...]
    by_numbers: bool = True  # whether a mean over predators' ages is weighted by their numbers


@dataclass(frozen=True)
class CeattleData:
    first_year: int
    last_year: int
    projection_year: int
    species: tuple[Species, ...]
    fleets: tuple[Fleet, ...]
    environment: Array = field(default_factory=lambda: np.zeros((0, 0)))  # to the end of the projection
    stomachs: tuple[Stomach, ...] = ()

    @property
    def years(self) -> Integers:
        return np.arange(self.first_year, self.last_year + 1)

    def fleets_of(self, species: int, role: Role | None = None) -> list[int]:
        return [
            f
            for f, fleet in enumerate(self.fleets)
            if fleet.species == species and role in (None, fleet.role)
        ]

    def is_advisable(self, species: int) -> bool:
        """Whether a harvest rule means anything for it."""
        return not self.species[species].dynamics and bool(self.fleets_of(species, Role.Fishery))

    def by_year(self, change: Callable[[Array], Array]) -> "CeattleData":
        """With each table that has a row for every hindcast year changed."""

        def given(values: Array | None) -> Array | None:
            return None if values is None else change(values)

        species = [
            replace(
                one,
                weights=change(one.weights),
                spawning_weights=change(one.spawning_weights),
                foraging=given(one.foraging),
            )
            for one in self.species
        ]
        fleets = [
            replace(
                one,
                weights=change(one.weights),
                selectivity=replace(one.selectivity, given=given(one.selectivity.given)),
            )
            for one in self.fleets
        ]
        return replace(self, species=tuple(species), fleets=tuple(fleets))

    def until(self, year: int) -> "CeattleData":
        """The data as they stood with `year` as the last."""

        def early(rows: Rows) -> Rows:
            return rows.where(rows.years <= year)

        data = self.by_year(lambda values: values[: year - self.first_year + 1])
        fleets = [
            replace(
                one,
                series=early(one.series),
                compositions=tuple(kept for rows in one.compositions if len(kept := early(rows))),
                sex_ratios=early(one.sex_ratios),
            )
            for one in data.fleets
        ]
        stomachs = tuple(one for one in self.stomachs if one.year <= year)
        return replace(data, last_year=year, fleets=tuple(fleets), stomachs=stomachs)
