"""The self-test's steps, and its report."""

import platform
import sys
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from xlstam.engine.parallel import Progress
from xlstam.errors import listed
from xlstam.excel.button_work import BUTTONS, ButtonJob
from xlstam.excel.buttons import scratch_folder
from xlstam.excel.macros.doctor import doctor
from xlstam.excel.macros.project import installed
from xlstam.excel.macros.sheets import VERDICT_SHEET
from xlstam.excel.self_test.calls import calls
from xlstam.excel.self_test.comparing import agree, differences
from xlstam.excel.self_test.driving import Excel
from xlstam.excel.self_test.specimens import specimens, stock_sheets, with_macros
from xlstam.reports.report import Table
from xlstam.version import VERSION
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.read import book_from_bytes, read_book

NEVER_MET_EXCEL = (
    "This test was written without Excel, and its authors have never run it there. A failure may be the "
    "test's own. Passed or failed, please send us this report: it holds none of your data."
)
_NOT_CALLED = "not called"

Trial = Callable[[], list[str]]  # returns what went wrong


@dataclass(frozen=True)
class Step:
    name: str
    ok: bool
    detail: str = ""


@dataclass(frozen=True)
class Report:
    computer: str
    steps: tuple[Step, ...]
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return all(step.ok for step in self.steps)

    def to_json(self) -> dict[str, Any]:
        steps = list(map(asdict, self.steps))
        return {"ok": self.ok, "computer": self.computer, "steps": steps, "warnings": list(self.warnings)}

    def brief(self) -> list[str | Table]:
        lines = [f"ok     {one.name}" if one.ok else f"FAILED {one.name}: {one.detail}" for one in self.steps]
        count = f"{sum(step.ok for step in self.steps)} of {len(self.steps)} steps passed."
        return [self.computer, *lines, count, NEVER_MET_EXCEL]


def self_test(progress: Progress | None = None) -> Report:
    computer = f"xlstam {VERSION}, Python {platform.python_version()}, xlwings {installed('xlwings')}"
    computer += f", {platform.platform()}"
    diagnosis = doctor()
    steps = [Step(f"find {one.need}", False, one.detail) for one in diagnosis.findings if not one.ok]
    if any(one.need == "Excel" and not one.ok for one in diagnosis.findings):
        return Report(computer, tuple(steps))
    try:
        excel = Excel()
    except Exception as error:
        return Report(computer, (*steps, Step("start Excel", False, _described(error))))
    with scratch_folder() as folder:
        try:
            computer += f", Excel {excel.describe()}"
            trials = list(_trials(excel, Path(folder)))
            for done, (name, trial) in enumerate(trials):
                if progress:
                    progress("Testing Excel", done, len(trials))
                steps.append(_attempt(name, trial))
        finally:
            excel.quit()
    return Report(computer, tuple(steps), diagnosis.warnings)


def _trials(excel: Excel, folder: Path) -> Iterator[tuple[str, Trial]]:
    for name, write in specimens(folder):
        yield f"open and recalculate: {name}", partial(_recalculate, excel, write)
    # All on one workbook, so that each press but the first renews the sheets of another.
    path = with_macros(folder / "buttons.xlsx", [*stock_sheets(), NewSheet(VERDICT_SHEET)])
    for button in BUTTONS.values():
        yield f"press {button.caption}", partial(_press, excel, path, button)
    if sys.platform != "darwin":
        yield "call every worksheet function", partial(_call_functions, excel, folder)


def _attempt(name: str, trial: Trial) -> Step:
    try:
        faults = trial()
    except Exception as error:
        faults = [_described(error)]
    return Step(name, not faults, listed(faults, 5))


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _recalculate(excel: Excel, write: Callable[[], Path]) -> list[str]:
    written = read_book(path := write())
    excel.recalculate(path)
    return differences(read_book(path), written, written.sheets)


def _press(excel: Excel, path: Path, button: ButtonJob) -> list[str]:
    outcome = button.work(read_book(path), lambda *_: None)
    answer = excel.press(path, button.macro)
    if not answer.startswith("info:" if outcome.ok else "critical:") or "not been changed" in answer:
        return [" ".join(answer.split())]
    if not outcome.changes.copy:
        return []
    expected = book_from_bytes(path, outcome.changes.copy)
    renewed = [
        sheet for sheet in expected.sheets if sheet.made_by and sheet.made_by == outcome.changes.command
    ]
    return differences(read_book(path), expected, renewed)


def _call_functions(excel: Excel, folder: Path) -> list[str]:
    stock, sheet = stock_sheets(), NewSheet("Calls")
    wanted = calls(stock)
    for row, call in enumerate(wanted, 1):
        sheet.formula(row, 1, call.formula, _NOT_CALLED)
    excel.recalculate(path := with_macros(folder / "functions.xlsx", [*stock, sheet]))
    found = next(one for one in read_book(path).sheets if one.name == sheet.name).values
    return [
        f"{call.name} gave {found.get((row, 1))}, not {call.expected}"
        for row, call in enumerate(wanted, 1)
        if not agree(found.get((row, 1)), call.expected)
    ]
