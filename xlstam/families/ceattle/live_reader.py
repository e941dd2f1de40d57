"""Reads a live sheet's inputs back, so that `check` can compute its formulas' values again."""

import re

import numpy as np

from xlstam.engine.objective import Array
from xlstam.families.ceattle.live_bands import FIRST_COLUMN, titled
from xlstam.families.ceattle.live_predation import PREFERENCES, RATION_SERIES, RESPONSES, response_note
from xlstam.families.ceattle.live_sheet import RESPONSE_CELL, live_sheet
from xlstam.models.ceattle.accounts import Accounts, FleetAccount, SpeciesAccount
from xlstam.models.ceattle.feeding_accounts import FeedingAccount, Predator, SizePreference
from xlstam.reports.live import LiveReader
from xlstam.workbook.book import Book, Sheet
from xlstam.workbook.new_sheet import NewSheet


def rebuild(book: Book, sheet: Sheet) -> NewSheet:
    blocks = _Blocks(sheet)
    return blocks.reader.confirm_layout(live_sheet(blocks.accounts()))


class _Blocks:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.reader = sheet, LiveReader(sheet)
        self.bands = sorted(
            (cell[0], match[1], int(match[2]) - 1)
            for text, cell in self.reader.texts.items()
            if cell[1] == FIRST_COLUMN and (match := re.fullmatch(r"(Species|Fleet) (\d+): results", text))
        )
        if not self.bands or self.bands[0][1] != "Species":
            raise self.reader.changed(
                f"found no block titled '{titled('Species', 0, 'results')}' in its place"
            )
        self.years = list(self.reader.required(titled("Species", 0, "inputs")).rows)
        count = sum(kind == "Species" for _, kind, _ in self.bands)
        self.labels = [
            list(self.reader.required(titled("Species", i, "weights")).columns) for i in range(count)
        ]
        self.weights = tuple(self.by_age("Species", i, "weights", i) for i in range(count))

    def has(self, kind: str, number: int, what: str) -> bool:
        return titled(kind, number, what) in self.reader.texts

    def values(self, kind: str, number: int, what: str, columns: tuple[int, ...], rows: int = 0) -> Array:
        """`columns` are the widths that it may have. By default it has a row for each year."""
        found = self.reader.required(title := titled(kind, number, what))
        if len(found.rows) != (rows or len(self.years)) or len(found.columns) not in columns:
            raise self.reader.changed(f"the block '{title}' has changed its size")
        return np.array(
            [[self.reader.number((r, c)) for c in found.columns.values()] for r in found.rows.values()]
        )

    def by_age(self, kind: str, number: int, what: str, species: int, rows: int = 0) -> Array:
        return self.values(kind, number, what, (len(self.labels[species]),), rows)

    def accounts(self) -> Accounts:
        feeding, species = self._feeding(), list[SpeciesAccount]()
        for position, (row, kind, i) in enumerate(self.bands):
            if kind != "Species":
                continue
            if i != len(species):
                raise self.reader.changed(f"found no block titled '{titled(kind, len(species), 'results')}'")
            fleets = []
            for top, other, f in self.bands[position + 1 :]:
                if other != "Fleet":
                    break
                tables = (self.by_age(other, f, what, i) for what in ("selectivity", "weights"))
                series = self.values(other, f, "inputs", (1, 2, 3))
                fleets.append(FleetAccount(f, str(self.sheet.values.get((top, 1), "")), series, *tables))
            species.append(self._species(i, str(self.sheet.values.get((row, 1), "")), fleets, feeding))
        return Accounts(np.array(self.years), tuple(species), feeding)

    def _species(
        self, i: int, name: str, fleets: list[FleetAccount], feeding: FeedingAccount | None
    ) -> SpeciesAccount:
        kind, labels, formula = "Species", self.labels[i], None
        if self.has(kind, i, "given numbers"):
            given = self.by_age(kind, i, "given numbers", i)
        else:
            given = self.by_age(kind, i, "first year", i, 1)
            second = self.reader.required(titled(kind, i, "numbers")).cell(self.years[1], labels[-1])
            formula = self.sheet.formulas.get(second)
        return SpeciesAccount(
            name,
            labels,
            2 if isinstance(labels[0], str) else 1,
            self.values(kind, i, "inputs", (3,)),
            given,
            feeding.m1[i] + feeding.m2(i) if feeding and i in feeding.m1 else self.by_age(kind, i, "M", i),
            self.weights[i],
            self.by_age(kind, i, "SSB per fish", i),
            fleets=tuple(fleets),
            floored=formula is not None and formula.text.startswith("MAX("),
        )

    def _feeding(self) -> FeedingAccount | None:
        every = range(len(self.labels))
        if not any(self.has("Prey", i, "mean numbers") for i in every):
            return None
        notes = {response_note(response): response for response in RESPONSES}
        if (response := notes.get(str(self.sheet.values.get(RESPONSE_CELL)))) is None:
            raise self.reader.changed("found no note here that names the predators' response", RESPONSE_CELL)
        predators = {p: self._predator(p) for p in every if self.has("Predator", p, "ration")}
        eaten = {k for k in every if self.has("Prey", k, "M2")}.union(
            *(one.tables for one in predators.values())
        )
        return FeedingAccount(
            *response,
            self.weights,
            {i: self.by_age("Prey", i, "mean numbers", i) for i in sorted(eaten | set(predators))},
            {k: self.by_age("Prey", k, "M1", k, 1) for k in sorted(eaten)},
            predators,
        )

    def _predator(self, p: int) -> Predator:
        kind, count, preference = "Predator", len(self.labels), None
        for form, what in PREFERENCES.items():
            if self.has(kind, p, what):
                centre, width, *shares = self.values(kind, p, what, (2 + count,), 1)[0]
                preference = SizePreference(*form, centre, width, np.array(shares))
        tables = {
            k: self.by_age(kind, p, f"suitability of species {k + 1}", k, len(self.labels[p]))
            for k in range(count)
            if preference is None and self.has(kind, p, f"food from species {k + 1}")
        }
        series = self.values(kind, p, "inputs", (2, len(RATION_SERIES)))
        return Predator(series, self.by_age(kind, p, "ration_data", p), tables, preference)
