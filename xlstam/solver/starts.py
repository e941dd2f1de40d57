"""Where a Solver model's searches begin, and where each of them ends."""

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.engine.parallel import Workers
from xlstam.formula.values import NAME, REF, VALUE
from xlstam.solver.graph import OutOfTime, Surface
from xlstam.solver.integers import IntegerSearch
from xlstam.solver.problem import Problem, Stale, Unsolvable
from xlstam.solver.search import PRECISION, Point, Search

End = tuple[Point, bool, list[str]]  # the best point, whether the search finished, and its methods


@dataclass(frozen=True)
class Effort:
    starts: int = 1
    seed: int = 1
    seconds: float = 300.0  # for each model
    workers: Workers = field(default_factory=Workers)


def searched(
    surface: Surface, first: Vector, count: int, random: np.random.Generator, workers: Workers
) -> list[End]:
    """From `first`, then from as many of `count` - 1 random points as there is time for."""
    ends = [descend(surface, first)]
    points = [_scattered(surface.problem, first, random) for _ in range(count - 1)]
    task = partial(_descend_afresh, surface.problem, time.time() + surface.seconds_left)
    return ends + [end for end in workers.map(task, points, "Starts") if end]


def _descend_afresh(problem: Problem, deadline: float, x: Vector) -> End | None:
    """Nothing carries over from other starts, so the end does not depend on which worker had them."""
    if (seconds := deadline - time.time()) <= 0:
        return None
    with np.errstate(all="ignore"):
        return descend(Surface(problem, seconds), x)


def confirmed(surface: Surface, x: Vector) -> Point:
    problem, found = surface.problem, surface.exact(x)
    violation = problem.violation(x, found[1:])
    feasible = violation <= PRECISION + 1e-14 * problem.sizes.max(initial=0.0)
    return Point(x, float(problem.loss(found[0])), 0.0 if feasible else violation)


def usable_start(surface: Surface, start: Point, random: np.random.Generator) -> Vector:
    """The cells as they are, unless that makes the objective an error, as zeros often do."""
    problem = surface.problem
    x = np.clip(start.x, problem.lower, problem.upper)
    if math.isfinite(start.loss) and (x == start.x).all():
        return x
    tries = [
        x,
        *(np.clip(np.where(x == 0, fill, x), problem.lower, problem.upper) for fill in (0.5, 1.0, 0.01)),
    ]
    numerical = problem.calculation.values.get(problem.outputs[0]) not in (VALUE, REF, NAME)
    nearby = (_scattered(problem, tries[1], random) for _ in range(40))
    for x in itertools.chain(tries, nearby, far_from(problem, tries[1], random)) if numerical else ():
        if surface.seconds_left > 0 and np.isfinite(surface.exact(x)).all():
            if not math.isfinite(start.loss):
                problem.notes.append(f"At the start {problem.first_error()}, so the search began elsewhere.")
            return x
    raise Stale(problem.first_error()) if not numerical else Unsolvable(f"no start: {problem.first_error()}")


def descend(surface: Surface, x: Vector) -> End:
    problem = surface.problem
    search = (
        IntegerSearch(surface, x) if problem.whole.any() else Search(surface, x, problem.lower, problem.upper)
    )
    try:
        finished = search.run()
    except OutOfTime:
        finished = False
    end = confirmed(surface, search.best.x)
    disagree = not math.isclose(end.loss, search.best.loss, rel_tol=1e-6, abs_tol=1e-9)
    if disagree and math.isfinite(search.best.loss) and not surface.literal and surface.seconds_left > 0:
        surface.literal = True  # the compiled formulas missed something, such as an error value
        return descend(surface, x)
    return end, finished, list(search.methods)


def _scattered(problem: Problem, x: Vector, random: np.random.Generator, spread: float = 0.7) -> Vector:
    """Anywhere between two bounds; otherwise around the start, keeping each cell's sign."""
    noise, width = random.normal(0, spread, x.size), problem.upper - problem.lower
    near = np.where(x == 0, np.where(problem.lower == 0, np.abs(noise), noise), x * np.exp(noise))
    found = np.where(np.isfinite(width), problem.lower + random.random(x.size) * width, near)
    return np.clip(found, problem.lower, problem.upper)


def far_from(problem: Problem, x: Vector, random: np.random.Generator) -> Iterator[Vector]:
    """Points at other orders of magnitude. A stock that dies out needs more fish, or less fishing."""
    sizes, every = np.where(x == 0, 1.0, x), np.ones(x.size, dtype=bool)
    choices = [every, *np.eye(x.size, dtype=bool)] if 1 < x.size <= 12 else [every]
    for factor, chosen in itertools.product((2, 0.5, 5, 0.2, 30, 0.03, 1000), choices):
        yield np.clip(np.where(chosen, sizes * factor, x), problem.lower, problem.upper)
        if np.abs(x[chosen]).max() < 30:  # they may be logarithms
            yield np.clip(np.where(chosen, x + np.log(factor), x), problem.lower, problem.upper)
    for spread in np.linspace(1, 4, 60):
        yield _scattered(problem, sizes, random, spread)
