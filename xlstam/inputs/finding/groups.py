"""Splits the rows of a table whose years repeat, by the columns that name a fleet, a survey or a quantity."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from xlstam.errors import InputError
from xlstam.inputs.finding.blocks import Problem
from xlstam.inputs.finding.lines import at, is_number
from xlstam.inputs.finding.meaning import ideas_of, meaning
from xlstam.inputs.tables import FilledCells
from xlstam.workbook.book import Value, shown
from xlstam.workbook.numbers import is_missing, tidy


@dataclass
class Group:
    rows: dict[Hashable, int] = field(default_factory=dict)  # by year, or by year and age
    name: str = ""  # what sets it apart from the others
    title: str = ""  # all that its key columns say
    stock: str = ""  # in a list of several stocks or species
    problems: list[Problem] = field(default_factory=list)


def is_key(view: FilledCells, top: int, column: int, rows: Sequence[int]) -> bool:
    """Whether a column sorts the rows, and holds no measurements."""
    heading = at(view, top, column)
    if isinstance(heading, str) and not meaning(heading).unknown and ideas_of(heading) & {"group", "season"}:
        values = [value for row in rows if isinstance(value := at(view, row, column), float)]
        few = len(set(values)) <= max(1, len(values) / 2) and all(value.is_integer() for value in values)
        if few and ideas_of(heading) <= {"group", "season", "name", "species"}:
            return True
    filled = [row for row in rows if not is_missing(str(at(view, row, column) or ""))]
    return 2 * sum(not is_number(view, row, column) for row in filled) > len(filled)


def numbering(
    view: FilledCells, labelled: Sequence[tuple[Hashable, int]], keys: Sequence[int], columns: Sequence[int]
) -> list[int]:
    """A column of small whole numbers that tells apart the rows which the keys do not, if there is one."""
    rows = [row for _, row in labelled]
    labels: list[Sequence[Hashable]] = [
        [label for label, _ in labelled],
        *(filled_down(view, column, rows) for column in keys),
    ]
    if len(set(zip(*labels, strict=True))) == len(rows):
        return []
    for column in columns:
        values = [at(view, row, column) for row in rows]
        numbers = [value for value in values if isinstance(value, float)]
        few = all(value.is_integer() for value in numbers) and len(set(numbers)) <= len(rows) / 3
        if few and len(set(zip(*labels, values, strict=True))) == len(rows):
            return [column]
    return []


def split(
    view: FilledCells, top: int, left: int, labelled: Sequence[tuple[Hashable, int]], keys: Sequence[int]
) -> list[Group]:
    """`labelled` are the rows with their years, or years and ages; `keys` are columns."""
    values = {column: filled_down(view, column, [row for _, row in labelled]) for column in keys}
    repeats = len({label for label, _ in labelled}) < len(labelled)
    varying = [column for column in keys if len(set(values[column])) > 1]
    dividing = varying if repeats else []
    constant = [c for c in keys if c not in varying and "season" not in ideas_of(at(view, top, c))]
    constant = [c for c in constant if not _says_nothing(at(view, top, c), values[c][0])]
    telling = sorted(dividing + constant)
    seasons = [column for column in dividing if "season" in ideas_of(at(view, top, column))]
    stocks = [column for column in dividing if ideas_of(at(view, top, column)) & {"stock", "species"}]
    groups: dict[tuple[str, ...], Group] = {}
    for i, (label, row) in enumerate(labelled):
        key = tuple(values[column][i] for column in dividing)
        if key not in groups:
            title = ", ".join(_titled(at(view, top, column), values[column][i]) for column in telling)
            stock = ", ".join(values[column][i] for column in stocks)
            groups[key] = Group(name=", ".join(key), title=title, stock=stock)
            groups[key].problems += [_seasonal(view, top, column) for column in seasons[:1]]
        group = groups[key]
        if label not in group.rows:
            group.rows[label] = row
        elif not group.problems:
            where = view.sheet.where(view.cell(group.rows[label], left), view.cell(row, left))
            found = "{} age {}".format(*label) if isinstance(label, tuple) else label
            advice = "Keep one, or give any second table a title and a header of its own."
            group.problems.append(Problem(InputError(f"found {found} twice. {advice}", where)))
    return list(groups.values())


class Seasonal(InputError):
    """A table that is divided by season, which only a survey may be."""


def _seasonal(view: FilledCells, top: int, column: int) -> Problem:
    error = view.error(
        "found {found}: the table is divided into seasons, and xlstam has no seasons. Add them up by year.",
        top,
        column,
    )
    return Problem(Seasonal(error.message, error.where))


def filled_down(view: FilledCells, column: int, rows: Sequence[int]) -> list[str]:
    """A name that is typed only in its first row stands for those below."""
    names = [""]
    for row in rows:
        value = at(view, row, column)
        names.append(names[-1] if value is None else tidy(value) if isinstance(value, str) else shown(value))
    return names[1:]


def _says_nothing(heading: Value | None, value: str) -> bool:
    """FLR writes every dimension of a table, with these for the ones that it does not use."""
    return value in ("unique", "all") or heading == "iter"


def _titled(heading: Value | None, value: str) -> str:
    """'Fleet C' is no catch and 'Sex M' no mortality, but 'M' under 'Quantity' is."""
    ideas = ideas_of(heading)
    if "stock" in ideas:
        return f"unit {value}"
    return f"{tidy(str(heading))} {value}" if ideas & {"group", "season", "survey"} else value
