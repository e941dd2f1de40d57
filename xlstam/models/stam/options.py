"""The choices that make one STAM differ from another."""

from dataclasses import dataclass
from typing import Literal

from xlstam.models.influence import CORRECTED
from xlstam.models.parameters import Restriction

FLAT_IF_NEEDED = "free or flat-topped"
SELECTIVITIES = ("logistic", "free", FLAT_IF_NEEDED)


@dataclass(frozen=True)
class StamOptions:
    power_model_last_age: int | None = None  # surveys follow α·N^β up to this age, and α·N above it
    catch_weight: float = 1.0
    survey_weight: float = 1.0
    yield_weight: float = 1000.0
    selectivity: Literal["logistic", "free", "free or flat-topped"] = "logistic"
    selectivity_blocks: tuple[int, ...] = ()  # the years in which a new selectivity starts
    selectivity_flat_from: int | None = None  # free selectivity is 1 from this age; default the last but one
    recruitment_age: int | None = None  # by default the youngest age in any table
    restrictions: tuple[Restriction, ...] = ()
    changing_plus_group: bool | None = None  # whether a year's last age with a catch holds the older ones
    zero_ages_unfished: bool = True  # whether an age whose catches are all 0 has F = 0
    yield_from_age: int | None = None  # by default the youngest age with catches
    standard_errors: str = CORRECTED
