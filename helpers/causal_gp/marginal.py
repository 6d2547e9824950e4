"""The log marginal likelihood (3.24) and its gradient (3.25), in two forms with equal values.

With α = Σ⁻¹y, (3.25) is tr(G ∂Σ/∂θ) for G = (αα' − Σ⁻¹)/2. G is formed once and pulled back to
every parameter, so no ∂Σ/∂θ is ever built. Unknown constants Z are integrated out: Σ⁻¹ becomes
Σ⁻¹ − Σ⁻¹Z(Z'Σ⁻¹Z)⁻¹Z'Σ⁻¹, and log|Z'Σ⁻¹Z| joins log|Σ|.

The twins are ``textbook.loglike``, ``textbook.gradient`` and ``textbook.predict``.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from helpers.causal_gp.covariance import (
    LOG_2PI,
    Cells,
    Prior,
    Theta,
    cholesky,
    distinct_inputs,
    predict,
    solve_lower,
)
from helpers.causal_gp.kernels import Pullback
from helpers.core.arrays import Array, Indices

_SMALLEST_BLOCK = 48


def _gradient(theta: Theta, d_B: Array, d_phi: Sequence[Array], d_noise: Array) -> Theta:
    d_loadings = np.einsum("qij,qj->qi", d_B + d_B.transpose(0, 2, 1), theta.loadings)
    return Theta(d_loadings, np.einsum("qii->qi", d_B), d_phi, d_noise)


def _levels(unit: Indices, y: Array, diffuse: bool) -> Array:
    """Each unit's mean, where the likelihood ignores it: removing it first saves digits."""
    return np.bincount(unit, y) / np.bincount(unit) * diffuse


def _invert_lower(L: Array) -> None:
    """In place, by halves: at these sizes matrix products beat LAPACK's own routine."""
    if len(L) <= _SMALLEST_BLOCK:
        L[:] = lapack.dtrtri(L, lower=1)[0]
        return
    half = len(L) // 2
    _invert_lower(L[:half, :half])
    _invert_lower(L[half:, half:])
    L[half:, :half] = -(L[half:, half:] @ L[half:, :half]) @ L[:half, :half]


class _PairKernel:
    """One kernel on a list of pairs of cells. It remembers its last value, for samplers."""

    def __init__(self, prior: Prior, q: int, x: Array, rows: Indices, columns: Indices) -> None:
        kernel = prior.kernels[q]
        distinct, which = distinct_inputs(x, kernel.columns(prior.inputs))
        self._lookup: Indices | None = None
        if 2 * len(distinct) < len(x):  # such as time, which the units share
            self._lookup, self._size = which[rows] * len(distinct) + which[columns], len(distinct)
            self._evaluate = kernel.between(distinct[:, None], distinct[None], prior.inputs)
        else:
            self._evaluate = kernel.between(x[rows], x[columns], prior.inputs)
        self._phi: bytes | None = None

    def at(self, phi: Array) -> Array:
        if phi.tobytes() != self._phi:
            k, self._back = self._evaluate(phi)
            self._k = k if self._lookup is None else k.take(self._lookup)
            self._phi = phi.tobytes()
        return self._k

    def pull_back(self, g: Array) -> Array:
        if self._lookup is not None:
            g = np.bincount(self._lookup, g, self._size**2).reshape(self._size, self._size)
        return self._back(g)


class DenseLikelihood:
    """Any kernels and any cells, which must be sorted by unit. Works on Σ's lower triangle."""

    def __init__(self, prior: Prior, seen: Cells, y: Array, target: Cells) -> None:
        self._problem = prior, seen, y, target
        n, self._units = len(y), int(seen.unit[-1]) + 1
        columns, rows = np.triu_indices(n)
        block = seen.unit[rows] * self._units + seen.unit[columns]
        order = np.argsort(block, kind="stable")  # so that each element of B meets one run
        rows, columns = rows[order], columns[order]
        self._blocks, self._firsts, self._counts = np.unique(
            block[order], return_index=True, return_counts=True
        )
        self._kernels = [
            _PairKernel(prior, q, seen.x, rows, columns) for q in range(len(prior.kernels))
        ]
        self._flat, self._unit, self._Sigma = columns * n + rows, seen.unit, np.zeros(n * n)
        Z = seen.unit[:, None] == np.arange(self._units * prior.diffuse)
        self._right = np.column_stack([y - _levels(seen.unit, y, prior.diffuse)[seen.unit], Z])

    def __call__(self, theta: Theta, with_phi: bool = True) -> tuple[float, Theta]:
        (n, width), m, terms = self._right.shape, self._units, range(len(self._kernels))
        B = [theta.coregionalisation(q).take(self._blocks).repeat(self._counts) for q in terms]
        K = [self._kernels[q].at(theta.phi[q]) for q in terms]
        lower = B[0] * K[0]
        for q in terms[1:]:
            lower += B[q] * K[q]
        self._Sigma[self._flat] = lower
        self._Sigma[:: n + 1] += theta.noise[self._unit]
        L = cholesky(self._Sigma.reshape(n, n).T)
        log_det = 2 * np.log(L.diagonal()).sum()
        _invert_lower(L)
        white = L @ self._right
        if width > 1:
            root = cholesky(white[:, 1:].T @ white[:, 1:])
            white[:, 1:] = basis = solve_lower(root, white[:, 1:].T).T
            white[:, 0] -= basis @ (white[:, 0] @ basis)
            log_det += 2 * np.log(root.diagonal()).sum()
        value = -0.5 * (white[:, 0] @ white[:, 0] + log_det + (n - width + 1) * LOG_2PI)
        vectors = L.T @ white
        inverse = lapack.dlauum(L, lower=1, overwrite_c=1)[0]
        G = blas.dsyrk(1.0, vectors, -1.0, inverse, lower=1, overwrite_c=1).ravel("F")
        G[:: n + 1] /= 2  # every other pair stands for two elements of Σ
        g, d_B = G.take(self._flat), np.zeros((len(terms), m * m))
        for q in terms:
            d_B[q, self._blocks] = np.add.reduceat(g * K[q], self._firsts)
        d_phi = [
            self._kernels[q].pull_back(g * B[q]) if with_phi else 0 * theta.phi[q] for q in terms
        ]
        d_noise = np.bincount(self._unit, G[:: n + 1])
        return float(value), _gradient(theta, d_B.reshape(-1, m, m), d_phi, d_noise)

    def predict(self, theta: Theta) -> tuple[Array, Array]:
        """The law of the target cells."""
        prior, seen, y, target = self._problem
        return predict(prior, theta, seen, y, target)


