"""The links from a population to its data, and the sum of squares that they give.

On a source's own scale, fitted = slope × seen + offset + design · parameters. For a given population the
link parameters are therefore a linear regression, and the search need only move the population.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from xlstam.engine.objective import Array
from xlstam.models.source import Source
from xlstam.models.vpa.equations import Equations, ObservedQuantity

Mask = NDArray[np.bool_]
_NEGLIGIBLE = 1e-10  # a singular value, relative to the largest


@dataclass(frozen=True)
class LinkedSource:
    """A data source and its link. Arrays broadcast to the source's [row, column]."""

    source: Source
    view: ObservedQuantity
    part: str  # the component of the objective that it adds to
    terms: Mapping[str, Array | float] = field(default_factory=dict)  # the design, by parameter
    weight: float = 1.0  # λ
    weights: Array | float = 1.0  # of each observation
    offset: Array | float = 0.0
    power: str = ""  # the parameter that is its slope, if that is not 1
    biomass_weights: Array | None = None
    spread: Array | None = None  # rows over `terms` whose squares add to its sum, in the expanded form

    def grid(self, values: Array | float) -> Array:
        return np.broadcast_to(values, self.source.observed.shape)

    def linear(self, value: Mapping[str, float]) -> Array:
        return self.grid(self.offset + sum(self.terms[name] * value[name] for name in self.terms))

    def fitted(self, seen: Array, linear: Array, value: Mapping[str, float]) -> Array:
        return np.exp((value[self.power] if self.power else 1.0) * seen + linear)

    def design(self) -> Array:
        """A row for each observation, times the root of its weight (without λ); then any `spread`."""
        used = ~np.isnan(self.source.observed)
        rows = np.empty((used.sum(), len(self.terms)))
        for i, term in enumerate(self.terms.values()):
            rows[:, i] = self.grid(term * np.sqrt(self.weights))[used]
        return rows if self.spread is None else np.vstack([rows, self.spread])


@dataclass(frozen=True)
class Decomposition:
    """Of a design matrix, by its singular values."""

    values: Array
    rank: int
    inverse: Array  # the pseudo-inverse
    null: Array  # [parameter, direction]: combinations that change no fitted value

    @classmethod
    def of(cls, design: Array) -> "Decomposition":
        rows, columns = design.shape
        padded = np.vstack([design, np.zeros((max(columns - rows, 0), columns))])
        u, values, vt = np.linalg.svd(padded, full_matrices=False)
        rank = int((values > _NEGLIGIBLE * values.max(initial=0)).sum())
        return cls(values, rank, (vt[:rank].T / values[:rank]) @ u[:rows, :rank].T, vt[rank:].T)

    @property
    def aliased(self) -> Mask:
        return (self.null**2).sum(axis=1) > 1e-12


def regress(x: Array, y: Array, weights: Array) -> tuple[float, float]:
    """Intercept and slope. Centring x keeps them accurate when x varies little."""
    x_mean, y_mean = weights @ x / weights.sum(), weights @ y / weights.sum()
    slope = (weights * (x - x_mean)) @ (y - y_mean) / (weights @ (x - x_mean) ** 2)
    return y_mean - slope * x_mean, slope


class Links:
    """Every observation as one row. The design does not depend on the population, so is decomposed once."""

    def __init__(self, blocks: Sequence[LinkedSource], names: Sequence[str], n_population: int) -> None:
        self.blocks, self.n_population = blocks, n_population
        self.position = {name: i for i, name in enumerate(names)}
        self.masks = [~np.isnan(block.source.observed) for block in blocks]
        self.used = np.flatnonzero(np.concatenate([mask.ravel() for mask in self.masks]))
        ends = np.cumsum([0, *(mask.sum() for mask in self.masks)])
        self.rows = [slice(start, end) for start, end in pairwise(ends)]
        self.count = int(ends[-1])
        self.root = self._stacked([np.sqrt(block.weight * block.weights) for block in blocks])
        self.offset = self._stacked([block.offset for block in blocks])
        self.powers = [
            (self.position[block.power], self.position[next(iter(block.terms))], rows)
            for block, rows in zip(blocks, self.rows, strict=True)
            if block.power
        ]
        # Only a single cohort's index is ever fitted without logarithms, and it is then the one source.
        self.logarithmic = blocks[0].source.logarithmic
        parts = []
        for block in blocks:
            own = block.design()
            parts.append(np.zeros((len(own), len(names))))
            parts[-1][:, [self.position[name] for name in block.terms]] = np.sqrt(block.weight) * own
        counts = [mask.sum() for mask in self.masks]
        self.design = np.vstack(
            [part[:n] for part, n in zip(parts, counts, strict=True)]
            + [part[n:] for part, n in zip(parts, counts, strict=True)]
        )
        self._solvers: dict[bytes, tuple[Mask, Decomposition]] = {}

    def _stacked(self, grids: Sequence[Array | float]) -> Array:
        return np.concatenate([b.grid(g)[m] for b, g, m in zip(self.blocks, grids, self.masks, strict=True)])

    def response(self, observed: Mapping[str, Array]) -> Array:
        values = self._stacked([observed.get(b.source.name, b.source.observed) for b in self.blocks])
        return np.log(values) - self.offset if self.logarithmic else values

    def solver(self, free: Mask) -> tuple[Mask, Decomposition]:
        """The free links whose design is constant, and its decomposition."""
        if (key := free.tobytes()) not in self._solvers:
            constant = free & (np.arange(free.size) >= self.n_population)
            for power, intercept, _ in self.powers:
                constant[intercept] &= not free[power]
                constant[power] = False
            self._solvers[key] = constant, Decomposition.of(self.design[:, constant])
        return self._solvers[key]

    def slopes(self, x: Array) -> Array:
        slopes = np.ones(self.count)
        for power, _, rows in self.powers:
            slopes[rows] = x[power]
        return slopes

    def residuals(self, x: Array, seen: Array, response: Array) -> Array:
        """Weighted, so that their squares add up to the objective."""
        if not self.logarithmic:
            return self.root * (response - np.exp(seen + x[-1]))
        residuals = -self.design.dot(x)
        residuals[: self.count] += self.root * (response - (self.slopes(x) * seen if self.powers else seen))
        return residuals

    def best(self, x: Array, seen: Array, response: Array, free: Mask) -> Array:
        """`x` with its free links at their least-squares values."""
        x = x.copy()
        if not self.logarithmic:
            if free[-1]:
                weighted = self.root**2 * np.exp(seen)
                x[-1] = np.log(weighted @ response / (weighted @ np.exp(seen)))
            return x
        for power, intercept, rows in self.powers:
            weights = self.root[rows] ** 2
            if free[power] and free[intercept]:
                x[intercept], x[power] = regress(seen[rows], response[rows], weights)
            elif free[power]:
                x[power] = (
                    (weights * seen[rows]) @ (response[rows] - x[intercept]) / (weights @ seen[rows] ** 2)
                )
        constant, solver = self.solver(free)
        x[constant] = 0.0
        x[constant] = solver.inverse.dot(self.residuals(x, seen, response))
        return x


