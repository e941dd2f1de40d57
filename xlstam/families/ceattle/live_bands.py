"""The live sheet's layout: blocks stand side by side in bands, and every band has the same years."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from xlstam.engine.objective import Array
from xlstam.reports.live import Block, LiveSheet
from xlstam.workbook import new_sheet as styles

FIRST_COLUMN = 3


def titled(kind: str, number: int, what: str) -> str:
    """A block's title. It holds no user's name, so that the sheet can be read back whatever those are."""
    return f"{kind} {number + 1}: {what}"


@dataclass
class Band:
    live: LiveSheet
    top: int
    kind: str
    number: int
    years: Sequence[int]
    left: int = FIRST_COLUMN

    def block(
        self, what: str, columns: Sequence[object], rows: Sequence[object] | None = None, corner: str = "Year"
    ) -> Block:
        block = Block(self.top, self.left + 1, self.left)
        labels = dict(enumerate(self.years if rows is None else rows))
        self.left += len(columns) + 2
        return self.live.block(
            titled(self.kind, self.number, what), block, labels, dict(enumerate(columns)), corner
        )

    def inputs(self, what: str, columns: Sequence[object], values: Array, code: str = "") -> Block:
        block = self.block(what, columns, self.years[: len(values)])
        self.live.inputs(block, range(len(values)), range(len(columns)), values, code)
        return block

    def series(self, what: str, names: Sequence[str], values: Array) -> Block:
        block = self.block(what, names, self.years[: len(values)])
        for column in range(len(names)):
            self.live.inputs(block, range(len(values)), [column], values[:, column])
        return block

    def fill(
        self, block: Block, formula: Callable[[int, int], str], values: Array, column: int = 0, code: str = ""
    ) -> None:
        values = values.reshape(len(self.years), -1)
        self.live.formulas(
            block, range(len(values)), range(column, column + values.shape[1]), formula, values, code
        )


@dataclass
class Bands:
    """Hands out bands, each below the last."""

    live: LiveSheet
    years: Sequence[int]
    top: int = 6

    def add(self, kind: str, number: int, name: str, height: int = 0) -> Band:
        band = Band(self.live, self.top, kind, number, self.years)
        self.live.sheet.put(self.top - 2, 1, name, styles.LABEL)
        self.live.widen(1, len(name) + 3)
        self.top += max(len(self.years), height) + 4
        return band
