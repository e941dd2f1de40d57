"""An Rceattle workbook as CEATTLE's data and options."""

from dataclasses import replace

from xlstam.errors import InputError
from xlstam.families.ceattle.control import Control
from xlstam.families.ceattle.options import OPTIONS, gives_m1_model, read_options, refuse
from xlstam.families.ceattle.read_fleets import fleet_records, read_fleets, uses_environment
from xlstam.families.ceattle.read_predation import (
    mark_unused_environment,
    read_environment,
    read_stomachs,
    with_feeding,
)
from xlstam.families.ceattle.read_species import read_species
from xlstam.families.ceattle.records import Record, where_all
from xlstam.families.ceattle.unused import unused_notes
from xlstam.inputs.inputs import Inputs
from xlstam.models.ceattle.data import CeattleData, Role
from xlstam.models.ceattle.options import CeattleOptions, of_species


def read_workbook(inputs: Inputs) -> tuple[CeattleData, CeattleOptions]:
    control = Control(inputs)
    options = _with_m1_row(control, read_options(inputs.settings, len(control.shapes)), inputs)
    first, last = (
        options.suitability_first_year or control.first_year,
        options.suitability_last_year or control.last_year,
    )
    if not control.first_year <= first <= last <= control.last_year:
        setting = OPTIONS[
            "suitability_last_year"
            if control.first_year <= first <= control.last_year
            else "suitability_first_year"
        ]
        span = f"{control.first_year} to {control.last_year}"
        raise refuse(
            inputs.settings, setting, f"found the years {first} to {last}. Give a range within {span}."
        )
    _refuse_age_at_length(control)
    records = fleet_records(control)
    species = read_species(control, options)
    environment = read_environment(control, options, bool(options.predation) or uses_environment(records))
    stomachs = read_stomachs(control, options) if options.predation else ()
    if options.predation:
        predators = {one.predator for one in stomachs if any(one.shares)}
        predators |= {i for i in range(len(species)) if of_species(options.suitability, i)}
        species = with_feeding(control, species, environment, predators, options.intended)
    fleets = read_fleets(control, records, options, environment)
    years = control.first_year, control.last_year, control.projection_year
    data = CeattleData(*years, tuple(species), fleets, environment, stomachs)
    _check_fleets(control, data, options, records)
    if environment.size:
        eating = (one.bioenergetics for one in species if one.bioenergetics)
        used = {one.covariate for one in eating if one.equation != 4}
        mark_unused_environment(control, used.union(*(one.catchability.covariates for one in fleets)))
    control.notes += unused_notes(control.tables)
    return data, options


def _with_m1_row(control: Control, options: CeattleOptions, inputs: Inputs) -> CeattleOptions:
    """Old workbooks say in `control` whether M1 is estimated, and Rceattle 4.0.1 no longer reads it."""
    records = [shape.control for shape in control.shapes]
    models = tuple(record.whole("est_M1", 0, 3, 0) for record in records)
    used = tuple(of_species(options.m1_model, i) for i in range(len(records)))
    if not any(models) or all(theirs in (0, ours) for theirs, ours in zip(models, used, strict=True)):
        return options
    asked = " ".join(map(str, models))
    if gives_m1_model(inputs.settings):
        records[0].note("est_M1", f"'est_M1' {asked} is not applied, since the setting M1_model is given.")
    elif options.intended:
        records[0].note("est_M1", f"'est_M1' is applied, as M1_model {asked}.")
        return replace(options, m1_model=models)
    else:
        records[0].note(
            "est_M1",
            "as in Rceattle, 'est_M1' is not applied, and M1 is fixed. To estimate it, set M1_model to "
            f"{asked}.",
        )
    return options


def _refuse_age_at_length(control: Control) -> None:
    for record in control.tables.records("caal_data", ("Fleet_code?", "Species?", "Year?", "Length?")):
        year = record.whole("Year", default=control.first_year)
        if control.first_year <= year <= control.last_year and record.optional("Sample_size") != 0:
            raise InputError(
                "caal_data (conditional age at length) needs estimated growth, which xlstam does not have. "
                "Delete its rows to fit the model without them.",
                record.where("Fleet_code"),
            )


def _check_fleets(
    control: Control, data: CeattleData, options: CeattleOptions, records: list[Record]
) -> None:
    for i, species in enumerate(data.species):
        fleets = [data.fleets[f] for f in data.fleets_of(i) if data.fleets[f].role != Role.Off]
        if not species.dynamics and not any(
            (one.series.used & (one.series.values[:, 0] > 0)).any() for one in fleets
        ):
            raise InputError(
                f"{species.name} has no catch or index from {data.first_year} to {data.last_year}. Give it a "
                "fleet with rows in catch_data or index_data.",
                records[0].table.sheet.where(),
            )
        surveys = [one for one in fleets if one.role == Role.Survey]
        if not species.dynamics and surveys and not any(one.series.used.any() for one in surveys):
            control.notes.append(
                f"index_data has no rows in use for {species.name}, so no survey bears on its size or trend."
            )
        fisheries = data.fleets_of(i, Role.Fishery)
        share = sum(data.fleets[f].projected_share for f in fisheries)
        if options.rule.number and data.is_advisable(i) and abs(share - 1) > 1e-6:
            where = where_all([records[f] for f in fisheries], "proj_F_prop")
            found = f"the fisheries' shares of {species.name}'s projected F add up to {share:g}"
            if not share:
                raise InputError(f"{found}, so the harvest rule has no fleet. Make them add up to 1.", where)
            control.notes.append(f"{where}: {found}, not 1.")
