"""SAM's joint objective: the equations of one year, used for every year.

The states run year by year: ln N, ln F, and the log values of that year's missing observations.
The equations' parameters are the fixed parameters, a 0, and then the log of every observation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlstam.engine.objective import Array
from xlstam.engine.sparse_laplace import NO_STATE, SparseLaplace, Term
from xlstam.models.sam import equations
from xlstam.models.sam.biology import SamBiology
from xlstam.models.sam.configuration import SamConfiguration
from xlstam.models.sam.equations import Errors, Observer, Structure
from xlstam.models.sam.fleets import Fleet
from xlstam.models.sam.parameters import Layout, f_state_columns, recruitment_periods, takes_power
from xlstam.models.stock import Integers

RECRUITMENT, SURVIVAL, FISHING = "Recruitment process", "Survival process", "F process"
TIE = "Unobserved first cohorts"


@dataclass(frozen=True)
class Part:
    """A term, with the year of each of its uses."""

    name: str
    term: Term
    years: Integers


def structure_of(configuration: SamConfiguration, fleets: Sequence[Fleet]) -> Structure:
    """F states are numbered anew, without gaps."""
    keys = configuration.f_states[[fleet.kind == "catch" for fleet in fleets]]
    states = np.where(keys >= 0, np.searchsorted(np.unique(keys[keys >= 0]), keys), -1)
    return Structure(tuple(map(tuple, states.tolist())), configuration.plus_group[0])


class Joint:
    """A missing observation is a state only if leaving it out would change the result, or `every_gap`."""

    def __init__(
        self, layout: Layout, biology: SamBiology, every_gap: bool = False, tied: bool = False
    ) -> None:
        """`tied` keeps the first year's `loose_ages` near the age below."""
        self.layout, self.biology, self.tied = layout, biology, tied
        self.configuration, self.fleets, self.years = layout.configuration, layout.fleets, layout.years
        self.structure = structure_of(self.configuration, self.fleets)
        self.observers = [self._observer(row) for row in range(len(self.fleets))]
        gaps = [
            ~fleet.seen if every_gap else _needed_gaps(fleet, observer)
            for fleet, observer in zip(self.fleets, self.observers, strict=True)
        ]
        per_year = np.full(len(self.years), self.structure.n_states)
        self.gap_states = []  # for each fleet, [year, age]
        for fleet, missing in zip(self.fleets, gaps, strict=True):
            rows = fleet.years - self.years[0]
            self.gap_states.append(
                np.where(missing, per_year[rows, None] + missing.cumsum(axis=1) - 1, NO_STATE)
            )
            per_year[rows] += missing.sum(axis=1)
        self.ends = per_year.cumsum()  # of each year's states
        starts = self.ends - per_year
        for fleet, states in zip(self.fleets, self.gap_states, strict=True):
            states += np.where(states == NO_STATE, 0, starts[fleet.years - self.years[0], None])
        self.states = starts[:, None] + np.arange(self.structure.n_states)  # [year, state]
        logs = [np.nan_to_num(np.log(fleet.observed)) for fleet in self.fleets]
        self.constants = np.concatenate([[0.0], *(one.ravel() for one in logs)])
        firsts = layout.zero + 1 + np.cumsum([0, *(one.size for one in logs)])
        self.observed_at = [
            first + np.arange(one.size).reshape(one.shape) for first, one in zip(firsts, logs, strict=False)
        ]

    @cached_property
    def parts(self) -> list[Part]:
        parts = [*self.processes(), *(p for row in range(len(self.fleets)) for p in self._observations(row))]
        if self.tied:
            loose = self.loose_ages
            pairs = self.states[0, np.column_stack([np.abs(loose - 1), loose])]
            unused = np.full((len(loose), 1), self.layout.zero), np.zeros((len(loose), 1))
            parts.append(Part(TIE, Term(equations.tie(), pairs, *unused), np.full(len(loose), self.years[0])))
        return parts

    @property
    def loose_ages(self) -> Integers:
        """The columns of the first year's cohorts that nothing observes on their own, and so may vanish."""
        n = self.structure.n_ages
        seen = np.zeros((len(self.years), n), dtype=bool)
        for fleet in (fleet for fleet in self.fleets if fleet.kind != "biomass"):
            seen[np.ix_(fleet.years - self.years[0], self.configuration.columns(fleet))] |= fleet.seen
        if self.structure.plus_group:
            seen[1:, -1] = False
        return np.array([age for age in range(n) if not seen.diagonal(age).any()], dtype=int)

    @cached_property
    def laplace(self) -> SparseLaplace:
        return SparseLaplace(
            [part.term for part in self.parts], int(self.ends[-1]), self.structure.n_states - 1
        )

    def parameters(self, x: Array) -> Array:
        return np.concatenate([x, self.constants])

    def start(self, x: Array, states: Array) -> Array:
        """All states, from those by year: a missing observation starts at its prediction."""
        every = np.zeros(self.ends[-1])
        every[self.states] = states
        for row, positions in enumerate(self.gap_states):
            if (missing := positions != NO_STATE).any():
                every[positions[missing]] = self.describe(row, x, states)[0][missing]
        return every

    def f_by_fleet(self, states: Array) -> Array:
        """[year, catch fleet, age]."""
        each = np.column_stack([np.exp(states[:, self.structure.n_ages :]), np.zeros(len(states))])
        return each[:, np.array(self.structure.f_states)]

    def describe(self, row: int, x: Array, states: Array) -> tuple[Array, Array]:
        """A fleet's log predictions, [year, age]; and by year the matrix that standardises its errors."""
        own = states[self.fleets[row].years - self.years[0]]
        numbers, fishing = own[:, : self.structure.n_ages], self.f_by_fleet(own)
        return self.describe_stock(row, x, self.fleets[row].years, numbers, fishing, self.biology)

    def describe_stock(
        self, row: int, x: Array, years: Integers, log_numbers: Array, fishing: Array, biology: SamBiology
    ) -> tuple[Array, Array]:
        """The same for any stock, in any years."""
        positions, data = self.observation_inputs(row, years, biology)
        function = equations.description(self.structure, self.observers[row]).map(len(years))
        inputs = log_numbers, fishing.reshape(len(years), -1), self.parameters(x)[positions], data
        mean, whitening = (np.array(output).T for output in function(*(values.T for values in inputs)))
        return mean, whitening.reshape(len(years), mean.shape[1], -1)

    def processes(self) -> list[Part]:
        configuration, layout, structure = self.configuration, self.layout, self.structure
        n, later, before, now = structure.n_ages, self.years[1:], self.states[:-1], self.states[1:]

        def part(
            name: str, kernel: equations.Kernel, states: list, parameters: Integers, data: Array
        ) -> Part:
            each = np.broadcast_to(parameters, (len(later), parameters.shape[-1]))
            return Part(name, Term(kernel, np.hstack(states), each, data), later)

        log_sd, form = layout.at("logSdLogN", configuration.numbers_sd), configuration.recruitment
        parents = self.parent_rows
        own = np.tile([log_sd[0], *layout.at("rec_pars", [0, 1])], (len(later), 1))
        if form == "constant mean":
            own[:, 1] = layout.at("rec_pars", recruitment_periods(configuration, later))
        parts = [
            part(
                RECRUITMENT,
                equations.recruitment(structure, form),
                [self.states[parents], now[:, :1]],
                own,
                self.biology.rows(self.years[parents]),
            ),
            part(
                SURVIVAL,
                equations.survival(structure),
                [before, now[:, 1:n]],
                log_sd[1:],
                self.biology.rows(self.years[:-1]),
            ),
        ]
        for row, (numbers, states, parameters) in self.f_walks.items():
            kernel = equations.f_steps(numbers, configuration.f_correlation[row])
            unused = np.zeros((len(later), 1))
            parts.append(part(FISHING, kernel, [before[:, states], now[:, states]], parameters, unused))
        return parts

    @property
    def parent_rows(self) -> Integers:
        """For each year but the first, the row of the year that its recruitment follows from."""
        lag = 1 if self.configuration.recruitment == "random walk" else self.configuration.ages[0]
        return np.maximum(np.arange(1, len(self.years)) - lag, 0)

    @cached_property
    def f_walks(self) -> dict[int, tuple[tuple[int, ...], Integers, Integers]]:
        """By fleet: its F states' numbers, their places in a year, and those of ln sd and atanh rho."""
        configuration, walks = self.configuration, {}
        every = np.unique(configuration.f_states[configuration.f_states >= 0])
        for row, columns in enumerate(f_state_columns(configuration)):
            if len(columns):
                numbers = configuration.f_states[row, columns]
                log_sd = self.layout.at("logSdLogFsta", configuration.f_sd[row, columns])
                rho = self.layout.at("itrans_rho", [self.layout.rho_numbers.get(self.fleets[row].name, -1)])
                places = self.structure.n_ages + np.searchsorted(every, numbers)
                walks[row] = tuple((numbers - numbers[0]).tolist()), places, np.concatenate([log_sd, rho])
        return walks

    def _errors(self, row: int) -> Errors:
        columns = self.configuration.columns(self.fleets[row])
        return Errors(tuple(columns.tolist()), self.configuration.observation_correlation[row])

    def _observer(self, row: int) -> Observer:
        configuration, fleet = self.configuration, self.fleets[row]
        columns, catches = configuration.columns(fleet), self.catch_rows
        if fleet.kind == "summed":
            members = tuple(self._errors(member) for member in catches)
            return Observer("summed", Errors(tuple(columns.tolist()), ""), members=members)
        return Observer(
            configuration.measures[row] if fleet.kind == "biomass" else fleet.kind,
            self._errors(row),
            catches.index(row) if fleet.kind == "catch" else 0,
            fleet.kind == "survey" and configuration.plus_group[row],
            takes_power(configuration, row, fleet) and bool((configuration.power[row, columns] >= 0).any()),
            fleet.kind != "biomass" and bool((configuration.variance_link[row, columns] >= 0).any()),
        )

    @property
    def catch_rows(self) -> list[int]:
        return [row for row, fleet in enumerate(self.fleets) if fleet.kind == "catch"]

    def correlation_at(self, row: int) -> Integers:
        configuration, fleet = self.configuration, self.fleets[row]
        if fleet.kind != "summed" and configuration.observation_correlation[row] == "by distance":
            pairs = configuration.columns(fleet)[:-1]
            return self.layout.at("transfIRARdist", configuration.distances[row, pairs])
        return self.layout.at("sigmaObsParUS", self.layout.root_numbers.get(fleet.name, []))

    def table_at(self, vector: str, field: str, row: int) -> Integers:
        """Where the parameter of each of a fleet's ages is."""
        keys = getattr(self.configuration, field)[row, self.configuration.columns(self.fleets[row])]
        return self.layout.at(vector, keys)

    def shift_at(self, row: int, years: Integers) -> Integers:
        """Where each cell's ln q is or, for a catch, its ln scale."""
        configuration, fleet = self.configuration, self.fleets[row]
        if fleet.kind != "catch":
            return np.tile(self.table_at("logFpar", "catchability", row), (len(years), 1))
        shift = np.full((len(years), len(fleet.ages)), self.layout.zero)
        for year, keys in zip(configuration.scaled_years, configuration.catch_scales, strict=True):
            shift[years == year] = self.layout.at("logScale", keys[configuration.columns(fleet)])
        return shift

    def observation_inputs(self, row: int, years: Integers, biology: SamBiology) -> tuple[Integers, Array]:
        """Where a fleet's parameters are in each of these years, and its data: see equations.Observation."""
        configuration, fleet, zero = self.configuration, self.fleets[row], self.layout.zero
        shape, own = (len(years), len(fleet.ages)), np.isin(years, fleet.years)
        observed, weights, included = np.full(shape, zero), np.full(shape, np.nan), np.zeros(shape)
        rows = np.searchsorted(fleet.years, years[own])
        observed[own], weights[own] = self.observed_at[row][rows], fleet.weights[rows]
        included[own] = (fleet.seen | (self.gap_states[row] != NO_STATE))[rows]
        log_sd = np.tile(self.table_at("logSdLogObs", "observation_sd", row), (len(years), 1))
        weighting = np.nan_to_num(np.log(weights)) / -2
        if configuration.weights_are[row] == "variances":
            log_sd, weighting = np.where(np.isnan(weights), log_sd, zero), -weighting
        linked = configuration.variance_link[row, configuration.columns(fleet)] >= 0
        by_age = [self.table_at("predVarObs", "variance_link", row), self.correlation_at(row)]
        for member in self.catch_rows if fleet.kind == "summed" else ():
            by_age += [self.table_at("logSdLogObs", "observation_sd", member), self.correlation_at(member)]
        positions = [
            observed,
            self.shift_at(row, years),
            np.tile(self.table_at("logQpow", "power", row), (len(years), 1)),
            log_sd,
            np.tile(np.concatenate(by_age), (len(years), 1)),
        ]
        time = np.full((len(years), 1), fleet.time)
        data = [included, weighting, linked & np.isnan(weights), time, biology.rows(years, fleets=True)]
        return np.hstack(positions), np.hstack(data)

    def _observations(self, row: int) -> list[Part]:
        """Years with gaps have a kernel of their own, which is the slower."""
        fleet, gaps = self.fleets[row], self.gap_states[row]
        positions, data = self.observation_inputs(row, fleet.years, self.biology)
        states, gappy = self.states[fleet.years - self.years[0]], (gaps != NO_STATE).any(axis=1)
        parts = []
        for has_gaps, rows in ((False, ~gappy & fleet.seen.any(axis=1)), (True, gappy)):
            if rows.any():
                kernel = equations.observation(self.structure, self.observers[row], has_gaps)
                own = np.hstack([states, gaps]) if has_gaps else states
                parts.append(
                    Part(fleet.name, Term(kernel, own[rows], positions[rows], data[rows]), fleet.years[rows])
                )
        return parts


def _needed_gaps(fleet: Fleet, observer: Observer) -> np.ndarray:
    """Those whose variance follows the states, and those that a later age's error is correlated with."""
    if observer.linked or observer.members:
        return ~fleet.seen
    if observer.errors.correlation == "independent":
        return np.zeros_like(fleet.seen)
    return ~fleet.seen & (fleet.seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
