"""Reference points from yield and spawning biomass per recruit."""

from dataclasses import dataclass, replace

import numpy as np

from xlstam.analysis.equilibrium import per_recruit_points
from xlstam.analysis.per_recruit import per_recruit, survivors_per_recruit, yield_per_recruit
from xlstam.engine.objective import Array
from xlstam.models.stock import caught_fraction
from xlstam.reports.live import Block, LiveSheet, baranov, dying_share
from xlstam.teaching.lessons import own_sheet
from xlstam.teaching.lessons.blocks import WrittenBlock, add_charts, chart
from xlstam.teaching.lessons.lesson import Exercise, Lesson, Step, figure
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.cells import Range, absolute
from xlstam.workbook.new_sheet import NAVY, ORANGE, NewSheet, Series
from xlstam.workbook.solver import save_solver_model

_AGES = np.arange(1, 16)
_CURVE: Array = np.arange(26.0) / 25
_START = 0.8
_STEP = 1e-3  # in F, on either side, for the slope
_F, _YIELD, _SSB, _SPR, _SLOPE = ((row, 2) for row in (4, 6, 7, 8, 9))
_BY_AGE, _RECRUIT = "By age", "One recruit, at your F"
_SURVIVORS, _CURVES = "Survivors at each F", "Per recruit, at each F"


@dataclass(frozen=True)
class Life:
    """A stock's growth, maturity and mortality. The last age is a plus group."""

    natural: float
    largest: float  # kg
    growth: float
    a50: float
    maturing: float
    steepness: float = 1.5  # years from 50% to 95%, of both selection and maturity

    @property
    def weights(self) -> Array:
        return self.largest * (1 - np.exp(-self.growth * _AGES)) ** 3

    @property
    def selectivity(self) -> Array:
        return 1 / (1 + 19 ** ((self.a50 - _AGES) / self.steepness))

    @property
    def maturity(self) -> Array:
        return 1 / (1 + 19 ** ((self.maturing - _AGES) / self.steepness))

    def fishing(self, f: Array | float) -> Array:
        return np.multiply.outer(f, self.selectivity)

    def catch(self, f: Array | float) -> Array:
        return yield_per_recruit(self.weights, self.fishing(f), self.natural, True)

    def ssb(self, f: Array | float) -> Array:
        return per_recruit(self.weights * self.maturity, self.fishing(f), self.natural, True)

    def point(self, name: str) -> float:
        spawning = self.weights * self.maturity
        return per_recruit_points(self.selectivity, self.natural, self.weights, spawning, True, (40,))[name]

    def at(self, name: str) -> str:
        f = self.point(name)
        return (
            f"{name} is {figure(f)}, with a yield per recruit of {figure(float(self.catch(f)))} kg and an "
            f"SPR of {self.ssb(f) / self.ssb(0):.1%}."
        )


