"""SAM: numbers and F at age are random states, which the Laplace approximation integrates out."""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from xlstam.engine.minimise import Minimum
from xlstam.engine.objective import Array
from xlstam.engine.sparse_laplace import Mode
from xlstam.errors import DataError, NotApplicable
from xlstam.models.interface import Doubt, Fit, Model
from xlstam.models.parameters import Parameters, Restriction
from xlstam.models.sam import doubts, simulate
from xlstam.models.sam.biology import sam_biology
from xlstam.models.sam.configuration import SamConfiguration
from xlstam.models.sam.fit import SamFit
from xlstam.models.sam.fleets import CATCH, CatchFleet, Fleet, Weights, fleets_of
from xlstam.models.sam.joint import Joint
from xlstam.models.sam.parameters import BREAKPOINT, Layout
from xlstam.models.sam.search import Marginal, Search
from xlstam.models.sam.setup import FEWEST_YEARS, configured
from xlstam.models.sam.start import Anchor, level_states, recruitment_start
from xlstam.models.sam.stock import dynamics_of, ends_with_catch, stock_at_age, through_assessment_year
from xlstam.models.source import OWN_LIKELIHOOD, Observations, Source
from xlstam.models.stock import StockAtAge
from xlstam.models.stock_data import StockData

_COMPILED = ("joint", "_modes")  # they do not pickle, and belong to one set of data
_ROUGHLY = 1.0  # g'H⁻¹g at which a search for starting values stops


