"""STAM as the analyses see it."""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import casadi as ca
import numpy as np

from xlstam import limits
from xlstam.engine.minimise import Minimum
from xlstam.engine.objective import Array, Objective
from xlstam.errors import DataError, listed
from xlstam.models.biology import stock_biology
from xlstam.models.future import expected_catch, extended_data
from xlstam.models.influence import HESSIAN, Influence
from xlstam.models.interface import Doubt, Fit, Model
from xlstam.models.parameters import Parameters, Restriction
from xlstam.models.source import Observations, Source
from xlstam.models.stam import errors, variants
from xlstam.models.stam.equations import Equations, equations, ln_index, pack
from xlstam.models.stam.errors import YIELD
from xlstam.models.stam.options import FLAT_IF_NEEDED, StamOptions
from xlstam.models.stam.start import starting_values
from xlstam.models.stam.structure import (
    early_plus_groups,
    model_ages,
    model_shape,
    unfished_ages,
    yield_from_age,
)
from xlstam.models.stock import StockAtAge
from xlstam.models.stock_data import StockData, aligned
from xlstam.models.surveys import align_survey, biomass_weights, completed_cv, error_sd, without_zeros

_TERMINAL_F = (0.5, 0.15, 1.2)  # guesses behind the starting values; the later ones only if the first fails
_LEAST_UNSEEN_F = 1e-4  # in a year with no catch data, where the best F may be 0


