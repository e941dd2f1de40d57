"""SAM's fixed parameters: those of the configuration that some observation or year bears on."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.parameters import Parameters
from xlstam.models.sam.configuration import SamConfiguration
from xlstam.models.sam.fleets import Fleet
from xlstam.models.stock import Integers

START_LOG_F = -1.5
BREAKPOINT = "ln SSB breakpoint"
_ABOVE_CATCH = 1.5  # where ln N starts, from the mean log catch


class Kind(NamedTuple):
    """One of SAM's parameter vectors. Its bounds stand for infinity: a variance of 0, a correlation of 1."""

    start: float
    curvature: float  # of the objective, roughly, for each value that bears on a parameter
    lower: float = -np.inf
    upper: float = np.inf
    far_below: float = -np.inf  # past these, a parameter may be on its way to the bound
    far_above: float = np.inf


_SD = {"lower": -9.0, "far_below": -4.0}
KINDS = {
    "logFpar": Kind(0.0, 2.0),
    "logQpow": Kind(0.0, 200.0),
    "logSdLogFsta": Kind(-0.7, 0.4, **_SD),
    "logSdLogN": Kind(-0.35, 0.5, **_SD),
    "logSdLogObs": Kind(-0.35, 1.0, **_SD),
    "transfIRARdist": Kind(0.05, 0.2, -12.0, 3.5, -7.0, 2.0),
    "sigmaObsParUS": Kind(0.0, 0.5, -10.0, 10.0),
    "rec_pars": Kind(0.0, 1.0),
    "itrans_rho": Kind(0.5, 0.1, -7.0, 7.0, -3.5, 3.5),
    "logScale": Kind(0.0, 10.0),
    "predVarObs": Kind(0.0, 25.0, lower=-12.0, far_below=-5.0),
}
_RECRUITMENT_NAMES = {
    "Ricker": ("ln recruitment slope", "ln density dependence"),
    "Beverton-Holt": ("ln recruitment slope", "ln density dependence"),
    "hockey stick": ("ln recruitment plateau", BREAKPOINT),
}


@dataclass(frozen=True)
class Slot:
    vector: str  # as SAM calls it
    number: int
    name: str
    count: int  # of the values that bear on it
    start: float

    @property
    def sam_name(self) -> str:
        return f"{self.vector}[{self.number}]"


