"""Numbers that record how they were computed, so that one definition of a function also differentiates it.

A traced number has its value and a CasADi expression in the changing cells. Wherever Python code branches
on one, the tape notes the outcome as a guard. The expression is exact at every point where the guards hold.
"""

import math
import operator
import sys
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import casadi as ca

Number = Any  # float or Traced
SMALLEST = sys.float_info.min  # Excel has no denormal numbers: anything nearer to 0 is 0

# Several times quicker than CasADi's overloaded operators.
_binary, _unary = ca.SX.binary, ca.SX.unary


class Tape:
    def __init__(self) -> None:
        self.guards: list[Any] = []  # each is non-zero where the calculation takes the same path
        self.watched: list[Any] = []  # errors in Excel if not finite, though CasADi may carry on
        self.kinked = False  # ABS, MAX and the like were used
        self.stepped = False  # rounding, a comparison or a lookup was used
        self.rounded = False  # rounding was, in particular
        self.pinned = False  # exact at this point alone, with first derivatives only
        self.floored = False  # a fixed number stood in for a moving one, as in MAX(stock, 0.001)
        self._constants: dict[float, Any] = {}

    def node(self, x: Number) -> Any:
        if isinstance(x, Traced):
            return x.node
        if x not in self._constants:
            self._constants[x] = ca.SX(float(x))
        return self._constants[x]

    def guard(self, node: Any, outcome: bool) -> bool:
        self.guards.append(node if outcome else _unary(ca.OP_NOT, node))
        return outcome

    def fail(self, node: Any) -> None:
        """Note that this is an error value here."""
        self.guard(self.finite(node), False)
        self.floored = True

    def finite(self, node: Any) -> Any:
        return _binary(ca.OP_LT, _unary(ca.OP_FABS, node), self.node(math.inf))


def _arithmetic(code: int, compute: Callable[[float, float], float], swapped: bool = False) -> Any:
    def method(self: "Traced", other: Number) -> "Traced":
        tape = self.tape
        if isinstance(other, Traced):
            value, node = other.value, other.node
        else:
            value, node = other, tape.node(other)
        node = _binary(code, node, self.node) if swapped else _binary(code, self.node, node)
        try:
            return Traced(compute(value, self.value) if swapped else compute(self.value, value), node, tape)
        except (ArithmeticError, ValueError):
            tape.fail(node)
            raise

    return method


def _comparison(code: int, compute: Callable[[float, float], bool], swapped: bool = False) -> Any:
    calculate = _arithmetic(code, compute, swapped)

    def method(self: "Traced", other: Number) -> Any:
        if not isinstance(other, Traced | float | int):
            return NotImplemented
        result = calculate(self, other)
        self.tape.watched += [x.node for x in (self, other) if isinstance(x, Traced)]
        return Truth(float(result.value), result.node, self.tape)

    return method


class Traced:
    __slots__ = ("node", "tape", "value")

    def __init__(self, value: float, node: Any, tape: Tape) -> None:
        self.value = value
        self.node = node
        self.tape = tape

    __add__, __radd__ = _arithmetic(ca.OP_ADD, operator.add), _arithmetic(ca.OP_ADD, operator.add, True)
    __sub__, __rsub__ = _arithmetic(ca.OP_SUB, operator.sub), _arithmetic(ca.OP_SUB, operator.sub, True)
    __mul__, __rmul__ = _arithmetic(ca.OP_MUL, operator.mul), _arithmetic(ca.OP_MUL, operator.mul, True)
    __truediv__ = _arithmetic(ca.OP_DIV, operator.truediv)
    __rtruediv__ = _arithmetic(ca.OP_DIV, operator.truediv, True)
    __pow__, __rpow__ = _arithmetic(ca.OP_POW, math.pow), _arithmetic(ca.OP_POW, math.pow, True)
    __lt__, __gt__ = _comparison(ca.OP_LT, operator.lt), _comparison(ca.OP_LT, operator.lt, True)
    __le__, __ge__ = _comparison(ca.OP_LE, operator.le), _comparison(ca.OP_LE, operator.le, True)
    __eq__, __ne__ = _comparison(ca.OP_EQ, operator.eq), _comparison(ca.OP_NE, operator.ne)

    def __neg__(self) -> "Traced":
        return Traced(-self.value, _unary(ca.OP_NEG, self.node), self.tape)

    def __abs__(self) -> "Traced":
        self.tape.kinked = True
        return Traced(abs(self.value), _unary(ca.OP_FABS, self.node), self.tape)

    def __bool__(self) -> bool:
        self.tape.stepped = True
        return self.tape.guard(self.node, self.value != 0)

    def __float__(self) -> float:
        self.tape.stepped = True
        self.tape.guard(_binary(ca.OP_EQ, self.node, self.tape.node(self.value)), True)
        return self.value

    def __int__(self) -> int:
        return int(float(truncated(self)))


class Truth(Traced):
    """A traced TRUE or FALSE."""

    __slots__ = ()


def concrete(x: Any) -> Any:
    """The value here and now, leaving no guard."""
    if isinstance(x, Traced):
        return bool(x.value) if isinstance(x, Truth) else x.value
    return x


def holds(condition: Any) -> bool:
    """bool(), for a branch that leaves the result smooth, such as a check of a function's domain."""
    if isinstance(condition, Traced):
        return condition.tape.guard(condition.node, condition.value != 0)
    return bool(condition)


