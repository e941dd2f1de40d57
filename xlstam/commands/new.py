"""`xlstam new`: a data-entry template or a lesson."""

from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from xlstam import limits
from xlstam.commands.analyses.catch_options import CATCH_OPTIONS
from xlstam.commands.analyses.declaration import EVERY_DIAGNOSTIC
from xlstam.commands.analyses.reference_points import REFERENCE_POINTS
from xlstam.errors import InputError, OutputError
from xlstam.families.registry import VPA_METHODS
from xlstam.inputs import settings as kinds
from xlstam.reports.report import Table
from xlstam.teaching.lessons.lesson import lesson_sheets
from xlstam.teaching.templates.data_entry import Size, template_sheets
from xlstam.workbook.book import label
from xlstam.workbook.graft import new_workbook
from xlstam.workbook.new_sheet import NewSheet
from xlstam.workbook.save import check_writable, save

TEMPLATES = ("stam", "sam", "vpa", "ceattle")
LESSONS = tuple(
    f"lesson-{name}" for name in ("stam", "cohort", "separable", "tuned", "per-recruit", "predation")
)
KINDS = (*TEMPLATES, *LESSONS)
_ANALYSES = EVERY_DIAGNOSTIC, REFERENCE_POINTS.flag.setting, CATCH_OPTIONS.flag.setting
_FEWEST = 3  # ages or years

Labels = int | str | range | None


@dataclass(frozen=True)
class NewWorkbook:
    kind: str
    output: Path
    sheets: tuple[str, ...]
    seed: int
    ok = True
    warnings = ()

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind, "output": str(self.output), "sheets": list(self.sheets), "seed": self.seed}

    def brief(self) -> list[str | Table]:
        return [f"Wrote {self.output}", f"Open it and read the sheet '{self.sheets[0]}'."]


def new(
    kind: str,
    output: str | PathLike[str] | None = None,
    *,
    seed: int = 1,
    answers: bool = False,
    ages: Labels = None,
    years: Labels = None,
    method: str | None = None,
    force: bool = False,
) -> NewWorkbook:
    """Write a data-entry template or a lesson, by default to KIND.xlsx.

    `seed` chooses the simulated data. `ages` and `years`, each a count or a range such as "3-14", make a
    template empty. `answers` gives the teacher's copy of a lesson. Only `force` replaces another file.
    """
    kind = _kind(kind)
    path = Path(f"{kind}.xlsx" if output is None else output)
    if path.suffix.lower() != ".xlsx":
        raise InputError("Excel would not open the workbook under this name. End it in .xlsx.", str(path))
    check_writable(path)
    sheets = new_sheets(kind, seed, answers, _size(ages, years), method)
    content = new_workbook(sheets)
    if path.exists() and not force and path.read_bytes() != content:
        raise OutputError(f"{path} exists, and may hold your work. Choose another name, or add --force.")
    save(path, content)
    return NewWorkbook(kind, path, tuple(sheet.name for sheet in sheets), seed)


def new_sheets(
    kind: str, seed: int = 1, answers: bool = False, size: Size | None = None, method: str | None = None
) -> list[NewSheet]:
    if seed < 0:
        raise InputError(f"found {seed}. Give 0 or more.", "--seed")
    if method is not None and kind != "vpa":
        raise InputError("only the vpa template has several methods. Leave it out.", "--method")
    if kind in LESSONS:
        if size:
            raise InputError("a lesson has a fixed size. Use --seed for other data.", "--ages and --years")
        module = import_module(f"xlstam.teaching.lessons.{kind.removeprefix('lesson-').replace('-', '_')}")
        return lesson_sheets(module.lesson(seed), seed, answers)
    if answers:
        raise InputError(f"only a lesson has answers: {', '.join(LESSONS)}.", "--answers")
    if kind != "vpa":
        return template_sheets(kind.upper(), seed, size, _ANALYSES)
    try:
        chosen = kinds.choice("", VPA_METHODS, None, "").parse(method or "Tuned VPA")
    except ValueError as error:
        raise InputError(f"found '{method}'. {error}", "--method") from None
    return template_sheets(chosen, seed, size, _ANALYSES)


def _kind(typed: str) -> str:
    known = {label(kind.removeprefix("lesson-")): kind for kind in LESSONS} | {
        label(kind): kind for kind in KINDS
    }
    if label(typed) not in known:
        near = "".join(
            f" Did you mean {known[key]}?" for key in get_close_matches(label(typed), known, 1, 0.7)
        )
        raise InputError(f"found '{typed}'.{near} The kinds are: {', '.join(KINDS)}.", "KIND")
    return known[label(typed)]


def _size(ages: Labels, years: Labels) -> Size | None:
    if ages is None and years is None:
        return None
    age_labels, year_labels = _labels("--ages", ages, limits.AGES), _labels("--years", years, limits.YEARS)
    if isinstance(age_labels, int):
        age_labels = range(1, age_labels + 1)
    if isinstance(year_labels, int):
        now = date.today().year
        year_labels = range(max(now - year_labels, 1700), max(now, 1700 + year_labels))
    if age_labels and age_labels[-1] > limits.AGES:
        raise InputError(f"found age {age_labels[-1]}, and the limit is {limits.AGES}.", "--ages")
    if year_labels and not 1700 <= year_labels[0] <= year_labels[-1] < 2500:
        raise InputError(f"found '{years}'. Give calendar years, such as 2001-2020, or a count.", "--years")
    return Size(age_labels, year_labels)


def _labels(option: str, given: Labels, most: int) -> int | range | None:
    """A count, or the labels themselves."""
    if given is None:
        return None
    example = "3-14" if option == "--ages" else "2001-2020"
    advice = f"Give a count from {_FEWEST} to {most}, or a range such as {example}."
    try:
        text = f"{given.start}-{given.stop - 1}" if isinstance(given, range) else str(given)
        first, last = kinds.span(option, None, "").parse(text)
    except ValueError:
        raise InputError(f"found '{given}'. {advice}", option) from None
    counted = text.strip().isdecimal()
    if not _FEWEST <= (first if counted else last - first + 1) <= most:
        raise InputError(f"found '{given}'. {advice}", option)
    return first if counted else range(first, last + 1)
