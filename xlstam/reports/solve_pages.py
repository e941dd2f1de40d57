"""The report of `xlstam solve`."""

from collections.abc import Sequence

import pandas as pd

from xlstam.formula.contents import Contents
from xlstam.reports.layout import lay_out
from xlstam.reports.report import Page, Table
from xlstam.reports.solve_cells import CellNames, figures
from xlstam.reports.solve_uncertainty_pages import uncertainty_pages
from xlstam.solver.solving import SOLVED, Outcome
from xlstam.solver.starts import Effort
from xlstam.version import VERSION
from xlstam.workbook.cells import address
from xlstam.workbook.new_sheet import NewSheet

NAME = "Solver report"
_SLACK_ROWS = 200  # more constraints than this, and only those that bind are listed


def models_table(outcomes: Sequence[Outcome]) -> Table:
    rows = [
        {
            "Sheet": outcome.sheet,
            "Objective": _aim(outcome),
            "Before": figures(outcome.start_objective, 10),
            "After": figures(outcome.objective, 10),
            "Largest violation": figures(outcome.max_violation, 2),
            "Status": outcome.status,
        }
        for outcome in outcomes
    ]
    return Table("Models", pd.DataFrame(rows), formats="General", digits=10)


def report_sheets(
    contents: Contents, outcomes: Sequence[Outcome], effort: Effort, notes: Sequence[str]
) -> list[NewSheet]:
    tables, names = [models_table(outcomes)], CellNames(contents)
    for outcome in outcomes:
        if outcome.cells and not outcome.status.startswith("stale"):
            tables.append(_cells_table(names, outcome))
            tables += [_constraints_table(names, outcome)] if outcome.constraints else []
    failed = [
        outcome for outcome in outcomes if outcome.status != SOLVED and not outcome.status.startswith("stale")
    ]
    starts = f", from {effort.starts} starts with seed {effort.seed}" if effort.starts > 1 else ""
    page = Page(
        NAME,
        NAME,
        tables,
        notes=[f"Solved by xlstam {VERSION}{starts}. The solutions are in the changing cells.", *notes],
        alerts=[f"{outcome.sheet} is not solved ({outcome.status})." for outcome in failed],
    )
    sheet, *others = lay_out([page, *uncertainty_pages(names, outcomes)])
    sheet.widths |= {column: max(sheet.widths[column], 16) for column in (3, 4, 5)}
    return [sheet, *others]


def _aim(outcome: Outcome) -> str:
    if outcome.objective_cell is None:
        return "meet the constraints" if outcome.cells else ""
    cell, model = address(*outcome.objective_cell[1:]), outcome.model
    return f"{cell} to {model.target:g}" if model.sense == "value" else f"{model.sense} {cell}"


def _cells_table(names: CellNames, outcome: Outcome) -> Table:
    rows = [
        names.columns(outcome.sheet, cell.key)
        | {
            "Before": figures(cell.before),
            "After": figures(cell.after),
            "Standard error": figures(cell.standard_error, 4),
            "Remark": cell.remark,
        }
        for cell in outcome.cells
    ]
    method = f"Method: {outcome.method}." if outcome.method else ""
    note = f"{method} {outcome.about_errors}".strip()
    return Table(f"{outcome.sheet}: changing cells", pd.DataFrame(rows), note, "General")


def _constraints_table(names: CellNames, outcome: Outcome) -> Table:
    many = len(outcome.constraints) > _SLACK_ROWS
    rows = [
        names.columns(outcome.sheet, row.key)
        | {
            "Value": figures(row.value),
            "Relation": row.relation,
            "Limit": figures(row.limit),
            "State": row.state,
        }
        for row in outcome.constraints
        if not many or row.state != "slack"
    ]
    note = f"{len(outcome.constraints) - len(rows):,} slack constraints are left out." if many else ""
    columns = ["Cell", "Label", "Value", "Relation", "Limit", "State"]
    return Table(f"{outcome.sheet}: constraints", pd.DataFrame(rows, columns=columns), note, "General")
