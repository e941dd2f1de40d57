"""What the parts of SAM's live sheet share: blocks side by side, with each year on one row throughout."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.sam.joint import Joint
from xlstam.models.stock import Integers
from xlstam.reports.live import Block, LiveSheet

TOP = 7  # the first year's row
HALF_LOG_TAU = "LN(2*PI())/2"
BIOLOGY = {  # the blocks' titles, by the table that they hold
    "natural_mortality": "Natural mortality",
    "stock_weights": "Stock weights",
    "maturity": "Maturity",
    "f_before_spawning": "F before spawning",
    "m_before_spawning": "M before spawning",
}
LOG_NUMBERS, LOG_F = "States: ln N", "States: ln F"
CATCH_WEIGHTS, OBSERVED, WEIGHTS, MISSING = "Catch weights: ", "Observed: ", "Weights: ", "ln missing: "


class Canvas:
    def __init__(self, joint: Joint, x: Array, states: Array) -> None:
        """`states` are all of them, the missing observations' too."""
        self.live, self.joint, self.x = LiveSheet("SAM"), joint, x
        self.every_state, self.states = states, states[joint.states]
        self.years, self.ages = range(len(joint.years)), range(joint.structure.n_ages)
        self.left = max(len(self.ages), 6) + 4  # the configuration lies to the left
        self.cells: list[str] = []  # of the parameters
        self.timing: dict[str, str] = {}
        self.densities: dict[str, list[str]] = {}  # by part of the objective, its ranges
        self.by_use = joint.laplace.by_use(joint.parameters(x), states)

    def parameter(self, position: int) -> str:
        return "0" if position == self.joint.layout.zero else self.cells[position]

    def values(self, positions: Integers) -> Array:
        return self.joint.parameters(self.x)[positions]

    def block(self, title: str, rows: Sequence[int], labels: Sequence[object] | None = None) -> Block:
        """The next block to the right; by default it has the model's ages."""
        labels = self.joint.configuration.ages.tolist() if labels is None else labels
        years = {row: int(self.joint.years[row]) for row in rows}
        block = self.live.block(title, Block(TOP, self.left + 1, self.left), years, dict(enumerate(labels)))
        used = sum(self.live.sheet.widths[self.left + i] for i in range(len(labels) + 1))
        self.live.widen(self.left + len(labels) + 1, 1.2 * len(title) - used)  # room for the title
        self.left += len(labels) + 2
        return block

    def inputs(self, title: str, values: Array, labels: Sequence[object] | None = None) -> Block:
        block = self.block(title, self.years, labels)
        self.live.inputs(block, self.years, range(values.shape[1]), values)
        return block

    def formulas(
        self,
        title: str,
        rows: Sequence[int],
        formula: Callable[[int, int], str],
        values: Any,
        labels: Sequence[object] | None = None,
        code: str = "",
    ) -> Block:
        block = self.block(title, rows, labels)
        self.live.formulas(
            block, rows, range(len(self.ages if labels is None else labels)), formula, values, code
        )
        return block

    def beneath(self, block: Block, line: int, name: str, formulas: Sequence[str], values: Any) -> str:
        """A row under a block's years, for what is the same in all of them. Returns its range."""
        row, columns = len(self.years) + line, range(len(formulas))
        self.live.sheet.put(block.top + row, block.label_column, name)
        self.live.formulas(block, [row], columns, lambda _, column: formulas[column], values, "0.000")
        return block.across(row, columns, fix_row=True)

    def matrix(
        self, block: Block, line: int, name: object, formula: Callable[[int, int], str], values: Array
    ) -> str:
        """A square under a block's years. Returns its range."""
        first, columns = len(self.years) + line, range(len(values))
        rows = range(first, first + len(values))
        self.live.sheet.put(block.top + first, block.label_column, name)
        self.live.formulas(
            block, rows, columns, lambda row, column: formula(row - first, column), values, "0.000"
        )
        return f"{block.at(rows[0], 0, fix_row=True)}:{block.at(rows[-1], columns[-1], fix_row=True)}"

    def density(
        self, part: str, title: str, rows: Sequence[int], formula: Callable[[int], str], values: Array
    ) -> None:
        """A column of minus the log density, which the objective adds up."""
        block = self.formulas(title, rows, lambda row, _: formula(row), values, ["−ln density"], "0.000")
        self.densities.setdefault(part, []).append(block.down(rows))

    def densities_of(self, name: str) -> list[tuple[Integers, Array]]:
        """The model's own values: the rows and the densities of each term with this name."""
        pairs = zip(self.joint.parts, self.by_use, strict=True)
        return [(part.years - self.joint.years[0], values) for part, values in pairs if part.name == name]


def normal(squares: str, sd: str, count: int, log_determinant: str = "") -> str:
    """Minus the log density of `count` errors, from their weighted squares and the range of their sds."""
    correlated = f"+({log_determinant})/2" if log_determinant else ""
    return f"({squares})/2+SUMPRODUCT(LN({sd})){correlated}+{count}*{HALF_LOG_TAU}"


def chained(scaled: Callable[[Sequence[int]], str], count: int, rho: str) -> tuple[str, str]:
    """The squares and the log determinant where `rho` is the range of correlations between neighbours."""
    later, earlier = scaled(range(1, count)), scaled(range(count - 1))
    squares = f"SUMPRODUCT(({scaled([0])})^2)+SUMPRODUCT(({later}-{rho}*{earlier})^2/(1-{rho}^2))"
    return squares, f"SUMPRODUCT(LN(1-{rho}^2))"


def by_matrix(errors: str, matrix: str) -> tuple[str, str]:
    return f"SUMPRODUCT(MMULT({errors},MINVERSE({matrix})),{errors})", f"LN(MDETERM({matrix}))"


def covariance_from(whitening: Array) -> Array:
    root = np.linalg.inv(whitening)
    return root @ root.swapaxes(-1, -2)
