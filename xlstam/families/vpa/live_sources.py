"""Each data source's fitted values and residuals, as formulas."""

import numpy as np

from xlstam.families.vpa import options
from xlstam.families.vpa.live_data import OBSERVATION_CV
from xlstam.families.vpa.live_stock import Page
from xlstam.models.vpa.cell_rules import Cell
from xlstam.models.vpa.cohort import mean_numbers
from xlstam.models.vpa.crosslinked import CrosslinkedVpa
from xlstam.models.vpa.links import LinkedSource
from xlstam.models.vpa.stock_model import StockVpa
from xlstam.reports import live

Formulas = dict[Cell, tuple[str, str, str]]  # observed, fitted, and what scales the residual
_TABLES_IN_INDEX = {
    "total numbers": [],
    "total biomass": ["Stock weights"],
    "spawning biomass": ["Stock weights", "Maturity"],
}


def write_source(page: Page, block: LinkedSource, x: np.ndarray, fitted: np.ndarray) -> str:
    """Returns the formula for its sum of squares."""
    source = block.source
    cells = [(row, column) for row, column in np.argwhere(~np.isnan(source.observed)).tolist()]
    write = {"catch": _catch, "effort": _effort, "observer": _observers, "shrinkage": _shrinkage}.get(
        source.kind, _survey
    )
    formulas = write(page, block, cells, x)
    rows, corner = list(source.years), ""
    if source.kind == "observer":
        rows, corner = list(range(1, len(rows) + 1)), "Record"
    elif page.one_cohort:
        rows = page.rows[: len(rows)]
    predicted = page.block(f"Fitted: {source.name}", rows, source.columns, corner)
    page.fill(predicted, {cell: formula for cell, (_, formula, _) in formulas.items()}, fitted)

    def residual(cell: Cell) -> str:
        observed, _, scale = formulas[cell]
        if not source.logarithmic:
            return f'IF(ISNUMBER({observed}),{observed}-{predicted.at(*cell)},"")'
        return f'IF({observed}>0,LN({observed}/{predicted.at(*cell)}){scale},"")'

    weighted = any(scale for _, _, scale in formulas.values())
    title = f"{'Weighted residuals' if weighted else 'Residuals'}: {source.name}"
    residuals = page.block(title, rows, source.columns, corner)
    values = source.residuals(fitted) * np.sqrt(block.weights)
    code = "0.000" if source.logarithmic else ""
    page.fill(residuals, {cell: residual(cell) for cell in cells}, values, code)
    area = range(len(rows)), range(len(source.columns))
    squares = f"SUMSQ({residuals.area(*area).text()})"
    return squares if block.spread is None else f"{squares}+SUM({_spread(page, cells, x).area(*area).text()})"


def _linear(page: Page, block: LinkedSource, cell: Cell) -> str:
    """The link's terms in a cell, where each counts once or not at all."""
    return "+".join(page.parameter[name] for name, term in block.terms.items() if block.grid(term)[cell])


def _present(page: Page, cell: Cell, start: str, end: str) -> str:
    total = page.total(cell)
    dying = f"({end}-{start})*{total}"
    return f"{page.numbers.at(*cell)}*EXP(-{start}*{total})*IF({dying}>0,(1-EXP(-{dying}))/({dying}),1)"


def _catch(page: Page, block: LinkedSource, cells: list[Cell], x: np.ndarray) -> Formulas:
    return {c: (page.catch(c), f"{page.numbers.at(*c)}*{page.caught_fraction(c)}", "") for c in cells}


def _survey(page: Page, block: LinkedSource, cells: list[Cell], x: np.ndarray) -> Formulas:
    model, view, name = page.model, block.view, block.source.name
    start, end = (page.setting[setting.of(name).name] for setting in (options.START, options.END))
    numbers, fishing = model.population(x)
    total = np.vstack([fishing, fishing[-1]]) + model.natural
    present = page.grid(f"Numbers present: {name}", "N", survivors=view.rows[-1] == len(fishing))
    needed = dict.fromkeys((view.rows[row], age) for row, column in cells for age in view.groups[column])
    formulas = {cell: _present(page, cell, start, end) for cell in needed}
    for cell in (cell for cell in needed if np.isnan(total[cell])):  # an F that the fit does not use
        formulas[cell] = page.numbers.at(*cell)
    page.fill(present, formulas, mean_numbers(numbers, total, *view.timing[0]))

    written = {}
    for row, column in cells:
        year, ages = view.rows[row], view.groups[column]
        seen = present.at(year, ages[0]) if len(ages) == 1 else f"SUM({present.across(year, ages)})"
        if view.of == "biomass":
            assert isinstance(model, StockVpa)
            (measures,) = (one.survey.measures for one in model.surveys if one.survey.name == name)
            tables = _TABLES_IN_INDEX[measures]
            factors = ",".join(
                one.across(year, ages) for one in (present, *map(page.data.__getitem__, tables))
            )
            seen = f"SUMPRODUCT({factors})^{page.parameter[block.power]}"
        scale = ""
        if OBSERVATION_CV + name in page.data:
            scale = "/" + page.data[OBSERVATION_CV + name].at(row, column)
        elif "CV" in page.tables and name in page.tables["CV"].index:
            scale = "/" + page.data["CV"].at(page.tables["CV"].index.get_loc(name), ages[0], fix_row=True)
        fitted = f"EXP({_linear(page, block, (row, column))})*{seen}"
        written[row, column] = page.data[name].at(row, column), fitted, scale
    return written


