"""Notes that name whatever a workbook holds and the run did not use: sheets, columns, cells and rows."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from xlstam.errors import listed
from xlstam.families.ceattle import names
from xlstam.families.ceattle.records import Records, Tables, is_blank, key_of
from xlstam.workbook.book import Value, label, shown
from xlstam.workbook.cells import Cell, address
from xlstam.workbook.numbers import parse_number

_NOT_DATA = ("settings", "setting", "runs", "metadata")
_IDLE = {
    key_of(name): [label(one) if isinstance(one, str) else one for one in values]
    for name, values in names.IDLE_VALUES.items()
}
_LABELS = {key_of(name) for name in names.LABELS}


def unused_notes(tables: Tables) -> Iterator[str]:
    opened = {table.sheet.name for table in tables.opened}
    sheets = [
        repr(sheet.name)
        for sheet in tables.book.sheets
        if not (sheet.made_by or sheet.name in opened or label(sheet.name) in _NOT_DATA)
        and any(isinstance(value, float) for value in sheet.values.values())
    ]
    if sheets:
        yield f"Sheets that this run does not use: {listed(sheets, 30)}."
    fields = [
        f"in {table.sheet.name}, {text}"
        for table in tables.opened
        if (text := listed(_unused_fields(table), 60))
    ]
    if fields:
        yield f"Cells that this run does not use: {'; '.join(fields)}."
    rows = [
        f"{table.sheet.name} {_spans(left)}"
        for table in tables.opened
        if not table.by_cell and (left := [one.line for one in table.records if one.line not in table.taken])
    ]
    if rows:
        yield (
            "Rows that this run does not use, being of other years, or of species, ages, fleets or indices "
            f"that it has no need of: {'; '.join(rows)}."
        )


def _unused_fields(table: Records) -> Iterator[str]:
    """In a sheet of switches each cell counts. In a long table, a column does if nothing read it."""
    records = [one for one in table.records if table.by_cell or one.line in table.taken]
    for place, title in table.titles.items():
        key = key_of(title)
        if key in _LABELS or not (key or table.by_cell) or (not table.by_cell and place in table.read_places):
            continue
        left = [
            table.cell(one.line, place)
            for one in records
            if (one.line, place) not in table.read_cells
            and _says_something(key, table.lines[one.line].get(place))
        ]
        if left:
            yield f"{shown(title)} ({_some(left)})"
    if table.beyond:
        yield f"values beyond a species' last age or length ({_some(sorted(table.beyond))})"


def _some(cells: Sequence[Cell]) -> str:
    return listed((address(*cell) for cell in cells), 2)


def _says_something(key: str, value: Value | None) -> bool:
    if is_blank(value):
        return False
    idle = (0.0, "off", "none", *_IDLE.get(key, ()))
    if not isinstance(value, str):
        return value not in idle
    try:
        number = parse_number(value)
    except ValueError:
        return True
    return (label(value) if number is None else number) not in idle


def _spans(lines: Sequence[int]) -> str:
    runs = [[line for _, line in run] for _, run in groupby(enumerate(lines), lambda pair: pair[1] - pair[0])]
    return listed((f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs), 3)
