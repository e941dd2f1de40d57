"""Where a table's numbers come from, and the names that the workbook gives to its cells."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal

from xlstam.formula import syntax
from xlstam.inputs.finding.blocks import Block
from xlstam.workbook.book import Book, Sheet
from xlstam.workbook.cells import Cell, Range
from xlstam.workbook.package import Package

Origin = Literal["typed", "computed", "Solver", "partly Solver"]
Area = tuple[str, Range]  # the sheet's name in lower case, and its cells


def overlap(one: Range, other: Range) -> bool:
    rows = one.top <= other.bottom and other.top <= one.bottom
    return rows and one.left <= other.right and other.left <= one.right


class Origins:
    def __init__(self, book: Book) -> None:
        self.book = book
        self._sheets = {sheet.name.lower(): sheet for sheet in book.sheets}
        self._definitions = {
            (name.sheet and name.sheet.lower(), name.name.lower()): name for name in book.names
        }
        self._trees: dict[str, list[syntax.Node]] = {}
        self._free_of_solver: set[Area] = set()
        self._from_solver: set[Area] = set()

    @cached_property
    def named(self) -> list[tuple[str, Area]]:
        """The user's defined names and Excel Tables that are one range."""
        found = []
        for name in self.book.names:
            if not (name.hidden or name.name.startswith(("_xl", "solver_", "xlstam_"))):
                areas = list(self._areas(name.text, (1, 1), name.sheet or "", (1, 1), follow_names=False))
                if len(areas) == 1 and "(" not in name.text.rpartition("!")[2]:
                    found.append((name.name, areas[0]))
        if self.book.kind in ("xlsx", "xlsm") and b"tables/" in self.book.content:
            package = Package(self.book.content, self.book.path.name)
            for sheet in (sheet for sheet in self.book.sheets if sheet.part):
                tables = (
                    package.tree(one.part) for one in package.relations(sheet.part) if one.kind == "table"
                )
                found += [
                    (t.get("displayName", ""), (sheet.name.lower(), Range.parse(t.get("ref"))))
                    for t in tables
                ]
        return found

    def names_of(self, block: Block) -> list[str]:
        """Those that cover its values, and little else."""
        area = block.area
        size = (area.bottom - area.top + 3) * (area.right - area.left + 3)
        return [
            name
            for name, (sheet, cells) in self.named
            if sheet == block.sheet.name.lower()
            and cells.holds(area.top, area.left)
            and cells.holds(area.bottom, area.right)
            and (block.heading or (cells.bottom - cells.top + 1) * (cells.right - cells.left + 1) <= 2 * size)
        ]

    def origin(self, block: Block) -> Origin:
        sheet, name = block.sheet, block.sheet.name.lower()
        filled = [cell for cell in block.places.values() if cell in sheet.values]
        changing = [cells for on, cells in self._changing if on == name and overlap(cells, block.area)]
        computed = [cell for cell in filled if self._is_computed(sheet, cell)]
        estimated = sum(any(cells.holds(*cell) for cells in changing) for cell in filled)
        mostly = 2 * (len(computed) + estimated) > len(filled)
        if estimated or self._reaches_solver(name, computed):
            return "Solver" if mostly else "partly Solver"
        return "computed" if mostly else "typed"

    def _is_computed(self, sheet: Sheet, cell: Cell) -> bool:
        return cell in sheet.formulas or any(cells.holds(*cell) for cells in self._arrays[sheet.name.lower()])

    @cached_property
    def _arrays(self) -> dict[str, dict[Range, Cell]]:
        """The ranges that array formulas fill, each with the cell of its formula."""
        return {
            name: {
                one.extent: cell
                for cell, one in sheet.formulas.items()
                if one.extent and one.extent[2:] != cell
            }
            for name, sheet in self._sheets.items()
        }

    @cached_property
    def _changing(self) -> list[Area]:
        saved = (name for name in self.book.names if name.name.lower().startswith("solver_adj"))
        return [area for name in saved for area in self._areas(name.text, (1, 1), name.sheet or "", (1, 1))]

    def _reaches_solver(self, sheet: str, cells: list[Cell]) -> bool:
        """Whether any of these cells depends on a changing cell, however indirectly."""
        if not self._changing:
            return False
        waiting: list[Area] = [(sheet, Range(*cell, *cell)) for cell in cells]
        came_from: dict[Area, Area | None] = dict.fromkeys(waiting)
        while waiting:
            area = waiting.pop()
            if area in self._from_solver or any(
                on == area[0] and overlap(c, area[1]) for on, c in self._changing
            ):
                step: Area | None = area
                while step is not None:
                    self._from_solver.add(step)
                    step = came_from[step]
                return True
            for source in self._sources(area):
                if source not in came_from and source not in self._free_of_solver:
                    came_from[source] = area
                    waiting.append(source)
        self._free_of_solver.update(came_from)
        return False

    def _sources(self, area: Area) -> Iterator[Area]:
        """A range's formula cells; or, for one cell, what its formula refers to."""
        name, cells = area
        if (sheet := self._sheets.get(name)) is None:
            return
        size = (cells.bottom - cells.top + 1) * (cells.right - cells.left + 1)
        if size == 1 and (formula := sheet.formulas.get((cells.top, cells.left))):
            yield from self._areas(formula.text, formula.origin, name, (cells.top, cells.left))
            return
        inside = (
            cells.cells() if size < len(sheet.formulas) else (c for c in sheet.formulas if cells.holds(*c))
        )
        anchors = [cell for filled, cell in self._arrays[name].items() if overlap(filled, cells)]
        yield from ((name, Range(*cell, *cell)) for cell in (*inside, *anchors) if cell in sheet.formulas)

    def _areas(
        self, text: str, origin: Cell, sheet: str, cell: Cell, follow_names: bool = True
    ) -> Iterator[Area]:
        shape = syntax.pattern(text, origin)
        if shape not in self._trees:
            try:
                self._trees[shape] = syntax.parts(syntax.parse(text, origin))
            except syntax.Unreadable:
                self._trees[shape] = []
        for node in self._trees[shape]:
            if isinstance(node, syntax.Reference):
                yield (node.sheet or sheet).lower(), node.seen_from(*cell)
            elif isinstance(node, syntax.Name) and follow_names:
                scopes = ((node.sheet or sheet).lower(), None)
                for name in [
                    self._definitions[key]
                    for s in scopes
                    if (key := (s, node.name.lower())) in self._definitions
                ][:1]:
                    yield from self._areas(name.text, (1, 1), sheet, cell, follow_names=False)
