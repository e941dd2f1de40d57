"""The worksheet functions, as xlwings wants them. `worksheet/` does the work."""

import inspect
from collections.abc import Callable
from typing import Any

import xlwings as xw

from xlstam.excel.macros.wrappers import CATEGORY
from xlstam.excel.worksheet.catalogue import Function, functions


def _declared(function: Function) -> Callable[..., Any]:
    def udf(*arguments: object) -> list[list[object]]:
        return function(*arguments)

    # xlwings reads the signature, and would take type hints for converters.
    udf.__name__, udf.__doc__, udf.__annotations__ = function.name, function.help, {}
    udf.__signature__ = inspect.signature(function.work)  # type: ignore[attr-defined]
    declared = udf
    for argument in function.arguments:
        # Without err_to_str, an error cell would arrive as a blank.
        declared = xw.arg(argument.name, doc=argument.help, ndim=2, err_to_str=True)(declared)
    return xw.func(category=CATEGORY)(declared)


globals().update({function.name: _declared(function) for function in functions()})
