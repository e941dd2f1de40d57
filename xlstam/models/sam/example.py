"""A simulated stock that follows SAM's own processes. Plain NumPy, so it shares no equations with the fit."""

import numpy as np
import pandas as pd

from xlstam.models.stam.simulate import Simulation
from xlstam.models.stock_data import StockData, Survey

SD = {"recruitment": 0.3, "survival": 0.12, "F": 0.12, "Catch": 0.15, "Survey": 0.25}  # on the log scale
F_CORRELATION = 0.8  # between the steps of neighbouring F states


def simulate_sam_stock(
    seed: int = 1, *, years: int = 30, ages: int = 7, first_year: int = 1991
) -> Simulation:
    """Catches at all ages, the last a plus group, and a survey of the others that runs one year longer."""
    random = np.random.default_rng(seed)
    age, year = np.arange(1, ages + 1), first_year + np.arange(years + 1)
    natural, timing, states = 0.2, 0.25, np.arange(ages - 1)  # the two oldest ages share their F
    calm = min(1.0, np.sqrt(60 / years))  # or a long random walk would leave all reason
    covariance = (calm * SD["F"]) ** 2 * F_CORRELATION ** np.abs(np.subtract.outer(states, states))
    steps = random.normal(size=(years + 1, ages - 1)) @ np.linalg.cholesky(covariance).T
    by_state = 0.4 / (1 + np.exp(2.6 - 1.6 * states)) * np.exp(steps.cumsum(axis=0))
    fishing = by_state[:, np.minimum(age - 1, ages - 2)]
    total, numbers = fishing + natural, np.empty((years + 1, ages))
    numbers[0] = 1e5 * np.exp(-np.cumsum(np.append(0, total[0, :-1])))
    noise = np.append(calm * SD["recruitment"], np.full(ages - 1, SD["survival"]))
    for y in range(years):
        survivors = numbers[y] * np.exp(-total[y])
        expected = np.concatenate([numbers[y, :1], survivors[:-2], [survivors[-2:].sum()]])
        numbers[y + 1] = expected * np.exp(noise * random.normal(size=ages))

    def observed(values: np.ndarray, sd: float) -> pd.DataFrame:
        drawn = values * np.exp(sd * random.normal(size=values.shape))
        table = pd.DataFrame(drawn, year[: len(values)], age[: values.shape[1]])
        return table.map(lambda value: float(f"{value:.4g}"))

    catch = numbers * fishing / total * (1 - np.exp(-total))
    index = 0.002 * np.minimum(age / 3, 1) * numbers * np.exp(-total * timing)
    weights = pd.Series(9 * (1 - np.exp(-0.28 * age)) ** 3, age).round(3)
    data = StockData(
        observed(catch[:-1], SD["Catch"]),
        natural,
        (Survey(observed(index[:, :-1], SD["Survey"]), timing=(timing, timing)),),
        catch_weights=(weights + 0.2).round(3),
        stock_weights=weights,
        maturity=pd.Series(1 / (1 + np.exp(2 * (3 - age))), age).round(2),
        plus_group=True,
        fbar_ages=(min(3, ages - 1), min(5, ages)),
        name="Simulated stock",
    )
    return Simulation(data, pd.DataFrame(numbers, year, age), pd.DataFrame(fishing, year, age))
