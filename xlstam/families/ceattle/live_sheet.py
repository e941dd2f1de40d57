"""The live sheet: numbers at age, SSB, catches and indices as formulas of recruitment, F, selectivity and M.

Blocks stand side by side, a band of them for each species and each fleet, and every band has the same years.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from xlstam.engine.objective import Array
from xlstam.models.ceattle.accounts import Accounts, FleetAccount, SpeciesAccount
from xlstam.reports.live import Block, LiveSheet, dying_share
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.new_sheet import NewSheet

FIRST_COLUMN = 3
SPECIES_SERIES = ("Recruits", "Female share of recruits", "Spawning month")
FISHERY_SERIES, SURVEY_SERIES = ("F",), ("q", "Power", "Month")
NOTE = (
    "Shaded cells are the fit's estimates and the data; the rest are formulas. M includes predation. "
    "Change a shaded cell to see its effect; `xlstam check` verifies every formula."
)


def titled(kind: str, number: int, what: str) -> str:
    """A block's title. It holds no user's name, so that the sheet can be read back whatever those are."""
    return f"{kind} {number + 1}: {what}"


@dataclass
class _Band:
    live: LiveSheet
    top: int
    kind: str
    number: int
    years: Sequence[int]
    left: int = FIRST_COLUMN

    def block(self, what: str, columns: Sequence[object], years: int | None = None) -> Block:
        block = Block(self.top, self.left + 1, self.left)
        rows = dict(enumerate(self.years[:years]))
        self.left += len(columns) + 2
        return self.live.block(titled(self.kind, self.number, what), block, rows, dict(enumerate(columns)))

    def inputs(self, what: str, columns: Sequence[object], values: Array, code: str = "") -> Block:
        block = self.block(what, columns, len(values))
        self.live.inputs(block, range(len(values)), range(len(columns)), values, code)
        return block

    def series(self, what: str, names: Sequence[str], values: Array) -> Block:
        block = self.block(what, names)
        for column in range(len(names)):
            self.live.inputs(block, range(len(values)), [column], values[:, column])
        return block

    def fill(
        self, block: Block, formula: Callable[[int, int], str], values: Array, column: int = 0, code: str = ""
    ) -> None:
        values = values.reshape(len(self.years), -1)
        self.live.formulas(
            block, range(len(values)), range(column, column + values.shape[1]), formula, values, code
        )


def live_sheet(accounts: Accounts) -> NewSheet:
    live, years = LiveSheet("CEATTLE"), accounts.years.tolist()
    live.sheet.put(2, 1, NOTE, styles.NOTE)
    live.sheet.widths[2] = 3
    tops = iter(range(6, 10**7, len(years) + 4))

    def band(kind: str, number: int, name: str) -> _Band:
        top = next(tops)
        live.sheet.put(top - 2, 1, name, styles.LABEL)
        live.widen(1, len(name) + 3)
        return _Band(live, top, kind, number, years)

    for i, species in enumerate(accounts.species):
        own = band("Species", i, species.name)
        fleets = [(band("Fleet", fleet.number, fleet.name), fleet) for fleet in species.fleets]
        _write_species(own, species, fleets)
    live.sheet.frozen = (0, 1)
    return live.sheet


def _write_species(band: _Band, species: SpeciesAccount, fleets: list[tuple[_Band, FleetAccount]]) -> None:
    labels: list[Any] = species.labels
    every, ages = range(len(labels)), len(labels) // species.sexes
    totals = band.block("results", ("SSB", "Biomass"))
    series = band.series("inputs", SPECIES_SERIES, species.series)
    given = len(species.given) == len(band.years)
    numbers = band.inputs("given numbers", labels, species.given) if given else band.block("numbers", labels)
    total = band.block("Z", labels)
    natural = band.inputs("M", labels, species.natural, "0.000")
    weights = band.inputs("weights", labels, species.weights)
    spawning = band.inputs("SSB per fish", labels, species.spawning)
    first = numbers if given else band.inputs("first year", labels, species.given)
    blocks = []
    for own, fleet in fleets:
        result = own.block("results", ("Catch" if fleet.fishes else "Index",))
        inputs = own.series("inputs", FISHERY_SERIES if fleet.fishes else SURVEY_SERIES, fleet.series)
        selectivity = own.inputs("selectivity", labels, fleet.selectivity, "0.000")
        blocks.append((result, inputs, selectivity, own.inputs("weights", labels, fleet.units)))

    def mortality(y: int, a: int) -> str:
        fishing = (
            f"{inputs.at(y, fix_column=True)}*{selectivity.at(y, a)}"
            for (_, inputs, selectivity, _), (_, fleet) in zip(blocks, fleets, strict=True)
            if fleet.fishes
        )
        return "+".join([natural.at(y, a), *fishing])

    def alive(y: int, a: int) -> str:
        if y == 0:
            return first.at(0, a)
        if a % ages == 0:
            recruits, females = (series.at(y, column, fix_column=True) for column in (0, 1))
            found = (
                f"{recruits}*(1-{females})"
                if a
                else f"{recruits}*{females}"
                if species.sexes == 2
                else recruits
            )
        else:
            younger = (a - 1, a) if a % ages == ages - 1 else (a - 1,)
            found = "+".join(f"{numbers.at(y - 1, b)}*EXP(-{total.at(y - 1, b)})" for b in younger)
        return f"MAX({found},0.001)/(2-MIN({found},0.001)/0.001)" if species.floored else found

    def summed(y: int, *factors: Block, times: str = "") -> str:
        return f"SUMPRODUCT({'*'.join(block.across(y, every) for block in (numbers, *factors))}{times})"

    def until(y: int, month: str) -> str:
        return f"*EXP(-{total.across(y, every)}*{month}/12)"

    band.fill(total, mortality, species.total, code="0.000")
    if not given:
        band.fill(numbers, alive, species.numbers)
    band.fill(totals, lambda y, _: summed(y, spawning, times=until(y, series.at(y, 2))), species.ssb)
    band.fill(totals, lambda y, _: summed(y, weights), species.biomass, 1)
    for (own, fleet), (result, inputs, *factors) in zip(fleets, blocks, strict=True):

        def observed(
            y: int,
            _: int,
            inputs: Block = inputs,
            factors: list[Block] = factors,
            fishes: bool = fleet.fishes,
        ) -> str:
            if fishes:
                dying = f"*({dying_share(total.across(y, every))})/{total.across(y, every)}"
                return f"{inputs.at(y)}*{summed(y, *factors, times=dying)}"
            return f"{inputs.at(y)}*{summed(y, *factors, times=until(y, inputs.at(y, 2)))}^{inputs.at(y, 1)}"

        own.fill(result, observed, species.predicted(fleet))
