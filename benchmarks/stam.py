"""STAM on Icelandic cod: a bootstrap refit beside TMB's, and whole commands."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import xlstam
from benchmarks.timing import SHARED, cost_of, show
from xlstam.analysis.bootstrap import BootstrapOptions, resampler

COD = SHARED / "stam" / "icod_1985_2001.xlsx"
REPLICATES = 200


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        commands(folder / "cod.xlsx")
        refits(xlstam.fit(COD, folder / "cod.xlsx").fit, folder)


def commands(output):
    def median(*arguments):
        return sorted((cost_of(*arguments) for _ in range(3)), key=lambda cost: cost.wall)[1]

    cost = median("--help")
    show("xlstam --help", f"{cost.wall:.2f} s", "< 0.3 s", cost.wall < 0.3)
    cost = median("fit", COD, "-o", output)
    show("Cod, file to file", f"{cost.wall:.2f} s", "< 2 s", cost.wall < 2)
    cost = median("fit", COD, "-o", output, "--bootstrap", 1000)
    met = cost.wall < 3 and cost.megabytes < 400
    show("Cod with 1,000 replicates", f"{cost.wall:.2f} s, {cost.megabytes:.0f} MB", "< 3 s, 400 MB", met)
    show("Check of that result", f"{median('check', output).wall:.2f} s")


def refits(fit, folder):
    draw = resampler(fit, BootstrapOptions(method="WD22"))  # the TMB model takes one yield for all replicates
    replicates = [draw(np.random.default_rng(seed)) for seed in range(REPLICATES)]
    started = time.process_time()
    ours = np.array([fit.model.refit(fit, observed).value for observed in replicates])
    seconds = time.process_time() - started
    show("One refit, xlstam (CPU)", f"{1000 * seconds / REPLICATES:.2f} ms")
    if not shutil.which("Rscript"):
        print("TMB is not measured: install R and TMB (Debian: r-cran-tmb r-cran-rcppeigen r-base-dev).")
        return
    total, searching, *theirs = tmb_refits(fit, replicates, folder)
    for what, peer in (("taping and nlminb", total), ("nlminb alone", searching)):
        measured = f"{1000 * peer / REPLICATES:.1f} ms, {peer / seconds:.0f}x"
        show(f"One refit, TMB (CPU), {what}", measured, ">= 20x", peer / seconds >= 20)
    above = theirs - ours
    same = above.min() > -1e-9 and above.max() < 1e-4
    show("TMB's minima less ours", f"{above.min():.0e} to {above.max():.0e}", "the same minima", same)


def tmb_refits(fit, replicates, folder):
    model, estimates = fit.model, fit.parameters.estimate
    prefixes = {"ln_first": "ln N", "ln_recruits": "ln R", "ln_alpha": "ln alpha", "ln_F": "ln F"}
    prefixes |= {name: name for name in ("beta", "a50", "a95")}
    tables = {name: estimates[estimates.index.str.startswith(prefix)] for name, prefix in prefixes.items()}
    tables |= {
        "ln_catch": [np.log(observed["Catch"]).ravel() for observed in replicates],
        "ln_index": [np.log(observed["Survey"]).ravel() for observed in replicates],
        "catch_weights": model.data.catch_weights,
        "ln_yield": np.log(model.observed_yield),
        "catch_cv": model.given_sd[0],
        "index_cv": model.given_sd[1],
        "M": [model.data.natural_mortality],
        "yield_weight": [model.options.yield_weight],
    }
    for name, values in tables.items():
        np.savetxt(folder / f"{name}.txt", values)
    shutil.copy(Path(__file__).with_suffix(".cpp"), folder)
    subprocess.run(["Rscript", Path(__file__).with_suffix(".R")], cwd=folder, check=True, capture_output=True)
    return np.loadtxt(folder / "result.txt")


if __name__ == "__main__":
    main()
