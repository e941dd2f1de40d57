"""What a button's macro runs. `button_work.py` does the work, on a copy of the open workbook."""

import secrets
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import xlwings as xw

from xlstam.engine.parallel import Progress
from xlstam.errors import OutputError, XlstamError
from xlstam.excel.button_work import BUTTONS
from xlstam.excel.cancelling import cancelled_by_escape
from xlstam.excel.macros.sheets import VERDICT_SHEET, has_old_macros
from xlstam.workbook.read import book_from_bytes
from xlstam.workbook.save import free_path, save

_DONE, _DAMAGED = "done", "damaged: "  # what the macros answer
_SECONDS_BETWEEN_REPORTS = 0.3
_UNCHANGED = "This workbook has not been changed."


def press(job: str) -> None:
    book, caption = xw.Book.caller(), BUTTONS[job].caption
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on a Mac, xlwings shows all of standard error as a failure
            message, mode = _work(book, job)
    except KeyboardInterrupt:
        message, mode = f"Cancelled. {_UNCHANGED}", "info"
    except Exception as error:
        known = isinstance(error, XlstamError)
        message = str(error) if known else f"A fault in xlstam ({type(error).__name__}: {error})."
        message, mode = f"{message}\n\n{_UNCHANGED}", "critical"
    book.app.status_bar = False
    if VERDICT_SHEET in book.sheet_names:  # the self-test, which cannot dismiss a message box
        book.sheets[VERDICT_SHEET].range("A1").value = f"{mode}: {message}"
    else:
        book.app.alert(message, title=f"xlstam: {caption}", mode=mode)


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    # Excel for Mac may use only its own container without asking.
    home = Path(xw.USER_CONFIG_FILE).parent if sys.platform == "darwin" else None
    return tempfile.TemporaryDirectory(prefix="xlstam-", dir=home, ignore_cleanup_errors=True)


def _work(book: xw.Book, job: str) -> tuple[str, str]:
    button = BUTTONS[job]
    book.app.status_bar = f"xlstam: {button.caption}... Hold Esc to cancel."
    with scratch_folder() as scratch:
        stem = f"xlstam-{secrets.token_hex(4)}"  # Excel opens no two workbooks of one name
        copy, plan = Path(scratch, f"{stem}.xlsm"), Path(scratch, f"{stem}.xlsx")
        if (answer := book.macro("XlstamSaveCopy")(str(copy))) != _DONE:
            raise OutputError(str(answer))
        name = book.name
        with cancelled_by_escape() as stop_if_cancelled:
            source = book_from_bytes(Path(name), copy.read_bytes())
            outcome = button.work(source, _status_bar(book.app, stop_if_cancelled))
        problem = outcome.changes.obstacle
        if outcome.changes.plan:
            book.app.status_bar = "xlstam: writing the results..."
            plan.write_bytes(outcome.changes.plan)
            answer = book.macro("XlstamApply")(str(plan), str(copy))
            problem = "" if answer == _DONE else str(answer)
    if problem:
        return _saved_elsewhere(book, problem, outcome.changes.copy), "critical"
    message = outcome.message
    if has_old_macros(source):
        message += (
            f'\n\nThe macros are from an earlier xlstam. To renew them: xlstam excel "{name}" --in-place'
        )
    return message, "info" if outcome.ok else "critical"


def _saved_elsewhere(book: xw.Book, problem: str, content: bytes) -> str:
    """The run may have taken long, so its results go into a copy of the workbook. Returns the message."""
    state = _UNCHANGED
    if problem.startswith(_DAMAGED):
        state = (
            "The results in this workbook are half written. Press the button again, or close without saving."
        )
    paragraphs = [problem.removeprefix(_DAMAGED), state]
    for folder in _folders(book):
        with suppress(OutputError):
            save(path := free_path(folder / f"{Path(book.name).stem}.results.xlsm"), content)
            paragraphs.append(f"A copy of it has the results, with your references kept right: {path}")
            break
    return "\n\n".join(paragraphs)


def _folders(book: xw.Book) -> list[Path]:
    """The workbook's own, unless it was never saved or has only a web address; and the user's."""
    with suppress(Exception):
        if (path := Path(book.fullname)).is_absolute():
            return [path.parent, Path.home()]
    return [Path.home()]


def _status_bar(app: xw.App, stop_if_cancelled: Callable[[], None]) -> Progress:
    last = 0.0

    def report(label: str, done: int, total: int) -> None:
        nonlocal last
        stop_if_cancelled()
        if done == total or time.monotonic() - last > _SECONDS_BETWEEN_REPORTS:
            last = time.monotonic()
            with suppress(Exception):  # a busy Excel refuses the call, which is no reason to stop
                app.status_bar = f"xlstam: {label}, {done / max(total, 1):.0%}. Hold Esc to cancel."

    return report
