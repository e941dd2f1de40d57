"""Data-entry workbooks: a small example that fits as it is, or its tables emptied and resized."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xlstam.families.registry import MODEL
from xlstam.families.stam.options import OPTIONS
from xlstam.inputs import run_settings, standard
from xlstam.inputs.labels import age_label
from xlstam.inputs.settings import Setting
from xlstam.models.stam.simulate import POWER_MODEL_LAST_AGE, simulate_stock
from xlstam.reports.standard_writer import settings_sheet, standard_sheets, table_sheet
from xlstam.teaching.templates.start_here import start_here
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.new_sheet import NewSheet

_EMPTY_NOTE = "Fill in the yellow cells. Numbers in thousands and weights in kg give biomass in tonnes."


@dataclass(frozen=True)
class Size:
    """The labels of an empty template. Either may be left as in the example."""

    ages: range | None
    years: range | None


def template_sheets(
    method: str, seed: int, size: Size | None, analyses: Sequence[Setting[Any]]
) -> list[NewSheet]:
    """`analyses` are the settings that the template offers for switching those on."""
    if method == "CEATTLE":
        from xlstam.families.ceattle.example import example_sheets as two_species

        labels = size or Size(None, None)
        sheets = two_species(seed, ages=labels.ages, years=labels.years, empty=bool(size))
    else:
        sheets = _example(method, seed)
        # The label of the oldest age then decides, so the example's choice does not outlive its data.
        _clear_settings(sheets[0], lambda name: name == standard.PLUS_GROUP.name)
        sheets = _emptied(sheets, size) if size else sheets
    offered: tuple[Setting[Any], ...] = (run_settings.REPLICATES, run_settings.SEED)
    if method != "Single cohort":
        offered += (run_settings.ASSESSMENT_YEAR_F, *analyses)
    _add_settings(sheets[0], offered)
    return [start_here(method, [sheet.name for sheet in sheets], None if size else seed), *sheets]


def _example(method: str, seed: int) -> list[NewSheet]:
    from xlstam.families.sam.example import example_sheets as sam_example
    from xlstam.families.vpa.examples import example_sheets as vpa_example

    if method == "STAM":
        return _stam_example(seed)
    return sam_example(seed) if method == "SAM" else vpa_example(method, seed)


def _stam_example(seed: int) -> list[NewSheet]:
    settings: dict[Setting[Any], object] = {MODEL: "STAM", OPTIONS["selectivity"]: "logistic"}
    settings[OPTIONS["power_model_last_age"]] = POWER_MODEL_LAST_AGE
    settings |= {OPTIONS[name]: None for name in ("selectivity_blocks", "survey_weight", "yield_weight")}
    note = f"Simulated data (seed {seed}), not a real stock. Numbers in thousands, weights in kg."
    return standard_sheets(simulate_stock(seed, years=12, ages=10).data, settings, note)


def _add_settings(sheet: NewSheet, settings: tuple[Setting[Any], ...]) -> None:
    """Blank rows at the foot of a Settings sheet."""
    listed = {entry.value for (_, column), entry in sheet.cells.items() if column == 1}
    more = settings_sheet({setting: None for setting in settings if setting.name not in listed})
    below = max(row for row, _ in sheet.cells) - 1
    sheet.cells |= {(row + below, column): entry for (row, column), entry in more.cells.items() if row > 1}
    sheet.choices |= {(row + below, column): choices for (row, column), choices in more.choices.items()}
    sheet.widths = {column: max(width, more.widths[column]) for column, width in sheet.widths.items()}


def _clear_settings(sheet: NewSheet, chosen: Callable[[object], bool]) -> None:
    for (row, column), entry in sheet.cells.items():
        if column == 2 and row > sheet.frozen[0] and chosen(sheet.cells[row, 1].value):
            sheet.cells[row, column] = entry._replace(value=None)


def _emptied(example: list[NewSheet], size: Size) -> list[NewSheet]:
    settings, catch, *_ = example
    settings.put(1, 1, "Fill in the yellow cells. A blank setting has its default.", styles.NOTE)
    _clear_settings(settings, lambda name: name != MODEL.name)
    _, catch_rows, catch_columns = _labels(catch)
    cohort = "Index" in catch_columns
    ages = list(size.ages or (catch_rows if cohort else range(1, 11)))
    years = size.years or range(catch_rows[0], catch_rows[-1] + 1)
    sheets = [settings]
    for sheet in example[1:]:
        corner, rows, columns = _labels(sheet)
        if corner == "Year":  # a survey may run a year past the catches
            rows = list(range(years[0], years[-1] + 1 + rows[-1] - catch_rows[-1]))
        named = [name for name in columns if isinstance(name, str) and not age_label(name)]
        table = pd.DataFrame(np.nan, ages if cohort else rows, named if named == columns else named + ages)
        sheets.append(table_sheet(sheet.name, table, _EMPTY_NOTE))
        sheets[-1].put(sheets[-1].frozen[0], 1, corner, styles.LEFT_HEADER)
    return sheets


def _labels(sheet: NewSheet) -> tuple[object, list[Any], list[Any]]:
    """The corner, row labels and column labels of a sheet that table_sheet wrote."""
    top, cells = sheet.frozen[0], sorted(sheet.cells.items())
    corner, *columns = (entry.value for (row, _), entry in cells if row == top)
    return corner, [entry.value for (row, column), entry in cells if column == 1 and row > top], columns
