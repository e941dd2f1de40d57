"""What the three VPA lessons share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from xlstam.families.vpa.live_sheet import OBJECTIVE, live_sheet
from xlstam.models.interface import Fit
from xlstam.models.vpa.model import Vpa
from xlstam.models.vpa.simulate import simulate_vpa
from xlstam.teaching.lessons.blocks import CHART_SIZE, WrittenBlock, chart
from xlstam.teaching.lessons.lesson import Exercise, Lesson, Step, figure
from xlstam.workbook.cells import Range
from xlstam.workbook.new_sheet import CHANGING, Chart, NewSheet, Series

SOURCE = "The method is from chapter 10 of Lassen and Medley (2001), FAO Fisheries Technical Paper 400."
NEWTON = (
    "The catch equation cannot be turned round for F. So the sheet starts from a guess, and each further "
    "block mends it by a step of Newton's method."
)


def guessed_sheet(model: Vpa, guesses: Mapping[str, float]) -> NewSheet:
    """The live sheet with a round guess for each parameter, by the start of its name."""
    names = model.parameters.names
    x = [next(value for start, value in guesses.items() if name.startswith(start)) for name in names]
    return live_sheet(model, np.clip(x, model.parameters.lower, model.parameters.upper))


def steps(sheet: NewSheet, parameters: str, blocks: Mapping[str, str]) -> list[Step]:
    rows = [row for (row, _), entry in sheet.cells.items() if entry.style.fill == CHANGING.fill]
    first = Step("Parameters", Range(min(rows), 2, max(rows), 2).text(), parameters)
    return [first, *(WrittenBlock(sheet, title).step(text) for title, text in blocks.items())]


def outcome(fit: Fit) -> str:
    stock = fit.stocks[0]
    series, last = stock.series(), stock.years[-2]
    return (
        f"The total is {fit.objective:.4f}. In {last}, SSB is {figure(series['ssb'][-2])} tonnes and Fbar is "
        f"{figure(series['fbar'][-2])}; in {stock.years[0]}, SSB is {figure(series['ssb'][0])} tonnes."
    )


def truth(seed: int) -> str:
    simulation = simulate_vpa("A", seed)
    stock, last = simulation.data.stock, simulation.numbers.index[-1]
    ssb = (simulation.numbers.loc[last] * stock.stock_weights * stock.maturity).sum()
    return f"The simulated stock's true SSB in {last} is {figure(ssb)} tonnes."


def stock_lesson(
    title: str,
    introduction: str,
    sheet: NewSheet,
    best: Callable[[], Fit],
    reading: Sequence[Step],
    exercises: Sequence[Exercise],
    charts: Sequence[Chart],
) -> Lesson:
    """A lesson on a whole stock. Its charts go down the right of the blocks, with SSB last."""
    results, numbers = WrittenBlock(sheet, "Results by year"), WrittenBlock(sheet, "Numbers on 1 January")
    ssb = chart("Spawning biomass", "Year", "Tonnes", Series("SSB", results.column(), results.column("SSB")))
    at = numbers.header - 1, numbers.area.right + 2
    sheet.charts += [
        replace(one, at=at, offset=(0, i * (CHART_SIZE[1] + 10))) for i, one in enumerate([*charts, ssb])
    ]
    last = list(results.rows)[-2]
    watched = {
        "Total": OBJECTIVE,
        f"SSB {last} (tonnes)": results.cell(last, "SSB"),
        f"Fbar {last}": results.cell(last, "Fbar"),
    }

    def solved() -> NewSheet:
        model = best().model
        assert isinstance(model, Vpa)
        return live_sheet(model, best().x)

    return Lesson(title, f"{introduction} {SOURCE}", sheet, solved, watched, reading, exercises)
