"""Sums, counts and extremes, with their conditional forms."""

import math
import re
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

from xlstam.formula.functions.table import FUNCTIONS, define, function
from xlstam.formula.operators import COMPARISONS
from xlstam.formula.syntax import Call, parts
from xlstam.formula.traced import Number, larger, smaller
from xlstam.formula.values import (
    DIV0,
    NUMBERS,
    VALUE,
    Array,
    Ref,
    array,
    checked,
    comparable,
    first,
    integer,
    items,
    number,
    numbers,
    numeral,
    pairs,
    rank,
    reference,
    require,
)
from xlstam.workbook.book import CellError

_CRITERION = re.compile(r"(<>|<=|>=|<|>|=)?(.*)", re.DOTALL)
_BY_NUMBER = (
    *("AVERAGE", "COUNT", "COUNTA", "MAX", "MIN", "PRODUCT", "STDEV", "STDEVP", "SUM", "VAR", "VARP"),
    *("MEDIAN", "MODE", "LARGE", "SMALL", "PERCENTILE", "QUARTILE", "PERCENTILE.EXC", "QUARTILE.EXC"),
)


def total(xs: Sequence[Number]) -> Number:
    return sum(xs, 0.0)


def mean(xs: Sequence[Number]) -> Number:
    return total(xs) / len(xs)


def highest(xs: Sequence[Number]) -> Number:
    return reduce(larger, xs) if xs else 0.0


def lowest(xs: Sequence[Number]) -> Number:
    return reduce(smaller, xs) if xs else 0.0


def of_numbers(names: str, compute: Callable[[list[Number]], Any], with_text: str = "") -> None:
    """Enter a function of all the numbers in its arguments, and its form that counts text, as AVERAGEA."""
    define(names, "r*r", lambda *arguments: compute(numbers(arguments)))
    define(with_text, "r*r", lambda *arguments: compute(numbers(arguments, everything=True)))


of_numbers("SUM", total)
of_numbers("AVERAGE", mean, "AVERAGEA")
of_numbers("MAX", highest, "MAXA")
of_numbers("MIN", lowest, "MINA")
of_numbers("PRODUCT", lambda xs: math.prod(xs) if xs else 0.0)
of_numbers("SUMSQ", lambda xs: total([x**2 for x in xs]))


def _over_pairs(term: Callable[[Number, Number], Number]) -> Callable[[Array, Array], Number]:
    def add_up(a: Array, b: Array) -> Number:
        xs, ys = pairs(a, b)
        require(xs, otherwise=DIV0)
        return total(list(map(term, xs, ys)))

    return add_up


define("SUMXMY2", "aa", _over_pairs(lambda x, y: (x - y) ** 2))
define("SUMX2MY2", "aa", _over_pairs(lambda x, y: x**2 - y**2))
define("SUMX2PY2", "aa", _over_pairs(lambda x, y: x**2 + y**2))


@function("SUMPRODUCT", "a*a")
def _sumproduct(*arrays: Array) -> Number:
    require(len({x.shape for x in arrays}) == 1, otherwise=VALUE)
    if arrays[0].shape == (1, 1):  # a lone blank or text is not passed over, as it is in a range
        require(
            not any(checked(x.flat[0]) is None or type(x.flat[0]) is str for x in arrays), otherwise=VALUE
        )
    terms = zip(*(x.flat for x in arrays), strict=True)
    return total([math.prod(xs) for xs in terms if all([type(checked(x)) in NUMBERS for x in xs])])  # noqa: C419


@function("COUNT", "r*r")
def _count(*arguments: Any) -> int:
    direct = [x for x in arguments if type(x) not in (Ref, Array)]
    listed = [x for argument in arguments if type(argument) in (Ref, Array) for x in items(argument)]
    convertible = (numeral(x) is not None if type(x) is str else type(x) is not CellError for x in direct)
    return sum(type(x) in NUMBERS for x in listed) + sum(convertible)


@function("COUNTA", "r*r")
def _count_filled(*arguments: Any) -> int:
    return sum(x is not None for argument in arguments for x in items(argument))


@function("COUNTBLANK", "r")
def _count_blank(cells: Any) -> int:
    area = reference(cells).area
    return area.height * area.width - sum(type(x) is not str or x != "" for x in cells.filled())


@lru_cache(maxsize=1024)
def wildcards(wanted: str) -> re.Pattern[str]:
    """Each '*' but the last takes the shortest match and keeps it, so no pattern is slow."""
    pieces = [""]
    for token in re.findall(r"~[*?~]|.", wanted, re.DOTALL):
        if token == "*":
            pieces.append("")
        else:
            pieces[-1] += "." if token == "?" else re.escape(token[-1])
    middle = "".join(f"(?>.*?{piece})" for piece in pieces[1:-1])
    return re.compile(
        pieces[0] + middle + (f".*{pieces[-1]}" if pieces[1:] else ""), re.IGNORECASE | re.DOTALL
    )


