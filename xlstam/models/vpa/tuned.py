"""The tuned VPA: each cohort's terminal F is fitted to surveys, biomass indices and effort."""

from dataclasses import replace

import numpy as np

from xlstam.errors import DataError, listed
from xlstam.models.interface import Parameters
from xlstam.models.vpa import data as choices
from xlstam.models.vpa.cell_rules import Cell, Rule
from xlstam.models.vpa.cohort import forward_f
from xlstam.models.vpa.data import Effort
from xlstam.models.vpa.linked_sources import by_age, effort_block, survey_block, used_survey
from xlstam.models.vpa.links import LinkedSource
from xlstam.models.vpa.model import ln_f_parameters
from xlstam.models.vpa.stock_model import StockVpa


class TunedVpa(StockVpa):
    name = "Tuned VPA"

    def build(self, notes: list[str]) -> None:
        wanted = [survey for survey in self.data.stock.surveys if self._weighted(survey.name, notes)]
        self.surveys = [found for survey in wanted if (found := used_survey(self, survey, notes))]
        others = self.fishery_blocks(notes)
        if not self.surveys and not others:
            raise DataError(
                f"{self.name} has nothing to tune to. Add a sheet Survey, Biomass index or Effort.", "Model"
            )
        observed = self._observed_ends(others, 0)
        self._settle(all(cell in observed for cell in self.grid.ends), notes)
        if self.options.oldest_age_f == choices.YOUNGER_MEAN:
            # Nothing sees the survivors of a survey's oldest age, so its last F tends to run to a bound.
            observed = {(y, a) for y, a in self._observed_ends(others, 1) if a < self.grid.oldest}
        self.blocks = (*(survey_block(self, found) for found in self.surveys), *others)
        self._plan(observed, notes)
        with_cv = [found.given_sd is not None for found in self.surveys] + [False] * len(others)
        if any(with_cv) and not all(with_cv):
            notes.append("Sources with a CV are weighted by 1/CV², and the others by 1. Check the balance.")

    def _weighted(self, name: str, notes: list[str]) -> bool:
        if self.options.weights.get(name) == 0:
            notes.append(f"{name} is left out: its weight is 0.")
        return self.options.weights.get(name) != 0

    def effort_blocks(self, efforts: list[Effort], notes: list[str]) -> list[LinkedSource]:
        """Without their terms. Those that are used become `efforts`."""
        pairs = [(one, effort_block(self, one, notes)) for one in efforts if self._weighted(one.name, notes)]
        self.efforts = [effort for effort, block in pairs if block]
        return [block for _, block in pairs if block]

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

    def _settle(self, all_observed: bool, notes: list[str]) -> None:
        """Where every terminal cell is observed this is the manual's model; otherwise the usual ADAPT."""
        options = self.options
        oldest = options.oldest_age_f or (choices.ESTIMATED if all_observed else choices.YOUNGER_MEAN)
        free = oldest == choices.ESTIMATED
        links = {
            one.survey.name: (choices.ONE_Q if free else choices.Q_BY_AGE)
            if one.survey.by_age
            else (choices.PROPORTIONAL if one.survey.measures == "total numbers" else choices.POWER)
            for one in self.surveys
        }
        plus = options.plus_group_rule or (choices.FORWARD if free else choices.SAME_F)
        if plus == choices.BACKWARD:
            raise DataError("only a Separable VPA can run its plus group backward.", "Plus group rule")
        if not free and options.oldest_age_f is None:
            notes.append(
                "The data do not reach every cohort's last age, so F at age "
                f"{self.ages[self.grid.oldest]} is "
                f"the mean of the {options.ages_in_mean} ages below it. See the setting 'Oldest age F'."
            )
        self.options = replace(
            options, oldest_age_f=oldest, plus_group_rule=plus, links=links | dict(options.links)
        )

    def _plan(self, observed: set[Cell], notes: list[str]) -> None:
        grid, options = self.grid, self.options
        if not (last := [a for y, a in observed if y == grid.last]):  # as with a biomass index alone
            last = [grid.oldest // 2]
            observed = observed | {(grid.last, last[0])}
        terminal = {
            cell: Rule("stated", (), ("ln F {} age {}".format(*self.place(cell)),)) for cell in observed
        }
        unseen = [(y, a) for y, a in grid.ends if y == grid.last and a < max(last) and a not in last]
        for y, a in grid.ends:
            if (y, a) in unseen:
                terminal[y, a] = self.mean_of(((year, a) for year in range(y - 1, -1, -1)), (y, a))
            elif (y, a) not in observed:
                younger = ((y, b) for b in range(a - 1, -1, -1) if (y, b) not in unseen)
                terminal[y, a] = self.mean_of(younger, (y, a))
        older = range(max(last) + 1, grid.oldest)
        for tied, source in (([a for _, a in unseen], "years before"), (older, "ages below")):
            if tied:
                notes.append(
                    f"The data cannot give F in {self.years[-1]} at age {listed(self.ages[list(tied)])}, "
                    f"so it is the mean of the {options.ages_in_mean} {source}."
                )
        if options.plus_group_rule == choices.SAME_F:
            terminal |= self.same_f_in_plus_group()
        else:
            terminal |= {
                c: Rule("stated", (), ("ln F {} age {}".format(*self.place(c)),)) for c in grid.plus[:1]
            }
        order = sorted(terminal, key=lambda cell: (cell[1] > grid.oldest, cell[0] < grid.last, cell))
        self.estimated = [cell for cell in order if terminal[cell].kind == "stated"]
        self.use(grid.going_back(terminal), [terminal[cell].names[0] for cell in self.estimated])

    def population_parameters(self) -> Parameters:
        own = ln_f_parameters(self.plan.names, [self.rough_f[cell] for cell in self.estimated])
        for i, (y, a) in enumerate(self.estimated if self.options.manual_bounds else ()):
            natural, least = self.natural[y, a], self.catch[y, a]
            if a == self.grid.oldest and y < self.grid.last and self.grid.plus_group:
                least += self.catch[y + 1, a + 1] * np.exp(natural)
            if (least := least * np.exp(natural / 2)) > self.catch[y, a] and a <= self.grid.oldest:
                own.upper[i] = min(own.upper[i], np.log(forward_f(least, self.catch[y, a], natural)))
        return replace(own, start=np.minimum(own.start, own.upper))

    def fixed_links(self) -> dict[str, float]:
        fixed = {}
        for name in (one.survey.name for one in self.surveys if not one.survey.by_age):
            if self.options.links[name] != choices.POWER:
                fixed[f"power {name}"] = 1.0
            if self.options.links[name] == choices.ABSOLUTE:
                fixed[f"ln q {name}"] = 0.0
        return fixed