def _shrinkage(page: Page, block: LinkedSource, cells: list[Cell], x: np.ndarray) -> Formulas:
    (last,), written = block.view.rows, {}
    before = range(last - block.view.years_before, last)
    for cell in cells:
        (a,) = block.view.groups[cell[1]]
        written[cell] = "1", f"{page.fishing.at(last, a)}/AVERAGE({page.fishing.down(before, a)})", ""
    return written


def _column(page: Page, table: str, row: int, heading: object) -> str:
    return page.data[table].at(row, list(page.tables[table].columns).index(heading), fix_column=True)


def _effort(page: Page, block: LinkedSource, cells: list[Cell], x: np.ndarray) -> Formulas:
    model, name, written = page.model, block.source.name, {}
    own = page.data.get(name.replace("Effort", "Catch", 1)) if name != "Effort" else None
    for y, a in cells:
        share = f"*{own.at(y, a)}/{page.catch((y, a))}" if own else ""
        if isinstance(model, CrosslinkedVpa):
            gear = [f"{_column(page, 'Usage', y, g)}*{page.parameter[f'gamma {g}']}" for g in model.factors]
            link = "+".join([*gear, _mean_ln_s(page, model, (y, a))])
        else:
            link = _linear(page, block, (y, a))
        written[y, a] = _column(page, "Effort", y, name), f"{page.fishing.at(y, a)}{share}/EXP({link})", ""
    return written


def _ln_s(page: Page, model: CrosslinkedVpa, fleet: str, a: int) -> str:
    return page.parameter[f"ln S {fleet} age {model.ages[a]}"]


def _mean_ln_s(page: Page, model: CrosslinkedVpa, cell: Cell) -> str:
    y, a = cell
    return "+".join(f"{_column(page, 'Usage', y, j)}*{_ln_s(page, model, j, a)}" for j in model.fleets)


def _observers(page: Page, block: LinkedSource, cells: list[Cell], x: np.ndarray) -> Formulas:
    model, written = page.model, {}
    assert isinstance(model, CrosslinkedVpa)
    for row, a in cells:
        own = {
            h: _column(page, "Observers", row, h)
            for h in ("Effort", "Weight", "Start", "End", *model.factors)
        }
        gear = [f"{own[factor]}*{page.parameter[f'gamma {factor}']}" for factor in model.factors]
        link = "+".join([*gear, _ln_s(page, model, model.observers.records.Fleet.iloc[row], a)])
        present = _present(page, (block.view.rows[row], a), own["Start"], own["End"])
        observed = f"({_column(page, 'Observers', row, model.ages[a])}+{page.option('observer_offset')})"
        written[row, a] = observed, f"{own['Effort']}*EXP({link})*{present}", f"*SQRT({own['Weight']})"
    return written


def _spread(page: Page, cells: list[Cell], x: np.ndarray) -> live.Block:
    """The expanded form's extra term: the variance of log catchability among the vessels."""
    model = page.model
    assert isinstance(model, CrosslinkedVpa)
    value, shares, gear = model.values(x), model.usage[model.fleets].to_numpy(), model.usage[model.factors]
    ln_s = np.array([[value[f"ln S {fleet} age {age}"] for age in model.ages] for fleet in model.fleets])
    mean, spread = page.grid("Mean ln S", ""), page.grid("Variance among vessels", "")
    page.fill(mean, {cell: _mean_ln_s(page, model, cell) for cell in cells}, shares @ ln_s, "0.000")

    def formula(y: int, a: int) -> str:
        share = {name: _column(page, "Usage", y, name) for name in model.usage.columns}
        return "+".join(
            [f"{share[g]}*(1-{share[g]})*{page.parameter[f'gamma {g}']}^2" for g in model.factors]
            + [f"{share[j]}*({_ln_s(page, model, j, a)}-{mean.at(y, a)})^2" for j in model.fleets]
        )

    variance = (shares[:, :, None] * (ln_s - (shares @ ln_s)[:, None]) ** 2).sum(axis=1)
    variance += ((gear * (1 - gear)).to_numpy() @ [value[f"gamma {g}"] ** 2 for g in model.factors])[:, None]
    page.fill(spread, {cell: formula(*cell) for cell in cells}, variance, "0.0000")
    return spread
