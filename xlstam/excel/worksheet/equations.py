"""Worksheet functions that need no fit."""

import math
from typing import Any

import numpy as np
import pandas as pd

from xlstam.analysis import mohn
from xlstam.analysis import per_recruit as recruit
from xlstam.analysis.equilibrium import per_recruit_points
from xlstam.engine.objective import Array
from xlstam.errors import InputError
from xlstam.excel.worksheet.arguments import BLANK, Grid, alike, lines, numbers, single, size
from xlstam.excel.worksheet.function import function
from xlstam.inputs import settings as kinds
from xlstam.inputs.labels import YEAR_WORDS, says, year_label
from xlstam.models.ceattle import ration
from xlstam.models.vpa import cohort
from xlstam.workbook.numbers import parse_number

_N = "Numbers at the start of the year."
_SURVIVORS = "Numbers at the end of the year."
_F = "Fishing mortality, per year."
_M = "Natural mortality, per year."
_C = "The catch in numbers."
_GIVE = 'What to return: {}. "both" gives a table with headers.'
_PLUS_GROUP = kinds.switch("plus_group", False, "TRUE if the last age counts all older fish. Default: FALSE.")

_BY_AGE: dict[str, Any] = {
    "selectivity": "Selectivity, or F, at each age from the youngest.",
    "m": "Natural mortality: one value, or one for each age.",
    "weights": "Weight at each age.",
    "maturity": "The proportion mature at each age.",
    "plus_group": _PLUS_GROUP.help,
    "catch_weights": "Weight at each age in the catch, if it differs.",
}


def _cellwise(**grids: Grid) -> list[Array]:
    return alike(**{name: numbers(name, cells) for name, cells in grids.items()})


def _chosen(give: Grid, results: dict[str, Array]) -> Array | pd.DataFrame:
    choice = single(kinds.choice("give", (*results, "both"), next(iter(results)), ""), give)
    if choice != "both":
        return results[choice]
    return pd.DataFrame(dict(zip(results, lines(**results), strict=True)))


@function(n=_N, f=_F, m=_M)
def catch(n: Grid, f: Grid, m: Grid) -> Array:
    """The catch in numbers, by Baranov's equation."""
    return cohort.baranov_catch(*_cellwise(n=n, f=f, m=m))


@function(n=_N, catch=_C, m=_M, give=_GIVE.format('"F", the default, or "survivors"'))
def forward(n: Grid, catch: Grid, m: Grid, give: Grid = BLANK) -> Array | pd.DataFrame:
    """Solves the catch equation forward: F, or the survivors, from the numbers at the start of the year."""
    start, caught, natural = _cellwise(n=n, catch=catch, m=m)
    fishing = cohort.forward_f(start, caught, natural)
    return _chosen(give, {"F": fishing, "survivors": start * np.exp(-fishing - natural)})


@function(survivors=_SURVIVORS, catch=_C, m=_M, give=_GIVE.format('"N", the default, or "F"'))
def backward(survivors: Grid, catch: Grid, m: Grid, give: Grid = BLANK) -> Array | pd.DataFrame:
    """Solves the catch equation backward: the numbers at the start of the year, or F, from the survivors."""
    left, caught, natural = _cellwise(survivors=survivors, catch=catch, m=m)
    given = left, caught, natural
    return _chosen(give, {"N": cohort.backward_numbers(*given), "F": cohort.backward_f(*given)})


@function(f=_F, catch=_C, m=_M)
def terminal(f: Grid, catch: Grid, m: Grid) -> Array:
    """The numbers at the start of the year that give this catch at this F."""
    return cohort.terminal_numbers(*_cellwise(f=f, catch=catch, m=m))


