"""The stochastic equilibrium: a stock fished at one target F for so long that it forgets its start."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xlstam import limits
from xlstam.analysis.equilibrium import MSY_RANGE, Equilibrium
from xlstam.analysis.future_recruits import Recruitment
from xlstam.analysis.names import ADVICE_AUTOCORRELATION, ADVICE_CV, EQUILIBRIUM_RUNS
from xlstam.analysis.per_recruit import survivors_per_recruit
from xlstam.analysis.prediction import FLEET_LIMIT, Outlook
from xlstam.analysis.refits import within
from xlstam.analysis.stock_recruit import Curve
from xlstam.engine.objective import Array
from xlstam.errors import DataError

KEPT_YEARS = 50
_SETTLING_YEARS = 30  # and one for each age. Runs start at their own equilibrium, so this is enough
_LEAST_F = 1e-4
Intervals = Callable[[pd.DataFrame], list[int]]


@dataclass(frozen=True)
class LongTermNoise:
    """Realised F is the intended F × exp(e), where e = autocorrelation × last year's e + N(0, advice_cv)."""

    advice_cv: float = ADVICE_CV
    advice_autocorrelation: float = ADVICE_AUTOCORRELATION
    recruitment: bool = True  # whether recruits vary around the curve, and the curve from run to run
    runs: int = EQUILIBRIUM_RUNS

    def __post_init__(self) -> None:
        within(self.runs, 20, limits.REPLICATES, "Equilibrium runs")
        if not 0 <= self.advice_cv <= 2:
            raise DataError(f"found {self.advice_cv:g}. Give 0 to 2.", "Advice error CV")
        if not abs(self.advice_autocorrelation) < 1:
            found = self.advice_autocorrelation
            raise DataError(f"found {found:g}. Give a number below 1.", "Advice error autocorrelation")


