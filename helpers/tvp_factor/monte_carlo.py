"""The paper's Monte Carlo sampler (A.2), and the form of any sampler's draw."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from helpers.core.arrays import Array
from helpers.tvp_factor import drift, two_step
from helpers.tvp_factor.factors import Paths, States, carter_kohn, filter_states
from helpers.tvp_factor.settings import Discounts
from helpers.tvp_factor.two_step import Problem


class Draw(NamedTuple):
    """One draw of the whole model, with the variance of each parameter's next step."""

    states: Array  # (T + 1, kp)
    loadings: Array  # these four are as in Paths
    V: Array
    B: Array
    Q: Array
    loading_drift: Array  # (N, k, k)
    coefficient_drift: Array  # (k²p, k²p)
    volatility_drift: Array  # (N + k,), of the log variances


def draw_states(x: Array, paths: Paths, start: States, rng: Generator) -> Array:
    """The factors and their lags, given the parameters."""
    filtered = filter_states(x, paths, start)
    return carter_kohn(filtered, paths.B, paths.Q, rng.standard_normal(filtered.mean.shape))


def draw_inverse_wisharts(root: Array, degrees: Array, rng: Generator) -> Array:
    """One draw for each S = root @ root' in a stack, with S as its harmonic mean (Bartlett)."""
    k = root.shape[1]
    total = degrees[:, None] + k - 1
    squares = rng.chisquare(total - np.arange(k)) / total
    if k == 1:
        return np.asarray(root**2 / squares[:, :, None])
    triangle = np.tril(rng.standard_normal(root.shape), -1) / np.sqrt(total)[:, :, None]
    triangle += np.sqrt(squares)[:, :, None] * np.eye(k)
    half = np.linalg.solve(triangle, root.mT)
    return np.asarray(half.mT @ half)


def monte_carlo(problem: Problem, discounts: Discounts, rng: Generator) -> Iterator[Draw]:
    """Independent draws by A.2: variances, then coefficients given them, then the factors.

    Every draw regresses on the same proxy. EWMA variances are not random, so they stay fixed.
    """
    (mu1, mu2, delta1, delta2), (T, k) = discounts, problem.proxy.shape
    x, proxy, lagged, start = problem.x, problem.proxy, problem.lagged[:-1], problem.initial_states
    loadings = two_step.filter_loadings(problem, mu1, delta1)
    var = problem.initial_coefficients.extended(T)
    drift.filter_coefficients(proxy, lagged, mu2, delta2, problem.mode, var)
    if wishart := problem.mode == drift.WISHART:
        S, n = two_step.wishart_posterior(problem, loadings, delta1)
        Psi, v = two_step.wishart_posterior(problem, var, delta2)
        root, cap = np.linalg.cholesky(Psi), problem.prior.loadings
    while True:
        if wishart:
            loadings = loadings._replace(variance=n * S / rng.chisquare(n))
            var = var._replace(variance=draw_inverse_wisharts(root, v[:, 0], rng))
            drift.filter_loadings(x, proxy, problem.doubt, mu1, 1.0, drift.GIVEN, cap, loadings)
            drift.filter_coefficients(proxy, lagged, mu2, 1.0, drift.GIVEN, var)
        lam, beta = (
            drift.draw_backwards(z.mean, z.P, z.kept, rng.standard_normal(z.mean.shape))[1:]
            for z in (loadings, var)
        )
        paths = two_step.as_paths(lam, loadings.variance[1:], beta, var.variance[1:])
        yield Draw(
            draw_states(x, paths, start, rng),
            *paths,
            (1 / mu1 - 1)[:, None, None] * loadings.P[-1],  # (5)
            (1 / mu2 - 1) * var.P[-1, 0],  # (6)
            np.zeros(x.shape[1] + k),
        )