class SumOfSquares:
    """The objective in all parameters. Its Hessian is Gauss-Newton's, 2·JᵀJ."""

    def __init__(self, equations: Equations, data: Array, links: Links, response: Array) -> None:
        self.equations, self.data, self.links, self.response = equations, data, links, response
        self.ridge: Array | float = 0.0  # curvature lent to aliased directions, so that the rest invert

    def seen(self, x: Array) -> Array:
        """Cells that nothing observes must be feasible too."""
        (seen,) = self.equations.seen(x[: self.links.n_population], self.data)
        return seen[self.links.used] if np.isfinite(seen.sum()) else np.full(self.links.count, np.nan)

    def value_gradient(self, x: Array, free: Mask | None = None) -> tuple[float, Array]:
        """With `free`, those links first go to their best values, in place."""
        links, seen = self.links, self.seen(x)
        with np.errstate(all="ignore"):
            if free is not None:
                x[:] = links.best(x, seen, self.response, free)
            residuals = links.residuals(x, seen, self.response)
            pull = -2 * links.root * residuals[: links.count]
            seed = np.zeros(self.equations.n_seen)
            seed[links.used] = pull * self._slopes(x, seen)
            gradient = -2 * residuals.dot(links.design)
            if not links.logarithmic:
                gradient[-1] = seed.sum()
            for power, _, rows in links.powers:
                gradient[power] = pull[rows] @ seen[rows]
            n = links.n_population
            gradient[:n] += self.equations.pulled_back(x[:n], self.data, seed)[0]
            return float(residuals.dot(residuals)), gradient

    def _slopes(self, x: Array, seen: Array) -> Array:
        return self.links.slopes(x) if self.links.logarithmic else np.exp(seen + x[-1])

    def jacobian(self, x: Array) -> Array:
        """Of the weighted fitted values."""
        links, seen, n = self.links, self.seen(x), self.links.n_population
        jacobian, slopes = links.design.copy(), links.root * self._slopes(x, seen)
        jacobian[: links.count, :n] += slopes[:, None] * self.equations.jacobian(x[:n], self.data)[links.used]
        if not links.logarithmic:
            jacobian[:, -1] = slopes
        for power, _, rows in links.powers:
            jacobian[rows, power] = links.root[rows] * seen[rows]
        return jacobian

    def hessian(self, x: Array) -> Array:
        jacobian = self.jacobian(x)
        return 2 * jacobian.T @ jacobian + self.ridge


class Concentrated:
    """The objective in the population alone, with each free link at its best, divided by `scale`."""

    def __init__(self, whole: SumOfSquares, x: Array, free: Mask, scale: float) -> None:
        self.whole, self.start, self.free, self.scale = whole, x, free, scale
        self.n = whole.links.n_population

    def completed(self, population: Array) -> tuple[Array, float, Array]:
        """All parameters, with the unscaled objective and its gradient."""
        x = np.concatenate([population, self.start[self.n :]])
        return x, *self.whole.value_gradient(x, self.free)

    def value_gradient(self, x: Array) -> tuple[float, Array]:
        # The links are at a minimum, so their own movement adds nothing to the gradient.
        _, value, gradient = self.completed(x)
        return value / self.scale, gradient[: self.n] / self.scale

    def hessian(self, x: Array) -> Array:
        jacobian = np.nan_to_num(self.whole.jacobian(self.completed(x)[0]))
        population, links = jacobian[:, : self.n], jacobian[:, self.n :][:, self.free[self.n :]]
        population = population - links @ (Decomposition.of(links).inverse @ population)
        return 2 * population.T @ population / self.scale
