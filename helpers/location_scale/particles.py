"""A bootstrap particle filter: slow and noisy, but exact in the limit, and so the yardstick."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array, compiled
from helpers.core.progress import tick
from helpers.core.stationary import matrix_root
from helpers.location_scale.system import System


@compiled
def _standardise(
    y: float, offsets: Array, loadings: Array, r: int, states: Array, e: Array, logs: Array
) -> None:
    """Fill ``e`` for one series, and add ln(1/σ) to each particle's log weight."""
    for j in range(len(e)):
        gap, log_scale = y - offsets[0], offsets[1]
        for m in range(r):
            gap -= loadings[m] * states[m, j]
        for m in range(r, len(loadings)):
            log_scale += loadings[m] * states[m, j]
        e[j] = gap * np.exp(-0.5 * log_scale)
        logs[j] -= 0.5 * log_scale


@compiled
def _advance(
    states: Array, weights: Array, d: Array, Phi: Array, root: Array, rng: np.random.Generator
) -> Array:
    """Resample systematically, then move each particle by (2)."""
    k, count = states.shape
    moved, shock = np.empty((k, count)), np.empty(k)
    parent, reached, offset = 0, weights[0], rng.random()
    for j in range(count):
        while reached * count < j + offset and parent < count - 1:
            parent += 1
            reached += weights[parent]
        for m in range(k):
            shock[m] = rng.standard_normal()
        for m in range(k):
            total = d[m]
            for p in range(k):
                total += Phi[m, p] * states[p, parent] + root[m, p] * shock[p]
            moved[m, j] = total
    return moved


def particle_filter(
    y: Array, system: System, particles: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Each period's log-likelihood term, filtered mean and effective number of particles."""
    delta, Phi, k = system.delta, system.Phi, len(system.delta)
    d, root = delta - Phi @ delta, matrix_root(system.Sigma)
    states = delta[:, None] + np.linalg.cholesky(system.first_variance) @ rng.normal(
        size=(k, particles)
    )
    terms, means, effective = np.empty(len(y)), np.empty((len(y), k)), np.empty(len(y))
    e = np.empty(particles)
    for t, row in enumerate(y):
        tick()
        logs = np.zeros(particles)
        for i in np.flatnonzero(~np.isnan(row)):
            _standardise(row[i], system.offsets[i], system.loadings[i], system.r, states, e, logs)
            logs += system.log_density(e)
        weights = np.exp(logs - logs.max())
        terms[t] = np.log(weights.mean()) + logs.max()
        weights /= weights.sum()
        means[t], effective[t] = states @ weights, 1 / (weights @ weights)
        states = _advance(states, weights, d, Phi, root, rng)
    return terms, means, effective
