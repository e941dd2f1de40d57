"""The options of `xlstam convert`."""

from pathlib import Path
from typing import Annotated

import typer

import xlstam
from xlstam.cli.running import AsJson, Jobs, Scheduler, run


def convert(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Workbooks, stocks as text, or folders of them.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
    ],
    solve: Annotated[
        bool, typer.Option("--solve", help="Also refit each saved Solver model or stock.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List what would be done, and write nothing.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Keep what an earlier run converted, and do the rest.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Turn .xls and other old files into verified workbooks."""
    run(
        lambda progress: xlstam.convert(
            paths,
            output,
            solve=solve,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            dry_run=dry_run,
            resume=resume,
        ),
        as_json,
    )
