"""Headings that hold an age after a name, as R and databases write them: C1, C2, C3 or caa.0, caa.1."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

from xlstam.inputs.finding.meaning import meaning
from xlstam.inputs.labels import age_label
from xlstam.workbook.book import Value
from xlstam.workbook.numbers import tidy

_HEADING = re.compile(
    r"([^\d]{0,30}?)(\d{1,2})(\+|_?plus|p\b|\.$)?(\D{0,20}|\D{0,5}'?000s?\)?)", re.IGNORECASE
)
_ONLY_BY_AGE = {"age", "numbers", "weight", "maturity", "mortality"}
_OLDEST_FIRST_AGE = 5


@dataclass(frozen=True)
class Heading:
    age: int
    plus: bool
    name: str  # what its run of headings has in common, where that says what the table is
    sure: bool  # otherwise the numbers may count surveys


def named_ages(cells: Mapping[int, Value]) -> dict[int, Heading]:
    """The headings in one row that are ages, by column."""
    matches = [
        (column, match)
        for column, value in cells.items()
        if isinstance(value, str) and len(value) < 50 and (match := _HEADING.fullmatch(tidy(value)))
    ]
    found: dict[int, Heading] = {}
    # Along a run the column and the number go up together.
    for (before, after, _), group in groupby(matches, lambda m: (m[1][1], m[1][4], m[0] - int(m[1][2]))):
        run = list(group)
        if len(run) < 3 or age_label(run[0][1][0]):
            continue
        name = f"{before} {after}".strip(" _.:-")
        sure = _are_ages(name, int(run[0][1][2]), len(run), bool(run[-1][1][3]))
        if sure is not None and int(run[0][1][2]) <= _OLDEST_FIRST_AGE:
            title = "" if name.lower() in ("n", "m") else name  # N1 may be any numbers, and M1 a model
            found |= {column: Heading(int(m[2]), bool(m[3]), title, sure) for column, m in run}
    return found


def _are_ages(name: str, first: int, count: int, plus: bool) -> bool | None:
    """True if they are, False if only the user can say, and None if they are not."""
    ideas = meaning(name).ideas
    marked = plus or first == 0  # fleets and surveys are not numbered so
    if ideas & {"season", "group", "year"}:
        return None
    if "age" in ideas or name.lower() == "yo":
        return True
    if "survey" in ideas:
        return marked if marked or len(name) == 1 else None
    if ideas & _ONLY_BY_AGE or name.lower() in ("n", "f"):
        return True if marked or first > 1 or count > 3 else None
    return True if marked and ideas & {"catch", "landings", "discards"} else None
