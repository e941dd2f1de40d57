"""The Laplace approximation for a joint objective that is a sum of small terms, each of a few states.

With g the joint objective, u* its minimum over the n states, and H its Hessian there, the value is
g(u*) + ln det H / 2 − n ln 2π / 2. States that meet in a term should be numbered close together, as
those of neighbouring years are: H is then banded, and the work grows linearly with the states.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import casadi as ca
import numpy as np
from threadpoolctl import ThreadpoolController

from xlstam.engine.banded import BandedCholesky, Positions, band_positions
from xlstam.engine.objective import Array

NO_STATE = -1  # a position whose state is always 0
HALF_LOG_TAU = 0.5 * float(np.log(2 * np.pi))
_TOLERANCE = 1e-8  # on Newton's step. Value and gradient are corrected for what is left of it
_SLOPE_TOLERANCE = 1e-5
_NEWTON_STEPS = 100
_LONGEST_STEP = 3.0  # states are logarithms


class Kernel:
    """One term's expression. The gradient is taken in `parameters`, but not in `data`."""

    def __init__(self, states: ca.SX, parameters: ca.SX, data: ca.SX, value: ca.SX) -> None:
        inputs = [states, parameters, data]
        gradient = ca.gradient(value, states)
        hessian = ca.tril(ca.jacobian(gradient, states, {"symmetric": True}))
        rows, columns = hessian.sparsity().get_triplet()
        self.rows, self.columns = np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)
        entries = hessian.nz[:]
        weights, direction = ca.SX.sym("weights", len(rows)), ca.SX.sym("direction", states.numel())
        trace = ca.dot(weights, ca.vec(entries))
        both = ca.gradient(trace, ca.vertcat(states, parameters))
        self.second = _function(inputs, [value, gradient, entries])
        self.third = _function([*inputs, weights], ca.vertsplit(both, [0, states.numel(), both.numel()]))
        self.mixed = _function(
            [*inputs, direction], [ca.gradient(value - ca.dot(direction, gradient), parameters)]
        )


