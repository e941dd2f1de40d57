"""CEATTLE's tables of observations as the analyses' sources, and new observations drawn like them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.ceattle.data import CeattleData, Distribution, Fleet, Role, Rows
from xlstam.models.ceattle.diet import stomachs_of
from xlstam.models.ceattle.likelihoods import OFFSET, Key
from xlstam.models.ceattle.observations import fitted_rows
from xlstam.models.ceattle.parameters import ParameterTable
from xlstam.models.source import OWN_LIKELIHOOD, Source
from xlstam.models.stock import Integers

_SEXES = ("", "female", "male", "by sex")


@dataclass(frozen=True)
class Series:
    """A source, and where its rows are in the fleet's table."""

    key: Key
    source: Source
    table: Rows
    rows: Integers

    @property
    def kind(self) -> str:
        return self.key[0]

    @property
    def fleet(self) -> int:
        return self.key[1]


def tables_of(fleet: Fleet, f: int) -> dict[Key, Rows]:
    compositions = {("composition", f, number): rows for number, rows in enumerate(fleet.compositions)}
    return {("series", f, 0): fleet.series, **compositions, ("sex ratio", f, 0): fleet.sex_ratios}


def with_tables(data: CeattleData, tables: dict[Key, Rows]) -> CeattleData:
    fleets = []
    for f, fleet in enumerate(data.fleets):
        series, *compositions, ratios = (tables.get(key, rows) for key, rows in tables_of(fleet, f).items())
        fleets.append(replace(fleet, series=series, compositions=tuple(compositions), sex_ratios=ratios))
    return replace(data, fleets=tuple(fleets))


def all_series(data: CeattleData) -> list[Series]:
    """Names start with the fleet's number, so that they stay distinct when a sheet's name is cut short."""
    found = []
    for f, fleet in enumerate(data.fleets):
        for key, table in tables_of(fleet, f).items():
            rows = np.flatnonzero(fitted_rows(fleet, key[0], table))
            rows = rows[np.argsort(table.years[rows], kind="stable")]
            if not rows.size:
                continue
            what, columns = _described(data, fleet, key[0], table)
            kind: Any = (
                "composition" if key[0] != "series" else "catch" if fleet.role == Role.Fishery else "biomass"
            )
            name = " ".join(filter(None, [what, f"({f + 1})", _SEXES[table.sex], fleet.name]))
            source = Source(
                name, kind, table.years[rows], columns, table.values[rows], OWN_LIKELIHOOD, key[0] == "series"
            )
            found.append(Series(key, source, table, rows))
    return found


def _described(data: CeattleData, fleet: Fleet, kind: str, table: Rows) -> tuple[str, tuple[int | str, ...]]:
    if kind == "series":
        what = "Catch" if fleet.role == Role.Fishery else "Index"
        return what, (what,)
    if kind == "sex ratio":
        return "Sex ratio", ("Female",)
    kept = table.kept or range(table.values.shape[1] // (2 if table.sex == 3 else 1))
    labels: list[int | str]
    if table.by_length:
        labels = [f"L{number + 1}" for number in kept]
    else:
        ages = data.species[fleet.species].ages[kept].tolist()
        labels = [*ages[:-1], f"{ages[-1]}+"]
    if table.sex == 3:
        labels = [f"{sex} {label}" for sex in "FM" for label in labels]
    return "Lengths" if table.by_length else "Ages", tuple(labels)


def effective_sizes(sizes: Array, distribution: Distribution, weight: float) -> Array:
    """The size of the plain multinomial sample that varies as much."""
    if distribution != Distribution.DirichletMultinomial:
        return sizes * weight
    return (1 + sizes * np.exp(weight)) / (1 + np.exp(weight))


def _proportions(
    expected: Array, size: float, distribution: Distribution, weight: float, random: np.random.Generator
) -> Array:
    shares = (expected + OFFSET) / (expected + OFFSET).sum()
    if distribution == Distribution.DirichletMultinomial:
        shares = random.dirichlet(shares * size * np.exp(weight))
    else:
        size = size * weight
    count = max(round(size), 1)
    return random.multinomial(count, shares) / count


def draw_like(
    table: ParameterTable,
    x: Array,
    series: Series,
    expected: Array,
    rows: Any,
    sd: Array,
    random: np.random.Generator,
) -> Array:
    """Observations as precise as the source's `rows`, from its own likelihood."""
    if series.kind != "composition":
        errors = sd[rows] * random.normal(size=expected.shape)
        return expected * np.exp(errors - sd[rows] ** 2 / 2) if series.kind == "series" else expected + errors
    drawn, sizes = expected.copy(), series.table.precision[series.rows[rows]]
    distribution = table.data.fleets[series.fleet].distribution
    weight = float(table.blocks["comp_weights", series.fleet].at(x))
    for row in np.flatnonzero(~np.isnan(expected).any(axis=1)):
        drawn[row] = _proportions(expected[row], sizes[row], distribution, weight, random)
    return drawn


def draw_diets(
    table: ParameterTable, x: Array, predator: int, expected: Array, random: np.random.Generator
) -> Array:
    """The shares of a predator's stomachs, end to end."""
    stomachs, distribution = stomachs_of(table.data, predator), table.data.species[predator].diet_distribution
    weight = float(table.blocks["diet_comp_weights", predator].at(x))
    parts = np.split(expected, np.cumsum([len(one.prey) for one in stomachs])[:-1])
    samples = [
        _proportions(np.append(part, max(1 - part.sum(), 0)), one.sample_size, distribution, weight, random)
        for part, one in zip(parts, stomachs, strict=True)
    ]
    return np.concatenate([sample[:-1] for sample in samples])
