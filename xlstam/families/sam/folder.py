"""What a folder of Lowestoft files holds for SAM beyond the standard tables."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from xlstam.errors import DataError, InputError, listed
from xlstam.families.sam import data_sheets
from xlstam.families.sam.cfg_file import CfgFile
from xlstam.families.sam.configuration_sheet import configuration_sheet
from xlstam.families.sam.finding import file_in, find_cfg, named_cfg
from xlstam.inputs.lowestoft.files import Table
from xlstam.inputs.lowestoft.folder import find_stock
from xlstam.inputs.lowestoft.stock import Assembled, assemble
from xlstam.inputs.settings import Settings
from xlstam.models.sam.configuration import SamConfiguration, default_configuration
from xlstam.models.sam.fleets import CATCH, CatchFleet, Fleet, Weights, fleets_of
from xlstam.models.sam.setup import usable
from xlstam.models.stock_data import MEASURES, StockData
from xlstam.workbook.book import label
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.numbers import number_at
from xlstam.workbook.read_text import read_csv_file


@dataclass(frozen=True)
class SamFolder:
    stock: Assembled
    configuration: SamConfiguration
    catch_fleets: tuple[CatchFleet, ...]
    weights: Weights
    origin: str  # of the configuration

    def sheets(self) -> list[NewSheet]:
        data = self.stock.data
        fleets = fleets_of(data, self.catch_fleets)
        return [
            configuration_sheet(self.configuration, fleets, data, self.origin),
            *data_sheets.fleet_sheets(self.catch_fleets),
            *([data_sheets.weights_sheet(self.weights, fleets)] if self.weights else []),
        ]


def read_sam_folder(path: Path, settings: Settings, changed: bool = True) -> SamFolder:
    """For another model `changed` is False, and the stock's own tables stay as the files give them."""
    folder = path if path.is_dir() else path.parent
    file = named_cfg(settings, folder) or find_cfg(folder)
    cfg = CfgFile(file) if file else None
    count = cfg.catch_fleets if cfg else None
    by_fleet = None if count is None else count > 1
    files = find_stock(path, bool(by_fleet), as_sam=changed and cfg is not None)
    stock = assemble(files, str(path), by_fleet)
    data, notes, origins = stock.data, list(stock.notes), dict(stock.origins)
    try:
        catch_fleets = _catch_fleets(stock, origins)
        if changes := file_in(folder, "changes.csv"):
            rows = _in_file_order(fleets_of(data, catch_fleets), stock.fleets)
            values = _cells(changes, "value", rows, least=0.0)
            catch_fleets = [replace(f, catch=_overwritten(f.catch, values.get(f.name))) for f in catch_fleets]
            if changed:
                data = _changed(data, values)
                notes.append(f"{changes.name} overwrites values of {listed(values)}.")
            elif standard := set(values) - {fleet.name for fleet in catch_fleets}:
                notes.append(
                    f"{changes.name} is for Model=SAM, so {listed(sorted(standard))} stay as they are."
                )
        rows = _in_file_order(fleets_of(data, catch_fleets), stock.fleets)
        weights = _cells(found, "weight", rows) if (found := file_in(folder, "weights.csv")) else {}
        if cfg:
            configuration = cfg.configuration(data, rows, notes)
        else:
            configuration = default_configuration(data, usable(data, list(filter(None, rows)), None, []))
    except DataError as error:
        raise InputError(error.message, f"{path}, {error.where}") from error
    if changed:
        data = _as_configured(data, configuration)
        notes = [note for note in notes if "age -1 is read as" not in note]
    origin = f"Read from {file.name}." if file else "These are SAM's defaults."
    stock = replace(stock, data=data, notes=tuple(notes), origins=origins)
    return SamFolder(stock, configuration, tuple(catch_fleets), weights, origin)


def _catch_fleets(stock: Assembled, origins: dict[str, Table]) -> list[CatchFleet]:
    """Their tables are added to `origins`, by the names of their sheets."""
    fleets = []
    for ending, (numbers, weights) in stock.catch_fleets.items():
        fleets.append(CatchFleet(f"{CATCH} {ending}", numbers.frame, weights.frame if weights else None))
        numbers_sheet, weights_sheet = data_sheets.sheet_names(fleets[-1])
        origins[numbers_sheet] = numbers
        if weights:
            origins[weights_sheet] = weights
    return fleets