def _function(inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> ca.Function:
    return ca.Function("term", list(inputs), [ca.densify(output) for output in outputs])


@dataclass(frozen=True)
class Term:
    """A kernel and its uses. Each array has a row per use."""

    kernel: Kernel
    states: Positions
    parameters: Positions
    data: Array  # read at each evaluation, so it may be changed in place

    def first(self, uses: int) -> "Term":
        return Term(self.kernel, self.states[:uses], self.parameters[:uses], self.data[:uses])


@dataclass(frozen=True)
class Mode:
    """The states that minimise the joint objective, and what follows from them."""

    states: Array
    joint: float
    value: float
    gradient: Array
    terms: Array  # each term's share of `joint`
    cholesky: BandedCholesky  # of H
    inverse_band: Array


class _Shared:
    """One flat array, with a part for each term."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.flat = np.zeros(sum(sizes))
        self.parts = np.split(self.flat, np.cumsum(sizes)[:-1])


class SparseLaplace:
    """Not thread-safe: CasADi reads and writes fixed buffers, which saves most of a call's cost."""

    def __init__(self, terms: Sequence[Term], n_states: int, reach: int = 0) -> None:
        """`reach` is the least distance from the diagonal up to which the inverse of H is wanted."""
        self.terms, self.n_states = terms, n_states
        states = np.concatenate([term.states.ravel() for term in terms])
        self._states_at = np.where(states == NO_STATE, n_states, states)
        self._parameters_at = np.concatenate([term.parameters.ravel() for term in terms])
        rows = np.concatenate([term.states[:, term.kernel.rows].ravel() for term in terms])
        columns = np.concatenate([term.states[:, term.kernel.columns].ravel() for term in terms])
        real = (rows != NO_STATE) & (columns != NO_STATE)
        self.width = int(np.abs(rows - columns)[real].max(initial=reach)) + 1
        self._entries_at = np.where(real, band_positions(rows, columns, self.width), 0)
        mirrored = np.concatenate([np.tile(t.kernel.rows != t.kernel.columns, len(t.states)) for t in terms])
        # An entry off a kernel's diagonal stands for two. Both fall on H's diagonal if a state comes twice.
        self._in_band = np.where(mirrored & (rows == columns), 2.0, 1.0) * real
        self._in_trace = np.where(mirrored, 1.0, 0.5) * real

        by_state, by_parameter = [t.states.size for t in terms], [t.parameters.size for t in terms]
        by_entry = [len(term.states) * len(term.kernel.rows) for term in terms]
        self._states, self._slopes, self._direction = (_Shared(by_state) for _ in range(3))
        self._parameters, self._pulled, self._pushed = (_Shared(by_parameter) for _ in range(3))
        self._entries, self._weights = _Shared(by_entry), _Shared(by_entry)
        self._values = _Shared([len(term.states) for term in terms])
        self._buffers: list[Any] = []  # kept alive for the calls that use them
        self._second = self._calls("second", [], [self._values, self._slopes, self._entries])

    @cached_property
    def _third(self) -> list[Any]:
        return self._calls("third", [self._weights], [self._slopes, self._pulled])

    @cached_property
    def _mixed(self) -> list[Any]:
        return self._calls("mixed", [self._direction], [self._pushed])

    def _calls(self, name: str, more: Sequence[_Shared], outputs: Sequence[_Shared]) -> list[Any]:
        calls = []
        for i, term in enumerate(self.terms):
            if not len(term.states):
                continue
            assert term.data.flags.c_contiguous
            buffer, call = getattr(term.kernel, name).map(len(term.states)).buffer()
            inputs = [self._states.parts[i], self._parameters.parts[i], term.data.reshape(-1)]
            for position, values in enumerate([*inputs, *(one.parts[i] for one in more)]):
                buffer.set_arg(position, values.data)
            for position, output in enumerate(outputs):
                buffer.set_res(position, output.parts[i].data)
            self._buffers.append(buffer)
            calls.append(call)
        return calls

    def joint(self, parameters: Array, states: Array) -> float:
        self._parameters.flat[:] = parameters[self._parameters_at]
        return self._evaluate(states)

    def by_use(self, parameters: Array, states: Array) -> list[Array]:
        """For each term, its value at each of its uses."""
        self.joint(parameters, states)
        return [part.copy() for part in self._values.parts]

    def mode(self, parameters: Array, start: Array) -> Mode | None:
        """None if no minimum is found from `start`. Of several, it is the one that Newton's steps reach."""
        with _blas().limit(limits=1), np.errstate(all="ignore"):
            found = self._search(parameters, start)
            return None if found is None else self._differentiate(len(parameters), *found)

    def _evaluate(self, states: Array) -> float:
        np.append(states, 0.0).take(self._states_at, out=self._states.flat)
        for call in self._second:
            call()
        return float(self._values.flat.sum())

    def _by_state(self) -> Array:
        return _added(self._states_at, self._slopes.flat, self.n_states + 1)[:-1]

    def _search(self, parameters: Array, states: Array) -> tuple[Array, Array, BandedCholesky] | None:
        value, damping, before = self.joint(parameters, states), 0.0, np.inf
        for _ in range(_NEWTON_STEPS):
            slopes = self._by_state()
            band = _added(
                self._entries_at, self._entries.flat * self._in_band, self.n_states * self.width
            ).reshape(self.n_states, self.width)
            exact = cholesky = BandedCholesky.of(band)
            damping = max(damping / 10, 1e-3)
            while cholesky is None and damping < 1e12:
                damping *= 4
                cholesky = BandedCholesky.of(band, damping)
            if cholesky is None or not np.isfinite(value):
                return None
            step = cholesky.solve(slopes)
            size = np.abs(step).max()
            # With a variance near zero a tiny step still changes H, until rounding is all that is left.
            settled = size < _TOLERANCE and np.abs(slopes).max() < _SLOPE_TOLERANCE
            if exact is not None and (settled or before / 2 < size < 1e-7):
                return states, step, exact
            before, length = size, min(1.0, _LONGEST_STEP / size)
            allowed = value + 1e-11 * (1 + abs(value))
            for _ in range(16):
                trial = states - length * step
                value = self._evaluate(trial)
                if value <= allowed or (size < 1e-5 and np.isfinite(value)):
                    break
                length /= 2
            else:
                return None
            states = trial
        return None

    def _differentiate(self, count: int, states: Array, step: Array, cholesky: BandedCholesky) -> Mode | None:
        """The gradient is that of g + φ − v ∂g/∂u, with φ = Σ W H / 2; W = H⁻¹ and v = W ∂φ/∂u are held."""
        terms = np.array([part.sum() for part in self._values.parts])
        inverse = cholesky.inverse_band()
        np.multiply(inverse.ravel()[self._entries_at], self._in_trace, out=self._weights.flat)
        for call in self._third:
            call()
        slopes = self._by_state()
        np.append(cholesky.solve(slopes) + step, 0.0).take(self._states_at, out=self._direction.flat)
        for call in self._mixed:
            call()
        gradient = _added(self._parameters_at, self._pulled.flat + self._pushed.flat, count)
        joint = float(terms.sum())
        value = joint + cholesky.log_determinant / 2 - self.n_states * HALF_LOG_TAU - float(slopes @ step)
        if not np.isfinite(value + gradient.sum()):
            return None
        return Mode(states - step, joint, value, gradient, terms, cholesky, inverse)


def _added(positions: Positions, values: Array, size: int) -> Array:
    """The sum of the values at each position."""
    return np.asarray(np.bincount(positions, values, size), dtype=float)


@cache
def _blas() -> ThreadpoolController:
    """Threads only slow down matrices as small as these."""
    return ThreadpoolController()
