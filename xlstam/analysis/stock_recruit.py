"""Stock-recruitment curves, fitted by least squares on log recruitment."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xlstam.analysis.names import BEVERTON_HOLT, CURVES, GEOMETRIC_MEAN, HOCKEY_STICK, RICKER
from xlstam.analysis.prediction import why_no_advice
from xlstam.analysis.refits import require_stock
from xlstam.analysis.searches import highest
from xlstam.engine.objective import Array
from xlstam.errors import DataError, NotApplicable, listed
from xlstam.models.interface import Fit
from xlstam.models.stock import Integers

EQUATIONS = dict(zip(CURVES, ("a·S / (b + S)", "a·S·exp(−b·S)", "a·min(S, b)", "a"), strict=True))
FEWEST_PAIRS = 5
_REACH = 7.0  # how far beyond the observed ln SSB Beverton-Holt's b is sought


@dataclass(frozen=True)
class Curve:
    """Median recruitment. Each array has a value for each replicate."""

    kind: str
    a: Array
    b: Array
    residuals: Array  # [replicate, year], in logs

    def recruits(self, ssb: Array) -> Array:
        if self.kind == BEVERTON_HOLT:
            return self.a * ssb / (self.b + ssb)
        if self.kind == RICKER:
            return self.a * ssb * np.exp(-self.b * ssb)
        if self.kind == HOCKEY_STICK:
            return self.a * np.minimum(ssb, self.b)
        return self.a * np.ones_like(ssb)

    def equilibrium(self, ssb_per_recruit: Array) -> Array:
        """The recruitment that replaces itself: 0 for a collapse, NaN if the stock would grow for ever."""
        if self.kind == GEOMETRIC_MEAN:
            return self.a * np.ones_like(ssb_per_recruit)
        spawners = np.maximum(ssb_per_recruit, 1e-200)
        if self.kind == BEVERTON_HOLT:
            return np.maximum(self.a - self.b / spawners, 0.0)
        if self.kind == RICKER:
            return (
                np.maximum(np.log(self.a * spawners), 0.0) / np.where(self.b > 0, self.b, np.nan) / spawners
            )
        return np.where(self.a * spawners >= 1, self.a * self.b, 0.0)

    @property
    def sigma(self) -> Array:
        return np.sqrt((self.residuals**2).mean(axis=-1))

    @property
    def autocorrelation(self) -> Array:
        lagged = (self.residuals[:, 1:] * self.residuals[:, :-1]).sum(axis=-1)
        return lagged / np.maximum((self.residuals**2).sum(axis=-1), 1e-20)

    @property
    def aic(self) -> Array:
        parameters = 2 if self.kind == GEOMETRIC_MEAN else 3  # with σ
        variance = np.maximum(self.sigma**2, 1e-20)
        return self.residuals.shape[-1] * (np.log(2 * np.pi * variance) + 1) + 2 * parameters


def fit_curve(kind: str, ssb: Array, recruits: Array, fixed_b: float | None = None) -> Curve:
    """Both are [replicate, year]. Given b, the best a is a mean, so only b is searched for."""
    ln_r = np.log(recruits)

    def misfit(b: Array) -> Array:
        return ln_r - np.log(Curve(kind, np.ones(1), b[..., None], np.empty(0)).recruits(ssb))

    b = np.full(len(ssb), np.nan)
    if fixed_b is not None:
        b = np.full(len(ssb), fixed_b)
    elif kind == RICKER:
        centred = ssb - ssb.mean(axis=1, keepdims=True)
        b = -(centred * (ln_r - np.log(ssb))).sum(axis=1) / np.maximum((centred**2).sum(axis=1), 1e-300)
        b = np.maximum(b, 0.0)
    elif kind == BEVERTON_HOLT:
        grid = np.linspace(np.log(ssb.min(axis=1)) - _REACH, np.log(ssb.max(axis=1)) + _REACH, 60)
        b = np.exp(highest(lambda ln_b: -misfit(np.exp(ln_b)).var(axis=-1), grid))
    elif kind == HOCKEY_STICK:
        breaks = _breakpoints(ssb, ln_r)
        b = breaks[misfit(breaks).var(axis=-1).argmin(axis=0), np.arange(len(ssb))]
    ln_a = misfit(b).mean(axis=-1)
    return Curve(kind, np.exp(ln_a), b, misfit(b) - ln_a[:, None])


def _breakpoints(ssb: Array, ln_r: Array) -> Array:
    """The best break between each two neighbouring SSBs; the misfit has many local minima."""
    order = np.argsort(ssb, axis=1)
    ln_s, ln_r = np.take_along_axis(np.log(ssb), order, 1), np.take_along_axis(ln_r, order, 1)
    below = np.arange(1, ssb.shape[1])
    ln_slope = np.cumsum(ln_r - ln_s, axis=1)[:, :-1] / below
    ln_plateau = np.cumsum(ln_r[:, ::-1], axis=1)[:, -2::-1] / below[::-1]
    return np.exp(np.clip(ln_plateau - ln_slope, ln_s[:, :-1], ln_s[:, 1:])).T


@dataclass(frozen=True)
class StockRecruit:
    """One species' curves. `table` has a row for each: a, b, sigma, aic, delta_aic, autocorrelation, note."""

    species: int
    chosen: str
    table: pd.DataFrame
    pairs: pd.DataFrame = field(repr=False)  # by year of recruitment: the parents' ssb, and recruitment
    curves: dict[str, Curve] = field(repr=False)
    lag: int  # the age of the recruits
    rows: Integers = field(repr=False)  # of the pairs' recruitment, among the stock's years
    warnings: tuple[str, ...] = ()
    by_choice: bool = False  # whether the user named the curve

    def refitted(self, series: dict[str, Array]) -> Curve:
        """The chosen curve, for each replicate of a stock's series."""
        ssb = series["ssb"][:, np.maximum(self.rows - self.lag, 0)]
        return fit_curve(self.chosen, ssb, series["recruitment"][:, self.rows])


