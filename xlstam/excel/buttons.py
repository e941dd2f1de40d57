"""What a button's macro runs. `button_work.py` does the work, on a copy of the open workbook."""

import secrets
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import xlwings as xw

from xlstam.engine.parallel import Progress
from xlstam.errors import OutputError, XlstamError
from xlstam.excel.button_work import BUTTONS
from xlstam.workbook.read import book_from_bytes

_DONE, _DAMAGED = "done", "damaged: "  # what the macros answer
_SECONDS_BETWEEN_REPORTS = 0.3


def press(job: str) -> None:
    book, caption = xw.Book.caller(), BUTTONS[job].caption
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on a Mac, xlwings shows all of standard error as a failure
            message, mode = _work(book, job)
    except Exception as error:
        known = isinstance(error, XlstamError)
        message = str(error) if known else f"A fault in xlstam ({type(error).__name__}: {error})."
        if not isinstance(error, _Damaged):
            message += "\n\nThe workbook has not been changed."
        mode = "critical"
    book.app.status_bar = False
    book.app.alert(message, title=f"xlstam: {caption}", mode=mode)


class _Damaged(OutputError):
    """Excel failed partway, and failed again to put things back."""


def _work(book: xw.Book, job: str) -> tuple[str, str]:
    button = BUTTONS[job]
    book.app.status_bar = f"xlstam: {button.caption}..."
    # Excel for Mac may use only its own container without asking.
    home = Path(xw.USER_CONFIG_FILE).parent if sys.platform == "darwin" else None
    with tempfile.TemporaryDirectory(prefix="xlstam-", dir=home, ignore_cleanup_errors=True) as scratch:
        stem = f"xlstam-{secrets.token_hex(4)}"  # Excel opens no two workbooks of one name
        copy, results = Path(scratch, f"{stem}.xlsm"), Path(scratch, f"{stem}.xlsx")
        _expect_done(book.macro("XlstamSaveCopy")(str(copy)))
        outcome = button.work(book_from_bytes(Path(book.name), copy.read_bytes()), _status_bar(book.app))
        if outcome.results:
            book.app.status_bar = "xlstam: writing the results..."
            results.write_bytes(outcome.results)
            _expect_done(book.macro("XlstamApply")(str(results), str(copy)))
    return outcome.message, "info" if outcome.ok else "critical"


def _expect_done(answer: object) -> None:
    if str(answer).startswith(_DAMAGED):
        advice = "The results are half written. Press the button again, or close without saving."
        raise _Damaged(f"{str(answer).removeprefix(_DAMAGED)}\n\n{advice}")
    if answer != _DONE:
        raise OutputError(str(answer))


def _status_bar(app: xw.App) -> Progress:
    last = 0.0

    def report(label: str, done: int, total: int) -> None:
        nonlocal last
        if done == total or time.monotonic() - last > _SECONDS_BETWEEN_REPORTS:
            last = time.monotonic()
            with suppress(Exception):  # a busy Excel refuses the call, which is no reason to stop
                app.status_bar = f"xlstam: {label}, {done / max(total, 1):.0%}"

    return report
