"""Likelihood profiles, split by data source: over M, the last year's Fbar, or any parameter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from xlstam.analysis.diagnostics.verdict import Verdict, named
from xlstam.analysis.names import MORTALITY, TERMINAL_F
from xlstam.analysis.refits import failures, final_values, fit_variant, require_parameters, require_stock
from xlstam.engine.minimise import minimise
from xlstam.engine.objective import Array, Objective
from xlstam.engine.parallel import Workers
from xlstam.errors import DataError, NotApplicable
from xlstam.models.interface import Fit, Model
from xlstam.models.parameters import Parameters

LIMIT_95 = 1.920729  # half the 95% point of χ² with one degree of freedom
_STIFFNESS = 1e4  # of the spring that holds Fbar, against the likelihood's own curvature

_Point = tuple[float, bool, float, dict[str, float], Array]  # value, converged, objective, shares, finals


@dataclass(frozen=True)
class Profile:
    """`table` has a row per value: converged, the change in the total, and the final ssb and fbar.

    Changes are in negative log-likelihood from the best fit; `by_source` splits them.
    """

    name: str
    species: int
    axis: str
    estimate: float
    interval: tuple[float, float]  # 95%; NaN where the profile does not reach the limit
    table: pd.DataFrame
    by_source: pd.DataFrame
    verdicts: tuple[Verdict, ...]
    warnings: tuple[str, ...]


def profile_target(what: str, parameters: Parameters) -> str:
    """The proper name of something to profile."""
    for name in (MORTALITY, TERMINAL_F):
        if "".join(what.casefold().split()) == "".join(name.casefold().split()):
            return name
    return parameters.names[parameters.position(what, "Profiles")]


def profile(
    fit: Fit, what: str = MORTALITY, *, points: int = 9, species: int = 0, workers: Workers | None = None
) -> Profile:
    """`what` is 'M', 'Terminal F' or a parameter's name."""
    what = profile_target(what, fit.bounds)
    if not 3 <= points <= 101:
        raise DataError(f"found {points}. Give 3 to 101.", "Profile points")
    require_parameters(fit)
    if not fit.converged or fit.covariance is None:
        raise NotApplicable("The fit did not converge.")
    if not (scale := fit.model.covariance_scale(fit.minimum)) > 0:
        raise NotApplicable("The model fits the data exactly, so they have no likelihood.")
    steps, name = np.linspace(-1, 1, points), f"Profile of {what}"
    task: Callable[[float], _Point]
    if what == MORTALITY:
        axis, estimate, values = "M multiplier", 1.0, 1 + 0.6 * steps
        task = partial(_at_mortality, fit, species)
    elif what == TERMINAL_F:
        require_stock(fit)
        stock, estimate = fit.stocks[species], final_values(fit.stocks)[species, 1]
        slope = _fbar_slope(fit, species, fit.x) if estimate > 0 else np.zeros(fit.x.size)
        if not (error := np.sqrt(slope @ fit.covariance @ slope)) > 1e-8:
            raise NotApplicable("The last year's F is given, not estimated.")
        axis, name = f"Fbar {stock.years[-2]}", named(name, stock.name, fit)
        values, task = (
            estimate * np.exp(np.minimum(3.5 * error, 1.5) * steps),
            partial(_at_f, fit, species, slope),
        )
    else:
        i = fit.bounds.names.index(what)
        axis, estimate, error = what, fit.x[i], np.sqrt(fit.covariance[i, i])
        values = estimate + steps * (
            3.5 * error or (0.5 if what.startswith("ln ") else abs(estimate) / 4 or 0.5)
        )
        if fit.estimated[i]:
            values = np.unique(values.clip(fit.bounds.lower[i], fit.bounds.upper[i]))
        task = partial(_at_parameter, fit, species, i)

    found, converged, totals, shares, finals = zip(
        *(workers or Workers()).map(task, list(values), name), strict=True
    )
    index, good = pd.Index(found, name=axis), np.array(converged)
    change = np.where(good, (np.array(totals) - fit.objective) / scale, np.nan)
    table = pd.DataFrame({"converged": good, "total": change}, index)
    table[["ssb", "fbar"]] = np.array(finals)
    by_source = (pd.DataFrame(shares, index) - pd.Series(fit.model.objective_by_source(fit.x))) / scale
    by_source = by_source.loc[:, by_source.abs().max() > 1e-9]
    interval = _interval(index.to_numpy()[good], change[good])
    warnings = failures(int((~good).sum()), len(good), f"points of the {name[0].lower()}{name[1:]}")
    estimated = what != MORTALITY and (what == TERMINAL_F or bool(fit.estimated[i]))
    verdict = _verdict(name, table.total.dropna(), by_source, interval, estimated, " ".join(warnings))
    return Profile(name, species, axis, float(estimate), interval, table, by_source, (verdict,), warnings)


def _point(value: float, model: Model, x: Array, converged: bool, species: int) -> _Point:
    if not converged:
        return value, False, np.nan, {}, np.full(2, np.nan)
    stocks = model.stocks(x)
    finals = final_values(stocks)[species, :2] if stocks else np.full(2, np.nan)
    return value, True, model.objective().value_gradient(x)[0], model.objective_by_source(x), finals


def _at_mortality(fit: Fit, species: int, multiplier: float) -> _Point:
    model = fit.model.with_mortality(multiplier)
    minimum = model.refit(fit, {})
    if not minimum.converged and isinstance(afresh := fit_variant(fit, lambda: model), Fit):
        minimum = afresh.minimum
    return _point(multiplier, model, minimum.x, minimum.converged, species)


