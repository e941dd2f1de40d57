"""The sheets of `xlstam solve` for watched cells, profiles and the bootstrap."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from xlstam.formula.values import Key
from xlstam.reports.report import Line, Page, Plot, Table, band
from xlstam.reports.solve_cells import CellNames, figures
from xlstam.solver.bootstrap import Bootstrap
from xlstam.solver.profile import Profile
from xlstam.solver.solving import Outcome
from xlstam.solver.uncertainty import Uncertainty, percentiles

_MOST_CELLS = 300_000  # of replicates, for each model
_MOST_CHARTS = 12  # for one range
_BRIEF_ROWS = 12
_DIGITS = 5


def uncertainty_pages(names: CellNames, outcomes: Sequence[Outcome]) -> list[Page]:
    studies = [(outcome, outcome.uncertainty) for outcome in outcomes if outcome.uncertainty]
    drawn = [(outcome, study, study.bootstrap) for outcome, study in studies if study.bootstrap]
    pages = [
        _watched_page(names, studies),
        _profile_page(names, studies),
        Page(
            "Solver bootstrap",
            "Bootstrap",
            [table for one in drawn for table in _bootstrap_tables(names, *one)],
            notes=[
                "The 90% interval runs from 5% to 95%, and the 95% interval from 2.5% to 97.5%.",
                *(f"{outcome.sheet}: {note}" for outcome, study, _ in drawn for note in study.notes),
            ],
        ),
        Page("Solver replicates", "Bootstrap replicates", [_replicates_table(names, *one) for one in drawn]),
    ]
    return [page for page in pages if page.tables]


def bootstrap_sentence(names: CellNames, outcome: Outcome) -> str:
    if not (outcome.uncertainty and (drawn := outcome.uncertainty.bootstrap)):
        return ""
    cells = names.ranges(
        outcome.sheet, (key for block in drawn.blocks if not block.held for key in block.keys), 6
    )
    return (
        f"{outcome.sheet}: {drawn.replicates:,} bootstrap replicates with seed {drawn.seed}, "
        f"resampling {cells}; {drawn.failed:,} failed."
    )


def brief_tables(names: CellNames, outcome: Outcome) -> list[Table]:
    """For the terminal: the last rows of what was watched, or else of the bootstrapped changing cells."""
    if (study := outcome.uncertainty) is None:
        return []
    tables = [
        _watched_table(names, outcome.sheet, study, keys) for keys in study.wanted.watch if study.watched
    ]
    if study.bootstrap and not tables:
        tables = [_changing_table(names, outcome, study.bootstrap)]
    brief = []
    for table in tables:
        frame = table.frame.filter(["Cell", "Label", "Value", "Standard error", "5%", "50%", "95%"])
        more = f" (the last {_BRIEF_ROWS} of {len(frame)})" if len(frame) > _BRIEF_ROWS else ""
        brief.append(Table(table.title + more, frame.tail(_BRIEF_ROWS)))
    return brief + ([_intervals_table(names, outcome.sheet, study)] if study.profiles else [])


def _spread(replicates: np.ndarray) -> dict[str, float]:
    found = replicates[np.isfinite(replicates)]
    deviation = float(found.std(ddof=1)) if found.size > 1 else math.nan
    values = {"Bootstrap SD": deviation} | percentiles(replicates)
    return {name: figures(value, _DIGITS) for name, value in values.items()}


def _watched_table(names: CellNames, sheet: str, study: Uncertainty, keys: Sequence[Key]) -> Table:
    places, rows = {cell.key: i for i, cell in enumerate(study.watched)}, []
    for key in sorted(keys, key=_by_series(keys)):
        cell = study.watched[places[key]]
        row: dict[str, Any] = {**names.columns(sheet, key), "Value": figures(cell.value)}
        row["Standard error"] = figures(cell.standard_error, 4)
        if study.bootstrap:
            row |= _spread(study.bootstrap.watched[:, places[key]])
        else:
            reach = study.multiplier * cell.standard_error
            row |= {
                "2.5%": figures(cell.value - reach, _DIGITS),
                "97.5%": figures(cell.value + reach, _DIGITS),
            }
        rows.append(row | {"Remark": cell.remark})
    frame = pd.DataFrame(rows)
    frame = frame if frame.Remark.any() else frame.drop(columns="Remark")
    limits = "Percentiles are from the bootstrap."
    if not study.bootstrap:
        limits = (
            f"The limits are {study.multiplier:.3g} standard errors to each side."
            if study.multiplier > 0
            else ""
        )
    return Table(
        f"{sheet}: {names.ranges(sheet, keys, 3)}", frame, f"{study.about_errors} {limits}".strip(), "General"
    )


def _runs_down(keys: Sequence[Key]) -> bool:
    return len({key[1] for key in keys}) >= len({key[2] for key in keys})


def _by_series(keys: Sequence[Key]) -> Any:
    """Orders a range column by column if it is tall, otherwise row by row."""
    return (lambda key: (key[2], key[1])) if _runs_down(keys) else (lambda key: key[1:])


def _watched_page(names: CellNames, studies: Sequence[tuple[Outcome, Uncertainty]]) -> Page:
    tables, plots = [], []
    for outcome, study in studies:
        ranges = study.wanted.watch if study.watched else []
        singles = [keys[0] for keys in ranges if len(keys) == 1]
        if singles:
            table = _watched_table(names, outcome.sheet, study, singles)
            tables.append(Table(f"{outcome.sheet}: single cells", table.frame, table.note, table.formats))
        for keys in (keys for keys in ranges if len(keys) > 1):
            table = _watched_table(names, outcome.sheet, study, keys)
            more, charts = _series_charts(names, outcome.sheet, table, keys)
            tables += [table, *more]
            plots += charts
    return Page("Watched cells", "Watched cells", tables, plots)


def _series_charts(
    names: CellNames, sheet: str, table: Table, keys: Sequence[Key]
) -> tuple[list[Table], list[Plot]]:
    order, down = _by_series(keys), _runs_down(keys)
    lines = [list(line) for _, line in groupby(sorted(keys, key=order), lambda key: order(key)[0])][
        :_MOST_CHARTS
    ]
    places: list[float] = []
    spans = []
    for line in lines:
        labels = [names.labels(key) for key in line]
        along = [label.row if down else label.column for label in labels]
        numbers = [place for place in along if isinstance(place, float)]
        counted = len(set(numbers)) == len(line)
        title = (
            "Year" if counted and min(numbers) > 1800 else "" if counted else "Row" if down else "Position"
        )
        across = labels[-1].column if down else labels[-1].row
        name = f"{labels[-1].name} {across:g}" if isinstance(across, float) else labels[-1].name
        spans.append((range(len(places), len(places) + len(line)), title, name.strip(), line))
        places += numbers if counted else [key[1] if down else i for i, key in enumerate(line, 1)]
    frame = table.frame.iloc[: len(places)][["Value", "2.5%", "97.5%"]].assign(At=places)
    points = Table(
        f"{table.title}, for the charts",
        frame[["At", "Value", "2.5%", "97.5%"]],
        "",
        "General",
        for_charts=True,
    )
    plots = []
    for rows, x_title, name, line in spans:
        banded = frame["2.5%"].iloc[rows].notna().any()
        shown = band(points, "At", "2.5%", "97.5%", "95% interval", rows) if banded else []
        cells = names.ranges(sheet, line, 2)
        shown.append(Line(points, "At", "Value", "Estimate", rows=rows))
        plots.append(Plot(f"{name} ({cells})" if name else cells, x_title, name, shown))
    return [points], plots


def _intervals_table(names: CellNames, sheet: str, study: Uncertainty) -> Table:
    rows = [
        {
            **names.columns(sheet, one.key),
            "Value": figures(one.value),
            "2.5%": figures(one.lower, _DIGITS),
            "97.5%": figures(one.upper, _DIGITS),
            "Remark": one.remark,
        }
        for one in study.profiles
    ]
    note = f"The 95% interval holds the values whose deviance is under {study.profiles[0].threshold:.3f}."
    frame = pd.DataFrame(rows)
    return Table(
        f"{sheet}: profile intervals",
        frame if frame.Remark.any() else frame.drop(columns="Remark"),
        note,
        "General",
    )


def _profile_page(names: CellNames, studies: Sequence[tuple[Outcome, Uncertainty]]) -> Page:
    profiled = [(outcome.sheet, study) for outcome, study in studies if study.profiles]
    curves = [
        _curve(names.heading(sheet, one.key), sheet, one)
        for sheet, study in profiled
        for one in study.profiles
    ]
    return Page(
        "Solver profiles",
        "Profiles",
        [*(_intervals_table(names, *one) for one in profiled), *(table for table, _ in curves)],
        [plot for _, plot in curves],
        [
            "The cell is held at each value, and the model is solved again. "
            "The deviance is twice the fall in log likelihood."
        ],
    )


def _curve(name: str, sheet: str, one: Profile) -> tuple[Table, Plot]:
    frame = pd.DataFrame(one.points, columns=["Value", "Objective", "Deviance"]).map(figures)
    frame = frame.assign(Deviance=frame.Deviance.round(4), Limit=round(one.threshold, 4))
    table = Table(f"{sheet}: {name}", frame, formats="General")
    lines = [Line(table, "Value", "Deviance"), Line(table, "Value", "Limit", "95% limit")]
    return table, Plot(f"Profile of {name}", name, "Deviance", lines)


def _changing_table(names: CellNames, outcome: Outcome, drawn: Bootstrap) -> Table:
    rows = [
        {
            **names.columns(outcome.sheet, cell.key),
            "Value": figures(cell.after),
            "Standard error": figures(cell.standard_error, 4),
            **_spread(replicates),
        }
        for cell, replicates in zip(outcome.cells, drawn.cells.T, strict=True)
    ]
    return Table(f"{outcome.sheet}: changing cells", pd.DataFrame(rows), formats="General")


def _bootstrap_tables(
    names: CellNames, outcome: Outcome, study: Uncertainty, drawn: Bootstrap
) -> list[Table]:
    rows = [
        {
            "Cells": names.ranges(outcome.sheet, block.keys, 4),
            "Label": names.labels(min(block.keys)).name,
            "Count": len(block.keys),
            "Scale": block.scale,
            "Drawn from": block.drawn,
            "Widened by": figures(block.widening, 3),
            "Remark": f"Not resampled: {block.held}" if block.held else "",
        }
        for block in drawn.blocks
    ]
    note = f"{drawn.replicates:,} replicates with seed {drawn.seed}; {drawn.failed:,} failed. {drawn.method}"
    frame = pd.DataFrame(rows)
    frame = frame if frame.Remark.any() else frame.drop(columns="Remark")
    return [
        Table(f"{outcome.sheet}: observations", frame, note, "General"),
        _changing_table(names, outcome, drawn),
    ]


def _replicates_table(names: CellNames, outcome: Outcome, study: Uncertainty, drawn: Bootstrap) -> Table:
    keys = [*(cell.key for cell in study.watched), *(cell.key for cell in outcome.cells)]
    columns = dict(zip(keys, np.hstack([drawn.watched, drawn.cells]).T, strict=True))
    room = min(max(_MOST_CELLS // drawn.replicates, 1), 16_000)
    shown = {names.heading(outcome.sheet, key): values for key, values in list(columns.items())[:room]}
    converged = np.where(np.isnan(drawn.objectives), "no", "yes")
    numbers = pd.RangeIndex(1, drawn.replicates + 1, name="Replicate")
    frame = pd.DataFrame({"Converged": converged, "Objective": drawn.objectives} | shown, numbers)
    note = f"{len(columns) - room:,} more cells are too many for this sheet; the Python result has them."
    return Table(f"{outcome.sheet}: replicates", frame, note if len(columns) > room else "")
