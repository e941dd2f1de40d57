"""Reference points, harvest rules and the projection, for many versions of a fit at once."""

from collections.abc import Sequence
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.ceattle.data import CeattleData
from xlstam.models.ceattle.equations import Quantities
from xlstam.models.ceattle.options import CeattleOptions
from xlstam.models.ceattle.per_species import HIGHEST_F, Path, Policy, Stock
from xlstam.models.ceattle.predation import FoodWeb

NEEDED = ("numbers", "recruits", "ssb", "selectivity", "F", "M1", "M2 in Z", "M2", "scalar", "passes")


class Projector:
    def __init__(self, data: CeattleData, options: CeattleOptions) -> None:
        self.data, self.options, self.years = data, options, data.projection_year - data.last_year
        self.constant_f: Array | None = None  # of rules 1 and 3: found for the first version seen, then held

    @cached_property
    def _web(self) -> FoodWeb:
        return FoodWeb(self.data, self.options, projected=True)

    def _predation(self, mean_numbers: Array, suitability: Array, other: Array) -> Array:
        """`FoodWeb.feed` for arrays of [version, year, row], and one suitability for each version."""
        web, sigmoid = self._web, self.options.predation == 2
        available = mean_numbers * web.weights * (mean_numbers if sigmoid else 1.0)
        food = available @ suitability.transpose(0, 2, 1) + web.other_food * other
        demand = np.divide(mean_numbers * web.ration, food, np.zeros_like(food), where=food.real > 0)
        mortality = demand @ suitability
        return mortality * mean_numbers if sigmoid and self.options.intended else mortality

    def paths(self, stocks: Sequence[Stock], policies: Sequence[Policy]) -> list[Path]:
        """With predation, each pass goes on from the same pass of the hindcast."""
        m2 = [np.zeros((len(one.m1), self.years, one.species.columns)) for one in stocks]
        if not self.options.predation:
            return [
                one.project(one.last_survivors(), one.mean_recruits, none, policy)
                for one, none, policy in zip(stocks, m2, policies, strict=True)
            ]
        passes = stocks[0].found["passes"]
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
            if number + 1 < self.options.passes:
                means = np.concatenate([path.mean_numbers for path in paths], axis=2)
                eaten = self._predation(means, passes[number, "suitability"], passes[number, "other"])
                m2 = np.split(eaten, self._web.starts[1:-1], axis=2)
        return paths

    def results(self, found: Quantities) -> dict[tuple[str, Any], Array]:
        """Reference points and the projection, by name and species.

        A species without a fishery has no rule, and one with given numbers has no results here at all.
        """
        stocks = [Stock(self.data, self.options, i, found) for i in range(len(self.data.species))]
        unfished = self.paths(stocks, [_constant(0.0)] * len(stocks)) if self.years else []
        points = [
            {} if one.species.dynamics else self._unfished(one, unfished[one.i] if unfished else None)
            for one in stocks
        ]
        rule, policies = self.options.rule.number, [_constant(0.0)] * len(stocks)
        if rule in (1, 3) and self.years and self.constant_f is None:
            self.constant_f = self._solve(stocks, points)
        for stock, own in zip(stocks, points, strict=True):
            if self.data.is_advisable(stock.i):
                own |= self._fished(stock, own)
                if self.years:
                    policies[stock.i] = _policy(stock, own)
        for i, path in enumerate(self.paths(stocks, policies) if rule and self.years else unfished):
            if not stocks[i].species.dynamics:
                names = ("f", "ssb", "biomass", "catch", "recruits")
                points[i] |= {f"projected {name}": getattr(path, name) for name in names}
        return {(name, i): values for i, own in enumerate(points) for name, values in own.items()}

    def _unfished(self, stock: Stock, path: Path | None) -> dict[str, Array]:
        own = {"avg_R": stock.mean_recruits, "SPR0": stock.spawners_per_recruit(0.0)[0]}
        if not self.options.predation:
            own["SB0 by year"], own["B0 by year"] = stock.rerun(0.0)
            own["DynamicSB0"] = stock.rerun(0.0, True)[0]
            own |= {name: own[f"{name} by year"][:, -1] for name in ("SB0", "B0")}
        elif path:
            own |= {"SB0": path.ssb[:, -1], "B0": path.biomass[:, -1]}
            if self.options.rule.dynamic:
                predation = np.concatenate([stock.found["M2 in Z"][stock.i], path.predation], axis=1)
                own["DynamicSB0"] = stock.rerun(0.0, True, predation)[0]
        return own

    def _fished(self, stock: Stock, unfished: dict[str, Array]) -> dict[str, Array]:
        rule, own = self.options.rule, {"Flimit": stock.f_leaving(stock.setting("limit"))}
        if rule.number == 2:
            own["Ftarget"] = np.full(len(stock.m1), stock.setting("target"))
        elif rule.number in (1, 3):
            solved = np.nan if self.constant_f is None else self.constant_f[stock.i]
            own["Ftarget"] = np.full(len(stock.m1), solved)
        else:
            own["Ftarget"] = stock.f_leaving(stock.setting("target"))
        if not self.options.predation:
            own["SBF by year"] = stock.rerun(own["Ftarget"])[0]
            own["SBF"] = own["SBF by year"][:, -1]
            if rule.dynamic:
                own["DynamicSBF"] = stock.rerun(own["Ftarget"], True)[0]
        if rule.dynamic and "DynamicSB0" in unfished:
            own["depletion"] = stock.last_ssb / unfished["DynamicSB0"][:, len(self.data.years) - 1]
        elif "SB0" in unfished:
            own["depletion"] = stock.last_ssb / unfished["SB0"]
        return own

    def _solve(self, stocks: list[Stock], points: list[dict[str, Array]]) -> Array:
        """The constant F of each species that takes the most in all (rule 1) or leaves the goal (rule 3)."""
        from scipy.optimize import least_squares, minimize

        fished = [one.i for one in stocks if self.data.is_advisable(one.i) and one.pattern[0, -1].any()]
        every = np.zeros(len(stocks))
        if not fished:
            return every

        def last(f: Array, name: str) -> Array:
            every[fished] = f
            paths = self.paths(stocks, [_constant(one) for one in every])
            return np.array([getattr(paths[i], name)[0, -1] for i in fished])

        start, bounds = np.full(len(fished), 0.1), (0.0, HIGHEST_F)
        if self.options.rule.number == 1:
            scale = max(last(start, "catch").sum(), 1e-300)
            options = {"ftol": 1e-14, "gtol": 1e-9}
            found = minimize(
                lambda f: -last(f, "catch").sum() / scale,
                start,
                bounds=[bounds] * len(fished),
                options=options,
            )
        else:
            unfished = "DynamicSB0" if self.options.rule.dynamic else "SB0"
            goals = [stocks[i].setting("target") * np.ravel(points[i][unfished])[-1] for i in fished]
            found = least_squares(lambda f: np.log(last(f, "ssb") / goals), start, bounds=bounds, gtol=1e-13)
        every[fished] = found.x
        return every


