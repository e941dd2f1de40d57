"""A fleet's selectivity, from its row of fleet_control."""

import math

from xlstam.families.ceattle import names
from xlstam.families.ceattle.control import Shape
from xlstam.families.ceattle.records import Record
from xlstam.models.ceattle.data import Form, Role, Selectivity, Variation
from xlstam.models.ceattle.options import CeattleOptions
from xlstam.workbook.book import label

_TIME, _TIME_SD = "Time_varying_sel", "Time_varying_sel_sd_prior"
_CORRELATED = (Form.AR1_2D, Form.AR1_3D)


def sharing_index(record: Record, name: str) -> int | None:
    return None if record.value(name) is None else record.whole(name)


def read_selectivity(
    record: Record, form: Form, role: Role, shape: Shape, options: CeattleOptions, first_year: int
) -> Selectivity:
    penalties = 0.0, 0.0
    if form == Form.NonParametric:
        variation, penalties = _non_parametric(record, options)
    else:
        variation = _variation(record, form, options)
    if form in _CORRELATED:
        penalties = record.number("Sel_curve_pen1", default=0.0), record.number("Sel_curve_pen2", default=0.0)
    penalised = role != Role.Off and (
        form in _CORRELATED or variation not in (Variation.Off, Variation.Block)
    )
    if penalised and record.whole("Sel_start_year", default=first_year) > first_year:
        raise record.error("Sel_start_year", "In xlstam selectivity varies from styr on. Clear the cell.")
    by_bin = form in (*_CORRELATED, Form.NonParametric, Form.Hake)
    bins = min(record.whole("N_sel_bins", 1), shape.ages) if by_bin else 0
    scaling, alike = None if options.scale_selectivity else _scaling(record, shape), None
    if shape.sexes == 2 and scaling is not None and record.value("Sel_norm_scope") is not None:
        alike = bool(record.switch("Sel_norm_scope", {"WithinSex": 0, "AcrossSexes": 1}))
    return Selectivity(
        form,
        sharing_index(record, "Selectivity_index"),
        bins,
        max(record.whole("Bin_first_selected", 0, bins or shape.ages, 1) - 1, 0),
        variation,
        record.positive(_TIME_SD, "it is the sd of the deviations") if penalised else math.nan,
        penalties,
        scaling,
        sexes_scaled_alike=alike,
        cohort_correlation=record.number("Sel_curve_pen3", default=0.0) if form == Form.AR1_3D else 0.0,
    )


def _variation(record: Record, form: Form, options: CeattleOptions) -> Variation:
    variation = record.switch(_TIME, names.VARIATIONS, Variation.Off if record.table.has(_TIME) else None)
    if variation == Variation.RandomWalkAscending and form in (Form.Logistic, Form.DescendingLogistic):
        raise record.error(_TIME, "That is for DoubleLogistic selectivity. Give 4 for a random walk.")
    if form in _CORRELATED and variation:
        record.note(_TIME, f"'{_TIME}' is not used, since this form varies in time by itself.")
        return Variation.Off
    if form != Form.Hake:
        return variation
    if variation == Variation.Random and not options.intended:
        raise record.error(
            _TIME, "Rceattle has no such Hake selectivity. Give 1, or set Behaviour to intended."
        )
    if variation > Variation.Random and not (variation == Variation.RandomWalk and options.intended):
        record.note(
            _TIME,
            f"'{_TIME}' {int(variation)} is not applied to Hake selectivity, which stays constant, as in "
            "Rceattle. For a random walk give 4, and set Behaviour to intended.",
        )
        return Variation.Off
    return variation


def _non_parametric(record: Record, options: CeattleOptions) -> tuple[Variation, tuple[float, float]]:
    """Its one way of varying is a random walk, which Rceattle numbers 1."""
    for name, usual in names.SHAPE_DEFAULTS.items():
        if label(record.text(name)) not in ("", label(usual)):
            raise record.error(name, "xlstam has only the usual penalties of this form. Clear the cell.")
    penalties = (
        _weight(record, "Sel_curve_pen1", "Sel_shape_sd"),
        _weight(record, "Sel_curve_pen2", "Sel_curvature_sd"),
    )
    if label(record.text(_TIME)) in map(label, names.VARIATIONS):
        variation = record.switch(
            _TIME, {word: names.VARIATIONS[word] for word in ("Off", "IID", "RandomWalk")}
        )
        return (Variation.IID if variation else Variation.Off), penalties
    number = record.number(_TIME, 0, default=0.0 if record.table.has(_TIME) else None)
    if number in (0, 1):
        return Variation(int(number)), penalties
    if number == Variation.RandomWalk and any(penalties) and options.intended:
        return Variation.IID, penalties
    # The old layout kept this form's two penalty weights in these columns.
    old = number, record.number(_TIME_SD, 0)
    if (any(penalties) and penalties != old) or number == Variation.RandomWalk:
        record.note(
            _TIME,
            f"as in Rceattle, '{_TIME}' {number:g} and its sd are read as the weights of a NonParametric "
            "curve's two penalties, in place of Sel_curve_pen1 and 2, and the curve does not vary. For a "
            "random walk give 1.",
        )
    return Variation.Off, old


def _weight(record: Record, name: str, as_sd: str) -> float:
    if record.value(as_sd) is not None and not record.number(name, default=0.0):
        return 0.5 / record.positive(as_sd) ** 2
    return record.number(name, default=0.0)


def _scaling(record: Record, shape: Shape) -> range | None:
    ages = []
    for name in ("Sel_norm_bin1", "Sel_norm_bin2"):
        word = label(record.text(name))
        if word == "max":
            return range(0)
        if word in ("", "off", "none"):
            break
        ages.append(min(record.whole(name), shape.ages) - shape.first_age)
    if not ages or ages[0] < 0:
        return range(0) if ages else None
    if ages[-1] < ages[0]:
        raise record.error("Sel_norm_bin2", "Give an age of at least 'Sel_norm_bin1', or leave it blank.")
    return range(min(ages[0], shape.ages - 1), min(ages[-1], shape.ages - 1) + 1)
