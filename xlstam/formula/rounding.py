"""Rounding to a number of decimals, as Excel does it."""

from collections.abc import Callable

from xlstam.formula.traced import Number, floor, holds, sign


def rounding(whole: Callable[[Number], Number]) -> Callable[..., Number]:
    def to_digits(x: Number, digits: int = 0) -> Number:
        scale = 10.0 ** min(abs(digits), 300)
        if digits < 0:
            return sign(x) * whole(abs(x) / scale) * scale
        return x if holds(abs(x) * scale >= 1e15) else sign(x) * whole(abs(x) * scale) / scale

    return to_digits


rounded = rounding(lambda x: floor(x + 0.5))
