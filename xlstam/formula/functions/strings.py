"""Text."""

import calendar
import re
from typing import Any

from xlstam.formula.displayed import general
from xlstam.formula.functions.aggregates import wildcards
from xlstam.formula.functions.dates import day_of, seconds_of
from xlstam.formula.functions.table import define, function
from xlstam.formula.operators import LONGEST_TEXT, short_enough
from xlstam.formula.rounding import rounded
from xlstam.formula.values import (
    LOGICALS,
    VALUE,
    Fault,
    Frozen,
    array,
    checked,
    first,
    items,
    number,
    numeral,
    require,
    text,
)

_NUMBER_FORMAT = re.compile(
    r'("[^"]*"|[$ (]*)([#,]*0*[0,]*)(?:\.(0*)(#*))?(?:[Ee]\+(0+))?(%?)("[^"]*"|[ )]*)'
)
_DATE_FORMAT = re.compile(r"(?:yyyy|yy|m{1,4}|dd?(?!d)|hh?|ss?|[-/ :.,])+")


def _count(n: int, least: int = 0) -> int:
    require(n >= least, otherwise=VALUE)
    return n


@function("FIND", "tt?i")
def _find(wanted: str, within: str, start: int = 1) -> int:
    return _count(within.find(wanted, _count(start, 1) - 1)) + 1


@function("SEARCH", "tt?i")
def _search(wanted: str, within: str, start: int = 1) -> int:
    if match := wildcards(wanted).search(within, _count(start, 1) - 1):
        return match.start() + 1
    raise Fault(VALUE)


@function("SUBSTITUTE", "ttt?i")
def _substitute(words: str, old: str, new: str, which: int | None = None) -> str:
    pieces = words.split(old) if old else [words]
    if which is None:
        require(len(words) + (len(pieces) - 1) * (len(new) - len(old)) <= LONGEST_TEXT, otherwise=VALUE)
        return new.join(pieces)
    return (
        words
        if _count(which, 1) >= len(pieces)
        else old.join(pieces[:which]) + new + old.join(pieces[which:])
    )


@function("REPT", "ti")
def _repeat(words: str, times: int) -> str:
    require(len(words) * _count(times) <= LONGEST_TEXT, otherwise=VALUE)
    return words * times


@function("TEXTJOIN", "tbR*R")
def _join(separator: str, skip_empty: bool, *arguments: Any) -> str:
    words = [text(x) for argument in arguments for x in array(argument).flat]
    return short_enough(separator.join(word for word in words if word or not skip_empty))


@function("VALUE", "v")
def _value(x: Any) -> Any:
    require(type(x) not in LOGICALS, otherwise=VALUE)
    return number(x)


@function("FIXED", "n?ib")
def _fixed(x: Any, digits: int = 2, plain: bool = False) -> str:
    require(digits <= 127, otherwise=VALUE)
    return f"{float(rounded(x, digits)) + 0.0:{'' if plain else ','}.{max(digits, 0)}f}"


@function("TEXT", "@vt")
def _formatted(at: Any, x: Any, code: str) -> str:
    """Plain number and date formats. Others depend on the PC's language, or are rare in a model."""
    if code == "@" or type(x) in LOGICALS or (type(x) is str and numeral(x) is None):
        return text(x)
    value = float(number(x))
    if code.lower() == "general":
        return general(value)
    if _DATE_FORMAT.fullmatch(code.lower()):
        return _date_text(at, value, code.lower())
    if not (match := _NUMBER_FORMAT.fullmatch(code)) or not match[2] or match[2].endswith(","):
        raise Frozen(f'TEXT with the format "{code}"')
    before, whole, fixed, optional, exponent, percent, after = (part or "" for part in match.groups())
    size, decimals = abs(value) * (100 if percent else 1), len(fixed + optional)
    if exponent:
        digits, _, power = f"{size:.{decimals}E}".partition("E")
        body = f"{digits}E{int(power):+0{len(exponent) + 1}d}"
    else:
        size = rounded(size, decimals)
        head, _, tail = f"{size:{',' if ',' in whole else ''}.{decimals}f}".partition(".")
        body = head.lstrip("0").rjust(whole.count("0"), "0")
        body += "" if match[3] is None else "." + tail.rstrip("0").ljust(len(fixed), "0")
    sign = "-" if value < 0 < size else ""
    return sign + before.strip('"') + body + percent + after.strip('"')


def _date_text(at: Any, serial: float, code: str) -> str:
    (year, month, day), seconds = day_of(at, int(serial)), seconds_of(serial)
    code = re.sub(r"(?<=h:)mm?|mm?(?=:s)", lambda match: "n" * len(match[0]), code)
    fields = {
        "y": year,
        "m": month,
        "d": day,
        "h": seconds // 3600,
        "n": seconds // 60 % 60,
        "s": seconds % 60,
    }

    def field(match: re.Match[str]) -> str:
        if match[0] in ("mmm", "mmmm"):
            return calendar.month_name[month][: 3 if match[0] == "mmm" else None]
        return f"{year % 100 if match[0] == 'yy' else fields[match[1]]:0{len(match[0])}d}"

    return re.sub(r"([ymdhns])\1*", field, code)


@function("CHAR", "i")
def _character(code: int) -> str:
    require(1 <= code <= 255, otherwise=VALUE)
    return bytes([code]).decode("cp1252", "ignore") or chr(code)


@function("UNICHAR", "i")
def _unicode_character(code: int) -> str:
    require(1 <= code < 0x110000, not 0xD800 <= code < 0xE000, otherwise=VALUE)
    return chr(code)


@function("UNICODE", "t")
def _code(words: str) -> int:
    require(words, otherwise=VALUE)
    return ord(words[0])


define("CODE", "t", lambda words: chr(_code(words)).encode("cp1252", "replace")[0])
define("CONCATENATE", "t*t", lambda *words: short_enough("".join(words)))
define(
    "CONCAT", "R*R", lambda *arguments: short_enough("".join(text(x) for a in arguments for x in items(a)))
)
define("LEN", "t", len)
define("LEFT", "t?i", lambda words, n=1: words[: _count(n)])
define("RIGHT", "t?i", lambda words, n=1: words[max(len(words) - _count(n), 0) :])
define("MID", "tii", lambda words, start, n: words[_count(start, 1) - 1 :][: _count(n)])
define(
    "REPLACE", "tiit", lambda s, start, n, new: s[: _count(start, 1) - 1] + new + s[start - 1 + _count(n) :]
)
define("UPPER", "t", str.upper)
define("LOWER", "t", str.lower)
define("PROPER", "t", str.title)
define("TRIM", "t", lambda words: " ".join(filter(None, words.split(" "))))
define("CLEAN", "t", lambda words: re.sub(r"[\x00-\x1f]", "", words))
define("EXACT", "tt", lambda a, b: a == b)
define("T", "r", lambda x: value if type(value := checked(first(x))) is str else "")
define(
    "NUMBERVALUE",
    "t?tt",
    lambda s, point=".", group=",": number(s.replace(group, "").replace(point, ".") or None),
)
