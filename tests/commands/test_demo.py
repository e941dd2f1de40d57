import numpy as np
import openpyxl
import pytest

import xlstam
from tests.support import ROOT, run_json, schema_errors
from xlstam.models.stam.simulate import simulate_stock
from xlstam.workbook.read import read_book


def numbers(sheet):
    return {cell: value for cell, value in sheet.values.items() if isinstance(value, float)}


def test_the_demo_finds_the_simulated_truth_and_matches_the_copy_in_workbooks(tmp_path):
    found = run_json("demo", cwd=tmp_path)
    assert found["check"]["ok"] and found["check"]["compared"] > 4000
    assert found["fit"]["bootstrap"]["failed"] == 0
    recruits = [row["recruitment"] for row in found["fit"]["summary"]]
    assert np.median(np.abs(np.log(recruits / simulate_stock().numbers[1].to_numpy()))) < 0.1
    for name in ("simulated_cod.xlsx", "simulated_cod.results.xlsx"):
        made, kept = tmp_path / "xlstam-demo" / name, ROOT / "workbooks" / name
        assert schema_errors(made) == []
        assert "Simulated" in openpyxl.load_workbook(made)["Catch"]["A1"].value
        for new, old in zip(read_book(made).sheets, read_book(kept).sheets, strict=True):
            assert (new.name, set(new.values)) == (old.name, set(old.values))
            assert numbers(new) == pytest.approx(numbers(old), rel=1e-4, abs=1e-4), new.name
    # Final SSB, from the true numbers and the workbook's own weights and maturity.
    truth, summary = simulate_stock(), openpyxl.load_workbook(made)["Summary"]
    ssb = (truth.numbers * truth.data.stock_weights * truth.data.maturity).iloc[-1].sum()
    _, estimate, low, high, *_ = next(row for row in summary.values if row[0] == "SSB 2018")
    assert low < ssb < high and estimate == found["fit"]["summary"][-1]["ssb"]


def test_an_edited_demo_workbook_is_not_overwritten(tmp_path):
    (tmp_path / "simulated_cod.xlsx").write_bytes(b"my edits")
    assert xlstam.demo(tmp_path).input.name == "simulated_cod_2.xlsx"
    assert (tmp_path / "simulated_cod.xlsx").read_bytes() == b"my edits"
