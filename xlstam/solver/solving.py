"""Solves one Solver model, and confirms the answer with the formulas themselves."""

import math
import os
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from xlstam.engine.objective import Array as Vector
from xlstam.errors import InputError, XlstamError, listed
from xlstam.formula.calculate import Calculation
from xlstam.formula.values import Key
from xlstam.solver.cliffs import past_a_cliff
from xlstam.solver.graph import Surface
from xlstam.solver.linear import linear_form, linear_solution
from xlstam.solver.observed import Observed
from xlstam.solver.poles import pole
from xlstam.solver.problem import Problem, Stale, Unsolvable
from xlstam.solver.saved_models import SolverModel
from xlstam.solver.search import HUGE, PRECISION, Point
from xlstam.solver.standard_errors import NoErrors
from xlstam.solver.starts import Effort, confirmed, searched, usable_start
from xlstam.solver.uncertainty import Uncertainty, model_covariance
from xlstam.workbook.book import Formula

SOLVED = "solved"


@dataclass(frozen=True)
class ChangingCell:
    key: Key
    before: float
    after: float
    standard_error: float
    remark: str  # on a bound, or without effect


@dataclass(frozen=True)
class ConstraintCell:
    key: Key
    relation: str
    value: float
    limit: float
    state: str  # active, slack or broken


@dataclass(frozen=True)
class Outcome:
    model: SolverModel
    status: str
    objective_cell: Key | None = None
    start_objective: float = math.nan
    objective: float = math.nan
    max_violation: float = math.nan
    cells: tuple[ChangingCell, ...] = ()
    constraints: tuple[ConstraintCell, ...] = ()
    method: str = ""
    about_errors: str = ""
    notes: tuple[str, ...] = ()
    used: frozenset[Key] = field(default=frozenset(), repr=False)  # every cell that the model reads
    replaced: frozenset[Key] = frozenset()  # the changing cells that lose a formula
    uncertainty: Uncertainty | None = field(default=None, repr=False)

    @property
    def sheet(self) -> str:
        return self.model.sheet

    @property
    def changes(self) -> dict[Key, float]:
        return {c.key: c.after for c in self.cells if c.after != c.before or c.key in self.replaced}


def solve_model(
    calculation: Calculation, model: SolverModel, effort: Effort, likelihood: bool = False
) -> Outcome:
    """Changes no value. The outcome says what to change, and is never worse than a feasible start."""
    released: dict[Key, Formula] = {}
    try:
        outcome = _solved(calculation, model, effort, likelihood, released)
    except InputError as error:
        outcome = Outcome(model, f"unsupported: {error}")
    except Exception as error:
        outcome = Outcome(model, f"failed: {fault_of(error)}")
    if released and outcome.changes:
        cells = listed(map(calculation.contents.label, released))
        note = f"Changing cells held formulas, which values have replaced, as Solver does: {cells}."
        return replace(outcome, replaced=frozenset(released), notes=(*outcome.notes, note))
    if released:
        calculation.restore(released)
    return outcome


def fault_of(error: Exception) -> str:
    """Words for an error in one model, which must not cost the workbook's other models."""
    if isinstance(error, XlstamError) or os.environ.get("XLSTAM_TRACEBACK"):
        raise error
    detail = f"{type(error).__name__}: {error}"
    return f"a fault in xlstam ({detail}). Set XLSTAM_TRACEBACK=1 to see where, and report it"


def _solved(
    calculation: Calculation,
    model: SolverModel,
    effort: Effort,
    likelihood: bool,
    released: dict[Key, Formula],
) -> Outcome:
    try:
        problem = Problem(calculation, model, released)
    except Unsolvable as reason:
        return Outcome(model, str(reason))
    with np.errstate(all="ignore"):
        surface = Surface(problem, effort.seconds)
        start = confirmed(surface, problem.start)
        try:
            best, status, method = _best_point(surface, start, effort)
        except Unsolvable as reason:
            best, status, method = start, str(reason), ""
        surface.deadline = math.inf
        outcome = _described(surface, best.x, status, likelihood, effort)
    if not problem.objective:
        return replace(outcome, method=method, objective=math.nan)
    return replace(outcome, method=method, start_objective=float(surface.exact(problem.start)[0]))


