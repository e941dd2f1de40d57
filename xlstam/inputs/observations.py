"""Reads a chosen table together with what stands beside it: effort, CVs, other columns and lines of text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xlstam.errors import InputError
from xlstam.inputs import settings as kinds
from xlstam.inputs.finding.blocks import Block
from xlstam.inputs.finding.candidates import Candidate, Rank
from xlstam.inputs.finding.grids import WhichWay
from xlstam.inputs.finding.layout import YEARS_RUN
from xlstam.inputs.finding.meaning import ideas_of
from xlstam.inputs.finding.questions import Choice, Unsettled
from xlstam.inputs.finding.roles import CATCH, CV, EFFORT, NOT_DATA, SE, TOTAL, Verdict, role_of
from xlstam.inputs.inputs import Inputs
from xlstam.workbook.book import label, shown

COLUMN = kinds.choice("column", ("effort", "CV", "SE", "ignore"), None, "What a column beside a table is.")
BREAK = kinds.choice("break", ("ignore", "split"), None, "What a line of text between a table's years means.")

_HIGHEST_CV = 5.0
_CHANGES_THE_NUMBERS = {"numbers", "weight", "biomass", "tonnes", "grams", "kilograms", "percent", "result"}


@dataclass(frozen=True)
class Observed:
    values: pd.DataFrame
    cv: pd.DataFrame | None = None  # of each value
    cv_by_age: pd.Series | None = None


def read_table(inputs: Inputs, name: str, block: Block) -> pd.DataFrame:
    """A series has one column, and a row of ages one row."""
    try:
        found = block.read()
    except WhichWay as error:
        choices = [Choice(f"{YEARS_RUN.name}={way}") for way in YEARS_RUN.choices]
        inputs.layout.ask(YEARS_RUN.name, f"{error.message} Choose:", choices, error.where)
        raise Unsettled(inputs.layout.questions) from None
    return inputs.register(name, found, listed=False).frame


def read_sum(inputs: Inputs, name: str, parts: Sequence[Candidate]) -> pd.DataFrame:
    """The catches of several fleets, or a table whose years are in several places."""
    frames = [read_table(inputs, name, part.block) for part in parts]
    for part in parts:
        if name != CATCH:
            _note_columns(inputs, part)
        breaks(inputs, name, part.block, may_split=False)
    years = [year for frame in frames for year in frame.index]
    if (
        len(frames) > 1
        and len(set(years)) < len(years)
        and name.endswith(("weights", "Maturity", "mortality"))
    ):
        raise InputError(
            "these tables share a year, and cannot be added up.", inputs.settings.where(f"{name} range") or ""
        )
    if len({part.block.plus_age for part in parts}) > 1:
        raise InputError(
            "these tables have different plus groups. Give them the same.",
            inputs.settings.where(f"{name} range") or "",
        )
    total = frames[0]
    for frame in frames[1:]:
        total = total.add(frame, fill_value=0)
    return total


def _note_columns(inputs: Inputs, source: Candidate) -> None:
    if not source.block.listed and source.block.form == "table":
        for column in source.block.beside:
            _note_unread(inputs, column)


def _note_unread(inputs: Inputs, column: Block) -> None:
    note = f"{_where(column)}: the numbers labelled '{column.heading}' are not read."
    used = any(one.used_as and one.block.cells <= column.cells for one in inputs.layout.candidates)
    if not used and note not in inputs.notes:
        inputs.notes.append(note)


def _where(column: Block) -> str:
    """Its heading's cell."""
    area, (top, left) = column.area, column.corner
    along_a_row = column.turned != (column.form == "row")
    return column.sheet.where((area.top, left) if along_a_row else (top, area.left))


def breaks(inputs: Inputs, name: str, block: Block, may_split: bool) -> list[int]:
    """The first year of each later part, if the lines of text between its years divide the table."""
    if not block.interruptions:
        return []
    setting, cell = BREAK.of(name), block.interruptions[0]
    texts = [block.sheet.values[cell] for cell in block.interruptions]
    answer, found = inputs.settings[setting], f"found {shown(texts[0])} between the years of {name}"
    if answer == "split" and may_split:
        axis = 1 if block.turned else 0
        lines = {cell[axis]: year for (year, _), cell in block.places.items()}
        return sorted({lines[min(n for n in lines if n > cell[axis])] for cell in block.interruptions})
    if answer == "split":
        raise InputError("only a survey can be split.", inputs.settings.where(setting.name) or "")
    if answer is None and (may_split or any(ideas_of(text) & _CHANGES_THE_NUMBERS for text in texts)):
        choices = [Choice(f"{setting.name}=ignore", "the rows before and after it are one table")]
        if may_split:
            choices.append(
                Choice(f"{setting.name}=split", "they are two surveys, each with its own catchability")
            )
        inputs.layout.ask(setting.name, f"{found}. Choose:", choices, block.sheet.where(cell))
    elif answer is None:
        inputs.notes.append(f"{block.sheet.where(cell)}: {found}, and read on past it.")
    return []


