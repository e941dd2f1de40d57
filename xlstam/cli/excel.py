"""The options of `xlstam excel`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import xlstam
from xlstam.cli.running import AsJson, Output, run
from xlstam.errors import InputError

if TYPE_CHECKING:
    from xlstam.commands.results import Result


def excel(
    book: Annotated[Path | None, typer.Argument(metavar="BOOK", help="A workbook.")] = None,
    output: Output = None,
    in_place: Annotated[bool, typer.Option("--in-place", help="Add them to BOOK, an .xlsm, itself.")] = False,
    doctor: Annotated[bool, typer.Option("--doctor", help="Say what is missing on this computer.")] = False,
    as_json: AsJson = False,
) -> None:
    """Make an .xlsm copy with buttons and worksheet functions."""

    def work() -> "Result":
        if doctor == (book is not None):
            raise InputError("give either a workbook or --doctor.", "xlstam excel")
        if book is not None:
            return xlstam.add_buttons(book, output, in_place=in_place)
        from xlstam.excel.macros import doctor as checks

        return checks.doctor()

    run(lambda progress: work(), as_json)
