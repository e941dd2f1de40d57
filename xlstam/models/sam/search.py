"""The search over SAM's fixed parameters, with the states integrated out."""

import numpy as np
from numpy.typing import NDArray

from xlstam.engine.minimise import GRADIENT_TOLERANCE, TOLERANCE, Minimum, bfgs, held_at, positive_inverse
from xlstam.engine.objective import Array
from xlstam.engine.sparse_laplace import Mode
from xlstam.models.parameters import Parameters
from xlstam.models.sam.joint import Joint

_DIFFERENCE = 1e-4  # of a rough standard error
_NEAR = 1e-6  # g'H⁻¹g at which the Hessian is taken: a thousandth of a standard error from the minimum
_SETTLED = 1e-8  # and at which a search that rounding has stopped counts as converged
_FLAT = 1e-5  # a curvature below this is a standard error above 300
_ROUND = 4  # steps between looks at the bounds
_LONGEST_STEP = 1.0  # a longer one can lose the states' minimum for another


class Marginal:
    """The objective. The joint objective can have several minima, so each search starts from the best yet."""

    def __init__(self, joint: Joint, states: Array, free: NDArray[np.bool_]) -> None:
        self.joint, self.states, self.free = joint, states, free
        self.lowest, self.evaluations = np.inf, 0
        self.sensitivities = np.zeros((len(states), len(free)))  # of the states, at the last Hessian
        self._last: tuple[bytes, Mode | None] = b"", None

    def mode(self, x: Array) -> Mode | None:
        if x.tobytes() != self._last[0]:
            mode = self.joint.laplace.mode(self.joint.parameters(x), self.states)
            self.evaluations += 1
            if mode is not None and mode.value <= self.lowest:
                self.states, self.lowest = mode.states, mode.value
            self._last = x.tobytes(), mode
        return self._last[1]

    def value_gradient(self, x: Array) -> tuple[float, Array]:
        mode = self.mode(x)
        return (np.inf, np.full(len(x), np.nan)) if mode is None else (mode.value, mode.gradient[: len(x)])

    def hessian(self, x: Array) -> Array:
        """By differences of the exact gradient: forward, or long and central where rounding is felt."""
        layout, hessian, here = self.joint.layout, np.zeros((len(x), len(x))), self.mode(x)
        self.sensitivities = np.zeros_like(self.sensitivities)
        if here is None:
            return hessian * np.nan
        extreme = ((x < layout.of_kind("far_below")) | (x > layout.of_kind("far_above"))).any()
        steps = np.diag(_DIFFERENCE * (100 if extreme else 1) * np.sqrt(layout.rough_variances))
        for i in np.flatnonzero(self.free):
            above = self.joint.laplace.mode(self.joint.parameters(x + steps[i]), here.states)
            below = (
                self.joint.laplace.mode(self.joint.parameters(x - steps[i]), here.states) if extreme else here
            )
            if above is None or below is None:
                hessian[i] = np.nan
                continue
            distance = steps[i, i] * (2 if extreme else 1)
            hessian[i] = (above.gradient - below.gradient)[: len(x)] / distance
            self.sensitivities[:, i] = (above.states - below.states) / distance
        return (hessian + hessian.T) / 2


