"""Each fleet's observations: catches, indices, compositions and sex ratios."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import InputError
from xlstam.families.ceattle.control import Control, Shape
from xlstam.families.ceattle.records import Record, where_all
from xlstam.models.ceattle.data import NO_ROWS, Role, Rows, Spread, accumulation
from xlstam.workbook.book import label

_FLEET = ("Fleet_name?", "Fleet_code", "Species?")
KEYS = {
    "index_data": (*_FLEET, "Year", "Month", "Selectivity_block?", "Observation", "Log_sd"),
    "catch_data": (*_FLEET, "Year", "Month?", "Selectivity_block?", "Catch", "Log_sd"),
    "comp_data": (*_FLEET, "Sex", "Age0_Length1", "Year", "Month", "Sample_size"),
    "emp_sel": (*_FLEET, "Sex", "Year"),
    "sex_ratio_data": (*_FLEET, "Year", "Month", "Age?", "Proportion_female", "SD"),
}
_LARGE_SD = 3.0  # of a logarithm: a 95% interval of 360 times either way


class Observations:
    """The rows of the data sheets, by fleet."""

    def __init__(self, control: Control, species: Sequence[int]) -> None:
        self.control = control
        self.rows: dict[str, list[list[Record]]] = {sheet: [[] for _ in species] for sheet in KEYS}
        for sheet, keys in KEYS.items():
            for record in control.tables.records(sheet, keys):
                year = record.whole("Year")
                if sheet != "emp_sel" and not control.first_year <= abs(year) <= control.last_year:
                    continue
                if record.optional("Fleet_code") > len(species) and (sheet == "emp_sel" or year < 0):
                    continue
                self.rows[sheet][record.whole("Fleet_code", 1, len(species)) - 1].append(record)
        self._species = species

    def _of(self, sheet: str, f: int) -> list[Record]:
        """A fleet's rows, which from now on count as used."""
        for record in self.rows[sheet][f]:
            if record.value("Species") is not None and self.control.species_of(record) != self._species[f]:
                raise record.error(
                    "Species", f"In fleet_control, fleet {f + 1} has species {self._species[f] + 1}."
                )
            if sheet != "emp_sel":
                record.take()
        return self.rows[sheet][f]

    def has_index(self, f: int) -> bool:
        return any(record.whole("Year") > 0 for record in self.rows["index_data"][f])

    def series(
        self, f: int, name: str, role: Role, spread: Spread, in_blocks: bool, dated: bool = True
    ) -> Rows:
        """A fishery's catch, or an index. One that is not `dated` is of the whole year."""
        sheet, column = ("catch_data", "Catch") if role == Role.Fishery else ("index_data", "Observation")
        if role == Role.Off:
            for record in self.rows["catch_data"][f]:
                record.take()
        stray = [r for r in self.rows["catch_data"][f] if r.whole("Year") > 0]
        if role == Role.Survey and dated and stray:
            self.control.notes.append(
                f"{where_all(stray, 'Fleet_code')}: {name} is a Survey by Fleet_type, so its catch is left "
                "out."
            )
        if not (records := self._of(sheet, f)):
            return NO_ROWS
        values = np.array([record.optional(column) for record in records])
        used = np.array([record.whole("Year") > 0 for record in records])
        counted = used & (role != Role.Off)
        for record in _picked(records, counted & ~(values >= 0) & (role == Role.Fishery)):
            raise record.error(
                column, "Give the catch, 0 for no fishing, or a negative Year to leave it out."
            )
        if role == Role.Survey and (skipped := _picked(records, counted & ~(values > 0))):
            self.control.notes.append(f"{where_all(skipped, column)}: an index must be above 0 to be fitted.")
        sd = np.array([record.optional("Log_sd") for record in records])
        if spread == Spread.Fixed:
            self._check_sd(_picked(records, counted & (values > 0)), column)
        years = [record.whole("Year") for record in records]
        if role == Role.Fishery and len(set(years)) < len(years):
            twice = next(r for i, r in enumerate(records) if years[i] in years[:i])
            self.control.notes.append(
                f"{twice.where('Year')}: a second catch for one year is not added to the first; "
                "each is fitted as the whole."
            )
        blocks = [record.whole("Selectivity_block") if in_blocks else 1 for record in records]
        return _rows(records, role if dated else Role.Fishery, values[:, None], sd, blocks)

    def _check_sd(self, records: list[Record], column: str) -> None:
        large = [record for record in records if record.positive("Log_sd") > _LARGE_SD]
        # An sd in the observation's own units gives a plausible CV.
        absolute = [
            r for r in large if r.number("Log_sd") > 10 and 0.005 < r.number("Log_sd") / r.number(column) < 2
        ]
        if 2 * len(absolute) > len(records):
            sd, value = absolute[0].number("Log_sd"), absolute[0].number(column)
            raise InputError(
                f"found {sd:,.6g} for 'Log_sd', beside {value:,.0f} for '{column}'. That looks like a "
                "standard deviation in the observation's own units, such as tonnes, and 'Log_sd' is that of "
                f"its logarithm. In all {len(large)} such rows use SQRT(LN(1 + (sd / {column})^2)), which "
                f"here is {math.sqrt(math.log1p((sd / value) ** 2)):.3f}.",
                where_all(large, "Log_sd"),
            )
        if large:
            self.control.notes.append(
                f"{where_all(large, 'Log_sd')}: 'Log_sd' is above {_LARGE_SD:g}. It is the standard "
                "deviation of a logarithm, about the CV. So large a one pulls the fit upwards, by the bias "
                "term; to leave a row out, make its Year negative."
            )

    def compositions(self, f: int, shape: Shape, role: Role) -> tuple[Rows, ...]:
        """One table for each way of counting sexes, by age and by length."""
        groups: dict[tuple[int, bool], list[Record]] = {}
        for record in self._of("comp_data", f):
            sex = shape.sex(record, most=3) if shape.sexes > 1 else shape.sex(record, most=3) * 0
            groups.setdefault((sex, bool(record.whole("Age0_Length1", 0, 1))), []).append(record)
        tables = []
        for (sex, by_length), records in groups.items():
            bins = (shape.lengths if by_length else shape.ages) * (2 if sex == 3 else 1)
            places = _composition_columns(records[0], bins)
            counts = np.array(
                [record.series(len(places), "a composition", 0.0, places=places) for record in records]
            )
            totals = counts.sum(axis=1)
            sizes = np.array([record.number("Sample_size", 0) for record in records])
            counted = (role != Role.Off) & (sizes > 0) & [record.whole("Year") > 0 for record in records]
            for trouble, rows in (
                ("has no fish, and is left out", totals == 0),
                (
                    f"has fish beyond its {bins} bins. They count in its total only",
                    counts[:, bins:].any(axis=1),
                ),
            ):
                if found := _picked(records, rows & counted):
                    self.control.notes.append(f"{where_all(found, 'Year')}: this composition {trouble}.")
            shares = counts[:, :bins] / np.where(totals > 0, totals, 1.0)[:, None]
            tables.append(_rows(records, role, shares, sizes * (totals > 0), sex=sex, by_length=by_length))
        return tuple(tables)

    def given_selectivity(self, f: int, shape: Shape) -> Array:
        return np.nan_to_num(self.control.yearly(self._of("emp_sel", f), shape, "a selectivity", 0.0))

    def sex_ratios(self, f: int, shape: Shape, role: Role) -> Rows:
        if not (records := self._of("sex_ratio_data", f)):
            return NO_ROWS
        if shape.sexes == 1:
            raise records[0].error(
                "Fleet_code", f"Sex ratios need two sexes, and 'nsex' is 1 for {shape.name}."
            )
        values = np.array([[record.number("Proportion_female", 0, 1)] for record in records])
        ages = [-1 if record.value("Age") is None else shape.age_bin(record, "Age") for record in records]
        return _rows(records, role, values, np.array([record.positive("SD") for record in records]), ages)


