"""The processes put together, for a group of species that no other species affects."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.laplace import ThriceDifferentiated
from xlstam.engine.objective import Array, Compiled, Differentiated, Directional
from xlstam.models.ceattle.algebra import Expression, by_column, constant, widened
from xlstam.models.ceattle.data import Form, Role
from xlstam.models.ceattle.diet import diet_likelihood, predicted_diet, stomachs_of
from xlstam.models.ceattle.likelihoods import Key, Observed
from xlstam.models.ceattle.observations import FleetView
from xlstam.models.ceattle.options import of_species
from xlstam.models.ceattle.parameters import ParameterTable, Symbols
from xlstam.models.ceattle.population import Population, low_number_penalty, populate
from xlstam.models.ceattle.predation import FoodWeb
from xlstam.models.ceattle.recruitment import Recruitment
from xlstam.models.ceattle.selectivity import selectivity

FLEET_TERMS = (
    "index",
    "catch",
    "composition",
    "sex_ratio",
    "selectivity_shape",
    "selectivity_deviates",
    "q_prior",
    "q_deviates",
)
SPECIES_TERMS = ("initial_deviates", "recruitment_deviates", "low_N_penalty", "M_prior", "diet")
_PRIORS = (
    "selectivity_deviates",
    "q_prior",
    "q_deviates",
    "initial_deviates",
    "recruitment_deviates",
    "M_prior",
)
MOVES: Key = ("priors", 0, 0)  # [shift or tilt, parameter]: zeros, except in a bootstrap. See priors.py
Quantities = dict[
    str, dict[Any, Array]
]  # by name, then by species, fleet or table; matrices are [year, column]


class Equations:
    """With no `passes` of predation, `extra` may give each species a fixed M2 [year, column]."""

    def __init__(
        self,
        table: ParameterTable,
        members: Sequence[int],
        passes: int = 0,
        floor: bool = False,
        extra: Mapping[int, Array] | None = None,
    ) -> None:
        data = table.data
        self.members, self.positions = members, table.positions(members)
        self.symbols, self.observed = Symbols(table, self.positions), Observed()
        self.quantities: dict[str, dict[Any, Expression]] = {}
        self._compiled: dict[tuple[str, ...], Compiled] = {}
        self._directional: dict[tuple[str, ...], Directional] = {}
        self._recruitment = {i: Recruitment(self.symbols, i) for i in members}
        self._floor, years = floor, len(data.years)

        self._base = {i: widened(one.m1, years) for i, one in self._recruitment.items()}
        for f in (f for i in members for f in data.fleets_of(i)):
            curve, fleet = selectivity(self.symbols, f), data.fleets[f]
            self._keep("selectivity", f, curve.values)
            if fleet.role != Role.Off:
                self._keep("terms", ("selectivity_shape", f), curve.shape_penalty)
                self._keep("terms", ("selectivity_deviates", f), curve.deviation_penalty)
            if fleet.role == Role.Fishery:
                effort = self._keep("F", f, ca.exp(self.symbols("ln_F", f)).T)
                fishing = self._keep("F at age", f, by_column(widened(curve.values, years), effort))
                self._base[fleet.species] = self._base[fleet.species] + fishing
        populations = (
            self._predation(passes)
            if passes
            else self._populate(
                {i: constant(extra[i]) if extra else ca.DM.zeros(self._base[i].shape) for i in members}
            )
        )
        for i, population in populations.items():
            self._describe(i, population)
            for f in data.fleets_of(i):
                self._observe(f, population)
        self._priors, self._shapes, rest = self._split_terms()
        x = self.symbols.x
        moves = self.observed.symbol(MOVES, x.numel(), 2, lambda values: values[:, self.positions])
        shift, tilt = ca.horzsplit(moves)
        self.value = rest + ca.substitute(self._priors, x, x - shift) + self._shapes - ca.dot(tilt, x)

    def _split_terms(self) -> tuple[Expression, Expression, Expression]:
        """The normal priors and penalties; the non-parametric form's, which are not normal; and the rest."""
        fleets, priors, shapes, rest = self.symbols.table.data.fleets, ca.MX(0), ca.MX(0), ca.MX(0)
        for (name, owner, *_), term in self.quantities["terms"].items():
            if name.startswith("selectivity") and fleets[owner].selectivity.form == Form.NonParametric:
                shapes += term
            elif name in _PRIORS:
                priors += term
            else:
                rest += term
        return priors, shapes, rest

    def _keep(self, name: str, key: object, value: Expression) -> Expression:
        self.quantities.setdefault(name, {})[key] = value
        return value

    def _populate(self, predation: Mapping[int, Expression]) -> dict[int, Population]:
        return {
            i: populate(self._recruitment[i], self._base[i] + self._keep("M2 in Z", i, m2), self._floor)
            for i, m2 in predation.items()
        }

    def _predation(self, passes: int) -> dict[int, Population]:
        """Each pass takes its mortality from the one before; the last pass's M2 is only reported."""
        table = self.symbols.table
        web = FoodWeb(table.data, table.options)
        parametric = web.parametric(self.symbols)
        mortality = ca.DM.zeros(web.starts[-1], len(table.data.years))
        for number in range(passes):
            populations = self._populate(dict(enumerate(ca.vertsplit(mortality, web.starts))))
            mean_numbers = ca.vertcat(*(one.mean_numbers for one in populations.values()))
            feeding = web.feed(mean_numbers, web.suitability(mean_numbers, parametric))
            mortality = feeding.mortality
            self._keep("passes", (number, "suitability"), feeding.suitability.matrix(-1))
            self._keep("passes", (number, "other"), feeding.suitability.other)
            if number == passes - 2:  # the pass whose M2 the stocks end with
                self._keep("feeding", "mean numbers", mean_numbers)
                self._keep("feeding", "suitability", feeding.suitability.matrix(0))
            for i, one in populations.items():
                self._keep("passes", (number, "survivors", i), (one.numbers * one.survival)[:, -1])
                self._keep("passes", (number, "recruits", i), one.recruits)
        self._keep("suitability", 0, feeding.suitability.matrix(0))
        for i, m2 in enumerate(ca.vertsplit(mortality, web.starts)):
            self._keep("M2", i, m2)
            for prey, eaten in enumerate(ca.vertsplit(web.eaten(feeding, i), web.starts)):
                self._keep("eaten", (i, prey), ca.sum1(eaten))
            if of_species(table.options.suitability, i) and (stomachs := stomachs_of(table.data, i)):
                shares = self._keep("predicted", ("diet", i, 0), predicted_diet(web, feeding, stomachs))
                misfit = diet_likelihood(self.symbols, self.observed, i, stomachs, shares)
                self._keep("terms", ("diet", i), self._keep("misfit", ("diet", i, 0), misfit))
        return populations

    def _describe(self, i: int, population: Population) -> None:
        recruitment, table = self._recruitment[i], self.symbols.table
        self._keep("numbers", i, population.numbers)
        self._keep("recruits", i, population.recruits)
        self._keep("ssb", i, population.ssb)
        self._keep("biomass", i, ca.sum1(population.numbers * constant(population.species.weights)))
        self._keep("M1", i, recruitment.m1)
        self._keep("SPR0", i, recruitment.unfished_spawners)
        self._keep("R0", i, recruitment.equilibrium(recruitment.unfished_spawners))
        if table.options.recruitment_curve:
            self._keep("steepness", i, recruitment.steepness())
        for name, value in recruitment.penalties().items():
            self._keep("terms", (name, i), value)
        if population.species.given_numbers is None:
            self._keep("fewest", i, ca.mmin(population.unfloored))
        else:
            self._keep("scalar", i, recruitment.scalar)
        if self._floor or population.species.given_numbers is not None:
            for j, value in low_number_penalty(table.data, i, population).items():
                self._keep("terms", ("low_N_penalty", j, i), value)

    def _observe(self, f: int, population: Population) -> None:
        fishing = self.quantities.get("F at age", {}).get(f)
        view = FleetView(
            self.symbols, self.observed, f, population, self.quantities["selectivity"][f], fishing
        )
        self._keep("sd", f, view.sd)
        if fishing is None:
            self._keep("q", f, ca.exp(view.ln_q))
        for name, value in view.terms.items():
            self._keep("terms", (name, f), value)
        for key, value in view.predicted.items():
            self._keep("predicted", key, value)
        for key, value in view.misfit.items():
            self._keep("misfit", key, value)

    @cached_property
    def objective(self) -> ThriceDifferentiated:
        return ThriceDifferentiated(self.symbols.x, self.observed.symbols, self.value)

    def penalties(self) -> tuple[Differentiated, Differentiated]:
        x, none = self.symbols.x, ca.MX.sym("none", 0)
        return Differentiated(x, none, self._priors), Differentiated(x, none, self._shapes)

    def vector(self, observed: Mapping[Key, Array]) -> Array:
        return self.observed.vector(observed)

    def evaluate(self, x: Array, vector: Array, names: tuple[str, ...]) -> Quantities:
        """The named quantities at this group's own parameters. Each is transposed, and two-dimensional."""
        wanted = [(name, key) for name in names for key in self.quantities.get(name, {})]
        if names not in self._compiled:
            outputs = [ca.MX(self.quantities[name][key]) for name, key in wanted]
            self._compiled[names] = Compiled([self.symbols.x, self.observed.symbols], outputs)
        found: Quantities = {name: {} for name in names}
        for (name, key), values in zip(wanted, self._compiled[names](x, vector), strict=True):
            found[name][key] = values.T if values.ndim == 2 else values[None]
        return found

    def slopes(self, x: Array, vector: Array, names: tuple[str, ...], directions: Array) -> Quantities:
        """The exact derivatives of what `evaluate` gives, with a first axis for the `directions`."""
        wanted = {
            (name, key): ca.MX(one) for name in names for key, one in self.quantities.get(name, {}).items()
        }
        stacked = ca.densify(ca.vertcat(ca.MX(0, 1), *map(ca.vec, wanted.values())))
        rows = np.zeros((len(directions), stacked.numel()))
        if (moving := directions.any(axis=1)).any():
            if names not in self._directional:
                own, direction = self.symbols.x, ca.MX.sym("direction", x.size)
                slope = ca.jtimes(stacked, own, direction)
                self._directional[names] = Directional(own, self.observed.symbols, direction, slope)
            rows[moving] = self._directional[names].along(x, vector, directions[moving])
        found: Quantities = {name: {} for name in names}
        first = 0
        for (name, key), one in wanted.items():
            found[name][key] = rows[:, first : first + one.numel()].reshape(len(rows), *one.shape[::-1])
            first += one.numel()
        return found