class Stam(Model):
    name = "STAM"

    def __init__(self, data: StockData, options: StamOptions | None = None) -> None:
        self.data, self.options, self.title = data, options or StamOptions(), data.name
        notes: list[str] = []
        ages, years, caught = (
            model_ages(data, self.options.recruitment_age),
            data.years,
            data.catch.columns.tolist(),
        )
        self.biology = stock_biology(data, ages).with_yield_from(yield_from_age(data, self.options))
        self.catch = aligned(data.catch, years, ages)  # as given, with its zeros and blanks
        landings = None if data.landings is None else aligned(data.landings, years)[:, 0]
        fished = (self.catch > 0).any(axis=1) | np.isnan(self.catch).all(axis=1)
        if landings is not None:
            fished = (self.catch > 0).any(axis=1) | (landings > 0) | (fished & (landings != 0))
        if not fished.all():
            notes.append(f"No fishing in {listed(years[~fished])}: F is 0.")

        unfished = unfished_ages(data, self.options)
        self.early_plus_groups = early_plus_groups(data, unfished)
        plus_ages = self.early_plus_groups if self.options.changing_plus_group else {}
        observed = self._observed_catch(np.asarray(fished), unfished, plus_ages, notes)
        labels = tuple(self.biology.age_labels[-len(caught) :])
        catch = Source("Catch", "catch", years, labels, observed, "residuals by age")
        span = np.append(years, years[-1] + 1)
        self.surveys = [
            s for one in data.surveys if (s := align_survey(one, span, ages, data.plus_group, notes))
        ]
        if not self.surveys:
            notes.append("There is no survey, and catches alone say little about the last years' F.")
        self.sources = (catch, *(survey.source for survey in self.surveys))
        own = None if data.catch_observation_cv is None else aligned(data.catch_observation_cv, years)
        own = completed_cv(own, data.catch_cv, catch, notes)
        # By column, or by year and column; None where it is estimated.
        self.given_sd = [error_sd(data.catch_cv, catch, caught, own), *(s.given_sd for s in self.surveys)]
        self.shape = model_shape(
            data, self.options, ages, catch, fished, self.surveys, self.given_sd, unfished, plus_ages, notes
        )
        if (size := 2 * len(years) + len(ages) * (1 + len(set(self.shape.blocks)))) > limits.PARAMETERS:
            raise DataError(
                f"about {size} parameters, and the limit is {limits.PARAMETERS}.", "Selectivity blocks"
            )
        self.yield_weights, self.observed_yield = self._yield(landings, notes)
        self.notes = tuple(notes)
        self._pack()

    @property
    def equations(self) -> Equations:
        return equations(self.shape)

    def _observed_catch(
        self, fished: np.ndarray, unfished: tuple[int, ...], plus_ages: dict[int, int], notes: list[str]
    ) -> Array:
        """Zeros and blanks are missing, and are listed unless the model explains them."""
        years, ages = self.data.years, self.data.catch.columns.to_numpy()
        explained = ~fished[:, None] | np.isin(ages, unfished)
        if unfished:
            notes.append(f"Catch: age {listed(unfished)} is never caught, so its F is 0.")
        for age in dict.fromkeys(plus_ages.values()):
            own = [year for year in plus_ages if plus_ages[year] == age]
            explained |= np.outer(np.isin(years, own), ages > age)
            notes.append(
                f"Catch: age {age} is the plus group in {listed(own)}. See the setting 'Changing plus group'."
            )
        given = np.where(explained, 1.0, self.catch[:, -len(ages) :])
        return np.where(explained, np.nan, without_zeros(given, "Catch", years, ages.tolist(), notes))

    def _yield(self, landings: Array | None, notes: list[str]) -> tuple[Array, Array]:
        """The weights with which predicted catch adds up to yield, and the observed yield."""
        if self.biology.catch_weights is None:
            if landings is not None:
                raise DataError(
                    "landings can be fitted only with a Catch weights table. Add one.", "Landings"
                )
            notes.append("There are no catch weights, so yield is in numbers and is not fitted.")
            return np.zeros(self.catch.shape), np.full(len(self.catch), np.nan)
        weights = self.biology.catch_weights[: len(self.catch)]
        from_catch = np.nansum(self.catch * weights, axis=1)
        if landings is None:
            return weights * ~np.isnan(self.catch), np.where(from_catch > 0, from_catch, np.nan)
        if (both := (from_catch > 0) & (landings > 0)).any():
            ratio = np.median(from_catch[both] / landings[both])
            if not 0.8 < ratio < 1.25:
                notes.insert(  # first, since it puts every result in doubt
                    0,
                    f"Catch × catch weight is {ratio:.4g} times the landings. Check the units: "
                    "thousands of fish and kg give tonnes.",
                )
        if blank := self.data.years[np.isnan(landings)].tolist():
            notes.append(f"Landings: no value for {listed(blank)}, so yield is not fitted there.")
        return weights * (self.biology.ages >= self.data.catch.columns[0]), np.where(
            landings > 0, landings, np.nan
        )

    def _pack(self) -> None:
        options, has_yield = self.options, ~np.isnan(self.observed_yield)
        blocks = [
            self.biology.natural_mortality[: len(self.catch)],
            np.array([options.catch_weight, options.survey_weight, options.yield_weight]),
            self.yield_weights,
            np.log(np.where(has_yield, self.observed_yield, 1.0)),
            has_yield,
        ]
        self._slots = {}
        self._ln_yield_at = sum(block.size for block in blocks[:3])
        for source, shape, sd in zip(self.sources, self.shape.sources, self.given_sd, strict=True):
            start = sum(block.size for block in blocks)
            precision = np.broadcast_to(1.0 if sd is None else 1 / sd, source.observed.shape)
            self._slots[source.name] = start, precision.ravel(order="F")
            blocks += [np.zeros(source.observed.shape)] * 2
            if shape.measures != "numbers":
                blocks.append(biomass_weights(self.biology, shape.measures, source.name)[list(shape.rows)])
        self._vector = pack(blocks)
        self._vector = self._data_vector({source.name: source.observed for source in self.sources})

    def _data_vector(self, observed: Observations) -> Array:
        vector = self._vector.copy()
        for name, values in observed.items():
            if name == YIELD:
                vector[self._ln_yield_at :][: len(values)] = np.log(np.where(values > 0, values, 1.0))
                continue
            start, precision = self._slots[name]
            flat = values.ravel(order="F")
            seen = flat > 0
            vector[start : start + flat.size] = np.log(np.where(seen, flat, 1.0))
            vector[start + flat.size : start + 2 * flat.size] = precision * seen
        return vector

    @cached_property
    def parameters(self) -> Parameters:  # type: ignore[override]
        names = self.equations.names
        # σ could otherwise shrink to nothing for a source with few observations, and the likelihood with it.
        lower = np.array([np.log(0.01) if name.startswith("ln sigma ") else -np.inf for name in names])
        unseen = np.isnan(self.sources[0].observed).all(axis=1) & np.isnan(self.observed_yield)
        lower[np.isin(names, [f"ln F {year}" for year in self.data.years[unseen]])] = np.log(_LEAST_UNSEEN_F)
        free = Parameters(names, self._start(_TERMINAL_F[0]), lower, np.full(len(names), np.inf))
        return free.restricted(self.options.restrictions)

    def _start(self, terminal_f: float) -> Array:
        natural = self.biology.natural_mortality[: len(self.catch)]
        values = starting_values(
            self.shape, [source.observed for source in self.sources], natural, terminal_f
        )
        names = self.equations.names
        x = np.array([values.get(name, 0.0) for name in names])
        fitted = self.fitted(x)
        for source, shape in zip(self.sources[1:], self.shape.sources[1:], strict=True):
            for column, mean in enumerate(np.nanmean(source.residuals(fitted[source.name]), axis=0)):
                x[names.index(f"ln alpha{self.shape.link_suffix(shape, column)}")] = mean
        return x

    def fit(self, start: Array | None = None, restrictions: Collection[Restriction] = ()) -> Fit:
        """Where the options leave a choice to the data, the fit's own model has it filled in."""
        fit_with = partial(self._fit_with, restrictions)
        if start is None and self.options.changing_plus_group is None and self.early_plus_groups:
            return variants.with_plus_group_chosen(fit_with, list(self.early_plus_groups))
        if start is None and self.options.selectivity == FLAT_IF_NEEDED:
            if self.options.selectivity_flat_from is None:
                return variants.without_hidden_fish(fit_with)
            return fit_with(selectivity="free")
        best = super().fit(start, restrictions)
        for terminal_f in _TERMINAL_F[1:] if start is None else ():
            if not best.converged:
                other = super().fit(self._start(terminal_f), restrictions)
                best = other if other.objective < best.objective + 1e-6 or np.isnan(best.objective) else best
        return best

    def _fit_with(self, restrictions: Collection[Restriction], **choices: Any) -> Fit:
        return Stam(self.data, replace(self.options, **choices)).fit(None, restrictions)

    def doubts(self, fit: Fit) -> tuple[Doubt, ...]:
        return variants.scale_doubts(fit)

    def to_flatten_selectivity(self, age: int) -> str:
        return f"Try 'Selectivity flat from age' = {age}, or 'Selectivity' = logistic."

    def influences(self, minimum: Minimum, inverse_hessian: Array) -> dict[str, Influence]:
        return errors.influences(self, minimum.x, inverse_hessian)

    @property
    def corrects_errors(self) -> bool:
        return self.options.standard_errors != HESSIAN

    def covariance(self, minimum: Minimum, inverse_hessian: Array) -> Array:
        if not self.corrects_errors:
            return inverse_hessian
        return errors.covariance(self, minimum.x, inverse_hessian)

    def given(self, observed: Observations) -> "Stam":
        model = copy(self)
        model.sources = tuple(replace(s, observed=observed.get(s.name, s.observed)) for s in self.sources)
        model._vector = self._data_vector(observed)
        return model

    def objective(self, observed: Observations | None = None) -> Objective:
        return self.equations.objective.given(self._data_vector(observed) if observed else self._vector)

    def components(self, x: Array) -> dict[str, float]:
        """Unweighted, as in the paper. `ln_sigma`, present when a σ is estimated, is weighted."""
        squares, ln_sd, ssr_yield, _ = self.equations.parts(x, self._vector)
        parts = {"ssr_catch": squares[0], "ssr_survey": squares[1:].sum(), "ssr_yield": ssr_yield[0]}
        if any(sd is None for sd in self.given_sd):
            parts["ln_sigma"] = self.source_weights @ ln_sd
        return {name: float(value) for name, value in parts.items()}

    def objective_by_source(self, x: Array) -> dict[str, float]:
        squares, ln_sd, ssr_yield, _ = self.equations.parts(x, self._vector)
        shares = zip(self.sources, (self.source_weights * (squares + ln_sd)).tolist(), strict=True)
        return {source.name: share for source, share in shares} | {
            "Yield": self.options.yield_weight * ssr_yield[0]
        }

    @property
    def source_weights(self) -> Array:
        return np.array([self.options.catch_weight] + [self.options.survey_weight] * len(self.surveys))

    def predicted_yield(self, x: Array) -> Array:
        return self.equations.parts(x, self._vector)[3]

    def selectivity(self, x: Array) -> Array:
        return self.equations.stock(x, self._vector)[2]

    def fitted(self, x: Array) -> dict[str, Array]:
        values = zip(self.sources, self.equations.fitted(x, self._vector), strict=True)
        return {source.name: fitted.reshape(source.observed.shape) for source, fitted in values}

    def error_sd(self, x: Array) -> dict[str, Array]:
        values = dict(zip(self.equations.names, x, strict=True))
        return {
            source.name: np.broadcast_to(
                np.exp(values[f"ln sigma {source.name}"]) if sd is None else sd, source.observed.shape
            )
            for source, sd in zip(self.sources, self.given_sd, strict=True)
        }

    def stocks(self, x: Array) -> tuple[StockAtAge, ...]:
        numbers, fishing, _ = self.equations.stock(x, self._vector)
        # Unestimated recruits already equal the geometric mean, so including them does not move it.
        mean = float(np.exp(np.log(numbers[:, 0]).mean()))
        first = self.shape.first_year
        assumed = tuple(first + y for y, seen in enumerate(self.shape.seen_recruits) if not seen)
        return (StockAtAge(self.title, first, numbers, fishing, self.biology, mean, assumed_years=assumed),)

    def observed_catch(self) -> dict[str, Array]:
        weighed = self.biology.catch_weights is not None
        total = (
            self.observed_yield
            if weighed
            else np.where((self.catch > 0).any(axis=1), np.nansum(self.catch, axis=1), np.nan)
        )
        return {self.title: np.where(self.shape.fished, total, 0.0)}

    def without(self, sources: Collection[str] = (), after: int | None = None) -> "Stam":
        data = self.data if after is None else self.data.until(after)
        data = replace(data, surveys=tuple(survey for survey in data.surveys if survey.name not in sources))
        blocks = tuple(year for year in self.options.selectivity_blocks if year <= data.years[-1])
        youngest = int(self.biology.ages[0])  # a survey that is left out may have been the one to set it
        model = Stam(
            data, replace(self.options, selectivity_blocks=blocks, recruitment_age=youngest, restrictions=())
        )
        kept = tuple(r for r in self.options.restrictions if model.parameters.knows(r.parameter))
        return Stam(data, replace(model.options, restrictions=kept)) if kept else model

    def with_mortality(self, multiplier: float) -> "Stam":
        return Stam(
            replace(self.data, natural_mortality=self.data.natural_mortality * multiplier), self.options
        )

    @property
    def landings_sd(self) -> float:
        """Of their logarithms: what the weight on yield states."""
        return self.options.yield_weight**-0.5 if self.options.yield_weight else 0.0

    def fitted_totals(self, x: Array) -> dict[str, Array]:
        return {YIELD: self.predicted_yield(x)} if self.data.landings is None else {}

    def totals(
        self, fit: Fit, observed: Observations, random: np.random.Generator | None = None
    ) -> dict[str, Array]:
        """Yield that is summed from the catches shares their errors; landings do not."""
        if self.data.landings is not None:
            drawn = 0.0 if random is None else self.landings_sd * random.normal(size=len(self.catch))
            return {YIELD: self.predicted_yield(fit.x) * np.exp(drawn)}
        weights = self.yield_weights[:, -len(self.data.catch.columns) :]
        # Log-normal errors raise a sum on average, and the fit to the real yield has allowed for that.
        usual = np.exp(-(self.error_sd(fit.x)["Catch"] ** 2) / 2)
        return {YIELD: np.nansum(observed["Catch"] * usual * weights, axis=1)}

    def with_errors(self, fit: Fit, expected: Observations, random: np.random.Generator) -> dict[str, Array]:
        """Each year's catches are raised to its true yield, as samples are to the landings."""
        drawn, catch = super().with_errors(fit, expected, random), expected["Catch"]
        if (weights := self.biology.lasting(len(catch)).catch_weights) is not None:
            weights = weights[: len(catch), -catch.shape[1] :]
            true, sampled = ((one * weights).sum(axis=1, keepdims=True) for one in (catch, drawn["Catch"]))
            drawn["Catch"] = drawn["Catch"] * true / np.where(sampled > 0, sampled, 1.0)
        return drawn

    def expected(self, x: Array, stocks: Sequence[StockAtAge]) -> dict[str, Array]:
        (stock,), values = stocks, dict(zip(self.equations.names, x, strict=True))
        biology, rows = stock.biology, tuple(range(len(stock.numbers)))
        with np.errstate(divide="ignore"):
            ln_numbers = ca.DM(np.log(stock.numbers))
        total = ca.DM(stock.fishing + biology.natural_mortality[: len(stock.fishing)])
        selectivity = ca.DM(self.selectivity(x))
        expected = {"Catch": expected_catch(stock, self.data.catch.columns)}
        for shape in self.shape.sources[1:]:
            suffixes = [self.shape.link_suffix(shape, column) for column in range(len(shape.groups))]
            ln_alpha = ca.DM([values[f"ln alpha{suffix}"] for suffix in suffixes]).T
            beta = ca.DM([values.get(f"beta{suffix}", 1.0) for suffix in suffixes]).T
            weights = None
            if shape.measures != "numbers":
                weights = ca.DM(biomass_weights(biology, shape.measures, shape.name)[: len(rows)])
            every_year = replace(shape, rows=rows)
            logs = ln_index(every_year, ln_alpha, beta, ln_numbers, total, selectivity, weights)
            expected[shape.name] = np.exp(logs.full())
        return expected

    def extended(self, observed: Observations, last_year: int) -> "Stam":
        data = extended_data(self.data, self.biology, self.surveys, observed, last_year)
        return Stam(data, replace(self.options, recruitment_age=int(self.biology.ages[0])))
