"""Tests of whether a fit that has converged is believable. docs/doubts.md explains each limit."""

from collections.abc import Iterator

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.interface import Doubt, Fit
from xlstam.models.source import Source
from xlstam.models.stock import StockAtAge, caught_fraction

_BARELY_SEEN, _HALF_SEEN = 0.25, 0.5  # of the highest F, or catchability, at any age
_MOST_OF_THE_SSB, _MUCH_OF_THE_SSB = 0.45, 0.25
_FAR, _VERY_FAR = 1.5, 2.0  # ratios of total mortality
_LEAST_DIFFERENCE = 0.2  # in total mortality, per year
_RARE = 0.002  # an age with less of the catch is too noisy for a catch curve
_NEGLIGIBLE_FISHING = 0.05  # as a share of natural mortality
_UNKNOWN_SCALE = 0.7  # CV of SSB
_HIGHEST_FBAR = 3.0


def doubts(fit: Fit) -> tuple[Doubt, ...]:
    if not fit.converged:
        return ()
    found = list(fit.model.doubts(fit))
    with np.errstate(all="ignore"):
        for stock in fit.stocks:
            for kind, message in _of_one_stock(fit, stock):
                found.append(Doubt(kind, f"{stock.name}: {message}" if len(fit.stocks) > 1 else message))
    return tuple(found)


def _of_one_stock(fit: Fit, stock: StockAtAge) -> Iterator[Doubt]:
    if not stock.fishing.any():
        return
    # A model of several species has compositions in place of catches at age, and raises such doubts itself.
    if not fit.model.by_species:
        yield from _unseen_spawners(fit, stock)
        yield from _against_catch_curves(fit, stock)
        yield from _negligible_fishing(stock)
    yield from _unknown_scale(fit, stock)
    yield from _extreme_fishing(stock)


def _unseen_spawners(fit: Fit, stock: StockAtAge) -> Iterator[Doubt]:
    """Fish that neither fleet nor survey can catch may be as many as the model likes."""
    unseen = _past_the_peak(stock.fishing, _BARELY_SEEN)
    for source in (source for source in fit.model.sources if source.kind == "survey"):
        catchability = _on_stock(source, fit.fitted[source.name], stock) / stock.numbers
        if np.isfinite(catchability).any(axis=0).sum() > 2:
            unseen &= ~(_relative(catchability) >= 2 * _BARELY_SEEN)
    if (share := _share_of_ssb(stock, unseen)) > _MOST_OF_THE_SSB:
        yield Doubt(
            "unseen spawners",
            f"{share:.0%} of {_ssb(stock)} is in fish of age {stock.biology.ages[unseen].min()} and "
            "older, which the fit says are hardly ever caught or surveyed. The stock may be far smaller. "
            f"{_flatten(fit, stock)}",
        )


def _against_catch_curves(fit: Fit, stock: StockAtAge) -> Iterator[Doubt]:
    """Once a year class is fully fished, its catches fall at about the rate of total mortality."""
    catch = _catch_at_age(fit, stock)
    shares = np.nanmean(np.nan_to_num(catch) / np.nansum(catch, axis=1, keepdims=True), axis=0)
    fully_fished = int(np.argmax(_relative(stock.fishing) > 0.7))
    ages = np.arange(len(shares))
    used = (ages > np.argmax(shares)) & (ages >= fully_fished)
    before, after = catch[:-1, :-1].copy(), catch[1:, 1:]
    if stock.biology.plus_group:
        before[:, -1] += catch[:-1, -1]
    falls = np.log(before / after)
    known = np.isfinite(falls) & used[:-1] & (shares[1:] > _RARE)
    if known.sum() < 10:
        return
    total = stock.fishing + stock.biology.natural_mortality[: len(stock.fishing)]
    curves, fitted = float(falls[known].mean()), float(total[:-1, :-1][known].mean())
    if abs(curves - fitted) < _LEAST_DIFFERENCE:
        return
    domed = _share_of_ssb(stock, _past_the_peak(stock.fishing, _HALF_SEEN)) > _MUCH_OF_THE_SSB
    if curves > fitted * (_FAR if domed else _VERY_FAR):
        consequence = f"The stock may be far smaller. {_flatten(fit, stock)}"
    elif fitted > curves * _VERY_FAR:
        consequence = "The stock may be far larger. Check 'Plus group' and 'Natural mortality'."
    else:
        return
    yield Doubt(
        "mortality against catch curves",
        f"From age {stock.biology.ages[used].min()} on, each year class's catches fall as if total mortality "
        f"were {curves:.2f} a year, but the fit has {fitted:.2f}. {consequence}",
    )