def stock_recruit(
    fit: Fit, curve: str | None = None, *, years: tuple[int, int] | None = None, species: int = 0
) -> StockRecruit:
    """Later analyses use `curve`, by default that of lowest AIC. `years` are those of the recruits."""
    require_stock(fit)
    if curve not in (None, *CURVES):
        raise DataError(f"found '{curve}'. Choose one of: {listed(CURVES)}.", "Recruitment curve")
    stock, warnings = fit.stocks[species], []
    series, lag = stock.series(), int(stock.biology.ages.min())
    if reason := why_no_advice(stock):
        raise NotApplicable(reason)
    rows = np.flatnonzero(~stock.assumed[:-1])  # an assumed year class says nothing about a curve
    if years:
        rows = rows[(stock.years[rows] >= years[0]) & (stock.years[rows] <= years[1])]
    rows = rows[series["recruitment"][rows] > 0]
    if len(rows) < 2:
        raise DataError(
            f"they hold under two year classes. Give years from {stock.first_year} to {stock.years[-2]}.",
            "Recruitment years",
        )
    parents = np.where(rows >= lag, series["ssb"][np.maximum(rows - lag, 0)], np.nan)
    if enough := (parents > 0).sum() >= FEWEST_PAIRS:
        rows, parents = rows[parents > 0], parents[parents > 0]
    else:
        lacking = (
            "Stock weights and Maturity" if np.isnan(series["ssb"]).all() else f"{FEWEST_PAIRS} year classes"
        )
        warnings.append(f"Recruitment is the geometric mean: a curve needs {lacking}.")
    recruits = series["recruitment"][rows]
    curves = {
        kind: fit_curve(kind, parents[None], recruits[None]) for kind in (CURVES if enough else CURVES[-1:])
    }
    names = ("a", "b", "sigma", "aic", "autocorrelation")
    table = pd.DataFrame(
        [[getattr(one, name)[0] for name in names] for one in curves.values()],
        pd.Index(curves, name="curve"),
        names,
    )
    table.insert(4, "delta_aic", table.aic - table.aic.min())
    table["note"] = [_note(one, parents) for one in curves.values()]
    chosen = curve if curve in curves else str(table.aic.idxmin())
    if note := table.note[chosen]:
        of = f" of {stock.name}" if len(fit.stocks) > 1 else ""
        warnings.append(f"{chosen} recruitment{of}: {note}.")
    pairs = pd.DataFrame({"ssb": parents, "recruitment": recruits}, pd.Index(stock.years[rows], name="year"))
    return StockRecruit(species, chosen, table, pairs, curves, lag, rows, tuple(warnings), curve == chosen)


def _note(curve: Curve, ssb: Array) -> str:
    b, flat, straight = (
        curve.b[0],
        "no fall at low SSB is seen",
        "no levelling off is seen, so MSY is a guess",
    )
    if curve.kind == BEVERTON_HOLT:
        return flat if b < 0.01 * ssb.min() else straight if b > 100 * ssb.max() else ""
    if curve.kind == HOCKEY_STICK:
        if b <= ssb.min() * (1 + 1e-9):
            return f"{flat}, so the break is put at the lowest"
        return straight if b >= ssb.max() * (1 - 1e-9) else ""
    return straight if curve.kind == RICKER and b == 0 else ""
