"""Separable VPA: F as selectivity times a yearly level, from catches alone."""

from functools import cache

import numpy as np

from xlstam.families.vpa.examples import example_model
from xlstam.models.vpa.stock_model import StockVpa
from xlstam.teaching.lessons import vpa
from xlstam.teaching.lessons.blocks import WrittenBlock, beside, chart, fit_series
from xlstam.teaching.lessons.lesson import Exercise, Lesson, figure
from xlstam.workbook.new_sheet import Series

_START = {"ln S": 0.0, "ln F": -0.7}
_INTRODUCTION = (
    "An ordinary VPA has one F for every catch, so it fits any data and tests nothing. Separable VPA assumes "
    "that F is a selectivity for each age times a level for each year. That leaves far fewer parameters than "
    "catches, and residuals to learn from. But catches alone cannot tell whether F has risen or the stock "
    "has grown, so the last year's level is fixed."
)
_STEPS = {
    "Data: Catch": "Thousands of fish caught. The last age is a plus group.",
    "Fishing mortality": "F(a,y) = S(a) · F(y). Every row has the same shape.",
    "Numbers on 1 January": "In the last catch year and at age 10, N = C · Z / (F · (1 − exp(−Z))), where "
    "Z = F + M. From there each year class runs back up its diagonal: N(a,y) = N(a+1,y+1) · exp(Z).",
    "Fitted: Catch": "Baranov's equation, F / Z · N · (1 − exp(−Z)).",
    "Residuals: Catch": "ln(observed / fitted). The catches that gave the numbers fit exactly, and are left "
    "out. B3 is the sum of the squares.",
    "Results by year": "Recruitment, mean F, spawning biomass (SSB) and yield.",
}


def lesson(seed: int) -> Lesson:
    model = example_model("Separable VPA", seed)
    assert isinstance(model, StockVpa) and model.options.final_year_f
    sheet, best, level = vpa.guessed_sheet(model, _START), cache(model.fit), model.options.final_year_f
    fishing, catch, fitted = (
        WrittenBlock(sheet, name) for name in ("Fishing mortality", "Data: Catch", "Fitted: Catch")
    )
    first, *_, last = catch.rows
    charts = [
        chart(
            f"Catch in {first}",
            "Age",
            "Thousands",
            *fit_series(catch.row(), catch.row(first), fitted.row(first)),
            log_y=True,
        ),
        chart(
            "F at age",
            "Age",
            "Per year",
            *(Series(f"{y}", fishing.row(), fishing.row(y)) for y in (first, last)),
        ),
    ]

    def young() -> str:
        value = best().parameters.estimate["ln S age 1"]
        return (
            "With S = 1 at every age, the model catches too many young fish, so their residuals are "
            f"negative. The best ln S at age 1 is {figure(value)}: a selectivity of {figure(np.exp(value))}."
        )

    def lower_f() -> str:
        fit = model.variant(model.data, final_year_f=0.3).fit()
        change = fit.stocks[0].series()["ssb"][-2] / best().stocks[0].series()["ssb"][-2] - 1
        return (
            f"{vpa.outcome(fit)} The last SSB is {change:.0%} higher, and the total differs by "
            f"{abs(fit.objective / best().objective - 1):.1%}. Only a survey or effort data can choose."
        )

    exercises = [
        Exercise(
            f"The residuals at age 1 start out blue. Why? Mend them by hand, in "
            f"{beside(sheet, 'ln S age 1')}.",
            young,
        ),
        Exercise(
            f"Run Solver. What are SSB and Fbar in {last}?",
            lambda: f"{vpa.outcome(best())} {vpa.truth(seed)}",
        ),
        Exercise(
            f"The last year's F is fixed at {level:g}, as its logarithm in "
            f"{beside(sheet, f'ln F {last}')}. Type =LN(0.3) there and solve again. Compare the total "
            f"and the last SSB: can the catches choose? Then set it back.",
            lower_f,
        ),
        Exercise(
            "Count the parameters, and the residuals. How many parameters would an F for every cell need?",
            lambda: (
                f"{best().n_parameters} parameters and {np.isfinite(model.sources[0].observed).sum()} "
                f"residuals, against {model.catch.size} values of F."
            ),
        ),
    ]
    text = "ln S for each age but 10, where S is 1, and ln F for each year but the last. They start flat."
    return vpa.stock_lesson(
        "Separable VPA", _INTRODUCTION, sheet, best, vpa.steps(sheet, text, _STEPS), exercises, charts
    )