def _at_parameter(fit: Fit, species: int, i: int, value: float) -> _Point:
    assert fit.inverse_hessian is not None
    lower, upper, inverse = fit.bounds.lower.copy(), fit.bounds.upper.copy(), fit.inverse_hessian.copy()
    lower[i] = upper[i] = value
    along = inverse[i] / (inverse[i, i] or np.inf)  # how the others follow it, to first order
    inverse -= np.outer(along, inverse[i])
    inverse[i], inverse[:, i] = 0.0, 0.0
    held = replace(fit, bounds=replace(fit.bounds, lower=lower, upper=upper), inverse_hessian=inverse)
    minimum = fit.model.refit(held, {}, fit.x + along * (value - fit.x[i]))
    if not minimum.converged:
        minimum = fit.model.refit(held, {})
    return _point(value, fit.model, minimum.x, minimum.converged, species)


def _ln_fbar(fit: Fit, species: int, x: Array) -> float:
    stock = fit.model.stocks(x)[species]
    return float(np.log(stock.fishing[-1] @ stock.biology.fbar_share))


def _fbar_slope(fit: Fit, species: int, x: Array) -> Array:
    slope, here, errors = np.zeros(x.size), _ln_fbar(fit, species, x), fit.parameters.se.to_numpy()
    for i in np.flatnonzero(errors > 0):
        moved = x.copy()
        moved[i] += (step := 1e-6 * min(errors[i], max(1.0, abs(x[i]))))
        slope[i] = (_ln_fbar(fit, species, moved) - here) / step
    return slope


@dataclass(frozen=True)
class _Held:
    """An objective with a spring that holds slope · x near a target."""

    objective: Objective
    slope: Array
    target: float
    stiffness: float

    def value_gradient(self, x: Array) -> tuple[float, Array]:
        value, gradient = self.objective.value_gradient(x)
        gap = float(self.slope @ x) - self.target
        return value + self.stiffness * gap**2 / 2, gradient + self.stiffness * gap * self.slope

    def hessian(self, x: Array) -> Array:
        return self.objective.hessian(x) + self.stiffness * np.outer(self.slope, self.slope)


def _at_f(fit: Fit, species: int, slope: Array, target: float) -> _Point:
    """Fbar is seldom a parameter, so hold its tangent, and take a new tangent until the two agree."""
    assert fit.inverse_hessian is not None
    x = fit.x
    for attempt in range(6):
        slope = _fbar_slope(fit, species, x) if attempt else slope
        along, gap = fit.inverse_hessian @ slope, np.log(target) - _ln_fbar(fit, species, x)
        variance = float(slope @ along)
        held = _Held(fit.model.objective(), slope, slope @ x + gap, _STIFFNESS / variance)
        inverse = fit.inverse_hessian - np.outer(along, along) / variance * _STIFFNESS / (1 + _STIFFNESS)
        start = x + along * gap / variance
        start = start if np.isfinite(held.value_gradient(start)[0]) else x
        minimum = minimise(held, start, fit.bounds.lower, fit.bounds.upper, inverse, restarts=2)
        if not minimum.converged:
            return _point(target, fit.model, x, False, species)
        x, reached = minimum.x, float(np.exp(_ln_fbar(fit, species, minimum.x)))
        if abs(reached / target - 1) < 1e-3:
            break
    return _point(reached, fit.model, x, True, species)


def _interval(values: Array, change: Array) -> tuple[float, float]:
    """The root of the change is nearly straight on each side of the minimum, so that is interpolated."""
    if not len(values):
        return np.nan, np.nan
    best, limit = int(change.argmin()), np.sqrt(LIMIT_95)
    root, ends = np.sqrt(np.maximum(change - min(change[best], 0.0), 0.0)), []
    for side in (np.arange(best, -1, -1), np.arange(best, len(values))):
        past = np.flatnonzero(root[side] >= limit)
        pair = side[past[0] - 1 : past[0] + 1] if past.size and past[0] else None
        ends.append(np.nan if pair is None else float(np.interp(limit, root[pair], values[pair])))
    return ends[0], ends[1]


def _verdict(
    name: str,
    total: pd.Series,
    by_source: pd.DataFrame,
    interval: tuple[float, float],
    estimated: bool,
    failed: str,
) -> Verdict:
    if len(total) < 3:
        return Verdict(name, "Fail", f"There is no profile. {failed}")
    low, high = (
        f"{end:.3g}" if np.isfinite(end) else f"{word} {edge:.3g}"
        for end, word, edge in zip(interval, ("below", "above"), total.index[[0, -1]], strict=True)
    )
    supported = f"{total.index.name} from {low} to {high}"
    if estimated and total.min() < -0.01:
        return Verdict(
            name, "Fail", f"The objective is lower at {total.idxmin():.4g}: this fit is not the best."
        )
    if rejected := total.min() < -LIMIT_95:
        finding = f"The data disagree with the value assumed: they support {supported} (95%)."
    elif total.max() - total.min() < LIMIT_95:
        finding = f"The data say little about it: they support {supported} (95%)."
    else:
        finding = f"The data support {supported} (95%)."
    pulls = {
        source: by_source[source].idxmin() for source in by_source if by_source[source].min() < -LIMIT_95
    }
    if conflict := len({value > total.idxmin() for value in pulls.values() if value != total.idxmin()}) > 1:
        finding += (
            " The sources conflict: " + ", ".join(f"{s} favours {v:.3g}" for s, v in pulls.items()) + "."
        )
    doubtful = rejected or conflict or failed or (estimated and np.isnan(interval).any())
    return Verdict(name, "Caution" if doubtful else "Pass", f"{finding} {failed}".strip())