def observed(
    inputs: Inputs, source: Candidate, values: pd.DataFrame, companions: Sequence[Candidate]
) -> Observed:
    """The catch or a survey, divided by any effort, with the CVs that are given for it."""
    name = source.used_as
    extras = [(one.role, one.block, one.verdict.ideas) for one in companions if one.role != TOTAL]
    values = _from_shares(inputs, source, values, [one for one in companions if one.role == TOTAL])
    for column in source.block.beside:
        if kind := _kind_of_column(inputs, source, column):
            extras.append((kind, column, ideas_of(column.heading)))
            _list_column(inputs, source, column, kind)
    errors = [block for kind, block, _ in extras if kind != EFFORT and block.form != "row"]
    efforts = [block for kind, block, _ in extras if kind == EFFORT]
    for rivals in (errors, efforts):
        if len(rivals) > 1:
            choices = [
                Choice(f"{column_setting(name, one.heading).name}=ignore") for one in rivals if one.heading
            ]
            message = f"found both {rivals[0].address} and {rivals[1].address} for {name}. Keep one:"
            inputs.layout.ask(f"{name} CV", message, choices, _where(rivals[1]))
    result = Observed(values)
    for kind, block, ideas in extras:
        given = read_table(inputs, f"{name} {'effort' if kind == EFFORT else CV}", block)
        if "percent" in ideas and kind == CV:
            given = given / 100
        if block.form == "row":
            result = replace(result, cv_by_age=given.iloc[0])
        elif kind == EFFORT:
            result = replace(
                result,
                values=values / _effort(inputs, name, _spread(given, values, name, block), values, block),
            )
        else:
            result = replace(result, cv=_cv(name, kind, _spread(given, values, name, block), values, block))
    return result


def are_shares(values: pd.DataFrame) -> bool:
    """Whether each year's values add up to 1 or to 100, as an age composition does."""
    sums = values.sum(axis=1)[values.sum(axis=1) > 0]
    several = len(sums) > 2 and values.shape[1] > 1
    return several and any(np.allclose(sums, whole, rtol=0.015) for whole in (1, 100))


def _from_shares(
    inputs: Inputs, source: Candidate, values: pd.DataFrame, totals: list[Candidate]
) -> pd.DataFrame:
    name = source.used_as
    if totals:
        total = _spread(read_table(inputs, f"{name} total", totals[0].block), values, name, totals[0].block)
        return values.div(values.sum(axis=1), axis=0) * total
    if are_shares(values):
        series = [
            one for one in inputs.layout.candidates if one.block.form == "series" and not one.from_solver
        ]
        wanted = {"catch", "landings"} if name == CATCH else {"survey"}
        likely = [one.block.address for one in series if one.verdict.ideas & wanted] or ["Sheet1!A3:B30"]
        choices = [Choice(f"{name} total range={address}", "if that is in numbers") for address in likely]
        if name == CATCH:
            choices += [Choice(f"Landings range={address}", "if that is in weight") for address in likely]
        message = f"each year of {name} adds up to the same, so these are shares. Give each year's total:"
        inputs.layout.ask(f"{name} total", message, choices, source.block.sheet.where(source.block.corner))
    return values


def column_setting(name: str, heading: str) -> kinds.Setting[str | None]:
    words = re.findall(r"[^\W_]+", heading)
    return replace(COLUMN, name=" ".join([name, COLUMN.name, *words]))


