"""Live sheets: a model as ordinary formulas, in titled blocks of years by ages.

Each formula is written with the value that Python computed for it. Building the sheet again from the
data and parameters on it therefore gives what `check` expects, in the order of calculation.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlstam.errors import InputError
from xlstam.inputs.labels import age_label, year_label
from xlstam.inputs.settings import written
from xlstam.inputs.tables import Found, read_cells
from xlstam.models.parameters import Parameters
from xlstam.reports.report import number_format
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.book import Sheet, label, shown
from xlstam.workbook.cells import Cell, Range, absolute, address
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.numbers import number_at
from xlstam.workbook.solver import Relation, save_solver_model

EXCEL_SOLVER_CELLS = 200


def baranov(fishing: str, total: str, numbers: str = "", *, times: str = "*") -> str:
    """Baranov's F/Z·N·(1 − exp(−Z)) as formula text; without `numbers`, the share that is caught.

    A `total` that is a sum comes in brackets. `times=","` gives the factors as arguments for SUMPRODUCT.
    """
    factors = [f"{fishing}/{total}"]
    if numbers:
        factors.append(numbers)
    factors.append(dying_share(total) if times == "," else f"({dying_share(total)})")
    return times.join(factors)


def dying_share(total: str) -> str:
    """1 − exp(−Z) as formula text, without brackets around it."""
    return f"1-EXP(-{total})"


@dataclass(frozen=True)
class Block:
    """Cells by position. (top, left) is position (0, 0); the column labels are in the row above."""

    top: int
    left: int
    label_column: int

    def cell(self, row: int, column: int = 0) -> Cell:
        return self.top + row, self.left + column

    def at(self, row: int, column: int = 0, *, fix_row: bool = False, fix_column: bool = False) -> str:
        return address(*self.cell(row, column), fix_row=fix_row, fix_column=fix_column)

    def across(
        self, row: int, columns: Sequence[int], *, fix_row: bool = False, fix_column: bool = False
    ) -> str:
        ends = (self.at(row, c, fix_row=fix_row, fix_column=fix_column) for c in (columns[0], columns[-1]))
        return ":".join(ends)

    def down(self, rows: Sequence[int], column: int = 0) -> str:
        return f"{self.at(rows[0], column, fix_row=True)}:{self.at(rows[-1], column, fix_row=True)}"

    def area(self, rows: Sequence[int], columns: Sequence[int]) -> Range:
        return Range(*self.cell(rows[0], columns[0]), *self.cell(rows[-1], columns[-1]))


class LiveSheet:
    def __init__(self, method: str) -> None:
        self.sheet = NewSheet(f"{method} model", tab_colour=styles.BLUE, widths={1: 30, 2: 14})
        self.sheet.put(1, 1, f"{method} model", styles.TITLE)

    def block(
        self,
        title: str,
        block: Block,
        rows: Mapping[int, object],
        columns: Mapping[int, object],
        corner: str = "Year",
    ) -> Block:
        """Write a block's title and labels, given by position. An age such as '14+' stays a number."""
        self.sheet.put(block.top - 2, block.label_column, title, styles.HEADING)
        for column in range(block.label_column, block.left + max(columns) + 1):
            self.sheet.put(block.top - 1, column, None, styles.HEADER)
        self.sheet.put(block.top - 1, block.label_column, corner, styles.LEFT_HEADER)
        for column, name in columns.items():
            age = age_label(name) if isinstance(name, str) and name.endswith("+") else None
            self.sheet.put(
                *block.cell(-1, column),
                age[0] if age else name,
                styles.HEADER.showing('0"+"' if age else "General"),
            )
            self.widen(block.left + column, len(str(name)) + 2)
        for row, name in rows.items():
            self.sheet.put(block.top + row, block.label_column, name, styles.LABEL)
            self.widen(block.label_column, len(str(name)) + 1)
        return block

    def inputs(
        self, block: Block, rows: Sequence[int], columns: Sequence[int], values: Any, code: str = ""
    ) -> None:
        """`values` is [row, column] over `rows` and `columns`; NaN leaves a blank."""
        self.formulas(block, rows, columns, lambda row, column: "", values, code, styles.INPUT)

    def formulas(
        self,
        block: Block,
        rows: Sequence[int],
        columns: Sequence[int],
        formula: Callable[[int, int], str],
        values: Any,
        code: str = "",
        style: styles.Style = styles.PLAIN,
    ) -> None:
        """Fill cells with formula(row, column), where a NaN among `values` stands for a result of ""."""
        values = np.reshape(np.asarray(values, dtype=float), (len(rows), len(columns)))
        style = style.showing(code or number_format(values))
        largest = np.abs(values[np.isfinite(values)]).max(initial=0)
        for column in columns:
            digits = 2 if "E" in style.number else len(f"{largest:,.0f}")
            self.widen(block.left + column, digits + len(style.number.partition(".")[2]) + 3)
        for row, line in zip(rows, values.tolist(), strict=True):
            for column, value in zip(columns, line, strict=True):
                self.sheet.formula(
                    *block.cell(row, column), formula(row, column), "" if math.isnan(value) else value, style
                )

    def widen(self, column: int, width: float) -> None:
        self.sheet.widths[column] = max(self.sheet.widths.get(column, 7.0), width)

    def parameters(self, top: int, bounds: Parameters, x: np.ndarray, objective: Cell) -> dict[str, str]:
        """List the parameters from row `top`, the estimated ones first, and save their Solver model."""
        self.sheet.put(top - 1, 1, "Parameter", styles.LEFT_HEADER)
        self.sheet.put(top - 1, 2, "Value", styles.HEADER)
        free = bounds.lower < bounds.upper
        cells, constraints = {}, list[tuple[Range, Relation, Range | float]]()
        for row, i in enumerate(np.argsort(~free, kind="stable"), top):
            self.sheet.put(row, 1, bounds.names[i])
            self.sheet.put(row, 2, x[i], (styles.CHANGING if free[i] else styles.INPUT).showing("0.0000"))
            self.widen(1, len(bounds.names[i]) + 2)
            cells[bounds.names[i]] = absolute(row, 2)
            if free[i] and np.isfinite(bounds.lower[i]):
                constraints.append((Range(row, 2, row, 2), ">=", bounds.lower[i]))
            if free[i] and np.isfinite(bounds.upper[i]):
                constraints.append((Range(row, 2, row, 2), "<=", bounds.upper[i]))
        if free.any():
            save_solver_model(
                self.sheet, objective, [Range(top, 2, top + int(free.sum()) - 1, 2)], constraints
            )
        if free.sum() > EXCEL_SOLVER_CELLS:
            note = (
                f"This model has {free.sum()} changing cells, and Excel's Solver takes {EXCEL_SOLVER_CELLS}. "
                "Use the Solve button or `xlstam solve`."
            )
            self.sheet.put(top - 2, 1, note, styles.NOTE._replace(wrap=True))
            self.sheet.heights[top - 2] = 60
        return cells

    def settings(self, top: int, values: Mapping[str, object]) -> dict[str, str]:
        """List the settings that the sheet was built with, from row `top`, so that it can be read alone."""
        self.sheet.put(top - 1, 1, "Setting", styles.LEFT_HEADER)
        self.sheet.put(top - 1, 2, "Value", styles.HEADER)
        given = {name: value for name, value in values.items() if written(value) not in (None, "")}
        for row, (name, value) in enumerate(given.items(), top):
            self.sheet.put(row, 1, name)
            self.sheet.put(
                row,
                2,
                written(value),
                styles.INPUT._replace(
                    align="left" if len(str(value)) > 14 and isinstance(value, str) else "right"
                ),
            )
            self.widen(1, len(name) + 2)
        return {name: absolute(row, 2) for row, name in enumerate(given, top)}


