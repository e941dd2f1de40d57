"""The profile of a changing or a computed cell: the best objective for each value that it may take."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from xlstam.engine.covariance import Z_95
from xlstam.engine.objective import Array as Vector
from xlstam.formula.traced import Tape, Traced
from xlstam.formula.values import Key
from xlstam.solver.graph import Graph, Surface
from xlstam.solver.problem import Problem
from xlstam.solver.refit import Refitter, Varied
from xlstam.solver.standard_errors import Covariance
from xlstam.solver.watching import numbers_in, values_at

_RISE = 0.25  # in the root of the deviance, from one point to the next
_BEYOND = 1.6  # times the deviance at the limit, to which the curve is drawn
_POINTS = 40  # on each side
_STIFF = 10.0


class ProfilePoint(NamedTuple):
    value: float
    objective: float
    deviance: float


@dataclass(frozen=True)
class Profile:
    key: Key
    value: float
    lower: float  # of the 95% interval; NaN where the data set none
    upper: float
    threshold: float  # the deviance at those limits
    points: tuple[ProfilePoint, ...]
    remark: str = ""


class _Pulled(Varied):
    """The loss plus strength × (cell - target)². Its minimum is the best for the value that the cell gets."""

    def __init__(self, problem: Problem, key: Key) -> None:
        super().__init__(problem, np.zeros(2))
        self.key = key

    def build(self, x: Vector) -> Graph | None:
        tape = Tape()
        if (measures := self.problem.traced(x, self.symbols, tape)) is None:
            return None
        strength, target = ca.vertsplit(self.given.symbols)
        pull = strength * (tape.node(numbers_in(self.problem, [self.key])[0]) - target) ** 2
        pulled = tape.node(measures[0]) + self.problem.loss(pull)
        return Graph(self.problem, self.symbols, tape, [Traced(0.0, pulled, tape), *measures[1:]], self.given)


class _Stop(NamedTuple):
    point: ProfilePoint
    x: Vector


class _Lost(Exception):
    """A refit failed."""


class _Walk:
    def __init__(self, plain: Surface, x: Vector, key: Key, covariance: Covariance, seconds: float) -> None:
        self.plain, self.key, self.covariance, self.seconds = plain, key, covariance, seconds
        self.refitter = Refitter(_Pulled(plain.problem, key), x, covariance.unit)
        self.threshold = multiplier(covariance.freedom) ** 2
        value = float(values_at(plain.problem, [key], x)[0])
        self.best = _Stop(ProfilePoint(value, float(plain.exact(x)[0]), 0.0), x)

    def at(self, target: float, step: float, start: Vector) -> _Stop:
        strength = _STIFF * self.covariance.unit / step**2
        if (x := self.refitter.refit(np.array([strength, target]), self.seconds, start)) is None:
            raise _Lost
        problem, objective = self.plain.problem, float(self.plain.exact(x)[0])
        deviance = self.covariance.deviance(x, problem.loss(objective))
        point = ProfilePoint(float(values_at(problem, [self.key], x)[0]), objective, float(deviance))
        if not np.isfinite(point).all():
            raise _Lost
        return _Stop(point, x)

    def side(self, step: float) -> tuple[list[ProfilePoint], float, str]:
        """Outwards from the optimum: the points, the limit, and why there is none."""
        last, points, limit, why = self.best, list[ProfilePoint](), math.nan, "the data set none"
        smallest, largest = abs(step) * 1e-4, abs(step) * 1e4
        for _ in range(_POINTS):
            try:
                stop = self.at(last.point.value + step, step, last.x)
                rise = _root(stop.point.deviance) - _root(last.point.deviance)
                if rise > 4 * _RISE and abs(step) > smallest:
                    raise _Lost
                if math.isnan(limit) and stop.point.deviance >= self.threshold:
                    limit = self._limit(last, stop, step)
            except _Lost:
                if abs(step := step / 3) < smallest:
                    why = f"the model could not be fitted beyond {last.point.value:.6g}"
                    break
                continue
            if (stop.point.value - last.point.value) / step < 1e-6:
                why = f"the cell cannot go beyond {last.point.value:.6g}"
                break
            points.append((last := stop).point)
            step *= min(max(_RISE / max(rise, 1e-9), 0.5), 2.0)
            if stop.point.deviance > _BEYOND * self.threshold or abs(step) > largest:
                break
        return points, limit, why if math.isnan(limit) else ""

    def _limit(self, inside: _Stop, outside: _Stop, step: float) -> float:
        """By false position on the root of the deviance, which is nearly straight."""
        wanted = math.sqrt(self.threshold)
        for _ in range(12):
            low, high = _root(inside.point.deviance), _root(outside.point.deviance)
            value = inside.point.value + (wanted - low) / (high - low) * (
                outside.point.value - inside.point.value
            )
            if min(wanted - low, high - wanted) < 1e-4:
                break
            stop = self.at(value, step / 30, inside.x)
            inside, outside = (stop, outside) if stop.point.deviance < self.threshold else (inside, stop)
        return value


def _root(deviance: float) -> float:
    return math.sqrt(max(deviance, 0.0))


def multiplier(freedom: float) -> float:
    """Standard errors to each end of a 95% interval."""
    if math.isinf(freedom):
        return Z_95
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def profile(
    plain: Surface, x: Vector, key: Key, error: float, covariance: Covariance, seconds: float
) -> Profile:
    """`error` is the cell's standard error, if it has one, which sets the first step."""
    walk = _Walk(plain, x, key, covariance, seconds)
    value = walk.best.point.value
    step = _RISE * error if error > 0 else 0.02 * (abs(value) or 1.0)
    (below, lower, no_lower), (above, upper, no_upper) = walk.side(-step), walk.side(step)
    points = (*reversed(below), walk.best.point, *above)
    remarks = [f"No {end} limit: {why}." for end, why in (("lower", no_lower), ("upper", no_upper)) if why]
    if (lowest := min(points, key=lambda point: point.deviance)).deviance < -0.01:
        remarks.append(
            f"The fit is better at {lowest.value:.6g}, so the solution is a local one: try --starts."
        )
    return Profile(key, value, lower, upper, walk.threshold, points, " ".join(remarks))
