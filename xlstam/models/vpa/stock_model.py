"""What the methods for a whole stock share: its tables, its stock at age, and the analyses' hooks."""

from collections.abc import Collection, Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from graphlib import CycleError
from typing import Self

import numpy as np
import pandas as pd

from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.biology import maturity_at, stock_biology
from xlstam.models.future import expected_catch, extended_data
from xlstam.models.source import Observations
from xlstam.models.stock import StockAtAge
from xlstam.models.stock_data import StockData, aligned
from xlstam.models.surveys import AlignedSurvey, biomass_weights
from xlstam.models.vpa.cell_rules import Cell, Grid, Node, Rule
from xlstam.models.vpa.cohort import backward_f, terminal_numbers
from xlstam.models.vpa.data import Effort, VpaData, VpaOptions
from xlstam.models.vpa.equations import Population
from xlstam.models.vpa.model import Vpa


class StockVpa(Vpa):
    surveys: Sequence[AlignedSurvey] = ()  # those that the method uses
    efforts: Sequence[Effort] = ()

    def __init__(self, data: VpaData | StockData, options: VpaOptions | None = None) -> None:
        self.data = data if isinstance(data, VpaData) else VpaData(data)
        self.options, stock = options or VpaOptions(), self.data.stock
        self.title, self.years, self.ages = stock.name, stock.years, stock.catch.columns.to_numpy()
        self.catch = aligned(stock.catch, self.years, self.ages)
        self.grid = Grid(len(self.years), len(self.ages), stock.plus_group)
        self._refuse_gaps()
        per_step = replace(stock, natural_mortality=stock.natural_mortality * self.options.time_step)
        self.biology = stock_biology(per_step, self.ages)
        self.natural = self.biology.natural_mortality[: len(self.years) + 1]
        self.stated, notes = {}, list[str]()
        self.build(notes)
        used = {"catch", *(block.source.name.casefold() for block in self.blocks)}
        offered = [one.name for one in stock.surveys] + [one.name for one in self.data.efforts]
        if stock.landings is not None:
            offered.append("Landings")
        if unused := [n for n in offered if n.casefold() not in used and not any(n in t for t in notes)]:
            notes.append(f"{self.name} does not use {listed(unused)}.")
        self.notes = tuple(notes)

    def build(self, notes: list[str]) -> None:
        """Set the plan and the blocks, and put into `options` the choices that were left to the method."""
        raise NotImplementedError

    def _refuse_gaps(self) -> None:
        if len(self.years) < 2 or self.grid.oldest < 1:
            raise DataError(
                f"{self.name} needs at least two years, and two ages below any plus group.", "Catch"
            )
        blank = np.isnan(self.catch)
        if years := self.years[blank.all(axis=1)].tolist():
            raise DataError(
                f"found no catch at age for {listed(years)}, and a VPA needs every year. Fill them in, start "
                "after them, or use STAM, which can skip years.",
                "Catch",
                [(year, None) for year in years],
            )
        if blank.any():
            cells = [self.place((y, a)) for y, a in np.argwhere(blank)]
            advice = "Enter it, or 0."
            if self.grid.plus_group and blank[blank.any(axis=1), -1].all():
                advice += " If the plus group started at a younger age in those years, set 'Plus group age'."
            raise DataError(f"found a blank, and a VPA needs every catch. {advice}", "Catch", cells)

    def place(self, cell: Cell) -> tuple[int, int]:
        return int(self.years[0] + cell[0]), int(self.ages[cell[1]])

    def use(self, rules: dict[Node, Rule], names: Iterable[str] = ()) -> None:
        self.plan = self.grid.plan(rules, names, self.options.pope)
        self.refuse_zero_terminal_catch()
        try:
            self.plan.order  # noqa: B018
        except CycleError as error:
            raise DataError(
                "the terminal F values that are tied to others depend on one another. Lower this setting, "
                "or add a survey or effort that reaches the last year.",
                "Ages in mean",
            ) from error

    def mean_of(self, cells: Iterable[Cell], own: Cell) -> Rule:
        """F as the mean of the first few of these cells that were fished."""
        if not (fished := [cell for cell in cells if self.catch[cell] > 0]):
            raise DataError("found no neighbouring catch to take this F from.", "Catch", [self.place(own)])
        return Rule("mean", tuple(sorted(fished[: self.options.ages_in_mean])))

    def same_f_in_plus_group(self) -> dict[Cell, Rule]:
        return {(y, a): Rule("mean", ((y, a - 1),)) for y, a in self.grid.plus}

    @cached_property
    def rough_f(self) -> Array:
        """Starting values: a backward VPA whose terminal F is taken, repeatedly, from the cells near it."""
        return self.untuned_f(ages_in_mean=3, rounds=3)

    def untuned_f(self, ages_in_mean: int, rounds: int) -> Array:
        oldest, natural = self.grid.oldest, self.natural
        fishing, catch = np.full(self.catch.shape, 0.4), np.maximum(self.catch, 1e-6 * self.catch.mean())
        for _ in range(rounds):
            numbers = terminal_numbers(fishing, catch, natural[:-1])
            for a in range(oldest - 1, -1, -1):
                fishing[:-1, a] = backward_f(numbers[1:, a + 1], catch[:-1, a], natural[:-2, a], pope=True)
                numbers[:-1, a] = numbers[1:, a + 1] * np.exp(fishing[:-1, a] + natural[:-2, a])
            fishing[-1] = fishing[-5:-1].mean(axis=0)
            fishing[:, oldest:] = fishing[:, max(oldest - ages_in_mean, 0) : oldest].mean(
                axis=1, keepdims=True
            )
            fishing = fishing.clip(1e-7, 2.0)
        return fishing

    @cached_property
    def maturity(self) -> Array | None:
        return maturity_at(self.data.stock, self.biology)

    def values_per_fish(self) -> dict[str, Array]:
        """By age in the last catch year: what the per-recruit indicators add up."""
        biology = self.biology
        tables = {
            "Spawners": self.maturity,
            "Biomass": biology.stock_weights,
            "SSB": biology.spawning_weights,
        }
        values = {name: table[self.grid.last] for name, table in tables.items() if table is not None}
        if self.data.fecundity is not None:
            values["Eggs"] = self.data.fecundity.reindex(self.ages).to_numpy()
            if lacking := [(None, age) for age in self.ages[np.isnan(values["Eggs"])]]:
                raise DataError("found no value, and the model needs one. Fill it in.", "Fecundity", lacking)
        return values

    def future_f_scale(self, x: Array) -> float:
        return 1.0

    def stocks(self, x: Array) -> tuple[StockAtAge, ...]:
        numbers, fishing = self.population(x)
        typical = np.median if self.options.future_recruitment == "median" else np.mean
        numbers[-1, 0] = recruits = float(typical(numbers[:-1, 0]))
        first, scale = int(self.years[0]), self.future_f_scale(x)
        assumed = (first + len(fishing),)
        return (StockAtAge(self.title, first, numbers, fishing, self.biology, recruits, scale, assumed),)

    def observed_catch(self) -> dict[str, Array]:
        weights = self.biology.catch_weights
        return {self.title: (self.catch * (1 if weights is None else weights[: len(self.catch)])).sum(axis=1)}

    def variant(self, data: VpaData, **choices: object) -> Self:
        """This method on other data, keeping the restrictions on the parameters that it still has."""
        options = replace(self.options, **choices)  # type: ignore[arg-type]
        model = type(self)(data, replace(options, restrictions=()))
        if kept := tuple(r for r in options.restrictions if model.parameters.knows(r.parameter)):
            return type(self)(data, replace(options, restrictions=kept))
        return model

    def without(self, sources: Collection[str] = (), after: int | None = None) -> Self:
        data = self.data if after is None else self.data.until(after)
        surveys = tuple(survey for survey in data.stock.surveys if survey.name not in sources)
        efforts = tuple(effort for effort in data.efforts if effort.name not in sources)
        return self.variant(replace(data, stock=replace(data.stock, surveys=surveys), efforts=efforts))

    def with_mortality(self, multiplier: float) -> Self:
        # A bootstrap does this for each replicate, so the links and their decomposition are kept.
        model, stock = copy(self), self.data.stock
        for stale in ("vector", "parameters", "rough_f"):
            vars(model).pop(stale, None)
        scaled = replace(stock, natural_mortality=stock.natural_mortality * multiplier)
        model.data = replace(self.data, stock=scaled)
        model.biology, model.natural = self.biology.with_mortality(multiplier), self.natural * multiplier
        return model

    def expected(self, x: Array, stocks: Sequence[StockAtAge]) -> dict[str, Array]:
        (stock,), value = stocks, self.values(x)
        expected = {"Catch": expected_catch(stock, self.ages.tolist())}
        n = len(stock.numbers)
        fishing = np.vstack([stock.fishing, np.full(len(self.ages), np.nan)])
        total = np.vstack([stock.fishing, stock.fishing[-1]]) + stock.biology.natural_mortality[:n]
        population = Population(
            lambda cell: stock.numbers[cell], lambda cell: fishing[cell], lambda cell: total[cell], np
        )
        measures = {one.source.name: one.survey.measures for one in self.surveys}
        for block in (block for block in self.blocks if block.source.kind in ("survey", "biomass", "effort")):
            name, weights = block.source.name, None
            if block.view.of == "biomass":
                weights = biomass_weights(stock.biology, measures[name], name)[:n]
            rows = (stock.years - block.source.years[0]).clip(0, len(block.source.years) - 1)
            with np.errstate(divide="ignore"):
                seen = np.column_stack(population.ln_seen(block.view, 0, ..., weights))
                values = block.fitted(seen, block.linear(value)[rows], value)
            never = np.isnan(block.source.observed).all(axis=0)
            expected[name] = np.where(never | (values == 0), np.nan, values)
        return expected

    def extended(self, observed: Observations, last_year: int) -> Self:
        biology = self.biology.with_mortality(1 / self.options.time_step)
        stock = extended_data(self.data.stock, biology, self.surveys, observed, last_year)
        years, old = stock.years, len(self.years)
        efforts = []
        for one in self.efforts:
            logs = pd.DataFrame(
                np.log(observed.get(one.name, np.full((len(years), 1), np.nan))[: len(years)])
            )
            effort = np.append(aligned(one.effort, self.years), np.exp(logs.mean(axis=1))[old:])
            catch = None
            if one.catch is not None:
                own = aligned(one.catch, self.years, self.ages)
                share = own[-1] / np.maximum(self.catch[-1], 1e-300)
                catch = pd.DataFrame(np.vstack([own, stock.catch.to_numpy()[old:] * share]), years, self.ages)
            efforts.append(Effort(pd.Series(effort, years), one.fleet, catch))
        usage = self.data.usage
        usage = None if usage is None else usage.reindex(self.years).reindex(years, method="ffill")
        return self.variant(replace(self.data, stock=stock, efforts=tuple(efforts), usage=usage))
