"""The tuned VPA: each cohort's terminal F is fitted to surveys, biomass indices and effort."""

from collections.abc import Collection, Iterator
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from xlstam.engine.minimise import Minimum
from xlstam.engine.objective import Array
from xlstam.errors import DataError
from xlstam.models.influence import HESSIAN
from xlstam.models.interface import Doubt, Fit
from xlstam.models.parameters import Parameters, Restriction
from xlstam.models.stock import StockAtAge
from xlstam.models.vpa import catch_errors, tuning_defaults, verdicts
from xlstam.models.vpa import data as choices
from xlstam.models.vpa.cell_rules import Cell
from xlstam.models.vpa.cohort import forward_f, terminal_numbers
from xlstam.models.vpa.data import Effort
from xlstam.models.vpa.linked_sources import (
    SHRINKAGE,
    by_age,
    effort_block,
    shrinkage_blocks,
    survey_block,
    used_survey,
)
from xlstam.models.vpa.links import LinkedSource
from xlstam.models.vpa.model import ln_f_parameters
from xlstam.models.vpa.stock_model import StockVpa
from xlstam.models.vpa.terminal_cells import TerminalCells


class TunedVpa(StockVpa):
    name = "Tuned VPA"
    _sizes: tuple[bytes, catch_errors.InputErrors] | None = None  # for the parameters last asked about

    def build(self, notes: list[str]) -> None:
        wanted = [survey for survey in self.data.stock.surveys if self._weighted(survey.name, notes)]
        self.surveys = [found for survey in wanted if (found := used_survey(self, survey, notes))]
        others = self.fishery_blocks(notes)
        if not self.surveys and not others:
            raise DataError(
                f"{self.name} has nothing to tune to. Add a sheet Survey, Biomass index or Effort.", "Model"
            )
        observed = self._observed_ends(others, 0)
        self.asked, self.all_observed = self.options, observed.issuperset(self.grid.ends)
        efforts = [block.source.observed > 0 for block in others if block.source.kind == "effort"]
        by_effort = all(any(seen[cell] for seen in efforts) for cell in self.grid.ends)
        self.options = tuning_defaults.settled(self, by_effort, notes)
        if self.options.oldest_age_f == choices.YOUNGER_MEAN:
            observed = self._estimable_with_ties(others)
        self.blocks = (*(survey_block(self, found) for found in self.surveys), *others)
        terminal = TerminalCells(self, observed, notes)
        self.estimated, self.assumed = terminal.estimated, terminal.assumed
        self.use(terminal.rules, self.estimated)
        if self.options.shrinkage:
            self.blocks += shrinkage_blocks(self, list(self.estimated.values()))
        with_cv = [found.given_sd is not None for found in self.surveys] + [False] * len(others)
        if any(with_cv) and not all(with_cv):
            notes.append("Sources with a CV are weighted by 1/CV², and the others by 1. Check the balance.")

    def _weighted(self, name: str, notes: list[str]) -> bool:
        if self.options.weights.get(name) == 0:
            notes.append(f"{name} is left out: its weight is 0.")
        return self.options.weights.get(name) != 0

    def without(self, sources: Collection[str] = (), after: int | None = None) -> Self:
        model = super().without(sources, after)
        return model.variant(model.data, shrinkage=0.0) if SHRINKAGE in sources else model

    def effort_blocks(self, efforts: list[Effort], notes: list[str]) -> list[LinkedSource]:
        """Without their terms. Those that are used become `efforts`."""
        pairs = [(one, effort_block(self, one, notes)) for one in efforts if self._weighted(one.name, notes)]
        self.efforts = [effort for effort, block in pairs if block]
        return [replace(b, source=replace(b.source, year_effects=True)) for _, b in pairs if b]

    def fishery_blocks(self, notes: list[str]) -> list[LinkedSource]:
        """The sources other than surveys."""
        # A total would count its fleets' effort a second time.
        total = any(not one.fleet for one in self.data.efforts)
        blocks = self.effort_blocks([e for e in self.data.efforts if not total or e.catch is None], notes)
        return [
            replace(block, terms=by_age(f"ln S {one.fleet}".strip(), self.ages.tolist(), block.source, -1))
            for one, block in zip(self.efforts, blocks, strict=True)
        ]

    def _observed_ends(self, others: list[LinkedSource], margin: int) -> set[Cell]:
        """The terminal cells that the data can estimate, up to `margin` below the surveys' oldest age.

        A cohort's numbers converge going back, so a survey says little about ages older than it covers.
        """
        grid, ends = self.grid, set[Cell]()
        for block in (block for block in others if block.source.kind == "effort"):
            ends |= {cell for cell in grid.ends if block.source.observed[cell] > 0}
        cohorts, oldest = set(), -1
        for found in (found for found in self.surveys if found.survey.by_age):
            for row, column in np.argwhere(found.source.observed > 0):
                a = min(found.ages[column][0] - self.ages[0], grid.oldest + 1)
                if a <= grid.oldest:
                    cohorts.add(found.source.years[row] - self.years[0] - a)
                oldest = max(oldest, a)
        return ends | {(y, a) for y, a in grid.ends if a <= oldest - margin and y - a in cohorts}

    def _estimable_with_ties(self, others: list[LinkedSource]) -> set[Cell]:
        """The terminal cells that are estimated when the oldest age's F is tied."""
        if (full := self.options.fully_fished_age) is None:
            return {(y, a) for y, a in self._observed_ends(others, 1) if a < self.grid.oldest}
        # Below full selection no tie is right, so a cohort is estimated even a year after its last survey.
        rising = {(y, a) for y, a in self._observed_ends(others, -1) if self.ages[a] <= full}
        return {(y, a) for y, a in self._observed_ends(others, 1) | rising if y == self.grid.last}

    def fit(self, start: Array | None = None, restrictions: Collection[Restriction] = ()) -> Fit:
        """Where a choice was left to the data, the fit's own model has it filled in."""
        fit = super().fit(start, restrictions)
        if start is not None or self.options.tuning_defaults == choices.MANUAL:
            return fit
        try:
            return verdicts.with_choices_made(self, fit, restrictions)
        except DataError:  # the other model has too few observations, or lacks a restricted parameter
            return fit

    def doubts(self, fit: Fit) -> tuple[Doubt, ...]:
        return verdicts.doubts(self, fit)

    def to_flatten_selectivity(self, age: int) -> str:
        if self.options.oldest_age_f == choices.ESTIMATED:
            return verdicts.remedy(self)
        return f"Try 'Fully fished age' = {age}, or a lower 'Plus group age'."

    def population_parameters(self) -> Parameters:
        cells = list(self.estimated.values())
        own = ln_f_parameters(self.plan.names, [self.rough_f[cell] for cell in cells])
        for i, (y, a) in enumerate(cells):
            if self.catch[y, a] == 0:  # the parameter is ln N
                own.start[i], own.lower[i], own.upper[i] = np.log(self._usual_numbers(a)), -np.inf, np.inf
        for i, (y, a) in enumerate(cells if self.options.manual_bounds else ()):
            natural, least = self.natural[y, a], self.catch[y, a]
            if a == self.grid.oldest and y < self.grid.last and self.grid.plus_group:
                least += self.catch[y + 1, a + 1] * np.exp(natural)
            if (least := least * np.exp(natural / 2)) > self.catch[y, a] > 0 and a <= self.grid.oldest:
                own.upper[i] = min(own.upper[i], np.log(forward_f(least, self.catch[y, a], natural)))
        return replace(own, start=np.minimum(own.start, own.upper))

    def _usual_numbers(self, a: int) -> float:
        numbers = terminal_numbers(
            self.rough_f, np.maximum(self.catch, 1e-6 * self.catch.mean()), self.natural[:-1]
        )
        return float(numbers[:, a].mean())

    def stocks(self, x: Array) -> tuple[StockAtAge, ...]:
        (stock,) = super().stocks(x)
        years = sorted(int(self.years[y]) for y, _ in self.assumed)
        return (replace(stock, assumed_years=(*years, *stock.assumed_years)),) if years else (stock,)

    @property
    def corrects_errors(self) -> bool:
        return self.options.standard_errors != HESSIAN

    def covariance(self, minimum: Minimum, inverse_hessian: Array) -> Array:
        if not self.corrects_errors:
            return super().covariance(minimum, inverse_hessian)
        return np.sum([one.covariance for one in self.influences(minimum, inverse_hessian).values()], axis=0)

    def with_errors_in(self, catch: Array | float = 0.0, tied_f: Array | float = 0.0) -> Self:
        """With these added to the logarithms of the catches and of the tied F's."""
        model = copy(self)
        vars(model).pop("vector", None)
        model.catch, model.tie_factors = self.catch * np.exp(catch), self.tie_factors * np.exp(tied_f)
        return model

    def input_error_sizes(self, fit: Fit) -> catch_errors.InputErrors:
        if self._sizes is None or self._sizes[0] != fit.x.tobytes():
            self._sizes = fit.x.tobytes(), catch_errors.input_errors(self, fit.x)
        return self._sizes[1]

    def with_drawn_inputs(self, fit: Fit, random: np.random.Generator) -> Self:
        assert isinstance(fit.model, TunedVpa)  # this one may have another M
        sizes, (catch, tied_f) = fit.model.input_error_sizes(fit), random.normal(size=(2, *self.catch.shape))
        # Less half the variance, so that the drawn catches are right on average.
        return self.with_errors_in(sizes.catch * catch - sizes.catch**2 / 2, sizes.tied_f * tied_f)

    def input_errors(self, fit: Fit) -> Iterator[tuple[float, tuple[StockAtAge, ...]]]:
        if self.options.standard_errors == HESSIAN or fit.inverse_hessian is None:
            return
        sizes, residuals = self.input_error_sizes(fit), self.weighted_residuals(fit.x)
        response = 2 * fit.inverse_hessian @ self.jacobian(fit.x).T
        for catch, tied_f in sizes.each():
            model = self.with_errors_in(catch_errors.STEP * catch, catch_errors.STEP * tied_f)
            change = model.weighted_residuals(fit.x) - residuals
            yield catch_errors.STEP, model.stocks(fit.x + response @ change)

    def fixed_links(self) -> dict[str, float]:
        fixed = {}
        for name in (one.survey.name for one in self.surveys if not one.survey.by_age):
            if self.options.links[name] != choices.POWER:
                fixed[f"power {name}"] = 1.0
            if self.options.links[name] == choices.ABSOLUTE:
                fixed[f"ln q {name}"] = 0.0
        return fixed
