"""The whole model as independent groups of species, each with its own compiled equations."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy

import numpy as np

from xlstam.engine.laplace import Laplace, Mask
from xlstam.engine.objective import Array, Objective
from xlstam.models.ceattle.algebra import SMALL
from xlstam.models.ceattle.diet import stomachs_of
from xlstam.models.ceattle.equations import MOVES, Equations, Quantities
from xlstam.models.ceattle.likelihoods import Key
from xlstam.models.ceattle.parameters import VARIANCES, ParameterTable
from xlstam.models.stock import Integers

Values = Mapping[Key, Array]  # observations, by table


def observed_values(table: ParameterTable) -> dict[Key, Array]:
    values = {MOVES: np.zeros((2, len(table.kinds)))}
    for f, fleet in enumerate(table.data.fleets):
        values["series", f, 0], values["sex ratio", f, 0] = fleet.series.values, fleet.sex_ratios.values
        values |= {("composition", f, number): rows.values for number, rows in enumerate(fleet.compositions)}
    for i in range(len(table.data.species)):
        values["diet", i, 0] = np.array([share for one in stomachs_of(table.data, i) for share in one.shares])
    return values


def sharing_groups(table: ParameterTable) -> list[tuple[int, ...]]:
    """Without predation, species are independent unless their fleets share parameters."""
    groups: list[tuple[int, ...]] = []
    for i in range(len(table.data.species)):
        linked = [one for one in groups if np.intersect1d(table.positions(one), table.positions([i])).size]
        groups = [one for one in groups if one not in linked] + [tuple(sorted(sum(linked, (i,))))]
    return groups


class Group:
    """Equations with their observations. Those with Rceattle's floor on numbers are built only if needed."""

    def __init__(
        self,
        table: ParameterTable,
        members: Sequence[int],
        passes: int = 0,
        extra: Mapping[int, Array] | None = None,
    ) -> None:
        self.table, self.members, self.passes, self._extra = table, members, passes, extra
        self.positions = table.positions(members)
        self.variances = np.isin(table.kinds[self.positions], VARIANCES)
        self._built: dict[bool, Equations] = {}
        self._vector: Array | None = None

    def equations(self, floor: bool) -> Equations:
        if floor not in self._built:
            self._built[floor] = Equations(self.table, self.members, self.passes, floor, self._extra)
        return self._built[floor]

    def vector(self, values: Values | None = None) -> Array:
        equations = next(iter(self._built.values()), None) or self.equations(False)
        if values:
            return equations.vector(observed_values(self.table) | dict(values))
        if self._vector is None:
            self._vector = equations.vector(observed_values(self.table))
        return self._vector

    def needs_floor(self, x: Array) -> bool:
        fewest = self.equations(False).evaluate(x, self.vector(), ("fewest",))["fewest"]
        return not all(one.item() >= SMALL for one in fewest.values())

    def reading(self, table: ParameterTable) -> "Group":
        """The same equations, for data that differ only in the values observed."""
        other = copy(self)
        other.table, other._vector = table, None
        return other

    def evaluate(self, x: Array, names: tuple[str, ...]) -> Quantities:
        found = self.equations(False).evaluate(x, self.vector(), (*names, "fewest"))
        if all(one.item() >= SMALL for one in found["fewest"].values()):
            return found
        return self.equations(True).evaluate(x, self.vector(), names)

    def slopes(self, x: Array, names: tuple[str, ...], directions: Array) -> Quantities:
        return self.equations(self.needs_floor(x)).slopes(x, self.vector(), names, directions)


class Whole:
    """The objective as the sum of its groups'. With random effects it is the Laplace approximation."""

    def __init__(self, groups: Sequence[Group], random: Mask, values: Values | None = None) -> None:
        self.groups, self.random = groups, random
        self._vectors = [group.vector(values) for group in groups]
        self._parts: dict[tuple[int, bool], Objective] = {}

    def part(self, number: int, floor: bool) -> Objective:
        if (number, floor) not in self._parts:
            group, data = self.groups[number], self._vectors[number]
            function, random = group.equations(floor).objective, self.random[group.positions]
            self._parts[number, floor] = (
                Laplace(function, data, random, group.variances) if random.any() else function.given(data)
            )
        return self._parts[number, floor]

    def _at(self, x: Array) -> Iterator[tuple[Integers, Objective]]:
        for number, group in enumerate(self.groups):
            yield group.positions, self.part(number, group.needs_floor(x[group.positions]))

    def value_gradient(self, x: Array) -> tuple[float, Array]:
        value, gradient = 0.0, np.zeros(x.size)
        for positions, part in self._at(x):
            share, gradient[positions] = part.value_gradient(x[positions])
            value += share
        return value, gradient

    def hessian(self, x: Array) -> Array:
        hessian = np.zeros((x.size, x.size))
        for positions, part in self._at(x):
            hessian[np.ix_(positions, positions)] = part.hessian(x[positions])
        return hessian
