"""The short-term prediction: the assessment year, the advice year, and SSB in the year after."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from xlstam.analysis.assumptions import Assumptions, span_of
from xlstam.analysis.assumptions import PredictionOptions as PredictionOptions
from xlstam.engine.objective import Array
from xlstam.engine.parallel import batches
from xlstam.errors import DataError
from xlstam.models.roots import last_above
from xlstam.models.stock import Biology, StockAtAge

HIGHEST_F = 50.0  # a target that needs more than this at the most selected age is out of reach
FLEET_LIMIT = 5.0  # the highest Fbar that a simulated fleet exerts, and at which reference points are sought
BY_REPLICATE = ("numbers", "pattern", "recruits", "future_mortality")  # the fields of an Outlook that vary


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
    new_years_m: bool = False  # fish pass into a year with that year's M, as in SAM's forecasts

    @classmethod
    def of(cls, stock: StockAtAge, pattern_year: int | None = None) -> "Outlook":
        """On the model's own assumptions."""
        return cls.assuming(stock, PredictionOptions(pattern_year=pattern_year))

    @classmethod
    def assuming(cls, stock: StockAtAge, options: PredictionOptions | None) -> "Outlook":
        assumed, row = Assumptions.of(stock, options), len(stock.fishing)
        return cls(
            assumed.biology,
            stock.first_year + row,
            row,
            assumed.numbers,
            assumed.pattern,
            np.array(assumed.recruits),
            assumed.biology.natural_mortality[row:],
            stock.dynamics is not None,
        )

    @classmethod
    def stack(cls, outlooks: Sequence["Outlook"]) -> "Outlook":
        """One outlook whose first axis runs over these."""
        arrays = {name: np.stack([getattr(one, name) for one in outlooks]) for name in BY_REPLICATE}
        return replace(outlooks[0], **arrays)  # type: ignore[arg-type]

    @property
    def natural(self) -> Array:
        return self.future_mortality[..., 0, :]

    def fishing(self, multiplier: Array | float) -> Array:
        return np.asarray(multiplier)[..., None] * self.pattern

    def fbar(self, multiplier: Array | float) -> Array:
        return self.fishing(multiplier) @ self.biology.fbar_share

    def ssb(self, multiplier: Array | float) -> Array:
        row = self.biology.row(self.row)
        if self.biology.f_before_spawning[row].any():
            return self.biology.ssb(row, self.numbers, self.fishing(multiplier), self.natural)
        # The same for every multiplier, which a long simulation gains much from.
        return self.biology.ssb(row, self.numbers, np.zeros(1), self.natural) + 0 * np.asarray(multiplier)

    def catch(self, multiplier: Array | float) -> Array:
        row = self.biology.row(self.row)
        return self.biology.catch_weight(row, self.numbers, self.fishing(multiplier), self.natural)

    def landings(self, multiplier: Array | float) -> Array:
        row = self.biology.row(self.row)
        return self.biology.landings(row, self.numbers, self.fishing(multiplier), self.natural)

    def landed_fbar(self, multiplier: Array | float) -> Array:
        """The part of Fbar that is landed."""
        fraction = self.biology.landed_fraction
        landed = 1.0 if fraction is None else fraction[self.biology.row(self.row)]
        return (self.fishing(multiplier) * landed) @ self.biology.fbar_share

    def step(self, multiplier: Array | float, recruits: Array | None = None) -> "Outlook":
        """The stock a year later."""
        later = self.future_mortality[..., min(1, self.future_mortality.shape[-2] - 1) :, :]
        total = self.fishing(multiplier) + (later[..., 0, :] if self.new_years_m else self.natural)
        numbers = self.biology.next_numbers(
            self.numbers, total, self.recruits if recruits is None else recruits
        )
        return replace(self, year=self.year + 1, row=self.row + 1, numbers=numbers, future_mortality=later)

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
        return replace(self, **{name: getattr(self, name)[positions] for name in BY_REPLICATE})


class Chance:
    """What may befall a stack of outlooks from the assessment year on: recruitment, and any process noise.

    Replicates may already vary in the year classes that the model assumes. Those are drawn here only where
    they do not, or where the forecast replaces them, so that each is drawn once.
    """

    def __init__(self, stock: StockAtAge, options: PredictionOptions, seed: Sequence[int]) -> None:
        self.assumed, self.dynamics = Assumptions.of(stock, options), stock.dynamics
        self.random = np.random.default_rng(seed)

    def start(self, outlook: Outlook, cohorts_vary: bool = True) -> Outlook:
        if cohorts_vary and not self.assumed.replaces_cohorts:
            return outlook
        ages = outlook.biology.ages - outlook.biology.ages.min()
        by_age = self.assumed.recruitment.drawn(self.random, (*outlook.recruits.shape, ages.max() + 1))
        factors = np.where(self.assumed.open_columns, by_age[..., ages], 1.0)
        return replace(outlook, numbers=outlook.numbers * factors)

    def with_drawn_cohorts(self) -> StockAtAge:
        """The stock itself, with one draw of each year class that the data do not give."""
        assumed = self.assumed
        if not assumed.replaces_cohorts:
            return assumed.stock.with_drawn_recruits(self.random)
        drawn = assumed.recruits * assumed.recruitment.drawn(self.random, assumed.open_years.shape)
        return replace(assumed.stock, assumed_years=tuple(assumed.open_years.tolist())).with_assumed_recruits(
            drawn
        )

    def recruits(self, outlook: Outlook) -> Array:
        return outlook.recruits * self.assumed.recruitment.drawn(self.random, outlook.recruits.shape)

    def step(self, outlook: Outlook, multiplier: Array | float, recruits: Array | None = None) -> Outlook:
        """A year later. Any axes before the replicates', such as catch options, meet the same draws."""
        later = outlook.step(multiplier, self.recruits(outlook) if recruits is None else recruits)
        if self.dynamics is None:
            return later
        shape, states = outlook.recruits.shape, self.dynamics.f_states
        sd = np.where(outlook.biology.recruit_share > 0, 0.0, self.dynamics.numbers_sd)
        survival = np.exp(sd * self.random.normal(size=(*shape, len(sd))))
        steps = self.random.multivariate_normal(np.zeros(len(states)), self.dynamics.f_step_covariance, shape)
        # With several fleets, an age moves by the mean of their steps.
        drift = np.exp(steps @ (states / np.maximum(states.sum(axis=0), 1)))
        return replace(later, numbers=later.numbers * survival, pattern=later.pattern * drift)


