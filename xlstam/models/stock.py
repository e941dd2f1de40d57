"""The stock at age: what every model estimates and every analysis reads."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xlstam.engine.objective import Array
from xlstam.models.dynamics import Dynamics

Integers = NDArray[np.int_]


def caught_fraction(fishing: Array, natural: Array) -> Array:
    """Baranov's F/Z · (1 − exp(−Z)): the share of the numbers at the start of a year that is caught."""
    total = np.maximum(fishing + natural, 1e-300)
    return fishing / total * -np.expm1(-total)


def student_widening(degrees_of_freedom: float) -> float:
    """Student's 95% point over the normal's, by its series in 1/df: within 1% from 4 degrees of freedom."""
    z, df = 1.644854, max(degrees_of_freedom, 1.0)
    return 1 + (z**2 + 1) / (4 * df) + (5 * z**4 + 16 * z**2 + 3) / (96 * df**2)


@dataclass(frozen=True)
class Biology:
    """What is known rather than estimated. Arrays are [year, column], from the first catch year.

    They run at least to the assessment year; later years repeat the last row. A column is an age;
    with two sexes, the females' ages come first and then the males'.
    """

    ages: Integers  # of each column
    natural_mortality: Array
    catch_weights: Array | None
    stock_weights: Array | None
    spawning_weights: Array | None  # weight × proportion mature
    f_before_spawning: Array
    m_before_spawning: Array
    plus_group: bool
    fbar_ages: tuple[int, int]
    landed_fraction: Array | None = None  # of the catch in numbers; the rest is discarded
    landing_weights: Array | None = None  # by default the catch weights
    given_ahead: frozenset[str] = frozenset()  # StockData's fields whose tables give the assessment year
    yield_from_age: int = 0  # younger fish may die of fishing, but are not in the catch

    def row(self, index: int) -> int:
        return min(index, len(self.natural_mortality) - 1)

    @cached_property
    def recruit_share(self) -> Array:
        youngest = self.ages == self.ages.min()
        return youngest / youngest.sum()

    @cached_property
    def fbar_share(self) -> Array:
        inside = (self.ages >= self.fbar_ages[0]) & (self.ages <= self.fbar_ages[1])
        return inside / inside.sum()

    @property
    def age_labels(self) -> list[int | str]:
        oldest = self.ages.max()
        return [f"{age}+" if self.plus_group and age == oldest else int(age) for age in self.ages]

    def with_mortality(self, multiplier: float) -> "Biology":
        return replace(self, natural_mortality=self.natural_mortality * multiplier)

    def with_yield_from(self, age: int) -> "Biology":
        """Younger fish weigh nothing in the catch, so that no sum of yield can count them."""
        tables = {"catch_weights": self.catch_weights, "landing_weights": self.landing_weights}
        counted: dict[str, Any] = {n: t * (self.ages >= age) for n, t in tables.items() if t is not None}
        return replace(self, yield_from_age=age, **counted)

    def lasting(self, years: int) -> "Biology":
        """With a row for each of at least this many years."""
        if years <= len(self.natural_mortality):
            return self
        rows = np.minimum(np.arange(years), len(self.natural_mortality) - 1)
        tables = {field.name: getattr(self, field.name) for field in fields(self)}
        longer = {name: table[rows] for name, table in tables.items() if np.ndim(table) == 2}
        return replace(self, **longer)

    def next_numbers(self, numbers: Array, total_mortality: Array, recruits: Array | float) -> Array:
        """Numbers a year later. Leading axes, such as replicates, are carried through."""
        survivors = numbers * np.exp(-total_mortality)
        older = np.roll(survivors, 1, axis=-1)
        if self.plus_group:
            older += survivors * (self.ages == self.ages.max())
        return np.where(self.recruit_share > 0, np.asarray(recruits)[..., None] * self.recruit_share, older)

    def ssb(self, rows: int | slice, numbers: Array, fishing: Array, natural: Array) -> Array:
        """Spawning biomass at spawning time; NaN without weights and maturity."""
        weights = np.nan if self.spawning_weights is None else self.spawning_weights[rows]
        before = self.f_before_spawning[rows] * fishing + self.m_before_spawning[rows] * natural
        return (numbers * weights * np.exp(-before)).sum(axis=-1)

    def catch_weight(self, rows: int | slice, numbers: Array, fishing: Array, natural: Array) -> Array:
        """Yield; the catch in numbers when there are no catch weights."""
        weights = self.ages >= self.yield_from_age if self.catch_weights is None else self.catch_weights[rows]
        return (numbers * caught_fraction(fishing, natural) * weights).sum(axis=-1)

    def landings(self, rows: int | slice, numbers: Array, fishing: Array, natural: Array) -> Array:
        """The part of the yield that is landed: all of it, without a landed fraction."""
        if self.landed_fraction is None:
            return self.catch_weight(rows, numbers, fishing, natural)
        weights = self.catch_weights if self.landing_weights is None else self.landing_weights
        per_fish = self.landed_fraction[rows] * (
            self.ages >= self.yield_from_age if weights is None else weights[rows]
        )
        return (numbers * caught_fraction(fishing, natural) * per_fish).sum(axis=-1)


