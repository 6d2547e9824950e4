"""Moments and simulated paths of the factor model, for a stack of parameter paths at once."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from helpers.core.arrays import Array
from helpers.tvp_factor.factors import companions


def stacked_roots(variances: Array) -> Array:
    """The symmetric square root of each matrix in a stack. They may be singular."""
    values, vectors = np.linalg.eigh(variances)
    return np.asarray(vectors * np.sqrt(values.clip(min=0))[..., None, :] @ vectors.mT)


def scattered(roots: Array, rng: Generator) -> Array:
    """A zero-mean normal vector for each square root in a stack."""
    return np.asarray((roots @ rng.standard_normal((*roots.shape[:-1], 1)))[..., 0])


def factor_moments(mean: Array, P: Array, B: Array, Q: Array) -> tuple[Array, Array]:
    """The mean and variance of f in each future period, from those of the last state.

    ``mean`` and ``P`` have a row for each member of the stack; ``B`` and ``Q`` are (h, stack, ...).
    """
    k, means, variances = B.shape[2], [], []
    for slopes, shocks in zip(B, Q, strict=True):
        A = companions(slopes)
        mean, P = np.einsum("sab,sb->sa", A, mean), A @ P @ A.mT
        P[:, :k, :k] += shocks
        means.append(mean[:, :k])
        variances.append(P[:, :k, :k])
    return np.array(means), np.array(variances)


def simulate_paths(state: Array, paths: Iterable[Array], rng: Generator) -> Array:
    """x from (1) and (2), as (periods, stack, N). ``paths`` holds λ, V, B and Q in that layout."""
    rows = []
    for loadings, V, B, Q in zip(*paths, strict=True):
        f = np.einsum("sam,sm->sa", B, state) + scattered(stacked_roots(Q), rng)
        state = np.hstack([f, state])[:, : state.shape[1]]
        rows.append(np.einsum("sia,sa->si", loadings, f) + rng.normal(scale=np.sqrt(V)))
    return np.array(rows)
