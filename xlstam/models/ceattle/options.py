"""The settings of a CEATTLE run. A tuple holds one value for all species, or one for each."""

from dataclasses import dataclass
from typing import TypeVar

from xlstam.models.parameters import Restriction

T = TypeVar("T")

BEVERTON_HOLT, RICKER = 2, 4
GAMMA, LOGNORMAL, NORMAL = 2, 4, 6  # parametric suitability


def of_species(values: tuple[T, ...], species: int) -> T:
    return values[species if len(values) > 1 else 0]


@dataclass(frozen=True)
class HarvestRule:
    number: int = 0
    target: tuple[float, ...] = (0.4,)  # a share of unfished spawning; under rule 2, F itself
    limit: tuple[float, ...] = (0.35,)
    biomass_target: tuple[float, ...] = (0.4,)
    biomass_limit: tuple[float, ...] = (0.0,)
    alpha: tuple[float, ...] = (0.05,)
    multiplier: tuple[float, ...] = (1.0,)
    p_star: tuple[float, ...] = (0.45,)
    sigma: tuple[float, ...] = (0.5,)
    dynamic: bool = False  # whether reference stocks follow the fitted recruitments, year by year


@dataclass(frozen=True)
class CeattleOptions:
    predation: int = 0  # 1 and 2 are the Type II and Type III responses
    passes: int = 3
    suitability: tuple[int, ...] = (0,)
    suitability_first_year: int | None = None
    suitability_last_year: int | None = None
    first_year_mode: int = 2
    random_recruitment: bool = False
    random_selectivity: bool = False
    random_catchability: bool = False
    m1_model: tuple[int, ...] = (0,)
    m1_prior: tuple[bool, ...] = (False,)
    m1_prior_median: tuple[float, ...] = (0.4,)
    m1_prior_sd: tuple[float, ...] = (0.35,)
    recruitment_curve: int = 0
    intended: bool = False  # what Rceattle documents, in place of what it computes
    rule: HarvestRule = HarvestRule()
    fbar_first_age: tuple[int, ...] = ()
    fbar_last_age: tuple[int, ...] = ()
    restrictions: tuple[Restriction, ...] = ()
    scale_selectivity: bool = False  # every estimated curve, to a maximum of 1
    time_limit: float = 300.0  # seconds of processor time for a search; 0 is no limit

    @property
    def bias_sign(self) -> float:
        return -1.0 if self.intended else 1.0
