"""STAM on the WD22 sheet, in the paper's order."""

from dataclasses import replace
from functools import cache

import numpy as np

from xlstam.analysis.bootstrap import bootstrap
from xlstam.analysis.prediction import PredictionOptions
from xlstam.families.stam import live_prediction
from xlstam.families.stam.live_sheet import OBJECTIVE, live_sheet
from xlstam.models.interface import Fit
from xlstam.models.stam.model import Stam
from xlstam.models.stam.options import StamOptions
from xlstam.models.stam.simulate import POWER_MODEL_LAST_AGE, simulate_stock
from xlstam.teaching.lessons.blocks import WrittenBlock, add_charts, beside, chart, fit_series
from xlstam.teaching.lessons.lesson import Exercise, Lesson, Step, figure
from xlstam.workbook.cells import Range, address
from xlstam.workbook.new_sheet import NewSheet, Series

_REPLICATES = 200
_INTRODUCTION = (
    "STAM estimates a stock's numbers and fishing mortality from catches at age and a survey. A few dozen "
    "parameters generate the whole stock; the stock predicts the data; and Solver moves the parameters until "
    "the predictions are as close as they can be. The model and the order of the blocks are from Einar "
    "Hjörleifsson (2002), ICES North-Western Working Group, working document 22."
)
_STEPS = {
    "Selectivity": "S(a) = 1 / (1 + exp(−ln 19 · (a − a50) / (a95 − a50))). At age a50 a fish runs half the "
    "full risk of capture, and at a95 it runs 95% of it.",
    "Fishing mortality": "F(a,y) = S(a) · F(y): one curve for all years, and one level for each year.",
    "Survivorship": "exp(−(F + M)): the share of the fish that live through the year.",
    "Numbers on 1 January": "The first row and the first column are parameters. Every other cell is last "
    "year's fish, one age younger, times their survivorship. A year class runs down a diagonal.",
    "Exploitable numbers": "S(a) · N: the stock as the fishery sees it.",
    "Predicted: Catch": "Baranov's equation, F / Z · N · (1 − exp(−Z)), where Z = F + M.",
    "Log residuals: Catch": "ln(observed / predicted). Red is more than predicted, and blue is less.",
    "Weighted squares: Catch": "residual² / (2 · CV²), so a well sampled age counts for more. B2 is their "
    "sum.",
    "Predicted: Survey": "α · N^β. The power β is estimated for the youngest ages, and is 1 for the rest.",
    "Weighted squares: Survey": "As for the catch. B3 is their sum.",
    "Results by year": "Recruitment, mean F, yield and spawning biomass (SSB). B4 holds predicted yield to "
    "the observed, and Solver minimises the weighted total in B7.",
    "Best fit, as values: Catch": "The bootstrap starts here, with a frozen copy of the predictions. Until "
    "you paste your own, it holds those of the starting values. The survey's blocks are to the right.",
    "Observed / best fit: Catch": "The errors that the fit leaves, as ratios.",
    "Bootstrap sample: Catch": "Each prediction times a ratio drawn from its own age: data that might have "
    "been. The survey draws whole years. F9 draws again.",
    live_prediction.TITLE: "Next year's yield, and the SSB that it leaves, for multiples of the last F.",
}


