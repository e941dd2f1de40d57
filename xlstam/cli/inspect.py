"""The options of `xlstam inspect`."""

from pathlib import Path
from typing import Annotated

import typer

import xlstam
from xlstam.cli.running import AsJson, name_value_pairs, run


def inspect(
    book: Annotated[
        Path, typer.Argument(metavar="BOOK", help="A workbook, a CSV file, or a folder of them.")
    ],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the tables found, and what each would be used as."""
    run(lambda progress: xlstam.inspect(book, settings=name_value_pairs(settings)), as_json)
