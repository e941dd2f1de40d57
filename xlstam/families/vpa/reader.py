"""From the standard sheets, and the few that the VPA methods add, to a model."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xlstam.errors import DataError, InputError, listed
from xlstam.families.vpa import options
from xlstam.families.vpa.observers import read_observers
from xlstam.inputs import standard
from xlstam.inputs.finding.questions import Choice, Unsettled
from xlstam.inputs.finding.roles import EFFORT
from xlstam.inputs.finding.search import find_blocks
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.observations import read_sum
from xlstam.inputs.run_record import KEPT_COMMAND
from xlstam.inputs.settings import Settings
from xlstam.inputs.tables import Found, by_age, by_year, by_year_and_age
from xlstam.models.biology import stock_biology
from xlstam.models.stock_data import StockData
from xlstam.models.vpa.crosslinked import OBSERVERS, CrosslinkedVpa
from xlstam.models.vpa.data import Cohort, Effort, VpaData
from xlstam.models.vpa.fleets import FleetVpa
from xlstam.models.vpa.model import Vpa
from xlstam.models.vpa.one_cohort import CohortVpa, SingleCohort
from xlstam.models.vpa.plain import PlainVpa
from xlstam.models.vpa.separable import SeparableVpa, SeparableVpaWithEffort
from xlstam.models.vpa.tuned import TunedVpa
from xlstam.workbook.book import Sheet, label
from xlstam.workbook.numbers import tidy

STOCK_MODELS = {
    model.name: model
    for model in (PlainVpa, SeparableVpa, SeparableVpaWithEffort, TunedVpa, FleetVpa, CrosslinkedVpa)
}
# The sheets beyond the standard layout. 'Effort' and 'Catch' may be followed by a fleet's name.
SHEETS = ("Effort", "Catch", OBSERVERS, "Usage", "Numbers", "Terminal F", "Fecundity")
_EFFORT = re.compile(r"(?:total[\W_]*)?(?:fishing[\W_]*)?efforts?[ _-]*(?:\(.*\))?(.*)|total", re.IGNORECASE)


def read_model(inputs: Inputs, method: str) -> Vpa:
    settings = inputs.settings
    if method in options.COHORT_FIELDS and (cohort := _read_cohort(inputs, method)):
        fitted = method == SingleCohort.name
        surveys = [cohort.survey] if fitted else []
        choices = options.read_options(settings, options.COHORT_FIELDS[method], surveys)
        return (SingleCohort if fitted else CohortVpa)(cohort, choices)
    model = STOCK_MODELS[method]
    # The methods' own sheets come first, so that none is taken for one of the stock's tables.
    own: dict[str, Any] = {"fecundity": _optional(inputs, "Fecundity", by_age_only=True)}
    if model is PlainVpa:
        own |= {"numbers": _optional(inputs, "Numbers"), "terminal_f": _optional(inputs, "Terminal F")}
    if model is CrosslinkedVpa:
        own["observers"], own["usage"] = read_observers(inputs)
    efforts = _read_efforts(inputs)
    stock = _read_stock(inputs, fits_surveys=issubclass(model, TunedVpa))
    data = VpaData(stock, efforts or _found_effort(inputs, model is SeparableVpaWithEffort), **own)
    sources, links = [], {}
    if issubclass(model, TunedVpa):
        links = {s.name: options.SURVEY_LINK if s.by_age else options.BIOMASS_LINK for s in stock.surveys}
        sources = [*links, *(effort.name for effort in data.efforts)]
        if data.observers:
            sources.append(OBSERVERS)
    factors = data.observers.flags.columns if data.observers else ()
    return model(data, options.read_options(settings, options.FIELDS[method], sources, links, factors))


def _read_stock(inputs: Inputs, fits_surveys: bool = True) -> StockData:
    stock = standard.read_stock_data(inputs, fits_surveys)
    surveys = (replace(s, timing=_timing(inputs.settings, s.name, s.timing)) for s in stock.surveys)
    return replace(stock, surveys=tuple(surveys))


def _timing(settings: Settings, name: str, timing: tuple[float, float]) -> tuple[float, float]:
    """A live sheet keeps the two ends in cells of their own."""
    start, end = settings[options.START.of(name)], settings[options.END.of(name)]
    if settings.origin(standard.TIMING.of(name)) in ("command", KEPT_COMMAND) or (
        start is None and end is None
    ):
        return timing
    return (timing[0] if start is None else start), (max(timing[1], start) if end is None else end)


def _optional(inputs: Inputs, name: str, by_age_only: bool = False) -> pd.DataFrame | pd.Series | None:
    sheet = inputs.claim(name)
    if sheet is None or not sheet.values:
        return None
    if not by_age_only and (table := by_year_and_age(sheet)):
        return inputs.register(name, table).frame
    return _row(inputs, name, standard.required(by_age(sheet), sheet, "one row of ages"))


def _row(inputs: Inputs, name: str, table: Found, *headings: str) -> pd.Series:
    """The only row of a table by age, or else the one with one of these headings."""
    wanted = {label(word) for word in (name, *headings)}
    rows = [row for row in table.rows if label(row) in wanted or len(table.rows) == 1]
    if len(rows) != 1:
        raise InputError(f"found {listed(table.rows)}. Head the right one '{name}'.", table.sheet.where())
    # A model names a cell by its year too, if it knows the year class.
    born = inputs.settings[options.YEAR_CLASS] if options.YEAR_CLASS in inputs.settings and headings else 0
    years = [None, *(born + age for age in range(max(table.columns) + 1))]
    inputs.register(name, replace(table, rows=dict.fromkeys(years, table.rows[rows[0]])))
    return table.frame.loc[rows[0]]


def _read_efforts(inputs: Inputs) -> tuple[Effort, ...]:
    """A column for each series, on a sheet Effort or on several 'Effort NAME'."""
    efforts: list[Effort] = []
    for sheet in (sheet for sheet in inputs.book.sheets if sheet.values and not sheet.made_by):
        if not (title := _EFFORT.fullmatch(tidy(sheet.name))) or title[1] is None:
            continue
        inputs.claim(sheet.name)
        table = standard.required(by_year(sheet), sheet, "a column headed Year and one headed Effort")
        headed = {name: _EFFORT.fullmatch(name) for name in table.columns}
        for name, match in headed.items():
            fleet = (match[1] or title[1]).strip() if match else name
            if not match and _fleet_sheet(inputs, name) is None:
                if any(headed.values()):
                    inputs.notes.append(f"{sheet.where(table.cell(None, name))}: '{name}' is not read.")
                    continue
                fleet = title[1].strip() if len(headed) == 1 else name
            own = replace(table, columns={name: table.columns[name]}, notes=() if efforts else table.notes)
            inputs.register(f"Effort {fleet}", own)
            catch = None
            if found := _fleet_sheet(inputs, fleet):
                caught = standard.required(by_year_and_age(found), found, "years down and ages across")
                catch = inputs.register(f"Catch {fleet}", caught).frame
            efforts.append(Effort(table.frame[name], fleet, catch))
    return tuple(efforts)


def _found_effort(inputs: Inputs, needed: bool) -> tuple[Effort, ...]:
    """The series that 'Effort range' points at; or, for a method that cannot do without, the only one."""
    layout = inputs.layout
    chosen = layout.pointed("Effort", EFFORT)
    if chosen is None and needed:
        found = [one for one in layout.having(EFFORT) if one.block.form == "series" and not one.doubt]
        if len(found) > 1:
            choices = (Choice(f"Effort range={one.block.address}", one.description) for one in found)
            layout.ask("Effort", f"found {len(found)} series that could be Effort. Choose one:", choices)
            raise Unsettled(layout.questions)
        chosen = found
    for one in chosen or ():
        one.used_as = "Effort"
    return (Effort(read_sum(inputs, "Effort", chosen).iloc[:, 0], ""),) if chosen else ()


def _fleet_sheet(inputs: Inputs, fleet: str) -> Sheet | None:
    standard_names = ("", "weight", "weights", "numbers", "atage")
    return None if label(fleet) in standard_names else inputs.claim(f"Catch {fleet}")


def _read_cohort(inputs: Inputs, method: str) -> Cohort | None:
    """From tables by age alone, or as one diagonal of a stock's. None for a plain VPA of the whole stock."""
    settings, sheet = inputs.settings, inputs.book.find("Catch", "Catches", "Catch at age", "Catch numbers")
    born = settings[options.YEAR_CLASS]
    if sheet is None or _has_years(sheet) or (table := by_age(sheet)) is None:
        return (
            _diagonal(_read_stock(inputs), born) if method == SingleCohort.name or born is not None else None
        )

    def series(name: str, own: Sheet | None, *headings: str) -> pd.Series | None:
        """From its own sheet, or from a column beside the catch."""
        if own is not None and own.values:
            return _row(
                inputs, name, standard.required(by_age(own), own, "one value for each age"), *headings
            )
        beside = {label(word) for word in (name, *headings)} & {label(row) for row in table.rows}
        return _row(inputs, name, replace(table, notes=()), *headings) if beside else None

    catch = _row(inputs, "Catch", table, "C", "Catches", "Catch numbers")
    if table.plus_age is not None:
        catch = catch.drop(table.plus_age)
        inputs.notes.append(f"Age {table.plus_age}+ is left out, since a plus group mixes cohorts.")
    natural = settings[standard.NATURAL_MORTALITY]
    if not inputs.from_command(standard.NATURAL_MORTALITY):
        given = series("Natural mortality", inputs.book.find("Natural mortality"), "M")
        natural = natural if given is None else given
    if natural is None:
        raise InputError(
            "found no natural mortality. Add 'Natural mortality' to Settings, or a column M beside the "
            "catch.",
            sheet.where(),
        )
    surveys = standard.survey_sheets(inputs)
    if len(surveys) > 1:
        raise InputError(f"found {listed(s.name for s in surveys)}. A cohort takes one index.", sheet.file)
    name = tidy(surveys[0].name) if surveys else "Survey"
    index = series(name, surveys[0] if surveys else None, "Index", "Survey index", "Index obs", "CPUE")
    timing = _timing(settings, name, settings[standard.TIMING.of(name)])
    return Cohort(catch, natural, index, timing, born, name, settings[standard.STOCK])


