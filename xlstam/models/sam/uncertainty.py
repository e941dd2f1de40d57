"""The joint distribution of SAM's parameters and states: normal, with the states' covariance H⁻¹ + J V J'."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlstam.engine.banded import band_positions
from xlstam.engine.objective import Array
from xlstam.engine.sparse_laplace import Mode
from xlstam.models.dynamics import Dynamics
from xlstam.models.sam.joint import Joint
from xlstam.models.sam.stock import dynamics_of, ends_with_catch, projected, recent_recruitments, stock_at_age

_STEP = 1e-6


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
    def dynamics(self) -> Dynamics:
        return dynamics_of(self.joint, self.x)

    @cached_property
    def by_year(self) -> Array:
        """The covariance of each model year's states, [year, state, state]."""
        at, band = self.joint.states, self.mode.inverse_band
        given_parameters = band.ravel()[band_positions(at[:, :, None], at[:, None, :], band.shape[1])]
        slopes = self.sensitivities[at]
        return given_parameters + slopes @ self.covariance @ slopes.transpose(0, 2, 1)

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        return _root(self.covariance), _root(self.dynamics.f_step_covariance)

    def draw(self, random: np.random.Generator, parameters: bool = True) -> tuple[Array, Array]:
        """Parameters, and states through the assessment year, which gets process noise if it is projected."""
        joint, n = self.joint, self.joint.structure.n_ages
        change = self._roots[0] @ random.normal(size=len(self.x)) if parameters else np.zeros(len(self.x))
        noise = self.mode.cholesky.correlated(random.normal(size=len(self.mode.states)))
        states = (self.mode.states + self.sensitivities @ change + noise)[joint.states]
        if ends_with_catch(joint):
            following = projected(joint, states)
            following[:n] += self.dynamics.numbers_sd * random.normal(size=n)
            following[n:] += self._roots[1] @ random.normal(size=len(following) - n)
            following[0] = np.log(random.choice(recent_recruitments(joint, self.states)))
            states = np.vstack([states, following])
        return self.x + change, states

    def log_errors(self) -> dict[str, Array]:
        """The standard error of the log of each series, by the delta method."""
        states, covariance = self.states, self.by_year
        if ends_with_catch(self.joint):
            states = np.vstack([states, projected(self.joint, states)])
            covariance = np.concatenate([covariance, self._projected_covariance()[None]])
        # A year's series depend on that year's states alone, so all years are nudged at once.
        base = stock_at_age("", self.joint, states, self.dynamics).series()
        nudged = [
            stock_at_age("", self.joint, states + step, self.dynamics).series()
            for step in _STEP * np.eye(states.shape[1])
        ]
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
        n, noise = joint.structure.n_ages, np.zeros((len(base), len(base)))
        noise[:n, :n], noise[n:, n:] = np.diag(self.dynamics.numbers_sd**2), self.dynamics.f_step_covariance
        noise[0, 0] = np.log(recent_recruitments(joint, states)).var()
        return slopes @ self.by_year[-1] @ slopes.T + noise


def _root(covariance: Array) -> Array:
    """The symmetric square root, which unlike Cholesky's allows rows of zeros."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T * (covariance.diagonal() > 0)[:, None]
