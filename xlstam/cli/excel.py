"""The options of `xlstam excel`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import xlstam
from xlstam.cli.running import AsJson, Output, run
from xlstam.errors import InputError

if TYPE_CHECKING:
    from xlstam.commands.results import Result
    from xlstam.engine.parallel import Progress


def excel(
    book: Annotated[Path | None, typer.Argument(metavar="BOOK", help="A workbook.")] = None,
    output: Output = None,
    in_place: Annotated[bool, typer.Option("--in-place", help="Add them to BOOK, an .xlsm, itself.")] = False,
    doctor: Annotated[bool, typer.Option("--doctor", help="Say what is missing on this computer.")] = False,
    self_test: Annotated[
        bool, typer.Option("--self-test", help="Try xlstam's files, buttons and functions in your Excel.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Make an .xlsm copy with buttons and worksheet functions."""

    def work(progress: "Progress") -> "Result":
        if [book is not None, doctor, self_test].count(True) != 1:
            raise InputError("give one of: a workbook, --doctor or --self-test.", "xlstam excel")
        if book is not None:
            return xlstam.add_buttons(book, output, in_place=in_place)
        if doctor:
            from xlstam.excel.macros import doctor as checks

            return checks.doctor()
        from xlstam.excel.macros.project import need_extra

        need_extra()
        from xlstam.excel.self_test import running

        return running.self_test(progress)

    run(work, as_json)
