"""The STAM sheet's population: biology, selectivity, F, survivorship and numbers."""

from dataclasses import dataclass

import numpy as np

from xlstam.families.stam.live_places import BlockPlaces
from xlstam.models.biology import maturity_at
from xlstam.models.stock import StockAtAge
from xlstam.reports.live import Block
from xlstam.workbook.new_sheet import HEADER


@dataclass(frozen=True)
class BiologyBlocks:
    natural: Block
    catch_weights: Block | None
    stock_weights: Block | None
    maturity: Block | None
    before_spawning: tuple[Block, Block] | None  # the fractions of F and of M

    def ssb(self, places: BlockPlaces, year: int, numbers: str, fishing: str, fixed: bool = False) -> str:
        """The formula for SSB, given the ranges of numbers and of F."""
        assert self.stock_weights and self.maturity

        def row(block: Block) -> str:
            return block.across(year, places.ages, fix_row=fixed)

        factors = [numbers, row(self.stock_weights), row(self.maturity)]
        if self.before_spawning:
            f_share, m_share = map(row, self.before_spawning)
            factors.append(f"EXP(-{f_share}*{fishing}-{m_share}*{row(self.natural)})")
        return f"SUMPRODUCT({','.join(factors)})"


@dataclass(frozen=True)
class StockBlocks:
    biology: BiologyBlocks
    selectivity: Block
    fishing: Block
    survivorship: Block
    numbers: Block


def write_biology(places: BlockPlaces) -> BiologyBlocks:
    biology = places.model.biology

    def table(title: str, lane: int, band: int, values: np.ndarray) -> Block:
        block = places.block(title, lane, band, places.years_ahead, places.ages)
        places.live.inputs(
            block,
            places.years_ahead,
            places.ages,
            values[: len(places.years_ahead)],
            "0.000" if values.max() < 100 else "",
        )
        return block

    def optional(title: str, band: int, values: np.ndarray | None) -> Block | None:
        return None if values is None else table(title, 0, band, values)

    before = None
    if biology.f_before_spawning.any() or biology.m_before_spawning.any():
        band = places.extra_band()
        before = (
            table("F before spawning", 0, band, biology.f_before_spawning),
            table("M before spawning", 1, band, biology.m_before_spawning),
        )
    return BiologyBlocks(
        table("Natural mortality", 0, 5, biology.natural_mortality),
        optional("Catch weights", 2, biology.catch_weights),
        optional("Stock weights", 3, biology.stock_weights),
        optional("Maturity", 4, maturity_at(places.model.data, biology)),
        before,
    )


def write_stock(
    places: BlockPlaces, parameter: dict[str, str], x: np.ndarray, stock: StockAtAge
) -> StockBlocks:
    live, shape, years, ages = places.live, places.model.shape, places.years, places.ages
    biology = write_biology(places)
    natural, s_values = biology.natural, places.model.selectivity(x)

    selectivity = places.block("Selectivity", 1, 2, years, ages)

    def selectivity_formula(y: int, a: int) -> str:
        suffix = shape.block_suffix(shape.blocks[y])
        if shape.ages[a] in shape.unfished_ages:
            return "0"
        if shape.flat_from is None:
            a50, a95 = parameter[f"a50{suffix}"], parameter[f"a95{suffix}"]
            return f"1/(1+EXP(-LN(19)*({selectivity.at(-1, a, fix_row=True)}-{a50})/({a95}-{a50})))"
        cell = parameter.get(f"ln S age {shape.ages[a]}{suffix}")
        return f"EXP({cell})" if cell else str(int(a >= places.caught[0]))

    live.formulas(selectivity, years, ages, selectivity_formula, s_values, "0.000")

    fishing = places.block("Fishing mortality", 1, 3, years, ages)
    full = Block(fishing.top, places.column(2) - 4, fishing.label_column)
    live.sheet.put(*full.cell(-1), "F(y)", HEADER)
    ln_f = [parameter.get(f"ln F {shape.first_year + y}") for y in years]
    f_values = stock.fishing.max(axis=1) / s_values.max(axis=1)
    live.formulas(full, years, [0], lambda y, _: f"EXP({ln_f[y]})" if ln_f[y] else "0", f_values, "0.000")
    live.formulas(
        fishing,
        years,
        ages,
        lambda y, a: f"{selectivity.at(y, a)}*{full.at(y, fix_column=True)}",
        stock.fishing,
        "0.000",
    )

    survivorship = places.block("Survivorship", 1, 4, years, ages)
    surviving = np.exp(-stock.fishing - stock.biology.natural_mortality[: len(years)])
    live.formulas(
        survivorship,
        years,
        ages,
        lambda y, a: f"EXP(-({fishing.at(y, a)}+{natural.at(y, a)}))",
        surviving,
        "0.000",
    )

    numbers = places.block("Numbers on 1 January", 1, 5, places.years_now, ages)

    def numbers_formula(y: int, a: int) -> str:
        if a == 0:
            return f"EXP({parameter.get(f'ln R {shape.first_year + y}') or mean_ln_recruits(parameter)})"
        if y == 0 and (cell := parameter.get(f"ln N {shape.first_year} age {shape.ages[a]}")):
            return f"EXP({cell})"
        sources = [a - 1, a] if y and shape.plus_group and a == ages[-1] else [a - 1]
        return "+".join(
            f"{numbers.at(max(y - 1, 0), b)}*{survivorship.at(max(y - 1, 0), b)}" for b in sources
        )

    live.formulas(numbers, places.years_now, ages, numbers_formula, stock.numbers)

    exploitable = places.block("Exploitable numbers", 2, 5, years, ages)
    live.formulas(
        exploitable,
        years,
        ages,
        lambda y, a: f"{selectivity.at(y, a)}*{numbers.at(y, a)}",
        s_values * stock.numbers[:-1],
    )
    return StockBlocks(biology, selectivity, fishing, survivorship, numbers)


def mean_ln_recruits(parameter: dict[str, str]) -> str:
    """The formula for the mean of the estimated ln R, which lie in one run unless some are fixed."""
    runs: list[list[int]] = []
    for row in sorted(
        int(cell.rpartition("$")[2]) for name, cell in parameter.items() if name.startswith("ln R ")
    ):
        if runs and runs[-1][1] == row - 1:
            runs[-1][1] = row
        else:
            runs.append([row, row])
    return f"AVERAGE({','.join(f'$B${first}:$B${last}' for first, last in runs)})"
