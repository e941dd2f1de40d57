"""A Lowestoft file as lines of numbers, however they were separated."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import InputError, listed
from xlstam.workbook.numbers import (
    AmbiguousNumber,
    DecimalMark,
    ambiguity,
    could_be_either,
    decimal_mark,
    is_missing,
    parse_number,
    tidy,
)
from xlstam.workbook.read_text import decode

_COMMENT = re.compile(r"#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?).*")  # a pasted error value is not one
_WHOLE = re.compile(r"(-?\d{1,9})(?:\.0*)?\+?")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d+$)")
_SPLIT_THOUSANDS = re.compile(r"(^| )[1-9]\d{0,2} \d{3}([.,]\d*)?( |$)")


@dataclass(frozen=True)
class Line:
    number: int
    text: str  # without any comment

    @cached_property
    def wholes(self) -> list[int]:
        """The whole numbers that a header line starts with. Text may follow them."""
        found = []
        for word in re.split(r"""[ ,;"']+|(?<=\d)[-–](?=\d)""", tidy(self.text).lstrip("\"'")):
            if not (match := _WHOLE.fullmatch(word)):
                break
            found.append(int(match[1]))
        return found

    @property
    def is_range(self) -> bool:
        return len(self.wholes) > 1 and self.wholes[0] <= self.wholes[1]

    @property
    def is_calendar(self) -> bool:
        return self.is_range and self.wholes[0] >= 1800 and self.wholes[1] <= 2500


class Text:
    def __init__(self, path: Path, content: bytes) -> None:
        self.path = path
        self.raw = decode(content).partition("\x1a")[0].split("\n")
        lines = (Line(n, _COMMENT.sub("", text)) for n, text in enumerate(self.raw, 1))
        self.lines = [line for line in lines if tidy(line.text).strip(' ,;"')]

    def wording(self, number: int) -> str:
        """A line as a title or a name."""
        return tidy(self.raw[number - 1]).strip(" ,;\"'#")

    def where(self, *numbers: int) -> str:
        return where(self.path.name, numbers)

    def error(self, message: str, line: Line) -> InputError:
        return InputError(message.replace("{found}", repr(tidy(line.text)[:60])), self.where(line.number))

    @cached_property
    def _commas_separate(self) -> bool:
        rows = [line.text for line in self.lines if re.fullmatch(r"""[-+\d\s.,;"eE]+""", line.text)]
        rows = [re.sub(r'"[^"]*"', "0", row) for row in rows]
        words = (word for row in rows for word in re.split(r"[\s;]+", row) if "," in word)
        # No decimal or thousands mark stands at the end of a word, or in a pair of years.
        return any(
            (re.fullmatch(r"\d{4},\d{4}", word) and Line(0, word).is_calendar)
            or not (could_be_either(word) or decimal_mark(word))
            or word.endswith(",")
            for word in words
        )

    @cached_property
    def _mark(self) -> DecimalMark | None:
        marks = {decimal_mark(word) for line in self.lines if self.is_row(line) for word in self.words(line)}
        return next(iter(marks - {None})) if len(marks - {None}) == 1 else None

    def words(self, line: Line) -> list[str]:
        """An empty field between commas or semicolons is kept, as a missing value."""
        spaced = not re.search(r'[,"]\s|\s[,"]', line.text.strip()) and len(line.text.split()) > 1
        separator = "," if self._commas_separate and not (";" in line.text or spaced) else ";"
        fields = re.split(rf'{separator}(?=(?:[^"]*"[^"]*")*[^"]*$)', tidy(line.text))
        return [word for field in fields for word in field.replace('"', " ").split() or [""]]

    def is_row(self, line: Line) -> bool:
        """Whether a line starts with a value, or is mostly values."""
        words = [word for word in self.words(line) if word]
        return bool(words) and (_is_value(words[0]) or 2 * sum(map(_is_value, words)) > len(words) > 2)

    def number(self, word: str, line: Line) -> float:
        if is_missing(word):
            return math.nan
        try:
            if (value := parse_number(_FORTRAN_EXPONENT.sub("e", word), self._mark)) is not None:
                return value
            advice = "Type a number, or NA if it is missing."
        except AmbiguousNumber:
            advice = ambiguity(word)
        raise InputError(f"found {word[:60]!r} where a number belongs. {advice}", self.where(line.number))

    def table(
        self, lines: Sequence[Line], years: range, width: int, header: Line, notes: list[str]
    ) -> tuple[Array, list[int]]:
        """`width` numbers for each of `years`, which `header` gave; and the line on which each row starts."""
        rows = [self._values(line, width) for line in lines]
        step = len(lines) // len(years)
        if step > 1 and len(lines) % len(years) == 0:
            joined = [[w for row in rows[i : i + step] for w in row] for i in range(0, len(rows), step)]
            if all(len(row) == width for row in joined):  # long rows were wrapped
                rows, lines = joined, lines[::step]
        if len(rows) != len(years):
            raise self.error(_miscount(years, lines), header)
        if {len(row) for row in rows} != {width}:
            rows = self._evened(rows, lines, years, width, notes)
        values = [[self.number(w, line) for w in row[:width]] for row, line in zip(rows, lines, strict=True)]
        return np.array(values), [line.number for line in lines]

    def _values(self, line: Line, width: int) -> list[str]:
        """A row's words, less any remark or padding at its end."""
        words = self.words(line)
        if width == 1 < len(words) and re.fullmatch(r"\d+,\d+", line.text.strip()):
            raise self.error("found {found}, in a file whose commas separate values. Use a point.", line)
        end = next((i for i in range(width, len(words)) if not _is_value(words[i])), len(words))
        while end > width and not words[end - 1]:
            end -= 1
        return words[:end]

    def _evened(
        self, rows: list[list[str]], lines: Sequence[Line], years: range, width: int, notes: list[str]
    ) -> list[list[str]]:
        """Rows that are not all `width` long: explain that, or refuse."""
        counts = [len(row) for row in rows]
        for separator in "\t;":
            # A spreadsheet's cells may be empty, or hold a number such as 1 200.
            cells = [line.text.split(separator) for line in lines]
            if all(len(row) >= width and not "".join(row[width:]).strip() for row in cells):
                columns = list(zip(*(row[:width] for row in cells), strict=True))
                if width > 1 and all("".join(c).strip() and all(map(_is_value, c)) for c in columns):
                    return cells
        for line, count in zip(lines, counts, strict=True):
            if count < width:
                raise self.error(
                    f"found {count} values where {width} belong. Type NA for each that is missing, "
                    "or correct the ages in the header.",
                    line,
                )
        if len(years) > 1 and min(counts) > width and [row[0] for row in rows] == [str(y) for y in years]:
            notes.append(f"{self.where(lines[0].number)}: each row starts with its year, which is skipped.")
            rows, counts = [row[1:] for row in rows], [count - 1 for count in counts]
        counts = [
            n - (n > width and row[-1] == str(y)) for n, row, y in zip(counts, rows, years, strict=True)
        ]
        for line, row, count in zip(lines, rows, counts, strict=True):
            if count > min(counts) and _SPLIT_THOUSANDS.search(" ".join(row[: width + 1])):
                raise self.error(
                    f"found {count} values, where other rows have {min(counts)}. Remove the surplus, "
                    "and any space inside a number.",
                    line,
                )
        if surplus := [line.number for line, count in zip(lines, counts, strict=True) if count > width]:
            place = self.where(*surplus)
            notes.append(
                f"{place}: values after the first {width} are beyond the header's ages, and not read."
            )
        return rows


