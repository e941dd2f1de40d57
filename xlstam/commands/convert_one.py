"""Converts, verifies and refits one workbook. It takes and gives bytes, so it can run on any machine."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from xlstam.commands.check import check_book
from xlstam.commands.opening import first_bytes, open_book
from xlstam.commands.opening_old import NEED_LIBREOFFICE, ODS, old_kind, open_old
from xlstam.errors import InputError, XlstamError, listed
from xlstam.inputs.inputs import Inputs
from xlstam.inputs.standard import has_catch_sheet
from xlstam.solver.saved_models import saved_models
from xlstam.workbook.book import Book, Translation
from xlstam.workbook.graft import open_package
from xlstam.workbook.libreoffice import program
from xlstam.workbook.package import Package
from xlstam.workbook.read import LOCKED, book_from_bytes

CONVERTED = "converted"
MODEL_COLUMNS = {
    "sheet": "Sheet",
    "status": "Status",
    "start_objective": "Objective before",
    "objective": "Objective after",
    "max_violation": "Largest violation",
}


@dataclass(frozen=True)
class Job:
    name: str
    content: bytes
    solve: bool = False


@dataclass
class Outcome:
    status: str = CONVERTED
    content: bytes = b""
    suffix: str = ""
    warnings: list[str] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)  # sheets, formulas, compared, mismatches, ...
    models: list[dict[str, object]] = field(default_factory=list)  # those refitted
    ok: bool = True


def convert_one(job: Job) -> Outcome:
    """Never raises: one file's fault must not stop the others."""
    with tempfile.TemporaryDirectory(prefix="xlstam-", ignore_cleanup_errors=True) as scratch:
        path = Path(scratch, job.name)
        try:
            book, notes = _opened(path, job.content)
            outcome = Outcome(CONVERTED, book.content, f".{book.kind}", notes, _contents(book))
            outcome.ok = not outcome.counts["losses"]
        except Exception as error:
            return failure(error, job.name)
        steps: dict[str, Callable[[], None]] = {"verified": partial(_verify, book, outcome)}
        if job.solve:
            steps["refitted"] = partial(_refit, book, outcome, Path(scratch))
        for what, step in steps.items():
            try:
                step()
            except Exception as error:
                outcome.warnings.append(f"Not {what}: {reason(error, job.name)}")
                outcome.ok = False
    outcome.warnings = list(dict.fromkeys(outcome.warnings))
    return outcome


def _opened(path: Path, content: bytes) -> tuple[Book, list[str]]:
    path.write_bytes(content)
    book, notes = open_old(path, formulas=True) or (book_from_bytes(path, content), [])
    if book.kind == "text":
        book = replace(book_from_bytes(path, open_package(book).to_bytes()), translation=book.translation)
    return book, notes


def foreseen(path: Path) -> str:
    """The suffix that the result would have. Raises what can be told without converting."""
    kind = old_kind(path)
    if kind not in NEED_LIBREOFFICE:
        if kind is None and first_bytes(path).startswith(b"PK"):
            package = Package(path.read_bytes(), path.name)
            return ".xlsm" if "macroEnabled" in package.content_type(package.workbook) else ".xlsx"
        open_book(path)
        return ".xlsx"
    from xlstam.workbook.xls.values import read_binary

    has_macros = kind != ODS and read_binary(path, path.read_bytes())[1].has_vba
    program()
    return ".xlsm" if has_macros else ".xlsx"


def failure(error: Exception, name: str) -> Outcome:
    return Outcome(f"not converted: {reason(error, name)}", ok=False)


def reason(error: Exception, name: str) -> str:
    """What went wrong, for a line that names the file already."""
    if isinstance(error, InputError) and Path(error.where).name == name:
        return error.message
    if isinstance(error, XlstamError):
        return str(error)
    if isinstance(error, PermissionError):
        return LOCKED
    if isinstance(error, OSError):
        return f"{error.strerror or error}."
    return f"a fault in xlstam ({type(error).__name__}: {error}). Please report it."


def _contents(book: Book) -> dict[str, int]:
    formulas = [formula for sheet in book.sheets for formula in sheet.formulas.values()]
    package, report = Package(book.content), book.translation or Translation()
    return {
        "sheets": len(book.sheets),
        "formulas": len(formulas),
        "solver_models": len(saved_models(book)),
        "data_tables": sum(formula.kind == "dataTable" for formula in formulas),
        "charts": sum(package.content_type(p).endswith("chart+xml") for p in package.parts if "chart" in p),
        "formulas_compared": report.compared,
        "formulas_corrected": report.corrected,
        "formulas_unread": report.unread,
        "losses": len(report.losses),
    }


def _verify(book: Book, outcome: Outcome) -> None:
    outcome.counts |= {"compared": 0, "mismatches": 0, "skipped": 0}
    if not outcome.counts["formulas"]:
        return
    result = check_book(book)
    outcome.counts |= {
        "compared": result.compared,
        "mismatches": len(result.mismatches),
        "skipped": result.skipped,
    }
    outcome.warnings += [
        f"Not compared: {count:,} that {why}." for why, count in result.skipped_because.items()
    ]
    outcome.warnings += result.warnings
    if result.unread:
        outcome.ok = False
        outcome.counts["losses"] += 1
        outcome.counts["formulas_unread"] = max(outcome.counts["formulas_unread"], result.unread)
    if not result.ok:
        outcome.ok = False
        outcome.warnings.append(
            f"Recomputing changes {len(result.mismatches):,} stored values: "
            f"{listed(result.mismatches['cell'], 5)}. `xlstam check` shows them."
        )


def _refit(book: Book, outcome: Outcome, scratch: Path) -> None:
    """The saved Solver models; or, in a workbook of standard sheets alone, the stock."""
    if outcome.counts["solver_models"]:
        from xlstam.commands.solve import solved_content

        solution, outcome.content = solved_content(book)
        outcome.models = [{key: getattr(model, key) for key in MODEL_COLUMNS} for model in solution.models]
        outcome.warnings += solution.warnings
        outcome.warnings += [
            f"The model on sheet {model.sheet} is not solved ({model.status})."
            for model in solution.models
            if model.status != "solved"
        ]
        outcome.ok &= solution.ok
    elif has_catch_sheet(Inputs(book)):
        from xlstam.commands.fit import fit

        copy = scratch / f"{book.path.stem}{outcome.suffix}"
        copy.write_bytes(book.content)
        assessment = fit(copy, in_place=True, jobs=1)
        found = assessment.to_json()
        status = "solved" if found["converged"] else "did not converge"
        outcome.content = copy.read_bytes()
        row = {"sheet": found["model"], "status": status, "objective": found["objective"]}
        outcome.models = [dict.fromkeys(MODEL_COLUMNS) | row]
        outcome.warnings += assessment.warnings
        outcome.ok &= assessment.ok
