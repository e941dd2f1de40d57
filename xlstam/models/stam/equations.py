"""STAM's equations, stated once. The data are inputs, so stocks of one shape share the compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array, Compiled, Differentiated

Expression = Any


@dataclass(frozen=True)
class SourceShape:
    name: str
    rows: tuple[int, ...]  # positions among the years
    groups: tuple[tuple[int, ...], ...]  # for each column, the positions of the ages that it adds up
    powers: tuple[bool, ...] = ()  # whether each column has a β
    measures: str = "numbers"
    timing: float = 0.0
    estimated_sd: bool = False


@dataclass(frozen=True)
class Shape:
    """All that decides the form of the equations. The first source is the catch."""

    first_year: int
    ages: tuple[int, ...]
    plus_group: bool
    fished: tuple[bool, ...]  # by catch year
    seen_recruits: tuple[bool, ...]  # by year, to the assessment year
    seen_at_start: tuple[bool, ...]  # by age
    blocks: tuple[int, ...]  # by catch year, the year in which its selectivity starts
    flat_from: int | None  # None for logistic selectivity
    sources: tuple[SourceShape, ...]
    unfished_ages: tuple[int, ...] = ()
    plus_ages: tuple[tuple[int, int], ...] = ()  # (row, age), where the catch's plus group starts early

    def block_suffix(self, block: int) -> str:
        return f" from {block}" if len(set(self.blocks)) > 1 else ""

    def link_suffix(self, source: SourceShape, column: int) -> str:
        age = f" age {self.ages[source.groups[column][0]]}" if source.measures == "numbers" else ""
        return f" {source.name}{age}"


def pack(blocks: Sequence[Array]) -> Array:
    """The data vector; the blocks come in the order in which Equations declares them."""
    return np.concatenate([block.ravel(order="F") for block in blocks])


def ln_index(
    source: SourceShape,
    ln_alpha: Expression,
    beta: Expression,
    ln_numbers: Expression,
    total: Expression,
    selectivity: Expression,
    weights: Expression | None,
) -> Expression:
    """A survey's link, ln α + β · ln(what it sees), as [row, column]. The matrices are symbols or numbers.

    `weights` are a biomass index's, for its own rows. Years past the last Z or S borrow the last.
    """
    rows = list(source.rows)

    def in_rows(table: Expression) -> Expression:
        return table[[min(row, table.shape[0] - 1) for row in rows], :]

    present = ln_numbers[rows, :] - source.timing * in_rows(total)
    if source.measures == "numbers":
        columns = [present[:, list(group)] for group in source.groups]
        ln_seen = ca.horzcat(*(c if c.shape[1] == 1 else ca.log(ca.sum2(ca.exp(c))) for c in columns))
    else:
        biomass = ca.exp(present) * weights
        if source.measures == "exploitable biomass":
            biomass *= in_rows(selectivity)
        ln_seen = ca.log(ca.sum2(biomass[:, list(source.groups[0])]))
    return ca.repmat(ln_alpha, len(rows), 1) + ca.repmat(beta, len(rows), 1) * ln_seen


class Equations:
    """Data, in order: M; the three weights; catch weights where yield is summed, ln yield and whether it is
    observed; then for each source ln observed, 1/σ (0 where missing) and, for a biomass index, its weights.
    """

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self._parameters: dict[str, Expression] = {}
        self._data: list[Expression] = []
        n_years, n_ages = len(shape.fished), len(shape.ages)

        # Parameters are declared in the order in which they are listed: numbers, links, F, selectivity.
        for age, seen in zip(shape.ages[1:], shape.seen_at_start[1:], strict=True):
            if seen:
                self.parameter(f"ln N {shape.first_year} age {age}")
        recruits = self._recruits()
        links = self._links()
        ln_f = [
            self.parameter(f"ln F {shape.first_year + y}") if on else 0 for y, on in enumerate(shape.fished)
        ]
        ln_selectivity, selectivity = self._selectivity()

        natural = self.data(n_years, n_ages)
        weights = self.data(3, 1)
        yield_weights, ln_yield, has_yield = (
            self.data(n_years, n_ages),
            self.data(n_years, 1),
            self.data(n_years, 1),
        )
        fishing = selectivity * ca.repmat(ca.exp(ca.vertcat(*ln_f)) * ca.DM(shape.fished), 1, n_ages)
        total = fishing + natural
        ln_numbers = self._numbers(recruits, total)

        # A year without fishing has no catch; its logarithm is kept finite here and masked below.
        caught = [group[0] for group in shape.sources[0].groups]
        unfished = ca.repmat(1 - ca.DM(shape.fished), 1, n_ages)
        dying = -ca.expm1(-(total + unfished)) / (total + unfished)
        ln_catch = (
            ln_selectivity + ca.repmat(ca.vertcat(*ln_f), 1, n_ages) + ln_numbers[:-1, :] + ca.log(dying)
        )[:, caught]
        counted = np.outer(shape.fished, [shape.ages[a] not in shape.unfished_ages for a in caught])
        catch = ca.exp(ln_catch) * ca.DM(counted.astype(float))
        for row, age in shape.plus_ages:
            column = caught.index(shape.ages.index(age))
            total_catch = ca.sum2(catch[row, column:])
            catch[row, column:] = 0
            catch[row, column], ln_catch[row, column] = total_catch, ca.log(total_catch)
        predicted_yield = ca.sum2(catch * yield_weights[:, caught])
        ssr_yield = ca.sumsqr(has_yield * (ln_yield - ca.log(predicted_yield + (1 - has_yield)))) / 2

        squares, ln_sd_terms, fitted = [], [], [catch]
        for source in shape.sources:
            size = len(source.rows), len(source.groups)
            ln_observed, precision = self.data(*size), self.data(*size)
            ln_fitted = ln_catch
            if source is not shape.sources[0]:
                per_fish = None if source.measures == "numbers" else self.data(size[0], n_ages)
                ln_fitted = ln_index(source, *links[source.name], ln_numbers, total, selectivity, per_fish)
                fitted.append(ca.exp(ln_fitted))
            ln_sd = self.parameter(f"ln sigma {source.name}") if source.estimated_sd else ca.SX(0)
            squares.append(ca.sumsqr((ln_observed - ln_fitted) * precision) * ca.exp(-2 * ln_sd) / 2)
            ln_sd_terms.append(ca.sum1(ca.sum2(precision)) * ln_sd)

        source_weights = ca.vertcat(weights[0], ca.repmat(weights[1], len(squares) - 1, 1))
        ln_sd_total = ca.dot(source_weights, ca.vertcat(*ln_sd_terms))
        value = ca.dot(source_weights, ca.vertcat(*squares)) + weights[2] * ssr_yield + ln_sd_total

        self.names = tuple(self._parameters)
        inputs = [ca.vertcat(*self._parameters.values()), ca.vertcat(*map(ca.vec, self._data))]
        self.objective = Differentiated(inputs[0], inputs[1], value)
        self.stock = Compiled(inputs, [ca.exp(ln_numbers), fishing, selectivity])
        self.fitted = Compiled(inputs, fitted)
        self.parts = Compiled(
            inputs, [ca.vertcat(*squares), ca.vertcat(*ln_sd_terms), ssr_yield, predicted_yield]
        )

    def parameter(self, name: str) -> Expression:
        if name not in self._parameters:
            self._parameters[name] = ca.SX.sym("parameter")
        return self._parameters[name]

    def data(self, rows: int, columns: int) -> Expression:
        self._data.append(ca.SX.sym("data", rows, columns))
        return self._data[-1]

    def _recruits(self) -> list[Expression]:
        """ln R by year. A year class that nothing observes gets the geometric mean of the others."""
        first, seen = self.shape.first_year, self.shape.seen_recruits
        estimated = {y: self.parameter(f"ln R {first + y}") for y in range(len(seen)) if seen[y]}
        mean = sum(estimated.values()) / len(estimated)
        return [estimated.get(y, mean) for y in range(len(seen))]

    def _links(self) -> dict[str, tuple[Expression, Expression]]:
        links = {}
        for source in self.shape.sources[1:]:
            suffixes = [self.shape.link_suffix(source, column) for column in range(len(source.groups))]
            ln_alpha = [self.parameter(f"ln alpha{suffix}") for suffix in suffixes]
            powers = zip(suffixes, source.powers, strict=True)
            beta = [self.parameter(f"beta{suffix}") if power else ca.SX(1) for suffix, power in powers]
            links[source.name] = ca.horzcat(*ln_alpha), ca.horzcat(*beta)
        return links

    def _selectivity(self) -> tuple[Expression, Expression]:
        shape, curves = self.shape, {}
        first_caught = shape.ages[shape.sources[0].groups[0][0]]
        for block in dict.fromkeys(shape.blocks):
            suffix = shape.block_suffix(block)
            if shape.flat_from is None:
                a50, a95 = self.parameter(f"a50{suffix}"), self.parameter(f"a95{suffix}")
                ln_s = -ca.log1p(ca.exp(-np.log(19) * (ca.DM(shape.ages).T - a50) / (a95 - a50)))
                curves[block] = ln_s, ca.exp(ln_s)
            else:
                free = [age for age in range(first_caught, shape.flat_from) if age not in shape.unfished_ages]
                ln_s = ca.horzcat(
                    *(self.parameter(f"ln S age {a}{suffix}") if a in free else ca.SX(0) for a in shape.ages)
                )
                curves[block] = ln_s, ca.exp(ln_s) * ca.DM([age >= first_caught for age in shape.ages]).T
        fished = ca.DM([age not in shape.unfished_ages for age in shape.ages]).T
        logs = ca.vertcat(*(curves[block][0] for block in shape.blocks))
        return logs, ca.vertcat(*(curves[block][1] * fished for block in shape.blocks))

    def _numbers(self, recruits: list[Expression], total: Expression) -> Expression:
        """ln N on 1 January, to the assessment year."""
        shape, first = self.shape, [recruits[0]]
        for a in range(1, len(shape.ages)):
            # A first-year cohort that nothing observes is taken to be in equilibrium with the next younger.
            name = f"ln N {shape.first_year} age {shape.ages[a]}"
            first.append(self.parameter(name) if shape.seen_at_start[a] else first[-1] - total[0, a - 1])
        rows = [ca.horzcat(*first)]
        for y in range(len(shape.fished)):
            survivors = rows[-1] - total[y, :]
            row = ca.horzcat(recruits[y + 1], survivors[0, :-1])
            if shape.plus_group:
                row[0, -1] = ca.log(ca.exp(survivors[0, -2]) + ca.exp(survivors[0, -1]))
            rows.append(row)
        return ca.vertcat(*rows)


@lru_cache(maxsize=64)
def equations(shape: Shape) -> Equations:
    return Equations(shape)
