"""Each fleet on SAM's live sheet: its observations, its predictions and their density."""

from collections.abc import Callable, Sequence

import numpy as np

from xlstam.families.sam import live_layout as layout
from xlstam.families.sam.live_layout import (
    MISSING,
    OBSERVED,
    WEIGHTS,
    Canvas,
    by_matrix,
    chained,
    normal,
)
from xlstam.families.sam.live_stock import LiveStock
from xlstam.reports.live import Block, baranov


class LiveFleet:
    def __init__(self, canvas: Canvas, stock: LiveStock, position: int) -> None:
        self.canvas, self.stock, self.joint, self.position = canvas, stock, canvas.joint, position
        self.fleet, self.observer = self.joint.fleets[position], self.joint.observers[position]
        self.rows = (self.fleet.years - self.joint.years[0]).tolist()
        self.columns, self.ages = range(len(self.fleet.ages)), self.observer.errors.columns
        self.labels = ["Index"] if self.fleet.kind == "biomass" else self.fleet.ages.tolist()
        self.shift = self.joint.shift_at(position, self.joint.years)
        self.log_power, self.log_sd, self.link = (
            self.joint.table_at(vector, field, position)
            for vector, field in (
                ("logQpow", "power"),
                ("logSdLogObs", "observation_sd"),
                ("predVarObs", "variance_link"),
            )
        )
        mean, whitening = self.joint.describe(position, canvas.x, canvas.states)
        self.covariance = layout.covariance_from(whitening)
        observed, logs = self._observations()
        self.predicted = self._block("Predicted", self._prediction, np.exp(mean))
        self.residuals = self._block(
            "Residuals",
            lambda y, a: f"{observed(y, a)}-LN({self.predicted.at(y, a)})",
            logs - mean,
            "0.000",
        )
        densities = np.zeros(len(canvas.years))
        for rows, values in canvas.densities_of(self.fleet.name):
            densities[rows] = values
        density = self._summed_density() if self.observer.members else self._density()
        canvas.density(self.fleet.name, f"Fit: {self.fleet.name}", self.rows, density, densities[self.rows])

    def _block(
        self, title: str, formula: Callable[[int, int], str], values: np.ndarray, code: str = ""
    ) -> Block:
        return self.canvas.formulas(
            f"{title}: {self.fleet.name}", self.rows, formula, values, self.labels, code
        )

    def _observations(self) -> tuple[Callable[[int, int], str], np.ndarray]:
        """The formula and the value of each log observation. That of a missing one is a state."""
        canvas, fleet = self.canvas, self.fleet
        observed = canvas.block(OBSERVED + fleet.name, self.rows, self.labels)
        canvas.live.inputs(observed, self.rows, self.columns, fleet.observed)
        if np.isfinite(fleet.weights).any():
            self.weights = canvas.block(WEIGHTS + fleet.name, self.rows, self.labels)
            canvas.live.inputs(self.weights, self.rows, self.columns, fleet.weights)
        values = np.where(
            fleet.seen, np.log(fleet.observed), canvas.every_state[self.joint.gap_states[self.position]]
        )
        missing = observed
        if not fleet.seen.all():
            missing = canvas.block(MISSING + fleet.name, self.rows, self.labels)
            for row, column in np.argwhere(~fleet.seen).tolist():
                canvas.live.inputs(missing, [self.rows[row]], [column], values[row, column], "0.000")

        def log(row: int, column: int) -> str:
            seen = fleet.seen[row - self.rows[0], column]
            return f"LN({observed.at(row, column)})" if seen else missing.at(row, column)

        return log, values

    def _prediction(self, row: int, column: int) -> str:
        stock, observer, age = self.stock, self.observer, self.ages[column]
        shift = self.canvas.parameter(self.shift[row, column])
        if self.fleet.kind in ("catch", "summed"):
            fishing = stock.fishing if observer.members else stock.by_fleet[observer.catch_fleet]
            caught = baranov(fishing.at(row, age), stock.total.at(row, age), stock.numbers.at(row, age))
            return caught if shift == "0" else f"{caught}/EXP({shift})"
        seen = self._seen(row, column)
        if observer.powered and (power := self.canvas.parameter(self.log_power[column])) != "0":
            return f"EXP({shift})*({seen})^EXP({power})"
        return f"EXP({shift})*({seen})"

    def _seen(self, row: int, column: int) -> str:
        stock, measures, time = self.stock, self.observer.measures, self.canvas.timing[self.fleet.name]
        numbers, total = stock.row(stock.numbers, row), stock.row(stock.total, row)
        if measures == "survey":
            age = self.ages[column]
            if not (self.observer.plus_group and column == self.columns[-1]):
                return f"{stock.numbers.at(row, age)}*EXP(-{stock.total.at(row, age)}*{time})"
            older = self.canvas.ages[age:]
            numbers, total = stock.numbers.across(row, older), stock.total.across(row, older)
            return f"SUMPRODUCT({numbers}*EXP(-{total}*{time}))"
        if measures == "spawning biomass":
            return stock.ssb(row)
        if measures == "catch weight":
            return stock.caught_weight(row)
        if measures == "exploitable biomass":
            pairs = zip(stock.by_fleet, stock.catch_weights, strict=True)
            weighed = "+".join(
                f"{stock.row(fishing, row)}*{stock.row(weights, row)}" for fishing, weights in pairs
            )
            return f"SUMPRODUCT({numbers}*EXP(-{total}/2)*({weighed}))/SUM({stock.row(stock.fishing, row)})"
        weights = f"*{stock.row(stock.biology['stock_weights'], row)}" if measures == "total biomass" else ""
        return f"SUMPRODUCT({numbers}*EXP(-{total}*{time}){weights})"

    def _sd(self, row: int, column: int) -> str:
        configuration, log_sd = self.joint.configuration, self.canvas.parameter(self.log_sd[column])
        if np.isfinite(self.fleet.weights[row - self.rows[0], column]):
            root = f"SQRT({self.weights.at(row, column)})"
            return (
                root if configuration.weights_are[self.position] == "variances" else f"EXP({log_sd})/{root}"
            )
        if self.observer.linked and configuration.variance_link[self.position, self.ages[column]] >= 0:
            link = self.canvas.parameter(self.link[column])
            return f"SQRT(LN(1+EXP({log_sd})*{self.predicted.at(row, column)}^(EXP({link})-1)))"
        return f"EXP({log_sd})"

    def _correlation(self, position: int, i: int, j: int) -> str:
        """Between two of a fleet's ages, counted from its first."""
        cells = [self.canvas.parameter(at) for at in self.joint.correlation_at(position)]
        form, (i, j) = self.joint.configuration.observation_correlation[position], sorted((i, j))
        if i == j or form == "independent":
            return "1" if i == j else "0"
        if form == "by distance":
            return f"0.5^({'+'.join(f'EXP({cell})' for cell in cells[i:j])})"
        younger, older = ([*cells[k * (k - 1) // 2 : k * (k + 1) // 2], "1"] for k in (i, j))
        products = "+".join(f"{one}*{other}" for one, other in zip(younger, older, strict=False))
        return f"({products})/SQRT(SUMSQ({','.join(younger)})*SUMSQ({','.join(older)}))"

    def _density(self) -> Callable[[int], str]:
        canvas, count = self.canvas, len(self.columns)
        sd_values = np.sqrt(self.covariance.diagonal(axis1=1, axis2=2))
        sd = self._block("Standard deviations", self._sd, sd_values, "0.000")
        correlations = self.covariance[0] / np.outer(sd_values[0], sd_values[0])
        form, below = self.observer.errors.correlation if count > 1 else "independent", ""
        if form == "by distance":
            neighbours = [self._correlation(self.position, i, i + 1) for i in range(count - 1)]
            below = canvas.beneath(sd, 1, "rho", neighbours, correlations.diagonal(1))
        elif form == "unstructured":
            below = canvas.matrix(
                sd, 1, "rho", lambda i, j: self._correlation(self.position, i, j), correlations
            )

        def density(row: int) -> str:
            def scaled(columns: Sequence[int]) -> str:
                return f"{self.residuals.across(row, columns)}/{sd.across(row, columns)}"

            squares, log_determinant = f"SUMPRODUCT(({scaled(self.columns)})^2)", ""
            if form == "by distance":
                squares, log_determinant = chained(scaled, count, below)
            elif form == "unstructured":
                squares, log_determinant = by_matrix(scaled(self.columns), below)
            return normal(squares, sd.across(row, self.columns), count, log_determinant)

        return density

    def _summed_density(self) -> Callable[[int], str]:
        """Each year has a covariance of its own, from the fleets' shares of the catch."""
        count, matrices = len(self.columns), {}
        for i, row in enumerate(self.rows):
            matrices[row] = self.canvas.matrix(
                self.residuals,
                1 + i * (count + 1),
                f"Cov. {self.joint.years[row]}",
                lambda a, b, row=row: self._summed_covariance(row, self.ages[a], self.ages[b]),  # type: ignore[misc]
                self.covariance[i],
            )

        def density(row: int) -> str:
            squares, log_determinant = by_matrix(self.residuals.across(row, self.columns), matrices[row])
            return f"{squares}/2+{log_determinant}/2+{count}*{layout.HALF_LOG_TAU}"

        return density

    def _summed_covariance(self, row: int, one: int, other: int) -> str:
        stock, terms = self.stock, []
        for position, fishing, errors in zip(
            self.joint.catch_rows, stock.by_fleet, self.observer.members, strict=True
        ):
            if one in errors.columns and other in errors.columns:
                i, j = errors.columns.index(one), errors.columns.index(other)
                log_sd = self.joint.table_at("logSdLogObs", "observation_sd", position)
                sds = f"EXP({self.canvas.parameter(log_sd[i])}+{self.canvas.parameter(log_sd[j])})"
                both = f"{fishing.at(row, one)}*{fishing.at(row, other)}"
                terms.append(f"{both}*{sds}*{self._correlation(position, i, j)}")
        return f"({'+'.join(terms) or 0})/({stock.fishing.at(row, one)}*{stock.fishing.at(row, other)})"
