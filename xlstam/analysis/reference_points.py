"""Reference points with their bootstrap intervals, and the six on which advice rests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from xlstam.analysis.bootstrap import Bootstrap
from xlstam.analysis.equilibrium import Equilibrium
from xlstam.analysis.names import ADVICE_POINTS, GEOMETRIC_MEAN
from xlstam.analysis.prediction import FLEET_LIMIT, Outlook
from xlstam.analysis.refits import final_cv, require_stock
from xlstam.analysis.searches import falls_to
from xlstam.analysis.stock_recruit import StockRecruit, stock_recruit
from xlstam.engine.objective import Array
from xlstam.engine.parallel import Workers, batches
from xlstam.errors import DataError, NotApplicable, listed
from xlstam.models.interface import Fit

_Z = 1.645  # as ICES writes it
_BATCH = 100


@dataclass(frozen=True)
class ReferencePoints:
    """One species. In `table`, `missing` counts the replicates in which a point does not exist."""

    recruitment: StockRecruit = field(repr=False)
    table: pd.DataFrame  # by name: estimate, 5%, 50%, 95%, missing, note
    advice: pd.DataFrame  # by the names in ADVICE_POINTS: value, and the basis for it
    curves: pd.DataFrame = field(repr=False)  # by fbar: per recruit, and in equilibrium
    warnings: tuple[str, ...]

    @property
    def species(self) -> int:
        return self.recruitment.species

    def __getitem__(self, name: str) -> float:
        """The value that advice uses: the user's own, if there is one."""
        return float((self.advice.value if name in ADVICE_POINTS else self.table.estimate)[name])


@dataclass(frozen=True)
class Replicates:
    """What a projection needs of one species, with a first axis over the replicates."""

    outlook: Outlook
    series: dict[str, Array]

    @classmethod
    def of(
        cls, fit: Fit, bootstrap: Bootstrap | None, species: int, pattern_year: int | None
    ) -> "Replicates":
        """Without a bootstrap, the estimate is the only one."""
        if bootstrap:
            return cls(bootstrap.stocks[species].outlook, bootstrap.stocks[species].series)
        stock = fit.stocks[species]
        series = {name: values[None] for name, values in stock.series().items()}
        return cls(Outlook.stack([Outlook.of(stock, pattern_year)]), series)

    def __len__(self) -> int:
        return len(self.outlook.numbers)

    def take(self, positions: np.ndarray | range) -> "Replicates":
        series = {name: values[positions] for name, values in self.series.items()}
        return Replicates(self.outlook.take(positions), series)


def check_own_points(own: Mapping[str, float], prefix: str = "") -> None:
    for name, value in own.items():
        if name not in ADVICE_POINTS:
            raise DataError(f"no such reference point. Give any of {listed(ADVICE_POINTS)}.", name)
        if not 0 < value < np.inf:
            raise DataError(f"found {value:g}. Give a number above 0.", prefix + name)
    for low, high in (("Blim", "Bpa"), ("Blim", "MSY Btrigger"), ("Fpa", "Flim"), ("FMSY", "Flim")):
        if own.get(low, 0) > own.get(high, np.inf):
            raise DataError(
                f"found {own[low]:g}, which is above {high} ({own[high]:g}). Check the two.", prefix + low
            )


