"""The three kinds of Lowestoft file: data, tuning and index."""

import math
import re
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd

from xlstam import limits
from xlstam.errors import InputError
from xlstam.inputs.lowestoft.text import Line, Text

FULL, BY_AGE, SINGLE, BY_YEAR = 1, 2, 3, 5  # layout codes
_HEADER_LINES = 10  # how far down a header may start


@dataclass(frozen=True)
class Header:
    position: int  # of the line of years, among those that hold anything
    title: str
    code: int | None  # of the quantity


@dataclass(frozen=True)
class Table:
    """Years down and ages across, whatever the file's layout."""

    frame: pd.DataFrame
    file: str
    title: str
    lines: dict[int, int]  # by year
    layout: int = FULL
    timing: tuple[float, float] = (0.0, 0.0)  # of a tuning fleet


def data_header(text: Text) -> Header | None:
    """The header of a data file, if this is one."""
    lines = text.lines
    for i in range(min(_HEADER_LINES, len(lines) - 2)):
        years, ages, layout = lines[i : i + 3]
        if _starts_fleet(text, i) and i > 0 and len(lines[i - 1].wholes) != 2:
            return None
        plain = len(layout.wholes) == 1 and years.is_range and 1 <= layout.wholes[0] <= 5
        if _is_ages(ages) and layout.wholes and not layout.is_calendar and (years.is_calendar or plain):
            codes = lines[i - 1].wholes if i else []
            titles = (text.wording(n) for n in range(1, lines[i - bool(codes)].number))
            return Header(i, next(filter(None, titles), ""), codes[1] if len(codes) > 1 else None)
    return None


def read_data(text: Text, notes: list[str], *, may_repeat: bool = False) -> Table:
    """`may_repeat` is for a table such as M, in which one row can stand for every year."""
    header = data_header(text)
    if header is None:
        raise _no_header(text)
    year_line, age_line, layout_line = text.lines[header.position : header.position + 3]
    years, ages, layout = _years(text, year_line), _ages(age_line), layout_line.wholes[0]
    if layout not in (FULL, BY_AGE, SINGLE, BY_YEAR):
        raise text.error(
            "found {found} as the layout code. Give 1 (years by ages), 2 (one row of ages), "
            "3 (one value) or 5 (one value a year).",
            layout_line,
        )
    rest = text.lines[header.position + 3 :]
    rows = list(takewhile(text.is_row, rest))
    yearly = layout in (FULL, BY_YEAR)
    if yearly and len(rows) < len(years) and any(map(text.is_row, rest[len(rows) :])):
        raise text.error("found {found} among the values. Start a remark with #.", rest[len(rows)])
    if later := [line.number for line in rest[len(rows) :] if text.is_row(line)]:
        notes.append(f"{text.where(*later)}: these numbers come after the table, and are not read.")
    width = len(ages) if layout in (FULL, BY_AGE) else 1
    surplus: list[str] = []
    repeated = len({tuple(text.words(row)) for row in rows}) == 1 and len(text.words(rows[0])) >= width
    if may_repeat and repeated and len(rows) != (wanted := len(years) if yearly else 1):
        notes.append(
            f"{text.where(year_line.number)}: there are {len(rows)} rows where the header calls for "
            f"{wanted}. They are all the same, so that row is read for every year."
        )
        rows = (rows * wanted)[:wanted]
    elif yearly:
        years = _own_years(text, rows, years, width + 1, year_line, notes)
    values, lines = text.table(
        rows, years if yearly else years[:1], width, year_line if yearly else layout_line, surplus
    )
    if width == 1 < len(ages) and all(len(set(text.words(row)) - {""}) == len(ages) > 2 for row in rows):
        raise text.error(
            "found layout {found}, but the rows have a value for each age. Correct it.", layout_line
        )
    notes += surplus
    if (negative := (values < 0) & (values % 1 == 0)).any():
        place = text.where(*np.array(lines)[negative.any(axis=1)].tolist())
        notes.append(f"{place}: negative codes read as missing.")
    values = np.broadcast_to(np.where(negative, np.nan, values), (len(years), len(ages)))
    by_year = dict(zip(years, lines if yearly else lines * len(years), strict=True))
    return Table(pd.DataFrame(values, list(years), list(ages)), text.path.name, header.title, by_year, layout)


