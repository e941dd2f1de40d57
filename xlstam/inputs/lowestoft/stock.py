"""Puts a stock's Lowestoft tables together as the data that the models take."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd

from xlstam.errors import DataError, InputError, listed
from xlstam.inputs.lowestoft import quantities
from xlstam.inputs.lowestoft.files import BY_AGE, BY_YEAR, FULL, SINGLE, Table, read_data, read_tuning
from xlstam.inputs.lowestoft.folder import Stock
from xlstam.inputs.lowestoft.quantities import CATCH, DISCARDS, LANDINGS, NUMBERS, TOTAL, WEIGHTS, Quantity
from xlstam.inputs.lowestoft.text import where
from xlstam.models.stock_data import TABLES, ByAgeAndYear, StockData, Survey, checked
from xlstam.workbook.book import label

_BIOLOGY = {
    "natural_mortality": quantities.MORTALITY,
    "stock_weights": quantities.STOCK_WEIGHTS,
    "maturity": quantities.MATURITY,
    "f_before_spawning": quantities.F_BEFORE,
    "m_before_spawning": quantities.M_BEFORE,
}
_NAME_LENGTH = 31  # of a sheet


@dataclass(frozen=True)
class Assembled:
    data: StockData
    origins: dict[str, Table] = field(default_factory=dict)  # by the name of the standard table
    notes: tuple[str, ...] = ()


def assemble(stock: Stock, place: str) -> Assembled:
    notes = list(stock.notes)

    @cache
    def table(quantity: Quantity) -> Table | None:
        if quantity not in stock.data:
            return None
        found = read_data(stock.data[quantity], notes)
        proportion = quantity in (quantities.MATURITY, quantities.F_BEFORE, quantities.M_BEFORE)
        try:
            checked(found.frame.rename(columns={-1: 0}), "", 1.0 if proportion else np.inf)
        except DataError as error:
            lines = [found.lines[int(year)] for year, _ in error.cells if isinstance(year, int | np.integer)]
            raise InputError(error.message, where(found.file, lines)) from error
        return found

    tables = _fishery(table, notes) | {name: table(quantity) for name, quantity in _BIOLOGY.items()}
    for name, what, code, usual in (
        ("catch", "catch numbers", 2, "cn.dat or canum.txt"),
        ("natural_mortality", "natural mortality", 5, "nm.dat or natmor.txt"),
    ):
        if tables[name] is None:
            raise InputError(
                f"found no file of {what}. Add one with quantity code {code}, such as {usual}"
                ", and list it if there is an index file.",
                place,
            )
    present = {name: found for name, found in tables.items() if found}
    if lacking := [TABLES[name][0] for name in _BIOLOGY if name.endswith("spawning") and name not in present]:
        notes.append(f"There is no file of {' or '.join(lacking)}, which is taken as 0.")
    origins = {TABLES[name][0]: found for name, found in present.items()}
    surveys = _surveys(stock, origins, notes)
    catch = present.pop("catch")
    if catch.layout != FULL:
        raise InputError(
            "catch numbers need a row for each year and a column for each age: layout 1.", catch.file
        )
    values: dict = {name: _simplest(found, name) for name, found in present.items()}
    try:
        data = StockData(catch.frame, surveys=surveys, plus_group=True, name=stock.name, **values)
    except DataError as error:
        raise InputError(error.message, origins.get(error.table, catch).file) from error
    return Assembled(data, origins, tuple(notes))


def _fishery(table: Callable[[Quantity], Table | None], notes: list[str]) -> dict[str, Table | None]:
    """Numbers, mean weights and total weight of the whole catch, which may come as landings and discards."""

    def part(kind: str, name: str) -> Table | None:
        return table(Quantity(kind, name))

    numbers, weights, total = part(NUMBERS, CATCH), part(WEIGHTS, CATCH), part(TOTAL, CATCH)
    discarded, share = part(NUMBERS, DISCARDS), None
    if numbers is None and (numbers := part(NUMBERS, LANDINGS)):
        landed = numbers.frame
        if discarded:
            extra = discarded.frame.reindex_like(landed).fillna(0)
            if beyond := sorted(set(discarded.frame.columns) - set(landed.columns)):
                landed = landed.reindex(columns=sorted({*landed.columns, *beyond}), fill_value=0.0)
                extra = discarded.frame.reindex_like(landed).fillna(0)
            notes.append(
                f"The catch is {numbers.file} plus the discards in {discarded.file}, 0 where not given."
            )
            numbers = replace(numbers, frame=landed + extra, file=f"{numbers.file} + {discarded.file}")
            share = (landed / numbers.frame).fillna(1.0)
    elif numbers and discarded:
        share = (1 - discarded.frame.reindex_like(numbers.frame) / numbers.frame).fillna(1.0)
    elif numbers and (weights is None or total is None) and (fraction := table(quantities.LANDED)):
        share = fraction.frame.reindex_like(numbers.frame).fillna(1.0)
    has_discards = share is not None and bool((share < 1).any(axis=None))

    if weights is None and (weights := part(WEIGHTS, LANDINGS)) and share is not None and has_discards:
        if (light := part(WEIGHTS, DISCARDS)) is None:
            raise InputError(
                "these are the weights of the landings, but the catch includes discards. Add a file of "
                "discard weights (quantity code 23) or of catch weights (26).",
                weights.file,
            )
        kept, thrown = (one.frame.reindex_like(share) for one in (weights, light))
        mean = (share * kept).where(share > 0, 0.0) + ((1 - share) * thrown).where(share < 1, 0.0)
        weights = replace(weights, frame=mean, file=f"{weights.file} + {light.file}", layout=FULL)
    if total is None and (total := part(TOTAL, LANDINGS)) and has_discards:
        if thrown_total := part(TOTAL, DISCARDS):
            both = _yearly(total).add(_yearly(thrown_total), fill_value=0).reindex(total.frame.index)
            file = f"{total.file} + {thrown_total.file}"
            total = replace(total, frame=both.to_frame(), file=file, layout=BY_YEAR)
        else:
            notes.append(f"{total.file} is not used: it holds the landings, and the catch includes discards.")
            total = None
    if total and (weights is None or total.layout in (BY_AGE, SINGLE)):
        reason = "there are no catch weights" if weights is None else "it has no value for each year"
        notes.append(f"{total.file} is not used: {reason}.")
        total = None
    return {"catch": numbers, "catch_weights": weights, "landings": total}


def _yearly(total: Table) -> pd.Series:
    return total.frame.iloc[:, 0] if total.layout != FULL else total.frame.sum(axis=1, min_count=1)


def _simplest(table: Table, name: str) -> ByAgeAndYear:
    """One value or one row of ages, where the file gives no more."""
    frame = table.frame
    if name == "landings":
        return _yearly(table)
    first = frame.to_numpy()[0, 0]
    has_setting = name == "natural_mortality" or name.endswith("spawning")
    if (table.layout == SINGLE or has_setting) and (frame.to_numpy() == first).all():
        return float(first)
    return frame.iloc[0] if table.layout == BY_AGE else frame


def _surveys(stock: Stock, origins: dict[str, Table], notes: list[str]) -> tuple[Survey, ...]:
    fleets = [fleet for text in stock.tuning for fleet in read_tuning(text, notes)]
    files: dict[object, str] = {}
    for fleet in fleets:
        for key in (label(fleet.title), fleet.frame.to_numpy().tobytes()):
            if files.setdefault(key, fleet.file) != fleet.file:
                raise InputError(
                    f"both hold the fleet '{fleet.title}'. Move one away, or list the right one in an "
                    "index file.",
                    f"{files[key]}, {fleet.file}",
                )
    if len(stock.tuning) > 1:
        notes.append(f"Fleets are read from all of {listed(text.path.name for text in stock.tuning)}.")
    surveys = []
    for fleet in fleets:
        place = where(fleet.file, list(fleet.lines.values()))
        if not (fleet.frame > 0).any(axis=None):
            notes.append(f"{place}: fleet '{fleet.title}' has no observations, and is left out.")
            continue
        name = _sheet_name(fleet.title, {label(name) for name in origins})
        origins[name] = fleet
        if fleet.frame.columns[0] < 0:
            notes.append(f"{place}: age -1 is read as an index of spawning biomass; see '{name} measures'.")
            index = fleet.frame.iloc[:, 0].rename("Index")
            surveys.append(Survey(index, name, fleet.timing, measures="spawning biomass"))
        else:
            surveys.append(Survey(fleet.frame, name, fleet.timing))
    return tuple(surveys)


def _sheet_name(title: str, taken: set[str]) -> str:
    """'Survey' and as many whole words of a fleet's name as a sheet's name can hold."""
    plain = re.sub(r"\((catch|effort)\b[^)]*\)?", "", title, flags=re.IGNORECASE)
    words = re.sub(r"[\[\]:*?/\\=\x00-\x1f]", " ", plain).split()
    for suffix in ("", *(f" {n}" for n in range(2, len(taken) + 3))):
        room, name = _NAME_LENGTH - len(suffix), " ".join(["Survey", " ".join(words).strip(" _-'")])
        if len(name) > room:
            whole = name[: room + 1].rpartition(" ")[0]
            name = whole if len(whole) > 12 else name[:room]
        if label(name := name.rstrip(" _-',") + suffix) not in taken:
            break
    return name
