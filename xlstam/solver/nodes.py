"""CasADi's scalar expressions as Python objects, so that their structure can be read and rebuilt."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import casadi as ca

Item = TypeVar("Item", bound=Hashable)

SUMS = (ca.OP_ADD, ca.OP_SUB)
PRODUCTS = (ca.OP_MUL, ca.OP_DIV)
POWERS = (ca.OP_POW, ca.OP_CONSTPOW)
LOGARITHMS = (ca.OP_LOG, ca.OP_LOG1P)
TESTS = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR)


class Nodes:
    """Gives one Node for each distinct expression."""

    def __init__(self) -> None:
        self._known: dict[int, Node] = {}

    def of(self, expression: Any) -> "Node":
        identity = expression.element_hash()
        if identity not in self._known:
            self._known[identity] = Node(expression, self)
        return self._known[identity]


class MergedNodes(Nodes):
    """Gives one Node for all expressions that are written alike, as is a mean that every row computes."""

    def __init__(self) -> None:
        super().__init__()
        self._plain = Nodes()
        self._merged: dict[Node, Node] = {}
        self._by_form: dict[object, Node] = {}

    def of(self, expression: Any) -> "Node":
        root, merged = self._plain.of(expression), self._merged
        for node in ordered([root], lambda node: () if node in merged else node.inner):
            if node not in merged:
                node.inner[:] = [merged[lower] for lower in node.inner]
                leaf = float(node.expression) if node.op == ca.OP_CONST else node
                merged[node] = self._by_form.setdefault((node.op, *node.inner) if node.inner else leaf, node)
        return merged[root]


class Node:
    __slots__ = ("_inner", "_nodes", "expression", "op")

    def __init__(self, expression: Any, nodes: Nodes) -> None:
        self.expression, self._nodes = expression, nodes
        self.op: int = expression.op()
        self._inner: list[Node] | None = [] if self.op in (ca.OP_CONST, ca.OP_PARAMETER) else None

    @property
    def inner(self) -> list["Node"]:
        if self._inner is None:
            self._inner = [self._nodes.of(self.expression.dep(i)) for i in range(self.expression.n_dep())]
        return self._inner

    @property
    def operands(self) -> list["Node"]:
        """What the value is made of: `inner`, without the condition of an IF."""
        if self.op in TESTS:
            return []
        return self.inner[1:] if self.op == ca.OP_IF_ELSE_ZERO else self.inner

    def applied_to(self, inner: Sequence[Any]) -> Any:
        """The same operation on other expressions."""
        if all(new is old.expression for new, old in zip(inner, self.inner, strict=True)):
            return self.expression
        return ca.SX.unary(self.op, *inner) if len(inner) == 1 else ca.SX.binary(self.op, *inner)


def ordered(roots: Iterable[Item], beneath: Callable[[Item], Sequence[Item]]) -> list[Item]:
    """Each item once, after all that is beneath it. A chain may be too long for recursion."""
    found: list[Item] = []
    seen: set[Item] = set()
    waiting = [(root, False) for root in roots][::-1]
    while waiting:
        item, ready = waiting.pop()
        if ready:
            found.append(item)
        elif item not in seen:
            seen.add(item)
            waiting.append((item, True))
            waiting += [(lower, False) for lower in reversed(beneath(item))]
    return found


def replaced(roots: Sequence[Node], replacements: Mapping[Node, Any]) -> dict[Node, Any]:
    """The expression of each node from the roots down to the replaced ones."""
    built: dict[Node, Any] = {}
    for node in ordered(roots, lambda node: () if node in replacements else node.inner):
        if node in replacements:
            built[node] = replacements[node]
        else:
            built[node] = node.applied_to([built[lower] for lower in node.inner])
    return built


def stacked(expressions: Iterable[Any]) -> Any:
    """A column, which may be empty."""
    return ca.vertcat(ca.SX(0, 1), *expressions)
