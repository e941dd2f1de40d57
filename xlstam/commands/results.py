"""What every command's result offers the command line."""

import math
from typing import Any, Protocol

from xlstam.reports.report import Table


class Result(Protocol):
    @property
    def ok(self) -> bool:
        """False gives exit status 1."""

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def to_json(self) -> dict[str, Any]: ...

    def brief(self) -> list[str | Table]:
        """Lines and short tables for the terminal."""


def plain(value: Any) -> Any:
    """A value as JSON can hold it: built-in types only, and None for NaN or infinity."""
    if hasattr(value, "to_dict") and hasattr(value, "columns"):
        return plain(value.to_dict("records"))
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, bool | int | str) else str(value)
