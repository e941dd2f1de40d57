"""A cell that cannot be computed still depends on all that its formula mentions."""

from typing import Any

from xlstam.formula.syntax import Call, Chain, Name, Node, Reference, TablePart, Unreadable, parse, parts
from xlstam.formula.values import Frozen, Key, Ref, Unread, Untraceable, Volatile

_MAKE_REFERENCES = ("OFFSET", "INDIRECT", "ANCHORARRAY")


def read_mentioned(at: Any, key: Key) -> None:
    """Read those cells. If it cannot be told which they are, the cell is marked as one that may read any."""
    compiler, why = at.compiler(arrays=True), at.frozen[key]
    if at.contents.formulas[key].kind == "dataTable":
        return
    try:
        nodes = _with_names(at, parts(at.contents.tree(key)))
    except (Unread, Unreadable):
        at.frozen[key] = Unread(*why.args)
        return
    for node in filter(_gives_reference, nodes):
        try:
            found = compiler.anything(node)(at)
            if type(found) is Ref and not any(area.holds(key) for area in found.areas):
                found.filled()
        except Frozen as inner:
            if isinstance(node, Call) and not isinstance(inner, Volatile) and "a link to" not in str(inner):
                at.frozen[key] = why if isinstance(why, Unread) else Untraceable(*why.args)


def _with_names(at: Any, nodes: list[Node]) -> list[Node]:
    """These nodes, and those in the definitions of the names among them."""
    seen = set()
    for node in nodes:
        if isinstance(node, Name | Call) and node.name.lower() not in seen:
            seen.add(node.name.lower())
            sheet = node.sheet if isinstance(node, Name) else None
            if not (sheet or "").startswith("["):
                text = at.contents.definition(node.name, at.key[0], sheet)
                nodes += parts(parse(text)) if text else []
    return nodes


def _gives_reference(node: Node) -> bool:
    if isinstance(node, Chain):
        return node.operators[0] == ":"
    return (
        node.name in _MAKE_REFERENCES
        if isinstance(node, Call)
        else isinstance(node, Reference | Name | TablePart)
    )
