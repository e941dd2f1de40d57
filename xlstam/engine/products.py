"""Matrix products by BLAS, in an expression and in its derivatives.

CasADi can hand a product to its OpenBLAS, but differentiates it into its own loops, which are several times
slower. So a product is a function here, with derivatives that are such products in turn.
"""

import os
from functools import cache
from typing import Any

import casadi as ca

_WORTH_BLAS = 10_000  # multiplications
_ORDERS = 3  # of derivative, as the Laplace approximation's gradient needs


def product(left: Any, right: Any) -> Any:
    large = left.numel() * right.shape[1] > _WORTH_BLAS
    if not (large and isinstance(right, ca.MX) and left.is_dense() and right.is_dense() and _has_blas()):
        return left @ right
    return _product(left, right, _ORDERS, isinstance(left, ca.DM))


def _product(left: Any, right: Any, orders: int, constant_left: bool = False) -> Any:
    if not orders:
        return ca.mtimes(left, right, "classic")
    return _multiplier(left.shape, right.shape, orders, constant_left)[0](left, right)


@cache
def _multiplier(first: tuple[int, int], second: tuple[int, int], orders: int, constant_left: bool) -> Any:
    """The function, and its derivatives, which it does not keep alive by itself."""
    left, left_seed = ca.MX.sym("left", *first), ca.MX.sym("left_seed", *first)
    right, right_seed = ca.MX.sym("right", *second), ca.MX.sym("right_seed", *second)
    result, seed = (
        ca.MX.sym("result", ca.Sparsity(first[0], second[1])),
        ca.MX.sym("seed", first[0], second[1]),
    )
    change = _product(left, right_seed, orders - 1, constant_left)
    pulled = [ca.MX(*first), _product(left.T, seed, orders - 1, constant_left)]
    if not constant_left:
        change += _product(left_seed, right, orders - 1)
        pulled[0] = _product(seed, right.T, orders - 1)
    inlined = {"always_inline": True}
    derivatives = {
        "fwd1_product": ca.Function(
            "fwd1_product", [left, right, result, left_seed, right_seed], [change], inlined
        ),
        "adj1_product": ca.Function("adj1_product", [left, right, result, seed], pulled, inlined),
    }
    options = {"never_inline": True, "cache": derivatives}
    return ca.Function("product", [left, right], [ca.mtimes(left, right, "classic")], options), derivatives


@cache
def _has_blas() -> bool:
    """Older builds lack it. It takes its number of threads as it loads, and one is the quickest here."""
    before = os.environ.get("OPENBLAS_NUM_THREADS")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        ca.mtimes(ca.DM.ones(2, 2), ca.DM.ones(2, 2), "classic")
    except (NotImplementedError, RuntimeError, TypeError):
        return False
    finally:
        del os.environ["OPENBLAS_NUM_THREADS"]
        if before is not None:
            os.environ["OPENBLAS_NUM_THREADS"] = before
    return True
