"""One cohort, worked back from its catches and tuned to a survey."""

from functools import cache

import numpy as np

from xlstam.families.vpa.examples import example_model
from xlstam.families.vpa.live_sheet import OBJECTIVE, live_sheet
from xlstam.models.interface import Fit
from xlstam.models.vpa.model import Vpa
from xlstam.teaching.lessons import vpa
from xlstam.teaching.lessons.blocks import WrittenBlock, add_charts, beside, chart, fit_series
from xlstam.teaching.lessons.lesson import Exercise, Lesson, figure
from xlstam.workbook.new_sheet import Series

_START = {"ln N": 9.5, "ln q": -12.5}
_INTRODUCTION = (
    "Follow one year class from age 1 to age 10. If you know how many fish were left at the end, then the "
    "catches and the natural mortality tell you how many there were at every earlier age: that is virtual "
    "population analysis (VPA). The catches cannot tell how many were left, so a survey decides."
)
_STEPS = {
    "Data: Catch": "Thousands of fish caught at each age. VPA takes them as exact.",
    "Numbers": "Start at age 10, the parameter, and read upwards: N(a) = N(a+1) · exp(F + M).",
    "Fishing mortality": "The F that takes the catch and leaves N(a+1), by Baranov's equation: "
    "C = N(a+1) · F / Z · (exp(Z) − 1), where Z = F + M. Age 10 borrows the F of age 9.",
    "F: first guess": vpa.NEWTON,
    "Numbers present: Survey": "The survey runs from July to September, when some of the fish have died.",
    "Fitted: Survey": "q × the numbers present.",
    "Residuals: Survey": "ln(observed / fitted). B3 is the sum of their squares.",
}


def lesson(seed: int) -> Lesson:
    model = example_model("Single cohort", seed)
    sheet, best = vpa.guessed_sheet(model, _START), cache(model.fit)
    numbers, fishing = WrittenBlock(sheet, "Numbers"), WrittenBlock(sheet, "Fishing mortality")
    observed, fitted = WrittenBlock(sheet, "Data: Survey"), WrittenBlock(sheet, "Fitted: Survey")
    ages = observed.column()
    charts = [
        chart("Survey", "Age", "Index", *fit_series(ages, observed.area, fitted.area), log_y=True),
        chart("Numbers", "Age", "Thousands", Series("N", numbers.column(), numbers.area, "line and points")),
        chart("Fishing mortality", "Age", "Per year", Series("F", ages, fishing.area, "line and points")),
    ]
    add_charts(sheet, (numbers.area.bottom + 2, numbers.left), charts)

    def outcome(fit: Fit) -> str:
        assert isinstance(fit.model, Vpa)
        alive = fit.model.population(fit.x)[0].ravel()
        return (
            f"The total is {fit.objective:.4f}, with {figure(alive[0])} thousand fish at age 1 and "
            f"{figure(alive[-2])} thousand at age 10."
        )

    def convergence() -> str:
        low, high = (model.population(np.array([ln_n, 0.0]))[0].ravel()[0] for ln_n in (7.0, 7.7))
        return (
            f"Age 1 goes from {figure(low)} to {figure(high)} thousand, only {high / low - 1:.1%} more. Most "
            f"of the year class was caught or died, so a wrong guess at the end matters less with each step "
            f"back."
        )

    def interval() -> str:
        ln_n, error = best().parameters.iloc[0][["estimate", "se"]]
        return (
            f"Only roughly: ln N at age 10 has a standard error of {figure(error)}, so one standard "
            f"error spans {figure(np.exp(ln_n - error))} to {figure(np.exp(ln_n + error))} thousand fish."
        )

    cell = beside(sheet, model.parameters.names[0])
    exercises = [
        Exercise(
            f"Set {cell} to 7, and then to 7.7, which doubles the fish at age 10. How much does age 1 "
            f"change, and why?",
            convergence,
        ),
        Exercise("Run Solver. How many fish were there at ages 1 and 10?", lambda: outcome(best())),
        Exercise(
            f"Move {cell} by 0.2 either way from the best value, and watch B3. How well does the survey fix "
            "the last age?",
            interval,
        ),
        Exercise(
            "Multiply each natural mortality, in "
            f"{WrittenBlock(sheet, 'Data: Natural mortality').area.text()}, "
            "by 1.5 and solve again. Why does age 1 change so much more than in the first exercise?",
            lambda: (
                f"{outcome(model.with_mortality(1.5).fit())} An error in M is made again at every step "
                "back, so it grows where an error in the last age shrinks."
            ),
        ),
    ]
    return Lesson(
        "One cohort",
        f"{_INTRODUCTION} {vpa.SOURCE}",
        sheet,
        lambda: live_sheet(model, best().x),
        {"Total": OBJECTIVE, **{f"Numbers at age {a} (thousands)": numbers.cell(a, "N") for a in (1, 10)}},
        vpa.steps(
            sheet, "The logarithms of the numbers at age 10 and of the survey's catchability, q.", _STEPS
        ),
        exercises,
    )
