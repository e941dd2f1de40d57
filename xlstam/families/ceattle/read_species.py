"""Each species' biology."""

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import InputError, listed
from xlstam.families.ceattle.control import Control, Shape
from xlstam.families.ceattle.names import DYNAMICS
from xlstam.families.ceattle.records import Record
from xlstam.models.ceattle.data import Species
from xlstam.models.ceattle.options import CeattleOptions, of_species
from xlstam.models.ceattle.parameters import BOUNDS


def read_species(control: Control, options: CeattleOptions) -> list[Species]:
    dynamics = [shape.control.switch("estDynamics", DYNAMICS, 0) for shape in control.shapes]
    maturity = _one_row_each(control, "maturity", "the proportion mature", dynamics, 0.0)
    females = _one_row_each(control, "sex_ratio", "the proportion female", dynamics, 0.5)
    mortality = control.by_species("M1_base", ("Species", "Sex"), "natural mortality at age")
    found = []
    for i, shape in enumerate(control.shapes):
        record, given = shape.control, bool(dynamics[i])
        if options.recruitment_curve and shape.first_age != 1 and not given:
            raise record.error("minage", "A stock-recruit curve needs recruits of age 1. Set srr_fun to 0.")
        if (ageing_error := control.ageing_error(i)) is None:
            ageing_error = np.eye(shape.ages)
            if not given:
                control.notes.append(
                    f"age_error has no rows for {shape.name}, so its ages are taken as read exactly."
                )
        unneeded = given and not record.optional("sigma_rec_prior") > 0
        found.append(
            Species(
                shape.name,
                shape.sexes,
                shape.first_age + np.arange(shape.ages),
                record.number("spawn_month", 0, 12, 0.0 if given else None),
                1.0 if unneeded else record.positive("sigma_rec_prior"),
                control.weights(record, "pop_wt_index", i),
                control.weights(record, "ssb_wt_index", i, females_only=True),
                maturity[i],
                females[i],
                _mortality(control, shape, mortality[i], of_species(options.m1_model, i) > 0 and not given),
                ageing_error,
                record.number("other_food", 0, default=None if options.predation else 0.0),
                dynamics[i],
                _given_numbers(control, i, options) if given else None,
            )
        )
    return found


def _one_row_each(
    control: Control, sheet: str, what: str, dynamics: list[int], unknown: float
) -> list[Array]:
    """A species with given numbers can do without, and has `unknown` then."""
    rows, every = [], control.by_species(sheet, ("Species",), what)
    for shape, records, given in zip(control.shapes, every, dynamics, strict=True):
        if given and not records:
            control.notes.append(f"{sheet} has no row for {shape.name}, so {what} is taken as {unknown:g}.")
            rows.append(np.full(shape.ages, unknown))
            continue
        if not records:
            raise control.lacking(sheet, f"found no row for {shape.name}. Give {what} at each age.")
        if len(records) > 1:
            raise records[1].error("Species", f"Row {records[0].line} has that species too. Keep one.")
        # Maturity only scales SSB, so Rceattle's users may have put fecundity in it.
        most = np.inf if sheet == "maturity" else 1.0
        rows.append(records[0].series(shape.ages, what, np.nan if given else None, most))
        if np.isnan(rows[-1]).any():
            records[0].note("Species", f"where {what} of {shape.name} is blank, it is taken as {unknown:g}.")
            rows[-1] = np.nan_to_num(rows[-1], nan=unknown)
        if rows[-1].max() > 1:
            where = records[0].where_bin(int(rows[-1].argmax()))
            control.notes.append(f"{where}: {what} is above 1, and SSB is scaled by it. Is it a percentage?")
    return rows


def _mortality(control: Control, shape: Shape, records: list[Record], estimated: bool) -> Array:
    values = np.full((shape.sexes, shape.ages), np.nan)
    least, most = np.exp(BOUNDS["ln_M1"]) if estimated else (1e-300, np.inf)
    for record in records:
        values[shape.sexes_of(record)] = row = record.series(shape.ages, "M1")
        for age in np.flatnonzero((row < least * (1 - 1e-12)) | (row > most * (1 + 1e-12))):
            advice = (
                f"An estimated M1 must start from {least:g} to {most:g}" if estimated else "Give more than 0"
            )
            raise InputError(f"found {row[age]:g} for M1. {advice}.", record.where_bin(int(age)))
    if np.isnan(values).any():
        raise control.lacking("M1_base", f"found no M1 for every sex of {shape.name}. Add a row.")
    return values.ravel()


def _given_numbers(control: Control, i: int, options: CeattleOptions) -> Array:
    keys, shape = ("Species_name?", "Species", "Sex", "Year"), control.shapes[i]
    records = control.by_species("NByageFixed", keys, "the numbers at age that estDynamics asks for")[i]
    records = [record for record in records if record.whole("Year") != 0]
    values = control.yearly(records, shape, "a number of fish", np.nan, control.projection_year)
    count, gaps = len(control.years), np.asarray(np.isnan(values).all(axis=1))
    if gaps[:count].all():
        span = f"{control.first_year} to {control.last_year}"
        raise control.lacking("NByageFixed", f"found no numbers of {shape.name} for {span}. Add those rows.")
    if (blanks := np.isnan(values[:count]).any(axis=1)).any():
        control.notes.append(
            f"NByageFixed lacks some or all numbers of {shape.name} for {listed(control.years[blanks])}. As "
            "in Rceattle they are taken as 0, so those fish neither eat nor are eaten."
        )
    if gaps[count:].any():
        then = "it is absent in them, as in Rceattle. Add them, or set Behaviour to intended"
        if options.intended:
            then = "it stays at the last numbers given"
            for year in count + np.flatnonzero(gaps[count:]):
                values[year] = values[year - 1]
        if options.predation:
            control.notes.append(f"NByageFixed lacks projection years for {shape.name}, so {then}.")
    return np.nan_to_num(values)
