"""What `xlstam solve` is asked to do, and the models that this means."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from xlstam.errors import InputError, listed
from xlstam.formula.syntax import Reference, Unreadable, parse, parts
from xlstam.solver.saved_models import Constraint, SolverModel, saved_models
from xlstam.workbook.book import Book


@dataclass(frozen=True)
class SolveRequest:
    """What is given replaces that part of the sheet's saved model; constraints are added to it.

    With both `objective` and `changing`, the saved model is not used at all. What is not said of the
    uncertainty is taken from the workbook's names, such as xlstam_watch.
    """

    sheet: str | None = None
    objective: str | None = None
    changing: str | None = None
    goal: str | float | None = None  # 'min', 'max', or the value to reach
    constraints: Sequence[str] = ()
    non_negative: bool | None = None
    likelihood: bool = False  # the objective is a negative log likelihood, or a log likelihood if maximised
    starts: int = 1
    seed: int | None = None  # by default the workbook's, or 1
    seconds: float = 300.0
    jobs: int | None = None  # these two say where repeated work runs
    scheduler: str | None = None
    watch: str | Sequence[str] = ()  # cells to give with their standard errors
    profile: str | Sequence[str] = ()
    bootstrap: int | None = None  # replicates
    observations: str | Sequence[str] = ()  # each is one block, whose residuals are drawn among themselves
    raw_residuals: bool = False  # draw them as they are: neither centred nor widened
    whole_rows: bool = False  # keep year effects: draw whole rows of a table whose rows have them
    own_sample: bool = False  # take the sample that the workbook draws with RAND
    sample: str | Sequence[str] = ()  # for each block of `observations`, the cells that hold that sample


def texts(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def requested_models(book: Book, request: SolveRequest) -> list[SolverModel]:
    saved = saved_models(book)
    described = bool(request.changing and (request.objective or (request.constraints and not saved)))
    if name := request.sheet or _sheet_in(request.objective) or _sheet_in(request.changing):
        sheet = next((sheet for sheet in book.sheets if sheet.name.lower() == name.lower()), None)
        if sheet is None:
            names = listed((sheet.name for sheet in book.sheets), 20)
            raise InputError(f"found no sheet '{name}'. Its sheets are: {names}.", book.path.name)
        candidates = [sheet.name]
    else:
        candidates = [sheet.name for sheet in book.sheets if sheet.formulas]
    models = [SolverModel(name) for name in candidates] if described else saved
    models = [model for model in models if model.sheet in candidates] if name else models
    if not models:
        where = f"{book.path.name}, sheet {name}" if name else book.path.name
        others = f" There is one on: {listed(model.sheet for model in saved)}." if saved else ""
        found = "no formulas" if described else "no saved Solver model"
        raise InputError(f"found {found}.{others} Describe a model with --objective and --changing.", where)
    parts_given = request.objective or request.changing or request.constraints or request.goal is not None
    if parts_given and len(models) > 1:
        choices = listed(model.sheet for model in models)
        raise InputError(f"say which sheet the model is on, with --sheet: {choices}.", book.path.name)
    return [_with_request(model, request) for model in models]


def _sheet_in(cells: str | None) -> str | None:
    try:
        nodes = parts(parse((cells or "").removeprefix("=")))
    except Unreadable:
        return None
    return next((node.sheet for node in nodes if isinstance(node, Reference)), None)


def _with_request(model: SolverModel, request: SolveRequest) -> SolverModel:
    goal = str(request.goal).strip().lower()
    if goal in ("min", "minimise", "minimize", "max", "maximise", "maximize"):
        model = replace(model, sense=f"{goal[:3]}imise")
    elif request.goal is not None:
        try:
            model = replace(model, sense="value", target=float(goal))
        except ValueError:
            model = replace(model, target=math.nan)
        if not math.isfinite(model.target):
            raise InputError(f"found '{request.goal}'. Give min, max or the number to reach.", "--goal")
    return replace(
        model,
        objective=request.objective or model.objective,
        changing=request.changing or model.changing,
        constraints=(*model.constraints, *map(Constraint.parse, texts(request.constraints))),
        non_negative=model.non_negative if request.non_negative is None else request.non_negative,
    )
