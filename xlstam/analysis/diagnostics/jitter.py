"""Fits from scattered starting values, to see whether the best fit is the lowest minimum."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from xlstam import limits
from xlstam.analysis.diagnostics.verdict import Verdict
from xlstam.analysis.refits import failures, final_values, require_parameters, within
from xlstam.engine.minimise import Minimum
from xlstam.engine.parallel import Workers
from xlstam.errors import DataError, NotApplicable, listed
from xlstam.models.interface import Fit

_SAME = 1e-3  # log-likelihood units


@dataclass(frozen=True)
class Jitter:
    table: pd.DataFrame  # by start: outcome, objective, change, and the first species' final ssb and fbar
    best: pd.Series  # the parameters with the lowest objective found
    verdicts: tuple[Verdict, ...]
    warnings: tuple[str, ...]


def jitter(
    fit: Fit, starts: int = 20, *, size: float = 0.2, seed: int = 1, workers: Workers | None = None
) -> Jitter:
    """`size` is the standard deviation of the scatter: a share of the value, for a parameter in logs."""
    within(starts, 1, limits.REPLICATES, "Jitter starts")
    if not 0 < size <= 10:
        raise DataError(f"found {size:g}. Give a number above 0, and at most 10.", "Jitter size")
    require_parameters(fit)
    if not np.isfinite(fit.objective):
        raise NotApplicable("The model cannot be computed at its starting values.")
    minima = (workers or Workers()).map(partial(_start, fit, size, seed), range(starts), "Jitter")
    converged, values = np.array([m.converged for m in minima]), np.array([m.value for m in minima])
    change = values - fit.objective
    scale = fit.model.covariance_scale(fit.minimum)
    tolerance = max(_SAME * (scale if np.isfinite(scale) else 1.0), 1e-9 * abs(fit.objective), 1e-12)
    cases = [~converged, change < -tolerance, change > tolerance]
    outcome = np.select(cases, ["did not converge", "lower", "higher"], "same")
    table = pd.DataFrame(
        {"outcome": outcome, "objective": values, "change": change},
        pd.RangeIndex(1, starts + 1, name="start"),
    )
    if fit.stocks:
        table[["ssb", "fbar"]] = [
            final_values(fit.model.stocks(m.x))[0, :2] if m.converged else (np.nan, np.nan) for m in minima
        ]
    best = min([fit.minimum, *(m for m in minima if m.converged)], key=lambda minimum: minimum.value)
    same, lower, higher = (int((outcome == word).sum()) for word in ("same", "lower", "higher"))
    warnings = failures(int((~converged).sum()), starts, "jittered starts", "are marked so")
    finding = f"{same} of {starts} scattered starts reach the same minimum"
    if higher:
        finding += f", {higher} a higher one"
    if warnings:
        finding += f"; {(~converged).sum()} failed"
    verdict = Verdict("Jitter", "Pass" if 2 * same >= starts else "Caution", f"{finding}. None is lower.")
    if lower:
        moved = np.array(fit.bounds.names)[np.argsort(-np.abs(best.x - fit.x))[:3]]
        finding = (
            f"{lower} of {starts} scattered starts find a lower objective, {best.value:.6g}: this fit is "
            f"not the best. Start from the values on the Jitter sheet; {listed(moved)} move most."
        )
        verdict, warnings = Verdict("Jitter", "Fail", finding), (*warnings, finding)
    return Jitter(
        table, pd.Series(best.x, pd.Index(fit.bounds.names, name="parameter")), (verdict,), warnings
    )


def _start(fit: Fit, size: float, seed: int, number: int) -> Minimum:
    # A parameter that is not a logarithm may be of any size, which its standard error gives away.
    scale = np.maximum(1.0, np.minimum(np.abs(fit.x), 5 * fit.parameters.se.fillna(0).to_numpy()))
    step = size * scale * np.random.default_rng([seed, 1, number]).normal(size=fit.x.size)
    objective, lower, upper = fit.model.objective(), fit.bounds.lower, fit.bounds.upper
    for _ in range(8):
        start = np.clip(fit.x + step, lower, upper)
        if np.isfinite(objective.value_gradient(start)[0]):
            break
        step /= 2
    # Without the best fit's Hessian, which would steer the search back to it.
    return fit.model.refit(replace(fit, inverse_hessian=None), {}, start)
