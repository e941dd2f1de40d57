"""The residuals that an objective squares, their weights, and whether it is a normal likelihood of them."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.engine.objective import Compiled
from xlstam.solver.nodes import LOGARITHMS, PRODUCTS, SUMS, Node, replaced, stacked

Moves = Callable[[Node], bool]  # whether a node depends on the changing cells

_SIGNS = (ca.OP_NEG, ca.OP_TWICE)
_MOST_FACTORS = 8
_DEEPEST_TWIN = 8
_TINY = 1e-100  # stands for a residual of zero, whose slope would not show its weight


class _Place(Enum):
    """How a part of the objective is reached from the top."""

    PLAIN = auto()
    FACTOR = auto()  # in a product of which the logarithm is taken, as a density is
    LOGGED = auto()  # in a sum of which the logarithm is taken
    DIVISOR = auto()


@dataclass(frozen=True)
class Residual:
    node: Node  # without its weight
    copies: tuple[Node, ...]  # the node, and any twin by which it is multiplied in place of squaring
    counted: bool  # otherwise it only goes into a standard deviation
    absolute: bool  # the objective takes its size, and not its square


def find_residuals(loss: Node, moves: Moves) -> list[Residual]:
    """The outermost things that are squared. A square within a fitted value, as in a dome, is none."""
    places: dict[Node, set[_Place]] = {}
    copies: dict[Node, tuple[Node, ...]] = {}
    absolute: set[Node] = set()
    seen: set[tuple[Node, _Place]] = set()
    waiting = [(loss, _Place.PLAIN)]
    if loss.op == ca.OP_NEG:  # perhaps a product of densities, maximised
        waiting.append((loss, _Place.FACTOR))
    while waiting:
        node, place = item = waiting.pop()
        if item in seen or not moves(node):
            continue
        seen.add(item)
        cores, weights = _squared(node, moves)
        if cores and (_is_difference(cores[0]) or (node.op == ca.OP_SQ and place is not _Place.FACTOR)):
            places.setdefault(cores[0], set()).add(place)
            copies[cores[0]] = cores
            if node.op == ca.OP_FABS:
                absolute.add(cores[0])
            waiting += [(weight, _Place.DIVISOR) for weight in weights]
        else:
            waiting += reversed(list(_beneath(node, place, moves)))
    residuals = [
        Residual(core, copies[core], _Place.PLAIN in found or _Place.DIVISOR not in found, core in absolute)
        for core, found in places.items()
    ]
    return [residual for residual in residuals if residual.counted or _is_difference(residual.node)]


def _beneath(node: Node, place: _Place, moves: Moves) -> Iterator[tuple[Node, _Place]]:
    if node.op == ca.OP_EXP:
        if place is _Place.FACTOR:
            yield node.inner[0], _Place.PLAIN
        return
    if place is not _Place.DIVISOR and node.op in LOGARITHMS:
        place = _Place.FACTOR
    elif place is _Place.FACTOR and node.op in SUMS and all(map(moves, node.inner)):
        place = _Place.LOGGED
    for i, operand in enumerate(node.operands):
        divides = node.op == ca.OP_INV or (node.op == ca.OP_DIV and i == 1)
        yield operand, _Place.DIVISOR if divides else place


def _is_difference(node: Node) -> bool:
    return node.op in SUMS or node.op in LOGARITHMS


def _squared(node: Node, moves: Moves) -> tuple[tuple[Node, ...], list[Node]]:
    """What this node squares, if anything, and the factors that weight it."""
    if node.op in (ca.OP_SQ, ca.OP_FABS):
        factors, divisors = _factors(node.inner[0], moves)
        moving = [factor for factor in factors if moves(factor)]
        if len(moving) == 1 and (_is_difference(moving[0]) or not any(map(moves, divisors))):
            return (moving[0],), divisors
        return (node.inner[0],), []
    if node.op == ca.OP_MUL:  # as in SUMPRODUCT(weights, residuals, residuals)
        factors, divisors = _factors(node, moves)
        differences = [factor for factor in factors if moves(factor) and _is_difference(factor)]
        for pair in itertools.combinations(differences, 2):
            if ca.is_equal(pair[0].expression, pair[1].expression, _DEEPEST_TWIN):
                return pair, [factor for factor in factors + divisors if factor not in pair]
    return (), []


def _factors(node: Node, moves: Moves) -> tuple[list[Node], list[Node]]:
    """Those above the line, and those below it."""
    factors: list[Node] = []
    divisors: list[Node] = []
    waiting = [node]
    while waiting:
        node = waiting.pop()
        divisible = node.op in PRODUCTS or node.op in _SIGNS or node.op == ca.OP_IF_ELSE_ZERO
        if not (divisible and moves(node)) or len(factors) + len(waiting) > _MOST_FACTORS:
            factors.append(node)
        elif node.op == ca.OP_DIV:
            waiting.append(node.inner[0])
            divisors.append(node.inner[1])
        else:
            waiting += node.operands
    return factors, divisors


class Squares:
    """The loss as a function of its residuals, at one point. `inputs` starts with the changing cells."""

    def __init__(self, loss: Node, moves: Moves, inputs: Any, at: Vector, changing: int) -> None:
        self.residuals = find_residuals(loss, moves)
        self._inputs, self._at, self._changing = inputs, at, changing
        self._symbols = ca.SX.sym("residual", len(self.residuals))
        nodes = [residual.node for residual in self.residuals]
        self._replacements = {
            copy: symbol
            for residual, symbol in zip(self.residuals, ca.vertsplit(self._symbols), strict=False)
            for copy in residual.copies
        }
        self._loss, self._moves = loss, moves
        self.top = replaced([loss], self._replacements)  # the part of the objective above the residuals
        self.expressions = stacked(node.expression for node in nodes)
        (self.values,) = Compiled([inputs], [self.expressions])(at)
        self._point = np.where(np.abs(self.values) > _TINY, self.values, _TINY)
        self._slope = ca.gradient(self.top[loss], self._symbols)
        outputs = [self.top[loss], self._slope, ca.gradient(self.top[loss], inputs)]
        self._evaluate = Compiled([self._symbols, inputs], outputs)
        self.weights = self._weights(self._point, at)  # of the squares; 0 for one that does not count

    def _weights(self, residuals: Vector, at: Vector) -> Vector:
        slopes = self._evaluate(residuals, at)[1]
        absolute = np.array([residual.absolute for residual in self.residuals], dtype=bool)
        counted = np.array([residual.counted for residual in self.residuals], dtype=bool)
        weights = np.where(absolute, slopes * np.abs(slopes) * np.sign(residuals), slopes / (2 * residuals))
        return np.where(counted & np.isfinite(weights) & np.isfinite(self.values), weights, 0.0)

    @cached_property
    def _weighting(self) -> Any:
        """Which changing cells the weights depend on."""
        return np.array(ca.which_depends(self._slope, self._inputs, 1, False))[: self._changing]

    @cached_property
    def variance_cells(self) -> Any:
        """Which changing cells weight the residuals and are in none of them, as a sigma does."""
        fitting = np.array(ca.which_depends(self.expressions, self._inputs, 1, False))[: self._changing]
        return self._weighting & ~fitting

    @cached_property
    def is_all(self) -> bool:
        """Whether the changing cells reach the objective only through squares and their weights."""
        if not (self.weights > 0).any() or (self.weights < 0).any():
            return False
        loss, _, direct = self._evaluate(self._point, self._at)
        mirrored = self._evaluate(-self._point, self._at)[0]
        others = (direct[: self._changing] != 0) & ~self._weighting
        return bool(np.isclose(loss, mirrored, rtol=1e-9, atol=0).all() and not others.any())

    @property
    def is_sum(self) -> bool:
        """Whether the loss is just the weighted sum of the squares."""
        loss = self._evaluate(self._point, self._at)[0][0]
        return self.is_all and bool(np.isclose(loss, self.weights @ self._point**2, rtol=1e-9, atol=0))

    @cached_property
    def other_logarithms(self) -> int:
        """How many logarithms of fitted values stand outside the residuals, as in a multinomial."""
        logarithms = [node for node in self.top if node.op in LOGARITHMS and node not in self._replacements]
        return sum(self._moves(node) and self.top[node] is node.expression for node in logarithms)

    @cached_property
    def is_product(self) -> bool:
        """Whether the objective is the likelihood itself, a product of densities, and not its logarithm."""
        above = {node.op for node in self.top if node not in self._replacements and self._moves(node)}
        if self._loss.op != ca.OP_NEG or ca.OP_EXP not in above or not above.isdisjoint(LOGARITHMS):
            return False
        # Then larger residuals multiply it by just what their weights foretell.
        loss, wider = (self._evaluate(k * self._point, self._at)[0][0] for k in (1.0, 1.1))
        fall = (1.1**2 - 1) * float(self.weights @ self._point**2) / -loss
        return bool(loss < 0 and np.isclose(wider / loss, np.exp(-fall), rtol=1e-6, atol=0))

    @cached_property
    def likelihood_scale(self) -> float | None:
        """The loss over the negative log likelihood: 1, or 2 for a deviance. None for a sum of squares."""
        above = [node for node in self.top if node not in self._replacements and self._moves(node)]
        if not any(node.op in LOGARITHMS for node in above) and not self.variance_cells.any():
            return None
        if scale := self._scale_of_densities(above):
            return scale
        # Where a variance is estimated, the weighted squares average one half.
        moved = self._weights(1.5 * self._point, 1.01 * self._at + 0.01)
        estimated = (self.weights > 0) & ~np.isclose(moved, self.weights, rtol=1e-9, atol=0)
        if not estimated.any():
            return 1.0
        scale = 2 * float(np.mean((self.weights * self._point**2)[estimated]))
        return next((usual for usual in (1.0, 2.0) if 0.7 < scale / usual < 1.42), scale)

    def _scale_of_densities(self, above: list[Node]) -> float:
        """By how much the loss falls when the logarithm of a density rises by 1."""
        densities = [n for n in above if n.op == ca.OP_EXP and self.top[n] is not n.expression]
        if not densities:
            return 0.0
        rises = ca.SX.sym("rise", len(densities))
        raised = {node: self.top[node] * (1 + rises[i]) for i, node in enumerate(densities)}
        loss = replaced([self._loss], self._replacements | raised)[self._loss]
        slope = Compiled([self._symbols, self._inputs, rises], [ca.gradient(loss, rises)])
        falls = -slope(self._point, self._at, np.zeros(len(densities)))[0]
        return float(f"{np.median(falls[falls > 0]):.6g}") if (falls > 0).any() else 0.0


def is_variable(node: Node) -> bool:
    """`Moves`, for an expression whose only symbols are the changing cells."""
    return bool(node.op != ca.OP_CONST)
