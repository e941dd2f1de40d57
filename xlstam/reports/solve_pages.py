"""The report sheet of `xlstam solve`."""

from collections.abc import Sequence

import pandas as pd

from xlstam.formula.contents import Contents
from xlstam.formula.values import Key
from xlstam.reports.layout import lay_out
from xlstam.reports.report import Page, Table
from xlstam.solver.solving import SOLVED, Effort, Outcome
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
            "Before": _figures(outcome.start_objective, 10),
            "After": _figures(outcome.objective, 10),
            "Largest violation": _figures(outcome.max_violation, 2),
            "Status": outcome.status,
        }
        for outcome in outcomes
    ]
    return Table("Models", pd.DataFrame(rows), formats="General", digits=10)


def report_sheet(
    contents: Contents, outcomes: Sequence[Outcome], effort: Effort, notes: Sequence[str]
) -> NewSheet:
    tables = [models_table(outcomes)]
    for outcome in outcomes:
        if outcome.objective_cell and not outcome.status.startswith("stale"):
            tables.append(_cells_table(contents, outcome))
            tables += [_constraints_table(contents, outcome)] if outcome.constraints else []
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
    (sheet,) = lay_out([page])
    sheet.widths |= {column: max(sheet.widths[column], 16) for column in (3, 4, 5)}
    return sheet


def _figures(value: float, digits: int = 8) -> float:
    """A column holds numbers of every size, so no one format suits it. The changing cells keep all digits."""
    return float(f"{value:.{digits}g}")


def _aim(outcome: Outcome) -> str:
    if outcome.objective_cell is None:
        return ""
    cell, model = address(*outcome.objective_cell[1:]), outcome.model
    return f"{cell} to {model.target:g}" if model.sense == "value" else f"{model.sense} {cell}"


def _cell(contents: Contents, outcome: Outcome, key: Key) -> dict[str, str]:
    """A cell's address, and what a reader would take to be its name."""
    own = contents.sheets[key[0]].name == outcome.sheet
    return {"Cell": address(*key[1:]) if own else contents.label(key), "Label": _label(contents, key)}


def _label(contents: Contents, key: Key) -> str:
    sheet, row, column = key
    if isinstance(beside := contents.stored.get((sheet, row, column - 1)), str):
        return beside.strip()[:40]
    for above in range(row - 1, max(row - 300, 0), -1):
        heading = contents.stored.get((sheet, above, column))
        if isinstance(heading, str):
            index = f" {beside:g}" if isinstance(beside, float) and beside.is_integer() else ""
            return heading.strip()[:40] + index
        if heading is None:
            break
    return ""


def _cells_table(contents: Contents, outcome: Outcome) -> Table:
    rows = [
        _cell(contents, outcome, cell.key)
        | {
            "Before": _figures(cell.before),
            "After": _figures(cell.after),
            "Standard error": _figures(cell.standard_error, 4),
            "Remark": cell.remark,
        }
        for cell in outcome.cells
    ]
    method = f"Method: {outcome.method}." if outcome.method else ""
    note = f"{method} {outcome.about_errors}".strip()
    return Table(f"{outcome.sheet}: changing cells", pd.DataFrame(rows), note, "General")


def _constraints_table(contents: Contents, outcome: Outcome) -> Table:
    many = len(outcome.constraints) > _SLACK_ROWS
    rows = [
        _cell(contents, outcome, row.key)
        | {
            "Value": _figures(row.value),
            "Relation": row.relation,
            "Limit": _figures(row.limit),
            "State": row.state,
        }
        for row in outcome.constraints
        if not many or row.state != "slack"
    ]
    note = f"{len(outcome.constraints) - len(rows):,} slack constraints are left out." if many else ""
    columns = ["Cell", "Label", "Value", "Relation", "Limit", "State"]
    return Table(f"{outcome.sheet}: constraints", pd.DataFrame(rows, columns=columns), note, "General")
