"""`xlstam check` on a folder: every workbook in it and in its subfolders."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from xlstam.commands.check import NO_FORMULAS, Check, check_file
from xlstam.commands.convert_one import reason
from xlstam.commands.convert_plan import find_sources
from xlstam.engine.parallel import Progress, Workers
from xlstam.errors import InputError
from xlstam.reports.report import Table

CHECKED, NOTHING = "checked", "no formulas"


@dataclass(frozen=True)
class CheckedFile:
    source: Path
    status: str  # 'checked', 'no formulas', or why it could not be checked
    result: Check | None = None

    @property
    def ok(self) -> bool:
        return self.result.ok if self.result else self.status == NOTHING

    @property
    def verdict(self) -> str:
        if not self.result:
            return self.status.partition(":")[0]
        if self.result.ok:
            return "all agree" if self.result.compared else "none could be checked"
        return f"{len(self.result.mismatches):,} do not agree, first {self.result.mismatches['cell'][0]}"


@dataclass(frozen=True)
class FolderCheck:
    folder: Path
    engine: str
    files: tuple[CheckedFile, ...]

    @property
    def ok(self) -> bool:
        return all(file.ok for file in self.files)

    @property
    def compared(self) -> int:
        return sum(file.result.compared for file in self.files if file.result)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"{self._short(file)}: {note}"
            for file in self.files
            for note in (file.result.warnings if file.result else () if file.ok else (file.status,))
        )

    def to_json(self) -> dict[str, Any]:
        rows: list[dict[str, Any]] = [
            {"source": str(file.source), "status": file.status, "ok": file.ok}
            | (file.result.to_json() if file.result else {})
            for file in self.files
        ]
        mismatches = [{"source": row["source"]} | one for row in rows for one in row.get("mismatches", ())]
        return {
            "ok": self.ok,
            "engine": self.engine,
            "compared": self.compared,
            "mismatches": mismatches,
            "files": rows,
        }

    def brief(self) -> list[str | Table]:
        rows = [
            (
                self._short(file),
                *((file.result.compared, file.result.skipped) if file.result else (0, 0)),
                file.verdict,
            )
            for file in self.files
        ]
        failed = sum(not file.ok for file in self.files)
        verdict = f"{failed:,} did not pass. Check one alone for its cells" if failed else "all passed"
        return [
            Table("", pd.DataFrame(rows, columns=["Workbook", "Checked", "Skipped", "Result"])),
            f"Of {len(self.files):,} checked with {self.engine}, {verdict}.",
        ]

    def _short(self, file: CheckedFile) -> str:
        return str(file.source.relative_to(self.folder))


def check_folder(folder: Path, engine: str, jobs: int | None, progress: Progress | None) -> FolderCheck:
    paths = [
        one.path for one in find_sources([folder]) if one.problem or (one.is_workbook and not one.skipped)
    ]
    if not paths:
        raise InputError("found no workbook to check.", str(folder))
    return FolderCheck(
        folder, engine, tuple(Workers(jobs, progress).map(partial(_checked, engine), paths, "Checking"))
    )


def _checked(engine: str, path: Path) -> CheckedFile:
    """Never raises: one file's fault must not stop the others."""
    try:
        return CheckedFile(path, CHECKED, check_file(path, engine))
    except Exception as error:
        why = reason(error, path.name)
        return CheckedFile(path, NOTHING if why == NO_FORMULAS else f"not checked: {why}")
