"""What a forecast takes for granted: recruitment, the F pattern, weights, maturity and M."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from xlstam.engine.objective import Array
from xlstam.errors import DataError
from xlstam.models.stock import Biology, Integers, StockAtAge, student_widening

Years = str | tuple[int, int]  # '2012 to 2014', 'last 3', or the first and last year
GEOMETRIC, ARITHMETIC, RESAMPLED = "geometric mean", "mean", "resample"
_AVERAGES = {"geometric mean": GEOMETRIC, "geomean": GEOMETRIC, "gm": GEOMETRIC}
_AVERAGES |= {"arithmetic mean": ARITHMETIC, "mean": ARITHMETIC, "average": ARITHMETIC}
_AVERAGES |= dict.fromkeys(("resampled", "resample", "sample"), RESAMPLED)
_FEWEST_FOR_SPREAD = 5  # year classes


@dataclass(frozen=True)
class PredictionOptions:
    multipliers: tuple[float, ...] = tuple(step / 10 for step in range(21))
    assessment_year_f: float | None = None  # as Fbar; by default the F pattern's
    assessment_year_catch: float | None = None
    pattern_year: int | None = None  # whose F at age the multipliers scale; by default the last catch year
    recruitment: float | Years | None = None  # a number; or years, after any of 'mean' and 'resample'
    overruled: int = 0  # how many of the last estimated year classes take that recruitment too
    pattern_years: Years | None = None  # over which F at age and the landed fraction are averaged
    scale_pattern: bool = False  # to the last catch year's Fbar
    biology_years: Years | None = None  # for each of the next three that is not given
    weight_years: Years | None = None
    maturity_years: Years | None = None
    mortality_years: Years | None = None
    long_term_curve: bool = False  # projections follow the recruitment curve even if `recruitment` is given
    by_species: tuple[tuple[str, "PredictionOptions"], ...] = ()  # in place of these, for the species named

    def of(self, stock: StockAtAge) -> "PredictionOptions":
        return dict(self.by_species).get(stock.name, self)


def parse_years(years: Years) -> tuple[int, int] | int:
    """The first and last year, or a count of last years. Raises ValueError, with what to do instead."""
    text = " ".join(years.casefold().split()) if isinstance(years, str) else "{} to {}".format(*years)
    if (match := re.fullmatch(r"(?:the )?last (\d+)(?: years?)?", text)) and int(match[1]):
        return int(match[1])
    match = re.fullmatch(r"(\d+)(?: ?(?:to|-|–|:|\.\.| ) ?(\d+))?", text)
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise ValueError("Give years, as '2012 to 2014' or 'last 3'.")
    return int(match[1]), int(match[2] or match[1])


def parse_recruitment(recruitment: Years) -> tuple[str | None, Years]:
    """The kind of average, if one is named, and its years. Raises ValueError."""
    if not isinstance(recruitment, str):
        return None, recruitment
    words, kinds = " ".join(recruitment.casefold().split()), "|".join(_AVERAGES)
    match = re.fullmatch(rf"({kinds})?(?: of| from| over)? ?(.*?),? ?({kinds})?", words)
    assert match  # since every part is optional
    kind, years = match[1] or match[3], match[2]
    try:
        if years or not kind:
            parse_years(years)
    except ValueError as error:
        raise ValueError(
            "Give a number of recruits, or years, as '2010 to 2016', 'mean 2010 to 2016' or "
            "'resample last 10'."
        ) from error
    return _AVERAGES.get(kind), years


def _chosen(years: Years, usable: Integers, setting: str) -> Integers:
    """Those of the usable years that the user means. A small number on its own is a count."""
    try:
        span = parse_years(years)
    except ValueError as error:
        raise DataError(f"found '{years}'. {error}", setting) from error
    if isinstance(span, tuple) and span[0] == span[1] and 0 < span[0] < usable[0]:
        span = span[0]
    if isinstance(span, int) and span <= len(usable):
        return usable[-span:]
    if isinstance(span, tuple) and usable[0] <= span[0] and span[1] <= usable[-1]:
        return usable[(usable >= span[0]) & (usable <= span[1])]
    raise DataError(f"found '{years}'. Give years from {usable[0]} to {usable[-1]}.", setting)


def _spread(logs: Array) -> float:
    """Of a further year class. Its mean and spread are estimates, from only so many."""
    if (count := len(logs)) < 2:
        return 0.0
    return float(logs.std(ddof=1) * np.sqrt(1 + 1 / count) * student_widening(count - 1))


def span_of(years: Integers) -> str:
    return f"{years[0]}-{years[-1]}" if len(years) > 1 else f"{years[0]}"


@dataclass(frozen=True)
class AssumedRecruitment:
    level: float  # in a forecast without noise
    basis: str
    median: float
    sigma: float  # of the logarithm
    resampled: Array | None = None  # drawn from, in place of the log-normal

    def drawn(self, random: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """As multiples of the level, so that they suit each replicate's own."""
        if self.resampled is not None:
            return random.choice(self.resampled, shape) / self.level
        return self.median / (self.level or 1.0) * np.exp(self.sigma * random.normal(size=shape))


