"""Standard errors of the changing cells, where the objective gives them a meaning."""

import math
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.objective import Array as Vector
from xlstam.engine.objective import Compiled
from xlstam.solver.graph import Graph, Surface, SymmetricMatrix
from xlstam.solver.search import PRECISION


def residuals_of(graph: Graph) -> Any | None:
    """The weighted residuals, if the objective is a sum of their squares and of constants."""
    found, waiting = list[Any](), [(graph.objective, 1.0, list[Any]())]
    for _ in range(2 * graph.size):
        if not waiting:
            return ca.vertcat(*found) if found else None
        node, weight, conditions = waiting.pop()
        if node.is_constant() or weight == 0:
            continue
        code, inner = node.op(), [node.dep(i) for i in range(node.n_dep())]
        if code == ca.OP_SQ and weight > 0:
            residual = ca.SX.binary(ca.OP_MUL, graph.tape.node(weight**0.5), inner[0])
            for condition in conditions:
                residual = ca.SX.binary(ca.OP_IF_ELSE_ZERO, condition, residual)
            found.append(residual)
        elif code in (ca.OP_ADD, ca.OP_SUB):
            waiting += [
                (inner[0], weight, conditions),
                (inner[1], weight if code == ca.OP_ADD else -weight, conditions),
            ]
        elif code in (ca.OP_TWICE, ca.OP_NEG):
            waiting.append((inner[0], weight * (2 if code == ca.OP_TWICE else -1), conditions))
        elif code == ca.OP_IF_ELSE_ZERO:
            waiting.append((inner[1], weight, [*conditions, inner[0]]))
        elif code == ca.OP_DIV and inner[1].is_constant():
            waiting.append((inner[0], weight / float(inner[1]), conditions))
        elif code == ca.OP_MUL and (inner[0].is_constant() or inner[1].is_constant()):
            factor, rest = inner if inner[0].is_constant() else inner[::-1]
            waiting.append((rest, weight * float(factor), conditions))
        else:
            return None
    return None


def standard_errors(surface: Surface, x: Vector, likelihood: bool, allowance: float) -> tuple[Vector, str]:
    """NaN for a cell that has none, and a sentence on the method or on why there are none."""
    problem, graph, none = surface.problem, surface.graph(x), np.full(x.size, np.nan)
    if graph is None or problem.model.sense == "value":
        return none, ""
    if likelihood:
        information = surface.hessian(x)
    elif problem.model.sense == "minimise" and (residuals := residuals_of(graph)) is not None:
        direction = ca.SX.sym("direction", x.size)
        moved = ca.jtimes(residuals, graph.x, direction)
        matrix = SymmetricMatrix(graph.x, direction, ca.jtimes(residuals, graph.x, moved, True))
        if matrix.effort > allowance:
            seconds = math.ceil(matrix.effort / 5) * 100
            return none, f"No standard errors, which are slow for this model: --seconds {seconds} gives them."
        information = matrix(x)
        misfit, response = Compiled([graph.x, direction], [residuals, moved])(x, np.cos(np.arange(x.size)))
        count = int(((misfit != 0) | (response != 0)).sum())
    else:
        return none, "No standard errors: the objective is not a sum of squares, or declared a likelihood."
    free = (x > problem.lower) & (x < problem.upper) & ~problem.whole & (information.diagonal() != 0)
    active = np.zeros((0, x.size))
    if problem.rows:
        active = surface.jacobian(x)[surface.exact(x)[1:] > -PRECISION * problem.sizes]
    variances, determined = _variances(information[np.ix_(free, free)], active[:, free])
    if variances is None:
        return none, "No standard errors: the objective is not curved upwards in every direction."
    if likelihood:
        spread, how = 1.0, "Standard errors are from the Hessian of the negative log likelihood."
    elif count <= determined:
        return none, "No standard errors: there are no more squares than changing cells."
    else:
        spread = float(misfit @ misfit) / (count - determined)
        how = (
            f"Standard errors take the objective as the sum of {count:,} independent squared residuals, "
            f"whose variance is estimated with {count - determined:,} degrees of freedom."
        )
    none[free] = np.sqrt(spread * variances)
    if np.isnan(variances).any():
        how += " Cells that can make up for one another have none."
    return none, how


def _variances(information: Vector, active: Vector) -> tuple[Vector | None, int]:
    """The inverse's diagonal along the active constraints, and how many directions are determined."""
    if not (np.isfinite(information).all() and np.isfinite(active).all()):
        return None, 0
    scale = 1 / np.sqrt(np.abs(information.diagonal()))
    information, basis = information * np.outer(scale, scale), None
    if active.size:
        from scipy.linalg import null_space

        basis = null_space(active * scale)
        information = basis.T @ information @ basis
    values, vectors = np.linalg.eigh(information)
    if (values < -1e-6).any():
        return None, 0
    shares, flat = (vectors if basis is None else basis @ vectors) ** 2, values < 1e-10
    variances = shares[:, ~flat] @ (1 / values[~flat]) * scale**2
    return np.where(shares[:, flat].sum(axis=1) > 1e-8, np.nan, variances), int((~flat).sum())
