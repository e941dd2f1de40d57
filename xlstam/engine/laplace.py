"""Random effects by the Laplace approximation, with exact gradients.

For a joint objective J(θ, u), the marginal one is J(θ, û) + ½ ln det H − (n/2) ln 2π, where û minimises J
and H is J's Hessian in the n random effects there.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from xlstam.engine.minimise import Minimum, minimise
from xlstam.engine.objective import Array, Differentiated, Directional

Mask = NDArray[np.bool_]
_STEP = 1e-5  # when the determinant's gradient is differenced
_FEWEST_DIRECTIONS, _MOST_WORK = 20, 3000  # of those differences; work is directions times random effects


class ThriceDifferentiated(Differentiated):
    """Adds the gradient of v'Hv, from which that of ln det H is summed."""

    def __init__(self, x: Any, data: Any, value: Any) -> None:
        super().__init__(x, data, value)
        self._expression = x, data, value

    @cached_property
    def third(self) -> Directional:
        x, data, value = self._expression
        direction = type(x).sym("direction", x.numel())
        bend = ca.jtimes(ca.jtimes(value, x, direction), x, direction)
        return Directional(x, data, direction, ca.gradient(bend, x))


class Partial:
    """A function of the `free` entries of x, with the others held. Its Hessian costs only those."""

    def __init__(self, function: Differentiated, data: Array, x: Array, free: Mask) -> None:
        self.function, self.data, self.x, self.free = function, data, x.copy(), np.flatnonzero(free)
        self._whole = function.given(data)

    def whole(self, values: Array) -> Array:
        self.x[self.free] = values
        return self.x

    def value_gradient(self, x: Array) -> tuple[float, Array]:
        value, gradient = self._whole.value_gradient(self.whole(x))
        return value, gradient[self.free]

    def hessian_rows(self, x: Array) -> Array:
        """Of the whole Hessian."""
        return self.function.second.along(self.whole(x), self.data, np.eye(self.free.size), self.free)

    def hessian(self, x: Array) -> Array:
        block = self.hessian_rows(x)[:, self.free]
        return (block + block.T) / 2


class _Expansion(NamedTuple):
    """The approximation around a point x whose random effects are at, or next to, their mode."""

    x: Array
    value: float
    gradient: Array  # of the marginal objective; 0 for the random effects
    determinant_gradient: Array  # the part of that which comes from ½ ln det H
    inverse: Array  # of H
    response: Array  # of the mode to each parameter, [random effect, parameter]


