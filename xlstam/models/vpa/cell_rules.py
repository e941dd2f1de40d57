"""Which rule gives each cell its F and its N. The compiled equations and the live sheet both follow it.

A cell is (row, column): year and age, or for one cohort its age and 0. N has a row more than F.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Literal, NamedTuple

Cell = tuple[int, int]
Node = tuple[str, Cell]  # "F" or "N", and its cell


class Rule(NamedTuple):
    """The kinds:

    stated     the cell's given value × exp(sum of the named parameters)
    backward   F that takes the catch and leaves N in `cells[0]`
    forward    F that takes the catch from the cell's own N
    mean       F, or N, is the mean of that in `cells`
    terminal   N from the cell's own F and catch
    before     N that leaves N in `cells[0]`, less the survivors of any further `cells`
    after      N is the survivors of `cells`
    """

    kind: Literal["stated", "backward", "forward", "mean", "terminal", "before", "after"]
    cells: tuple[Cell, ...] = ()
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class CellRules:
    size: Cell  # of F
    names: tuple[str, ...]  # the population's parameters
    rules: tuple[tuple[Node, Rule], ...]
    pope: bool = False

    @cached_property
    def rule(self) -> dict[Node, Rule]:
        return dict(self.rules)

    @cached_property
    def order(self) -> list[Node]:
        """Each node after those that it needs. Raises graphlib's CycleError if there is no such order."""
        return list(TopologicalSorter({node: _needs(node, rule) for node, rule in self.rules}).static_order())

    def cells(self, quantity: str, kind: str) -> list[Cell]:
        return sorted(cell for (what, cell), rule in self.rules if (what, rule.kind) == (quantity, kind))


def _needs(node: Node, rule: Rule) -> list[Node]:
    def both(cells: Iterable[Cell]) -> list[Node]:
        return [(quantity, cell) for cell in cells for quantity in "FN"]

    own = node[1]
    if rule.kind in ("terminal", "before"):
        return [("F", own), *(("N", cell) for cell in rule.cells[:1]), *both(rule.cells[1:])]
    if rule.kind == "mean":
        return [(node[0], cell) for cell in rule.cells]
    if rule.kind == "after":
        return both(rule.cells)
    return [("N", cell) for cell in ((own,) if rule.kind == "forward" else rule.cells)]


class Grid:
    """Years by ages, and the rules that most methods share."""

    def __init__(self, n_years: int, n_ages: int, plus_group: bool = False, one_cohort: bool = False) -> None:
        self.size, self.plus_group, self.step = (n_years, n_ages), plus_group, int(not one_cohort)
        self.last, self.oldest = n_years - 1, n_ages - 1 - plus_group  # the oldest true age
        self.cells = [(y, a) for y in range(n_years) for a in range(n_ages)]
        self.plus = [cell for cell in self.cells if cell[1] > self.oldest]
        self.ends = [
            (y, a)
            for y, a in self.cells
            if a <= self.oldest and (y == self.last or (a == self.oldest and not one_cohort))
        ]

    def sources(self, cell: Cell) -> tuple[Cell, ...]:
        """The cells whose survivors make up this one."""
        y, a = cell
        return ((y - 1, a - self.step), *([(y - 1, a)] if a > self.oldest else []))

    def going_back(self, terminal: Mapping[Cell, Rule]) -> dict[Node, Rule]:
        """A backward VPA from cells that are given their F. The rest of the plus group runs forward."""
        rules: dict[Node, Rule] = {}
        for cell in self.cells:
            later = ((cell[0] + 1, cell[1] + self.step),)
            if cell in terminal:
                rules["F", cell], rules["N", cell] = terminal[cell], Rule("terminal")
            elif cell[1] > self.oldest:
                rules["F", cell], rules["N", cell] = Rule("forward"), Rule("after", self.sources(cell))
            else:
                rules["F", cell], rules["N", cell] = Rule("backward", later), Rule("before", later)
        return rules

    def going_forward(self) -> dict[Node, Rule]:
        """A forward VPA from the first year's numbers and each year's recruits."""
        rules: dict[Node, Rule] = {("F", cell): Rule("forward") for cell in self.cells}
        for y, a in self.cells:
            rules["N", (y, a)] = (
                Rule("after", self.sources((y, a))) if y and a >= self.step else Rule("stated")
            )
        return rules

    def plan(self, rules: Mapping[Node, Rule], names: Iterable[str] = (), pope: bool = False) -> CellRules:
        """Add the survivors of the last year."""
        final = [(self.last + 1, a) for a in range(self.step, self.size[1])]
        survivors = {("N", cell): Rule("after", self.sources(cell)) for cell in final}
        return CellRules(self.size, tuple(names), tuple((survivors | dict(rules)).items()), pope)
