"""The sheets Observers and Usage."""

from dataclasses import replace

import numpy as np
import pandas as pd

from xlstam.errors import InputError
from xlstam.families.vpa.options import OBSERVER_TIMING
from xlstam.inputs import standard
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.labels import YEAR_WORDS, age_label, is_summary, says
from xlstam.inputs.tables import FilledCells, by_year, read_cells
from xlstam.models.vpa.crosslinked import OBSERVERS
from xlstam.models.vpa.data import RECORD_COLUMNS, Observers
from xlstam.workbook.book import Sheet, Value, label, shown
from xlstam.workbook.numbers import tidy

_FLAGS = {"1": 1.0, "yes": 1.0, "y": 1.0, "true": 1.0, "0": 0.0, "no": 0.0, "n": 0.0, "false": 0.0}


def read_observers(inputs: Inputs) -> tuple[Observers | None, pd.DataFrame | None]:
    """The records, and the usage shares with their columns named as in the records."""
    sheet, shares = inputs.claim(OBSERVERS, "Observer", "Observer records"), inputs.claim("Usage")
    if sheet is None:
        return None, None
    if shares is None:
        return _read_records(inputs, sheet, set()), None
    usage = standard.required(
        by_year(shares), shares, "a column Year, and one for each fleet and gear factor"
    )
    observers = _read_records(inputs, sheet, {label(name) for name in usage.columns})
    known = {label(name): name for name in (*observers.records.Fleet, *observers.flags.columns)}
    names = {
        name: known.get(label(name), known.get(label(name).removeprefix("fleet"), name))
        for name in usage.columns
    }
    inputs.register("Usage", replace(usage, columns={names[name]: c for name, c in usage.columns.items()}))
    return observers, usage.frame.rename(columns=names)


def _read_records(inputs: Inputs, sheet: Sheet, in_usage: set[str]) -> Observers:
    view = FilledCells(sheet)
    top = next(
        (row for row, cells in view.rows.items() if any(says(v, YEAR_WORDS) for v in cells.values())), 0
    )
    columns = _columns(view, top)
    ages = sorted(name for name in columns if isinstance(name, int))
    if not ages or "Effort" not in columns:
        raise InputError(
            "found no header with Year, Effort and ages. Give a row for each record, under: Year, Fleet, "
            "Effort, each gear factor, and each age.",
            sheet.where(),
        )
    below = [r for r in view.order if r > top and not is_summary(next(iter(view.rows[r].values())))]
    rows = dict(enumerate(row for row in below if any(view.has_number(row, columns[age]) for age in ages)))
    if not rows:
        raise InputError("found no record with a catch. Add some.", sheet.where((top + 1, columns[ages[0]])))

    at_ages = [columns[age] for age in ages]
    for column in sorted({c for row in rows.values() for c in view.rows[row] if view.has_number(row, c)}):
        heading, among = view.rows[top].get(column), min(at_ages) < column < max(at_ages)
        if column not in at_ages and (among or not isinstance(heading, str)) and not is_summary(heading):
            raise view.error(
                "found {found} above a column of numbers. Give its age or its name.", top, column
            )

    def values(name: str) -> list[Value | None]:
        return [view.rows[row].get(columns[name]) for row in rows.values()]

    flags = {}
    for name in (n for n in columns if isinstance(n, str) and n not in (*RECORD_COLUMNS, "Fleet", "Record")):
        read = [_FLAGS.get(shown(value).strip("' ").lower()) for value in values(name)]
        if None not in read:
            flags[name] = read
        elif label(name) in in_usage:
            advice = "found {found}. Give 1 if the vessel has this gear, and 0 if not."
            raise view.error(advice, rows[read.index(None)], columns[name])
        else:
            where = sheet.where((top, columns[name]))
            inputs.notes.append(f"{where}: '{name}' is not a gear factor of 0 and 1, so it is not read.")
    fleets: list[Value | None] = values("Fleet") if "Fleet" in columns else ["Fleet 1"] * len(rows)
    if None in fleets:
        raise view.error("found {found}. Name the fleet.", rows[fleets.index(None)], columns["Fleet"])
    named = [tidy(value) if isinstance(value, str) else shown(value) for value in fleets]
    named = [f"Fleet {name}" if name.isdigit() else name for name in named]
    spelling = {label(name): name for name in reversed(named)}

    numeric = {name: columns[name] for name in (*RECORD_COLUMNS, *ages) if name in columns}
    frame = inputs.register(OBSERVERS, read_cells(sheet, rows, numeric, (top, columns["Year"]))).frame
    start, end = inputs.settings[OBSERVER_TIMING]
    records = frame.reindex(columns=RECORD_COLUMNS).fillna({"Weight": 1.0, "Start": start, "End": end})
    records["Fleet"] = [spelling[label(name)] for name in named]
    return Observers(records, pd.DataFrame(flags, frame.index), frame[ages].set_axis(np.array(ages), axis=1))


def _columns(view: FilledCells, top: int) -> dict[int | str, int]:
    """Each heading's column: ages as numbers, and xlstam's own headings in its own spelling."""
    spelling = {label(name): name for name in (*RECORD_COLUMNS, "Fleet", "Record")}
    spelling |= dict.fromkeys(YEAR_WORDS, "Year")
    columns: dict[int | str, int] = {}
    for column, value in view.rows.get(top, {}).items():
        age, bare = age_label(value), label(str(value).partition("(")[0])
        name = age[0] if age else spelling.get(bare, tidy(str(value)))
        if name in columns:
            raise view.error("found {found} a second time. Keep one such column.", top, column)
        if not is_summary(value):
            columns[name] = column
    return columns
