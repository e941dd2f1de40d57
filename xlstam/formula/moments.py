"""Dates and times that are written as text."""

import re
from contextvars import ContextVar
from datetime import date

EPOCH_1900, EPOCH_1904 = date(1899, 12, 30), date(1904, 1, 1)
EPOCH = ContextVar("EPOCH", default=EPOCH_1900)  # day 0 of the workbook being computed

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_LONGEST = 60  # characters
_TIME = re.compile(
    r"(?:^|\s+)(?P<hour>\d{1,4})(?=:|\s+[ap]m?$)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d+)?))?)?"
    r"(?:\s*(?P<half>[ap])m?)?$"
)
_DAYS = [
    re.compile(form)
    for form in (
        r"(?P<year>\d{4})[-/](?P<month>\d\d?|[a-z]{3,9})[-/](?P<day>\d\d?)",
        r"(?P<day>\d\d?)[-/ ]?(?P<month>[a-z]{3,9})[-/ ,]*(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9}) (?P<day>\d\d?), +(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})[-/ ]?(?P<year>\d{4})",
    )
]
_LOCAL = re.compile(r"\d\d?([-/.])\d\d?\1(?:\d{4}|\d\d)|\d\d?[-/]\d\d?|\d\d?[- ][a-z]{3}|[a-z]{3}[- ]\d\d?")


def moment(words: str) -> float | None:
    """The serial number of a date, a time or both, if every PC that reads the text reads it alike."""
    words, fraction = words.strip().lower(), 0.0
    if len(words) > _LONGEST or words.isalpha():
        return None
    if time := _TIME.search(words):
        hour, minute, second = (float(time[part] or 0) for part in ("hour", "minute", "second"))
        if time["half"]:
            if hour > 12:
                return None
            hour = hour % 12 + (12 if time["half"] == "p" else 0)
        words, fraction = words[: time.start()], hour / 24 + minute / 1440 + second / 86400
        if not words:
            return fraction
    match = next((found for form in _DAYS if (found := form.fullmatch(words))), None)
    day = _day(**match.groupdict()) if match else None
    if day is None or day < max(EPOCH.get(), date(1900, 1, 1)):
        return None
    before_leap_day = day < date(1900, 3, 1)  # Excel counts a 29 February 1900
    return (day - EPOCH.get()).days - before_leap_day + fraction


def depends_on_the_pc(words: str) -> bool:
    """3/7/2011 is March in America and July in Europe, and 7-Mar is in whichever year it is now."""
    words = _TIME.sub("", words.strip().lower()[:_LONGEST])
    month = re.search("[a-z]{3}", words)
    return bool(_LOCAL.fullmatch(words)) and (not month or any(m.startswith(month[0]) for m in _MONTHS))


def _day(year: str, month: str, day: str = "1") -> date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < 30 else 1900
    named = (n for n, name in enumerate(_MONTHS, 1) if name.startswith(month))
    try:
        return date(century + int(year), int(month) if month.isdigit() else next(named, 0), int(day))
    except ValueError:
        return None
