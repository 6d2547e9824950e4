"""Step 2 of Algorithm 1: the factors, given every parameter in every period.

The state is s_t = (f_t, ..., f_{t-p+1}). The N series enter only through k numbers a period.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array, compiled


class Paths(NamedTuple):
    """The parameters of (1) and (2) in each of T periods."""

    loadings: Array  # (T, N, k)
    V: Array  # (T, N)
    B: Array  # (T, k, kp)
    Q: Array  # (T, k, k)


class States(NamedTuple):
    """Means and variances of s_0, ..., s_T."""

    mean: Array
    P: Array


def initial_states(size: int, variance: float) -> States:
    """s_0 ~ N(0, variance I)."""
    return States(np.zeros((1, size)), variance * np.eye(size)[None])


@compiled
def collapse(x: Array, loadings: Array, V: Array) -> tuple[Array, Array]:
    """λ'V⁻¹x and λ'V⁻¹λ over each period's observed cells: all that they say about f_t.

    Twin: ``textbook.collapse``, for each period. ``loadings`` is λ_t, and V is V_t's diagonal.
    """
    T, N, k = loadings.shape
    b, C = np.zeros((T, k)), np.zeros((T, k, k))
    for t in range(T):
        for i in range(N):
            if not np.isnan(x[t, i]):
                for a in range(k):
                    weight = loadings[t, i, a] / V[t, i]
                    b[t, a] += weight * x[t, i]
                    for c in range(k):
                        C[t, a, c] += weight * loadings[t, i, c]
    return b, C


@compiled
def _condition(mean: Array, P: Array, j: int, value: float) -> None:
    """Update the elements after j on learning that element j has this value."""
    if P[j, j] > 0:
        for a in range(j + 1, len(mean)):
            slope = P[a, j] / P[j, j]
            mean[a] += slope * (value - mean[j])
            for c in range(j + 1, len(mean)):
                P[a, c] -= slope * P[j, c]


@compiled
def _step_ahead(states: States, B: Array, Q: Array, t: int, mean: Array, P: Array) -> None:
    """The joint law of (f_{t+1}, s_t), whose leading elements are s_{t+1}."""
    k, m = B.shape[1:]
    for a in range(m):
        mean[k + a] = states.mean[t, a]
        for c in range(m):
            P[k + a, k + c] = states.P[t, a, c]
    for a in range(k):
        mean[a] = 0.0
        for c in range(m):
            mean[a] += B[t, a, c] * mean[k + c]
            total = 0.0
            for d in range(m):
                total += B[t, a, d] * P[k + d, k + c]
            P[a, k + c] = P[k + c, a] = total
        for c in range(a + 1):
            total = Q[t, a, c]
            for d in range(m):
                total += P[a, k + d] * B[t, c, d]
            P[a, c] = P[c, a] = total


@compiled
def filter_factors(b: Array, C: Array, B: Array, Q: Array, start: States) -> States:
    """The Kalman filter on the collapsed data, continued from the last row of ``start``.

    Twin: ``textbook.filter_factors``. b is λ'V⁻¹x, C is λ'V⁻¹λ, and B and Q are those of (2).
    """
    T, k, m = B.shape
    states = States(np.empty((T + 1, m)), np.empty((T + 1, m, m)))
    mean, P, Ph = np.empty(k + m), np.empty((k + m, k + m)), np.empty(m)
    b_left, C_left = np.empty(k), np.empty((k, k))
    for t in range(T + 1):
        if t > 0:
            _step_ahead(states, B, Q, t - 1, mean, P)
            for a in range(k):
                b_left[a] = b[t - 1, a]
                for c in range(k):
                    C_left[a, c] = C[t - 1, a, c]
            # Elimination turns (b, C) into k independent readings, b_j = C_j f + N(0, C_jj).
            for j in range(k):
                if not C_left[j, j] > 1e-12 * C[t - 1, j, j]:
                    continue
                error, variance = b_left[j], C_left[j, j]
                for a in range(m):
                    Ph[a] = 0.0
                    for c in range(j, k):
                        Ph[a] += P[a, c] * C_left[j, c]
                for c in range(j, k):
                    error -= C_left[j, c] * mean[c]
                    variance += C_left[j, c] * Ph[c]
                for a in range(m):
                    mean[a] += Ph[a] * error / variance
                    for c in range(m):
                        P[a, c] -= Ph[a] * Ph[c] / variance
                _condition(b_left, C_left, j, 0.0)
        for a in range(m):
            states.mean[t, a] = mean[a] if t else start.mean[-1, a]
            for c in range(m):
                states.P[t, a, c] = P[a, c] if t else start.P[-1, a, c]
    return states


@compiled
def carter_kohn(filtered: States, B: Array, Q: Array, normals: Array) -> Array:
    """A draw of s_0, ..., s_T given all the data (Carter and Kohn 1994), with any number of lags.

    Twin: ``textbook.smooth_factors``. ``filtered`` holds its f and P; B and Q are those of (2).
    Given s_{t+1}, only the oldest lag in s_t is left to draw. Zero ``normals`` give the mean.
    """
    T, k, m = B.shape
    path = np.empty((T + 1, m))
    mean, P = np.empty(k + m), np.empty((k + m, k + m))
    last_mean, last_P = filtered.mean[T].copy(), filtered.P[T].copy()
    for j in range(m):
        path[T, j] = last_mean[j] + np.sqrt(max(last_P[j, j], 0.0)) * normals[T, j]
        _condition(last_mean, last_P, j, path[T, j])
    for t in range(T - 1, -1, -1):
        _step_ahead(filtered, B, Q, t, mean, P)
        for j in range(k + m):
            if j < m:
                value = path[t + 1, j]
            else:
                value = mean[j] + np.sqrt(max(P[j, j], 0.0)) * normals[t, j - k]
            _condition(mean, P, j, value)
            if j >= k:
                path[t, j - k] = value
    return path


def filter_states(x: Array, paths: Paths, start: States) -> States:
    """The state given the data so far."""
    return filter_factors(*collapse(x, paths.loadings, paths.V), paths.B, paths.Q, start)


def smoothed_means(filtered: States, paths: Paths) -> Array:
    """The (T, k) factors given all the data."""
    path = carter_kohn(filtered, paths.B, paths.Q, np.zeros_like(filtered.mean))
    return path[1:, : paths.B.shape[1]]


def companions(B: Array) -> Array:
    """The VAR(1) form of each [B_1 ... B_p] in a stack."""
    count, k, m = B.shape
    return np.concatenate([B, np.broadcast_to(np.eye(m - k, m), (count, m - k, m))], axis=1)


def smoothed_variances(filtered: States, paths: Paths) -> Array:
    """The (T, k, k) variances of the factors given all the data, by Rauch, Tung and Striebel."""
    k, A = paths.B.shape[1], companions(paths.B)
    cross = A @ filtered.P[:-1]
    ahead = cross @ A.mT
    ahead[:, :k, :k] += paths.Q
    gains, P = np.linalg.solve(ahead, cross).mT, filtered.P.copy()
    for t in range(len(A) - 1, 0, -1):
        P[t] += gains[t] @ (P[t + 1] - ahead[t]) @ gains[t].T
    return P[1:, :k, :k]
