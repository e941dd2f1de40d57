"""Selectivity at age by fleet, with the penalties on its shape and on its changes in time."""

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from xlstam.models.ceattle.algebra import (
    SMALL,
    Expression,
    by_column,
    column_maximum,
    constant,
    linear_map,
    normal,
    widened,
)
from xlstam.models.ceattle.data import Form, Selectivity, Variation
from xlstam.models.ceattle.parameters import Symbols


class Curve(NamedTuple):
    values: Expression  # [column, year]; one year stands for all if it does not vary
    shape_penalty: Expression = 0.0
    deviation_penalty: Expression = 0.0


def selectivity(symbols: Symbols, f: int) -> Curve:
    fleet = symbols.table.data.fleets[f]
    if fleet.fishery is not None:
        return Curve(selectivity(symbols, fleet.fishery).values)
    shape, species = fleet.selectivity, symbols.table.data.species[fleet.species]
    if symbols.table.options.scale_selectivity:
        shape = replace(shape, scale_bins=range(0))
    if shape.given is not None:
        return Curve(constant(shape.given[:1] if (shape.given == shape.given[0]).all() else shape.given))
    form = {Form.NonParametric: _non_parametric, Form.Hake: _hake}.get(shape.form, _autoregressive)
    ages = len(species.ages)
    curves = [
        (_logistic if shape.limbs else form)(symbols, f, shape, sex, ages) for sex in range(species.sexes)
    ]
    width = max(curve.values.shape[1] for curve in curves)
    sexes = [widened(curve.values, width) for curve in curves]
    if shape.first_bin:
        sexes = [ca.vertcat(ca.DM.zeros(shape.first_bin, width), one[shape.first_bin :, :]) for one in sexes]
    return Curve(
        ca.vertcat(*(sexes if shape.form == Form.Hake else _scaled(sexes, shape))),
        sum(curve.shape_penalty for curve in curves),
        sum(curve.deviation_penalty for curve in curves),
    )


def _scaled(sexes: list[Expression], shape: Selectivity) -> list[Expression]:
    if (bins := shape.scale_bins) is None:
        return sexes
    if bins:
        least = SMALL if len(bins) == 1 else 0.0
        divisors = [ca.fmax(ca.sum1(one[bins.start : bins.stop, :]) / len(bins), least) for one in sexes]
    else:
        divisors = [column_maximum(one) for one in sexes]
    alike = not bins if shape.sexes_scaled_alike is None else shape.sexes_scaled_alike
    if alike:
        divisors = [column_maximum(ca.vertcat(*divisors))] * len(sexes)
    return [by_column(one, 1 / divisor) for one, divisor in zip(sexes, divisors, strict=True)]


def _independent(symbols: Symbols, f: int, kind: str, index: tuple[int, ...], sd: Expression) -> Expression:
    """Deviations around 0. With an estimated sd, fixed zeros and a shared copy would bias it downwards."""
    table, deviations = symbols.table, symbols(kind, f, *index)
    if not (table.options.intended and table.data.fleets[f].selectivity.variation == Variation.Random):
        return normal(deviations, sd)
    return (
        normal(deviations, sd, symbols.count(kind, f, *index)) if table.leader(f, "selectivity") == f else 0.0
    )


def _logistic(symbols: Symbols, f: int, shape: Selectivity, sex: int, ages: int) -> Curve:
    values, penalty, sd = ca.DM.ones(ages), 0.0, ca.exp(symbols("sel_dev_ln_sd", f))
    bins = ca.DM(np.arange(1.0, ages + 1))
    for limb in shape.limbs:
        ln_slope, middle = symbols("ln_sel_slp", f, limb, sex), symbols("sel_inf", f, limb, sex)
        slopes, middles = symbols("ln_sel_slp_dev", f, limb, sex), symbols("sel_inf_dev", f, limb, sex)
        if symbols.count("sel_inf_dev", f, limb, sex):
            ln_slope, middle = ln_slope + slopes.T, middle + middles.T
        distance = widened(bins, middle.shape[1]) - ca.repmat(middle, ages, 1)
        curve = _inverse_logit(by_column(distance, ca.exp(ln_slope) * (-1 if limb else 1)))
        width = max(values.shape[1], curve.shape[1])
        values = widened(values, width) * widened(curve, width)
        if shape.variation in (Variation.IID, Variation.Random):
            penalty += _independent(symbols, f, "sel_inf_dev", (limb, sex), sd)
            penalty += _independent(symbols, f, "ln_sel_slp_dev", (limb, sex), 4 * sd)
        elif shape.variation in (Variation.RandomWalk, Variation.RandomWalkAscending):
            tight, loose = (middles, slopes) if limb else (slopes, middles)
            penalty += normal(ca.diff(tight), sd) + normal(ca.diff(loose), 4 * sd)
    return Curve(values, 0.0, penalty)


