"""`xlstam fit`: a workbook goes in, and comes back with its results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from xlstam.commands.assess import assess
from xlstam.commands.assessment import Assessment
from xlstam.commands.opening import open_book
from xlstam.engine.parallel import Progress, Workers
from xlstam.inputs import run_settings
from xlstam.inputs.analysis_settings import FLAGS
from xlstam.workbook.graft import graft, open_package
from xlstam.workbook.save import output_path, save


def fit(
    book: str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    in_place: bool = False,
    bootstrap: int | None = None,
    seed: int | None = None,
    diagnostics: bool | None = None,
    retro: int | None = None,
    jitter: int | None = None,
    profiles: str | Sequence[str] | None = None,
    leave_out: bool | None = None,
    residual_tests: bool | None = None,
    hindcast: int | None = None,
    self_test: int | None = None,
    structural_error: int | None = None,
    stock_recruit: bool | None = None,
    reference_points: bool | None = None,
    catch_options: bool | None = None,
    project: int | None = None,
    closed_loop: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    settings: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> Assessment:
    """Fit the model that a workbook or a folder of tables describes, and write it out with result sheets.

    `settings` override the workbook's, by name, and so does each analysis that is named here. The output is
    BOOK.results.xlsx unless another is given.
    """
    profiles = profiles if profiles is None or isinstance(profiles, str) else "; ".join(profiles)
    arguments = dict(locals())
    source, notes = open_book(book)
    target = output_path(source, None if output is None else Path(output), in_place)
    package = open_package(source)
    flags = {run_settings.REPLICATES.name: bootstrap, run_settings.SEED.name: seed}
    flags |= {setting.name: arguments[name] for name, setting in FLAGS.items()}
    overrides = {**(settings or {}), **{name: value for name, value in flags.items() if value is not None}}
    assessment, sheets = assess(source, overrides, Workers(jobs, progress, scheduler))
    grafted = graft(source, sheets, "fit", package)
    save(target, grafted.content)
    return replace(assessment, output=target, warnings=(*assessment.warnings, *notes, *grafted.warnings))