class LongTerm:
    """Every F meets the same draws, so that the results are smooth in F and can be searched."""

    def __init__(
        self, state: Equilibrium, curves: Curve, lag: int, noise: LongTermNoise, random: np.random.Generator
    ) -> None:
        """`state` is the estimate's, and `curves` has one for each run, or one for all."""
        self.state, self.curves, self.lag = state, curves, lag
        exact = not noise.recruitment and not noise.advice_cv
        runs = 1 if exact else noise.runs
        # A search is taken no further than the sampling error. Without any, it can go on cheaply.
        self.tolerance = 1e-5 if exact else 0.06
        self.settling = 100 if exact else _SETTLING_YEARS + int(np.ptp(state.outlook.biology.ages))
        half = random.normal(size=(2, self.settling + KEPT_YEARS, (runs + 1) // 2))
        recruitment, steps = np.concatenate([half, -half], axis=-1)[..., :runs]
        self.recruitment_noise = recruitment if noise.recruitment else np.zeros_like(recruitment)
        memory, self.errors = noise.advice_autocorrelation, noise.advice_cv * steps
        self.errors[0] /= np.sqrt(1 - memory**2)
        for year in range(1, len(steps)):
            self.errors[year] += memory * self.errors[year - 1]

    def outcomes(self, fbar: Array, trigger: float = 0.0, advice_error: bool = True) -> pd.DataFrame:
        """By target F: median yield, and the median and 5th percentile of SSB, over the last years.

        Below `trigger`, the intended F falls in proportion to SSB.
        """
        outlook = self._start(fbar, trigger)
        target = fbar[:, None] / outlook.fbar(1.0)
        intended = target
        recruitment = Recruitment(self.curves, self.lag, [outlook.ssb(target)])
        catches, spawners = [], []
        for year, (error, noise) in enumerate(zip(self.errors, self.recruitment_noise, strict=True)):
            if trigger:  # fishing before spawning is taken to be as was last intended
                intended = target * np.minimum(outlook.ssb(intended) / trigger, 1)
            multiplier = intended * np.exp(error) if advice_error else intended
            recruits = recruitment.next(outlook, multiplier, noise)
            if year >= self.settling:
                spawners.append(recruitment.ssb[-1])
                if advice_error and not trigger:  # the other scans are for SSB alone
                    catches.append(
                        outlook.landings(multiplier) if self.state.landings else outlook.catch(multiplier)
                    )
            outlook = outlook.step(multiplier, recruits)
        ssb = np.concatenate(spawners, axis=1)
        found = {
            "yield": _percentile(np.concatenate(catches, axis=1), 50, 5) if catches else np.nan,
            "ssb": _percentile(ssb, 50, 5),
            "ssb_low": _percentile(ssb, 5, 0.5),
        }
        return pd.DataFrame(found, pd.Index(fbar, name="fbar"))

    def _start(self, fbar: Array, trigger: float) -> Outlook:
        """Each run's deterministic equilibrium, as [F, run, column], in the distant future."""
        state, biology = self.state, self.state.outlook.biology
        per_recruit = np.maximum(state.ssb_per_recruit(fbar[:, None]), 1e-200)
        recruits = self.curves.equilibrium(per_recruit)
        typical = state.outlook.recruits  # for a curve that never levels off
        recruits = np.where(np.isfinite(recruits), recruits, typical) * np.ones(self.errors.shape[1])
        if trigger:  # the rule holds up a stock that a fixed F would collapse
            recruits = np.where(
                recruits * per_recruit < trigger, self.curves.recruits(np.array(trigger)), recruits
            )
        fishing, natural, plus_group = state.mortality(fbar[:, None])
        survivors = survivors_per_recruit(fishing + natural, plus_group)
        survivors = survivors * state.by_sex(biology.recruit_share)[:, :1]
        numbers = recruits[..., None] * np.minimum(survivors, 1e12).reshape(len(fbar), 1, -1)
        last, one = len(biology.natural_mortality) - 1, state.outlook.take(np.array(0))
        return replace(one, row=last, numbers=numbers, future_mortality=one.future_mortality[-1:])

    def _searched(
        self, first: Array, wanted: Intervals, trigger: float = 0.0, advice_error: bool = True
    ) -> pd.DataFrame:
        """Outcomes at the `first` F, and then halving each interval that is `wanted` until it is narrow."""
        new, table = np.unique(np.clip(first, 0, FLEET_LIMIT)), None
        while new.size:
            table = pd.concat([table, self.outcomes(new, trigger, advice_error)]).sort_index()
            f, at = table.index.to_numpy(), np.unique(wanted(table)).astype(int)
            low, high = f[at], f[at + 1]
            middle = np.where(low > 0, np.sqrt(low * high), high / 2)
            new = middle[(high - low > self.tolerance * high) & (high > _LEAST_F)]
        assert table is not None
        return table

    def f_leaving(self, ssb: float, column: str, guess: float, trigger: float, advice_error: bool) -> float:
        """The target F at which `column` falls to this SSB: 0 if it starts below, NaN if it never does."""

        def wanted(table: pd.DataFrame) -> list[int]:
            below = np.flatnonzero(table[column] < ssb)
            return [below[0] - 1] if below.size and below[0] else []

        first = np.array([0, guess / 1.5, guess, guess * 1.5, FLEET_LIMIT])
        table = self._searched(first, wanted, trigger, advice_error)
        if table[column].iloc[0] < ssb:
            return 0.0
        return _between(table[column], wanted(table), ssb)

    def yield_curve(self, guess: float) -> pd.DataFrame:
        """Outcomes with advice error and no rule, close together near the peak and the ends of its range."""

        def wanted(table: pd.DataFrame) -> list[int]:
            catch = table["yield"].to_numpy()
            if (top := _first_peak(catch)) is None:
                return []
            return [top - 1, top, *_ends(catch, top, MSY_RANGE * catch[top])]

        first = np.append(guess * np.array([0, 0.12, 0.3, 0.5, 0.7, 1, 1.4, 2, 2.8, 4]), FLEET_LIMIT)
        return self._searched(first, wanted)


def highest_yield(curve: pd.DataFrame) -> dict[str, float]:
    """FMSY, its range, MSY and BMSY on a yield curve; NaN where it has no peak."""
    f, catch = curve.index.to_numpy(), curve["yield"].to_numpy()
    if (top := _first_peak(catch)) is None:
        return dict.fromkeys(("FMSY", "FMSY lower", "FMSY upper", "MSY", "BMSY"), np.nan)
    # The top of the parabola through the highest point and its neighbours.
    middles = (f[top - 1 : top + 1] + f[top : top + 2]) / 2
    slopes = np.diff(catch[top - 1 : top + 2]) / np.diff(f[top - 1 : top + 2])
    fmsy = float(np.interp(0, slopes[::-1], middles[::-1]))
    level = MSY_RANGE * catch[top]
    lower, *upper = _ends(catch, top, level)
    return {
        "FMSY": fmsy,
        "FMSY lower": _between(curve["yield"], [lower], level),
        "FMSY upper": _between(curve["yield"], upper, level),
        "MSY": catch[top],
        "BMSY": curve.ssb.iloc[top] if catch[top + 1] < level else float(np.interp(fmsy, f, curve.ssb)),
    }


def lower_f(curve: pd.DataFrame, fbar: float) -> float:
    """The lower end of the range of an FMSY that is held down to `fbar`: 95% of the yield there."""
    level = MSY_RANGE * np.interp(fbar, curve.index, curve["yield"])
    return _between(curve["yield"], [int((curve["yield"] >= level).argmax()) - 1], level) if level else np.nan


def _first_peak(catch: Array) -> int | None:
    """The highest point before the curve first falls by more than its noise could make it."""
    fallen = np.flatnonzero(catch < 0.99 * np.maximum.accumulate(catch))
    top = int(catch[: fallen[0] if fallen.size else len(catch)].argmax())
    return top if 0 < top < len(catch) - 1 else None


def _ends(catch: Array, top: int, level: float) -> list[int]:
    """The intervals in which the curve rises through a level, and then falls through it, if it does."""
    falls = np.flatnonzero(catch[top:] < level)[:1] + top - 1
    return [int(np.flatnonzero(catch[:top] < level)[-1]), *falls.tolist()]


def _between(values: pd.Series, intervals: list[int], level: float) -> float:
    """The F at which a straight line over the interval meets a level; NaN without an interval."""
    if not intervals:
        return np.nan
    ends = values.iloc[intervals[0] : intervals[0] + 2].sort_values()
    return float(np.interp(level, ends, ends.index))


def _percentile(values: Array, percent: float, either_side: float) -> Array:
    """Of each row, as the mean of the values around it, which changes more smoothly with F than one does."""
    count = values.shape[1]
    first = int(count * (percent - either_side) / 100)
    last = max(int(count * (percent + either_side) / 100), first + 1)
    return np.partition(values, (first, last - 1), axis=1)[:, first:last].mean(axis=1)
