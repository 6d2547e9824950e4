"""The constant-parameter rivals of sections 4 and 5.1."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from helpers.core.arrays import Array
from helpers.core.checks import whole_number
from helpers.core.stationary import stack_lags
from helpers.tvp_factor.factors import carter_kohn, filter_factors, initial_states


def constant_two_step(x: Array, components: Array, lags: int = 1) -> Array:
    """The constant two-step estimator: regress on the components, then smooth the factors.

    Parameters
    ----------
    x : ndarray
        Standardised and complete, (T, N). For ragged data use ``DynamicFactor``'s two steps.
    components : ndarray
        Its principal components, (T, k).
    lags : int
        The order of the factors' VAR.

    Returns
    -------
    ndarray
        The smoothed factors, (T, k).

    References
    ----------
    Doz, Giannone and Reichlin (2011), "A two-step estimator for large approximate dynamic factor
    models based on Kalman filtering".
    """
    if np.isnan(x).any():
        raise ValueError("constant_two_step needs a panel with no missing cell.")
    T, k = components.shape
    loadings = np.linalg.solve(components.T @ components, components.T @ x).T
    weights = loadings / np.mean((x - components @ loadings.T) ** 2, axis=0)[:, None]
    past = stack_lags(components, lags + 1)[lags:, 1:].reshape(T - lags, -1)
    slopes = np.linalg.lstsq(past, components[lags:])[0]
    shocks = components[lags:] - past @ slopes
    C, B, Q = (
        np.tile(matrix, (T, 1, 1)).copy()
        for matrix in (weights.T @ loadings, slopes.T, shocks.T @ shocks / len(shocks))
    )
    filtered = filter_factors(x @ weights, C, B, Q, initial_states(k * lags, 4.0))
    return carter_kohn(filtered, B, Q, np.zeros_like(filtered.mean))[1:, :k]


def direct_forecast(
    y: ArrayLike, h: int = 1, factors: ArrayLike | None = None, max_lags: int = 4
) -> float:
    """The forecast of y, h periods past its end, from a regression on what was known h before.

    Parameters
    ----------
    y : array_like
        The series, with no missing cell.
    h : int
        The horizon.
    factors : array_like, optional
        One row a period. With them this is the diffusion index, and without an autoregression.
    max_lags : int
        BIC picks 0 to this many lags of y, and 1 to this many of the factors, on the same rows.

    Returns
    -------
    float

    References
    ----------
    Stock and Watson (2002), "Macroeconomic forecasting using diffusion indexes".

    Examples
    --------
    >>> from helpers import datasets
    >>> round(direct_forecast(datasets.load_nile().transformed(), h=1), -1)
    820.0
    """
    h, max_lags = whole_number(h, "The horizon h"), whole_number(max_lags, "max_lags")
    y = np.asarray(y, dtype=float).ravel()
    f = np.empty((len(y), 0)) if factors is None else np.column_stack([np.asarray(factors, float)])
    if len(f) != len(y):
        raise ValueError(f"y has {len(y)} rows and the factors have {len(f)}.")
    if not np.isfinite(np.c_[y, f]).all():
        raise ValueError("A direct forecast needs y and the factors with no missing cell.")
    if len(y) < (needed := max_lags * (2 + f.shape[1]) + h + 1):
        raise ValueError(f"This forecast needs at least {needed} rows; the data have {len(y)}.")
    own, common = (stack_lags(z, max_lags)[max_lags - 1 :] for z in (y[:, None], f))
    target, candidates = y[max_lags - 1 + h :], []
    for p in range(max_lags + 1):
        for q in range(1, max_lags + 1) if f.size else [0]:
            X = np.c_[np.ones(len(own)), own[:, :p, 0], common[:, :q].reshape(len(own), -1)]
            slopes = np.linalg.lstsq(X[:-h], target)[0]
            misfit = np.mean((target - X[:-h] @ slopes) ** 2)
            bic = len(target) * np.log(misfit) + X.shape[1] * np.log(len(target))
            candidates.append((bic, X[-1] @ slopes))
    return float(min(candidates)[1])
