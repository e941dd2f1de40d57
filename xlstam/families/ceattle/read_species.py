"""The control sheet, and the tables of each species' biology."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlstam import limits
from xlstam.engine.objective import Array
from xlstam.errors import InputError, listed
from xlstam.families.ceattle.names import DYNAMICS
from xlstam.families.ceattle.records import Record, Tables
from xlstam.inputs.inputs import Inputs
from xlstam.models.ceattle.data import Species
from xlstam.models.ceattle.options import CeattleOptions, of_species
from xlstam.models.ceattle.parameters import BOUNDS
from xlstam.workbook.book import label, shown
from xlstam.workbook.numbers import tidy

_CONTROL = ("nspp", "styr", "endyr", "projyr", "nsex", "nages", "minage", "spawn_month")
_MOST_SPECIES, _MOST_LENGTHS = 50, 1000


@dataclass(frozen=True)
class Shape:
    """A species' dimensions, against which every row that names it is checked."""

    name: str
    sexes: int
    ages: int
    first_age: int
    control: Record

    @property
    def lengths(self) -> int:
        return self.control.whole("nlengths", 1, _MOST_LENGTHS)

    @property
    def columns(self) -> int:
        return self.sexes * self.ages

    def sex(self, record: Record, name: str = "Sex", most: int = 0) -> int:
        """0 for every sex, 1 for females, 2 for males."""
        if (sex := record.whole(name, 0, most or 2, None if record.table.has(name) else 0)) > 1 == self.sexes:
            raise record.error(name, f"{self.name} has one sex, by 'nsex'. Give 0.")
        return sex

    def sexes_of(self, record: Record) -> slice:
        return slice(sex - 1, sex) if (sex := self.sex(record)) else slice(None)

    def has_age(self, record: Record, name: str) -> bool:
        return self.first_age <= record.whole(name) < self.first_age + self.ages

    def age_bin(self, record: Record, name: str) -> int:
        return record.whole(name, self.first_age, self.first_age + self.ages - 1) - self.first_age


def unique_names(names: Sequence[str]) -> list[str]:
    """Names that repeat get their position added, since results are labelled by them."""
    keys = [label(name) for name in names]
    return [name if keys.count(label(name)) == 1 else f"{name} ({i})" for i, name in enumerate(names, 1)]


