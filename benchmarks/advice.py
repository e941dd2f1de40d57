"""The speed of reference points, the diagnostics and the closed loop.

python -m benchmarks.advice [points | speed]
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import xlstam
from benchmarks.timing import SHARED, Cost, cost_of, show

COD = SHARED / "stam" / "icod_1985_2001.xlsx"
SEEDS = range(1, 6)


def points() -> None:
    """The whole command with ICES's method, and how far its points move with the seed."""
    with TemporaryDirectory() as folder:
        output = Path(folder) / "out.xlsx"
        cost = cost_of("fit", COD, "-o", output, "--reference-points", "--jobs", 1)
        what = "--reference-points on the cod, with 500 replicates"
        show(what, f"{cost.wall:.1f} s", "under 5 s", cost.wall < 5)
        for stock in (COD, *sorted((SHARED / "field" / "real" / "stocks").iterdir())):
            fit = xlstam.fit(stock, output).fit
            found = [xlstam.reference_points(fit, method="ICES", seed=seed) for seed in SEEDS]
            fmsy, fpa = np.log([[one["FMSY"], one["Fpa"]] for one in found]).std(axis=0, ddof=1)
            print(f"  {stock.stem}: over {len(SEEDS)} seeds, the CV of FMSY is {fmsy:.1%}, of Fpa {fpa:.1%}")


def speed() -> None:
    with TemporaryDirectory() as folder:

        def fit(*options: object) -> Cost:
            return cost_of("fit", COD, "-o", Path(folder) / "out.xlsx", "--json", *options)

        cost = fit("--diagnostics")
        show("--diagnostics on the cod", f"{cost.wall:.1f} s", "under 10 s", cost.wall < 10)

        one, two = (fit("--closed-loop", 100, "--jobs", jobs) for jobs in (1, 2))
        loops = [json.loads(cost.output)["closed_loop"] for cost in (one, two)]
        what = f"Closed loop, 100 runs × 20 years × 2 rules: {loops[0]['refits']:,} refits"
        show(f"{what}, 1 worker", f"{one.wall:.1f} s", "under 60 s", one.wall < 60)
        show("The same, 2 workers", f"{two.wall:.1f} s", "under 60 s", two.wall < 60)
        gain = one.wall / two.wall
        show("Two workers against one", f"{gain:.2f} times as fast", "at least 1.7", gain >= 1.7)
        show(
            "Their results",
            "identical" if loops[0] == loops[1] else "differ",
            "identical",
            loops[0] == loops[1],
        )

        few = fit("--closed-loop", 10, "--jobs", 1)
        sizes = f"{few.megabytes:.0f} and {one.megabytes:.0f} MB"
        show(
            "Peak memory of 10 and of 100 closed-loop runs",
            sizes,
            "within 5%",
            one.megabytes < 1.05 * few.megabytes,
        )
        few, many = (fit("--self-test", count, "--jobs", 1) for count in (50, 500))
        sizes = f"{few.megabytes:.0f} and {many.megabytes:.0f} MB"
        show(
            "Peak memory of 50 and of 500 self-test refits",
            sizes,
            "within 5%",
            many.megabytes < 1.05 * few.megabytes,
        )


def main() -> None:
    for part in sys.argv[1:] or ("points", "speed"):
        {"points": points, "speed": speed}[part]()


if __name__ == "__main__":
    main()
