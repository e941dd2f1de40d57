"""Local search of a surface: Newton's method first, and methods without derivatives where it falls short."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from xlstam.engine.minimise import GRADIENT_TOLERANCE, minimise
from xlstam.engine.objective import Array as Vector
from xlstam.solver.graph import Surface

PRECISION = 1e-6  # Solver's default: how far a constraint may be broken
HUGE = 1e30
_PROGRESS = 1e-10  # a relative gain below this is none
_ROUNDS = 40
_SMALL = 300  # cells; above it, methods whose cost is cubic or worse give way
_BLIND_EFFORT = 3.0  # nominal seconds, for each method without derivatives


class _Spent(Exception):
    pass


@dataclass(frozen=True)
class Point:
    x: Vector
    loss: float
    violation: float  # 0 if small enough to count as none

    @property
    def merit(self) -> tuple[float, float]:
        return (self.violation, self.loss) if math.isfinite(self.loss) else (math.inf, math.inf)

    def gains_on(self, other: "Point") -> bool:
        if self.violation != other.violation or not math.isfinite(other.loss):
            return self.merit[0] < other.merit[0] * 0.99
        return self.loss < other.loss - _PROGRESS * abs(other.loss)


class Search:
    """Keeps the best point that any method has visited, so none can make matters worse."""

    def __init__(self, surface: Surface, start: Vector, lower: Vector, upper: Vector) -> None:
        self.surface, self.problem, self.lower, self.upper = surface, surface.problem, lower, upper
        self.best = Point(np.clip(start, lower, upper), math.inf, math.inf)
        self.scale = np.where(self.best.x == 0, 1.0, np.abs(self.best.x))
        self.unit = 1.0  # of the loss
        self.methods: dict[str, None] = {}  # those that made a gain
        self._allowance = math.inf

    def visit(self, x: Vector, final: bool = False) -> tuple[float, Vector]:
        """The loss and the rows. Only a method's final point may use all of Solver's tolerance."""
        if self.surface.effort > self._allowance:
            raise _Spent
        x = np.clip(x, self.lower, self.upper)
        found = self.surface.measures(x)
        loss, rows, violation = float(self.problem.loss(found[0])), found[1:], 0.0
        if rows.size:
            excess = self.problem.excess(rows)
            if (excess > (PRECISION if final else 1e-10) + 1e-14 * self.problem.sizes).any():
                violation = float((excess / self.problem.sizes).max())
        if (point := Point(x, loss, violation)).merit < self.best.merit:
            self.best = point
        return loss, rows

    def _x(self, z: Vector) -> Vector:
        """From scaled cells. One on a bound is exactly on it."""
        low, high = z <= self.lower / self.scale + 1e-14, z >= self.upper / self.scale - 1e-14
        return np.where(low, self.lower, np.where(high, self.upper, z * self.scale))

    def value_gradient(self, z: Vector) -> tuple[float, Vector]:
        x = np.clip(self._x(z), self.lower, self.upper)
        loss, _ = self.visit(x)
        if not math.isfinite(loss):
            return math.nan, np.full(x.size, np.nan)
        return loss / self.unit, self.surface.gradient(x) * self.scale / self.unit

    def hessian(self, z: Vector) -> Vector:
        matrix = self.surface.hessian(self._x(z)) * np.outer(self.scale, self.scale / self.unit)
        return matrix + np.diag(1e-6 * (matrix.diagonal() == 0))  # a straight slope still needs a finite step

    def run(self, thorough: bool = True) -> bool:
        """Whether it ended because no method could do better."""
        self.visit(self.best.x, final=True)
        if not math.isfinite(self.best.loss):
            return False
        negligible = 1e-14 * min(abs(self.best.loss), 1.0)
        for _ in range(_ROUNDS):
            before = self.best
            if np.abs(before.x).max() > HUGE or before.loss < -(HUGE**3):
                return False
            self._rescale()
            converged = self._constrained() if self.problem.rows else self._bounded()
            if not thorough and (converged or not self.best.gains_on(before)):
                return True
            if (
                negligible > self.best.loss > before.loss / 10 >= 0
                and not self.best.violation
                and not converged
            ):
                return True  # a perfect fit, to all purposes
            # Near a loss of zero, each round gains more digits.
            if self.best.gains_on(before) and not (converged and abs(self.best.loss) > self.unit / 10):
                continue
            settled = self.best
            self._rescale()
            self._poll()
            rough = self.surface.kinked or self.surface.has_holes
            if self.surface.stepped or self.best.violation or (rough and not converged):
                self._without_derivatives(global_too=not converged or self.surface.stepped)
            if not self.best.gains_on(settled):
                return True
        return False

    def _rescale(self) -> None:
        """A cell's unit is its size; near zero, the distance over which it changes the loss."""
        x = self.best.x
        self.unit = max(abs(self.best.loss), 1e-200) if self.best.loss else 1.0
        reach = self.unit / np.maximum(np.abs(self.surface.gradient(x)), 1e-300)
        if not self.problem.rows and x.size <= _SMALL:
            bend = np.abs(self.surface.hessian(x).diagonal())
            reach = np.where(bend > 0, np.sqrt(self.unit / bend), reach)
        reach = np.where(np.isfinite(reach), reach, 1.0)
        self.scale = np.maximum(
            np.abs(x), np.clip(reach, 1e-12, np.minimum(1.0, self.upper - self.lower + 1e-12))
        )

    @contextlib.contextmanager
    def _method(self, name: str, effort: float = math.inf) -> Iterator[None]:
        before, self._allowance = self.best, self.surface.effort + effort
        try:
            yield
        except (_Spent, np.linalg.LinAlgError):
            pass
        finally:
            self._allowance = math.inf
            if self.best.gains_on(before):
                self.methods[name] = None

    def _scaled(self) -> tuple[Vector, Vector, Vector]:
        return self.best.x / self.scale, self.lower / self.scale, self.upper / self.scale

    def _bounded(self) -> bool:
        before, converged = self.best, False
        if self.problem.model.sense == "value":
            with self._method("Newton"):
                self._seek_target()
            self.unit = self.best.loss or 1.0
        if before.x.size > _SMALL:
            graph = self.surface.graph(before.x)
            costly = graph is None or graph.tape.pinned or graph.hessian.effort > 3
            if self._limited_memory(10_000 if costly else 300) and costly:
                return not self.best.loss < before.loss - 1e-6 * self.unit
            self.unit = abs(self.best.loss) or 1.0
        with self._method("Newton"):
            found = minimise(self, *self._scaled(), restarts=3)
            converged = found.converged and found.max_gradient < GRADIENT_TOLERANCE
        if not converged and abs(self.best.loss) > 1e-18 and self.best.loss > before.loss - 1e-3 * self.unit:
            self._limited_memory(1000)
        return converged

    def _seek_target(self) -> None:
        """The shortest steps that would reach the target if the objective were linear."""
        for _ in range(60):
            start = self.best
            slope = self.surface.gradient(start.x) * self.scale
            slope[((start.x <= self.lower) & (slope > 0)) | ((start.x >= self.upper) & (slope < 0))] = 0.0
            if not slope @ slope > 0:
                return
            step = 2 * start.loss * slope / (slope @ slope)
            step *= self.scale * min(1.0, 2 / np.abs(step).max(initial=1e-300))
            if not any(self.visit(start.x - step / 2**k)[0] < start.loss for k in range(20)):
                return

    def _limited_memory(self, steps: int) -> bool:
        from scipy.optimize import Bounds
        from scipy.optimize import minimize as scipy_minimize

        z, lower, upper = self._scaled()
        wall = self.best.loss / self.unit + 1e3

        def walled(z: Vector) -> tuple[float, Vector]:
            value, slope = self.value_gradient(z)
            return (value, slope) if value < wall else (wall, np.zeros(z.size))

        finished, options = False, {"maxiter": steps, "maxcor": 20, "ftol": 1e-14, "gtol": 1e-12}
        with self._method("L-BFGS-B", 10.0):
            found = scipy_minimize(
                walled, z, jac=True, method="L-BFGS-B", bounds=Bounds(lower, upper), options=options
            )
            finished = found.status != 1
        return finished

    def _constrained(self) -> bool:
        small = self.best.x.size <= _SMALL and len(self.problem.rows) <= 10 * _SMALL
        # Both methods refuse more equations than cells.
        converged = self.problem.equal.sum() <= self.best.x.size and (
            (small and self._sequential_quadratic()) or self._interior_point()
        )
        if small and self.best.violation:
            with self._method("Gauss-Newton"):
                self._seek_feasibility()
        return bool(converged)

    def _seek_feasibility(self) -> None:
        """The shortest steps that would mend the broken constraints if they were linear."""
        x = self.best.x
        for _ in range(30):
            rows = self.visit(x)[1]
            if not self.best.violation or not np.isfinite(rows).all():
                return
            broken = self.problem.equal | (rows > 0)
            sizes, slopes = self.problem.sizes[broken], self.surface.jacobian(x)[broken] * self.scale
            step = np.linalg.lstsq(slopes / sizes[:, None], rows[broken] / sizes)[0]
            x = np.clip(x - step * self.scale, self.lower, self.upper)

    def _sequential_quadratic(self) -> bool:
        from scipy.optimize import Bounds
        from scipy.optimize import minimize as scipy_minimize

        z, lower, upper = self._scaled()
        self.unit = max(self.unit, float(np.abs(self.surface.gradient(self.best.x) * self.scale).max()))
        sizes = np.abs(self.surface.jacobian(self.best.x) * self.scale).max(axis=1)
        sizes = np.where(sizes > 0, sizes, self.problem.sizes)

        def block(kind: str, chosen: Any) -> dict[str, Any]:
            def slopes(z: Vector) -> Vector:
                return -(self.surface.jacobian(self._x(z)) * self.scale / sizes[:, None])[chosen]

            def slack(z: Vector) -> Vector:
                return -np.nan_to_num(self.visit(self._x(z))[1] / sizes, nan=1e6)[chosen]

            return {"type": kind, "fun": slack, "jac": slopes}

        equal, converged = self.problem.equal, False
        with self._method("SLSQP"):
            found = scipy_minimize(
                lambda z: np.nan_to_num(self.visit(self._x(z))[0] / self.unit, nan=1e6),
                z,
                jac=lambda z: self.value_gradient(z)[1],
                method="SLSQP",
                bounds=Bounds(lower, upper),
                constraints=[
                    block(kind, rows) for kind, rows in (("eq", equal), ("ineq", ~equal)) if rows.any()
                ],
                options={"maxiter": 500, "ftol": 1e-14},
            )
            self._finish(found.x)
            converged = bool(found.success) and not self.best.violation
        return converged

    def _interior_point(self) -> bool:
        graph = self.surface.graph(self.best.x)
        if graph is None or graph.tape.pinned:
            return False
        z, lower, upper = self._scaled()
        scaled = ca.SX.sym("z", z.size)
        old, new = [graph.x, graph.given.symbols], [scaled * self.scale, ca.SX(ca.DM(graph.given.values))]
        loss, rows = ca.substitute([graph.loss, graph.rows], old, new)
        settings = {"print_level": 0, "sb": "yes", "tol": 1e-10, "constr_viol_tol": 1e-8, "max_iter": 1000}
        settings |= {"bound_relax_factor": 0.0, "max_wall_time": max(self.surface.seconds_left, 0.1)}
        options = {"ipopt": settings, "print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        solver = ca.nlpsol(
            "model", "ipopt", {"x": scaled, "f": loss / self.unit, "g": ca.densify(rows)}, options
        )
        found = solver(x0=z, lbx=lower, ubx=upper, lbg=np.where(self.problem.equal, 0.0, -np.inf), ubg=0.0)
        with self._method("IPOPT"):
            self._finish(found["x"].full().ravel())
        return bool(solver.stats()["success"]) and not self.best.violation

    def _finish(self, z: Vector) -> None:
        """A method's own answer is preferred to a point on its way that is better only by rounding."""
        _, lower, upper = self._scaled()
        best, self.best = self.best, Point(self.best.x, math.inf, math.inf)
        try:
            self.visit(
                self._x(np.where(z < lower + 1e-9, lower, np.where(z > upper - 1e-9, upper, z))), final=True
            )
        finally:
            self.best = best if best.gains_on(self.best) else self.best
        if self.best is best:
            self.visit(self._x(z), final=True)

    def _poll(self) -> None:
        """A zero gradient may be a maximum, a saddle or a plateau, so try some steps to either side."""
        x, directions = self.best.x, list(np.eye(self.best.x.size)) if self.best.x.size <= _SMALL else []
        with self._method("direct search", _BLIND_EFFORT):
            if directions and not self.problem.rows:
                curved = np.nan_to_num(self.hessian(x / self.scale))
                directions.append(np.linalg.eigh(curved)[1][:, 0])
            for direction in directions:
                for step in (1e-2, -1e-2, 0.5, -0.5):
                    kept = self.best
                    self.visit(x + step * direction * self.scale)
                    self.best = self.best if self.best.gains_on(kept) else kept

    def _without_derivatives(self, global_too: bool) -> None:
        from scipy import optimize

        free = self.lower < self.upper
        if not free.any():
            return
        base, lower, upper = self._scaled()
        bounds, n = optimize.Bounds(lower[free], upper[free]), int(free.sum())

        def penalised(part: Vector) -> float:
            z = base.copy()
            z[free] = part
            loss, rows = self.visit(self._x(z))
            value = loss / self.unit + 1e6 * (self.problem.excess(rows) / self.problem.sizes).sum()
            return value if math.isfinite(value) else 1e100

        def simplex(size: float) -> Callable[[Vector], object]:
            def descend(z: Vector) -> object:
                steps = np.where(z + size > upper[free], -size, size)
                options = {"initial_simplex": np.vstack([z, z + np.diag(steps)]), "adaptive": n > 2}
                options |= {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 400 * n}
                return optimize.minimize(penalised, z, method="Nelder-Mead", bounds=bounds, options=options)

            return descend

        plans = [("Nelder-Mead", simplex(size)) for size in (2.0, 0.1)[not global_too :] if n <= _SMALL]
        if global_too and np.isfinite(upper - lower).all() and "differential evolution" not in self.methods:

            def evolve(z: Vector) -> object:
                return optimize.differential_evolution(
                    penalised, bounds, seed=1, tol=1e-8, polish=False, maxiter=300
                )

            plans.insert(0, ("differential evolution", evolve))
        for name, method in plans:
            with self._method(name, _BLIND_EFFORT):
                method(self._scaled()[0][free])
