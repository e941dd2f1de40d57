"""The Forecast sheet: catch options as ordinary formulas, which follow whatever the user changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlstam.analysis import what_if as rows
from xlstam.analysis.harvest_rules import HarvestRule
from xlstam.analysis.prediction import Outlook
from xlstam.analysis.what_if import WhatIf
from xlstam.engine.objective import Array
from xlstam.models.stock import caught_fraction
from xlstam.reports.live import Block, LiveSheet, baranov
from xlstam.workbook import new_sheet as styles
from xlstam.workbook.cells import Range, absolute
from xlstam.workbook.new_sheet import Chart, Series

TITLE, AT_AGE = "Forecast", "The stock at age"
ASSESSMENT_YEAR_F, RECRUITS, PREVIOUS_TAC = (7, 2), (8, 2), (9, 2)
TAC_LABELS = {False: "Previous TAC", True: "Previous TAC, on landings"}
POINT_LABELS, POINT_VALUES = 8, 10  # columns, from row 7
OPTIONS = Block(15, 2, 1)
OWN = "Your option"
PLUS_GROUP, NEW_YEARS_M = "The oldest age is a plus group", "Fish pass into a year with its M"
_WIDTH = 11.5
_NEWTON_STEPS = 8
_ANY_SIZE = "[>=100]#,##0;0.000"
_ABOUT = (
    "Change any yellow cell, and the rest follows. To find the F that takes a catch, use Goal Seek on one of "
    "your options. Nothing here feeds back into the other sheets, and the next run replaces it."
)


@dataclass(frozen=True)
class Wording:
    """All on the sheet that no formula depends on."""

    name: str = TITLE
    species: str = ""
    alerts: Sequence[str] = ()
    units: str = ""
    recruits: str = ""  # the years to which they apply, and their basis


def forecast_sheet(what_if: WhatIf, wording: Wording | None = None) -> styles.NewSheet:
    return _Writer(what_if, wording or Wording()).sheet


class _Writer:
    """Cells are written in the order of calculation, and stand with the results on top."""

    def __init__(self, what_if: WhatIf, wording: Wording) -> None:
        self.what_if, self.year, self.ages = what_if, what_if.year, range(len(what_if.ages))
        self.live = LiveSheet(TITLE)
        self.sheet = self.live.sheet
        self.sheet.name, self.sheet.gridlines = wording.name, False
        self.has_ssb = rows.MATURITY in what_if.by_year
        self.point: dict[str, str] = {}
        self.at_age: dict[tuple[str, int], int] = {}  # the row of each table, by its name and year from 0

        self._write_assumptions()
        bases = self._bases()
        self.row = OPTIONS.top + len(bases) + 1  # the next that is free
        self._write_stock()
        advice_year = self._write_assessment_year()
        self._write_options(bases, advice_year)
        for column in range(2, max(len(self.ages), 9) + 2):
            self.live.widen(column, _WIDTH)
        self._write_text(wording)

    def _write_text(self, wording: Wording) -> None:
        title = f"{TITLE} for {self.year + 1}" + (f": {wording.species}" if wording.species else "")
        self.sheet.put(1, 1, title, styles.TITLE)
        if wording.alerts:
            self.sheet.paragraph(2, range(1, 11), " ".join(wording.alerts), styles.ALERT)
        else:
            self.sheet.heights[2] = 4
        self.sheet.paragraph(3, range(1, 11), f"{_ABOUT} {wording.units}", styles.NOTE)
        self.sheet.heights[4] = self.sheet.heights[6] = 4
        self.sheet.put(11, 1, wording.recruits, styles.NOTE)

    def _write_assumptions(self) -> None:
        what_if, put = self.what_if, self.sheet.put
        put(5, 1, "Assumptions", styles.HEADING)
        for cell, name, value, code in (
            (ASSESSMENT_YEAR_F, f"Fbar {self.year}", what_if.assessment_year_f, "0.000"),
            (RECRUITS, "Recruitment", what_if.recruits, _ANY_SIZE),
            (PREVIOUS_TAC, TAC_LABELS[what_if.tac_on_landings], what_if.previous_tac, _ANY_SIZE),
        ):
            put(cell[0], 1, name, styles.LABEL)
            put(*cell, None if np.isnan(value) else value, styles.INPUT.showing(code))
        if what_if.points:
            put(5, POINT_LABELS, "Reference points", styles.HEADING)
        for row, (name, value) in enumerate(what_if.points.items(), 7):
            put(row, POINT_LABELS, name, styles.LABEL)
            put(row, POINT_VALUES, value, styles.INPUT.showing(_ANY_SIZE))
            self.point[name] = absolute(row, POINT_VALUES)

    def _bases(self) -> list[str]:
        bases = ["MSY approach"] if self.has_ssb and {"FMSY", "MSY Btrigger"} <= set(self.point) else []
        bases += [
            "F = 0",
            "F = status quo",
            *(f"F = {name}" for name in ("FMSY", "Fpa") if name in self.point),
        ]
        return bases + [f"{OWN} {i + 1}" for i in range(len(self.what_if.own_f))]

    def _block(self, title: str, names: Sequence[str]) -> Block:
        labels = self.what_if.outlook.biology.age_labels
        block = Block(self.row + 2, 2, 1)
        self.live.block(title, block, dict(enumerate(names)), dict(enumerate(labels)), "Age")
        self.row = block.top + len(names) + 1
        return block

    def _write_stock(self) -> None:
        what_if = self.what_if
        tables = {(name, 0): (name, values) for name, values in what_if.by_age.items()}
        for name, table in what_if.by_year.items():
            tables |= {(name, y): (f"{name} {self.year + y}", values) for y, values in enumerate(table)}
        self.stock = self._block(AT_AGE, [label for label, _ in tables.values()])
        for i, (key, (_, values)) in enumerate(tables.items()):
            style = styles.PLAIN if key[0] in (rows.RECRUIT_SHARE, rows.FBAR_SHARE) else styles.INPUT
            self.live.formulas(self.stock, [i], self.ages, lambda *_: "", values, _ANY_SIZE, style)
            self.at_age[key] = i
        for name, holds in ((PLUS_GROUP, what_if.plus_group), (NEW_YEARS_M, what_if.new_years_m)):
            if holds:
                self.sheet.put(self.row - 1, 1, name, styles.NOTE)
                self.row += 1

    def _cell(self, name: str, year: int, age: int) -> str:
        return self.stock.at(self.at_age[name, year], age, fix_row=True)

    def _across(self, name: str, year: int = 0) -> str:
        return self.stock.across(self.at_age[name, year], self.ages, fix_row=True, fix_column=True)

    @property
    def _status_quo(self) -> str:
        return f"SUMPRODUCT({self._across(rows.PATTERN)},{self._across(rows.FBAR_SHARE)})"

    def _fishing(self, fbar: str, age: int) -> str:
        return f"{fbar}*{self._cell(rows.PATTERN, 0, age)}/{self._status_quo}"

    def _caught(self, numbers: str, fishing: str, year: int, age: int) -> str:
        total = f"({fishing}+{self._cell(rows.M, year, age)})"
        return f"IF({fishing}>0,{baranov(fishing, total, numbers)},0)"

    def _older(
        self, numbers: Callable[[int], str], fishing: Callable[[int], str], year: int, age: int
    ) -> str:
        """Numbers at an age in the year after `year`."""
        ages = self.what_if.ages
        if ages[age] == ages.min():
            return f"{absolute(*RECRUITS)}*{self._cell(rows.RECRUIT_SHARE, 0, age)}"
        sources = [age - 1, age] if self.what_if.plus_group and ages[age] == ages.max() else [age - 1]
        m_year = year + 1 if self.what_if.new_years_m else year
        return "+".join(f"{numbers(a)}*EXP(-({fishing(a)}+{self._cell(rows.M, m_year, a)}))" for a in sources)

    def _ssb(self, numbers: str, fishing: str, year: int) -> str:
        factors = [numbers, self._across(rows.STOCK_WEIGHT, year), self._across(rows.MATURITY, year)]
        if rows.F_BEFORE in self.what_if.by_year:
            by_f, by_m = self._across(rows.F_BEFORE, year), self._across(rows.M_BEFORE, year)
            factors.append(f"EXP(-({by_f}*{fishing}+{by_m}*{self._across(rows.M, year)}))")
        return f"SUMPRODUCT({','.join(factors)})"

    def _yields(
        self, caught: Callable[[int], str], year: int, outlook: Outlook, multipliers: Array
    ) -> dict[str, tuple[Callable[[int], str], Array]]:
        """Catch, and any landings and discards: the formula for each row, and the values."""
        tables = self.what_if.by_year
        weight = self._across(rows.CATCH_WEIGHT, year) if rows.CATCH_WEIGHT in tables else ""
        per_fish = {"Catch": (weight, outlook.catch(multipliers))}
        if rows.LANDED in tables:
            kept = rows.LANDING_WEIGHT if rows.LANDING_WEIGHT in tables else rows.CATCH_WEIGHT
            landed, landed_values = self._across(rows.LANDED, year), tables[rows.LANDED][year]
            if kept in tables:
                landed, landed_values = (
                    f"{landed}*{self._across(kept, year)}",
                    landed_values * tables[kept][year],
                )
            # Age by age, since a difference of two totals would lose a small one's digits.
            rest = (tables[rows.CATCH_WEIGHT][year] if weight else 1.0) - landed_values
            per_fish["Landings"] = (landed, outlook.landings(multipliers))
            per_fish["Discards"] = (f"{weight or 1}-{landed}", _catch_at_age(outlook, multipliers) @ rest)

        def summed(factor: str) -> Callable[[int], str]:
            return lambda i: f"SUMPRODUCT({caught(i)},{factor})" if factor else f"SUM({caught(i)})"

        return {name: (summed(factor), values) for name, (factor, values) in per_fish.items()}

    def _fill(self, block: Block, row: int, formula: Callable[[int], str], values: Any) -> None:
        self.live.formulas(block, [row], self.ages, lambda _, age: formula(age), values, _ANY_SIZE)

    def _write_assessment_year(self) -> Outlook:
        """Returns the stock at the start of the advice year."""
        now, year = self.what_if.outlook, self.year
        multiplier = self.what_if.assessment_year_f / now.fbar(1.0)
        names = (f"Numbers {year}", f"F {year}", f"Catch in numbers {year}", f"Numbers {year + 1}")
        block = self.first = self._block(f"Through {year}", names)

        def start(age: int) -> str:
            assumed = f"{absolute(*RECRUITS)}*{self._cell(rows.PER_RECRUIT, 0, age)}"
            return f"{self._cell(rows.ESTIMATED, 0, age)}+{assumed}"

        later = now.step(multiplier)
        self._fill(block, 0, start, now.numbers)
        self._fill(
            block, 1, lambda a: self._fishing(absolute(*ASSESSMENT_YEAR_F), a), now.fishing(multiplier)
        )
        caught = _catch_at_age(now, multiplier)
        self._fill(block, 2, lambda a: self._caught(block.at(0, a), block.at(1, a), 0, a), caught)
        numbers, fishing = (lambda a: block.at(0, a)), (lambda a: block.at(1, a))
        self._fill(block, 3, lambda a: self._older(numbers, fishing, 0, a), later.numbers)

        results = self._yields(lambda _: block.across(2, self.ages), 0, now, multiplier)
        if self.has_ssb:
            ssb = self._ssb(block.across(0, self.ages), block.across(1, self.ages), 0)
            results["SSB"] = (lambda _: ssb, now.ssb(multiplier))
        self.sheet.put(5, 4, f"They give, in {year}", styles.HEADING)
        for row, (name, (formula, value)) in enumerate(results.items(), 7):
            self.sheet.put(row, 4, f"{name} {year}", styles.LABEL)
            self.sheet.formula(row, 6, formula(0), float(value), styles.PLAIN.showing(_ANY_SIZE))
        return later

    def _msy_approach(self, advice_year: Outlook) -> tuple[str, float]:
        """FMSY, times SSB over MSY Btrigger if it is below that."""
        fmsy, trigger = (self.what_if.points[name] for name in ("FMSY", "MSY Btrigger"))
        fbar = float(advice_year.fbar(HarvestRule("", "f", fmsy, trigger).multiplier(advice_year)))
        numbers = self.first.across(3, self.ages, fix_row=True, fix_column=True)
        unfished, slope = self._ssb(numbers, "0", 1), f"{self.point['FMSY']}/{self.point['MSY Btrigger']}"
        if rows.F_BEFORE not in self.what_if.by_year:
            return f"MIN({self.point['FMSY']},{slope}*{unfished})", fbar

        # SSB then depends on the year's own F, so Newton's method finds the F that the rule gives back.
        steps, block = range(_NEWTON_STEPS + 1), Block(self.row + 2, 2, 1)
        names = {0: "Fbar", 1: f"SSB {self.year + 1}", 2: "Its fall for each unit of Fbar"}
        title = "The MSY approach, with fishing before spawning"
        self.live.block(title, block, names, {step: step for step in steps}, "Step")
        self.row = block.top + len(names) + 1
        selection = f"{self._across(rows.PATTERN)}/{self._status_quo}"
        early = self.what_if.by_year[rows.F_BEFORE][1] * advice_year.pattern / advice_year.fbar(1.0)
        trial, formula, biology = 0.0, "", advice_year.biology
        for step in steps:
            f, ssb, fall = (block.at(row, step) for row in names)
            fishing = advice_year.fishing(trial / advice_year.fbar(1.0))
            spawners = [
                float(biology.ssb(1, advice_year.numbers * by, fishing, advice_year.natural))
                for by in (1, early)
            ]
            counted = (numbers, f"{numbers}*{self._across(rows.F_BEFORE, 1)}*{selection}")
            formulas = [formula, *(self._ssb(one, f"{f}*{selection}", 1) for one in counted)]
            for row, value in enumerate((trial, *spawners)):
                self.sheet.formula(
                    *block.cell(row, step), formulas[row], float(value), styles.Style(_ANY_SIZE)
                )
            formula = f"{f}-({f}-{slope}*{ssb})/(1+{slope}*{fall})"
            trial -= (trial - fmsy / trigger * spawners[0]) / (1 + fmsy / trigger * spawners[1])
        return f"MIN({self.point['FMSY']},{block.at(0, steps[-1])})", fbar

    def _write_options(self, bases: list[str], advice_year: Outlook) -> None:
        what_if, year, options = self.what_if, self.year + 1, range(len(bases))
        fbars = {"F = 0": ("", 0.0), "F = status quo": (self._status_quo, float(advice_year.fbar(1.0)))}
        fbars |= {f"F = {name}": (cell, what_if.points[name]) for name, cell in self.point.items()}
        fbars |= {f"{OWN} {i + 1}": ("", f) for i, f in enumerate(what_if.own_f)}
        if "MSY approach" in bases:
            fbars["MSY approach"] = self._msy_approach(advice_year)
        for i, basis in enumerate(bases):
            style = styles.INPUT if basis.startswith(OWN) else styles.PLAIN
            self.sheet.formula(*OPTIONS.cell(i), *fbars[basis], style.showing("0.000"))
        multipliers = np.array([fbars[basis][1] for basis in bases]) / advice_year.fbar(1.0)
        later = advice_year.step(multipliers)

        def start(age: int) -> str:
            return self.first.at(3, age, fix_row=True)

        titles = (f"F in {year}", f"Catch in numbers in {year}", f"Numbers in {year + 1}")
        fishing, caught, numbers = (self._block(title, bases) for title in titles)
        workings: list[tuple[Block, Callable[[int, int], str], Array]] = [
            (
                fishing,
                lambda i, a: self._fishing(OPTIONS.at(i, fix_column=True), a),
                advice_year.fishing(multipliers),
            ),
            (
                caught,
                lambda i, a: self._caught(start(a), fishing.at(i, a), 1, a),
                _catch_at_age(advice_year, multipliers),
            ),
            (numbers, lambda i, a: self._older(start, lambda b: fishing.at(i, b), 1, a), later.numbers),
        ]
        for block, formula, values in workings:
            self.live.formulas(block, options, self.ages, formula, values, _ANY_SIZE)

        yields = self._yields(lambda i: caught.across(i, self.ages), 1, advice_year, multipliers)
        columns = {f"{name} {year}": column for name, column in yields.items()}
        if self.has_ssb:
            first = self.first.across(3, self.ages, fix_row=True)
            columns[f"SSB {year}"] = (
                lambda i: self._ssb(first, fishing.across(i, self.ages), 1),
                advice_year.ssb(multipliers),
            )
            columns[f"SSB {year + 1}"] = (
                lambda i: self._ssb(numbers.across(i, self.ages), fishing.across(i, self.ages), 2),
                later.ssb(multipliers),
            )
        self._write_table(bases, columns)

    def _write_table(self, bases: list[str], columns: dict[str, tuple[Callable[[int], str], Array]]) -> None:
        what_if, year, options = self.what_if, self.year + 1, range(len(bases))
        place = {name: column for column, name in enumerate(columns, 1)}
        for name, (formula, values) in columns.items():
            texts = [formula(i) for i in options]
            self._column(place[name], texts, values, "#,##0" if values.max() >= 100 else _ANY_SIZE)

        def change(heading: str, of: str, cells: Sequence[str], against: Array | float) -> None:
            place[heading] = len(place) + 1
            texts = [f'IF({cell}>0,{OPTIONS.at(i, place[of])}/{cell}-1,"")' for i, cell in enumerate(cells)]
            values = columns[of][1] / np.where(np.greater(against, 0), against, np.nan) - 1
            self._column(place[heading], texts, values, "+0%;-0%;0%")

        after = f"SSB {year + 1}"
        if self.has_ssb:
            during = f"SSB {year}"
            change("SSB change", after, [OPTIONS.at(i, place[during]) for i in options], columns[during][1])
        quota = f"{'Landings' if what_if.tac_on_landings else 'Catch'} {year}"
        change("TAC change", quota, [absolute(*PREVIOUS_TAC)] * len(bases), what_if.previous_tac)
        if self.has_ssb and "Blim" in self.point:
            change("Against Blim", after, [self.point["Blim"]] * len(bases), what_if.points["Blim"])
        headings = {0: f"Fbar {year}"} | {column: name for name, column in place.items()}
        self.live.block("Catch options", OPTIONS, dict(enumerate(bases)), headings, "Basis")

        x, y = (f"Catch {year}", after) if self.has_ssb else (f"Fbar {year}", f"Catch {year}")
        series = Series(
            y,
            self._area(options, place.get(x, 0)),
            self._area(options, place[y]),
            "points",
            styles.NAVY,
            False,
        )
        last = max(OPTIONS.left + max(headings), POINT_VALUES if self.point else 0)
        self.sheet.charts.append(Chart("The options", x, y, (series,), (5, last + 1), (400, 300), (12, 0)))

    def _column(self, column: int, formulas: Sequence[str], values: Array, code: str) -> None:
        self.live.formulas(OPTIONS, range(len(formulas)), [column], lambda i, _: formulas[i], values, code)

    @staticmethod
    def _area(options: range, column: int) -> Range:
        return OPTIONS.area(options, [column])


def _catch_at_age(outlook: Outlook, multiplier: Array) -> Array:
    return outlook.numbers * caught_fraction(outlook.fishing(multiplier), outlook.natural)
