"""Compares the formulas of conditional formats and validation rules with their tokens, which win."""

import struct
from collections.abc import Mapping
from contextlib import suppress

from xlstam.workbook.book import Sheet
from xlstam.workbook.cells import Cell, Range
from xlstam.workbook.package import Element, Package
from xlstam.workbook.write_cells import escaped
from xlstam.workbook.xls.cursor import Cursor, Dialect
from xlstam.workbook.xls.formulas import mended
from xlstam.workbook.xls.operands import Setting, Untranslatable
from xlstam.workbook.xls.records import CONDITION, CONDITIONS, VALIDATION, Records
from xlstam.workbook.xls.spelling import same
from xlstam.workbook.xls.tables import Tokens
from xlstam.workbook.xls.tokens import formula_text

_PLACES = {
    CONDITIONS: ("{*}conditionalFormatting", ("{*}formula",)),
    VALIDATION: ("{*}dataValidations/{*}dataValidation", ("{*}formula1", "{*}formula2")),
}
_TYPED_LIST = 0x80  # a validation rule that spells out its choices


def mend_rules(
    package: Package, sheet: Sheet, records: Records, number: int, respelt: Mapping[str, str]
) -> list[Cell]:
    """Returns the first cell of each rule corrected. One that LibreOffice has regrouped stays as it is."""
    if not (held := records.sheets[number].rules) and not respelt:
        return []
    drafts: dict[tuple[int, frozenset[Range]], list[Element]] = {}
    for kind, (path, tags) in _PLACES.items():
        for rule in package.edit(sheet.part).iterfind(path):
            found = list(rule.iter(*tags))
            for element in found:
                element.text = mended(element.text or "", respelt)
            with suppress(ValueError):
                areas = frozenset(_in_old_grid(Range.parse(area)) for area in rule.get("sqref", "").split())
                drafts.setdefault((kind, areas), []).extend(found)
    corrected = []
    for kind, ranges, codes in (
        _rules(held, records.tables.dialect) if records.tables.dialect.version == 8 else ()
    ):
        corner, elements = min(ranges)[:2], drafts.get((kind, frozenset(ranges)), [])
        # LibreOffice gives a validation rule a second formula, 0, even if it has no use for one.
        paired = len(elements) == len(codes) or (kind == VALIDATION and len(elements) > len(codes))
        if not paired or corner[1] != min(area.left for area in ranges):
            continue
        setting = Setting(records.tables, records.tables.spans, number, corner, shared=True)
        for element, code in zip(elements, codes, strict=False):
            with suppress(Untranslatable):
                text = formula_text(Tokens(code), setting).replace("\0", ",")  # between a list's choices
                if not same(text, element.text or "", sheet.name):
                    element.text = escaped(text)
                    corrected.append(corner)
    return corrected


def _in_old_grid(area: Range) -> Range:
    return area._replace(bottom=min(area.bottom, 65536), right=min(area.right, 256))


def _rules(records: list[tuple[int, bytes]], dialect: Dialect) -> list[tuple[int, list[Range], list[bytes]]]:
    """The kind of each, its cells and its formulas."""
    found: list[tuple[int, list[Range], list[bytes]]] = []
    with suppress(struct.error, IndexError):
        for kind, data in records:
            at = Cursor(data, dialect)
            if kind == CONDITIONS:
                at.take(12)
                found.append((kind, _ranges(at), []))
            elif kind == CONDITION:  # its formulas come last, after the format
                first, second = at.fields("2xHH")
                end = len(data) - second
                found[-1][2].extend(filter(None, (data[end - first : end], data[end:])))
            elif not at.number("I") & _TYPED_LIST:
                for _ in range(4):  # the titles and texts of its messages
                    at.text("H")
                codes = [at.take(at.number("H2x")) for _ in range(2)]
                found.append((kind, _ranges(at), list(filter(None, codes))))
    return [rule for rule in found if rule[1]]


def _ranges(at: Cursor) -> list[Range]:
    edges = [at.fields("4H") for _ in range(at.number("H"))]
    return [Range(top + 1, left + 1, bottom + 1, right + 1) for top, bottom, left, right in edges]
