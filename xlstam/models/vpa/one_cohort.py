"""One year class: its plain VPA, and its fits to an index. The plan's grid has one column."""

from dataclasses import replace
from typing import Self

import numpy as np

from xlstam.engine.minimise import Minimum
from xlstam.engine.objective import Array
from xlstam.errors import DataError, listed
from xlstam.models.interface import Fit
from xlstam.models.parameters import Parameters
from xlstam.models.source import Source
from xlstam.models.stock import StockAtAge, caught_fraction
from xlstam.models.vpa import data as choices
from xlstam.models.vpa.cell_rules import Cell, Grid, Rule
from xlstam.models.vpa.cohort import backward_f
from xlstam.models.vpa.data import Cohort, VpaOptions
from xlstam.models.vpa.equations import ObservedQuantity
from xlstam.models.vpa.links import LinkedSource
from xlstam.models.vpa.model import Vpa, ln_f_parameters
from xlstam.models.vpa.plain import ASSUMED, ASSUMED_F, time_step_notes


class CohortVpa(Vpa):
    """Forward from the recruits, or backward from the survivors or the last F."""

    name = "VPA"

    def __init__(self, data: Cohort, options: VpaOptions | None = None) -> None:
        self.data, self.options, self.title = data, options or VpaOptions(), data.name
        if len(known := data.catch.dropna()) < 2:
            raise DataError("found fewer than two ages with a catch.", "Catch")
        self.ages = np.arange(known.index[0], known.index[-1] + 1)
        self.grid = Grid(len(self.ages), 1, one_cohort=True)
        self.catch = data.catch.reindex(self.ages).to_numpy()[:, None]
        given = data.natural_mortality
        natural = np.full(len(self.ages), given) if isinstance(given, float) else given.reindex(self.ages)
        self.natural = np.append(natural, np.asarray(natural)[-1])[:, None] * self.options.time_step
        for table, values in (("Catch", self.catch), ("Natural mortality", self.natural[:-1])):
            if gaps := [self.place((int(row), 0)) for row in np.flatnonzero(np.isnan(values))]:
                raise DataError("found no value, and a VPA needs one at every age. Fill it in.", table, gaps)
        self.stated, notes = {}, time_step_notes(self.options)
        self.build(notes)
        self.refuse_zero_terminal_catch()
        self.notes = tuple(notes)

    def build(self, notes: list[str]) -> None:
        options, last = self.options, (self.grid.last, 0)
        direction = options.direction or (choices.BACKWARD if options.recruits is None else choices.FORWARD)
        self.options = replace(options, direction=direction)
        if direction == choices.FORWARD:
            if options.recruits is None:
                raise DataError("a forward VPA needs the setting 'Recruits'. Add it.", "Direction")
            rules, self.stated["N"] = self.grid.going_forward(), np.full(self.natural.shape, options.recruits)
        elif options.survivors is not None:
            if options.terminal_f is not None:
                raise DataError("'Terminal F' is set too. Give one or the other.", "Survivors")
            rules = self.grid.going_back({}) | {("N", (len(self.ages), 0)): Rule("stated")}
            self.stated["N"] = np.full(self.natural.shape, options.survivors)
        else:
            if options.terminal_f is None:
                notes.append(ASSUMED)
            self.options = replace(self.options, terminal_f=(fishing := options.terminal_f or ASSUMED_F))
            rules = self.grid.going_back({last: Rule("stated")})
            self.stated["F"] = np.full(self.catch.shape, fishing * options.time_step)
        self.plan = self.grid.plan(rules, (), options.pope)

    def place(self, cell: Cell) -> tuple[int | None, int]:
        age, born = int(self.ages[cell[0]]), self.data.year_class
        return None if born is None else born + age, age

    def population_parameters(self) -> Parameters:
        return ln_f_parameters((), [])

    def stocks(self, x: Array) -> tuple[StockAtAge, ...]:
        return ()

    def with_mortality(self, multiplier: float) -> Self:
        scaled = replace(self.data, natural_mortality=self.data.natural_mortality * multiplier)
        return type(self)(scaled, self.options)


