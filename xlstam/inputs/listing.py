"""The list of a workbook's tables, and what each was used as."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from xlstam.inputs.finding.candidates import Candidate, Rank
from xlstam.inputs.finding.layout import Layout
from xlstam.inputs.finding.roles import FORMS, NOT_DATA
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.tables import Found, around
from xlstam.workbook.book import Book, Sheet, label
from xlstam.workbook.cells import Range, quoted

Span = tuple[int, int] | None
_ROLE_ORDER = {role: i for i, role in enumerate(FORMS)}
_RCEATTLE = {
    label(name)
    for name in [
        "control",
        "fleet_control",
        "index_data",
        "srv_biom",
        "catch_data",
        "fsh_biom",
        "comp_data",
        "emp_sel",
        "NByageFixed",
        "age_error",
        "age_trans_matrix",
        "weight",
        "wt",
        "maturity",
        "pmature",
        "sex_ratio",
        "M1_base",
        "bioenergetics_control",
        "env_data",
        "ration_data",
        "Pyrs",
        "diet_data",
    ]
}
# The columns that hold the observations, in an Rceattle workbook.
_OBSERVATIONS = {"catchdata": "catch", "indexdata": "observation"}


@dataclass(frozen=True)
class ListedTable:
    role: str | None  # the standard sheet's name; None if the table is not used
    source: str  # a range or a file
    years: Span
    ages: Span
    total: float | None  # of the values as read
    because: str
    inferred: bool = False  # whether its role came from anything but a standard name or a setting
    sheet: str = ""
    cells: str = ""

    def to_json(self) -> dict[str, Any]:
        return {
            "role": self.role,
            "source": self.source,
            "years": self.years and list(self.years),
            "ages": self.ages and list(self.ages),
            "total": self.total,
            "because": self.because,
        }


def list_tables(inputs: Inputs) -> tuple[ListedTable, ...]:
    """Call it once the model has been read. Those that are used come first."""
    book, layout = inputs.book, inputs.searched
    own = [
        _registered(book, role, found) for role, found in inputs.registered.items() if role in inputs.listed
    ]
    if layout is None or layout.book is not book:
        own = [_registered(book, role, found) for role, found in inputs.registered.items()]
        rceattle = {sheet.name for sheet in book.sheets if label(sheet.name) in _RCEATTLE}
        return (*own, *_whole_sheets(inputs, {row.sheet for row in own}, inputs.claimed | rceattle))
    used = [_used(book, one, layout) for one in layout.candidates if one.used_as]
    used += [_derived(book, role, *how) for role, how in layout.derived.items()]
    used.sort(key=lambda row: (_ROLE_ORDER.get(row.role or "", 0.5), row.role))
    for survey, (sheet, cells) in layout.timings.used.items():
        row = _placed(book, sheet, around(cells), alone=False)
        used.append(replace(row, role=f"{survey} timing", because="its name says timings", inferred=True))
    taken = {row.sheet for row in own}
    unused = [one for one in layout.candidates if not one.used_as and one.block.sheet.name not in taken]
    claimed = _whole_sheets(inputs, taken | {row.sheet for row in used}, inputs.claimed)
    return (*used, *own, *claimed, *(_unused(book, group, layout) for group in _together(unused)))


def _together(unused: Sequence[Candidate]) -> list[list[Candidate]]:
    """The columns of one list make one line, unless they might have had a role."""
    groups: dict[object, list[Candidate]] = {}
    for one in unused:
        minor = one.block.form != "table" and (
            one.role in (None, NOT_DATA) or one.block.group or one.from_solver
        )
        groups.setdefault(
            (one.block.sheet.name, one.block.corner, one.block.form) if minor else one, []
        ).append(one)
    return list(groups.values())


def _span(labels: Sequence[Any]) -> Span:
    numbers = [int(one) for one in labels if isinstance(one, int | np.integer)]
    return (min(numbers), max(numbers)) if numbers else None


def _total(frame: pd.DataFrame) -> float:
    return float(np.nansum(frame.to_numpy(dtype=float)))


def _placed(book: Book, sheet: Sheet, area: Range, alone: bool, group: str = "") -> ListedTable:
    """A table that is `alone` in a file of its own is known by that file."""
    sheet = getattr(sheet, "whole", None) or sheet  # a block of a live sheet stands in for a sheet
    source = f"{quoted(sheet.name)}!{area.text()}"
    if book.kind == "text" and sheet.file:
        source = sheet.file if alone else f"{sheet.file}!{area.text()}"
    elif book.converted and hasattr(sheet, "lines"):
        source = sheet.file
    source += f" [{group}]" if group else ""
    return ListedTable(None, source, None, None, None, "", sheet=sheet.name, cells=area.text())


def _described(book: Book, one: Candidate, layout: Layout) -> ListedTable:
    block = one.block
    alone = book.kind == "text" and len(layout.blocks(block.sheet)) < 2
    row = _placed(book, block.sheet, block.area, alone, block.group)
    if not block.places:
        return row
    filled = block.frame.dropna(how="all")
    ages = None if one.ageless else _span(block.ages)
    return replace(row, years=_span(list(filled.index)), ages=ages, total=_total(block.frame))


def _used(book: Book, one: Candidate, layout: Layout) -> ListedTable:
    row = replace(_described(book, one, layout), role=one.used_as, because=one.because)
    if book.converted and hasattr(one.block.sheet, "lines"):
        return replace(row, because="its file's format says so")
    by_name = label(one.block.sheet.name) == label(one.used_as)
    return replace(row, inferred=one.rank > Rank.STANDARD_SHEET and not by_name)


def _unused(book: Book, group: list[Candidate], layout: Layout) -> ListedTable:
    one = group[0]
    if len(group) > 1:
        area = around(cell for other in group for cell in (other.block.area[:2], other.block.area[2:]))
        headings = ", ".join(list(dict.fromkeys(other.block.heading[:20] for other in group))[:6])
        row = _placed(book, one.block.sheet, area, alone=False)
        years, ages = _span(one.block.years), _span(one.block.ages)
        return replace(row, years=years, ages=ages, because=f"none of these is an input: {headings}")
    because = one.because
    if one.from_solver:
        because = "it is computed from Solver's changing cells"
    elif one.role not in (None, NOT_DATA) and because == one.verdict.because:
        because = f"by {because} it is {one.role}, which this run does not use"
    return replace(_described(book, one, layout), because=because)


def _derived(book: Book, role: str, frame: pd.DataFrame, parts: list[Candidate], how: str) -> ListedTable:
    rows = [_placed(book, part.block.sheet, part.block.area, alone=True) for part in parts]
    because = f"from {' and '.join(dict.fromkeys(part.used_as for part in parts))}: {how}"
    years, ages = _span(list(frame.index)), _span(list(frame.columns))
    source = " + ".join(row.source for row in rows)
    return ListedTable(role, source, years, ages, _total(frame), because, True, rows[0].sheet, rows[0].cells)


def _registered(book: Book, role: str, found: Found) -> ListedTable:
    rows = list(found.rows)
    frame = found.frame.loc[:, [column for column in found.frame.columns if column in found.columns]]
    if None in found.rows:  # one row of a table by age
        cells = (found.sheet.values.get(found.cell(None, column)) for column in found.columns)
        rows, frame = [], pd.DataFrame([value for value in cells if isinstance(value, float)])
    elif "Year" in frame.columns:  # records
        rows, frame = (
            frame["Year"].dropna().astype(int).tolist(),
            frame.loc[:, [isinstance(c, int) for c in frame]],
        )
    row = _placed(book, found.sheet, found.area, alone=True)
    because = "it has the standard name"
    return replace(
        row,
        role=role.strip(),
        years=_span(rows),
        ages=_span(list(found.columns)),
        total=_total(frame),
        because=because,
    )


def _whole_sheets(inputs: Inputs, listed: set[str], wanted: set[str]) -> list[ListedTable]:
    """Sheets that a model reads in a way of its own, as CEATTLE does all of its."""
    rows = []
    for sheet in inputs.book.sheets:
        if sheet.name in wanted and sheet.values and sheet.name not in listed and not sheet.made_by:
            top = min(row for row, _ in sheet.values)
            headings = {label(str(value)): cell[1] for cell, value in sheet.values.items() if cell[0] == top}

            def numbers(
                heading: str | None, sheet: Sheet = sheet, headings: dict[str, int] = headings
            ) -> list[float]:
                column = headings.get(heading or "")
                return [v for (_, c), v in sheet.values.items() if c == column and isinstance(v, float)]

            years = _span([int(year) for year in numbers("year") if year > 0])
            observed = numbers(_OBSERVATIONS.get(label(sheet.name)))
            row = _placed(inputs.book, sheet, around(sheet.values), alone=True)
            total = sum(observed) if observed else None
            rows.append(
                replace(row, role=sheet.name, years=years, total=total, because="it has the standard name")
            )
    return rows