class Sam(Model):
    """Without a configuration it has SAM's defaults. Restrictions also take SAM's names, as 'logFpar[0]'.

    With `catch_fleets`, the catch in `data` is used only in the years before theirs begin.
    """

    name = "SAM"
    draws_replicates = True
    tied = False  # as in Joint

    def __init__(
        self,
        data: StockData,
        configuration: SamConfiguration | None = None,
        *,
        catch_fleets: Sequence[CatchFleet] = (),
        weights: Weights | None = None,
        restrictions: Collection[Restriction] = (),
    ) -> None:
        notes: list[str] = []
        self.data, self.title = data, data.name
        configuration, fleets = configured(data, fleets_of(data, catch_fleets, weights), configuration, notes)
        self.biology = sam_biology(data, catch_fleets, fleets, configuration)
        self.notes = (*notes, *self.biology.notes)
        self.anchor: Anchor | None = None
        self.restrictions: tuple[Restriction, ...] = ()
        self._lay_out(configuration, fleets)
        self.restrictions = self._renamed(restrictions)
        self.parameters = self.parameters.restricted(self.restrictions)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _COMPILED}

    def _lay_out(self, configuration: SamConfiguration, fleets: Sequence[Fleet]) -> None:
        self.configuration, self.fleets = configuration.of_fleets([one.name for one in fleets]), tuple(fleets)
        self.years = np.arange(self.biology.first_year, max(fleet.years[-1] for fleet in fleets) + 1)
        self.layout = Layout(self.configuration, self.fleets, self.years)
        own = self.layout.parameters
        self.parameters = own.restricted([one for one in self.restrictions if own.knows(one.parameter)])
        self.sources = tuple(self._source(row) for row in range(len(fleets)))

    def _source(self, row: int) -> Source:
        fleet, configuration = self.fleets[row], self.configuration
        columns: list[int | str] = ["Index"] if fleet.kind == "biomass" else fleet.ages.tolist()
        oldest = fleet.ages[-1] == configuration.ages[-1]
        if (
            configuration.plus_group[0]
            if oldest
            else fleet.kind == "survey" and configuration.plus_group[row]
        ):
            columns[-1] = f"{columns[-1]}+"
        kind = "catch" if fleet.kind == "summed" else fleet.kind
        return Source(fleet.name, kind, fleet.years, tuple(columns), fleet.observed, OWN_LIKELIHOOD)

    def _renamed(self, restrictions: Collection[Restriction]) -> tuple[Restriction, ...]:
        names = {_plain(slot.sam_name): slot.name for slot in self.layout.slots}
        return tuple(
            replace(one, parameter=names.get(_plain(one.parameter), one.parameter)) for one in restrictions
        )

    def _with(self, fleets: Sequence[Fleet], configuration: SamConfiguration | None = None) -> "Sam":
        other = copy(self)
        other._lay_out(configuration or self.configuration, fleets)
        return other

    @cached_property
    def joint(self) -> Joint:
        return Joint(self.layout, self.biology, tied=self.tied)

    def objective(self, observed: Observations | None = None) -> Marginal:
        if observed:
            return self.given(observed).objective()
        states = level_states(self.joint) if self.anchor is None else self.anchor.states_for(self.joint)
        start = self.joint.start(self.parameters.start, states)
        return Marginal(self.joint, start, self.parameters.lower < self.parameters.upper)

    @cached_property
    def _modes(self) -> dict[bytes, Mode | None]:
        return {}

    def mode(self, x: Array) -> Mode | None:
        """The states that go with these parameters. After a fit, they are sought from its own."""
        if x.tobytes() not in self._modes:
            self._modes.clear()
            self._modes[x.tobytes()] = self.objective().mode(x)
        return self._modes[x.tobytes()]

    def states(self, x: Array) -> Array:
        """[model year, state]: ln N at each age, then ln F of each F state."""
        mode = self.mode(x)
        return level_states(self.joint) if mode is None else mode.states[self.joint.states]

    def fit(self, start: Array | None = None, restrictions: Collection[Restriction] = ()) -> SamFit:
        fit = self._fit(start, restrictions)
        if not (fit and fit.converged) and len(self.joint.loose_ages) and not self.tied:
            other = copy(self)
            other.tied, other.notes = True, (doubts.tie_note(self.joint), *self.notes)
            again = other._fit(start, restrictions)
            fit = again if fit is None or (again and again.converged) else fit
        if fit is None:
            raise DataError(doubts.no_minimum(self.joint), CATCH)
        return fit

    def _fit(self, start: Array | None, restrictions: Collection[Restriction]) -> SamFit | None:
        """None if the states have no minimum at the starting values."""
        bounds, model = self.parameters.restricted(self._renamed(restrictions)), copy(self)
        vars(model)["joint"] = self.joint
        if start is None or self.anchor is None:
            model.anchor = None
            start = model._start(bounds) if start is None else start
        inverse = model.anchor.inverse_for(bounds.names) if model.anchor else None
        search, minimum = model._search(start, bounds, inverse)
        if (mode := search.marginal.mode(minimum.x)) is None:
            return None
        model.anchor = Anchor(mode.states[self.joint.states], bounds.names, search.inverse)
        model._modes[minimum.x.tobytes()] = mode
        reasons = doubts.ran_off(self.layout, minimum, bounds)
        pinned = np.isin(np.arange(len(minimum.x)), list(reasons))
        fixed = replace(bounds, upper=np.where(pinned, bounds.lower, bounds.upper))
        judged = model.judge(minimum, fixed, search.hessian)
        warnings = (*doubts.held_warnings(self.layout, reasons), *judged.warnings)
        sensitivities = search.marginal.sensitivities
        return SamFit(
            model, minimum, bounds, judged.inverse_hessian, judged.converged, warnings, sensitivities
        )

    def _search(self, start: Array, bounds: Parameters, inverse: Array | None) -> tuple[Search, Minimum]:
        """A hockey stick's breakpoint is held unless it settles: the objective jumps as years pass it."""
        corner = np.array([slot.name == BREAKPOINT for slot in self.layout.slots]) & (
            bounds.lower < bounds.upper
        )
        first = replace(
            bounds, lower=np.where(corner, start, bounds.lower), upper=np.where(corner, start, bounds.upper)
        )
        search = Search(self.objective(), start, first, inverse)
        minimum = search.minimum()
        if corner.any():
            marginal = Marginal(self.joint, search.marginal.states, bounds.lower < bounds.upper)
            freed = Search(marginal, minimum.x, bounds, search.inverse)
            if (lower := freed.minimum(patience=1)).converged:
                return freed, lower
        return search, minimum

    def _start(self, bounds: Parameters) -> Array:
        """A stock-recruit curve starts from a rough fit with a random walk, which also sets the anchor."""
        start, own = bounds.start.copy(), self.layout.at("rec_pars", [0, 1])
        if self.configuration.recruitment in ("random walk", "constant mean"):
            return start
        untouched = start[own] == self.layout.parameters.start[own]
        if not untouched.any():
            return start
        walk = self._with(self.fleets, replace(self.configuration, recruitment="random walk"))
        rough = Search(walk.objective(), walk.parameters.start, walk.parameters, None)
        if np.isfinite(rough.value):
            rough.approach(_ROUGHLY)
            self.anchor = Anchor(rough.marginal.states[walk.joint.states], walk.parameters.names)
            walk.anchor = self.anchor
            start[np.isin(bounds.names, walk.parameters.names)] = rough.x
            series = walk.stocks(rough.x)[0].series()
            ssb, recruits = series["ssb"][self.joint.parent_rows], series["recruitment"][1 : len(self.years)]
            start[own[untouched]] = recruitment_start(self.configuration.recruitment, ssb, recruits)[
                untouched
            ]
        return start

    def refit(self, fit: Fit, observed: Observations, start: Array | None = None) -> Minimum:
        start = fit.x if start is None else start
        model = self.given(observed) if observed else self
        return model._search(start, fit.bounds, fit.inverse_hessian)[1]

    def components(self, x: Array) -> dict[str, float]:
        """The joint objective's parts, and what integrating over the states adds to it."""
        if (mode := self.mode(x)) is None:
            return {}
        parts = dict.fromkeys((fleet.name for fleet in self.fleets), 0.0)
        for part, value in zip(self.joint.parts, mode.terms.tolist(), strict=True):
            parts[part.name] = parts.get(part.name, 0.0) + value
        return parts | {"Integration": mode.value - mode.joint}

    def fitted(self, x: Array) -> dict[str, Array]:
        states = self.states(x)
        return {
            one.name: np.exp(self.joint.describe(row, x, states)[0]) for row, one in enumerate(self.fleets)
        }

    def error_sd(self, x: Array) -> dict[str, Array]:
        states = self.states(x)
        return {
            fleet.name: np.linalg.norm(np.linalg.inv(self.joint.describe(row, x, states)[1]), axis=2)
            for row, fleet in enumerate(self.fleets)
        }

    def stocks(self, x: Array) -> tuple[StockAtAge, ...]:
        states = through_assessment_year(self.joint, self.states(x))
        return (stock_at_age(self.title, self.joint, states, dynamics_of(self.joint, x)),)

    def observed_catch(self) -> dict[str, Array]:
        return {self.title: simulate.observed_yield(self.joint)[: self._catch_years]}

    @property
    def _catch_years(self) -> int:
        return len(self.years) if ends_with_catch(self.joint) else len(self.years) - 1

    def doubts(self, fit: Fit) -> tuple[Doubt, ...]:
        reasons = doubts.ran_off(self.layout, fit.minimum, fit.bounds)
        return doubts.sam_doubts(self.joint, reasons, dynamics_of(self.joint, fit.x).numbers_sd)

    def to_flatten_selectivity(self, age: int) -> str:
        return (
            f"In the SAM configuration, let ages from {age} share a number in 'F states' and 'Catchability'."
        )

    def standardised_residuals(self, fit: Fit) -> dict[str, Array]:
        return _own(fit).one_step_residuals

    def drawn_replicate(self, fit: Fit, random: np.random.Generator) -> tuple[Array, tuple[StockAtAge, ...]]:
        x, stock = _own(fit).drawn(random)
        return x, (stock,)

    def simulate(self, fit: Fit, random: np.random.Generator) -> dict[str, Array]:
        return simulate.observations(self.joint, fit.x, self.states(fit.x), random)

    def simulated(
        self, fit: Fit, random: np.random.Generator
    ) -> tuple[dict[str, Array], tuple[StockAtAge, ...]]:
        """The truth is a draw of the states given the data: near the stock, and as rough as its noise."""
        distribution = _own(fit).distribution
        states = distribution.draw(random, parameters=False)[1]
        truth = stock_at_age(self.title, self.joint, states, distribution.dynamics)
        return simulate.observations(self.joint, fit.x, states, random), (truth,)

    def given(self, observed: Observations) -> "Sam":
        return self._with(
            [replace(one, observed=observed.get(one.name, one.observed)) for one in self.fleets]
        )

    def without(self, sources: Collection[str] = (), after: int | None = None) -> "Sam":
        """Each fleet loses as many years as the catches do, counted from its own last."""
        peel = 0 if after is None else int(self.years[self._catch_years - 1]) - after
        fleets = [
            one.part(one.years <= one.years[-1] - peel) for one in self.fleets if one.name not in sources
        ]
        fleets = [fleet for fleet in fleets if fleet.seen.any()]
        catches = {fleet.name for fleet in self.fleets if fleet.kind == "catch"}
        if catches & set(sources):
            raise NotApplicable("SAM cannot do without the catches.")
        if catches - {fleet.name for fleet in fleets} or self._catch_years - peel < FEWEST_YEARS:
            raise DataError("too few years are left.", CATCH)
        return self._with(fleets)

    def with_mortality(self, multiplier: float) -> "Sam":
        other = copy(self)
        other.biology = self.biology.with_mortality(multiplier)
        return other

    def expected(self, x: Array, stocks: Sequence[StockAtAge]) -> dict[str, Array]:
        return simulate.expected(self.joint, x, self.states(x), stocks[0])

    def extended(self, observed: Observations, last_year: int) -> "Sam":
        years = np.arange(self.years[0], last_year + 2)
        return self._with([simulate.extended(one, years, observed.get(one.name)) for one in self.fleets])


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def _own(fit: Fit) -> SamFit:
    assert isinstance(fit, SamFit)
    return fit
