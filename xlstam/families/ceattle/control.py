"""The control sheet, and the tables by species and age that its dimensions let one read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlstam import limits
from xlstam.engine.objective import Array
from xlstam.errors import InputError, listed
from xlstam.families.ceattle.records import Record, Tables
from xlstam.inputs.inputs import Inputs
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
