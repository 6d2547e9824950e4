"""Paths of the factors under (1.2)-(1.4) and (2.26)-(2.29)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array, compiled
from helpers.garch_factor.parameters import Dynamics, Parameters

_BURN_IN = 500


class FactorPaths(NamedTuple):
    """The factors, their shocks, and the shocks' conditional variances and correlations."""

    factors: Array
    shocks: Array
    variances: Array
    correlations: Array


@compiled
def _paths(
    normals: Array,
    first: Array,
    first_q: Array,
    first_R: Array,
    phi: Array,
    omega: Array,
    alpha: Array,
    beta: Array,
    dcc: Array,
    C: Array,
) -> tuple[Array, Array, Array, Array]:
    count, T, k = normals.shape
    F, eta, variances = np.empty((count, T, k)), np.empty((count, T, k)), np.empty((count, T, k))
    correlations, root, z = np.empty((count, T, k, k)), np.empty((k, k)), np.empty(k)
    for path in range(count):
        q, R = first_q.copy(), first_R.copy()
        for t in range(T):
            for i in range(k):
                z[i] = 0.0
                for j in range(i + 1):  # row i of the correlations' Cholesky root
                    cell = R[i, j] / np.sqrt(R[i, i] * R[j, j])
                    correlations[path, t, i, j] = correlations[path, t, j, i] = cell
                    for n in range(j):
                        cell -= root[i, n] * root[j, n]
                    root[i, j] = np.sqrt(cell) if i == j else cell / root[j, j]
                    z[i] += root[i, j] * normals[path, t, j]
            for i in range(k):
                shock = np.sqrt(q[i]) * z[i]
                F[path, t, i] = phi[i] * (F[path, t - 1, i] if t else first[path, i]) + shock
                eta[path, t, i], variances[path, t, i] = shock, q[i]
                q[i] = omega[i] + alpha[i] * shock**2 + beta[i] * q[i]
                for j in range(k):
                    anchor = (1 - dcc[0] - dcc[1]) * C[i, j]
                    R[i, j] = anchor + dcc[0] * z[i] * z[j] + dcc[1] * R[i, j]
    return F, eta, variances, correlations


def continue_factors(
    dynamics: Dynamics, last: Array, q: Array, R: Array, periods: int, rng: np.random.Generator
) -> FactorPaths:
    """One path from each row of ``last``, whose first shocks have variances q and proxy R."""
    normals = rng.standard_normal((len(last), periods, len(q)))
    return FactorPaths(*_paths(normals, last, q, R, *dynamics))


def simulate_factors(dynamics: Dynamics, periods: int, rng: np.random.Generator) -> FactorPaths:
    """One path, after a burn-in from the unconditional variances."""
    q = dynamics.shock_variance
    first = np.sqrt(q / (1 - dynamics.phi**2)) * rng.standard_normal((1, len(q)))
    paths = continue_factors(dynamics, first, q, dynamics.C, _BURN_IN + periods, rng)
    return FactorPaths(*(part[0, _BURN_IN:] for part in paths))


def observe(parameters: Parameters, factors: Array, rng: np.random.Generator) -> Array:
    """(1.1), for factors whose last axis is k."""
    mean, Lambda, Gamma, _ = parameters
    noise = np.sqrt(Gamma) * rng.standard_normal((*factors.shape[:-1], len(Gamma)))
    return mean + factors @ Lambda.T + noise
