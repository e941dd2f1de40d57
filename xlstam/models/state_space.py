"""What a forecast needs of a model whose numbers and F follow random processes."""

from dataclasses import dataclass

from xlstam.engine.objective import Array


@dataclass(frozen=True)
class StateSpace:
    """A year's states are ln N at each age, and then ln F of each F state."""

    base_year: int  # the last with estimated states: the last catch year, or the assessment year
    estimate: Array  # the base year's states
    covariance: Array | None  # theirs, with the parameters' uncertainty; None without standard errors
    f_states: Array  # [F state, age]: F at age is exp(ln F) @ f_states
    numbers_sd: Array  # of the noise in ln N, by age; that of the first age is for recruitment
    f_step_covariance: Array  # of a year's change in ln F
    recruitments: Array  # the estimates of the last ten years, up to the base year
