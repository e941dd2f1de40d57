"""A sheet to be written: plain data, so that it can be inspected as well as saved."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from xlstam.workbook.cells import Cell, Range

NAVY, BLUE, PALE, ORANGE, GREY = "#1F3864", "#2E75B6", "#DDEBF7", "#C55A11", "#595959"
PALETTE = (
    *(BLUE, ORANGE, "#548235", "#7030A0", "#BF9000", "#00939C", "#C00000", GREY),
    *("#E377C2", "#92D050", "#7F3F00", "#00B0F0", "#FFC000", "#002060", "#B4A7D6", "#A6A6A6"),
)
_USUAL_WIDTH, _USUAL_HEIGHT = 8.43, 15.0


class Style(NamedTuple):
    number: str = "General"
    bold: bool = False
    italic: bool = False
    size: int = 11
    colour: str = "#000000"
    fill: str = ""
    align: str = ""
    wrap: bool = False
    rule_below: bool = False
    underline: bool = False
    indent: int = 0

    def showing(self, number: str) -> "Style":
        return self._replace(number=number)


PLAIN = Style()
TITLE = Style(bold=True, size=15, colour=NAVY)
HEADING = Style(bold=True, size=12, colour=NAVY)
HEADER = Style(bold=True, fill=PALE, align="right", rule_below=True)
LEFT_HEADER = HEADER._replace(align="left")
LABEL = Style(bold=True, align="left")
NOTE = Style(italic=True, colour=GREY)
ALERT = Style(bold=True, colour="#C00000")
LINK = Style(colour="#0563C1", align="left", underline=True)
INPUT = Style(colour="#0000C0", fill="#FFF9E5")
CHANGING = Style(colour="#0000C0", fill="#E2F0D9")


class Entry(NamedTuple):
    value: object  # text is always written as text; for a formula, its stored value
    style: Style = PLAIN
    formula: str = ""  # without '='


class Link(str):
    """Text that leads to a range when it is clicked. A table may hold it like any other text."""

    sheet: str
    cells: str
    new: bool  # whether the sheet is one of those being written, and not the user's

    def __new__(cls, text: str, sheet: str = "", cells: str = "A1", *, new: bool = False) -> "Link":
        link = super().__new__(cls, text)
        link.sheet, link.cells, link.new = sheet, cells, new
        return link


CLEAR = "none"  # the colour of an area that only lifts those stacked on it

Look = Literal["line", "dashed", "points", "line and points", "column", "area"]


@dataclass(frozen=True)
class Series:
    name: str
    x: Range
    y: Range
    look: Look = "line"
    colour: str = ""  # by default, the next of the palette
    in_legend: bool = True
    sheet: str = ""  # by default, the chart's own
    y_on_own_sheet: bool = False  # if only x is on `sheet`

    @property
    def y_sheet(self) -> str:
        return "" if self.y_on_own_sheet else self.sheet


@dataclass(frozen=True)
class Chart:
    title: str
    x_title: str
    y_title: str
    series: tuple[Series, ...]
    at: Cell
    size: tuple[int, int] = (520, 300)  # pixels
    offset: tuple[int, int] = (0, 0)
    log_x: bool = False
    log_y: bool = False
    stacked: bool = False


@dataclass(frozen=True)
class Button:
    caption: str
    macro: str
    at: Cell
    size: tuple[int, int] = (110, 30)


@dataclass
class NewSheet:
    name: str
    cells: dict[Cell, Entry] = field(default_factory=dict)  # in the order written
    widths: dict[int, float] = field(default_factory=dict)  # by column, in characters
    heights: dict[int, float] = field(default_factory=dict)  # by row, in points
    merged: list[Range] = field(default_factory=list)
    frozen: Cell = (0, 0)  # how many rows and columns stay in view
    charts: list[Chart] = field(default_factory=list)
    diverging: list[tuple[Range, float]] = field(default_factory=list)  # colour scales from -limit to limit
    choices: dict[Cell, tuple[str, ...]] = field(default_factory=dict)  # drop-downs
    links: dict[Cell, Link] = field(default_factory=dict)
    buttons: list[Button] = field(default_factory=list)
    hidden_names: dict[str, str] = field(default_factory=dict)  # "{sheet}" stands for the quoted name
    hidden_columns: set[int] = field(default_factory=set)
    gridlines: bool = True
    figures_as_text: bool = False  # on purpose, so Excel is not to flag them
    one_page: bool = False  # when printed; otherwise one page wide
    print_scale: int = 0  # in percent, in place of either. Only then does Excel keep to `page_breaks`
    page_breaks: list[int] = field(default_factory=list)  # the rows that start a page
    tab_colour: str = ""
    for_user: bool = False  # an input that a run offers: no later run replaces it

    def put(self, row: int, column: int, value: object, style: Style = PLAIN) -> None:
        self.cells[row, column] = Entry(value, style)

    def link(self, row: int, column: int, link: Link) -> None:
        self.put(row, column, str(link), LINK)
        self.links[row, column] = link

    def formula(self, row: int, column: int, formula: str, value: object, style: Style = PLAIN) -> None:
        """Write a formula with the value that Python computed for it."""
        self.cells[row, column] = Entry(value, style, formula)

    def paragraph(self, row: int, columns: range, text: str, style: Style = PLAIN) -> None:
        """Wrap text across columns whose widths are already set. Excel does not size merged rows itself."""
        width = sum(self.widths.get(column, _USUAL_WIDTH) for column in columns)
        self.put(row, columns[0], text, style._replace(wrap=True, align="left"))
        if len(columns) > 1:
            self.merged.append(Range(row, columns[0], row, columns[-1]))
        scale = style.size / PLAIN.size
        lines = 1 + int(len(text) * scale * (1.08 if style.bold else 1.0) / width)
        self.heights[row] = min(
            409.0, max(self.heights.get(row, 0), math.ceil(_USUAL_HEIGHT * scale) * lines)
        )

    def row_pixels(self, row: int) -> int:
        return int(self.heights.get(row, _USUAL_HEIGHT) * 4 / 3)

    def column_pixels(self, column: int) -> int:
        return round(self.widths.get(column, _USUAL_WIDTH) * 7) + 5

    def left_edge(self, column: int) -> int:
        """In pixels from the sheet's edge."""
        return sum(map(self.column_pixels, range(1, column)))

    def column_at(self, pixels: int) -> int:
        column = 1
        while (pixels := pixels - self.column_pixels(column)) >= 0:
            column += 1
        return column
