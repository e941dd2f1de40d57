"""What follows a solution: standard errors of watched cells, profiles and the bootstrap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.formula.calculate import Calculation
from xlstam.formula.values import Key
from xlstam.solver.bootstrap import Bootstrap, bootstrap
from xlstam.solver.graph import Surface
from xlstam.solver.observed import NoBootstrap, Observed, Resampling
from xlstam.solver.problem import Problem
from xlstam.solver.profile import Profile, multiplier, profile
from xlstam.solver.refit import RUNAWAY
from xlstam.solver.saved_models import SolverModel
from xlstam.solver.standard_errors import Covariance, NoErrors, covariance
from xlstam.solver.starts import Effort
from xlstam.solver.watching import slopes_at, values_at

PERCENTILES = (2.5, 5, 25, 50, 75, 95, 97.5)
_CONSTANT = "does not depend on the changing cells"
_FLAT = 1e-7  # a relative error that only rounding can have made
_NARROW = 0.5  # a bootstrap spread below this share of the standard error is suspect
_TAIL = 0.025  # the share of replicates that reaches the outer percentiles
_ENOUGH = 20  # replicates, to judge a spread by


@dataclass(frozen=True)
class Wanted:
    watch: Sequence[Sequence[Key]] = ()  # range by range
    profiles: Sequence[Key] = ()
    resampling: Resampling = field(default_factory=Resampling)

    @property
    def watched(self) -> list[Key]:
        return list(dict.fromkeys([*(key for keys in self.watch for key in keys), *self.profiles]))


@dataclass(frozen=True)
class WatchedCell:
    key: Key
    value: float
    standard_error: float
    remark: str


@dataclass(frozen=True)
class Uncertainty:
    wanted: Wanted
    watched: tuple[WatchedCell, ...] = ()
    about_errors: str = ""
    multiplier: float = math.nan  # standard errors to each end of a 95% interval
    profiles: tuple[Profile, ...] = ()
    bootstrap: Bootstrap | None = None
    no_bootstrap: str = ""  # why there is none, though one was asked for
    notes: tuple[str, ...] = ()


def percentiles(replicates: Vector) -> dict[str, float]:
    """Of one cell, over the replicates in which it is a number."""
    found = replicates[np.isfinite(replicates)]
    limits = np.percentile(found, PERCENTILES).tolist() if found.size else [math.nan] * len(PERCENTILES)
    return {f"{percent:g}%": limit for percent, limit in zip(PERCENTILES, limits, strict=True)}


def model_covariance(surface: Surface, observed: Observed, likelihood: bool, allowance: float) -> Covariance:
    def closed_form(squares: int) -> int:
        # Among many squares, one degree of freedom does not repay the search for the observations.
        return observed.closed_form_estimates() if squares <= 200 else 0

    return covariance(surface, observed.x, likelihood, allowance, closed_form)


def uncertainty(
    calculation: Calculation, model: SolverModel, wanted: Wanted, likelihood: bool, effort: Effort
) -> Uncertainty:
    """The changing cells must hold the solution."""
    calculation.compute(wanted.watched)
    problem = Problem(calculation, model, {})
    x, plain = problem.start, Surface(problem, math.inf)
    observed = Observed(problem, x, wanted.resampling.observations, wanted.watched)
    notes: list[str] = []
    found: Covariance | None = None
    try:
        found = model_covariance(plain, observed, likelihood, effort.seconds / 20)
        about = found.about
    except NoErrors as reason:
        about = f"No standard errors: {reason}"
        if wanted.profiles:
            notes.append(f"No profile: {reason}")
    watched, direct = _watched_cells(observed, found)
    result = Uncertainty(wanted, watched, about, multiplier(found.freedom) if found and watched else math.nan)
    profiles = []
    for cell, is_direct in zip(watched, direct, strict=True):
        if found and cell.key in wanted.profiles:
            if not (found.unit > 0 and math.isfinite(cell.value)) or cell.remark == _CONSTANT:
                notes.append(
                    f"No profile of {observed.text([cell.key])}: {cell.remark or 'the fit is exact'}."
                )
                continue
            one = profile(plain, x, cell.key, cell.standard_error, found, effort.seconds / 10)
            if is_direct:
                remark = (
                    "A formula estimates it from the observations, so this is too narrow: use --bootstrap."
                )
                one = replace(one, remark=f"{one.remark} {remark}".strip())
            profiles.append(one)
    result = replace(result, profiles=tuple(profiles))
    if wanted.resampling.replicates:
        unit = found.unit if found and found.unit > 0 else abs(float(plain.exact(x)[0])) / 100 or 1.0
        try:
            drawn = bootstrap(observed, plain, unit, wanted.resampling, effort)
            result = replace(result, bootstrap=drawn)
            notes += [*drawn.notes, *_doubts(observed, drawn, watched, found)]
        except NoBootstrap as reason:
            result = replace(result, no_bootstrap=str(reason))
    return replace(result, notes=tuple(notes))


def _watched_cells(observed: Observed, found: Covariance | None) -> tuple[tuple[WatchedCell, ...], Vector]:
    """The cells, and for each whether an estimate in closed form adds to its error."""
    problem, keys, x = observed.problem, observed.watched, observed.x
    if not keys:
        return (), np.empty(0)
    values, errors = values_at(problem, keys, x), np.full(len(keys), np.nan)
    direct = np.zeros(len(keys))
    if found:
        errors = found.errors(slopes_at(problem, keys, x))
        if observed.residuals:
            direct = observed.residuals.closed_form_variances() * found.unit / 2
        errors = np.sqrt(errors**2 + direct)
    moving, cells = problem.calculation.dependants(problem.keys), []
    for key, value, error in zip(keys, values.tolist(), errors.tolist(), strict=True):
        remark = ""
        if math.isnan(value):
            error, remark = math.nan, "not a number that xlstam can compute"
        elif key not in moving:
            remark = _CONSTANT
        elif found and math.isnan(error):
            remark = "the data do not determine it"
        elif found and found.scale and error <= _FLAT * abs(value) * min(math.sqrt(found.scale), 1.0):
            # So is the objective itself, and a sigma computed from it: their slopes are 0 at the optimum.
            error, remark = math.nan, "held by a bound, or level at the optimum"
        cells.append(WatchedCell(key, value, error, remark))
    return tuple(cells), direct > 1e-6 * errors**2


def _doubts(
    observed: Observed, drawn: Bootstrap, watched: Sequence[WatchedCell], found: Covariance | None
) -> list[str]:
    doubts, converged = [], np.isfinite(drawn.objectives)
    if drawn.failed:
        doubts.append(
            f"{drawn.failed:,} of {drawn.replicates:,} bootstrap refits did not converge. The intervals "
            "leave them out, and may be too narrow."
        )
    lost = np.isnan(drawn.watched[converged]).sum(axis=0)
    if keys := [
        cell.key for cell, gaps in zip(watched, lost, strict=True) if gaps and math.isfinite(cell.value)
    ]:
        doubts.append(f"In some replicates these were not numbers, which is left out: {observed.text(keys)}.")
    sizes = np.maximum(np.abs(observed.x), found.cell_errors if found else np.nan)
    far = np.abs(drawn.cells - observed.x) > RUNAWAY * sizes
    if keys := [observed.problem.keys[i] for i in np.flatnonzero(far.mean(axis=0) > _TAIL)]:
        doubts.append(
            f"In {far.any(axis=1).sum():,} replicates these cells ran far from their estimates: "
            f"{observed.text(keys)}. The data may set them no limit, so their outer percentiles mean little."
        )
    problem, x = observed.problem, observed.x
    still = (drawn.cells[converged] == x).all(axis=0) & (problem.lower < x) & (x < problem.upper)
    if converged.sum() >= _ENOUGH and (keys := [problem.keys[i] for i in np.flatnonzero(still)]):
        doubts.append(
            f"No refit moved {observed.text(keys)}. Such a cell has no effect, or acts only in steps, as "
            "through IF or a lookup. The intervals take it as known."
        )
    if found and converged.sum() >= _ENOUGH:
        keys = [*observed.problem.keys, *(cell.key for cell in watched)]
        errors = np.concatenate([found.cell_errors, [cell.standard_error for cell in watched]])
        spread = np.hstack([drawn.cells, drawn.watched])[converged].std(axis=0)
        if narrow := [key for key, small in zip(keys, spread < _NARROW * errors, strict=True) if small]:
            doubts.append(
                f"The bootstrap spread of {observed.text(narrow)} is under half the standard error. "
                "What holds them may not be resampled, such as a penalty, a prior or a bound, so their "
                "intervals may be too narrow."
            )
    return doubts
