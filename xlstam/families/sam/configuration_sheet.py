"""SAM's configuration as a sheet: fleets by name, ages across, and words for codes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xlstam.families.sam.cfg_file import KEYS
from xlstam.inputs import settings as kinds
from xlstam.inputs.settings import Setting, written
from xlstam.models.sam import configuration as words
from xlstam.models.sam.configuration import SamConfiguration
from xlstam.models.sam.fleets import Fleet
from xlstam.models.stock_data import StockData
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.new_sheet import NewSheet

NAME = "SAM configuration"
_OBSERVING = ("catch", "survey", "biomass")


class Block(NamedTuple):
    title: str
    help: str
    kinds: tuple[str, ...] = ()  # of the fleets that have a row


# All by the configuration's field.
TABLES = {
    "f_states": Block("F states", "Ages with the same number have the same F. A blank is F = 0.", ("catch",)),
    "f_sd": Block("F step sd", "The standard deviation of a year's change in ln F.", ("catch",)),
    "numbers_sd": Block("N noise sd", "Of the noise in ln N. The first age's is that of recruitment."),
    "catchability": Block("Catchability", "A blank is a catchability of 1.", ("survey", "biomass")),
    "power": Block(
        "Catchability power", "A number makes the index a power of the stock.", ("survey", "biomass")
    ),
    "observation_sd": Block("Observation sd", "The standard deviation of a log observation.", _OBSERVING),
    "distances": Block(
        "Correlation distances",
        "From each age to the next, for errors correlated 'by distance'.",
        ("catch", "survey"),
    ),
    "variance_link": Block(
        "Variance link", "A number makes the variance follow the prediction.", ("catch", "survey")
    ),
    "catch_scales": Block(
        "Catch scaling", "Add a row for each year whose catch is to be scaled by an estimate."
    ),
}
STOCK: dict[str, Setting[Any]] = {
    "recruitment": kinds.choice(
        "Recruitment", words.RECRUITMENTS.values(), words.RECRUITMENTS[0], "What mean recruitment follows."
    ),
    "recruitment_breaks": kinds.numbers(
        "Recruitment breaks", (), "For a constant mean: the last year of each period but the last."
    ),
    "fbar_ages": kinds.span("Fbar ages", None, "The ages in mean F. Blank: as the Settings sheet says."),
}
FLEETS = "Fleets"
BY_FLEET: dict[str, tuple[Setting[Any], tuple[str, ...]]] = {
    "plus_group": (kinds.switch("Plus group", None, ""), ("catch", "survey")),
    "f_correlation": (kinds.choice("F steps", words.F_CORRELATIONS.values(), None, ""), ("catch",)),
    "observation_correlation": (
        kinds.choice("Errors", words.OBSERVATION_CORRELATIONS.values(), None, ""),
        ("catch", "survey"),
    ),
    "measures": (kinds.choice("Index of", words.BIOMASS_MEASURES.values(), None, ""), ("biomass",)),
    "weights_are": (kinds.choice("Weights are", words.WEIGHT_MEANINGS.values(), None, ""), _OBSERVING),
}
_CELL = styles.INPUT._replace(align="right")


def configuration_sheet(
    configuration: SamConfiguration, fleets: Sequence[Fleet], data: StockData, origin: str
) -> NewSheet:
    sheet = NewSheet(NAME, gridlines=False)
    sheet.put(1, 1, NAME, styles.TITLE)
    note = "In each table, cells with the same number share one parameter, and a blank means none."
    sheet.put(2, 1, f"{origin} {note}", styles.NOTE)
    put_configuration(sheet, 4, configuration, fleets, data.fbar_ages)
    return sheet


def put_configuration(
    sheet: NewSheet,
    top: int,
    configuration: SamConfiguration,
    fleets: Sequence[Fleet],
    fbar_elsewhere: tuple[int, int] | None = None,
) -> None:
    by_name = {fleet.name: fleet for fleet in fleets}
    ordered = [by_name[name] for name in configuration.fleets]
    sheet.widths[1] = max(24, *(len(fleet.name) + 3 for fleet in ordered))
    sheet.widths |= dict.fromkeys(range(2, len(configuration.ages) + 2), 6.0)
    sheet.widths |= dict.fromkeys(range(2, 2 + len(BY_FLEET)), 14.0)
    if "biomass" in (fleet.kind for fleet in ordered):
        sheet.widths[2 + list(BY_FLEET).index("measures")] = 19.0
    fbar = configuration.fbar_ages
    values = {
        "recruitment": configuration.recruitment,
        "recruitment_breaks": written(configuration.recruitment_breaks) or None,
        "fbar_ages": None if fbar == fbar_elsewhere else f"{fbar[0]} to {fbar[1]}",
    }
    for row, (field, setting) in enumerate(STOCK.items(), top):
        sheet.put(row, 1, setting.name, styles.LABEL)
        sheet.put(row, 2, values[field], _CELL)
        sheet.put(row, 3, f"{setting.help} (${KEYS[field]})", styles.NOTE)
        if setting.choices:
            sheet.choices[row, 2] = setting.choices
    row = _put_fleets(sheet, top + len(STOCK) + 1, configuration, ordered)
    for field in TABLES:
        row = _put_table(sheet, row + 1, field, configuration, ordered)


def _put_fleets(sheet: NewSheet, top: int, configuration: SamConfiguration, fleets: Sequence[Fleet]) -> int:
    sheet.put(top, 1, FLEETS, styles.HEADING)
    note = "'F steps' and 'Errors' say how ages are correlated. The first fleet's plus group is the stock's."
    sheet.put(top, 2, note, styles.NOTE)
    sheet.put(top + 1, 1, "Fleet", styles.LEFT_HEADER)
    for row, fleet in enumerate(fleets, top + 2):
        sheet.put(row, 1, fleet.name, styles.LABEL)
        if fleet.kind == "summed":
            sheet.put(row, 2, f"The sum of the catch fleets, up to {fleet.years[-1]}.", styles.NOTE)
    for column, (field, (setting, fleet_kinds)) in enumerate(BY_FLEET.items(), 2):
        sheet.put(top + 1, column, setting.name, styles.HEADER)
        for row, (fleet, value) in enumerate(
            zip(fleets, getattr(configuration, field), strict=True), top + 2
        ):
            if fleet.kind in fleet_kinds:
                sheet.put(row, column, written(value), _CELL)
                sheet.choices[row, column] = setting.choices
    return top + 2 + len(fleets)


def _put_table(
    sheet: NewSheet, top: int, field: str, configuration: SamConfiguration, fleets: Sequence[Fleet]
) -> int:
    block, keys, every = TABLES[field], getattr(configuration, field), np.arange(len(configuration.ages))
    rows: list[tuple[object, np.ndarray, np.ndarray]] = []  # label, keys, and the columns that count
    if field == "numbers_sd":
        rows = [("Stock", keys, every)]
    elif field == "catch_scales":
        rows = [(year, own, every) for year, own in zip(configuration.scaled_years, keys, strict=True)]
    for fleet, own in zip(fleets, keys if block.kinds else (), strict=False):
        if fleet.kind in block.kinds:
            columns = every if field in ("f_states", "f_sd") else configuration.columns(fleet)
            rows.append((fleet.name, own, columns[:-1] if field == "distances" else columns))
    sheet.put(top, 1, block.title, styles.HEADING)
    first_column = " A biomass index uses the first column." if "biomass" in block.kinds else ""
    has_index = any(fleet.kind == "biomass" for fleet in fleets)
    sheet.put(top, 2, f"{block.help}{first_column if has_index else ''} (${KEYS[field]})", styles.NOTE)
    sheet.put(top + 1, 1, "Age", styles.LEFT_HEADER)
    for column, age in enumerate(configuration.ages.tolist(), 2):
        sheet.put(top + 1, column, age, styles.HEADER)
    for row, (name, own, columns) in enumerate(rows, top + 2):
        sheet.put(row, 1, name, styles.LABEL)
        for column in columns.tolist():
            sheet.put(row, 2 + column, int(own[column]) if own[column] >= 0 else None, _CELL)
    return top + 2 + len(rows)
