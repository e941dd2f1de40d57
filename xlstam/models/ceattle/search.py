"""The search for the lowest minimum: several unlike starts, then predation, then random effects.

Each stage starts from the one before, and inherits its estimate of the inverse Hessian.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from xlstam.engine import progress
from xlstam.engine.laplace import Laplace, Mask, Partial
from xlstam.engine.minimise import Minimum, bfgs, held_at, is_past, minimise
from xlstam.engine.objective import Array
from xlstam.errors import listed
from xlstam.models.ceattle.data import Role
from xlstam.models.ceattle.parameters import SELECTIVITY_DEVIATIONS, VARIANCES, ParameterTable
from xlstam.models.ceattle.redundant import LEAST_LN_SD, SDS, fixing
from xlstam.models.ceattle.start import GUESSES, Start
from xlstam.models.ceattle.system import Group, Values, sharing_groups
from xlstam.models.parameters import Parameters

SAME = 1e-3  # objectives closer than this are one minimum
_ROUGHLY = (1e-8, 1e-2)  # tolerances of the decrement and the gradient, enough to tell minima apart
_STALLED = 1e-6  # a run's gain in the objective
_UNDETERMINED = 100.0  # the variance of a logarithm that the data leave open
_AGREEMENT = 3  # starts that must reach the lowest minimum, before the rest are skipped
_RUNS, _STEPS = 25, 80  # quasi-Newton runs from one start, each of which a bound may end early
_FIRST_INVERSE = 3e-3  # times the identity: the first steps are short, which avoids distant plateaus
_LATE = (*SELECTIVITY_DEVIATIONS, "index_q_dev", "ln_M1", "index_ln_sd", "comp_weights")
_LIKING = ("log_gam_a", "log_gam_b")
_CURVES = ("ln_sel_slp", "sel_inf", "sel_coff", *SELECTIVITY_DEVIATIONS)
# A parameter on its way to infinity would take up every step, so until the finish it stops here.
_FAR_ENOUGH = {
    "log_phi": (-15.0, 15.0),
    "log_gam_b": (-5.0, 15.0),
    "comp_weights": (-15.0, 15.0),
    "diet_comp_weights": (-15.0, 15.0),
    "ln_Finit": (-20.0, 5.0),
    "init_dev": (-30.0, 30.0),
    "ln_F": (-40.0, 10.0),
}


@dataclass
class Point:
    """`x` and `inverse` cover all the model's parameters."""

    x: Array
    value: float
    settled: bool
    inverse: Array