def _sheet(life: Life, f: float) -> NewSheet:
    live = own_sheet.start_sheet("Per recruit")
    (level,) = own_sheet.listing(live, 3, "Parameter", {"F": f}, styles.CHANGING.showing("0.0000"))
    assumptions = {
        "Natural mortality, M": life.natural,
        "Largest weight (kg)": life.largest,
        "Growth rate, K": life.growth,
        "Age at 50% selection": life.a50,
        "Age at 50% maturity": life.maturing,
        "Years from 50% to 95%": life.steepness,
    }
    m, largest, growth, a50, maturing, steepness = own_sheet.listing(
        live, 11, "Assumption", assumptions, styles.INPUT
    )
    ages, left = range(len(_AGES)), own_sheet.LABEL_COLUMN
    labels: dict[int, object] = dict(enumerate(_AGES.tolist())) | {ages[-1]: f"{_AGES[-1]}+"}

    def place(row: int, label_column: int = left) -> Block:
        return Block(own_sheet.FIRST_BLOCK_ROW + row, label_column + 1, label_column)

    biology = live.block(
        _BY_AGE, place(0), dict(enumerate(("Weight", "Maturity", "Selectivity"))), labels, "Age"
    )

    def biological(row: int, a: int) -> str:
        age = biology.at(-1, a, fix_row=True)
        if not row:
            return f"{largest}*(1-EXP(-{growth}*{age}))^3"
        return f"1/(1+19^(({maturing if row == 1 else a50}-{age})/{steepness}))"

    live.formulas(
        biology, range(3), ages, biological, [life.weights, life.maturity, life.selectivity], "0.000"
    )
    weights, maturity, pattern = (
        biology.across(row, ages, fix_row=True, fix_column=True) for row in range(3)
    )

    names = ("F at age", "Z", "Survivors", "Catch", "Yield", "SSB")
    one = live.block(_RECRUIT, place(6), dict(enumerate(names)), labels, "Age")

    def surviving(block: Block, row: int, a: int, before: str, now: str) -> str:
        """The plus group gathers the survivors of all later years: a geometric series."""
        if a == 0:
            return "1"
        survivors = f"{block.at(row, a - 1)}*EXP(-{before})"
        return f"{survivors}/({dying_share(now)})" if a == ages[-1] else survivors

    def of_one(row: int, a: int) -> str:
        fished, total, alive, caught = (one.at(r, a) for r in range(4))
        return (
            f"{level}*{biology.at(2, a)}",
            f"{fished}+{m}",
            surviving(one, 2, a, one.at(1, a - 1), total),
            baranov(fished, total, alive),
            f"{caught}*{biology.at(0, a)}",
            f"{alive}*{biology.at(0, a)}*{biology.at(1, a)}",
        )[row]

    fishing = life.fishing(f)
    alive = survivors_per_recruit(fishing + life.natural, True)
    caught = alive * caught_fraction(fishing, np.asarray(life.natural))
    values = [
        fishing,
        fishing + life.natural,
        alive,
        caught,
        caught * life.weights,
        alive * life.weights * life.maturity,
    ]
    live.formulas(one, range(6), ages, of_one, values, "0.000")

    def at_each_f(top: int, titles: tuple[str, str], levels: Array, formulas: list[str]) -> Block:
        """Survivors and their sums, side by side, for a column of F."""
        rows = range(len(levels))
        sums = live.block(
            titles[1], place(top, left + len(ages) + 2), dict.fromkeys(rows, 0), {0: "Yield", 1: "SSB"}, "F"
        )
        alive = live.block(titles[0], place(top), dict.fromkeys(rows, 0), labels, "F")
        given, repeated = (Block(block.top, block.label_column, 0) for block in (alive, sums))
        live.formulas(given, rows, [0], lambda r, _: formulas[r], levels, "0.000", styles.LABEL)
        live.formulas(repeated, rows, [0], lambda r, _: given.at(r), levels, "0.000", styles.LABEL)

        def total(r: int, a: int) -> str:
            return f"({given.at(r, fix_column=True)}*{biology.at(2, a, fix_row=True)}+{m})"

        def summed(r: int, column: int) -> str:
            fished = f"{given.at(r)}*{pattern}"
            factor = maturity if column else baranov(fished, f"({fished}+{m})", times=",")
            return f"SUMPRODUCT({alive.across(r, ages)},{weights},{factor})"

        numbers = survivors_per_recruit(life.fishing(levels) + life.natural, True)
        live.formulas(
            alive,
            rows,
            ages,
            lambda r, a: surviving(alive, r, a, total(r, a - 1), total(r, a)),
            numbers,
            "0.000",
        )
        live.formulas(sums, rows, [0, 1], summed, np.c_[life.catch(levels), life.ssb(levels)], "0.0000")
        return sums

    curves = at_each_f(15, (_SURVIVORS, _CURVES), _CURVE, [""] * len(_CURVE))
    near = np.array([-_STEP, _STEP, f - _STEP, f + _STEP])
    formulas = ["", "", f"{level}-{_STEP}", f"{level}+{_STEP}"]
    slopes = at_each_f(
        18 + len(_CURVE), ("Just either side of 0 and of your F", "For the slopes"), near, formulas
    )
    rise = np.diff(life.catch(near))
    slope = f"({slopes.at(3)}-{slopes.at(2)})/({slopes.at(1)}-{slopes.at(0)})"
    _write_results(live, life, f, [f"SUM({one.across(row, ages)})" for row in (4, 5)], curves.at(0, 1))
    own_sheet.result(
        live, _SLOPE[0], "Slope of yield, against that at F = 0", slope, rise[2] / rise[0], "0.0%"
    )
    return live.sheet


def _write_results(live: LiveSheet, life: Life, f: float, sums: list[str], unfished: str) -> None:
    own_sheet.result(live, _YIELD[0], "Yield per recruit (kg)", sums[0], float(life.catch(f)), "0.0000")
    own_sheet.result(live, _SSB[0], "SSB per recruit (kg)", sums[1], float(life.ssb(f)), "0.0000")
    ratio = float(life.ssb(f) / life.ssb(0))
    own_sheet.result(
        live, _SPR[0], "SPR: share of the unfished SSB", f"{absolute(*_SSB)}/{unfished}", ratio, "0.0%"
    )
    changing = Range(*_F, *_F)
    save_solver_model(live.sheet, _YIELD, [changing], [(changing, ">=", 0), (changing, "<=", 3)], "maximise")


