"""The first rung of the ladder of estimators: regressions on principal components."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.core.pca import principal_components
from helpers.core.stationary import stack_lags, with_roots_within
from helpers.flexible.factor.layout import FactorLayout
from helpers.flexible.factor.parameters import FactorParameters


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


def _components(y: Array, layout: FactorLayout) -> tuple[Array, bool]:
    """Block by block, the widest first, each from what the earlier ones leave unexplained."""
    factors, left, converged = np.empty((len(y), layout.factors)), y.copy(), True
    ordinary = np.count_nonzero(layout.weights, axis=1) == 1
    for block in sorted(layout.blocks, key=lambda block: -layout.loads[:, block[0]].sum()):
        used = layout.loads[:, block[0]]
        used = used & ordinary if (used & ordinary).sum() >= len(block) else used
        found = principal_components(left[:, used], len(block))
        factors[:, block], converged = found.factors, converged and found.converged
        left[:, used] -= found.centre + found.factors @ found.loadings.T
    return factors, converged


def from_principal_components(
    y: Array, layout: FactorLayout
) -> tuple[FactorParameters, Array, bool]:
    """Parameters by regression on the principal components: Doz, Giannone and Reichlin's step one.

    ``y`` is standardised. Also returns the components, and whether their filling of cells settled.
    """
    (factors, converged), weights, r = _components(y, layout), layout.weights, layout.factors
    lagged = stack_lags(factors, weights.shape[1])
    solutions, v = np.zeros((y.shape[1], r + 1)), np.empty_like(y)
    for i, column in enumerate(y.T):
        used, rows = np.append(layout.loads[i], True), ~np.isnan(column)
        design = np.column_stack([weights[i] @ lagged, np.ones(len(y))])
        solutions[i, used] = np.linalg.lstsq(design[rows][:, used], column[rows])[0]
        v[:, i] = column - design @ solutions[i]
    is_white = layout.idiosyncratic == "white"
    phi = np.array([0.0 if is_white else _autocorrelation(column) for column in v.T])
    # A series that the components fit exactly would otherwise pin the factors to itself for good.
    R = np.maximum(np.nanmean(v**2, axis=0), 1e-3) * (1 - phi**2)
    A, Q = np.zeros((r, r * layout.lags)), np.zeros((r, r))
    for block in layout.blocks:
        columns = (block + r * np.arange(layout.lags)[:, None]).ravel()
        A[np.ix_(block, columns)], Q[np.ix_(block, block)] = _stationary_var(
            factors[:, block], layout.lags
        )
    Phi = np.diag(phi) if layout.idiosyncratic == "var1" else phi
    return FactorParameters(solutions[:, -1], solutions[:, :-1], A, Q, Phi, R), factors, converged
