"""Reference points with their bootstrap intervals, and the six on which advice rests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from xlstam.analysis.advice_points import AdvicePoints, StochasticEquilibrium
from xlstam.analysis.assumptions import maturity_of
from xlstam.analysis.bootstrap import Bootstrap
from xlstam.analysis.equilibrium import Equilibrium
from xlstam.analysis.long_term import LongTermNoise
from xlstam.analysis.names import ADVICE_POINTS, DETERMINISTIC, GEOMETRIC_MEAN, ICES, METHODS
from xlstam.analysis.prediction import FLEET_LIMIT, Outlook, PredictionOptions
from xlstam.analysis.refits import require_stock
from xlstam.analysis.resampling import WD22
from xlstam.analysis.stock_recruit import StockRecruit, stock_recruit
from xlstam.engine.objective import Array
from xlstam.engine.parallel import Workers, batches
from xlstam.errors import DataError, NotApplicable, listed
from xlstam.models.interface import Fit

_BATCH = 250


@dataclass(frozen=True)
class ReferencePoints:
    """One species. In `table`, `missing` counts the replicates in which a point does not exist."""

    recruitment: StockRecruit = field(repr=False)
    table: pd.DataFrame  # by name: estimate, 5%, 50%, 95%, missing, note
    advice: pd.DataFrame  # by the names in ADVICE_POINTS, and any range of FMSY: value and basis
    curves: pd.DataFrame = field(repr=False)  # by fbar: per recruit, and in equilibrium
    warnings: tuple[str, ...]
    stochastic: StochasticEquilibrium | None = None  # under ICES's method
    of_landings: bool = False  # whether yield leaves out the discards

    @property
    def species(self) -> int:
        return self.recruitment.species

    def __getitem__(self, name: str) -> float:
        """The value that advice uses: the user's own, if there is one."""
        return float((self.advice.value if name in self.advice.index else self.table.estimate)[name])

    @property
    def has_range(self) -> bool:
        """Whether FMSY lower and FMSY upper belong to the FMSY that advice uses."""
        if self.stochastic:
            return "FMSY lower" in self.advice.index
        return bool(self["FMSY"] == self.table.estimate["FMSY"])


@dataclass(frozen=True)
class Replicates:
    """What a projection needs of one species, with a first axis over the replicates."""

    outlook: Outlook
    series: dict[str, Array]
    cohorts_vary: bool = False  # whether each has its own draw of the year classes that nothing observes

    @classmethod
    def of(
        cls, fit: Fit, bootstrap: Bootstrap | None, species: int, prediction: PredictionOptions
    ) -> "Replicates":
        """Without a bootstrap, the estimate is the only one."""
        stock = fit.stocks[species]
        if bootstrap:
            if _assumed(bootstrap.prediction.of(stock)) != _assumed(prediction.of(stock)):
                advice = "the bootstrap was run with other assumptions. Give it the same `prediction`."
                raise DataError(advice, "prediction")
            varied = bootstrap.method != WD22 or fit.model.draws_replicates
            return cls(bootstrap.stocks[species].outlook, bootstrap.stocks[species].series, varied)
        series = {name: values[None] for name, values in stock.series().items()}
        return cls(Outlook.stack([Outlook.assuming(stock, prediction)]), series)

    def __len__(self) -> int:
        return len(self.outlook.numbers)

    def take(self, positions: np.ndarray | range) -> "Replicates":
        series = {name: values[positions] for name, values in self.series.items()}
        return Replicates(self.outlook.take(positions), series, self.cohorts_vary)


def _assumed(options: PredictionOptions) -> PredictionOptions:
    """Without the options that can be applied to replicates after they are drawn."""
    later = {"assessment_year_f": None, "assessment_year_catch": None, "pattern_year": None}
    return replace(options, multipliers=(), long_term_curve=False, by_species=(), **later)  # type: ignore[arg-type]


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
    method: str = DETERMINISTIC,
    noise: LongTermNoise | None = None,
    landings: bool = True,
    prediction: PredictionOptions | None = None,
    seed: int = 1,
) -> ReferencePoints:
    """For the species of `recruitment`, by default the first. `own` holds any of ADVICE_POINTS.

    `method` is one of METHODS. The command's default is ICES, but a script has no Run record to keep its
    numbers, so here the default stays. With `landings`, yield leaves out any discards.
    """
    require_stock(fit)
    if method.casefold() not in (one.casefold() for one in METHODS):
        raise DataError(f"found '{method}'. Choose one of: {listed(METHODS)}.", "Reference point method")
    prediction = prediction or PredictionOptions()
    if pattern_year is not None:
        prediction = replace(prediction, pattern_year=pattern_year)
    check_own_points(own or {})
    if wrong := [p for p in spr if not 1 <= p < 100]:
        raise DataError(f"found {wrong[0]:g}. Give percentages from 1 to 99, such as 40.", "SPR percentages")
    recruitment = recruitment or stock_recruit(fit)
    best = Replicates.of(fit, None, recruitment.species, prediction)
    if not best.outlook.fbar(1.0) > 0:
        raise NotApplicable("There is no F at age to scale. Set 'F pattern year' to a year with fishing.")
    task = partial(_points, recruitment, spr, median_recruitment, landings)
    table = pd.DataFrame(task(best), ["estimate"]).T.rename_axis("name")
    if bootstrap:
        every = Replicates.of(fit, bootstrap, recruitment.species, prediction)
        parts = [every.take(batch) for batch in batches(len(every), _BATCH)]
        drawn = pd.concat(map(pd.DataFrame, (workers or Workers()).map(task, parts, "Reference points")))
        table[["5%", "50%", "95%"]] = drawn.quantile([0.05, 0.5, 0.95]).T.where(
            table.estimate.notna(), axis=0
        )
        table["missing"] = drawn.isna().sum()
    state = Equilibrium(best.outlook, recruitment.curves[recruitment.chosen], landings)
    table["note"] = [_note(name, table.estimate, state) for name in table.index]
    advice, stochastic = AdvicePoints(fit, recruitment, state, table.estimate, own or {}), None
    if method.casefold() == ICES.casefold() and advice.has_ssb:
        stochastic = advice.as_ices(noise or LongTermNoise(), seed)
    else:
        advice.deterministic()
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
    return ReferencePoints(
        recruitment, table, advice.table, frame, tuple(advice.warnings), stochastic, state.splits_yield
    )


def _points(
    recruitment: StockRecruit, spr: Sequence[float], median: bool, landings: bool, some: Replicates
) -> dict[str, Array]:
    state, biology = (
        Equilibrium(some.outlook, recruitment.refitted(some.series), landings),
        some.outlook.biology,
    )
    final, ssb = some.series["fbar"][:, -2], some.series["ssb"]
    points = {"Final Fbar": final} | state.points(spr)
    points["Yield per recruit at final F"] = state.yield_per_recruit(final)
    tables = {
        "Spawners": maturity_of(biology),
        "Biomass": biology.stock_weights,
        "SSB": biology.spawning_weights,
    }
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
