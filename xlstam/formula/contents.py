"""What a workbook holds, indexed for calculation: cells, formulas, names, tables and links."""

import re
from bisect import bisect_left
from functools import cached_property
from typing import NamedTuple

from xlstam import limits
from xlstam.errors import InputError
from xlstam.formula.syntax import Node, TablePart, TooDeep, Unreadable, parse, pattern
from xlstam.formula.values import REF, VALUE, Area, Fault, Frozen, Key, Unread, require
from xlstam.workbook.book import NOT_CALCULATED, Book, CellError, Formula, Sheet, Value
from xlstam.workbook.cells import Range, address, parse_address
from xlstam.workbook.package import Package, relation_id

_SELECTED = re.compile(r"\[((?:'.|[^\]'])*)\]|([^\[\],:]+)")


class _Table(NamedTuple):
    area: Area
    columns: list[str]
    header_rows: int
    total_rows: int


class Contents:
    """Sheets are known by position. Those of linked workbooks follow the book's own, as '[1]Name'."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self.sheets = list(book.sheets)
        self.names = {
            (name.sheet and name.sheet.lower(), name.name.lower()): name.text for name in book.names
        }
        self._package: Package | None = None
        if b"externalLink" in book.content:  # a zip lists its parts in plain text
            self._read_links()
        self.positions = {sheet.name.lower(): i for i, sheet in enumerate(self.sheets)}
        self.stored: dict[Key, Value] = {
            (i, *cell): value for i, sheet in enumerate(self.sheets) for cell, value in sheet.values.items()
        }
        self.formulas: dict[Key, Formula] = {
            (i, *cell): formula
            for i, sheet in enumerate(self.sheets)
            for cell, formula in sheet.formulas.items()
        }
        self.anchors: dict[Key, Key] = {}  # from each cell of an array formula or a data table to its first
        for key, formula in self.formulas.items():
            if formula.extent:
                area = Area(key[0], *formula.extent)
                if area.height * area.width + len(self.anchors) > limits.CELLS:
                    advice = f"array formulas fill more than {limits.CELLS:,} cells. Make this one smaller."
                    raise InputError(advice, self.where(key))
                self.anchors.update(dict.fromkeys(area.cells(), key))
        self.computed = list(dict.fromkeys([*self.formulas, *self.anchors]))
        for key in self.computed:
            self.stored.setdefault(key, NOT_CALCULATED)
        self._patterns: dict[Formula, str] = {}
        self._trees: dict[str, Node | str] = {}
        self._hidden: dict[int, tuple[set[int], bool]] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_package": None, "_trees": {}}

    @cached_property
    def index(self) -> list[Key]:
        return sorted(self.stored)

    @cached_property
    def used(self) -> tuple[int, int]:
        """The last row and column in use on any sheet."""
        return max((key[1] for key in self.stored), default=1), max(
            (key[2] for key in self.stored), default=1
        )

    def keys_in(self, area: Area) -> list[Key]:
        """The filled cells, row by row, in a time that does not grow with the blank ones."""
        if (size := area.height * area.width) > 200:
            start = bisect_left(self.index, area[:3])
            end = bisect_left(self.index, (area.sheet, area.bottom, area.right + 1))
            if end - start < 2 * size:
                return [key for key in self.index[start:end] if area.left <= key[2] <= area.right]
        return [key for key in area.cells() if key in self.stored]

    def admit(self, keys: list[Key]) -> None:
        """Make ranges include these blank cells, which are about to be given values."""
        if blank := [key for key in keys if key not in self.stored]:
            self.stored.update(dict.fromkeys(blank))  # type: ignore[arg-type]
            vars(self).pop("index", None)
            vars(self).pop("used", None)

    def is_computed(self, key: Key) -> bool:
        return key in self.formulas or key in self.anchors

    def label(self, key: Key) -> str:
        return f"{self.sheets[key[0]].name}!{address(*key[1:])}"

    def where(self, key: Key) -> str:
        return self.sheets[key[0]].where(key[1:])

    def pattern(self, key: Key) -> str:
        formula = self.formulas[key]
        if (found := self._patterns.get(formula)) is None:
            found = self._patterns[formula] = pattern(formula.text, formula.origin)
        return found

    def tree(self, key: Key) -> Node:
        shape = self.pattern(key)
        if shape not in self._trees:
            try:
                self._trees[shape] = parse(self.formulas[key].text, self.formulas[key].origin)
            except TooDeep as error:
                raise InputError(str(error), self.where(key)) from None
            except Unreadable as error:
                self._trees[shape] = f"a formula that xlstam cannot read ({error})"
        if isinstance(tree := self._trees[shape], str):
            raise Unread(tree)
        return tree

    def sheets_named(self, name: str) -> range:
        """One sheet, or those of 'First:Last'."""
        ends = [self.positions.get(end, -1) for end in name.lower().removeprefix("[0]").split(":")]
        if min(ends) < 0:
            raise Frozen(f"a link to {name}, whose values are not stored") if "[" in name else Fault(REF)
        return range(min(ends), max(ends) + 1)

    def definition(self, name: str, sheet: int, qualifier: str | None = None) -> str | None:
        """A name's text. A sheet's own name hides the workbook's."""
        scope = (qualifier or self.sheets[sheet].name).lower()
        if scope.startswith("[") and not scope.startswith("[0]") and (scope, name.lower()) not in self.names:
            raise Frozen(f"a link to {qualifier}!{name}, whose value is not stored")
        return self.names.get((scope, name.lower()), self.names.get((None, name.lower())))

    def table_area(self, part: TablePart, at: Key) -> Area:
        """The cells of a structured reference such as Catch[[#This Row],[Age]]."""
        inside = (table for table in self.tables.values() if table.area.holds(at))
        table = self.tables.get(part.table.lower()) if part.table else next(inside, None)
        if table is None:
            raise Frozen(f"the table {part.table}, which was not found")
        words = [part.selector]
        if part.selector.lstrip().startswith("["):
            words = [inner or bare.strip() for inner, bare in _SELECTED.findall(part.selector)]
        sheet, top, left, bottom, right = table.area
        start, end = top + table.header_rows, bottom - table.total_rows
        spans = {
            "#all": (top, bottom),
            "#data": (start, end),
            "#headers": (top, start - 1),
            "#totals": (end + 1, bottom),
            "#this row": (at[1], at[1]),
        }
        rows = [spans[word.lower()] for word in words if word.lower() in spans] or [(start, end)]
        names = [re.sub("'(.)", r"\1", word).lower() for word in words if word and word.lower() not in spans]
        require(all(name in table.columns for name in names), rows[0][0] <= rows[-1][1], otherwise=REF)
        require(top <= rows[0][0] <= bottom, otherwise=VALUE)
        columns = [left + table.columns.index(name) for name in names] or [left, right]
        return Area(sheet, rows[0][0], min(columns), rows[-1][1], max(columns))

    @property
    def package(self) -> Package:
        self._package = self._package or Package(self.book.content, self.book.path.name)
        return self._package

    @cached_property
    def tables(self) -> dict[str, _Table]:
        found = {}
        for i, sheet in enumerate(self.book.sheets if b"tables/" in self.book.content else ()):
            for relation in self.package.relations(sheet.part):
                if relation.kind == "table":
                    root = self.package.tree(relation.part)
                    found[root.get("displayName", "").lower()] = _Table(
                        Area(i, *Range.parse(root.get("ref"))),
                        [column.get("name").lower() for column in root.iterfind(".//{*}tableColumn")],
                        int(root.get("headerRowCount", 1)),
                        int(root.get("totalsRowCount", 0)),
                    )
        return found

    def hidden_rows(self, sheet: int) -> tuple[set[int], bool]:
        """The hidden rows of a sheet, and whether it has a filter that may have hidden them."""
        if sheet not in self._hidden:
            part = self.sheets[sheet].part
            xml = self.package.read(part) if part and self.book.content else b""
            rows = re.findall(rb'<(?:\w+:)?row r="(\d+)"[^>]* hidden="(?:1|true)"', xml)
            self._hidden[sheet] = set(map(int, rows)), b"filterColumn" in xml or b'filterMode="1"' in xml
        return self._hidden[sheet]

    def _read_links(self) -> None:
        """Other workbooks are never opened: Excel keeps a copy of the cells that formulas use."""
        if self.book.kind not in ("xlsx", "xlsm"):
            return
        package = self.package
        parts = {relation.id: relation.part for relation in package.relations(package.workbook)}
        links = package.tree(package.workbook).iterfind("{*}externalReferences/{*}externalReference")
        for n, link in enumerate(links, 1):
            if (part := parts.get(relation_id(link), "")) not in package:
                continue
            root = package.tree(part)
            titles = [entry.get("val") for entry in root.iterfind(".//{*}sheetName")]
            for data in root.iterfind(".//{*}sheetData"):
                cells = [cell for cell in data.iterfind(".//{*}cell") if cell.findtext("{*}v")]
                if cells and int(data.get("sheetId")) < len(titles):
                    values = {
                        parse_address(c.get("r")): _linked(c.get("t"), c.findtext("{*}v")) for c in cells
                    }
                    self.sheets.append(Sheet(f"[{n}]{titles[int(data.get('sheetId'))]}", values=values))
            for name in root.iterfind(".//{*}definedName[@refersTo]"):
                target = re.sub("^=?('?)", rf"\1[{n}]", name.get("refersTo"))
                self.names[f"[{n}]", name.get("name").lower()] = target


def _linked(kind: str | None, text: str) -> Value:
    if kind in (None, "n"):
        return float(text)
    return text == "1" if kind == "b" else CellError(text) if kind == "e" else text
