"""The management simulation: observe the true stock, assess it, set a catch by the rule, take it, repeat."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from xlstam import limits
from xlstam.analysis.diagnostics.self_test import true_fit
from xlstam.analysis.future_recruits import Recruitment
from xlstam.analysis.harvest_rules import HarvestRule, usable_rules
from xlstam.analysis.names import CLOSED_LOOP_RULES
from xlstam.analysis.prediction import Chance, Outlook, PredictionOptions, predict, why_no_advice
from xlstam.analysis.projection import SERIES, RulePerformance, follows_curve, rule_performance, year_of
from xlstam.analysis.reference_points import ReferencePoints, reference_points
from xlstam.analysis.refits import failures, require_stock, start_from, within
from xlstam.analysis.stock_recruit import stock_recruit
from xlstam.analysis.true_stock import SURVEY_KINDS, TrueStock
from xlstam.engine.minimise import positive_inverse
from xlstam.engine.objective import Array
from xlstam.engine.parallel import Workers, batches
from xlstam.errors import DataError, NotApplicable
from xlstam.models.interface import Fit, Model
from xlstam.models.stock import StockAtAge

_BATCH = 5  # runs whose refits start from one Hessian
_NO_FISHING = HarvestRule("F 0", "multiplier", 0.0)  # for a species that gets no advice
_MODELS_BIOLOGY: dict[str, Any] = dict.fromkeys(
    ("biology_years", "weight_years", "maturity_years", "mortality_years")
)
_RECENT = 3  # a source with nothing in this many last catch years has ended


@dataclass(frozen=True)
class ClosedLoop:
    """Each species' table also has `ssb_error`, the assessments' median error, and `failed_refits`."""

    truth: TrueStock
    stocks: tuple[RulePerformance, ...] = field(repr=False)
    refits: int
    failed: int
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _LoopSetup:
    fit: Fit
    true: Fit
    truth: TrueStock
    points: dict[int, ReferencePoints]  # by species, for those that are advised on
    rules: list[list[HarvestRule]]  # [rule][species]
    years: int
    prediction: PredictionOptions
    seed: int


def closed_loop(
    fit: Fit,
    points: Sequence[ReferencePoints] | None = None,
    *,
    rules: Sequence[str] = CLOSED_LOOP_RULES,
    runs: int = 100,
    years: int = 20,
    truth: TrueStock | None = None,
    prediction: PredictionOptions | None = None,
    seed: int = 1,
    workers: Workers | None = None,
) -> ClosedLoop:
    """`points` has an entry for each species that is advised on, and stays as it is through the years."""
    require_stock(fit)
    within(runs, 1, limits.REPLICATES, "Closed loop runs")
    within(years, 1, limits.YEARS - len(fit.stocks[0].years) - 5, "Closed loop years")
    truth, prediction = truth or TrueStock(), prediction or PredictionOptions()
    points = points or [
        reference_points(fit, recruitment=stock_recruit(fit, species=i), prediction=prediction, seed=seed)
        for i, stock in enumerate(fit.stocks)
        if stock.advisable
    ]
    if not points:
        raise NotApplicable(why_no_advice(fit.stocks[0]))
    for stock in fit.stocks:
        predict(stock, prediction)  # which refuses an impossible assessment year
    fit.model.expected(fit.x, fit.stocks)  # a model that cannot be simulated says so here
    usable, warnings = usable_rules(rules, points, len(fit.stocks))
    today = [Outlook.assuming(stock, prediction) for stock in fit.stocks]
    advised, names = {own.species: own for own in points}, [rule[0].name for rule in usable]
    by_species = []
    for rule in usable:
        own_rules = {i: one.as_f(today[i]) for i, one in zip(advised, rule, strict=True)}
        by_species.append([own_rules.get(i, _NO_FISHING) for i in range(len(fit.stocks))])
    plan = _LoopSetup(fit, true_fit(fit, truth), truth, advised, by_species, years, prediction, seed)
    parts = (workers or Workers()).map(partial(_runs, plan), batches(runs, _BATCH), "Closed loop")
    results, failed, unvaried = (np.concatenate(part) for part in zip(*parts, strict=True))

    stocks = []
    for i, own in advised.items():
        # Another M puts the whole stock on another scale, and its limit with it.
        lowest = [one.stocks[i].series()["ssb"][:-1].min() for one in (plan.true, fit)]
        values = results[:, :, i].transpose(1, 2, 0, 3)
        scale, on_curve = lowest[0] / lowest[1], follows_curve(prediction.of(fit.stocks[i]))
        found = rule_performance(fit, own, scale, names, today[i].year, values[:, :-1], (), on_curve)
        error = values[:, -1] / np.where(values[:, 0] > 0, values[:, 0], np.nan) - 1
        medians = [np.median(one[np.isfinite(one)]) if np.isfinite(one).any() else np.nan for one in error]
        stocks.append(
            replace(found, table=found.table.assign(ssb_error=medians, failed_refits=failed.sum(axis=0)))
        )
    refits = runs * len(usable) * (years - 1)
    warnings += failures(int(failed.sum()), refits, "closed-loop refits", "the catch then stayed as it was")
    warnings += failures(
        int(unvaried.sum()), runs, "draws of a true stock", "those runs start from the best fit"
    )
    warnings += tuple(warning for stock in stocks for warning in stock.warnings)
    return ClosedLoop(truth, tuple(stocks), refits, int(failed.sum()), warnings)


def _runs(plan: _LoopSetup, batch: range) -> tuple[Array, Array, Array]:
    """[run, rule, species, what year_of gives and then estimated SSB, year], and the failures."""
    true, runs, unvaried = plan.true, [], []
    for number in batch:
        random = np.random.default_rng([plan.seed, 5, number])
        observed = true.model.simulate(true, random) | true.model.drawn_priors(true, random)
        drawn = true.model.refit(true, observed)
        runs.append([_Run(plan, rule, number, drawn.x if drawn.converged else true.x) for rule in plan.rules])
        unvaried.append(not drawn.converged)
    for year in range(plan.years + 1):
        hessians: dict[tuple[str, ...], Array] = {}
        for run in (run for by_rule in runs for run in by_rule):
            run.fish(year)
            if year < plan.years - 1:
                run.assess(year, hessians)
    results = np.array([[run.results for run in by_rule] for by_rule in runs])
    return results, np.array([[run.failed for run in by_rule] for by_rule in runs]), np.array(unvaried)


class _Run:
    """One rule on one true stock. Year 0 is today's assessment year, and advice is for the year after."""

    def __init__(self, plan: _LoopSetup, rules: list[HarvestRule], number: int, x: Array) -> None:
        self.plan, self.rules, self.number, self.true_x = plan, rules, number, x
        self.stocks, self.outlooks, self.chances = list[StockAtAge](), list[Outlook](), list[Chance]()
        for i, stock in enumerate(plan.true.model.stocks(x)):
            # The true stock keeps the model's biology, since the simulated data must agree with it.
            options = replace(plan.prediction.of(stock), **_MODELS_BIOLOGY)
            chance, assumed = Chance(stock, options, [plan.seed, 10, number, i]), stock
            if stock.advisable:
                stock = chance.with_drawn_cohorts()
            self.stocks.append(stock)
            self.outlooks.append(replace(Outlook.assuming(assumed, options), numbers=stock.numbers[-1]))
            self.chances.append(chance)
        self.recruitment = {
            i: Recruitment.after(points.recruitment, {k: v[None] for k, v in self.stocks[i].series().items()})
            for i, points in plan.points.items()
            if follows_curve(plan.prediction.of(self.stocks[i]))
        }
        self.results = np.full((len(rules), len(SERIES) + 2, plan.years + 1), np.nan)
        self.observed: dict[str, Array] = {}
        self.names, self.x, self.failed = plan.fit.bounds.names, plan.fit.x, 0
        today = [Outlook.assuming(stock, plan.prediction) for stock in plan.fit.stocks]
        opening = [
            one.catch(one.opening_multiplier(plan.prediction.of(stock))) if stock.advisable else 0.0
            for one, stock in zip(today, plan.fit.stocks, strict=True)
        ]
        self.quotas = [np.array(opening)]
        self._advise(today)

    def _advise(self, seen: Sequence[Outlook]) -> None:
        year, quotas = len(self.quotas) - 1, []
        for i, (rule, outlook, quota) in enumerate(zip(self.rules, seen, self.quotas[-1], strict=True)):
            multiplier = outlook.multiplier_taking(quota)
            self.results[i, -1, year] = outlook.ssb(multiplier)
            later = outlook.step(multiplier)
            quotas.append(later.catch(rule.multiplier(later, quota)))
        self.quotas.append(np.array(quotas))

    def fish(self, year: int) -> None:
        noise = np.random.default_rng([self.plan.seed, 6, self.number, year]).normal(size=len(self.stocks))
        for i, outlook in enumerate(self.outlooks):
            multiplier = outlook.multiplier_taking(
                self.quotas[year][i] * (1 + self.plan.truth.unreported_catch)
            )
            self.results[i, :-1, year] = year_of(outlook, multiplier)
            recruits = None if i in self.plan.points else outlook.recruits
            if i in self.recruitment:
                recruits = self.recruitment[i].next(outlook, multiplier, noise[i])[0]
            later = self.outlooks[i] = self.chances[i].step(outlook, multiplier, recruits)
            longer = self.stocks[i].advanced(outlook.fishing(multiplier), 0.0)
            self.stocks[i] = replace(longer, numbers=np.vstack([longer.numbers[:-1], later.numbers]))

    def assess(self, year: int, hessians: dict[tuple[str, ...], Array]) -> None:
        self._observe(year)
        try:
            model = self.plan.fit.model.extended(self.observed, int(self.stocks[0].years[-2]))
            x = self._refit(model, hessians)
        except DataError:  # simulated data can be as unusable as real ones
            x = None
        if x is None:
            self.failed += 1
            self.quotas.append(self.quotas[-1])
        else:
            self.names, self.x = model.parameters.names, x
            self._advise([Outlook.of(stock, _last_fished(stock)) for stock in model.stocks(x)])

    def _observe(self, year: int) -> None:
        plan, years = self.plan, self.stocks[0].years
        true, last_real = plan.true, int(plan.fit.stocks[0].years[-2])
        sources = {source.name: source for source in true.model.sources}
        expected = true.model.expected(self.true_x, self.stocks)
        for name, values in expected.items():
            kind = sources[name].kind if name in sources else "catch"
            if kind == "catch":
                expected[name] = values / (1 + plan.truth.unreported_catch)
            elif kind in SURVEY_KINDS:
                expected[name] = values * (1 + plan.truth.catchability_drift) ** (years - last_real)[:, None]
        random = np.random.default_rng([plan.seed, 7, self.number, year])
        for name, values in true.model.with_errors(true, expected, random).items():
            due = (years > last_real)[:, None] & (years < years[-1])[:, None]
            if (source := sources.get(name)) and source.kind not in ("catch", "effort"):
                # A survey goes on with the ages that it has lately had, as far ahead of the catches as now.
                seen = ~np.isnan(source.observed)
                latest = source.years[seen.any(axis=1)].max(initial=0)
                rows = (years > max(latest, last_real)) & (years < years[-1] + (latest > last_real))
                due = rows[:, None] & seen[source.years > last_real - _RECENT].any(axis=0)
            values = np.where(due, values, np.nan)
            if (earlier := self.observed.get(name)) is not None:
                values[:-1] = np.where(np.isnan(earlier), values[:-1], earlier)
            self.observed[name] = values

    def _refit(self, model: Model, hessians: dict[tuple[str, ...], Array]) -> Array | None:
        """From last year's estimates, to the same tolerance as any fit."""
        own = model.parameters
        if (own.lower < own.upper).any():
            nearby = replace(self.plan.fit, bounds=own, inverse_hessian=hessians.get(own.names))
            minimum = model.refit(nearby, {}, start_from(self.names, self.x, model))
            if minimum.converged:
                if own.names not in hessians:
                    hessians[own.names] = positive_inverse(
                        model.objective().hessian(minimum.x), ~minimum.held
                    )
                return minimum.x
        afresh = model.fit()
        return afresh.x if afresh.converged else None


def _last_fished(stock: StockAtAge) -> int:
    """After a closure, the last year has no F at age to scale."""
    fished = stock.fishing @ stock.biology.fbar_share > 1e-6
    return int(stock.years[-2] - fished[::-1].argmax())