def _best_point(surface: Surface, start: Point, effort: Effort) -> tuple[Point, str, str]:
    problem, random = surface.problem, np.random.default_rng(effort.seed)
    first = usable_start(surface, start, random)
    if problem.used.isdisjoint(problem.keys):
        raise Stale("neither the objective nor a constraint depends on the changing cells")
    graph, ends = surface.graph(first), []
    worth_a_look = problem.rows or problem.whole.any() or first.size < 300
    if linear := linear_form(problem, graph) if graph and worth_a_look else None:
        x, finished = linear_solution(surface, linear)
        ends.append((start if x is None else confirmed(surface, x), finished, ["HiGHS"]))
    else:
        ends += searched(surface, first, effort.starts, random, effort.workers)
        if len(ends) < effort.starts:
            problem.notes.append(f"Time ran out after {len(ends)} of {effort.starts} starts: see --seconds.")
    best, finished, methods = min(ends, key=lambda end: (end[0].merit, not end[1]))
    if len(ends) > 1:
        same = sum(
            not end.violation and end.loss <= best.loss + 1e-6 * max(abs(best.loss), 1e-6) for end, *_ in ends
        )
        problem.notes.append(f"{same} of {len(ends)} starts reached the best value found.")
    if not linear and (other := past_a_cliff(surface, first, best, finished, random)):
        problem.notes.append(
            f"The first search met a cliff or a floor, and ended with an objective of "
            f"{surface.exact(best.x)[0]:.8g}. A search from another start did better."
        )
        best, finished, methods = other
    best = min(start, best, key=lambda point: point.merit)
    if best.violation:
        cause = "" if finished else " in the time allowed"
        raise Unsolvable(f"infeasible: no point that meets the constraints was found{cause}")
    if np.abs(best.x).max() > HUGE or best.loss < -(HUGE**3):
        raise Unsolvable("unbounded: the objective improves without limit. Add bounds or constraints")
    if (cell := pole(surface, first, best)) is not None:
        near = f"{problem.label(cell)} nears {round(best.x[cell], 9) + 0.0:.6g}"
        raise Unsolvable(
            f"unbounded: the objective improves without limit as {near}. Add a bound that keeps it away"
        )
    if start.violation and best.loss > start.loss:
        problem.notes.append(f"The objective is worse than at the start, which {_broken_at_start(problem)}.")
    if problem.model.sense == "value":
        target = problem.model.target
        finished = math.sqrt(best.loss) <= PRECISION * max(1.0, abs(target))
        return (
            best,
            SOLVED if finished else f"not reached: the objective could not be made {target:g}",
            ", ".join(methods),
        )
    stopped = (
        "time ran out (see --seconds)" if surface.seconds_left < 0 else "the objective was still improving"
    )
    return best, SOLVED if finished else f"not converged: {stopped}", ", ".join(methods)


def _broken_at_start(problem: Problem) -> str:
    start = problem.start

    def cells(broken: NDArray[np.bool_]) -> str:
        return listed(map(problem.label, np.flatnonzero(broken).tolist()), 4)

    if (negative := problem.assumed_non_negative & (start < -PRECISION)).any():
        return (
            f"broke the saved option 'Make Unconstrained Variables Non-Negative' in {cells(negative)}. "
            "If these may be negative, use --allow-negative"
        )
    if (outside := (start < problem.lower - PRECISION) | (start > problem.upper + PRECISION)).any():
        return f"was outside the bounds of {cells(outside)}"
    if (broken := problem.whole & (np.abs(start - np.round(start)) > PRECISION)).any():
        return f"had no whole number in {cells(broken)}"
    excess = problem.excess(np.array(problem.at_start or [0.0])[1:])
    rows = (
        problem.contents.label(row.key)
        for row, by in zip(problem.rows, excess, strict=True)
        if by > PRECISION
    )
    return f"broke the constraints on {listed(rows, 4)}"


