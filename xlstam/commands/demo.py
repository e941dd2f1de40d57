"""`xlstam demo`: a simulated stock, from its workbook to a checked result."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from xlstam.commands.assessment import Assessment
from xlstam.commands.check import Check, check_file
from xlstam.commands.fit import fit
from xlstam.engine.parallel import Progress
from xlstam.errors import OutputError
from xlstam.families.stam.example import example_sheets
from xlstam.reports.report import Table
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.save import check_writable, save

NAME = "simulated_cod"
REPLICATES = 500


@dataclass(frozen=True)
class Demo:
    input: Path
    assessment: Assessment
    check: Check

    @property
    def ok(self) -> bool:
        return self.assessment.ok and self.check.ok

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.assessment.warnings

    def to_json(self) -> dict[str, Any]:
        return {
            "ok": self.ok,
            "input": str(self.input),
            "fit": self.assessment.to_json(),
            "check": self.check.to_json(),
        }

    def brief(self) -> list[str | Table]:
        closing = f"Open {self.assessment.output} and start at its Summary sheet."
        return [
            f"Wrote {self.input}: simulated data.",
            *self.assessment.brief(),
            *self.check.brief(),
            closing,
        ]


def demo(folder: str | PathLike[str] = "xlstam-demo", *, progress: Progress | None = None) -> Demo:
    """Write the simulated cod into `folder`, then fit, bootstrap, predict and check it."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"{folder}: the folder cannot be made ({error.strerror}). Choose another."
        ) from error
    content = new_workbook(example_sheets())
    # A workbook from an earlier demo may have been edited since, so it is left alone.
    paths = (Path(folder, f"{NAME}_{n}.xlsx" if n > 1 else f"{NAME}.xlsx") for n in range(1, 10**6))
    path = next(path for path in paths if not path.exists() or path.read_bytes() == content)
    check_writable(path)
    save(path, content)
    assessment = fit(path, bootstrap=REPLICATES, progress=progress)
    assert assessment.output
    return Demo(path, assessment, check_file(assessment.output, "builtin"))
