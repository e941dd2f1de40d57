"""Years and ages as people write them in headers."""

import re

from xlstam.workbook.book import Value, label
from xlstam.workbook.numbers import tidy

YEAR_WORDS = {"year", "years", "yr", "ár", "år", "année", "año", "ano", "jahr"}
AGE_WORDS = {"age", "ages", "aldur", "alder", "âge", "edad", "idade", "alter"}
_AGE = re.compile(
    r"(?:ages?|âge|a|x)?[ _.:-]?(?<!^[.-])(>=|≥)?(\d{1,3})(?:[.,]0+)? ?(\+|plus|\+gp|yrs?|years?)?",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(?:year|y|x)?[ _]?(\d{1,4}|[12][ ,.]\d{3})(?:[.,]0{1,2})? ?[*†]*", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(grand)?(total|sum|mean|average|avg|median|min|max|all|fbar|note|comment|source|remark)"
)


def age_label(value: Value | None) -> tuple[int, bool] | None:
    """The age in 3, 'Age 3', 'a3' or '14+', and whether it is marked as a plus group."""
    if isinstance(value, float):
        return (int(value), False) if value == int(value) and 0 <= value < 1000 else None
    if isinstance(value, str) and (match := _AGE.fullmatch(tidy(value))):
        return int(match[2]), bool(match[1]) or (match[3] or "").lower().startswith(("+", "plus"))
    return None


def year_label(value: Value | None, any_size: bool = False) -> int | None:
    """A calendar year; with `any_size`, under a header that says so, also years counted from 0 or 1."""
    if isinstance(value, str) and (match := _YEAR.fullmatch(tidy(value))):
        value = float(re.sub("[ ,.]", "", match[1]))
    if isinstance(value, float) and value == int(value) and (0 if any_size else 1700) <= value <= 2500:
        return int(value)
    return None


def says(value: Value | None, words: set[str]) -> bool:
    return isinstance(value, str) and label(value) in words


def is_summary(value: Value | None) -> bool:
    """Whether a label heads totals, means or notes, which are not data."""
    return isinstance(value, str) and bool(
        _SUMMARY.match(label(value)) or label(value).endswith(("total", "mean"))
    )
