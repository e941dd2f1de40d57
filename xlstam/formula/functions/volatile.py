"""Functions that differ at each calculation. Their cells are held, unless the calculation has a generator."""

import math
from typing import Any

from xlstam.formula.functions.table import function
from xlstam.formula.values import VALUE, Array, Volatile, first, integer, number, require, truth


def _generator(at: Any, name: str) -> Any:
    if at.random is None:
        raise Volatile(name)
    return at.random


def _between(generator: Any, low: Any, high: Any) -> float:
    low, high = math.ceil(float(number(low))), math.floor(float(number(high)))
    require(low <= high)
    return float(generator.integers(low, high + 1))


@function("RAND", "@")
def _random(at: Any) -> float:
    return float(_generator(at, "RAND").random())


@function("RANDBETWEEN", "@ee")
def _random_between(at: Any, low: Any, high: Any) -> float:
    return _between(_generator(at, "RANDBETWEEN"), low, high)


@function("RANDARRAY", "@?rrrrr")
def _random_array(at: Any, *arguments: Any) -> Array:
    generator, options = _generator(at, "RANDARRAY"), [1.0, 1.0, 0.0, 1.0, False]
    for position, argument in enumerate(arguments):
        if argument is not None:
            options[position] = first(argument)
    height, width, low, high, whole = options
    require(number(low) <= number(high), otherwise=VALUE)

    def draw(row: int, column: int) -> Any:
        if truth(whole):
            return _between(generator, low, high)
        return number(low) + (number(high) - number(low)) * float(generator.random())

    return Array.of(integer(height), integer(width), draw)


@function("NOW")
def _now() -> None:
    raise Volatile("NOW")


@function("TODAY")
def _today() -> None:
    raise Volatile("TODAY")
