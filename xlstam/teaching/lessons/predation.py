"""Predation mortality for two species: cod eat herring."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.ceattle.ration import exponential
from xlstam.reports.live import Block, LiveSheet
from xlstam.teaching.lessons import own_sheet
from xlstam.teaching.lessons.blocks import WrittenBlock, add_charts, chart, fit_series
from xlstam.teaching.lessons.lesson import Exercise, Lesson, Step, figure
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.cells import Range, absolute
from xlstam.workbook.new_sheet import NewSheet, Series
from xlstam.workbook.solver import save_solver_model

_YEARS = 2001 + np.arange(12)
_COD_AGES, _HERRING_AGES = np.arange(2, 7), np.arange(1, 6)
_COD_WEIGHTS = np.array([0.5, 1.2, 2.2, 3.5, 5.0])
_HERRING_WEIGHTS = np.array([0.015, 0.05, 0.09, 0.13, 0.16])
_START = (0.5, 25.0)
_OBJECTIVE = (7, 2)
_MEAN_M2, _LAST_BIOMASS = (8, 2), (9, 2)


@dataclass(frozen=True)
class Sea:
    """Numbers are in millions and weights in kg, so biomass is in thousands of tonnes."""

    temperature: Array
    cod_recruits: Array
    herring_recruits: Array
    observed: Array  # each herring age's share of what cod eat, by year
    vulnerability: float
    ratio: float  # of a cod's weight to that of the herring it likes best
    width: float = 1.0
    other_food: float = 3000.0
    cod_f: float = 0.5
    cod_m: float = 0.2
    herring_f: float = 0.2
    herring_m1: float = 0.1
    ration: float = 2.0
    warming: float = 0.07

    def at(self, x: tuple[float, float] | Array) -> "Sea":
        return replace(self, vulnerability=float(x[0]), ratio=float(x[1]))


@dataclass(frozen=True)
class Course:
    """What follows from a Sea. Arrays are [year, age], but suitability is [cod age, herring age]."""

    suitability: Array
    cod: Array
    eaten: Array
    available: Array
    m2: Array
    herring: Array
    shares: Array

    @property
    def biomass(self) -> Array:
        return self.herring @ _HERRING_WEIGHTS


def run(sea: Sea) -> Course:
    distance = np.log(_COD_WEIGHTS[:, None] / _HERRING_WEIGHTS / sea.ratio) / sea.width
    suitability = sea.vulnerability * np.exp(-(distance**2) / 2)
    cod, herring, available, m2 = np.empty((4, len(_YEARS), 5))
    cod[:, 0], herring[:, 0] = sea.cod_recruits, sea.herring_recruits
    cod[0, 1:], herring[0, 1:] = (100, 50, 25, 12), (11000, 6000, 3500, 2200)
    for y in range(1, len(_YEARS)):
        cod[y, 1:] = cod[y - 1, :-1] * np.exp(-sea.cod_f - sea.cod_m)
    eaten = cod * sea.ration * _COD_WEIGHTS**0.8 * exponential(sea.temperature, sea.warming)[:, None]
    for y in range(len(_YEARS)):
        if y:
            herring[y, 1:] = (herring[y - 1] * np.exp(-sea.herring_f - sea.herring_m1 - m2[y - 1]))[:-1]
        available[y] = suitability @ (herring[y] * _HERRING_WEIGHTS) + sea.other_food
        m2[y] = (eaten[y] / available[y]) @ suitability
    shares = m2 * herring * _HERRING_WEIGHTS / eaten.sum(axis=1, keepdims=True)
    return Course(suitability, cod, eaten, available, m2, herring, shares)


def _simulated(seed: int) -> Sea:
    random, years = np.random.default_rng(seed), len(_YEARS)
    truth = Sea(
        random.normal(6, 0.6, years).round(1),
        (200 * np.exp(0.5 * np.sin(np.arange(years) / 2) + random.normal(0, 0.25, years))).round(),
        (20000 * np.exp(random.normal(0, 0.35, years))).round(-1),
        np.empty(0),
        random.uniform(1.5, 2.5),
        random.uniform(50, 90),
    )
    shares = run(truth).shares
    return replace(truth, observed=(shares * np.exp(random.normal(0, 0.2, shares.shape))).round(4))


def _residuals(sea: Sea) -> Array:
    return np.log(sea.observed / run(sea).shares)


def _fitted(sea: Sea) -> Sea:
    from scipy.optimize import least_squares

    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}
    found = least_squares(lambda x: _residuals(sea.at(np.exp(x))).ravel(), np.log(_START), "3-point", **tight)
    return sea.at(np.exp(found.x))


def _sheet(sea: Sea) -> NewSheet:
    live, course = own_sheet.start_sheet("Predation"), run(sea)
    parameters = {"Vulnerability of herring": sea.vulnerability, "Preferred weight ratio": sea.ratio}
    phi, ratio = own_sheet.listing(live, 3, "Parameter", parameters, styles.CHANGING.showing("0.000"))
    assumptions = {
        "Width of the preference": sea.width,
        "Other food (thousand tonnes)": sea.other_food,
        "Cod F": sea.cod_f,
        "Cod M": sea.cod_m,
        "Herring F": sea.herring_f,
        "Herring M1": sea.herring_m1,
        "Ration of a 1 kg cod at 0 °C (kg a year)": sea.ration,
        "Rise in ln ration per °C": sea.warming,
    }
    width, other, cod_f, cod_m, herring_f, m1, ration, warming = own_sheet.listing(
        live, 11, "Assumption", assumptions, styles.INPUT
    )
    years, ages = range(len(_YEARS)), range(5)
    cod_ages, herring_ages = dict(enumerate(_COD_AGES.tolist())), dict(enumerate(_HERRING_AGES.tolist()))

    def place(lane: int, row: int) -> Block:
        left = own_sheet.LABEL_COLUMN + 7 * lane
        live.sheet.widths[left + 6] = 3
        return Block(own_sheet.FIRST_BLOCK_ROW + row, left + 1, left)

    def yearly(title: str, lane: int, band: int, columns: dict[int, int] | dict[int, str]) -> Block:
        return live.block(title, place(lane, 8 + 15 * band), dict(enumerate(_YEARS.tolist())), columns)

    cod_w = live.block("Cod weight (kg)", place(0, 0), {0: "Weight"}, cod_ages, "Age")
    herring_w = live.block("Herring weight (kg)", place(1, 0), {0: "Weight"}, herring_ages, "Age")
    live.inputs(cod_w, [0], ages, _COD_WEIGHTS, "0.0")
    live.inputs(herring_w, [0], ages, _HERRING_WEIGHTS, "0.000")
    suits = live.block("Suitability of each herring age", place(2, 0), cod_ages, herring_ages, "Cod age")
    cod = yearly("Cod numbers (millions)", 0, 0, cod_ages)
    eaten = yearly("Food eaten by cod (thousand tonnes)", 1, 0, cod_ages)
    available = yearly("Food available to cod (thousand tonnes)", 2, 0, cod_ages)
    m2 = yearly("Predation mortality of herring, M2", 0, 1, herring_ages)
    herring = yearly("Herring numbers (millions)", 1, 1, herring_ages)
    by_year = yearly("By year", 2, 1, {0: "°C", 1: "Herring", 2: "Cod"})
    shares = yearly("Predicted share of the cod's diet", 0, 2, herring_ages)
    observed = yearly("Observed share of the cod's diet", 1, 2, herring_ages)
    residuals = yearly("Log residuals", 2, 2, herring_ages)

    def fixed(block: Block, row: int, column: int) -> str:
        return absolute(*block.cell(row, column))

    def numbers(block: Block, values: Array, mortality: str) -> None:
        live.inputs(block, years, [0], values[:, 0], "#,##0")
        live.inputs(block, [0], ages[1:], values[0, 1:], "#,##0")
        live.formulas(
            block,
            years[1:],
            ages[1:],
            lambda y, a: f"{block.at(y - 1, a - 1)}*EXP(-({mortality.format(m2=m2.at(y - 1, a - 1))}))",
            values[1:, 1:],
            "#,##0",
        )

    def suitability(j: int, k: int) -> str:
        return f"{phi}*EXP(-0.5*(LN({fixed(cod_w, 0, j)}/{fixed(herring_w, 0, k)}/{ratio})/{width})^2)"

    def row(block: Block, y: int, fix_row: bool = False) -> str:
        return block.across(y, ages, fix_row=fix_row, fix_column=True)

    def food(y: int, j: int) -> str:
        warmth = f"EXP({warming}*{by_year.at(y, fix_column=True)})"
        return f"{cod.at(y, j)}*{ration}*{cod_w.at(0, j, fix_row=True)}^0.8*{warmth}"

    def larder(y: int, j: int) -> str:
        return f"SUMPRODUCT({row(suits, j, True)},{row(herring, y)},{row(herring_w, 0, True)})+{other}"

    def predation(y: int, k: int) -> str:
        rates = (f"{eaten.at(y, j, fix_column=True)}/{available.at(y, j, fix_column=True)}" for j in ages)
        return "+".join(f"{suits.at(j, k, fix_row=True)}*{rate}" for j, rate in enumerate(rates))

    def share(y: int, k: int) -> str:
        return f"{m2.at(y, k)}*{herring.at(y, k)}*{herring_w.at(0, k, fix_row=True)}/SUM({row(eaten, y)})"

    def biomass(y: int, column: int) -> str:
        block, weights = (herring, herring_w) if column == 1 else (cod, cod_w)
        return f"SUMPRODUCT({row(block, y)},{row(weights, 0, True)})"

    errors = _residuals(sea)
    live.formulas(suits, ages, ages, suitability, course.suitability, "0.000")
    numbers(cod, course.cod, f"{cod_f}+{cod_m}")
    live.formulas(eaten, years, ages, food, course.eaten, "#,##0")
    live.formulas(available, years, ages, larder, course.available, "#,##0")
    live.formulas(m2, years, ages, predation, course.m2, "0.000")
    numbers(herring, course.herring, f"{herring_f}+{m1}+{{m2}}")
    live.inputs(by_year, years, [0], sea.temperature, "0.0")
    live.formulas(by_year, years, [1, 2], biomass, np.c_[course.biomass, course.cod @ _COD_WEIGHTS], "#,##0")
    live.formulas(shares, years, ages, share, course.shares, "0.0%")
    live.inputs(observed, years, ages, sea.observed, "0.0%")
    live.formulas(
        residuals, years, ages, lambda y, k: f"LN({observed.at(y, k)}/{shares.at(y, k)})", errors, "0.00"
    )
    live.sheet.diverging.append((residuals.area(years, ages), 1.0))
    _write_results(
        live, course, errors, residuals.area(years, ages), m2.down(years), by_year.at(years[-1], 1)
    )
    return live.sheet


def _write_results(
    live: LiveSheet, course: Course, errors: Array, residuals: Range, m2: str, last: str
) -> None:
    name = "Sum of squares, which Solver minimises"
    own_sheet.result(live, _OBJECTIVE[0], name, f"SUMSQ({residuals.text()})", (errors**2).sum(), "0.0000")
    own_sheet.result(live, _MEAN_M2[0], "Mean M2 at age 1", f"AVERAGE({m2})", course.m2[:, 0].mean(), "0.000")
    name = f"Herring in {_YEARS[-1]} (thousand tonnes)"
    own_sheet.result(live, _LAST_BIOMASS[0], name, last, course.biomass[-1], "#,##0")
    changing = Range(4, 2, 5, 2)
    save_solver_model(live.sheet, _OBJECTIVE, [changing], [(changing, ">=", 0.01)])


_STEPS = {
    "Suitability of each herring age": "How readily a cod of each age takes a herring of each age, against 1 "
    "for other food. It is a bell curve in ln(cod weight / herring weight), whose top is the vulnerability.",
    "Cod numbers (millions)": "Ages run across. From its recruits, each year class falls by exp(−(F + M)).",
    "Food eaten by cod (thousand tonnes)": "Numbers × ration. The ration grows as weight^0.8, and with the "
    "temperature.",
    "Food available to cod (thousand tonnes)": "Suitability × herring biomass, summed over the herring's "
    "ages, plus the other food.",
    "Predation mortality of herring, M2": "For each cod age, suitability × food eaten / food available; then "
    "the sum over the cod's ages.",
    "Herring numbers (millions)": "Each year class falls by exp(−(F + M1 + M2)), where M1 is death from all "
    "other causes. Next year's M2 depends on these survivors.",
    "By year": "The temperature, and each stock's biomass in thousands of tonnes.",
    "Predicted share of the cod's diet": "M2 × herring biomass, over all that the cod eat.",
    "Log residuals": "ln(observed / predicted), against the stomach samples. B7 is the sum of their squares.",
}


def lesson(seed: int) -> Lesson:
    truth = _simulated(seed)
    sheet, best = _sheet(truth.at(_START)), cache(lambda: _fitted(truth))
    blocks = {title: WrittenBlock(sheet, title) for title in (*_STEPS, "Observed share of the cod's diet")}
    *_, m2, _, by_year, predicted, _, observed = blocks.values()
    charts = [
        chart(
            "Age 1 herring in the cod's diet",
            "Year",
            "Share",
            *fit_series(observed.column(), observed.column(1), predicted.column(1)),
        ),
        chart(
            "M2 of herring",
            "Year",
            "Per year",
            *(Series(f"Age {a}", m2.column(), m2.column(a)) for a in (1, 2, 4)),
        ),
        chart(
            "Biomass",
            "Year",
            "Thousand tonnes",
            *(Series(name, by_year.column(), by_year.column(name)) for name in ("Herring", "Cod")),
        ),
    ]
    add_charts(sheet, own_sheet.CHARTS_AT, charts)

    def outcome(sea: Sea) -> str:
        course = run(sea)
        return (
            f"Mean M2 at age 1 is {figure(course.m2[:, 0].mean())}, and there are "
            f"{figure(course.biomass[-1])} thousand tonnes of herring in {_YEARS[-1]}."
        )

    def fit() -> str:
        return (
            f"Vulnerability is {figure(best().vulnerability)} and the ratio {figure(best().ratio)}; the data "
            f"were made with {figure(truth.vulnerability)} and {figure(truth.ratio)}. {outcome(best())} M1 "
            f"is 0.1."
        )

    def more_food() -> str:
        again = _fitted(replace(truth, other_food=2 * truth.other_food))
        return (
            f"Vulnerability doubles, to {figure(again.vulnerability)}, and M2 stays as it was. "
            f"{outcome(again)} Stomachs tell only the ratio of the two."
        )

    exercises = [
        Exercise(
            "Set the vulnerability to 2, and then raise the preferred weight ratio. Which herring ages does "
            "M2 move towards?",
            lambda: (
                "Towards the young: a higher ratio means smaller prey. At a ratio of 25, "
                f"{_m2_by_age(truth.at((2, 25)))}; at 100, {_m2_by_age(truth.at((2, 100)))}."
            ),
        ),
        Exercise("Run Solver. What are the parameters, and how does M2 at age 1 compare with M1?", fit),
        Exercise(
            "Keep the fitted parameters, and cut Cod F from 0.5 to 0.2. What does the recovery of the cod "
            "cost the herring? Then set it back.",
            lambda: (
                f"{outcome(replace(best(), cod_f=0.2))} A model of herring alone, with a fixed M, would "
                "show no change."
            ),
        ),
        Exercise(
            "Set Herring F to 0.6. The cod have not changed, so why does M2 rise? Then set it back.",
            lambda: (
                f"{outcome(replace(best(), herring_f=0.6))} The cod eat the same ration from less "
                "available food, so each remaining herring runs a greater risk."
            ),
        ),
        Exercise(
            "Double the other food, and solve again. What happens to the vulnerability, and to M2?",
            more_food,
        ),
    ]
    introduction = (
        "Most assessments take natural mortality as fixed. Here part of it, M2, is worked out from what a "
        "predator eats: cod need a certain ration, and take it from herring and other food in proportion to "
        "how much there is and how suitable it is. Stomach samples tell how suitable. Multispecies VPA and "
        "CEATTLE use the same idea with each year's mean numbers, which needs iteration; this sheet uses the "
        "numbers on 1 January."
    )
    text = "How much cod like herring, and how many times its prey's weight a cod prefers to be."
    return Lesson(
        "Predation mortality: cod and herring",
        introduction,
        sheet,
        lambda: _sheet(best()),
        {
            "Sum of squares": _OBJECTIVE,
            "Mean M2 at age 1": _MEAN_M2,
            "Herring (thousand tonnes)": _LAST_BIOMASS,
        },
        [Step("Parameters", "B4:B5", text), *(blocks[title].step(text) for title, text in _STEPS.items())],
        exercises,
    )


def _m2_by_age(sea: Sea) -> str:
    mean = run(sea).m2.mean(axis=0)
    return f"mean M2 is {figure(mean[0])} at age 1 and {figure(mean[-1])} at age 5"
