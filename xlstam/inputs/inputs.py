"""What a layout reads from, and the way back from a model's complaint to the user's cell."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from xlstam.errors import DataError, InputError, listed
from xlstam.inputs.finding.layout import RANGE, Layout
from xlstam.inputs.finding.origins import Origins
from xlstam.inputs.finding.pointing import Pointer
from xlstam.inputs.run_record import KEPT_COMMAND, earlier_run
from xlstam.inputs.settings import Setting, Settings
from xlstam.inputs.tables import Found
from xlstam.workbook.book import NOT_CALCULATED, Book, Sheet, label

_OWN_SHEETS = ("settings", "setting", "runs")


class Inputs:
    def __init__(self, book: Book, overrides: Mapping[str, object] | None = None) -> None:
        self.book = book = _calculated(book)
        self.settings = Settings(book.find("Settings", "Setting"), overrides, earlier_run(book))
        self.notes: list[str] = []
        if book.calculation.get("calcMode") == "manual" and book.calculation.get("calcOnSave") in (
            "0",
            "false",
        ):
            self.notes.append(
                "The workbook is saved without recalculation. If its tables hold formulas, press F9 and save."
            )
        self.registered: dict[str, Found] = {}
        self.listed: set[str] = set()  # those of them that the layout does not know of
        self.claimed: set[str] = set()  # sheets
        self.searched: Layout | None = None
        self._skipped: set[str] = set()

    @property
    def layout(self) -> Layout:
        """The workbook's tables and their likely roles. They are looked for when first needed."""
        if self.searched is None or self.searched.book is not self.book:
            self.searched = Layout(self.book, self.settings, self.claimed)
        return self.searched

    def register(self, name: str, table: Found, listed: bool = True) -> Found:
        """Remember where the table that models call `name` was found."""
        self.registered[name] = table
        if listed:
            self.listed.add(name)
        self.notes += [note for note in table.notes if note not in self.notes]
        return table

    def claim(self, name: str, *other_names: str) -> Sheet | None:
        """A model's own sheet, which is then taken for nothing else. Claim it before reading the stock.

        The setting 'NAME range' may point at its cells instead.
        """
        setting = RANGE.of(name)
        if setting in self.settings:
            where = self.settings.where(setting.name) or ""
            return Pointer(self.settings[setting], where, Origins(self.book)).excerpt()
        sheet = self.book.find(name, *other_names)
        if sheet is not None and sheet.name not in self.claimed:
            self.claimed.add(sheet.name)
            if self.searched:
                self.searched.candidates = [
                    c for c in self.searched.candidates if c.used_as or c.block.sheet is not sheet
                ]
        return sheet

    def from_command(self, setting: Setting[Any]) -> bool:
        """Whether --set gave it, now or in the run whose results the workbook holds."""
        return self.settings.origin(setting) in ("command", KEPT_COMMAND)

    def skip(self, sheet: Sheet, why: str) -> None:
        self._skipped.add(sheet.name)
        self.notes.append(f"{sheet.where()}: {why}")

    def unread_sheets(self) -> list[Sheet]:
        read = self._skipped | self.claimed | {table.sheet.name for table in self.registered.values()}
        if self.searched:
            read |= {sheet.name for sheet in self.searched.timings.sheets}
            read |= {one.block.sheet.name for one in self.searched.candidates if one.used_as}
        return [
            s for s in self.book.sheets if not (s.made_by or s.name in read or label(s.name) in _OWN_SHEETS)
        ]

    def unread(self) -> list[str]:
        """A note naming the sheets and tables of numbers that were not read, in case one is misnamed."""
        sheets = [s for s in self.unread_sheets() if sum(isinstance(v, float) for v in s.values.values()) > 3]
        if self.searched is None and "Catch" not in self.registered:
            return []
        names = [f"sheet {listed((repr(sheet.name) for sheet in sheets), 20)}"] if sheets else []
        whole = {sheet.name for sheet in sheets}
        names += [
            one.block.address
            for one in (self.searched.candidates if self.searched else ())
            if one.block.form == "table" and one.block.sheet.name not in whole and one.passed_over
        ]
        names += self.searched.loose_numbers() if self.searched else []
        return [f"Not read, as no input of this run: {listed(names)}."] if names else []

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Turn a DataError raised inside into an InputError that names the sheet and cells."""
        try:
            yield
        except DataError as error:
            where = self.settings.where(error.table) or f"{self.book.path.name}, {error.where}"
            tables = {label(name): table for name, table in self.registered.items()}
            if table := tables.get(label(error.table)):
                where = table.sheet.where(*dict.fromkeys(table.cell(*cell) for cell in error.cells))
                where += error.where.removeprefix(error.table)
            raise InputError(error.message, where) from error


def _calculated(book: Book) -> Book:
    """Compute the formulas that have no stored value.

    Libraries that write formulas store either nothing or a 0, and ask Excel to calculate on loading.
    """
    doubtful = (
        (NOT_CALCULATED, 0.0)
        if book.calculation.get("fullCalcOnLoad") in ("1", "true")
        else (NOT_CALCULATED,)
    )
    sheets = [sheet for sheet in book.sheets if not sheet.made_by]
    cells = [
        (sheet.name, cell)
        for sheet in sheets
        for cell in sheet.formulas
        if sheet.values.get(cell) in doubtful
    ]
    if not cells:
        return book
    from xlstam.formula.calculate import recompute

    copies = {sheet.name: replace(sheet, values=dict(sheet.values)) for sheet in book.sheets}
    book = replace(book, sheets=list(copies.values()))
    for name, cell in cells:
        copies[name].values[cell] = NOT_CALCULATED
    for (name, cell), value in recompute(book, cells).items():
        copies[name].values[cell] = value
    return book
