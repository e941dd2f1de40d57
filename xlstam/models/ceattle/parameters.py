"""Which of CEATTLE's parameters are free, which are shared, and where they start.

Blocks have Rceattle's names and shapes. The vector that is searched holds the free entries only.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.laplace import Mask
from xlstam.engine.objective import Array
from xlstam.models.ceattle.algebra import Expression
from xlstam.models.ceattle.data import (
    CeattleData,
    Distribution,
    Fleet,
    Form,
    Link,
    Role,
    Spread,
    Variation,
)
from xlstam.models.ceattle.options import GAMMA, CeattleOptions, of_species
from xlstam.models.parameters import Parameters
from xlstam.models.stock import Integers

FIXED = -1
NO_FISHING = -999.0
BOUNDS = {
    "ln_F": (-1000.0, 10.0),
    "rec_dev": (-15.0, 15.0),
    "init_dev": (-1000.0, 23.0),
    "index_ln_sd": (-10.0, 10.0),
    "catch_ln_sd": (-10.0, 3.0),
    "ln_M1": (float(np.log(0.001)), float(np.log(2.0))),
    "log_gam_b": (-10.0, 20.0),
}
SELECTIVITY_DEVIATIONS = ("ln_sel_slp_dev", "sel_inf_dev", "sel_coff_dev")
VARIANCES = ("R_ln_sd", "sel_dev_ln_sd", "sel_curve_pen", "index_q_dev_ln_sd", "index_q_ln_sd", "index_q_rho")
_SHOWN = {
    "ln_F": "ln F",
    "ln_M1": "ln M1",
    "ln_Finit": "ln Finit",
    "R_ln_sd": "ln sigma R",
    "rec_pars": "ln",
    "ln_pop_scalar": "ln pop_scalar",
    "index_ln_q": "ln q",
    "index_ln_sd": "ln index sd",
    "catch_ln_sd": "ln catch sd",
    "ln_sel_slp": "ln sel_slp",
    "sel_dev_ln_sd": "ln sel_dev sd",
    "index_q_dev_ln_sd": "ln q_dev sd",
}
_FREE_WITH_GIVEN_NUMBERS = ("ln_pop_scalar", "log_gam_a", "log_gam_b", "log_phi", "diet_comp_weights")
_LIMBS = ("ascending", "descending")


@dataclass(frozen=True)
class ParameterBlock:
    values: Array  # of the fixed entries
    ids: Integers  # each entry's position among the free parameters, or FIXED

    def at(self, x: Array) -> Array:
        return np.where(self.ids == FIXED, self.values, np.append(x, 0.0)[self.ids])


class ParameterTable:
    """`blocks` is keyed by (name, owner), the owner being a species' or a fleet's position."""

    def __init__(self, data: CeattleData, options: CeattleOptions) -> None:
        self.data, self.options = data, options
        self.blocks: dict[tuple[str, int], ParameterBlock] = {}
        self._entries: list[tuple[str, str, int, bool, tuple[float, float]]] = []
        self._users: dict[int, set[int]] = {}  # for each species, the parameters that its equations hold
        for i in range(len(data.species)):
            self._own(i, i, data.species[i].name, bool(data.species[i].dynamics))
            self._add_species(i)
        for f, fleet in enumerate(data.fleets):
            # Rceattle holds the fleets of a species with given numbers at their starts, which is F = 1.
            held = bool(data.species[fleet.species].dynamics) and not options.intended
            self._own(f, fleet.species, fleet.name, held)
            self._add_fleet(f, fleet)
        names, kinds, species, random, bounds = list(zip(*self._entries, strict=True)) or [()] * 5
        self.kinds, self.species = np.array(kinds, dtype=str), np.array(species, dtype=int)
        self.random = np.array(random, dtype=bool)
        lower, upper = np.reshape(bounds, (-1, 2)).T
        # Entries that are one parameter start at their mean.
        ids = np.concatenate([block.ids.ravel() for block in self.blocks.values()])
        values = np.concatenate([block.values.ravel() for block in self.blocks.values()])
        free = ids != FIXED
        start = np.bincount(ids[free], values[free], len(names)) / np.bincount(ids[free], None, len(names))
        self.parameters = Parameters(tuple(names), start, lower.copy(), upper.copy())

    def positions(self, species: Iterable[int]) -> Integers:
        return np.array(sorted({i for one in species for i in self._users[one]} - {FIXED}), dtype=int)

    def leader(self, f: int, process: str) -> int:
        """The fleet whose 'selectivity' or 'catchability' parameters fleet f uses."""
        fleets = self.data.fleets
        group = getattr(fleets[f], process).group
        sharing = [
            g for g, one in enumerate(fleets) if group is not None and getattr(one, process).group == group
        ]
        active = [g for g in sharing if fleets[g].role != Role.Off and self.options.intended]
        first = (active or sharing or [f])[0]
        return min(first, f)

    def _own(self, owner: int, species: int, name: str, held: bool) -> None:
        self._owner, self._species, self._name, self._leader = owner, species, name, owner
        self._held = held
        self._users.setdefault(species, set())

    def _add(
        self,
        kind: str,
        start: Any,
        free: Any = False,
        axes: Sequence[Sequence[object]] = (),
        random: bool = False,
        bounds: tuple[float, float] | None = None,
    ) -> None:
        """`axes` label the entries; free entries with equal labels are one parameter."""
        shape = tuple(len(axis) for axis in axes)
        values, ids = np.broadcast_to(np.asarray(start, dtype=float), shape), np.full(shape, FIXED)
        if self._leader != self._owner:
            if (kind, self._leader) in self.blocks:
                theirs = self.blocks[kind, self._leader].ids
                common = tuple(slice(min(pair)) for pair in zip(shape, theirs.shape, strict=True))
                ids[common] = theirs[common]
        elif not self._held or kind in _FREE_WITH_GIVEN_NUMBERS:
            known: dict[str, int] = {}
            bounds = bounds or BOUNDS.get(kind, (-np.inf, np.inf))
            for entry in np.argwhere(np.broadcast_to(free, shape)).tolist():
                labels = [str(axis[i]) for axis, i in zip(axes, entry, strict=True)]
                words = [*labels, self._name] if kind == "rec_pars" else [self._name, *labels]
                name = " ".join(filter(None, [_SHOWN.get(kind, kind), *words]))
                if name not in known:
                    known[name] = len(self._entries)
                    self._entries.append((name, kind, self._species, random, bounds))
                ids[tuple(entry)] = known[name]
        self.blocks[kind, self._owner] = ParameterBlock(values, ids)
        self._users[self._species].update(ids.ravel().tolist())

    def _sexes(self) -> list[str]:
        return [""] if self.data.species[self._species].sexes == 1 else ["female", "male"]

    def _add_species(self, i: int) -> None:
        species, options, years = self.data.species[i], self.options, self.data.years.tolist()
        curve, mode, random = (
            bool(options.recruitment_curve),
            options.first_year_mode,
            options.random_recruitment,
        )
        ages = [f"age {age}" for age in species.ages]
        self._add("rec_pars", [9, np.log(4), np.log(3)], [not curve, curve, curve], [("R0", "alpha", "beta")])
        self._add("R_ln_sd", np.log(species.recruitment_sd), random)
        self._add("rec_dev", 0, True, [years], random)
        if mode == 0:
            self._add("init_dev", 0, [options.intended] + [True] * len(ages[1:]), [ages])
        else:
            self._add("init_dev", 0, mode > 1, [ages[1:]], random)
        self._add("ln_Finit", -10, mode > 2)
        model = of_species(options.m1_model, i)
        labels = [
            self._sexes() if model > 1 else [""] * species.sexes,
            ages if model > 2 else [""] * len(ages),
        ]
        self._add("ln_M1", np.log(species.m1).reshape(species.sexes, -1), model > 0, labels)
        scaled = species.dynamics > 1 and options.predation > 0
        if species.dynamics == 3:
            self._add("ln_pop_scalar", 0, [scaled] + [scaled and options.intended] * len(ages[1:]), [ages])
        else:
            self._add("ln_pop_scalar", 0, scaled)
        if options.predation and (suitability := of_species(options.suitability, i)):
            self._add("log_gam_a", 0.5, True, bounds=(1e-10, 19.9) if suitability == GAMMA else None)
            self._add("log_gam_b", -0.5, True)
            modelled = [not prey.dynamics for prey in self.data.species]
            self._add("log_phi", 0.5, modelled, [[f"on {prey.name}" for prey in self.data.species]])
            dirichlet = species.diet_distribution == Distribution.DirichletMultinomial
            self._add("diet_comp_weights", species.diet_weight, dirichlet)

    def _add_fleet(self, f: int, fleet: Fleet) -> None:
        fished = np.ones(len(self.data.years), bool)
        estimated = fleet.spread == Spread.Estimated
        if fleet.role == Role.Fishery:
            rows = fleet.series
            fished[rows.years[rows.used & (rows.values[:, 0] == 0)] - self.data.first_year] = False
            self._add("ln_F", np.where(fished, 0, NO_FISHING), fished, [self.data.years.tolist()])
            self._add("catch_ln_sd", _ln(fleet.sd), estimated)
        else:
            self._add("index_ln_sd", _ln(fleet.sd), estimated and fleet.role == Role.Survey)
        dirichlet = fleet.distribution == Distribution.DirichletMultinomial
        free = dirichlet and fleet.role != Role.Off and bool(fleet.compositions)
        self._add("comp_weights", fleet.composition_weight, free)
        self._leader = self.leader(f, "selectivity")
        if fleet.selectivity.limbs:
            self._add_logistic(fleet, fished)
        elif fleet.selectivity.form != Form.Fixed:
            self._add_coefficients(fleet)
        if fleet.role != Role.Fishery:
            self._leader = self.leader(f, "catchability")
            self._add_catchability(fleet)

    def _varying(self, fleet: Fleet, variation: Variation, skip: int = 0) -> tuple[Mask, list[Any]]:
        """The years that have a deviation, and each year's label. Blocks ignore the first `skip` years."""
        years = self.data.years
        if variation != Variation.Block:
            walk = variation in (Variation.RandomWalk, Variation.RandomWalkAscending)
            return (years >= years[0] + walk) & (variation != Variation.Off), years.tolist()
        rows = fleet.series.where(fleet.series.used & (fleet.series.years >= years[0] + skip))
        blocks = dict(zip(rows.years.tolist(), rows.labels.tolist(), strict=True))
        return np.isin(years, rows.years), [f"block {blocks.get(year)}" for year in years.tolist()]

    def _is_random(self, variation: Variation) -> bool:
        return self.options.random_selectivity or (self.options.intended and variation == Variation.Random)

    def _add_logistic(self, fleet: Fleet, fished: Mask) -> None:
        shape, active = fleet.selectivity, fleet.role != Role.Off
        limbs = np.array([active and limb in shape.limbs for limb in (0, 1)])[:, None]
        axes = [_LIMBS if len(shape.limbs) > 1 else ("", ""), self._sexes()]
        free = limbs & (shape.form != Form.Logistic or shape.variation != Variation.Block)
        self._add("ln_sel_slp", 0.5, free, axes)
        self._add("sel_inf", [[0], [10]], free, axes)
        if shape.variation == Variation.RandomWalkAscending:
            limbs = limbs & [[True], [False]]
        varying, labels = self._varying(fleet, shape.variation)
        random = self._is_random(shape.variation)
        for kind in ("ln_sel_slp_dev", "sel_inf_dev"):
            self._add(kind, 0, limbs[..., None] & varying & fished, [*axes, labels], random)
        penalised = shape.variation not in (Variation.Off, Variation.Block)
        self._add("sel_dev_ln_sd", _ln(shape.sd), active and random and penalised)

    def _add_coefficients(self, fleet: Fleet) -> None:
        shape, active = fleet.selectivity, fleet.role != Role.Off
        ages = self.data.species[fleet.species].ages[: shape.bins]
        axes = [self._sexes(), [f"age {age}" for age in ages]]
        bins = active & (np.arange(shape.bins) >= shape.first_bin + (shape.form == Form.Hake))
        correlated = shape.form in (Form.AR1_2D, Form.AR1_3D)
        varying = correlated or shape.variation in (Variation.IID, Variation.Random, Variation.RandomWalk)
        years = self.data.years >= self.data.first_year + (shape.variation == Variation.RandomWalk)
        random = self._is_random(shape.variation)
        self._add("sel_coff", 0, bins & (shape.form != Form.NonParametric or not varying), axes)
        self._add(
            "sel_coff_dev", 0, bins[:, None] & years & varying, [*axes, self.data.years.tolist()], random
        )
        self._add("sel_dev_ln_sd", _ln(shape.sd), active and random and varying)
        free = np.array([True, True, shape.form == Form.AR1_3D]) & (active and correlated)
        self._add("sel_curve_pen", [*shape.penalties, shape.cohort_correlation], free, [(1, 2, 3)])

    def _add_catchability(self, fleet: Fleet) -> None:
        q, survey, options = fleet.catchability, fleet.role == Role.Survey, self.options
        latent = survey and q.link == Link.AR1
        self._add("index_ln_q", _ln(q.value), survey and q.link not in (Link.Fixed, Link.Analytical))
        self._add("index_q_power", 1, survey and q.link == Link.PowerEquation and options.intended)
        columns = np.arange(max(self.data.environment.shape[1], 1))
        slopes = np.isin(columns, (0,) if q.link == Link.AR1 else q.covariates)
        self._add("index_q_beta", 0, slopes & survey, [(columns + 1).tolist()])
        varying, labels = self._varying(fleet, q.variation, skip=1)
        estimated = survey and options.intended and q.variation == Variation.Random
        self._add("index_q_dev", 0, varying & survey, [labels], options.random_catchability or estimated)
        self._add("index_q_dev_ln_sd", _ln(q.deviation_sd), latent or estimated)
        self._add("index_q_ln_sd", _ln(q.sd), latent)
        self._add("index_q_rho", 0, latent)


