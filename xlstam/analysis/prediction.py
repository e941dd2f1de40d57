"""The short-term prediction: the assessment year, the advice year, and SSB in the year after."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError
from xlstam.models.roots import last_above
from xlstam.models.stock import Biology, StockAtAge

HIGHEST_F = 50.0  # a target that needs more than this at the most selected age is out of reach
FLEET_LIMIT = 5.0  # the highest Fbar that a simulated fleet exerts, and at which reference points are sought


@dataclass(frozen=True)
class PredictionOptions:
    multipliers: tuple[float, ...] = tuple(step / 10 for step in range(21))
    assessment_year_f: float | None = None  # as Fbar; by default the last catch year's
    assessment_year_catch: float | None = None
    pattern_year: int | None = None  # whose F at age the multipliers scale; by default the last catch year


@dataclass(frozen=True)
class Outlook:
    """A stock on 1 January of `year`, ready to be stepped forward.

    Arrays may have leading axes, such as replicates or catch options; the last axis is the biology's columns.
    """

    biology: Biology
    year: int
    row: int  # of `year` in the biology
    numbers: Array
    pattern: Array  # F at age at a multiplier of 1
    recruits: Array
    future_mortality: Array  # [..., year, column], from the assessment year

    @classmethod
    def of(cls, stock: StockAtAge, pattern_year: int | None = None) -> "Outlook":
        row, last = len(stock.fishing), int(stock.years[-2])
        if pattern_year is not None and not stock.first_year <= pattern_year <= last:
            raise DataError(
                f"found {pattern_year}. Give a catch year, {stock.first_year} to {last}.", "F pattern year"
            )
        pattern = stock.fishing[-1 if pattern_year is None else pattern_year - stock.first_year]
        pattern = pattern * stock.future_f_scale
        natural = stock.biology.natural_mortality[row:]
        return cls(
            stock.biology,
            last + 1,
            row,
            stock.numbers[-1],
            pattern,
            np.array(stock.mean_recruitment),
            natural,
        )

    @classmethod
    def stack(cls, outlooks: Sequence["Outlook"]) -> "Outlook":
        """One outlook whose first axis runs over these."""
        first = outlooks[0]
        fields = ("numbers", "pattern", "recruits", "future_mortality")
        arrays = (np.stack([getattr(one, field) for one in outlooks]) for field in fields)
        return cls(first.biology, first.year, first.row, *arrays)

    @property
    def natural(self) -> Array:
        return self.future_mortality[..., 0, :]

    def fishing(self, multiplier: Array | float) -> Array:
        return np.asarray(multiplier)[..., None] * self.pattern

    def fbar(self, multiplier: Array | float) -> Array:
        return self.fishing(multiplier) @ self.biology.fbar_share

    def ssb(self, multiplier: Array | float) -> Array:
        return self.biology.ssb(
            self.biology.row(self.row), self.numbers, self.fishing(multiplier), self.natural
        )

    def catch(self, multiplier: Array | float) -> Array:
        row = self.biology.row(self.row)
        return self.biology.catch_weight(row, self.numbers, self.fishing(multiplier), self.natural)

    def step(self, multiplier: Array | float, recruits: Array | None = None) -> "Outlook":
        """The stock a year later."""
        total = self.fishing(multiplier) + self.natural
        numbers = self.biology.next_numbers(
            self.numbers, total, self.recruits if recruits is None else recruits
        )
        later = self.future_mortality[..., min(1, self.future_mortality.shape[-2] - 1) :, :]
        return Outlook(self.biology, self.year + 1, self.row + 1, numbers, self.pattern, self.recruits, later)

    def multiplier_for(self, rising: Callable[[Array], Array], target: Array | float) -> Array:
        """The multiplier at which a quantity that rises with it reaches `target`; NaN if it never does."""
        high = HIGHEST_F / np.maximum(self.pattern.max(axis=-1), 1e-12)
        reachable = (rising(high * 0) <= target) & (rising(high) >= target)
        low = np.zeros(np.shape(reachable))
        found = last_above(lambda multiplier: -rising(multiplier), -target, low, high + low)
        found = np.where(rising(high) == target, high, found)
        return np.where(reachable, np.where(rising(low) >= target, 0.0, found), np.nan)

    def multiplier_taking(self, catch: Array | float, highest: float = FLEET_LIMIT) -> Array:
        """The multiplier that takes this catch, or as much of it as an Fbar of `highest` can."""
        most = highest / np.maximum(self.fbar(1.0), 1e-12)
        multiplier = np.zeros(np.broadcast_shapes(np.shape(catch), self.numbers.shape[:-1]))
        # Yield is concave in F, so Newton's steps rise to the answer without passing it.
        for _ in range(60):
            taken, nudge = self.catch(multiplier), 1e-8 * most
            slope = np.maximum((self.catch(multiplier + nudge) - taken) / nudge, 1e-200)
            short = (np.abs(catch - taken) > 1e-11 * catch) & ((multiplier < most) | (taken > catch))
            if not short.any():
                break
            multiplier = np.where(short, np.clip(multiplier + (catch - taken) / slope, 0, most), multiplier)
        return multiplier

    def opening_multiplier(self, options: PredictionOptions) -> Array:
        """In the assessment year. A replicate too small for that year's catch gives what it can."""
        multiplier = assessment_year_multiplier(self, options)
        if np.isnan(multiplier).any() and options.assessment_year_catch is not None:
            most = self.multiplier_taking(options.assessment_year_catch)
            return np.where(np.isnan(multiplier), most, multiplier)
        return multiplier

    def take(self, positions: np.ndarray | range) -> "Outlook":
        """These entries of the first axis of a stack."""
        arrays = (self.numbers, self.pattern, self.recruits, self.future_mortality)
        return Outlook(self.biology, self.year, self.row, *(values[positions] for values in arrays))


