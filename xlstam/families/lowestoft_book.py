"""A Lowestoft stock as a standard workbook, whose cells remember the lines that they came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from xlstam.errors import InputError
from xlstam.families import registry
from xlstam.families.sam.finding import find_cfg
from xlstam.families.stam.options import OPTIONS
from xlstam.inputs import run_settings, standard
from xlstam.inputs.lowestoft.files import Table
from xlstam.inputs.lowestoft.folder import find_stock
from xlstam.inputs.lowestoft.stock import Assembled, assemble
from xlstam.inputs.lowestoft.text import where
from xlstam.inputs.plausibility import seems_grams
from xlstam.inputs.settings import Setting, Settings, as_number
from xlstam.inputs.settings_cells import DefaultSettings
from xlstam.models.biology import stock_biology
from xlstam.models.stam.options import FLAT_IF_NEEDED
from xlstam.models.stock_data import StockData
from xlstam.reports.standard_writer import standard_sheets
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.book import Book, Sheet
from xlstam.workbook.cells import Cell
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.read import book_from_bytes

_SOURCES = "Lowestoft files"
_ESTIMATED_CV = replace(standard.SOURCE_CV, help="Blank, so one CV for all its ages is estimated.")


@dataclass
class _TracedSheet(Sheet):
    lines: dict[int, int] = field(default_factory=dict)  # by row

    def where(self, *cells: Cell) -> str:
        return where(self.file, [self.lines[row] for row, _ in cells if row in self.lines])


def read_lowestoft(path: Path, overrides: Mapping[str, object] | None = None) -> tuple[Book, list[str]]:
    """`path` is a stock's folder or its index file."""
    settings = Settings(None, overrides)
    folder = path if path.is_dir() else path.parent
    if settings[registry.MODEL] != "SAM" and not find_cfg(folder):
        return standard_book(path, assemble(find_stock(path), str(path)), _SOURCES)
    from xlstam.families.sam.folder import read_sam_folder

    if settings[registry.MODEL] == "SAM":
        found = read_sam_folder(path, settings)
        chosen = {registry.MODEL: "SAM", **_restrictions(settings)}
        return standard_book(path, found.stock, _SOURCES, found.sheets(), chosen)
    try:
        found = read_sam_folder(path, settings, changed=False)
        book, notes = standard_book(path, found.stock, _SOURCES, found.sheets())
    except InputError as error:
        book, notes = standard_book(path, assemble(find_stock(path), str(path)), _SOURCES)
        return book, [*notes, f"There is a model.cfg, but Model=SAM could not use it: {error}"]
    return book, [*notes, "There is a model.cfg, so SAM is available: add --set Model=SAM."]


def _restrictions(settings: Settings) -> dict[Setting[Any], object]:
    """An assessment's held parameters belong with its configuration, so the workbook keeps them."""
    return {
        Setting(f"{one.kind.capitalize()} {one.parameter}", as_number, 0.0, "From --set."): one.value
        for one in standard.read_restrictions(settings)
    }


def standard_book(
    path: Path,
    stock: Assembled,
    sources: str,
    more: Sequence[NewSheet] = (),
    chosen: Mapping[Setting[Any], object] | None = None,
) -> tuple[Book, list[str]]:
    """A stock from text files, and the notes on it. `sources` names the sheet that lists the files."""
    catch = stock.data.catch
    usual = stock_biology(StockData(catch, 0.0), catch.columns.to_numpy()).fbar_ages
    data = replace(stock.data, fbar_ages=stock.data.fbar_ages or usual)
    chosen = dict(chosen or {})
    settings = _defaults(data, str(chosen.get(registry.MODEL, "STAM"))) | chosen
    sheets = [*standard_sheets(data, settings), *more, _sources(stock, sources)]
    book = book_from_bytes(path, new_workbook(sheets))
    book.converted = True
    book.sheets = [_traced(sheet, stock.origins.get(sheet.name)) for sheet in book.sheets]
    return book, list(stock.notes)


def _defaults(data: StockData, method: str) -> dict[Setting[Any], object]:
    """What the files do not say, as it is for most ICES stocks."""
    values: dict[Setting[Any], object] = {
        registry.MODEL: method,
        standard.STOCK: data.name,
        run_settings.NUMBER_UNIT: run_settings.NUMBER_UNIT.default,
        run_settings.BIOMASS_UNIT: None if seems_grams(data) else run_settings.BIOMASS_UNIT.default,
        standard.PLUS_GROUP: True,
        standard.PLUS_GROUP_AGE: None,
    }
    if method == "SAM":  # its configuration sheet says the rest
        return values
    values[OPTIONS["recruitment_age"]] = int(data.catch.columns[0])
    values[OPTIONS["selectivity"]] = FLAT_IF_NEEDED
    values[_ESTIMATED_CV.of("Catch")] = None
    for survey in data.surveys:
        if survey.observation_cv is None:
            values[_ESTIMATED_CV.of(survey.name)] = None
        if survey.by_age:
            values[standard.SURVEY_PLUS_GROUP.of(survey.name)] = bool(
                survey.index.columns[-1] >= data.catch.columns[-1]
            )
    return values


def _sources(stock: Assembled, title: str) -> NewSheet:
    sheet = NewSheet(title, widths={1: 33, 2: 24, 3: 12, 4: 8, 5: 70}, frozen=(1, 0))
    for column, name in enumerate(("Table", "File", "Years", "Ages", "Title in the file"), 1):
        sheet.put(1, column, name, styles.LEFT_HEADER)
    for row, (name, table) in enumerate(stock.origins.items(), 2):
        years, ages = table.frame.index, table.frame.columns
        by_age = name != "Landings" and ages[0] >= 0
        spans = f"{years[0]} to {years[-1]}", f"{ages[0]} to {ages[-1]}" if by_age else ""
        for column, text in enumerate((name, table.file, *spans, table.title), 1):
            sheet.put(row, column, text)
    for row, note in enumerate(stock.notes, len(stock.origins) + 3):
        sheet.paragraph(row, range(1, 6), note, styles.NOTE)
    return sheet


def _traced(sheet: Sheet, origin: Table | None) -> Sheet:
    if origin is None:
        return DefaultSettings(**vars(sheet)) if sheet.name == "Settings" else sheet
    rows = {row: value for (row, column), value in sheet.values.items() if column == 1 and row > 1}
    first = next(iter(origin.lines.values()))
    lines = {row: origin.lines[int(v)] if isinstance(v, float) else first for row, v in rows.items()}
    return _TracedSheet(**vars(replace(sheet, file=origin.file)), lines=lines)