def reference_points(
    fit: Fit,
    bootstrap: Bootstrap | None = None,
    *,
    recruitment: StockRecruit | None = None,
    own: Mapping[str, float] | None = None,
    spr: Sequence[float] = (20, 30, 40),
    median_recruitment: bool = False,
    pattern_year: int | None = None,
    workers: Workers | None = None,
) -> ReferencePoints:
    """For the species of `recruitment`, by default the first. `own` holds any of ADVICE_POINTS."""
    require_stock(fit)
    check_own_points(own or {})
    if wrong := [p for p in spr if not 1 <= p < 100]:
        raise DataError(f"found {wrong[0]:g}. Give percentages from 1 to 99, such as 40.", "SPR percentages")
    recruitment = recruitment or stock_recruit(fit)
    best = Replicates.of(fit, None, recruitment.species, pattern_year)
    if not best.outlook.fbar(1.0) > 0:
        raise NotApplicable("There is no F at age to scale. Set 'F pattern year' to a year with fishing.")
    task = partial(_points, recruitment, spr, median_recruitment)
    table = pd.DataFrame(task(best), ["estimate"]).T.rename_axis("name")
    if bootstrap:
        every = Replicates.of(fit, bootstrap, recruitment.species, pattern_year)
        parts = [every.take(batch) for batch in batches(len(every), _BATCH)]
        drawn = pd.concat(map(pd.DataFrame, (workers or Workers()).map(task, parts, "Reference points")))
        table[["5%", "50%", "95%"]] = drawn.quantile([0.05, 0.5, 0.95]).T.where(
            table.estimate.notna(), axis=0
        )
        table["missing"] = drawn.isna().sum()
    state = Equilibrium(best.outlook, recruitment.curves[recruitment.chosen])
    table["note"] = [_note(name, table.estimate, state) for name in table.index]
    advice, warnings = _for_advice(fit, recruitment, state, table.estimate, own or {})
    marks = table.estimate[["Final Fbar", "Fmax", "FMSY", "F0.1"]]
    fbar = np.linspace(0, min(float(f"{1.5 * marks.max():.1g}") or np.inf, state.grid[-1, 0]), 51)[:, None]
    curves = {
        "yield_per_recruit": state.yield_per_recruit,
        "ssb_per_recruit": state.ssb_per_recruit,
        "yield": state.catch,
        "ssb": state.ssb,
    }
    frame = pd.DataFrame(
        {name: of(fbar)[:, 0] for name, of in curves.items()}, pd.Index(fbar[:, 0], name="fbar")
    )
    return ReferencePoints(recruitment, table, advice, frame, warnings)


def _points(
    recruitment: StockRecruit, spr: Sequence[float], median: bool, some: Replicates
) -> dict[str, Array]:
    state, biology = Equilibrium(some.outlook, recruitment.refitted(some.series)), some.outlook.biology
    final, ssb = some.series["fbar"][:, -2], some.series["ssb"]
    points = {"Final Fbar": final} | state.points(spr)
    points["Yield per recruit at final F"] = state.yield_per_recruit(final)
    maturity = None
    if biology.spawning_weights is not None and biology.stock_weights is not None:
        maturity = biology.spawning_weights / np.where(biology.stock_weights > 0, biology.stock_weights, 1)
    tables = {"Spawners": maturity, "Biomass": biology.stock_weights, "SSB": biology.spawning_weights}
    for name, values in tables.items():
        fished, unfished = state.per_recruit(values, final), state.per_recruit(values, 0 * final)
        points[f"{name} per recruit at final F"] = fished
        points[f"{name} per recruit unexploited"] = unfished
        points[f"{name} per recruit ratio"] = fished / np.where(unfished > 0, unfished, np.nan)
    average = (np.median if median else np.mean)(some.series["recruitment"][:, :-1], axis=1)
    unexploited = np.where(unfished > 0, average * unfished, np.nan)
    points |= {
        "Unexploited recruitment": average,
        "Unexploited SSB": unexploited,
        "Unexploited SSB on the curve": state.ssb(0 * final),
        "Depletion in the last catch year": ssb[:, -2] / unexploited,
        "Depletion in the assessment year": ssb[:, -1] / unexploited,
        "Final Fbar / FMSY": final / points["FMSY"],
        "Assessment year SSB / BMSY": ssb[:, -1] / points["BMSY"],
    }
    return {name: np.where(np.isfinite(values), values, np.nan) for name, values in points.items()}


