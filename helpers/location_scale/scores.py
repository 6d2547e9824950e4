"""Each period's score, by differentiating through the filter.

A period's update is a fixed point, so its derivative solves one small linear system however many
passes it took. All the scores together cost about as much as one more likelihood. The twin is
``textbook.period_scores``, which takes differences of the likelihood's terms.
"""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array, compiled
from helpers.location_scale.filtering import Filtered, fit_quadratics
from helpers.location_scale.joint import Partials
from helpers.location_scale.recursions import RIDGE
from helpers.location_scale.system import System

_STEP = 1e-6


def _outer(A: Array, B: Array) -> Array:
    """The Kronecker product over the last two axes, which maps vec X to vec AXB'."""
    product = A[..., :, None, :, None] * B[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], A.shape[-2] * B.shape[-2], -1)


def _on_moments(first: Array, second: Array) -> Array:
    """The block-diagonal map that acts on a mean by ``first`` and on vec V by ``second``."""
    rows, columns = first.shape[-2:]
    both = np.zeros((*second.shape[:-2], rows + rows**2, columns + columns**2))
    both[..., :rows, :columns], both[..., rows:, columns:] = first, second
    return both


def _regression_slopes(
    y: Array, system: System, filtered: Filtered, nodes: int
) -> tuple[Array, Array]:
    """Each cell's fit, and its derivatives in each of the five moments and then in the shape."""
    moments = system.signal_moments(*filtered.updated)
    fits = fit_quadratics(y, moments, system, nodes)
    own, other = moments[..., 2] + RIDGE * np.exp(moments[..., 1]), moments[..., 4] + RIDGE
    sizes = [np.sqrt(own), np.sqrt(other), own, np.sqrt(own * other), other]
    slopes = np.empty((5 + len(system.shape), *fits.shape))
    for j, size in enumerate(sizes):
        moved = moments.copy()
        moved[..., j] += _STEP * size
        change = fit_quadratics(y, moved, system, nodes) - fits
        slopes[j] = change / (moved[..., j] - moments[..., j])[..., None]
    slopes[3] /= 2  # the covariance appears twice in vec V
    for j, (moved_system, step) in enumerate(system.shape_steps(), 5):
        slopes[j] = (fit_quadratics(y, moments, moved_system, nodes) - fits) / step
    return fits, slopes


@compiled
def _gather(
    fits: Array, slopes: Array, state: Array, kinds: Array, weights: Array, by_loading: Array
) -> tuple[Array, Array, Array]:
    """The sums over series behind ``_information_slopes``. A derivative is a row."""
    T, n = state.shape
    N, k, shapes = by_loading.shape[0], by_loading.shape[1], len(slopes) - 5
    information, by_state = np.zeros((T, n)), np.zeros((T, n, n))
    by_parameters, through = np.zeros((T, N * (2 + k) + shapes, n)), np.empty((len(slopes), n))
    for t in range(T):
        for i in range(N):
            for m in range(len(slopes)):
                for p in range(n):
                    through[m, p] = weights[i, p] * slopes[m, t, i, 1 + kinds[p]]
            for p in range(n):
                fit = fits[t, i, 1 + kinds[p]]
                information[t, p] += weights[i, p] * fit
                by_parameters[t, 2 * i, p] = through[0, p]
                by_parameters[t, 2 * i + 1, p] = through[1, p]
                for j in range(k):
                    by_parameters[t, 2 * N + i * k + j, p] = by_loading[i, j, p] * fit
                for j in range(shapes):
                    by_parameters[t, N * (2 + k) + j, p] += through[5 + j, p]
            for q in range(n):
                kind, weight = np.uint64(kinds[q]), weights[i, q]
                for p in range(n):
                    by_state[t, q, p] += through[kind, p] * weight
                for j in range(k):
                    move = by_loading[i, j, q] * state[t, q]
                    if move != 0:
                        row = np.uint64(2 * N + i * k + j)
                        for p in range(n):
                            by_parameters[t, row, p] += through[kind, p] * move
    return information, by_state, by_parameters


