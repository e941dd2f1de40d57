"""What one recruit gives over its life at constant mortality. Ages run along the last axis."""

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.stock import caught_fraction


def survivors_per_recruit(total_mortality: Array, plus_group: bool = False) -> Array:
    """Numbers on 1 January. A plus group holds all older survivors too."""
    total = np.asarray(total_mortality, dtype=float)
    survivors = np.exp(total - np.cumsum(total, axis=-1))
    if plus_group:
        with np.errstate(divide="ignore"):
            survivors[..., -1] /= -np.expm1(-total[..., -1])
    return survivors


def per_recruit(
    values: Array | float,
    fishing: Array,
    natural: Array | float,
    plus_group: bool = False,
    f_before_spawning: Array | float = 0.0,
    m_before_spawning: Array | float = 0.0,
) -> Array:
    """The sum of values × survivors: maturity gives spawners, weight biomass, and their product SSB."""
    before = f_before_spawning * fishing + m_before_spawning * natural
    return (values * survivors_per_recruit(fishing + natural, plus_group) * np.exp(-before)).sum(axis=-1)


def yield_per_recruit(
    weights: Array | float, fishing: Array, natural: Array | float, plus_group: bool = False
) -> Array:
    caught = caught_fraction(fishing, np.asarray(natural))
    with np.errstate(invalid="ignore"):  # a plus group that never dies
        return (weights * caught * survivors_per_recruit(fishing + natural, plus_group)).sum(axis=-1)
