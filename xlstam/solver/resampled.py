"""The formulas with other observations put in, while the same numbers still drive the model as they did.

A catch may be both observed and taken from the stock, and last year's index may predict this year's. So a
new value goes only into the observation's own residual, and into estimates that are computed from many
residuals at once, such as q = EXP(AVERAGE(LN(index / biomass))).
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import casadi as ca

from xlstam.formula.values import Key
from xlstam.solver.nodes import TESTS, Node, ordered
from xlstam.solver.observations import Structure

# What an expression is a part of: the residual of the observation with this number, or one of these.
_MODEL, _ESTIMATE, _HELD = -1, -2, -3
_LAGGED = -4  # another observation's residual within a fitted value, as with autocorrelated errors
_Use = tuple[Node, int]


class Resampled:
    def __init__(self, structure: Structure, keys: Sequence[Key]) -> None:
        """`structure` was traced with these cells, the observations, as its data."""
        self._structure, number = structure, {key: i for i, key in enumerate(keys)}
        self._leaves = {node: number[key] for node, key in structure.leaves.items()}
        self._holds = {node: 1 << i for node, i in self._leaves.items()}  # a bit for each observation within
        self._note_observations(structure.order)
        self._owners: dict[Node, int] = {}
        self.residuals: dict[int, Node] = {}  # of each observation that has one; the heaviest of several
        self.weights: dict[int, float] = {}
        meetings = structure.meetings({})
        met = {meeting.residual.node: number[meeting.key] for meeting in meetings}
        placed = set(met.values())
        for residual, weight in zip(structure.squares.residuals, structure.squares.weights, strict=True):
            within = self._holds[residual.node]
            # A residual of a form that is not known may still hold just one of the observations.
            i = met.get(residual.node, within.bit_length() - 1 if within.bit_count() == 1 else -1)
            if i >= 0 and (residual.node in met or i not in placed):
                self._owners |= dict.fromkeys(residual.copies, i)
                if weight > self.weights.get(i, 0.0):
                    self.residuals[i], self.weights[i] = residual.node, float(weight)
        self.estimates: set[Node] = set()
        self._fitted = defaultdict[int, set[Node]](set)  # the parts of each observation's fitted value
        for meeting in meetings:
            self._fitted[number[meeting.key]].update(meeting.fitted)
        self._any_fitted = set[Node]().union(*self._fitted.values())
        self._with_residual = set(self._owners)
        for node in structure.order:
            if not self._with_residual.isdisjoint(node.inner):
                self._with_residual.add(node)
        self._apart: set[Node] = set()  # parts of a residual that do not hold its observation
        self._find_estimates()

    def observations_in(self, node: Node) -> int:
        return self._holds[node].bit_count()

    def _note_observations(self, nodes: Sequence[Node]) -> None:
        holds = self._holds
        for node in nodes:
            if node not in holds:
                inner = node.inner
                holds[node] = holds[inner[0]] | holds[inner[-1]] if inner else 0

    def _find_estimates(self) -> None:
        """Go down from each residual towards its observation. Where ways join, there is an estimate."""
        arriving = defaultdict[Node, int](int, {node: 1 << i for node, i in self._owners.items()})
        for node in reversed(self._structure.order):
            if not (ways := arriving.pop(node, 0)):
                continue
            own = ways & self._holds[node]
            if not own and node in self._structure.moving:
                self._apart.add(node)
            if own.bit_count() > 1:
                self.estimates.add(node)
            elif own:
                for lower in node.inner:
                    arriving[lower] |= own

    def _is_apart(self, node: Node, part: int) -> bool:
        if part < 0:
            return node in self._apart
        return node in self._fitted.get(part, self._any_fitted) or not self._holds[node] >> part & 1

    def rebuilt(
        self, expressions: Sequence[Any], new: Any, *, residuals: bool = True, estimates: bool = True
    ) -> list[Any]:
        """With the symbols `new` for the observations. The flags say where those go in."""
        roots = [(self._structure.nodes.of(expression), _MODEL) for expression in expressions]
        holds, moving = self._holds, self._structure.moving
        self._note_observations(ordered([root for root, _ in roots], lambda n: () if n in holds else n.inner))

        def use(node: Node, part: int) -> _Use:
            if part == _HELD:
                return node, part
            if node in self.estimates:
                return node, _ESTIMATE if estimates else _HELD
            apart = self._is_apart(node, part)
            if part == _LAGGED or (part >= 0 and apart):
                return node, _LAGGED if node in self._with_residual else _MODEL
            if node in self._owners and residuals:
                return node, self._owners[node]
            # Whether an observation is missing is decided by the real one.
            is_guard = node.op in TESTS and node not in moving
            return node, _MODEL if is_guard or apart else part

        def beneath(item: _Use) -> list[_Use]:
            node, part = item
            return [use(lower, part) for lower in node.inner] if holds[node] else []

        symbols, built = ca.vertsplit(new), dict[_Use, Any]()
        roots = [use(*root) for root in roots]
        for item in ordered(roots, beneath):
            node, part = item
            if (i := self._leaves.get(node)) is not None:
                built[item] = (
                    ca.SX(self._structure.values[i]) if part in (_MODEL, _HELD, _LAGGED) else symbols[i]
                )
            elif holds[node]:
                built[item] = node.applied_to([built[lower] for lower in beneath(item)])
            else:
                built[item] = node.expression
        return [built[root] for root in roots]
