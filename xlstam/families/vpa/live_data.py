"""The data and settings that a live sheet carries, so that the model can be read from that sheet alone.

Each 'Data: NAME' block is laid out as the sheet NAME would be, and is read back by the same reader.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xlstam.families.vpa import options
from xlstam.families.vpa.reader import read_model
from xlstam.inputs import standard
from xlstam.inputs.inputs import Inputs
from xlstam.models.stock_data import aligned
from xlstam.models.vpa.crosslinked import OBSERVERS, CrosslinkedVpa
from xlstam.models.vpa.data import MANUAL, Observers
from xlstam.models.vpa.linked_sources import fleet_catch
from xlstam.models.vpa.model import Vpa
from xlstam.models.vpa.one_cohort import CohortVpa
from xlstam.models.vpa.plain import PlainVpa
from xlstam.models.vpa.stock_model import StockVpa
from xlstam.models.vpa.tuned import TunedVpa
from xlstam.reports.live import LiveReader
from xlstam.workbook.book import Sheet, label
from xlstam.workbook.cells import Cell

DATA = "Data: "
OBSERVATION_CV = "CV of each observation, "  # and the survey's name


def data_tables(model: Vpa) -> dict[str, pd.DataFrame]:
    """By name, over the model's own years and ages. The index's name heads the row labels."""
    natural = model.natural / model.options.time_step
    if isinstance(model, CohortVpa):
        columns = {"Catch": ("Catch", model.catch[:, 0]), "Natural mortality": ("M", natural[:-1, 0])}
        if model.blocks and model.data.index is not None:
            columns[model.data.survey] = "Index", model.data.index.reindex(model.ages).to_numpy()
        ages = pd.Index(model.ages, name="Age")
        return {name: pd.DataFrame({head: values}, ages) for name, (head, values) in columns.items()}
    assert isinstance(model, StockVpa)
    biology, n = model.biology, len(model.natural)

    def by_year(values: np.ndarray, columns: object = None, first: int = model.years[0]) -> pd.DataFrame:
        years = pd.Index(first + np.arange(len(values)), name="Year")
        return pd.DataFrame(values, years, biology.age_labels if columns is None else columns)

    tables = {"Catch": by_year(model.catch), "Natural mortality": by_year(natural)}
    for name, table in (
        ("Catch weights", biology.catch_weights),
        ("Stock weights", biology.stock_weights),
        ("Maturity", model.maturity),
        ("F before spawning", biology.f_before_spawning),
        ("M before spawning", biology.m_before_spawning),
    ):
        if table is not None and (table.any() or "spawning" not in name):
            tables[name] = by_year(table[:n])
    cvs = {}
    for found in sorted(model.surveys, key=lambda found: label(found.survey.name)):
        source, cv = found.source, found.survey.cv
        tables[source.name] = by_year(source.observed, list(source.columns), source.years[0])
        if found.observation_cv is not None and found.given_sd is not None:
            tables[OBSERVATION_CV + source.name] = by_year(
                found.given_sd, list(source.columns), source.years[0]
            )
        elif cv is not None:
            cvs[source.name] = cv.reindex(model.ages).to_numpy() if isinstance(cv, pd.Series) else cv
    if cvs:
        tables["CV"] = pd.DataFrame(cvs, model.ages).T.rename_axis("Age")
    if model.efforts:
        series = np.hstack([aligned(effort.effort, model.years) for effort in model.efforts])
        tables["Effort"] = by_year(series, [effort.name for effort in model.efforts])
    for effort in (effort for effort in model.efforts if effort.catch is not None):
        tables[f"Catch {effort.fleet}"] = by_year(fleet_catch(model, effort))
    if isinstance(model, CrosslinkedVpa):
        tables["Usage"], tables[OBSERVERS] = model.usage.rename_axis("Year"), observer_table(model.observers)
    if isinstance(model, PlainVpa):
        for name, what, unit in (("Numbers", "N", 1.0), ("Terminal F", "F", model.options.time_step)):
            values = np.full(model.catch.shape, np.nan)
            for cell in model.plan.cells(what, "stated"):
                values[cell] = model.stated[what][cell] / unit
            if np.isfinite(values).any():
                tables[name] = by_year(values)
    return tables


def observer_table(observers: Observers) -> pd.DataFrame:
    records = observers.records[["Year", "Fleet", "Effort", "Weight", "Start", "End"]].astype({"Year": int})
    table = pd.concat([records, observers.flags.astype(int), observers.catch], axis=1)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="Record"))


def data_settings(model: Vpa) -> dict[str, object]:
    """With every choice that was left to the method filled in."""
    choices, cohort = model.options, isinstance(model, CohortVpa)
    fields = (options.COHORT_FIELDS if cohort else options.FIELDS)[model.name]
    values: dict[str, object] = {standard.STOCK.name: model.title}
    values |= {options.OPTIONS[field].name: getattr(choices, field) for field in fields}
    timings = {}
    if isinstance(model, CohortVpa):
        values[options.YEAR_CLASS.name] = model.data.year_class
        timings = {model.data.survey: model.data.timing} if model.blocks else {}
    elif isinstance(model, StockVpa):
        values[standard.PLUS_GROUP.name] = model.grid.plus_group
        values[standard.FBAR_FIRST_AGE.name], values[standard.FBAR_LAST_AGE.name] = model.biology.fbar_ages
        for found in sorted(model.surveys, key=lambda found: label(found.survey.name)):
            name, timings[found.survey.name] = found.survey.name, found.survey.timing
            if found.survey.by_age:
                values[standard.SURVEY_PLUS_GROUP.of(name).name] = len(found.ages[-1]) > 1
                values[options.SURVEY_LINK.of(name).name] = choices.links[name]
            else:
                values[standard.SURVEY_MEASURES.of(name).name] = found.survey.measures
                values[standard.SURVEY_AGES.of(name).name] = f"{found.ages[0][0]} to {found.ages[0][-1]}"
                values[options.BIOMASS_LINK.of(name).name] = choices.links[name]
    if isinstance(model, PlainVpa):  # its tables hold the values
        del values[options.OPTIONS["terminal_f"].name], values[options.OPTIONS["recruits"].name]
    for name, timing in timings.items():
        values[options.START.of(name).name], values[options.END.of(name).name] = timing
    if isinstance(model, TunedVpa | CohortVpa):
        weights = {b.source.name: b.weight for b in model.blocks if b.part != "catch"}
        if isinstance(model, CrosslinkedVpa):
            weights.setdefault(OBSERVERS, 0.0)
        values |= {options.WEIGHT.of(name).name: weights[name] for name in sorted(weights)}
    values |= {options.FUTURE_SHARE.of(name).name: share for name, share in choices.future_shares.items()}
    values |= {f"{r.kind.capitalize()} {r.parameter}": r.value for r in choices.restrictions}
    if isinstance(model, TunedVpa):
        if choices.tuning_defaults != MANUAL:
            values[options.TUNING["tuning_defaults"].name] = choices.tuning_defaults
        values[options.TUNING["fully_fished_age"].name] = choices.fully_fished_age
        values |= {
            options.PLATEAU_AGE.of(name).name: age for name, age in sorted(choices.plateau_ages.items())
        }
    return values


@dataclass
class _BlockSheet(Sheet):
    """One block as if it were a sheet. Its cells keep their addresses, so messages name the real ones."""

    whole: Sheet | None = None

    def where(self, *cells: Cell) -> str:
        return self.whole.where(*cells) if self.whole else super().where(*cells)


def read_live_model(inputs: Inputs, sheet: Sheet, method: str) -> Vpa:
    reader, blocks = LiveReader(sheet), list[Sheet]()
    inputs.settings.add_sheet(sheet, reader.listing("Setting"))
    for title, (top, left) in reader.texts.items():
        if title.startswith(DATA) and not title.startswith(DATA + OBSERVATION_CV):
            bottom, right = top + 1, left
            while (bottom + 1, left) in sheet.values:
                bottom += 1
            while (top + 1, right + 1) in sheet.values:
                right += 1
            cells = ((row, column) for row in range(top + 1, bottom + 1) for column in range(left, right + 1))
            values = {cell: sheet.values[cell] for cell in cells if cell in sheet.values}
            blocks.append(_BlockSheet(title.removeprefix(DATA), sheet.file, values, whole=sheet))
    if not any(block.name == "Catch" for block in blocks):
        raise reader.changed(f"found no block titled '{DATA}Catch'")
    book, inputs.book = inputs.book, replace(inputs.book, sheets=blocks)
    try:
        model = read_model(inputs, method)
    finally:
        inputs.book = book
    return _as_built(model, reader, inputs) if isinstance(model, TunedVpa) else model


def _as_built(model: TunedVpa, reader: LiveReader, inputs: Inputs) -> TunedVpa:
    """With the CV of each observation; and with the manual's defaults, unless the sheet names others."""
    choices = model.asked
    if options.TUNING["tuning_defaults"] not in inputs.settings:
        choices = replace(choices, tuning_defaults=MANUAL)
    stock, surveys = model.data.stock, []
    for survey in stock.surveys:
        if block := reader.block(DATA + OBSERVATION_CV + survey.name):
            survey = replace(survey, observation_cv=block.frame if survey.by_age else block.frame["Index"])
        surveys.append(survey)
    return type(model)(replace(model.data, stock=replace(stock, surveys=tuple(surveys))), choices)
