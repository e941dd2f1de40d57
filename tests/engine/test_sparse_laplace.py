import casadi as ca
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from xlstam.engine.banded import BandedCholesky
from xlstam.engine.sparse_laplace import HALF_LOG_TAU, NO_STATE, Kernel, SparseLaplace, Term


@pytest.mark.parametrize(("n", "width"), [(1, 1), (7, 1), (7, 2), (12, 4), (13, 4), (5, 9), (40, 11)])
def test_a_band_agrees_with_dense_algebra(n, width):
    random = np.random.default_rng(n)
    root = np.triu(np.tril(random.normal(size=(n, n))), 1 - width) + 4 * np.eye(n)
    matrix = root @ root.T

    def band_of(full):
        return np.array([[full[j + d, j] if j + d < n else 0.0 for d in range(width)] for j in range(n)])

    cholesky, inverse = BandedCholesky.of(band_of(matrix)), np.linalg.inv(matrix)
    assert cholesky.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(cholesky.inverse_band(), band_of(inverse), atol=1e-12)
    draws = np.column_stack([cholesky.correlated(unit) for unit in np.eye(n)])
    np.testing.assert_allclose(draws @ draws.T, inverse, atol=1e-12)
    assert BandedCholesky.of(band_of(-matrix)) is None


def walk_seen_through(density, observed):
    """A random walk from 0, with ln sd as the first parameter; `density` has the second."""
    pair, state, parameter, datum = ca.SX.sym("u", 2), ca.SX.sym("u"), ca.SX.sym("p"), ca.SX.sym("y")
    step = ((pair[1] - pair[0]) / ca.exp(parameter)) ** 2 / 2 + parameter + HALF_LOG_TAU
    at, data = np.arange(len(observed))[:, None], np.array(observed, dtype=float)[:, None]
    pairs = np.hstack([np.where(at > 0, at - 1, NO_STATE), at])
    return SparseLaplace(
        [
            Term(Kernel(pair, parameter, datum, step), pairs, at * 0, data),
            Term(Kernel(state, parameter, datum, density(state, parameter, datum)), at, at * 0 + 1, data),
        ],
        len(observed),
    )


def test_it_is_exact_for_a_linear_normal_model():
    observed, x = np.random.default_rng(1).normal(size=9).cumsum(), np.array([-0.3, -0.8])
    laplace = walk_seen_through(lambda u, p, y: ((y - u) / ca.exp(p)) ** 2 / 2 + p + HALF_LOG_TAU, observed)
    steps = np.arange(1, 10)
    covariance = np.exp(2 * x[0]) * np.minimum.outer(steps, steps) + np.exp(2 * x[1]) * np.eye(9)
    assert laplace.mode(x, np.zeros(9)).value == pytest.approx(
        -multivariate_normal(cov=covariance).logpdf(observed)
    )


def test_value_and_gradient_of_a_model_that_is_not_linear():
    counts, x = np.array([3, 0, 7, 12, 5, 1]), np.array([-0.2, 0.6])
    laplace = walk_seen_through(lambda u, p, y: ca.exp(u + p) - y * (u + p), counts)
    differences = np.eye(6) - np.eye(6, k=-1)

    def by_hand(x):
        precision = differences.T @ differences * np.exp(-2 * x[0])

        def joint(u):
            return u @ precision @ u / 2 + 6 * x[0] + (np.exp(u + x[1]) - counts * (u + x[1])).sum()

        u = minimize(joint, np.zeros(6)).x
        for _ in range(3):
            hessian = precision + np.diag(np.exp(u + x[1]))
            u -= np.linalg.solve(hessian, precision @ u + np.exp(u + x[1]) - counts)
        return joint(u) + np.linalg.slogdet(hessian)[1] / 2

    mode = laplace.mode(x, np.full(6, 5.0))
    assert mode.value == pytest.approx(by_hand(x), abs=1e-9)
    slopes = [(by_hand(x + step) - by_hand(x - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(mode.gradient, slopes, atol=1e-7)


def test_there_is_no_mode_without_a_minimum():
    assert walk_seen_through(lambda u, p, y: -ca.exp(u) + p, [0, 0, 0]).mode(np.zeros(2), np.ones(3)) is None
