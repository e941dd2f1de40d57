"""The plain VPA: nothing is fitted, and each cohort follows from its catches and one known value."""

from collections.abc import Collection
from dataclasses import replace
from typing import Self

import numpy as np

from xlstam.engine.objective import Array
from xlstam.errors import DataError
from xlstam.models.parameters import Parameters
from xlstam.models.source import Observations
from xlstam.models.stock_data import aligned
from xlstam.models.vpa.cell_rules import Cell, Rule
from xlstam.models.vpa.data import BACKWARD, FORWARD, SAME_F, YOUNGER_MEAN, VpaOptions
from xlstam.models.vpa.model import ln_f_parameters
from xlstam.models.vpa.stock_model import StockVpa

ASSUMED_F = 0.5
ASSUMED = (
    f"No terminal F was given, so {ASSUMED_F} is assumed at every age. The latest years follow from that "
    "guess: set 'Terminal F', or tune the VPA to a survey or to effort."
)


def time_step_notes(options: VpaOptions) -> list[str]:
    if options.time_step == 1:
        return []
    return [
        f"The time step is {options.time_step:g} years. In the results each year and each age is one "
        "step, and F is per step, except where a heading says 'annual rate'."
    ]


class PlainVpa(StockVpa):
    name = "VPA"

    def build(self, notes: list[str]) -> None:
        notes += time_step_notes(self.options)
        known = self._table("numbers", len(self.natural))
        if self.options.recruits is not None:
            known[:, 0] = np.where(np.isnan(known[:, 0]), self.options.recruits, known[:, 0])
        self.stated["N"] = known
        starts = [(y, a) for y, a in self.grid.cells if not (y and a)]
        at_start = all(known[cell] >= 0 for cell in starts) or self.options.recruits is not None
        direction = self.options.direction or (FORWARD if at_start else BACKWARD)
        self.options = replace(self.options, direction=direction)
        if direction == BACKWARD:
            self._go_back(notes)
        elif lacking := [self.place(cell) for cell in starts if not known[cell] > 0]:
            raise DataError(
                "a forward VPA needs numbers above 0 at each age in the first year, and each year's "
                "recruits. Give them on a sheet Numbers, with years down and ages across.",
                "Numbers",
                lacking,
            )
        else:
            self.use(self.grid.going_forward())
        spare = np.isfinite(known[:-1]).sum() - len(self.plan.cells("N", "stated"))
        if spare and self.data.numbers is not None:
            notes.append(f"Numbers: {spare} values are not used, since a {direction} VPA computes them.")

    def _table(self, name: str, rows: int) -> Array:
        """A table by age alone holds the last year's F, or the first year's numbers."""
        given, values = getattr(self.data, name), np.full((rows, len(self.ages)), np.nan)
        if given is not None and given.ndim == 1:
            values[0 if name == "numbers" else -1] = given.reindex(self.ages)
        elif given is not None:
            values = aligned(given, self.years[0] + np.arange(rows), self.ages)
        return values

    def _go_back(self, notes: list[str]) -> None:
        options, grid, known = self.options, self.grid, self.stated["N"]
        if options.plus_group_rule == BACKWARD:
            raise DataError("only a Separable VPA can run its plus group backward.", "Plus group rule")
        fishing = self._table("terminal_f", len(self.years))
        if zero := [self.place((y, a)) for y, a in np.argwhere(fishing == 0)]:
            raise DataError("found 0. A terminal F must be above 0.", "Terminal F", zero)
        terminal: dict[Cell, Rule] = dict.fromkeys([*grid.ends, *grid.plus[:1]], Rule("stated"))
        for y, a in terminal:
            if a >= grid.oldest and np.isnan(fishing[y, a]):
                if a > grid.oldest and options.terminal_f is None:
                    terminal[y, a] = Rule("mean", ((y, a - 1),))
                elif options.oldest_age_f == YOUNGER_MEAN or (
                    options.terminal_f is None and self.data.terminal_f is not None
                ):
                    terminal[y, a] = self.mean_of(((y, b) for b in range(a - 1, -1, -1)), (y, a))
        default = ASSUMED_F if options.terminal_f is None else options.terminal_f
        self.stated["F"] = np.where(np.isnan(fishing), default, fishing) * options.time_step
        for rule in [options.plus_group_rule] if options.plus_group_rule else [FORWARD, SAME_F]:
            rules = grid.going_back(terminal | (self.same_f_in_plus_group() if rule == SAME_F else {}))
            for cell in (cell for cell in terminal if known[cell] >= 0):
                rules["F", cell], rules["N", cell] = Rule("forward"), Rule("stated")
            self.use(rules)
            self.options = replace(options, plus_group_rule=rule)
            short = [cell for cell in self.impossible_catches(np.empty(0)) if cell in grid.plus[1:]]
            if not short or options.plus_group_rule:
                break
            notes.append(
                "Run forward, the plus group has too few fish for its catch in "
                f"{self.place(short[0])[0]}, so it is given the F of the oldest age instead."
            )
        if options.terminal_f is None and any(np.isnan(fishing[c]) for c in self.plan.cells("F", "stated")):
            notes.append(ASSUMED)

    def population_parameters(self) -> Parameters:
        return ln_f_parameters((), [])

    def without(self, sources: Collection[str] = (), after: int | None = None) -> Self:
        return self._ending(super().without(sources, after))

    def extended(self, observed: Observations, last_year: int) -> Self:
        return self._ending(super().extended(observed, last_year))

    def _ending(self, other: Self) -> Self:
        """In another last year, a backward VPA starts from the same F at age as in this one."""
        if self.options.direction == FORWARD or (self.data.numbers is None and self.data.terminal_f is None):
            return other
        (stock,) = self.stocks(np.empty(0))
        fishing = stock.table(stock.fishing / self.options.time_step).set_axis(self.ages, axis=1)
        fishing = fishing.reindex(other.years, method="ffill")
        fishing.iloc[-1] = stock.fishing[-1] / self.options.time_step
        return self.variant(replace(other.data, numbers=None, terminal_f=fishing.where(fishing > 0)))