def _inverse_logit(values: Expression) -> Expression:
    # Far out on the low side the exponential's derivatives would overflow.
    return 1 / (1 + ca.exp(-ca.fmax(values, -150)))


def _coefficients(symbols: Symbols, f: int, sex: int) -> Expression:
    mean, deviations = symbols("sel_coff", f, sex), symbols("sel_coff_dev", f, sex)
    return widened(mean, deviations.shape[1]) + deviations if symbols.count("sel_coff_dev", f, sex) else mean


def _to_all_ages(values: Expression, ages: int) -> Expression:
    return values[np.minimum(np.arange(ages), values.shape[0] - 1).tolist(), :]


def _non_parametric(symbols: Symbols, f: int, shape: Selectivity, sex: int, ages: int) -> Curve:
    own = _coefficients(symbols, f, sex)
    if shape.variation == Variation.IID:
        own = widened(own, len(symbols.table.data.years))
    coefficients = _to_all_ages(own, ages)
    logs = coefficients - ca.repmat(ca.log(ca.sum1(ca.exp(coefficients)) / ages), ages, 1)
    steps = logs[1:, :] - logs[:-1, :]
    penalty = shape.penalties[0] * ca.sumsqr(ca.fmin(steps, 0))
    penalty += shape.penalties[1] * ca.sumsqr(steps[1:, :] - steps[:-1, :]) if ages > 2 else 0.0
    penalty += 2 * ca.sumsqr(ca.log(ca.sum1(ca.exp(own)) / shape.bins))
    if shape.variation != Variation.IID:
        return Curve(ca.exp(logs), penalty)
    changes = logs[:-1, 1:] - logs[:-1, :-1]
    return Curve(ca.exp(logs), penalty, normal(changes, ca.exp(symbols("sel_dev_ln_sd", f))))


def _hake(symbols: Symbols, f: int, shape: Selectivity, sex: int, ages: int) -> Curve:
    summing = np.tri(shape.bins) * (np.arange(shape.bins) >= shape.first_bin)
    logs = linear_map(summing) @ _coefficients(symbols, f, sex)
    if shape.scale_bins and len(shape.scale_bins) == 1:
        reference = logs[min(shape.scale_bins[0], shape.bins - 1), :]
    else:
        reference = column_maximum(logs[shape.first_bin :, :])
    values = _to_all_ages(ca.exp(logs - ca.repmat(reference, shape.bins, 1)), ages)
    sd = ca.exp(symbols("sel_dev_ln_sd", f))
    if shape.variation == Variation.RandomWalk:
        walks = symbols("sel_coff_dev", f, sex)[shape.first_bin + 1 :, :]
        return Curve(values, 0.0, normal(walks[:, 1:] - walks[:, :-1], sd))
    if shape.variation not in (Variation.IID, Variation.Random):
        return Curve(values)
    return Curve(values, 0.0, _independent(symbols, f, "sel_coff_dev", (sex,), sd))


def _autoregressive(symbols: Symbols, f: int, shape: Selectivity, sex: int, ages: int) -> Curve:
    values = _to_all_ages(_inverse_logit(_coefficients(symbols, f, sex)), ages)
    field, theta = symbols("sel_coff_dev", f, sex), symbols("sel_curve_pen", f)
    sd, (bins, years) = ca.exp(symbols("sel_dev_ln_sd", f)), field.shape
    if shape.form == Form.AR1_3D:
        padded = ca.vertcat(ca.DM.zeros(1, years + 1), ca.horzcat(ca.DM.zeros(bins, 1), field))
        expected = theta[0] * padded[:-1, 1:] + theta[1] * padded[1:, :-1] + theta[2] * padded[:-1, :-1]
        return Curve(values, 0.0, normal(field - expected, sd))
    in_time, in_age = ca.tanh(theta[0]), ca.tanh(theta[1])
    innovations = whitened(whitened(field, in_time).T, in_age)
    scaling = bins * ca.log(1 - in_time**2) + years * ca.log(1 - in_age**2)
    return Curve(values, 0.0, normal(innovations, sd) - scaling / 2)


def whitened(rows: Expression, correlation: Expression) -> Expression:
    """The innovations of rows that are each a stationary AR(1) series."""
    first = rows[:, 0] * ca.sqrt(1 - correlation**2)
    return ca.horzcat(first, rows[:, 1:] - correlation * rows[:, :-1]) if rows.shape[1] > 1 else first
