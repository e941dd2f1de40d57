"""SAM's speed, memory and coverage: python -m benchmarks.sam"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import SHARED, cost_of, show
from xlstam.commands.opening import open_book
from xlstam.families.sam.reader import read
from xlstam.inputs.inputs import Inputs
from xlstam.models.sam.example import simulate_sam_stock
from xlstam.models.sam.model import Sam

STOCKS = SHARED / "sam"
SIMULATIONS = 200


def seconds_to_fit(folder: Path) -> float:
    """From the read workbook to the standard errors, compiling included."""
    hold = json.loads((folder / "case.json").read_text()).get("hold", {})
    settings: dict[str, object] = {"Model": "SAM"}
    for name, values in hold.items():
        settings |= {f"Fix {name}[{i}]": value for i, value in enumerate(values) if value is not None}
    inputs = Inputs(open_book(folder, overrides=settings)[0], settings)
    started = time.process_time()
    fit = read(inputs, "SAM").fit()
    assert fit.converged and fit.summary.ssb_cv.notna().all()
    return time.process_time() - started


def against_r() -> None:
    for folder in sorted(path.parent for path in STOCKS.glob("*/case.json")):
        # A new process for each, so that no stock finds its equations compiled.
        command = [sys.executable, "-m", "benchmarks.sam", str(folder)]
        ours = float(subprocess.run(command, capture_output=True, check=True).stdout)
        theirs = json.loads((folder / "reference.json").read_text())["cpu_seconds"]["total"]
        wanted = 1 if folder.name.endswith("fleets") else 4
        measured = f"{ours:.2f} s, {theirs / ours:.1f} times"
        show(
            f"{folder.name}: CPU against R's recorded {theirs:.1f} s",
            measured,
            f"{wanted} times",
            theirs >= wanted * ours,
        )
        if folder.name == "north_sea_cod":
            show("  its own CPU", f"{ours:.2f} s", "under 0.5 s", ours < 0.5)


def file_to_file() -> None:
    with tempfile.TemporaryDirectory() as folder:
        analyses = ("--retro", 5, "--residual-tests", "--catch-options", "--jobs", 1)
        run = cost_of(
            "fit", STOCKS / "north_sea_cod", "--set", "Model=SAM", "-o", Path(folder, "cod.xlsx"), *analyses
        )
    what = "North Sea cod, 5 peels, residuals, catch options: command"
    show(what, f"{run.wall:.1f} s ({run.cpu:.1f} s CPU)", "under 8 s", run.wall < 8)
    show("  peak memory", f"{run.megabytes:.0f} MB", "under 400 MB", run.megabytes < 400)


def growth() -> None:
    Sam(simulate_sam_stock().data).fit()  # compiles the equations, which do not depend on the years
    for years in (25, 50, 100, 200):
        data, started = simulate_sam_stock(years=years, first_year=1801).data, time.process_time()
        assert Sam(data).fit().converged
        seconds = time.process_time() - started
        show(f"Simulated stock, {years} years", f"{1000 * seconds / years:.1f} ms CPU a year")


def coverage() -> None:
    ratios, inside = [], []
    for seed in range(1, SIMULATIONS + 1):
        truth = simulate_sam_stock(seed)
        if (fit := Sam(truth.data).fit()).converged:
            last, numbers, fishing = fit.summary.iloc[-2], truth.numbers.iloc[-2], truth.fishing.iloc[-2]
            ssb = (numbers * truth.data.stock_weights * truth.data.maturity).sum()
            ratios.append(
                np.log([last.ssb / ssb, last.fbar / fishing.loc[3:5].mean(), last.recruitment / numbers[1]])
            )
            inside.append(
                np.abs(ratios[-1]) < 1.96 * np.array([last.ssb_cv, last.fbar_cv, last.recruitment_cv])
            )
    show(f"Of {SIMULATIONS} simulated stocks, fits that converged", str(len(ratios)))
    for name, bias, share in zip(
        ("SSB", "Fbar", "Recruitment"),
        np.expm1(np.median(ratios, axis=0)),
        np.mean(inside, axis=0),
        strict=True,
    ):
        show(f"  {name} in the last catch year: bias; 95% intervals cover", f"{bias:+.1%}; {share:.0%}")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(seconds_to_fit(Path(sys.argv[1])))
    else:
        if STOCKS.exists():
            against_r()
            file_to_file()
        growth()
        coverage()
