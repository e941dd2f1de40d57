"""Reads the configuration sheet. Blocks are found by their titles; a missing one takes SAM's default."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from xlstam.errors import InputError, listed
from xlstam.families.sam.configuration_sheet import BY_FLEET, FLEETS, STOCK, TABLES
from xlstam.families.sam.data_sheets import fleet_named
from xlstam.inputs.labels import age_label, year_label
from xlstam.inputs.settings import Setting, Settings
from xlstam.models.sam.configuration import (
    NONE,
    ConfigurationError,
    SamConfiguration,
    default_configuration,
    refuse_other_ages,
)
from xlstam.models.sam.fleets import Fleet
from xlstam.models.sam.setup import usable
from xlstam.models.stock import Integers
from xlstam.models.stock_data import StockData
from xlstam.workbook.book import Sheet, label, shown
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import number_at

_TITLES = {label(block.title): field for field, block in TABLES.items()} | {label(FLEETS): "fleets"}
_TITLES |= {label(setting.name): field for field, setting in STOCK.items()}


class ConfigurationReader:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.notes = sheet, list[str]()
        titled = sorted(
            (column, row, _TITLES[label(value)])
            for (row, column), value in sheet.values.items()
            if isinstance(value, str) and label(value) in _TITLES
        )
        if not titled:
            raise InputError(
                "found none of its tables, such as 'F states'. Delete the sheet, and `fit` writes a new one.",
                sheet.where(),
            )
        self.left, self.tops = titled[0][0], dict[str, int]()
        for column, row, field in titled:
            if column == self.left and self.tops.setdefault(field, row) != row:
                raise InputError("this title comes twice. Keep one.", sheet.where((row, column)))
        self.labelled = sorted(row for row, column in sheet.values if column == self.left)
        self.cells: dict[tuple[str, str, int | None], Cell] = {}  # by field, fleet and age

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Turn a ConfigurationError raised inside into an InputError that names the cell."""
        try:
            yield
        except ConfigurationError as error:
            field = "catch_scales" if error.field == "scaled_years" else error.field
            title = (self.tops[field], self.left) if field in self.tops else None
            cell = self.cells.get((field, error.fleet, error.age), title)
            raise InputError(error.message, self.sheet.where(cell) if cell else self.sheet.where()) from error

    def configuration(self, data: StockData, fleets: Sequence[Fleet]) -> SamConfiguration:
        ages = self._ages()
        fleets = usable(data, fleets, ages, [])
        if "fleets" in self.tops:
            listed_fleets = self._fleet_rows("fleets", fleets, [f for f in fleets if f.kind != "summed"])
            fleets = [fleet for _, fleet in listed_fleets]
        if ages is not None:
            refuse_other_ages(ages, fleets)
        usual = default_configuration(data, fleets, ages)
        changes: dict[str, Any] = self._by_fleet(fleets, usual)
        for field, setting in STOCK.items():
            if field in self.tops and (value := self._value(setting, (self.tops[field], self.left + 1))):
                changes[field] = value
        for field in (field for field in TABLES if field in self.tops):
            changes |= self._table(field, fleets, usual.ages)
        return replace(usual, **changes)

    def _value(self, setting: Setting[Any], cell: Cell) -> Any:
        settings = Settings()
        if cell in self.sheet.values:
            settings.add_cell(setting, self.sheet, cell)
        return settings[setting]

    def _rows(self, field: str) -> list[int]:
        """Those with a label, between a block's header and the next title."""
        top = self.tops[field]
        end = min((row for row in self.tops.values() if row > top), default=np.inf)
        rows = [row for row in self.labelled if top + 1 < row < end]
        columns = self._header(field)
        for row, column in self.sheet.values:
            if top + 1 < row < end and column in columns and row not in rows:
                raise InputError(
                    "this row has no label. Give it one, or clear it.", self.sheet.where((row, column))
                )
        return rows

    def _header(self, field: str) -> list[int]:
        columns = [self.left + 1]
        while (self.tops[field] + 1, columns[-1]) in self.sheet.values:
            columns.append(columns[-1] + 1)
        return columns[:-1]

    def _ages(self) -> Integers | None:
        ages, first = None, ""
        for field in (field for field in TABLES if field in self.tops):
            cells = [(self.tops[field] + 1, column) for column in self._header(field)]
            own = [(age_label(self.sheet.values[cell]) or (NONE,))[0] for cell in cells]
            place = self.sheet.where((self.tops[field] + 1, self.left + 1))
            if not own or own[0] < 0 or own != list(range(own[0], own[0] + len(own))):
                raise InputError(
                    f"the ages of '{TABLES[field].title}' belong here, one after the other.", place
                )
            if ages is None:
                ages, first = np.array(own), TABLES[field].title
                self.cells["ages", "", None] = cells[0]
            elif own != ages.tolist():
                raise InputError(
                    f"'{TABLES[field].title}' has {len(own)} ages, {own[0]} to {own[-1]}, but '{first}' has "
                    f"{len(ages)}, {ages[0]} to {ages[-1]}. Make them agree.",
                    place,
                )
        return ages

    def _fleet_rows(
        self, field: str, fleets: Sequence[Fleet], needed: Sequence[Fleet]
    ) -> list[tuple[int, Fleet]]:
        found, unknown = dict[str, tuple[int, Fleet]](), []
        for row in self._rows(field):
            if (fleet := fleet_named(self.sheet.values[row, self.left], fleets)) is None:
                unknown.append(row)
            elif found.setdefault(fleet.name, (row, fleet))[0] != row:
                raise InputError(
                    f"{fleet.name} comes twice. Keep one row.", self.sheet.where((row, self.left))
                )
        if lacking := [fleet.name for fleet in needed if fleet.name not in found]:
            title = TABLES[field].title if field in TABLES else FLEETS
            raise InputError(
                f"'{title}' has rows for {len(needed) - len(lacking)} of the data's {len(needed)} fleets. "
                f"Add {listed(lacking)}; or delete the sheet, and `fit` writes one with SAM's defaults.",
                self.sheet.where((unknown[0] if unknown else self.tops[field], self.left)),
            )
        for row in unknown:
            name = shown(self.sheet.values[row, self.left])
            if not any(name in note for note in self.notes):
                self.notes.append(
                    f"{self.sheet.where((row, self.left))}: not used, as no data are called {name}."
                )
        return list(found.values())

    def _by_fleet(self, fleets: Sequence[Fleet], usual: SamConfiguration) -> dict[str, Any]:
        if "fleets" not in self.tops:
            return {}
        top, changes = self.tops["fleets"], {}
        columns = {
            label(str(self.sheet.values[top + 1, column])): column for column in self._header("fleets")
        }
        rows = self._fleet_rows("fleets", fleets, [])
        for field, (setting, kinds) in BY_FLEET.items():
            values = list(getattr(usual, field))
            for i, (row, fleet) in enumerate(rows):
                if fleet.kind in kinds and (column := columns.get(label(setting.name))):
                    self.cells[field, fleet.name, None] = row, column
                    value = self._value(setting, (row, column))
                    values[i] = values[i] if value is None else value
            changes[field] = tuple(values)
        known = {label(setting.name) for setting, _ in BY_FLEET.values()}
        for column in (column for name, column in columns.items() if name not in known):
            headings = listed(setting.name for setting, _ in BY_FLEET.values())
            raise InputError(f"the columns here are {headings}.", self.sheet.where((top + 1, column)))
        return changes

    def _keys(self, field: str, row: int, ages: Integers, fleet: str = "") -> Integers:
        keys = []
        for column, age in enumerate(ages.tolist(), self.left + 1):
            self.cells[field, fleet, age] = row, column
            number = number_at(self.sheet, (row, column))
            if number % 1 > 0 or number >= 1e6:
                raise InputError(
                    f"found {number:g}. Give a whole number, or a blank.", self.sheet.where((row, column))
                )
            keys.append(int(number) if number >= 0 else NONE)
        if isinstance(self.sheet.values.get(beyond := (row, self.left + 1 + len(ages))), float):
            raise InputError(
                f"found more than {len(ages)} values, for the ages {ages[0]} to {ages[-1]}.",
                self.sheet.where(beyond),
            )
        return np.array(keys)

    def _table(self, field: str, fleets: Sequence[Fleet], ages: Integers) -> dict[str, Any]:
        rows = self._rows(field)
        if field == "numbers_sd":
            if len(rows) != 1:
                place = self.sheet.where((self.tops[field], self.left))
                raise InputError(f"found {len(rows)} rows where 1 belongs, labelled Stock.", place)
            return {field: self._keys(field, rows[0], ages)}
        if field == "catch_scales":
            years = [year_label(self.sheet.values[row, self.left], True) for row in rows]
            for row in (row for row, year in zip(rows, years, strict=True) if year is None):
                found = shown(self.sheet.values[row, self.left])
                raise InputError(f"found {found} where a year belongs.", self.sheet.where((row, self.left)))
            table = np.array([self._keys(field, row, ages) for row in rows], dtype=int).reshape(-1, len(ages))
            return {"scaled_years": tuple(years), field: table}
        optional = field in ("power", "distances", "variance_link")
        needed = [] if optional else [fleet for fleet in fleets if fleet.kind in TABLES[field].kinds]
        table, names = np.full((len(fleets), len(ages)), NONE), [fleet.name for fleet in fleets]
        for row, fleet in self._fleet_rows(field, fleets, needed):
            table[names.index(fleet.name)] = self._keys(field, row, ages, fleet.name)
        return {field: table}
