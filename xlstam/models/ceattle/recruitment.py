"""Recruitment, the first year's numbers, and the penalties on their deviations and on M1."""

import casadi as ca
import numpy as np

from xlstam.models.ceattle.algebra import Expression, floored, linear_map, normal
from xlstam.models.ceattle.data import Species
from xlstam.models.ceattle.options import BEVERTON_HOLT, of_species
from xlstam.models.ceattle.parameters import FIXED, Symbols

RICKER_UNIT = 1e6  # of SSB, in the Ricker curve's beta


def spawners_per_recruit(species: Species, mortality: Expression, year: int) -> Expression:
    """Lifetime spawning biomass at the females' total `mortality` at age, with one year's weights."""
    ages = len(species.ages)
    alive = ca.exp(-linear_map(np.tri(ages, k=-1)) @ mortality - mortality * species.spawn_month / 12)
    alive = ca.vertcat(alive[:-1], alive[-1] / (1 - ca.exp(-mortality[-1])))
    return ca.dot(
        ca.DM(species.spawning_weights[year, :ages] * species.maturity * species.female_share), alive
    )


class Recruitment:
    """One species' recruits and first-year numbers."""

    def __init__(self, symbols: Symbols, i: int) -> None:
        self.symbols, self.i, self.options = symbols, i, symbols.table.options
        self.species = symbols.table.data.species[i]
        self.m1 = ca.vec(ca.exp(symbols("ln_M1", i)).T)
        self.deviations = symbols("rec_dev", i)
        self.mean, self.alpha, self.beta = ca.vertsplit(ca.exp(symbols("rec_pars", i)))
        self.initial_f = ca.exp(symbols("ln_Finit", i)) if self.options.first_year_mode > 2 else 0.0
        self.unfished_spawners = spawners_per_recruit(self.species, self.m1[: len(self.species.ages)], -1)

    @property
    def scalar(self) -> Expression:
        """What given numbers are multiplied by, in each column."""
        scalar = ca.exp(self.symbols("ln_pop_scalar", self.i))
        return ca.repmat(scalar, self.species.columns // scalar.numel(), 1)

    def expected(self, ssb: Expression) -> Expression:
        """The stock-recruit curve."""
        if self.options.recruitment_curve == BEVERTON_HOLT:
            return self.alpha * ssb / (1 + self.beta * ssb)
        return self.alpha * ssb * ca.exp(-self.beta * ssb / RICKER_UNIT)

    def equilibrium(self, spawners: Expression) -> Expression:
        if not self.options.recruitment_curve:
            return self.mean
        if self.options.recruitment_curve == BEVERTON_HOLT:
            return (self.alpha - 1 / spawners) / self.beta
        return RICKER_UNIT * ca.log(1 + floored(self.alpha * spawners - 1)) / (self.beta * spawners)

    def steepness(self) -> Expression:
        slope = self.alpha * self.unfished_spawners
        return slope / (4 + slope) if self.options.recruitment_curve == BEVERTON_HOLT else 0.2 * slope**0.8

    def first_year(self) -> Expression:
        species, mode, ages = self.species, self.options.first_year_mode, len(self.species.ages)
        deviations = self.symbols("init_dev", self.i)
        if mode == 0:
            return ca.vertcat(*(share * ca.exp(deviations) for share in species.sex_share.tolist()))
        recruits = self.equilibrium(spawners_per_recruit(species, self.m1[:ages] + self.initial_f, 0))
        fished = ca.DM(np.arange(ages) if mode == 3 else np.sign(np.arange(ages))) * self.initial_f
        logs = ca.vertcat(self.deviations[0], deviations) - fished
        sexes = []
        for share, m1 in zip(species.sex_share.tolist(), ca.vertsplit(self.m1, ages), strict=True):
            numbers = share * recruits * ca.exp(logs - linear_map(np.tri(ages, k=-1)) @ m1)
            sexes += [numbers[:-1], numbers[-1] / (1 - ca.exp(-m1[-1]))]
        return ca.vertcat(*sexes)

    def penalties(self) -> dict[str, Expression]:
        options, i = self.options, self.i
        sd = ca.exp(self.symbols("R_ln_sd", i))
        centre = options.bias_sign * sd**2 / 2
        terms = {"recruitment_deviates": normal(self.deviations - centre, sd)}
        if options.first_year_mode > 1:
            terms["initial_deviates"] = normal(self.symbols("init_dev", i) - centre, sd)
        ids = self.symbols.table.blocks["ln_M1", i].ids.ravel()
        if of_species(options.m1_prior, i) and (ids != FIXED).any():
            sd = of_species(options.m1_prior_sd, i)
            centre = np.log(of_species(options.m1_prior_median, i)) + options.bias_sign * sd**2 / 2
            free = ca.vec(self.symbols("ln_M1", i).T)[np.unique(ids, return_index=True)[1].tolist()]
            terms["M_prior"] = normal(free - centre, sd)
        return terms
