"""Observations of a stock other than the fitted one, and data that have grown by some years."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.ceattle.data import CeattleData, Role, Rows
from xlstam.models.ceattle.equations import Quantities
from xlstam.models.ceattle.observations import binning
from xlstam.models.ceattle.sources import Series, with_tables
from xlstam.models.stock import StockAtAge, caught_fraction


def carried(values: Array, years: int) -> Array:
    """The first rows, with the last repeated if there are too few."""
    return values[np.minimum(np.arange(years), len(values) - 1)]


def row_by_year(series: Series, years: np.ndarray) -> np.ndarray:
    """For each year, the source's row of that year or else the last before it."""
    return np.maximum(np.searchsorted(series.source.years, years, "right") - 1, 0)


def expected_values(
    data: CeattleData, series: Series, links: Quantities, stock: StockAtAge, power: float
) -> Array:
    """[year, bin] for each of the stock's years. `links` holds the fitted selectivity, q and F at age."""
    f, count = series.fleet, len(stock.years)
    fleet, rows = data.fleets[f], series.rows[row_by_year(series, stock.years)]
    species, natural = data.species[fleet.species], carried(stock.biology.natural_mortality, count)
    fishing = carried(stock.fishing, count)
    if fleet.role == Role.Fishery:
        total = np.sum([links["F at age"][g] for g in data.fleets_of(fleet.species, Role.Fishery)], axis=0)
        share = np.divide(links["F at age"][f], total, np.zeros_like(total), where=total > 0)
        latest = share[total.any(axis=1)][-1:] if total.any() else share[-1:]
        seen = stock.numbers * caught_fraction(fishing, natural) * carried(np.vstack([share, latest]), count)
        seen[-1], q = np.nan, np.ones((count, 1))
    else:
        survival = np.exp(-(fishing + natural) * series.table.months[rows, None] / 12)
        if fleet.fishery is not None:
            survival = -np.expm1(-(fishing + natural)) / (fishing + natural)
        seen, q = (
            stock.numbers * survival * carried(links["selectivity"][f], count),
            carried(links["q"][f], count),
        )
    if series.kind == "series":
        return q * (seen * carried(fleet.units, count)).sum(axis=1, keepdims=True) ** power
    if series.kind == "sex ratio":
        ages = series.table.labels[rows, None]
        counted = (ages < 0) | (ages == np.arange(len(species.ages)))
        bins = (seen.reshape(count, 2, -1) * counted[:, None]).sum(axis=2)
    else:
        bins = seen @ binning(species, fleet, series.table).T
    totals = bins.sum(axis=1, keepdims=True)
    return (bins / np.where(totals > 0, totals, np.nan))[:, : len(series.source.columns)]


def _added(old: Rows, years: np.ndarray, values: Array, like: int | None) -> Rows:
    """New rows take their month, precision and block from an old one."""

    def longer(column: np.ndarray) -> np.ndarray:
        return np.append(column, np.full(years.size, 1 if like is None else column[like], column.dtype))

    months, precision, used, labels = map(longer, (old.months, old.precision, old.used, old.labels))
    years, values = np.append(old.years, years), np.vstack([old.values, values])
    return Rows(years, months, values, precision, used, labels, old.sex, old.by_length, old.kept)


def extended_data(
    data: CeattleData, every: Sequence[Series], observed: Mapping[str, Array], last_year: int
) -> CeattleData:
    count, span = last_year - data.first_year + 1, max(data.projection_year, last_year) - data.first_year + 1
    years, tables = data.first_year + np.arange(count), {}
    for series in (one for one in every if one.source.name in observed):
        values = observed[series.source.name][:count]
        new = np.flatnonzero(~np.isnan(values).any(axis=1))
        tables[series.key] = _added(series.table, years[new], values[new], series.rows[-1])
    for f, fleet in enumerate(data.fleets):  # a fishery that never fished goes on so
        if fleet.role == Role.Fishery and ("series", f, 0) not in tables:
            idle = years[years > data.last_year]
            tables["series", f, 0] = _added(fleet.series, idle, np.zeros((idle.size, 1)), None)
    data = with_tables(data, tables).by_year(lambda values: carried(values, count))
    species = [
        one if one.given_numbers is None else replace(one, given_numbers=carried(one.given_numbers, span))
        for one in data.species
    ]
    return replace(
        data,
        last_year=last_year,
        projection_year=data.first_year + span - 1,
        species=tuple(species),
        environment=carried(data.environment, span) if len(data.environment) else data.environment,
    )