def accumulated(rows: Rows, first: int, last: int) -> Rows:
    """A composition whose bins before `first` and after `last`, counted from 0, are added to those."""
    bins = rows.values.shape[1] // (2 if rows.sex == 3 else 1)
    kept = range(max(first, 0), min(last + 1, bins))
    if len(kept) == bins:
        return rows
    values = rows.values.reshape(len(rows), -1, bins) @ accumulation(bins, kept).T
    return replace(rows, values=values.reshape(len(rows), -1), kept=kept)


def _picked(records: Sequence[Record], mask: np.ndarray) -> list[Record]:
    return [records[i] for i in np.flatnonzero(mask).tolist()]


def _rows(
    records: list[Record],
    role: Role,
    values: Array,
    precision: Array,
    labels: Sequence[int] = (),
    sex: int = 0,
    by_length: bool = False,
) -> Rows:
    years = np.array([record.whole("Year") for record in records])
    unused = 0.0 if role == Role.Off else None
    months = [0.0 if role == Role.Fishery else record.number("Month", 0, 12, unused) for record in records]
    blocks = np.array(labels or [1] * len(records))
    return Rows(np.abs(years), np.array(months), values, precision, years > 0, blocks, sex, by_length)


def _composition_columns(record: Record, bins: int) -> list[int]:
    table, numbered = record.table, {}
    for place, title in table.titles.items():
        if match := re.fullmatch(r"comp(\d+)", label(str(title))):
            numbered[int(match[1])] = table.place(str(title)) or place
    if lacking := [number for number in range(1, bins + 1) if number not in numbered]:
        raise InputError(
            f"found no column headed 'Comp_{lacking[0]}', and row {record.line} has {bins} bins. Add it.",
            table.sheet.where(table.cell(table.header, max(table.titles))),
        )
    return [numbered[number] for number in sorted(numbered)]