def is_tuning(text: Text) -> bool:
    starts = range(1, min(_HEADER_LINES, len(text.lines)))
    return data_header(text) is None and any(_starts_fleet(text, i) for i in starts)


def read_tuning(text: Text, notes: list[str], as_sam: bool = False) -> list[Table]:
    """Each fleet's catch per unit of effort. A fleet is known by its header, not by the count in line 2."""
    lines, starts = text.lines, [-3]
    for i in range(len(lines)):
        if i >= starts[-1] + 3 and _starts_fleet(text, i):
            starts.append(i)
    starts = starts[1:]
    names = [_name_line(text, i) for i in starts]
    before = [line for line in lines if not names or line.number < names[0]]
    if not starts or sum(map(text.is_row, before)) > 2:
        raise InputError(f"found no whole header for the first fleet. {_FLEET_FORM}", text.where(3))
    fleets = []
    for start, name, end in zip(starts, names, [*names[1:], math.inf], strict=True):
        block = [line for line in lines[start:] if line.number < end]
        fleets.append(_read_fleet(text, text.wording(name), block, notes, as_sam))
    stated = next((line for line in before if len(line.wholes) == 1 and 100 < line.wholes[0] < 200), None)
    if stated and stated.wholes[0] - 100 != len(fleets):
        notes.append(
            f"{text.where(stated.number)}: the fleet count is given as {stated.wholes[0] - 100}, but the "
            f"file holds {len(fleets)}. All are read."
        )
    return fleets


def index_entries(text: Text) -> list[Line] | None:
    """The lines of an index file that name files, if this is one."""
    first = next((i for i, line in enumerate(text.lines[:3]) if len(line.wholes) == 1), None)
    if first is None or not 1 <= text.lines[first].wholes[0] <= 3:
        return None
    entries = [line for line in text.lines[first + 1 :] if re.search(r"\w", line.text)]
    return entries if len(entries) > 1 and not any(map(text.is_row, entries[:3])) else None


_FLEET_FORM = (
    "A fleet has four lines before its values: name; first and last year; 1 1 and its start and end as "
    "fractions of the year; first and last age."
)


def _read_fleet(text: Text, name: str, block: list[Line], notes: list[str], as_sam: bool) -> Table:
    year_line, timing_line, age_line, *rest = block
    years, ages = _years(text, year_line), _ages(age_line)
    if ages[0] < 0:  # SAM's mark for a biomass index
        ages = range(-1, 0)
    rows = list(takewhile(text.is_row, rest))
    if any(map(text.is_row, rest[len(rows) :])):
        raise text.error(
            f"found {{found}}, which is neither values nor the start of a fleet. {_FLEET_FORM}",
            rest[len(rows)],
        )
    years = _own_years(text, rows, years, 1 + len(ages), year_line, notes)
    values, lines = text.table(rows, years, 1 + len(ages), year_line, notes)
    effort, catch = values[:, :1], values[:, 1:]
    if len(years) > 2 and years[0] >= 1800 and effort[:, 0].tolist() == list(years):
        taken = "and is divided by it, as in R" if as_sam else "which is taken as 1"
        notes.append(f"{text.where(lines[0])}: each row has its year in place of effort, {taken}.")
        effort = effort if as_sam else np.ones_like(effort)
    index = np.divide(catch, effort, np.full(catch.shape, np.nan), where=(effort > 0) & (catch >= 0))
    timing = [
        text.number(word, timing_line)
        for word in text.words(timing_line)[2:4]
        if word[:1].isdigit() or word[:1] in ".-"
    ]
    if len(timing) < 2 or np.isnan(timing).any():
        notes.append(f"{text.where(timing_line.number)}: no timing is given, so it is the whole year.")
        timing = [0.0, 1.0]
    if as_sam and not 0 <= timing[0] <= timing[1] <= 1:
        timing = [(timing[0] + timing[1]) / 2] * 2  # all that SAM uses
    if not 0 <= timing[0] <= timing[1] <= 1:
        raise text.error("found {found}. Give the start and end as fractions of the year.", timing_line)
    frame = pd.DataFrame(index, list(years), list(ages))
    by_year = dict(zip(years, lines, strict=True))
    return Table(frame, text.path.name, name, by_year, timing=(timing[0], timing[1]))


