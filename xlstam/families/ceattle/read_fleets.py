"""The fleet_control sheet: what each fleet is, and how its selectivity and catchability are modelled."""

import math
import re
from dataclasses import replace

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import InputError, listed
from xlstam.families.ceattle import names
from xlstam.families.ceattle.control import Control, unique_names
from xlstam.families.ceattle.read_predation import covariate
from xlstam.families.ceattle.read_rows import Observations, accumulated
from xlstam.families.ceattle.read_selectivity import read_selectivity, sharing_index
from xlstam.families.ceattle.records import Record
from xlstam.models.ceattle.data import (
    Catchability,
    Distribution,
    Fleet,
    Form,
    Link,
    Role,
    Rows,
    Selectivity,
    Spread,
    Variation,
)
from xlstam.models.ceattle.options import CeattleOptions
from xlstam.models.ceattle.parameters import BOUNDS
from xlstam.workbook.book import label

_KEYS = ("Fleet_name", "Fleet_code", "Fleet_type", "Species", "Selectivity")


def fleet_records(control: Control) -> list[Record]:
    table = control.tables.switches("fleet_control", _KEYS, "the fleets and surveys", either_way=True)
    if not table.records:
        raise InputError(
            "found no fleets under a header with Fleet_name and Fleet_code. Add them.", table.sheet.where()
        )
    for code, record in enumerate(table.records, 1):
        if record.whole("Fleet_code") != code:
            raise record.error("Fleet_code", f"Fleets are numbered in order, so this one is {code}.")
    return table.records


def uses_environment(records: list[Record]) -> bool:
    words = {str(int(link)) for link in (Link.Environmental, Link.AR1)} | {"environmental", "ar1"}
    return any(label(record.text("Catchability")) in words for record in records)