class Control:
    """The years and species of a workbook, and its tables that are laid out by species and age."""

    def __init__(self, inputs: Inputs) -> None:
        self.tables, self.notes = Tables(inputs.book, inputs.notes), inputs.notes
        self._weights: dict[int, Array] = {}
        self._transitions: dict[tuple[int, int], Array] = {}
        table = self.tables.switches("control", _CONTROL, "the years and each species' ages")
        if not table.records:
            raise InputError(
                "found no rows called nspp, styr and endyr with values beside them.", table.sheet.where()
            )
        first = table.records[0]
        count = first.whole("nspp", 1, _MOST_SPECIES)
        if count > len(table.records):
            raise first.error(
                "nspp", f"The sheet has columns for {len(table.records)}. Give each species one."
            )
        self.first_year = first.whole("styr", 1, 9999)
        self.last_year = first.whole("endyr", self.first_year + 1, self.first_year + limits.YEARS)
        self.projection_year = first.whole("projyr", self.last_year, self.last_year + limits.YEARS)
        self.years = np.arange(self.first_year, self.last_year + 1)
        records, top = table.records[:count], min(filter(None, map(table.place, _CONTROL)))
        above = [[v for row, v in sorted(table.lines[one.line].items()) if row < top] for one in records]
        names = [
            (tidy(cells[-1]) if isinstance(cells[-1], str) else shown(cells[-1])) if cells else f"Species {i}"
            for i, cells in enumerate(above, 1)
        ]
        self.shapes = [
            Shape(name, r.whole("nsex", 1, 2), r.whole("nages", 2, limits.AGES), r.whole("minage", 0, 100), r)
            for name, r in zip(unique_names(names), records, strict=True)
        ]
        for record in records:
            if record.value("L50_mat_len") is not None:
                raise record.error(
                    "L50_mat_len", "Maturity at length needs estimated growth. Clear the cell."
                )
        if extra := table.records[count:]:
            first.note(
                "nspp", f"nspp is {count}, so the further {len(extra)} of the sheet's columns are not used."
            )
        for record in extra:
            record.dismiss()

    def species_of(self, record: Record, name: str = "Species") -> int:
        for i, shape in enumerate(self.shapes):
            if isinstance(record.value(name), str) and label(record.text(name)) == label(shape.name):
                return i
        return record.whole(name, 1, len(self.shapes)) - 1

    def has_species(self, record: Record, name: str = "Species") -> bool:
        """A workbook that was cut down may keep rows of the species that it has lost."""
        return not (record.is_number(name) and record.optional(name) > len(self.shapes))

    def by_species(self, sheet: str, keys: Sequence[str], purpose: str = "") -> list[list[Record]]:
        groups: list[list[Record]] = [[] for _ in self.shapes]
        for record in filter(self.has_species, self.tables.records(sheet, keys, purpose)):
            groups[self.species_of(record)].append(record)
        return groups

    def lacking(self, sheet: str, message: str) -> InputError:
        found = self.tables.sheet(sheet)
        return InputError(message, found.where() if found else f"{self.tables.book.path.name}, sheet {sheet}")

    def yearly(
        self, records: Sequence[Record], shape: Shape, what: str, blank: float | None = None, last: int = 0
    ) -> Array:
        """[year, column], NaN without a row. Year 0 is every year, and of two rows the later holds."""
        last = last or self.last_year
        values = np.full((last - self.first_year + 1, shape.sexes, shape.ages), np.nan)
        seen: dict[tuple[int, int], tuple[Record, Array]] = {}
        for record in records:
            year = record.whole("Year")
            if year == 0 or self.first_year <= year <= last:
                row = record.series(shape.ages, what, blank)
                earlier = seen.setdefault((year, shape.sex(record)), (record, row))
                if earlier[1] is not row and not np.array_equal(earlier[1], row, equal_nan=True):
                    self.notes.append(
                        f"{record.where('Year')} repeats row {earlier[0].line}, and replaces it."
                    )
                values[year - self.first_year if year else slice(None), shape.sexes_of(record)] = row
        return values.reshape(len(values), -1)

    @cached_property
    def _weight_rows(self) -> dict[int, list[Record]]:
        groups: dict[int, list[Record]] = {}
        keys = ("Wt_name?", "Wt_index", "Species", "Sex", "Year")
        for record in filter(self.has_species, self.tables.records("weight", keys, "the weights at age")):
            rows = groups.setdefault(index := record.whole("Wt_index"), [])
            rows.append(record)
            if (owner := self.species_of(rows[0])) != self.species_of(record):
                raise record.error(
                    "Species", f"Wt_index {index} belongs to species {owner + 1}. Use a new index."
                )
        return groups

    def weights(self, record: Record, name: str, species: int, females_only: bool = False) -> Array:
        """The series of weights that a cell names by its index."""
        own = {
            index: rows for index, rows in self._weight_rows.items() if self.species_of(rows[0]) == species
        }
        if (index := record.whole(name)) not in own:
            advice = f"In the weight sheet, {self.shapes[species].name} has Wt_index {listed(own) or 'none'}."
            raise record.error(name, advice)
        if index not in self._weights:
            self._weights[index] = self.yearly(own[index], self.shapes[species], "a weight")
        values = self._weights[index]
        needed = values[:, : self.shapes[species].ages] if females_only else values
        if (gaps := np.isnan(needed).any(axis=1)).any():
            raise InputError(
                f"Wt_index {index} lacks weights for {listed(self.years[gaps])}. "
                "Give every year and sex a row, or give Year 0 for all years.",
                own[index][0].where("Wt_index"),
            )
        return np.nan_to_num(values)

    def transition(self, record: Record, name: str, species: int) -> Array:
        """[sex, age, length]"""
        keys, shape = (
            ("Age_transition_name?", "Age_transition_index", "Species", "Sex", "Age"),
            self.shapes[species],
        )
        index = record.whole(name)
        if (index, species) not in self._transitions:
            rows = self.by_species("age_trans_matrix", keys)[species]
            rows = [
                row
                for row in rows
                if row.whole("Age_transition_index") == index and shape.has_age(row, "Age")
            ]
            if not rows:
                raise record.error(name, f"age_trans_matrix has no such matrix for {shape.name}.")
            self._transitions[index, species] = matrix = np.zeros((shape.sexes, shape.ages, shape.lengths))
            for row in rows:
                shares = row.series(shape.lengths, "a share at length", 0.0)
                matrix[shape.sexes_of(row), shape.age_bin(row, "Age")] = shares / (shares.sum() or 1.0)
        return self._transitions[index, species]

    @cached_property
    def _ageing_rows(self) -> list[list[Record]]:
        return self.by_species(
            "age_error", ("Species", "True_age", "Ageing_error_index?", "Ageing_error_name?")
        )

    def ageing_error(self, species: int, index: int | None = None) -> Array | None:
        """[true age, age read]. Rows without an Ageing_error_index have their species' number for one."""
        shape, own = self.shapes[species], species + 1
        rows = [
            row
            for row in self._ageing_rows[species]
            if row.whole("Ageing_error_index", default=own) == (index or own)
            and shape.has_age(row, "True_age")
        ]
        if not rows:
            return None
        matrix = np.zeros((shape.ages, shape.ages))
        for row in rows:
            shares = row.series(shape.ages, "a share read at an age", 0.0)
            matrix[shape.age_bin(row, "True_age")] = shares / (shares.sum() or 1.0)
        if (empty := np.flatnonzero(~matrix.any(axis=1))).size:
            note = (
                f"{rows[0].table.sheet.where()} has nothing for {shape.name} of age "
                f"{listed(empty + shape.first_age)}, so those fish are missing from its predicted "
                "compositions."
            )
            if note not in self.notes:
                self.notes.append(note)
        return matrix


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
