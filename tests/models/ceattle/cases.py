"""Rceattle's reference cases: their workbooks, settings and parameters, in xlstam's terms."""

import json
from dataclasses import replace
from functools import cache

import numpy as np

from tests.support import SHARED, shared
from xlstam.families.ceattle.reader import read_workbook
from xlstam.inputs.inputs import Inputs
from xlstam.models.ceattle.model import Ceattle
from xlstam.models.ceattle.parameters import FIXED
from xlstam.workbook.cells import parse_address
from xlstam.workbook.read import read_book

NAMES = sorted(path.parent.name for path in SHARED.glob("ceattle/reference/*/case.json")) or ["bs_ss"]


def load(name, file="case.json"):
    return json.loads(shared(f"ceattle/reference/{name}/{file}").read_text(encoding="utf-8"))


@cache
def _book(name):
    return read_book(shared(f"ceattle/workbooks/{name}"))


def changed(book, cells):
    """A copy of a book with {'Sheet!A1': value} set; None clears a cell."""
    book = replace(book, sheets=[replace(sheet, values=dict(sheet.values)) for sheet in book.sheets])
    for place, value in cells.items():
        sheet, cell = place.split("!")
        values = book.find(sheet).values
        values.pop(parse_address(cell), None)
        if value is not None:
            values[parse_address(cell)] = value if isinstance(value, str) else float(value)
    return book


def workbook(name, cells=None):
    return changed(_book(name), cells or {})


def model_of(case):
    cells = {f"{one['sheet']}!{one['cell']}": one["value"] for one in case["changed_cells"]}
    book = workbook(case["workbook"].removeprefix("workbooks/"), cells)
    return Ceattle(*read_workbook(Inputs(book, case["settings"])))


def parameters_of(case, model):
    """The case's parameter vector, and Rceattle's id of each entry, having checked that the same are free."""
    x, theirs = model.parameters.start.copy(), np.zeros(len(model.parameters.names), int)
    for owners in ("species", "fleets"):
        for owner, blocks in enumerate(case["parameters"][owners]):
            for kind, values in dict(blocks).items():
                ids = np.array(case["parameter_ids"][owners][owner][kind])
                if (block := model.table.blocks.get((kind, owner))) is None:
                    assert not ids.any(), (kind, owner)
                    continue
                ids, values = ids.reshape(block.ids.shape), np.array(values, float).reshape(block.ids.shape)
                free = block.ids != FIXED
                assert (free == (ids > 0)).all(), (kind, owner)
                assert np.isin(theirs[block.ids[free]] * (theirs[block.ids[free]] != ids[free]), 0).all()
                x[block.ids[free]], theirs[block.ids[free]] = values[free], ids[free]
    assert sorted(theirs) == list(range(1, len(case["joint_gradient"]) + 1))
    return x, theirs - 1
