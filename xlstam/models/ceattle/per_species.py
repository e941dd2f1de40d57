"""One species beyond the hindcast: spawners per recruit, the stock without fishing, and its path ahead.

Every array's first axis runs over versions of the fit. They may be complex: see results.py.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.ceattle.algebra import SMALL, floored_array
from xlstam.models.ceattle.data import CeattleData, Form, Role
from xlstam.models.ceattle.equations import Quantities
from xlstam.models.ceattle.options import CeattleOptions, of_species
from xlstam.models.ceattle.population import ageing

HIGHEST_F = 10.0
Policy = Callable[[int, Array], Array]  # F in a year of the projection, from the SSB of the year before


@dataclass(frozen=True)
class Path:
    """[version, year] over the projection's years."""

    f: Array
    ssb: Array
    biomass: Array
    catch: Array
    recruits: Array
    mean_numbers: Array  # [version, year, column]
    predation: Array  # likewise: the M2 that it suffered


class Stock:
    """One species at the end of the hindcast."""

    def __init__(self, data: CeattleData, options: CeattleOptions, i: int, found: Quantities) -> None:
        self.data, self.options, self.i, self.found = data, options, i, found
        self.species, self.older = data.species[i], ageing(data.species[i]).T
        self.numbers, self.m1 = found["numbers"][i], found["M1"][i][:, 0]
        self.mean_recruits = found["recruits"][i][..., 0].mean(axis=1)
        self.last_ssb = found["ssb"][i][:, -1, 0]
        fisheries = data.fleets_of(i, Role.Fishery)
        shares = np.array([[data.fleets[f].projected_share] for f in fisheries]).reshape(-1, 1)
        if not shares.any():  # so that reference points exist without proj_F_prop
            effort = np.array([found["F"][f][..., 0] for f in fisheries]).reshape(
                len(fisheries), *self.numbers.shape[:2]
            )
            recent = effort[..., np.flatnonzero(effort.any(axis=(0, 1)))[-1:]].sum(axis=-1)
            shares = recent / np.maximum(recent.sum(axis=0), 1e-300)
        self.patterns = {
            f: share[:, None, None] * found["selectivity"][f]
            for f, share in zip(fisheries, shares, strict=True)
        }
        pattern = sum(self.patterns.values(), np.zeros_like(self.numbers[:, :1]))
        self.pattern = np.broadcast_to(pattern, self.numbers.shape)  # [version, year, column]

    def setting(self, name: str) -> float:
        return of_species(getattr(self.options.rule, name), self.i)

    def last_survivors(self) -> Array:
        """Without predation."""
        found = self.found
        fishing = sum(found["F"][f][:, -1] * found["selectivity"][f][:, -1] for f in self.patterns)
        return self.numbers[:, -1] * np.exp(-self.m1 - fishing)

    def spawners_per_recruit(self, f: Array | float) -> tuple[Array, Array]:
        """And their slope against F."""
        species, ages = self.species, len(self.species.ages)
        natural = self.m1 + (self.found["M2"][self.i][:, -1] if self.options.predation else 0.0)
        pattern = self.pattern[:, -1, :ages]
        total = natural[:, :ages] + np.reshape(f, (-1, 1)) * pattern

        def until_spawning(rate: Array) -> Array:
            return rate.cumsum(axis=1) - rate + rate * species.spawn_month / 12

        alive, exposure = np.exp(-until_spawning(total)), until_spawning(pattern)
        staying = np.exp(-total[:, -1])
        alive[:, -1] /= 1 - staying
        exposure[:, -1] += pattern[:, -1] * staying / (1 - staying)
        output = species.spawning_weights[-1, :ages] * species.maturity * species.female_share
        return alive @ output, -(alive * exposure) @ output

    def f_leaving(self, share: float) -> Array:
        """The F that leaves this share of the unfished spawners per recruit; NaN if none does.

        Their logarithm is convex in F, so Newton's steps from 0 close in from below.
        """
        f, goal = np.zeros_like(self.last_ssb), share * self.spawners_per_recruit(0.0)[0]
        for _ in range(100):
            spawners, slope = self.spawners_per_recruit(f)
            step = np.log(goal / spawners) * spawners / slope
            f = f + step
            if not f.real.max() < 10 * HIGHEST_F:
                break
            if np.abs(step.real).max() < 1e-13:
                return f
        return f * np.nan

    def _next(self, survivors: Array, recruits: Array) -> Array:
        return survivors @ self.older + recruits[:, None] * self.species.recruit_share

    def _ssb(self, numbers: Array, total: Array, row: int = -1) -> Array:
        if self.species.spawn_month:
            numbers = numbers * np.exp(total * (-self.species.spawn_month / 12))
        return numbers @ self.species.spawning_output[row]

    def rerun(
        self, f: Array | float, dynamic: bool = False, predation: Array | None = None
    ) -> tuple[Array, Array]:
        """SSB and biomass from the fitted first year to the projection's end, at a constant F.

        Recruitment is the mean and weights are the last year's, or with `dynamic` both are each year's own.
        `predation` is M2 in all those years.
        """
        numbers, count, ssb, biomass = self.numbers[:, 0], len(self.data.years), [], []
        for year in range(self.data.projection_year - self.data.first_year + 1):
            row = min(year, count - 1)
            total = self.m1 + np.reshape(f, (-1, 1)) * self.pattern[:, row]
            if predation is not None:
                total = total + predation[:, year]
            ssb.append(self._ssb(numbers, total, row if dynamic else -1))
            biomass.append(numbers @ self.species.weights[row if dynamic else -1])
            fitted = dynamic and year + 1 < count
            recruits = self.found["recruits"][self.i][:, year + 1, 0] if fitted else self.mean_recruits
            numbers = self._next(numbers * np.exp(-total), recruits)
        return np.stack(ssb, axis=1), np.stack(biomass, axis=1)

    def project(self, survivors: Array, recruits: Array, predation: Array, policy: Policy) -> Path:
        data, species, ssb, rows = self.data, self.species, self.last_ssb, []
        fishing = {
            f: pattern[:, -1]
            for f, pattern in self.patterns.items()
            if self.options.intended or data.fleets[f].selectivity.form != Form.Fixed
        }
        pattern = sum(fishing.values(), np.zeros_like(self.m1))
        landed = sum((one * data.fleets[f].weights[-1] for f, one in fishing.items()), np.zeros_like(self.m1))
        for year in range(predation.shape[1]):
            if species.given_numbers is None:
                numbers = self._next(survivors, recruits)
            else:
                numbers = self.found["scalar"][self.i][:, 0] * species.given_numbers[len(data.years) + year]
            if numbers.real.min() < SMALL:
                numbers = floored_array(numbers)
            f = policy(year, ssb) + np.zeros_like(ssb)
            f[np.isnan(f)] = 0.0
            total = self.m1 + predation[:, year] + f[:, None] * pattern
            ssb, survivors = self._ssb(numbers, total), numbers * np.exp(-total)
            mean_numbers = (numbers - survivors) / total
            catch = f * np.einsum("vc,vc->v", mean_numbers, landed)
            entering = numbers[:, :: len(species.ages)].sum(axis=1)
            rows.append((f, ssb, numbers @ species.weights[-1], catch, entering, mean_numbers))
        f, ssb, biomass, catch, entering, mean_numbers = (
            np.stack(one, axis=1) for one in zip(*rows, strict=True)
        )
        return Path(f, ssb, biomass, catch, entering, mean_numbers, predation)
