"""Refits to data simulated from a known truth: the fit itself, or a stock that breaks its assumptions."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from xlstam import limits
from xlstam.analysis.diagnostics.verdict import Verdict, named
from xlstam.analysis.refits import (
    QUANTITIES,
    by_year,
    failures,
    final_cv,
    final_values,
    final_years,
    fit_variant,
    require_parameters,
    require_stock,
    within,
)
from xlstam.analysis.true_stock import SURVEY_KINDS, TrueStock
from xlstam.engine.covariance import curvature, delta_method
from xlstam.engine.objective import Array
from xlstam.engine.parallel import Workers
from xlstam.errors import NotApplicable
from xlstam.models.interface import Fit
from xlstam.models.source import Observations
from xlstam.models.stock import StockAtAge

Z_90 = 1.644854
_LOWEST_COVERAGE, _LARGEST_BIAS = 0.85, 0.10


@dataclass(frozen=True)
class SelfTest:
    """`table` has a row per species and final quantity: truth, median bias, and the 90% intervals' coverage.

    In a self-test it also has `low` and `high`: a 90% interval for the real stock, from the simulated errors.
    """

    truth: str
    replicates: int
    failed: int
    table: pd.DataFrame
    series: pd.DataFrame = field(repr=False)  # by species, year and quantity: truth, 5%, 50%, 95%
    verdicts: tuple[Verdict, ...]
    warnings: tuple[str, ...]


def self_test(
    fit: Fit, replicates: int = 100, *, coverage: bool = True, seed: int = 1, workers: Workers | None = None
) -> SelfTest:
    """Without `coverage`, which needs a Hessian for each refit, it is many times quicker."""
    within(replicates, 1, limits.REPLICATES, "Self-test replicates")
    return _test("Self-test", fit, fit, TrueStock(), replicates, seed, workers, coverage)


def structural_error(
    fit: Fit, truth: TrueStock | Fit, replicates: int = 100, *, seed: int = 1, workers: Workers | None = None
) -> SelfTest:
    """`truth` may also be the fit of any other model to the same observations."""
    within(replicates, 1, limits.REPLICATES, "Structural error replicates")
    if isinstance(truth, TrueStock):
        return _test("Structural error", fit, true_fit(fit, truth), truth, replicates, seed, workers)
    layouts = [[(s.name, s.years.tolist(), s.columns) for s in one.model.sources] for one in (fit, truth)]
    if layouts[0] != layouts[1] or not truth.converged:
        raise NotApplicable("The true model must be a converged fit to the same observations.")
    return _test("Structural error", fit, truth, TrueStock(), replicates, seed, workers)


def true_fit(fit: Fit, truth: TrueStock) -> Fit:
    """The stock that the data imply under the true M."""
    require_stock(fit)
    if truth.m_multiplier == 1:
        return fit
    other = fit_variant(fit, lambda: fit.model.with_mortality(truth.m_multiplier))
    if isinstance(other, str) or not other.converged:
        raise NotApplicable(
            f"With M × {truth.m_multiplier:g} the model does not converge: there is no true stock."
        )
    return other


def _test(
    name: str,
    fit: Fit,
    true: Fit,
    truth: TrueStock,
    replicates: int,
    seed: int,
    workers: Workers | None,
    coverage: bool = True,
) -> SelfTest:
    require_stock(fit)
    require_parameters(fit)
    task = partial(_replicate, fit, true, truth.catchability_drift, coverage, seed)
    runs = [run for run in (workers or Workers()).map(task, range(replicates), name) if run is not None]
    if not runs:
        raise NotApplicable(f"None of the {replicates} refits converged.")
    finals, errors, series, truths = (np.array(part) for part in zip(*runs, strict=True))
    # The same share unreported in every year leaves F as it was, and scales the stock.
    scale = np.array([1.0 if key == "fbar" else 1 + truth.unreported_catch for key in QUANTITIES])
    actual, estimates = final_values(true.stocks) * scale, final_values(fit.stocks)
    ratio = finals / np.where(truths > 0, truths * scale, np.nan)
    covered = np.where(
        (errors > 1e-9).any(axis=0), (np.abs(np.log(ratio)) <= Z_90 * errors).mean(axis=0), np.nan
    )
    columns = {"truth": actual, "bias": np.median(ratio, axis=0) - 1, "coverage": covered}
    columns["bias_error"] = 1.2533 * ratio.std(axis=0) / np.sqrt(len(runs))  # of a median
    if name == "Self-test":
        # Weibull's positions give an interval that holds its level however few the replicates.
        high, low = estimates / np.percentile(ratio, (5, 95), axis=0, method="weibull")
        columns |= {"low": low, "high": high}
    labels = [(s.name, *pair) for s in fit.stocks for pair in zip(QUANTITIES, final_years(s), strict=True)]
    table = pd.DataFrame(labels, columns=["species", "quantity", "year"])
    table = table.assign(**{key: values.ravel() for key, values in columns.items()}).dropna(subset="bias")

    known, (low, median, high) = by_year(true.stocks), np.percentile(series, (5, 50, 95), axis=0)
    parts = [
        known[["species", "year"]].assign(
            quantity=key,
            truth=known[key] * scale[i],
            **{"5%": low[:, i], "50%": median[:, i], "95%": high[:, i]},
        )
        for i, key in enumerate(QUANTITIES)
    ]
    warnings = failures(replicates - len(runs), replicates, f"refits of the {name.lower()}")
    story = str(truth) if true is fit or truth != TrueStock() else f"the stock follows {true.model.name}"
    verdicts = tuple(
        _verdict(named(name, species, fit), rows, len(runs), warnings, "" if name == "Self-test" else story)
        for species, rows in table[table.quantity != "recruitment"].groupby("species", sort=False)
    )
    every = pd.concat(parts, ignore_index=True).dropna(subset="truth")
    return SelfTest(story, replicates, replicates - len(runs), table, every, verdicts, warnings)


def _replicate(
    fit: Fit, true: Fit, drift: float, coverage: bool, seed: int, number: int
) -> tuple[Array, Array, Array, Array] | None:
    model = fit.model
    random = np.random.default_rng([seed, 2, number])
    observed, true_stocks = true.model.simulated(true, random)
    for source in (source for source in model.sources if source.kind in SURVEY_KINDS and drift):
        observed[source.name] = (
            observed[source.name] * (1 + drift) ** (source.years - source.years[0])[:, None]
        )
    observed |= true.model.totals(true, observed, random)
    if (found := _refitted(fit, observed, coverage)) is None:
        return None
    stocks, cv = found
    every = [stock.series() for stock in stocks]
    series = np.vstack([np.column_stack([one[key] for key in QUANTITIES]) for one in every])
    return final_values(stocks), cv, series, final_values(true_stocks)


def _refitted(
    fit: Fit, observed: Observations, coverage: bool
) -> tuple[tuple[StockAtAge, ...], Array] | None:
    """The stocks, and the CVs of their final values."""
    model = fit.model
    if model.draws_replicates:
        refit = model.given(observed).fit(fit.x)
        return (refit.stocks, final_cv(refit)) if refit.converged else None
    minimum = model.refit(fit, observed)
    if not minimum.converged:
        return None
    stocks = model.stocks(minimum.x)
    finals = final_values(stocks)
    errors = np.full(finals.size, np.nan)
    if coverage:
        if (inverse := curvature(model.objective(observed).hessian(minimum.x), minimum.held).inverse) is None:
            return None
        covariance = model.given(observed).covariance(minimum, inverse)
        errors = delta_method(lambda x: final_values(model.stocks(x)).ravel(), minimum.x, covariance)
    return stocks, errors.reshape(finals.shape) / np.where(finals > 0, finals, np.nan)


def _verdict(name: str, rows: pd.DataFrame, runs: int, warnings: tuple[str, ...], story: str) -> Verdict:
    def each(column: str, code: str) -> str:
        values = rows.set_index("quantity")[column].dropna()
        return ", ".join(f"{QUANTITIES[key]} {value:{code}}" for key, value in values.items()) or "none"

    biased = (rows.bias.abs() > np.maximum(_LARGEST_BIAS, 2 * rows.bias_error)).any()
    # With few replicates, a true 90% may well come out below the limit.
    narrow = (rows.coverage < min(_LOWEST_COVERAGE, 0.9 - Z_90 * 0.3 / np.sqrt(runs))).any()
    finding = "the estimates are biased" if biased else "no clear bias is found"
    finding = f"If {story}, {finding}" if story else finding.capitalize()
    if narrow and not biased:
        finding += ", but the intervals miss the truth too often"
    finding += f". Bias: {each('bias', '+.1%')}. The 90% intervals cover: {each('coverage', '.0%')}."
    if narrow and not story:
        finding += " The Self-test sheet has corrected ones."
    outcome = "Fail" if biased else "Caution" if narrow or warnings else "Pass"
    return Verdict(name, outcome, " ".join([finding, *warnings]))  # type: ignore[arg-type]
