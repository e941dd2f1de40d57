"""A CasADi expression compiled once and evaluated many times, with exact derivatives."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from xlstam.engine import progress

Array = NDArray[np.float64]


class Objective(Protocol):
    """What the minimiser needs. An infeasible point has a value of NaN or infinity."""

    def value_gradient(self, x: Array) -> tuple[float, Array]: ...

    def hessian(self, x: Array) -> Array: ...


class Compiled:
    """A CasADi function of dense vectors, called through fixed buffers to avoid its per-call overhead.

    Matrices come back as [row, column] arrays. Not thread-safe: parallel work uses processes.
    """

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        self.inputs = [np.zeros(symbol.numel()) for symbol in inputs]
        flat = [np.zeros(output.numel()) for output in outputs]
        self.outputs = [
            values if output.shape[1] == 1 else values.reshape(output.shape, order="F")
            for values, output in zip(flat, outputs, strict=True)
        ]
        self._bound = _Bound(list(inputs), [ca.densify(output) for output in outputs], self.inputs, flat)
        self.function, self.run = self._bound.function, self._bound.run

    def __call__(self, *arguments: Array) -> list[Array]:
        for buffer, values in zip(self.inputs, arguments, strict=True):
            buffer[:] = values
        self.run()
        return [output.copy() for output in self.outputs]


class Directional:
    """Derivatives at one point along many directions: `outputs` are expressions in x, data and direction.

    Of matrix expressions, all that does not depend on the direction is computed once for the point.
    """

    def __init__(self, x: Any, data: Any, direction: Any, outputs: Any) -> None:
        outputs, symbols, shared = ca.densify(outputs), [x, data], [x, data]
        if isinstance(x, ca.MX) and x.numel():
            outputs, symbols, shared = ca.extract_parametric(
                outputs, ca.vertcat(x, data), {"extract_trivial": True}
            )
        self._x, self._data = np.zeros(x.numel()), np.zeros(data.numel())
        self._direction, self._result = np.zeros(direction.numel()), np.zeros(outputs.numel())
        between = [np.zeros(symbol.nnz()) for symbol in symbols]
        self._point = _Bound([x, data], shared, [self._x, self._data], between)
        self._sweep = _Bound([direction, *symbols], [outputs], [self._direction, *between], [self._result])

    def along(self, x: Array, data: Array, directions: Array, positions: Any = slice(None)) -> Array:
        """A row for each row of `directions`, whose columns stand for these `positions` of x."""
        self._x[:], self._data[:], self._direction[:] = x, data, 0.0
        self._point.run()
        results = np.empty((len(directions), self._result.size))
        for row, direction in enumerate(directions):
            self._direction[positions] = direction
            self._sweep.run()
            results[row] = self._result
            progress.step()
        return results


class _Bound:
    """A function that reads from and writes to given arrays."""

    def __init__(self, inputs: Any, outputs: Any, arguments: list[Array], results: list[Array]) -> None:
        self.function, self._arrays = (
            ca.Function("compiled", inputs, outputs, {"max_io": 0}),
            (arguments, results),
        )
        self._buffer, self.run = self.function.buffer()
        for i, values in enumerate(arguments):
            self._buffer.set_arg(i, values.data)
        for i, values in enumerate(results):
            self._buffer.set_res(i, values.data)


class Differentiated:
    """value(x; data) with its gradient and Hessian in x. Data are inputs, so a refit compiles nothing."""

    def __init__(self, x: Any, data: Any, value: Any) -> None:
        self._symbols = x, data, ca.gradient(value, x)
        self.first = Compiled([x, data], [value, self._symbols[2]])
        self.last_hessian: tuple[bytes, Array] | None = None

    @cached_property
    def second(self) -> Directional:
        # One Hessian-vector product builds far faster than the symbolic Hessian, and is as exact.
        x, data, gradient = self._symbols
        direction = type(x).sym("direction", x.numel())
        return Directional(x, data, direction, ca.jtimes(gradient, x, direction))

    def given(self, data: Array) -> Objective:
        return _WithData(self, data)


class _WithData:
    def __init__(self, function: Differentiated, data: Array) -> None:
        self.function = function
        self.data = data

    def value_gradient(self, x: Array) -> tuple[float, Array]:
        first = self.function.first
        first.inputs[0][:] = x
        first.inputs[1][:] = self.data
        first.run()
        return first.outputs[0].item(), first.outputs[1].copy()

    def hessian(self, x: Array) -> Array:
        # A search's last Hessian is asked for again when its result is judged.
        point, last = x.tobytes() + self.data.tobytes(), self.function.last_hessian
        if last is None or last[0] != point:
            rows = self.function.second.along(x, self.data, np.eye(x.size))
            self.function.last_hessian = last = point, (rows + rows.T) / 2
        return last[1].copy()
