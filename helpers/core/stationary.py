"""Stationary vector autoregressions: companion form, long-run variance, and simulation."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array, compiled
from helpers.core.errors import ParameterError


@compiled
def _doubling(A: Array, Q: Array) -> tuple[Array, bool]:
    P, power = Q.copy(), A.copy()
    for _ in range(50):
        P += power @ P @ power.T.copy()
        power = power @ power
        size = 0.0
        for element in power.ravel():
            size += element * element
        if size < 1e-22:
            return (P + P.T) / 2, True
        if not size < 1e200:
            break
    return P, False


def stationary_variance(A: Array, Q: Array, what: str = "The transition") -> Array:
    """Solve P = A P A' + Q, or say that ``what`` is not stationary.

    Sums the series Q + AQA' + ... by doubling. At the sizes used here this is ten times quicker
    than SciPy's solver, whose overhead would exceed the cost of a whole ARMA likelihood.
    """
    P, converged = _doubling(np.ascontiguousarray(A), np.ascontiguousarray(Q))
    if not converged:
        raise ParameterError(
            f"{what} is not stationary: its largest root has modulus {largest_root(A):.6g}, "
            "and must be below one."
        )
    return P


def largest_root(A: Array) -> float:
    """The largest modulus among the eigenvalues of a transition matrix."""
    if not np.isfinite(A).all():
        return np.inf
    return float(np.abs(np.linalg.eigvals(A)).max(initial=0.0))


def companion(coefficients: Array, lags: int | None = None) -> Array:
    """The VAR(1) form of x_t = [A_1 ... A_p] (x_{t-1}, ..., x_{t-p}), holding ``lags`` lags."""
    k, width = coefficients.shape
    A = np.eye(width if lags is None else k * lags, k=-k)
    A[:k, :width] = coefficients
    return A


def with_roots_within(coefficients: Array, radius: float) -> Array:
    """[A_1 ... A_p], with all its roots drawn in alike if any is beyond ``radius``."""
    k, width = coefficients.shape
    shrink = min(1.0, radius / max(largest_root(companion(coefficients)), 1e-12))
    return np.asarray(coefficients * np.repeat(shrink ** np.arange(1, width // k + 1), k))


def stack_lags(x: Array, depth: int) -> Array:
    """The (T, depth, k) array of x_t, x_{t-1}, ..., with zeros before the sample."""
    padded = np.vstack([np.zeros((depth, x.shape[1])), x])
    return np.stack([padded[depth - lag : len(padded) - lag] for lag in range(depth)], axis=1)


def top_left(block: Array, size: int) -> Array:
    """A square matrix of zeros with ``block`` in its corner."""
    matrix = np.zeros((size, size))
    matrix[: len(block), : len(block)] = block
    return matrix


def matrix_root(variance: Array) -> Array:
    """The symmetric square root of a variance matrix, which may be singular.

    It is unique, unlike an eigenvector basis, so seeded draws agree across machines.
    """
    values, vectors = np.linalg.eigh(variance)
    noise = 1e-14 * values.max(initial=0.0)
    return np.asarray(vectors * np.sqrt(np.where(values > noise, values, 0.0)) @ vectors.T)


def normal_draws(variance: Array, count: int, rng: np.random.Generator) -> Array:
    """``count`` rows from N(0, variance), whatever the units of its elements."""
    scale = np.sqrt(np.clip(np.diag(variance), 0.0, None))
    safe = np.where(scale > 0, scale, 1.0)
    root = matrix_root(variance / np.outer(safe, safe)) * scale
    return rng.standard_normal((count, len(variance))) @ root


def simulate_var(A: Array, Q: Array, periods: int, rng: np.random.Generator) -> Array:
    """A zero-mean path of x_t = A x_{t-1} + N(0, Q) that starts in its stationary law."""
    state = normal_draws(stationary_variance(A, Q), 1, rng)[0]
    path = normal_draws(Q, periods, rng)
    for row in path:
        row += A @ state
        state = row
    return path
