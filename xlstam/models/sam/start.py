"""Where SAM's searches start."""

from dataclasses import dataclass

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.sam.joint import Joint
from xlstam.models.sam.parameters import START_LOG_F


@dataclass(frozen=True)
class Anchor:
    """A fit's states and curvature, from which a model of nearly the same data starts."""

    states: Array  # [year, state]
    names: tuple[str, ...] = ()
    inverse_hessian: Array | None = None

    def states_for(self, joint: Joint) -> Array:
        return self.states[np.minimum(np.arange(len(joint.years)), len(self.states) - 1)]

    def inverse_for(self, names: tuple[str, ...]) -> Array | None:
        """With rows of zeros for the parameters that are new."""
        if self.inverse_hessian is None:
            return None
        known = {name: i for i, name in enumerate(self.names)}
        positions = [known.get(name, -1) for name in names]
        return np.pad(self.inverse_hessian, (0, 1))[np.ix_(positions, positions)]


def level_states(joint: Joint) -> Array:
    states = np.full(joint.states.shape, START_LOG_F)
    states[:, : joint.structure.n_ages] = joint.layout.start_log_numbers
    return states


def recruitment_start(form: str, ssb: Array, recruits: Array) -> Array:
    """The curve's two parameters by least squares on the log scale, over a grid of the second."""
    log_ssb, log_recruits = np.log(ssb), np.log(recruits)
    if form == "hockey stick":
        ordered = np.sort(log_ssb)
        gaps = np.diff(ordered)  # a breakpoint in a wide one leaves each year clear of the corner
        seconds = (ordered[:-1] + gaps / 2)[gaps >= np.quantile(gaps, 0.6), None]
        shapes = np.minimum(log_ssb, seconds) - seconds
    else:
        seconds = np.linspace(-2.0, 2.0, 21)[:, None] - log_ssb.mean()
        crowding = np.exp(seconds + log_ssb)
        shapes = log_ssb - (crowding if form == "Ricker" else np.log1p(crowding))
    left = log_recruits - shapes
    best = left.var(axis=1).argmin()
    return np.array([left[best].mean(), seconds[best, 0]])
