"""Keeps the meaning of a user's references to result sheets, when a new run puts cells elsewhere."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from xml.sax.saxutils import escape

from xlstam.errors import listed
from xlstam.workbook.book import Book, Formula, Sheet
from xlstam.workbook.cells import LAST_COLUMN, LAST_ROW, Cell, Range, column_letters, column_number, quoted
from xlstam.workbook.counterparts import Counterparts
from xlstam.workbook.graft import free_name, values_of
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.package import Element, Package, relation_id
from xlstam.workbook.patch import formula_at, set_formulas

_CORNER = r"(\$?)([A-Z]{0,3})(\$?)(\d*)"
_REFERENCE = re.compile(
    r"""(?P<text>"(?:[^"]|"")*")"""
    r"""|(?P<sheet>'(?:[^']|'')+'|[^\s!'"(),;+\-*/^&=<>{}%]+)!"""
    r"""(?P<area>\$?[A-Z]{1,3}\$?\d+(?::\$?[A-Z]{1,3}\$?\d+)?|\$?[A-Z]{1,3}:\$?[A-Z]{1,3}|\$?\d+:\$?\d+)?(?![\w.(])"""
)
_HOLD_FORMULAS = ("f", "formula", "formula1", "formula2", "definedName", "calculatedColumnFormula")


@dataclass
class Followed:
    kept: list[NewSheet] = field(default_factory=list)  # copies of old sheets, for cells that are gone
    formulas: dict[str, dict[Cell, Formula]] = field(default_factory=dict)  # those rewritten, by sheet
    elsewhere: list[str] = field(default_factory=list)  # those in names, charts and the like, for a message
    warnings: list[str] = field(default_factory=list)


def follow_references(package: Package, book: Book, sheets: Sequence[NewSheet], command: str) -> Followed:
    """Edit the package, before `sheets` are grafted in place of those that `command` wrote before."""
    mover = _Mover(book, sheets, command)
    followed = Followed()
    if not mover.replaced:
        return followed
    for sheet in (sheet for sheet in book.sheets if sheet.made_by != command):
        if changed := mover.in_cells(sheet):
            set_formulas(package, sheet, changed)
            followed.formulas[sheet.name] = changed
    for part in _parts_that_mention(package, book, mover, command):
        root = package.tree(part)
        if changes := mover.in_part(root):
            followed.elsewhere += changes
            if package.edit(part) is not root:  # only a part that changes is written anew
                mover.in_part(package.edit(part))
    followed.kept = list(mover.kept.values())
    followed.warnings = mover.warnings()
    return followed


