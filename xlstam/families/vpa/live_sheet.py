"""The sheet 'METHOD model': the whole method as formulas, with a saved Solver model."""

from dataclasses import replace

import numpy as np

from xlstam.errors import InputError
from xlstam.families.registry import live_method
from xlstam.families.vpa import options
from xlstam.families.vpa.live_data import data_settings, read_live_model
from xlstam.families.vpa.live_sources import write_source
from xlstam.families.vpa.live_stock import Page, write_population
from xlstam.inputs.inputs import Inputs
from xlstam.models.parameters import Parameters
from xlstam.models.stock import caught_fraction
from xlstam.models.vpa.cell_rules import Cell
from xlstam.models.vpa.model import Vpa
from xlstam.models.vpa.stock_model import StockVpa
from xlstam.reports.live import LiveReader, LiveSheet
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.book import Book, Sheet
from xlstam.workbook.new_sheet import NewSheet

OBJECTIVE = (3, 2)
_FIRST_SUM = 6
_SUM = styles.Style("0.000000")


def live_sheet(model: Vpa, x: np.ndarray) -> NewSheet:
    """At any parameters. A plain VPA has none: its `x` is empty, or the trial ln F of `solver_parameters`."""
    live, bounds = LiveSheet(model.name), solver_parameters(model)
    x, sheet = x if x.size else bounds.start, live.sheet
    top = _FIRST_SUM + max(len(model.blocks), 1) + 2
    parameter = live.parameters(top, bounds, x, OBJECTIVE)
    page = Page(live, model, parameter, live.settings(top + len(x) + 2, data_settings(model)))
    own = x[: len(model.names)]
    numbers, fishing = model.population(own)
    write_population(page, numbers, fishing)
    if isinstance(model, StockVpa):
        _write_by_year(page, model, own)

    sums = [_write_trials(page, x, numbers)] if not model.blocks else []
    if model.blocks:
        fitted = model.fitted(x)
        for block, squares in sorted(
            zip(model.blocks, model.squares(x), strict=True), key=lambda b: b[0].source.name
        ):
            name = block.source.name
            sums.append((name, write_source(page, block, x, fitted[name]), squares, block.weight))
    sheet.put(_FIRST_SUM - 1, 1, "Source", styles.LEFT_HEADER)
    sheet.put(_FIRST_SUM - 1, 2, "Sum of squares", styles.HEADER)
    terms = []
    for row, (name, formula, squares, _) in enumerate(sums, _FIRST_SUM):
        sheet.put(row, 1, name)
        sheet.formula(row, 2, formula, squares, _SUM)
        weight = page.setting.get(options.WEIGHT.of(name).name)
        terms.append(f"B{row}*{weight}" if weight else f"B{row}")
    sheet.put(OBJECTIVE[0], 1, "Total, which Solver minimises", styles.LABEL)
    total = sum(squares * weight for _, _, squares, weight in sums)
    sheet.formula(*OBJECTIVE, "+".join(terms), total, _SUM._replace(bold=True, fill=styles.PALE))
    sheet.put(2, 4, "Green cells are what Solver changes. Yellow cells are data and settings.", styles.NOTE)
    if not model.blocks:
        note = (
            "The VPA needs no Solver. The saved model finds one cohort's F again, by trial, from its catches."
        )
        sheet.put(3, 4, note, styles.NOTE)
    sheet.frozen, sheet.widths[2], sheet.widths[3] = (0, 2), 21, 3
    return sheet


def _trial_cells(model: Vpa) -> list[Cell]:
    """The fished cells of the first year's youngest cohort; if there are none, those of the first year."""
    rows, columns = model.catch.shape
    diagonal = [(i, i if columns > 1 else 0) for i in range(rows if columns == 1 else min(rows, columns))]
    return [cell for cell in diagonal if model.catch[cell] > 0] or [
        (y, a) for y, a in np.argwhere(model.catch > 0)[:1].tolist()
    ]


def solver_parameters(model: Vpa) -> Parameters:
    if model.blocks:
        return model.parameters
    cells, fishing = _trial_cells(model), model.population(np.empty(0))[1]
    names = tuple(f"ln trial F age {model.place(cell)[1]}" for cell in cells)
    free = np.full(len(cells), np.inf)
    return Parameters(names, np.log([fishing[cell] for cell in cells]), -free, free)