@function(
    ages="Ages, or lengths.",
    a50="Where the curve rises through 50%.",
    a95="Where it reaches 95%. Below a50, it makes the curve fall.",
    falling_a50="For a dome: where a second, falling curve passes 50%. The two are multiplied.",
    falling_a95="Where the falling curve is still 95%.",
)
def selectivity(
    ages: Grid, a50: Grid, a95: Grid, falling_a50: Grid = BLANK, falling_a95: Grid = BLANK
) -> Array:
    """A logistic selectivity or maturity curve, or a dome made of two."""
    curve = _logistic(ages=ages, a50=a50, a95=a95)
    if (falling_a50, falling_a95) == (BLANK, BLANK):
        return curve
    half, most = _cellwise(falling_a50=falling_a50, falling_a95=falling_a95)
    if (most > half).any():
        raise InputError("a falling curve passes 95% before 50%. Give less than falling_a50.", "falling_a95")
    return np.multiply(
        *alike(rising=curve, falling=_logistic(ages=ages, falling_a50=falling_a50, falling_a95=falling_a95))
    )


def _logistic(**grids: Grid) -> Array:
    ages, half, most = _cellwise(**grids)
    if (half == most).any():
        raise InputError("the 50% and 95% points are the same. Give two that differ.", list(grids)[-1])
    return 1 / (1 + 19.0 ** ((half - ages) / (most - half)))


@function(f="One or more values of F, which multiplies the selectivity.", **_BY_AGE)
def per_recruit(
    f: Grid,
    selectivity: Grid,
    m: Grid,
    weights: Grid,
    maturity: Grid,
    plus_group: Grid = BLANK,
    catch_weights: Grid = BLANK,
) -> pd.DataFrame:
    """Yield, biomass and spawning biomass per recruit, and the spawning potential ratio, for each F."""
    (levels,), plus = lines(f=numbers("f", f)), single(_PLUS_GROUP, plus_group)
    pattern, natural, weight, mature, landed = _by_age(selectivity, m, weights, maturity, catch_weights, plus)
    fishing = np.outer(levels, pattern)
    spawning = recruit.per_recruit(weight * mature, fishing, natural, plus)
    columns = {
        "F": levels,
        "Yield per recruit": recruit.yield_per_recruit(landed, fishing, natural, plus),
        "Biomass per recruit": recruit.per_recruit(weight, fishing, natural, plus),
        "SSB per recruit": spawning,
        "SPR": spawning / recruit.per_recruit(weight * mature, 0 * pattern, natural, plus),
    }
    return pd.DataFrame(columns)


@function(**_BY_AGE)
def f_points(
    selectivity: Grid,
    m: Grid,
    weights: Grid,
    maturity: Grid,
    plus_group: Grid = BLANK,
    catch_weights: Grid = BLANK,
) -> pd.DataFrame:
    """F0.1, Fmax and the F that leaves 20%, 30% and 40% SPR, as multiples of the selectivity."""
    plus = single(_PLUS_GROUP, plus_group)
    pattern, natural, weight, mature, landed = _by_age(selectivity, m, weights, maturity, catch_weights, plus)
    if not pattern.any():
        raise InputError("found 0 at every age. Give the ages that are fished.", "selectivity")
    points = per_recruit_points(pattern, natural, landed, weight * mature, plus)
    return pd.DataFrame(points.items(), columns=["Point", "F"])


def _by_age(
    selectivity: Grid, m: Grid, weights: Grid, maturity: Grid, catch_weights: Grid, plus: bool
) -> list[Array]:
    found = lines(
        selectivity=numbers("selectivity", selectivity),
        m=numbers("m", m),
        weights=numbers("weights", weights),
        maturity=numbers("maturity", maturity, most=1),
        catch_weights=numbers("catch_weights", weights if catch_weights == BLANK else catch_weights),
    )
    if plus and found[1][-1] == 0:
        raise InputError("found 0 in the plus group, whose fish would then live for ever. Give more.", "m")
    return found


