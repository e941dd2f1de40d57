"""Parses a formula as a file stores it. Relative references become offsets, so copies share one tree."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from xlstam.workbook.book import CellError, Value
from xlstam.workbook.cells import LAST_COLUMN, LAST_ROW, Cell, Range, column_number

APPLY = "()"  # the name of a Call whose first argument gives the function, as in LAMBDA(x,x+1)(2)
NESTING = 64  # levels of brackets; Excel allows as many levels of functions


class Unreadable(ValueError):
    """Not a formula."""


class TooDeep(Unreadable):
    def __str__(self) -> str:
        return f"the formula has more than {NESTING} levels of brackets. Split it over several cells."


class Edge(NamedTuple):
    """A row or a column: its number if fixed, otherwise its distance from the formula's cell."""

    number: int
    fixed: bool

    def seen_from(self, position: int, last: int) -> int:
        return self.number if self.fixed else (position + self.number - 1) % last + 1


@dataclass(frozen=True, slots=True)
class Constant:
    value: Value | None  # None is an argument left empty


@dataclass(frozen=True, slots=True)
class Matrix:
    rows: tuple[tuple[Value, ...], ...]


@dataclass(frozen=True, slots=True)
class Reference:
    sheet: str | None  # also 'First:Last', or '[1]Sheet' in another workbook
    top: Edge
    left: Edge
    bottom: Edge
    right: Edge

    @property
    def fixed(self) -> bool:
        return self.top.fixed and self.left.fixed and self.bottom.fixed and self.right.fixed

    def seen_from(self, row: int, column: int) -> Range:
        a, b = self.top.seen_from(row, LAST_ROW), self.bottom.seen_from(row, LAST_ROW)
        c, d = self.left.seen_from(column, LAST_COLUMN), self.right.seen_from(column, LAST_COLUMN)
        return Range(min(a, b), min(c, d), max(a, b), max(c, d))


@dataclass(frozen=True, slots=True)
class Name:
    sheet: str | None
    name: str


@dataclass(frozen=True, slots=True)
class TablePart:
    table: str
    selector: str  # what is inside the outer square brackets


@dataclass(frozen=True, slots=True)
class Call:
    name: str
    arguments: tuple["Node", ...]


@dataclass(frozen=True, slots=True)
class Chain:
    """Operators of one precedence, applied from the left. A long sum is thus wide, not deep."""

    operators: tuple[str, ...]
    operands: tuple["Node", ...]


@dataclass(frozen=True, slots=True)
class Bracketed:
    inner: "Node"


Node = Constant | Matrix | Reference | Name | TablePart | Call | Chain | Bracketed

_LETTER = r"""[^\s!'"(),;:+\-*/^&=<>{}%\#\[\]$@]"""
_COLUMN = r"\$?(?:[A-W][A-Z]{2}|X[A-E][A-Z]|XF[A-D]|[A-Z]{1,2})"
_ROW = r"\$?(?:10[0-4][0-9]{4}|[1-9][0-9]{0,5})"
_END = rf"(?!{_LETTER}|[(!\[])"
_TEXT = r'"(?:[^"]|"")*+"'
_QUOTED = r"'(?:[^']|'')++'"
_SQUARE = r"\[(?:'.|[^\[\]']|\[(?:'.|[^\[\]'])*+\])*+\]"
_AREA = rf"(?:{_COLUMN}{_ROW}(?::{_COLUMN}{_ROW})?|{_COLUMN}:{_COLUMN}|{_ROW}:{_ROW}){_END}"
_SHEET = rf"{_QUOTED}|\#REF|(?!{_COLUMN}{_ROW}:)(?:\[[^\[\]]++\])?{_LETTER}*+(?::{_LETTER}++)?"
_TOKEN = re.compile(
    rf"""(?P<space>\s*+)(?:
        (?P<text>{_TEXT})
      | (?:(?P<sheet>{_SHEET})!)?(?:
            (?P<area>{_AREA})
          | (?P<error>\#(?:NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|N/A|SPILL!|CALC!))
          | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:E[+-]?[0-9]+)?)
          | (?P<call>{_LETTER}++)\(
          | (?P<table>{_LETTER}*+{_SQUARE})
          | (?P<name>{_LETTER}++))
      | (?P<sign><>|<=|>=|[-+*/^&=<>%(),;:{{}}]))""",
    re.VERBOSE | re.IGNORECASE,
)
_MOVING = re.compile(rf"{_TEXT}|{_QUOTED}|{_SQUARE}|(?<!{_LETTER})({_AREA})", re.IGNORECASE)
_CORNER = re.compile(r"(?:(\$?)([A-Za-z]+))?(?:(\$?)([0-9]+))?")
_PREFIX = re.compile(r"^(?:_XLFN\.|_XLWS\.)+")
_LEVELS = {"=": 1, "<>": 1, "<": 1, ">": 1, "<=": 1, ">=": 1, "&": 2, "+": 3, "-": 3, "*": 4, "/": 4, "^": 5}
_REFERENCES = ("area", "name", "call", "table", "(")


