"""From the search to a minimum that can be reported: what had to be held, and what the user must be told."""

import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from xlstam.engine import progress
from xlstam.engine.minimise import Minimum, is_past
from xlstam.engine.objective import Array
from xlstam.errors import listed
from xlstam.models.ceattle.quirks import ADVICE
from xlstam.models.ceattle.redundant import LEAST_LN_SD, fixing, vanished, without_redundant
from xlstam.models.ceattle.search import Search, finish
from xlstam.models.ceattle.system import Group, sharing_groups
from xlstam.models.parameters import Parameters

if TYPE_CHECKING:
    from xlstam.models.ceattle.model import Ceattle

M2_TOLERANCE = 1e-6  # per year, between one pass and the next
MOST_PASSES = 100


@dataclass(frozen=True)
class Outcome:
    model: "Ceattle"  # with as many passes of predation as were needed
    minimum: Minimum
    bounds: Parameters
    warnings: tuple[str, ...]
    deadline: float


def lowest_minimum(model: "Ceattle", bounds: Parameters, start: Array | None) -> Outcome:
    table, options, alone = model.table, model.options, model.groups
    deadline = time.process_time() + options.time_limit if options.time_limit else math.inf
    if options.predation:
        alone = [Group(table, members) for members in sharing_groups(table)]
    bounds, warnings = without_redundant(alone, bounds)
    search, names = Search(table, bounds, deadline), np.array(bounds.names)
    if start is None:
        point = search.from_scratch(model.groups, alone)
    else:
        point = search.from_start(model.groups, start)
    if (adrift := search.undetermined_suitability(model.groups[0], point.x)).any():
        bounds = fixing(bounds, adrift, point.x)
        warnings.append(
            f"These ran far out, and are held there: {listed(names[adrift])}. A low "
            "log_phi is a prey that is not eaten. Otherwise the diets leave the preferred size open: "
            "give them by the prey's age, or fix log_gam_a and log_gam_b."
        )
    progress.stage("Fitting random effects" if model.random_effects(bounds).any() else "Finishing the fit")
    found = finish(model.groups, point.x, bounds, point.inverse, deadline=deadline)
    while (
        options.predation
        and np.isfinite(found.value)
        and not is_past(deadline)
        and (change := model.last_change(found.x)) > M2_TOLERANCE
    ):
        if not options.intended or model.options.passes >= MOST_PASSES:
            passes = model.options.passes
            quirk = f"predation stops after pass {passes}, which still changed M2 by up to {change:.2g}"
            warnings.append(f"The {quirk}." if options.intended else f"As in Rceattle, {quirk}. {ADVICE}")
            break
        model = _with_enough_passes(model, found.x)
        found = finish(model.groups, found.x, bounds, point.inverse, deadline=deadline)
    if (zero := vanished(table, bounds, found.x)).any():
        bounds = fixing(bounds, zero, np.full(zero.size, LEAST_LN_SD))
        found = finish(model.groups, found.x, bounds, None, deadline=deadline)
        warnings.append(
            f"A standard deviation ran to zero, and is held there: {listed(names[zero])}. The data show no "
            "such variation, so the fit is that of the model without it."
        )
    if is_past(deadline):
        warnings.append(_out_of_time(model, found))
    if np.isfinite(found.value) and any(one.needs_floor(found.x[one.positions]) for one in model.groups):
        warnings.append(
            "Some numbers at age are below 0.001, where Rceattle raises them and adds a penalty. If "
            "those ages matter, give catches and indices in a smaller unit."
        )
    for members, heights in search.others:
        species = listed(model.data.species[i].name for i in members)
        warnings.append(
            f"The search saw more than one minimum for {species}. These results are the lowest; "
            f"other starts stopped higher by {listed(f'{height:.4g}' for height in heights)}."
        )
    return Outcome(model, found, bounds, tuple(warnings), deadline)


def _with_enough_passes(model: "Ceattle", x: Array) -> "Ceattle":
    while model.last_change(x) > M2_TOLERANCE / 2 and model.options.passes < MOST_PASSES:
        model = model.with_passes(min(model.options.passes * 3 // 2 + 2, MOST_PASSES))
    return model


def _out_of_time(model: "Ceattle", found: Minimum) -> str:
    sizes = np.nan_to_num(np.abs(found.gradient)) * ~found.held
    steepest = [model.parameters.names[i] for i in np.argsort(-sizes)[:5] if sizes[i] > 0]
    moving = f", with these furthest from settled: {listed(steepest)}" if steepest else ""
    return (
        f"The search reached its limit of {model.options.time_limit:g} seconds{moving}. Fix or bound "
        "them, simplify the model, or raise 'Time limit'."
    )
