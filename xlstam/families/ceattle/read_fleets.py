"""The fleet_control sheet: what each fleet is, and how its selectivity and catchability are modelled."""

import math
import re

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import InputError, listed
from xlstam.families.ceattle import names
from xlstam.families.ceattle.read_predation import covariate
from xlstam.families.ceattle.read_rows import Observations
from xlstam.families.ceattle.read_species import Control, Shape, unique_names
from xlstam.families.ceattle.records import Record, Records, find_sheet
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
_TIME, _TIME_SD = "Time_varying_sel", "Time_varying_sel_sd_prior"


def fleet_records(control: Control) -> list[Record]:
    sheet = find_sheet(control.book, "fleet_control", "the fleets and surveys")
    assert sheet is not None
    table = max(
        (Records(sheet, _KEYS, transposed) for transposed in (False, True)), key=lambda one: one.score
    )
    if not table.records:
        raise InputError(
            "found no fleets under a header with Fleet_name and Fleet_code. Add them.", sheet.where()
        )
    table.refuse_unsupported()
    for code, record in enumerate(table.records, 1):
        if record.whole("Fleet_code") != code:
            raise record.error("Fleet_code", f"Fleets are numbered in order, so this one is {code}.")
        if label(record.text("Selectivity_dimension")) not in ("", "age"):
            raise record.error(
                "Selectivity_dimension", "xlstam has selectivity by Age only, as it has no growth model."
            )
        record.switch("Index_distribution", {"Lognormal": 0}, 0)
    return table.records


def uses_environment(records: list[Record]) -> bool:
    links = (record.switch("Catchability", names.LINKS, Link.Fixed) for record in records)
    return any(link in (Link.Environmental, Link.AR1) for link in links)


def read_fleets(
    control: Control, records: list[Record], options: CeattleOptions, environment: Array
) -> tuple[Fleet, ...]:
    species = [control.species_of(record) for record in records]
    observations = Observations(control, species)
    titles = unique_names([_name(record, f) for f, record in enumerate(records)])
    fleets = []
    for f, (record, i, name) in enumerate(zip(records, species, titles, strict=True)):
        shape, role = control.shapes[i], record.switch("Fleet_type", names.ROLES)
        form = record.switch("Selectivity", names.FORMS, Form.Fixed if role == Role.Off else None)
        given = observations.given_selectivity(f, shape) if form == Form.Fixed else None
        selectivity = (
            Selectivity(form, given=given)
            if form == Form.Fixed
            else _selectivity(record, form, role, shape, options)
        )
        catchability = _catchability(record, role, environment, options, control.notes)
        spread, sd = _spread(record, role)
        in_blocks = Variation.Block in (selectivity.variation, catchability.variation)
        compositions = observations.compositions(f, shape, role)
        distribution = Distribution.MultinomialAFSC
        if compositions and role != Role.Off and record.table.has("Comp_loglike"):
            distribution = record.switch("Comp_loglike", names.DISTRIBUTIONS)
        least = -math.inf if distribution == Distribution.DirichletMultinomial else 0
        by_length = any(rows.by_length for rows in compositions)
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
            compositions,
            distribution,
            record.number(
                "Comp_weights",
                least,
                default=None if compositions and record.table.has("Comp_weights") else 1.0,
            ),
            control.transition(record, "Age_transition_index", i) if by_length else None,
            observations.sex_ratios(f, shape, role),
            record.number("proj_F_prop", 0, default=0.0),
        )
        _check_coverage(control, record, fleet)
        fleets.append(fleet)
    return tuple(fleets)


def _name(record: Record, f: int) -> str:
    if record.table.transposed and not record.table.has("Fleet_name"):
        line = record.table.lines[record.line]
        return (
            str(line[min(line)]).strip()
            if min(line) < (record.table.place("Fleet_code") or 0)
            else f"Fleet {f + 1}"
        )
    return record.text("Fleet_name") or f"Fleet {f + 1}"


def _group(record: Record, name: str) -> int | None:
    return None if record.value(name) is None else record.whole(name)


def _selectivity(
    record: Record, form: Form, role: Role, shape: Shape, options: CeattleOptions
) -> Selectivity:
    penalties = record.number("Sel_curve_pen1", default=0.0), record.number("Sel_curve_pen2", default=0.0)
    word = label(record.text(_TIME)) in map(label, names.VARIATIONS)
    if form == Form.NonParametric and not word and record.number(_TIME, 0) not in (0, 1):
        # The old layout kept this form's two penalty weights in these columns.
        variation, penalties = Variation.Off, (record.number(_TIME), record.number(_TIME_SD, 0))
    else:
        variation = record.switch(_TIME, names.VARIATIONS)
    if form == Form.NonParametric and variation > Variation.IID:
        raise record.error(_TIME, "NonParametric selectivity takes 0 (Off), or 1 for a random walk.")
    if form == Form.Hake and variation == Variation.Random and not options.intended:
        raise record.error(
            _TIME, "Rceattle has no such Hake selectivity. Give 1, or set Behaviour to intended."
        )
    if variation == Variation.RandomWalkAscending and form in (Form.Logistic, Form.DescendingLogistic):
        raise record.error(_TIME, "That is for DoubleLogistic selectivity. Give 4 for a random walk.")
    correlated = form in (Form.AR1_2D, Form.AR1_3D)
    if correlated and variation != Variation.Off:
        raise record.error(_TIME, "This form varies in time by itself. Give 0.")
    if form == Form.Hake and variation > Variation.Random:
        variation = Variation.Off
    penalised = role != Role.Off and (correlated or variation not in (Variation.Off, Variation.Block))
    sd = (
        record.positive(_TIME_SD, "it is the sd of the deviations")
        if penalised
        else record.optional(_TIME_SD)
    )
    by_bin = correlated or form in (Form.NonParametric, Form.Hake)
    bins = min(record.whole("N_sel_bins", 1), shape.ages) if by_bin else 0
    first = record.whole("Bin_first_selected", 0, bins or shape.ages, 1)
    group = _group(record, "Selectivity_index")
    return Selectivity(
        form, group, bins, max(first - 1, 0), variation, sd, penalties, _scaling(record, shape)
    )


def _scaling(record: Record, shape: Shape) -> range | None:
    ages = []
    for name in ("Sel_norm_bin1", "Sel_norm_bin2"):
        word = label(record.text(name))
        if word == "max":
            return range(0)
        if word in ("", "off", "none"):
            break
        ages.append(min(record.whole(name), shape.ages) - shape.first_age)
    if not ages or ages[0] < 0:
        return range(0) if ages else None
    if ages[-1] < ages[0]:
        raise record.error("Sel_norm_bin2", "Give an age of at least 'Sel_norm_bin1', or leave it blank.")
    return range(min(ages[0], shape.ages - 1), min(ages[-1], shape.ages - 1) + 1)


def _catchability(
    record: Record, role: Role, environment: Array, options: CeattleOptions, notes: list[str]
) -> Catchability:
    if role == Role.Fishery:
        return Catchability()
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
    return Catchability(link, _group(record, "Q_index"), value, sd, variation, deviation_sd, covariates)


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
