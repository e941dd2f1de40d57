"""A workbook's cells in memory, whatever format they came from."""

import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Literal

from xlstam.errors import InputError
from xlstam.workbook.cells import Cell, Range, address

SHEET_MARK = "xlstam_sheet"
FORMAT_MARK = "xlstam_format"
UNREAD = "UNREAD_FORMULA"  # the function that stands for an old formula which could not be translated


@dataclass(frozen=True)
class CellError:
    """An error value such as #DIV/0!, or a cell that cannot be read, with the reason."""

    code: str
    reason: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.code


NOT_CALCULATED = CellError(
    "a formula with no stored value", "Open the workbook in Excel or LibreOffice and save it."
)

# A file stores #CALC!, #SPILL! and the like as #VALUE!, with a mark. Only the reason tells it from #VALUE!.
NEWER_ERROR = CellError("#VALUE!", "Excel shows #CALC!, #SPILL! or another of its newer errors there.")

Value = float | str | bool | CellError


@dataclass(frozen=True, slots=True)
class Formula:
    """A formula without its '='. The cells of a shared formula hold one text, written for `origin`."""

    text: str
    origin: Cell
    kind: Literal["normal", "array", "dataTable"] = "normal"
    extent: Range | None = None  # the cells that an array formula or a data table fills
    attributes: tuple[tuple[str, str], ...] = ()  # a data table's r1, r2, dt2D and dtr


@dataclass(frozen=True)
class DefinedName:
    name: str
    text: str  # without '='
    sheet: str | None = None  # its scope; None is the whole workbook
    hidden: bool = False


@dataclass
class Sheet:
    name: str
    file: str = ""
    values: dict[Cell, Value] = field(default_factory=dict)  # blank cells are absent
    formulas: dict[Cell, Formula] = field(default_factory=dict)
    dates: set[Cell] = field(default_factory=set)  # numbers that are formatted as dates
    merged: list[Range] = field(default_factory=list)
    hidden: bool = False
    part: str = ""  # its path inside an .xlsx package
    made_by: str = ""  # the xlstam command that will replace it; empty for the user's sheets
    formats: dict[Cell, str] = field(default_factory=dict)  # read only if the precision is as displayed

    def where(self, *cells: Cell) -> str:
        """File, sheet and cells, for a message."""
        shown = ", ".join(address(*cell) for cell in cells[:8]) + (", ..." if len(cells) > 8 else "")
        place = f"{self.name}!{shown}" if cells else f"sheet {self.name}"
        return f"{self.file}, {place}" if self.file else place


@dataclass
class Translation:
    """How a workbook came through from another format."""

    notes: list[str] = field(default_factory=list)
    losses: list[str] = field(
        default_factory=list
    )  # the notes on what a model needs: formulas, charts, macros
    compared: int = 0  # formulas that were compared with the original's tokens
    corrected: int = 0
    unread: int = 0

    def note(self, text: str, *, loss: bool = False) -> None:
        self.notes.append(text)
        if loss:
            self.losses.append(text)


@dataclass
class Book:
    path: Path
    kind: Literal["xlsx", "xlsm", "xls", "text"]  # by content, not by suffix
    sheets: list[Sheet]
    names: list[DefinedName] = field(default_factory=list)
    content: bytes = b""  # the file as read, so that what is written is what was fitted
    calculation: dict[str, str] = field(default_factory=dict)  # calcPr: iterate, iterateCount, ...
    date1904: bool = False
    converted: bool = False  # `content` was made from the file at `path`, and must not replace it
    translation: Translation | None = None

    @property
    def precision_as_displayed(self) -> bool:
        return self.calculation.get("fullPrecision") in ("0", "false")

    def find(self, *names: str) -> Sheet | None:
        """The user's sheet with one of these names, ignoring case, spacing and punctuation."""
        wanted = {label(name) for name in names}
        found = [sheet for sheet in self.sheets if not sheet.made_by and label(sheet.name) in wanted]
        if len(found) > 1:
            raise InputError(
                f"sheets '{found[0].name}' and '{found[1].name}' could both be the {names[0]} table. "
                "Rename the one that is not.",
                self.path.name,
            )
        return found[0] if found else None


@lru_cache(maxsize=4096)
def label(text: str) -> str:
    """Text as labels are compared: letters and digits only, in lower case."""
    return "".join(c for c in unicodedata.normalize("NFKC", text).casefold() if c.isalnum())


def shown(value: Value | None) -> str:
    """A value as a message quotes it."""
    if value is None:
        return "a blank"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return f"{value:.10g}"
    return repr(value[:60]) if isinstance(value, str) else str(value)
