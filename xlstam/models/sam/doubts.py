"""What only SAM can say against a fit."""

import numpy as np

from xlstam.engine.minimise import Minimum
from xlstam.engine.objective import Array
from xlstam.errors import listed
from xlstam.models.interface import Doubt
from xlstam.models.parameters import Parameters
from xlstam.models.sam.joint import Joint
from xlstam.models.sam.parameters import BREAKPOINT, Layout

_LARGE_NOISE = 0.4  # in a year's ln survival: twice a usual M
_LIMITS = {  # what it means for a parameter to run to its lower bound, and to its upper
    "logSdLogFsta": ("A variance ran to zero", ""),
    "logSdLogN": ("A variance ran to zero", ""),
    "logSdLogObs": ("A variance ran to zero", ""),
    "transfIRARdist": ("A correlation ran to 1", "A correlation ran to zero"),
    "itrans_rho": ("A correlation ran to -1", "A correlation ran to 1"),
}


def ran_off(layout: Layout, minimum: Minimum, bounds: Parameters) -> dict[int, str]:
    """The parameters that the search held, though the user set no bound there; and why."""
    lower, upper, reasons = layout.of_kind("lower"), layout.of_kind("upper"), {}
    for i in np.flatnonzero(minimum.held & (bounds.lower < bounds.upper)).tolist():
        if not lower[i] < minimum.x[i] < upper[i]:
            ends = _LIMITS.get(layout.slots[i].vector, ("A parameter ran to its limit",) * 2)
            reasons[i] = ends[int(minimum.x[i] >= upper[i])]
        elif layout.slots[i].name == BREAKPOINT:
            reasons[i] = "The hockey stick's breakpoint has no smooth minimum"
        elif bounds.lower[i] < minimum.x[i] < bounds.upper[i]:
            reasons[i] = "The data say nothing of a parameter"
    return reasons


def held_warnings(layout: Layout, reasons: dict[int, str]) -> list[str]:
    return [
        f"{reason}, so it is held and has no standard error: "
        f"{listed(layout.slots[i].name for i in reasons if reasons[i] == reason)}. The other standard errors "
        "take it as known. A simpler configuration would do without it."
        for reason in dict.fromkeys(reasons.values())
    ]


def sam_doubts(joint: Joint, reasons: dict[int, str], numbers_sd: Array) -> tuple[Doubt, ...]:
    doubts, slots = [], joint.layout.slots
    if all(fleet.kind in ("catch", "summed") for fleet in joint.fleets):
        message = "There is no survey, so recent F and SSB rest on the random walks alone. Add an index."
        doubts.append(Doubt("no survey", message))
    if exact := [slots[i].name for i in reasons if slots[i].vector == "logSdLogObs"]:
        message = (
            f"Some observations are fitted exactly, so the intervals are too narrow: see {listed(exact)}. "
            "Let them share an 'Observation sd' with other ages in the configuration."
        )
        doubts.append(Doubt("variance at zero", message))
    if (noisy := joint.configuration.ages[1:][numbers_sd[1:] > _LARGE_NOISE]).size:
        message = (
            f"Noise in survival has a standard deviation of up to {numbers_sd[1:].max():.2f} at age "
            f"{listed(noisy)}: fish come and go that neither F nor M explains. See the sheet Process errors, "
            "and check M and the catches."
        )
        doubts.append(Doubt("large process error", message))
    return tuple(doubts)


def tie_note(joint: Joint) -> str:
    ages = listed(joint.configuration.ages[joint.loose_ages])
    return (
        f"Nothing observes the fish of age {ages} in {joint.years[0]}, and SAM's own model has no minimum. "
        "So their ln N is taken to be that of the age below, with a standard deviation of 1."
    )


def no_minimum(joint: Joint) -> str:
    keys, caught = joint.configuration.f_states, set()
    for row in joint.catch_rows:
        fleet = joint.fleets[row]
        caught.update(keys[row, joint.configuration.columns(fleet)[fleet.seen.any(axis=0)]].tolist())
    if idle := sorted(set(keys[keys >= 0].tolist()) - caught):
        return f"found no catch at the ages of F state {listed(idle)}. Remove it from the configuration."
    return "SAM finds no numbers and F that fit its starting values. Check any that you gave, and the units."
