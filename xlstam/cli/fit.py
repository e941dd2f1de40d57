"""The options of `xlstam fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import xlstam
from xlstam.cli.running import AsJson, Jobs, Output, Scheduler, name_value_pairs, run
from xlstam.commands.analyses.catalogue import FLAGS, with_flags
from xlstam.commands.analyses.declaration import Flag


def _option(flag: Flag) -> Any:
    name = flag.option or f"--{flag.argument.replace('_', '-')}"
    shown: dict[str, Any] = {"help": flag.help, "rich_help_panel": FLAGS[flag]}
    if flag.takes == "a count":
        return Annotated[int | None, typer.Option(name, min=0, metavar=flag.metavar, **shown)]
    if flag.takes == "names":
        return Annotated[list[str] | None, typer.Option(name, metavar=flag.metavar, **shown)]
    return Annotated[bool | None, typer.Option(name, **shown)]


@with_flags(_option)
def fit(
    book: Annotated[
        Path,
        typer.Argument(
            metavar="BOOK", help="A workbook, an ASAP file, or a folder of CSV or Lowestoft files."
        ),
    ],
    output: Output = None,
    *,
    in_place: Annotated[bool, typer.Option("--in-place", help="Add the results to BOOK itself.")] = False,
    bootstrap: Annotated[int | None, typer.Option(min=0, metavar="N", help="Bootstrap replicates.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="S", help="Random seed. Default: 1.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write every result table there, as CSV.")
    ] = None,
    as_json: AsJson = False,
    **analyses: Any,
) -> None:
    """Fit a workbook's model and add the results as new sheets."""
    run(
        lambda progress: xlstam.fit(
            book,
            output,
            in_place=in_place,
            bootstrap=bootstrap,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            settings=name_value_pairs(settings),
            progress=progress,
            csv=csv,
            **analyses,
        ),
        as_json,
    )