def _write_trials(page: Page, x: np.ndarray, numbers: np.ndarray) -> tuple[str, str, float, float]:
    model, cells = page.model, _trial_cells(page.model)
    ages = [model.place(cell)[1] for cell in cells]
    block = page.block("One cohort's catch at the trial F", ages, ["Trial F", "Catch", "Residual"], "Age")
    formulas, values = {}, np.empty((len(cells), 3))
    for row, (cell, parameter) in enumerate(zip(cells, page.parameter.values(), strict=True)):
        trial, natural = np.exp(x[row]), model.natural[cell]
        taken, share = page.caught_fraction(cell, block.at(row, 0)), caught_fraction(trial, natural)
        if model.plan.pope and model.plan.rule["N", cell].kind != "terminal":
            taken = f"(1-EXP(-{block.at(row, 0)}))*EXP(-{page.natural.at(*cell)}/2)"
            share = -np.expm1(-trial) * np.exp(-natural / 2)
        formulas[row, 0], formulas[row, 1] = f"EXP({parameter})", f"{page.numbers.at(*cell)}*{taken}"
        formulas[row, 2] = f"LN({page.catch(cell)}/{block.at(row, 1)})"
        values[row] = trial, numbers[cell] * share, np.log(model.catch[cell] / (numbers[cell] * share))
    for column, code in enumerate(("0.0000", "", "0.000")):
        page.fill(block, {cell: text for cell, text in formulas.items() if cell[1] == column}, values, code)
    return "Catch", f"SUMSQ({block.down(range(len(cells)), 2)})", float((values[:, 2] ** 2).sum()), 1.0


def _write_by_year(page: Page, model: StockVpa, x: np.ndarray) -> None:
    (stock,), data = model.stocks(x), page.data
    ages, last, series = range(len(model.ages)), len(model.years), stock.series()
    typical = "MEDIAN" if model.options.future_recruitment == "median" else "AVERAGE"
    recruits = {(last, 0): f"{typical}({page.numbers.down(range(last))})"}
    page.fill(page.numbers, recruits, stock.numbers, page.live.sheet.cells[page.numbers.cell(0)].style.number)
    in_fbar = np.flatnonzero(stock.biology.fbar_share).tolist()

    def ssb(y: int) -> str:
        factors = [block.across(y, ages) for block in (page.numbers, data["Stock weights"], data["Maturity"])]
        rates = {"F before spawning": page.fishing.across(min(y, last - 1), ages)}
        rates["M before spawning"] = page.natural.across(y, ages)
        before = "".join(
            f"-{data[name].across(y, ages)}*{rate}" for name, rate in rates.items() if name in data
        )
        surviving = f",EXP({before})" if before else ""
        return f"SUMPRODUCT({','.join(factors)}{surviving})"

    columns = {
        "Recruitment": ([page.numbers.at(y, 0) for y in range(last + 1)], series["recruitment"]),
        "Fbar": ([f"AVERAGE({page.fishing.across(y, in_fbar)})" for y in range(last)], series["fbar"]),
    }
    if stock.biology.spawning_weights is not None:
        columns["SSB"] = [ssb(y) for y in range(last + 1)], series["ssb"]
    if "Catch weights" in data:
        pairs = (
            f"{data['Catch'].across(y, ages)},{data['Catch weights'].across(y, ages)}" for y in range(last)
        )
        columns["Yield"] = [f"SUMPRODUCT({pair})" for pair in pairs], model.observed_catch()[model.title]
    block = page.block("Results by year", page.rows, columns)
    for column, (formulas, values) in enumerate(columns.values()):
        table = np.tile(values[:, None], len(columns))
        page.fill(block, {(y, column): formula for y, formula in enumerate(formulas)}, table)


def rebuild(book: Book, sheet: Sheet) -> NewSheet:
    inputs, reader = Inputs(replace(book, sheets=[sheet])), LiveReader(sheet)
    with inputs.locating():
        model = read_live_model(inputs, sheet, live_method(sheet) or "")
        x = reader.parameters(solver_parameters(model).names)
        if model.blocks and np.isfinite(model.objective().value_gradient(x)[0]):
            return reader.confirm_layout(live_sheet(model, x))
        model.refuse_impossible_catch(x)
        if model.blocks:
            raise InputError("its parameters give negative numbers of fish. Solve it again.", sheet.where())
        return reader.confirm_layout(live_sheet(model, x))
