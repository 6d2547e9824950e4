"""Each period's score, by differentiating through the filter.

A period's update is a fixed point, so its derivative solves one small linear system however many
passes it took. All the scores together cost about as much as two more likelihoods.
"""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.location_scale.filtering import Filtered, fit_quadratics
from helpers.location_scale.joint import Partials
from helpers.location_scale.recursions import RIDGE
from helpers.location_scale.system import System

_STEP = 1e-6
_SPREAD = [1, 2, 3, 4, 4, 5]  # from a fit to (slopes, vec C)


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
) -> tuple[Array, Array, Array]:
    """Each cell's (slopes, vec C), and its derivatives in (means, vec variance) and the shape."""
    moments = system.signal_moments(*filtered.updated)
    fits = fit_quadratics(y, moments, system, nodes)
    own, other = moments[..., 2] + RIDGE * np.exp(moments[..., 1]), moments[..., 4] + RIDGE
    sizes = [np.sqrt(own), np.sqrt(other), own, np.sqrt(own * other), other]
    slopes = np.empty((*y.shape, 6, 5))
    for j, size in enumerate(sizes):
        moved = moments.copy()
        moved[..., j] += _STEP * size
        change = fit_quadratics(y, moved, system, nodes) - fits
        slopes[..., j] = change / (moved - moments)[..., j, None]
    slopes[..., 3] /= 2  # the covariance appears twice in vec
    by_shape = np.empty((*y.shape, 6, len(system.shape)))
    for j, (moved_system, step) in enumerate(system.shape_steps()):
        by_shape[..., j] = (fit_quadratics(y, moments, moved_system, nodes) - fits) / step
    by_moments = slopes[:, :, _SPREAD][..., [0, 1, 2, 3, 3, 4]]
    return fits[..., _SPREAD], np.ascontiguousarray(by_moments), by_shape[:, :, _SPREAD]


def _information_slopes(
    y: Array, system: System, filtered: Filtered, nodes: int
) -> tuple[Array, Array, Array]:
    """(G, vec C) = Σ_i (R_i' slopes_i, vec R_i'C_i R_i), and its derivatives.

    These are in the filtered (a, vec V), and in the offsets, loadings and shape.
    """
    (T, N), R, k, (a, V) = y.shape, system.R, len(system.delta), filtered.updated
    n, state = k + k * k, np.hstack([a, V.reshape(T, -1)])
    fits, by_moments, by_shape = _regression_slopes(y, system, filtered, nodes)
    D = _on_moments(R, _outer(R, R))  # from the state's moments to a signal's
    unit = np.zeros((k, 2, k))
    unit[range(k), (np.arange(k) >= system.r).astype(int), range(k)] = 1.0
    dD = _on_moments(unit, _outer(unit, R[:, None]) + _outer(R[:, None], unit))  # (N, k, 6, n)
    gather, through = D.reshape(-1, n).T, D.mT @ by_moments  # (T, N, n, 6)
    moved = (state @ dD.reshape(-1, n).T).reshape(T, N, k, 6)
    direct = fits.swapaxes(0, 1) @ dD.swapaxes(1, 2).reshape(N, 6, -1)
    by_loadings = through @ moved.mT + direct.reshape(N, T, k, n).transpose(1, 0, 3, 2)
    by_parameters = [
        through[..., :2].swapaxes(1, 2).reshape(T, n, -1),
        by_loadings.swapaxes(1, 2).reshape(T, n, -1),
        gather @ by_shape.reshape(T, 6 * N, -1),
    ]
    by_state = through.swapaxes(1, 2).reshape(T, n, -1) @ gather.T
    return fits.reshape(T, -1) @ gather.T, by_state, np.concatenate(by_parameters, axis=2)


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
    by_prior, by_parameters = feedback @ by_prior, feedback @ response @ by_parameters
    ahead = _on_moments(Phi, _outer(Phi, Phi))
    forcing = np.concatenate(
        [ahead @ by_parameters, _transition_slopes(system, *filtered.updated)], axis=2
    )
    observation = by_parameters.shape[2]
    tangents = np.zeros(forcing.shape)  # of each period's prediction
    start = _transition_slopes(system, system.delta[None], system.first_variance[None])[0]
    tangents[0, :, observation:] = np.linalg.solve(np.eye(n) - ahead, start)
    for t, carry in enumerate(ahead @ by_prior[:-1]):
        tangents[t + 1] = carry @ tangents[t] + forcing[t]
    updated = partials.updated[:, None, :]
    scores = ((partials.predicted[:, None, :] + updated @ by_prior) @ tangents)[:, 0]
    direct = np.hstack([part.reshape(T, -1) for part in partials[2:]])
    scores[:, :observation] += direct + (updated @ by_parameters)[:, 0]
    return np.asarray(scores)