def _described(surface: Surface, x: Vector, status: str, likelihood: bool, effort: Effort) -> Outcome:
    problem, found = surface.problem, surface.exact(x)
    read, constraints = problem.used | problem.trial.precedents(problem.outputs), []
    for row, excess, size, value in zip(
        problem.rows, found[1:], problem.sizes, problem.left_sides(x), strict=True
    ):
        limit = row.limit if row.block < 0 else value + (excess if row.relation == ">=" else -excess)
        broken = (abs(excess) if row.relation == "=" else excess) > PRECISION + 1e-14 * size
        state = "broken" if broken else "active" if excess > -PRECISION * size else "slack"
        constraints.append(ConstraintCell(row.key, row.relation, value, limit, state))
    errors, about = _standard_errors(surface, x, likelihood, effort) if status == SOLVED else (x * np.nan, "")
    idle = _without_effect(surface, x, read) if np.isfinite(found).all() else np.zeros(x.size, dtype=bool)
    bounds = np.where(
        x <= problem.lower, "at its lower bound", np.where(x >= problem.upper, "at its upper bound", "")
    )
    endless = _without_optimum(surface, x) & ~idle
    remarks = np.where(idle, "no effect", np.where(endless, "no finite optimum", bounds)).tolist()
    if endless.any():
        cells = listed(map(problem.label, np.flatnonzero(endless).tolist()))
        problem.notes.append(f"The objective levels off as these grow, so their size means little: {cells}.")
    return Outcome(
        problem.model,
        status,
        problem.objective,
        objective=float(found[0]),
        max_violation=problem.violation(x, found[1:]),
        cells=tuple(
            map(ChangingCell, problem.keys, problem.start.tolist(), x.tolist(), errors.tolist(), remarks)
        ),
        constraints=tuple(constraints),
        about_errors=about,
        notes=tuple(problem.notes),
        used=frozenset(read),
    )


def _standard_errors(surface: Surface, x: Vector, likelihood: bool, effort: Effort) -> tuple[Vector, str]:
    """NaN for a cell that has none, and a sentence on the method or on why there are none."""
    try:
        found = model_covariance(surface, Observed(surface.problem, x), likelihood, effort.seconds / 20)
    except NoErrors as reason:
        return x * np.nan, f"No standard errors: {reason}"
    except Exception as error:
        return x * np.nan, f"No standard errors: {fault_of(error)}."
    more = (
        " Cells that can make up for one another, or that do nothing, have none."
        if found.directions.flat.size
        else ""
    )
    return found.cell_errors, found.about + more


def _without_optimum(surface: Surface, x: Vector) -> NDArray[np.bool_]:
    """Cells that have grown, and could grow much further at no cost."""
    problem, endless = surface.problem, np.zeros(x.size, dtype=bool)
    loss = problem.loss(surface.measures(x)[0])
    room = (problem.lower < 10 * x) & (10 * x < problem.upper) & (not problem.rows)
    for i in np.flatnonzero(room & (np.abs(x) > 2 * np.maximum(np.abs(problem.start), 1.0))):
        further = surface.measures(np.where(np.arange(x.size) == i, 10 * x, x))[0]
        endless[i] = abs(problem.loss(further) - loss) <= 1e-8 * abs(loss)
    return endless


def _without_effect(surface: Surface, x: Vector, read: set[Key]) -> NDArray[np.bool_]:
    """Cells that nothing reads, or that change nothing when moved well to either side."""
    idle = np.array([key not in read for key in surface.problem.keys])
    here = surface.measures(x)
    for i in np.flatnonzero(~idle & (surface.gradient(x) == 0)):
        steps = (side * max(abs(x[i]) / 2, 1.0) * (np.arange(x.size) == i) for side in (1, -1))
        idle[i] = all((surface.measures(x + step) == here).all() for step in steps)
    return idle
