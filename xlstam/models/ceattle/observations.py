"""What one fleet should have seen: its catch or index, compositions and sex ratios, and their likelihoods."""

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array
from xlstam.models.ceattle.algebra import (
    Expression,
    by_column,
    constant,
    floored,
    in_years,
    mapped,
    normal,
)
from xlstam.models.ceattle.catchability import catchability
from xlstam.models.ceattle.data import Fleet, Link, Role, Rows, Species, Spread, accumulation
from xlstam.models.ceattle.likelihoods import OFFSET, Key, Observed, proportions
from xlstam.models.ceattle.parameters import Symbols
from xlstam.models.ceattle.population import Population


def fitted_rows(fleet: Fleet, kind: str, rows: Rows) -> np.ndarray:
    """Which rows enter the objective. A series' zeros and blanks have no logarithm."""
    informative = rows.values[:, 0] > 0 if kind == "series" else rows.precision > 0
    return rows.used & informative & (fleet.role != Role.Off)


def binning(species: Species, fleet: Fleet, rows: Rows) -> Array:
    """The matrix [bin, column] that turns numbers at sex and true age into a composition's bins."""

    def one_sex(sex: int) -> Array:
        read = species.ageing_error if fleet.ageing_error is None else fleet.ageing_error
        if rows.by_length:
            assert fleet.age_to_length is not None
            read = read @ fleet.age_to_length[sex]
        return read.T if rows.kept is None else accumulation(read.shape[1], rows.kept) @ read.T

    if rows.sex == 0:
        return np.hstack([one_sex(0)] * species.sexes)
    sexes = range(species.sexes) if rows.sex == 3 else [rows.sex - 1]
    return np.vstack([np.kron(np.eye(species.sexes)[sex], one_sex(sex)) for sex in sexes])


