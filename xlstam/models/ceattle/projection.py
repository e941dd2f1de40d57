"""Reference points, harvest rules and the projection, for many parameter vectors at once.

Every array's first axis runs over those vectors, which is how the results get standard errors.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array, Compiled
from xlstam.models.ceattle.algebra import floored_array
from xlstam.models.ceattle.data import CeattleData, Form, Role
from xlstam.models.ceattle.equations import Quantities
from xlstam.models.ceattle.options import CeattleOptions, of_species
from xlstam.models.ceattle.population import ageing
from xlstam.models.ceattle.predation import FoodWeb, Suitability
from xlstam.models.roots import last_above
from xlstam.models.stock import caught_fraction

NEEDED = ("numbers", "recruits", "ssb", "selectivity", "F", "F at age", "M1", "M2 in Z", "M2", "passes")
HIGHEST_F = 10.0
Policy = Callable[[Array], Array]  # F from the SSB of the year before


@dataclass(frozen=True)
class Path:
    """[vector, year] over the projection's years."""

    f: Array
    ssb: Array
    biomass: Array
    catch: Array
    recruits: Array
    mean_numbers: Array  # [vector, year, column]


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
        self.pattern = sum(self.patterns.values(), np.zeros_like(self.numbers))  # [vector, year, column]

    def setting(self, name: str) -> float:
        return of_species(getattr(self.options.rule, name), self.i)

    def spawners_per_recruit(self, f: Array | float) -> Array:
        species, ages = self.species, len(self.species.ages)
        natural = self.m1 + (self.found["M2"][self.i][:, -1] if self.options.predation else 0.0)
        total = (natural + np.reshape(f, (-1, 1)) * self.pattern[:, -1])[:, :ages]
        alive = np.exp(total - total.cumsum(axis=1) - total * species.spawn_month / 12)
        alive[:, -1] /= -np.expm1(-total[:, -1])
        return alive @ (species.spawning_weights[-1, :ages] * species.maturity * species.female_share)

    def f_leaving(self, share: float) -> Array:
        """The F that leaves this share of the unfished spawners per recruit; NaN if none does."""
        goal = share * self.spawners_per_recruit(0.0)
        low, high = np.zeros_like(goal), np.full_like(goal, 10 * HIGHEST_F)
        return last_above(self.spawners_per_recruit, goal, low, high)

    def _next(self, survivors: Array, recruits: Array) -> Array:
        return survivors @ self.older + recruits[:, None] * self.species.recruit_share

    def _ssb(self, numbers: Array, total: Array, row: int = -1) -> Array:
        return (numbers * np.exp(-total * self.species.spawn_month / 12)) @ self.species.spawning_output[row]

    def rerun(self, f: Array | float, dynamic: bool = False) -> tuple[Array, Array]:
        """SSB and biomass from the fitted first year to the projection's end, at a constant F.

        Recruitment is the mean and weights are the last year's, or with `dynamic` both are each year's own.
        """
        numbers, count, ssb, biomass = self.numbers[:, 0], len(self.data.years), [], []
        for year in range(self.data.projection_year - self.data.first_year + 1):
            row = min(year, count - 1)
            total = self.m1 + np.reshape(f, (-1, 1)) * self.pattern[:, row]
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
        catch_weights = landed / np.maximum(pattern, 1e-300)
        for year in range(predation.shape[1]):
            numbers = self._next(survivors, recruits)
            if species.given_numbers is not None:
                scalar = self.numbers[:, 0].sum(axis=1) / species.given_numbers[0].sum()
                numbers = scalar[:, None] * species.given_numbers[len(data.years) + year]
            numbers = floored_array(numbers)
            f = np.broadcast_to(np.nan_to_num(policy(ssb)), ssb.shape)
            natural = self.m1 + predation[:, year]
            total = natural + f[:, None] * pattern
            ssb, survivors = self._ssb(numbers, total), numbers * np.exp(-total)
            catch = (numbers * caught_fraction(f[:, None] * pattern, natural) * catch_weights).sum(axis=1)
            entering = numbers[:, :: len(species.ages)].sum(axis=1)
            rows.append(
                (f, ssb, numbers @ species.weights[-1], catch, entering, (numbers - survivors) / total)
            )
        return Path(*(np.stack(column, axis=1) for column in zip(*rows, strict=True)))


