"""The command line. Each command imports its work only when it runs, so that --help is quick."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from xlstam.cli import check, convert, demo, excel, fit, inspect, new, solve
from xlstam.version import VERSION

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    demo.demo,
    new.new,
    inspect.inspect,
    fit.fit,
    check.check,
    solve.solve,
    convert.convert,
    excel.excel,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"xlstam {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Fish stock assessment that reads and writes Excel workbooks. Try `xlstam demo`."""


def main() -> None:
    # The matrices are small, so BLAS threads only cost time, to start and to run.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(
        100_000, 50, 50
    )  # cells are many small tuples, which the collector would keep rescanning
    if sys.platform == "win32":
        sys.argv[1:] = [str(Path(a).expanduser()) if a.startswith(("~/", "~\\")) else a for a in sys.argv[1:]]
    # Otherwise cod[1].xlsx would be taken for a pattern, and cod1.xlsx be fitted.
    try:
        app(prog_name="xlstam", windows_expand_args=False)
    finally:
        gc.freeze()  # the interpreter's last collections would only delay the exit
