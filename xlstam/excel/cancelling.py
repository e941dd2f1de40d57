"""Lets the user cancel a button by holding Esc.

Excel waits for a Python that has no window, so Python itself has to watch the keyboard.
"""

import _thread
import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_SECONDS_BETWEEN_LOOKS = 0.05
_LOOKS_TO_CANCEL = 16  # so that a tap on Esc, in whatever program, cancels nothing
_WINDOWS_ESCAPE, _MAC_ESCAPE = 0x1B, 53


def escape_is_down() -> bool:
    with suppress(OSError, AttributeError):
        if sys.platform == "win32":
            return bool(ctypes.windll.user32.GetAsyncKeyState(_WINDOWS_ESCAPE) & 0x8000)
        if sys.platform == "darwin":
            graphics = ctypes.CDLL("/System/Library/Frameworks/CoreGraphics.framework/CoreGraphics")
            return bool(graphics.CGEventSourceKeyState(0, _MAC_ESCAPE) & 0xFF)
    return False


@contextmanager
def cancelled_by_escape() -> Iterator[Callable[[], None]]:
    """Holding Esc raises KeyboardInterrupt inside.

    A library may swallow that, so it is raised again at the end, and by the function that this yields.
    """
    ended, cancelled = threading.Event(), threading.Event()

    def watch() -> None:
        looks = 0
        while not ended.wait(_SECONDS_BETWEEN_LOOKS):
            looks = looks + 1 if escape_is_down() else 0
            if looks == _LOOKS_TO_CANCEL:
                cancelled.set()
                _thread.interrupt_main()
                return

    def stop_if_cancelled() -> None:
        if cancelled.is_set():
            raise KeyboardInterrupt

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield stop_if_cancelled
    finally:
        ended.set()
        watcher.join()
        stop_if_cancelled()
