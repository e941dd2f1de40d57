"""The live sheet's layout, its data blocks, and the formulas for N and F."""

from collections.abc import Iterable, Sequence

import numpy as np

from xlstam.families.vpa.live_data import DATA, data_tables
from xlstam.families.vpa.options import OPTIONS
from xlstam.models.vpa.cell_rules import Cell, Rule
from xlstam.models.vpa.cohort import STEPS, newton_start, newton_step
from xlstam.models.vpa.model import Vpa
from xlstam.models.vpa.one_cohort import CohortVpa
from xlstam.models.vpa.plain import PlainVpa
from xlstam.models.vpa.stock_model import StockVpa
from xlstam.reports.live import Block, LiveSheet, baranov, dying_share
from xlstam.reports.report import number_format
from xlstam.workbook import new_sheet as styles

_TOP, _LEFT = 5, 4  # of the first block's title


class Page:
    """Blocks go down the sheet with their ages in line; for one cohort, they go across."""

    def __init__(
        self, live: LiveSheet, model: Vpa, parameter: dict[str, str], setting: dict[str, str]
    ) -> None:
        self.live, self.model, self.parameter, self.setting = live, model, parameter, setting
        self.one_cohort, self._corner = isinstance(model, CohortVpa), (_TOP, _LEFT)
        self.tables = data_tables(model)
        catch = self.tables["Catch"]
        self.rows, self.columns = [*catch.index, catch.index[-1] + 1], list(catch.columns)
        self.numbers = self.grid(
            "Numbers" if self.one_cohort else "Numbers on 1 January", "N", survivors=True
        )
        per_step = model.options.time_step != 1
        self.fishing = self.grid("F per step" if per_step else "Fishing mortality", "F")
        self.data = {name: self._write_data(name) for name in self.tables}
        self.natural = self.data["Natural mortality"]
        if per_step:
            rows, yearly = range(len(self.tables["Natural mortality"])), self.natural
            self.natural = self.grid("M per step", "M", survivors=not self.one_cohort)
            cells = [(row, column) for row in rows for column in range(len(self.columns))]
            self.fill(
                self.natural, {c: f"{yearly.at(*c)}*{self.option('time_step')}" for c in cells}, model.natural
            )

    def option(self, field: str) -> str:
        return self.setting[OPTIONS[field].name]

    def block(self, title: str, rows: Iterable[object], columns: Iterable[object], corner: str = "") -> Block:
        down, across, (top, left) = dict(enumerate(rows)), dict(enumerate(columns)), self._corner
        if self.one_cohort:
            self._corner = top, left + len(across) + 2
            self.live.widen(left + 1, len(title) * 1.15 - 10)
            self.live.sheet.widths[left + len(across) + 1] = 4
        else:
            self._corner = top + len(down) + 3, left
        corner = corner or ("Age" if self.one_cohort else "Year")
        return self.live.block(title, Block(top + 2, left + 1, left), down, across, corner)

    def grid(self, title: str, heading: str, survivors: bool = False) -> Block:
        """A block with the plan's cells."""
        rows = self.rows if survivors else self.rows[:-1]
        return self.block(title, rows, [heading] if self.one_cohort else self.columns)

    def fill(self, block: Block, formulas: dict[Cell, str], values: np.ndarray, code: str = "") -> None:
        code = code or number_format(np.array([values[cell] for cell in formulas]))
        for (row, column), formula in formulas.items():
            if np.isfinite(value := values[row, column]):
                self.live.formulas(block, [row], [column], lambda *_: formula, value, code)  # noqa: B023

    def _write_data(self, name: str) -> Block:
        table = self.tables[name]
        block = self.block(DATA + name, table.index, table.columns, table.index.name)
        rows, uniform = range(len(table)), name not in ("Observers", "Effort", "Usage")
        code = number_format(table.to_numpy(dtype=float)) if uniform else ""
        for column, (_, values) in enumerate(table.items()):
            if values.dtype.kind in "iuf":
                self.live.inputs(block, rows, [column], values, code or number_format(values))
            else:
                for row, text in enumerate(values):
                    self.live.sheet.put(*block.cell(row, column), text, styles.INPUT._replace(align="right"))
                    self.live.widen(block.left + column, len(text) + 2)
        return block

    def catch(self, cell: Cell) -> str:
        return self.data["Catch"].at(*cell)

    def total(self, cell: Cell, fishing: str = "") -> str:
        """Z, in brackets. The assessment year borrows the last year's F."""
        fishing = fishing or self.fishing.at(min(cell[0], len(self.rows) - 2), cell[1])
        return f"({fishing}+{self.natural.at(*cell)})"

    def caught_fraction(self, cell: Cell, fishing: str = "") -> str:
        return baranov(fishing or self.fishing.at(*cell), self.total(cell, fishing))

    def survivors(self, cells: Sequence[Cell]) -> list[str]:
        return [f"{self.numbers.at(*cell)}*EXP(-{self.total(cell)})" for cell in cells]