def _has_years(sheet: Sheet) -> bool:
    """Whether the sheet holds a stock's catches. A list with one row for each year is a cohort's."""
    tables = [block for block in find_blocks(sheet) if block.form == "table"]
    return any(len(one.places) > len(one.years) for one in tables) or by_year_and_age(sheet) is not None


def _diagonal(stock: StockData, born: int | None) -> Cohort:
    """By default the longest cohort with the most index values, and of those the earliest."""
    years, ages = stock.years, stock.catch.columns.to_numpy()
    true_ages = ages[: len(ages) - stock.plus_group]
    survey = next((one for one in stock.surveys if one.by_age), None)

    def follow(table: pd.DataFrame, year_class: int) -> pd.Series:
        own = true_ages[np.isin(true_ages + year_class, years)]
        return pd.Series(table.reindex(own + year_class, columns=own).to_numpy().diagonal(), own)

    def merit(year_class: int) -> tuple[int, int]:
        seen = (follow(survey.index, year_class) > 0).sum() if survey else 0
        return seen, len(follow(stock.catch, year_class))

    classes = range(years[0] - true_ages[-1] + 1, years[-1] - true_ages[0])
    if born is None and classes:
        born = max(classes, key=merit)
    if born is None or born not in classes:
        span = f"Give {classes[0]} to {classes[-1]}." if classes else "There is none."
        raise DataError(f"a cohort needs two ages in the catch years. {span}", options.YEAR_CLASS.name)
    natural = pd.DataFrame(stock_biology(stock, ages).natural_mortality[: len(years)], years, ages)
    title = f"{stock.name}, year class {born}".strip(", ")
    cohort = Cohort(follow(stock.catch, born), follow(natural, born), year_class=born, name=title)
    if survey is None:
        return cohort
    index = follow(survey.index.iloc[:, : survey.index.shape[1] - survey.plus_group], born)
    return replace(cohort, index=index, timing=survey.timing, survey=survey.name)