def primitive(compute: Callable[..., float], graph: int | Callable[..., Any], *traits: str) -> Any:
    """A function of numbers, given its CasADi operation or expression.

    Traits: 'kinked', 'stepped', 'rounded', 'fails' (CasADi may carry on past an error in the result), 'hides'
    (it ignores an argument that is an error) and 'cancels' (it takes LN(EXP(x)) for x, though EXP may give
    0).
    """

    def function(*arguments: Number) -> Number:
        for argument in arguments:
            if isinstance(argument, Traced):
                break
        else:
            return compute(*arguments)
        tape = argument.tape
        nodes = [tape.node(x) for x in arguments]
        node = (
            (_unary if len(nodes) == 1 else _binary)(graph, *nodes)
            if isinstance(graph, int)
            else graph(*nodes)
        )
        try:
            value = compute(*(x.value if isinstance(x, Traced) else x for x in arguments))
        except (ArithmeticError, ValueError):
            tape.fail(node)
            raise
        for trait in traits:
            if trait in ("fails", "hides"):
                tape.watched += nodes if trait == "hides" else [node]
            elif trait == "cancels":
                tape.watched += (
                    [SMALLEST * sys.float_info.max / nodes[0]] if nodes[0].op() == ca.OP_EXP else []
                )
            else:
                setattr(tape, trait, True)
        if "hides" in traits and any(type(x) is float and x == value for x in arguments):
            tape.floored = True
        return Traced(float(value), node, tape)

    return function


def linearised(compute: Callable[..., float]) -> Any:
    """A smooth function that CasADi lacks. Its tangent stands for it, and each new point is traced afresh."""

    def function(*arguments: Number) -> Number:
        values = [concrete(x) for x in arguments]
        moving = [(i, x) for i, x in enumerate(arguments) if isinstance(x, Traced)]
        for _, x in moving:
            x.tape.pinned = True
        result: Number = float(compute(*values))
        here = result
        for i, x in moving:
            step = 6e-6 * (abs(x.value) or 1.0)
            low, high = (float(compute(*values[:i], x.value + h, *values[i + 1 :])) for h in (-step, step))
            slopes = (high - low) / (2 * step), (high - here) / step, (here - low) / step, 0.0
            result = result + next(filter(math.isfinite, slopes)) * (x - x.value)
        return result

    return function


def either(condition: Traced, yes: Number, no: Number) -> Traced:
    """IF with both branches in the expression, so that no guard is needed."""
    tape = condition.tape
    tape.stepped = True
    tape.floored = tape.floored or not isinstance(yes if condition.value else no, Traced)
    first = _binary(ca.OP_IF_ELSE_ZERO, condition.node, tape.node(yes))
    second = _binary(ca.OP_IF_ELSE_ZERO, _unary(ca.OP_NOT, condition.node), tape.node(no))
    return Traced(concrete(yes if condition.value else no), _binary(ca.OP_ADD, first, second), tape)


def _exp(x: float) -> float:
    return 0.0 if (value := math.exp(x)) < SMALLEST else value


def _log_gamma(x: Any) -> Any:
    """Stirling's series at x + 12, where it is good to the last digit."""
    z = x + 12
    series = sum(
        c / z ** (2 * k + 1) for k, c in enumerate((1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188))
    )
    steps = ca.log(x) + ca.log(math.prod((x + k) / z for k in range(1, 12))) + 11 * ca.log(z)
    return (z - 0.5) * ca.log(z) - z + math.log(math.tau) / 2 + series - steps


def _erfc(x: Any) -> Any:
    """1 - erf(x) loses its digits in the tail, where Laplace's continued fraction takes over."""
    far = fraction = ca.fmax(x, 2.0)
    for k in range(30, 0, -1):
        fraction = far + k / 2 / fraction
    return ca.if_else(x > 2.5, ca.exp(-(far**2)) / (math.sqrt(math.pi) * fraction), 1 - ca.erf(x))


def _normal_quantile(p: Any) -> Any:
    """CasADi's erfinv has eight digits. A step of Newton's method supplies the rest."""
    z = math.sqrt(2) * ca.erfinv(2 * p - 1)
    return z - (_erfc(-z / math.sqrt(2)) / 2 - p) * math.sqrt(math.tau) * ca.exp(z**2 / 2)


normal_quantile = primitive(NormalDist().inv_cdf, _normal_quantile)
exp = primitive(_exp, ca.OP_EXP, "fails")
log = primitive(math.log, ca.OP_LOG, "cancels")
sqrt = primitive(math.sqrt, ca.OP_SQRT, "fails")
erfc = primitive(math.erfc, _erfc)
log_gamma = primitive(math.lgamma, _log_gamma)
larger = primitive(max, ca.OP_FMAX, "kinked", "hides")
smaller = primitive(min, ca.OP_FMIN, "kinked", "hides")
sign = primitive(lambda x: float((x > 0) - (x < 0)), ca.OP_SIGN, "stepped")
# Excel rounds the 15 digits that it shows, so 2.9999999999999996 counts as 3.
floor = primitive(
    lambda x: float(math.floor(x if abs(x) > 1e14 else float(f"{x:.15g}"))),
    lambda x: ca.floor(x + ca.fmin(ca.fabs(x), 1e12) * 1e-15),
    "stepped",
    "rounded",
)


def truncated(x: Number) -> Number:
    return sign(x) * floor(abs(x))
