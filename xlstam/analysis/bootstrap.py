"""The bootstrap: add drawn errors to the fitted values, refit to full convergence, and predict."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xlstam import limits
from xlstam.analysis.prediction import BY_REPLICATE, Outlook, PredictionOptions, predict_replicates
from xlstam.analysis.resampling import CORRECTED, WD22, BootstrapOptions, Resampler, resampler
from xlstam.engine.minimise import Minimum
from xlstam.engine.objective import Array
from xlstam.engine.parallel import Workers, batches
from xlstam.errors import DataError, NotApplicable, listed
from xlstam.models.interface import Fit, Model, WithIndicators
from xlstam.models.source import Observations
from xlstam.models.stock import StockAtAge

PERCENTILES = (2.5, 5, 25, 50, 75, 95, 97.5)
SERIES = ("recruitment", "ssb", "fbar", "yield")
_BATCH = 25  # replicates that share one task, and so one set of error pools
_FLAT = 1 / 3  # a spread below this share of the standard error is suspect
_ENOUGH = 20  # replicates, to judge a spread by


@dataclass(frozen=True)
class StockReplicates:
    """One species' results. Every array's first axis runs over the replicates that converged."""

    series: dict[str, Array]  # [replicate, year]
    outlook: Outlook
    prediction: dict[str, Array]  # [replicate, multiplier]
    final_fishing: Array  # [replicate, column]: F in the last catch year
    future_f_scale: Array  # [replicate]
    plain_outlook: Outlook | None = None  # for indicators, where `outlook` has the user's assumptions


@dataclass(frozen=True, repr=False)
class Bootstrap:
    fit: Fit
    seed: int
    converged: np.ndarray  # for each replicate drawn
    objectives: Array
    parameters: Array  # [replicate that converged, parameter]
    stocks: tuple[StockReplicates, ...]
    mortality_multipliers: Array  # [replicate that converged]
    prediction: PredictionOptions = field(default_factory=PredictionOptions)  # that the outlooks assume
    method: str = CORRECTED

    def __repr__(self) -> str:
        return f"Bootstrap(replicates={self.replicates}, failed={self.failed}, seed={self.seed})"

    @property
    def replicates(self) -> int:
        return len(self.converged)

    @property
    def failed(self) -> int:
        return int((~self.converged).sum())

    @property
    def warnings(self) -> tuple[str, ...]:
        warnings = []
        if self.failed:
            warnings.append(
                f"{self.failed} of {self.replicates} bootstrap refits did not converge. The intervals leave "
                "them out, and may be too narrow."
            )
        if self.method == WD22:
            warnings.append(
                "These are the intervals of 'Bootstrap method' WD22, which are too narrow and take assumed "
                "year classes as known. Set it to corrected before giving advice."
            )
        if flat := self.flat_parameters:
            warnings.append(
                f"The bootstrap spread of {listed(flat)} is under a third of the standard error, so the "
                "intervals may be far too narrow. Set 'Bootstrap start spread' to 1; if the spread stays "
                "small, the residuals are smaller than the errors that the fit assumes."
            )
        return tuple(warnings)

    @property
    def flat_parameters(self) -> list[str]:
        """Those that the refits moved far less than their standard errors."""
        if self.fit.model.draws_replicates:
            return []
        if self.fit.covariance is None or len(self.parameters) < _ENOUGH:
            return []
        se = self.fit.parameters.se
        narrow = se.index[(se > 1e-5) & (self.parameters.std(axis=0) < _FLAT * se)]
        return narrow.difference(list(self.fit.model.naturally_narrow), sort=False).tolist()

    def percentiles(self, quantity: str, species: int = 0) -> pd.DataFrame:
        """Estimate, mean, bias and percentiles by year of recruitment, ssb, fbar or yield."""
        stock = self.fit.stocks[species]
        table = spread(stock.series()[quantity], self.stocks[species].series[quantity])
        return table.set_axis(pd.Index(stock.years, name="year"))


def spread(estimate: Array, replicates: Array) -> pd.DataFrame:
    """A row for each estimate: the replicates' mean, the bias, and linearly interpolated percentiles."""
    mean = replicates.mean(axis=0)
    limits = dict(
        zip((f"{p:g}%" for p in PERCENTILES), np.percentile(replicates, PERCENTILES, axis=0), strict=True)
    )
    return pd.DataFrame({"estimate": estimate, "mean": mean, "bias": mean - estimate} | limits)


