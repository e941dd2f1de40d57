"""The choices of a tuned VPA that its user has left open. docs/vpa.md gives the rules and their reasons."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from xlstam.errors import DataError
from xlstam.models.parameters import Parameters
from xlstam.models.stock_data import Survey
from xlstam.models.vpa import data as choices
from xlstam.models.vpa.data import VpaOptions

if TYPE_CHECKING:
    from xlstam.models.vpa.tuned import TunedVpa

_FULLY_FISHED = 0.95  # of the F just below the oldest age


def settled(model: "TunedVpa", by_effort: bool, notes: list[str]) -> VpaOptions:
    """`by_effort` says that effort reaches every terminal cell, as it does in the manual."""
    options, grid = model.asked, model.grid
    manual = options.tuning_defaults == choices.MANUAL
    reached = by_effort or (manual and model.all_observed)
    oldest = options.oldest_age_f or (choices.ESTIMATED if reached else choices.YOUNGER_MEAN)
    free = oldest == choices.ESTIMATED
    plus = options.plus_group_rule or (choices.FORWARD if free else choices.SAME_F)
    if plus == choices.BACKWARD:
        raise DataError("only a Separable VPA can run its plus group backward.", "Plus group rule")

    full = options.fully_fished_age
    # A user who has chosen how many ages to average gets just those.
    if full is None and not manual and options.ages_in_mean == VpaOptions.ages_in_mean:
        full = _fully_fished_age(model)
    if not free and options.oldest_age_f is None:
        notes.append(_tie_note(model, full))

    of_ages, of_biomass = choices.Q_PLATEAU, choices.PROPORTIONAL
    if manual or by_effort:
        of_biomass = choices.POWER
        if free or manual:
            of_ages = choices.ONE_Q if free else choices.Q_BY_AGE
    links = {one.survey.name: _link(options, one.survey, of_ages, of_biomass) for one in model.surveys}
    # An estimated oldest F is determined by sharing its catchability with the age below.
    plateau = int(model.ages[grid.oldest - 1 if free else grid.oldest])
    level = [name for name, link in links.items() if link == choices.Q_PLATEAU]
    return replace(
        options,
        oldest_age_f=oldest,
        plus_group_rule=plus,
        links=dict(options.links) | links,
        plateau_ages={name: options.plateau_ages.get(name, plateau) for name in level},
        fully_fished_age=full,
    )


def _link(options: VpaOptions, survey: Survey, of_ages: str, of_biomass: str) -> str:
    """The user's choice, or the one that their other settings imply, or else the default."""

    def restricted(parameter: str) -> bool:
        alone = Parameters((f"{parameter} {survey.name}",), *np.zeros((3, 1)))
        return any(alone.knows(restriction.parameter) for restriction in options.restrictions)

    if survey.name in options.links:
        return options.links[survey.name]
    if not survey.by_age:
        if restricted("power"):
            return choices.POWER
        return choices.PROPORTIONAL if survey.measures == "total numbers" else of_biomass
    if survey.name in options.plateau_ages:
        return choices.Q_PLATEAU
    return choices.ONE_Q if restricted("ln q") else of_ages


def _fully_fished_age(model: "TunedVpa") -> int:
    """From which F is as high as just below the oldest age, in a VPA without tuning."""
    fishing = model.untuned_f(ages_in_mean=1, rounds=8)[:, : model.grid.oldest]
    lower = np.flatnonzero(np.median(fishing / fishing[:, -1:], axis=0) < _FULLY_FISHED)
    return int(model.ages[lower[-1] + 1 if lower.size else 0])


def _tie_note(model: "TunedVpa", full: int | None) -> str:
    oldest = model.ages[model.grid.oldest]
    first = min(max(oldest - model.asked.ages_in_mean, full or 0, model.ages[0]), oldest - 1)
    source = f"that at age {first}" if first == oldest - 1 else f"the mean of ages {first} to {oldest - 1}"
    return f"F at age {oldest} is {source}. See the setting 'Oldest age F'."
