"""The observations that a model fits, in the form that every analysis reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.models.stock import Integers

OWN_LIKELIHOOD = "likelihood"  # a source's replicates come from Model.simulate
Observations = Mapping[str, Array]  # by source name, each shaped like that source's `observed`


@dataclass(frozen=True)
class Source:
    """One block of observations, [year, column], with NaN where there is none."""

    name: str
    kind: Literal["catch", "survey", "biomass", "effort", "observer", "composition", "shrinkage"]
    years: Integers
    columns: tuple[int | str, ...]  # ages, or one label for a series
    observed: Array
    errors: str  # how a bootstrap draws its errors, unless the user chooses: a key of ERROR_MODELS,
    # or OWN_LIKELIHOOD
    logarithmic: bool = True  # whether residuals are ln(observed / fitted), or plain differences
    year_effects: bool = False  # whether a year's errors may go together, as a survey's do

    def residuals(self, fitted: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self.observed / fitted) if self.logarithmic else self.observed - fitted

    def table(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.years, name="year"), list(self.columns))
