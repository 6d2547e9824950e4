"""The rival of Section 3: the varying factor as a Euclidean random walk, equation (6).

It has the Stiefel model's parameters. Each entry of column k takes steps of variance 1/d_k, so the
two differ only in that this one's columns may change their lengths and the angles between them.
"""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array, compiled
from helpers.core.search import Search
from helpers.stiefel.fitting import Problem
from helpers.stiefel.system import Observations, StiefelSystem, by_period


@compiled
def _kalman(y: Array, Z: Array, start: Array, steps: Array) -> tuple[Array, Array]:
    """For y_t = Z_t ξ_t + N(0, I), a cell at a time: log densities less 2π, and predictions."""
    periods, cells, size = Z.shape
    terms, predicted = np.zeros(periods), np.empty((periods, size))
    state, P, gain = start.copy(), np.zeros((size, size)), np.empty(size)
    for t in range(periods):
        for a in range(size):
            P[a, a] += steps[a]
            predicted[t, a] = state[a]
        for i in range(cells):
            error, variance = y[t, i], 1.0
            for a in range(size):
                total = 0.0
                for b in range(size):
                    total += P[a, b] * Z[t, i, b]
                gain[a] = total
                error -= Z[t, i, a] * state[a]
                variance += Z[t, i, a] * total
            for a in range(size):
                share = gain[a] / variance
                state[a] += share * error
                for b in range(size):
                    P[a, b] -= share * gain[b]
            terms[t] -= (np.log(variance) + error**2 / variance) / 2
    return terms, predicted


def euclidean_filter(system: StiefelSystem, data: Observations) -> tuple[Array, Array]:
    """Each period's predictive log density, and its predicted y, by the Kalman filter."""
    (n, r), (periods, p) = system.start.shape, data.y.shape
    both = data.masks[:, :, None] & data.masks[:, None, :]
    root = np.linalg.cholesky(np.where(both, system.Omega, np.eye(p)))
    whiten = by_period(np.linalg.inv(root) * both, data.pattern)
    if system.varying == "alpha":
        Z = whiten[:, :, :, None] * (data.x @ system.fixed)[:, None, None, :]
    else:
        Z = (whiten @ system.fixed)[:, :, None, :] * data.x[:, None, :, None]
    y = (whiten @ (data.y - data.z @ system.B.T)[:, :, None])[:, :, 0].copy()
    Z = np.ascontiguousarray(Z.reshape(periods, p, n * r))
    terms, states = _kalman(y, Z, system.start.ravel(), np.tile(1 / system.D, n))
    scale = np.log(root.diagonal(0, 1, 2)).sum(axis=1) + np.log(2 * np.pi) * data.masks.sum(1) / 2
    return terms - scale[data.pattern], system.mean(states.reshape(-1, n, r), data.x, data.z)


def fit_euclidean(problem: Problem) -> tuple[StiefelSystem, bool]:
    """Maximum likelihood for the rival on a model's ``problem``, and whether it converged."""

    def terms(values: Array) -> Array:
        return euclidean_filter(problem.layout.system(values), problem.data)[0]

    search = Search(problem.layout.names, maxiter=1000)
    maximum = problem.climb(search, problem.starts(terms), terms)
    return problem.layout.system(maximum.values), maximum.converged
