"""The long-term stochastic projection, in which a rule knows the stock exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from xlstam import limits
from xlstam.analysis.bootstrap import Bootstrap
from xlstam.analysis.future_recruits import Recruitment
from xlstam.analysis.harvest_rules import HarvestRule, usable_rules
from xlstam.analysis.names import GEOMETRIC_MEAN, PROJECTION_RULES
from xlstam.analysis.prediction import FLEET_LIMIT, Chance, Outlook, PredictionOptions, predict
from xlstam.analysis.reference_points import ReferencePoints, Replicates, reference_points
from xlstam.analysis.refits import within
from xlstam.analysis.stock_recruit import StockRecruit
from xlstam.engine.objective import Array
from xlstam.engine.parallel import Workers, batches
from xlstam.errors import DataError
from xlstam.models.interface import Fit
from xlstam.models.stock import StockAtAge

SERIES = ("ssb", "fbar", "yield", "recruitment", "landings")
FAN = (5, 25, 50, 75, 95)
_BATCH = 250
_MOST_RESULTS = 20_000_000  # runs × years × rules


@dataclass(frozen=True)
class RulePerformance:
    """One species under each rule. `risk` is the share of runs with SSB below Blim."""

    species: int
    runs: int
    blim: float
    table: pd.DataFrame  # by rule: its performance over the years in which it sets the catch
    by_year: pd.DataFrame = field(repr=False)  # by rule and year: risk, and percentiles such as 'ssb 5%'
    results: dict[str, dict[str, Array]] = field(repr=False)  # by rule and series: [run, year]
    warnings: tuple[str, ...] = ()


def year_of(outlook: Outlook, multiplier: Array) -> list[np.ndarray]:
    """The SERIES, and whether F is at the fleet's limit."""
    recruits = outlook.numbers @ (outlook.biology.recruit_share > 0)
    capped = np.isclose(outlook.fbar(multiplier), FLEET_LIMIT, 1e-9, 0)
    catch = outlook.catch(multiplier)
    landings = catch if outlook.biology.landed_fraction is None else outlook.landings(multiplier)
    return [outlook.ssb(multiplier), outlook.fbar(multiplier), catch, recruits, landings, capped]


def follows_curve(prediction: PredictionOptions) -> bool:
    """Whether the recruits of a projection come from the curve, and not from the forecast's assumption."""
    return prediction.recruitment is None or prediction.long_term_curve


def project(
    fit: Fit,
    points: ReferencePoints | None = None,
    bootstrap: Bootstrap | None = None,
    *,
    rules: Sequence[str] = PROJECTION_RULES,
    years: int = 20,
    runs: int = 1000,
    prediction: PredictionOptions | None = None,
    seed: int = 1,
    workers: Workers | None = None,
) -> RulePerformance:
    """Runs start from the bootstrap's replicates in turn, and meet the same recruitment under every rule."""
    within(years, 1, limits.YEARS, "Projection years")
    within(runs, 1, limits.REPLICATES, "Projection runs")
    if runs * years * len(rules) > _MOST_RESULTS:
        raise DataError(f"runs × years × rules is above {_MOST_RESULTS:,}. Ask for fewer.", "Projection runs")
    points = points or reference_points(fit, prediction=prediction, seed=seed)
    stock = fit.stocks[points.species]
    prediction = (prediction or PredictionOptions()).of(stock)
    predict(stock, prediction)  # which refuses an impossible assessment year
    usable, warnings = usable_rules(rules, [points], len(fit.stocks))
    every, chosen = (
        Replicates.of(fit, bootstrap, points.species, prediction),
        [r for (r,) in usable],
    )
    starts = [(batch.start, every.take(np.array(batch) % len(every))) for batch in batches(runs, _BATCH)]
    task = partial(_runs, stock, points.recruitment, chosen, years, prediction, seed)
    results = np.concatenate((workers or Workers()).map(task, starts, "Projection"), axis=2)
    if not bootstrap:
        warnings += (
            "Without a bootstrap, the projection varies only recruitment, and understates the risk.",
        )
    return rule_performance(
        fit,
        points,
        1.0,
        [rule.name for rule in chosen],
        every.outlook.year,
        results,
        warnings,
        follows_curve(prediction),
    )


