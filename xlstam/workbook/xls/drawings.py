"""Puts right the drawings and charts that LibreOffice writes, where they break the file format's schema."""

from collections.abc import Sequence
from copy import deepcopy

from xlstam.errors import InputError
from xlstam.workbook.book import Sheet
from xlstam.workbook.package import Element, Package, Relation, relation_id

_LABEL_ORDER = {"dLbl": -5, "idx": -4, "delete": -3, "layout": -2, "tx": -1}  # the rest are in order
_DRAWN = ("drawing", "chart", "chartUserShapes", "vmlDrawing")
_SHAPES = ("sp", "grpSp", "graphicFrame", "cxnSp", "pic", "contentPart", "AlternateContent")


def mend_drawings(package: Package) -> None:
    before = package.reachable()
    for parent in sorted(before):
        for relation in package.relations(parent):
            if relation.kind in _DRAWN and not _is_whole(package, relation.part):
                _remove(package, parent, relation)
    for part in before - package.reachable():
        package.remove(part)
    for part in sorted(package.reachable()):
        kind = package.content_type(part) if part in package and "/worksheets/" not in part else ""
        if kind.endswith(("drawing+xml", "chartshapes+xml")):
            _mend_drawing(package.edit(part))
        elif kind.endswith("chart+xml"):
            _mend_chart(package, part)


def _is_whole(package: Package, part: str) -> bool:
    """For charts in a group, LibreOffice writes one part over another."""
    try:
        package.tree(part)
    except InputError:
        return False
    return True


def _remove(package: Package, parent: str, relation: Relation) -> None:
    for user in [
        element for element in package.edit(parent).iter("{*}*") if relation_id(element) == relation.id
    ]:
        shown = next(user.iterancestors("{*}graphicFrame"), user)
        shown.getparent().remove(shown)
    package.unrelate(parent, relation)
    package.remove(relation.part)


def _mend_drawing(root: Element) -> None:
    for anchor in root.iterchildren(
        "{*}twoCellAnchor", "{*}oneCellAnchor", "{*}absoluteAnchor", "{*}relSizeAnchor"
    ):
        if all(anchor.find(f"{{*}}{shape}") is None for shape in _SHAPES):  # where an ActiveX control was
            root.remove(anchor)


def _mend_chart(package: Package, part: str) -> None:
    root = package.edit(part)
    for labels in root.iter("{*}dLbls", "{*}dLbl"):
        labels[:] = sorted(labels, key=lambda item: _LABEL_ORDER.get(item.tag.rpartition("}")[2], 0))
    used = {relation_id(shapes) for shapes in root.iterfind("{*}userShapes")}
    for relation in package.relations(part):
        if relation.kind == "chartUserShapes" and relation.id not in used:
            package.unrelate(part, relation)
            package.remove(relation.part)


def flatten_charts(package: Package, sheet: Sheet, flat: Sequence[bool]) -> None:
    """Charts that had no size were given one for LibreOffice's sake, and now lose it again."""
    if not any(flat) or not (part := package.related(sheet.part, "drawing")):
        return
    anchors = [frame.getparent() for frame in package.edit(part).iterfind("{*}twoCellAnchor/{*}graphicFrame")]
    if len(anchors) == len(flat):
        for anchor, was_flat in zip(anchors, flat, strict=True):
            if was_flat:
                anchor.find("{*}to")[:] = map(deepcopy, anchor.find("{*}from"))
