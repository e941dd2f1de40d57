"""The VPA family's speed and memory: python -m benchmarks.vpa"""

import json
import tempfile
import time
from pathlib import Path

from benchmarks.timing import SHARED, cost_of, show
from xlstam.analysis.bootstrap import bootstrap
from xlstam.engine.parallel import Workers
from xlstam.families.registry import VPA_METHODS
from xlstam.families.vpa.examples import example_model

EXAMPLE = Path(__file__).resolve().parents[1] / "workbooks" / "crosslinked_vpa.xlsx"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        output = ("-o", Path(folder, "out.xlsx"), "--json")
        run = cost_of("fit", EXAMPLE, *output, "--bootstrap", 1000, "--jobs", 1)
        failed = json.loads(run.output)["bootstrap"]["failed"]
        what = "Crosslinked VPA, 1,000 refits: whole command, one process"
        show(what, f"{run.wall:.1f} s ({run.cpu:.1f} s CPU)", "under 15 s", run.wall < 15)
        show("  refits that failed", str(failed), "0", failed == 0)
        more = cost_of("fit", EXAMPLE, *output, "--bootstrap", 8000, "--jobs", 1)
        show("  peak memory, 1,000 and 8,000 refits", f"{run.megabytes:.0f} and {more.megabytes:.0f} MB")
        for stock in ("stam/icod_1985_2001.xlsx", "stam/icod_1955_2019.xlsx", "lowestoft/american_plaice"):
            if (SHARED / stock).exists():
                run = cost_of("fit", SHARED / stock, *output, "--set", "Model=Tuned VPA")
                show(f"Tuned VPA on {Path(stock).stem}: whole command", f"{run.cpu:.1f} s CPU")
    for method in VPA_METHODS[1:]:
        fit, started = example_model(method).fit(), time.process_time()
        bootstrap(fit, 200, workers=Workers(1))
        show(f"{method}: one bootstrap replicate", f"{(time.process_time() - started) / 0.2:.1f} ms CPU")


if __name__ == "__main__":
    main()
