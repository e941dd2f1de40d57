"""`xlstam convert`: old workbooks and stocks as text become current workbooks, with an index of them."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

from xlstam import limits
from xlstam.commands.convert_journal import Journal, stamp
from xlstam.commands.convert_links import Relinker, links_in
from xlstam.commands.convert_one import CONVERTED, Job, Outcome, convert_one, failure, foreseen, reason
from xlstam.commands.convert_plan import Names, Source, expanded, find_sources, identity, with_suffix
from xlstam.commands.convert_result import PLANNED, Conversion, Converted
from xlstam.commands.opening import first_bytes, open_book
from xlstam.commands.opening_old import old_kind
from xlstam.engine.parallel import Progress, Workers
from xlstam.errors import InputError, OutputError, XlstamError, listed
from xlstam.reports.layout import lay_out
from xlstam.workbook.graft import new_workbook, open_package
from xlstam.workbook.save import check_writable, save, save_finished

_LABEL = "Converting"
# A batch is held in memory, and saved before the next is read. It is all that an interruption loses.
_FILES_EACH, _CLUSTER_FILES, _BATCH_BYTES = 4, 64, 200_000_000

Batch = list[tuple[Source, Job | Outcome, list[str]]]


def convert(
    paths: str | PathLike[str] | Iterable[str | PathLike[str]],
    output: str | PathLike[str],
    *,
    solve: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    dry_run: bool = False,
    resume: bool = False,
) -> Conversion:
    """Convert workbooks, Lowestoft and ASAP stocks, and folders of them into the folder `output`.

    `solve` also refits each. `dry_run` says what would be done, and writes nothing. `resume` passes over the
    files that an earlier run converted. A file that fails is reported in the result, and the others go on.
    """
    given = expanded([Path(paths)] if isinstance(paths, str | PathLike) else map(Path, paths))
    folder = Path(output)
    if not any(path.exists() for path in given):
        raise InputError("there is no such file or folder. Check the name.", listed(given))
    journal = Journal(folder)
    if resume:
        journal.read()
    met = _without_results(find_sources(given, folder), journal)
    if not (sources := [source for source in met if not source.skipped]):
        raise InputError("found no workbook and no Lowestoft stock to convert.", listed(given))
    if folder.suffix.lower() in (".xlsx", ".xlsm") and not folder.is_dir():
        raise InputError("give a folder for the results, not a file.", str(folder))
    names = Names(sources, folder)
    earlier = {source: folder / entry.output for source in sources if (entry := journal.find(source.path))}
    run = _Run(solve, journal, names.for_sources(sources, earlier))
    index, waiting = names.for_index(), [source for source in sources if not run.resumes(source)]
    if dry_run:
        for source in waiting:
            run.foresee(source)
    else:
        _make_folder(folder)
        check_writable(index)
        run.convert(waiting, jobs, scheduler, progress)
        run.relink()
    skipped = [_row(source, f"skipped: {source.skipped}") for source in met if source.skipped]
    conversion = Conversion(tuple(run.done[source] for source in sources), index, tuple(skipped), dry_run)
    if dry_run:
        return conversion
    saved = save_finished(index, journal.inside(new_workbook(lay_out(conversion.pages()))))
    journal.close()
    return replace(conversion, index=index.with_name(saved.path.name), notes=saved.notes)


def _without_results(met: list[Source], journal: Journal) -> list[Source]:
    """When results lie among the sources, a run that is resumed must not take them for more sources."""
    results = {os.path.realpath(journal.folder / entry.output) for entry in journal.entries.values()}
    results |= set(map(os.path.realpath, journal.indexes))
    return [source for source in met if os.path.realpath(source.path) not in results]


def _row(source: Source, status: str) -> Converted:
    return Converted(source.path, None, status, (), {}, (), True, *identity(source.path))


@dataclass
class _Run:
    solve: bool
    journal: Journal
    targets: dict[Source, Path]  # without their suffixes
    done: dict[Source, Converted] = field(default_factory=dict)
    _rows: dict[Source, Converted] = field(default_factory=dict)  # of each source, as it was when first seen
    _stamps: dict[Source, str] = field(default_factory=dict)

    def resumes(self, source: Source) -> bool:
        row = self._rows[source] = _row(source, CONVERTED)
        self._stamps[source] = stamp(source, row.sha256, self.solve)
        entry = self.journal.find(source.path)
        if entry and entry.stamp == self._stamps[source]:
            self.done[source] = replace(
                row,
                output=self.journal.folder / entry.output,
                warnings=tuple(entry.warnings),
                counts=entry.counts,
                models=tuple(entry.models),
                ok=entry.ok,
                resumed=True,
            )
        return source in self.done

    def foresee(self, source: Source) -> None:
        row, name = self._rows[source], source.path.name
        try:
            if source.problem:
                raise InputError(source.problem)
            target = with_suffix(self.targets[source], foreseen(source.path))
            notes = (f"{target} would be replaced.",) if target.exists() else ()
            self.done[source] = replace(row, output=target, status=PLANNED, warnings=notes)
        except Exception as error:
            self.done[source] = replace(row, status=failure(error, name).status, ok=False)

    def convert(
        self, sources: Sequence[Source], jobs: int | None, scheduler: str | None, progress: Progress | None
    ) -> None:
        def report(label: str, finished: int, _: int) -> None:
            if progress:
                progress(label, len(self.done) + finished, len(self.targets))

        size = (
            _CLUSTER_FILES if scheduler else 1 if jobs == 1 else _FILES_EACH * (jobs or os.cpu_count() or 1)
        )
        with Workers(jobs, report, scheduler) as workers:
            report(_LABEL, 0, 0)
            for batch in _batches(sources, self.solve, size):
                outcomes = iter(_outcomes(workers, [job for _, job, _ in batch if isinstance(job, Job)]))
                for source, job, notes in batch:
                    self._save(source, next(outcomes) if isinstance(job, Job) else job, notes)
                report(_LABEL, 0, 0)

    def _save(self, source: Source, outcome: Outcome, notes: list[str]) -> None:
        target, links = None, {}
        if outcome.status == CONVERTED:
            try:
                links, target = links_in(outcome.content), with_suffix(self.targets[source], outcome.suffix)
                _make_folder(target.parent)
                check_writable(target)
                save(target, outcome.content)
            except (XlstamError, OSError) as error:
                target, outcome = None, failure(error, source.path.name)
        self.done[source] = file = replace(
            self._rows[source],
            output=target,
            status=outcome.status,
            warnings=(*notes, *outcome.warnings),
            counts=outcome.counts,
            models=tuple(outcome.models),
            ok=outcome.ok,
        )
        if target:
            self.journal.add(file, self._stamps[source], outcome.content, links)

    def relink(self) -> None:
        """This comes last, since only then is it known which files were converted, and which have macros."""
        relinker = Relinker({file.source: file.output for file in self.done.values() if file.output})
        for source, file in self.done.items():
            if not file.output or not (entry := self.journal.find(source.path)) or not entry.links:
                continue
            try:
                before = file.output.read_bytes()
                content, notes = relinker.relinked(source.path, before, entry.links)
                if content != before:
                    save(file.output, content)
                    self.journal.add(file, entry.stamp, content, entry.links)
                self.done[source] = replace(file, warnings=(*file.warnings, *notes))
            except (XlstamError, OSError) as error:
                note = f"Its links were not changed: {reason(error, source.path.name)}"
                self.done[source] = replace(file, warnings=(*file.warnings, note), ok=False)


def _batches(sources: Sequence[Source], solve: bool, files: int) -> Iterator[Batch]:
    batch: Batch = []
    size = 0
    for source in sources:
        try:
            job, notes = _read(source)
            batch.append((source, replace(job, solve=solve), notes))
            size += len(job.content)
        except Exception as error:
            batch.append((source, failure(error, source.path.name), []))
        if len(batch) == files or size > _BATCH_BYTES or source is sources[-1]:
            yield batch
            batch, size = [], 0


def _read(source: Source) -> tuple[Job, list[str]]:
    """A workbook's bytes. A stock's text files are made into one here, where they are."""
    if source.problem:
        raise InputError(source.problem)
    path = source.path
    if old_kind(path) or (
        first_bytes(path).startswith(b"PK") and path.stat().st_size <= limits.UNPACKED_BYTES
    ):
        return Job(path.name, path.read_bytes()), []
    book, notes = open_book(path)
    return Job(f"{source.stem}.xlsx", book.content or open_package(book).to_bytes()), notes


def _outcomes(workers: Workers, jobs: list[Job]) -> list[Outcome]:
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


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"{folder}: the folder cannot be made ({error.strerror}). Choose another with -o."
        ) from error
