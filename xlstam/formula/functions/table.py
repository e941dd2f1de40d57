"""The table of functions, and how arguments are prepared for them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from xlstam.formula import values
from xlstam.formula.values import FAULTS, NUM, Array, each, error_of, first

# One letter for each argument. Given an array for one of these, a function is applied to each item.
SINGLE: dict[str, Callable[[Any], Any]] = {
    "n": values.number,
    "i": values.integer,
    "t": values.text,
    "b": lambda x: bool(values.truth(x)),
    "v": values.checked,  # any value but an error
    "e": lambda x: x,  # any value
}
WHOLE: dict[str, Callable[[Any], Any]] = {
    "a": values.array,  # computed as in an array formula
    "r": lambda x: x,  # a reference, an array or a value
    "R": lambda x: x,  # likewise, computed as in an array formula
    "z": lambda x: x,  # not computed: the function gets the calculation, the compiler and the code
}
Compute = TypeVar("Compute", bound=Callable[..., Any])


@dataclass(frozen=True)
class Function:
    compute: Callable[..., Any]
    kinds: str  # of the arguments
    repeated: str  # of those that may follow, any number of times
    fewest: int
    placed: bool  # it is first given the calculation, which knows the cell

    @property
    def most(self) -> int:
        return 255 if self.repeated else len(self.kinds)

    def kinds_of(self, count: int) -> str:
        return (self.kinds + self.repeated * count)[:count]

    def bound(self, kinds: str) -> Callable[[list[Any]], Any]:
        if self.placed:
            kinds = "r" + kinds
        compute, prepare = self.compute, [(SINGLE | WHOLE)[kind] for kind in kinds]
        singles = [i for i, kind in enumerate(kinds) if kind in SINGLE]

        def call(arguments: list[Any]) -> Any:
            for i in singles:
                if type(arguments[i]) is Array:
                    return each(lambda *items: item(arguments, items), [arguments[i] for i in singles])
            try:
                result = compute(*[convert(x) for convert, x in zip(prepare, arguments, strict=True)])
            except FAULTS as fault:
                return error_of(fault)
            if type(result) is Array:
                return result.rows[0][0] if result.shape == (1, 1) else result
            if isinstance(result, float) or type(result) is int:
                return float(result) if result - result == 0 else NUM
            return result

        def item(arguments: list[Any], items: tuple[Any, ...]) -> Any:
            given = dict(zip(singles, items, strict=True))
            return first(call([given.get(i, x) for i, x in enumerate(arguments)]))

        return call


FUNCTIONS: dict[str, Function] = {}


def function(names: str, signature: str = "") -> Callable[[Compute], Compute]:
    """Enter a function under each of its names.

    In the signature, arguments after '?' may be left out and those after '*' repeat. '@' first makes
    the function `placed`.
    """

    def enter(compute: Compute) -> Compute:
        listed, _, repeated = signature.removeprefix("@").partition("*")
        needed, _, optional = listed.partition("?")
        entry = Function(compute, needed + optional, repeated, len(needed), signature.startswith("@"))
        FUNCTIONS.update(dict.fromkeys(names.split(), entry))
        return compute

    return enter


def define(names: str, signature: str, compute: Callable[..., Any]) -> None:
    function(names, signature)(compute)
