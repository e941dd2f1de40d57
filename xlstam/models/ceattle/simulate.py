"""A simulated predator and its prey, with the truth behind the data.

It shares no equations with the model: it steps through the years in NumPy, with a known suitability.
"""

from dataclasses import dataclass

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.ceattle.data import (
    NO_ROWS,
    Catchability,
    CeattleData,
    Distribution,
    Fleet,
    Form,
    Link,
    Role,
    Rows,
    Selectivity,
    Species,
    Stomach,
    Variation,
)
from xlstam.models.ceattle.ration import Bioenergetics
from xlstam.models.stock import caught_fraction

NAMES = ("Predator", "Prey")
MEAN_RECRUITS = (40_000.0, 4_000_000.0)  # thousands
CATCHABILITY = (0.6, 0.8)
_M1, _LARGEST = (0.2, 0.3), (9.0, 0.4)  # per year; kg
_OTHER_FOOD, _SURVEY_MONTH, _SPAWN_MONTH = 4e6, 6.0, 3.0
_EATING = Bioenergetics(2, ca=0.04, cb=-0.12, qc=2.4, optimum=12.0, maximum=20.0)
_FORAGING_DAYS = 200.0
_STEPS = 4  # the age bin from which stepped selectivity is flat


@dataclass(frozen=True)
class Scenario:
    ages: range = range(1, 9)
    years: range = range(1995, 2025)
    response: int = 1  # 0 no predation, 1 Type II, 2 a sigmoid Type III
    diet_by_year: bool = False  # otherwise one mean diet stands for all years
    recruitment_sd: float = 0.5
    index_sd: float = 0.15
    catch_sd: float = 0.03
    sample_size: int = 150
    index_power: float = 1.0
    q_sd: float = 0.0  # of each year's ln q
    selectivity_sd: float = 0.0  # of each year's age at half selection in the fisheries
    stepped: bool = False  # the fisheries' selectivity rises in steps of the Hake form, which that sd varies
    male_m1: float | None = None  # if given, the predator has two sexes, and its survey samples sex ratios


@dataclass(frozen=True)
class Simulated:
    """The truth is by species, as [year, column]."""

    data: CeattleData
    numbers: list[Array]
    m2: list[Array]
    ssb: list[Array]


def simulate(seed: int = 1, scenario: Scenario | None = None) -> Simulated:
    scenario, random = scenario or Scenario(), np.random.default_rng(seed)
    count, bins = len(scenario.years), np.arange(1, len(scenario.ages) + 1)
    temperature = np.round(6 + np.sin(np.arange(count) / 2.5) + 0.4 * random.normal(size=count), 2)[:, None]
    species = [_species(i, scenario) for i in range(2)]
    effort = [
        level * (0.5 + np.sin(np.linspace(0.1, 2.9, count)) ** 2) * np.exp(0.1 * random.normal(size=count))
        for level in (0.3, 0.2)
    ]

    def logistic(one: Species, middle: Array, ln_slope: Array | float = 0.4) -> Array:
        return np.tile(1 / (1 + np.exp(-np.exp(ln_slope) * (bins - middle))), one.sexes)

    fishing = []
    for one, level in zip(species, effort, strict=True):
        if scenario.stepped:
            steps = (1.0 + scenario.selectivity_sd * random.normal(size=(count, len(bins)))) * (
                bins <= _STEPS
            )
            logs = steps.cumsum(axis=1)
            fishing.append(level[:, None] * np.tile(np.exp(logs - logs[:, -1:]), one.sexes))
            continue
        shifts = scenario.selectivity_sd * random.normal(size=(2, count, 1))
        fishing.append(level[:, None] * logistic(one, 0.45 * len(bins) + shifts[0], 0.4 + 4 * shifts[1]))
    numbers, m2, diets = _dynamics(scenario, species, fishing, temperature, random)

    fleets, ssb, years = [], [], np.array(scenario.years)
    for i, one in enumerate(species):
        natural = one.m1 + m2[i]
        total = natural + fishing[i]
        ssb.append((numbers[i] * np.exp(-total * _SPAWN_MONTH / 12) * one.spawning_output).sum(axis=1))
        caught = numbers[i] * caught_fraction(fishing[i], natural)
        seen = numbers[i] * np.exp(-total * _SURVEY_MONTH / 12) * logistic(one, np.array(0.2 * len(bins)))
        q = CATCHABILITY[i] * np.exp(scenario.q_sd * random.normal(size=count))
        index = q * (seen * one.weights).sum(axis=1) ** scenario.index_power
        amounts = (caught * one.weights).sum(axis=1), index
        for role, fish, amount in zip((Role.Fishery, Role.Survey), (caught, seen), amounts, strict=True):
            fleets.append(_fleet(scenario, one, i, role, fish, amount, random))
    mean = [(0, diets.mean(axis=0))]
    stomachs = [
        Stomach(
            0, 0, age, year, 50.0, tuple((1, 0, prey) for prey in eaten), tuple(np.round(shares[eaten], 6))
        )
        for year, diet in (zip(years.tolist(), diets, strict=True) if scenario.diet_by_year else mean)
        for age, shares in enumerate(diet[: len(bins)])
        if (eaten := np.flatnonzero(shares > 5e-7).tolist())
    ]
    environment = np.vstack([temperature, np.full((20, 1), temperature.mean())])
    span = scenario.years[0], scenario.years[-1], scenario.years[-1] + 20
    return Simulated(
        CeattleData(*span, tuple(species), tuple(fleets), environment, tuple(stomachs)), numbers, m2, ssb
    )


