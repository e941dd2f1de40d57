"""SAM's equations, each for one year. They are compiled once for each structure, whatever the years."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import casadi as ca
import numpy as np

from xlstam.engine.sparse_laplace import HALF_LOG_TAU, Kernel

SX: TypeAlias = ca.SX
# The rows of a year's biology. The catch weights of each catch fleet follow them.
BIOLOGY = ("natural_mortality", "stock_weights", "spawning_weights", "f_before_spawning", "m_before_spawning")
CORNER = 1e-3  # how far in ln SSB the hockey stick's corner is rounded, to each side


class Structure(NamedTuple):
    """A year's states are ln N at each age, and then ln F of each F state."""

    f_states: tuple[tuple[int, ...], ...]  # [catch fleet, age]; -1 where F is 0
    plus_group: bool

    @property
    def n_ages(self) -> int:
        return len(self.f_states[0])

    @property
    def n_states(self) -> int:
        return self.n_ages + max(map(max, self.f_states)) + 1


class Errors(NamedTuple):
    """How a fleet's errors are correlated."""

    columns: tuple[int, ...]  # its ages, counted from the model's first
    correlation: str

    @property
    def n_parameters(self) -> int:
        n = len(self.columns)
        return {"by distance": n - 1, "unstructured": n * (n - 1) // 2}.get(self.correlation, 0)


class Observer(NamedTuple):
    """The form of a fleet's observations."""

    measures: str  # "catch", "summed", "survey", or what a biomass index measures
    errors: Errors
    catch_fleet: int = 0
    plus_group: bool = False
    powered: bool = False
    linked: bool = False  # whether any variance follows the prediction
    members: tuple[Errors, ...] = ()  # the catch fleets, for their sum


class Year:
    """One year's stock, from ln N, F by catch fleet, and the biology."""

    def __init__(self, log_numbers: SX, fishing: Sequence[SX], biology: SX) -> None:
        rows = ca.vertsplit(biology, log_numbers.numel())
        self.natural, self.stock_weights, self.spawning_weights, self.f_before, self.m_before = rows[:5]
        self.catch_weights = rows[5:]
        self.log_numbers, self.by_fleet = log_numbers, fishing
        self.fishing = sum(fishing[1:], fishing[0])
        self.total = self.fishing + self.natural

    @classmethod
    def of(cls, structure: Structure, states: SX, biology: SX) -> "Year":
        n = structure.n_ages
        each = ca.vertcat(ca.exp(states[n:]), 0)
        return cls(states[:n], [each[list(row)] for row in structure.f_states], biology)

    def log_alive(self, time: SX | float) -> SX:
        return self.log_numbers - self.total * time

    def log_caught_per_f(self) -> SX:
        return self.log_numbers + ca.log(-ca.expm1(-self.total) / self.total)

    def ssb(self) -> SX:
        before = self.f_before * self.fishing + self.m_before * self.natural
        return ca.dot(ca.exp(self.log_numbers - before), self.spawning_weights)

    def log_survivors(self, plus_group: bool) -> SX:
        """Next year's ln N above the first age."""
        alive = self.log_alive(1.0)
        if not plus_group:
            return alive[:-1]
        return ca.vertcat(*ca.vertsplit(alive)[:-2], alive[-1] + ca.log1p(ca.exp(alive[-2] - alive[-1])))


class Errored(NamedTuple):
    """Errors made independent: each is given those before it, in standard deviations."""

    standard: SX
    log_sd: SX

    def densities(self) -> SX:
        """Minus the log density of each."""
        return self.standard**2 / 2 + self.log_sd + HALF_LOG_TAU


def _biology(structure: Structure, fleets: bool = False) -> SX:
    return SX.sym("biology", structure.n_ages * (len(BIOLOGY) + (len(structure.f_states) if fleets else 0)))


@lru_cache(maxsize=32)
def survival(structure: Structure) -> Kernel:
    """States: last year's, then this year's ln N above the first age. Parameters: ln sd of each."""
    before, now = SX.sym("before", structure.n_states), SX.sym("now", structure.n_ages - 1)
    log_sd, biology = SX.sym("log_sd", now.numel()), _biology(structure)
    error = now - Year.of(structure, before, biology).log_survivors(structure.plus_group)
    value = ca.sum1(Errored(error * ca.exp(-log_sd), log_sd).densities())
    return Kernel(ca.vertcat(before, now), log_sd, biology, value)


def log_recruitment(form: str, log_ssb: SX, first: SX, second: SX) -> SX:
    if form == "Ricker":
        return first + log_ssb - ca.exp(second + log_ssb)
    if form == "Beverton-Holt":
        return first + log_ssb - ca.log1p(ca.exp(second + log_ssb))
    return first + _bent(log_ssb - second)


def _bent(beyond: SX) -> SX:
    """min(beyond, 0), but for a rounded corner: Newton's steps never settle on a sharp one."""
    inside = 1 - ca.fmin(ca.fabs(beyond) / CORNER, 1)
    return ca.fmin(beyond, 0) - CORNER * inside**3 / 6


@lru_cache(maxsize=32)
def recruitment(structure: Structure, form: str) -> Kernel:
    """States: the parents' year's, then ln recruitment. Parameters: ln sd, and two of the form's own."""
    parents, now = SX.sym("parents", structure.n_states), SX.sym("now")
    parameters, biology = SX.sym("parameters", 3), _biology(structure)
    log_sd, first, second = ca.vertsplit(parameters)
    if form == "random walk":
        mean = parents[0]
    elif form == "constant mean":
        mean = first
    else:
        mean = log_recruitment(form, ca.log(Year.of(structure, parents, biology).ssb()), first, second)
    value = Errored((now - mean) * ca.exp(-log_sd), log_sd).densities()
    return Kernel(ca.vertcat(parents, now), parameters, biology, value)


@lru_cache(maxsize=32)
def f_steps(numbers: tuple[int, ...], correlation: str) -> Kernel:
    """States: one fleet's ln F last year, then this year. Parameters: ln sd of each, then atanh rho."""
    n = len(numbers)
    before, now, log_sd, angle = SX.sym("before", n), SX.sym("now", n), SX.sym("log_sd", n), SX.sym("angle")
    steps, rho = (now - before) * ca.exp(-log_sd), ca.tanh(angle)
    if correlation == "by distance":
        errors = _chained(steps, [rho ** int(gap) for gap in np.diff(numbers)])
    elif correlation == "equal":
        errors = _equally_correlated(steps, rho)
    else:
        errors = Errored(steps, SX.zeros(n))
    value = ca.sum1(errors.densities() + log_sd)
    return Kernel(ca.vertcat(before, now), ca.vertcat(log_sd, angle), SX.sym("unused"), value)


@lru_cache(maxsize=1)
def wide_prior(sd: float) -> Kernel:
    state = SX.sym("state")
    return Kernel(state, SX.sym("unused"), SX.sym("unused"), Errored(state / sd, SX(np.log(sd))).densities())


@lru_cache(maxsize=1)
def tie() -> Kernel:
    """Two states whose difference is standard normal."""
    pair = SX.sym("pair", 2)
    return Kernel(pair, SX.sym("unused"), SX.sym("unused"), Errored(pair[1] - pair[0], SX(0)).densities())


def _chained(errors: SX, correlations: Sequence[SX]) -> Errored:
    """Where correlations multiply along the ages, each error depends on the one before alone."""
    standard, log_sd = [errors[0]], [SX(0)]
    for i, rho in enumerate(correlations, 1):
        sd = ca.sqrt(1 - rho**2)
        standard.append((errors[i] - rho * errors[i - 1]) * (1 / sd))
        log_sd.append(ca.log(sd))
    return Errored(ca.vertcat(*standard), ca.vertcat(*log_sd))


def _equally_correlated(errors: SX, rho: SX) -> Errored:
    standard, log_sd, earlier = [errors[0]], [SX(0)], errors[0]
    for i in range(1, errors.numel()):
        slope = rho / (1 + (i - 1) * rho)
        sd = ca.sqrt(1 - i * rho * slope)
        standard.append((errors[i] - slope * earlier) * (1 / sd))
        log_sd.append(ca.log(sd))
        earlier = earlier + errors[i]
    return Errored(ca.vertcat(*standard), ca.vertcat(*log_sd))


def _by_root(errors: SX, root: SX) -> Errored:
    """`root` is the lower Cholesky factor of their covariance."""
    standard: list[SX] = []
    for i in range(errors.numel()):
        standard.append((errors[i] - sum(root[i, j] * standard[j] for j in range(i))) / root[i, i])
    return Errored(ca.vertcat(*standard), ca.log(ca.diag(root)))


def _decorrelated(errors: SX, form: Errors, parameters: SX) -> Errored:
    """`errors` have a variance of 1."""
    n = errors.numel()
    if form.correlation == "by distance" and n > 1:
        return _chained(errors, ca.vertsplit(ca.exp(np.log(0.5) * ca.exp(parameters))))
    if form.correlation == "unstructured" and n > 1:
        root = ca.densify(SX.eye(n))
        for k, (i, j) in enumerate(zip(*np.tril_indices(n, -1), strict=True)):
            root[int(i), int(j)] = parameters[k]
        return _by_root(errors, ca.diag(1 / ca.sqrt(ca.sum2(root**2))) @ root)
    return Errored(errors, SX.zeros(n))


def _correlations(form: Errors, parameters: SX) -> SX:
    errors = SX.sym("errors", len(form.columns))
    whitening = ca.jacobian(_decorrelated(errors, form, parameters).standard, errors)
    root = ca.solve(whitening, SX.eye(errors.numel()))
    return root @ root.T


class Observation:
    """One fleet in one year. The symbols are in the order of `parameters` and `data`."""

    def __init__(self, structure: Structure, observer: Observer) -> None:
        self.observer, n = observer, len(observer.errors.columns)
        self.shift = SX.sym("shift", n)  # ln q, or the ln scale of a catch
        self.log_power, self.log_sd, self.link = (SX.sym(name, n) for name in ("power", "sd", "link"))
        self.observed = SX.sym("observed", n)  # its logarithm
        self.correlation = SX.sym("correlation", observer.errors.n_parameters)
        self.members = [
            (SX.sym("sd", len(one.columns)), SX.sym("correlation", one.n_parameters))
            for one in observer.members
        ]
        self.parameters = ca.vertcat(
            self.observed,
            self.shift,
            self.log_power,
            self.log_sd,
            self.link,
            self.correlation,
            *(symbol for pair in self.members for symbol in pair),
        )
        self.included, self.weighting, self.follows = (SX.sym(name, n) for name in ("in", "w", "follows"))
        self.time, self.biology = SX.sym("time"), _biology(structure, fleets=True)
        self.data = ca.vertcat(self.included, self.weighting, self.follows, self.time, self.biology)

    def mean(self, year: Year) -> SX:
        observer, columns = self.observer, list(self.observer.errors.columns)
        power = ca.exp(self.log_power) if observer.powered else 1
        if observer.measures == "catch":
            fishing = year.by_fleet[observer.catch_fleet]
            return year.log_caught_per_f()[columns] + ca.log(fishing[columns]) - self.shift
        if observer.measures == "summed":
            return year.log_caught_per_f()[columns] + ca.log(year.fishing[columns])
        if observer.measures == "survey":
            alive = year.log_alive(self.time)
            seen = alive[columns]
            if observer.plus_group and columns[-1] + 1 < alive.numel():
                seen[-1] = ca.log(ca.sum1(ca.exp(alive[columns[-1] :])))
            return self.shift + power * seen
        return self.shift + power * ca.log(self._biomass(year))

    def _biomass(self, year: Year) -> SX:
        measures = self.observer.measures
        if measures == "spawning biomass":
            return year.ssb()
        if measures in ("total biomass", "total numbers"):
            alive = ca.exp(year.log_alive(self.time))
            return ca.dot(alive, year.stock_weights) if measures == "total biomass" else ca.sum1(alive)
        weighed = sum(f * weights for f, weights in zip(year.by_fleet, year.catch_weights, strict=True))
        if measures == "catch weight":
            return ca.dot(ca.exp(year.log_caught_per_f()), weighed)
        return ca.dot(ca.exp(year.log_alive(0.5)), weighed) / ca.sum1(year.fishing)

    def errors(self, year: Year, mean: SX, observed: SX) -> Errored:
        if self.observer.members:
            return _by_root(observed - mean, ca.chol(self._summed_covariance(year)).T)
        log_sd = self.log_sd + self.weighting
        if self.observer.linked:
            variance = ca.log1p(ca.exp(self.log_sd + ca.expm1(self.link) * mean))
            log_sd = self.follows * ca.log(variance) / 2 + (1 - self.follows) * log_sd
        errors = _decorrelated((observed - mean) * ca.exp(-log_sd), self.observer.errors, self.correlation)
        return Errored(errors.standard, errors.log_sd + log_sd)

    def _summed_covariance(self, year: Year) -> SX:
        covariance = SX.zeros(year.fishing.numel(), year.fishing.numel())
        for form, (log_sd, correlation), fishing in zip(
            self.observer.members, self.members, year.by_fleet, strict=True
        ):
            own = list(form.columns)
            spread = ca.diag(fishing[own] / year.fishing[own] * ca.exp(log_sd))
            covariance[own, own] += spread @ _correlations(form, correlation) @ spread
        columns = list(self.observer.errors.columns)
        lower = ca.tril(covariance[columns, columns])
        return ca.tril2symm(lower)


@lru_cache(maxsize=128)
def observation(structure: Structure, observer: Observer, gaps: bool) -> Kernel:
    """States: the year's and, with `gaps`, the log value of each cell, which counts if it is missing."""
    fleet, states = Observation(structure, observer), SX.sym("states", structure.n_states)
    year, observed = Year.of(structure, states, fleet.biology), fleet.observed
    if gaps:
        missing = SX.sym("missing", observed.numel())
        states, observed = ca.vertcat(states, missing), observed + missing
    densities = fleet.errors(year, fleet.mean(year), observed).densities()
    return Kernel(states, fleet.parameters, fleet.data, ca.dot(fleet.included, densities))


@lru_cache(maxsize=128)
def description(structure: Structure, observer: Observer) -> ca.Function:
    """From ln N, F by catch fleet, parameters and data: the mean, and a matrix that standardises errors."""
    fleet, n = Observation(structure, observer), structure.n_ages
    log_numbers, fishing = SX.sym("log_numbers", n), SX.sym("fishing", n * len(structure.f_states))
    year = Year(log_numbers, ca.vertsplit(fishing, n), fleet.biology)
    mean = fleet.mean(year)
    whitening = ca.jacobian(fleet.errors(year, mean, fleet.observed).standard, fleet.observed)
    inputs = [log_numbers, fishing, fleet.parameters, fleet.data]
    return ca.Function("description", inputs, [mean, ca.vec(ca.densify(whitening).T)])
