"""Predation on the live sheet: a band for each species as prey, and one for each as predator."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from xlstam.families.ceattle.live_bands import Band, Bands
from xlstam.models.ceattle.accounts import SpeciesAccount
from xlstam.models.ceattle.feeding_accounts import FeedingAccount, SizePreference
from xlstam.models.ceattle.options import GAMMA, LOGNORMAL, NORMAL
from xlstam.reports.live import Block

RATION_SERIES = ("Other food", "Pvalue", "fday", "Temperature effect", "CA", "CB")
# By the power of the prey's numbers in available food, and whether M2 has them as a factor.
RESPONSES = {(1, False): "Type II", (2, False): "Type III as in Rceattle", (2, True): "Type III"}
# By suitMode, and whether prey of any size are eaten.
PREFERENCES = {
    (GAMMA, False): "gamma size preference",
    (LOGNORMAL, False): "lognormal size preference",
    (NORMAL, False): "normal size preference",
    (NORMAL, True): "normal preference for any size",
}


def response_note(response: tuple[int, bool]) -> str:
    return (
        f"Predation ({RESPONSES[response]}) is worked out in the bands at the foot of the sheet. M2 and "
        "numbers depend on each other, so the mean numbers and suitability there are those of the pass "
        "before."
    )


@dataclass
class _PredatorBlocks:
    band: Band
    eaten: Block | None
    ration: Block
    food: Block
    demand: Block
    food_from: dict[int, Block]
    suitability: dict[int, Block]  # by prey; a size preference is one block for all
    series: Block
    foraging: Block


class LivePredation:
    """Lays out its blocks and fills them. `m1` and `m2` are those of the species that are eaten."""

    def __init__(
        self,
        bands: Bands,
        feeding: FeedingAccount,
        species: Sequence[SpeciesAccount],
        weights: Sequence[Block],
    ) -> None:
        self.feeding, self.species, self.weights = feeding, species, weights
        self.m1, self.m2, self.numbers = dict[int, Block](), dict[int, Block](), dict[int, Block]()
        self._row = cache(self._row_of)
        prey_bands = {}
        for i, numbers in feeding.mean_numbers.items():
            prey_bands[i] = band = bands.add("Prey", i, species[i].name)
            if i in feeding.m1:
                self.m2[i] = band.block("M2", species[i].labels)
                self.m1[i] = band.inputs("M1", species[i].labels, feeding.m1[i], "0.000")
            self.numbers[i] = band.inputs("mean numbers", species[i].labels, numbers)
        self.prey = {p: feeding.prey_of(p) for p in feeding.predators}
        self.predators = {p: self._lay_out(bands, p) for p in feeding.predators}
        for p in self.predators:
            self._fill_predator(p)
        for k, block in self.m2.items():
            prey_bands[k].fill(block, partial(self._mortality, k), feeding.m2(k), code="0.000")

    def _lay_out(self, bands: Bands, p: int) -> _PredatorBlocks:
        predator, labels, prey = self.feeding.predators[p], self.species[p].labels, self.prey[p]
        band = bands.add("Predator", p, self.species[p].name, len(labels) if predator.tables else 0)
        eaten = None  # under Rceattle's Type III, food and demand do not multiply to a biomass
        if self.feeding.prey_power == 1 or self.feeding.switching:
            eaten = band.block("biomass eaten", [f"Species {k + 1}" for k in prey])
        ration, food = band.block("ration", labels), band.block("available food", labels)
        demand = band.block("consumption per unit of food", labels)
        food_from = {k: band.block(f"food from species {k + 1}", labels) for k in prey}
        suitability = {}
        for k, table in predator.tables.items():
            columns = self.species[k].labels
            suitability[k] = band.block(f"suitability of species {k + 1}", columns, labels, "Age")
            band.live.inputs(suitability[k], range(len(labels)), range(len(columns)), table, "0.0000")
        if liking := predator.preference:
            names = ["Centre", "Width", *(f"Species {k + 1}" for k in range(len(liking.shares)))]
            values = np.array([[liking.centre, liking.width, *liking.shares]])
            suitability = dict.fromkeys(
                prey, band.series(PREFERENCES[liking.mode, liking.any_size], names, values)
            )
        series = band.series("inputs", RATION_SERIES[: predator.series.shape[1]], predator.series)
        foraging = band.inputs("ration_data", labels, predator.foraging)
        return _PredatorBlocks(band, eaten, ration, food, demand, food_from, suitability, series, foraging)

    def _row_of(self, block: Block, row: int, species: int) -> str:
        """A row of a block that has this species' ages across."""
        return block.across(row, range(len(self.species[species].labels)), fix_column=True)

    def _fill_predator(self, p: int) -> None:
        feeding, own = self.feeding, self.predators[p]
        own.band.fill(own.ration, partial(self._ration, p), feeding.ration(p))
        for k, block in own.food_from.items():
            own.band.fill(block, partial(self._food_from, p, k), feeding.food_from(p, k))
        own.band.fill(own.food, partial(self._food, p), feeding.food(p))

        def demand(y: int, a: int) -> str:
            food = own.food.at(y, a)
            return f"IF({food}>0,{self.numbers[p].at(y, a)}*{own.ration.at(y, a)}/{food},0)"

        own.band.fill(own.demand, demand, feeding.demand(p))
        if own.eaten:
            for column, k in enumerate(self.prey[p]):
                own.band.fill(own.eaten, partial(self._eaten, p, k), feeding.eaten(p, k), column)

    def _ration(self, p: int, y: int, a: int) -> str:
        own = self.predators[p]
        count = self.feeding.predators[p].series.shape[1]
        p_value, *allometry = (own.series.at(y, column, fix_column=True) for column in range(1, count))
        ration = f"{p_value}*{own.foraging.at(y, a)}"
        if not allometry:
            return ration
        days, warmth, ca, cb = allometry
        return f"{ration}*{days}*{warmth}*{ca}*(1000*{self.weights[p].at(y, a)})^(1+{cb})/1000"

    def _food_from(self, p: int, k: int, y: int, a: int) -> str:
        numbers, weights = self._row(self.numbers[k], y, k), self._row(self.weights[k], y, k)
        if liking := self.feeding.predators[p].preference:
            suitability = self._by_size(liking, p, k, self.weights[p].at(y, a), weights)
        else:
            suitability = self._row(self.predators[p].suitability[k], a, k)
        power = "^2" if self.feeding.prey_power == 2 else ""
        return f"SUMPRODUCT({suitability}*{numbers}{power}*{weights})"

    def _food(self, p: int, y: int, a: int) -> str:
        own = self.predators[p]
        if liking := self.feeding.predators[p].preference:
            shares = range(2, 2 + len(liking.shares))
            taken = own.suitability[self.prey[p][0]].across(0, shares, fix_row=True, fix_column=True)
        else:
            taken = ",".join(self._row(table, a, k) for k, table in own.suitability.items())
        other = f"{own.series.at(y, fix_column=True)}*(1-SUM({taken}))"
        return "+".join([*(block.at(y, a) for block in own.food_from.values()), other])

    def _eaten(self, p: int, k: int, y: int, _: int) -> str:
        own = self.predators[p]
        return f"SUMPRODUCT({self._row(own.demand, y, p)}*{self._row(own.food_from[k], y, p)})"

    def _mortality(self, k: int, y: int, a: int) -> str:
        """A term for each predator."""
        terms = []
        for p in (p for p, prey in self.prey.items() if k in prey):
            own = self.predators[p]
            demand = self._row(own.demand, y, p)
            if liking := self.feeding.predators[p].preference:
                weights = self._row(self.weights[p], y, p), self.weights[k].at(y, a)
                terms.append(f"SUMPRODUCT({self._by_size(liking, p, k, *weights)}*{demand})")
            else:
                column = own.suitability[k].down(range(len(self.species[p].labels)), a)
                terms.append(f"SUMPRODUCT(MMULT({demand},{column}))")
        mortality = "+".join(terms) or "0"
        return f"({mortality})*{self.numbers[k].at(y, a)}" if self.feeding.switching else mortality

    def _by_size(self, liking: SizePreference, p: int, k: int, predator: str, prey: str) -> str:
        """Suitability from two weights, of which one is a row of ages."""
        block = self.predators[p].suitability[k]
        centre, width, share = (
            block.at(0, column, fix_row=True, fix_column=True) for column in (0, 1, 2 + k)
        )
        ratio, edible = f"{predator}/{prey}", "" if liking.any_size else f"*({predator}>{prey})"
        if not (self.feeding.weights[p].all() and self.feeding.weights[k].all()):
            ratio = f"({predator}+({predator}=0))/({prey}+({prey}=0))"
            edible += f"*({predator}>0)*({prey}>0)"
        if liking.mode == GAMMA:
            size, peak = f"(ABS(LN({ratio}))+({ratio}=1))", f"(({centre}-1)*{width})"
            logs = f"({centre}-1)*LN({size}/{peak})-({size}-{peak})/{width}"
        else:
            size = ratio if liking.mode == NORMAL else f"LN({ratio})"
            logs = f"-0.5*(({size}-{centre})/{width})^2"
        return f"{share}*EXP({logs}){edible}"
