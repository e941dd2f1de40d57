"""`xlstam check`: a workbook's formulas against what Excel stored, and live sheets against their model."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from xlstam.commands.opening import open_book
from xlstam.commands.results import plain
from xlstam.errors import InputError, listed
from xlstam.families import registry
from xlstam.formula.calculate import Calculation
from xlstam.formula.contents import Contents
from xlstam.formula.irregular import TYPED_OVER, irregular_cells
from xlstam.formula.second_opinions import by_builtin, by_formulas, by_libreoffice
from xlstam.formula.syntax import Unreadable, parse, pattern
from xlstam.formula.values import CALC, SPILL, VALUE, Frozen, Key, Unread, Volatile
from xlstam.reports.forecast_reader import is_forecast, rebuild_forecast
from xlstam.reports.report import Table
from xlstam.solver.solved_cells import solved_cells
from xlstam.workbook.book import NOT_CALCULATED, Book, CellError
from xlstam.workbook.new_sheet import Entry

if TYPE_CHECKING:
    from xlstam.commands.check_folder import FolderCheck
    from xlstam.engine.parallel import Progress

ENGINES = {"builtin": by_builtin, "formulas": by_formulas, "libreoffice": by_libreoffice}
NO_FORMULAS = "found no formulas to check. `xlstam fit` adds a live model sheet."
TOLERANCE = 1e-9
RANDOM = "depend on RAND or the clock"
CHANGED, STALE, FOLLOWS = (
    "the formula was changed",
    "the formula gives another value",
    "follows from a cell above",
)
_UNKNOWN = CellError("cannot be computed")
_SHOWN = 10


@dataclass(frozen=True)
class Check:
    engine: str
    compared: int
    skipped_because: dict[str, int]
    # cell, workbook, xlstam, cause; the first cause on top. On a live sheet, `workbook` is what the engine
    # makes of the formula and `xlstam` is the model's value. Elsewhere they are the stored and the new value.
    mismatches: pd.DataFrame = field(repr=False)
    irregular: pd.DataFrame = field(repr=False)  # cell, finding: worth a look, but no failure
    warnings: tuple[str, ...] = ()
    unread: int = 0  # formulas that cannot be read; they are among those skipped

    @property
    def ok(self) -> bool:
        return self.mismatches.empty

    @property
    def skipped(self) -> int:
        return sum(self.skipped_because.values())

    def to_json(self) -> dict[str, Any]:
        keys = (
            "ok",
            "engine",
            "compared",
            "skipped",
            "skipped_because",
            "mismatches",
            "irregular",
            "warnings",
            "unread",
        )
        return {key: plain(getattr(self, key)) for key in keys}

    def brief(self) -> list[str | Table]:
        verdict = "all agree" if self.ok else f"{len(self.mismatches):,} do not agree"
        lines: list[str | Table] = [f"{self.compared:,} formulas checked with {self.engine}: {verdict}."]
        lines = lines if self.compared or not self.ok else ["No formula could be checked."]
        lines += [f"Skipped {count:,} that {reason}." for reason, count in self.skipped_because.items()]
        for title, rows in (("First cause on top", self.mismatches), ("Worth a look", self.irregular)):
            more = f" ({_SHOWN} of {len(rows):,}; --json lists all)" if len(rows) > _SHOWN else ""
            lines += [Table(title + more, rows.head(_SHOWN), digits=12)] if len(rows) else []
        return lines


def check(
    book: str | PathLike[str],
    *,
    engine: str = "builtin",
    jobs: int | None = None,
    progress: "Progress | None" = None,
) -> "Check | FolderCheck":
    """Recompute every formula. Live model sheets are compared with the model, others with stored values.

    Given a folder, it checks each workbook there, in `jobs` processes, and returns the results as `.files`.
    """
    _engine(engine)
    if Path(book).is_dir():
        from xlstam.commands.check_folder import check_folder

        return check_folder(Path(book), engine, jobs, progress)
    return check_file(Path(book), engine)


def check_file(book: Path, engine: str) -> Check:
    source, notes = open_book(book, formulas=True)
    result = check_book(source, engine)
    return replace(result, warnings=(*notes, *result.warnings))


def _engine(name: str) -> Any:
    if name not in ENGINES:
        raise InputError(f"found '{name}'. Choose one of: {', '.join(ENGINES)}.", "--engine")
    return ENGINES[name]


def check_book(book: Book, engine: str = "builtin") -> Check:
    contents = Contents(book)
    if not contents.formulas:
        raise InputError(NO_FORMULAS, book.path.name)
    live = _live_cells(book)
    for key, entry in live.items():
        if key in contents.formulas and "RAND(" not in entry.formula:
            contents.stored[key] = NOT_CALCULATED  # xlstam stored it, so it is no evidence
    calculation = Calculation(contents)
    calculation.compute(contents.computed)
    skipped = _skipped(calculation, live, engine)
    found = _engine(engine)(calculation, skipped)
    expected = {key: contents.stored[key] for key in calculation.reads} | {
        k: e.value for k, e in live.items()
    }
    for key in expected:
        if key in live and key not in found:
            found[key] = _UNKNOWN if contents.is_computed(key) else contents.stored.get(key)
        elif key not in found:
            skipped.setdefault(key, f"the engine {engine} cannot compute")
        elif engine != "builtin" and type(found[key]) is type(expected[key]) is CellError and key not in live:
            found[key] = expected[key]  # other engines have their own codes for errors
    differ = [key for key in expected if key not in skipped and not _agree(found[key], expected[key])]
    altered = {
        key: how for key in live if key not in skipped and (how := _alteration(contents, key, live[key]))
    }
    causes = _causes(calculation, differ, live, altered, engine)
    rows = [
        (
            contents.label(key),
            *((found[key], expected[key]) if key in live else (expected[key], found[key])),
            cause,
        )
        for key, cause in causes.items()
    ]
    odd = {key: how for key, how in irregular_cells(contents).items() if key not in live} | altered
    own = set() if engine == "libreoffice" else calculation.dependants(solved_cells(contents))
    for key in own.intersection(expected).difference(live, causes):
        skipped.setdefault(key, "`xlstam solve` stored; save the file in Excel, or use --engine libreoffice")
    return Check(
        engine,
        len(expected) - len(skipped),
        dict(Counter(skipped.values())),
        pd.DataFrame(rows, columns=["cell", "workbook", "xlstam", "cause"], dtype=object),
        pd.DataFrame([(contents.label(key), how) for key, how in odd.items()], columns=["cell", "finding"]),
        _notes(calculation),
        sum(isinstance(why, Unread) for why in calculation.frozen.values()),
    )


def _live_cells(book: Book) -> dict[Key, Entry]:
    """The formulas that belong on the live sheets, each with the model's value."""
    cells: dict[Key, Entry] = {}
    for i, sheet in enumerate(book.sheets):
        # A user's own sheet may have the same title, but not xlstam's list of parameters as well.
        listing = any(cell[1] == 1 and value == "Parameter" for cell, value in sheet.values.items())
        if (method := registry.live_method(sheet)) and (sheet.made_by or listing):
            rebuilt = registry.family(method).rebuild(book, sheet)
        elif is_forecast(sheet):
            rebuilt = rebuild_forecast(sheet)
        else:
            continue
        cells |= {(i, *cell): entry for cell, entry in rebuilt.cells.items() if entry.formula}
    return cells