def criterion(wanted: Any) -> Callable[[Any], Any]:
    sign = "="
    if type(wanted) is str:
        match = _CRITERION.fullmatch(wanted)
        assert match
        sign, words = match[1] or "=", match[2]
        if not words and sign in ("=", "<>"):
            return lambda x: (x is None or (not match[1] and type(x) is str and not x)) == (sign == "=")
        known = {"TRUE": True, "FALSE": False}.get(words.upper(), numeral(words))
        is_error = re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", words.upper())
        wanted = CellError(words.upper()) if is_error else words if known is None else known
    wanted = 0.0 if wanted is None else wanted

    def equal(x: Any) -> Any:
        if type(x) is str and type(wanted) in NUMBERS and sign == "=":
            x = numeral(x)
        if x is None or rank(x) != rank(wanted):
            return False
        if type(x) is str:
            return wildcards(wanted).fullmatch(x) is not None
        return x == wanted if type(x) is CellError else COMPARISONS["="](*comparable(x, wanted))

    if sign in ("=", "<>"):
        return equal if sign == "=" else lambda x: not equal(x)
    return lambda x: rank(x) == rank(wanted) < 3 and COMPARISONS[sign](*comparable(x, wanted))


def _passing(conditions: Sequence[Any], shape: tuple[int, int]) -> list[int]:
    """The positions that meet every pair of a range and a criterion."""
    require(len(conditions) % 2 == 0, otherwise=VALUE)
    kept = list(range(shape[0] * shape[1]))
    for cells, wanted in zip(map(array, conditions[::2]), conditions[1::2], strict=True):
        require(cells.shape == shape, otherwise=VALUE)
        test, flat = criterion(wanted), cells.flat
        kept = [i for i in kept if test(flat[i])]
    return kept


@function("COUNTIFS COUNTIF", "re*re")
def _count_if(*conditions: Any) -> int:
    cells = array(conditions[0])
    count = len(_passing(conditions, cells.shape))
    if type(conditions[0]) is Ref and all(criterion(wanted)(None) for wanted in conditions[1::2]):
        count += conditions[0].area.height * conditions[0].area.width - len(cells.flat)  # blanks not read
    return count


def _conditional(compute: Callable[[list[Number]], Number]) -> Callable[..., Number]:
    def where(cells: Any, *conditions: Any) -> Number:
        values = array(cells)
        chosen = (checked(values.flat[i]) for i in _passing(conditions, values.shape))
        return compute([x for x in chosen if type(x) in NUMBERS])

    return where


def _one_condition(compute: Callable[[list[Number]], Number]) -> Callable[..., Number]:
    def where(tested: Any, wanted: Any, cells: Any = None) -> Number:
        if type(cells) is Ref and type(tested) is Ref:  # only its first cell counts
            area, like = cells.area, tested.area
            area = area._replace(bottom=area.top + like.height - 1, right=area.left + like.width - 1)
            cells = Ref(cells.reader, area)
        return _conditional(compute)(tested if cells is None else cells, tested, wanted)

    return where


define("SUMIF", "re?r", _one_condition(total))
define("AVERAGEIF", "re?r", _one_condition(mean))
define("SUMIFS", "rre*re", _conditional(total))
define("AVERAGEIFS", "rre*re", _conditional(mean))
define("MAXIFS", "rre*re", _conditional(highest))
define("MINIFS", "rre*re", _conditional(lowest))


def _visible(at: Any, cells: Any, skip_hidden: bool, skip_subtotals: bool = True) -> list[Any]:
    if type(cells) is not Ref:
        return items(cells)
    contents, found = at.contents, []
    cells.filled()
    for area in cells.areas:
        hidden, filtered = contents.hidden_rows(area.sheet)
        for key in contents.keys_in(area):
            nodes = parts(contents.tree(key)) if skip_subtotals and key in contents.formulas else ()
            nested = any(isinstance(node, Call) and node.name in ("SUBTOTAL", "AGGREGATE") for node in nodes)
            if not nested and not (key[1] in hidden and (skip_hidden or filtered)):
                found.append(at.cell(key))
    return found


@function("SUBTOTAL", "@ir*r")
def _subtotal(at: Any, which: int, *ranges: Any) -> Any:
    require(1 <= which % 100 <= 11, 0 < which < 200, otherwise=VALUE)
    found = [x for cells in ranges for x in _visible(at, cells, which > 100)]
    return FUNCTIONS[_BY_NUMBER[which % 100 - 1]].compute(Array([found or [None]]))


@function("AGGREGATE", "@ivR*R")
def _aggregate(at: Any, which: int, options: Any, *ranges: Any) -> Any:
    options = integer(options)
    require(1 <= which <= 19, 0 <= options <= 7, which < 14 or len(ranges) == 2, otherwise=VALUE)
    ranges, extra = (ranges, []) if which < 14 else (ranges[:1], [number(first(ranges[1]))])
    found = [x for cells in ranges for x in _visible(at, cells, bool(options & 1), options < 4)]
    kept = [x for x in found if not (options & 2 and type(x) is CellError)]
    return FUNCTIONS[_BY_NUMBER[which - 1]].compute(Array([kept or [None]]), *extra)
