"""`xlstam inspect` on real files, and at ten times the size: python -m benchmarks.inspection"""

import tempfile
import time
from pathlib import Path

import numpy as np
import xlsxwriter

import xlstam
from benchmarks.timing import SHARED, cost_of, show

TARGET = 1.5  # seconds
FILES = (
    "field/real/tables/taf_haddock",
    "field/real/tables/course_cod",
    "field/real/tables/frasyr_example",
    "field/real/tables/cod_3ps_long.xlsx",
    "field/real/tables/gulf_of_maine_cod_asap3.dat",
    "field/real/tables/herring_by_fleet.xlsx",
    "legacy/sca_nscod_2019.xlsx",
    "legacy/vpa_cod_cafsac.xls",
    "legacy/vpa_japanese_course.xls",
    "legacy/sca_simulated_teaching.xlsx",
)
YEARS, AGES = range(1981, 2021), range(1, 13)


def simulated_workbook(path: Path, tables: int) -> int:
    """A catch among other tables, in rows of five, and a list of as many fleets. Returns its cells."""
    random = np.random.default_rng(1)
    with xlsxwriter.Workbook(path) as book:
        grids, fleets = book.add_worksheet("Workings"), book.add_worksheet("Samples")
        fleets.write_row(0, 0, ["Fleet", "Year", "Age", "Sample size"])
        row = 0
        for i in range(tables):
            top, left = i // 5 * (len(YEARS) + 4), i % 5 * (len(AGES) + 2)
            grids.write(top, left, f"Residuals {i}" if i else "Catch at age")
            grids.write_row(top + 1, left, ["Year", *AGES])
            for y, year in enumerate(YEARS):
                grids.write_row(top + 2 + y, left, [year, *random.uniform(10, 900, len(AGES))])
                for age in AGES[:3]:
                    row += 1
                    fleets.write_row(row, 0, [f"Fleet {i}", year, age, random.integers(20, 90)])
    return tables * (len(YEARS) + 1) * (len(AGES) + 1) + 4 * row


def main() -> None:
    for name in FILES:
        wall, cpu = min(
            (cost.wall, cost.cpu) for cost in (cost_of("inspect", SHARED / name) for _ in range(3))
        )
        show(
            f"inspect {Path(name).name}", f"{wall:.2f} s, {cpu:.2f} s CPU", f"under {TARGET} s", wall < TARGET
        )
    xlstam.inspect(SHARED / FILES[1])  # so that imports are not timed
    seconds = []
    with tempfile.TemporaryDirectory() as scratch:
        for tables in (20, 200):
            cells = simulated_workbook(path := Path(scratch, f"{tables}.xlsx"), tables)
            started = time.process_time()
            found = xlstam.inspect(path).tables
            seconds.append(time.process_time() - started)
            assert len(found) == 2 * tables and found[0].role == "Catch"
            show(f"{cells:,} cells in {len(found)} tables, without start-up", f"{seconds[-1]:.2f} s CPU")
    ratio = seconds[1] / seconds[0]
    show("Time for ten times the cells", f"{ratio:.1f} times", "about 10", ratio < 13)


if __name__ == "__main__":
    main()
