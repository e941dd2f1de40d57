"""All that the self-test asks of Excel. It starts an Excel of its own, and leaves the user's alone."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xlwings as xw

from xlstam.excel.macros.sheets import VERDICT_SHEET

_SECONDS_FOR_A_BUTTON = 120


class Excel:
    def __init__(self) -> None:
        # Visible, so that the user can read and dismiss whatever it complains of.
        self._app = xw.App(visible=True, add_book=False)

    def describe(self) -> str:
        return f"version {self._app.version}"

    def recalculate(self, path: Path) -> None:
        """Open, calculate every formula again, and save."""
        with self._opened(path):
            if sys.platform != "darwin":
                self._app.api.CalculateFull()
            else:
                self._app.api.calculate_full()  # as AppleScript spells it

    def press(self, path: Path, macro: str) -> str:
        """Open, run a button's macro, and save. Returns the button's message."""
        with self._opened(path) as book:
            verdict = book.sheets[VERDICT_SHEET].range("A1")
            verdict.clear_contents()
            book.macro(macro)()
            # On a Mac the macro returns before Python has finished.
            deadline = time.monotonic() + _SECONDS_FOR_A_BUTTON
            while not verdict.value and time.monotonic() < deadline:
                time.sleep(0.5)
            return str(verdict.value or "The button gave no answer.")

    def quit(self) -> None:
        with suppress(Exception):
            self._app.quit()

    @contextmanager
    def _opened(self, path: Path) -> Iterator[Any]:
        book = self._app.books.open(str(path), update_links=False)
        try:
            yield book
            book.save()
        finally:
            book.close()
