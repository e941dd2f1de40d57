"""SAM's own data sheets: each catch fleet's numbers and weights, and the weights of the observations."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from xlstam.errors import InputError, listed
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.labels import age_label, year_label
from xlstam.inputs.standard import required
from xlstam.inputs.tables import by_year_and_age
from xlstam.models.sam.fleets import CATCH, WEIGHTS, CatchFleet, Fleet, Weights
from xlstam.models.stock_data import aligned
from xlstam.reports.standard_writer import table_sheet
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.book import Sheet, label, shown
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.numbers import number_at, tidy

_FLEET_SHEET = re.compile(r"fleet[\W_]*(catch|weights)[\W_]+(?!weights?\b)(.+)", re.IGNORECASE)
_INDEX = "Index"


def sheet_names(fleet: CatchFleet) -> tuple[str, str]:
    ending = fleet.name.removeprefix(f"{CATCH} ")
    return f"Fleet catch {ending}", f"Fleet weights {ending}"


def fleet_sheets(fleets: Sequence[CatchFleet]) -> list[NewSheet]:
    return [
        table_sheet(name, table)
        for fleet in fleets
        for name, table in zip(sheet_names(fleet), (fleet.catch, fleet.catch_weights), strict=True)
        if table is not None
    ]


def read_catch_fleets(inputs: Inputs) -> tuple[CatchFleet, ...]:
    """In the order of their sheets."""
    sheets: dict[str, dict[str, Sheet]] = {"catch": {}, "weights": {}}
    names: dict[str, str] = {}
    for sheet in inputs.book.sheets:
        if not sheet.made_by and (match := _FLEET_SHEET.fullmatch(tidy(sheet.name))):
            inputs.claim(sheet.name)
            sheets[match[1].lower()][label(match[2])] = sheet
            names.setdefault(label(match[2]), f"{CATCH} {match[2]}")
    for key, sheet in sheets["weights"].items():
        if key not in sheets["catch"]:
            raise InputError("found no sheet 'Fleet catch' of the same name. Add it.", sheet.where())

    def table(name: str, sheet: Sheet | None) -> pd.DataFrame | None:
        if sheet is None:
            return None
        return inputs.register(
            name, required(by_year_and_age(sheet), sheet, "years down and ages across")
        ).frame

    return tuple(
        CatchFleet(
            names[key], table(names[key], sheet), table(f"{names[key]} weights", sheets["weights"].get(key))
        )
        for key, sheet in sheets["catch"].items()
    )


def fleet_named(name: object, fleets: Sequence[Fleet]) -> Fleet | None:
    """A survey's name may lack the word Survey."""
    key = label(shown(name) if isinstance(name, float) else str(name))
    found = [fleet for fleet in fleets if label(fleet.name) == key]
    found += [fleet for fleet in fleets if label(fleet.name) == f"survey{key}"]
    return found[0] if found else None


def weights_sheet(weights: Weights, fleets: Sequence[Fleet]) -> NewSheet:
    weighted = [fleet for fleet in fleets if fleet.name in weights]
    ages = sorted({int(age) for fleet in weighted for age in fleet.ages}, key=lambda age: (age < 0, age))
    sheet = NewSheet(WEIGHTS, widths={1: max(len(fleet.name) for fleet in weighted) + 3}, frozen=(3, 2))
    note = "A blank is no weight. The SAM configuration says whether these are relative weights or variances."
    sheet.put(1, 1, note, styles.NOTE)
    for column, name in enumerate(["Fleet", "Year", *(_INDEX if age < 0 else age for age in ages)], 1):
        sheet.put(3, column, name, styles.HEADER if column > 1 else styles.LEFT_HEADER)
    row = 4
    for fleet in weighted:
        for year, values in zip(
            fleet.years, aligned(weights[fleet.name], fleet.years, fleet.ages), strict=True
        ):
            sheet.put(row, 1, fleet.name, styles.LABEL)
            sheet.put(row, 2, int(year))
            for age, value in zip(fleet.ages, values.tolist(), strict=True):
                sheet.put(row, 3 + ages.index(age), value, styles.INPUT)
            row += 1
    return sheet


def read_weights(sheet: Sheet, fleets: Sequence[Fleet]) -> Weights:
    corner = min((cell for cell, value in sheet.values.items() if label(str(value)) == "fleet"), default=None)
    if corner is None or label(str(sheet.values.get((corner[0], corner[1] + 1)))) != "year":
        raise InputError("found no columns headed Fleet and Year, with the ages after them.", sheet.where())
    top, left = corner
    grids: dict[str, np.ndarray] = {}
    for row, column in sorted(cell for cell in sheet.values if cell[0] > top and cell[1] > left + 1):
        if np.isnan(weight := number_at(sheet, (row, column))):
            continue
        name, heading = sheet.values.get((row, left)), sheet.values.get((top, column))
        if (fleet := fleet_named(name, fleets)) is None:
            names = listed((one.name for one in fleets), 20)
            raise InputError(f"found {shown(name)}. The fleets are {names}.", sheet.where((row, left)))
        age = -1 if label(str(heading)) == label(_INDEX) else (age_label(heading) or (None,))[0]
        cell = np.outer(fleet.years == year_label(sheet.values.get((row, left + 1)), True), fleet.ages == age)
        grid = grids.setdefault(fleet.name, np.full(cell.shape, np.nan))
        if not cell.any():
            columns = (
                f"'{_INDEX}'" if fleet.kind == "biomass" else f"ages {fleet.ages[0]} to {fleet.ages[-1]}"
            )
            raise InputError(
                f"{fleet.name} has no such observation. Its weights go under {columns}, in the years "
                f"{fleet.years[0]} to {fleet.years[-1]}.",
                sheet.where((row, column)),
            )
        if weight <= 0 or not np.isnan(grid[cell]).all():
            fault = (
                f"found {weight:g}. Give a weight above 0" if weight <= 0 else "it is given twice. Keep one"
            )
            raise InputError(f"{fault}, or leave it blank.", sheet.where((row, column)))
        grid[cell] = weight
    return {fleet.name: fleet.table(grids[fleet.name]) for fleet in fleets if fleet.name in grids}
