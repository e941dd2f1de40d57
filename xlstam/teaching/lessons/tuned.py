"""Tuned VPA: exact catches, with the last year chosen by a survey, a biomass index and effort."""

from dataclasses import replace
from functools import cache

from xlstam.families.vpa.examples import example_model
from xlstam.models.vpa.stock_model import StockVpa
from xlstam.teaching.lessons import vpa
from xlstam.teaching.lessons.blocks import WrittenBlock, beside, chart, fit_series
from xlstam.teaching.lessons.lesson import Exercise, Lesson, figure

_START = {"ln F": -1.6, "ln q Survey": -12.0, "ln q": -3.0, "power": 0.5, "ln S": -9.5}
_INTRODUCTION = (
    "A VPA works every year class back from its last catch, and needs an F there to start from. Tuning "
    "chooses those F values so that the stock agrees with other evidence: here a survey at age, an index of "
    "biomass and the fishing effort. Each source has a link that turns the stock into what that source "
    "should see."
)
_STEPS = {
    "Data: Catch": "Thousands of fish caught, taken as exact. The last age is a plus group.",
    "Numbers on 1 January": "In the last catch year and at age 10, N follows from the catch and a parameter "
    "F. From there each year class runs back up its diagonal: N(a,y) = N(a+1,y+1) · exp(F + M).",
    "Fishing mortality": "The parameters along those two edges; elsewhere, the F that takes the catch.",
    "F: first guess": vpa.NEWTON,
    "Fitted: Survey": "q × the numbers present from July to September.",
    "Fitted: Biomass index": "q × biomass^power. With a power below 1 the index changes less than the stock.",
    "Fitted: Effort": "F = S(a) × effort, so each age's F implies an effort.",
    "Residuals: Survey": "ln(observed / fitted), as for the other two. B6:B8 are the sums of their squares, "
    "and B3 is the weighted total.",
    "Results by year": "Recruitment, mean F, spawning biomass (SSB) and yield.",
}


def lesson(seed: int) -> Lesson:
    model = example_model("Tuned VPA", seed)
    assert isinstance(model, StockVpa)
    # In order of name, as they are when a sheet is read back.
    stock = replace(
        model.data.stock, surveys=tuple(sorted(model.data.stock.surveys, key=lambda one: one.name))
    )
    model = model.variant(replace(model.data, stock=stock))
    sheet, best = vpa.guessed_sheet(model, _START), cache(model.fit)
    survey, fitted = WrittenBlock(sheet, "Data: Survey"), WrittenBlock(sheet, "Fitted: Survey")
    index, expected = WrittenBlock(sheet, "Data: Biomass index"), WrittenBlock(sheet, "Fitted: Biomass index")
    first, *_, last = survey.rows
    charts = [
        chart(
            "Survey at age 4",
            "Year",
            "Index",
            *fit_series(survey.column(), survey.column(4), fitted.column(4)),
        ),
        chart("Biomass index", "Year", "Index", *fit_series(index.column(), index.area, expected.area)),
    ]
    weights = [beside(sheet, f"{name} weight") for name in ("Biomass index", "Effort")]

    def survey_alone() -> str:
        fit = model.variant(model.data, weights={"Biomass index": 0.0, "Effort": 0.0}).fit()
        change = abs(fit.stocks[0].series()["ssb"] / best().stocks[0].series()["ssb"] - 1)
        return (
            f"{vpa.outcome(fit)} SSB moves by {change[0]:.2%} in {first} and {change[-2]:.2%} in {last}. The "
            "catches fix the early years, and only the last ones rest on the tuning."
        )

    def power() -> str:
        value = best().parameters.estimate["power Biomass index"]
        return (
            f"The power is {figure(value)}, so half the stock gives {0.5**value:.0%} of the index. Read as "
            "proportional, such an index would hide a decline."
        )

    exercises = [
        Exercise(
            f"Raise {beside(sheet, f'ln F {last} age 5')}, the last year's ln F at age 5, from −1.6 to "
            f"−0.5. Which cells of the numbers change, and which way?",
            lambda: (
                f"That year class alone, on its diagonal from age 1 in {int(str(last)) - 4} onwards. A "
                f"higher F takes the same catch from fewer fish, so they all fall."
            ),
        ),
        Exercise(
            f"Run Solver. What are SSB and Fbar in {last}?",
            lambda: f"{vpa.outcome(best())} {vpa.truth(seed)}",
        ),
        Exercise("Read the biomass index's power. If the stock halved, what would that index do?", power),
        Exercise(
            f"Tune to the survey alone: set the weights in {' and '.join(weights)} to 0, and solve again. "
            f"Which changes more, SSB in {first} or in {last}? Then set them back to 1.",
            survey_alone,
        ),
        Exercise(
            "Multiply every natural mortality, in "
            f"{WrittenBlock(sheet, 'Data: Natural mortality').area.text()}, "
            f"by 1.5 and solve again. Do the early years stay put this time?",
            lambda: f"{vpa.outcome(model.with_mortality(1.5).fit())} No: M scales the whole history.",
        ),
    ]
    text = "ln F where each year class ends, and then the links: ln q, the power, and ln S for the effort."
    return vpa.stock_lesson(
        "Tuned VPA", _INTRODUCTION, sheet, best, vpa.steps(sheet, text, _STEPS), exercises, charts
    )
