"""Small simulated workbooks of each kind that xlstam writes."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from xlstam.commands.convert import convert
from xlstam.commands.fit import fit
from xlstam.commands.new import KINDS, LESSONS, TEMPLATES, new, new_sheets
from xlstam.commands.solve import solve
from xlstam.excel.add_buttons import add_buttons
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.new_sheet import NewSheet

# Enough to fill the sheets, and no more.
QUICK = {
    "Bootstrap replicates": 20,
    "Retrospective peels": 2,
    "Jitter starts": 0,
    "Profiles": "none",
    "Hindcast peels": 0,
    "Self-test replicates": 0,
}


def specimens(folder: Path) -> Iterator[tuple[str, Callable[[], Path]]]:
    """What each is, and the function that writes it into `folder`."""
    for kind in KINDS:
        yield f"new {kind}", partial(_new, folder, kind)
    for kind in TEMPLATES:
        yield f"fit {kind}", partial(_fitted, folder, kind)
    yield "solve", partial(_solved, folder)
    yield "convert", lambda: convert(_new(folder, TEMPLATES[0]), folder / "converted", jobs=1).index


def stock_sheets() -> list[NewSheet]:
    """The first template, with settings that make every button quick."""
    sheets = new_sheets(TEMPLATES[0])
    settings = next(sheet for sheet in sheets if sheet.name == "Settings")
    rows = {entry.value: row for (row, column), entry in settings.cells.items() if column == 1}
    for name, value in QUICK.items():
        row = rows.setdefault(name, max(rows.values()) + 1)
        settings.put(row, 1, name)
        settings.put(row, 2, value)
    return sheets


def with_macros(path: Path, sheets: list[NewSheet]) -> Path:
    path.write_bytes(new_workbook(sheets))
    return add_buttons(path).output


def _new(folder: Path, kind: str) -> Path:
    return new(kind, folder / f"{kind}.xlsx", answers=kind in LESSONS, force=True).output


def _fitted(folder: Path, kind: str) -> Path:
    output = folder / f"{kind}.results.xlsx"
    fit(_new(folder, kind), output, jobs=1)
    return output


def _solved(folder: Path) -> Path:
    output = folder / "solved.xlsx"
    solve(_new(folder, LESSONS[0]), output, jobs=1)
    return output