@dataclass(frozen=True)
class Prediction:
    """`table` has a row per multiplier: fbar, yield and ssb in the advice year, and ssb_next.

    With a landed fraction it has landings and discards too. A stock that gets no advice has no rows.
    """

    species: str
    assessment_year: int
    assessment_year_fbar: float
    assessment_year_yield: float
    assessment_year_ssb: float
    recruits: float
    table: pd.DataFrame
    warnings: tuple[str, ...]
    assessment_year_landings: float = np.nan
    assumptions: Assumptions | None = field(default=None, repr=False, compare=False)

    @property
    def is_finite(self) -> bool:
        """A fit that has run away may leave numbers that no forecast can start from."""
        return bool(np.isfinite(self.assessment_year_yield + self.recruits))


def assessment_year_multiplier(outlook: Outlook, options: PredictionOptions) -> Array:
    if options.assessment_year_catch is not None:
        return outlook.multiplier_for(outlook.catch, options.assessment_year_catch)
    if options.assessment_year_f is not None:
        fbar = outlook.fbar(1.0)
        return options.assessment_year_f / np.where(fbar > 0, fbar, np.inf)
    return np.ones(outlook.recruits.shape)


def predict_options(
    outlook: Outlook, options: PredictionOptions, chance: Chance | None = None
) -> dict[str, Array]:
    """Each result as [multiplier, ...]. The advice year's F goes on into the next, for spawning time."""
    step = chance.step if chance else Outlook.step
    if chance:
        outlook = chance.start(outlook)
    advice = step(outlook, outlook.opening_multiplier(options))
    multipliers = np.reshape(options.multipliers, (-1, *[1] * outlook.recruits.ndim))
    found = {
        "fbar": advice.fbar(multipliers),
        "yield": advice.catch(multipliers),
        "ssb": advice.ssb(multipliers),
        "ssb_next": step(advice, multipliers).ssb(multipliers),
    }
    if outlook.biology.landed_fraction is not None:
        found["landings"] = advice.landings(multipliers)
        found["discards"] = found["yield"] - found["landings"]
    return found


def predict_replicates(
    stock: StockAtAge, replicates: Outlook, options: PredictionOptions, seed: Sequence[int] | None
) -> dict[str, Array]:
    """Each result as [replicate, multiplier]. With a seed, each replicate meets a future of its own."""
    options, chance = options.of(stock), None if seed is None else Chance(stock, options, seed)
    # In pieces, since a prediction works on arrays of multipliers × replicates × ages.
    some = batches(len(replicates.numbers), 500)
    pieces = [predict_options(replicates.take(one), options, chance) for one in some]
    return {name: np.concatenate([piece[name].T for piece in pieces]) for name in pieces[0]}


def why_no_advice(stock: StockAtAge) -> str:
    """Empty for a stock that can be advised on."""
    if stock.advisable:
        return ""
    reason = "its numbers are given" if stock.given else "it has no fishery"
    return f"No advice for {stock.name or 'this stock'}: {reason}."


def predict(stock: StockAtAge, options: PredictionOptions | None = None) -> Prediction:
    assumed = Assumptions.of(stock, options)
    options = assumed.options
    if options.assessment_year_f is not None and options.assessment_year_catch is not None:
        raise DataError("'Assessment year F' is set too. Give one or the other.", "Assessment year catch")
    if not stock.advisable:
        table = pd.DataFrame(columns=["multiplier", "fbar", "yield", "ssb", "ssb_next"], dtype=float)
        return Prediction(stock.name, int(stock.years[-1]), np.nan, np.nan, np.nan, np.nan, table, ())
    outlook, warnings = Outlook.assuming(stock, options), _about_recruitment(assumed)
    now = assessment_year_multiplier(outlook, options)
    if not outlook.pattern.any():
        warnings.append(
            f"The prediction has no F pattern: {span_of(assumed.pattern_years)} had no fishing. "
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
    quantities = (outlook.fbar, outlook.catch, outlook.ssb, outlook.landings)
    fbar, catch, ssb, landings = (float(quantity(now)) for quantity in quantities)
    return Prediction(
        stock.name,
        outlook.year,
        fbar,
        catch,
        ssb,
        assumed.recruits,
        table,
        tuple(warnings),
        landings,
        assumed,
    )


def _about_recruitment(assumed: Assumptions) -> list[str]:
    """A warning where the user's number looks like a year, or is in another unit."""
    stock, given = assumed.stock, assumed.options.recruitment
    if not isinstance(given, int | float) or given == 0:
        return []
    least, most = stock.recruits.min(), stock.recruits.max()
    if given > 1900 and given in stock.years:
        return [
            f"'Forecast recruitment' is taken as {given:,.0f} recruits. For that year's, write "
            f"'{given:.0f} to {given:.0f}'."
        ]
    if not least / 10 < given < most * 10:
        return [
            f"'Forecast recruitment' is {given:,.6g}, and the estimates run from {least:,.6g} to "
            f"{most:,.6g}. Check its unit."
        ]
    return []