def _skipped(calculation: Calculation, live: dict[Key, Entry], engine: str) -> dict[Key, str]:
    contents, frozen = calculation.contents, calculation.frozen
    # RAND that was not on a live sheet to begin with is a fault, and must not excuse the cells it feeds.
    random = {key for key, why in frozen.items() if isinstance(why, Volatile) and key not in live}
    excused = calculation.dependants(
        (key for key, entry in live.items() if "RAND(" in entry.formula), surely=True
    )
    skipped = dict.fromkeys(excused | calculation.dependants(random, surely=True).difference(live), RANDOM)
    for key in calculation.reads:
        if key not in live and key not in skipped:
            if contents.stored[key] == NOT_CALCULATED:
                skipped[key] = "have no stored value; save the file in Excel first"
            elif contents.anchors.get(key, key) in frozen:
                skipped[key] = "xlstam cannot compute"
    if engine == "libreoffice":  # it runs no macros, and cannot be given a stored value in their place
        following = calculation.dependants(frozen).difference(live)
        skipped = dict.fromkeys(following, "follow from one that xlstam cannot compute") | skipped
    return skipped


def _alteration(contents: Contents, key: Key, entry: Entry) -> str:
    if key not in contents.formulas:
        return TYPED_OVER if key in contents.stored else "the formula was deleted"
    if contents.pattern(key) == pattern(entry.formula, key[1:]):
        return ""
    try:
        return "" if contents.tree(key) == parse(entry.formula, key[1:]) else CHANGED
    except (Frozen, Unreadable):
        return CHANGED


def _causes(
    calculation: Calculation, differ: list[Key], live: dict[Key, Entry], altered: dict[Key, str], engine: str
) -> dict[Key, str]:
    """Why each cell differs: the first causes, and then the cells that follow from them."""
    contents, stored = calculation.contents, Calculation(calculation.contents, trusting=True)
    stored.overwrite({key: calculation.values.get(key) for key in live})
    # Excel stops going round a circle once the change is small, so it stores no exact solution.
    circling = calculation.dependants(calculation.loops)
    slack = float(contents.book.calculation.get("iterateDelta", 0.001))
    first = {key: altered[key] for key in differ if key in altered}
    for key in differ:
        allowed = slack if key in circling else 0.0
        if key not in live and not _agree(stored.alone(key), contents.stored[key], allowed):
            first[key] = STALE
    following = calculation.dependants(first)
    for key in differ:
        if key not in following and (key in live or (engine != "builtin" and key not in circling)):
            first[key] = (
                "the formula disagrees with the model" if key in live else f"{engine} gives another value"
            )
            following |= calculation.dependants([key]) if len(first) < 50 else set()
    # Any other difference is rounding, grown in a chain of formulas that each agree with their precedents.
    return first | {key: FOLLOWS for key in differ if key in following and key not in first}


def _notes(calculation: Calculation) -> tuple[str, ...]:
    cells: dict[str, list[str]] = {}
    for key, why in calculation.frozen.items():
        if not isinstance(why, Volatile):
            cells.setdefault(str(why), []).append(calculation.contents.label(key))
    return tuple(f"Not computed, because of {why}: {listed(labels, 4)}." for why, labels in cells.items())


def _agree(found: object, expected: object, slack: float = 0.0) -> bool:
    if isinstance(found, bool) or isinstance(expected, bool):
        return isinstance(found, bool) == isinstance(expected, bool) and found == expected
    if isinstance(found, float | int) and isinstance(expected, float | int):
        return math.isclose(found, expected, rel_tol=TOLERANCE, abs_tol=max(slack, 1e-12))
    if expected == VALUE and found in (CALC, SPILL):  # which is how a file stores these
        return True
    return ("" if found is None else found) == expected
