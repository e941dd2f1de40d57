"""Builds SAM's live sheet again from the data, states and parameters on it."""

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError
from xlstam.families.sam import live_layout as titles
from xlstam.families.sam.configuration_reader import ConfigurationReader
from xlstam.families.sam.live_sheet import live_sheet
from xlstam.models.sam.biology import SamBiology
from xlstam.models.sam.configuration import SamConfiguration, validate
from xlstam.models.sam.fleets import CATCH, Fleet
from xlstam.models.sam.joint import Joint
from xlstam.models.sam.parameters import Layout
from xlstam.models.stock import Biology, Integers
from xlstam.models.stock_data import StockData, Survey
from xlstam.reports.live import LiveReader
from xlstam.workbook.book import Book, Sheet
from xlstam.workbook.new_sheet import NewSheet


def rebuild(book: Book, sheet: Sheet) -> NewSheet:
    reader, configuring = LiveReader(sheet), ConfigurationReader(sheet)
    years = reader.required(titles.LOG_NUMBERS).frame.index.to_numpy()
    fleets = _fleets(reader, years)
    try:
        with configuring.locating():
            configuration = configuring.configuration(_outline(fleets), fleets)
            fleets.sort(key=lambda fleet: (*configuration.fleets, fleet.name).index(fleet.name))
            if len(fleets) != len(configuration.fleets):
                raise reader.changed("its configuration lacks one of its fleets")
            validate(configuration, fleets)
    except DataError as error:
        raise reader.changed(str(error).rstrip(".")) from error
    layout = Layout(configuration, fleets, years)
    joint = Joint(layout, _biology(reader, configuration, fleets, years), every_gap=True)
    n, states = joint.structure.n_ages, np.zeros(joint.ends[-1])
    states[joint.states[:, :n]] = _numbers(reader, titles.LOG_NUMBERS, (len(years), n))
    states[joint.states[:, n:]] = _numbers(reader, titles.LOG_F, joint.states[:, n:].shape)
    for fleet, positions in zip(fleets, joint.gap_states, strict=True):
        for row, column in np.argwhere(~fleet.seen).tolist():
            top, left = _place(reader, titles.MISSING + fleet.name)
            cell = top + int(fleet.years[row] - years[0]), left + column
            states[positions[row, column]] = reader.number(cell)
    with np.errstate(all="ignore"):
        return reader.confirm_layout(live_sheet(joint, reader.parameters(layout.parameters.names), states))


def _place(reader: LiveReader, title: str) -> tuple[int, int]:
    """The cell of a block's first column in the first model year."""
    if title not in reader.texts:
        raise reader.changed(f"found no block titled '{title}'")
    return reader.texts[title][0] + 2, reader.texts[title][1] + 1


def _numbers(reader: LiveReader, title: str, shape: tuple[int, ...]) -> Array:
    top, left = _place(reader, title)
    return np.array([reader.number((top + row, left + column)) for row, column in np.ndindex(shape)]).reshape(
        shape
    )


def _fleets(reader: LiveReader, years: Integers) -> list[Fleet]:
    timing = {str(reader.sheet.values[name]): reader.number(cell) for name, cell in reader.listing("Setting")}
    names = [text.removeprefix(titles.OBSERVED) for text in reader.texts if text.startswith(titles.OBSERVED)]
    catches = [name for name in names if f"{name} timing" not in timing]
    if not catches or years.dtype.kind != "i" or (np.diff(years) != 1).any():
        raise reader.changed("found no catches, or not a row for each year")
    fleets = []
    for name in names:
        frame, weights = reader.required(titles.OBSERVED + name).frame, reader.block(titles.WEIGHTS + name)
        biomass = list(frame.columns) == ["Index"]
        if not (frame.index.isin(years).all() and (biomass or frame.columns.dtype.kind == "i")):
            raise reader.changed(f"the years or ages of {name} are not the model's")
        kind = "biomass" if biomass else "survey"
        if name in catches:
            kind = "summed" if name == CATCH and len(catches) > 1 else "catch"
        fleets.append(
            Fleet(
                name,
                kind,  # type: ignore[arg-type]
                frame.index.to_numpy(),
                np.array([-1]) if biomass else frame.columns.to_numpy(),
                frame.where(frame > 0).to_numpy(),
                weights.frame.reindex_like(frame).to_numpy() if weights else np.full(frame.shape, np.nan),
                timing.get(f"{name} timing", 0.0),
            )
        )
    return fleets


def _outline(fleets: list[Fleet]) -> StockData:
    """Just enough for the configuration's defaults, none of which a live sheet uses."""
    catch = max((fleet for fleet in fleets if fleet.kind == "catch"), key=lambda fleet: len(fleet.years))
    table = pd.DataFrame(1.0, catch.years, range(catch.ages[0], catch.ages[-1] + 1))
    surveys = [
        Survey(one.table(one.observed), one.name) for one in fleets if one.kind in ("survey", "biomass")
    ]
    return StockData(table, 0.0, tuple(surveys))


def _biology(
    reader: LiveReader, configuration: SamConfiguration, fleets: list[Fleet], years: Integers
) -> SamBiology:
    shape = len(years), len(configuration.ages)
    tables = {
        field: _numbers(reader, title, shape)
        for field, title in titles.BIOLOGY.items()
        if title in reader.texts or field not in ("stock_weights", "maturity")
    }
    names = [fleet.name for fleet in fleets if fleet.kind == "catch"]
    catch_weights = np.array([_numbers(reader, titles.CATCH_WEIGHTS + name, shape) for name in names])
    stock = Biology(
        configuration.ages,
        tables["natural_mortality"],
        catch_weights[0],
        tables.get("stock_weights"),
        tables["stock_weights"] * tables["maturity"]
        if {"stock_weights", "maturity"} <= set(tables)
        else None,
        tables["f_before_spawning"],
        tables["m_before_spawning"],
        configuration.plus_group[0],
        configuration.fbar_ages,
    )
    return SamBiology(int(years[0]), stock, catch_weights)