class Laplace:
    """The marginal objective, over a vector that holds the parameters and the random effects together."""

    def __init__(self, function: ThriceDifferentiated, data: Array, random: Mask, variances: Mask) -> None:
        """`variances` marks the parameters of the random effects' own distribution."""
        self.function, self.data, self.random, self.variances = function, data, random, variances
        self._last: _Expansion | None = None
        self._metric: Array | None = None

    def marginal(self, x: Array) -> tuple[float, Array]:
        """Its value and gradient. The random effects in x only start the first search for their mode."""
        found = self._at_mode(x)
        return (np.nan, np.full(x.size, np.nan)) if found is None else (found.value, found.gradient)

    def value_gradient(self, x: Array) -> tuple[float, Array]:
        """Adds a bowl around the mode, so that any minimiser ends with the random effects at it."""
        if (found := self._at_mode(x)) is None:
            return self.marginal(x)
        metric: Any = np.linalg.inv(found.inverse) if self._metric is None else self._metric
        self._metric = metric
        distance = (x - found.x)[self.random]
        pull = metric @ distance
        gradient = found.gradient - pull @ found.response
        gradient[self.random] = pull
        return found.value + pull @ distance / 2, gradient

    def mode(self, x: Array) -> Array:
        found = self._at_mode(x)
        return x if found is None else found.x

    def hessian(self, x: Array, softest: int | None = None) -> Array:
        """A Hessian whose inverse is the covariance of parameters and random effects together.

        It is the joint Hessian plus that of ½ ln det H, which comes from differences of the exact gradient.
        Those are dear, and matter where the joint Hessian is small: so they are taken along the variances
        and the `softest` other directions. By default that is all of them, unless the model is large.
        """
        if (centre := self._at_mode(x)) is None:
            return np.full((x.size, x.size), np.nan)
        hessian, fixed = self.function.given(self.data).hessian(centre.x), ~self.random
        others = np.flatnonzero(fixed & ~self.variances)
        profiled = (hessian + hessian[:, self.random] @ centre.response)[np.ix_(others, others)]
        if not np.isfinite(profiled).all():
            return hessian
        if softest is None:
            softest = max(_FEWEST_DIRECTIONS, _MOST_WORK // int(self.random.sum()))
        soft = np.zeros((min(softest, others.size), x.size))
        soft[:, others] = np.linalg.eigh(profiled)[1].T[:softest]
        directions = np.vstack([np.eye(x.size)[fixed & self.variances], soft])
        bends = np.full(directions.shape, np.nan)
        for row, direction in enumerate(directions):
            moved = centre.x + _STEP * direction
            moved[self.random] += _STEP * centre.response @ direction
            if nearby := self._expand(moved):
                bends[row] = (nearby.determinant_gradient - centre.determinant_gradient) / _STEP
        half = directions.T @ (bends - bends @ directions.T @ directions / 2)
        return hessian + half + half.T

    def minimise(
        self,
        start: Array,
        lower: Array,
        upper: Array,
        covariance: Array | None = None,
        deadline: float = math.inf,
    ) -> Minimum:
        """A refit passes the `covariance` of a nearby minimum."""
        fixed, start = ~self.random, np.clip(start, lower, upper)
        inverse = None if covariance is None else covariance[np.ix_(fixed, fixed)]
        outer = _Outer(self, start)
        found = minimise(outer, start[fixed], lower[fixed], upper[fixed], inverse, 8, deadline)
        gradient, held = np.zeros(start.size), np.zeros(start.size, bool)
        gradient[fixed], held[fixed] = found.gradient, found.held
        return Minimum(self.mode(outer.whole(found.x)), found.value, gradient, held, found.converged)

    def _at_mode(self, x: Array) -> _Expansion | None:
        random, last = self.random, self._last
        if last is not None and (last.x == x)[~random].all():
            return last
        inner, guess = Partial(self.function, self.data, x, random), x[random]
        if last is not None:
            guesses = last.x[random] + last.response @ (x - last.x), last.x[random]
            guess = min(guesses, key=lambda one: np.nan_to_num(inner.value_gradient(one)[0], nan=np.inf))
        unbounded = np.full(guess.size, np.inf)
        found = minimise(
            inner, guess, -unbounded, unbounded, None if last is None else last.inverse, restarts=12
        )
        expansion = self._expand(inner.whole(found.x).copy()) if found.converged else None
        self._last = expansion or last
        return expansion

    def _expand(self, x: Array) -> _Expansion | None:
        random = self.random
        value, gradient = self.function.given(self.data).value_gradient(x)
        rows = Partial(self.function, self.data, x, random).hessian_rows(x[random])
        try:
            factor = np.linalg.cholesky(rows[:, random])
        except np.linalg.LinAlgError:
            return None
        # With H⁻¹ = Σ vv', the gradient of ln det H is that of Σ v'Hv with each v held.
        roots = np.linalg.inv(factor)
        slope = self.function.third.along(x, self.data, roots, np.flatnonzero(random)).sum(axis=0) / 2
        inverse = roots.T @ roots
        response = -inverse @ (rows * ~random)
        # One more Newton step, taken in the value too, removes what the inner search left.
        step, mode = -inverse @ gradient[random], x.copy()
        mode[random] += step
        value += np.log(factor.diagonal()).sum() - random.sum() * np.log(2 * np.pi) / 2
        value += step @ (slope + gradient / 2)[random]
        joint, determinant = (part * ~random + part[random] @ response for part in (gradient, slope))
        return _Expansion(mode, float(value), joint + determinant, determinant, inverse, response)


class _Outer:
    """The marginal objective in the parameters alone, with a Hessian that is good enough to search by."""

    def __init__(self, laplace: Laplace, x: Array) -> None:
        self.laplace, self.x, self.fixed = laplace, x, ~laplace.random

    def whole(self, values: Array) -> Array:
        x = self.x.copy()
        x[self.fixed] = values
        return x

    def value_gradient(self, x: Array) -> tuple[float, Array]:
        value, gradient = self.laplace.marginal(self.whole(x))
        return value, gradient[self.fixed]

    def hessian(self, x: Array) -> Array:
        whole, fixed = self.laplace.hessian(self.whole(x), softest=0), self.fixed
        cross = whole[np.ix_(~fixed, fixed)]
        return whole[np.ix_(fixed, fixed)] - cross.T @ np.linalg.solve(whole[np.ix_(~fixed, ~fixed)], cross)
