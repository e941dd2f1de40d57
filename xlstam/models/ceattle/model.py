"""CEATTLE as the analyses see it."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from xlstam import limits
from xlstam.engine import progress
from xlstam.engine.minimise import Minimum, is_past
from xlstam.engine.objective import Array, Objective
from xlstam.errors import DataError, NotApplicable, listed
from xlstam.models.ceattle import doubts, future, slopes, stocks
from xlstam.models.ceattle.data import CeattleData, Form, Link, Role
from xlstam.models.ceattle.equations import FLEET_TERMS, MOVES, SPECIES_TERMS, Quantities
from xlstam.models.ceattle.likelihoods import Key
from xlstam.models.ceattle.lowest import Outcome, lowest_minimum
from xlstam.models.ceattle.options import CeattleOptions
from xlstam.models.ceattle.parameters import FIXED, ParameterTable
from xlstam.models.ceattle.priors import Centres
from xlstam.models.ceattle.quirks import quirks
from xlstam.models.ceattle.redundant import at_limits, fixing
from xlstam.models.ceattle.search import SAME, approach, finish
from xlstam.models.ceattle.sources import (
    all_series,
    draw_diets,
    draw_like,
    effective_sizes,
    with_tables,
)
from xlstam.models.ceattle.system import Group, Values, Whole, sharing_groups
from xlstam.models.interface import Doubt, Fit, Model
from xlstam.models.parameters import Parameters, Restriction
from xlstam.models.source import Observations
from xlstam.models.stock import StockAtAge

_PRIORS = "Priors"  # among the observations
_KEPT_SHAPES = 8  # of extended data, whose compiled equations are kept


class Ceattle(Model):
    name = "CEATTLE"
    by_species = has_priors = True

    def __init__(self, data: CeattleData, options: CeattleOptions | None = None) -> None:
        self.data, self.options = data, options or CeattleOptions()
        self.title = listed((species.name for species in data.species), 4)
        self.species_names = tuple(species.name for species in data.species)
        self.table = ParameterTable(data, self.options)
        if (size := len(self.table.kinds)) > limits.PARAMETERS:
            raise DataError(
                f"the model has {size:,} parameters, and the limit is {limits.PARAMETERS:,}.", "fleet_control"
            )
        for i, species in enumerate(data.species):
            stocks.fbar_ages(species, self.options, i)
        self.parameters = self._checked(self.table.parameters.restricted(self.options.restrictions))
        self.series = all_series(data)
        self.sources = tuple(one.source for one in self.series)
        self.notes = tuple(quirks(self.table))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in ("groups", "_extensions")}

    def _checked(self, bounds: Parameters) -> Parameters:
        own = self.table.parameters
        moved = ((bounds.lower != own.lower) | (bounds.upper != own.upper)) & (bounds.lower < bounds.upper)
        for i in np.flatnonzero(moved & self.table.random):
            kind = "Lower" if bounds.lower[i] != own.lower[i] else "Upper"
            raise DataError(
                "a random effect can be fixed, but not bounded. Remove it.", f"{kind} {own.names[i]}"
            )
        return bounds

    @cached_property
    def groups(self) -> list[Group]:
        if self.options.predation:
            return [Group(self.table, range(len(self.data.species)), self.options.passes)]
        return [Group(self.table, members) for members in sharing_groups(self.table)]

    def evaluate(self, x: Array, *names: str) -> Quantities:
        found: Quantities = {name: {} for name in names}
        for group in self.groups:
            part = group.evaluate(x[group.positions], names)
            for name in names:
                found[name] |= part[name]
        return found

    def _values(self, observed: Observations | None) -> Values:
        values: dict[Key, Array] = {}
        for one in self.series:
            if observed and (given := observed.get(one.source.name)) is not None:
                values[one.key] = one.table.values.copy()
                values[one.key][one.rows] = given
        for i, species in enumerate(self.data.species):
            if observed and f"Diet {species.name}" in observed:
                values["diet", i, 0] = observed[f"Diet {species.name}"]
        if observed and _PRIORS in observed:
            values[MOVES] = observed[_PRIORS]
        return values

    def objective(self, observed: Observations | None = None) -> Objective:
        return Whole(self.groups, self.random_effects(self.parameters), self._values(observed))

    def random_effects(self, bounds: Parameters) -> np.ndarray:
        return self.table.random & (bounds.lower < bounds.upper)

    def terms(self, x: Array) -> dict[str, Array]:
        """Each component of the joint objective, by fleet or by species."""
        terms = {name: np.zeros(len(self.data.fleets)) for name in FLEET_TERMS}
        terms |= {name: np.zeros(len(self.data.species)) for name in SPECIES_TERMS}
        for (name, owner, *_), value in self.evaluate(x, "terms")["terms"].items():
            terms[name][owner] += value.item()
        return terms

    def components(self, x: Array) -> dict[str, float]:
        parts = {name: float(values.sum()) for name, values in self.terms(x).items()}
        if self.random_effects(self.parameters).any():
            parts["laplace"] = self.objective().value_gradient(x)[0] - sum(parts.values())
        return parts

    def objective_by_source(self, x: Array) -> dict[str, float]:
        misfit = self.evaluate(x, "misfit")["misfit"]
        shares = {one.source.name: misfit[one.key].item() for one in self.series}
        return shares | {
            "Penalties, priors and diet": sum(self.components(x).values()) - sum(shares.values())
        }

    def fitted(self, x: Array) -> dict[str, Array]:
        predicted = self.evaluate(x, "predicted")["predicted"]
        return {
            one.source.name: predicted[one.key].reshape(len(one.table), -1)[one.rows] for one in self.series
        }

    def stocks(self, x: Array) -> tuple[StockAtAge, ...]:
        return self.stocks_of(self.evaluate(x, *stocks.NEEDED))

    def stocks_of(self, found: Quantities) -> tuple[StockAtAge, ...]:
        return tuple(
            stocks.stock_at_age(self.data, self.options, i, found) for i in range(len(self.data.species))
        )

    def doubts(self, fit: Fit) -> tuple[Doubt, ...]:
        on_bounds = fit.minimum.held & fit.estimated
        return tuple(doubts.doubts(self.table, self.evaluate(fit.x, *doubts.NEEDED), on_bounds))

    def observed_catch(self) -> dict[str, Array]:
        totals = {}
        for i, species in enumerate(self.data.species):
            fisheries = [self.data.fleets[f] for f in self.data.fleets_of(i, Role.Fishery)]
            if not any(fleet.in_numbers for fleet in fisheries):
                by_fleet = np.full((len(fisheries), len(self.data.years)), np.nan)
                for row, fleet in zip(by_fleet, fisheries, strict=True):
                    rows = fleet.series.where(fleet.series.used)
                    row[rows.years - self.data.first_year] = rows.values[:, 0]
                totals[species.name] = by_fleet.sum(axis=0)
        return totals

    def error_sd(self, x: Array) -> dict[str, Array]:
        stated, fitted, sizes = self.evaluate(x, "sd")["sd"], self.fitted(x), {}
        for one in self.series:
            name, sd = one.source.name, one.table.precision[one.rows, None]
            if one.kind == "series":
                sd = stated[one.fleet][0, np.argsort(np.argsort(one.rows)), None]
            elif one.kind == "composition":
                weight = float(self.table.blocks["comp_weights", one.fleet].at(x))
                size = effective_sizes(sd, self.data.fleets[one.fleet].distribution, weight)
                shares = np.clip(fitted[name], 1e-5, 1 - 1e-5)
                sd = np.sqrt(shares * (1 - shares) / np.maximum(size, 1e-12))
            sizes[name] = sd
        return sizes

    def observe(self, x: Array, random: np.random.Generator) -> dict[str, Array]:
        """New observations of the stocks that these parameters describe."""
        fitted, sd = self.fitted(x), self.error_sd(x)
        drawn = {}
        for one in self.series:
            name = one.source.name
            drawn[name] = draw_like(self.table, x, one, fitted[name], slice(None), sd[name], random)
        for (kind, i, _), shares in self.evaluate(x, "predicted")["predicted"].items():
            if kind == "diet":
                drawn[f"Diet {self.data.species[i].name}"] = draw_diets(self.table, x, i, shares[0], random)
        return drawn

    def simulate(self, fit: Fit, random: np.random.Generator) -> dict[str, Array]:
        return self.observe(fit.x, random)

    def drawn_priors(self, fit: Fit, random: np.random.Generator) -> dict[str, Array]:
        assert isinstance(fit, CeattleFit)
        return {_PRIORS: fit.centres.moves(random)}

    @property
    def naturally_narrow(self) -> tuple[str, ...]:
        """The level of a non-parametric curve's coefficients comes from a penalty that is not drawn."""
        shaped = [f for f, one in enumerate(self.data.fleets) if one.selectivity.form == Form.NonParametric]
        blocks = (self.table.blocks.get((kind, f)) for f in shaped for kind in ("sel_coff", "sel_coff_dev"))
        return tuple(self.parameters.names[i] for one in blocks if one for i in one.ids[one.ids != FIXED])

    def expected(self, x: Array, stocks: Sequence[StockAtAge]) -> dict[str, Array]:
        links, values = self.evaluate(x, "selectivity", "q", "F at age"), {}
        for one in self.series:
            fleet = self.data.fleets[one.fleet]
            powered = fleet.catchability.link == Link.PowerEquation
            power = float(self.table.blocks["index_q_power", one.fleet].at(x)) if powered else 1.0
            values[one.source.name] = future.expected_values(
                self.data, one, links, stocks[fleet.species], power
            )
        return values

    def with_errors(self, fit: Fit, expected: Observations, random: np.random.Generator) -> dict[str, Array]:
        drawn, sd = dict(expected), self.error_sd(fit.x)
        for one in (one for one in self.series if one.source.name in expected):
            name = one.source.name
            rows = future.row_by_year(one, self.data.first_year + np.arange(len(expected[name])))
            drawn[name] = draw_like(self.table, fit.x, one, expected[name], rows, sd[name], random)
        return drawn

    @cached_property
    def _extensions(self) -> dict[object, list[Group]]:
        return {}

    def extended(self, observed: Observations, last_year: int) -> "Ceattle":
        options = replace(
            self.options, suitability_last_year=self.options.suitability_last_year or self.data.last_year
        )
        model = Ceattle(future.extended_data(self.data, self.series, observed, last_year), options)
        shape = (
            model.parameters.names,
            *((one.table.years.tobytes(), one.rows.tobytes()) for one in model.series),
        )
        if shape not in self._extensions and len(self._extensions) >= _KEPT_SHAPES:
            del self._extensions[next(iter(self._extensions))]
        model.groups = [
            group.reading(model.table) for group in self._extensions.setdefault(shape, model.groups)
        ]
        return model

    def without(self, sources: Collection[str] = (), after: int | None = None) -> "Ceattle":
        left_out = {
            one.key: replace(one.table, used=one.table.used & False)
            for one in self.series
            if one.source.name in sources
        }
        data, options = with_tables(self.data, left_out), self.options
        if after is not None and after < data.last_year:
            if after <= data.first_year or after < (options.suitability_first_year or 0):
                raise NotApplicable(f"CEATTLE has too few years left with {after} as the last.")
            data = data.until(after)
            options = replace(
                options, suitability_last_year=min(options.suitability_last_year or after, after)
            )
        known = ParameterTable(data, options).parameters.knows
        return Ceattle(
            data, replace(options, restrictions=tuple(r for r in options.restrictions if known(r.parameter)))
        )

    def with_mortality(self, multiplier: float) -> "Ceattle":
        if "ln_M1" in self.table.kinds:
            raise NotApplicable("M1 is estimated, so there is no fixed natural mortality to vary.")
        species = tuple(replace(one, m1=one.m1 * multiplier) for one in self.data.species)
        return Ceattle(replace(self.data, species=species), self.options)

    def minimum(self, start: Array | None = None, restrictions: Collection[Restriction] = ()) -> Outcome:
        """The search, without standard errors. From a given `start` it seeks the nearest minimum only."""
        return lowest_minimum(self, self._checked(self.parameters.restricted(restrictions)), start)

    def last_change(self, x: Array) -> float:
        """How far the last pass moved M2."""
        found = self.evaluate(x, "M2", "M2 in Z")
        return max(float(np.abs(m2 - found["M2 in Z"][i]).max()) for i, m2 in found["M2"].items())

    def with_passes(self, passes: int) -> "Ceattle":
        return Ceattle(self.data, replace(self.options, passes=passes))

    def fit(self, start: Array | None = None, restrictions: Collection[Restriction] = ()) -> Fit:
        outcome = self.minimum(start, restrictions)
        model, found, warnings = outcome.model, outcome.minimum, outcome.warnings
        progress.stage("Standard errors")
        fit = model.judge(found, outcome.bounds)
        in_time = not is_past(outcome.deadline)
        if (
            not fit.converged
            and in_time
            and (held := model._held_at_limits(found, outcome.bounds, None, outcome.deadline))
        ):
            fit = model.judge(*held)
            far = np.array(fit.bounds.names)[(outcome.bounds.lower < outcome.bounds.upper) & ~fit.estimated]
            warnings += (
                f"Held far out, since going further changes nothing: {listed(far)}. Such a selectivity is "
                "flat or a step, and such a weight or sd is at its limit. A simpler form would fit as well.",
            )
        warnings = (*(one for one in fit.warnings if one not in self.notes), *warnings, *self.notes)
        given = self.parameters.restricted(restrictions)
        count = int(((given.lower < given.upper) & ~self.table.random).sum())
        return CeattleFit(model, fit.minimum, fit.bounds, fit.inverse_hessian, fit.converged, warnings, count)

    def refit(self, fit: Fit, observed: Observations, start: Array | None = None) -> Minimum:
        x, values = fit.x if start is None else start, self._values(observed)
        if fit.inverse_hessian is not None and not self.random_effects(fit.bounds).any():
            near = approach(self.groups, x, fit.bounds, fit.inverse_hessian, values)
            if (found := finish(self.groups, *near, values, True, 2)).converged:
                return found
        for inverse, restarts in ((fit.inverse_hessian, 2), (None, 10)):
            found = finish(self.groups, x, fit.bounds, inverse, values, True, restarts)
            if found.converged:
                break
            # Dropping the replicates in which a curve becomes a step would bias the rest.
            if (held := self._held_at_limits(found, fit.bounds, observed)) and held[0].converged:
                return held[0]
            x = found.x
        return found

    def _held_at_limits(
        self, found: Minimum, bounds: Parameters, observed: Observations | None, deadline: float = math.inf
    ) -> tuple[Minimum, Parameters] | None:
        """The minimum without the parameters that are on their way to infinity, if that costs nothing."""
        if not np.isfinite(found.value):
            return None
        far, x = at_limits(self.table, found, self.objective(observed).hessian(found.x))
        if not far.any():
            return None
        bounds = fixing(bounds, far, x)
        held = finish(self.groups, x, bounds, None, self._values(observed), deadline=deadline)
        return (held, bounds) if held.value < found.value + SAME else None


@dataclass(frozen=True, repr=False)
class CeattleFit(Fit):
    model: Ceattle
    free: int  # parameters as Rceattle counts them: without random effects, and with any found redundant

    @property
    def n_parameters(self) -> int:
        return self.free

    def standard_errors(self, quantities: Callable[[tuple[StockAtAge, ...]], Array]) -> Array:
        assert self.covariance is not None
        variance = quantities(self.stocks) * 0.0
        for batch in slopes.versions(self.model.groups, self.x, self.covariance, stocks.NEEDED):
            results = [quantities(self.model.stocks_of(one)) for one in slopes.one_by_one(batch)]
            variance += slopes.variance(np.array(results))
        return np.sqrt(variance)

    @cached_property
    def centres(self) -> Centres:
        return Centres(self.model.groups, self.x, self.estimated)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        table = super().parameters
        return table.assign(
            status=table.status.mask(self.estimated & self.model.table.random, "random effect")
        )