def _in_file_order(fleets: tuple[Fleet, ...], surveys: tuple[str | None, ...]) -> list[Fleet | None]:
    """A survey without observations is left out of the data, but still has its row and its number."""
    by_name = {fleet.name: fleet for fleet in fleets}
    return [
        *(fleet for fleet in fleets if fleet.kind == "catch"),
        *(by_name[name] if name else None for name in surveys),
        *(fleet for fleet in fleets if fleet.kind == "summed"),
    ]


def _as_configured(data: StockData, configuration: SamConfiguration) -> StockData:
    """So that the Settings sheet agrees with the configuration."""
    surveys = []
    for survey in data.surveys:
        if survey.name in configuration.fleets:
            row = configuration.fleets.index(survey.name)
            if survey.by_age:
                survey = replace(survey, plus_group=configuration.plus_group[row])
            elif configuration.measures[row] in MEASURES:
                survey = replace(survey, measures=configuration.measures[row])  # type: ignore[arg-type]
        surveys.append(survey)
    plus_group = configuration.plus_group[0]
    return replace(data, surveys=tuple(surveys), fbar_ages=configuration.fbar_ages, plus_group=plus_group)


def _changed(data: StockData, values: Weights) -> StockData:
    surveys = tuple(replace(one, index=_overwritten(one.index, values.get(one.name))) for one in data.surveys)
    return replace(data, catch=_overwritten(data.catch, values.get(CATCH)), surveys=surveys)


def _overwritten(table: pd.DataFrame, values: pd.DataFrame | pd.Series | None) -> pd.DataFrame:
    return table if values is None else values.reindex_like(table).fillna(table)


def _cells(path: Path, column: str, rows: list[Fleet | None], least: float = 1e-300) -> Weights:
    """A list with the columns year, fleet, age and one more. Fleets are numbered from 1, or named."""
    sheet = read_csv_file(path)
    top = min((row for row, _ in sheet.values), default=1)
    headers = {label(str(value)): c for (row, c), value in sheet.values.items() if row == top}
    if lacking := [name for name in ("year", "fleet", "age", column) if name not in headers]:
        raise InputError(
            f"found no column '{lacking[0]}'. Head the columns year, fleet, age, {column}.", path.name
        )
    fleets: dict[object, Fleet | None] = dict(enumerate(rows, 1))
    for one in filter(None, rows):
        fleets[label(one.name)] = fleets[label(one.name).removeprefix("survey")] = one
    grids: dict[str, np.ndarray] = {}
    for row in sorted({row for row, _ in sheet.values} - {top}):
        place, key = f"{path.name}, line {row}", sheet.values.get((row, headers["fleet"]))
        if (key := label(key) if isinstance(key, str) else key) not in fleets:
            names = listed((f"{i} {one.name}" for i, one in enumerate(rows, 1) if one), 20)
            raise InputError(f"found no such fleet. The fleets are {names}.", place)
        year, age, value = (number_at(sheet, (row, headers[name])) for name in ("year", "age", column))
        if (fleet := fleets[key]) is None or np.isnan(value):
            continue
        cell = np.outer(fleet.years == year, (fleet.ages == age) | (fleet.kind == "biomass"))
        if not cell.any():
            ages = "" if fleet.kind == "biomass" else f" and ages {fleet.ages[0]} to {fleet.ages[-1]}"
            raise InputError(
                f"found year {year:g} and age {age:g}, but {fleet.name} has the years {fleet.years[0]} to "
                f"{fleet.years[-1]}{ages}.",
                place,
            )
        grid = grids.setdefault(fleet.name, np.full(cell.shape, np.nan))
        if value < least or not np.isnan(grid[cell]).all():
            fault = f"found {value:g}, which is no {column}" if value < least else "this cell comes twice"
            raise InputError(f"{fault}. Correct the line, or remove it.", place)
        grid[cell] = value
    return {one.name: one.table(grids[one.name]) for one in rows if one and one.name in grids}
