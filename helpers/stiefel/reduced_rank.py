"""Constant reduced-rank regression, and starting values made from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from helpers.core.arrays import Array
from helpers.core.checks import whole_number
from helpers.stiefel.distributions import polar
from helpers.stiefel.score import Parts
from helpers.stiefel.system import Observations


class ReducedRank(NamedTuple):
    """y_t = αβ'x_t + Bz_t + ε_t, with α'α = I."""

    alpha: Array
    beta: Array
    B: Array
    Omega: Array

    @property
    def coefficients(self) -> Array:
        """A = αβ'."""
        return np.asarray(self.alpha @ self.beta.T)


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(values, 1e-12 * values[-1]) ** exponent @ vectors.T)


def _whitening(errors: Array) -> Array:
    """W such that errors @ W has unit variance, whatever the units of the columns."""
    scale = np.sqrt(np.mean(errors**2, axis=0))
    return _power((errors / scale).T @ (errors / scale) / len(errors), -0.5) / scale[:, None]


def _less(y: Array, z: Array) -> Array:
    return np.asarray(y - z @ np.linalg.lstsq(z, y)[0])


def reduced_rank_regression(
    y: ArrayLike, x: ArrayLike, z: ArrayLike | None = None, rank: int = 1
) -> ReducedRank:
    """Maximum likelihood with constant coefficients (Anderson 1951), on the complete rows.

    The model is y_t = αβ'x_t + B z_t + ε_t, with α'α = I. β spans the leading canonical
    directions of x with y, once z is regressed out of both.

    Parameters
    ----------
    y, x : array_like
        One row a period.
    z : array_like, optional
        Regressors with unrestricted coefficients. Include a column of ones for an intercept.
    rank : int
        The number of columns in α and β.

    Returns
    -------
    ReducedRank
        With ``alpha``, ``beta``, ``B``, ``Omega`` and ``coefficients``, which is αβ'.

    References
    ----------
    Anderson (1951), "Estimating Linear Restrictions on Regression Coefficients for Multivariate
    Normal Distributions".

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(500, 2))
    >>> y = x @ [[1, 2], [-1, -2]] + 0.1 * rng.normal(size=(500, 2))
    >>> reduced_rank_regression(y, x).coefficients.round(1)
    array([[ 1., -1.],
           [ 2., -2.]])
    """
    data = Observations(y, x, z)
    rows = data.seen.all(axis=1)
    return _anderson(data.y[rows], data.x[rows], data.z[rows], rank)


def constant_ceiling(data: Observations, rank: int) -> float:
    """A log-likelihood that no constant model exceeds. Infinite where there is no closed form."""
    rows, width = data.seen.any(axis=1), sum(table.shape[1] for table in (data.y, data.x, data.z))
    if not data.seen[rows].all() or rows.sum() <= width:
        return np.inf
    Omega = _anderson(data.y[rows], data.x[rows], data.z[rows], rank).Omega
    return float(-rows.sum() * (np.linalg.slogdet(2 * np.pi * Omega)[1] + len(Omega)) / 2)


def _anderson(y: Array, x: Array, z: Array, rank: int) -> ReducedRank:
    p, q = y.shape[1], x.shape[1]
    if whole_number(rank, "rank") > min(p, q):
        raise ValueError(f"rank is {rank}, and y and x have {p} and {q} columns.")
    if len(y) < (needed := p + q + z.shape[1]):
        raise ValueError(f"The regression needs {needed} complete rows; the data have {len(y)}.")
    left, right = _less(y, z), _less(x, z)
    canonical = _whitening(right)
    canonical = (
        canonical @ np.linalg.svd((left @ _whitening(left)).T @ right @ canonical)[2][:rank].T
    )
    A = left.T @ right @ canonical @ canonical.T / len(y)
    alpha, errors = np.linalg.svd(A)[0][:, :rank], left - right @ A.T
    B = np.linalg.lstsq(z, y - x @ A.T)[0].T
    return ReducedRank(alpha, A.T @ alpha, B, errors.T @ errors / len(y))


def _filled(data: Observations) -> tuple[Array, Array, Array]:
    """The observed rows. A missing cell gets its fitted value from that series' own regression."""
    rows = data.seen.any(axis=1)
    y, x, z, seen = data.y[rows], data.x[rows], data.z[rows], data.seen[rows]
    both = np.hstack([x, z])
    for i in np.flatnonzero(~seen.all(axis=0)):
        own = seen[:, i]
        y[~own, i] = both[~own] @ np.linalg.lstsq(both[own], y[own, i])[0]
    return y, x, z


def blockwise_start(data: Observations, rank: int, varying: str, blocks: int, full: bool) -> Parts:
    """Reduced-rank regression in which the varying factor is free in each of a few blocks of time.

    One block is the constant model. More blocks keep a state that wanders far from averaging out.
    """
    y, x, z = _filled(data)
    left, right = _less(y, z), _less(x, z)
    by_x, errors = _whitening(right), _less(left, right)
    by_y = _whitening(errors) if full else np.diag(1 / left.std(axis=0))
    spans = np.array_split(np.arange(len(y)), blocks)
    local = [(left[s] @ by_y).T @ (right[s] @ by_x) / len(s) for s in spans]
    if varying == "alpha":
        fixed = by_x @ np.linalg.svd(np.vstack(local), full_matrices=False)[2][:rank].T
        states = np.array([np.linalg.lstsq(right[s] @ fixed, left[s])[0].T for s in spans])
        fitted = np.vstack([right[s] @ fixed @ X.T for s, X in zip(spans, states, strict=True)])
    else:
        axes = np.linalg.svd(np.hstack(local), full_matrices=False)[0][:, :rank]
        fixed, signal = np.linalg.solve(by_y.T, axes), left @ by_y @ axes
        states = np.array([np.linalg.lstsq(right[s], signal[s])[0] for s in spans])
        fitted = np.vstack([right[s] @ X @ fixed.T for s, X in zip(spans, states, strict=True)])
    values, turn = np.linalg.eigh(-np.mean(states.mT @ states, axis=0))
    fixed, start = fixed @ turn * np.sqrt(np.abs(values)), polar(states[0] @ turn)
    A = start @ fixed.T if varying == "alpha" else fixed @ start.T
    errors = left - fitted
    Omega = errors.T @ errors / len(y)
    Omega = Omega + np.diag(1e-3 * Omega.diagonal() + 1e-12 * left.var(axis=0))  # off the boundary
    B = np.linalg.lstsq(z, y - x @ A.T)[0].T
    return Parts(fixed, B, Omega if full else np.diag(Omega.diagonal()), np.ones(rank), 1.0, start)
