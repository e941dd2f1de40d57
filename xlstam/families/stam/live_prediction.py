"""The STAM sheet's short-term prediction."""

from collections.abc import Callable, Sequence

import numpy as np

from xlstam.analysis.prediction import Outlook, PredictionOptions, assessment_year_multiplier
from xlstam.families.stam.live_places import BlockPlaces
from xlstam.families.stam.live_sources import Context
from xlstam.families.stam.live_stock import mean_ln_recruits
from xlstam.models.stock import StockAtAge, caught_fraction
from xlstam.reports.live import Block, baranov
from xlstam.workbook.cells import Cell, absolute
from xlstam.workbook.new_sheet import HEADER, INPUT, LABEL, NOTE

MULTIPLIERS = tuple(step / 10 for step in range(37))  # as many as the paper's table has rows
TITLE = "Short-term prediction"


def assessment_year_cell(places: BlockPlaces) -> Cell:
    """AR139, beside the last catch year's F."""
    return places.row(3) + max(places.years[-1], 16), places.column(2) - 3


def fbar_formula(places: BlockPlaces, block: Block, row: int, fixed: bool = False) -> str:
    ages = np.flatnonzero(places.model.biology.fbar_share).tolist()
    return f"AVERAGE({block.across(row, ages, fix_row=fixed, fix_column=fixed)})"


def write_prediction(
    context: Context, stock: StockAtAge, options: PredictionOptions, multipliers: Sequence[float]
) -> None:
    places, blocks, live = context.places, context.stock, context.places.live
    biology, ages, now = blocks.biology, places.ages, len(places.years)
    outlook = Outlook.of(stock, options.pattern_year)
    pattern = places.years[-1] if options.pattern_year is None else options.pattern_year - stock.first_year
    multiplier = assessment_year_multiplier(outlook, options) if outlook.pattern.any() else np.zeros(())
    advice, year = outlook.step(multiplier), outlook.year

    row, column = assessment_year_cell(places)
    live.sheet.put(row - 1, column, f"Fbar {year}", HEADER)
    live.widen(column, 11)
    pattern_fbar = fbar_formula(places, blocks.fishing, pattern, fixed=True)
    given = options.assessment_year_f is not None or options.assessment_year_catch is not None
    live.sheet.formula(
        row,
        column,
        "" if given else pattern_fbar,
        float(outlook.fbar(multiplier)),
        (INPUT if given else LABEL._replace(align="right")).showing("0.000"),
    )
    scale = f"{absolute(row, column)}/{pattern_fbar}" if outlook.fbar(1.0) > 0 else "0"

    def older(numbers: Callable[[int], str], fishing: Callable[[int], str], y: int, a: int) -> str:
        if a == 0:
            return f"EXP({mean_ln_recruits(context.parameter)})"
        sources = [a - 1, a] if stock.biology.plus_group and a == ages[-1] else [a - 1]
        return "+".join(
            f"{numbers(b)}*EXP(-({fishing(b)}+{biology.natural.at(y, b, fix_row=True)}))" for b in sources
        )

    def catch_at_age(numbers: str, f: str, y: int, a: int) -> str:
        m = biology.natural.at(y, a, fix_row=True)
        return baranov(f, f"({f}+{m})", numbers)

    names = {0: f"F {year}", 1: f"N {year + 1}"}
    interim = live.block(
        "The assessment year", places.place(0, places.row(7) - 6), names, places.age_labels(ages), "Age"
    )
    live.formulas(
        interim,
        [0],
        ages,
        lambda _, a: f"{blocks.fishing.at(pattern, a)}*{scale}",
        outlook.fishing(multiplier),
        "0.000",
    )
    live.formulas(
        interim,
        [1],
        ages,
        lambda _, a: older(lambda b: blocks.numbers.at(now, b), lambda b: interim.at(0, b), now, a),
        advice.numbers,
    )

    rows, top, values = range(len(multipliers)), places.row(6) - 7, np.array(multipliers)
    headers = ["F multiplier", f"Fbar {year + 1}", f"Yield {year + 1}"]
    spawning = stock.biology.spawning_weights is not None
    if spawning:
        headers += [f"SSB {year + 1}", f"SSB {year + 2}"]
    numbered = {i: i + 1 for i in rows}
    table = live.block(
        TITLE, places.place(0, top, by_age=False), numbered, dict(enumerate(headers)), "Option"
    )
    note = "On the model's own assumptions. The sheet Forecast has yours."
    live.sheet.put(table.top - 2, table.left + 2, note, NOTE)
    live.inputs(table, rows, [0], values, "0.00")
    titles = f"F in {year + 1}", f"Catch in {year + 1}", f"Numbers in {year + 2}"
    fishing, catch, numbers = (
        live.block(f"{name}, by option", places.place(lane, top), numbered, places.age_labels(ages), "Option")
        for lane, name in enumerate(titles, 1)
    )

    def start(a: int) -> str:
        return interim.at(1, a, fix_row=True)

    f_values, later = advice.fishing(values), advice.step(values)
    live.formulas(
        fishing,
        rows,
        ages,
        lambda i, a: f"{table.at(i, fix_column=True)}*{blocks.fishing.at(pattern, a, fix_row=True)}",
        f_values,
        "0.000",
    )
    live.formulas(
        catch,
        rows,
        ages,
        lambda i, a: catch_at_age(start(a), fishing.at(i, a), now + 1, a),
        advice.numbers * caught_fraction(f_values, advice.natural),
    )
    live.formulas(
        numbers, rows, ages, lambda i, a: older(start, lambda b: fishing.at(i, b), now + 1, a), later.numbers
    )

    counted = [a for a in ages if stock.biology.ages[a] >= stock.biology.yield_from_age]
    weights = ""
    if biology.catch_weights:
        weights = f",{biology.catch_weights.across(now + 1, counted, fix_row=True)}"
    live.formulas(
        table, rows, [1], lambda i, _: fbar_formula(places, fishing, i), advice.fbar(values), "0.000"
    )
    live.formulas(
        table,
        rows,
        [2],
        lambda i, _: f"SUMPRODUCT({catch.across(i, counted)}{weights})",
        advice.catch(values),
    )
    if spawning:
        first = interim.across(1, ages, fix_row=True)
        live.formulas(
            table,
            rows,
            [3],
            lambda i, _: biology.ssb(places, now + 1, first, fishing.across(i, ages), True),
            advice.ssb(values),
        )
        live.formulas(
            table,
            rows,
            [4],
            lambda i, _: biology.ssb(places, now + 2, numbers.across(i, ages), fishing.across(i, ages), True),
            later.ssb(values),
        )
