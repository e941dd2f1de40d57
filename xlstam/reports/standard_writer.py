"""Writes a stock's tables in the standard layout, for examples, templates and converted files."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from xlstam.inputs import standard
from xlstam.inputs.settings import Setting, written
from xlstam.models.stock_data import TABLES, StockData
from xlstam.reports.report import number_format
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.new_sheet import NewSheet


def standard_sheets(
    data: StockData, settings: Mapping[Setting[Any], object], note: str = ""
) -> list[NewSheet]:
    """`settings` come first on their sheet, then those that `data` implies. `note` heads each sheet."""
    implied: dict[Setting[Any], object] = {standard.STOCK: data.name, standard.PLUS_GROUP: data.plus_group}
    implied[standard.FBAR_FIRST_AGE], implied[standard.FBAR_LAST_AGE] = data.fbar_ages or (None, None)
    sheets = [table_sheet("Catch", data.catch, note, data.plus_group)]
    if data.catch_observation_cv is not None:
        sheets.append(table_sheet("Catch CV", data.catch_observation_cv, note))
    cvs = {"Catch": data.catch_cv}
    for survey in data.surveys:
        sheets.append(table_sheet(survey.name, survey.index, note, survey.plus_group))
        if (cv := survey.observation_cv) is not None:
            sheets.append(table_sheet(f"{survey.name} CV", cv if survey.by_age else cv.rename("CV"), note))
        start, end = survey.timing
        implied[standard.TIMING.of(survey.name)] = start if start == end else f"{start:.15g} to {end:.15g}"
        if not survey.by_age:
            implied[standard.SURVEY_MEASURES.of(survey.name)] = survey.measures
            implied[standard.SURVEY_AGES.of(survey.name)] = survey.ages and "{} to {}".format(*survey.ages)
        cvs[survey.name] = survey.cv
    single = {
        "natural_mortality": standard.NATURAL_MORTALITY,
        "f_before_spawning": standard.F_BEFORE_SPAWNING,
        "m_before_spawning": standard.M_BEFORE_SPAWNING,
    }
    for field, (name, _) in TABLES.items():
        given = getattr(data, field)
        if isinstance(given, float) and field in single:
            implied[single[field]] = given
        elif field == "landings" and given is not None:
            sheets.append(table_sheet(name, given.rename(name), note))
        elif field != "catch" and given is not None:
            by_age = pd.Series(given, data.catch.columns) if isinstance(given, float) else given
            sheets.append(table_sheet(name, by_age.to_frame(name).T if by_age.ndim == 1 else by_age, note))
    implied |= {standard.SOURCE_CV.of(name): cv for name, cv in cvs.items() if isinstance(cv, float)}
    if rows := {name: cv for name, cv in cvs.items() if isinstance(cv, pd.Series)}:
        sheets.append(table_sheet("CV", pd.DataFrame(rows).sort_index().T, note))
    return [
        settings_sheet({**settings, **{k: v for k, v in implied.items() if k not in settings}}, note),
        *sheets,
    ]


def settings_sheet(values: Mapping[Setting[Any], object], note: str = "") -> NewSheet:
    """Each setting with its help and, where it has few choices, a drop-down. None leaves it blank."""
    sheet, top = _start("Settings", note)
    for column, name in enumerate(("Setting", "Value", "Help"), 1):
        sheet.put(top, column, name, styles.LEFT_HEADER)
    for row, (setting, value) in enumerate(values.items(), top + 1):
        sheet.put(row, 1, setting.name)
        sheet.put(row, 2, written(value), styles.INPUT._replace(align="left"))
        sheet.put(row, 3, setting.help, styles.NOTE)
        if setting.choices:
            sheet.choices[row, 2] = setting.choices
    widest = [
        max(len(str(text)) for text in column)
        for column in zip(*((s.name, written(v), s.help) for s, v in values.items()), strict=True)
    ]
    sheet.widths = {column: max(width + 3, 12) for column, width in enumerate(widest, 1)}
    sheet.frozen = (top, 0)
    return sheet


def table_sheet(
    name: str, table: pd.DataFrame | pd.Series, note: str = "", plus_group: bool = False
) -> NewSheet:
    """Years, or named rows, down; ages or named columns across."""
    frame = table.to_frame(table.name or "Index") if isinstance(table, pd.Series) else table
    sheet, top = _start(name, note)
    labels = list(frame.columns)
    if plus_group:
        labels[-1] = f"{labels[-1]}+"
    sheet.put(top, 1, "Year" if frame.index.dtype.kind in "iu" else "Age", styles.LEFT_HEADER)
    sheet.widths[1] = max(8, *(len(str(row)) + 2 for row in frame.index))
    for row, label in enumerate(frame.index, top + 1):
        sheet.put(row, 1, label, styles.LABEL)
    for column, (label, values) in enumerate(zip(labels, frame.to_numpy(dtype=float).T, strict=True), 2):
        code = (
            "General"
            if np.isnan(values).all()
            else "#,##0"
            if not np.nan_to_num(values % 1).any()
            else number_format(values)
        )
        sheet.put(top, column, label, styles.HEADER)
        sheet.widths[column] = max(9, len(str(label)) + 2, len(f"{np.nan_to_num(values).max():,.3f}") + 1)
        for row, value in enumerate(values.tolist(), top + 1):
            sheet.put(row, column, value, styles.INPUT.showing(code))
    sheet.frozen = (top, 1)
    return sheet


def _start(name: str, note: str) -> tuple[NewSheet, int]:
    sheet = NewSheet(name)
    if note:
        sheet.put(1, 1, note, styles.NOTE)
    return sheet, 3 if note else 1