def _kind_of_column(inputs: Inputs, source: Candidate, column: Block) -> str | None:
    """CV, SE or EFFORT; None for a column that is not used."""
    name, table = source.used_as, source.block
    setting, ideas = column_setting(name, column.heading), ideas_of(column.heading)
    if setting in inputs.settings:
        return {"effort": EFFORT, "CV": CV, "SE": SE, "ignore": None}[inputs.settings[setting] or "ignore"]
    role = role_of(ideas, column.form)
    if ideas & {"weight", "maturity", "mortality"} or (
        column.listed and role not in (None, CV, SE, EFFORT, NOT_DATA)
    ):
        return None
    others = (one for one in inputs.layout.candidates if one.used_as or one.dismissed)
    if role is None and column.listed and any(one.block.cells == column.cells for one in others):
        return None  # a setting has said what it is
    if role == CV or (role == SE and column.form == table.form):
        return role if _is_its_own(source, column) else None
    if column.listed and role == NOT_DATA and column.frame.nunique(axis=1).max() > 1:
        return None  # such as a year class or a mean length
    is_rate = table.form == "series" or "index" in source.verdict.ideas
    if role == EFFORT and name != CATCH and not is_rate:
        return EFFORT
    constant_key = ideas & {"group", "season"} and column.frame.nunique().max() == 1
    derived = ideas & {"result", "biomass", "stock"} or inputs.layout.origins.origin(column) != "typed"
    may_be_errors = role == SE or (label(column.heading) == "sigma" and name != CATCH and not derived)
    if not may_be_errors and (name == CATCH or table.form == "series" or constant_key or derived):
        if table.form == "table" or source.rank == Rank.STANDARD_SHEET:
            _note_unread(inputs, column)
        return None
    choices = [
        Choice(f"{setting.name}=ignore", "leaves it out"),
        Choice(f"{setting.name}=effort", "divides each year's numbers by it"),
        Choice(f"{setting.name}=CV", "takes it as the CV of each year's numbers"),
    ]
    inputs.layout.ask(
        setting.name, f"found a column '{column.heading}' beside {name}. Choose:", choices, _where(column)
    )
    return None


def _is_its_own(source: Candidate, column: Block) -> bool:
    """In a list of several quantities, a column of CVs goes with the nearest quantity before it."""
    table = source.block
    if table.form == "table" and not table.listed:
        return True
    axis = 0 if table.turned else 1
    quantities = [one for one in table.beside if not ideas_of(one.heading) & {"cv", "se", "effort", "other"}]
    own, place = table.area[axis], column.area[axis]
    named = [
        one for one in (table, *quantities) if one.heading and one.heading.lower() in column.heading.lower()
    ]
    if named:
        return max(named, key=lambda one: len(one.heading)) is table
    return not any(
        min(own, place) < one.area[axis] < max(own, place) or one.area[axis] < place < own
        for one in quantities
    )


def _list_column(inputs: Inputs, source: Candidate, column: Block, kind: str) -> None:
    layout = inputs.layout
    layout.candidates = [
        one for one in layout.candidates if not one.block.cells or not one.block.cells <= column.cells
    ]
    effect = f", so {source.used_as} is divided by it" if kind == EFFORT else ""
    because = f"its heading '{column.heading}' stands beside {source.used_as}{effect}"
    used_as = f"{source.used_as} {'effort' if kind == EFFORT else kind}"
    layout.candidates.append(
        Candidate(column, Verdict(kind), Rank.TITLED, layout.origins, because, used_as=used_as)
    )


def _spread(given: pd.DataFrame, values: pd.DataFrame, name: str, block: Block) -> pd.DataFrame:
    """One number for each year goes for all its ages."""
    if block.form == "series" or (given.shape[1] == values.shape[1] == 1):
        given = pd.DataFrame(dict.fromkeys(values.columns, given.iloc[:, 0]))
    given = given.reindex_like(values)
    if given.isna().all(axis=None):
        raise InputError(f"found none of the years and ages of {name} here. Check the labels.", _where(block))
    return given


def _effort(
    inputs: Inputs, name: str, effort: pd.DataFrame, values: pd.DataFrame, block: Block
) -> pd.DataFrame:
    lacking = ((values > 0) & ~(effort > 0)).any(axis=1)
    if lacking.any():
        message = (
            f"found no effort for {lacking.idxmax()}, when {name} has a catch. Give it, or clear that year."
        )
        raise InputError(message, _where(block))
    inputs.notes.append(f"{_where(block)}: {name} is its numbers divided by this effort.")
    return effort.where(effort > 0)


def _cv(name: str, kind: str | None, given: pd.DataFrame, values: pd.DataFrame, block: Block) -> pd.DataFrame:
    """A standard error is in the unit of its value."""
    cv = given.where(values > 0) / (values if kind == SE else 1)
    typical = float(np.nanmedian(cv)) if cv.notna().any(axis=None) else 1.0
    if kind == SE and not 0.005 < typical < _HIGHEST_CV:
        message = f"these standard errors are {typical:.2g} times the values of {name}."
        raise InputError(f"{message} If they are of its logarithm, call them CV.", _where(block))
    if kind == CV and (highest := cv.max(axis=None)) > _HIGHEST_CV:
        raise InputError(f"found a CV of {highest:g}. Give it as a fraction: 0.3 for 30%.", _where(block))
    return cv
