"""What a layout reads from, and the way back from a model's complaint to the user's cell."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from xlstam.errors import DataError, InputError, listed
from xlstam.inputs.run_record import earlier_run
from xlstam.inputs.settings import Settings
from xlstam.inputs.tables import Found
from xlstam.workbook.book import NOT_CALCULATED, Book, Sheet, label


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
        self._tables: dict[str, Found] = {}
        self._skipped: set[str] = set()
        self.registered: dict[str, Found] = {}

    def register(self, name: str, table: Found) -> Found:
        """Remember where the table that models call `name` was found."""
        self._tables[label(name)] = self.registered[name] = table
        self.notes += table.notes
        return table

    def claim(self, name: str, *other_names: str) -> Sheet | None:
        """A model's own sheet, which is then taken for nothing else. Claim it before reading the stock."""
        sheet = self.book.find(name, *other_names)
        if sheet is not None:
            self._skipped.add(sheet.name)
        return sheet

    def skip(self, sheet: Sheet, why: str) -> None:
        self._skipped.add(sheet.name)
        self.notes.append(f"{sheet.where()}: {why}")

    def unread(self) -> list[str]:
        """A note naming the user's sheets of numbers that were not read, in case one is misnamed."""
        read = self._skipped | {table.sheet.name for table in self._tables.values()}
        names = [
            repr(sheet.name)
            for sheet in self.book.sheets
            if not (sheet.made_by or sheet.name in read or label(sheet.name) in ("settings", "setting"))
            and sum(isinstance(value, float) for value in sheet.values.values()) > 3
        ]
        return (
            [f"Not read, as no input of this run: sheet {listed(names, 20)}."]
            if names and "catch" in self._tables
            else []
        )

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Turn a DataError raised inside into an InputError that names the sheet and cells."""
        try:
            yield
        except DataError as error:
            where = self.settings.where(error.table) or f"{self.book.path.name}, {error.where}"
            if table := self._tables.get(label(error.table)):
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
