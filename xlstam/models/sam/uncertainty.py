"""The joint distribution of SAM's parameters and states: normal, with the states' covariance H⁻¹ + J V J'."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlstam.engine.banded import band_positions
from xlstam.engine.objective import Array
from xlstam.engine.sparse_laplace import Mode
from xlstam.models.sam.joint import Joint
from xlstam.models.sam.stock import ends_with_catch, projected, recent_recruitments, stock_at_age

_STEP = 1e-6


def numbers_sd(joint: Joint, x: Array) -> Array:
    return np.exp(joint.parameters(x)[joint.layout.at("logSdLogN", joint.configuration.numbers_sd)])


def f_step_covariance(joint: Joint, x: Array) -> Array:
    n = joint.structure.n_ages
    covariance = np.zeros((joint.structure.n_states - n,) * 2)
    for row, (numbers, places, positions) in joint.f_walks.items():
        *log_sd, angle = joint.parameters(x)[positions]
        apart = np.abs(np.subtract.outer(numbers, numbers))
        if joint.configuration.f_correlation[row] != "by distance":
            apart = np.minimum(apart, 1)
        covariance[np.ix_(places - n, places - n)] = np.tanh(angle) ** apart * np.exp(np.add.outer(log_sd, log_sd))
    return covariance


def with_drawn_year(joint: Joint, x: Array, states: Array, random: np.random.Generator) -> Array:
    """Through the assessment year. If that is projected, it gets process noise and a recent recruitment."""
    if not ends_with_catch(joint):
        return states
    n, following = joint.structure.n_ages, projected(joint, states)
    following[:n] += numbers_sd(joint, x) * random.normal(size=n)
    following[0] = np.log(random.choice(recent_recruitments(joint, states)))
    return np.vstack([states, following])


@dataclass(frozen=True)
class Distribution:
    joint: Joint
    x: Array
    mode: Mode
    covariance: Array  # V, of the fixed parameters
    sensitivities: Array  # J, of the states to the fixed parameters

    @property
    def states(self) -> Array:
        return self.mode.states[self.joint.states]

    @cached_property
    def by_year(self) -> Array:
        """The covariance of each model year's states, [year, state, state]."""
        at, band = self.joint.states, self.mode.inverse_band
        given_parameters = band.ravel()[band_positions(at[:, :, None], at[:, None, :], band.shape[1])]
        slopes = self.sensitivities[at]
        return given_parameters + slopes @ self.covariance @ slopes.transpose(0, 2, 1)

    @cached_property
    def _root(self) -> Array:
        values, vectors = np.linalg.eigh(self.covariance)
        return (vectors * np.sqrt(values.clip(0))) @ vectors.T * (self.covariance.diagonal() > 0)[:, None]

    def draw(self, random: np.random.Generator) -> tuple[Array, Array]:
        """Parameters, and states through the assessment year."""
        change = self._root @ random.normal(size=len(self.x))
        noise = self.mode.cholesky.correlated(random.normal(size=len(self.mode.states)))
        states = (self.mode.states + self.sensitivities @ change + noise)[self.joint.states]
        return self.x + change, with_drawn_year(self.joint, self.x, states, random)

    def log_errors(self) -> dict[str, Array]:
        """The standard error of the log of each series, by the delta method."""
        states, covariance = self.states, self.by_year
        if ends_with_catch(self.joint):
            states = np.vstack([states, projected(self.joint, states)])
            covariance = np.concatenate([covariance, self._projected_covariance()[None]])
        # A year's series depend on that year's states alone, so all years are nudged at once.
        base = stock_at_age("", self.joint, states).series()
        nudged = [stock_at_age("", self.joint, states + step).series() for step in _STEP * np.eye(states.shape[1])]
        errors = {}
        for name, values in base.items():
            slopes = np.column_stack([one[name] - values for one in nudged]) / _STEP
            variance = np.einsum("yi,yij,yj->y", slopes, covariance, slopes)
            errors[name] = np.sqrt(variance.clip(0)) / np.where(values > 0, values, np.nan)
        return errors

    def _projected_covariance(self) -> Array:
        joint, states = self.joint, self.states
        base, steps = projected(joint, states), _STEP * np.eye(states.shape[1])
        slopes = np.column_stack([projected(joint, states + step) - base for step in steps]) / _STEP
        slopes[0] = 0.0
        noise = np.zeros(len(base))
        noise[: joint.structure.n_ages] = numbers_sd(joint, self.x) ** 2
        noise[0] = np.log(recent_recruitments(joint, states)).var() + self.by_year[-1, 0, 0]
        return slopes @ self.by_year[-1] @ slopes.T + np.diag(noise)
