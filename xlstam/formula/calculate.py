"""Computes a workbook's formulas on demand, and remembers which cells each one read."""

import gc
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from itertools import islice
from typing import Any

from xlstam import limits
from xlstam.errors import InputError
from xlstam.formula.compiler import Code, Compiler
from xlstam.formula.contents import Contents
from xlstam.formula.data_tables import data_table
from xlstam.formula.displayed import as_displayed
from xlstam.formula.mentions import read_mentioned
from xlstam.formula.moments import EPOCH, EPOCH_1900, EPOCH_1904
from xlstam.formula.syntax import TooDeep
from xlstam.formula.traced import SMALLEST, concrete, holds
from xlstam.formula.values import (
    CALC,
    NUM,
    NUMBERS,
    SPILL,
    Area,
    Array,
    Frozen,
    Key,
    Lambda,
    Untraceable,
    Volatile,
)
from xlstam.workbook.book import NEWER_ERROR, NOT_CALCULATED, Book, CellError, Formula, Value
from xlstam.workbook.cells import Cell

ITERATED_CELLS = 1_000_000  # evaluations that one circular calculation may take
_REMEMBERED_CELLS = 2_000_000
_PENDING = ...  # which is still itself after a journey to a worker


class Waiting(Exception):
    """A formula needs these cells first. Raised in place of recursion, so chains may be of any length."""

    def __init__(self, keys: list[Key]) -> None:
        self.keys = keys


def recompute(book: Book, cells: Iterable[tuple[str, Cell]] | None = None) -> dict[tuple[str, Cell], Value]:
    """The value of every formula, or of these cells. One that cannot be computed keeps its stored value."""
    calculation = Calculation(Contents(book))
    contents = calculation.contents
    keys = (
        contents.computed if cells is None else [(contents.positions[s.lower()], *cell) for s, cell in cells]
    )
    values = calculation.compute(keys)
    return {(book.sheets[key[0]].name, key[1:]): value for key, value in zip(keys, values, strict=True)}