@function(
    estimates="The full fit's estimates. Or, alone: a table with years down, the full fit in the first "
    "column and a peel in each other.",
    peels="Each peel's last estimate, for the same years as the full fit's.",
)
def mohns_rho(estimates: Grid, peels: Grid = BLANK) -> float:
    """Mohn's rho: the mean relative difference between the peels' last estimates and the full fit's."""
    if peels != BLANK:
        (base,), (last,) = (
            lines(**{n: numbers(n, g)}) for n, g in (("estimates", estimates), ("peels", peels))
        )
        rho = mohn.mohns_rho(base, last)
    else:
        rho = mohn.mohns_rho_of_table(_without_labels(estimates))
    if math.isnan(rho):
        raise InputError("found no year with both a peel's estimate and a full fit's above 0.", "estimates")
    return rho


def _without_labels(table: Grid) -> Array:
    """A row of headings and a column of years may be in the range."""
    corner = table[0][0]
    headed = corner is None or (isinstance(corner, str) and parse_number(corner, ".") is None)
    rows = ((None,) * size(table)[1], *table[1:]) if headed else table
    values = numbers("estimates", rows, blanks=True)[headed:]
    if not headed and _are_years(values[0]):
        raise InputError(
            "found years in the first row. Give the first column a heading in words.", "estimates"
        )
    return values[:, 1:] if says(str(corner), YEAR_WORDS) or _are_years(values[:, 0]) else values


def _are_years(values: Array) -> bool:
    years = values[np.isfinite(values)]
    return (
        len(years) > 1 and bool((abs(np.diff(years)) == 1).all()) and year_label(float(years[0])) is not None
    )


@function(
    equation="1: exponential. 2: warm water. 3: cold water. As Ceq in a CEATTLE workbook.",
    temperature="One or more temperatures.",
    qc="Equation 1: the rise in ln consumption per degree. 2: about the Q10. 3: the temperature of ck1.",
    tco="Equations 2 and 3: the optimum temperature.",
    tcm="Equation 2: the temperature at which feeding stops. 3: the top of the optimum range.",
    tcl="Equation 3: the high temperature of ck4.",
    ck1="Equation 3: the share of full consumption at qc.",
    ck4="Equation 3: the share of full consumption at tcl.",
)
def consumption(
    equation: Grid,
    temperature: Grid,
    qc: Grid,
    tco: Grid = BLANK,
    tcm: Grid = BLANK,
    tcl: Grid = BLANK,
    ck1: Grid = BLANK,
    ck4: Grid = BLANK,
) -> Array:
    """The effect of temperature on how much a fish eats, as in CEATTLE."""
    kind = single(kinds.whole("equation", None, "", 1, 3), equation)
    if kind is None:
        raise InputError("found a blank. Give 1, 2 or 3.", "equation")
    given = {"temperature": temperature, "qc": qc, "tco": tco, "tcm": tcm, "tcl": tcl, "ck1": ck1, "ck4": ck4}
    needed = list(given)[: {1: 2, 2: 4, 3: 7}[kind]]
    values: list[Any] = alike(**{name: numbers(name, given[name], -math.inf) for name in needed})
    if kind == 1:
        return ration.exponential(*values)
    if kind == 2:
        degrees, q10, optimum, maximum = values
        _need((q10 > 1) & (optimum < maximum), "equation 2 needs qc above 1, and tco below tcm.")
        _need(degrees <= maximum, "equation 2 is not defined above the temperature tcm.")
        return ration.warm_water(*values)
    _, low, optimum, maximum, limit, rising, falling = values
    _need(
        (low < optimum) & (optimum <= maximum) & (maximum < limit), "equation 3 needs qc < tco <= tcm < tcl."
    )
    _need(
        (np.minimum(rising, falling) > 0) & (np.maximum(rising, falling) < 1),
        "equation 3 needs ck1 and ck4 between 0 and 1.",
    )
    return ration.cold_water(*values)


def _need(holds: Array, message: str) -> None:
    if not holds.all():
        raise InputError(message)
