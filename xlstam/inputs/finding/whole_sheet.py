"""A sheet with a standard name holds one table, which may then be as untidy as it likes."""

from dataclasses import replace

from xlstam.errors import InputError, listed
from xlstam.inputs.finding import roles
from xlstam.inputs.finding.blocks import Block, Problem
from xlstam.inputs.finding.grids import is_numbered
from xlstam.inputs.finding.lines import AgeRun, is_number
from xlstam.inputs.finding.meaning import ideas_of
from xlstam.inputs.finding.surroundings import Surroundings
from xlstam.inputs.labels import fishing_year
from xlstam.inputs.missing_tables import no_table
from xlstam.inputs.tables import FilledCells, Found, by_age, by_year, by_year_and_age, grid
from xlstam.workbook.book import Sheet, label
from xlstam.workbook.cells import Cell
from xlstam.workbook.numbers import is_missing

_CALENDAR = 1700  # the first year that is no count
_EXPECTED = {
    roles.CATCH: "years down and ages across",
    roles.SURVEY: "years down and either ages or one index across",
    roles.LANDINGS: "a column headed Year and one of values",
}


def whole_sheet(sheet: Sheet, role: str, blocks: list[Block]) -> Block | None:
    """The sheet's one table; None if it has several, or one that belies its name, to be judged one by one."""
    tables = [block for block in blocks if block.form == "table"]
    series = [block for block in blocks if block.form == "series"]
    ages = [age for table in tables for age in table.ages]
    if len(tables) > 1 and len({table.corner for table in tables}) == 1 and len(set(ages)) == len(ages):
        tables = []  # the pieces of one whose ages are out of order
    if len(tables) > 1 or any(block.group for block in blocks) or (tables and role == roles.LANDINGS):
        return None
    totals = len(series) == 1 or any(
        roles.role_of(ideas_of(one.heading), "series") == roles.LANDINGS for one in series
    )
    if not tables and totals and role == roles.CATCH:
        return None
    if not tables and role == roles.SURVEY and len({block.corner for block in series}) > 1:
        return None
    if tables and (tables[0].listed or tables[0].notes or min(tables[0].years) < _CALENDAR):
        return tables[0]
    if not tables and len(series) == 1 and (series[0].turned or role == roles.MORTALITY):
        return series[0]
    try:
        block = read_whole(sheet, role)
    except InputError as error:
        has_fishing_years = any(map(fishing_year, sheet.values.values()))
        if tables and not (tables[0].problems or has_fishing_years) and _is_all(tables[0], blocks):
            return tables[0]
        if not tables and len(series) > 1 and role == roles.SURVEY:
            return None
        return unreadable(sheet, error)
    if block.form == "table" and role == roles.SURVEY:
        efforts = [one for one in series if ideas_of(one.heading) & {"effort", "cv", "se"}]
        block.beside += [one for one in efforts if one.heading not in [own.heading for own in block.beside]]
    if tables:
        rows = [one for one in tables[0].beside if one.form == "row"]
        notes = [note for note in block.notes if not any(repr(row.heading) in note for row in rows)]
        block = replace(block, titles=tables[0].titles, beside=block.beside + rows, notes=notes)
    return block


def unreadable(sheet: Sheet, error: InputError) -> Block:
    return Block(sheet, "table", {}, (1, 1), problems=[Problem(error)])


def _is_all(table: Block, blocks: list[Block]) -> bool:
    """Whether every number on the sheet is in a table's rows, or in another table."""
    axis = 1 if table.turned else 0
    lines = {table.corner[axis], *(cell[axis] for cell in table.places.values())}
    others = {cell for block in blocks for cell in block.places.values()}
    numbers = [cell for cell, value in table.sheet.values.items() if isinstance(value, float)]
    reach = table.area.bottom if table.turned else table.area.right
    known = {cell for block in table.beside for cell in block.places.values()}
    return all(
        cell in others or cell in known or (cell[axis] in lines and cell[1 - axis] <= reach)
        for cell in numbers
    )


def read_whole(sheet: Sheet, role: str) -> Block:
    if role != roles.LANDINGS and (table := by_year_and_age(sheet)):
        return _table(table)
    if role in (roles.SURVEY, roles.LANDINGS):
        if (table := by_year(sheet)) and "age" not in map(label, table.columns):
            return _series(table, role)
    elif role != roles.CATCH and (table := by_age(sheet)):
        if len(table.rows) > 1:
            message = f"found rows {listed(table.rows)}. Give one row, or label each with its year."
            raise InputError(message, sheet.where())
        places = grid({None: next(iter(table.rows.values()))}, table.columns, table.turned)
        return Block(sheet, "row", places, _corner(table), table.turned, table.plus_age)
    raise no_table(sheet, _EXPECTED.get(role, "years down and ages across, or one row of ages"))


def _corner(table: Found) -> Cell:
    return (table.header[1], table.header[0]) if table.turned else table.header


def _table(table: Found) -> Block:
    view, (top, left), rows = FilledCells(table.sheet, table.turned), table.header, list(table.rows.values())
    ages = AgeRun(table.columns, table.plus_age)
    beside = Surroundings(view, top, left, ages, rows, set()).series(table.rows)
    interruptions = [
        view.cell(row, next(iter(cells)))
        for row, cells in view.rows.items()
        if min(rows) < row < max(rows)
        and row not in table.rows.values()
        and not any(
            is_number(view, row, column) or view.age(row, column) for column in table.columns.values()
        )
        and any(left <= column <= ages.last and not is_missing(str(value)) for column, value in cells.items())
    ]
    headings = {repr(column.heading) for column in beside}
    return Block(
        table.sheet,
        "table",
        grid(table.rows, table.columns, table.turned),
        _corner(table),
        table.turned,
        table.plus_age,
        beside=beside,
        interruptions=interruptions,
        notes=[
            note for note in table.notes if "not read" in note and not any(one in note for one in headings)
        ],
        numbered=is_numbered(view, top, left, ages),
    )


def _series(table: Found, role: str) -> Block:
    columns = {
        name: Block(
            table.sheet,
            "series",
            grid(table.rows, {None: column}, table.turned),
            _corner(table),
            table.turned,
            heading=name,
        )
        for name, column in table.columns.items()
    }
    names = [name for name in columns if not ideas_of(name) & {"cv", "se"}] or list(columns)
    if len(names) > 1:
        own = label(table.sheet.name if role == roles.SURVEY else role)
        starts = (
            [n for n in names if label(n).startswith(word)] for word in (own, "index", "value", "total")
        )
        names = next((hits for hits in starts if hits), names)
    if len(names) > 1:
        message = f"found several columns: {listed(names)}. Head the right one '{role}'."
        raise InputError(message, table.sheet.where())
    chosen = columns.pop(names[0])
    return replace(chosen, beside=list(columns.values()), notes=[n for n in table.notes if "not read" in n])