_STEPS = {
    _BY_AGE: "Weight follows von Bertalanffy's curve. Maturity and selectivity are logistic.",
    _RECRUIT: "One fish enters at age 1, and falls by exp(−Z) a year, where Z = F + M. Baranov's equation "
    "gives the catch. B6 and B7 add up its yield and its spawning biomass (SSB) over its life.",
    _SURVIVORS: "The same survivors, in a row for each F. The last age gathers all older fish.",
    _CURVES: "The two sums for each of those rows, which the charts draw. The first row is the unfished "
    "stock.",
    "For the slopes": "The yield a little below and above F = 0, and your F. B9 is the ratio of the two "
    "rises.",
}


def lesson(seed: int) -> Lesson:
    random = np.random.default_rng(seed)
    ranges = ((0.16, 0.22, 2), (12, 20, 1), (0.14, 0.2, 2), (3, 4, 1), (4.5, 6, 1))
    life = Life(*(round(random.uniform(low, high), digits) for low, high, digits in ranges))
    sheet = _sheet(life, _START)
    curves, biology = WrittenBlock(sheet, _CURVES), WrittenBlock(sheet, _BY_AGE)

    def with_your_f(name: str, cell: tuple[int, int]) -> tuple[Series, Series]:
        return (
            Series("At each F", curves.column(), curves.column(name), colour=NAVY),
            Series("At your F", Range(*_F, *_F), Range(*cell, *cell), "points", ORANGE),
        )

    ogives = (Series(name, biology.row(), biology.row(name)) for name in ("Selectivity", "Maturity"))
    charts = [
        chart("Yield per recruit", "F", "kg", *with_your_f("Yield", _YIELD)),
        chart("SSB per recruit", "F", "kg", *with_your_f("SSB", _SSB)),
        chart("Selectivity and maturity", "Age", "Proportion", *ogives),
    ]
    add_charts(sheet, own_sheet.CHARTS_AT, charts)
    later, deadlier = replace(life, a50=life.a50 + 1), replace(life, natural=0.25)
    exercises = [
        Exercise(
            "F starts at 0.8. Lower it by hand. Why does the yield rise when the fishing eases?",
            lambda: (
                f"Yield per recruit is {figure(float(life.catch(_START)))} kg at 0.8 and "
                f"{figure(float(life.catch(0.4)))} kg at 0.4. Fewer fish are caught, but they have had time "
                f"to grow."
            ),
        ),
        Exercise(
            "Run Solver, which maximises B6, to find Fmax. What is the SPR there?", lambda: life.at("Fmax")
        ),
        Exercise(
            "F0.1 is where the slope of the yield curve has fallen to a tenth. From Fmax, set Solver's "
            "objective to B9, with Value Of 0.1. How much yield does it give up against Fmax?",
            lambda: (
                f"{life.at('F0.1')} That gives up "
                f"{1 - life.catch(life.point('F0.1')) / life.catch(life.point('Fmax')):.1%} of the yield."
            ),
        ),
        Exercise("Find F40%SPR: set the objective to B8, with Value Of 0.4.", lambda: life.at("F40%SPR")),
        Exercise(
            "A larger mesh raises the age at 50% selection by one year. Find Fmax again, and then set the "
            "age back.",
            lambda: f"{later.at('Fmax')} Sparing the young raises the best yield, and the F that takes it.",
        ),
        Exercise(
            "Set M to 0.25, and find F40%SPR again. If the true M is lower than you assume, is your advice "
            "too bold or too careful?",
            lambda: f"{deadlier.at('F40%SPR')} Too bold: a higher M gives a higher reference point.",
        ),
    ]
    introduction = (
        "Follow one young fish through its life. Fish lightly, and most of its like die of other causes; "
        "fish hard, and they are caught before they have grown or spawned. Reference points such as Fmax, "
        "F0.1 and F40%SPR mark places on that trade-off. They need no count of the stock, but say nothing of "
        "whether few spawners will give few recruits."
    )
    return Lesson(
        "Per-recruit reference points",
        introduction,
        sheet,
        lambda: _sheet(life, life.point("Fmax")),
        {"Yield per recruit (kg)": _YIELD, "SSB per recruit (kg)": _SSB, "SPR": _SPR},
        [
            Step("F", "B4", "The fishing mortality on fully selected fish: the one thing to choose."),
            *(WrittenBlock(sheet, title).step(text) for title, text in _STEPS.items()),
        ],
        exercises,
    )
