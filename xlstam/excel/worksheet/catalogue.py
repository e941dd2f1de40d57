"""Every worksheet function, in the order of the manual."""

from xlstam.excel.worksheet import equations, fits
from xlstam.excel.worksheet.function import Function

__all__ = ["Function", "functions"]


def functions() -> list[Function]:
    return [one for module in (fits, equations) for one in vars(module).values() if isinstance(one, Function)]
