"""How the errors of STAM's data pass into its estimates."""

from typing import TYPE_CHECKING

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.influence import Influence

if TYPE_CHECKING:
    from xlstam.models.stam.model import Stam

YIELD = " yield"  # among the observations; no source's name starts with a space
_STEP = 1e-6


def influences(model: "Stam", x: Array, inverse_hessian: Array) -> dict[str, Influence]:
    slopes, fitted, stated = _slopes(model, x), model.fitted(x), model.error_sd(x)
    yield_response = _yield_response(model, slopes[YIELD], inverse_hessian)
    found = {}
    for source, weight in zip(model.sources, model.source_weights, strict=True):
        name, seen = source.name, ~np.isnan(source.observed)
        response = (weight * seen / stated[name] ** 2)[..., None] * slopes[name] @ inverse_hessian
        if source.kind == "catch" and model.data.landings is None:
            # Yield is summed from these catches, so each error counts a second time, through its share.
            parts = np.where(seen, fitted[name] * model.yield_weights[:, -seen.shape[1] :], 0.0)
            shares = parts / np.maximum(parts.sum(axis=1, keepdims=True), 1e-300)
            response += shares[..., None] * yield_response[:, None, :]
        residuals = np.where(seen, source.residuals(fitted[name]), 0.0)
        leverage = (response * slopes[name]).sum(axis=-1)
        found[name] = Influence(residuals, stated[name] * seen, response, leverage, source.year_effects)
    return found


def covariance(model: "Stam", x: Array, inverse_hessian: Array) -> Array:
    total = np.sum([one.covariance for one in influences(model, x, inverse_hessian).values()], axis=0)
    if model.data.landings is not None:
        effects = _yield_response(model, _slopes(model, x)[YIELD], inverse_hessian) * model.landings_sd
        total += effects.T @ effects
    for source, weight in zip(model.sources, model.source_weights, strict=True):
        if (name := f"ln sigma {source.name}") in model.equations.names:
            # The objective's slope in ln σ is a sum of n squared standard normal errors, of variance 2n.
            effect = weight * inverse_hessian[model.equations.names.index(name)]
            total += 2 * (~np.isnan(source.observed)).sum() * np.outer(effect, effect)
    return total


def _yield_response(model: "Stam", slopes: Array, inverse_hessian: Array) -> Array:
    weights = model.options.yield_weight * ~np.isnan(model.observed_yield)
    return weights[:, None] * slopes @ inverse_hessian


def _slopes(model: "Stam", x: Array) -> dict[str, Array]:
    """Of the logarithms of the fitted values and of yield, with a last axis over the parameters."""

    def logs(x: Array) -> dict[str, Array]:
        values = model.fitted(x) | {YIELD: model.predicted_yield(x)}
        return {name: np.log(np.maximum(one, 1e-300)) for name, one in values.items()}

    here, moved = logs(x), [logs(x + step) for step in _STEP * np.eye(x.size)]
    return {name: np.stack([one[name] - here[name] for one in moved], axis=-1) / _STEP for name in here}