def parse(text: str, origin: Cell = (1, 1)) -> Node:
    """The tree of a formula written for the cell `origin`. A defined name is written for A1."""
    parser = _Parser(text, origin)
    try:
        tree = parser.union()
    except RecursionError:
        raise TooDeep from None
    parser.expect("end")
    return tree


def pattern(text: str, origin: Cell) -> str:
    """Text that is the same for a formula and its copies. Far quicker than parsing."""

    def moved(match: re.Match[str]) -> str:
        return f"\0{_edges(match[1], origin)}\0" if match[1] else match[0]

    return _MOVING.sub(moved, text)


def parts(tree: Node) -> list[Node]:
    """Every node of a tree."""
    found = [tree]
    for node in found:
        if isinstance(node, Call | Chain):
            found += node.arguments if isinstance(node, Call) else node.operands
        elif isinstance(node, Bracketed):
            found.append(node.inner)
    return found


def _edges(area: str, origin: Cell) -> list[tuple[int, bool]]:
    edges = []
    for corner, row_limit, column_limit in zip(
        area.split(":"), (1, LAST_ROW), (1, LAST_COLUMN), strict=False
    ):
        match = _CORNER.fullmatch(corner)
        assert match
        fix_column, letters, fix_row, digits = match.groups()
        row = min(int(digits), LAST_ROW) if digits else row_limit
        column = column_number(letters) if letters else column_limit
        edges.append((row - origin[0], False) if fix_row == "" else (row, True))
        edges.append((column - origin[1], False) if fix_column == "" else (column, True))
    return edges


class _Token(NamedTuple):
    kind: str  # a sign is its own kind
    text: str
    sheet: str | None = None
    spaced: bool = False


def _tokens(text: str) -> list[_Token]:
    tokens, position, depth, text = [], 0, 0, text.rstrip()
    while position < len(text):
        match = _TOKEN.match(text, position)
        if not match or not match.lastgroup:
            raise Unreadable(f"found {text[position : position + 20]!r}")
        kind, sheet, position = match.lastgroup, match["sheet"] or None, match.end()
        if sheet and sheet.startswith("'"):
            sheet = sheet[1:-1].replace("''", "'")
        token = _Token(match[kind] if kind == "sign" else kind, match[kind], sheet, bool(match["space"]))
        depth += (token.kind in ("call", "(")) - (token.kind == ")")
        if depth > NESTING:
            raise TooDeep
        tokens.append(_Token("error", "#REF!") if sheet == "#REF" else token)
    return [_Token("end", "the end"), *reversed(tokens)]


