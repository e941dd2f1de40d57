"""The manual's cases and their recomputed values, from the reference data."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from tests.support import shared
from xlstam.commands.opening import open_book
from xlstam.families.registry import recognise
from xlstam.families.vpa.examples import example_sheets
from xlstam.families.vpa.family import FAMILY
from xlstam.inputs.inputs import Inputs
from xlstam.models.stock_data import StockData
from xlstam.models.vpa.data import Cohort


@cache
def expected():
    return json.loads(shared("vpa/expected.json").read_text(encoding="utf-8"))


def table(name):
    return pd.read_csv(shared(f"vpa/{name}"), index_col=0)


def by_year_and_age(name):
    """The manual prints ages down and years across."""
    values = table(name).iloc[:, :11].to_numpy(dtype=float).T
    return pd.DataFrame(values, range(1984, 1995), range(1, 12))


def by_age(values):
    return pd.Series(values, range(1, len(values) + 1), dtype=float)


def stock_of(case):
    return StockData(by_year_and_age(case["inputs"]["catch"]), by_age(case["inputs"]["M"]), plus_group=True)


def cohort_of(case):
    given = case["inputs"]
    index = np.exp(given["ln_index"]) if "ln_index" in given else given.get("index")
    timing = given.get("alpha", 0.0), given.get("beta", 0.0)
    return Cohort(
        by_age(given["catch"]), by_age(given["M"]), None if index is None else by_age(index), timing
    )


def assert_close(found, wanted, rel, abs=0.0, name=""):
    np.testing.assert_allclose(found, wanted, rtol=rel, atol=abs, err_msg=name)


def assert_compares(case, found, rel=None):
    """Compare with each recomputed value, and with the published one if that is right."""
    assert set(found) == set(case["compare"])
    for name, entry in case["compare"].items():
        assert_close(found[name], entry["recomputed"], rel or case["reference_rel_tol"], 1e-7, name)
        if entry["agrees"]:
            assert_close(
                found[name], entry["published"], entry.get("rel_tol", 0), entry.get("abs_tol", 0), name
            )
        else:
            assert not np.allclose(found[name], entry["published"], rtol=0.05, atol=0), name


def assert_reference(reference, found, rel):
    assert set(found) == set(reference) - {"note", "parameter_order"}
    for name, value in found.items():
        assert_close(value, reference[name], rel, name=name)


def example_tables(method, seed=None):
    """A worked example as rows of cells, for tests.workbooks.write_book."""
    tables = {}
    for sheet in example_sheets(method, seed):
        top, (bottom, right) = sheet.frozen[0], np.max(list(sheet.cells), axis=0)
        columns = range(1, 3 if sheet.name == "Settings" else right + 1)
        rows = [[sheet.cells.get((r, c), (None,))[0] for c in columns] for r in range(top, bottom + 1)]
        tables[sheet.name] = [[None if pd.isna(value) else value for value in row] for row in rows]
    return tables


def read_vpa(path, settings=None):
    """The model that a workbook describes, and its fit, with errors located as `xlstam fit` does."""
    inputs = Inputs(open_book(path)[0], settings)
    with inputs.locating():
        fit = FAMILY.read(inputs, recognise(inputs)).fit()
    return replace(fit, warnings=(*fit.warnings, *inputs.notes))
