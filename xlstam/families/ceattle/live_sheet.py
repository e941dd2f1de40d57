"""The live sheet: numbers, SSB, catches and indices as formulas of recruitment, F, selectivity and M."""

from dataclasses import dataclass
from functools import partial

from xlstam.families.ceattle.live_bands import Band, Bands
from xlstam.families.ceattle.live_predation import LivePredation, response_note
from xlstam.models.ceattle.accounts import Accounts, FleetAccount, SpeciesAccount
from xlstam.reports.live import Block, LiveSheet, dying_share
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.new_sheet import NewSheet

SPECIES_SERIES = ("Recruits", "Female share of recruits", "Spawning month")
FISHERY_SERIES, SURVEY_SERIES = ("F",), ("q", "Power", "Month")
RESPONSE_CELL = (3, 1)
NOTE = (
    "Shaded cells are the fit's estimates and the data; the rest are formulas. M includes predation. "
    "Change a shaded cell to see its effect; `xlstam check` verifies every formula."
)


def live_sheet(accounts: Accounts) -> NewSheet:
    live, feeding = LiveSheet("CEATTLE"), accounts.feeding
    live.sheet.put(2, 1, NOTE, styles.NOTE)
    live.sheet.widths[2] = 3
    bands = Bands(live, accounts.years.tolist())
    every = [
        _LiveSpecies(bands, i, species, feeding is not None and i in feeding.m1)
        for i, species in enumerate(accounts.species)
    ]
    if feeding:
        live.sheet.put(*RESPONSE_CELL, response_note((feeding.prey_power, feeding.switching)), styles.NOTE)
        predation = LivePredation(bands, feeding, accounts.species, [one.weights for one in every])
        for k, m2 in predation.m2.items():
            every[k].fill_natural_mortality(predation.m1[k], m2)
    for one in every:
        one.fill()
    live.sheet.frozen = (0, 1)
    return live.sheet


@dataclass
class _LiveFleet:
    account: FleetAccount
    band: Band
    result: Block
    inputs: Block
    selectivity: Block
    weights: Block


class _LiveSpecies:
    """A species' band and those of its fleets."""

    def __init__(self, bands: Bands, i: int, species: SpeciesAccount, eaten: bool) -> None:
        self.species, labels = species, species.labels
        self.band = band = bands.add("Species", i, species.name)
        self.columns, self.ages = range(len(labels)), len(labels) // species.sexes
        self.totals = band.block("results", ("SSB", "Biomass"))
        self.series = band.series("inputs", SPECIES_SERIES, species.series)
        self.given = len(species.given) == len(band.years)
        if self.given:
            self.numbers = band.inputs("given numbers", labels, species.given)
        else:
            self.numbers = band.block("numbers", labels)
        self.total = band.block("Z", labels)
        self.natural = (
            band.block("M", labels) if eaten else band.inputs("M", labels, species.natural, "0.000")
        )
        self.weights = band.inputs("weights", labels, species.weights)
        self.spawning = band.inputs("SSB per fish", labels, species.spawning)
        self.first = self.numbers if self.given else band.inputs("first year", labels, species.given)
        self.fleets = []
        for fleet in species.fleets:
            own = bands.add("Fleet", fleet.number, fleet.name)
            names = FISHERY_SERIES if fleet.fishes else SURVEY_SERIES[: fleet.series.shape[1]]
            self.fleets.append(
                _LiveFleet(
                    fleet,
                    own,
                    own.block("results", ("Catch" if fleet.fishes else "Index",)),
                    own.series("inputs", names, fleet.series),
                    own.inputs("selectivity", labels, fleet.selectivity, "0.000"),
                    own.inputs("weights", labels, fleet.units),
                )
            )

    def fill_natural_mortality(self, m1: Block, m2: Block) -> None:
        def natural(y: int, a: int) -> str:
            return f"{m1.at(0, a, fix_row=True)}+{m2.at(y, a)}"

        self.band.fill(self.natural, natural, self.species.natural, code="0.000")

    def fill(self) -> None:
        band, species = self.band, self.species
        band.fill(self.total, self._mortality, species.total, code="0.000")
        if not self.given:
            band.fill(self.numbers, self._alive, species.numbers)
        band.fill(self.totals, self._ssb, species.ssb)
        band.fill(self.totals, lambda y, _: self._summed(y, self.weights), species.biomass, 1)
        for fleet in self.fleets:
            fleet.band.fill(fleet.result, partial(self._observed, fleet), species.predicted(fleet.account))

    def _mortality(self, y: int, a: int) -> str:
        fishing = (
            f"{fleet.inputs.at(y, fix_column=True)}*{fleet.selectivity.at(y, a)}"
            for fleet in self.fleets
            if fleet.account.fishes
        )
        return "+".join([self.natural.at(y, a), *fishing])

    def _alive(self, y: int, a: int) -> str:
        if y == 0:
            return self.first.at(0, a)
        if a % self.ages:
            younger = (a - 1, a) if a % self.ages == self.ages - 1 else (a - 1,)
            found = "+".join(f"{self.numbers.at(y - 1, b)}*EXP(-{self.total.at(y - 1, b)})" for b in younger)
        else:
            found, females = (self.series.at(y, column, fix_column=True) for column in (0, 1))
            if self.species.sexes == 2:
                found += f"*(1-{females})" if a else f"*{females}"
        return f"MAX({found},0.001)/(2-MIN({found},0.001)/0.001)" if self.species.floored else found

    def _summed(self, y: int, *factors: Block, times: str = "") -> str:
        rows = (block.across(y, self.columns) for block in (self.numbers, *factors))
        return f"SUMPRODUCT({'*'.join(rows)}{times})"

    def _until(self, y: int, month: str) -> str:
        return f"*EXP(-{self.total.across(y, self.columns)}*{month}/12)"

    def _ssb(self, y: int, _: int) -> str:
        return self._summed(y, self.spawning, times=self._until(y, self.series.at(y, 2)))

    def _observed(self, fleet: _LiveFleet, y: int, _: int) -> str:
        if fleet.account.dated:
            survival = self._until(y, fleet.inputs.at(y, 2))
        else:
            total = self.total.across(y, self.columns)
            survival = f"*({dying_share(total)})/{total}"
        amount = f"{fleet.inputs.at(y)}*{self._summed(y, fleet.selectivity, fleet.weights, times=survival)}"
        return amount if fleet.account.fishes else f"{amount}^{fleet.inputs.at(y, 1)}"
