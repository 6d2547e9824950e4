"""Mesters, Koopman and Schwaab (2024) in plain NumPy, with the paper's equation numbers.

    y_it = μ_it + σ_it e_it,    z_it = (μ_it, ln σ²_it)' = (c_i, κ_i)' + R_i α_t        (1)
    α_t = d + Φ α_{t-1} + η_t,    η_t ~ N(0, Σ)                                         (2)

The state α = (f, h) stacks the location and the scale factors, and R_i = diag(λ_i', l_i'). The
paper has κ = 0. The idea: replace each ln p(y_it | z) by the quadratic in z that fits it best, and
the Kalman filter applies again. The rest of this folder computes the same things faster.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from helpers.core.arrays import Array

LogDensity = Callable[[float, Array], Array]  # ln p(y | z), for each column z
Gaussian = tuple[Array, Array]  # a mean and a variance
Quadratic = Callable[[float, Array, Array], tuple[Array, Array]]  # y and z's moments to b and C


class Parameters(NamedTuple):
    """θ. ``offsets`` (N, 2) holds each (c_i, κ_i), and ``R`` (N, 2, r + q) each R_i."""

    offsets: Array
    R: Array
    delta: Array
    Phi: Array
    Sigma: Array
    log_density: LogDensity


def student_t(y: float, z: Array, nu: float) -> Array:
    """ln p(y | z) for Student's t with ν degrees of freedom, location μ and squared scale σ²."""
    e = (y - z[0]) * np.exp(-z[1] / 2)
    constant = special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2) - np.log(nu * np.pi) / 2
    return constant - z[1] / 2 - (nu + 1) / 2 * np.log1p(e**2 / nu)


def asymmetric_laplace(y: float, z: Array, tau: float) -> Array:
    """ln p(y | z) for the density that makes μ the τ-quantile (section 5)."""
    e = (y - z[0]) * np.exp(-z[1] / 2)
    return np.log(tau * (1 - tau)) - z[1] / 2 - e * (tau - (e < 0))


def nodes(mean: Array, variance: Array, L: int, printed: bool = False) -> tuple[Array, Array]:
    """Columns z and weights w such that Σ w g(z) ≈ E g(z) under N(mean, variance). Below (7).

    The paper takes the ordinary Gauss-Hermite rule, for the weight exp(−v²), and multiplies by
    exp(v²/2). The rule for the normal's own weight has the same limit, and is exact sooner.
    """
    v, h = special.roots_hermite(L) if printed else special.roots_hermitenorm(L)
    w = h * np.exp(printed * v**2 / 2) / np.sqrt(2 * np.pi)
    grid = np.array(list(itertools.product(range(L), repeat=len(mean)))).T
    root = np.linalg.cholesky(variance[::-1, ::-1])[::-1, ::-1]  # any square root would do
    return mean[:, None] + root @ v[grid], w[grid].prod(axis=0)


def fit_quadratic(
    y: float, mean: Array, variance: Array, log_density: LogDensity, L: int = 10
) -> tuple[Array, Array]:
    """b and C of ln p(y | z) ≈ ω + b'z − z'Cz / 2 (5), by the weighted regression (7) or (10)."""
    z, w = nodes(mean, variance, L)
    mu, s = z
    X = np.column_stack([np.ones(len(w)), mu, s, -(mu**2) / 2, -mu * s, -(s**2) / 2])
    beta = np.linalg.lstsq(X * np.sqrt(w)[:, None], log_density(y, z) * np.sqrt(w))[0]
    return beta[1:3], np.array([[beta[3], beta[4]], [beta[4], beta[5]]])