class Layout:
    """A parameter that nothing bears on is left out, and its place is that of a constant 0 after the rest."""

    def __init__(self, configuration: SamConfiguration, fleets: Sequence[Fleet], years: Integers) -> None:
        self.configuration, self.fleets, self.years = configuration, fleets, years
        catches = [np.log(one.observed[one.seen]) for one in fleets if one.kind in ("catch", "summed")]
        self.start_log_numbers = float(np.concatenate(catches).mean()) + _ABOVE_CATCH
        self.slots: list[Slot] = []
        self.rho_numbers: dict[str, int] = {}  # by fleet
        self.root_numbers: dict[str, Integers] = {}
        self._observations()
        self._processes()
        self._catch_scales()
        self.slots.sort(key=lambda slot: list(KINDS).index(slot.vector))
        self._positions = {(slot.vector, slot.number): i for i, slot in enumerate(self.slots)}

    @property
    def zero(self) -> int:
        return len(self.slots)

    def at(self, vector: str, numbers: Integers | Sequence[int]) -> Integers:
        found = [self._positions.get((vector, number), self.zero) for number in np.ravel(numbers).tolist()]
        return np.array(found, dtype=int).reshape(np.shape(numbers))

    def of_kind(self, field: str) -> Array:
        return np.array([getattr(KINDS[slot.vector], field) for slot in self.slots])

    @property
    def parameters(self) -> Parameters:
        names, start = tuple(slot.name for slot in self.slots), np.array([s.start for s in self.slots])
        return Parameters(names, start, self.of_kind("lower"), self.of_kind("upper"))

    @property
    def rough_variances(self) -> Array:
        return 1 / np.maximum(self.of_kind("curvature") * [slot.count for slot in self.slots], 1.0)

    def _add(self, vector: str, number: int, name: str, count: int, start: float | None = None) -> None:
        if count:
            start = KINDS[vector].start if start is None else start
            self.slots.append(Slot(vector, int(number), name, int(count), start))

    def _add_table(
        self, vector: str, name: str, keys: Integers, counts: Integers, pairs: bool = False
    ) -> None:
        """`counts` is like `keys`, and -1 outside each fleet's ages."""
        for number in np.unique(keys[(keys >= 0) & (counts > 0)]):
            where, places = (keys == number) & (counts >= 0), []
            for fleet, columns in zip(self.fleets, where, strict=True):
                ages = self.configuration.ages[columns]
                if columns.any():
                    span = f"from {_ages(ages)}" if pairs else _ages(ages)
                    places.append(fleet.name if fleet.kind == "biomass" else f"{fleet.name} {span}")
            start = self._start_catchability(where) if vector == "logFpar" else None
            self._add(vector, number, f"{name} {' & '.join(places)}", counts[where].sum(), start)

    def _start_catchability(self, where: np.ndarray) -> float:
        logs = [
            np.log(fleet.observed[:, columns[self.configuration.columns(fleet)]]).ravel()
            for fleet, columns in zip(self.fleets, where, strict=True)
        ]
        return float(np.nanmean(np.concatenate(logs))) - self.start_log_numbers

    def _observations(self) -> None:
        configuration = self.configuration
        counts = {
            name: np.full(configuration.power.shape, -1) for name in ("q", "power", "sd", "link", "pair")
        }
        summed = sum(len(fleet.years) for fleet in self.fleets if fleet.kind == "summed")
        for row, fleet in enumerate(self.fleets):
            if fleet.kind == "summed":
                continue
            columns, seen = configuration.columns(fleet), fleet.seen
            unweighted = seen & np.isnan(fleet.weights)
            with_sd = unweighted if configuration.weights_are[row] == "variances" else seen
            counts["sd"][row, columns] = with_sd.sum(axis=0) + (summed if fleet.kind == "catch" else 0)
            if fleet.kind != "catch":
                counts["q"][row, columns] = seen.sum(axis=0)
            if takes_power(configuration, row, fleet):
                counts["power"][row, columns] = seen.sum(axis=0)
            if fleet.kind != "biomass":
                counts["link"][row, columns] = unweighted.sum(axis=0)
            if configuration.observation_correlation[row] == "by distance":
                younger, older = seen.cumsum(axis=1) > 0, seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
                counts["pair"][row, columns[:-1]] = (younger[:, :-1] & older[:, 1:]).sum(axis=0)
            elif configuration.observation_correlation[row] == "unstructured":
                self._unstructured(fleet)
        self._add_table("logFpar", "ln q", configuration.catchability, counts["q"])
        self._add_table("logQpow", "ln power", configuration.power, counts["power"])
        self._add_table("logSdLogObs", "ln sd", configuration.observation_sd, counts["sd"])
        self._add_table("transfIRARdist", "ln distance", configuration.distances, counts["pair"], pairs=True)
        self._add_table("predVarObs", "ln variance link", configuration.variance_link, counts["link"])

    def _unstructured(self, fleet: Fleet) -> None:
        first = sum(map(len, self.root_numbers.values()))
        older, younger = np.tril_indices(len(fleet.ages), -1)
        self.root_numbers[fleet.name] = first + np.arange(len(older))
        for number, (i, j) in enumerate(zip(older, younger, strict=True), first):
            name = f"correlation term {fleet.name} ages {fleet.ages[j]} and {fleet.ages[i]}"
            self._add("sigmaObsParUS", number, name, (fleet.seen[:, i] & fleet.seen[:, j]).sum())

    def _processes(self) -> None:
        configuration, steps = self.configuration, len(self.years) - 1
        counts = np.full(configuration.f_sd.shape, -1)
        for row, columns in enumerate(f_state_columns(configuration)):
            fleet, states = self.fleets[row], configuration.f_states[row]
            counts[row, (states >= 0) & (configuration.f_sd[row] >= 0)] = 0
            counts[row, columns] = steps
            if fleet.kind == "catch" and configuration.f_correlation[row] != "independent":
                number = self.rho_numbers[fleet.name] = len(self.rho_numbers)
                self._add("itrans_rho", number, f"atanh rho F {fleet.name}", steps * max(len(columns) - 1, 0))
        self._add_table("logSdLogFsta", "ln sd F", configuration.f_sd, counts)
        for number in np.unique(configuration.numbers_sd):
            ages = configuration.ages[configuration.numbers_sd == number]
            self._add("logSdLogN", number, f"ln sd N {_ages(ages)}", steps * len(ages))
        for number, name in enumerate(_RECRUITMENT_NAMES.get(configuration.recruitment, ())):
            self._add("rec_pars", number, name, steps)
        if configuration.recruitment == "constant mean":
            breaks = [f"{year:g}" for year in sorted(configuration.recruitment_breaks)]
            periods = [*(f" to {year}" for year in breaks), f" after {breaks[-1]}" if breaks else ""]
            years = np.bincount(recruitment_periods(configuration, self.years[1:]), minlength=len(periods))
            for number, period in enumerate(periods):
                name = f"ln mean recruitment{period}"
                self._add("rec_pars", number, name, years[number], self.start_log_numbers)

    def _catch_scales(self) -> None:
        configuration = self.configuration
        keys, years = configuration.catch_scales, np.array(configuration.scaled_years)
        counts = np.zeros(keys.shape, dtype=int)
        for fleet in (fleet for fleet in self.fleets if fleet.kind == "catch"):
            for row, year in enumerate(years):
                counts[row, configuration.columns(fleet)] += fleet.seen[fleet.years == year].sum(axis=0)
        for number in np.unique(keys[keys >= 0]):
            where = keys == number
            name = f"ln catch scale {_runs(np.sort(years[where.any(axis=1)]))}"
            if not where.any(axis=0).all():
                name += f" {_ages(configuration.ages[where.any(axis=0)])}"
            if any(slot.name == name for slot in self.slots):
                name += f" number {number}"
            self._add("logScale", number, name, counts[where].sum())


def takes_power(configuration: SamConfiguration, row: int, fleet: Fleet) -> bool:
    if fleet.kind == "biomass":
        return configuration.measures[row] in ("spawning biomass", "exploitable biomass")
    return fleet.kind == "survey"


def f_state_columns(configuration: SamConfiguration) -> list[Integers]:
    """For each fleet, the youngest age of each of its F states. A shared state is the first fleet's."""
    taken, columns = {-1}, []
    for states in configuration.f_states:
        numbers, youngest = np.unique(states, return_index=True)
        columns.append(youngest[~np.isin(numbers, list(taken))])
        taken.update(numbers.tolist())
    return columns


def recruitment_periods(configuration: SamConfiguration, years: Integers) -> Integers:
    return np.searchsorted(np.sort(configuration.recruitment_breaks), years)


def _ages(ages: Integers) -> str:
    return f"age {ages[0]}" if len(ages) == 1 else f"ages {_runs(ages)}"


def _runs(values: Integers) -> str:
    """1, 2, 3 and 5 as '1-3, 5'."""
    runs = [[v for _, v in run] for _, run in groupby(enumerate(values.tolist()), lambda p: p[1] - p[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