class _Mover:
    def __init__(self, book: Book, sheets: Sequence[NewSheet], command: str) -> None:
        users = {sheet.name.casefold() for sheet in book.sheets if sheet.made_by != command}
        new = {free_name(sheet.name, users).casefold(): sheet for sheet in sheets}
        old = (sheet for sheet in book.sheets if sheet.made_by == command)
        self.replaced = {
            s.name.casefold(): (s, new[s.name.casefold()]) for s in old if s.name.casefold() in new
        }
        # A sheet of formulas has blocks, not tables with headings, so its cells cannot be followed.
        self._same_down_to = {
            key: _last_row_in_place(*pair) for key, pair in self.replaced.items() if pair[0].formulas
        }
        self.kept: dict[str, NewSheet] = {}
        self._taken = users | {sheet.name.casefold() for sheet in book.sheets}
        self._counterparts: dict[str, Counterparts] = {}
        self._moved: dict[str, None] = {}
        self._gone: dict[str, None] = {}
        self._in_text: dict[str, None] = {}
        self._unsure: dict[str, None] = {}

    def in_cells(self, sheet: Sheet) -> dict[Cell, Formula]:
        names = [name.replace("'", "''") for name in self.replaced]
        mentioning = {
            cell: formula
            for cell, formula in sheet.formulas.items()
            if "!" in formula.text and any(name in formula.text.casefold() for name in names)
        }
        rewritten, origins = {}, set()
        for cell, formula in mentioning.items():
            if formula.kind == "normal":
                own = formula_at(formula, cell) if cell != formula.origin else formula
            elif cell == formula.origin:
                own = formula
            else:
                continue
            text = self.moved(own.text)
            rewritten[cell] = Formula(text, cell, own.kind, own.extent, own.attributes)
            if text != own.text:
                origins.add(formula.origin)
        # The cells of a shared formula are written out together.
        return {cell: new for cell, new in rewritten.items() if mentioning[cell].origin in origins}

    def in_part(self, root: Element) -> list[str]:
        """All but the formulas of cells. Returns what was changed, as it read before."""
        changed = []
        for element in root.iter(*(f"{{*}}{tag}" for tag in _HOLD_FORMULAS)):
            text = element.text or ""
            if not element.getparent().tag.endswith("}c") and self.moved(text) != text:
                changed.append(f"{_holder(element)} ({text})")
                element.text = self.moved(text)
        for source in root.iter("{*}worksheetSource"):  # of a pivot table
            text = f"{quoted(source.get('sheet', ''))}!{source.get('ref', '')}"
            if self.moved(text) != text:
                sheet, _, area = self.moved(text).rpartition("!")
                source.attrib.update({"sheet": _unquoted(sheet), "ref": area})
                changed.append(f"a pivot table ({text})")
        for link in root.iter("{*}hyperlink"):
            text = link.get("location", "")
            if not relation_id(link) and self.moved(text) != text:
                link.set("location", self.moved(text))
                changed.append(f"a link ({text})")
        return changed

    def moved(self, formula: str) -> str:
        return _REFERENCE.sub(self._moved_reference, formula)

    def _moved_reference(self, match: re.Match[str]) -> str:
        if match["text"]:
            for key, (old, _) in self.replaced.items():
                if re.search(rf"{re.escape(key)}'?!", match["text"].casefold()) and self._any_moved(key):
                    self._in_text[old.name] = None
            return match[0]
        key = _unquoted(match["sheet"]).casefold()
        if key not in self.replaced or not match["area"]:
            return match[0]
        old, area = self.replaced[key][0], _area(match["area"])
        if key in self._same_down_to:
            if area.bottom > self._same_down_to[key]:
                self._unsure[match[0].replace("$", "")] = None
            return match[0]
        found = self._of(key).of(area)
        if found is None:
            self._gone[match[0].replace("$", "")] = None
            if key not in self.kept:
                self.kept[key] = values_of(old, free_name(f"{old.name[:21]} (earlier)", self._taken))
            return f"{quoted(self.kept[key].name)}!{match['area']}"
        if (text := _written_like(match["area"], found)) == _written_like(match["area"], area):
            return match[0]
        self._moved[old.name] = None
        return f"{match['sheet']}!{text}"

    def _any_moved(self, key: str) -> bool:
        return self._same_down_to[key] < LAST_ROW if key in self._same_down_to else self._of(key).any_moved

    def _of(self, key: str) -> Counterparts:
        if key not in self._counterparts:
            old, new = self.replaced[key]
            values = {cell: entry.value for cell, entry in new.cells.items()}
            self._counterparts[key] = Counterparts(old.values, values)
        return self._counterparts[key]

    def warnings(self) -> list[str]:
        found = []
        if self._moved:
            found.append(f"Cells have moved on {listed(self._moved)}, and your references have followed.")
        if self._gone:
            found.append(
                f"You refer to {listed(self._gone)}, which this run does not have. Those references now "
                f"lead to the earlier run's values, on {listed(one.name for one in self.kept.values())}."
            )
        if self._unsure:
            found.append(
                f"You refer to {listed(self._unsure)}, where rows have moved. References cannot follow the "
                "rows of a sheet of formulas: check them."
            )
        if self._in_text:
            found.append(
                f"Cells have moved on {listed(self._in_text)}, and a formula of yours builds an address "
                "there from text, as INDIRECT does. That cannot follow them: check it."
            )
        return found


def _last_row_in_place(old: Sheet, new: NewSheet) -> int:
    """The row above the first whose label in column A has changed. A sentence or a number is no label."""
    for (row, column), value in sorted(old.values.items()):
        if column == 1 and isinstance(value, str) and not value.endswith("."):
            entry = new.cells.get((row, column))
            if entry is None or entry.value != value:
                return row - 1
    return LAST_ROW


def _parts_that_mention(package: Package, book: Book, mover: _Mover, command: str) -> Iterator[str]:
    ours = {
        part
        for sheet in book.sheets
        if sheet.made_by == command
        for part in (sheet.part, *package.reachable(sheet.part))
    }
    # An apostrophe is written in several ways, so look only for what comes before one.
    names = [escape(old.name.partition("'")[0]).encode() for old, _ in mover.replaced.values()]
    for part in list(package.parts):
        if part.endswith(".xml") and part not in ours and "sharedStrings" not in part:
            content = package.read(part)
            if any(name in content for name in names):
                yield part


def _holder(formula: Element) -> str:
    if formula.tag.endswith("}definedName"):
        return f"the name {formula.get('name')}"
    if "chart" in formula.tag:
        return "a chart"
    return "a conditional format, drop-down, sparkline or Table"


def _unquoted(sheet: str) -> str:
    return sheet[1:-1].replace("''", "'") if sheet.startswith("'") else sheet


def _corners(text: str) -> list[tuple[str, ...]]:
    """Each corner as its column's mark, its letters, its row's mark and its digits."""
    corners = [re.fullmatch(_CORNER, corner) for corner in text.split(":")]
    return [corner.groups() for corner in corners if corner]


def _area(text: str) -> Range:
    first, last = _corners(text)[0], _corners(text)[-1]
    top, bottom = sorted((int(first[3] or 1), int(last[3] or LAST_ROW)))
    left, right = sorted((column_number(first[1] or "A"), column_number(last[1]) if last[1] else LAST_COLUMN))
    return Range(top, left, bottom, right)


def _written_like(text: str, area: Range) -> str:
    """With the same dollar signs, and as whole rows or columns if `text` is."""
    written = []
    ends = (area.top, area.left), (min(area.bottom, LAST_ROW), min(area.right, LAST_COLUMN))
    for (column_mark, letters, row_mark, digits), (row, column) in zip(_corners(text), ends, strict=False):
        written.append(
            f"{column_mark}{column_letters(column) if letters else ''}{row_mark}{row if digits else ''}"
        )
    return ":".join(written)
