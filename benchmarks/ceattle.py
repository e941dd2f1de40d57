"""The twelve CEATTLE fits from the default start, beside Rceattle 4.0.1's recorded times.

Each case runs in a process of its own, for its peak memory: python -m benchmarks.ceattle [CASE]...
"""

import csv
import json
import sys
import time

from benchmarks.timing import SHARED, cost_of, show

SAME = 1e-3
MOST_MEGABYTES = 1000


def measure(name: str) -> dict[str, float]:
    """As Rceattle's times do, the search includes reading the tables and building the model."""
    from threadpoolctl import threadpool_limits

    from xlstam.families.ceattle.reader import read_workbook
    from xlstam.inputs.inputs import Inputs
    from xlstam.models.ceattle.model import Ceattle
    from xlstam.workbook.read import read_book

    threadpool_limits(1)
    case = json.loads((SHARED / "ceattle/reference" / name / "case.json").read_text(encoding="utf-8"))
    book = read_book(SHARED / "ceattle/workbooks" / case["workbook"].removeprefix("workbooks/"))
    started = time.process_time()
    outcome = Ceattle(*read_workbook(Inputs(book, case["settings"]))).minimum()
    searched = time.process_time()
    fit = outcome.model.judge(outcome.minimum, outcome.bounds)
    return {
        "search": searched - started,
        "errors": time.process_time() - searched,
        "above": fit.objective - case["objective"],
        "converged": fit.converged,
    }


def main(names: tuple[str, ...] = ()) -> None:
    with (SHARED / "ceattle/timing.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if not names or row["case"] in names]
    print("CPU seconds. Rceattle's were recorded on a machine of this kind, not in this run. They leave out")
    print("standard errors and any earlier fit used as a start; the quicker of its routes is shown.")
    for row in rows:
        name = row["case"]
        cost = cost_of("--measure", name, module="benchmarks.ceattle")
        ours = json.loads(cost.output)
        theirs = min(float(row[key]) for key in ("fit_cpu_s", "default_unphased_fit_cpu_s") if row[key])
        ratio, wanted = theirs / ours["search"], 5 if name.startswith("bs_") else 1
        met = ours["converged"] and ours["above"] < SAME
        show(f"{name}: objective above Rceattle's", f"{ours['above']:.1e}", f"under {SAME:g}", met)
        times = f"  fit {ours['search']:.2f} s against {theirs:.1f} s"
        show(times, f"{ratio:.1f} times faster", f"at least {wanted}", ratio >= wanted)
        show("  standard errors", f"{ours['errors']:.2f} s")
        show("  peak memory", f"{cost.megabytes:.0f} MB", "under 1 GB", cost.megabytes < MOST_MEGABYTES)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(sys.argv[2])))
    else:
        main(tuple(sys.argv[1:]))
