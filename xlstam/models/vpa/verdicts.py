"""What a tuned VPA's fit says about its own choices: whether a tie is needed, and what to doubt."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from xlstam.errors import listed
from xlstam.models.interface import Doubt, Fit
from xlstam.models.parameters import Restriction
from xlstam.models.vpa import data as choices
from xlstam.models.vpa.model import F_RANGE

if TYPE_CHECKING:
    from xlstam.models.vpa.tuned import TunedVpa

_SAME_Q = 1.6  # the highest catchability over the lowest, up to which one serves all ages
_PRECISE = 0.25  # the surveys' typical residual, below which they may determine the oldest age's F
_AGREEMENT = 1.2  # the most that a free oldest F may change the stock's size, as the median over the years
_LAST_YEAR_AGREEMENT = 1.5
_RESTING = 0.2  # the share of the last year's stock, in cohorts on a bound, that is a doubt
_AGE_PATTERN = 2.0  # between the ages' mean ratios of observed to fitted


def with_choices_made(model: "TunedVpa", fit: Fit, restrictions: Collection[Restriction]) -> Fit:
    """`fit`, or that of a model with more parameters where the user left the choice open and it is better."""
    asked, settled = model.asked, model.options
    if settled.link_model != choices.LINK_MODELS[-1]:  # its misfit would pass for a pattern in catchability
        return fit
    if one_q := [
        name for name, link in settled.links.items() if link == choices.ONE_Q and name not in asked.links
    ]:
        links = {**asked.links, **dict.fromkeys(one_q, choices.Q_PLATEAU)}
        by_age = type(model)(model.data, replace(asked, links=links)).fit(None, restrictions)
        ln_q = [by_age.parameters.estimate.filter(like=f"ln q {name} age ") for name in one_q]
        differs = max(np.ptp(one) for one in ln_q) > np.log(_SAME_Q)
        return by_age if by_age.converged and (differs or not fit.converged) else fit
    tied_by_default = settled.oldest_age_f == choices.YOUNGER_MEAN and asked.oldest_age_f is None
    if tied_by_default and model.all_observed and _typical_residual(fit) < _PRECISE:
        free = _with_oldest_f_estimated(model, fit, restrictions)
        return free if _agrees(free, fit) else fit
    return fit


def _typical_residual(fit: Fit) -> float:
    surveys = [fit.residuals(source.name) for source in fit.model.sources if source.kind == "survey"]
    return float(np.sqrt(np.nanmean(np.concatenate([one.to_numpy().ravel() for one in surveys]) ** 2)))


def _with_oldest_f_estimated(model: "TunedVpa", tied: Fit, restrictions: Collection[Restriction]) -> Fit:
    # Without a plateau, it takes a plus group that runs forward to determine those F's.
    plus = model.options.plus_group_rule if model.options.plateau_ages else model.asked.plus_group_rule
    free = type(model)(model.data, replace(model.asked, oldest_age_f=choices.ESTIMATED, plus_group_rule=plus))
    (stock,), start = tied.stocks, free.parameters.start.copy()
    for i, cell in enumerate(free.estimated.values()):
        start[i] = np.log(stock.fishing[cell] or stock.numbers[cell])
    return free.fit(start, restrictions)


def _agrees(free: Fit, tied: Fit) -> bool:
    """Whether estimating the oldest age's F has left the stock about the size that the tie gives it."""
    if not free.converged or (free.minimum.held & free.estimated).any():
        return False
    ratios = np.log(free.stocks[0].spawners / tied.stocks[0].spawners)
    return abs(np.median(ratios)) < np.log(_AGREEMENT) and abs(ratios[-1]) < np.log(_LAST_YEAR_AGREEMENT)


def doubts(model: "TunedVpa", fit: Fit) -> tuple[Doubt, ...]:
    found = (_on_a_bound(model, fit), *_one_catchability(model, fit))
    return tuple(doubt for doubt in found if doubt)


def remedy(model: "TunedVpa") -> str:
    """The next setting that would hold the terminal F's."""
    if model.options.oldest_age_f == choices.ESTIMATED:
        return f"Try 'Oldest age F' = {choices.YOUNGER_MEAN}."
    return "Try 'Shrinkage weight' = 1, or a lower 'Plus group age'."


def _on_a_bound(model: "TunedVpa", fit: Fit) -> Doubt | None:
    """A cohort whose F is on a bound has the size that the bound gives it."""
    held, (stock,) = fit.minimum.held & fit.estimated, fit.stocks
    bounded = {name: cell for (name, cell), on in zip(model.estimated.items(), held, strict=False) if on}
    last, weights = model.grid.last, stock.biology.spawning_weights
    amounts = stock.numbers[last] * (1.0 if weights is None else weights[last])
    ages = [a for y, a in bounded.values() if y == last]
    in_fbar = bool(stock.biology.fbar_share[ages] @ stock.fishing[last, ages] > 1)
    unfished = any(0 < stock.fishing[cell] < 2 * F_RANGE[0] for cell in bounded.values())
    inflated = any(stock.numbers[y, a] > stock.numbers[y].sum() * _RESTING for y, a in bounded.values())
    if not (in_fbar or unfished or inflated or amounts[ages].sum() > _RESTING * amounts.sum()):
        return None
    return Doubt(
        "scale on a bound",
        f"The stock's size, or its last Fbar, rests on the bound of {listed(bounded)} and not on the data. "
        f"{remedy(model)}",
    )


def _one_catchability(model: "TunedVpa", fit: Fit) -> list[Doubt]:
    found = []
    for name in (name for name, link in model.options.links.items() if link == choices.ONE_Q):
        if (
            name in fit.fitted
            and (factor := np.exp(np.ptp(fit.residuals(name).mean().dropna()))) > _AGE_PATTERN
        ):
            message = (
                f"{name} has one catchability, but sees some ages {factor:.2g} times as well as others, "
                f"which distorts the stock. Try '{name} catchability' = {choices.Q_PLATEAU}."
            )
            found.append(Doubt("one catchability", message))
    return found
