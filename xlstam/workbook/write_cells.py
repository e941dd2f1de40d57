"""A new sheet's cells as XML.

XlsxWriter would take several times as long over them, and keeps only 16 of a number's 17 digits.
"""

import re
from collections.abc import Mapping
from itertools import groupby
from numbers import Real
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from xlstam.workbook.book import CellError
from xlstam.workbook.cells import Range, column_letters
from xlstam.workbook.new_sheet import Entry, NewSheet, Style

_LONGEST_TEXT = 32_767
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def with_cells(xml: bytes, sheet: NewSheet, styles: Mapping[Style, int]) -> bytes:
    """A sheet part with these cells in place of its own. `styles` gives each one's format number."""
    cells, rows = sorted(sheet.cells), dict.fromkeys(sheet.heights, "")
    for row, line in groupby(cells, lambda cell: cell[0]):
        parts = []
        for cell in line:
            value, style, formula = entry = sheet.cells[cell]
            if type(value) is float and value % 1 > 0 and not formula:  # most cells, and so the quick way
                content = f"><v>{value!r}</v></c>"
            else:
                content = _content(entry)
            parts.append(f'<c r="{column_letters(cell[1])}{row}" s="{styles[style]}"{content}')
        rows[row] = "".join(parts)
    heights = {row: f' ht="{height:g}" customHeight="1"' for row, height in sheet.heights.items()}
    data = "".join(f'<row r="{row}"{heights.get(row, "")}>{rows[row]}</row>' for row in sorted(rows))
    used = Range(1, 1, max(rows, default=1), max((column for _, column in cells), default=1))
    before, after = re.split(rb"<sheetData/>|<sheetData>.*</sheetData>", xml, flags=re.DOTALL)
    before = re.sub(rb'(?<=<dimension ref=")[^"]*', used.text().encode(), before)
    return b"%s<sheetData>%s</sheetData>%s" % (before, data.encode(), after)


def escaped(text: str) -> str:
    """With Excel's own escapes for what XML cannot hold."""
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def _content(entry: Entry) -> str:
    """The rest of a cell's element. Only `Entry.formula` makes a formula: text stays text."""
    value: Any = entry.value
    formula = entry.formula and f"<f>{escape(escaped(entry.formula))}</f>"
    if type(value) is not float:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, bool):
            return f' t="b">{formula}<v>{value:d}</v></c>'
        if value is None or (not formula and isinstance(value, str) and not value):
            return f">{formula}</c>"
        if formula and isinstance(value, CellError):
            return f' t="e">{formula}<v>{escape(value.code)}</v></c>'
        if not isinstance(value, Real):
            text = escape(escaped(str(value)[:_LONGEST_TEXT]))
            if formula:
                return f' t="str">{formula}<v>{text}</v></c>'
            return f' t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
        value = float(value)
    if value - value == 0:
        return f">{formula}<v>{repr(value).removesuffix('.0')}</v></c>"
    return f' t="e">{formula}<v>#NUM!</v></c>' if formula else "/>"
