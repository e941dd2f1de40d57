"""The bootstrap: add drawn errors to the fitted values, refit to full convergence, and predict."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xlstam import limits
from xlstam.analysis.error_models import ERROR_MODELS, SERIES_MODELS
from xlstam.analysis.prediction import Outlook, PredictionOptions, predict_options
from xlstam.engine.minimise import Minimum
from xlstam.engine.objective import Array
from xlstam.engine.parallel import Workers, batches
from xlstam.errors import DataError, NotApplicable, listed
from xlstam.models.interface import OWN_LIKELIHOOD, Fit, Model, Observations, Source
from xlstam.models.stock import StockAtAge

PERCENTILES = (2.5, 5, 25, 50, 75, 95, 97.5)
SERIES = ("recruitment", "ssb", "fbar", "yield")
_BATCH = 25  # replicates that share one task, and so one set of error pools
_OUTLOOK = ("numbers", "pattern", "recruits", "future_mortality")
_FLAT = 1 / 3  # a spread below this share of the standard error is suspect
_ENOUGH = 20  # replicates, to judge a spread by


@dataclass(frozen=True)
class BootstrapOptions:
    errors: Mapping[str, str] = field(default_factory=dict)  # an error model's name, by source
    mortality_cv: float = 0.0  # the standard deviation of ln(M's multiplier), drawn for each replicate
    starts: int = 1  # searches for each replicate; all but the first are perturbed
    start_spread: float = 0.0  # in standard errors; above 0, the first start is perturbed too
    priors: bool = True  # whether their centres are drawn as well


@dataclass(frozen=True)
class StockReplicates:
    """One species' results. Every array's first axis runs over the replicates that converged."""

    series: dict[str, Array]  # [replicate, year]
    outlook: Outlook
    prediction: dict[str, Array]  # [replicate, multiplier]
    final_fishing: Array  # [replicate, column]: F in the last catch year
    future_f_scale: Array  # [replicate]


@dataclass(frozen=True, repr=False)
class Bootstrap:
    fit: Fit
    seed: int
    converged: np.ndarray  # for each replicate drawn
    objectives: Array
    parameters: Array  # [replicate that converged, parameter]
    stocks: tuple[StockReplicates, ...]
    mortality_multipliers: Array  # [replicate that converged]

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


def resampler(fit: Fit, options: BootstrapOptions) -> Callable[[np.random.Generator], Observations]:
    """A function that draws one replicate's observations."""
    sd, plans, sources = fit.model.error_sd(fit.x), [], fit.model.sources
    names = [source.name for source in sources]
    if unknown := [name for name in options.errors if name not in names]:
        raise DataError(f"the data sources are {listed(names)}.", f"{unknown[0]} errors")
    for source in sources:
        if (name := options.errors.get(source.name, source.errors)) == OWN_LIKELIHOOD:
            continue
        if name not in error_choices(source):
            choices = ", ".join(error_choices(source))
            raise DataError(f"found '{name}'. Choose one of: {choices}.", f"{source.name} errors")
        fitted = np.where(np.isnan(source.observed), np.nan, fit.fitted[source.name])
        try:
            draw = ERROR_MODELS[name](source.residuals(fitted), sd.get(source.name, np.ones(fitted.shape)))
        except NotApplicable as reason:
            raise DataError(f"'{name}' cannot be used: {reason}", f"{source.name} errors") from reason
        plans.append((source, fitted, draw))

    def replicate(random: np.random.Generator) -> Observations:
        drawn = fit.model.simulate(fit, random) if len(plans) < len(sources) else {}
        for source, fitted, draw in plans:
            drawn[source.name] = (
                fitted * np.exp(draw(random)) if source.logarithmic else fitted + draw(random)
            )
        drawn |= fit.model.drawn_priors(fit, random) if options.priors else {}
        return drawn if plans else drawn | fit.model.totals(fit, drawn)

    return replicate


def error_choices(source: Source) -> list[str]:
    """Observer records are not a series in time, and residuals added to a composition would not sum to 1."""
    if source.kind == "composition":
        return [OWN_LIKELIHOOD]
    names = [name for name in ERROR_MODELS if source.kind != "observer" or name not in SERIES_MODELS]
    return [*names, OWN_LIKELIHOOD]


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
    task = partial(_run, fit, seed, options, prediction.pattern_year)
    parts = (workers or Workers()).map(task, batches(replicates, _BATCH), "Bootstrap")

    def joined(*key: object) -> Array:
        return np.concatenate([part.pop(key) for part in parts if key in part])

    if not (converged := joined("converged")).any():
        raise NotApplicable(f"None of the {replicates} bootstrap refits converged.")
    stocks = []
    for i, stock in enumerate(fit.stocks):
        best = Outlook.of(stock)
        outlook = Outlook(best.biology, best.year, best.row, *(joined(name, i) for name in _OUTLOOK))
        # In pieces, since a prediction works on arrays of multipliers × replicates × ages.
        pieces = [predict_options(outlook.take(some), prediction) for some in batches(converged.sum(), 500)]
        predicted = {name: np.concatenate([piece[name].T for piece in pieces]) for name in pieces[0]}
        series = {name: joined(name, i) for name in _series_of(stock)}
        stocks.append(StockReplicates(series, outlook, predicted, joined("final F", i), joined("scale", i)))
    objectives, multipliers = joined("objective"), joined("M multiplier")
    return Bootstrap(fit, seed, converged, objectives, joined("x"), tuple(stocks), multipliers)


def _series_of(stock: StockAtAge) -> tuple[str, ...]:
    return SERIES if stock.biology.landed_fraction is None else (*SERIES, "landings", "discards")


def _run(
    fit: Fit, seed: int, options: BootstrapOptions, pattern_year: int | None, batch: range
) -> dict[tuple[object, ...], Array]:
    """Only plain arrays come back, each with a first axis over the replicates."""
    replicate, kept = _replicator(fit, options), defaultdict[tuple[object, ...], list[Any]](list)
    for number in batch:
        one = replicate([seed, number])
        found: dict[tuple[object, ...], Any] = {("converged",): one.converged, ("objective",): one.objective}
        if one.converged:
            found |= {("x",): one.x, ("M multiplier",): one.mortality_multiplier}
            for i, stock in enumerate(one.stocks):
                series, outlook = stock.series(), Outlook.of(stock, pattern_year)
                found |= {(name, i): series[name] for name in _series_of(stock)}
                found["final F", i] = stock.fishing[-1]
                found |= {(name, i): getattr(outlook, name) for name in _OUTLOOK}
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


def _refitted(
    fit: Fit, options: BootstrapOptions, draw: Callable[[np.random.Generator], Observations], seed: list[int]
) -> _Replicate:
    model, multiplier = fit.model, 1.0
    if options.mortality_cv:
        # Streams of their own, so that these options leave the drawn observations as they were.
        multiplier = np.exp(options.mortality_cv * np.random.default_rng([*seed, 1]).normal())
        model = model.with_mortality(multiplier)
    minimum = _refit(model, fit, draw(np.random.default_rng(seed)), options, [*seed, 2])
    stocks = model.stocks(minimum.x) if minimum.converged else ()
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