def _constant(f: Array | float) -> Policy:
    return lambda year, ssb: np.asarray(f)


def _policy(stock: Stock, points: dict[str, Array]) -> Policy:
    rule, target = stock.options.rule, points["Ftarget"]
    upper, lower = stock.setting("biomass_target"), stock.setting("biomass_limit")
    if rule.number < 4:
        return _constant(target if rule.number else 0.0)
    if rule.number == 4:
        return _constant(target * stock.setting("multiplier") ** (1 if stock.options.intended else 2))

    def reference(name: str, year: int) -> Array:
        """A dynamic rule compares the SSB of the year before with that year's own reference."""
        return points[f"Dynamic{name}"][:, len(stock.data.years) + year - 1] if rule.dynamic else points[name]

    def policy(year: int, ssb: Array) -> Array:
        unfished = reference("SB0", year)
        if rule.number == 5:
            slope = (ssb / reference("SBF", year) - stock.setting("alpha")) / (1 - stock.setting("alpha"))
            judged = ssb if rule.dynamic else stock.last_ssb
            return np.where(judged.real < lower * unfished.real, 0.0, target * np.clip(slope, 0, 1))
        if rule.number == 6:
            buffer = stock.setting("sigma") * NormalDist().inv_cdf(stock.setting("p_star"))
            f = np.maximum(points["Flimit"] + buffer, 0)
            cut = upper * (ssb - lower * unfished) / (ssb * (upper - lower))
        else:
            f, cut = target, ssb / (lower * unfished) - 1
        share = (ssb / unfished).real
        return f * np.select([share < lower, share < upper], [0.0, cut], 1.0)

    return policy
