"""A worked example of each method: the manual's tables where they suffice, and simulated data otherwise."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from xlstam.families.registry import MODEL, VPA_METHODS
from xlstam.families.vpa import options
from xlstam.families.vpa.live_data import observer_table
from xlstam.families.vpa.reader import STOCK_MODELS
from xlstam.inputs import standard
from xlstam.inputs.settings import Setting
from xlstam.models.stock_data import StockData
from xlstam.models.vpa import manual
from xlstam.models.vpa.data import Cohort, Effort, VpaData, VpaOptions
from xlstam.models.vpa.model import Vpa
from xlstam.models.vpa.one_cohort import SingleCohort
from xlstam.models.vpa.simulate import simulate_vpa
from xlstam.reports.standard_writer import settings_sheet, standard_sheets, table_sheet
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.new_sheet import NewSheet

_SCENARIOS: dict[str, Literal["A", "B", "C"]] = {"Tuned VPA": "A", "Fleet VPA": "B", "Crosslinked VPA": "C"}
_OPTIONS = {
    "Separable VPA": VpaOptions(final_year_f=0.31),
    "Crosslinked VPA": VpaOptions(future_shares={"GPS": 0.75}),
}


def example_data(method: str, seed: int | None = None) -> tuple[VpaData | Cohort, str]:
    """The data, and where they come from. With a seed they are simulated, whatever the method."""
    if seed is None and method not in _SCENARIOS:
        natural = pd.Series(manual.NATURAL_MORTALITY, manual.AGES)
        catch, name = pd.DataFrame(manual.CATCH, manual.YEARS, manual.AGES), "FAO manual example"
        data = VpaData(
            StockData(catch, natural, plus_group=True, name=name),
            (Effort(pd.Series(manual.EFFORT, manual.YEARS)),),
        )
        index, note = np.exp(manual.COHORT_LN_INDEX), f"From chapter 10 of {manual.CREDIT}."
    else:
        seed = 1 if seed is None else seed
        data = simulate_vpa(_SCENARIOS.get(method, "A"), seed).data
        index = data.stock.surveys[0].index.to_numpy().diagonal()[:-1]
        note = f"Simulated data (seed {seed}), not a real stock. Numbers in thousands, weights in kg."
    stock = data.stock
    if method == SingleCohort.name:
        ages, timing = manual.AGES[:-1], stock.surveys[0].timing if stock.surveys else (0.0, 0.0)
        catch, natural = pd.Series(stock.catch.to_numpy().diagonal()[:-1], ages), stock.natural_mortality
        return Cohort(catch, natural, pd.Series(index, ages), timing, 1983, name=stock.name), note
    if method not in _SCENARIOS:
        stock = replace(stock, surveys=())
        data = VpaData(stock, data.efforts if method.endswith("effort") else ())
    if method == "VPA":
        data = replace(data, terminal_f=pd.Series(manual.CATCHABILITY * manual.EFFORT[-1], manual.AGES))
    return data, note


def _options(method: str, seed: int | None) -> VpaOptions:
    simulated = method == "Separable VPA" and seed is not None
    final = manual.CATCHABILITY[-2] * manual.EFFORT[-1]  # the simulator's, before its noise
    return VpaOptions(final_year_f=round(final, 3)) if simulated else _OPTIONS.get(method, VpaOptions())


def example_model(method: str, seed: int | None = None) -> Vpa:
    data, choices = example_data(method, seed)[0], _options(method, seed)
    return SingleCohort(data, choices) if isinstance(data, Cohort) else STOCK_MODELS[method](data, choices)


def example_sheets(method: str, seed: int | None = None) -> list[NewSheet]:
    """The input sheets, with each of the method's settings listed."""
    return input_sheets(method, *example_data(method, seed), _options(method, seed))


def input_sheets(method: str, data: VpaData | Cohort, note: str, choices: VpaOptions) -> list[NewSheet]:
    fields = (options.COHORT_FIELDS if isinstance(data, Cohort) else options.FIELDS)[method]
    values: dict[Setting[Any], object] = {MODEL: method}
    values |= {options.OPTIONS[field]: getattr(choices, field) for field in fields}
    if isinstance(data, Cohort):
        values |= {standard.STOCK: data.name, options.YEAR_CLASS: data.year_class}
        values[standard.TIMING.of(data.survey)] = "{:g} to {:g}".format(*data.timing)
        values[options.WEIGHT.of(data.survey)] = choices.weights.get(data.survey, 1.0)
        table = pd.DataFrame({"Catch": data.catch, "M": data.natural_mortality, "Index": data.index})
        sheet = table_sheet("Catch", table.loc[data.catch.index], note)
        sheet.put(sheet.frozen[0], 1, "Age", styles.LEFT_HEADER)
        return [settings_sheet(values, note), sheet]

    sheets = []
    if data.efforts:
        series = {effort.fleet or "Effort": effort.effort for effort in data.efforts}
        sheets.append(table_sheet("Effort", pd.DataFrame(series), note))
    for effort in (effort for effort in data.efforts if effort.catch is not None):
        sheets.append(table_sheet(f"Catch {effort.fleet}", effort.catch, note, data.stock.plus_group))
    if method in _SCENARIOS:
        for survey in data.stock.surveys:
            link = options.SURVEY_LINK if survey.by_age else options.BIOMASS_LINK
            values[link.of(survey.name)] = choices.links.get(survey.name, link.default)
        names = [s.name for s in data.stock.surveys] + [e.name for e in data.efforts]
        if data.observers:
            names.append("Observers")
        values |= {options.WEIGHT.of(name): choices.weights.get(name, 1.0) for name in names}
    if data.observers:
        values |= {options.FUTURE_SHARE.of(g): choices.future_shares.get(g) for g in data.observers.flags}
        table = observer_table(data.observers)
        sheet = table_sheet("Observers", table.assign(Fleet=np.nan), note)
        top = sheet.frozen[0]
        sheet.put(top, 1, "Record", styles.LEFT_HEADER)
        for row, (year, fleet) in enumerate(zip(table.Year, table.Fleet, strict=True), top + 1):
            sheet.put(row, 2, year, styles.INPUT)
            sheet.put(row, 3, fleet, styles.INPUT._replace(align="right"))
        sheets.append(sheet)
    if data.terminal_f is not None:
        sheets.append(table_sheet("Terminal F", data.terminal_f.to_frame("Last year").T, note))
    if data.usage is not None:
        sheets.append(table_sheet("Usage", data.usage, note))
    return [*standard_sheets(data.stock, values, note), *sheets]


def example_file(method: str) -> str:
    return f"{method.lower().replace(' ', '_')}.xlsx"


def write_examples(folder: Path) -> None:
    for method in VPA_METHODS:
        (folder / example_file(method)).write_bytes(new_workbook(example_sheets(method)))
