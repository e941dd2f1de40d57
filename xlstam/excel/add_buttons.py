"""`xlstam excel`: an .xlsm copy of a workbook, with the buttons and the worksheet functions."""

import sys
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from xlstam.commands.opening import open_book
from xlstam.errors import InputError, OutputError
from xlstam.excel.macros.project import need_extra, with_macros
from xlstam.excel.macros.sheets import CONFIGURATION, buttons_sheet, configuration_sheet
from xlstam.reports.report import Table
from xlstam.workbook.book import Book
from xlstam.workbook.graft import graft
from xlstam.workbook.save import output_path, save

# xlwings puts the workbook's path and name on a command line, and into a macro's name, as they are.
_UNSAFE_IN_NAME = "'=|;$`%"


@dataclass(frozen=True)
class MacroWorkbook:
    output: Path
    sheet: str  # the one with the buttons
    warnings: tuple[str, ...]
    ok = True

    def to_json(self) -> dict[str, Any]:
        return {
            "output": str(self.output),
            "sheet": self.sheet,
            "python": sys.executable,
            "warnings": list(self.warnings),
        }

    def brief(self) -> list[str | Table]:
        return [f"Wrote {self.output}", f"Open it in Excel, enable its macros and go to sheet {self.sheet}."]


def add_buttons(
    book: str | PathLike[str], output: str | PathLike[str] | None = None, *, in_place: bool = False
) -> MacroWorkbook:
    """Copy a workbook to BOOK.xlsm, with buttons and worksheet functions that run this Python.

    Its own macros are kept. Run on such a copy, it renews xlstam's macros and the path to Python.
    """
    need_extra()
    source, notes = open_book(book, formulas=True)
    target = _target(source, output, in_place)
    if embedded := next((sheet for sheet in source.sheets if sheet.name.endswith(".py")), None):
        raise InputError(
            "xlwings takes a sheet whose name ends in .py for code, and asks for a licence key. Rename it.",
            embedded.where(),
        )
    sheets = [buttons_sheet()]
    if any(sheet.name.casefold() == CONFIGURATION and not sheet.made_by for sheet in source.sheets):
        notes.append(
            f"The workbook's own {CONFIGURATION} sheet is kept. Its Interpreter_Win or Interpreter_Mac "
            f"should be {sys.executable}"
        )
    else:
        sheets.append(configuration_sheet())
    grafted = graft(source, sheets, "excel")
    content, macro_notes = with_macros(grafted.content, source.path.name)
    if output is None and not in_place and target.exists() and target.read_bytes() != content:
        raise OutputError(f"{target} exists, and may hold your work. To replace it, name it with -o.")
    if unsafe := [c for c in _UNSAFE_IN_NAME if c in target.name]:
        notes.append(f"xlwings may not find a workbook with {' or '.join(unsafe)} in its name. Rename it.")
    save(target, content)
    return MacroWorkbook(target, grafted.names[0], (*notes, *grafted.warnings, *macro_notes))


def _target(source: Book, output: str | PathLike[str] | None, in_place: bool) -> Path:
    if in_place and source.kind != "xlsm":
        raise InputError("--in-place needs an .xlsm file. Leave it out for a copy.", str(source.path))
    path = source.path.resolve() if source.path.is_dir() else source.path
    if output is None and not in_place and path.suffix.lower() != ".xlsm":
        output = path.with_name(f"{path.name if path.is_dir() else path.stem}.xlsm")
    return output_path(replace(source, kind="xlsm"), Path(output) if output else None, in_place, "buttons")