def laplace_quadratic(y: float, mean: Array, variance: Array, tau: float) -> tuple[Array, Array]:
    """The solution of (6) for the asymmetric Laplace, with no nodes. This is not in the paper.

    Under a Gaussian, the regression's slopes and curvature are the first two derivatives of
    E ln p(y | z) in the mean of z, and here that expectation has a closed form.
    """
    size = np.exp(-mean[1] / 2 + variance[1, 1] / 8)  # E[1/σ]
    gap, sd = y - mean[0] + variance[0, 1] / 2, np.sqrt(variance[0, 0])  # of y − μ, tilted by 1/σ
    slope = size * (tau - special.ndtr(-gap / sd))
    bend = size * np.exp(-((gap / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
    loss = gap * slope + sd**2 * bend  # E[e (τ − 1{e < 0})]
    C = np.array([[bend, slope / 2], [slope / 2, loss / 4]])
    return np.array([slope, (loss - 1) / 2]) + C @ mean, C


def update(row: Array, a0: Array, P: Array, theta: Parameters, quadratic: Quadratic) -> Gaussian:
    """Step 2 of Algorithm 1: from the prediction N(a₀, P) to the filtered N(a, V).

    The paper's Kalman step on the pseudo-observations C⁻¹b is, in information form,
    V⁻¹ = P⁻¹ + Σ R'CR and V⁻¹a = P⁻¹a₀ + Σ R'b. The regressions need (a, V), so we iterate.
    """
    precision, shift = np.linalg.inv(P), np.linalg.solve(P, a0)
    for _ in range(1000):
        V = np.linalg.inv(precision)
        a = V @ shift
        new_precision, new_shift = np.linalg.inv(P), np.linalg.solve(P, a0)
        for i in np.flatnonzero(~np.isnan(row)):
            R, offset = theta.R[i], theta.offsets[i]
            b, C = quadratic(row[i], offset + R @ a, R @ V @ R.T)  # 2(b)
            new_precision += R.T @ C @ R  # 2(a)
            new_shift += R.T @ (b - C @ offset)
        change, move = new_precision - precision, new_shift - shift
        if max(np.abs(V @ change).max(), np.abs(V @ move).max()) < 1e-8:
            break
        step = 0.5  # C is often indefinite, and V must stay a variance on the way
        while np.linalg.eigvalsh(precision + 2 * step * change)[0] <= 0:
            step /= 2
        precision, shift = precision + step * change, shift + step * move
    return a, V


def stationary_variance(Phi: Array, Sigma: Array) -> Array:
    """The V of V = ΦVΦ' + Σ. The paper's (3), (I − ΦΦ')⁻¹Σ, equals it only in special cases."""
    return np.linalg.solve(np.eye(Phi.size) - np.kron(Phi, Phi), Sigma.ravel()).reshape(Phi.shape)


def approximate_filter(
    y: Array, theta: Parameters, quadratic: Quadratic | None = None
) -> tuple[list[Gaussian], list[Gaussian]]:
    """Algorithm 1. Each period's predicted and filtered Gaussians; NaN in y is a missing cell."""

    def regression(y: float, mean: Array, variance: Array) -> tuple[Array, Array]:
        return fit_quadratic(y, mean, variance, theta.log_density)

    delta, Phi, Sigma = theta.delta, theta.Phi, theta.Sigma
    a, V = delta, stationary_variance(Phi, Sigma)  # step 1
    predicted, filtered = [], []
    for row in y:
        predicted.append((a, V))
        a, V = update(row, a, V, theta, quadratic or regression)  # step 2
        filtered.append((a, V))
        a, V = delta + Phi @ (a - delta), Phi @ V @ Phi.T + Sigma  # step 3
    return predicted, filtered


def approximate_smoother(
    predicted: list[Gaussian], filtered: list[Gaussian], Phi: Array
) -> list[Gaussian]:
    """Algorithm 2. With K the gain and F = RPR' + C⁻¹, the filter's output gives all its terms."""
    r, N, smoothed = np.zeros(len(Phi)), np.zeros(Phi.shape), []
    for (a0, P), (a, V) in zip(predicted[::-1], filtered[::-1], strict=True):
        inverse = np.linalg.inv(P)
        L = Phi @ V @ inverse  # Φ(I − KR); the paper prints Φ − KR
        r = inverse @ (a - a0) + L.T @ r  # R'F⁻¹(C⁻¹b − Ra₀) + L'r
        N = inverse @ (P - V) @ inverse + L.T @ N @ L  # R'F⁻¹R + L'NL
        smoothed.append((a0 + P @ r, P - P @ N @ P))
    return smoothed[::-1]


def marginal_terms(
    y: Array, theta: Parameters, states: list[Gaussian], L: int = 10, printed: bool = False
) -> Array:
    """Each period's Σ_i ln ∫ p(y_it | z) p(z) dz, by the rule (9).

    (8) asks for the predicted ``states``. As printed, (9) takes its nodes from the filtered ones.
    """
    terms = np.zeros(len(y))
    for t, i in np.argwhere(~np.isnan(y)):
        (a, V), R = states[t], theta.R[i]
        z, w = nodes(theta.offsets[i] + R @ a, R @ V @ R.T, L, printed)
        terms[t] += np.log(w @ np.exp(theta.log_density(y[t, i], z)))
    return terms


def joint_terms(
    y: Array, theta: Parameters, predicted: list[Gaussian], filtered: list[Gaussian], L: int = 5
) -> Array:
    """Each period's ln ∫ Π_i p(y_it | α) p(α | Y_{t-1}) dα: (8) with the product inside.

    The nodes lie on the filtered Gaussian, where the mass is, and a ratio of densities undoes that.
    """

    def log_normal(x: Array, mean: Array, variance: Array) -> Array:
        gaps = x - mean[:, None]
        squares = np.sum(gaps * np.linalg.solve(variance, gaps), axis=0)
        return -(np.linalg.slogdet(2 * np.pi * variance)[1] + squares) / 2

    terms = []
    for row, before, after in zip(y, predicted, filtered, strict=True):
        alpha, w = nodes(*after, L)
        logs = log_normal(alpha, *before) - log_normal(alpha, *after)
        for i in np.flatnonzero(~np.isnan(row)):
            logs += theta.log_density(row[i], theta.offsets[i, :, None] + theta.R[i] @ alpha)
        terms.append(special.logsumexp(logs, b=w))
    return np.array(terms)


def period_scores(terms: Callable[[Array], Array], x: Array, step: float = 1e-4) -> Array:
    """The derivatives of each period's term in the parameters x, by central differences."""
    moves = step * np.eye(len(x))
    return np.column_stack([terms(x + move) - terms(x - move) for move in moves]) / (2 * step)


def maximise(terms: Callable[[Array], Array], x: Array, tolerance: float = 0.01) -> Array:
    """Quasi-maximum likelihood (section 2.5), by the steps of Berndt, Hall, Hall and Hausman.

    The scores' outer product stands in for minus the Hessian. The search ends when the maximum
    is within ``tolerance`` standard errors.
    """
    for _ in range(200):
        scores = period_scores(terms, x)
        gradient, height = scores.sum(axis=0), terms(x).sum()
        move = np.linalg.solve(scores.T @ scores, gradient)
        if gradient @ move < tolerance**2:
            return x
        while not terms(x + move).sum() >= height + gradient @ move / 4:
            move /= 2
        x = x + move
    raise RuntimeError("No maximum was found in 200 steps.")
