"""Yang and Bauwens (2018) in plain NumPy: slow, for complete data, and meant to be read.

    Model 1 (18):  y_t = α_t β'x_t + ε_t,   α_{t+1} | α_t ~ ML(α_t D)
    Model 2 (19):  y_t = α β_t'x_t + ε_t,   β_{t+1} | β_t ~ ML(β_t D)

with ε_t ~ N(0, Ω). Subtract B z_t from y_t first. X stands for the state, α_t or β_t: an n × r
matrix with X'X = I. The matrix Langevin density ML(F) is proportional to etr(F'X) = exp tr(F'X),
equation (13). D is the vector of the r concentrations, so ``X * D`` is the paper's XD.

The paper has the filter and the smoothing density. The filter that carries its concentration, the
backward pass, the likelihood and the estimator are this project's.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array


class Period(NamedTuple):
    """What y_t says about the state: log f(y_t | X) = constant + tr(H X'JX + G'X)."""

    H: Array
    J: Array
    G: Array  # the data's part of the paper's C_t
    constant: float


def periods(y: Array, x: Array, fixed: Array, Omega: Array, varying: str = "alpha") -> list[Period]:
    """Expand each period's normal density in the state. ``fixed`` is β, or α in Model 2."""
    precision, found = np.linalg.inv(Omega), []
    for y_t, x_t in zip(y, x, strict=True):
        constant = -(y_t @ precision @ y_t + np.linalg.slogdet(2 * np.pi * Omega)[1]) / 2
        if varying == "alpha":  # Proposition 3
            f = fixed.T @ x_t
            H, J, G = -np.outer(f, f) / 2, precision, np.outer(precision @ y_t, f)
        else:  # Proposition 4
            H, J = -fixed.T @ precision @ fixed / 2, np.outer(x_t, x_t)
            G = np.outer(x_t, y_t @ precision @ fixed)
        found.append(Period(H, J, G, constant))
    return found


def polar(F: Array) -> Array:
    """UV', where F = UDV': the mode of ML(F), and the point of the manifold nearest to F."""
    U, _, Vt = np.linalg.svd(F, full_matrices=False)
    return U @ Vt


def log_kernel(X: Array, H: Array, J: Array, C: Array) -> float:
    """tr(H X'JX + C'X): the log of the Langevin-Bingham density (39), less its constant."""
    return float(np.trace(H @ X.T @ J @ X + C.T @ X))


def mode(H: Array, J: Array, C: Array) -> Array:
    """The peak (37) that is uphill from polar(C). If C is weak, there may be a higher one."""
    # tr(H X'X) is constant on the manifold, so J may be shifted until the kernel is convex. It then
    # lies above its tangent, and the tangent's highest point, a polar factor, is a step uphill.
    J = J - np.linalg.eigvalsh(J)[-1] * np.eye(len(J))
    X = polar(C)
    for _ in range(10_000):
        X, before = polar(2 * J @ X @ H + C), X
        if np.abs(X - before).max() < 1e-12:
            break
    return X


def laplace_filter(data: Sequence[Period], start: Array, D: Array) -> tuple[Array, Array]:
    """The paper's filter, Propositions 3 and 4. Returns each prediction's F, and each mode U_t."""
    U, predictions, modes = start, [], []
    for H, J, G, _ in data:
        F = U * D  # predict, (38): as if the last mode were the true state
        U = mode(H, J, F + G)  # update, (39)-(40), with C_t = F + G
        predictions.append(F)
        modes.append(U)
    return np.array(predictions), np.array(modes)