def bootstrap(
    fit: Fit,
    replicates: int = 1000,
    *,
    seed: int = 1,
    options: BootstrapOptions | None = None,
    prediction: PredictionOptions | None = None,
    workers: Workers | None = None,
) -> Bootstrap:
    """Each replicate has its own random stream, so the result does not depend on the workers."""
    options, prediction = options or BootstrapOptions(), prediction or PredictionOptions()
    if not 1 <= replicates <= limits.REPLICATES:
        raise DataError(
            f"found {replicates}. Give 1 to {limits.REPLICATES:,} replicates.", "Bootstrap replicates"
        )
    if not fit.converged:
        raise NotApplicable("The bootstrap was not run, since the fit did not converge.")
    if not fit.model.sources and not (options.mortality_cv and fit.stocks):
        advice = " Set 'Natural mortality CV' to see the effect of an uncertain M." if fit.stocks else ""
        raise NotApplicable(f"The bootstrap was not run: this {fit.model.name} fits no observations.{advice}")
    _replicator(fit, options)  # so that a bad choice is refused before any worker starts
    task = partial(_run, fit, seed, options, prediction)
    parts = (workers or Workers()).map(task, batches(replicates, _BATCH), "Bootstrap")

    def joined(*key: object) -> Array:
        return np.concatenate([part.pop(key) for part in parts if key in part])

    if not (converged := joined("converged")).any():
        raise NotApplicable(f"None of the {replicates} bootstrap refits converged.")
    stocks = []
    for i, stock in enumerate(fit.stocks):
        outlooks = {}
        for kind, assumed in _outlooks_wanted(fit, prediction).items():
            arrays = {name: joined(kind, name, i) for name in BY_REPLICATE}
            outlooks[kind] = replace(Outlook.assuming(stock, assumed), **arrays)  # type: ignore[arg-type]
        outlook, plain = outlooks["assumed"], outlooks.get("plain")
        future_seed = None if options.method == WD22 else [seed, 11, i]
        predicted = predict_replicates(stock, outlook, prediction, future_seed)
        series = {name: joined(name, i) for name in _series_of(stock)}
        final_fishing, scale = joined("final F", i), joined("scale", i)
        stocks.append(StockReplicates(series, outlook, predicted, final_fishing, scale, plain))
    objectives, multipliers = joined("objective"), joined("M multiplier")
    return Bootstrap(
        fit, seed, converged, objectives, joined("x"), tuple(stocks), multipliers, prediction, options.method
    )


def _outlooks_wanted(fit: Fit, prediction: PredictionOptions) -> dict[str, PredictionOptions]:
    """The assumptions of each. Only indicators need one that is free of the user's."""
    if isinstance(fit.model, WithIndicators) and prediction != PredictionOptions():
        return {"assumed": prediction, "plain": PredictionOptions()}
    return {"assumed": prediction}


def _series_of(stock: StockAtAge) -> tuple[str, ...]:
    return SERIES if stock.biology.landed_fraction is None else (*SERIES, "landings", "discards")


def _run(
    fit: Fit, seed: int, options: BootstrapOptions, prediction: PredictionOptions, batch: range
) -> dict[tuple[object, ...], Array]:
    """Only plain arrays come back, each with a first axis over the replicates."""
    replicate, kept = _replicator(fit, options), defaultdict[tuple[object, ...], list[Any]](list)
    wanted = _outlooks_wanted(fit, prediction)
    for number in batch:
        one = replicate([seed, number])
        found: dict[tuple[object, ...], Any] = {("converged",): one.converged, ("objective",): one.objective}
        if one.converged:
            found |= {("x",): one.x, ("M multiplier",): one.mortality_multiplier}
            for i, stock in enumerate(one.stocks):
                series = stock.series()
                found |= {(name, i): series[name] for name in _series_of(stock)}
                found["final F", i] = stock.fishing[-1]
                for kind, assumed in wanted.items():
                    outlook = Outlook.assuming(stock, assumed)
                    found |= {(kind, name, i): getattr(outlook, name) for name in BY_REPLICATE}
                found["scale", i] = stock.future_f_scale
        for key, value in found.items():
            kept[key].append(value)
    return {key: np.array(values) for key, values in kept.items()}


class _Replicate(NamedTuple):
    converged: bool
    objective: float
    x: Array
    stocks: tuple[StockAtAge, ...]
    mortality_multiplier: float = 1.0


def _replicator(fit: Fit, options: BootstrapOptions) -> Callable[[list[int]], _Replicate]:
    """A function from a replicate's own seed to its results."""
    if fit.model.draws_replicates:
        if options.mortality_cv:
            raise DataError(
                f"{fit.model.name} draws its replicates without refitting, so M cannot vary among them. "
                "Fit with other values of M instead.",
                "Natural mortality CV",
            )
        return partial(_drawn, fit)
    return partial(_refitted, fit, options, resampler(fit, options))


def _drawn(fit: Fit, seed: list[int]) -> _Replicate:
    return _Replicate(True, np.nan, *fit.model.drawn_replicate(fit, np.random.default_rng(seed)))


def _refitted(fit: Fit, options: BootstrapOptions, draw: Resampler, seed: list[int]) -> _Replicate:
    model, multiplier = fit.model, 1.0
    if options.mortality_cv:
        # Streams of their own, so that these options leave the drawn observations as they were.
        multiplier = np.exp(options.mortality_cv * np.random.default_rng([*seed, 1]).normal())
        model = model.with_mortality(multiplier)
    assumptions = np.random.default_rng([*seed, 3]) if options.method == CORRECTED else None
    if assumptions:
        model = model.with_drawn_inputs(fit, assumptions)
    minimum = _refit(model, fit, draw(np.random.default_rng(seed)), options, [*seed, 2])
    stocks = model.stocks(minimum.x) if minimum.converged else ()
    if assumptions:
        stocks = tuple(stock.with_drawn_recruits(assumptions) for stock in stocks)
    return _Replicate(minimum.converged, minimum.value, minimum.x, stocks, multiplier)


def _refit(
    model: Model, fit: Fit, drawn: Observations, options: BootstrapOptions, seed: list[int]
) -> Minimum:
    """The lowest minimum from the starts. If no perturbed start converges, the estimate has a turn."""
    found = [] if options.start_spread else [model.refit(fit, drawn)]
    if len(found) < options.starts and fit.covariance is not None:
        random = np.random.default_rng(seed)
        size = (options.start_spread or 1.0) * np.sqrt(fit.covariance.diagonal().clip(0, 1))
        for _ in range(options.starts - len(found)):
            found.append(model.refit(fit, drawn, fit.x + size * random.normal(size=size.shape)))
    if options.start_spread and not any(one.converged for one in found):
        found = [model.refit(fit, drawn)]
    return min(found, key=lambda one: (not one.converged, one.value))
