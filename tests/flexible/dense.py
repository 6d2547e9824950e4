"""Dense Gaussian algebra: the yardstick that shares no code with the filters."""

import numpy as np
from scipy import linalg, stats


def condition(mean, variance, known, values):
    """The law of the whole vector given the elements at ``known``, and their log density."""
    if len(known) == 0:
        return mean, variance, 0.0
    block = variance[np.ix_(known, known)]
    gain = np.linalg.solve(block, variance[known]).T
    density = stats.multivariate_normal(
        mean[known], stats.Covariance.from_cholesky(np.linalg.cholesky(block))
    )
    return (
        mean + gain @ (values - mean[known]),
        variance - gain @ variance[known],
        density.logpdf(values),
    )


def given_data(mean, variance, y):
    """Condition on the observed cells of y, which are the first y.size elements of the vector."""
    known = np.flatnonzero(~np.isnan(y.ravel()))
    return condition(mean, variance, known, y.ravel()[known])


def var_covariance(coefficients, shocks, periods):
    """Var(x_1, ..., x_periods) of a stationary VAR with coefficients [A_1 ... A_p]."""
    k, width = coefficients.shape
    F = np.vstack([coefficients, np.eye(width - k, width)])
    lagged = linalg.solve_discrete_lyapunov(
        F, linalg.block_diag(shocks, np.zeros((width - k,) * 2))
    )
    gammas = [(np.linalg.matrix_power(F, lag) @ lagged)[:k, :k] for lag in range(periods)]
    rows = range(periods)
    return np.block([[gammas[t - s] if t >= s else gammas[s - t].T for s in rows] for t in rows])


def random_variance(rng, size):
    root = rng.normal(size=(size, size + 2))
    return root @ root.T / (size + 2) + 0.05 * np.eye(size)


def stable_coefficients(rng, k, lags):
    blocks = rng.normal(size=(lags, k, k))
    return np.hstack([0.85 * block / (lags * np.linalg.norm(block, 2)) for block in blocks])


def assert_draws_match(draws, mean, variance):
    """Sample moments within five Monte Carlo errors."""
    count, scale = len(draws), np.sqrt(np.diag(variance).clip(min=0))
    assert np.all(np.abs(draws.mean(axis=0) - mean) <= 5 * scale / np.sqrt(count) + 1e-6)
    gap = np.abs(np.cov(draws.T) - variance)
    assert np.all(gap <= 5 * np.outer(scale, scale) * np.sqrt(2 / count) + 1e-6)
