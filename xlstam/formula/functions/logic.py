"""Choices, logical values, and tests of what a value is."""

from collections.abc import Callable
from typing import Any

from xlstam.formula.functions.table import define, function
from xlstam.formula.operators import ON_VALUES
from xlstam.formula.traced import Traced, Truth, either
from xlstam.formula.values import (
    CALC,
    DIV0,
    FAULTS,
    LOGICALS,
    NA,
    NAME,
    NULL,
    NUM,
    NUMBERS,
    REF,
    SPILL,
    VALUE,
    Array,
    Fault,
    Frozen,
    Ref,
    checked,
    each,
    error_of,
    first,
    integer,
    items,
    number,
    reference,
    require,
    truth,
)
from xlstam.workbook.book import CellError

_SHALLOW = 4  # LAMBDAs within LAMBDAs. Deeper, the branch not taken may be one that calls itself for ever
_ERROR_TYPES = {NULL: 1, DIV0: 2, VALUE: 3, REF: 4, NAME: 5, NUM: 6, NA: 7, SPILL: 9, CALC: 14}


def _across(pick: Callable[..., Any], at: Any, compiler: Any, head: Array, codes: tuple[Any, ...]) -> Array:
    """A choice that is made for each item of an array, so every alternative is computed."""

    def item(*values: Any) -> Any:
        try:
            return pick(*values)
        except FAULTS as fault:
            return error_of(fault)

    return each(item, [head, *(compiler.read(at, code(at)) for code in codes)])


def _pick(condition: Any, yes: Any, no: Any = False) -> Any:
    condition = truth(condition)
    if type(condition) is Truth and type(yes) in NUMBERS and type(no) in NUMBERS:
        return either(condition, yes, no)
    chosen = yes if condition else no
    return 0.0 if chosen is None else chosen


@function("IF", "ez?z")
def _if(at: Any, compiler: Any, test: Any, *branches: Any) -> Any:
    if type(condition := test(at)) is Array:
        return _across(_pick, at, compiler, condition, branches)
    if type(condition := truth(condition)) is Truth and len(branches) == 2 and at.depth < _SHALLOW:
        try:
            both = [_single(code(at)) for code in branches]
            if all(type(x) in NUMBERS for x in both):
                return either(condition, *both)
        except Frozen:
            pass  # which matters only if it is in the branch taken
    if condition or len(branches) == 2:
        chosen = branches[0 if condition else 1](at)
        return 0.0 if chosen is None else chosen
    return False


def _single(x: Any) -> Any:
    return first(x) if type(x) is Ref and x.areas[0].height * x.areas[0].width == 1 else x


def _watched(x: Any) -> Any:
    """A traced number is not an error here, but may be one at another point."""
    if isinstance(x, Traced):
        x.tape.guard(x.tape.finite(x.node), True)
    return x


def _on_error(caught: Callable[[Any], bool]) -> Callable[..., Any]:
    def replace(at: Any, compiler: Any, code: Any, instead: Any) -> Any:
        if type(x := code(at)) is Array:
            return _across(lambda x, y: y if caught(_watched(x)) else x, at, compiler, x, (instead,))
        return instead(at) if caught(_watched(x)) else 0.0 if x is None else x

    return replace


def _chosen(index: Any, *options: Any) -> Any:
    require(1 <= (index := integer(index)) <= len(options), otherwise=VALUE)
    return options[index - 1]


@function("CHOOSE", "ez*z")
def _choose(at: Any, compiler: Any, code: Any, *options: Any) -> Any:
    if type(index := code(at)) is Array:
        return _across(_chosen, at, compiler, index, options)
    return _chosen(index, *options)(at)


@function("IFS", "ee*ee")
def _ifs(*arguments: Any) -> Any:
    return next((x for test, x in zip(arguments[::2], arguments[1::2], strict=False) if truth(test)), NA)


@function("SWITCH", "vee*e")
def _switch(value: Any, *cases: Any) -> Any:
    found = (
        x for case, x in zip(cases[::2], cases[1::2], strict=False) if checked(ON_VALUES["="](value, case))
    )
    return next(found, cases[-1] if len(cases) % 2 else NA)


def _is_logical(x: Any, direct: bool) -> bool:
    if type(x) is str:
        return direct and x.upper() in ("TRUE", "FALSE")
    return direct or x is not None


def _true_count(arguments: tuple[Any, ...]) -> tuple[Any, int]:
    """How many are true, and out of how many. Blanks in ranges are left out, and so is most text."""
    found = [
        number(truth(x))
        for argument in arguments
        for x in items(argument)
        if _is_logical(x, direct=type(argument) not in (Ref, Array))
    ]
    require(found, otherwise=VALUE)
    return sum(found), len(found)


@function("AND", "r*r")
def _and(*arguments: Any) -> Any:
    count, total = _true_count(arguments)
    return count == total


@function("ERROR.TYPE", "e")
def _error_type(x: Any) -> int:
    if type(_watched(x)) is not CellError or x not in _ERROR_TYPES:
        raise Fault(NA)
    return _ERROR_TYPES[x]


@function("TYPE", "r")
def _type(x: Any) -> int:
    x = _watched(_single(x))
    return {str: 2, bool: 4, Truth: 4, CellError: 16, Array: 64, Ref: 64}.get(type(x), 1)


@function("N", "r")
def _as_number(x: Any) -> Any:
    if type(x) is Array:
        return each(lambda item: item if type(item) is CellError else _as_number(item), [x])
    return 0.0 if type(x := first(x)) is str else number(x)


def _is_error(x: Any) -> bool:
    return type(_watched(x)) is CellError


def _is_na(x: Any) -> bool:
    return type(x) is CellError and x == NA


define("IFERROR", "ez", _on_error(lambda x: type(x) is CellError))
define("IFNA", "ez", _on_error(_is_na))
define("OR", "r*r", lambda *arguments: _true_count(arguments)[0] > 0)
define("XOR", "r*r", lambda *arguments: int(_true_count(arguments)[0]) % 2 == 1)
define("NOT", "v", lambda x: number(truth(x)) == 0)
define("TRUE", "", lambda: True)
define("FALSE", "", lambda: False)
define("NA", "", lambda: NA)
define("ISBLANK", "e", lambda x: x is None)
define("ISNUMBER", "e", lambda x: type(_watched(x)) in NUMBERS)
define("ISTEXT", "e", lambda x: type(x) is str)
define("ISNONTEXT", "e", lambda x: type(x) is not str)
define("ISLOGICAL", "e", lambda x: type(x) in LOGICALS)
define("ISERROR", "e", _is_error)
define("ISERR", "e", lambda x: _is_error(x) and not _is_na(x))
define("ISNA", "e", _is_na)
define("ISEVEN", "i", lambda n: n % 2 == 0)
define("ISODD", "i", lambda n: n % 2 == 1)
define("ISREF", "r", lambda x: type(x) is Ref)
define("ISFORMULA", "@r", lambda at, x: at.contents.is_computed(reference(x).area[:3]))
