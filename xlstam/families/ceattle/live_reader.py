"""Reads a live sheet's inputs back, so that `check` can compute its formulas' values again."""

import re

import numpy as np

from xlstam.engine.objective import Array
from xlstam.families.ceattle.live_sheet import FIRST_COLUMN, live_sheet, titled
from xlstam.models.ceattle.accounts import Accounts, FleetAccount, SpeciesAccount
from xlstam.reports.live import LiveReader
from xlstam.workbook.book import Book, Sheet
from xlstam.workbook.new_sheet import NewSheet


def rebuild(book: Book, sheet: Sheet) -> NewSheet:
    reader = LiveReader(sheet)
    bands = sorted(
        (cell[0], match[1], int(match[2]) - 1)
        for text, cell in reader.texts.items()
        if cell[1] == FIRST_COLUMN and (match := re.fullmatch(r"(Species|Fleet) (\d+): results", text))
    )
    if not bands or bands[0][1] != "Species":
        raise reader.changed(f"found no block titled '{titled('Species', 0, 'results')}' in its place")
    years = list(reader.required(titled("Species", 0, "inputs")).rows)

    def block(
        kind: str, number: int, what: str, rows: int = len(years), columns: tuple[int, ...] = ()
    ) -> Array:
        found = reader.required(title := titled(kind, number, what))
        if len(found.rows) != rows or (columns and len(found.columns) not in columns):
            raise reader.changed(f"the block '{title}' has changed its size")
        return np.array(
            [[reader.number((r, c)) for c in found.columns.values()] for r in found.rows.values()]
        )

    species = []
    for position, (row, kind, i) in enumerate(bands):
        if kind != "Species":
            continue
        labels = list(reader.required(titled(kind, i, "M")).columns)
        width, fleets = (len(labels),), []
        for top, other, f in bands[position + 1 :]:
            if other != "Fleet":
                break
            tables = (block(other, f, what, columns=width) for what in ("selectivity", "weights"))
            series = block(other, f, "inputs", columns=(1, 3))
            fleets.append(FleetAccount(f, str(sheet.values.get((top, 1), "")), series, *tables))
        fixed = titled(kind, i, "given numbers") in reader.texts
        given = (
            block(kind, i, "given numbers", columns=width)
            if fixed
            else block(kind, i, "first year", 1, width)
        )
        second = None if fixed else reader.required(titled(kind, i, "numbers")).cell(years[1], labels[-1])
        formula = sheet.formulas.get(second) if second else None
        species.append(
            SpeciesAccount(
                str(sheet.values.get((row, 1), "")),
                labels,
                2 if isinstance(labels[0], str) else 1,
                block(kind, i, "inputs", columns=(3,)),
                given,
                block(kind, i, "M", columns=width),
                block(kind, i, "weights", columns=width),
                block(kind, i, "SSB per fish", columns=width),
                fleets=tuple(fleets),
                floored=formula is not None and formula.text.startswith("MAX("),
            )
        )
    return reader.confirm_layout(live_sheet(Accounts(np.array(years), tuple(species))))
