"""The exact gradient of the carrying filter's log-likelihood, at a few times its cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array
from helpers.stiefel.saddlepoint import TINY, carry_backward, carry_forward
from helpers.stiefel.system import Evidence, Observations, StiefelSystem, by_period
from helpers.stiefel.textbook import mean_lengths


class Parts(NamedTuple):
    """The parameters as arrays, or a derivative in each."""

    fixed: Array
    B: Array
    Omega: Array
    D: Array
    persistence: float
    start: Array


def _total(values: Array) -> Array:
    return np.asarray(values.real + values.imag / TINY)


def _quadratic_slopes(
    evidence: Evidence, need_J: bool, means: Array, m: Array, S: Array, W: Array, P: Array
) -> tuple[Array, Array]:
    """The derivatives in each A_t and each distinct J, which are −½ E X'JX and −½ E XAX'.

    Rows j and k of X have the second moment Σ_u left_uj right_uk' + δ_jk own_j.
    """
    (periods, r, n), w = m.shape, evidence.weights[evidence.pattern]
    own = S + np.einsum("tabj,tbdj->tadj", S, np.einsum("tbcj,tcdj->tbdj", W, S))
    pushed = np.einsum("txaj,tbj->tabxj", S, m).reshape(periods, r * r, r * n)
    pulled = P.reshape(periods, r * r, r * r) @ pushed
    shift = means - m
    left, right = (
        np.concatenate([means[:, None], sign * shift[:, None], rest.reshape(periods, -1, r, n)], 1)
        for sign, rest in ((1, pushed), (-1, -pulled))
    )
    d_A = np.einsum("tuaj,tubj->tab", left * w[:, None, None], right)
    d_A = -_total(d_A + np.einsum("tabj,tj->tab", own, w)) / 2
    d_J = np.zeros(evidence.basis.shape if need_J else 0)
    if need_J:
        right = np.einsum("tab,tubj->tuaj", evidence.A, right)
        diagonal = np.einsum("tab,tabj->tj", evidence.A, own)
        for k, vectors in enumerate(evidence.basis):
            rows = evidence.pattern == k
            moment = left[rows].reshape(-1, n).T @ right[rows].reshape(-1, n)
            d_J[k] = -vectors @ _total(moment + np.diag(diagonal[rows].sum(0))) @ vectors.T / 2
    return (d_A + d_A.mT) / 2, d_J


def _constant_score(system: StiefelSystem, data: Observations) -> tuple[float, Parts]:
    precision, scores, terms = system.whitened(data, system.start)
    d_A = scores.T @ data.x if system.varying == "alpha" else data.x.T @ scores
    d_Omega = (scores.T @ scores - np.tensordot(np.bincount(data.pattern), precision, 1)) / 2
    d_start = d_A @ system.fixed
    normal = system.start.T @ d_start
    d_start = d_start - system.start @ (normal + normal.T) / 2
    slopes = Parts(d_A.T @ system.start, scores.T @ data.z, d_Omega, 0 * system.D, 0.0, d_start)
    return float(terms.sum()), slopes


def score(system: StiefelSystem, data: Observations) -> tuple[float, Parts]:
    """The log-likelihood and its gradient. That in ``start`` is tangent to the manifold."""
    if system.is_constant:
        return _constant_score(system, data)
    evidence, (n, r), fixed = system.evidence(data), system.start.shape, system.fixed
    transition = mean_lengths(system.D, n), system.start, system.persistence
    terms, F, *path = carry_forward(*evidence[:5], *transition)
    C = evidence.rotated(F[:-1] + evidence.G)
    means, m, S, W, P, d_shrinkage, d_start, d_phi = carry_backward(
        C, *evidence[1:5], *transition, *path
    )
    d_G = by_period(evidence.basis, evidence.pattern) @ _total(means).mT
    d_A, d_J = _quadratic_slopes(evidence, system.varying == "alpha", means, m, S, W, P)
    precision, scores, _ = system.whitened(data)
    each = by_period(precision, data.pattern)
    if system.varying == "alpha":
        f = (data.x @ fixed)[:, :, None]
        d_fixed = data.x.T @ (d_G.mT @ scores[:, :, None] + 2 * d_A @ f)[:, :, 0]
        d_scores, d_Omega = d_G @ f, -(precision @ d_J @ precision).sum(axis=0)
    else:
        d_signal, weighted = d_G.mT @ data.x[:, :, None], each @ fixed
        d_fixed = scores.T @ d_signal[:, :, 0] + 2 * (weighted @ d_A).sum(axis=0)
        d_scores, d_Omega = fixed @ d_signal, -(weighted @ d_A @ weighted.mT).sum(axis=0)
    passed = (each @ d_scores)[:, :, 0]
    d_Omega += (scores / 2 - passed).T @ scores
    d_Omega -= np.tensordot(np.bincount(data.pattern), precision, 1) / 2
    slopes = [mean_lengths(system.D + 1j * TINY * unit, n).imag / TINY for unit in np.eye(r)]
    normal = system.start.T @ d_start
    return float(np.sum(terms + evidence.constant)), Parts(
        d_fixed,
        (scores - passed).T @ data.z,
        (d_Omega + d_Omega.T) / 2,
        np.array(slopes) @ d_shrinkage,
        d_phi,
        d_start - system.start @ (normal + normal.T) / 2,
    )
