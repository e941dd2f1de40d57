"""Exact derivatives of all that follows from a fit, for standard errors by the delta method.

CasADi differentiates the equations. Each derivative then rides through the NumPy arithmetic that comes after
them as a tiny imaginary part: the complex step, which subtracts nothing and so is exact to rounding.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from xlstam.engine.covariance import independent_errors
from xlstam.engine.objective import Array
from xlstam.models.ceattle.equations import Quantities
from xlstam.models.ceattle.system import Group

_TINY = 1e-20
_AT_ONCE = 1_500_000  # numbers, to bound the memory


def versions(
    groups: Sequence[Group], x: Array, covariance: Array, names: tuple[str, ...]
) -> Iterator[Quantities]:
    """Batches of the named quantities, with a first axis for the covariance's independent errors."""
    values = [group.evaluate(x[group.positions], names) for group in groups]
    size = sum(one.size for found in values for name in names for one in found[name].values())
    errors = _errors_by_group(groups, covariance)
    for batch in np.array_split(errors, 1 + len(errors) * size // _AT_ONCE) if len(errors) else ():
        moved: Quantities = {name: {} for name in names}
        for group, found in zip(groups, values, strict=True):
            slopes = group.slopes(x[group.positions], names, _TINY * batch[:, group.positions])
            for name in names:
                for key, slope in slopes[name].items():
                    moved[name][key] = version = np.empty(slope.shape, complex)
                    version.real, version.imag = found[name][key], slope
        yield moved


def _errors_by_group(groups: Sequence[Group], covariance: Array) -> Array:
    """No result draws on two groups, so one row can hold an error of each."""
    parts = [independent_errors(covariance[np.ix_(one.positions, one.positions)]) for one in groups]
    errors = np.zeros((max(map(len, parts)), len(covariance)))
    for group, part in zip(groups, parts, strict=True):
        errors[: len(part), group.positions] = part
    return errors


def one_by_one(batch: Quantities) -> Iterator[Quantities]:
    count = max(len(one) for own in batch.values() for one in own.values())
    for n in range(count):
        yield {name: {key: one[n] for key, one in own.items()} for name, own in batch.items()}


def variance(results: Array) -> Array:
    """What a batch of versions adds to the variance of a result."""
    slopes = np.imag(results)
    return np.einsum("v...,v...->...", slopes, slopes) / _TINY**2
