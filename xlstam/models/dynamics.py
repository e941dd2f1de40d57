"""How a stock goes on after its last estimates, where its numbers and F follow random processes."""

from dataclasses import dataclass

from xlstam.engine.objective import Array


@dataclass(frozen=True)
class Dynamics:
    """A forecast of such a stock follows SAM's: fish pass into a year with that new year's M."""

    assessment_year_fishing: Array  # F at age, estimated or carried on from the last catch year
    numbers_sd: Array  # of a year's noise in ln N, by age; that of the recruits is not used
    f_states: Array  # [F state, age]: F at age is the states' F @ f_states
    f_step_covariance: Array  # of a year's change in the states' ln F
    recruitment_years: int = 10  # by default, recruits are drawn from this many last estimates
