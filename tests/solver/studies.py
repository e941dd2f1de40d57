"""Small simulated models in memory, solved with their uncertainty."""

import numpy as np

from tests.formula.books import book_of, column
from xlstam.commands.solve import SolveRequest, solve_book

N = 20
ROWS = range(1, N + 1)
X = np.arange(1.0, N + 1)
NOISE = np.random.default_rng(7).normal(size=(4, N))
Y = (3 + 0.8 * X) * np.exp(0.08 * NOISE[0])
LINE = {"A1": 2.0, "A2": 1.0} | column("B", X.tolist()) | column("C", Y.tolist())


def down(letter, formula, rows=ROWS):
    """'#' is the row, and '@' the row above."""
    return {f"{letter}{row}": formula.replace("#", str(row)).replace("@", str(row - 1)) for row in rows}


def solved(cells, objective, changing="A1:A2", names=(), **options):
    request = SolveRequest(objective="Z1", changing=changing, **({"jobs": 1} | options))
    return solve_book(book_of(cells | {"Z1": objective}, names), request)[0]


def study(*arguments, **options):
    (model,) = solved(*arguments, **options).models
    assert model.status == "solved"
    return model.uncertainty


def resampled(*arguments, **options):
    """The ranges that were resampled, with their scales."""
    found = solved(*arguments, **({"bootstrap": 2} | options)).to_json()["models"][0]["bootstrap"]
    assert (found["status"], found["failed"]) == ("done", 0)
    return {",".join(block["ranges"]).replace("S!", ""): block["scale"] for block in found["resampled"]}


def draws(replicate, count=N, seed=1):
    """Which residual each observation takes, where they form one pool."""
    return np.random.default_rng([seed, replicate]).integers(np.full(count, count))