def lesson(seed: int) -> Lesson:
    stock = simulate_stock(seed)
    model = Stam(stock.data, StamOptions(power_model_last_age=POWER_MODEL_LAST_AGE))
    sheet = live_sheet(model, _flat_start(model), PredictionOptions())
    last = int(stock.data.years[-1])
    results = WrittenBlock(sheet, "Results by year")
    _add_charts(sheet, results)
    estimated = Range(10, 2, 9 + len(model.parameters.names), 2)
    parameters = (
        "Most are logarithms, so that no fish or mortality can go negative. They start as flat guesses."
    )
    best = cache(model.fit)

    def at(title: str) -> str:
        return WrittenBlock(sheet, title).area.text()

    def outcome(fit: Fit) -> str:
        series = fit.stocks[0].series()
        return (
            f"The total is {fit.objective:.3f}, SSB in {last + 1} is {figure(series['ssb'][-1])} tonnes and "
            f"Fbar in {last} is {figure(series['fbar'][-2])}."
        )

    def by_hand() -> str:
        values = best().parameters.estimate
        return (
            "A higher a50 spares the young fish: the curve moves right and their predicted catch falls. "
            f"The best fit has a50 = {figure(values['a50'])} and a95 = {figure(values['a95'])}."
        )

    def solved() -> str:
        data = stock.data
        assert data.stock_weights is not None and data.maturity is not None
        truth = (stock.numbers * data.stock_weights * data.maturity).iloc[-1].sum()
        return f"{outcome(best())} The simulated stock's true SSB is {figure(truth)} tonnes."

    def higher_survey() -> str:
        (survey,) = stock.data.surveys
        index = survey.index.mul(np.where(survey.index.index > last, 2, 1), axis=0)
        fit = Stam(replace(stock.data, surveys=(replace(survey, index=index),)), model.options).fit()
        rise = fit.stocks[0].numbers[-1] / best().stocks[0].numbers[-1] - 1
        return (
            f"{outcome(fit)} Numbers in {last + 1} rise by {rise[0]:.0%} at age 1 and {rise[7]:.0%} at age "
            f"8: the young have hardly been caught or surveyed yet, so little else holds them in place."
        )

    def spread() -> str:
        ssb = bootstrap(best(), _REPLICATES, seed=seed).percentiles("ssb").iloc[-1]
        return (
            f"Each draw differs. Of {_REPLICATES} replicates by xlstam, 90% put SSB in {last + 1} between "
            f"{figure(ssb['5%'])} and {figure(ssb['95%'])} tonnes. By hand the spread is a little wider, "
            "since pasting the catches also changes the observed yield."
        )

    exercises = [
        Exercise(
            f"Change a50 and a95, in {beside(sheet, 'a50')} and {beside(sheet, 'a95')}, and watch the charts "
            "and B7; View > New Window shows both at once. What does a higher a50 do, and which values suit "
            "the catches?",
            by_hand,
        ),
        Exercise(f"Run Solver. What are the total, SSB in {last + 1} and Fbar in {last}?", solved),
        Exercise(
            f"Set every natural mortality, in {at('Natural mortality')}, to 0.3 and solve again. Can the "
            f"total tell you which M is right? Then set it back to 0.2.",
            lambda: (
                f"{outcome(model.with_mortality(1.5).fit())} The stock is scaled up and F down, while the "
                "total changes little: these data say little about M."
            ),
        ),
        Exercise(
            f"Suppose that the {last + 1} survey had come out twice as high. Double "
            f"{WrittenBlock(sheet, 'Observed: Survey').row(last + 1).text()} and solve again. "
            "Which year classes change most, and why? Then undo the change, and solve.",
            higher_survey,
        ),
        Exercise(
            f"Bootstrap by hand, in a copy of the solved workbook. Paste {at('Predicted: Catch')} as values "
            f"into {at('Best fit, as values: Catch')}, and {at('Predicted: Survey')} into "
            f"{at('Best fit, as values: Survey')}. Paste {at('Bootstrap sample: Catch')} as values over the "
            f"observed catch, {at('Observed: Catch')}, and {at('Bootstrap sample: Survey')} over "
            f"{at('Observed: Survey')}. Solve, and note SSB in {address(*results.cell(last + 1, 'SSB'))}. "
            "How far apart are the results of the class?",
            spread,
        ),
    ]
    return Lesson(
        "STAM: a statistical catch-at-age model",
        _INTRODUCTION,
        sheet,
        lambda: live_sheet(model, best().x, PredictionOptions()),
        {
            "Total": OBJECTIVE,
            f"SSB {last + 1} (tonnes)": results.cell(last + 1, "SSB"),
            f"Fbar {last}": results.cell(last, "Fbar"),
            f"Recruitment {last + 1} (thousands)": results.cell(last + 1, "Recruitment"),
        },
        [
            Step("Parameters", estimated.text(), parameters),
            *(WrittenBlock(sheet, title).step(text) for title, text in _STEPS.items()),
        ],
        exercises,
    )


def _flat_start(model: Stam) -> np.ndarray:
    """Round guesses: the same recruitment and F in every year."""
    guesses = {"ln R": 12.0, "ln F": -1.0, "ln alpha": -8.0, "beta": 1.0, "a50": 4.0, "a95": 7.0}

    def guess(name: str) -> float:
        if name.startswith("ln N"):
            return 12.5 - 0.5 * int(name.split()[-1])
        return next(value for start, value in guesses.items() if name.startswith(start))

    return np.array([guess(name) for name in model.parameters.names])


def _add_charts(sheet: NewSheet, results: WrittenBlock) -> None:
    """Between the first two bands of blocks, where they stay in view beside the parameters."""
    selectivity, years = WrittenBlock(sheet, "Selectivity"), results.column()
    catch, predicted = WrittenBlock(sheet, "Observed: Catch"), WrittenBlock(sheet, "Predicted: Catch")
    survey, expected = WrittenBlock(sheet, "Observed: Survey"), WrittenBlock(sheet, "Predicted: Survey")
    last = max(catch.rows)  # type: ignore[type-var]
    charts = [
        chart(
            "Selectivity",
            "Age",
            "Selectivity",
            Series("Selectivity", selectivity.row(), selectivity.row(last), "line and points"),
        ),
        chart(
            f"Catch in {last}",
            "Age",
            "Thousands",
            *fit_series(catch.row(), catch.row(last), predicted.row(last)),
        ),
        chart(
            "Survey at age 4",
            "Year",
            "Index",
            *fit_series(survey.column(), survey.column(4), expected.column(4)),
        ),
        chart("Spawning biomass", "Year", "Tonnes", Series("SSB", years, results.column("SSB"))),
    ]
    add_charts(sheet, (WrittenBlock(sheet, "CV: Catch").area.bottom + 2, catch.left), charts)
