"""The names that LET and LAMBDA give, and the functions that LAMBDA makes."""

import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

from xlstam.formula.values import VALUE, Frozen, Lambda, require

DEEPEST = 1024  # calls within calls; Excel allows no more
OMITTED = object()
_FRAMES = 40 * DEEPEST
_PREFIX = re.compile(r"^_xl(?:pm|op)\.")


class Variable:
    """Holds a name's value while the formula that may use it runs."""

    def __init__(self, spelling: str) -> None:
        self.name = local_name(spelling)
        self.optional = spelling.lower().startswith("_xlop.")
        self.value: Any = None

    def read(self, at: Any) -> Any:
        return None if self.value is OMITTED else self.value


def local_name(spelling: str) -> str:
    """A file writes x as _xlpm.x, and an optional [x] as _xlop.x."""
    return _PREFIX.sub("", spelling.lower())


def given(variables: Sequence[Variable], values: Sequence[Any], body: Callable[[Any], Any], at: Any) -> Any:
    """Run `body` with these values. The old ones come back, as a function may have called itself."""
    before = [variable.value for variable in variables]
    for variable, value in zip(variables, values, strict=True):
        variable.value = value
    try:
        return body(at)
    finally:
        for variable, value in zip(variables, before, strict=True):
            variable.value = value


def closure(
    at: Any, outer: Sequence[Variable], parameters: Sequence[Variable], body: Callable[[Any], Any]
) -> Lambda:
    """A function that remembers the values which the names around it have now."""
    variables, remembered = [*outer, *parameters], [variable.value for variable in outer]

    def call(arguments: Sequence[Any]) -> Any:
        left_out = parameters[len(arguments) :]
        require(len(arguments) <= len(parameters), all(p.optional for p in left_out), otherwise=VALUE)
        if at.depth >= DEEPEST:
            raise Frozen(f"a LAMBDA that calls itself more than {DEEPEST:,} times")
        limit = sys.getrecursionlimit()
        if at.depth == 0:
            sys.setrecursionlimit(limit + _FRAMES)
        at.depth += 1
        try:
            return given(variables, [*remembered, *arguments, *[OMITTED] * len(left_out)], body, at)
        finally:
            at.depth -= 1
            if at.depth == 0:
                sys.setrecursionlimit(limit)

    return Lambda(call)
