import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

from xlstam.engine.laplace import ThriceDifferentiated
from xlstam.engine.products import product


@pytest.mark.parametrize("constant_left", [False, True])
def test_three_orders_of_derivative_are_those_of_the_plain_product(constant_left):
    random, x, none = np.random.default_rng(1), ca.MX.sym("x", 3), ca.MX.sym("none", 0)
    left, right = (
        ca.DM(random.normal(size=(30, 20))),
        ca.sin(x[1] * ca.DM(random.normal(size=(20, 25))) + x[2]),
    )
    if not constant_left:
        left = ca.cos(x[0] * left)
    point, directions, found = random.normal(size=3), random.normal(size=(2, 3)), []
    for multiplied in (product(left, right), left @ right):
        function = ThriceDifferentiated(x, none, ca.sumsqr(ca.sin(multiplied)))
        objective = function.given(np.zeros(0))
        third = function.third.along(point, np.zeros(0), directions)
        found.append(np.vstack([objective.value_gradient(point)[1], objective.hessian(point), third]))
    assert_allclose(*found, rtol=1e-9, atol=1e-9)