class Projector:
    def __init__(self, data: CeattleData, options: CeattleOptions) -> None:
        self.data, self.options, self.years = data, options, data.projection_year - data.last_year
        self.constant_f: Array | None = None  # of rules 1 and 3: found for the first vector seen, then held

    @cached_property
    def _predation(self) -> tuple[FoodWeb, Compiled]:
        web = FoodWeb(self.data, self.options, projected=True)
        size = web.starts[-1]
        inputs = (
            ca.MX.sym("numbers", size, self.years),
            ca.MX.sym("suitability", size, size),
            ca.MX.sym("other", size),
        )
        return web, Compiled(inputs, [web.feed(inputs[0], Suitability([inputs[1]], inputs[2])).mortality])

    def paths(self, stocks: Sequence[Stock], policies: Sequence[Policy]) -> list[Path]:
        """With predation, each pass goes on from the same pass of the hindcast."""
        m2 = [np.zeros((len(one.m1), self.years, one.species.columns)) for one in stocks]
        if not self.options.predation:
            paths = []
            for one, none, policy in zip(stocks, m2, policies, strict=True):
                fishing = sum(one.found["F at age"][f][:, -1] for f in one.patterns)
                survivors = one.numbers[:, -1] * np.exp(-one.m1 - fishing)
                paths.append(one.project(survivors, one.mean_recruits, none, policy))
            return paths
        (web, mortality), passes = self._predation, stocks[0].found["passes"]
        for number in range(self.options.passes):
            paths = [
                one.project(
                    passes[number, "survivors", i][:, 0],
                    passes[number, "recruits", i][..., 0].mean(axis=1),
                    m2[i],
                    policies[i],
                )
                for i, one in enumerate(stocks)
            ]
            means = np.concatenate([path.mean_numbers for path in paths], axis=2)
            arguments = zip(means, passes[number, "suitability"], passes[number, "other"], strict=True)
            eaten = np.stack(
                [mortality(*map(np.ravel, one))[0].T.reshape(self.years, -1) for one in arguments]
            )
            m2 = np.split(eaten, web.starts[1:-1], axis=2)
        return paths

    def results(self, found: Quantities) -> dict[tuple[str, Any], Array]:
        """Reference points, unfished stocks and the projection, by name and species."""
        stocks = [Stock(self.data, self.options, i, found) for i in range(len(self.data.species))]
        unfished = self.paths(stocks, [_constant(0.0)] * len(stocks)) if self.years else []
        results: dict[tuple[str, Any], Array] = {}
        policies, rule = [], self.options.rule.number
        if rule in (1, 3) and self.years and self.constant_f is None:
            self.constant_f = self._solve(stocks, unfished)
        for i, stock in enumerate(stocks):
            own = {"avg_R": stock.mean_recruits, "SPR0": stock.spawners_per_recruit(0.0)}
            own["Flimit"] = stock.f_leaving(stock.setting("limit"))
            if rule in (1, 2, 3):
                given = (
                    stock.setting("target")
                    if rule == 2
                    else np.nan
                    if self.constant_f is None
                    else self.constant_f[i]
                )
                own["Ftarget"] = np.full(len(stock.m1), given)
            else:
                own["Ftarget"] = stock.f_leaving(stock.setting("target"))
            if not self.options.predation:
                own["SB0 by year"], own["B0 by year"] = stock.rerun(0.0)
                own["SBF by year"], own["DynamicSB0"] = (
                    stock.rerun(own["Ftarget"])[0],
                    stock.rerun(0.0, True)[0],
                )
                own |= {name: own[f"{name} by year"][:, -1] for name in ("SB0", "B0", "SBF")}
            elif unfished:
                own |= {"SB0": unfished[i].ssb[:, -1], "B0": unfished[i].biomass[:, -1]}
            if "SB0" in own:
                own["depletion"] = stock.last_ssb / own["SB0"]
            policies.append(_policy(stock, own) if self.years else _constant(0.0))
            results |= {(name, i): values for name, values in own.items()}
        for i, path in enumerate(self.paths(stocks, policies) if rule and self.years else unfished):
            results |= {
                (f"projected {name}", i): getattr(path, name)
                for name in ("f", "ssb", "biomass", "catch", "recruits")
            }
        return results

    def _solve(self, stocks: list[Stock], unfished: list[Path]) -> Array:
        """The constant F of each species that takes the most in all (rule 1) or leaves the goal (rule 3)."""
        from scipy.optimize import least_squares, minimize

        def last(f: Array, name: str) -> Array:
            paths = self.paths(stocks, [_constant(one) for one in f])
            return np.array([getattr(path, name)[0, -1] for path in paths])

        fished = np.array([one.pattern[0, -1].any() for one in stocks])
        start, bounds = np.full(len(stocks), 0.1), (0.0, HIGHEST_F)
        if self.options.rule.number == 1:
            scale = max(last(start, "catch").sum(), 1e-300)
            options = {"ftol": 1e-14, "gtol": 1e-9}
            found = minimize(
                lambda f: -last(f, "catch").sum() / scale,
                start,
                bounds=[bounds] * len(stocks),
                options=options,
            )
        else:
            goals = np.array(
                [one.setting("target") * path.ssb[0, -1] for one, path in zip(stocks, unfished, strict=True)]
            )
            found = least_squares(
                lambda f: fished * np.log(last(f, "ssb") / goals), start, bounds=bounds, gtol=1e-13
            )
        return found.x * fished


def _constant(f: Array | float) -> Policy:
    return lambda ssb: np.asarray(f)


def _policy(stock: Stock, points: dict[str, Array]) -> Policy:
    rule, target, unfished = stock.options.rule.number, points["Ftarget"], points["SB0"]
    upper, lower = stock.setting("biomass_target"), stock.setting("biomass_limit")
    if rule < 4:
        return _constant(target if rule else 0.0)
    if rule == 4:
        return _constant(target * stock.setting("multiplier") ** (1 if stock.options.intended else 2))

    def policy(ssb: Array) -> Array:
        if rule == 5:
            slope = (ssb / points["SBF"] - stock.setting("alpha")) / (1 - stock.setting("alpha"))
            return target * np.clip(slope, 0, 1) * (stock.last_ssb >= lower * unfished)
        if rule == 6:
            f = np.maximum(
                points["Flimit"] + stock.setting("sigma") * NormalDist().inv_cdf(stock.setting("p_star")), 0
            )
            cut = upper * (ssb - lower * unfished) / (ssb * (upper - lower))
        else:
            f, cut = target, ssb / (lower * unfished) - 1
        return f * np.where(ssb < upper * unfished, cut, 1.0) * (ssb >= lower * unfished)

    return policy
