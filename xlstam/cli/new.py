"""The options of `xlstam new`."""

from pathlib import Path
from typing import Annotated

import typer

import xlstam
from xlstam.cli.running import AsJson, run

_KINDS = (
    "For data entry: stam, sam, vpa, ceattle. Lessons: lesson-stam, lesson-cohort, lesson-separable, "
    "lesson-tuned, lesson-per-recruit, lesson-predation."
)


def new(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=_KINDS)],
    output: Annotated[Path | None, typer.Argument(metavar="[OUT.xlsx]", help="Default: KIND.xlsx.")] = None,
    ages: Annotated[
        str | None, typer.Option(metavar="N", help="An empty template for these ages: 10, or 3-14.")
    ] = None,
    years: Annotated[
        str | None, typer.Option(metavar="N", help="An empty template for these years: 20, or 2001-2020.")
    ] = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="For vpa. Default: Tuned VPA.")] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="Each seed gives other simulated data.")] = 1,
    answers: Annotated[bool, typer.Option("--answers", help="The teacher's copy of a lesson.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace a file of that name.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write a data-entry template or a lesson."""
    run(
        lambda progress: xlstam.new(
            kind, output, seed=seed, answers=answers, ages=ages, years=years, method=method, force=force
        ),
        as_json,
    )
