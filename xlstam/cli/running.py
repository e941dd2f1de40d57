"""How every command talks: options in common, progress, the result, errors and the exit status."""

import io
import json
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xlstam.errors import InputError, XlstamError

if TYPE_CHECKING:
    from xlstam.commands.results import Result
    from xlstam.engine.parallel import Progress
    from xlstam.reports.report import Table

_QUIET_SECONDS = 10.0  # before a line of progress, and between two

Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="OUT", help="Where to write the result.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run repeated work on this Dask cluster.")
]
Jobs = Annotated[
    int | None,
    typer.Option(min=1, max=1024, metavar="J", help="Worker processes. Default: all cores, for long work."),
]


def run(work: "Callable[[Progress], Result]", as_json: bool) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # an old Windows console cannot show every name
    try:
        with _progress() as progress, redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = work(progress)
    except KeyboardInterrupt:
        _fail("Interrupted. No file was left half written.", 130, as_json)
    except XlstamError as error:
        _fail(f"Error: {error}", 2, as_json)
    except MemoryError:
        _fail("Error: out of memory. Try fewer replicates or a smaller model.", 2, as_json)
    except Exception as error:
        if os.environ.get("XLSTAM_TRACEBACK"):
            raise
        detail = f"{type(error).__name__}: {error}"
        _fail(
            f"Error: a fault in xlstam ({detail}). Set XLSTAM_TRACEBACK=1 to see where, and report it.",
            2,
            as_json,
        )
    for warning in result.warnings:
        print(f"Note: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps(result.to_json(), allow_nan=False))
    else:
        for item in result.brief():
            print(item) if isinstance(item, str) else _print_table(item)
    raise typer.Exit(0 if result.ok else 1)


def name_value_pairs(texts: list[str] | None) -> dict[str, object]:
    pairs = [text.partition("=") for text in texts or ()]
    for name, equals, value in pairs:
        if not equals or not name.strip():
            raise InputError(
                'write it as NAME=VALUE, in quotes if it has spaces: --set "Yield weight=100".',
                f"--set {name}{equals}{value}",
            )
    return {name.strip(): value.strip() for name, _, value in pairs}


def _fail(message: str, status: int, as_json: bool) -> None:
    print(message, file=sys.stderr)
    if as_json:
        print(json.dumps({"error": message.removeprefix("Error: ")}))
    raise typer.Exit(status)


def _progress() -> "AbstractContextManager[Progress]":
    return _progress_bars() if sys.stderr.isatty() else nullcontext(_progress_lines())


def _progress_lines() -> "Progress":
    """For a log or a pipe: one line for each kind of work that is under way once the run has grown long."""
    last, told = time.monotonic(), set()

    def report(label: str, done: int, total: int) -> None:
        nonlocal last
        if label not in told and done < total and time.monotonic() - last >= _QUIET_SECONDS:
            last = time.monotonic()
            told.add(label)
            print(f"Still working: {label}...", file=sys.stderr, flush=True)

    return report


@contextmanager
def _progress_bars() -> "Iterator[Progress]":
    with ExitStack() as stack:
        bars: list[Any] = []
        tasks: dict[str, Any] = {}

        def report(label: str, done: int, total: int) -> None:
            if not bars:
                from rich import console, progress

                bars.append(
                    stack.enter_context(
                        progress.Progress(console=console.Console(stderr=True), transient=True)
                    )
                )
            if label not in tasks:
                tasks[label] = bars[0].add_task(label)
            bars[0].update(tasks[label], completed=done, total=total)

        yield report


def _print_table(table: "Table") -> None:
    from rich import box, console, text
    from rich import table as rich_table

    from xlstam.reports.report import is_wording

    def cell(value: object) -> text.Text:
        if isinstance(value, float):
            value = (
                ""
                if value != value
                else f"{value:,.0f}"
                if abs(value) >= 1e4
                else f"{value:.{table.digits}g}"
            )
        return text.Text(str(value))

    shown = rich_table.Table(
        title=text.Text(table.title), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False
    )
    for name, values in table.flat.items():
        shown.add_column(
            text.Text(str(name)), justify="left" if is_wording(values) else "right", overflow="fold"
        )
    for row in table.flat.itertuples(index=False):
        shown.add_row(*map(cell, row))
    console.Console(width=None if sys.stdout.isatty() else 160).print(shown)
