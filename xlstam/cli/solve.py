"""The options of `xlstam solve`."""

from pathlib import Path
from typing import Annotated

import typer

import xlstam
from xlstam.cli.running import AsJson, Jobs, Output, Scheduler, run


def solve(
    book: Annotated[Path, typer.Argument(metavar="BOOK", help="A workbook with formulas.")],
    output: Output = None,
    in_place: Annotated[
        bool, typer.Option("--in-place", help="Write the solution into BOOK itself.")
    ] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Solve only this sheet's model.")] = None,
    objective: Annotated[str | None, typer.Option(metavar="CELL", help="The objective cell.")] = None,
    changing: Annotated[
        list[str] | None, typer.Option(metavar="CELLS", help="The changing cells, such as B2:B9,D4.")
    ] = None,
    goal: Annotated[
        str | None, typer.Option(metavar="min|max|VALUE", help="What to do with the objective. Default: min.")
    ] = None,
    constraints: Annotated[
        list[str] | None,
        typer.Option(
            "--constraint", metavar="TEXT", help='Such as "B2:B9 >= 0" or "D4 integer". Repeatable.'
        ),
    ] = None,
    non_negative: Annotated[
        bool | None,
        typer.Option(
            "--non-negative/--allow-negative", help="For cells with no lower bound. Default: as saved."
        ),
    ] = None,
    likelihood: Annotated[
        bool,
        typer.Option(
            "--likelihood", help="The objective is a negative log likelihood: give standard errors."
        ),
    ] = False,
    watch: Annotated[
        list[str] | None,
        typer.Option(metavar="CELLS", help="Give these cells, such as your SSB, with standard errors."),
    ] = None,
    profile: Annotated[
        list[str] | None,
        typer.Option(metavar="CELL", help="Give this cell's profile and its 95% interval. Repeatable."),
    ] = None,
    bootstrap: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Resample the observations and refit, N times.")
    ] = None,
    observations: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CELLS", help="One block to resample. Repeatable. Default: found from the formulas."
        ),
    ] = None,
    raw_residuals: Annotated[
        bool, typer.Option("--raw-residuals", help="Draw residuals as they are: neither centred nor widened.")
    ] = False,
    whole_rows: Annotated[
        bool, typer.Option("--whole-rows", help="Keep year effects, by drawing a table's years whole.")
    ] = False,
    own_sample: Annotated[
        bool,
        typer.Option("--own-sample", help="Bootstrap with the sample that the workbook draws with RAND."),
    ] = False,
    sample: Annotated[
        list[str] | None,
        typer.Option(metavar="CELLS", help="Where that sample is, once for each --observations."),
    ] = None,
    starts: Annotated[int, typer.Option(min=1, max=10_000, metavar="N", help="Starting points.")] = 1,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="S", help="For the starts and the bootstrap. Default: 1.")
    ] = None,
    seconds: Annotated[float, typer.Option(metavar="T", help="Time limit for each model.")] = 300,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Solve a workbook's Solver models, with intervals for any of its cells, and add a report."""
    run(
        lambda progress: xlstam.solve(
            book,
            output,
            in_place=in_place,
            sheet=sheet,
            objective=objective,
            changing=",".join(changing) if changing else None,
            goal=goal,
            constraints=constraints or (),
            non_negative=non_negative,
            likelihood=likelihood,
            starts=starts,
            seed=seed,
            seconds=seconds,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            watch=watch or (),
            profile=profile or (),
            bootstrap=bootstrap,
            observations=observations or (),
            raw_residuals=raw_residuals,
            whole_rows=whole_rows,
            own_sample=own_sample,
            sample=sample or (),
        ),
        as_json,
    )
