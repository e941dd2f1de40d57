"""What every VPA method shares: a population from a plan, linked to its data by least squares."""

from abc import abstractmethod
from collections.abc import Collection
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from xlstam import limits
from xlstam.engine.minimise import Minimum, minimise
from xlstam.engine.objective import Array, Objective
from xlstam.errors import DataError, listed
from xlstam.models.influence import Influence
from xlstam.models.interface import Fit, Model
from xlstam.models.parameters import Parameters, Restriction
from xlstam.models.source import Observations, Source
from xlstam.models.vpa.cell_rules import Cell, CellRules
from xlstam.models.vpa.data import VpaOptions
from xlstam.models.vpa.equations import NO_CATCH, Equations, ObservedQuantity, equations
from xlstam.models.vpa.links import Concentrated, LinkedSource, Links, SumOfSquares

F_RANGE = (1e-8, 10.0)  # of an F that is a parameter
_OTHER_STARTS = (1.0, -1.0)  # along `more_fish`, tried only if the first start fails


class Vpa(Model):
    """The parameters are the population's, which are searched, and then the links', which are regressed."""

    options: VpaOptions
    plan: CellRules
    blocks: tuple[LinkedSource, ...] = ()
    catch: Array  # [row, column], as the plan's cells
    natural: Array  # per step, with a row more
    stated: dict[str, Array]  # "F" and "N": the values in the plan's stated cells; 1 by default
    tie_factors: Array | float = 1.0  # by cell, what multiplies an F that is a mean of others

    @abstractmethod
    def place(self, cell: Cell) -> tuple[int | None, int]:
        """A cell's year and age."""

    @abstractmethod
    def population_parameters(self) -> Parameters: ...

    @property
    def sources(self) -> tuple[Source, ...]:  # type: ignore[override]
        return tuple(block.source for block in self.blocks)

    @cached_property
    def names(self) -> tuple[str, ...]:
        links = (name for block in self.blocks for name in (*block.terms, block.power) if name)
        names = tuple(dict.fromkeys((*self.plan.names, *links)))
        if len(names) > limits.PARAMETERS:
            raise DataError(f"{len(names)} parameters, and the limit is {limits.PARAMETERS}.", "Model")
        return names

    @property
    def naturally_narrow(self) -> tuple[str, ...]:
        """The links, which are solved in closed form and so have no start to stay at."""
        return self.names[len(self.plan.names) :]

    @cached_property
    def links(self) -> Links:
        return Links(self.blocks, self.names, len(self.plan.names))

    @property
    def equations(self) -> Equations:
        views = [block.view for block in self.blocks]
        if self.plan.size[1] > 1 and (forward := self.plan.cells("F", "forward")):
            # The plus group must be able to supply its catches, whether or not a source sees its F.
            views.append(ObservedQuantity("F", tuple(y for y, _ in forward), ((self.plan.size[1] - 1,),)))
        return equations(self.plan, tuple(views))

    @cached_property
    def vector(self) -> Array:
        ones = {"F": np.ones(self.catch.shape), "N": np.ones(self.natural.shape)}
        tables = [np.maximum(self.catch, NO_CATCH), self.natural, *(ones | self.stated).values()]
        tables.append(ones["F"] * self.tie_factors)
        tables += [block.biomass_weights for block in self.blocks if block.biomass_weights is not None]
        return np.concatenate([table.ravel() for table in tables])

    def fixed_links(self) -> dict[str, float]:
        return {}

    @cached_property
    def parameters(self) -> Parameters:  # type: ignore[override]
        own, fixed = self.population_parameters(), self.fixed_links()
        links = self.naturally_narrow
        start = np.append(own.start, [fixed.get(name, 0.0) for name in links])
        lower = np.append(own.lower, [fixed.get(name, -np.inf) for name in links])
        upper = np.append(own.upper, [fixed.get(name, np.inf) for name in links])
        bounds = Parameters(self.names, start, lower, upper).restricted(self.options.restrictions)
        if not self.blocks:
            return bounds
        search = self._concentrated(self._sum_of_squares(), bounds.start, bounds)
        start = search.completed(self._feasible(search, bounds.start, bounds))[0]
        return replace(bounds, start=np.clip(np.nan_to_num(start), bounds.lower, bounds.upper))

    @property
    def more_fish(self) -> Array:
        """A direction, among the population's parameters, in which an infeasible point becomes feasible."""
        return np.array([1.0 if name.startswith("ln N") else -1.0 for name in self.plan.names])

    def population(self, x: Array) -> tuple[Array, Array]:
        """N, with a last row of survivors, and F."""
        numbers, fishing = self.equations.stock(x[: len(self.plan.names)], self.vector)
        fishing = fishing.reshape(self.catch.shape)
        return numbers.reshape(self.natural.shape), np.where(fishing < NO_CATCH**0.5, 0.0, fishing)

    def seen(self, x: Array) -> list[Array]:
        """The logarithm of what each source follows."""
        (seen,) = self.equations.seen(x[: len(self.plan.names)], self.vector)
        ends = np.cumsum([block.source.observed.size for block in self.blocks], dtype=int)
        parts = zip(np.split(seen, ends), self.blocks, strict=False)
        return [part.reshape(block.source.observed.shape) for part, block in parts]

    def values(self, x: Array) -> dict[str, float]:
        return dict(zip(self.names, x.tolist(), strict=True))

    def fitted(self, x: Array) -> dict[str, Array]:
        value = self.values(x)
        return {
            block.source.name: block.fitted(seen, block.linear(value), value)
            for block, seen in zip(self.blocks, self.seen(x), strict=True)
        }

    def squares(self, x: Array) -> list[float]:
        """Each block's sum of squares, without its λ."""
        fitted, value, sums = self.fitted(x), self.values(x), []
        for block in self.blocks:
            squares = block.weights * block.source.residuals(fitted[block.source.name]) ** 2
            spread = 0 if block.spread is None else block.spread @ [value[name] for name in block.terms]
            sums.append(float(squares[~np.isnan(block.source.observed)].sum() + np.sum(spread**2)))
        return sums

    def components(self, x: Array) -> dict[str, float]:
        parts: dict[str, float] = {}
        for block, squares in zip(self.blocks, self.squares(x), strict=True):
            parts[f"ssr_{block.part}"] = parts.get(f"ssr_{block.part}", 0.0) + squares
        return parts

    def objective_by_source(self, x: Array) -> dict[str, float]:
        return {b.source.name: b.weight * ss for b, ss in zip(self.blocks, self.squares(x), strict=True)}

    def error_sd(self, x: Array) -> dict[str, Array]:
        """In proportion to 1/√weight, at the size of each source's own residuals."""
        fitted, sizes = self.fitted(x), {}
        for block in self.blocks:
            squares = block.weights * block.source.residuals(fitted[block.source.name]) ** 2
            variance = max(squares[~np.isnan(block.source.observed)].mean(), 1e-200)
            sizes[block.source.name] = block.grid(np.sqrt(variance / block.weights))
        return sizes

    def objective(self, observed: Observations | None = None) -> Objective:
        if not self.blocks:
            return _Nothing()
        whole = self._sum_of_squares(observed)
        whole.ridge = self._ridge
        return whole

    def _sum_of_squares(self, observed: Observations | None = None) -> SumOfSquares:
        links, observed = self.links, observed or {}
        if np.isnan(response := links.response(observed)).any():  # some observations are being left out
            links = Links(self._blocks_with(observed), self.names, links.n_population)
            response = links.response({})
        return SumOfSquares(self.equations, self.vector, links, response)

    @cached_property
    def _ridge(self) -> Array:
        constant, solver = self.links.solver(self.parameters.lower < self.parameters.upper)
        ridge = np.zeros((len(self.names),) * 2)
        ridge[np.ix_(constant, constant)] = solver.null @ solver.null.T
        return ridge

    @property
    def aliased(self) -> list[str]:
        """The link parameters that the design cannot tell apart."""
        return [name for name, own in zip(self.names, self._ridge.diagonal(), strict=True) if own > 1e-12]

    def degrees_of_freedom(self, free: np.ndarray) -> int:
        return self.links.count - int(free.sum()) + self.links.solver(free)[1].null.shape[1]

    def covariance_scale(self, minimum: Minimum) -> float:
        return 2 * minimum.value / self.degrees_of_freedom(~minimum.held)

    def weighted_residuals(self, x: Array) -> Array:
        whole = self._sum_of_squares()
        return self.links.residuals(x, whole.seen(x), whole.response)

    def jacobian(self, x: Array) -> Array:
        """Of the weighted fitted values."""
        return self._sum_of_squares().jacobian(x)

    def influences(self, minimum: Minimum, inverse_hessian: Array) -> dict[str, Influence]:
        if not (links := self.links).logarithmic:
            return {}
        jacobian, residuals = self.jacobian(minimum.x), self.weighted_residuals(minimum.x)
        effects = 2 * jacobian @ inverse_hessian  # on the estimates, of each weighted error
        sigma, found = max(np.sqrt(self.covariance_scale(minimum) / 2), 1e-100), {}
        for block, seen, rows in zip(self.blocks, links.masks, links.rows, strict=True):
            own, sd, leverage = np.zeros((3, *seen.shape))
            response, root = np.zeros((*seen.shape, minimum.x.size)), links.root[rows]
            own[seen], sd[seen] = residuals[rows] / root, sigma / root
            response[seen] = effects[rows] * root[:, None]
            leverage[seen] = (effects[rows] * jacobian[rows]).sum(axis=1)
            found[block.source.name] = Influence(own, sd, response, leverage, block.source.year_effects)
        return found

    def given(self, observed: Observations) -> Self:
        model = copy(self)
        vars(model).pop("links", None)
        model.blocks = tuple(self._blocks_with(observed))
        return model

    def _blocks_with(self, observed: Observations) -> list[LinkedSource]:
        return [
            replace(block, source=replace(block.source, observed=new + 0 * block.source.observed))
            for block in self.blocks
            for new in [observed.get(block.source.name, block.source.observed)]
        ]

    def _concentrated(self, whole: SumOfSquares, x: Array, bounds: Parameters) -> Concentrated:
        # The stopping rule is absolute, so the search sees residuals in units in which they are about 1.
        sizes = whole.links.root * (1.0 if whole.links.logarithmic else whole.response)
        x = np.clip(x, bounds.lower, bounds.upper)
        return Concentrated(whole, x, bounds.lower < bounds.upper, float(np.mean(sizes**2)))

    def _feasible(self, search: Concentrated, x: Array, bounds: Parameters) -> Array:
        """The population's parameters, moved toward more fish until every catch can be taken."""
        n = search.n
        x = np.clip(x, bounds.lower, bounds.upper)[:n]
        for _ in range(60):
            if np.isfinite(search.whole.seen(x)[0]):
                break
            x = np.clip(x + 0.3 * self.more_fish, bounds.lower[:n], bounds.upper[:n])
        return x

    def _search(
        self, observed: Observations | None, start: Array, bounds: Parameters, inverse: Array | None = None
    ) -> Minimum:
        search, n = self._concentrated(self._sum_of_squares(observed), start, bounds), len(self.plan.names)
        inverse = None if inverse is None else inverse[:n, :n] * search.scale
        with np.errstate(all="ignore"):
            start = self._feasible(search, start, bounds)
            found = minimise(search, start, bounds.lower[:n], bounds.upper[:n], inverse)
            x, value, gradient = search.completed(found.x)
            if ((x < bounds.lower) | (x > bounds.upper)).any():  # a regression knows no bounds
                return minimise(self.objective(observed), x, bounds.lower, bounds.upper)
        return Minimum(x, value, gradient, np.append(found.held, ~search.free[n:]), found.converged)

    def fit(self, start: Array | None = None, restrictions: Collection[Restriction] = ()) -> Fit:
        bounds = self.parameters.restricted(restrictions)
        if not self.blocks:
            self.refuse_impossible_catch(bounds.start)
            return Fit(self, _Nothing.MINIMUM, bounds, None, True, self.notes)
        if (spare := self.degrees_of_freedom(bounds.lower < bounds.upper)) < 1:
            raise DataError(
                f"found {self.links.count} observations for {self.links.count - spare} parameters. Add "
                "years, ages or another source, or fix some parameters.",
                self.sources[-1].name,
            )
        best = self._search(None, bounds.start if start is None else start, bounds)
        for distance in _OTHER_STARTS if start is None else ():
            if not best.converged:
                moved = bounds.start.copy()
                moved[: len(self.plan.names)] += distance * self.more_fish
                other = self._search(None, moved, bounds)
                best = other if other.value < best.value + 1e-9 or np.isnan(best.value) else best
        if np.isnan(best.value) and start is None:
            self.refuse_impossible_catch(best.x)
        return self.judge(best, bounds)

    def refit(self, fit: Fit, observed: Observations, start: Array | None = None) -> Minimum:
        if not self.blocks:
            return replace(_Nothing.MINIMUM, converged=not np.isnan(self.population(fit.x)[1]).any())
        return self._search(observed, fit.x if start is None else start, fit.bounds, fit.inverse_hessian)

    def judge(self, minimum: Minimum, parameters: Parameters, hessian: Array | None = None) -> Fit:
        fit = super().judge(minimum, parameters, hessian)
        if not (aliased := self.aliased):
            return fit
        warning = (
            f"Aliased terms: the data cannot tell {listed(aliased)} apart. The stock is not affected, but "
            "their values are only the smallest that fit. Add records that differ in them, or fix one."
        )
        free = np.outer(~minimum.held, ~minimum.held)
        inverse = None if fit.inverse_hessian is None else fit.inverse_hessian - self._ridge * free
        return replace(fit, inverse_hessian=inverse, warnings=(warning, *fit.warnings))

    def impossible_catches(self, x: Array) -> list[Cell]:
        """The first cell of each cohort that has too few fish for its catch."""
        numbers, fishing = self.population(x)
        cells = self.plan.cells("F", "forward")
        return [cell for cell in cells if np.isfinite(numbers[cell]) and not np.isfinite(fishing[cell])]

    def refuse_impossible_catch(self, x: Array) -> None:
        if cells := self.impossible_catches(x):
            raise DataError(
                f"found a catch of {self.catch[cells[0]]:.6g} from a population of only "
                f"{self.population(x)[0][cells[0]]:.6g}. Check the catch and its units, or start from more "
                "fish or a lower F.",
                "Catch",
                [self.place(cell) for cell in cells],
            )

    def refuse_zero_terminal_catch(self) -> None:
        if cells := [cell for cell in self.plan.cells("N", "terminal") if self.catch[cell] == 0]:
            raise DataError(
                "found a catch of 0 where a cohort's numbers must follow from its F and its catch. Lower "
                "'Plus group age', leave that age or year out, or enter a small catch.",
                "Catch",
                [self.place(cell) for cell in cells],
            )


def ln_f_parameters(names: tuple[str, ...], start: list[float]) -> Parameters:
    lower, upper = (np.full(len(names), end) for end in np.log(F_RANGE))
    return Parameters(names, np.clip(np.log(np.maximum(start, F_RANGE[0])), lower, upper), lower, upper)


class _Nothing:
    """The objective of a method that fits nothing."""

    MINIMUM = Minimum(np.empty(0), 0.0, np.empty(0), np.empty(0, dtype=bool), True)

    def value_gradient(self, x: Array) -> tuple[float, Array]:
        return 0.0, np.empty(0)

    def hessian(self, x: Array) -> Array:
        return np.empty((0, 0))
