"""The ladder of estimators on standardised data: principal components, then EM."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from helpers.core.arrays import Array
from helpers.core.pca import principal_components
from helpers.core.squarem import Ascent, squarem
from helpers.core.stationary import stack_lags, with_roots_within
from helpers.flexible.factor.parameters import FactorParameters
from helpers.flexible.factor.updates import LARGEST_PHI, SMALLEST_VARIANCE


def _stationary_var(x: Array, lags: int) -> tuple[Array, Array]:
    """Least squares, with the roots drawn in if any is too near one."""
    past = stack_lags(x, lags + 1)[lags:, 1:].reshape(len(x) - lags, -1)
    A = with_roots_within(np.linalg.lstsq(past, x[lags:])[0].T, 0.995)
    residuals = x[lags:] - past @ A.T
    return A, residuals.T @ residuals / len(residuals) + 1e-8 * np.eye(len(A))


def _autocorrelation(v: Array) -> float:
    """An AR(1) coefficient from the closest-spaced pairs of observations."""
    rows = np.flatnonzero(~np.isnan(v))
    gaps = np.diff(rows)
    pairs = gaps == gaps.min()
    correlation = np.mean(v[rows[1:][pairs]] * v[rows[:-1][pairs]]) / (np.nanmean(v**2) + 1e-300)
    return float(np.clip(np.sign(correlation) * abs(correlation) ** (1 / gaps.min()), -0.98, 0.98))


def from_principal_components(
    y: Array, weights: Array, factors: int, lags: int, idiosyncratic: str
) -> tuple[FactorParameters, Array, bool]:
    """Parameters by regression on the principal components: Doz, Giannone and Reichlin's step one.

    Also returns the components, and whether the filling of missing cells converged.
    """
    ordinary = np.count_nonzero(weights, axis=1) == 1
    found = principal_components(y[:, ordinary] if ordinary.sum() >= factors else y, factors)
    lagged = stack_lags(found.factors, weights.shape[1])
    solutions, v = np.empty((y.shape[1], factors + 1)), np.empty_like(y)
    for i, column in enumerate(y.T):
        design, rows = np.column_stack([weights[i] @ lagged, np.ones(len(y))]), ~np.isnan(column)
        solutions[i] = np.linalg.lstsq(design[rows], column[rows])[0]
        v[:, i] = column - design @ solutions[i]
    phi = np.array(
        [0.0 if idiosyncratic == "white" else _autocorrelation(column) for column in v.T]
    )
    # A series that the components fit exactly would otherwise pin the factors to itself for good.
    R = np.maximum(np.nanmean(v**2, axis=0), 1e-3) * (1 - phi**2)
    A, Q = _stationary_var(found.factors, lags)
    Phi = np.diag(phi) if idiosyncratic == "var1" else phi
    return (
        FactorParameters(solutions[:, -1], solutions[:, :-1], A, Q, Phi, R),
        found.factors,
        found.converged,
    )


def _flatten(parameters: FactorParameters) -> Array:
    """Coordinates in which extrapolation keeps the variances positive."""
    Phi = np.arctanh(parameters.Phi) if parameters.Phi.ndim == 1 else parameters.Phi
    free = parameters._replace(Q=np.linalg.cholesky(parameters.Q), Phi=Phi, R=np.log(parameters.R))
    return np.concatenate([part.ravel() for part in free])


def _unflatten(vector: Array, like: FactorParameters) -> FactorParameters:
    pieces = np.split(vector, np.cumsum([part.size for part in like])[:-1])
    free = FactorParameters(*(x.reshape(part.shape) for x, part in zip(pieces, like, strict=True)))
    Phi = np.tanh(free.Phi).clip(-LARGEST_PHI, LARGEST_PHI) if free.Phi.ndim == 1 else free.Phi
    R = np.exp(free.R.clip(np.log(SMALLEST_VARIANCE), 50))
    return free._replace(Q=free.Q @ free.Q.T, Phi=Phi, R=R)


def expectation_maximization(
    step: Callable[[FactorParameters], tuple[float, FactorParameters]],
    start: FactorParameters,
    maxiter: int,
    tolerance: float,
) -> Ascent[FactorParameters]:
    """EM, accelerated by squared extrapolation."""
    unflatten = partial(_unflatten, like=start)
    return squarem(step, start, _flatten, unflatten, maxiter=maxiter, tolerance=tolerance)