class LiveReader:
    """Reads back what LiveSheet wrote."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.texts = {
            value: cell
            for cell, value in sorted(sheet.values.items(), reverse=True)
            if isinstance(value, str) and cell[1] > 2
        }

    def listing(self, header: str) -> list[tuple[Cell, Cell]]:
        """The (name, value) cells under a header in column A."""
        tops = [row for (row, column), value in self.sheet.values.items() if column == 1 and value == header]
        if not tops:
            raise self.changed(f"found no '{header}' header in column A")
        row, pairs = min(tops) + 1, []
        while (row, 1) in self.sheet.values:
            pairs.append(((row, 1), (row, 2)))
            row += 1
        return pairs

    def parameters(self, names: Sequence[str]) -> np.ndarray:
        cells = {label(str(self.sheet.values[name])): cell for name, cell in self.listing("Parameter")}
        if lacking := [name for name in names if label(name) not in cells]:
            raise self.changed(f"its data need the parameter '{lacking[0]}', which it does not list")
        return np.array([self.number(cells[label(name)]) for name in names])

    def number(self, cell: Cell) -> float:
        if math.isnan(value := number_at(self.sheet, cell)):
            raise InputError("found a blank where a number belongs. Fill it in.", self.sheet.where(cell))
        return value

    def block(self, title: str, first_column_only: bool = False) -> Found | None:
        """A block by its title. Its columns end at a gap or at the next block, and its rows at a gap."""
        if title not in self.texts:
            return None
        top, left = self.texts[title]
        values = self.sheet.values
        column = next((c for c in range(left + 1, left + 200) if (top + 1, c) in values), left + 1)
        columns: dict[object, int] = {}
        rows, row = {}, top + 2
        while (name := values.get((top + 1, column))) is not None and not (columns and first_column_only):
            columns[age[0] if (age := age_label(name)) else name] = column
            column += 1
        row = next((r for r in range(row, row + 600) if (r, left) in values), row)
        while (name := values.get((row, left))) is not None:
            rows[name if (year := year_label(name, True)) is None else year] = row
            row += 1
        return read_cells(self.sheet, rows, columns, (top + 1, left))

    def required(self, title: str, first_column_only: bool = False) -> Found:
        if (found := self.block(title, first_column_only)) is None:
            raise self.changed(f"found no block titled '{title}'")
        return found

    def confirm_layout(self, rebuilt: NewSheet) -> NewSheet:
        """Cells can be compared by address only if no block has moved."""
        for cell, entry in rebuilt.cells.items():
            if entry.style == styles.HEADING and self.sheet.values.get(cell) != entry.value:
                raise self.changed(
                    f"found {shown(self.sheet.values.get(cell))} where the title '{entry.value}' belongs",
                    cell,
                )
        return rebuilt

    def changed(self, what: str, *cells: Cell) -> InputError:
        advice = (
            "Undo any inserted or deleted rows and columns, or run `xlstam fit` to write the sheet again."
        )
        return InputError(f"{what}. {advice}", self.sheet.where(*cells))
