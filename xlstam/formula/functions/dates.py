"""Dates and times, as days since the workbook's epoch."""

import calendar
import math
from datetime import date
from typing import Any

from xlstam.formula.functions.table import define, function
from xlstam.formula.moments import moment
from xlstam.formula.values import not_a_number, numbers, require

Day = tuple[int, int, int]  # year, month, day


def _epoch(at: Any) -> int:
    return (date(1904, 1, 1) if at.contents.book.date1904 else date(1899, 12, 30)).toordinal()


def day_of(at: Any, serial: int) -> Day:
    """Excel counts a 29 February 1900, which never was."""
    require(serial >= 0)
    if not at.contents.book.date1904 and serial <= 60:
        return (1900, 1, serial) if serial <= 31 else (1900, 2, serial - 31)
    day = date.fromordinal(_epoch(at) + serial)
    return day.year, day.month, day.day


@function("DATE", "@iii")
def _serial(at: Any, year: int, month: int, day: int) -> int:
    require(0 <= year < 10000)
    if year < 1900:
        year += 1900
    year, month = divmod(year * 12 + month - 1, 12)
    start = date(year, month + 1, 1).toordinal() - _epoch(at)
    serial = start - (start < 61 and not at.contents.book.date1904) + day - 1
    day_of(at, serial)
    return serial


@function("EOMONTH", "@ii")
def _month_end(at: Any, serial: int, months: int) -> int:
    year, month, _ = day_of(at, serial)
    return _serial(at, year, month + months + 1, 0)


@function("EDATE", "@ii")
def _months_later(at: Any, serial: int, months: int) -> int:
    year, month, day = day_of(at, serial)
    return min(_serial(at, year, month + months, day), _month_end(at, serial, months))


@function("WEEKDAY", "@i?i")
def _weekday(at: Any, serial: int, kind: int = 1) -> int:
    require(serial >= 0, kind in (1, 2, 3) or 11 <= kind <= 17)
    week_starts = {1: 6, 2: 0, 3: 0}.get(kind, kind - 11)  # Monday is 0
    return (_epoch(at) + serial - 1 - week_starts) % 7 + (kind != 3)


@function("ISOWEEKNUM", "@i")
def _iso_week(at: Any, serial: int) -> int:
    return date(*day_of(at, serial)).isocalendar().week


@function("WEEKNUM", "@i?i")
def _week(at: Any, serial: int, kind: int = 1) -> int:
    if kind == 21:
        return _iso_week(at, serial)
    new_year = _serial(at, day_of(at, serial)[0], 1, 1)
    return (serial - new_year + _weekday(at, new_year, kind) - 1) // 7 + 1


def _ends_february(day: Day) -> bool:
    return day[1:] == (2, 28 + calendar.isleap(day[0]))


def _thirties(a: Day, b: Day, start: int, end: int) -> int:
    return (b[0] - a[0]) * 360 + (b[1] - a[1]) * 30 + end - start


@function("DAYS360", "@ii?b")
def _days360(at: Any, first: int, last: int, european: bool = False) -> int:
    a, b = day_of(at, first), day_of(at, last)
    start = 30 if not european and _ends_february(a) else min(a[2], 30)
    return _thirties(a, b, start, min(b[2], 30) if european or start == 30 else b[2])


@function("YEARFRAC", "@ii?i")
def _year_fraction(at: Any, first: int, last: int, basis: int = 0) -> float:
    require(0 <= basis <= 4)
    first, last = sorted((first, last))
    a, b = day_of(at, first), day_of(at, last)
    if basis == 0:
        end = 30 if (_ends_february(a) and _ends_february(b)) or (b[2] == 31 and a[2] >= 30) else b[2]
        return _thirties(a, b, 30 if _ends_february(a) else min(a[2], 30), end) / 360
    if basis != 1:
        return _days360(at, first, last, True) / 360 if basis == 4 else (last - first) / (360, 365)[basis - 2]
    years = range(a[0], b[0] + 1)
    if len(years) == 2 and b[1:] <= a[1:]:
        return (last - first) / (365 + any(calendar.isleap(y) and a <= (y, 2, 29) <= b for y in years))
    return (last - first) / (365 + sum(map(calendar.isleap, years)) / len(years))


@function("DATEDIF", "@iit")
def _difference(at: Any, first: int, last: int, unit: str) -> int:
    a, b = day_of(at, first), day_of(at, last)
    months = (b[0] - a[0]) * 12 + b[1] - a[1] - (b[2] < a[2])
    units = {
        "D": last - first,
        "M": months,
        "Y": months // 12,
        "YM": months % 12,
        "MD": last - _serial(at, a[0], a[1] + months, a[2]),
        "YD": last - _serial(at, a[0] + months // 12, a[1], a[2]),
    }
    require(first <= last, unit.upper() in units)
    return units[unit.upper()]


@function("NETWORKDAYS", "@ii?r")
def _working_days(at: Any, first: int, last: int, holidays: Any = None) -> int:
    day_of(at, max(first, last))
    free = {int(day) for day in numbers([holidays])}
    days = range(min(first, last), max(first, last) + 1)
    return sum(day not in free and _weekday(at, day, 2) < 6 for day in days) * (1 if first <= last else -1)


def seconds_of(serial: float) -> int:
    require(serial >= 0)
    return math.floor(float(serial) % 1 * 86400 + 0.5) % 86400


def _moment(words: str) -> float:
    if (value := moment(words)) is None:
        raise not_a_number(words)
    return value


@function("TIME", "iii")
def _time(hours: int, minutes: int, seconds: int) -> float:
    require((elapsed := hours * 3600 + minutes * 60 + seconds) >= 0)
    return elapsed % 86400 / 86400


define("YEAR", "@i", lambda at, serial: day_of(at, serial)[0])
define("MONTH", "@i", lambda at, serial: day_of(at, serial)[1])
define("DAY", "@i", lambda at, serial: day_of(at, serial)[2])
define("DAYS", "ii", lambda last, first: last - first)
define("HOUR", "n", lambda serial: seconds_of(serial) // 3600)
define("MINUTE", "n", lambda serial: seconds_of(serial) // 60 % 60)
define("SECOND", "n", lambda serial: seconds_of(serial) % 60)
define("DATEVALUE", "t", lambda words: int(_moment(words)))
define("TIMEVALUE", "t", lambda words: _moment(words) % 1)