class _FleetReader:
    def __init__(
        self, control: Control, records: list[Record], options: CeattleOptions, environment: Array
    ) -> None:
        self.control, self.records, self.options, self.environment = control, records, options, environment
        self.species = [control.species_of(record) for record in records]
        self.observations = Observations(control, self.species)
        self.titles = unique_names([_name(record, f) for f, record in enumerate(records)])

    def fleet(self, f: int) -> Fleet:
        record = self.records[f]
        if (role := record.switch("Fleet_type", names.ROLES)) != Role.Off:
            return self._fleet(f, role)
        record.dismiss()
        try:
            return self._fleet(f, role)
        except InputError as fault:
            record.note(
                "Fleet_type", f"{self.titles[f]} is Off, so a fault of its inputs is passed over: {fault}"
            )
        weights = np.zeros((len(self.control.years), self.control.shapes[self.species[f]].columns))
        selectivity = Selectivity(Form.Fixed, sharing_index(record, "Selectivity_index"), given=weights)
        catchability = Catchability(group=sharing_index(record, "Q_index"))
        return Fleet(self.titles[f], role, self.species[f], selectivity, weights, catchability=catchability)

    def _fleet(self, f: int, role: Role) -> Fleet:
        control, observations, record, i = self.control, self.observations, self.records[f], self.species[f]
        shape, name = control.shapes[i], self.titles[f]
        if label(record.text("Selectivity_dimension")) not in ("", "age"):
            raise record.error(
                "Selectivity_dimension", "xlstam has selectivity by Age only, as it has no growth model."
            )
        form = record.switch("Selectivity", names.FORMS, Form.Fixed if role == Role.Off else None)
        if form == Form.Fixed:
            selectivity = Selectivity(form, given=observations.given_selectivity(f, shape))
        else:
            selectivity = read_selectivity(record, form, role, shape, self.options, control.first_year)
        catchability = Catchability()
        if role == Role.Off or (
            role == Role.Survey and (observations.has_index(f) or record.value("Catchability") is not None)
        ):
            catchability = _catchability(record, role, self.environment, self.options, control.notes)
        spread, sd = _spread(record, role)
        in_blocks = Variation.Block in (selectivity.variation, catchability.variation)
        fleet = Fleet(
            name,
            role,
            i,
            selectivity,
            control.weights(record, "Weight_index", i),
            record.switch("Weight1_Numbers2", names.UNITS) == names.UNITS["Numbers"],
            catchability,
            observations.series(f, name, role, spread, in_blocks),
            spread,
            sd,
            sex_ratios=observations.sex_ratios(f, shape, role),
            projected_share=record.number("proj_F_prop", 0, default=0.0) if role == Role.Fishery else 0.0,
        )
        fleet = self._with_compositions(f, fleet)
        _check_coverage(control, record, fleet)
        _check_index_distribution(record, fleet)
        return fleet

    def _with_compositions(self, f: int, fleet: Fleet) -> Fleet:
        record, shape = self.records[f], self.control.shapes[fleet.species]
        if not (compositions := self.observations.compositions(f, shape, fleet.role)):
            return fleet
        distribution = Distribution.MultinomialAFSC
        if fleet.role != Role.Off and record.table.has("Comp_loglike"):
            distribution = record.switch("Comp_loglike", names.DISTRIBUTIONS)
        least = -math.inf if distribution == Distribution.DirichletMultinomial else 0
        ageing_error = to_length = None
        if (index := record.whole("Ageing_error_index", 1, default=fleet.species + 1)) != fleet.species + 1:
            ageing_error = self.control.ageing_error(fleet.species, index)
            if ageing_error is None:
                raise record.error("Ageing_error_index", f"age_error has no such matrix for {shape.name}.")
        if any(rows.by_length for rows in compositions):
            to_length = self.control.transition(record, "Age_transition_index", fleet.species)
        return replace(
            fleet,
            compositions=tuple(self._accumulated(record, fleet, rows) for rows in compositions),
            distribution=distribution,
            composition_weight=record.number(
                "Comp_weights", least, default=None if record.table.has("Comp_weights") else 1.0
            ),
            age_to_length=to_length,
            ageing_error=ageing_error,
        )

    def _accumulated(self, record: Record, fleet: Fleet, rows: Rows) -> Rows:
        """Rceattle 5's columns count bins. The old ones hold ages, and Rceattle 4.0.1 ignores them."""
        shape, young, old = self.control.shapes[fleet.species], "Comp_accum_young", "Comp_accum_old"
        bins, offset = shape.lengths if rows.by_length else shape.ages, 1
        if in_ages := record.value(young) is None and record.value(old) is None:
            if rows.by_length:
                return rows
            young, old, offset = "Accumatation_age_lower", "Accumatation_age_upper", shape.first_age
        first = max(record.whole(young, 0, default=0) - offset, 0)
        last = min((record.whole(old, 0, default=0) or bins + offset) - offset, bins - 1)
        if (first, last) == (0, bins - 1) or fleet.role == Role.Off:
            return rows
        if in_ages and not self.options.intended:
            record.note(
                young if first else old,
                f"as in Rceattle, '{young}' and '{old}' are not applied to {fleet.name}. To add its younger "
                "and older fish to those ages, set Behaviour to intended.",
            )
            return rows
        if first >= last:
            raise record.error(young if first else old, f"That leaves fewer than two of the {bins} bins.")
        return accumulated(rows, first, last)

    def index_of(self, f: int, fishery: Fleet) -> Fleet:
        """A fishery's own index, such as its catch per effort, as a survey that borrows its selectivity."""
        record, name = self.records[f], f"{fishery.name} index"
        catchability = _catchability(record, Role.Survey, self.environment, self.options, self.control.notes)
        spread, sd = _spread(record, Role.Survey)
        in_blocks = catchability.variation == Variation.Block
        series = self.observations.series(f, name, Role.Survey, spread, in_blocks, dated=False)
        fleet = Fleet(
            name,
            Role.Survey,
            fishery.species,
            Selectivity(Form.Fixed),
            fishery.weights,
            fishery.in_numbers,
            catchability,
            series,
            spread,
            sd,
            fishery=f,
        )
        _check_index_distribution(record, fleet)
        self.control.notes.append(
            f"The index of {fishery.name} is fitted as '{name}', with the fishery's selectivity. As in "
            "Rceattle 5 it follows the year's mean numbers, whatever its Month."
        )
        return fleet


def read_fleets(
    control: Control, records: list[Record], options: CeattleOptions, environment: Array
) -> tuple[Fleet, ...]:
    """The workbook's fleets, and after them the fisheries' indices."""
    reader = _FleetReader(control, records, options, environment)
    fleets = [reader.fleet(f) for f in range(len(records))]
    indexed = [
        f for f, one in enumerate(fleets) if one.role == Role.Fishery and reader.observations.has_index(f)
    ]
    return (*fleets, *(reader.index_of(f, fleets[f]) for f in indexed))


def _name(record: Record, f: int) -> str:
    if record.table.transposed and not record.table.has("Fleet_name"):
        line = record.table.lines[record.line]
        return (
            str(line[min(line)]).strip()
            if min(line) < (record.table.place("Fleet_code") or 0)
            else f"Fleet {f + 1}"
        )
    return record.text("Fleet_name") or f"Fleet {f + 1}"


