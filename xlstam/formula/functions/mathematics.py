"""Arithmetic, rounding, trigonometry and counting."""

import math
from collections.abc import Callable
from typing import Any

import casadi as ca

from xlstam.formula.functions.table import define, function
from xlstam.formula.operators import power
from xlstam.formula.rounding import rounded, rounding
from xlstam.formula.traced import (
    Number,
    erfc,
    exp,
    floor,
    holds,
    linearised,
    log,
    log_gamma,
    primitive,
    sign,
    sqrt,
    truncated,
)
from xlstam.formula.values import DIV0, Array, integer, numbers, require

_PLAIN = {
    name: primitive(getattr(math, name.lower()), getattr(ca, f"OP_{name}"))
    for name in (
        "SIN",
        "COS",
        "TAN",
        "ASIN",
        "ACOS",
        "ATAN",
        "SINH",
        "COSH",
        "TANH",
        "ASINH",
        "ACOSH",
        "ATANH",
        "ERF",
    )
}
_log10 = primitive(math.log10, ca.log10)
_atan2 = primitive(math.atan2, ca.OP_ATAN2)


def _reciprocal(name: str) -> Callable[[Number], Number]:
    return lambda x: 1 / _PLAIN[name](x)


for _name, _compute in _PLAIN.items():
    define(_name, "n", _compute)
for _name, _of in {
    "SEC": "COS",
    "CSC": "SIN",
    "COT": "TAN",
    "SECH": "COSH",
    "CSCH": "SINH",
    "COTH": "TANH",
}.items():
    define(_name, "n", _reciprocal(_of))


def ceiling(x: Number) -> Number:
    return -floor(-x)


def _to_multiple(whole: Callable[[Number], Number]) -> Callable[..., Number]:
    """As FLOOR.MATH: the step's sign is ignored, and a mode mirrors the rounding of negative numbers."""

    def to_multiple(x: Number, step: Number = 1.0, mode: Number = 0.0) -> Number:
        if step == 0:
            return 0.0
        return -whole(-x / abs(step)) * abs(step) if mode and x < 0 else whole(x / abs(step)) * abs(step)

    return to_multiple


@function("FLOOR", "nn")
def _floor(x: Number, step: Number) -> Number:
    require(holds(step >= 0) or x <= 0)
    return 0.0 if holds(x == 0) else floor(x / step) * step


@function("CEILING", "nn")
def _ceiling(x: Number, step: Number) -> Number:
    require(holds(step >= 0) or x <= 0)
    return 0.0 if step == 0 else ceiling(x / step) * step


@function("MROUND", "nn")
def _mround(x: Number, step: Number) -> Number:
    require(x * step >= 0)
    return 0.0 if step == 0 else rounded(x / step) * step


@function("LOG", "n?n")
def _log(x: Number, base: Number = 10.0) -> Number:
    return _log10(x) / _log10(base)


@function("ATAN2", "nn")
def _angle(x: Number, y: Number) -> Number:
    require(holds(x != 0) or y != 0, otherwise=DIV0)
    return _atan2(y, x)


@function("GAMMALN GAMMALN.PRECISE", "n")
def _gammaln(x: Number) -> Number:
    require(x > 0)
    return log_gamma(x)


@function("GAMMA", "n")
def _gamma(x: Number) -> Number:
    return exp(log_gamma(x)) if holds(x > 0) else linearised(math.gamma)(x)


def _whole(x: Number) -> int:
    """The sign is checked before the decimals are dropped."""
    require(x >= 0)
    return integer(x)


@function("FACT", "n")
def _factorial(x: Number) -> float:
    require((n := _whole(x)) <= 170)
    return float(math.factorial(n))


@function("FACTDOUBLE", "i")
def _double_factorial(n: int) -> float:
    require(-1 <= n <= 300)
    return float(math.prod(range(n, 0, -2)))


@function("COMBIN", "ii")
def _combinations(n: int, k: int) -> float:
    require(0 <= k <= n, min(k, n - k) < 1100)
    return float(math.comb(n, k))


@function("PERMUT", "ii")
def _permutations(n: int, k: int) -> float:
    require(0 <= k <= n, k <= 170)
    return float(math.perm(n, k))


def _whole_numbers(arguments: tuple[Any, ...]) -> list[int]:
    return [_whole(x) for x in numbers(arguments)]


@function("MULTINOMIAL", "r*r")
def _multinomial(*arguments: Any) -> float:
    counts = _whole_numbers(arguments)
    return math.prod(_combinations(sum(counts[: i + 1]), n) for i, n in enumerate(counts))


@function("SERIESSUM", "nnna")
def _series(x: Number, start: Number, step: Number, coefficients: Array) -> Number:
    return sum(c * power(x, start + i * step) for i, c in enumerate(numbers([coefficients])))


_erf = _PLAIN["ERF"]
_exact_floor = primitive(lambda x: float(math.floor(x)), ca.OP_FLOOR, "stepped")

define("PI", "", lambda: math.pi)
define("ABS", "n", abs)
define("SIGN", "n", sign)
define("EXP", "n", exp)
define("LN", "n", log)
define("LOG10", "n", _log10)
define("SQRT", "n", sqrt)
define("SQRTPI", "n", lambda x: sqrt(x * math.pi))
define("POWER", "nn", power)
define("INT", "n", floor)
define("MOD", "nn", lambda x, d: x - d * _exact_floor(x / d))
define("QUOTIENT", "nn", lambda x, d: truncated(x / d))
define("ROUND", "n?i", rounded)
define("ROUNDUP", "n?i", rounding(ceiling))
define("ROUNDDOWN TRUNC", "n?i", rounding(floor))
define("FLOOR.MATH FLOOR.PRECISE", "n?nn", _to_multiple(floor))
define("CEILING.MATH CEILING.PRECISE ISO.CEILING", "n?nn", _to_multiple(ceiling))
define("EVEN", "n", lambda x: sign(x) * 2 * ceiling(abs(x) / 2))
define("ODD", "n", lambda x: (-1 if x < 0 else 1) * (2 * ceiling((abs(x) + 1) / 2) - 1))
define("DEGREES", "n", lambda x: x * 180 / math.pi)
define("RADIANS", "n", lambda x: x * math.pi / 180)
define("ACOT", "n", lambda x: math.pi / 2 - _PLAIN["ATAN"](x))
define("ACOTH", "n", lambda x: _PLAIN["ATANH"](1 / x))
define("FISHER", "n", _PLAIN["ATANH"])
define("FISHERINV", "n", _PLAIN["TANH"])
define("ERF ERF.PRECISE", "n?n", lambda a, b=None: _erf(a) if b is None else _erf(b) - _erf(a))
define("ERFC ERFC.PRECISE", "n", erfc)
define("COMBINA", "ii", lambda n, k: _combinations(n + k - 1, k))
define("PERMUTATIONA", "ii", lambda n, k: math.pow(n, k))
define("GCD", "r*r", lambda *arguments: math.gcd(*_whole_numbers(arguments)))
define("LCM", "r*r", lambda *arguments: float(math.lcm(*_whole_numbers(arguments))))
define("DELTA", "n?n", lambda a, b=0.0: 1.0 if a == b else 0.0)
define("GESTEP", "n?n", lambda a, b=0.0: 1.0 if a >= b else 0.0)
