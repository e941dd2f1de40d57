"""What a worksheet function is: its work, its descriptions, and how its result or error reaches the cell."""

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from xlstam.errors import InputError, XlstamError
from xlstam.excel.worksheet.arguments import grid

PREFIX = "#xlstam: "
LONGEST_TEXT = 255  # in an array that VBA returns to a cell


@dataclass(frozen=True)
class Argument:
    name: str
    help: str
    optional: bool
    repeats: bool


@dataclass(frozen=True)
class Function:
    name: str
    help: str
    arguments: tuple[Argument, ...]
    work: Callable[..., object]  # takes a Grid for each argument

    def __call__(self, *arguments: object) -> list[list[object]]:
        """Rows of numbers and text. It never raises: an error is a message in the cell."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return _rows(self.work(*map(grid, arguments)))
        except XlstamError as error:
            return [[f"{PREFIX}{error}"]]
        except Exception as error:
            return [[f"{PREFIX}a fault in xlstam ({type(error).__name__}: {error}). Please report it."]]


def function(**helps: str) -> Callable[[Callable[..., object]], Function]:
    """Declare XLSTAM_NAME. Its docstring and `helps`, by argument, are what the function wizard shows."""

    def declare(work: Callable[..., object]) -> Function:
        arguments = tuple(
            Argument(name, helps[name], one.default is not one.empty, one.kind is one.VAR_POSITIONAL)
            for name, one in inspect.signature(work).parameters.items()
        )
        summary = " ".join((work.__doc__ or "").split())
        return Function(f"XLSTAM_{work.__name__.upper()}", summary, arguments, work)

    return declare


def _rows(result: Any) -> list[list[object]]:
    if isinstance(result, pd.DataFrame):
        flat = result.reset_index() if any(result.index.names) else result
        rows = [list(flat.columns), *flat.itertuples(index=False)]
    elif np.isfinite(result).all():
        rows = np.atleast_2d(result).tolist()
    else:
        raise InputError("the result is too large to compute. Check the inputs and their units.")
    return [[_cell(value) for value in row] for row in rows]


def _cell(value: object) -> object:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else ""
    text = "" if value is None or value is pd.NA else str(value)
    return text if len(text) <= LONGEST_TEXT else text[: LONGEST_TEXT - 3] + "..."