@dataclass
class Search:
    table: ParameterTable
    bounds: Parameters
    deadline: float = math.inf
    # For each stage that saw higher minima: the species, and how far above the lowest each minimum was.
    others: list[tuple[tuple[int, ...], list[float]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.estimated = self.bounds.lower < self.bounds.upper
        limits = np.reshape([_FAR_ENOUGH.get(kind, (-np.inf, np.inf)) for kind in self.table.kinds], (-1, 2))
        self.lower, self.upper = np.clip(limits.T, self.bounds.lower, self.bounds.upper)
        self.given = self.bounds.start != self.table.parameters.start
        # A variance and its deviations shrink together to nothing, unless those are integrated out.
        self.explored = self.estimated & ~np.isin(self.table.kinds, (*VARIANCES, "catch_ln_sd"))

    def at(self, x: Array) -> Point:
        return Point(np.clip(x, self.lower, self.upper), np.nan, False, np.full(x.size, _FIRST_INVERSE))

    def descend(self, group: Group, start: Point, free: Mask, least_gain: float = SAME / 10) -> Point:
        """Quasi-Newton steps in the `free` parameters. Far from a minimum, exact Hessians mislead."""
        positions = group.positions[free[group.positions]]
        objective = Partial(
            group.equations(False).objective, group.vector(), start.x[group.positions], free[group.positions]
        )
        lower, upper, x = self.lower[positions], self.upper[positions], start.x[positions]
        whole = np.diag(start.inverse) if start.inverse.ndim == 1 else start.inverse.copy()
        inverse, settled = whole[np.ix_(positions, positions)], False
        value, gradient = objective.value_gradient(x)
        for _ in range(_RUNS):
            if not (np.isfinite(value) and np.isfinite(gradient).all()):
                return Point(start.x, np.inf, False, whole)
            held, before = held_at(x, gradient, lower, upper), value
            inverse[held], inverse[:, held] = 0.0, 0.0
            released = np.flatnonzero(~held & (inverse.diagonal() <= 0))
            inverse[released, released] = _FIRST_INVERSE
            x, value, gradient, settled = bfgs(
                objective,
                x,
                value,
                gradient,
                inverse,
                lower,
                upper,
                _STEPS,
                deadline=self.deadline,
                tolerances=_ROUGHLY,
            )
            if (settled or before - value < least_gain) and (
                held == held_at(x, gradient, lower, upper)
            ).all():
                break
        everything = start.x.copy()
        everything[positions], whole[positions], whole[:, positions] = x, 0.0, 0.0
        whole[np.ix_(positions, positions)] = inverse
        flat = np.abs(gradient[~held_at(x, gradient, lower, upper)]).max(initial=0.0) < 1e-2
        return Point(everything, value, bool(settled or flat), whole)

    def explore(self, group: Group, start: Point, known: Point | None = None) -> Point:
        """The lowest of the minima that the guesses lead to, and of one that is `known`."""
        found = [known] if known else []
        late = np.isin(self.table.kinds, _LATE)

        def agreed() -> bool:
            if found and (is_past(self.deadline) or not self.explored[group.positions].any()):
                return True
            values = np.array([point.value for point in found])
            return bool(len(found) > _AGREEMENT and (values < values.min() + SAME).sum() >= _AGREEMENT)

        def attempt(x: Array, phased: bool) -> None:
            own = np.isin(np.arange(x.size), group.positions)
            point = self.at(np.where(own, x, start.x))
            if phased and (late & self.explored & own).any():
                point = self.descend(group, point, self.explored & ~late)
            found.append(self.descend(group, point, self.explored))

        guesses = []
        for number, guess in enumerate(GUESSES):
            if not agreed():
                x = Start(group, self.table.parameters.start).guessed(guess)
                guesses.append(np.where(self.given & (number < 2), self.bounds.start, x))
                attempt(guesses[-1], phased=number % 2 == 1)
        # Most false minima have a selectivity stuck on a plateau, so give the best stock new curves.
        curves = np.isin(self.table.kinds, _CURVES)
        for x in guesses:
            if not agreed():
                attempt(np.where(curves, x, min(found, key=lambda point: point.value).x), phased=False)
        best = min(found, key=lambda point: point.value)
        self._note(group, [point.value - best.value for point in found if point.settled])
        if start.inverse.ndim == 2:
            outside = ~np.isin(np.arange(best.x.size), group.positions)
            best.inverse[np.ix_(outside, outside)] = start.inverse[np.ix_(outside, outside)]
        return best

    def _note(self, group: Group, heights: list[float]) -> None:
        ordered = np.sort([0.0, *heights])
        if higher := ordered[1:][np.diff(ordered) > 10 * SAME].tolist():
            self.others.append((tuple(group.members), higher))

    def from_scratch(self, groups: list[Group], alone: list[Group]) -> Point:
        point = self.at(self.bounds.start)
        for group in alone:
            progress.stage(f"Fitting {listed(self.table.data.species[i].name for i in group.members)}")
            point = self.explore(group, point)
        return self._with_predation(groups[0], point) if groups[0].passes else point

    def _with_predation(self, group: Group, alone: Point) -> Point:
        progress.stage("Fitting predation")
        best = self._fed(group, alone)
        # While the stocks adjust, the quickest way down is to prefer prey of a size that does not exist.
        if (liking := np.isin(self.table.kinds, _LIKING)).any():
            best = self.descend(group, best, self.explored & ~liking, least_gain=1.0)
        best = self.descend(group, best, self.explored)
        extra = group.evaluate(best.x[group.positions], ("M2 in Z",))["M2 in Z"]
        eaten = [i for i, m2 in extra.items() if m2.max() > 0.01]
        if not eaten or not np.isfinite(best.value):
            return best
        # Predation may have changed which minimum is the lowest: search each prey again under this M2.
        self.others = [entry for entry in self.others if not set(entry[0]) & set(eaten)]
        for members in (members for members in sharing_groups(self.table) if set(members) & set(eaten)):
            single = Group(self.table, members, extra=extra)
            known = self.descend(single, best, self.explored)
            if (other := self.explore(single, best, known)).value < known.value - SAME:
                other = self.descend(group, other, self.explored)
                best, worse = sorted((best, other), key=lambda point: point.value)
                self._note(group, [worse.value - best.value] if worse.settled else [])
        return best

    def _fed(self, group: Group, alone: Point) -> Point:
        """Prey that were fitted without predators may be too few to feed them. If so, start with more."""
        objective, data = group.equations(False).objective.given(group.vector()), self.table.data
        start, candidates = Start(group, alone.x), []
        for predator in group.members:
            start.aim_suitability(predator)
        start.x = np.where(self.given & np.isin(self.table.kinds, _LIKING), alone.x, start.x)
        for _ in range(8):
            x = np.clip(start.x, self.lower, self.upper)
            value = objective.value_gradient(x[group.positions])[0]
            candidates.append((np.nan_to_num(value, nan=np.inf), x))
            m2 = group.evaluate(x[group.positions], ("M2",))["M2"]
            if not (scarce := [i for i in m2 if not m2[i].max() < 2.0]):
                break
            for i in scarce:
                start.put("rec_pars", i, start.get("rec_pars", i) + 1.0)
                start.put("ln_pop_scalar", i, start.get("ln_pop_scalar", i) + 1.0)
                for f in data.fleets_of(i):
                    kind = "ln_F" if data.fleets[f].role == Role.Fishery else "index_ln_q"
                    start.put(kind, f, start.get(kind, f) - 1.0)
        return Point(min(candidates, key=lambda pair: pair[0])[1], np.nan, False, alone.inverse)

    def undetermined_suitability(self, group: Group, x: Array) -> Mask:
        """Its parameters that have reached the end of their range, or that no longer change anything.

        Diets that pool the prey's ages say nothing of a preferred size, which then drifts without end.
        """
        own = self.estimated & np.isin(self.table.kinds, (*_LIKING, "log_phi"))
        if not own.any():
            return own
        at = group.positions
        objective = Partial(group.equations(False).objective, group.vector(), x[at], own[at])
        flat = np.zeros(x.size, bool)
        flat[own] = np.abs(objective.hessian(x[own]).diagonal()) < 1 / _UNDETERMINED
        inside = (self.bounds.lower < x) & (x < self.bounds.upper)
        return own & inside & (flat | (x <= self.lower) | (x >= self.upper))

    def from_start(self, groups: list[Group], x: Array) -> Point:
        point = self.at(x)
        for group in groups:
            point = self.descend(group, point, self.explored)
        return point


def approach(
    groups: list[Group], x: Array, bounds: Parameters, covariance: Array, values: Values
) -> tuple[Array, Parameters, Array]:
    """Quasi-Newton steps towards a refit's minimum, with the bounds and inverse Hessian to finish it by.

    A selectivity on its way to a step would take many exact Hessians and never arrive. So once the objective
    stops falling, such a slope is held.
    """
    x, inverse, table = x.copy(), covariance.copy(), groups[0].table
    for group in groups:
        at = group.positions
        objective = group.equations(group.needs_floor(x[at])).objective.given(group.vector(values))
        lower, upper, own, block = bounds.lower[at], bounds.upper[at], x[at], inverse[np.ix_(at, at)]
        (value, gradient), held = objective.value_gradient(own), np.zeros(x.size, bool)
        for _ in range(_RUNS if np.isfinite(value) else 0):
            before = value
            own, value, gradient, settled = bfgs(objective, own, value, gradient, block, lower, upper, 30)
            if settled or (held_at(own, gradient, lower, upper) & (block.diagonal() > 0)).any():
                break
            if before - value < _STALLED:
                held[at] = (table.kinds[at] == "ln_sel_slp") & (own > 0) & (block.diagonal() > _UNDETERMINED)
                break
        for i in np.flatnonzero(held[at]):
            block -= np.outer(block[i], block[i]) / block[i, i]
            block[i], block[:, i] = 0.0, 0.0
        x[at], inverse[np.ix_(at, at)] = own, block
        bounds = fixing(bounds, held, x)
    return x, bounds, inverse


def finish(
    groups: list[Group],
    x: Array,
    bounds: Parameters,
    inverse: Array | None,
    values: Values | None = None,
    borrowed: bool = False,
    restarts: int = 10,
    deadline: float = math.inf,
) -> Minimum:
    """Minimise the model's own objective to full precision. A `borrowed` inverse is a fit's covariance."""
    x, table = np.clip(x, bounds.lower, bounds.upper), groups[0].table
    value, gradient, held, converged = 0.0, np.zeros(x.size), np.zeros(x.size, bool), True
    for group in groups:
        at, data = group.positions, group.vector(values)
        lower, upper, floor = bounds.lower[at], bounds.upper[at], group.needs_floor(x[at])
        random = table.random[at] & (lower < upper)
        if random.any():
            sds = np.isin(table.kinds[at], SDS)
            lower = np.where(sds, np.clip(LEAST_LN_SD, lower, upper), lower)
        block = None if inverse is None else inverse[np.ix_(at, at)] * np.outer(lower < upper, lower < upper)
        while True:
            function = group.equations(floor).objective
            if random.any():
                found = Laplace(function, data, random, group.variances).minimise(
                    x[at], lower, upper, block if borrowed else None, deadline
                )
            else:
                found = minimise(function.given(data), x[at], lower, upper, block, restarts, deadline)
            x[at] = found.x
            if floor or not (floor := group.needs_floor(found.x)):
                break
        value, gradient[at], held[at] = value + found.value, found.gradient, found.held
        converged &= found.converged
    return Minimum(x, value, gradient, held, converged)
