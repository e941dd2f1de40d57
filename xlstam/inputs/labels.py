"""Years and ages as people write them in headers."""

import re
from collections.abc import Sequence
from functools import lru_cache

from xlstam.inputs.words import WORDS
from xlstam.workbook.book import Value, label
from xlstam.workbook.numbers import tidy

YEAR_WORDS = {label(word) for word in WORDS["year"].split(",")}
AGE_WORDS = {label(word) for word in WORDS["age"].split(",")}
_AGE_WORD = "|".join(re.escape(word.strip()) for word in WORDS["age"].split(","))
_AGE = re.compile(
    rf"(?:{_AGE_WORD}|a|x)?[ _.:-]?(?<!^[.-])(>=|≥)?(\d{{1,3}})(?:[.,]0+)? ?"
    r"(?:yrs?|years?|ans?|años?|ára|år|wr|[- ]?(?:group|gp|ring)|[歳才岁세]魚?)? ?"
    r"(\+|_?plus|p|\+ ?gp|and older|以上)?[歳才]?",
    re.IGNORECASE,
)
_YEAR = re.compile(
    r"(?:year|y|x)?[ _]?(\d{1,4}|[12][ ,.]\d{3})(?:[.,]0{1,2})?(?:年度?|년)? ?[*†]*", re.IGNORECASE
)
_AGE_SPAN = re.compile(
    rf"(?:{_AGE_WORD})? ?(\d{{1,2}}) ?(?:[-–~〜]|to) ?(\d{{1,2}})\+?[歳才]?", re.IGNORECASE
)
_FISHING_YEAR = re.compile(r"([12]\d{3}) ?[/–-] ?(\d\d|\d{4})")
_EARLIEST_SHORT_YEAR = 40  # no table's youngest age is this old, and none counts its years from here
_SUMMARY = re.compile(
    r"(grand)?(total|sum|mean|average|avg|median|min|max|all|fbar|note|comment|source|remark"
    r"|samtals|alls|somme|suma|合計|平均|計|всего|итого)"
)


@lru_cache(maxsize=8192, typed=True)
def age_label(value: Value | None) -> tuple[int, bool] | None:
    """The age in 3, 'Age 3', 'a3' or '14+', and whether it is marked as a plus group."""
    if isinstance(value, float):
        return (int(value), False) if value == int(value) and 0 <= value < 1000 else None
    if isinstance(value, str) and (match := re.fullmatch(r"X(\d{1,3})\.", value)):
        return int(match[1]), True  # what R makes of the heading 10+
    if isinstance(value, str) and (match := _AGE.fullmatch(tidy(value))):
        return int(match[2]), bool(match[1] or match[3])
    return None


def age_span(value: Value | None) -> tuple[int, int] | None:
    """The ages in '0-6' or 'Ages 2 to 5'."""
    match = _AGE_SPAN.fullmatch(tidy(value)) if isinstance(value, str) else None
    return (int(match[1]), int(match[2])) if match and int(match[1]) < int(match[2]) else None


@lru_cache(maxsize=8192, typed=True)
def year_label(value: Value | None, any_size: bool = False) -> int | None:
    """A calendar year; with `any_size`, under a header that says so, also years counted from 0 or 1."""
    if isinstance(value, str) and (match := _YEAR.fullmatch(tidy(value))):
        value = float(re.sub("[ ,.]", "", match[1]))
    if isinstance(value, float) and value == int(value) and (0 if any_size else 1700) <= value <= 2500:
        return int(value)
    return None


def fishing_year(value: Value | None) -> int | None:
    """The first year of '1990/91' or '1990-1991'."""
    match = _FISHING_YEAR.fullmatch(value.strip()) if isinstance(value, str) else None
    return int(match[1]) if match and str(int(match[1]) + 1).endswith(match[2]) else None


def are_short_years(labels: Sequence[int]) -> bool:
    """Whether these are years without their century, such as 62, 63 or 98, 99, 0, 1."""
    return bool(labels) and max(labels) < 100 and labels[0] >= _EARLIEST_SHORT_YEAR


def with_century(labels: Sequence[int]) -> list[int]:
    if not are_short_years(labels):
        return list(labels)
    return [year + (1900 if year >= _EARLIEST_SHORT_YEAR else 2000) for year in labels]


def says(value: Value | None, words: set[str]) -> bool:
    return isinstance(value, str) and label(value) in words


def is_summary(value: Value | None) -> bool:
    """Whether a label heads totals, means or notes, which are not data."""
    return isinstance(value, str) and bool(
        _SUMMARY.match(label(value)) or label(value).endswith(("total", "tot", "mean"))
    )
