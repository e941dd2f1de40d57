"""The user's word: a setting that points at a range, a name, a sheet or a file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import PureWindowsPath

from xlstam.errors import InputError, listed
from xlstam.inputs.finding.blocks import Block
from xlstam.inputs.finding.candidates import full_name
from xlstam.inputs.finding.groups import Seasonal
from xlstam.inputs.finding.lines import at, year_at
from xlstam.inputs.finding.meaning import ideas_of
from xlstam.inputs.finding.origins import Origins, overlap
from xlstam.inputs.finding.roles import CV, FORMS, SE, SURVEY, Form
from xlstam.inputs.finding.whole_sheet import read_whole
from xlstam.inputs.labels import age_label, are_short_years
from xlstam.inputs.tables import FilledCells, around, grid
from xlstam.workbook.book import Sheet, label
from xlstam.workbook.cells import LAST_COLUMN, LAST_ROW, Range

_EVERYTHING = Range(1, 1, LAST_ROW, LAST_COLUMN)
_GROUP = re.compile(r"(.+?) ?\[([^\[\]]+)\]")
_CELLS = re.compile(r"\$?[A-Za-z]{1,3}\$?\d{1,7}(:\$?[A-Za-z]{1,3}\$?\d{1,7})?")


class Pointer:
    """`where` names the setting, for messages."""

    def __init__(self, text: str, where: str, origins: Origins) -> None:
        self.where, self.origins = where, origins
        self.text = text = text.strip().removeprefix("=")
        self.group = ""
        if self._sheet(text) is None and (match := _GROUP.fullmatch(text)):
            text, self.group = match[1], match[2]
        self.sheet, self.area = self._place(text)

    def _place(self, text: str) -> tuple[Sheet, Range]:
        book = self.origins.book
        sheets = [sheet for sheet in book.sheets if not sheet.made_by]
        name, _, cells = text.rpartition("!")
        if name and _CELLS.fullmatch(cells.strip()) and (sheet := self._sheet(name)):
            return sheet, _range(cells)
        named = [
            (sheet, area)
            for own, (on, area) in self.origins.named
            for sheet in sheets
            if own.lower() == cells.lower()
            and sheet.name.lower() == on
            and (not name or sheet is self._sheet(name))
        ]
        if len(named) > 1:
            raise self.error(f"several sheets have a name '{cells}'. Write it as {named[0][0].name}!{cells}.")
        if named:
            return named[0]
        if sheet := self._sheet(text):
            return sheet, _EVERYTHING
        if _CELLS.fullmatch(text) and len(sheets) == 1:
            return sheets[0], _range(text)
        raise self.error(
            f"found no range, name, sheet or file '{text}'. Write a range as Sheet1!A3:K20. "
            f"The sheets are: {listed((sheet.name for sheet in sheets), 20)}."
        )

    def _sheet(self, name: str) -> Sheet | None:
        book, name = self.origins.book, name.strip()
        if len(name) > 1 and name[0] == name[-1] == "'":
            name = name[1:-1].replace("''", "'")
        stem = re.sub(r"(?i)\.(csv|tsv|txt|dat)$", "", PureWindowsPath(name).name)
        sheets = [sheet for sheet in book.sheets if not sheet.made_by]
        tests: list[Callable[[Sheet], bool]] = [
            lambda sheet: sheet.name == name,
            lambda sheet: label(full_name(book, sheet)) == label(name),
            lambda sheet: label(full_name(book, sheet)) in (label(stem), label(stem.rpartition(" - ")[2])),
        ]
        matches = ([sheet for sheet in sheets if test(sheet)] for test in tests)
        return next((found[0] for found in matches if len(found) == 1), None)

    def error(self, message: str) -> InputError:
        return InputError(message, self.where)

    def excerpt(self) -> Sheet:
        """The sheet without its other cells."""
        values = {cell: value for cell, value in self.sheet.values.items() if self.area.holds(*cell)}
        return replace(self.sheet, values=values)

    def covers(self, block: Block) -> bool:
        if block.sheet is not self.sheet or label(self.group) not in ("", label(block.group)):
            return False
        cells = block.places.values() or [block.corner]
        return overlap(self.area, block.area) and any(self.area.holds(*cell) for cell in cells)

    def block(self, role: str, blocks: Sequence[Block]) -> Block:
        """The table pointed at. `blocks` are those found on its sheet."""
        forms: tuple[Form, ...] = FORMS.get(role, ("table", "series", "row"))
        inside = [block for block in blocks if block.places and self.covers(block)]
        suited = next((hits for form in forms if (hits := [b for b in inside if b.form == form])), [])
        if role not in (CV, SE):
            suited = [one for one in suited if not ideas_of(one.heading) & {"cv", "se"}] or suited
        if len(suited) > 1:
            addresses = listed((f'"{block.address}"' for block in suited), 12)
            raise self.error(f"found {len(suited)} tables in {self.text}. Give one of them: {addresses}.")
        if suited and self._is_all(suited[0]):
            block = suited[0].within(self.area)
            if self.group:  # the seasons may be added up
                block.problems = [one for one in block.problems if not isinstance(one.error, Seasonal)]
            return block
        if self.group:
            raise self.error(f"found no rows for '{self.group}' in {self.text}. `xlstam inspect` lists them.")
        if not (excerpt := self.excerpt()).values:
            raise self.error(f"{self.text} is blank. Check the address.")
        if "number" in forms and len(excerpt.values) == 1:
            cell = next(iter(excerpt.values))
            return Block(self.sheet, "number", {(None, None): cell}, cell)
        if bare := self._with_labels_from_outside(excerpt, forms):
            return bare
        try:
            return replace(read_whole(excerpt, role if role in FORMS else SURVEY), sheet=self.sheet)
        except InputError as error:
            if not error.message.startswith(("found no table", "the table has no values")):
                raise
            raise self.error(
                f"found no table in {self.text}. Take its years and ages into the range, with 'Year' in the "
                "corner if the years are not calendar years."
            ) from None

    def _is_all(self, block: Block) -> bool:
        """Whether the range has no numbers in further years or ages, which the table would leave out."""
        if self.area == _EVERYTHING or block.group or block.listed:
            return True
        area, values = block.area, self.sheet.values
        outside = [
            (row, column)
            for row, column in values
            if self.area.holds(row, column)
            and not area.holds(row, column)
            and isinstance(values[row, column], float)
        ]
        down = [c for c in outside if c[0] > area.bottom and area.left <= c[1] <= area.right]
        across = [c for c in outside if c[1] > area.right and area.top <= c[0] <= area.bottom]
        further_years = across if block.turned else down
        return block.form == "row" or not further_years or bool(block.problems)

    def _with_labels_from_outside(self, excerpt: Sheet, forms: tuple[Form, ...]) -> Block | None:
        """A range of bare values takes the nearest years and ages above it and to its left."""
        area, upright = around(excerpt.values), FilledCells(self.sheet)
        if any(
            isinstance(value, str) and not value.strip()[:1].isdigit() and len(value) > 3
            for value in excerpt.values.values()
        ):
            return None
        for view in (upright, upright.other_way):
            top, left, bottom, right = (area.left, area.top, area.right, area.bottom) if view.turned else area
            rows, columns = range(top, bottom + 1), range(left, right + 1)
            years, ages = (
                _labels_before(view, rows, left, True),
                _labels_before(view.other_way, columns, top, False),
            )
            corner = view.cell(top, left)
            if years and ages and len(columns) > 1:
                return Block(
                    self.sheet,
                    "table",
                    grid(years, ages, view.turned),
                    corner,
                    view.turned,
                    _plus(view, ages, top),
                )
            if years and len(columns) == 1 and "series" in forms:
                return Block(
                    self.sheet, "series", grid(years, {None: left}, view.turned), corner, view.turned
                )
            if ages and len(rows) == 1 and "row" in forms:
                return Block(self.sheet, "row", grid({None: top}, ages, view.turned), corner, view.turned)
        return None


def _labels_before(view: FilledCells, rows: range, left: int, years: bool) -> dict[int, int]:
    """From the nearest column to the left that has calendar years, or else ages, in all these rows."""
    for column in range(left - 1, 0, -1) if len(rows) > 1 else ():
        labels = []
        for row in rows:
            age = age_label(at(view, row, column))
            if (one := year_at(view, row, column) if years else age and age[0]) is None:
                break
            labels.append(one)
        in_order = len(labels) == len(rows) and labels == list(range(labels[0], labels[0] + len(rows)))
        if in_order and (years or not are_short_years(labels)):
            return dict(zip(labels, rows, strict=True))
    return {}


def _plus(view: FilledCells, ages: dict[int, int], top: int) -> int | None:
    labels = (age_label(at(view, row, ages[max(ages)])) for row in range(top - 1, 0, -1))
    nearest = next(age for age in labels if age and age[0] == max(ages))
    return nearest[0] if nearest[1] else None


def _range(text: str) -> Range:
    top, left, bottom, right = Range.parse(text)
    return Range(min(top, bottom), min(left, right), max(top, bottom), max(left, right))
