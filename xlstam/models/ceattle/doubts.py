"""Reasons not to believe a CEATTLE fit that has converged."""

from collections.abc import Iterator

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import listed
from xlstam.models.ceattle.data import CeattleData, Form, Link, Role, Species
from xlstam.models.ceattle.diet import stomachs_of
from xlstam.models.ceattle.equations import Quantities
from xlstam.models.ceattle.observations import fitted_rows
from xlstam.models.ceattle.options import of_species
from xlstam.models.ceattle.parameters import ParameterTable
from xlstam.models.interface import Doubt

NEEDED = ("selectivity", "numbers", "M2 in Z", "predicted")
_LOW_PEAK = 0.5  # of a selectivity that is meant to reach 1
_SEEN = 0.25  # of a selectivity's peak
_MOST_UNSEEN = 0.45  # of SSB
_MISSED_CATCH = 1.5  # a factor between the catch observed and fitted, over all years
_HIGHEST_M2 = 5.0  # per year: under 1% survive
_SCALING = ("ln_M1", "ln_F", "ln_pop_scalar", "index_ln_q", "rec_pars")


def doubts(table: ParameterTable, found: Quantities, on_bounds: np.ndarray) -> Iterator[Doubt]:
    """`on_bounds` marks the estimated parameters that ended on one."""
    data = table.data
    yield from _cancelled_priors(table, found)
    for i, species in enumerate(data.species):
        if not species.dynamics:
            yield from _unseen_spawners(data, i, found)
            yield from _eaten_up(species, found["M2 in Z"][i])
        yield from _missed_catches(table, i, found)
        if table.options.predation and of_species(table.options.suitability, i) and not stomachs_of(data, i):
            yield Doubt(
                "suitability without diets",
                f"diet_data has no stomachs of {species.name}, so only the prey's trends say what it eats. "
                "Add them, or set its suitMode to 0, and it eats nothing.",
            )
    if (scaling := on_bounds & np.isin(table.kinds, _SCALING)).any():
        yield Doubt(
            "scale on a bound",
            "The size of the stock rests on the bound of "
            f"{listed(np.array(table.parameters.names)[scaling])}, and not on the data. Fix it at a value "
            "that you can defend, or for M1 set M1_use_prior.",
        )


def _cancelled_priors(table: ParameterTable, found: Quantities) -> Iterator[Doubt]:
    """An index is q times selectivity, so a curve that stays low undoes what was said of q."""
    for f, fleet in enumerate(table.data.fleets):
        q, indexed = fleet.catchability, fitted_rows(fleet, "series", fleet.series)
        known = fleet.role == Role.Survey and q.link in (Link.Fixed, Link.EstimatedWithPrior)
        if not known or not indexed.any() or fleet.selectivity.form == Form.Fixed:
            continue
        if (peak := np.median(found["selectivity"][f].max(axis=1))) < _LOW_PEAK:
            said = "q's prior" if q.link == Link.EstimatedWithPrior else "the fixed q"
            yield Doubt(
                "cancelled prior",
                f"The selectivity of {fleet.name} peaks at {peak:.2g}, which cancels {said} of {q.value:g}: "
                f"{table.data.species[fleet.species].name} may be {1 / peak:,.0f} times as plentiful as that "
                "q implies. Set 'Scale selectivity' to yes, as Rceattle 1.0 did, or give this fleet a "
                "Sel_norm_bin1.",
            )


def _unseen_spawners(data: CeattleData, i: int, found: Quantities) -> Iterator[Doubt]:
    species, ages = data.species[i], len(data.species[i].ages)
    seen = np.zeros(ages, bool)
    for f in (f for f in data.fleets_of(i) if data.fleets[f].role != Role.Off):
        curve = found["selectivity"][f].mean(axis=0)[:ages]
        seen |= (curve > 0) & (curve >= _SEEN * curve.max())
    spawners = (found["numbers"][i][-1] * species.spawning_output[-1])[:ages]
    first_unseen = np.flatnonzero(seen).max(initial=-1) + 1
    if (unseen := spawners[first_unseen:].sum()) > _MOST_UNSEEN * spawners.sum():
        yield Doubt(
            "unseen spawners",
            f"{unseen / spawners.sum():.0%} of the SSB of {species.name} in {data.last_year} is of age "
            f"{species.ages[first_unseen]} or more, which no fleet or survey selects at a quarter of its "
            "peak. Those fish are inferred and not observed. Try a Logistic selectivity for one of them.",
        )


def _eaten_up(species: Species, predation: Array) -> Iterator[Doubt]:
    usual = np.median(predation, axis=0)
    if usual.max() > _HIGHEST_M2:
        yield Doubt(
            "extreme predation",
            f"M2 of {species.name} at age {species.ages[usual.argmax() % len(species.ages)]} is about "
            f"{usual.max():.3g} a year, so nearly all are eaten. Check the units of the rations, of "
            "other_food and of any given numbers: weights are in kg, numbers in thousands and biomass in "
            "tonnes.",
        )


def _missed_catches(table: ParameterTable, i: int, found: Quantities) -> Iterator[Doubt]:
    data = table.data
    for f in data.fleets_of(i, Role.Fishery):
        fleet = data.fleets[f]
        if not (kept := fitted_rows(fleet, "series", fleet.series)).any():
            continue
        ratio = found["predicted"]["series", f, 0][0, kept].sum() / fleet.series.values[kept].sum()
        if not 1 / _MISSED_CATCH < ratio < _MISSED_CATCH:
            advice = "Other data outweigh the catches: check their units, and give them a smaller Log_sd."
            if data.species[i].dynamics and not table.options.intended:
                advice = "Its species has given numbers, so F stays at 1. Set Behaviour to intended."
            yield Doubt(
                "catch not fitted",
                f"The fitted catch of {fleet.name} is {ratio:.2g} times the observed. {advice}",
            )
