"""A fit from a worksheet function's ranges. They become a Book, so they are read as a workbook is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from xlstam.commands.assess import assess
from xlstam.commands.assessment import Assessment
from xlstam.engine.parallel import Workers
from xlstam.errors import InputError
from xlstam.excel.worksheet.arguments import BLANK, Grid, as_sheet, numbers, single, size
from xlstam.families import registry
from xlstam.inputs import settings as kinds
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.listing import list_tables
from xlstam.inputs.settings import Setting
from xlstam.inputs.tables import by_year_and_age
from xlstam.models.stock_data import TABLES
from xlstam.workbook.book import Book, Sheet, label

_FITS_KEPT = 16
_FILE = "inputs"  # what messages call the ranges together
_BY_AGE = {label(name) for name, _ in TABLES.values()} - {"catch", "landings"}


@dataclass(frozen=True)
class _Request:
    key: str  # the repr of the rest, in which TRUE and 1 differ
    tables: dict[str, Grid] = field(compare=False)
    settings: dict[str, object] = field(compare=False)


def fitted(inputs: Sequence[Grid], fixed: Mapping[Setting[Any], object]) -> Assessment:
    """`inputs` are names and values in turn; `fixed` are the function's own settings, which outrank them."""
    tables, given = _pairs(inputs)
    settings = {label(name): (name, value) for name, value in given.items()}
    settings |= {label(setting.name): (setting.name, value) for setting, value in fixed.items()}
    try:
        method = registry.recognise(Inputs(_book(tables), dict(settings.values())))
        settings[label(registry.MODEL.name)] = registry.MODEL.name, method
        tables, chosen = dict(sorted(tables.items())), dict(settings[key] for key in sorted(settings))
        return _assessed(_Request(repr((tables, chosen)), tables, chosen))
    except InputError as error:
        where = error.where.removeprefix("--set ").removeprefix(_FILE).removeprefix(", ")
        raise InputError(error.message.replace("sheet", "table"), where) from error


@lru_cache(_FITS_KEPT)
def _assessed(request: _Request) -> Assessment:
    book = _book(request.tables)
    inputs = Inputs(book, request.settings)
    method = registry.recognise(inputs)
    with inputs.locating():
        registry.family(method).read(inputs, method)
    # A workbook may have spare sheets, but a formula has none.
    used = {table.sheet for table in list_tables(inputs) if table.role}
    for sheet in (sheet for sheet in inputs.unread_sheets() if sheet.name not in used):
        raise InputError(
            f"{method} uses no table of this name. Check the spelling, or leave it out.", sheet.name
        )
    # One process: Excel's Python server is hidden, and workers would each open a console.
    return assess(book, request.settings, Workers(1))[0]


def _book(tables: dict[str, Grid]) -> Book:
    sheets = [as_sheet(name, _labelled(name, cells, tables)) for name, cells in tables.items()]
    return Book(Path(_FILE), "text", sheets)


def _pairs(inputs: Sequence[Grid]) -> tuple[dict[str, Grid], dict[str, object]]:
    advice = 'Give names and values in turn, such as "Catch", Catch!A3:I15, "Natural mortality", 0.2.'
    tables: dict[str, Grid] = {}
    settings: dict[str, object] = {}
    for i in range(0, len(inputs), 2):
        name = inputs[i][0][0]
        if size(inputs[i]) != (1, 1) or not isinstance(name, str) or not label(name):
            raise InputError(f"found no name at input {i + 1}. {advice}")
        if i + 1 == len(inputs):
            raise InputError(f"found no value after this name. {advice}", name)
        if label(name) in map(label, (*tables, *settings)):
            raise InputError("it is given twice. Keep one.", name)
        cells = inputs[i + 1]
        if (
            min(size(cells)) > 1
            or label(name) == "settings"
            or (label(name) in _BY_AGE and size(cells) != (1, 1))
        ):
            if not as_sheet(name, cells).values and label(name) != "settings":
                raise InputError("the range is blank. Check its address.", name)
            tables[name] = cells
        elif label(name) in ("catch", "survey", "cv", "landings", *(_BY_AGE - _SETTINGS_TOO)):
            raise InputError("found no table. Take the years and the ages into the range.", name)
        elif size(cells) != (1, 1):
            values = numbers(name, cells, blanks=True).ravel()
            settings[name] = tuple(values[values == values].tolist())
        elif cells != BLANK:
            settings[name] = single(kinds.Setting(name, lambda value: value, None, ""), cells)
    return tables, settings


_SETTINGS_TOO = {
    label(TABLES[key][0]) for key in ("natural_mortality", "f_before_spawning", "m_before_spawning")
}


def _labelled(name: str, cells: Grid, tables: dict[str, Grid]) -> Grid:
    """One bare row or column of values by age takes the ages of the catch table."""
    if label(name) not in _BY_AGE or min(size(cells)) > 1:
        return cells
    values = tuple(value for row in cells for value in row)
    catch: Sheet | None = next((as_sheet(n, c) for n, c in tables.items() if label(n) == "catch"), None)
    found = catch and by_year_and_age(catch)
    ages = sorted(found.columns) if found else []
    if len(ages) != len(values):
        raise InputError(
            f"found {len(values)} values, and the catch has {len(ages)} ages. Take their ages into the "
            f"range.",
            name,
        )
    numbers(name, cells)
    return ("Age", *map(float, ages)), (name, *values)