def write_population(page: Page, numbers: np.ndarray, fishing: np.ndarray) -> None:
    """In the order of calculation. Each implicit F is a start and a few Newton steps, a block for each."""
    plan, code = page.model.plan, number_format(numbers)
    most = 0 if plan.pope else max((n for kind, n in STEPS.items() if plan.cells("F", kind)), default=0)
    titles = ["F: first guess", *(f"F: Newton step {i}" for i in range(1, most))][:most]
    steps = [page.grid(title, "F") for title in titles]
    for what, cell in plan.order:
        rule = plan.rule[what, cell]
        if what == "N":
            page.fill(page.numbers, {cell: _numbers(page, cell, rule)}, numbers, code)
        elif rule.kind in STEPS:
            _solve(page, cell, rule, steps, numbers, fishing)
        else:
            mean = f"AVERAGE({','.join(page.fishing.at(*one) for one in rule.cells)})"
            formula = _stated(page, "F", cell, rule) if rule.kind == "stated" else mean
            page.fill(page.fishing, {cell: formula}, fishing, "0.0000")


def _numbers(page: Page, cell: Cell, rule: Rule) -> str:
    if rule.kind == "stated":
        return _stated(page, "N", cell, rule)
    if rule.kind == "terminal":
        return f"{page.catch(cell)}/({page.caught_fraction(cell)})"
    if rule.kind == "mean":
        return f"AVERAGE({','.join(page.numbers.at(*one) for one in rule.cells)})"
    if rule.kind == "after":
        return "+".join(page.survivors(rule.cells))
    later = "-".join([page.numbers.at(*rule.cells[0]), *page.survivors(rule.cells[1:])])
    return f"{later if len(rule.cells) == 1 else f'({later})'}*EXP{page.total(cell)}"


def _stated(page: Page, what: str, cell: Cell, rule: Rule) -> str:
    model = page.model
    if rule.names:
        formula = f"EXP({'+'.join(page.parameter[name] for name in rule.names)})"
        by_effort = isinstance(model, StockVpa) and what in model.stated
        return f"{formula}*{page.data['Effort'].at(cell[0])}" if by_effort else formula
    if what == "N" and isinstance(model, PlainVpa):
        return page.data["Numbers"].at(*cell)
    if what == "N":
        return page.option("survivors" if cell[0] else "recruits")
    yearly = page.data["Terminal F"].at(*cell) if isinstance(model, PlainVpa) else page.option("terminal_f")
    return f"{yearly}*{page.option('time_step')}"


def _solve(
    page: Page, cell: Cell, rule: Rule, steps: list[Block], numbers: np.ndarray, fishing: np.ndarray
) -> None:
    model, backward = page.model, rule.kind == "backward"
    source = rule.cells[0] if backward else cell
    catch, natural = page.catch(cell), page.natural.at(*cell)
    ratio = f"{catch}/{page.numbers.at(*source)}"
    if backward:
        formula = f"LN(1+{ratio}*EXP(-{natural}/2))"
    elif model.plan.pope:
        formula = f"-LN(1-{ratio}*EXP({natural}/2))"
    else:
        formula = f"MAX(-LN(1-{ratio}),{natural}*{ratio}/(1-{ratio}))"
    with np.errstate(all="ignore"):
        known = model.catch[cell] / numbers[source], model.natural[cell]
        value = newton_start(rule.kind, *known) if np.isfinite(fishing[cell]) else np.nan
        for block in steps[: STEPS[rule.kind]]:
            values = np.broadcast_to(value if model.catch[cell] else 0.0, fishing.shape)
            page.fill(block, {cell: f"IF({catch}>0,{formula},0)"}, values, "0.000000")
            f = block.at(*cell)
            z = page.total(cell, f)
            # F × (catch / the catch that F would take) ^ (1 / the slope of ln catch against ln F)
            if backward:
                taken, slope = f"{f}/{z}*(EXP{z}-1)", f"{natural}/{z}+{f}/({dying_share(z)})"
            else:
                taken, slope = baranov(f, z), f"{natural}/{z}+{f}/(EXP{z}-1)"
            formula = f"{f}*({ratio}/({taken}))^(1/({slope}))"
            value = newton_step(rule.kind, value, *known)
    page.fill(page.fishing, {cell: f"IF({catch}>0,{formula},0)"}, fishing, "0.0000")
