"""Warnings for a run that meets something which Rceattle computes otherwise than it documents."""

from collections.abc import Callable, Iterator

from xlstam.errors import listed
from xlstam.models.ceattle.data import Fleet, Form, Link, Role, Spread, Variation
from xlstam.models.ceattle.options import NORMAL, of_species
from xlstam.models.ceattle.parameters import FIXED, ParameterTable

ADVICE = "For what Rceattle documents, set Behaviour to intended."


def quirks(table: ParameterTable) -> list[str]:
    found = [] if table.options.intended else [f"As in Rceattle, {quirk}. {ADVICE}" for quirk in _met(table)]
    return [*found, *_unshared(table), *_unbounded(table)]


def _met(table: ParameterTable) -> Iterator[str]:
    data, options = table.data, table.options

    def fleets(test: Callable[[Fleet], object]) -> str:
        return listed(fleet.name for fleet in data.fleets if fleet.role != Role.Off and test(fleet))

    harmless = options.first_year_mode == 2 and not options.recruitment_curve
    effect = (
        "which shifts R0 and the deviations but not the stock"
        if harmless
        else "which raises the estimates' centre"
    )
    yield f"recruitment deviations are centred on +σ²/2 and not on −σ²/2, {effect}"
    if any(
        of_species(options.m1_prior, i) and of_species(options.m1_model, i) for i in range(len(data.species))
    ):
        yield "the prior on ln M1 is centred on ln M_prior + sd²/2, so its mean is above M_prior"
    if options.predation == 2:
        yield "msmMode 2 lacks the prey's numbers in M2, so predation all but vanishes"
    eating = [one for one in data.species if one.bioenergetics and one.bioenergetics.p_value]
    if names := listed(one.name for one in eating if one.bioenergetics and one.bioenergetics.equation == 4):
        yield f"Ceq 4 takes ration_data as the ration of one predator, and not per kg of it ({names})"
    if options.predation and NORMAL in options.suitability:
        yield "under suitMode 6 a predator also eats prey that are larger than itself"
    if options.predation and (names := listed(one.name for one in data.species if one.dynamics == 3)):
        yield f"estDynamics 3 scales the first age only ({names})"
    if names := fleets(lambda fleet: data.species[fleet.species].dynamics):
        yield f"the fleets of a species with given numbers keep their starting values, with F = 1 ({names})"
    if options.first_year_mode == 0:
        yield "initMode 0 fixes the first year's recruitment at 1"
    if names := fleets(lambda fleet: fleet.catchability.link == Link.PowerEquation):
        yield f"Catchability 4 has no power, and acts as 1 ({names})"
    if (
        names := fleets(lambda fleet: fleet.selectivity.variation == Variation.Random)
    ) and not options.random_selectivity:
        yield f"Time_varying_sel 2 acts as 1: a penalty with a fixed sd ({names})"
    if names := fleets(lambda fleet: fleet.catchability.variation == Variation.Random):
        yield f"Time_varying_q 2 acts as 1: its sd stays fixed ({names})"
    for process in ("selectivity", "catchability"):
        idle = [
            fleet.name
            for f, fleet in enumerate(data.fleets)
            if fleet.role != Role.Off
            and data.fleets[table.leader(f, process)].role == Role.Off
            and _has_parameters(fleet, process)
        ]
        if idle:
            yield (
                f"the {process} of {listed(idle)} stays at its starting values, being shared with an "
                "earlier fleet that is Off"
            )
    if options.rule.number == 4 and set(options.rule.multiplier) != {1.0}:
        yield "HCR 4 applies Fmult twice"
    if options.rule.number and (
        names := fleets(
            lambda fleet: (
                fleet.selectivity.form == Form.Fixed and fleet.projected_share and fleet.role == Role.Fishery
            )
        )
    ):
        yield f"Fixed selectivity is 0 in the projection, so {names} catches nothing there"


def _has_parameters(fleet: Fleet, process: str) -> bool:
    if process == "selectivity":
        return fleet.selectivity.form != Form.Fixed
    return fleet.role == Role.Survey and fleet.catchability.link not in (Link.Fixed, Link.Analytical)


def _unbounded(table: ParameterTable) -> Iterator[str]:
    """Models whose likelihood rises without limit as a standard deviation shrinks."""
    for fleet in table.data.fleets:
        if fleet.role == Role.Fishery and fleet.spread == Spread.Estimated:
            yield (
                f"{fleet.name} has an F for every catch, so its estimated catch sd tends to shrink to "
                "nothing. If it does, set Estimate_catch_sd to 0."
            )
        if (
            fleet.role == Role.Survey
            and fleet.catchability.link == Link.AR1
            and not table.options.random_catchability
        ):
            yield f"The sds of {fleet.name}'s AR1 catchability can be estimated only under random_q."


def _unshared(table: ParameterTable) -> Iterator[str]:
    """A fleet that shares with one of another form finds no parameters to take."""
    for f, fleet in enumerate(table.data.fleets):
        for process, kinds in (
            ("selectivity", ("sel_inf", "sel_inf_dev", "sel_coff", "sel_coff_dev")),
            ("catchability", ("index_ln_q",)),
        ):
            leader = table.data.fleets[table.leader(f, process)]
            blocks = [table.blocks[kind, f] for kind in kinds if (kind, f) in table.blocks]
            active = leader is not fleet and Role.Off not in (fleet.role, leader.role)
            if (
                active
                and _has_parameters(fleet, process)
                and all((block.ids == FIXED).all() for block in blocks)
            ):
                yield (
                    f"The {process} of {fleet.name} stays at its starting values, since {leader.name}, with "
                    "which it is shared, has no such parameters. Give it an index of its own."
                )
