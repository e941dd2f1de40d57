"""`xlstam fit`: a workbook goes in, and comes back with its results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from xlstam.commands.analyses.catalogue import FLAGS, with_flags
from xlstam.commands.assess import assess
from xlstam.commands.assessment import Assessment
from xlstam.commands.opening import open_book
from xlstam.engine.parallel import Progress, Workers
from xlstam.inputs import run_settings
from xlstam.reports import tidy_tables
from xlstam.workbook.graft import graft, open_package
from xlstam.workbook.references import follow_references
from xlstam.workbook.save import output_path, save_finished

Asked = bool | int | str | Sequence[str] | None
_TYPES = {"nothing": bool | None, "a count": int | None, "names": str | Sequence[str] | None}


@with_flags(lambda flag: _TYPES[flag.takes])
def fit(
    book: str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    in_place: bool = False,
    bootstrap: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    settings: Mapping[str, object] | None = None,
    progress: Progress | None = None,
    csv: str | PathLike[str] | None = None,
    **analyses: Asked,
) -> Assessment:
    """Fit the model that a workbook or a folder of tables describes, and write it out with result sheets.

    `settings` override the workbook's, by name, and so does each analysis that is named here, as in
    `retro=5` or `catch_options=True`. The output is BOOK.results.xlsx unless another is given.
    `csv` is a folder in which to write every result table too.
    """
    flags = {run_settings.REPLICATES.name: bootstrap, run_settings.SEED.name: seed, **_as_settings(analyses)}
    overrides = {**(settings or {}), **{name: value for name, value in flags.items() if value is not None}}
    source, notes = open_book(book, overrides=overrides)
    target = output_path(source, None if output is None else Path(output), in_place)
    if csv is not None:
        tidy_tables.prepare_folder(Path(csv))
    package = open_package(source)
    assessment, sheets = assess(source, overrides, Workers(jobs, progress, scheduler))
    followed = follow_references(package, source, sheets, "fit")
    grafted = graft(source, [*sheets, *followed.kept], "fit", package)
    saved = save_finished(target, grafted.content, source)
    if csv is not None:
        notes += tidy_tables.write_tables(Path(csv), assessment.pages)
    warnings = (*saved.notes, *assessment.warnings, *notes, *followed.warnings, *grafted.warnings)
    return replace(assessment, output=saved.path, warnings=warnings)


def _as_settings(analyses: Mapping[str, Asked]) -> dict[str, object]:
    flags = {flag.argument: flag for flag in FLAGS}
    values: dict[str, object] = {}
    for argument, value in analyses.items():
        if argument not in flags:
            raise TypeError(f"fit() got an unexpected keyword argument '{argument}'")
        several = flags[argument].takes == "names" and not (value is None or isinstance(value, str | int))
        values[flags[argument].setting.name] = "; ".join(value) if several else value  # type: ignore[arg-type]
    return values