@dataclass(frozen=True)
class StockAtAge:
    """One species. `numbers` are on 1 January, and have one row more than `fishing`: the assessment year."""

    name: str
    first_year: int
    numbers: Array
    fishing: Array
    biology: Biology
    mean_recruitment: float  # what a prediction assumes for recruits that the model has not estimated
    future_f_scale: float = 1.0  # a known change in fishing power, from the assessment year on
    assumed_years: tuple[int, ...] = ()  # those whose recruits nothing observes, and so are an average
    given: bool = False  # whether the numbers were an input, as for a predator that is assessed elsewhere
    dynamics: Dynamics | None = None  # how a state-space model's stock moves on

    @property
    def advisable(self) -> bool:
        """A stock with given numbers, or one that nobody has fished, gets no rule, advice or depletion."""
        return not self.given and bool(self.fishing.any())

    @property
    def years(self) -> Integers:
        """The catch years and the assessment year."""
        return self.first_year + np.arange(len(self.numbers))

    @property
    def assumed(self) -> NDArray[np.bool_]:
        """For each of `years`, whether its recruits are assumed and not estimated."""
        marks = np.zeros(len(self.numbers), dtype=bool)
        marks[[year - self.first_year for year in self.assumed_years]] = True
        return marks

    @property
    def assumed_cells(self) -> NDArray[np.bool_]:
        """Like `numbers`: the cells of the assumed year classes, at every age."""
        ages = self.biology.ages
        return np.isin(self.years[:, None] - (ages - ages.min()), self.assumed_years)

    @property
    def assessment_year_fishing(self) -> Array:
        """F at age in the assessment year: the model's own, or else the last catch year's."""
        own = None if self.dynamics is None else self.dynamics.assessment_year_fishing
        return self.fishing[-1] if own is None else own

    @property
    def recruits(self) -> Array:
        return self.numbers @ (self.biology.recruit_share > 0)

    @property
    def spawners(self) -> Array:
        """SSB by catch year, to compare two fits; without SSB, the numbers in the older half of the ages."""
        ssb = self.series()["ssb"][:-1]
        return ssb if (ssb > 0).all() else self.numbers[:-1, self.numbers.shape[1] // 2 :].sum(axis=1)

    @property
    def recruitment_spread(self) -> tuple[float, float]:
        """The mean and standard deviation of ln R for a further year class, from the estimated ones."""
        recruits = self.recruits[~self.assumed]
        logs = np.log(recruits[recruits > 0])
        if len(logs) < 2:
            return float(np.log(self.mean_recruitment)), 0.0
        # The mean and the spread are themselves estimates, from only so many year classes.
        sd = logs.std(ddof=1) * np.sqrt(1 + 1 / len(logs)) * student_widening(len(logs) - 1)
        return float(logs.mean()), float(sd)

    def with_drawn_recruits(self, random: np.random.Generator) -> "StockAtAge":
        """With each assumed year class drawn, log-normally, like the estimated ones."""
        if not self.assumed_years:
            return self
        centre, sd = self.recruitment_spread
        return self.with_assumed_recruits(np.exp(centre + sd * random.normal(size=len(self.assumed_years))))

    def assumption_errors(self) -> dict[str, Array]:
        """The standard error that the assumed year classes add to each of `series`."""
        series = self.series()
        variance = {name: np.zeros(len(self.numbers)) for name in series}
        assumed = self.recruits[self.assumed]
        for i, recruits in enumerate(assumed):
            centre, sd = self.recruitment_spread
            # Every series is linear in the recruits, so doubling them gives the slope against ln R.
            doubled = self.with_assumed_recruits(assumed * (1 + np.eye(len(assumed))[i])).series()
            for name in series:
                variance[name] += (doubled[name] - series[name]) ** 2 * (
                    sd**2 + (np.log(recruits) - centre) ** 2
                )
        return {name: np.sqrt(values) for name, values in variance.items()}

    def with_assumed_recruits(self, recruits: Array | float) -> "StockAtAge":
        """With these recruits, one value or one for each of `assumed_years`, at the same F."""
        if not self.assumed_years:
            return self
        biology, assumed = self.biology, self.assumed
        extra = np.zeros(len(self.numbers))
        extra[assumed] = recruits - self.recruits[assumed]
        first, added = int(assumed.argmax()), np.zeros(self.numbers.shape)
        added[first] = extra[first] * biology.recruit_share
        for row in range(first, len(self.fishing)):
            total = self.fishing[row] + biology.natural_mortality[row]
            added[row + 1] = biology.next_numbers(added[row], total, extra[row + 1])
        return replace(self, numbers=self.numbers + added)

    def series(self) -> dict[str, Array]:
        """By year. The assessment year has no Fbar or yield, and its SSB assumes the last year's F."""
        biology, rows = self.biology, slice(len(self.numbers))
        fishing, natural = (
            np.vstack([self.fishing, self.assessment_year_fishing]),
            biology.natural_mortality[rows],
        )
        weights = np.nan if biology.stock_weights is None else biology.stock_weights[rows]
        series = {
            "recruitment": self.recruits,
            "ssb": biology.ssb(rows, self.numbers, fishing, natural),
            "fbar": fishing @ biology.fbar_share,
            "biomass": (self.numbers * weights).sum(axis=1),
            "yield": biology.catch_weight(rows, self.numbers, fishing, natural),
        }
        series["fbar"][-1] = series["yield"][-1] = np.nan
        if biology.landed_fraction is not None:
            series["landings"] = biology.landings(rows, self.numbers, fishing, natural)
            series["landings"][-1] = np.nan
            series["discards"] = series["yield"] - series["landings"]
        return series

    def advanced(self, fishing: Array, recruits: float) -> "StockAtAge":
        """With the assessment year fished at this F at age, and so one year longer."""
        biology = self.biology.lasting(len(self.numbers) + 1)
        total = fishing + biology.natural_mortality[len(self.fishing)]
        numbers = np.vstack([self.numbers, biology.next_numbers(self.numbers[-1], total, recruits)])
        dynamics = self.dynamics and replace(self.dynamics, assessment_year_fishing=fishing)
        fishing = np.vstack([self.fishing, fishing])
        return replace(
            self, numbers=numbers, fishing=fishing, biology=biology, future_f_scale=1.0, dynamics=dynamics
        )

    def table(self, values: Array) -> pd.DataFrame:
        """Label a [year, column] array."""
        return pd.DataFrame(values, pd.Index(self.years[: len(values)], name="year"), self.biology.age_labels)