class Calculation:
    def __init__(self, contents: Contents, *, trusting: bool = False) -> None:
        """A `trusting` one takes stored values as they are; see `alone`."""
        self.contents = contents
        self.values: dict[Key, Any] = dict(contents.stored)
        if not trusting:
            self.values.update(dict.fromkeys(contents.computed, _PENDING))
        self.reads: dict[Key, list[Any]] = {}  # the cells and areas that each read, in the order computed
        self.frozen: dict[Key, Frozen] = {}  # the cells whose stored value stands, and why
        self.loops: dict[Key, Any] = {}  # where circles were cut, and the value assumed there
        self.passes = self.fewest_passes = 0  # round the circles: the most taken, and the least to take
        self.in_table = False
        self.random: Any = None  # a NumPy Generator; with one, RAND is drawn and not held
        self.depth = 0  # of LAMBDAs within LAMBDAs
        self.key, self.row, self.column = (0, 1, 1), 1, 1  # the cell being computed
        self._reading: list[Any] = []
        self._ranges: dict[object, Any] = {}
        self._remembered = 0
        self._unsettled: set[Key] = set()
        self._code: dict[tuple[int, bool, str], Code] = {}
        self.iterative = contents.book.calculation.get("iterate") in ("1", "true")
        self._rounding = contents.book.precision_as_displayed
        self._epoch = EPOCH_1904 if contents.book.date1904 else EPOCH_1900

    def __getstate__(self) -> dict[str, Any]:
        """For a worker, which compiles the formulas for itself."""
        return vars(self) | {"_code": {}, "_ranges": {}, "_reading": []}

    def compiler(self, *, arrays: bool, sheet: int | None = None) -> Compiler:
        """For formulas on a sheet: by default that of the cell being computed."""
        return Compiler(self.contents, self.key[0] if sheet is None else sheet, arrays)

    def cell(self, key: Key) -> Any:
        self._reading.append(key)
        value = self.values.get(key)
        if value is _PENDING:
            raise Waiting([key])
        return value

    def filled(self, area: Area) -> list[Any]:
        self._reading.append(area)
        if area not in self._ranges:
            found = self._ready(self.contents.keys_in(area))
            self._ranges[area] = [value for value in found if value is not None]
        return self._ranges[area]

    def array(self, area: Area) -> Array:
        """Whole rows and columns are cut short, to one more than the workbook uses."""
        self._reading.append(area)
        if (area, Array) not in self._ranges:
            height, width = area.height, area.width
            if height * width > 10_000:
                height, width = min(height, self.contents.used[0] + 1), min(width, self.contents.used[1] + 1)
            if height * width > limits.CELLS:
                raise Frozen(f"an array of more than {limits.CELLS:,} cells")
            flat = self._ready(
                area._replace(bottom=area.top + height - 1, right=area.left + width - 1).cells()
            )
            self._ranges[area, Array] = Array([flat[i : i + width] for i in range(0, len(flat), width)])
        return self._ranges[area, Array]

    def _ready(self, keys: list[Key]) -> list[Any]:
        found = list(map(self.values.get, keys))
        if waiting := [key for key, value in zip(keys, found, strict=True) if value is _PENDING]:
            raise Waiting(waiting)
        self._remembered += len(keys)
        if self._remembered > _REMEMBERED_CELLS:
            self._ranges, self._remembered = {}, len(keys)
        return found

    def compute(self, keys: Sequence[Key]) -> list[Any]:
        # Millions of small objects are made and kept. Searching them for garbage is slow, and finds none.
        collecting = gc.isenabled()
        gc.disable()
        try:
            self._compute(keys)
            while self._unsettled:
                self._iterate()
                self._compute(keys)
        finally:
            if collecting:
                gc.enable()
        return [self.values.get(key) for key in keys]

    def evaluate(self, code: Code, sheet: int) -> tuple[Any, list[Any]]:
        """The result of a formula that is in no cell, and what it read."""
        while True:
            self.key, self.row, self.column, self._reading = (sheet, 1, 1), 1, 1, []
            try:
                return code(self), self._reading
            except Waiting as waiting:
                self.compute(waiting.keys)

    def _compute(self, keys: Sequence[Key]) -> None:
        values, anchors, reads = self.values, self.contents.anchors, self.reads
        stack = [anchors.get(key, key) for key in reversed(keys) if values.get(key) is _PENDING]
        started: set[Key] = set()
        circular: set[Key] = set()
        while stack:
            key = stack[-1]
            if key in reads:
                stack.pop()
                continue
            started.add(key)
            try:
                result = self._result(key)
            except Waiting as waiting:
                for needed in reversed(waiting.keys):
                    if (anchor := anchors.get(needed, needed)) not in started:
                        stack.append(anchor)
                    else:
                        circular.add(anchor)
                        self._cut(needed)
                continue
            if key in circular:
                self._ranges = {}
                if not self.iterative:
                    self.frozen[key] = Frozen("a circular reference")
            reads[key] = self._reading
            for cell, value in self._spread(key, result):
                values[cell] = value
                if cell != key:
                    reads[cell] = [key]
            started.remove(key)

    def _cut(self, key: Key) -> None:
        stored = self.contents.stored[key]
        if self.iterative and key not in self.loops:
            self.loops[key] = stored if isinstance(stored, float) else 0.0
            self._unsettled.add(key)
        self.values[key] = self.loops.get(key, stored)

    def _iterate(self) -> None:
        """Go round the circles until nothing moves, at most as often as the workbook allows."""
        allowed, spent = int(self.contents.book.calculation.get("iterateCount", 100)), 0
        cuts: list[Key] = []
        stale: set[Key] = set()
        latest = list(self._unsettled)
        for done in range(1, allowed):
            cuts = sorted({*cuts, *self._unsettled})
            now = [self.values[key] for key in cuts]
            moves = [(new, self.loops[key]) for key, new in zip(cuts, now, strict=True)]
            self.passes = max(self.passes, done)
            if done >= self.fewest_passes and all(_close(concrete(a), concrete(b), 1e-14) for a, b in moves):
                # A traced circle is unrolled, and is good wherever that many passes are enough.
                all(holds(_close(new, old, 1e-11)) for new, old in moves)
                break
            if spent > ITERATED_CELLS:
                break
            self.loops.update(zip(cuts, now, strict=True))
            if not stale.issuperset(latest):
                stale |= self.dependants(cuts)
            known = len(self.reads) - self._forget(stale)
            self._compute(cuts)
            latest = list(islice(reversed(self.reads), len(self.reads) - known))
            spent += len(latest)
        self._unsettled.clear()

    def _result(self, key: Key) -> Any:
        self.key, (sheet, self.row, self.column), self._reading = key, key, []
        formula = self.contents.formulas[key]
        EPOCH.set(self._epoch)
        try:
            if formula.kind == "dataTable":
                return data_table(self, formula)
            form = sheet, formula.kind == "array", self.contents.pattern(key)
            if form not in self._code:
                self._code[form] = self.compiler(arrays=formula.kind == "array").formula(
                    self.contents.tree(key)
                )
            return self._code[form](self)
        except Frozen as frozen:
            self.frozen[key] = frozen.with_traceback(None)
            read_mentioned(self, key)
            return None
        except RecursionError:
            raise InputError(str(TooDeep()), self.contents.where(key)) from None

    def _spread(self, key: Key, result: Any) -> list[tuple[Key, Any]]:
        extent = self.contents.formulas[key].extent
        cells = Area(key[0], *extent).cells() if extent else [key]
        if key in self.frozen:
            return [(cell, self.contents.stored.get(cell, NOT_CALCULATED)) for cell in cells]
        return [(cell, self._kept(cell, key, result)) for cell in cells]

    def _kept(self, cell: Key, anchor: Key, result: Any) -> Any:
        """What a cell holds of the result of the formula in `anchor`."""
        if type(result) is Array:
            if result.shape != (1, 1) and self._is_blocked(anchor):
                return SPILL
            result = result.spread(cell[1] - anchor[1], cell[2] - anchor[2])
        value = _as_stored(result)
        if self._rounding and type(value) in NUMBERS:
            return as_displayed(value, self.contents.sheets[cell[0]].formats.get(cell[1:], ""))
        return value

    def _is_blocked(self, key: Key) -> bool:
        """Whether Excel found no room for this formula's array."""
        stored = self.contents.stored[key]
        marked = type(stored) is CellError and stored.reason == NEWER_ERROR.reason
        return marked and self.contents.formulas[key].extent == key[1:] * 2

    def alone(self, key: Key) -> Any:
        """One formula's value from the values that its precedents have now."""
        anchor = self.contents.anchors.get(key, key)
        result = self._result(anchor)
        return self.contents.stored[key] if anchor in self.frozen else self._kept(key, anchor, result)

    def dependants(self, keys: Iterable[Key], *, surely: bool = False) -> set[Key]:
        """These cells, and those computed so far that read them, directly or not.

        A formula that cannot be read may read anything, so it counts too unless `surely`.
        """
        found = set(keys)
        if found and not surely:
            found.update(key for key, why in self.frozen.items() if isinstance(why, Untraceable))
        circles = bool(self.loops)
        while found:
            before, areas = len(found), dict[Area, bool]()
            for key, reads in self.reads.items():
                for read in reads:
                    if len(read) > 3 and read not in areas:
                        areas[read] = not found.isdisjoint(self.contents.keys_in(read))
                    if read in found or areas.get(read):
                        found.add(key)
                        break
            if not circles or len(found) == before:
                break
        return found

    def precedents(self, keys: Iterable[Key | Area]) -> set[Key]:
        """These cells, and all that they were computed from."""
        seen: set[Any] = set(keys)
        waiting = list(seen)
        while waiting:
            item = waiting.pop()
            new = set(self.contents.keys_in(item) if len(item) > 3 else self.reads.get(item, ())) - seen
            seen |= new
            waiting += new
        return {item for item in seen if len(item) == 3}

    def _forget(self, keys: Iterable[Key]) -> int:
        before = len(self.reads)
        for key in keys:
            if self.reads.pop(key, None) is not None:
                self.values[key] = _PENDING
                self.frozen.pop(key, None)
        self._ranges = {}
        return before - len(self.reads)

    def change(self, values: Mapping[Key, Any]) -> set[Key]:
        """Give cells new values. Returns them with their dependants, which will be computed afresh."""
        self.contents.admit(list(values))
        stale = self.dependants(values)
        self._forget(stale)
        self.values.update(values)
        self.loops = {key: value for key, value in self.loops.items() if key not in stale}
        return stale

    def release(self, keys: Sequence[Key]) -> dict[Key, Formula]:
        """Make constants of these computed cells. Returns their formulas, for `restore`."""
        formulas = {key: self.contents.formulas.pop(key) for key in keys}
        self.contents.computed = [key for key in self.contents.computed if key not in formulas]
        for key in keys:
            del self.reads[key]
            self.frozen.pop(key, None)
        return formulas

    def restore(self, formulas: Mapping[Key, Formula]) -> None:
        self.contents.formulas.update(formulas)
        self.contents.computed += formulas
        self.change(dict.fromkeys(formulas, _PENDING))

    def overwrite(self, values: Mapping[Key, Any]) -> None:
        """Give cells new values, and leave their dependants as they are."""
        self.values.update(values)
        self._ranges, self._reading = {}, []

    def varying(self, keys: Sequence[Key]) -> "Calculation":
        """A copy in which to `assign` these cells many times. What they do not affect is computed once."""
        trial = copy(self)
        trial.values, trial.reads, trial.frozen = dict(self.values), dict(self.reads), {}
        trial._unsettled, trial._code = set(), self._code
        trial.change(dict.fromkeys(keys))
        trial.reads = {}
        return trial

    def drawing(self) -> "Calculation":
        """A copy that draws RAND from its `random`, afresh after each `assign`."""
        drawn = [key for key, why in self.frozen.items() if isinstance(why, Volatile)]
        trial = self.varying(drawn)
        trial.values.update(dict.fromkeys(drawn, _PENDING))
        return trial

    def assign(self, values: Mapping[Key, Any]) -> None:
        self.values.update(dict.fromkeys(self.reads, _PENDING))
        self.values.update(values)
        self.reads, self.frozen, self.loops, self._ranges, self.passes = {}, {}, {}, {}, 0


def _as_stored(value: Any) -> Any:
    if type(value) is float:
        return 0.0 if -SMALLEST < value < SMALLEST else value if value - value == 0 else NUM
    return 0.0 if value is None else CALC if type(value) is Lambda else value


def _close(new: Any, old: Any, tolerance: float) -> Any:
    if type(new) in NUMBERS and type(old) in NUMBERS:
        return (new - old) * (new - old) <= new * new * tolerance**2 + 1e-60
    return concrete(new) == concrete(old)
