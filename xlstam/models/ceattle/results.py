"""What a CEATTLE fit says beyond its parameters, each with its standard error by the delta method."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.ceattle import projection, slopes
from xlstam.models.ceattle.equations import Quantities
from xlstam.models.ceattle.model import Ceattle

_REPORTED = ("ssb", "biomass", "recruits", "selectivity", "q", "F", "M1", "M2", "eaten", "R0", "steepness")
Table = dict[tuple[str, Any], Array]


@dataclass(frozen=True)
class Results:
    """By name and then species or fleet. Quantities of the hindcast are [year, column]."""

    values: Table
    errors: Table  # NaN without a covariance

    def pair(self, name: str, owner: object) -> tuple[Array, Array]:
        return self.values[name, owner], self.errors[name, owner]


def results(model: Ceattle, x: Array, covariance: Array | None = None) -> Results:
    projector = projection.Projector(model.data, model.options)
    names = tuple(dict.fromkeys(_REPORTED + projection.NEEDED))

    def table(found: Quantities) -> Table:
        with np.errstate(all="ignore"):
            future = projector.results(found)
        return {(name, key): values for name in _REPORTED for key, values in found[name].items()} | future

    fitted = {
        name: {key: one[None] for key, one in own.items()} for name, own in model.evaluate(x, *names).items()
    }
    values = {key: one[0] for key, one in table(fitted).items()}
    if covariance is None:
        return Results(values, {key: one * np.nan for key, one in values.items()})
    variances = {key: one * 0.0 for key, one in values.items()}
    for batch in slopes.versions(model.groups, x, covariance, names):
        for key, moved in table(batch).items():
            variances[key] += slopes.variance(moved)
    # What does not move beyond rounding is fixed.
    errors = {key: np.sqrt(one) for key, one in variances.items()}
    return Results(
        values, {key: np.where(one < 1e-10 * np.abs(values[key]), 0.0, one) for key, one in errors.items()}
    )
