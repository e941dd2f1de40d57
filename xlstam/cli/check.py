"""The options of `xlstam check`."""

from pathlib import Path
from typing import Annotated

import typer

import xlstam
from xlstam.cli.running import AsJson, Jobs, run


def check(
    book: Annotated[Path, typer.Argument(metavar="BOOK", help="A workbook, or a folder of them.")],
    engine: Annotated[
        str, typer.Option(metavar="NAME", help="builtin, formulas or libreoffice.")
    ] = "builtin",
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Recompute a workbook's formulas, and list any mismatches."""
    run(lambda progress: xlstam.check(book, engine=engine, jobs=jobs, progress=progress), as_json)
