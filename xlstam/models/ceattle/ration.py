"""How much a predator eats in a year. The temperature functions take numbers or arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xlstam.engine.objective import Array


def exponential(temperature: Any, qc: float) -> Any:
    """Consumption equation 1."""
    return np.exp(qc * temperature)


def warm_water(temperature: Any, qc: float, optimum: float, maximum: float) -> Any:
    """Consumption equation 2: 1 at the optimum, falling to 0 at the maximum, and undefined above it."""
    v = (maximum - temperature) / (maximum - optimum)
    z, h = (maximum - optimum) * np.log(qc), (maximum - optimum + 2) * np.log(qc)
    x = z**2 * (1 + np.sqrt(1 + 40 / h)) ** 2 / 400
    return np.power(v, x) * np.exp(x * (1 - v))


def cold_water(
    temperature: Any, qc: float, optimum: float, maximum: float, limit: float, ck1: float, ck4: float
) -> Any:
    """Consumption equation 3: a limb rising from ck1 at `qc`, times one falling to ck4 at `limit`."""

    def limb(low: float, position: Any) -> Any:
        growth = np.power(49 * (1 - low) / low, position)
        return low * growth / (1 + low * (growth - 1))

    return limb(ck1, (temperature - qc) / (optimum - qc)) * limb(
        ck4, (limit - temperature) / (limit - maximum)
    )


@dataclass(frozen=True)
class Bioenergetics:
    equation: int
    covariate: int = 0  # the environmental column that is temperature, counted from 0
    p_value: float = 1.0
    days: float = 1.0
    ca: float = np.nan
    cb: float = np.nan
    qc: float = np.nan
    optimum: float = np.nan
    maximum: float = np.nan
    limit: float = np.nan
    ck1: float = np.nan
    ck4: float = np.nan

    def temperature_effect(self, environment: Array) -> Array:
        """By year, from [year, environmental column]."""
        if self.equation == 4:
            return np.ones(len(environment))
        temperature = environment[:, self.covariate]
        if self.equation == 1:
            return exponential(temperature, self.qc)
        if self.equation == 2:
            return warm_water(temperature, self.qc, self.optimum, self.maximum)
        return cold_water(temperature, self.qc, self.optimum, self.maximum, self.limit, self.ck1, self.ck4)

    def ration(self, environment: Array, weights: Array, foraging: Array, per_kg: bool = False) -> Array:
        """Kilograms per predator and year, [year, column]. The allometry is in grams.

        Equation 4 takes `foraging` as the ration itself: of one predator, or `per_kg` of its weight.
        """
        if self.equation == 4:
            return self.p_value * foraging * (weights if per_kg else 1.0)
        daily = self.ca * (1000 * weights) ** (1 + self.cb) / 1000
        return self.p_value * foraging * self.days * daily * self.temperature_effect(environment)[:, None]