class _Parser:
    def __init__(self, text: str, origin: Cell) -> None:
        self.tokens = _tokens(text)  # the next one is last
        self.origin = origin

    def take(self, *kinds: str) -> _Token | None:
        return self.tokens.pop() if self.tokens[-1].kind in kinds else None

    def expect(self, *kinds: str) -> _Token:
        if (token := self.take(*kinds)) is None:
            raise Unreadable(f"did not expect {self.tokens[-1].text}")
        return token

    def union(self) -> Node:
        operands = [self.expression()]
        while self.take(","):
            operands.append(self.expression())
        return _chain([","] * (len(operands) - 1), operands)

    def expression(self, above: int = 0) -> Node:
        left = self.signed()
        while (level := _LEVELS.get(self.tokens[-1].kind, 0)) > above:
            operators, operands = [], [left]
            while _LEVELS.get(self.tokens[-1].kind) == level:
                operators.append(self.tokens.pop().kind)
                operands.append(self.expression(level))
            left = _chain(operators, operands)
        return left

    def signed(self) -> Node:
        """Excel applies a sign before a power: -2^2 is 4."""
        minuses = 0
        while sign := self.take("-", "+"):
            minuses += sign.kind == "-"
        operands = [self.span()]
        while self.tokens[-1].spaced and self.tokens[-1].kind in _REFERENCES:
            operands.append(self.span())
        operands, operators = [_chain([" "] * (len(operands) - 1), operands)], []
        if minuses:
            operators.append("*")
            operands.append(Constant((-1.0) ** minuses))
        while self.take("%"):
            operators.append("/")
            operands.append(Constant(100.0))
        return _chain(operators, operands)

    def span(self) -> Node:
        operands = [self.applied()]
        while self.take(":"):
            operands.append(self.applied())
        return _chain([":"] * (len(operands) - 1), operands)

    def applied(self) -> Node:
        node = self.primary()
        while isinstance(node, Call | Bracketed) and not self.tokens[-1].spaced and self.take("("):
            node = Call(APPLY, (node, *self.arguments()))
        return node

    def primary(self) -> Node:
        token = self.expect("number", "text", "error", "{", *_REFERENCES)
        if token.kind == "area":
            edges = [Edge(*edge) for edge in _edges(token.text, self.origin)]
            return Reference(token.sheet, edges[0], edges[1], edges[-2], edges[-1])
        if token.kind == "(":
            inner = self.union()
            self.expect(")")
            return Bracketed(inner)
        if token.kind == "call":
            name = _PREFIX.sub("", token.text.upper())
            return Call(f"{token.sheet}!{name}" if token.sheet else name, self.arguments())
        if token.kind == "{":
            return self.matrix()
        if token.kind == "table":
            table, _, selector = token.text.partition("[")
            return TablePart(table, selector[:-1])
        if token.kind == "name" and token.text.upper() not in ("TRUE", "FALSE"):
            return Name(token.sheet, token.text)
        return Constant(_literal(token))

    def arguments(self) -> tuple[Node, ...]:
        if self.take(")"):
            return ()
        found: list[Node] = []
        while not found or self.expect(",", ")").kind == ",":
            found.append(Constant(None) if self.tokens[-1].kind in (",", ")") else self.expression())
        return tuple(found)

    def matrix(self) -> Matrix:
        rows: list[list[Value]] = [[]]
        while True:
            if sign := self.take("-", "+"):
                rows[-1].append(float(sign.kind + self.expect("number").text))
            else:
                rows[-1].append(_literal(self.expect("number", "text", "error", "name")))
            if (separator := self.expect(",", ";", "}").kind) == "}":
                break
            if separator == ";":
                rows.append([])
        if len({len(row) for row in rows}) > 1:
            raise Unreadable("the rows of an array differ in length")
        return Matrix(tuple(map(tuple, rows)))


def _chain(operators: list[str], operands: list[Node]) -> Node:
    return Chain(tuple(operators), tuple(operands)) if operators else operands[0]


def _literal(token: _Token) -> Value:
    if token.kind == "number":
        return float(token.text)
    if token.kind == "text":
        return token.text[1:-1].replace('""', '"')
    if token.kind == "error":
        return CellError(token.text.upper())
    if token.text.upper() not in ("TRUE", "FALSE"):
        raise Unreadable(f"did not expect {token.text}")
    return token.text.upper() == "TRUE"