def _miscount(years: range, lines: Sequence[Line]) -> str:
    """Rows do not say which years they are, so give the choices."""
    first, last, count = years[0], years[-1], len(lines)
    wanted = f"{len(years)} ({first} to {last}) rows" if len(years) > 1 else "one row"
    extent = f", in lines {lines[0].number} to {lines[-1].number}" if lines else ""
    if len(years) == 1 or not lines:
        advice = "Correct the line, or the rows; a row that starts with # is skipped."
    else:
        rows = (
            "Or put # before each row that does not belong."
            if count > len(years)
            else "Or add a row of NA for each year that is missing; a row that starts with # is skipped."
        )
        advice = (
            f"If the first row is {first}, change the line to '{first} {first + count - 1}'. "
            f"If the last is {last}, change it to '{last - count + 1} {last}'. {rows}"
        )
    return f"this line calls for {wanted} of values, but there are {count}{extent}. {advice}"


def where(file: str, numbers: Sequence[int]) -> str:
    lines = sorted(set(numbers))
    if len(lines) > 2 and lines[-1] - lines[0] == len(lines) - 1:
        return f"{file}, lines {lines[0]} to {lines[-1]}"
    word = "lines" if len(lines) > 1 else "line"
    return f"{file}, {word} {listed(lines)}" if lines else file


def _is_value(word: str) -> bool:
    word = _FORTRAN_EXPONENT.sub("e", word)
    return is_missing(word) or could_be_either(word) or parse_number(word) is not None
