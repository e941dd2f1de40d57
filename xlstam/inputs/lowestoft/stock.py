"""Puts a stock's Lowestoft tables together as the data that the models take."""

import re
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from xlstam.errors import DataError, InputError, listed
from xlstam.inputs.lowestoft import quantities
from xlstam.inputs.lowestoft.catch_fleets import FleetTables, add_up_to, read_catch_fleets, summed
from xlstam.inputs.lowestoft.files import BY_AGE, FULL, SINGLE, Table, read_data, read_tuning
from xlstam.inputs.lowestoft.fishery import fishery, yearly
from xlstam.inputs.lowestoft.folder import Stock
from xlstam.inputs.lowestoft.quantities import CATCH, NUMBERS, TOTAL, Quantity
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
    fleets: tuple[str | None, ...] = ()  # the surveys' names in the files' order; None for one left out
    catch_fleets: dict[str, FleetTables] = field(default_factory=dict)


def assemble(stock: Stock, place: str, by_fleet: bool | None = False) -> Assembled:
    """`by_fleet` says whether to read each fleet's catch too; None does so if they add up to the whole."""
    notes = list(stock.notes)
    several = len(stock.parts.get(Quantity(NUMBERS, CATCH), ())) > 1
    catch_fleets = read_catch_fleets(stock, notes) if several and by_fleet is not False else {}

    @cache
    def table(quantity: Quantity) -> Table | None:
        if quantity not in stock.data:
            whole = quantity in (Quantity(NUMBERS, CATCH), Quantity(quantities.WEIGHTS, CATCH))
            return summed(catch_fleets, quantity.kind) if catch_fleets and whole else None
        found = read_data(stock.data[quantity], notes, may_repeat=quantity.kind not in (NUMBERS, TOTAL))
        proportion = quantity in (quantities.MATURITY, quantities.F_BEFORE, quantities.M_BEFORE)
        try:
            checked(found.frame.rename(columns={-1: 0}), "", 1.0 if proportion else np.inf)
        except DataError as error:
            lines = [found.lines[int(year)] for year, _ in error.cells if isinstance(year, int | np.integer)]
            raise InputError(error.message, where(found.file, lines)) from error
        return found

    tables = fishery(table, notes) | {name: table(quantity) for name, quantity in _BIOLOGY.items()}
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
    fleets = _surveys(stock, origins, notes)
    surveys = tuple(filter(None, fleets))
    catch = present.pop("catch")
    if catch.layout != FULL:
        raise InputError(
            "catch numbers need a row for each year and a column for each age: layout 1.", catch.file
        )
    _compare_with_stock_numbers(catch, stock, notes)
    values: dict = {name: _simplest(found, name) for name, found in present.items()}
    try:
        data = StockData(catch.frame, surveys=surveys, plus_group=True, name=stock.name, **values)
    except DataError as error:
        raise InputError(error.message, origins.get(error.table, catch).file) from error
    if by_fleet is None and catch_fleets and not add_up_to(catch_fleets, data.catch):
        catch_fleets = {}
    unread = stock.unread_note([table.file for pair in catch_fleets.values() for table in pair if table])
    names = tuple(survey.name if survey else None for survey in fleets)
    return Assembled(data, origins, (*notes, *unread), names, catch_fleets)


def _compare_with_stock_numbers(catch: Table, stock: Stock, notes: list[str]) -> None:
    """An earlier assessment's stock numbers are no input, but a catch must lie below them."""
    for text in (text for quantity, text in stock.results if quantity == quantities.STOCK_NUMBERS):
        try:
            alive = read_data(text, []).frame.reindex_like(catch.frame)
        except InputError:
            continue
        ratios = (catch.frame / alive).to_numpy()[((catch.frame > 0) & (alive > 0)).to_numpy()]
        if ratios.size and np.allclose(ratios, 1):
            raise InputError(
                f"it holds the same numbers as {text.path.name}, the stock numbers. Put the catch in it.",
                catch.file,
            )
        if ratios.size and (typical := np.median(ratios)) > 1:
            notes.append(
                f"{catch.file}: the catch is typically {typical:.3g} times the stock numbers in "
                f"{text.path.name}. Check that the files are not swapped, and their units."
            )


def _simplest(table: Table, name: str) -> ByAgeAndYear:
    """One value or one row of ages, where the file gives no more."""
    frame = table.frame
    if name == "landings":
        return yearly(table)
    first = frame.to_numpy()[0, 0]
    has_setting = name == "natural_mortality" or name.endswith("spawning")
    if (table.layout == SINGLE or has_setting) and (frame.to_numpy() == first).all():
        return float(first)
    return frame.iloc[0] if table.layout == BY_AGE else frame


def _surveys(stock: Stock, origins: dict[str, Table], notes: list[str]) -> list[Survey | None]:
    """Each tuning fleet, or None if it is left out."""
    fleets = [fleet for text in stock.tuning for fleet in read_tuning(text, notes, stock.as_sam)]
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
    surveys: list[Survey | None] = []
    for fleet in fleets:
        place = where(fleet.file, list(fleet.lines.values()))
        if not (fleet.frame > 0).any(axis=None):
            notes.append(f"{place}: fleet '{fleet.title}' has no observations, and is left out.")
            surveys.append(None)
            continue
        name = survey_sheet_name(fleet.title, {label(name) for name in origins})
        origins[name] = fleet
        if fleet.frame.columns[0] < 0:
            notes.append(f"{place}: age -1 is read as an index of spawning biomass; see '{name} measures'.")
            index = fleet.frame.iloc[:, 0].rename("Index")
            surveys.append(Survey(index, name, fleet.timing, measures="spawning biomass"))
        else:
            surveys.append(Survey(fleet.frame, name, fleet.timing))
    return surveys


def survey_sheet_name(title: str, taken: set[str], length: int = _NAME_LENGTH) -> str:
    """'Survey' and as many whole words of a fleet's name as a sheet's name can hold."""
    plain = re.sub(r"\((catch|effort)\b[^)]*\)?", "", title, flags=re.IGNORECASE)
    words = re.sub(r"[\[\]:*?/\\=\x00-\x1f]", " ", plain).split()
    for suffix in ("", *(f" {n}" for n in range(2, len(taken) + 3))):
        room, name = length - len(suffix), " ".join(["Survey", " ".join(words).strip(" _-'")])
        if len(name) > room:
            whole = name[: room + 1].rpartition(" ")[0]
            name = whole if len(whole) > 12 else name[:room]
        if label(name := name.rstrip(" _-',") + suffix) not in taken:
            break
    return name
