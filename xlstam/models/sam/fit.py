"""A fit of SAM, whose uncertainty includes that of the states."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.models.interface import Fit
from xlstam.models.sam.joint import Joint
from xlstam.models.sam.one_step import one_step_residuals
from xlstam.models.sam.stock import stock_at_age
from xlstam.models.sam.uncertainty import Distribution
from xlstam.models.stock import StockAtAge

if TYPE_CHECKING:
    from xlstam.models.sam.model import Sam

_DRAWS = 400


@dataclass(frozen=True, repr=False)
class SamFit(Fit):
    model: "Sam"
    sensitivities: Array  # of the states to the parameters

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "distribution"}

    @property
    def states(self) -> Array:
        """[model year, state]: ln N at each age, then ln F of each F state."""
        return self.model.states(self.x)

    @cached_property
    def distribution(self) -> Distribution:
        mode = self.model.mode(self.x)
        assert self.covariance is not None and mode is not None
        return Distribution(self.model.joint, self.x, mode, self.covariance, self.sensitivities)

    @cached_property
    def state_errors(self) -> Array:
        """The standard errors of `states`."""
        if self.covariance is None:
            return self.states * np.nan
        return np.sqrt(self.distribution.by_year.diagonal(axis1=1, axis2=2))

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """With `name_in_r`, each one's name in the R package."""
        return super().parameters.assign(name_in_r=[slot.sam_name for slot in self.model.layout.slots])

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per year: each series, and the standard error of its logarithm as `NAME_cv`."""
        stock = self.stocks[0]
        series = stock.series()
        errors = dict.fromkeys(series, np.nan) if self.covariance is None else self.distribution.log_errors()
        columns = {f"{name}_cv": values for name, values in errors.items()}
        return pd.DataFrame({"species": stock.name, "year": stock.years} | series | columns)

    def standard_errors(self, quantities: Callable[[tuple[StockAtAge, ...]], Array]) -> Array:
        """From draws, since a function of the stock may depend on any of its states."""
        random = np.random.default_rng(0)
        return np.std([quantities((self.drawn(random)[1],)) for _ in range(_DRAWS)], axis=0, ddof=1)

    def drawn(self, random: np.random.Generator) -> tuple[Array, StockAtAge]:
        x, states = self.distribution.draw(random)
        return x, stock_at_age(self.stocks[0].name, self.model.joint, states, self.distribution.dynamics)

    @cached_property
    def one_step_residuals(self) -> dict[str, Array]:
        """By fleet, [year, age]."""
        joint = Joint(self.model.layout, self.model.biology, every_gap=True)
        return one_step_residuals(joint, self.x, self.states)
