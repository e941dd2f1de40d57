"""Numbers as their formats show them: for "Set precision as displayed", and for the General format."""

import math
import re
from functools import lru_cache

from xlstam.formula.operators import COMPARISONS
from xlstam.formula.rounding import rounded
from xlstam.formula.traced import Number, concrete

_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[(?![<>=]|[hms]+\])[^\]]*\]', re.IGNORECASE)
_CONDITION = re.compile(r"\[(<>|<=|>=|<|>|=)\s*(-?[\d.]+(?:[eE][+-]?\d+)?)\]")
_DIGITS = re.compile(r"([0#?,]*)(?:\.([0#?]*)(,*))?(E[+-])?", re.IGNORECASE)
_WIDTH = 11  # characters, in the General format


def as_displayed(x: Number, code: str) -> Number:
    """Rounded to the digits that this format shows. General, dates and fractions leave it as it is."""
    shown = _digits(_section(x, code))
    if shown is None:
        return x
    decimals, leading = shown
    if leading and concrete(x):
        power = math.floor(math.log10(abs(float(x))))
        decimals -= power // leading * leading
    return rounded(x, decimals)


def _section(x: Number, code: str) -> str:
    """A format may have one part for positive numbers and one for negative, or conditions of its own."""
    sections = _LITERAL.sub("", code).split(";")[:3]
    if len({_digits(section) for section in sections}) == 1:
        return sections[0]
    usual = [(">=", 0.0), ("<", 0.0)]
    for section, (sign, limit) in zip(sections[:-1], usual, strict=False):
        if condition := _CONDITION.search(section):
            sign, limit = condition[1], float(condition[2])
        if COMPARISONS[sign](x, limit):
            return section
    return sections[-1]


@lru_cache(maxsize=256)
def _digits(section: str) -> tuple[int, int] | None:
    """The decimals shown; and in scientific notation, the places before the point."""
    section = _CONDITION.sub("", section)
    if re.search("general|[dmyhs/@]", section, re.IGNORECASE) or not re.search("[0#?]", section):
        return None
    match = _DIGITS.match(re.sub(r"(?i)(E[+-])|[^0#?,.]", r"\1", section))
    assert match
    whole, decimals, commas, exponent = (part or "" for part in match.groups())
    if exponent:
        return len(decimals), max(len(whole), 1)
    thousands = len(commas) + len(whole) - len(whole.rstrip(","))
    return len(decimals) + 2 * section.count("%") - 3 * thousands, 0


def general(x: float) -> str:
    """As the General format shows a number: in at most 11 characters and a sign."""
    size, sign = abs(x), "-" if x < 0 else ""
    places = len(f"{math.floor(size)}")
    decimals = max(_WIDTH - 1 - places, 0)
    plain = f"{rounded(size, decimals):.{decimals}f}"
    plain = plain.rstrip("0").rstrip(".") if decimals else plain
    if len(plain) <= _WIDTH and (size >= 1e-4 or math.isclose(float(plain), size, rel_tol=1e-14)):
        return sign + plain
    digits, _, power = f"{size:.5E}".partition("E")
    return f"{sign}{digits.rstrip('0').rstrip('.')}E{power}"
