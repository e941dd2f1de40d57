"""An ASAP file as one run of numbers, which only their order gives a meaning."""

import math
import re
from dataclasses import dataclass

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import InputError
from xlstam.inputs.lowestoft.text import Line, Text

_PLAIN = re.compile(r"(\s*[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?(?!\S))*\s*", re.ASCII)


@dataclass(frozen=True)
class Block:
    name: str
    values: Array  # [row, column]
    lines: list[int]  # on which each row starts


class Values:
    def __init__(self, text: Text) -> None:
        self.text = text
        self._lines = iter(text.lines)
        self._taken: list[tuple[Block, int]] = []  # each with its last line

    def block(self, name: str, rows: int, columns: int) -> Block:
        """The next values. Rows may be wrapped or run together, but a block ends where a line does."""
        numbers: list[float] = []
        lines: list[int] = []
        while len(numbers) < rows * columns:
            if (line := next(self._lines, None)) is None:
                message = f"the file ends before {name} is complete. Check that it is whole."
                raise self.miscount() or InputError(message, self.text.where())
            found = self._numbers(line)
            numbers += found
            lines += [line.number] * len(found)
        values = np.array(numbers[: rows * columns]).reshape(rows, columns)
        block = Block(name, values, lines[: rows * columns : columns or 1])
        if lines:
            self._taken.append((block, lines[-1]))
        if len(numbers) > rows * columns:
            raise self.miscount() or InputError(
                f"{_needs(block)}, and this line goes past that. Check for a missing or surplus value.",
                self.text.where(lines[-1]),
            )
        return block

    def row(self, name: str, count: int) -> Array:
        return self.block(name, 1, count).values[0]

    def wholes(self, name: str, count: int, least: int, most: int) -> list[int]:
        values = self.row(name, count)
        if bad := [v for v in values if not least <= v <= most or v % 1]:
            raise self.error(f"found {bad[0]:g} as {name}. Give a whole number from {least} to {most}.")
        return [int(value) for value in values]

    def whole(self, name: str, least: int, most: int) -> int:
        return self.wholes(name, 1, least, most)[0]

    def error(self, message: str) -> InputError:
        """A fault in the last values taken, unless an earlier miscount explains it."""
        return self.miscount() or InputError(message, self.text.where(self._taken[-1][1]))

    def miscount(self) -> InputError | None:
        """The first block that does not fill the space between two comments, in a file that has them."""
        if not self._taken or not self._after_comment(self._taken[0][0].lines[0]):
            return None
        for block, _ in self._taken:
            section = self._section(block.lines[0])
            counts = [len(self._numbers(line)) for line in section]
            if sum(counts) != block.values.size:
                odd = [
                    line.number for line, n in zip(section, counts, strict=True) if n != block.values.shape[1]
                ]
                return InputError(
                    f"{_needs(block)}, but there are {sum(counts)} before the next comment. Correct them, or "
                    "the counts at the top of the file.",
                    self.text.where(
                        *(odd if 0 < len(odd) < len(section) else [one.number for one in section])
                    ),
                )
        return None

    def _after_comment(self, number: int) -> bool:
        return any("#" in line for line in self.text.raw[: number - 1])

    def _section(self, start: int) -> list[Line]:
        """The lines of values from `start` to the next comment that has words in it."""
        raw = enumerate(self.text.raw[start:], start + 1)
        end = next((n for n, line in raw if re.match(r'[\s"]*#.*[A-Za-z]', line)), math.inf)
        return [line for line in self.text.lines if start <= line.number < end]

    def _numbers(self, line: Line) -> list[float]:
        if _PLAIN.fullmatch(line.text):
            return [float(word) for word in line.text.split()]
        words = self.text.words(line)
        while words and not words[-1]:  # a spreadsheet pads its rows
            words.pop()
        return [self.text.number(word, line) for word in words]


def _needs(block: Block) -> str:
    rows, columns = block.values.shape
    shape = f" ({rows} rows of {columns})" if rows > 1 else ""
    return f"{block.name} should have {rows * columns} value{'s' if rows * columns > 1 else ''}{shape}"
