"""Splits a text table into rows of fields, whatever separates them."""

import csv
import io
import re
from collections import Counter

from xlstam.workbook.numbers import could_be_either, is_missing, parse_number

Rows = list[list[str]]

SPACES = " "
_FIELD = re.compile(r'"([^"]*)"|(\S+)')
_TITLE_LINES = 5  # that may come before the header
_NUMBERED = re.compile(r"\D{0,4}\d+\D{0,4}")  # as 3, X1991 and age10+ are


def split_rows(text: str) -> tuple[str, Rows]:
    """The delimiter and the rows. Raises csv.Error."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text[:100_000])
    rows = _by_spaces(text) if delimiter == SPACES and not declared else _by_delimiter(text, delimiter)
    return delimiter, _with_corner(rows)


def _by_delimiter(text: str, delimiter: str) -> Rows:
    """A stray quotation mark must not swallow the rows after it. An added last line shows if one has."""
    ended = text.removesuffix("\n") + "\n."
    *rows, last = csv.reader(io.StringIO(ended), delimiter=delimiter, skipinitialspace=True)
    if delimiter == "\t" and (last != ["."] or any("\t" in x and "\n" in x for row in rows for x in row)):
        # Databases write tabs with no quoting.
        return [[re.sub(r'^"(.*)"$', r"\1", x) for x in line.split("\t")] for line in text.split("\n")]
    if last != ["."]:
        raise csv.Error(f"a quotation mark in row {len(rows) + 1} is never closed")
    return rows


def is_one_table(rows: Rows) -> bool:
    """Whether these are a header and rows of numbers under it, and not a log or another program's input."""
    lines = [row for row in rows if "".join(row).strip() and not row[0].startswith("#")]
    width = usual_width(lines)
    top = next((i for i, row in enumerate(lines) if len(row) == width), 0)
    if width < 2 or len(lines) < top + 2 or top > _TITLE_LINES:
        return False
    if any(_is_number(row[0]) for row in (*lines[:top], lines[top])):
        return False
    body = [row for row in lines[top + 1 :] if len(row) == width]
    fields = [field for row in body for field in row]
    numbers = sum(_is_number(field) or is_missing(field) for field in fields)
    return len(body) >= 0.7 * (len(lines) - top - 1) and 2 * numbers >= len(fields)


def usual_width(rows: Rows) -> int:
    widths = Counter(len(row) for row in reversed(rows) if row)
    return widths.most_common(1)[0][0] if widths else 0


def _delimiter(text: str) -> str:
    """Commas come late, since they may be decimal marks between the true delimiters."""
    lines = [line for line in re.sub(r'"[^"\n]*"', "x", text).split("\n") if line.strip()]
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    delimiter = next(mark for mark, count in counts.items() if count >= 0.7 * max(counts.values()))
    seldom = 2 * counts[delimiter] < len(lines)
    only_in_numbers = delimiter == "," and not re.search(r"\D,|,\D", text)
    if (seldom or only_in_numbers) and is_one_table(_with_corner(_by_spaces(text))):
        return SPACES
    return delimiter


def _by_spaces(text: str) -> Rows:
    """A comment stays whole, since it may be a title."""
    return [
        [line] if line.lstrip().startswith("#") else [quoted or bare for quoted, bare in _FIELD.findall(line)]
        for line in text.split("\n")
    ]


def _with_corner(rows: Rows) -> Rows:
    """R's write.table gives the column of row names no heading, which leaves the header a field short."""
    filled = [i for i, row in enumerate(rows) if row and not row[0].startswith("#")]
    if len(filled) < 2:
        return rows
    header, *body = (rows[i] for i in filled)
    if len(header) < 2 or usual_width(body) != len(header) + 1 or not any(row[-1].strip() for row in body):
        return rows
    numbered_years = all(
        len(row) > 1 and row[0] == str(i) and re.fullmatch(r"[12]\d{3}", row[1])
        for i, row in enumerate(body, 1)
    )
    if numbered_years or all(_NUMBERED.fullmatch(field.strip()) for field in header):
        rows[filled[0]] = ["", *header]
    return rows


def _is_number(field: str) -> bool:
    return could_be_either(field.strip()) or parse_number(field.strip()) is not None
