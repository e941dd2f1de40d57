"""The table of catch options for the advice year, in the form that ICES gives it."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_EVEN, Decimal

import numpy as np
import pandas as pd

from xlstam.analysis.bootstrap import Bootstrap
from xlstam.analysis.harvest_rules import harvest_rule
from xlstam.analysis.prediction import (
    HIGHEST_F,
    Chance,
    Outlook,
    PredictionOptions,
    assessment_year_multiplier,
    predict,
)
from xlstam.analysis.reference_points import ReferencePoints, Replicates, reference_points
from xlstam.analysis.searches import first_peak
from xlstam.engine.objective import Array
from xlstam.errors import DataError, NotApplicable
from xlstam.models.interface import Fit


@dataclass(frozen=True)
class CatchOptions:
    """`table` is by basis: catch, fbar, ssb, ssb_next, changes in percent, p_below_blim, and a note;
    then the landings and discards, and the parts of Fbar that take them.

    A row whose target cannot be met is blank, has `reachable` false, and says why.
    """

    species: int
    advice_year: int
    ssb: float  # in the advice year, under the first option that can be met
    table: pd.DataFrame
    warnings: tuple[str, ...]
    tac_on_landings: bool = False
    draws: int = 0  # of which each risk is a share


def ices_round(value: float, percent: bool = False) -> str:
    """Three significant figures if the first is a 1, and otherwise two. For F, ratios and percentages."""
    if not np.isfinite(value):
        return ""
    exact = Decimal(f"{value:.12g}")
    figures = 3 if exact.as_tuple().digits[0] == 1 else 2
    last = Decimal(1).scaleb(exact.adjusted() + 1 - figures)
    text = f"{exact.quantize(last, ROUND_HALF_EVEN):f}" if exact else "0.00"
    sign = "+" if exact > 0 else ""
    return f"{sign}{text}%" if percent else text


def catch_options(
    fit: Fit,
    points: ReferencePoints | None = None,
    bootstrap: Bootstrap | None = None,
    *,
    f: Sequence[float] = (),
    multipliers: Sequence[float] = (),
    catches: Sequence[float] = (),
    ssb: Sequence[float] = (),
    previous_tac: float | None = None,
    previous_advice: float | None = None,
    prediction: PredictionOptions | None = None,
    seed: int = 1,
    landings: Sequence[float] = (),
    tac_on_landings: bool = False,
) -> CatchOptions:
    """The standard rows, and then one for each F, multiplier, catch, landings and next SSB that is given."""
    points = points or reference_points(fit, prediction=prediction, seed=seed)
    stock = fit.stocks[points.species]
    prediction = (prediction or PredictionOptions()).of(stock)
    if (landings or tac_on_landings) and stock.biology.landed_fraction is None:
        setting = "TAC applies to" if tac_on_landings else "Catch option landings"
        raise DataError("landings need the table Landed fraction. Add it, or go by catch.", setting)
    predict(stock, prediction)  # which refuses an impossible assessment year
    now = Outlook.assuming(stock, prediction)
    year = now.step(assessment_year_multiplier(now, prediction))
    most = HIGHEST_F / year.pattern.max()

    def ssb_next(multiplier: Array | float) -> Array:
        return year.step(multiplier).ssb(multiplier)

    def by_rule() -> tuple[float, str]:
        try:
            multiplier = float(harvest_rule("MSY rule", points).multiplier(year))
        except NotApplicable as reason:
            return np.nan, str(reason)
        share = year.ssb(multiplier) / points["MSY Btrigger"]
        if share < 1:
            return multiplier, f"FMSY × {ices_round(float(share))}, as SSB is below MSY Btrigger"
        return multiplier, ""

    def by_f(value: float) -> tuple[float, str]:
        return value / float(year.fbar(1.0)), "" if np.isfinite(value) else "There is no such reference point"

    def by_catch(value: float) -> tuple[float, str]:
        multiplier = float(year.multiplier_for(year.catch, value))
        if np.isnan(multiplier):
            return multiplier, f"Unreachable: at most {year.catch(most):,.6g} can be caught"
        return multiplier, ""

    def by_landings(value: float) -> tuple[float, str]:
        # Past some F, the young fish that are discarded leave less to land.
        peak = first_peak(year.landings, most * np.geomspace(1e-5, 1, 80)[:, None])[0]
        multiplier = float(year.multiplier_for(lambda m: year.landings(np.fmin(m, peak)), value))
        if np.isnan(multiplier):
            return multiplier, f"Unreachable: at most {year.landings(np.fmin(most, peak)):,.6g} can be landed"
        return multiplier, ""

    def by_ssb(value: float) -> tuple[float, str]:
        if np.isnan(value + ssb_next(0.0)):
            return np.nan, "There is no such reference point" if np.isnan(value) else "There is no SSB"
        if np.isfinite(multiplier := float(year.multiplier_for(lambda m: -ssb_next(m), -value))):
            return multiplier, ""
        if ssb_next(0.0) < value:
            return np.nan, f"Unreachable: with no fishing, SSB is {ssb_next(0.0):,.6g}"
        return np.nan, f"Unreachable: at any F, SSB is at least {ssb_next(most):,.6g}"

    after = f"SSB({year.year + 1})"
    ranges = ("FMSY lower", "FMSY upper") if points.has_range else ()
    rows = {
        "MSY approach": by_rule(),
        "F = 0": by_f(0.0),
        **{f"F = {name}": by_f(points[name]) for name in ("Fpa", "Flim")},
        **{f"{after} = {name}": by_ssb(points[name]) for name in ("Blim", "Bpa", "MSY Btrigger")},
        "F = status quo": (1.0, ""),
        **{f"F = {name}": by_f(points[name]) for name in ("FMSY", *ranges)},
        **{f"F = {value:.10g}": by_f(value) for value in f},
        **{f"F = {value:.10g} × status quo": (value, "") for value in multipliers},
        **{f"Catch = {value:,.10g}": by_catch(value) for value in catches},
        **{f"Landings = {value:,.10g}": by_landings(value) for value in landings},
        **{f"{after} = {value:,.10g}": by_ssb(value) for value in ssb},
    }
    scale = np.array([multiplier for multiplier, _ in rows.values()], dtype=float)
    reachable, catch, during = np.isfinite(scale), year.catch(scale), year.ssb(scale)
    landed = year.landings(scale)
    table = pd.DataFrame(
        {
            "multiplier": scale,
            "catch": catch,
            "fbar": year.fbar(scale),
            "ssb": np.where(reachable, during, np.nan),
            "ssb_next": ssb_next(scale),
            "ssb_change": 100 * (ssb_next(scale) / np.where(during > 0, during, np.nan) - 1),
            "tac_change": 100 * ((landed if tac_on_landings else catch) / (previous_tac or np.nan) - 1),
            "advice_change": 100 * (catch / (previous_advice or np.nan) - 1),
            "p_below_blim": np.nan,
            "reachable": reachable,
            "note": [note for _, note in rows.values()],
            "landings": landed,
            "discards": catch - landed,
            "f_landings": year.landed_fbar(scale),
            "f_discards": year.fbar(scale) - year.landed_fbar(scale),
        },
        pd.Index(rows, name="basis"),
    )
    draws = 0
    if bootstrap and np.isfinite(points["Blim"] + ssb_next(0.0)):
        risks = _risks(fit, points, bootstrap, prediction, catch[reachable], seed)
        table.loc[reachable, "p_below_blim"], draws = risks, len(bootstrap.parameters)
    warnings = []
    if table.ssb_next.iloc[0] < points["Blim"]:
        of = f" of {stock.name}" if len(fit.stocks) > 1 else ""
        warnings.append(f"Under the MSY approach, {after}{of} is below Blim.")
    return CatchOptions(
        points.species,
        year.year,
        float(during[reachable][0]),
        table,
        tuple(warnings),
        tac_on_landings,
        draws,
    )


def _risks(
    fit: Fit,
    points: ReferencePoints,
    bootstrap: Bootstrap,
    prediction: PredictionOptions,
    catches: Array,
    seed: int,
) -> Array:
    """A quota is a catch, so each replicate gives up the option's catch at whatever F that needs."""
    chance = Chance(fit.stocks[points.species], prediction, [seed, 3, points.species])
    every = Replicates.of(fit, bootstrap, points.species, prediction)
    now = chance.start(every.outlook, every.cohorts_vary)
    year = chance.step(now, now.opening_multiplier(prediction))
    multipliers = np.array([year.multiplier_taking(catch, HIGHEST_F) for catch in catches])
    return (chance.step(year, multipliers).ssb(multipliers) < points["Blim"]).mean(axis=1)