class FleetView:
    """`predicted` and `misfit` are by table of observations; `terms` are named as Rceattle's components."""

    def __init__(
        self,
        symbols: Symbols,
        observed: Observed,
        f: int,
        population: Population,
        selectivity: Expression,
        fishing: Expression | None,
    ) -> None:
        self.symbols, self.observed, self.f = symbols, observed, f
        self.fleet, self.first_year = symbols.table.data.fleets[f], symbols.table.data.first_year
        self.species, fleet = population.species, self.fleet
        self.predicted: dict[Key, Expression] = {}
        self.misfit: dict[Key, Expression] = {}
        self.terms: dict[str, Expression] = {}
        self.sd, self.ln_q = ca.DM(0, 1), ca.DM(0.0)
        if fleet.role != Role.Fishery:
            self.ln_q, self.terms["q_prior"], penalty = catchability(symbols, f)
            self.terms["q_deviates"] = penalty if fleet.role == Role.Survey else 0.0

        # Tables of one fleet mostly share their dates, so the fish seen at each are computed once.
        tables = [fleet.series, *fleet.compositions, fleet.sex_ratios]
        dates = sorted({date for rows in tables for date in self._dates(rows)})
        if not dates:
            return
        self._position = {date: i for i, date in enumerate(dates)}
        years, months = [year for year, _ in dates], np.array([[month] for _, month in dates])
        if fishing is not None:
            self._seen = (fishing * population.mean_numbers)[:, years]
        elif fleet.fishery is not None:
            self._seen = in_years(selectivity, years) * population.mean_numbers[:, years]
        else:
            self._seen = in_years(selectivity, years) * population.numbers[:, years]
            if months.any():
                elapsed = constant(np.repeat(-months / 12, self.species.columns, axis=1))
                self._seen *= ca.exp(population.mortality[:, years] * elapsed)
        if len(fleet.series):
            self._series(fleet.series)
        for number, rows in enumerate(fleet.compositions):
            self._composition(("composition", f, number), rows)
        if len(fleet.sex_ratios):
            self._sex_ratios(fleet.sex_ratios)

    def _dates(self, rows: Rows) -> list[tuple[int, float]]:
        months = np.zeros_like(rows.months) if self.fleet.role == Role.Fishery else rows.months
        return list(zip((rows.years - self.first_year).tolist(), months.tolist(), strict=True))

    def _numbers(self, rows: Rows) -> Expression:
        return self._seen[:, [self._position[date] for date in self._dates(rows)]]

    def _add(self, key: Key, name: str, misfit: Expression) -> None:
        self.misfit[key] = misfit
        self.terms[name] = self.terms.get(name, 0.0) + misfit

    def _series(self, rows: Rows) -> None:
        fleet, key, years = self.fleet, ("series", self.f, 0), rows.years - self.first_year
        amount = ca.sum1(self._numbers(rows) * constant(fleet.units[years])).T
        name = "catch" if fleet.role == Role.Fishery else "index"
        kept = np.flatnonzero(rows.used & (rows.values[:, 0] > 0)).tolist()
        logs = self.observed.symbol(key, len(kept), 1, lambda values: np.log(values[kept]))
        link = fleet.catchability.link
        if name == "index" and link == Link.PowerEquation and self.symbols.table.options.intended:
            amount = amount ** self.symbols("index_q_power", self.f)
        if name == "index" and link == Link.Analytical and kept:
            weights = rows.precision[kept] ** -2.0 if fleet.spread == Spread.Fixed else np.ones(len(kept))
            self.ln_q = ca.dot(ca.DM(weights / weights.sum()), logs - ca.log(amount[kept]))
        self.predicted[key] = predicted = amount * ca.exp(in_years(self.ln_q, years.tolist())).T
        if not kept:
            return
        residuals = logs - ca.log(predicted[kept])
        if fleet.spread == Spread.Fixed:
            sd = ca.DM(rows.precision[kept])
        elif fleet.spread == Spread.Estimated:
            sd = ca.exp(self.symbols(f"{name}_ln_sd", self.f))
        else:
            sd = ca.sqrt(ca.sumsqr(residuals) / len(kept))
        self.sd = sd * ca.DM.ones(len(kept))
        if fleet.role != Role.Off:
            self._add(key, name, normal(residuals + sd**2 / 2, sd))

    def _composition(self, key: Key, rows: Rows) -> None:
        fleet = self.fleet
        numbers = mapped(binning(self.species, fleet, rows), self._numbers(rows))
        scale = ca.exp(in_years(self.ln_q, (rows.years - self.first_year).tolist()))
        if fleet.role == Role.Off:
            scale = scale * 0
        self.predicted[key] = shares = ca.densify(
            by_column(numbers, scale / floored(scale * ca.sum1(numbers)))
        )
        if kept := np.flatnonzero(fitted_rows(fleet, "composition", rows)).tolist():
            misfit = proportions(
                self.observed,
                key,
                lambda values: values[kept] + OFFSET,
                ca.vec(shares if len(kept) == len(rows) else shares[:, kept]) + OFFSET,
                rows.precision[kept],
                np.repeat(np.arange(len(kept)), shares.shape[0]),
                fleet.distribution,
                self.symbols("comp_weights", self.f),
            )
            self._add(key, "composition", misfit)

    def _sex_ratios(self, rows: Rows) -> None:
        key, ages = ("sex ratio", self.f, 0), len(self.species.ages)
        counted = (rows.labels[:, None] < 0) | (rows.labels[:, None] == np.arange(ages))
        numbers = self._numbers(rows) * constant(1.0 * np.tile(counted, 2))
        self.predicted[key] = shares = (ca.sum1(numbers[:ages, :]) / ca.sum1(numbers)).T
        if kept := np.flatnonzero(fitted_rows(self.fleet, "sex ratio", rows)).tolist():
            found = self.observed.symbol(key, len(kept), 1, lambda values: values[kept])
            self._add(key, "sex_ratio", normal(found - shares[kept], ca.DM(rows.precision[kept])))