class SingleCohort(CohortVpa):
    """The numbers at the last age are fitted to an index; with uncertain catches, so is each F."""

    name = "Single cohort"

    def build(self, notes: list[str]) -> None:
        options, data, grid, n = self.options, self.data, self.grid, len(self.ages)
        if data.index is None:
            raise DataError(f"{self.name} needs an index. Add a sheet Survey with the same ages.", "Model")
        linear, timed, last = options.index_scale == "linear", data.timing != (0, 0), (n - 1, 0)
        if linear and options.uncertain_catch:
            raise DataError("uncertain catches are fitted with a log index. Choose log.", "Index scale")
        names = [f"ln N age {self.ages[-1]}"]
        rules = grid.going_back({last: Rule("forward")}) | {("N", last): Rule("stated", (), (names[0],))}
        if timed and options.last_age_f == choices.PREVIOUS_F:
            rules["F", last] = Rule("mean", ((n - 2, 0),))
        index = data.index.reindex(self.ages).to_numpy(copy=True)
        if gaps := self.ages[np.isnan(index) | ((index == 0) & (not linear))].tolist():
            notes.append(f"{data.survey}: age {listed(gaps)} left out of the fit, being blank or 0.")
            index[np.isin(self.ages, gaps)] = np.nan
        if not (index > 0).any():
            raise DataError("found no value above 0 for this cohort.", data.survey)
        rows = n - (options.last_age_f == choices.DROP_LAST)
        years = self.ages + (data.year_class or 0)
        source = Source(
            data.survey, "survey", years[:rows], ("Index",), index[:rows, None], "parametric", not linear
        )
        view = ObservedQuantity("numbers", tuple(range(rows)), ((0,),), (data.timing,) * rows)
        if (weight := options.weights.get(data.survey, 1.0)) <= 0:
            raise DataError("found 0. The index is all that tunes a cohort.", f"{data.survey} weight")
        self.blocks = (LinkedSource(source, view, "survey", {"ln q": 1.0}, weight),)
        if options.uncertain_catch:
            if zero := [self.place((int(row), 0)) for row in np.flatnonzero(self.catch[:-1] == 0)]:
                raise DataError("found 0, and an uncertain catch is fitted by its logarithm.", "Catch", zero)
            names += [f"ln F age {age}" for age in self.ages[:-1]]
            rules |= {("F", (row, 0)): Rule("stated", (), (names[row + 1],)) for row in range(n - 1)}
            source = Source("Catch", "catch", years[:-1], ("Catch",), self.catch[:-1], "parametric")
            self.blocks += (
                LinkedSource(source, ObservedQuantity("catch", tuple(range(n - 1)), ((0,),)), "catch"),
            )
        self.plan = grid.plan(rules, names)

    def population_parameters(self) -> Parameters:
        catch, natural = np.maximum(self.catch[:, 0], 1e-3 * self.catch.mean()), self.natural[:, 0]
        numbers = last = catch[-1] / caught_fraction(np.array(0.3), natural[-1])
        fishing = [1.0] * len(self.plan.names)
        for row in range(len(fishing) - 2, -1, -1):
            fishing[row + 1] = float(backward_f(numbers, catch[row], natural[row]))
            numbers = numbers * np.exp(fishing[row + 1] + natural[row])
        own = ln_f_parameters(self.plan.names, fishing)
        own.start[0], own.lower[0], own.upper[0] = np.log(last) + np.array([0, -15, 15])
        return own

    def judge(self, minimum: Minimum, parameters: Parameters, hessian: Array | None = None) -> Fit:
        fit = super().judge(minimum, parameters, hessian)
        if not self.impossible_catches(fit.x):
            return fit
        warning = (
            f"The estimate at age {self.ages[-1]}, {self.population(fit.x)[0][-2, 0]:.6g}, is below that "
            "age's "
            f"catch of {self.catch[-1, 0]:.6g}, which the fit does not use. Set 'Last age F' to 'from catch'."
        )
        return replace(fit, warnings=(warning, *fit.warnings))
