"""The matrix Langevin and Langevin-Bingham distributions on the Stiefel manifold V(n, r)."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from helpers.core.arrays import Array, Seed
from helpers.core.checks import whole_number
from helpers.stiefel.mode_search import find_mode
from helpers.stiefel.samplers import acceptance_rate, bingham_chain, draw_paths


def as_matrix(values: ArrayLike, name: str) -> Array:
    """A finite float matrix of our own. A vector is one column."""
    matrix = np.array(values, dtype=float, order="C")
    matrix = matrix.reshape(-1, 1) if matrix.ndim < 2 else matrix
    if matrix.ndim != 2 or matrix.size == 0 or not np.isfinite(matrix).all():
        raise ValueError(f"{name} must be a matrix of finite numbers. Got shape {matrix.shape}.")
    return matrix


def _tall(values: ArrayLike, name: str) -> Array:
    matrix = as_matrix(values, name)
    if len(matrix) < matrix.shape[1]:
        raise ValueError(f"{name} has {len(matrix)} rows, too few for {matrix.shape[1]} columns.")
    return matrix


def _frames(X: ArrayLike, shape: tuple[int, ...]) -> Array:
    frames = np.asarray(X, dtype=float)
    if shape[1] == 1 and frames.shape[-2:] != shape:
        frames = frames[..., None]
    if frames.shape[-2:] != shape:
        raise ValueError(f"X must end in the shape {shape}. Got {np.shape(X)}.")
    if not np.allclose(frames.mT @ frames, np.eye(shape[1]), atol=1e-5):
        raise ValueError("X is not on the manifold: its columns must be orthonormal.")
    return frames


def polar(matrices: ArrayLike) -> Array:
    """The nearest matrix with orthonormal columns: UV', if the matrix is UDV'.

    Parameters
    ----------
    matrices : array_like
        One n × r matrix, or a stack of them.

    Returns
    -------
    ndarray
        Of the same shape.
    """
    U, _, Vt = np.linalg.svd(np.asarray(matrices, dtype=float), full_matrices=False)
    return np.asarray(U @ Vt)


def distance(X: ArrayLike, Y: ArrayLike) -> Array:
    """δ(X, Y) = ‖X − Y‖² / 4r, equation (51): 0 for equal frames, and 1 for opposite ones.

    Parameters
    ----------
    X, Y : array_like
        Matrices with r orthonormal columns, or stacks of them. A vector is one column.

    Returns
    -------
    ndarray
        One distance for each pair.
    """
    gap = np.subtract(X, Y)
    gap = gap[:, None] if gap.ndim == 1 else gap
    return np.asarray(np.sum(gap**2, axis=(-2, -1)) / (4 * gap.shape[-1]))


def log_sphere_constant(kappa: ArrayLike, dimension: int) -> Array:
    """log ₀F₁(n/2; κ²/4): the log mean of exp(κx₁) over the unit sphere in n dimensions."""
    kappa, order = np.asarray(kappa, dtype=float), dimension / 2 - 1
    with np.errstate(all="ignore"):
        scaled = special.ive(order, kappa)
        result = np.array(special.gammaln(order + 1) - order * np.log(kappa / 2) + kappa)
        result += np.log(scaled)
    # The Bessel function underflows when κ is small beside n. The series is then short.
    if (small := (kappa < 1) | (scaled < 1e-280)).any():
        k = np.arange(30 + int(kappa[small].max()))[:, None]
        terms = special.xlogy(2 * k, kappa[small] / 2) - special.gammaln(k + 1)
        terms -= special.gammaln(order + 1 + k) - special.gammaln(order + 1)
        result[small] = special.logsumexp(terms, axis=0)
    return result


def _log_two_column_constant(d: Array, n: int) -> float:
    """Given the entry X₂₁ = sin θ, what is left of each column lies on a smaller sphere."""
    nodes, weights = special.roots_legendre(96)
    # The mean of exp(κx₁) at κ = d cos θ has shrunk by e⁻⁴⁰ or more at this angle.
    reach = min(np.pi / 2, 14 / np.sqrt(d.sum() + n))
    cosine = np.cos(reach * (nodes + 1) / 2)
    terms = log_sphere_constant(np.outer(d, cosine), n - 1).sum(axis=0) + (n - 2) * np.log(cosine)
    return float(special.logsumexp(terms, b=weights * reach) - special.betaln(0.5, (n - 1) / 2))


class MatrixLangevin:
    """The density etr(F'X) / ₀F₁(n/2; F'F/4) on n × r frames, equation (13).

    It is taken with respect to the uniform distribution, so F = 0 has density one.

    Parameters
    ----------
    F : array_like
        n × r, with n ≥ r. A vector is one column. If F = UDV', the mode is UV' and the
        concentrations are D's diagonal.

    References
    ----------
    Yang and Bauwens (2018), "State-Space Models on the Stiefel Manifold with a New Approach to
    Nonlinear Filtering", Section 4.1.

    Examples
    --------
    >>> law = MatrixLangevin([30, 40])
    >>> law.mode.ravel().round(2), law.concentration.round(2)
    (array([0.6, 0.8]), array([50.]))
    """

    def __init__(self, F: ArrayLike) -> None:
        self.F = _tall(F, "F")

    @property
    def mode(self) -> Array:
        """The modal orientation UV', where F = UDV'. It is unique if no concentration is zero."""
        return polar(self.F)

    @property
    def concentration(self) -> Array:
        """The singular values of F, in falling order."""
        return np.linalg.svd(self.F, compute_uv=False)

    @cached_property
    def log_constant(self) -> float:
        """log ₀F₁ of (14)-(15). Exact for r ≤ 2; beyond, by importance sampling, to about 0.01."""
        (n, r), d = self.F.shape, self.concentration
        if r == 2:
            return _log_two_column_constant(d, n)
        bound = sum(float(log_sphere_constant(d[[a]], n - a)[0]) for a in range(r))
        if r == 1:
            return bound
        return bound + float(np.log(acceptance_rate(self.F, 100_000, np.random.default_rng(0))))

    def logpdf(self, X: ArrayLike) -> Array:
        """The log density at one frame or at each of a stack."""
        return np.asarray(np.sum(self.F * _frames(X, self.F.shape), (-2, -1)) - self.log_constant)

    def sample(self, draws: int, seed: Seed = None) -> Array:
        """Exact, independent draws, of shape (draws, n, r)."""
        count, rng = whole_number(draws, "draws"), np.random.default_rng(seed)
        return draw_paths(self.F, self.concentration, self.F, 1.0, count, 1, rng)[:, 0]


def _symmetric(values: ArrayLike, name: str, size: int) -> Array:
    matrix = as_matrix(values, name)
    if (
        matrix.shape != (size, size)
        or np.abs(matrix - matrix.T).max() > 1e-8 * np.abs(matrix).max()
    ):
        raise ValueError(f"{name} must be symmetric and {size} × {size}, to match C.")
    return (matrix + matrix.T) / 2


class LangevinBingham:
    """The density proportional to etr(H X'JX + C'X), as in (39) and (42), on n × r frames.

    Parameters
    ----------
    H : array_like
        r × r, symmetric, and negative or positive semi-definite.
    J : array_like
        n × n and symmetric.
    C : array_like
        n × r. A vector is one column.

    References
    ----------
    Yang and Bauwens (2018), "State-Space Models on the Stiefel Manifold with a New Approach to
    Nonlinear Filtering", Section 5.
    """

    def __init__(self, H: ArrayLike, J: ArrayLike, C: ArrayLike) -> None:
        self.C = _tall(C, "C")
        n, r = self.C.shape
        self.H, self.J = _symmetric(H, "H", r), _symmetric(J, "J", n)
        A, J, tolerance = -2 * self.H, self.J, 1e-10 * np.abs(self.H).max()
        values = np.linalg.eigvalsh(A)
        if values[0] < -tolerance:
            if values[-1] > tolerance:
                raise ValueError("H must be negative or positive semi-definite.")
            A, J = -A, -J
        weights, self._basis = np.linalg.eigh(J)
        self._rotated = (self._basis.T @ self.C, A, weights)

    def log_kernel(self, X: ArrayLike) -> Array:
        """tr(H X'JX + C'X) at one frame or at each of a stack."""
        frames = _frames(X, self.C.shape)
        return np.asarray(np.sum(frames * (self.J @ frames @ self.H + self.C), axis=(-2, -1)))

    @cached_property
    def mode(self) -> Array:
        """The highest point, (37)."""
        return np.asarray(self._basis @ find_mode(*self._rotated))

    def sample(self, draws: int, seed: Seed = None, *, thin: int = 5) -> Array:
        """Every ``thin``-th state of a Gibbs chain, after 50 such are discarded: (draws, n, r)."""
        sizes = 50 + whole_number(draws, "draws"), whole_number(thin, "thin")
        first, rng = self._basis.T @ self.mode, np.random.default_rng(seed)
        return np.asarray(self._basis @ bingham_chain(first, *self._rotated, *sizes, rng)[50:])
