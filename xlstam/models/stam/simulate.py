"""A simulated cod-like stock with a known truth. Plain NumPy, so it shares no equations with the fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xlstam.models.stock_data import StockData, Survey

POWER_MODEL_LAST_AGE = 3


@dataclass(frozen=True)
class Simulation:
    data: StockData
    numbers: pd.DataFrame  # the truth, by year and age
    fishing: pd.DataFrame


def simulate_stock(
    seed: int = 1,
    *,
    years: int = 17,
    ages: int = 14,
    first_year: int = 2001,
    noise: float = 1.0,
    plus_group: bool = False,
    power: bool = True,
) -> Simulation:
    """Catches from age 3, and a survey of the youngest two thirds of the ages that runs one year longer.

    `noise` scales the observation errors; at 0 the data are exact and unrounded. Without `power`, the survey
    is proportional to the numbers at its youngest ages too.
    """
    random = np.random.default_rng(seed)
    age, year = np.arange(1, ages + 1), first_year + np.arange(years + 1)
    natural = 0.2 * min(1.0, 14 / ages)
    stage = age * min(1.0, 14 / ages)  # a longer life is the cod's, stretched
    selectivity = 1 / (1 + 19 ** (-(stage - 4.8) / 2.2))
    level = 3 * natural * np.exp(0.3 * np.sin(np.arange(years) / 2.8) + random.normal(0, 0.08, years))
    fishing = np.outer(level, selectivity)
    numbers = np.empty((years + 1, ages))
    numbers[0] = 2e5 * np.exp(
        random.normal(0, 0.35, ages) - np.cumsum(np.append(0, natural + fishing[0, :-1]))
    )
    for y in range(years):
        survivors = numbers[y] * np.exp(-fishing[y] - natural)
        numbers[y + 1] = np.append(2e5 * np.exp(random.normal(0, 0.45)), survivors[:-1])
        numbers[y + 1, -1] += survivors[-1] * plus_group
    catch = numbers[:-1] * fishing / (fishing + natural) * (1 - np.exp(-fishing - natural))
    beta = np.where(power & (age <= POWER_MODEL_LAST_AGE), 1.6 - 0.15 * (age - 1), 1.0)
    index = 4.5e-4 / (1 + 8 * np.exp(-stage)) * numbers * (numbers / numbers.mean(axis=0)) ** (beta - 1)
    weights = 22 * (1 - np.exp(-0.14 * stage)) ** 3 * np.exp(random.normal(0, 0.04, (years + 1, 1)))
    catch_cv = pd.Series(0.11 + 0.008 * (stage - 7.5) ** 2, age).round(2).loc[3:]
    survey_cv = pd.Series(0.2 + 0.01 * (stage - 5) ** 2, age).round(2).loc[: max(2, 2 * ages // 3)]

    def observed(values: np.ndarray, cv: pd.Series) -> pd.DataFrame:
        table = pd.DataFrame(values, year[: len(values)], age)[cv.index]
        table *= np.exp(noise * cv.to_numpy() * random.normal(size=table.shape))
        return table.map(lambda value: float(f"{value:.4g}")) if noise else table

    data = StockData(
        observed(catch, catch_cv),
        natural,
        (Survey(observed(index, survey_cv), cv=survey_cv),),
        catch_weights=pd.DataFrame(weights[:-1] + 0.6, year[:-1], age).loc[:, 3:].round(3),
        stock_weights=pd.DataFrame(weights, year, age).round(3),
        maturity=pd.DataFrame([1 / (1 + np.exp(6.2 - stage))] * (years + 1), year, age).round(2),
        catch_cv=catch_cv,
        plus_group=plus_group,
        fbar_ages=(min(5, ages - 1), min(10, ages)),
        name="Simulated cod",
    )
    return Simulation(data, pd.DataFrame(numbers, year, age), pd.DataFrame(fishing, year[:-1], age))
