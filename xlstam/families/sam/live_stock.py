"""The stock on SAM's live sheet: biology, states, and the densities of the two processes."""

from collections.abc import Sequence

import numpy as np

from xlstam.families.sam.live_layout import (
    BIOLOGY,
    CATCH_WEIGHTS,
    LOG_F,
    LOG_NUMBERS,
    Canvas,
    chained,
    normal,
)
from xlstam.models.sam.equations import CORNER
from xlstam.models.sam.joint import FISHING, RECRUITMENT, SURVIVAL
from xlstam.models.sam.parameters import recruitment_periods
from xlstam.models.sam.stock import (
    dynamics_of,
    ends_with_catch,
    process_errors,
    stock_at_age,
    through_assessment_year,
)
from xlstam.reports.live import Block, baranov


class LiveStock:
    def __init__(self, canvas: Canvas) -> None:
        self.canvas, self.joint = canvas, canvas.joint
        self.dynamics = dynamics_of(self.joint, canvas.x)
        stock = stock_at_age(
            "", self.joint, through_assessment_year(self.joint, canvas.states), self.dynamics
        )
        self.series = {name: values[: len(canvas.years)] for name, values in stock.series().items()}
        self.headings = {"recruitment": "Recruitment", "ssb": "SSB", "fbar": "Fbar", "yield": "Yield"}
        if stock.biology.spawning_weights is None:
            del self.headings["ssb"]
        self.by_year = canvas.block("By year", canvas.years, list(self.headings.values()))
        self._states()
        self._biology()
        self._mortality()
        self._series()
        self._processes()

    def row(self, block: Block, row: int) -> str:
        return block.across(row, self.canvas.ages, fix_column=True)

    def ssb(self, row: int) -> str:
        return self.by_year.at(row, list(self.headings).index("ssb"), fix_column=True)

    def caught_weight(self, row: int) -> str:
        numbers, total = self.row(self.numbers, row), self.row(self.total, row)
        return "+".join(
            f"SUMPRODUCT({baranov(self.row(fishing, row), total, numbers)}*{self.row(weights, row)})"
            for fishing, weights in zip(self.by_fleet, self.catch_weights, strict=True)
        )

    def _states(self) -> None:
        canvas, n = self.canvas, len(self.canvas.ages)
        keys = self.joint.configuration.f_states
        self.state_numbers = np.unique(keys[keys >= 0]).tolist()
        self.log_numbers = canvas.inputs(LOG_NUMBERS, canvas.states[:, :n])
        self.log_f = canvas.inputs(LOG_F, canvas.states[:, n:], [f"State {i}" for i in self.state_numbers])

    def _biology(self) -> None:
        canvas, joint = self.canvas, self.joint
        biology, years = joint.biology.stock.lasting(len(canvas.years)), len(canvas.years)
        tables = {name: getattr(biology, name, None) for name in BIOLOGY}
        if biology.spawning_weights is not None and biology.stock_weights is not None:
            tables["maturity"] = biology.spawning_weights / np.maximum(biology.stock_weights, 1e-300)
        self.biology = {
            name: canvas.inputs(BIOLOGY[name], table[:years])
            for name, table in tables.items()
            if table is not None
        }
        self.names = [joint.fleets[row].name for row in joint.catch_rows]
        rows = np.minimum(canvas.years, joint.biology.catch_weights.shape[1] - 1)
        self.catch_weights = [
            canvas.inputs(CATCH_WEIGHTS + name, weights[rows])
            for name, weights in zip(self.names, joint.biology.catch_weights, strict=True)
        ]
        self.natural_values = biology.natural_mortality[:years]

    def _mortality(self) -> None:
        canvas, years = self.canvas, self.canvas.years
        numbers, fishing = np.exp(canvas.states[:, : len(canvas.ages)]), self.joint.f_by_fleet(canvas.states)
        self.numbers = canvas.formulas(
            "Numbers", years, lambda y, a: f"EXP({self.log_numbers.at(y, a)})", numbers
        )

        def fleet_f(name: str, states: Sequence[int], values: np.ndarray) -> Block:
            def formula(row: int, age: int) -> str:
                return f"EXP({self.log_f.at(row, states[age])})" if states[age] >= 0 else "0"

            return canvas.formulas(f"F: {name}", years, formula, values, code="0.000")

        self.by_fleet = list(map(fleet_f, self.names, self.joint.structure.f_states, fishing.swapaxes(0, 1)))
        self.fishing, natural = self.by_fleet[0], self.biology["natural_mortality"]
        if len(self.by_fleet) > 1:
            self.fishing = canvas.formulas(
                "F of all fleets",
                years,
                lambda y, a: "+".join(f.at(y, a) for f in self.by_fleet),
                fishing.sum(axis=1),
            )
        total = fishing.sum(axis=1) + self.natural_values
        self.total = canvas.formulas(
            "Z", years, lambda y, a: f"{self.fishing.at(y, a)}+{natural.at(y, a)}", total
        )

    def _series(self) -> None:
        canvas, configuration = self.canvas, self.joint.configuration
        fbar_columns = [age - int(configuration.ages[0]) for age in configuration.fbar_ages]

        def ssb(row: int) -> str:
            natural, weights, mature, f_before, m_before = (
                self.row(self.biology[name], row) for name in BIOLOGY
            )
            before = f"{f_before}*{self.row(self.fishing, row)}+{m_before}*{natural}"
            return f"SUMPRODUCT({self.row(self.numbers, row)}*{weights}*{mature}*EXP(-({before})))"

        formulas = {
            "recruitment": lambda row: self.numbers.at(row, 0),
            "ssb": ssb,
            "fbar": lambda row: f"AVERAGE({self.fishing.across(row, fbar_columns)})",
            "yield": self.caught_weight,
        }
        for column, key in enumerate(self.headings):
            rows = canvas.years if key != "yield" or ends_with_catch(self.joint) else canvas.years[:-1]
            texts = {row: formulas[key](row) for row in rows}
            values = self.series[key][: len(rows)]
            canvas.live.formulas(self.by_year, rows, [column], lambda row, _, texts=texts: texts[row], values)  # type: ignore[misc]

    def _log_recruitment(self, row: int) -> str:
        joint, parameter = self.joint, self.canvas.parameter
        form = joint.configuration.recruitment
        if form == "random walk":
            return self.log_numbers.at(row - 1, 0)
        if form == "constant mean":
            return parameter(
                joint.layout.at("rec_pars", recruitment_periods(joint.configuration, joint.years))[row]
            )
        first, second = map(parameter, joint.layout.at("rec_pars", [0, 1]))
        ssb = self.ssb(int(joint.parent_rows[row - 1]))
        if form == "Ricker":
            return f"{first}+LN({ssb})-EXP({second})*{ssb}"
        if form == "Beverton-Holt":
            return f"{first}+LN({ssb})-LN(1+EXP({second})*{ssb})"
        beyond = f"LN({ssb})-{second}"
        return f"{first}+MIN({beyond},0)-{CORNER}*MAX(1-ABS({beyond})/{CORNER},0)^3/6"

    def _noise(self, row: int, age: int) -> str:
        def survivors(of: int) -> str:
            return f"{self.log_numbers.at(row - 1, of)}-{self.total.at(row - 1, of)}"

        expected = survivors(age - 1) if age else self._log_recruitment(row)
        if age == self.canvas.ages[-1] and self.joint.structure.plus_group:
            expected = f"LN(EXP({expected})+EXP({survivors(age)}))"
        return f"{self.log_numbers.at(row, age)}-({expected})"

    def _processes(self) -> None:
        canvas, joint, later, n = self.canvas, self.joint, self.canvas.years[1:], len(self.canvas.ages)
        errors = process_errors(joint, canvas.x, canvas.states)
        noise = canvas.formulas("Noise in ln N", later, self._noise, errors[:, :n], code="0.000")
        log_sd = joint.layout.at("logSdLogN", joint.configuration.numbers_sd)
        canvas.beneath(
            noise, 1, "sd", [f"EXP({canvas.parameter(i)})" for i in log_sd], self.dynamics.numbers_sd
        )
        for name, ages in ((RECRUITMENT, canvas.ages[:1]), (SURVIVAL, canvas.ages[1:])):
            sd = noise.across(len(canvas.years) + 1, ages, fix_row=True)
            texts = {
                row: normal(f"SUMPRODUCT(({noise.across(row, ages)}/{sd})^2)", sd, len(ages)) for row in later
            }
            canvas.density(name, name, later, texts.__getitem__, canvas.densities_of(name)[0][1])
        for row, (_, densities) in zip(joint.f_walks, canvas.densities_of(FISHING), strict=True):
            self._f_walk(row, errors, densities)

    def _f_walk(self, fleet: int, errors: np.ndarray, densities: np.ndarray) -> None:
        canvas, later, name = self.canvas, self.canvas.years[1:], self.joint.fleets[fleet].name
        numbers, places, positions = self.joint.f_walks[fleet]
        states, count = (places - len(canvas.ages)).tolist(), len(places)
        steps = canvas.formulas(
            f"Steps in ln F: {name}",
            later,
            lambda row, i: f"{self.log_f.at(row, states[i])}-{self.log_f.at(row - 1, states[i])}",
            errors[:, places],
            [f"State {self.state_numbers[state]}" for state in states],
            "0.000",
        )
        sds = [f"EXP({canvas.parameter(i)})" for i in positions[:-1]]
        sd = canvas.beneath(steps, 1, "sd", sds, np.exp(canvas.values(positions[:-1])))
        correlation = self.joint.configuration.f_correlation[fleet] if count > 1 else "independent"
        rho, gaps = f"TANH({canvas.parameter(positions[-1])})", np.diff(numbers)
        if correlation == "by distance":
            values = np.tanh(canvas.values(positions[-1])) ** gaps
            rho = canvas.beneath(
                steps, 2, "rho", [rho if gap == 1 else f"{rho}^{gap}" for gap in gaps], values
            )

        def density(row: int) -> str:
            def scaled(columns: Sequence[int]) -> str:
                own_sd = steps.across(len(canvas.years) + 1, columns, fix_row=True)
                return f"{steps.across(row, columns)}/{own_sd}"

            every = scaled(range(count))
            squares, log_determinant = f"SUMPRODUCT(({every})^2)", ""
            if correlation == "by distance":
                squares, log_determinant = chained(scaled, count, rho)
            elif correlation == "equal":
                mean, common = f"SUMPRODUCT({every})/{count}", f"(1+{count - 1}*{rho})"
                squares = f"SUMPRODUCT(({every}-{mean})^2)/(1-{rho})+{count}*({mean})^2/{common}"
                log_determinant = f"{count - 1}*LN(1-{rho})+LN{common}"
            return normal(squares, sd, count, log_determinant)

        canvas.density(FISHING, f"{FISHING}: {name}", later, density, densities)
