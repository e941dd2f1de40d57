"""How far a long fit has come. A search counts its steps here, and whoever waits for it listens."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, int, int], None]  # what is being done, how many are done, out of how many

QUIET_SECONDS = 2.0  # of processor time; a quicker fit reports nothing
_BETWEEN_REPORTS = 0.2  # seconds
_STEPS_AHEAD = 500  # nobody knows how many steps remain, so the total runs this far ahead


class _Count:
    def __init__(self, listener: Listener, label: str) -> None:
        self.listener, self.label, self.steps, self.reported = listener, label, 0, False
        self.next_report = time.process_time() + QUIET_SECONDS

    def step(self) -> None:
        self.steps += 1
        if (now := time.process_time()) >= self.next_report:
            self.next_report, self.reported = now + _BETWEEN_REPORTS, True
            self.listener(self.label, self.steps, self.steps + _STEPS_AHEAD)

    def begin(self, label: str) -> None:
        self.finish()
        self.label, self.steps, self.reported = label, 0, False

    def finish(self) -> None:
        if self.reported:
            self.listener(self.label, self.steps, self.steps)


_count: ContextVar[_Count | None] = ContextVar("count", default=None)


@contextmanager
def reporting(listener: Listener | None, label: str = "Fitting") -> Iterator[None]:
    """Tell `listener` of the steps taken inside."""
    count = _Count(listener, label) if listener else None
    token = _count.set(count)
    try:
        yield
        if count:
            count.finish()
    finally:
        _count.reset(token)


def stage(label: str) -> None:
    """Name the work that the next steps belong to."""
    if (count := _count.get()) and label != count.label:
        count.begin(label)


def step() -> None:
    if count := _count.get():
        count.step()
