"""Other starts for a search that began or ended at a cliff or on a floor, as where a stock has died out."""

import math

import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.formula.traced import Tape
from xlstam.solver.graph import OutOfTime, Surface
from xlstam.solver.poles import pole
from xlstam.solver.search import HUGE, Point, Search
from xlstam.solver.starts import End, descend, far_from

_EFFORT = 2.0  # nominal seconds, after which no other search begins
_SEARCHES = 20
_MOST_CELLS = 300
_GAIN = 1e-3  # relative; for less, the solution near the user's own start stands


def past_a_cliff(
    surface: Surface, start: Vector, best: Point, finished: bool, random: np.random.Generator
) -> End | None:
    """A clearly better end, if this one is suspect and another is found."""
    problem = surface.problem
    if problem.whole.any() or start.size > _MOST_CELLS or surface.seconds_left <= 0:
        return None
    if np.abs(best.x).max() > HUGE or not _is_suspect(surface, start, best, finished):
        return None
    allowance, found = surface.effort + _EFFORT, best
    try:
        for x in _promising(surface, start, random, allowance):
            search = Search(surface, x, problem.lower, problem.upper)
            ended = search.run(thorough=False)
            if ended and _clearly_better(search.best, found) and pole(surface, x, search.best) is None:
                found = search.best
            if surface.effort > allowance:
                break
    except OutOfTime:
        pass
    if found is best:
        return None
    end, finished, methods = descend(surface, found.x)
    return (end, finished, methods or ["Newton"]) if _clearly_better(end, best) else None


def _clearly_better(new: Point, old: Point) -> bool:
    return not new.violation and (bool(old.violation) or new.loss < old.loss - _GAIN * abs(old.loss) - 1e-12)


def _is_suspect(surface: Surface, start: Vector, best: Point, finished: bool) -> bool:
    problem, x = surface.problem, best.x
    if 0 <= best.loss < 1e-12 and not best.violation:
        return False  # a target that is met
    graph = surface.graph(x)
    if graph is None or not (surface.kinked or surface.stepped or surface.has_holes or graph.tape.floored):
        return False
    if not finished or best.violation or problem.model.sense == "value":
        return True
    # On a floor the slope leads anywhere, such as to a stock that swings wildly and so just survives.
    tape = Tape()
    problem.traced(x, surface.symbols, tape)
    problem.traced(start, surface.symbols, tape)
    inside = (x > problem.lower) & (x < problem.upper) & (not problem.rows)
    still_sloping = np.abs(surface.gradient(x) * x)[inside].max(initial=0.0) > 1e-3 * abs(best.loss)
    return tape.floored or bool(still_sloping)


def _promising(
    surface: Surface, start: Vector, random: np.random.Generator, allowance: float
) -> list[Vector]:
    """The best of many distant points, one for each value of the loss."""
    problem, points = surface.problem, dict[tuple[float, float], Vector]()
    for x in far_from(problem, start, random):
        found = surface.measures(x)
        if math.isfinite(loss := problem.loss(found[0])):
            points.setdefault((problem.violation(x, found[1:]), float(f"{loss:.3g}")), x)
        if surface.effort > allowance - _EFFORT / 2:
            break
    return [points[merit] for merit in sorted(points)[:_SEARCHES]]
