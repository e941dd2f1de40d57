"""Where each cohort of a tuned VPA starts from: a parameter, or an F that is tied to others."""

from xlstam.errors import listed
from xlstam.models.vpa.cell_rules import Cell, Node, Rule
from xlstam.models.vpa.data import SAME_F
from xlstam.models.vpa.stock_model import StockVpa


class TerminalCells:
    """A zero catch gives no numbers, whatever its F, so such a cohort starts from elsewhere."""

    def __init__(self, model: StockVpa, observed: set[Cell], notes: list[str]) -> None:
        self.model, self.grid, grid = model, model.grid, model.grid
        self._terminal: dict[Cell, Rule] = {}  # the cells whose N follows from their F and catch
        self._numbers: dict[Cell, Rule] = {}  # and those without a catch, whose N is found otherwise
        self.assumed: list[Cell] = []  # recruits that nothing observes
        if not (last := [a for y, a in observed if y == grid.last]):  # as with a biomass index alone
            fished = [a for a in range(grid.oldest + 1) if model.catch[grid.last, a] > 0] or [0]
            last = [min(fished, key=lambda a: abs(a - grid.oldest // 2))]
            observed = observed | {(grid.last, last[0])}
        self._unseen = [(y, a) for y, a in grid.ends if y == grid.last and a < max(last) and a not in last]
        for cell in grid.ends:
            if cell in observed:
                self._estimate(cell)
            else:
                self._tie(cell)
        others = tuple((y, 0) for y in range(grid.last + 1) if (y, 0) not in self.assumed)
        self._numbers |= dict.fromkeys(self.assumed, Rule("mean", others))
        self._plus_group()

        older = range(max(last) + 1, grid.oldest)
        count, full = model.options.ages_in_mean, model.options.fully_fished_age
        below = f"{count} ages below" if full is None else "fully fished ages below"
        for tied, source in (([a for _, a in self._unseen], f"{count} years before"), (older, below)):
            if ages := [model.ages[a] for a in tied if model.catch[grid.last, a] > 0]:
                notes.append(
                    f"The data cannot give F in {model.years[-1]} at age {listed(ages)}, "
                    f"so it is the mean of the {source}."
                )
        if self.assumed:
            born = listed(model.years[y] for y, _ in self.assumed)
            notes.append(f"Nothing observes the recruits of {born}; they are set to the mean.")

    @property
    def rules(self) -> dict[Node, Rule]:
        rules = self.grid.going_back(self._terminal)
        for cell, rule in self._numbers.items():
            rules["F", cell], rules["N", cell] = Rule("forward"), rule
        return rules

    @property
    def estimated(self) -> dict[str, Cell]:
        """By parameter: the last year's first, and the plus group's last."""
        rules, grid = self._terminal | self._numbers, self.grid
        order = sorted(rules, key=lambda cell: (cell[1] > grid.oldest, cell[0] < grid.last, cell))
        return {rules[cell].names[0]: cell for cell in order if rules[cell].kind == "stated"}

    def _estimate(self, cell: Cell) -> None:
        what, rules = ("F", self._terminal) if self.model.catch[cell] > 0 else ("N", self._numbers)
        rules[cell] = Rule("stated", (), ("ln {} {} age {}".format(what, *self.model.place(cell)),))

    def _tie(self, end: Cell) -> None:
        """At the cohort's last catch. From there on it only dies of natural causes."""
        y, a = end
        while self.model.catch[y, a] == 0 and y and a:
            self._numbers[y, a] = Rule("after", ((y - 1, a - 1),))
            y, a = y - 1, a - 1
        if self.model.catch[y, a] > 0:
            earlier = [(year, a) for year in range(y - 1, -1, -1)]
            younger = self._fully_fished_below((y, a))
            by_year = end in self._unseen or not younger
            self._terminal[y, a] = self.model.mean_of(earlier if by_year else younger, (y, a))
        elif a:
            self._numbers[y, a] = Rule("after", ((y, a - 1),))  # in equilibrium with the next younger age
        else:
            self.assumed.append((y, a))

    def _plus_group(self) -> None:
        same_f = self.model.options.plus_group_rule == SAME_F
        for y, a in self.grid.plus if same_f else self.grid.plus[:1]:
            younger = [(y, b) for b in range(a - 1, -1, -1)]
            if self.model.catch[y, a] == 0:
                self._numbers[y, a] = Rule("after", self.grid.sources((y, a)) if y else ((y, a - 1),))
            elif same_f:
                self._terminal[y, a] = Rule("mean", self.model.mean_of(younger, (y, a)).cells[-1:])
            else:
                self._estimate((y, a))

    def _fully_fished_below(self, cell: Cell) -> list[Cell]:
        """The younger ages with a catch, nearest first. If none is fully fished, the nearest alone."""
        (y, a), model = cell, self.model
        younger = [
            (y, b) for b in range(a - 1, -1, -1) if (y, b) not in self._unseen and model.catch[y, b] > 0
        ]
        return [
            (y, b) for y, b in younger if model.ages[b] >= (model.options.fully_fished_age or 0)
        ] or younger[:1]
