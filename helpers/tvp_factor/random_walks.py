"""The two compiled steps of the Gibbs samplers: random-walk coefficients, and mixture labels."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array, Indices, compiled

# Kim, Shephard and Chib (1998, table 4): seven normals that approximate the log of a χ²(1).
MIXTURE_WEIGHTS = np.array([0.00730, 0.10556, 0.00002, 0.04395, 0.34001, 0.24566, 0.25750])
MIXTURE_MEANS = (
    np.array([-10.12999, -3.97281, -8.56686, 2.77786, 0.61942, 1.79518, -1.08819]) - 1.2704
)
MIXTURE_VARIANCES = np.array([5.79596, 2.61369, 5.17950, 0.16735, 0.64009, 0.34023, 1.26261])


@compiled
def draw_random_walks(
    y: Array, z: Array, noise: Array, mean: Array, spread: Array, drift: Array, normals: Array
) -> Array:
    """A draw of θ_0, ..., θ_T in y_it = z_t'θ_it + N(0, noise_it), for each column i.

    θ_i0 ~ N(mean_i, diag(spread_i)), and its steps have variances drift_i. This is Durbin and
    Koopman's (2002) sampler: it inverts nothing, so a zero variance simply pins a coefficient.
    ``normals`` has shape (T + 1, N, k + 1).

    Twin: ``textbook.draw_random_walk``. θ is λ, β or a log variance, and drift is R or W.
    """
    (T, N), k = y.shape, z.shape[1]
    path, gains, scaled = np.empty((T + 1, N, k)), np.empty((T, N, k)), np.empty((T, N))
    P, a, sums = np.zeros((N, k, k)), np.zeros((N, k)), np.zeros((T + 1, N, k))
    step = np.sqrt(drift)
    for i in range(N):
        for c in range(k):
            path[0, i, c] = mean[i, c] + np.sqrt(spread[i, c]) * normals[0, i, c]
            P[i, c, c] = spread[i, c]
    for t in range(T):  # draw from the prior, and filter the gap between its data and the real
        for i in range(N):
            variance = noise[t, i]
            error = y[t, i] - np.sqrt(variance) * normals[t + 1, i, k]
            for c in range(k):
                path[t + 1, i, c] = path[t, i, c] + step[i, c] * normals[t + 1, i, c]
                error -= z[t, c] * (path[t + 1, i, c] + a[i, c])
                P[i, c, c] += drift[i, c]
                total = 0.0
                for d in range(k):
                    total += P[i, c, d] * z[t, d]
                gains[t, i, c] = total
                variance += z[t, c] * total
            precision = 0.0 if np.isnan(error) else 1 / variance
            scaled[t, i] = 0.0 if np.isnan(error) else error * precision
            for c in range(k):
                a[i, c] += gains[t, i, c] * scaled[t, i]
                for d in range(k):
                    P[i, c, d] -= gains[t, i, c] * gains[t, i, d] * precision
            for c in range(k):
                gains[t, i, c] *= precision
    for t in range(T - 1, -1, -1):
        for i in range(N):
            left = scaled[t, i]
            for c in range(k):
                left -= gains[t, i, c] * sums[t + 1, i, c]
            for c in range(k):
                sums[t, i, c] = sums[t + 1, i, c] + z[t, c] * left
    for i in range(N):
        for c in range(k):
            shift = spread[i, c] * sums[0, i, c]
            for t in range(T + 1):
                path[t, i, c] += shift
                shift += drift[i, c] * sums[t, i, c]
    return path


@compiled
def draw_components(gaps: Array, uniforms: Array) -> Indices:
    """Which normal of the mixture each log squared standardised error came from.

    Twin: ``textbook.draw_component``, for each of the ``gaps``, ln ε² - ln V.
    """
    chosen, sums = np.zeros(len(gaps), np.int64), np.empty(7)
    heights, curvatures = MIXTURE_WEIGHTS / np.sqrt(MIXTURE_VARIANCES), -0.5 / MIXTURE_VARIANCES
    for i in range(len(gaps)):
        total = 0.0
        for j in range(7):
            total += heights[j] * np.exp(curvatures[j] * (gaps[i] - MIXTURE_MEANS[j]) ** 2)
            sums[j] = total
        for j in range(6):  # a missing or hopelessly remote cell stays with the widest normal
            chosen[i] += sums[j] < uniforms[i] * total
    return chosen
