"""The choices that STAM leaves to the data, by fitting each way, and the doubts about its selectivity."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from xlstam.errors import DataError, listed
from xlstam.models.interface import Doubt, Fit
from xlstam.models.stock import StockAtAge

Refit = Callable[..., Fit]  # fits the model with these options changed

_CLEARLY_BETTER = 3.0  # in the objective, between two models with the same observations and parameters
_DOME = 1.1  # the highest selectivity over the oldest age's, above which a flat top is tried
_HIDDEN = 1.25  # how much a dome may raise SSB and still be kept


def with_plus_group_chosen(fit_with: Refit, years: list[int]) -> Fit:
    """`years` end in blanks or zeros. Those are either missing, or part of the last age that has a catch."""
    missing, summed = fit_with(changing_plus_group=False), fit_with(changing_plus_group=True)
    margin = _CLEARLY_BETTER if missing.converged else 0.0
    if summed.converged and summed.objective < missing.objective - margin:
        return summed
    note = (
        f"Catch: the oldest ages are empty in {listed(years)}, and are taken as missing. If the last age "
        "with a catch holds the older fish too, set 'Changing plus group' to yes."
    )
    return replace(missing, warnings=(*missing.warnings, note))


def without_hidden_fish(fit_with: Refit) -> Fit:
    """Free selectivity, unless it is a dome that raises SSB much: then it is flat from the dome's top."""
    flat = free = fit_with(selectivity="free")
    oldest = peak = _flat_from(free)
    while (age := dome_top(flat.stocks[0])) is not None and age < peak:
        try:
            flat, peak = fit_with(selectivity="free", selectivity_flat_from=age), age
        except DataError:  # a restriction names a selectivity that a flat top does not have
            return free
    if flat is free or not flat.converged:
        return free
    ratios = free.stocks[0].spawners / flat.stocks[0].spawners
    if (ratio := max(np.median(ratios), ratios[-1])) < _HIDDEN and free.converged:
        return free
    outcome = f"makes the stock {ratio:.3g} times as large" if free.converged else "does not converge"
    note = (
        f"Selectivity is flat from age {peak}. Left free up to age {oldest}, it is a dome that {outcome}. "
        "To fit that dome, set 'Selectivity' to free."
    )
    return replace(flat, warnings=(note, *flat.warnings))


def dome_top(stock: StockAtAge) -> int | None:
    """The most selected age, if the oldest age that is fished is clearly less so."""
    by_age = stock.fishing.mean(axis=0)
    if not np.isfinite(by_age).all() or not by_age.max() > _DOME * by_age[by_age > 0][-1]:
        return None
    return int(stock.biology.ages[by_age.argmax()])


def scale_doubts(fit: Fit) -> tuple[Doubt, ...]:
    """A catchability, or the last year's F, that is held by a bound sets the stock's size."""
    names, (stock,) = np.array(fit.bounds.names), fit.stocks
    sets_scale = [name.startswith(("ln alpha", f"ln F {stock.years[-2]}")) for name in names]
    if bounded := names[fit.minimum.held & fit.estimated & sets_scale].tolist():
        message = (
            f"The stock's size rests on the bound of {listed(bounded)}, not on the data. Widen that 'Lower' "
            "or 'Upper' setting, and see how far SSB moves."
        )
        return (Doubt("scale on a bound", message),)
    return ()


def _flat_from(fit: Fit) -> int:
    return fit.model.shape.flat_from  # type: ignore[attr-defined]
