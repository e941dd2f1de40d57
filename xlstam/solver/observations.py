"""Which cells are observations: the data that meet a fitted value in a residual, whatever the layout."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.formula.traced import Tape, Traced
from xlstam.formula.values import Key
from xlstam.solver.nodes import LOGARITHMS, POWERS, PRODUCTS, SUMS, MergedNodes, Node, ordered
from xlstam.solver.problem import Problem
from xlstam.solver.squares import Residual, Squares

_DEEPEST = 12  # operations between a residual and its observation
_LONG_SUM = 5  # terms
_FEW = 2  # a number that more residuals than this share is a constant of the model
# Operations that put an observation on another scale. Others, such as EXP, belong to a model of the data.
_SCALES = (*SUMS, *PRODUCTS, *POWERS, *LOGARITHMS, ca.OP_SQRT, ca.OP_NEG, ca.OP_TWICE, ca.OP_IF_ELSE_ZERO)


class Way(IntEnum):
    """How data meet the fitted value."""

    TERM = 0  # obs - pred, or LN(obs) - LN(pred)
    FACTOR = 1  # LN(obs / pred)
    SCALED = 2  # obs / pred - 1, or obs / q - B; but also the x of y - b * x


class Doubt(IntEnum):
    """The blocks with the least doubt are taken for the observations."""

    NONE = 0
    INDIRECT = 1  # scaled by a fitted value, or on both sides of like residuals, as in a smoothing penalty
    PRIOR = 2  # set against a single changing cell


class _Part(NamedTuple):
    node: Node
    sign: int
    way: Way


@dataclass(frozen=True)
class Meeting:
    residual: Residual
    key: Key
    fitted: tuple[Node, ...]  # the terms and factors of the fitted value
    weight: float
    doubt: Doubt


class Structure:
    """The objective traced with symbols for these data cells, as well as for the changing cells."""

    def __init__(self, problem: Problem, x: Vector, symbols: ca.SX, data: Sequence[Key]) -> None:
        self.problem, self.tape, self.nodes = problem.varying(data), Tape(), MergedNodes()
        self.x, self.data = symbols, ca.SX.sym("data", len(data))
        self.values = np.array([problem.calculation.values[key] for key in data], dtype=float)
        cells = {
            key: Traced(value, symbol, self.tape)
            for key, value, symbol in zip(data, self.values.tolist(), ca.vertsplit(self.data), strict=False)
        }
        self.measures = self.problem.traced(x, symbols, self.tape, cells)
        self.leaves = {self.nodes.of(cell.node): key for key, cell in cells.items()}
        self.loss = self.nodes.of(problem.loss(self.tape.node(self.measures[0] if self.measures else 0.0)))
        self.order = ordered([self.loss], lambda node: node.inner)
        self._changing = {self.nodes.of(symbol) for symbol in ca.vertsplit(symbols)}
        self.moving, self._with_data = set(self._changing), set(self.leaves)
        self._uses: Counter[Node] = Counter()
        for node in self.order:
            if not self.moving.isdisjoint(node.inner):
                self.moving.add(node)
            if not self._with_data.isdisjoint(node.operands):
                self._with_data.add(node)
            self._uses.update(node.operands)
        inputs, at = ca.vertcat(symbols, self.data), np.concatenate([x, self.values])
        self.squares = Squares(self.loss, self.moving.__contains__, inputs, at, x.size)

    def computed_cells(self) -> dict[Node, Key]:
        """For each expression, the first cell that holds it."""
        trial, found = self.problem.trial, dict[Node, Key]()
        for key in trial.reads:
            if isinstance(value := trial.values.get(key), Traced):
                found.setdefault(self.nodes.of(value.node), key)
        return found

    def meetings(self, computed: Mapping[Node, Key]) -> list[Meeting]:
        """The observation in each residual that has one: a traced data cell, or one of the `computed`."""
        residuals = self.squares.residuals
        parts = [list(self._parts(_Part(residual.node, 1, Way.TERM), 0)) for residual in residuals]
        counts = Counter(
            node
            for residual, some in zip(residuals, parts, strict=True)
            if residual.counted
            for node in {part.node for part in some}
        )
        alike = Counter(part for some in parts for part in some)
        fitted = [tuple(part.node for part in some if part.node in self.moving) for some in parts]
        same_fitted = Counter(fitted)
        chosen = [self._observed_part(some, counts, alike) for some in parts]
        sharers = self._sharers([part.node for part in chosen if part])
        signs = defaultdict[Node, set[int]](set)
        for node, sign, _ in (part for part in alike if part.way is not Way.TERM):
            signs[node].add(sign)
        found = []
        weights = self.squares.weights.tolist()
        for residual, weight, own, part in zip(residuals, weights, fitted, chosen, strict=True):
            if part and (key := self._cell(part.node, sharers, computed)):
                indirect = part.way is Way.SCALED or len(signs[part.node]) > 1
                doubt = Doubt.INDIRECT if indirect else Doubt.NONE
                if len(own) == 1 and self._one_cell(own[0]) and same_fitted[own] <= _FEW:
                    doubt = Doubt.PRIOR
                found.append(Meeting(residual, key, own, weight, doubt))
        return found

    def _parts(self, part: _Part, depth: int) -> Iterator[_Part]:
        """The terms and factors of a residual, from left to right, as far as it comes apart."""
        node, sign, way = part
        op, operands = node.op, node.operands
        plain = any(operand.op == ca.OP_CONST for operand in operands)
        if node not in self.moving or depth > _DEEPEST:
            yield part
            return
        if op in SUMS and (way is Way.TERM or plain):  # LN(obs * q + 0.001) still holds its observation
            signs = [sign, -sign if op == ca.OP_SUB else sign]
        elif op in PRODUCTS:
            signs = [sign, -sign if op == ca.OP_DIV else sign]
            way = Way.SCALED if way is Way.TERM and not plain else way
        elif op in LOGARITHMS and way is Way.TERM:
            signs, way = [sign], Way.FACTOR
        elif op in (ca.OP_NEG, ca.OP_INV):
            signs = [-sign]
        elif op in (ca.OP_TWICE, ca.OP_IF_ELSE_ZERO, ca.OP_SQRT) or (op in POWERS and plain):
            signs = [sign]
        else:
            yield part
            return
        for i, (operand, side) in enumerate(zip(operands, signs, strict=False)):
            if _is_long_sum(operand) and not (i == 0 and op in SUMS):
                yield _Part(operand, side, way)  # such as the mean of all the residuals
            else:
                yield from self._parts(_Part(operand, side, way), depth + 1)

    def _observed_part(
        self, parts: list[_Part], counts: Counter[Node], alike: Counter[_Part]
    ) -> _Part | None:
        fitted = [part for part in parts if part.node in self.moving]
        data = [part for part in parts if part.node in self._with_data and part.node not in self.moving]
        if not (fitted and data):
            return None
        best = min(
            data,
            key=lambda part: (
                part.way is Way.SCALED,
                counts[part.node] > _FEW,
                all(other.sign == part.sign for other in fitted),
                part.way,
            ),
        )
        # In the process error B[t+1] - (B[t] + growth - catch), a state stands on the side of the catch.
        for part in fitted:
            state = self._one_cell(part.node) and alike[part] <= _FEW
            if state and (part.sign, part.way) == (best.sign, Way.TERM):
                return None
        return best

    def _one_cell(self, node: Node) -> bool:
        """Whether it is a changing cell, or a function of one cell alone such as its exponential."""
        for _ in range(_DEEPEST):
            operands = [operand for operand in node.operands if operand.op != ca.OP_CONST]
            if len(operands) != 1:
                break
            node = operands[0]
        return node in self._changing

    def _sharers(self, chosen: list[Node]) -> dict[Node, int]:
        """In how many of the chosen parts each node is used."""
        bits = defaultdict[Node, int](int, {node: 1 << i for i, node in enumerate(dict.fromkeys(chosen))})
        counts = {}
        for node in reversed(ordered(chosen, lambda node: node.operands)):
            own = bits.pop(node)
            counts[node] = own.bit_count()
            for operand in node.operands:
                bits[operand] |= own
        return counts

    def _cell(self, node: Node, sharers: Mapping[Node, int], computed: Mapping[Node, Key]) -> Key | None:
        """The typed number behind LN(B2) or B2 / scale. Where several make the value, its own cell."""
        holder: Key | None = None
        forked = False
        while node not in self.leaves:
            if not (forked and holder):
                holder = computed.get(node, holder)
            if holder and node.op not in _SCALES:
                return holder
            operands = list(dict.fromkeys(one for one in node.operands if one in self._with_data))
            if len(operands) == 2:
                forked = True
                if (operand := self._own_operand(node, sharers, holder is not None)) is None:
                    return holder
                operands = [operand]
            node = operands[0]
        return self.leaves[node]

    def _own_operand(self, node: Node, sharers: Mapping[Node, int], in_a_cell: bool) -> Node | None:
        left, right = node.operands
        own, shared = sorted((left, right), key=sharers.__getitem__)
        if sharers[own] <= _FEW < sharers[shared]:
            return own
        if node.op == ca.OP_ADD:
            return None
        if left in self.leaves and self._uses[left] == 1 < self._uses[right]:  # the R of LN(R / S)
            return left
        if in_a_cell:
            return None
        return right if node.op in PRODUCTS and self._uses[right] < self._uses[left] else left


def _is_long_sum(node: Node) -> bool:
    for _ in range(_LONG_SUM - 1):
        if node.op != ca.OP_ADD:
            return False
        node = node.inner[0]
    return True


def typed_numbers(problem: Problem) -> list[Key]:
    """The numbers that the model reads and that no other cell determines: RAND counts as typed."""
    calculation, changing = problem.calculation, set(problem.keys)
    return [
        key
        for key in sorted(problem.used - changing)
        if type(calculation.values.get(key)) is float
        and (not calculation.reads.get(key) or key in calculation.frozen)
    ]