class Search:
    """BFGS to near the minimum, then Newton's steps with the Hessian that the standard errors need anyway."""

    def __init__(self, marginal: Marginal, start: Array, bounds: Parameters, inverse: Array | None) -> None:
        layout = marginal.joint.layout
        self.marginal, self.lower, self.upper = marginal, bounds.lower, bounds.upper
        self.far_below, self.far_above = layout.of_kind("far_below"), layout.of_kind("far_above")
        self.rough = layout.rough_variances
        self.held = self.lower == self.upper
        # At a bound the slope is too slight to lead away from it, so no search starts there.
        start = np.where(start <= layout.of_kind("lower"), np.maximum(self.far_below, start), start)
        start = np.where(start >= layout.of_kind("upper"), np.minimum(self.far_above, start), start)
        self.x = np.clip(start, self.lower, self.upper)
        self.inverse = np.diag(self.rough) if inverse is None else inverse.copy()
        self.inverse += np.diag(np.where(self.inverse.diagonal() > 0, 0.0, self.rough))
        self._hold(self.held)
        self.value, self.gradient = marginal.value_gradient(self.x)
        self.hessian = np.full(self.inverse.shape, np.nan)

    @property
    def decrement(self) -> float:
        return float(self.gradient @ self.inverse @ self.gradient)

    def minimum(self, patience: int = 3) -> Minimum:
        """It gives up once it has stalled `patience` times."""
        converged = False
        for _ in range(8 if np.isfinite(self.value) else 0):
            if not self.approach(_NEAR):
                patience -= 1
            if self._release():
                continue
            self.marginal.free = ~self.held
            self.hessian = self.marginal.hessian(self.x)
            flat = (np.abs(self.hessian.diagonal()) < _FLAT) & (np.abs(self.gradient) < _FLAT)
            self.held = self.held | flat
            self.inverse = positive_inverse(self.hessian, ~self.held)
            if self.decrement < 100 * _NEAR:
                self._polish()
                steepest = np.abs(self.gradient[~self.held]).max(initial=0.0)
                if converged := self.decrement < _SETTLED and steepest < 10 * GRADIENT_TOLERANCE:
                    break
                patience -= 1
            if patience <= 0:
                break
        return Minimum(self.x, self.value, self.gradient, self.held, bool(converged))

    def approach(self, tolerance: float) -> bool:
        """False if it stalls, as at a jump in the objective where the states pass to another minimum."""
        for _ in range(100):
            before, spent = self.value, self.marginal.evaluations
            self._steps(_ROUND)
            self._try_bounds()
            if self.decrement < tolerance:
                return True
            laboured = self.marginal.evaluations - spent > 5 * _ROUND
            if not before - self.value > (1e-3 if laboured else 1e-10):
                break
        return False

    def _polish(self) -> None:
        """Newton's steps, judged by the gradient, since their gains are too small to show in the value."""
        for _ in range(12):
            if self.decrement < TOLERANCE:
                return
            trial = np.clip(self.x - self.inverse @ self.gradient, self.lower, self.upper)
            value, gradient = self.marginal.value_gradient(trial)
            if not (gradient @ self.inverse @ gradient < self.decrement and value < self.value + 1e-5):
                return
            self.x, self.value, self.gradient = trial, value, gradient

    def _steps(self, count: int) -> None:
        self.x, self.value, self.gradient, _ = bfgs(
            self.marginal,
            self.x,
            self.value,
            self.gradient,
            self.inverse,
            self.lower,
            self.upper,
            count,
            longest=_LONGEST_STEP,
        )
        self._hold(held_at(self.x, self.gradient, self.lower, self.upper))

    def _hold(self, more: NDArray[np.bool_]) -> None:
        for i in np.flatnonzero(more & (self.inverse.diagonal() > 0)):
            self.inverse -= np.outer(self.inverse[i], self.inverse[i]) / self.inverse[i, i]
            self.inverse[i], self.inverse[:, i] = 0.0, 0.0
        self.held = self.held | more

    def _moved(self, i: int, to: float, gain: float) -> bool:
        """Whether moving one parameter gains this much, and so was done."""
        trial = self.x.copy()
        trial[i] = to
        idle = self._idle_correlations(trial)
        trial[idle] = 0.0
        value, gradient = self.marginal.value_gradient(trial)
        if better := value < self.value - gain:
            self.x, self.value, self.gradient = trial, value, gradient
            self._hold(idle)
        return better

    def _idle_correlations(self, x: Array) -> NDArray[np.bool_]:
        """Those between steps in F that have all run to zero."""
        idle, still = np.zeros(len(x) + 1, dtype=bool), (x <= self.lower) & (x < self.far_below)
        for _, _, positions in self.marginal.joint.f_walks.values():
            idle[positions[-1]] |= still[positions[:-1]].all()
        return idle[:-1] & (self.lower < self.upper)

    def _try_bounds(self) -> None:
        """A variance on its way to zero would take many ever smaller gains to get there."""
        down = (self.x < self.far_below) & (self.gradient > 0)
        up = (self.x > self.far_above) & (self.gradient < 0)
        for i in np.flatnonzero((down | up) & ~self.held).tolist():
            if self._moved(i, self.lower[i] if down[i] else self.upper[i], -1e-9):
                self._hold(np.arange(len(self.x)) == i)

    def _release(self) -> bool:
        """Whether a parameter on its bound does better off it, now that the others have settled."""
        idle = self._idle_correlations(self.x)
        for i in np.flatnonzero(self.held & (self.lower < self.upper)).tolist():
            low = self.x[i] <= self.lower[i]
            far = self.far_below[i] if low else self.far_above[i]
            if not self.lower[i] < far < self.upper[i]:
                far = self.x[i] + (0.01 if low else -0.01)
            trials = (far, (far + self.x[i]) / 2) if low or self.x[i] >= self.upper[i] else ()
            if any(self._moved(i, to, 1e-5) for to in trials):
                for freed in (i, *np.flatnonzero(idle & ~self._idle_correlations(self.x))):
                    self.held[freed], self.inverse[freed, freed] = False, self.rough[freed]
                return True
        return False
