"""Simulated stocks with a known truth, for the tuned methods. Plain NumPy, apart from the fit's equations."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import InputError
from xlstam.models.stock_data import StockData, Survey
from xlstam.models.vpa import manual
from xlstam.models.vpa.data import Effort, Observers, VpaData
from xlstam.models.vpa.manual import AGES, EFFORT, NATURAL_MORTALITY, YEARS

GAMMA = np.array([0.2, 0.1])
FLEETS, FACTORS = ["Fleet 1", "Fleet 2"], ["GPS", "Gear"]
_SD = (0.15, 0.15, 0.25, 0.05, 0.3)  # of F of each fleet, survey, biomass index and observer catch
_SURVEY_WINDOW, _OBSERVER_WINDOW = (0.5, 0.75), (0.5, 7 / 12)
_VESSELS = np.array([(0, 0, 0), (0, 1, 0), (0, 1, 1), (1, 0, 0), (1, 1, 0), (1, 0, 1), (1, 1, 1)])


@dataclass(frozen=True)
class VpaSimulation:
    data: VpaData
    numbers: pd.DataFrame  # the truth, by year and age
    fishing: pd.DataFrame


def simulate_vpa(
    scenario: Literal["A", "B", "C"] = "A",
    seed: int = 1,
    noise: Literal["random", "none", "test"] = "random",
    *,
    round_observer_catch: bool = False,
    arithmetic_mean: bool = False,
) -> VpaSimulation:
    """Eleven years and ages, with exact catches. docs/vpa.md gives the recipe.

    A has one fleet, for Tuned VPA; B two, for Fleet VPA; C observers and gear factors, for Crosslinked VPA.
    "test" noise is a fixed pattern, the same on every platform. With `arithmetic_mean`, C's total F averages
    the vessels' catchabilities and not their logarithms, which is a structural error for the fit.
    """
    if scenario not in ("A", "B", "C") or noise not in ("random", "none", "test"):
        raise InputError("Choose scenario A, B or C, and noise random, none or test.")
    random = np.random.default_rng(seed)

    def errors(k: int, rows: int, columns: int) -> Array:
        i, j = np.indices((rows, columns)) + 1
        if noise == "random":
            pattern = random.normal(size=i.shape)
        elif noise == "test":
            pattern = np.sqrt(2) * np.sin((1000.0 * k + 20 * i + j) ** 2)
        else:
            pattern = np.zeros(i.shape)
        return np.exp(_SD[k - 1] * pattern)

    def table(values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, YEARS, AGES)

    size, y = (len(AGES), len(YEARS)), np.arange(len(YEARS))
    selectivity = manual.CATCHABILITY * np.array([np.ones(len(AGES)), 1.2 * np.exp(0.04 * (AGES - 6))])
    fleets = np.column_stack([0.7 - 0.02 * y, 0.3 + 0.02 * y])
    factors = np.column_stack([np.maximum(0, 0.11 * (y - 5)), 0.06 * y])
    if scenario == "B":
        parts = [np.outer(fleets[:, j] * EFFORT, selectivity[j]) * errors(j + 1, *size).T for j in (0, 1)]
    else:
        catchability = selectivity[0]
        if scenario == "C" and arithmetic_mean:
            catchability = fleets @ selectivity * (1 + factors * np.expm1(GAMMA)).prod(axis=1, keepdims=True)
        elif scenario == "C":
            catchability = np.exp(fleets @ np.log(selectivity) + (factors @ GAMMA)[:, None])
        parts = [EFFORT[:, None] * catchability * errors(1, *size).T]
    fishing = np.sum(parts, axis=0)
    total, numbers = fishing + NATURAL_MORTALITY, np.tile(manual.FIRST_NUMBERS, (len(YEARS), 1))
    for row in y[1:]:
        survivors = numbers[row - 1] * np.exp(-total[row - 1])
        numbers[row] = [manual.RECRUITS[row], *survivors[:-2], survivors[-2:].sum()]
    catch = numbers * fishing / total * (1 - np.exp(-total))

    def present(start: float, end: float) -> Array:
        return numbers * (np.exp(-start * total) - np.exp(-end * total)) / ((end - start) * total)

    weights = pd.Series(3 * (1 - np.exp(-0.35 * AGES)) ** 3, AGES)
    surveys = [Survey(table(1e-5 * present(*_SURVEY_WINDOW) * errors(3, *size).T), timing=_SURVEY_WINDOW)]
    efforts, observers, usage = [Effort(pd.Series(EFFORT, YEARS))], None, None
    if scenario == "C":
        vessels, rows = np.tile(_VESSELS, (2, 1)), np.repeat(y[-2:], len(_VESSELS))
        power = selectivity[vessels[:, 0]] * np.exp(vessels[:, 1:] @ GAMMA)[:, None]
        caught = 10 * present(*_OBSERVER_WINDOW)[rows] * power * errors(5, len(rows), len(AGES))
        records = pd.DataFrame({"Year": YEARS[rows], "Fleet": [FLEETS[j] for j in vessels[:, 0]]})
        observers = Observers(
            records.assign(Effort=10.0, Weight=1.0, Start=_OBSERVER_WINDOW[0], End=_OBSERVER_WINDOW[1]),
            pd.DataFrame(vessels[:, 1:], columns=FACTORS),
            pd.DataFrame(caught.round() if round_observer_catch else caught, columns=AGES),
        )
        usage = pd.DataFrame(np.hstack([fleets, factors]), YEARS, [*FLEETS, *FACTORS])
    else:
        index = 0.1 * (present(*_SURVEY_WINDOW) @ weights.to_numpy()) ** 0.4 * errors(4, 1, len(YEARS))[0]
        surveys.append(Survey(pd.Series(index, YEARS), "Biomass index", _SURVEY_WINDOW))
    if scenario == "B":
        efforts = [
            Effort(pd.Series(fleets[:, j] * EFFORT, YEARS), name, table(catch * parts[j] / fishing))
            for j, name in enumerate(FLEETS)
        ]
    stock = StockData(
        table(catch),
        pd.Series(NATURAL_MORTALITY, AGES),
        tuple(surveys),
        weights,
        weights,
        pd.Series([0, 0, 0.75, *[1] * 8], AGES),
        plus_group=True,
        name=f"Simulated stock {scenario}",
    )
    return VpaSimulation(VpaData(stock, tuple(efforts), observers, usage), table(numbers), table(fishing))