def _catchability(
    record: Record, role: Role, environment: Array, options: CeattleOptions, notes: list[str]
) -> Catchability:
    survey, time = role == Role.Survey, "Time_varying_q"
    link = record.switch("Catchability", names.LINKS, None if survey else Link.Fixed)
    with_prior = link == Link.EstimatedWithPrior
    needed = (survey and link != Link.Analytical) or with_prior
    value = record.positive("Q_prior", "it is q, or its start") if needed else record.optional("Q_prior")
    sd = record.positive("Q_sd_prior") if with_prior or (survey and link == Link.AR1) else math.nan
    variation, covariates = Variation.Off, tuple[int, ...]()
    if not survey:
        link = link if link <= Link.Analytical else Link.Fixed
    elif link == Link.Environmental:
        words = re.split("[ ,;]+", record.text(time))
        numbers = [float(word) if word.isdecimal() else math.nan for word in words]
        covariates = tuple(sorted({covariate(record, time, environment, number) for number in numbers}))
    elif link == Link.AR1:
        covariates = (covariate(record, time, environment),)
        # Rceattle reads the same cell again, as the kind of time variation.
        variation = (
            Variation.IID
            if options.intended or covariates[0] < 2
            else Variation(covariates[0] + 1)
            if covariates[0] < 4
            else Variation.Off
        )
        if variation != Variation.IID:
            notes.append(
                f"{record.where(time)}: as in Rceattle, this column number also fixes some of the AR1 "
                "deviations at 0. Make the index the first column of env_data, or set Behaviour to intended."
            )
    else:
        choices = {word: one for word, one in names.VARIATIONS.items() if one <= Variation.RandomWalk}
        variation = record.switch(time, choices, Variation.Off)
        if variation and link not in (Link.Estimated, Link.EstimatedWithPrior):
            notes.append(
                f"{record.where(time)}: q varies in time only with Catchability 1 or 2, so here it does not."
            )
            variation = Variation.Off
    penalised = variation not in (Variation.Off, Variation.Block) or (survey and link == Link.AR1)
    deviation_sd = record.positive(f"{time}_sd_prior") if penalised else math.nan
    return Catchability(
        link, sharing_index(record, "Q_index"), value, sd, variation, deviation_sd, covariates
    )


def _spread(record: Record, role: Role) -> tuple[Spread, float]:
    if role == Role.Off:
        return Spread.Analytical, math.nan
    kind = "catch" if role == Role.Fishery else "index"
    choices = {
        word: one for word, one in names.SPREADS.items() if kind == "index" or one != Spread.Analytical
    }
    if (spread := record.switch(f"Estimate_{kind}_sd", choices, Spread.Fixed)) != Spread.Estimated:
        return spread, math.nan
    least, most = np.exp(BOUNDS[f"{kind}_ln_sd"])
    return spread, record.number(f"{kind.capitalize()}_sd_prior", least, most)


def _check_index_distribution(record: Record, fleet: Fleet) -> None:
    name, rows = "Index_distribution", fleet.series.where(fleet.series.used)
    if (
        fleet.role != Role.Survey
        or not len(rows)
        or not (kind := record.switch(name, names.INDEX_DISTRIBUTIONS, 0))
    ):
        return
    # A normal index has its sd in its own units. One that is a thousandth of it was meant as a logarithm's.
    normal = kind >= names.INDEX_DISTRIBUTIONS["Normal"] and fleet.spread == Spread.Fixed
    if not (normal and (rows.precision < 1e-3 * rows.values[:, 0]).all()):
        raise record.error(
            name, "xlstam has the Lognormal only. Give that, with the index's CV as its Log_sd."
        )
    title = record.table.titles[record.table.place(name) or 0]
    record.note(
        name,
        f"'{title}' {record.text(name)} is not applied, and {fleet.name} is fitted as lognormal. Its Log_sd "
        "is far too small to be in the index's own units.",
    )


def _check_coverage(control: Control, record: Record, fleet: Fleet) -> None:
    """Observations that the model could only predict as 0, and years whose F nothing pins down."""
    if fleet.role == Role.Off:
        return

    def years(rows: Rows) -> Array:
        return rows.years[rows.used & (np.nansum(rows.values, axis=1) > 0)]

    if fleet.role == Role.Survey and not len(fleet.series) and not fleet.compositions:
        control.notes.append(f"{record.where('Fleet_type')}: {fleet.name} has no index and no compositions.")
    if fleet.selectivity.given is not None:
        blind = control.years[~fleet.selectivity.given.any(axis=1)]
        if (unseen := np.intersect1d(blind, years(fleet.series))).size:
            raise record.error(
                "Selectivity", f"emp_sel gives {fleet.name} none for {listed(unseen)}. Add rows."
            )
        if (unseen := np.intersect1d(blind, [y for rows in fleet.compositions for y in years(rows)])).size:
            control.notes.append(
                f"emp_sel gives {fleet.name} no selectivity for its compositions of {listed(unseen)}."
            )
    if (
        fleet.role == Role.Fishery
        and (gaps := np.setdiff1d(control.years, fleet.series.years[fleet.series.used])).size
    ):
        control.notes.append(
            f"{fleet.name} has no catch for {listed(gaps)}, so its F there rests on the other data alone. "
            "If it did not fish, give a catch of 0."
        )
