"""`xlstam convert`: old workbooks and Lowestoft stocks become current workbooks, with an index of them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from xlstam import limits
from xlstam.commands.convert_one import CONVERTED, MODEL_COLUMNS, Job, Outcome, convert_one, failure
from xlstam.commands.convert_plan import INDEX_TITLE, Names, Source, find_sources, with_suffix
from xlstam.commands.opening import first_bytes, open_book
from xlstam.commands.opening_old import is_xls
from xlstam.commands.results import plain
from xlstam.engine.parallel import Progress, Workers
from xlstam.errors import InputError, OutputError, XlstamError, listed
from xlstam.reports.layout import lay_out
from xlstam.reports.report import Page, Table
from xlstam.workbook.graft import new_workbook, open_package
from xlstam.workbook.save import check_writable, save

_LABEL = "Converting"
_BATCH_FILES, _BATCH_BYTES = 64, 200_000_000  # held in memory at once, and saved before the next are read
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


@dataclass(frozen=True)
class Converted:
    source: Path
    output: Path | None
    status: str  # 'converted', or why not
    warnings: tuple[str, ...]
    counts: dict[str, int]
    models: tuple[dict[str, object], ...]
    ok: bool  # converted, its values reproduced, and any refit a success


@dataclass(frozen=True)
class Conversion:
    files: tuple[Converted, ...]
    index: Path

    @property
    def ok(self) -> bool:
        return all(file.ok for file in self.files)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            note if note.startswith(file.source.name) else f"{file.source.name}: {note}"
            for file in self.files
            for note in (file.warnings if file.status == CONVERTED else (*file.warnings, file.status))
        )

    def to_json(self) -> dict[str, Any]:
        keys = ("source", "output", "status", "warnings", "ok", "models")
        rows = [
            {key: getattr(file, key) for key in keys} | {key: file.counts.get(key) for key in _COUNTS}
            for file in self.files
        ]
        return {"ok": self.ok, "files": plain(rows), "index": str(self.index)}

    def brief(self) -> list[str | Table]:
        done = sum(file.status == CONVERTED for file in self.files)
        rows = [(file.source.name, self._short(file.output), _verdict(file)) for file in self.files]
        table = Table("", pd.DataFrame(rows, columns=["Source", "Output", "Result"]))
        return [table, f"Converted {done:,} of {len(self.files):,}. The index is {self.index}"]

    def pages(self) -> list[Page]:
        files = pd.DataFrame(
            {"Source": str(file.source), "Output": self._short(file.output), "Result": _verdict(file)}
            | {name: file.counts.get(key) for key, name in _COUNTS.items()}
            | {"Macros": "kept" if file.output and file.output.suffix == ".xlsm" else ""}
            | {"Notes": len(file.warnings) + (file.status != CONVERTED)}
            for file in self.files
        )
        method = (
            "Each formula was recomputed and compared with the value stored in the source, to 1 part in "
            "10⁹. Those that depend on RAND or on a macro are not compared."
        )
        formats: dict[Any, str] = dict.fromkeys(_COUNTS.values(), "#,##0")
        pages = [Page("Files", INDEX_TITLE, [Table("Files", files, formats=formats)], notes=[method])]
        notes = [
            (str(file.source), note)
            for file in self.files
            for note in (file.warnings if file.status == CONVERTED else (file.status, *file.warnings))
        ]
        if notes:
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

    def _short(self, output: Path | None) -> str:
        return str(output.relative_to(self.index.parent)) if output else ""


def convert(
    paths: str | PathLike[str] | Iterable[str | PathLike[str]],
    output: str | PathLike[str],
    *,
    solve: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Conversion:
    """Convert workbooks, Lowestoft stocks and folders of them into the folder `output`.

    `solve` also refits each. A file that fails is reported in the result, and the others go on.
    """
    given = [Path(paths)] if isinstance(paths, str | PathLike) else [Path(path) for path in paths]
    folder = Path(output)
    if not any(path.exists() for path in given):
        raise InputError("there is no such file or folder. Check the name.", listed(given))
    if not (sources := find_sources(given, folder)):
        raise InputError("found no workbook and no Lowestoft stock to convert.", listed(given))
    if folder.suffix.lower() in (".xlsx", ".xlsm") and not folder.is_dir():
        raise InputError("give a folder for the results, not a file.", str(folder))
    _make_folder(folder)
    names = Names(sources, folder)
    targets, index = names.for_sources(sources), names.for_index()
    check_writable(index)
    done: list[Converted] = []

    def report(label: str, finished: int, _: int) -> None:
        if progress:
            progress(label, len(done) + finished, len(sources))

    with Workers(jobs, report, scheduler) as workers:
        report(_LABEL, 0, 0)
        for batch in _batches(sources, solve):
            outcomes = iter(_run(workers, [job for _, job, _ in batch if isinstance(job, Job)]))
            for source, job, notes in batch:
                outcome = next(outcomes) if isinstance(job, Job) else job
                done.append(_saved(source, outcome, notes, targets[source]))
            report(_LABEL, 0, 0)
    conversion = Conversion(tuple(done), index)
    save(index, new_workbook(lay_out(conversion.pages())))
    return conversion


def _batches(
    sources: Sequence[Source], solve: bool
) -> Iterator[list[tuple[Source, Job | Outcome, list[str]]]]:
    batch: list[tuple[Source, Job | Outcome, list[str]]] = []
    size = 0
    for source in sources:
        try:
            job, notes = _read(source)
            batch.append((source, replace(job, solve=solve), notes))
            size += len(job.content)
        except Exception as error:
            batch.append((source, failure(error, source.path.name), []))
        if len(batch) == _BATCH_FILES or size > _BATCH_BYTES or source is sources[-1]:
            yield batch
            batch, size = [], 0


def _read(source: Source) -> tuple[Job, list[str]]:
    """A workbook's bytes. A stock's text files are made into one here, where they are."""
    if source.problem:
        raise InputError(source.problem)
    path, start = source.path, first_bytes(source.path)
    if (is_xls(start) or start.startswith(b"PK")) and path.stat().st_size <= limits.UNPACKED_BYTES:
        return Job(path.name, path.read_bytes()), []
    book, notes = open_book(path)
    return Job(f"{source.stem}.xlsx", book.content or open_package(book).to_bytes()), notes


def _run(workers: Workers, jobs: list[Job]) -> list[Outcome]:
    try:
        return workers.map(convert_one, jobs, _LABEL)
    except XlstamError:
        if workers.scheduler:
            raise
    # A file killed its worker process. Find which; a pair of items is what keeps each out of this process.
    outcomes = []
    for job in jobs:
        try:
            outcomes.append(Workers(2).map(convert_one, [job, Job("", b"")], _LABEL)[0])
        except XlstamError as error:
            outcomes.append(failure(error, job.name))
    return outcomes


def _saved(source: Source, outcome: Outcome, notes: list[str], base: Path) -> Converted:
    target = None
    if outcome.status == CONVERTED:
        try:
            _make_folder(base.parent)
            check_writable(with_suffix(base, outcome.suffix))
            save(target := with_suffix(base, outcome.suffix), outcome.content)
        except (OutputError, OSError) as error:
            target, outcome = None, failure(error, source.path.name)
    warnings = (*notes, *outcome.warnings)
    return Converted(
        source.path, target, outcome.status, warnings, outcome.counts, tuple(outcome.models), outcome.ok
    )


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"{folder}: the folder cannot be made ({error.strerror}). Choose another with -o."
        ) from error


def _verdict(file: Converted) -> str:
    if file.status != CONVERTED:
        return "not converted"
    compared, differing = file.counts.get("compared", 0), file.counts.get("mismatches", 0)
    words = [CONVERTED]
    if compared:
        words.append(
            f"{differing:,} of {compared:,} values differ" if differing else f"{compared:,} values agree"
        )
    elif file.counts["formulas"]:
        words.append("not verified")
    if file.models:
        words.append(
            f"{sum(model['status'] == 'solved' for model in file.models)} of {len(file.models)} solved"
        )
    return "; ".join(words)