def _information_slopes(
    y: Array, system: System, filtered: Filtered, nodes: int
) -> tuple[Array, Array, Array]:
    """(G, vec C) = Σ_i (R_i' slopes_i, vec R_i'C_i R_i), and its derivatives.

    These are in the filtered (a, vec V), and in the offsets, loadings and shape. Each element of
    (a, vec V) enters one kind of signal moment, weighted by a loading or by a product of two. The
    matching element of (G, vec C) takes the same kind of coefficient, with the same weight.
    """
    loadings, (a, V) = system.loadings, filtered.updated
    (N, k), side = loadings.shape, (np.arange(len(system.delta)) >= system.r).astype(np.int64)
    kinds = np.r_[side, 2 + np.add.outer(side, side).ravel()]
    weights = np.hstack([loadings, (loadings[:, :, None] * loadings[:, None]).reshape(N, -1)])
    half = np.eye(k)[:, :, None] * loadings[:, None, None]
    by_loading = np.dstack([np.tile(np.eye(k), (N, 1, 1)), (half + half.mT).reshape(N, k, -1)])
    information, by_state, by_parameters = _gather(
        *_regression_slopes(y, system, filtered, nodes),
        np.hstack([a, V.reshape(len(y), -1)]), kinds, weights, by_loading,
    )  # fmt: skip
    return information, by_state.mT, by_parameters.mT


def _transition_slopes(system: System, a: Array, V: Array) -> Array:
    """The derivatives of the next prediction in δ, vec Φ and vec Σ, with (a, V) given."""
    k, identity = len(system.delta), np.eye(len(system.delta))
    slopes = np.zeros((len(a), k + k * k, k + 2 * k * k))
    slopes[:, :k, :k] = identity - system.Phi
    slopes[:, :k, k : k + k * k] = _outer(identity, (a - system.delta)[:, None, :])
    half = _outer(identity, system.Phi @ V).reshape(-1, k, k, k * k)
    slopes[:, k:, k : k + k * k] = (half + half.swapaxes(1, 2)).reshape(-1, k * k, k * k)
    slopes[:, k:, k + k * k :] = np.eye(k * k)
    return slopes


def period_scores(
    y: Array, system: System, filtered: Filtered, partials: Partials, nodes: int
) -> Array:
    """One row a period. The columns are the offsets, loadings, shape, δ, Φ and Σ, each by rows.

    An off-diagonal element of Σ has as its score the sum of its two columns.
    """
    (T, k), Phi, P, V = filtered.updated.means.shape, system.Phi, *(m[1] for m in filtered[:2])
    n, identity = k + k * k, np.eye(k)
    information, by_state, by_parameters = _information_slopes(y, system, filtered, nodes)
    # From a = a₀ + PG and V = (P⁻¹ + C)⁻¹: da = da₀ + dP G + P dG, and dV = M dP M' − V dC V.
    M = np.linalg.solve(P, V).mT
    by_prior, response = _on_moments(identity, _outer(M, M)), _on_moments(P, -_outer(V, V))
    by_prior[:, :k, k:] = _outer(identity, information[:, None, :k])
    feedback = np.linalg.inv(np.eye(n) - response @ by_state)
    by_prior, response = feedback @ by_prior, feedback @ response
    ahead, updated = _on_moments(Phi, _outer(Phi, Phi)), partials.updated[:, None, :]
    # Each map gives the next prediction's derivatives, and in one more row the period's score.
    carries = np.hstack([ahead @ by_prior, partials.predicted[:, None, :] + updated @ by_prior])
    pushes = np.hstack([ahead @ response, updated @ response])
    transition = _transition_slopes(system, *filtered.updated)
    start = _transition_slopes(system, system.delta[None], system.first_variance[None])[0]
    first = np.linalg.solve(np.eye(n) - ahead, start)
    scores = _carry(carries, pushes, by_parameters.mT, transition, first)
    direct = np.hstack([part.reshape(T, -1) for part in partials[2:]])
    scores[:, : direct.shape[1]] += direct
    return scores


@compiled
def _carry(
    carries: Array, pushes: Array, by_parameters: Array, transition: Array, first: Array
) -> Array:
    """Carry the prediction's derivatives forward, and collect what they add to each score."""
    (T, own, n), others = by_parameters.shape, first.shape[1]
    tangent, scores = np.zeros((n + 1, own + others)), np.empty((T, own + others))
    for p in range(n):
        for j in range(others):
            tangent[p, own + j] = first[p, j]
    for t in range(T):
        tangent, push = np.dot(carries[t], tangent[:n]), np.dot(pushes[t], by_parameters[t].T)
        for p in range(n + 1):
            for j in range(own):
                tangent[p, j] += push[p, j]
        for p in range(n):
            for j in range(others):
                tangent[p, own + j] += transition[t, p, j]
        for j in range(own + others):
            scores[t, j] = tangent[n, j]
    return scores