class GridLikelihood:
    """One kernel, on time alone, when few cells are missing: Σ = B ⊗ K + Ω ⊗ I.

    Two small eigendecompositions diagonalise the complete panel's Σ. A missing cell is then an
    unknown constant of its own, and is integrated out like one.
    """

    def __init__(self, prior: Prior, seen: Cells, y: Array, target: Cells, x: Array) -> None:
        T, self._levels = len(x), _levels(seen.unit, y, prior.diffuse)
        grid = np.full((len(self._levels), T), np.nan)
        grid[seen.unit, seen.period] = y - self._levels[seen.unit]
        missing = np.isnan(grid)
        self._y, self._missing = np.nan_to_num(grid), np.nonzero(missing)
        self._target = missing.cumsum().reshape(grid.shape)[target.unit, target.period] - 1
        self._kernel = prior.kernels[0].between(x[:, None], x[None], prior.inputs)
        self._contrasts = linalg.helmert(T).T if prior.diffuse else np.eye(T)
        constants = len(grid) * prior.diffuse
        self._constant = (len(y) - constants) * LOG_2PI + constants * np.log(T)
        self._phi: bytes | None = None

    def _time_part(self, phi: Array) -> tuple[Array, Array, Pullback]:
        if phi.tobytes() != self._phi:
            K, back = self._kernel(phi)
            s, V = np.linalg.eigh(self._contrasts.T @ K @ self._contrasts)
            self._phi, self._time = phi.tobytes(), (s.clip(min=0), self._contrasts @ V, back)
        return self._time

    def _rotated(self, theta: Theta) -> tuple[Array, ...]:
        s, V, _ = self._time_part(theta.phi[0])
        # W'(B + Ω)W = I and W'BW = diag(d). Whitening by Ω alone would fail as an ω² nears zero.
        B = theta.coregionalisation(0)
        whiten = solve_lower(cholesky(B + np.diag(theta.noise)), np.eye(len(B)))
        d, U = np.linalg.eigh(whiten @ B @ whiten.T)
        d, W = d.clip(min=0), whiten.T @ U
        D = 1 / (np.outer(d, s) + (theta.noise @ W**2)[:, None]).ravel()
        y = (W.T @ self._y @ V).ravel()
        units, periods = self._missing
        holes = (W[units][:, :, None] * V[periods][:, None]).reshape(len(units), -1)
        scaled = holes * D
        L = cholesky(scaled @ holes.T)
        return d, W, D, y, L, solve_lower(L, scaled)

    def __call__(self, theta: Theta, with_phi: bool = True) -> tuple[float, Theta]:
        (s, V, back), (d, W, D, y, L, Z) = self._time_part(theta.phi[0]), self._rotated(theta)
        alpha = D * y - (Z @ y) @ Z
        log_det = -2 * len(s) * np.linalg.slogdet(W)[1] - np.log(D).sum()
        value = -0.5 * (alpha @ y + log_det + self._constant) - np.log(L.diagonal()).sum()
        R, D = np.vstack([alpha, Z]).reshape(-1, len(d), len(s)), D.reshape(len(d), len(s))
        by_unit = R.transpose(1, 0, 2).reshape(len(d), -1)
        d_B = W @ ((by_unit * np.tile(s, len(R))) @ by_unit.T - np.diag(D @ s)) @ W.T / 2
        d_noise = np.sum(W @ (by_unit @ by_unit.T - np.diag(D.sum(axis=1))) * W, axis=1) / 2
        d_phi = 0 * theta.phi[0]
        if with_phi:
            by_time = (R * np.sqrt(d)[:, None]).reshape(-1, len(s))
            d_phi = back(V @ (by_time.T @ by_time - np.diag(d @ D)) @ V.T / 2)
        return float(value), _gradient(theta, d_B[None], [d_phi], d_noise)

    def predict(self, theta: Theta) -> tuple[Array, Array]:
        """The law of the target cells, which are among the missing ones."""
        *_, y, L, Z = self._rotated(theta)
        root = solve_lower(L, np.eye(len(L)))[:, self._target]
        return self._levels[self._missing[0][self._target]] - (Z @ y) @ root, root.T @ root