def _negligible_fishing(stock: StockAtAge) -> Iterator[Doubt]:
    """The size of a stock is known only by how much the catches take out of it."""
    weights, natural = _spawners(stock), stock.biology.natural_mortality[: len(stock.fishing)]
    share = np.nanmedian((weights * stock.fishing).sum(axis=1) / (weights * natural).sum(axis=1))
    if share < _NEGLIGIBLE_FISHING:
        yield Doubt(
            "negligible fishing",
            f"In a typical year fishing kills only {share:.1%} as many spawners as natural causes do, so the "
            "catches say little about the stock's size, and a much smaller stock may fit as well. Try "
            "'Profiles' = Terminal F.",
        )


def _unknown_scale(fit: Fit, stock: StockAtAge) -> Iterator[Doubt]:
    cv = fit.summary[fit.summary.species == stock.name].ssb_cv.dropna()
    if len(cv) and cv.median() > _UNKNOWN_SCALE:
        yield Doubt(
            "unknown scale",
            f"The data hardly determine the stock's size: the CV of SSB is {cv.median():.2f} in a "
            "typical year. Try 'Profiles' = Terminal F, and add a survey or estimate fewer parameters.",
        )


def _extreme_fishing(stock: StockAtAge) -> Iterator[Doubt]:
    fbar = stock.fishing @ stock.biology.fbar_share
    if fbar[-1] > _HIGHEST_FBAR and fbar[-1] > 2 * np.median(fbar):
        yield Doubt(
            "extreme fishing",
            f"Fbar in {stock.years[-2]} is {fbar[-1]:.3g}, as if nearly every fish of those ages had been "
            "caught. The stock may be far larger. Check the last catches and surveys, and try "
            "'Retrospective peels' = 5.",
        )


def _flatten(fit: Fit, stock: StockAtAge) -> str:
    age = stock.biology.ages[np.argmax(_relative(stock.fishing))]
    return fit.model.to_flatten_selectivity(int(age))


def _ssb(stock: StockAtAge) -> str:
    return "the numbers" if stock.biology.spawning_weights is None else "the SSB"


def _relative(values: Array) -> Array:
    """By age: its typical value over the years, as a share of the highest. NaN where it has none."""
    typical = np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)
    return typical / np.nanmax(typical)


def _past_the_peak(fishing: Array, level: float) -> np.ndarray:
    """The old ages at which F is below this share of its highest."""
    selectivity = _relative(fishing)
    return (np.arange(len(selectivity)) > np.argmax(selectivity)) & (selectivity < level)


def _spawners(stock: StockAtAge) -> Array:
    """SSB by catch year and age; numbers, without weights and maturity."""
    years, weights = len(stock.fishing), stock.biology.spawning_weights
    return stock.numbers[:years] * (1.0 if weights is None else weights[:years])


def _share_of_ssb(stock: StockAtAge, ages: np.ndarray) -> float:
    """In a typical year."""
    spawners = _spawners(stock)
    return float(np.nanmedian(spawners[:, ages].sum(axis=1) / spawners.sum(axis=1)))


def _catch_at_age(fit: Fit, stock: StockAtAge) -> Array:
    """As observed; or the model's own, where it takes the catches as exact or has several fleets."""
    years = len(stock.fishing)
    sources = [source for source in fit.model.sources if source.kind == "catch" and len(source.columns) > 1]
    if len(sources) == 1:
        return _on_stock(sources[0], sources[0].observed, stock)[:years]
    return stock.numbers[:years] * caught_fraction(stock.fishing, stock.biology.natural_mortality[:years])


def _on_stock(source: Source, values: Array, stock: StockAtAge) -> Array:
    """A source's values by the stock's years and ages, with NaN elsewhere."""
    table = source.table(np.where(np.isnan(source.observed), np.nan, values))
    table = table.groupby(level=0).mean().rename(columns=lambda age: str(age).rstrip("+"))
    return table.reindex(index=stock.years, columns=stock.biology.ages.astype(str)).to_numpy(dtype=float)