def _own_years(
    text: Text, rows: list[Line], years: range, width: int, header: Line, notes: list[str]
) -> range:
    """Years that start the rows outrank a header that miscounts them. `width` includes the year."""
    if len(rows) < 3 or len(rows) == len(years) or not rows[0].wholes:
        return years
    own = range(rows[0].wholes[0], rows[0].wholes[0] + len(rows))
    labelled = (
        row.wholes[:1] == [y] and len(text.words(row)) >= width for row, y in zip(rows, own, strict=True)
    )
    if own[0] < 1800 or not set(own) & set(years) or not all(labelled):
        return years
    notes.append(
        f"{text.where(header.number)}: the header gives {years[0]} to {years[-1]}, but the rows are labelled "
        f"{own[0]} to {own[-1]}, and are read as those years."
    )
    return own


def _starts_fleet(text: Text, position: int) -> bool:
    """Whether the years, the timing and the ages of a fleet start here."""
    if position + 2 >= len(text.lines):
        return False
    years, timing, ages = text.lines[position : position + 3]
    flags, words = timing.wholes[:2], [word for word in text.words(timing) if word]
    if not (years.is_range and len(flags) == 2 and set(flags) <= {0, 1, 2, 3} and _is_ages(ages)):
        return False
    short = len(years.wholes) == 2 == len(text.words(years))
    return (years.is_calendar and (len(words) > 3 or len(ages.wholes) == 2)) or (short and len(words) > 3)


def _name_line(text: Text, position: int) -> int:
    """The line before a fleet's years, unless that is a row of values and the name starts with #."""
    years, before = text.lines[position], text.lines[max(position - 1, 0)]
    comments = [n for n in range(before.number + 1, years.number) if text.wording(n)]
    words = text.words(before)
    is_values = all(text.is_row(Line(0, word)) for word in words[:2])
    return comments[-1] if comments and is_values else before.number


def _is_ages(line: Line) -> bool:
    return len(line.wholes) > 1 and (line.is_range or line.wholes[0] < 0) and line.wholes[1] <= limits.AGES


def _ages(line: Line) -> range:
    first, last = line.wholes[:2]
    return range(max(first, -1), max(first, last, -1) + 1)


def _years(text: Text, line: Line) -> range:
    if len(years := range(line.wholes[0], line.wholes[1] + 1)) > limits.YEARS:
        raise text.error(f"found {{found}} as the years, and the limit is {limits.YEARS} years.", line)
    return years


def _no_header(text: Text) -> InputError:
    form = (
        "A data file has five lines before its values: title; 1 and the quantity code; first and last year; "
        "first and last age; layout code."
    )
    lines = text.lines
    if len(lines) < 6:
        return InputError(f"the file is {'cut short' if lines else 'empty'}. {form}", text.where())
    if not lines[2].is_range or lines[2].wholes[1] > 2500:
        return text.error(f"found {{found}} where the first and last year belong. {form}", lines[2])
    if not _is_ages(lines[3]):
        return text.error(f"found {{found}} where the first and last age belong. {form}", lines[3])
    return text.error(f"found {{found}} where the layout code belongs. {form}", lines[4])
