"""Whole `xlstam fit` commands on Rceattle's workbooks, beside Rceattle 4.0.1's recorded times.

Start-up, reading, standard errors and writing all count: python -m benchmarks.ceattle [CASE]...
"""

import csv
import json
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.timing import SHARED, cost_of, show

SAME = 1e-3
MOST_MEGABYTES = 1000
# Rceattle's fit with standard errors, without loading or writing, and the factor that xlstam aims at.
WITH_ERRORS = {"bs_ss": (10.3, 1), "bs_ms1": (21.2, 8)}
RUNS = 9  # of those two, whose median is shown
ADVICE = ("--stock-recruit", "--reference-points", "--catch-options", "--project", "10")


@dataclass(frozen=True)
class Case:
    name: str
    workbook: Path
    settings: dict[str, object] = field(default_factory=dict)
    objective: float | None = None  # Rceattle's
    theirs: float | None = None  # Rceattle's CPU seconds
    factor: float = 1  # how many times as fast it should be
    most_seconds: float | None = None
    flags: tuple[str, ...] = ()


def reference_cases() -> list[Case]:
    with (SHARED / "ceattle/timing.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    cases = []
    for row in rows:
        name = row["case"]
        case = json.loads((SHARED / "ceattle/reference" / name / "case.json").read_text(encoding="utf-8"))
        search = min(float(row[key]) for key in ("fit_cpu_s", "default_unphased_fit_cpu_s") if row[key])
        workbook = SHARED / "ceattle/workbooks" / case["workbook"].removeprefix("workbooks/")
        cases.append(
            Case(name, workbook, case["settings"], case["objective"], *WITH_ERRORS.get(name, (search, 0)))
        )
    return cases


def users_cases() -> list[Case]:
    def real(
        name: str, settings: dict[str, object], objective: float | None, seconds: float | None = None
    ) -> Case:
        return Case(
            name, SHARED / f"field/real/ceattle/{name}.xlsx", settings, objective, most_seconds=seconds
        )

    predation = {"msmMode": 1, "M1_model": 1}
    pollock = SHARED / "ceattle/workbooks/GOApollock.xlsx"
    return [
        real("goa_cod_2024", {"M1_model": 1}, 3331.111301),
        real("goa_four_species", predation | {"M1_model": "1 2 1 0"}, 1666.769762),
        real("hake_sea_lion", predation | {"suitMode": "0 4"}, 1831.990159),
        real("hake_two_predators", predation | {"suitMode": "0 4 4"}, None, 120),
        Case("pollock_advice", pollock, most_seconds=20, flags=("--bootstrap", "100", *ADVICE)),
    ]


def run(case: Case, folder: Path) -> None:
    settings = []
    for name, value in dict(case.settings).items():
        settings += ["--set", f"{name}={' '.join(map(str, value)) if isinstance(value, list) else value}"]
    output = folder / f"{case.name}.xlsx"
    command = "fit", case.workbook, "-o", output, "--jobs", 1, "--json", *settings, *case.flags
    costs = [cost_of(*command) for _ in range(RUNS if case.name in WITH_ERRORS else 1)]
    cost = sorted(costs, key=lambda one: one.cpu)[len(costs) // 2]
    seconds, objective = f"{cost.cpu:.1f} s", json.loads(cost.output)["objective"]
    if case.most_seconds:
        show(case.name, seconds, f"under {case.most_seconds:g} s", cost.cpu < case.most_seconds)
    else:
        show(case.name, seconds)
    if case.theirs and case.factor:
        ratio = case.theirs / cost.cpu
        what = f"  against Rceattle's {case.theirs:.1f} s with standard errors"
        show(what, f"{ratio:.1f} times as fast", f"at least {case.factor:g}", ratio >= case.factor)
    elif case.theirs:
        show(
            f"  against Rceattle's {case.theirs:.1f} s for its search alone",
            f"{case.theirs / cost.cpu:.1f} times as fast",
        )
    if case.objective is not None:
        above = objective - case.objective
        show("  objective above Rceattle's", f"{above:.1e}", f"under {SAME:g}", above < SAME)
    show("  peak memory", f"{cost.megabytes:.0f} MB", "under 1 GB", cost.megabytes < MOST_MEGABYTES)


def main(names: tuple[str, ...] = ()) -> None:
    print("CPU seconds of whole commands on one core; one that does not converge stops the benchmark.")
    print(
        "Rceattle's were recorded on a machine of this kind, not in this run, and leave out loading and "
        "writing."
    )
    with tempfile.TemporaryDirectory() as folder:
        for case in (*reference_cases(), *users_cases()):
            if not names or case.name in names:
                run(case, Path(folder))


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