@dataclass(frozen=True)
class Prediction:
    """`table` has a row per multiplier: fbar, yield and ssb in the advice year, and ssb_next."""

    species: str
    assessment_year: int
    assessment_year_fbar: float
    assessment_year_yield: float
    assessment_year_ssb: float
    recruits: float
    table: pd.DataFrame
    warnings: tuple[str, ...]


def assessment_year_multiplier(outlook: Outlook, options: PredictionOptions) -> Array:
    if options.assessment_year_catch is not None:
        return outlook.multiplier_for(outlook.catch, options.assessment_year_catch)
    if options.assessment_year_f is not None:
        fbar = outlook.fbar(1.0)
        return options.assessment_year_f / np.where(fbar > 0, fbar, np.inf)
    return np.ones(outlook.recruits.shape)


def predict_options(outlook: Outlook, options: PredictionOptions) -> dict[str, Array]:
    """Each result as [multiplier, ...]. The advice year's F goes on into the next, for spawning time."""
    advice = outlook.step(assessment_year_multiplier(outlook, options))
    multipliers = np.reshape(options.multipliers, (-1, *[1] * outlook.recruits.ndim))
    return {
        "fbar": advice.fbar(multipliers),
        "yield": advice.catch(multipliers),
        "ssb": advice.ssb(multipliers),
        "ssb_next": advice.step(multipliers).ssb(multipliers),
    }


def predict(stock: StockAtAge, options: PredictionOptions | None = None) -> Prediction:
    options = options or PredictionOptions()
    if options.assessment_year_f is not None and options.assessment_year_catch is not None:
        raise DataError("'Assessment year F' is set too. Give one or the other.", "Assessment year catch")
    outlook, warnings = Outlook.of(stock, options.pattern_year), []
    now = assessment_year_multiplier(outlook, options)
    if not outlook.pattern.any():
        warnings.append(
            f"The prediction has no F pattern: {options.pattern_year or outlook.year - 1} had no fishing. "
            "Set 'F pattern year' to a year that had."
        )
    elif np.isnan(now):
        most = outlook.catch(HIGHEST_F / outlook.pattern.max())
        raise DataError(
            f"found {options.assessment_year_catch:g}, but the stock can yield at most {most:.6g} in "
            f"{outlook.year}. Check the units.",
            "Assessment year catch",
        )
    table = pd.DataFrame({"multiplier": options.multipliers} | predict_options(outlook, options))
    fbar, catch, ssb = (float(quantity(now)) for quantity in (outlook.fbar, outlook.catch, outlook.ssb))
    return Prediction(
        stock.name, outlook.year, fbar, catch, ssb, stock.mean_recruitment, table, tuple(warnings)
    )