def log_integral(H: Array, J: Array, C: Array) -> float:
    """log ∫ etr(H X'JX + C'X) [dX], less a number that depends only on X's shape.

    This is the saddlepoint approximation. On the manifold the integrand is proportional to a
    normal density for X's entries, of precision −2 J⊗H + I⊗Λ, whatever the symmetric Λ. Newton's
    method finds the Λ at which that normal has E X'X = I, by minimising its log constant g(Λ).
    """
    n, r = C.shape
    units = np.zeros((r * (r + 1) // 2, r, r))  # a basis of the symmetric matrices
    for E, (a, b) in zip(units, combinations_with_replacement(range(r), 2), strict=True):
        E[a, b] = E[b, a] = 1
    Q = np.kron(np.eye(n), units)  # tr(E X'X) = vec(X)' Q vec(X), with X stacked by rows
    Lambda = (n + np.linalg.norm(C)) * np.eye(r)
    for _ in range(1000):
        S = np.linalg.inv(-2 * np.kron(J, H) + np.kron(np.eye(n), Lambda))  # the normal's variance
        m = S @ C.ravel()  # and its mean
        g = (C.ravel() @ m + np.linalg.slogdet(S)[1] + np.trace(Lambda)) / 2
        slope = (np.einsum("kaa->k", units) - Q @ m @ m - np.einsum("kii->k", Q @ S)) / 2
        curvature = (Q @ m) @ S @ (Q @ m).T + np.einsum("kij,lji->kl", Q @ S, Q @ S) / 2
        if np.abs(slope).max() < 1e-12:
            break
        step = -np.tensordot(np.linalg.solve(curvature, slope), units, 1)
        size = np.linalg.norm(S @ np.kron(np.eye(n), step))
        Lambda = Lambda + step / max(1.0, 2 * size)  # short enough to keep S positive definite
    return float(g - np.linalg.slogdet(curvature)[1] / 2)


def mean(H: Array, J: Array, C: Array) -> Array:
    """E X, which is the derivative of ``log_integral`` in C, here by central differences."""
    steps = 1e-3 * np.eye(C.size).reshape(-1, *C.shape)
    rises = [log_integral(H, J, C + step) - log_integral(H, J, C - step) for step in steps]
    return np.reshape(rises, C.shape) / 2e-3


def mean_lengths(d: Array, n: int) -> Array:
    """``mean`` in closed form when H = 0: under ML(X₀ diag(d)), E X = X₀ diag(these lengths)."""
    w = np.sqrt(n**2 + 4 * d**2)
    pairs = np.sum(1 / (w[:, None] + w), axis=1) + 1 / (2 * w)
    return np.asarray(2 * d / (w + n) * (1 + (len(d) + 1) / w - (1 + n / w) * pairs))


def langevin_with_mean(M: Array) -> Array:
    """The F for which ML(F) has the mean M. The shorter M's columns, the vaguer the density."""
    U, wanted, Vt = np.linalg.svd(M, full_matrices=False)
    d = np.ones(len(wanted))
    for _ in range(200):  # a / (1 − a²) is nearly proportional to d
        a = mean_lengths(d, len(M))
        d = d * (wanted / (1 - wanted**2)) / (a / (1 - a**2))
    return np.asarray(U * d @ Vt)


def carry_filter(data: Sequence[Period], start: Array, D: Array) -> tuple[Array, Array]:
    """As ``laplace_filter``, but each prediction allows for what is unknown about the state."""
    M, predictions, modes = start, [], []
    for H, J, G, _ in data:
        F = langevin_with_mean(M * mean_lengths(D, len(M)))  # (26): a step shortens the mean
        M = mean(H, J, F + G)  # (27)
        predictions.append(F)
        modes.append(mode(H, J, F + G))
    return np.array(predictions), np.array(modes)


def loglike(data: Sequence[Period], predictions: Array) -> Array:
    """Each log f(y_t | past): the state integrated out of (24) over either filter's ML(F_t)."""
    terms = []
    for (H, J, G, constant), F in zip(data, predictions, strict=True):
        terms.append(constant + log_integral(H, J, F + G) - log_integral(0 * H, J, F))
    return np.array(terms)


def best_concentration(data: Sequence[Period], start: Array, candidates: Sequence[float]) -> float:
    """Maximum likelihood for the d of D = dI, on a grid. ``fit`` moves every parameter at once."""

    def height(d: float) -> float:
        predictions, _ = carry_filter(data, start, np.full(start.shape[1], d))
        return float(loglike(data, predictions).sum())

    return max(candidates, key=height)


def smoother(data: Sequence[Period], predictions: Array, D: Array) -> Array:
    """From the last period back: each state's mode, given the data so far and the next state."""
    ahead, states = np.zeros(predictions[0].shape), []
    for (H, J, G, _), F in zip(data[::-1], predictions[::-1], strict=True):
        states.append(mode(H, J, F + G + ahead))
        ahead = states[-1] * D  # the transition (31), read as a function of the earlier state
    return np.array(states[::-1])


def draw(H: Array, J: Array, C: Array, rng: np.random.Generator) -> Array:
    """One draw from (39), by rejection from the uniform. Practical only for a vague density."""
    top = log_kernel(mode(H, J, C), H, J, C)
    while True:
        X = polar(rng.standard_normal(C.shape))  # uniform on the manifold
        if np.log(rng.random()) < log_kernel(X, H, J, C) - top:
            return X


def draw_states(start: Array, D: Array, length: int, rng: np.random.Generator) -> Array:
    """A path of the random walk in (18) and (19)."""
    (n, r), path = start.shape, [start]
    for _ in range(length):
        path.append(draw(np.zeros((r, r)), np.zeros((n, n)), path[-1] * D, rng))
    return np.array(path[1:])


def gibbs_sweep(
    path: Array, data: Sequence[Period], start: Array, D: Array, rng: np.random.Generator
) -> Array:
    """Redraw each state given the others, under the joint density (48) or (49).

    X_t stands in two factors of that product: its own, and the next period's, whose C_{t+1} holds
    X_t D. So both of its neighbours pull on it.
    """
    padded = np.array([start, *path, 0 * start])
    for t, (H, J, G, _) in enumerate(data, 1):
        padded[t] = draw(H, J, (padded[t - 1] + padded[t + 1]) * D + G, rng)
    return padded[1:-1]