def _ln(value: float) -> float:
    """Inputs that a fleet does not use may be blank or 0."""
    return float(np.log(value)) if value > 0 else 0.0


class Symbols:
    """The blocks as expressions in a vector that holds the parameters at `positions`."""

    def __init__(self, table: ParameterTable, positions: Integers) -> None:
        self.table, self.x = table, ca.MX.sym("x", len(positions))
        self._local = np.full(len(table.kinds) + 1, FIXED)
        self._local[positions] = np.arange(len(positions))

    def count(self, kind: str, owner: int, *index: Any) -> int:
        """How many entries are free."""
        return int((self.table.blocks[kind, owner].ids[index] != FIXED).sum())

    def __call__(self, kind: str, owner: int, *index: Any) -> Expression:
        """A block, or the slice of it at `index`: a vector as a column, a matrix as it stands."""
        block = self.table.blocks[kind, owner]
        ids, values = self._local[block.ids[index]], np.asarray(block.values[index])
        shape = (*np.shape(ids), 1, 1)[:2]
        ids, values = np.ravel(ids, order="F").copy(), values.ravel(order="F")
        fixed = ids == FIXED
        source = ca.vertcat(self.x, ca.DM(values[fixed].tolist())) if fixed.any() else self.x
        ids[fixed] = self.x.numel() + np.arange(fixed.sum())
        return ca.reshape(ca.DM(values.tolist()) if fixed.all() else source[ids.tolist()], *shape)
