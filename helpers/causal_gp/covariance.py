"""The multi-output covariance (3.18)-(3.20), and Gaussian conditioning on it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from helpers.causal_gp.kernels import Inputs, Kernel
from helpers.core.arrays import Array, Indices
from helpers.core.errors import ParameterError

LOG_2PI = float(np.log(2 * np.pi))
_JITTERS = (0.0, 1e-10, 1e-8, 1e-6)  # shares of each variance


class Cells(NamedTuple):
    """Cells of the panel, with their standardised inputs."""

    unit: Indices
    period: Indices
    x: Array

    def take(self, chosen: Array) -> Cells:
        return Cells(self.unit[chosen], self.period[chosen], self.x[chosen])

    def followed_by(self, other: Cells) -> Cells:
        return Cells(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


class Theta(NamedTuple):
    """The hyperparameters. Row q of ``loadings`` and ``own`` holds λ_q and k_q."""

    loadings: Array
    own: Array
    phi: Sequence[Array]
    noise: Array

    def coregionalisation(self, q: int) -> Array:
        """B_q = λλ' + diag(k)."""
        return np.outer(self.loadings[q], self.loadings[q]) + np.diag(self.own[q])


class Prior(NamedTuple):
    """One kernel for each latent factor. If ``diffuse``, each unit has an unknown constant."""

    kernels: Sequence[Kernel]
    inputs: Inputs
    diffuse: bool

    def kernel_matrix(self, q: int, theta: Theta, a: Cells, b: Cells) -> Array:
        """K_q(X_a, X_b), computed once for each distinct input."""
        columns = self.kernels[q].columns(self.inputs)
        (xa, rows), (xb, across) = distinct_inputs(a.x, columns), distinct_inputs(b.x, columns)
        table = self.kernels[q].between(xa[:, None], xb[None], self.inputs)(theta.phi[q])[0]
        return np.asarray(table[rows][:, across])

    def term(self, q: int, theta: Theta, cells: Cells) -> Array:
        """B_q ⊗ K_q, for cells that need not share their inputs."""
        matrix = self.kernel_matrix(q, theta, cells, cells)
        matrix *= theta.coregionalisation(q)[cells.unit][:, cells.unit]
        return matrix

    def covariance(self, theta: Theta, cells: Cells) -> Array:
        """Σ = 𝒦 + Ω."""
        Sigma = self.term(0, theta, cells)
        for q in range(1, len(self.kernels)):
            Sigma += self.term(q, theta, cells)
        Sigma[np.diag_indices_from(Sigma)] += theta.noise[cells.unit]
        return Sigma


def distinct_inputs(x: Array, columns: Sequence[int]) -> tuple[Array, Indices]:
    """The rows of x that differ in these columns, and which of them each row is."""
    _, first, which = np.unique(x[:, columns], axis=0, return_index=True, return_inverse=True)
    return x[first], which.ravel()


def cholesky(Sigma: Array) -> Array:
    """The lower factor, with at most a millionth added to each variance if rounding demands it."""
    for jitter in _JITTERS:
        trial = Sigma + np.diag(jitter * Sigma.diagonal()) if jitter else Sigma
        L, failed = lapack.dpotrf(trial, lower=1)
        if not failed and np.isfinite(L.diagonal()).all():
            return np.asarray(L)
    raise ParameterError("The covariance matrix is not positive definite. Raise the noise.")


def solve_lower(L: Array, right: Array) -> Array:
    """L⁻¹ right."""
    return np.asarray(lapack.dtrtrs(L, right, lower=1)[0])


def first_of_unit(unit: Indices) -> Indices:
    """For each cell, the position of its unit's first cell."""
    _, first, which = np.unique(unit, return_index=True, return_inverse=True)
    return first[which]


def differenced(Sigma: Array, anchors: Indices) -> Array:
    """The covariance of each cell less its anchor. An unknown constant drops out of these."""
    Sigma = Sigma - Sigma[..., anchors, :]
    Sigma -= Sigma[..., anchors]
    return Sigma


def without_levels(
    Sigma: Array, y: Array, unit: Indices, diffuse: bool
) -> tuple[Array, Array, Array]:
    """Σ and the level of each cell, net of any unknown constants, and the informative cells of y.

    y holds the first ``len(y)`` cells. A unit's first observation only locates its constant.
    """
    if not diffuse:
        return Sigma, np.zeros(len(unit)), np.arange(len(y))
    anchors = first_of_unit(unit)
    kept = np.flatnonzero(anchors[: len(y)] != np.arange(len(y)))
    return differenced(Sigma, anchors), y[anchors], kept


def predict(prior: Prior, theta: Theta, seen: Cells, y: Array, new: Cells) -> tuple[Array, Array]:
    """The mean (3.41) and covariance (3.42) of new observations, so with ω² on the diagonal."""
    cells, n = seen.followed_by(new), len(y)
    Sigma, level, kept = without_levels(
        prior.covariance(theta, cells), y, cells.unit, prior.diffuse
    )
    L = cholesky(Sigma[np.ix_(kept, kept)])
    cross = solve_lower(L, Sigma[kept, n:])
    mean = level[n:] + solve_lower(L, y[kept] - level[kept]) @ cross
    return mean, Sigma[n:, n:] - cross.T @ cross


def one_step(
    prior: Prior, theta: Theta, seen: Cells, y: Array
) -> tuple[Cells, Array, Array, Array]:
    """The cells, their terms of (3.24), and their errors and variances given earlier periods.

    With the cells in time order, a Cholesky factor does the work of a Kalman filter.
    """
    order = np.argsort(seen.period, kind="stable")
    cells, y = seen.take(order), y[order]
    Sigma, level, kept = without_levels(
        prior.covariance(theta, cells), y, cells.unit, prior.diffuse
    )
    cells, L = cells.take(kept), cholesky(Sigma[np.ix_(kept, kept)])
    z = solve_lower(L, y[kept] - level[kept])
    terms = -0.5 * (LOG_2PI + z**2) - np.log(L.diagonal())
    L *= cells.period[:, None] == cells.period
    return cells, terms, L @ z, np.einsum("ij,ij->i", L, L)