def _runs(
    stock: StockAtAge,
    fitted: StockRecruit,
    rules: Sequence[HarvestRule],
    years: int,
    prediction: PredictionOptions,
    seed: int,
    start: tuple[int, Replicates],
) -> Array:
    first, some = start
    noise = np.random.default_rng([seed, 4, fitted.species, first]).normal(size=(years + 1, len(some)))
    results = np.empty((len(rules), len(SERIES) + 1, len(some), years + 1))
    for rule, result in zip(rules, results, strict=True):
        chance = Chance(stock, prediction, [seed, 9, fitted.species, first])
        outlook = chance.start(some.outlook, some.cohorts_vary)
        recruitment = Recruitment.after(fitted, some.series)
        for year in range(years + 1):
            last_catch = result[SERIES.index("yield"), :, year - 1]
            multiplier = (
                rule.multiplier(outlook, last_catch) if year else outlook.opening_multiplier(prediction)
            )
            result[..., year] = year_of(outlook, multiplier)
            recruits = (
                recruitment.next(outlook, multiplier, noise[year]) if follows_curve(prediction) else None
            )
            outlook = chance.step(outlook, multiplier, recruits)
    return results


def rule_performance(
    fit: Fit,
    points: ReferencePoints,
    scale: float,
    rules: Sequence[str],
    first_year: int,
    results: Array,
    warnings: tuple[str, ...],
    on_curve: bool = True,
) -> RulePerformance:
    """Sum up [rule, what year_of gives, run, year]. `scale` takes the points' biomass to the true stock's."""
    blim, rows, frames, named = points["Blim"] * scale, [], [], {}
    of = f" of {fit.stocks[points.species].name}" if len(fit.stocks) > 1 else ""
    has_discards = fit.stocks[points.species].biology.landed_fraction is not None
    for rule, (*values, capped) in zip(rules, results, strict=True):
        series = named[rule] = dict(zip(SERIES, values, strict=True))
        landings = series.pop("landings")
        split = {"landings": landings, "discards": series["yield"] - landings} if has_discards else {}
        series |= split
        below = np.where(np.isnan(series["ssb"] + blim), np.nan, series["ssb"] < blim)
        columns = {"rule": rule, "year": first_year + np.arange(below.shape[1]), "risk": below.mean(axis=0)}
        for name, one in series.items():
            columns |= {
                f"{name} {p}%": at for p, at in zip(FAN, np.percentile(one, FAN, axis=0), strict=True)
            }
        frames.append(pd.DataFrame(columns))
        catch, final = series["yield"], np.median(series["ssb"][:, -1])
        ruled = below[:, min(2, below.shape[1] - 1) :]  # a catch tells on the next year's SSB
        rows.append(
            {
                "mean_yield": catch[:, 1:].mean(),
                "yield_variation": np.abs(np.diff(catch)).sum() / (catch[:, 1:].sum() or np.nan),
                "mean_fbar": series["fbar"][:, 1:].mean(),
                "final_ssb": final,
                "final_depletion": final / (points["Unexploited SSB"] * scale),
                "mean_risk": ruled.mean(),
                "highest_risk": ruled.mean(axis=0).max(),
                "risk_ever": ruled.max(axis=1).mean(),
                "catch_not_taken": capped[:, 1:].mean(),
            }
            | {f"mean_{name}": values[:, 1:].mean() for name, values in split.items()}
        )
        if share := rows[-1]["catch_not_taken"]:
            warnings += (
                f"Under '{rule}', Fbar{of} reaches its limit of {FLEET_LIMIT:g} in {share:.2%} of years: "
                "the stock cannot give that catch.",
            )
    lowest = points.recruitment.pairs.ssb.min() * scale
    if (results[:, 0, :, -1] < lowest).mean(axis=1).max() > 0.05:
        low = f"Some runs end below any SSB{of} seen, yet"
        if not on_curve:
            warnings += (
                f"{low} 'Forecast recruitment' never falls, so the risk is understated. Try "
                "'Projection recruitment' = curve.",
            )
        elif points.recruitment.chosen == GEOMETRIC_MEAN:
            warnings += (
                f"{low} geometric-mean recruitment never falls, so the risk is understated. Try "
                "'Recruitment curve' = Hockey stick.",
            )
    table, by_year = pd.DataFrame(rows, pd.Index(rules, name="rule")), pd.concat(frames, ignore_index=True)
    return RulePerformance(points.species, results.shape[2], blim, table, by_year, named, warnings)