def _note(name: str, values: pd.Series, state: Equilibrium) -> str:
    beyond = f"Fbar = {FLEET_LIMIT:g}"
    if name == "FMSY" and np.isfinite(values[name]):
        if state.curve.kind == GEOMETRIC_MEAN:
            return "Equals Fmax, since recruitment does not depend on SSB"
        if state.catch(np.array([values[name] * 1.001])) == 0:
            return "The stock collapses just above it"
    if np.isfinite(values[name]):
        return ""
    by_yield = name in ("F0.1", "Fmax") or ("MSY" in name and "B" not in name)
    if state.outlook.biology.spawning_weights is None and not by_yield:
        return "Needs Stock weights and Maturity"
    if name == "Fmax":
        return f"Does not exist: yield per recruit still rises at {beyond}"
    if name == "FMSY":
        rises = state.catch(state.grid[-1]) > 0
        return "Does not exist: " + (
            f"yield still rises at {beyond}" if rises else "the curve has no equilibrium"
        )
    if "MSY" in name and np.isnan(values["FMSY"]):
        return "Needs FMSY"
    return f"Does not exist below {beyond}" if name.startswith("F") else "Does not exist"


def _for_advice(
    fit: Fit, recruitment: StockRecruit, state: Equilibrium, estimates: pd.Series, own: Mapping[str, float]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    stock, (ssb_cv, f_cv, _) = fit.stocks[recruitment.species], final_cv(fit)[recruitment.species]
    ssb, rows = stock.series()["ssb"][:-1], {}

    def adopt(name: str, default: float, basis: str) -> float:
        found = (float(default), basis if np.isfinite(default) else f"None: it would be {basis}")
        rows[name] = (own[name], "Your own") if name in own else found
        return rows[name][0]

    lowest = f" ({stock.years[ssb.argmin()]})" if np.isfinite(ssb).all() else ""
    blim = adopt("Blim", ssb.min(), f"the lowest SSB estimated{lowest}")
    sigma = f", σ = {ssb_cv:.3f}" if lowest else ""
    bpa = adopt("Bpa", blim * np.exp(_Z * ssb_cv), f"Blim × exp(1.645 σ){sigma}")
    adopt("MSY Btrigger", bpa, "Bpa")
    flim = adopt("Flim", falls_to(state.ssb, blim, state.grid)[0], "the F whose equilibrium SSB is Blim")
    fpa = adopt("Fpa", flim * np.exp(-_Z * f_cv), f"Flim × exp(−1.645 σ), σ = {f_cv:.3f}")
    of = f" of {stock.name}" if len(fit.stocks) > 1 else ""
    warnings = []
    fmsy, basis = estimates["FMSY"], f"the highest yield on the {recruitment.chosen} curve"
    if np.isnan(fmsy):
        fmsy, basis = estimates["F0.1"], "F0.1, in place of an FMSY that does not exist"
        warnings = [f"FMSY{of} does not exist, so advice uses F0.1. Enter your own as the setting 'FMSY'."]
    if fmsy > (cap := np.fmin(fpa, flim)):
        warnings = [
            f"Advice uses {cap:.3g} as FMSY{of}, since {fmsy:.3g} is above Fpa. You may enter your own."
        ]
        fmsy, basis = cap, f"Fpa, which is below {basis} ({fmsy:.3g})"
    fmsy = adopt("FMSY", fmsy, basis)
    if "FMSY" in own:
        warnings = [f"FMSY{of}, {fmsy:.3g}, is above Fpa, {fpa:.3g}."] if fmsy > fpa else []
    for name in (name for name in ADVICE_POINTS[:3] if name in own and lowest):
        if not ssb.min() / 100 < own[name] < ssb.max() * 100:
            warnings.append(f"{name}{of} is {own[name]:g}, far from any SSB estimated. Check its unit.")
    table = pd.DataFrame(rows, ["value", "basis"]).T.astype({"value": float}).rename_axis("name")
    return table.assign(basis=[text[0].upper() + text[1:] for text in table.basis]), tuple(warnings)
