"""The separable models, in which F is a selectivity at age times a factor for the year."""

from dataclasses import replace

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import DataError
from xlstam.models.parameters import Parameters
from xlstam.models.source import Source
from xlstam.models.stock_data import aligned
from xlstam.models.surveys import without_zeros
from xlstam.models.vpa.cell_rules import Node, Rule
from xlstam.models.vpa.data import BACKWARD, FORWARD, SAME_F
from xlstam.models.vpa.equations import ObservedQuantity
from xlstam.models.vpa.linked_sources import effort_block, only_effort
from xlstam.models.vpa.links import LinkedSource
from xlstam.models.vpa.model import F_RANGE, ln_f_parameters
from xlstam.models.vpa.stock_model import StockVpa


def _without_terminal_cells(model: StockVpa, observed: Array) -> Array:
    """Those cells fit exactly, whatever the parameters, so they are not observations."""
    observed = observed.copy()
    observed[tuple(np.transpose(model.plan.cells("N", "terminal")))] = np.nan
    return observed


class SeparableVpa(StockVpa):
    name = "Separable VPA"

    def build(self, notes: list[str]) -> None:
        options, grid, ages = self.options, self.grid, self.ages.tolist()
        reference = ages[grid.oldest] if options.reference_age is None else options.reference_age
        if reference not in ages:
            raise DataError(f"found {reference}. Give an age from {ages[0]} to {ages[-1]}.", "Reference age")
        if options.plus_group_rule == SAME_F:
            raise DataError(f"choose forward or backward for a {self.name}.", "Plus group rule")
        self.options = replace(
            options, reference_age=reference, plus_group_rule=options.plus_group_rule or FORWARD
        )
        selectivity = {a: f"ln S age {age}" for a, age in enumerate(ages) if age != reference}
        fished = (self.catch > 0).any(axis=1)
        level = [f"ln F {year}" for year in self.years]
        if not fished.all():
            cells = [(year, ages[grid.oldest]) for year in self.years[~fished]]
            raise DataError("found a year without a catch. Start after it, or use STAM.", "Catch", cells)

        rules: dict[Node, Rule] = {}
        for y, a in grid.cells:
            names = (level[y], *([selectivity[a]] if a in selectivity else []))
            rules["F", (y, a)], rules["N", (y, a)] = (
                Rule("stated", (), names),
                Rule("before", ((y + 1, a + 1),)),
            )
        rules |= {("N", cell): Rule("terminal") for cell in grid.ends}
        for y, a in grid.plus:
            if options.plus_group_rule == BACKWARD:
                rule = Rule("before", ((y + 1, a), (y, a - 1))) if y < grid.last else Rule("terminal")
            else:
                rule = Rule("after", grid.sources((y, a))) if y else Rule("terminal")
            rules["N", (y, a)] = rule
        self.use(rules, [*selectivity.values(), *level])

        observed = _without_terminal_cells(self, without_zeros(self.catch, "Catch", self.years, ages, notes))
        source = Source("Catch", "catch", self.years, tuple(self.biology.age_labels), observed, "residual")
        view = ObservedQuantity("catch", tuple(range(len(self.years))), tuple((a,) for a in range(len(ages))))
        self.blocks = (LinkedSource(source, view, "catch"),)
        if self.data.stock.catch_cv is not None:
            notes.append(f"{self.name} gives every catch the same weight, and does not use their CVs.")
        fixed = [r.parameter.replace(" ", "").casefold() for r in options.restrictions if r.kind == "fix"]
        if options.final_year_f is None and not {f"f{self.years[-1]}", f"lnf{self.years[-1]}"} & set(fixed):
            notes.append(
                f"F in {self.years[-1]} is free, and catches alone barely determine it: very different "
                "stocks "
                "fit almost equally well, and this may be one of several minima. Fix it with 'Final year F'."
            )

    def population_parameters(self) -> Parameters:
        ln_f, reference = np.log(self.rough_f), self.ages == self.options.reference_age
        by_age = ln_f.mean(axis=0) - ln_f[:, reference].mean()
        start = np.exp([*by_age[~reference], *(ln_f - by_age).mean(axis=1)])
        own = ln_f_parameters(self.plan.names, start.tolist())
        own.upper[: len(self.ages) - 1] = -own.lower[0]
        own.start[: len(self.ages) - 1] = by_age[~reference]
        if self.options.final_year_f is not None:
            own.start[-1] = own.lower[-1] = own.upper[-1] = np.log(self.options.final_year_f)
        return own

    @property
    def more_fish(self) -> Array:
        if self.options.plus_group_rule != BACKWARD or self.options.reference_age == self.ages[-1]:
            return super().more_fish
        return -np.array([name == f"ln S age {self.ages[-1]}" for name in self.plan.names], dtype=float)


class SeparableVpaWithEffort(StockVpa):
    name = "Separable VPA with effort"

    def build(self, notes: list[str]) -> None:
        effort, grid = only_effort(self), self.grid
        self.efforts, self.effort = (effort,), aligned(effort.effort, self.years)
        if lacking := self.years[~(self.effort[:, 0] > 0)].tolist():
            raise DataError(
                f"found no effort above 0, and {self.name} needs it in every catch year. Fill it in, or use "
                "Tuned VPA, which can skip years.",
                effort.name,
                [(year, None) for year in lacking],
            )
        if self.options.plus_group_rule not in (None, FORWARD):
            raise DataError(f"the plus group of a {self.name} runs forward.", "Plus group rule")
        self.stated["F"] = np.broadcast_to(self.effort, self.catch.shape)
        names = [f"ln S age {age}" for age in self.ages]
        terminal = {(y, a): Rule("stated", (), (names[a],)) for y, a in (*grid.ends, *grid.plus[:1])}
        self.use(grid.going_back(terminal), names)
        block = effort_block(self, effort, notes)
        assert block is not None
        source = replace(block.source, observed=_without_terminal_cells(self, block.source.observed))
        self.blocks = (
            replace(block, source=source, terms=dict(zip(names, -np.eye(len(names)), strict=True))),
        )

    def population_parameters(self) -> Parameters:
        lower, upper = (np.full(len(self.ages), np.log(end / self.effort.mean())) for end in F_RANGE)
        start = np.log(self.rough_f / self.effort).mean(axis=0)
        return Parameters(self.plan.names, start.clip(lower, upper), lower, upper)
