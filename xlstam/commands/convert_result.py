"""What `xlstam convert` did with each file, for the terminal, the JSON and the index workbook."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from xlstam.commands.convert_one import CONVERTED, MODEL_COLUMNS
from xlstam.commands.convert_plan import INDEX_TITLE
from xlstam.commands.results import plain
from xlstam.reports.report import Page, Table

PLANNED = "would be converted"
_COUNTS = {
    "sheets": "Sheets",
    "formulas": "Formulas",
    "compared": "Values recomputed",
    "mismatches": "Values that differ",
    "skipped": "Not compared",
    "solver_models": "Solver models",
    "data_tables": "Data tables",
    "charts": "Charts",
}
_TOKEN_COUNTS = {
    "formulas_compared": "Formulas compared with tokens",
    "formulas_corrected": "Formulas corrected",
    "formulas_unread": "Formulas unread",
}
_METHOD = (
    "Each formula of an .xls or .xlsb was compared with the original's own tokens, and corrected if it "
    "differed. Then every formula was recomputed and compared with the value stored in the source, to 1 part "
    "in 10⁹. Those that depend on RAND or on a macro are not compared."
)


@dataclass(frozen=True)
class Converted:
    source: Path
    output: Path | None
    status: str  # 'converted', or why not
    warnings: tuple[str, ...]
    counts: dict[str, int]
    models: tuple[dict[str, object], ...]
    ok: bool  # converted with no loss, its values reproduced, and any refit a success
    size: int | None = None  # of the source, in bytes
    modified: str | None = None
    sha256: str | None = None
    resumed: bool = False  # an earlier run converted it

    @property
    def notes(self) -> tuple[str, ...]:
        return self.warnings if self.status in (CONVERTED, PLANNED) else (self.status, *self.warnings)

    @property
    def verdict(self) -> str:
        if self.status != CONVERTED:
            return self.status if self.ok else "not converted"
        compared, differing = self.counts.get("compared", 0), self.counts.get("mismatches", 0)
        words = [CONVERTED + (" earlier" if self.resumed else "")]
        if self.counts.get("losses"):
            words.append("incomplete")
        if differing:
            words.append(f"{differing:,} of {compared:,} values differ")
        elif compared:
            words.append(f"{compared:,} values agree" if compared > 1 else "1 value agrees")
        elif self.counts["formulas"]:
            words.append("not verified")
        if self.models:
            words.append(f"{sum(m['status'] == 'solved' for m in self.models)} of {len(self.models)} solved")
        return "; ".join(words)


@dataclass(frozen=True)
class Conversion:
    files: tuple[Converted, ...]
    index: Path
    skipped: tuple[Converted, ...] = ()  # the other files that were met
    dry_run: bool = False
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return all(file.ok for file in self.files)

    @property
    def warnings(self) -> tuple[str, ...]:
        named = (
            note if note.startswith(file.source.name) else f"{file.source.name}: {note}"
            for file in self.files
            for note in file.notes
        )
        return (*named, *self.notes)

    def to_json(self) -> dict[str, Any]:
        identity = ("source", "status", "size", "modified", "sha256")
        keys = ("source", "output", "status", "warnings", "ok", "models", *identity, "resumed")
        rows = [
            {key: getattr(file, key) for key in keys}
            | {key: file.counts.get(key) for key in _COUNTS | _TOKEN_COUNTS}
            for file in self.files
        ]
        skipped = [{key: getattr(file, key) for key in identity} for file in self.skipped]
        index = None if self.dry_run else str(self.index)
        return {"ok": self.ok, "files": plain(rows), "skipped": plain(skipped), "index": index}

    def brief(self) -> list[str | Table]:
        shown = (*self.files, *self.skipped) if self.dry_run else self.files
        rows = [(file.source.name, self._short(file.output), file.verdict) for file in shown]
        table = Table("", pd.DataFrame(rows, columns=["Source", "Output", "Result"]))
        done = f"{sum(file.status in (CONVERTED, PLANNED) for file in self.files):,} of {len(self.files):,}"
        others = f", and skipped {len(self.skipped):,} more" if self.skipped else ""
        if self.dry_run:
            return [table, f"Nothing was written. A real run would have converted {done}{others}."]
        return [table, f"Converted {done}{others}. The index is {self.index}"]

    def pages(self) -> list[Page]:
        files = pd.DataFrame(
            [*(self._row(file) for file in self.files), *(self._row(file, met=True) for file in self.skipped)]
        )
        formats: dict[Any, str] = dict.fromkeys([*(_COUNTS | _TOKEN_COUNTS).values(), "Bytes"], "#,##0")
        pages = [Page("Files", INDEX_TITLE, [Table("Files", files, formats=formats)], notes=[_METHOD])]
        if notes := [(str(file.source), note) for file in self.files for note in file.notes]:
            table = Table("Notes", pd.DataFrame(notes, columns=["Source", "Note"]))
            pages.append(Page("Notes", "What did not carry over, and other notes", [table]))
        if models := [
            {"Source": str(file.source)} | {name: model[key] for key, name in MODEL_COLUMNS.items()}
            for file in self.files
            for model in file.models
        ]:
            pages.append(
                Page("Refits", "Refitted models", [Table("Refits", pd.DataFrame(models), formats="General")])
            )
        return pages

    def _row(self, file: Converted, met: bool = False) -> dict[str, object]:
        return {
            "Source": str(file.source),
            "Output": self._short(file.output),
            "Result": file.verdict,
            **{name: file.counts.get(key) for key, name in _COUNTS.items()},
            "Macros": "kept" if file.output and file.output.suffix == ".xlsm" else "",
            "Notes": None if met else len(file.notes),
            "OK": "" if met else "yes" if file.ok else "no",
            **{name: file.counts.get(key) for key, name in _TOKEN_COUNTS.items()},
            "Bytes": file.size,
            "Modified": file.modified or "",
            "SHA-256": file.sha256 or "",
        }

    def _short(self, output: Path | None) -> str:
        return str(output.relative_to(self.index.parent)) if output else ""