def _species(i: int, scenario: Scenario) -> Species:
    count, ages = len(scenario.years), len(scenario.ages)
    size, mortality = np.arange(1, ages + 1) / ages, [_M1[i]]
    if i == 0 and scenario.male_m1 is not None:
        mortality.append(scenario.male_m1)
    weights = np.round(_LARGEST[i] * (1 - np.exp(-(2.0, 3.2)[i] * size)) ** 3 + 0.002, 4)
    weights = np.tile(weights, (count, len(mortality)))
    return Species(
        NAMES[i],
        len(mortality),
        np.array(scenario.ages),
        _SPAWN_MONTH,
        scenario.recruitment_sd,
        weights,
        weights,
        np.round(1 / (1 + np.exp(-12 * (size - 0.45))), 3),
        np.full(ages, 0.5),
        np.repeat(mortality, ages),
        np.eye(ages),
        _OTHER_FOOD,
        bioenergetics=_EATING,
        foraging=np.full(weights.shape, _FORAGING_DAYS),
    )


def _dynamics(
    scenario: Scenario,
    species: list[Species],
    fishing: list[Array],
    temperature: Array,
    random: np.random.Generator,
) -> tuple[list[Array], list[Array], Array]:
    """Numbers and M2 by species, and the predator's diet [year, predator column, prey column]."""
    (predator, prey), count, sd = species, len(scenario.years), scenario.recruitment_sd
    ration = _EATING.ration(temperature, predator.weights, np.full(predator.weights.shape, _FORAGING_DAYS))
    ratio = np.log(predator.weights[0, :, None] / prey.weights[0])
    liking = 2.0 * np.exp(-((ratio - 5.0) ** 2) / 2) * (ratio > 2)
    if not scenario.response:
        liking = np.zeros_like(liking)
    numbers, m2, diets = (
        [np.zeros(one.weights.shape) for one in species],
        [np.zeros(one.weights.shape) for one in species],
        [],
    )
    for one, alive, mean in zip(species, numbers, MEAN_RECRUITS, strict=True):
        m1 = one.m1.reshape(one.sexes, -1)
        first = (
            mean
            / one.sexes
            * np.exp(m1 - m1.cumsum(axis=1) + sd * random.normal(size=m1.shape[1]) - sd**2 / 2)
        )
        first[:, -1] /= 1 - np.exp(-m1[:, -1])
        alive[0] = first.ravel()
    for year in range(count):
        for _ in range(200):  # the year's predation and its mean numbers depend on each other
            totals = [one.m1 + m2[i][year] + fishing[i][year] for i, one in enumerate(species)]
            eaters, eaten = (numbers[i][year] * -np.expm1(-z) / z for i, z in enumerate(totals))
            switching = eaten / (MEAN_RECRUITS[1] / 2) if scenario.response == 2 else 1.0
            found = liking * eaten * prey.weights[year] * switching
            diet = found / (found.sum(axis=1, keepdims=True) + _OTHER_FOOD)
            m2[1][year] = (m2[1][year] + (eaters * ration[year]) @ diet / (eaten * prey.weights[year])) / 2
        diets.append(diet)
        for one, alive, total, mean in zip(species, numbers, totals, MEAN_RECRUITS, strict=True):
            survivors = (alive[year] * np.exp(-total)).reshape(one.sexes, -1)
            recruits = np.full((one.sexes, 1), mean / one.sexes * np.exp(sd * random.normal() - sd**2 / 2))
            older = np.hstack([recruits, survivors[:, :-2], survivors[:, -2:].sum(axis=1, keepdims=True)])
            alive[year + 1 : year + 2] = older.ravel()
    return numbers, m2, np.array(diets)


def _fleet(
    scenario: Scenario,
    species: Species,
    i: int,
    role: Role,
    fish: Array,
    amount: Array,
    random: np.random.Generator,
) -> Fleet:
    years, survey = np.array(scenario.years), role == Role.Survey

    def rows(values: Array, precision: float, label: int = 1) -> Rows:
        ones = np.ones(len(years))
        return Rows(
            years,
            ones * _SURVEY_MONTH * survey,
            values,
            ones * precision,
            ones > 0,
            np.full(len(years), label),
        )

    sd, by_sex = (
        scenario.index_sd if survey else scenario.catch_sd,
        fish.reshape(len(years), species.sexes, -1),
    )
    observed = amount * np.exp(sd * random.normal(size=len(years)) - sd**2 / 2)
    shares = by_sex.sum(axis=1) / fish.sum(axis=1, keepdims=True)
    ages = random.multinomial(scenario.sample_size, shares) / scenario.sample_size
    ratios = NO_ROWS
    if survey and species.sexes == 2:
        female = by_sex[:, 0].sum(axis=1) / fish.sum(axis=1) + 0.01 * random.normal(size=len(years))
        ratios = rows(np.round(female, 4)[:, None], 0.01, -1)
    number, q = 2 * i + survey + 1, Catchability()
    if survey:
        link = Link.Estimated if scenario.index_power == 1 else Link.PowerEquation
        q = Catchability(
            link,
            number,
            1.0,
            variation=Variation.Random if scenario.q_sd else Variation.Off,
            deviation_sd=0.1,
        )
    variation = Variation.Random if scenario.selectivity_sd and not survey else Variation.Off
    shape = Selectivity(Form.Logistic, number, variation=variation, sd=0.05)
    if scenario.stepped and not survey:
        shape = Selectivity(Form.Hake, number, min(_STEPS, len(species.ages)), variation=variation, sd=0.05)
    return Fleet(
        f"{species.name} {role.name.lower()}",
        role,
        i,
        shape,
        species.weights,
        catchability=q,
        series=rows(np.array([[float(f"{value:.5g}")] for value in observed]), sd),
        compositions=(rows(ages, scenario.sample_size),),
        distribution=Distribution.Multinomial,
        sex_ratios=ratios,
        projected_share=float(not survey),
    )
