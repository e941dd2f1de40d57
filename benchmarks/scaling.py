"""Time and memory at ten times the usual size, file to file."""

import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl

from benchmarks.timing import cost_of, show
from xlstam.models.stam.simulate import simulate_stock
from xlstam.reports.standard_writer import standard_sheets
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.read import read_book


def other_sheet(cells):
    sheet = NewSheet("Other work")
    for i, value in enumerate(np.random.default_rng(1).random(cells).tolist()):
        sheet.put(1 + i // 20, 1 + i % 20, value)
    return [sheet]


def main():
    cases = [
        ("17 years, 14 ages", 17, 14, 0, 0),
        ("170 years", 170, 14, 0, 0),
        ("140 ages", 17, 140, 0, 0),
        ("54 years, 44 ages", 54, 44, 0, 0),
        ("50,000 cells on another sheet", 17, 14, 50_000, 0),
        ("500,000 cells on another sheet", 17, 14, 500_000, 0),
        ("1,000 replicates on one core", 17, 14, 0, 1000),
        ("10,000 replicates on one core", 17, 14, 0, 10_000),
    ]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "stock.xlsx")
        for name, years, ages, cells, replicates in cases:
            data = simulate_stock(years=years, ages=ages, first_year=2020 - years).data
            path.write_bytes(new_workbook(standard_sheets(data, {}) + other_sheet(cells)))
            cost = cost_of("fit", path, "--bootstrap", replicates, "--jobs", 1)
            show(f"Simulated stock, {name}", f"{cost.wall:.1f} s, {cost.megabytes:.0f} MB")
        reading(path)


def reading(path):
    """Values and formulas, for which openpyxl needs two passes."""
    path.write_bytes(new_workbook(other_sheet(200_000)))
    started = time.process_time()
    read_book(path)
    ours = time.process_time() - started
    for values in (True, False):
        book = openpyxl.load_workbook(path, read_only=True, data_only=values)
        list(book.active.values)
        book.close()
    theirs = time.process_time() - started - ours
    show("Reading 200,000 cells, and openpyxl's time over ours", f"{ours:.2f} s, {theirs / ours:.1f}x")


if __name__ == "__main__":
    main()