@dataclass(frozen=True)
class Assumptions:
    """One stock's, as the options set them. Without any, they are the model's own."""

    stock: StockAtAge
    options: PredictionOptions

    @classmethod
    def of(cls, stock: StockAtAge, options: PredictionOptions | None = None) -> "Assumptions":
        return cls(stock, (options or PredictionOptions()).of(stock))

    @property
    def replaces_cohorts(self) -> bool:
        """Whether the year classes that the data do not give differ from those in the fitted stock."""
        return self.options.recruitment is not None or self.options.overruled > 0

    @cached_property
    def open_years(self) -> Integers:
        """Up to the assessment year, those whose recruits are assumed or overruled."""
        stock, count = self.stock, self.options.overruled
        estimated = stock.years[~stock.assumed]
        overruled = estimated[max(len(estimated) - count, 0) :]
        if count and (
            count > len(estimated) - 2 or stock.years[-1] - overruled[0] >= np.ptp(stock.biology.ages)
        ):
            raise DataError(
                f"found {count}, which reaches the oldest age or leaves too few year classes. Give fewer.",
                "Overrule last year classes",
            )
        return np.union1d(stock.years[stock.assumed], overruled)

    @cached_property
    def open_columns(self) -> NDArray[np.bool_]:
        """Where those year classes are in the assessment year. A plus group is mostly of older ones."""
        ages = self.stock.biology.ages
        born = self.stock.years[-1] - (ages - ages.min())
        mixed = self.stock.biology.plus_group & (ages == ages.max()) & (ages > ages.min())
        return np.isin(born, self.open_years) & ~mixed

    @cached_property
    def per_recruit(self) -> Array:
        """The assessment year's numbers that one recruit in each of the open years gives."""
        stock, biology = self.stock, self.stock.biology
        numbers = np.zeros(len(biology.ages))
        for year in range(self.open_years.min(initial=stock.years[-1]), stock.years[-1] + 1):
            row = max(year - stock.first_year - 1, 0)
            total = stock.fishing[row] + biology.natural_mortality[row]
            numbers = biology.next_numbers(numbers, total, float(year in self.open_years))
        return np.where(self.open_columns, numbers, 0.0)

    @property
    def numbers(self) -> Array:
        """On 1 January of the assessment year."""
        if not self.replaces_cohorts:
            return self.stock.numbers[-1]
        return np.where(self.open_columns, self.recruits * self.per_recruit, self.stock.numbers[-1])

    @property
    def recruits(self) -> float:
        return self.recruitment.level if self.replaces_cohorts else self.stock.mean_recruitment

    @cached_property
    def recruitment(self) -> AssumedRecruitment:
        stock, given = self.stock, self.options.recruitment
        estimated = ~np.isin(stock.years, self.open_years) & (stock.recruits > 0)
        if not estimated.any():
            estimated = ~np.isin(stock.years, self.open_years)
        years, logs = stock.years[estimated], np.log(np.maximum(stock.recruits[estimated], 1e-300))
        if isinstance(given, int | float | np.number):
            if not 0 <= given < np.inf:
                raise DataError(f"found {given:g}. Give 0 or more.", "Forecast recruitment")
            return AssumedRecruitment(float(given), "Your own", float(given), _spread(logs))
        if given is None and stock.dynamics:
            given = f"last {min(stock.dynamics.recruitment_years, len(years))}"
        if given is None and not self.options.overruled:
            basis = f"The model's average of {span_of(years)}"
            return AssumedRecruitment(stock.mean_recruitment, basis, np.exp(logs.mean()), _spread(logs))
        try:
            kind, wanted = (None, "") if given is None else parse_recruitment(given)
        except ValueError as error:
            raise DataError(f"found '{given}'. {error}", "Forecast recruitment") from error
        # The years may run on over assumed year classes, which then play no part.
        usable = years if not wanted or isinstance(parse_years(wanted), int) else stock.years
        chosen = np.isin(years, _chosen(wanted, usable, "Forecast recruitment") if wanted else years)
        if not chosen.any():
            raise DataError(
                f"found '{given}', which holds no estimated year class. Give years from {years[0]} to "
                f"{years[-1]}.",
                "Forecast recruitment",
            )
        values, span = np.exp(logs[chosen]), span_of(years[chosen])
        sigma = _spread(logs[chosen] if chosen.sum() >= _FEWEST_FOR_SPREAD else logs)
        kind = kind or (RESAMPLED if stock.dynamics else GEOMETRIC)
        if kind == GEOMETRIC:
            level = float(np.exp(logs[chosen].mean()))
            return AssumedRecruitment(level, f"Geometric mean of {span}", level, sigma)
        level = float(values.mean())
        if kind == ARITHMETIC:
            return AssumedRecruitment(level, f"Mean of {span}", level * np.exp(-(sigma**2) / 2), sigma)
        basis = f"Mean of {span}; risks resample those years"
        return AssumedRecruitment(level, basis, float(np.median(values)), sigma, values)

    @cached_property
    def pattern_years(self) -> Integers:
        stock, options = self.stock, self.options
        if options.pattern_year is not None and options.pattern_years is not None:
            raise DataError("'F pattern year' is set too. Give one or the other.", "F pattern years")
        if options.pattern_years is not None:
            return _chosen(options.pattern_years, stock.years[:-1], "F pattern years")
        if options.pattern_year is None:
            return stock.years[-1:] if stock.dynamics else stock.years[-2:-1]
        if not stock.first_year <= options.pattern_year <= stock.years[-2]:
            raise DataError(
                f"found {options.pattern_year}. Give a catch year, {stock.first_year} to {stock.years[-2]}.",
                "F pattern year",
            )
        return np.array([options.pattern_year])

    @property
    def pattern(self) -> Array:
        """F at age at a multiplier of 1."""
        stock, rows = self.stock, self.pattern_years - self.stock.first_year
        if stock.dynamics and rows[0] == len(stock.fishing):
            pattern = stock.assessment_year_fishing
        else:
            pattern = stock.fishing[rows].mean(axis=0)
        if self.options.scale_pattern and (fbar := pattern @ stock.biology.fbar_share) > 0:
            pattern = pattern * (stock.fishing[-1] @ stock.biology.fbar_share) / fbar
        return pattern * stock.future_f_scale

    @cached_property
    def averaged_years(self) -> dict[str, Integers]:
        """For each of the biology's tables that the options average, the years."""
        options, stock, found = self.options, self.stock, {}
        for setting, years, names in (
            ("F pattern years", options.pattern_years, ("landed_fraction",)),
            ("Weight years", options.weight_years, ("catch_weights", "landing_weights", "stock_weights")),
            ("Maturity years", options.maturity_years, ("maturity",)),
            ("Natural mortality years", options.mortality_years, ("natural_mortality",)),
        ):
            of_biology = setting != "F pattern years"
            if years is None and of_biology:
                setting, years = "Biology years", options.biology_years
            if years is not None:
                ahead = of_biology and stock.biology.given_ahead.intersection(names)
                chosen = _chosen(years, stock.years if ahead else stock.years[:-1], setting)
                for name in names:
                    found[name] = chosen
                    if ahead and name not in ahead:  # this table ends a year sooner
                        counted = isinstance(parse_years(years), int) or len(chosen) == 1
                        own = chosen - 1 if counted and chosen[-1] == stock.years[-1] else chosen
                        found[name] = own[(own >= stock.first_year) & (own < stock.years[-1])]
        return found

    @cached_property
    def biology(self) -> Biology:
        """With the averages in the future years. The assessment year keeps what the data give for it."""
        if not self.averaged_years:
            return self.stock.biology
        now = len(self.stock.fishing)
        biology = self.stock.biology.lasting(now + 2)

        def averaged(name: str, table: Array | None) -> Array | None:
            if table is None or name not in self.averaged_years:
                return table
            rows, table = table[self.averaged_years[name] - self.stock.first_year], table.copy()
            # A weight of 0 stands for an age that was not measured.
            counted = rows > 0 if name.endswith("weights") else np.ones(rows.shape, dtype=bool)
            first = now + 1 if name in biology.given_ahead else now
            mean = rows.sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
            table[first:] = np.where(counted.any(axis=0), mean, table[first:])
            return table

        names = ("natural_mortality", "catch_weights", "stock_weights", "landed_fraction", "landing_weights")
        tables = {name: averaged(name, getattr(biology, name)) for name in names}
        if (maturity := maturity_of(biology)) is not None:
            tables["spawning_weights"] = averaged("maturity", maturity) * tables["stock_weights"]  # type: ignore[operator]
        return replace(biology, **tables)  # type: ignore[arg-type]


def maturity_of(biology: Biology) -> Array | None:
    if biology.spawning_weights is None or biology.stock_weights is None:
        return None
    return biology.spawning_weights / np.where(biology.stock_weights > 0, biology.stock_weights, 1)


def caught_weights(biology: Biology) -> Array | None:
    """What each fish caught adds to the yield; None where that is a count of them all."""
    if biology.catch_weights is None and biology.yield_from_age > biology.ages.min():
        return np.ones_like(biology.natural_mortality) * (biology.ages >= biology.yield_from_age)
    return biology.catch_weights


def landed_weights(biology: Biology) -> Array | None:
    """The same, for the landings."""
    if biology.landed_fraction is None:
        return caught_weights(biology)
    weights = caught_weights(biology) if biology.landing_weights is None else biology.landing_weights
    return biology.landed_fraction if weights is None else biology.landed_fraction * weights
