"""Step 1 of Korobilis and Schumacher's Algorithm 1: regressions whose coefficients drift.

Every path has T + 1 rows, and row 0 is the initial condition. So ``path[:-1]`` is what was known
before each period, and a filter can be continued from any last row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array, compiled

EWMA, WISHART, GIVEN = range(3)  # how a filter gets each period's error variance
_SMALLEST_VARIANCE = 1e-12


class Drift(NamedTuple):
    """Filtered paths for a set of independent blocks: N rows of loadings, or the one VAR."""

    mean: Array  # (T + 1, blocks, size)
    P: Array  # (T + 1, blocks, size, size); one row, the last, if the history was not kept
    kept: Array  # (T + 1, blocks): the forgetting factor that was applied, 1 if none was
    variance: Array  # (T + 1, N) for the series, or (T + 1, k, k) for the VAR
    degrees: Array  # (T + 1, blocks): n_t of the Wishart filter

    def extended(self, periods: int, keep_P: bool = True) -> Drift:
        """Room for more periods, starting from the last row."""
        paths = Drift(*(np.empty((periods + 1, *path.shape[1:])) for path in self))
        paths = paths if keep_P else paths._replace(P=np.empty_like(self.P[-1:]))
        for new, old in zip(paths, self, strict=True):
            new[0] = old[-1]
        return paths


@compiled
def _cholesky(A: Array, L: Array) -> None:
    for j in range(len(A)):
        for i in range(j, len(A)):
            rest = A[i, j]
            for c in range(j):
                rest -= L[i, c] * L[j, c]
            if i == j:
                L[j, j] = np.sqrt(max(rest, 1e-14 * A[j, j], 1e-300))  # a pinned element has none
            else:
                L[i, j] = rest / L[j, j]


@compiled
def filter_loadings(
    x: Array, f: Array, doubt: Array, mu: Array, delta: float, mode: int, cap: float, out: Drift
) -> None:
    """Fill ``out`` with the filter for (1), (3) and (5), by A.1 or A.2, one series at a time.

    Twin: ``textbook.filter_drift`` with y = x[:, i] and H = f. In ``out``, lam is λ_{t|t}, P is its
    variance, V is V_t or S_t, and n is n_t.

    ``doubt`` is the variance of each f_t, or empty if the factors are taken as known. Over missing
    cells P stops growing once it passes ``cap``, and the variance and its degrees stand still.
    """
    lam, P, kept, V, n = out
    k = f.shape[1]
    Pf = np.empty(k)
    for t in range(len(x)):
        for i in range(x.shape[1]):
            error, spread, size = x[t, i], 0.0, 0.0
            for a in range(k):
                error -= lam[t, i, a] * f[t, a]
                size = max(size, P[t, i, a, a])
            seen = not np.isnan(error)
            kept[t + 1, i] = mu[i] if seen or size < cap else 1.0
            growth = 1 / kept[t + 1, i]
            variance, n[t + 1, i], precision = V[t, i], n[t, i], 0.0
            for a in range(k):
                total = 0.0
                if seen:
                    for b in range(k):
                        total += P[t, i, a, b] * f[t, b]
                    spread += f[t, a] * total * growth
                Pf[a] = total * growth
            if seen:
                hidden = 0.0
                if len(doubt):
                    for a in range(k):
                        for b in range(k):
                            hidden += lam[t, i, a] * doubt[t, a, b] * lam[t, i, b]
                if mode == WISHART:
                    precision = 1 / (spread + variance)
                    n[t + 1, i] = delta * n[t, i] + 1
                    news = variance * error**2 * precision + hidden
                    variance += (news - variance) / n[t + 1, i]
                else:
                    news = error**2 + hidden
                    variance = V[t + 1, i] if mode == GIVEN else news + delta * (variance - news)
                    precision = 1 / (spread + variance)
            else:
                error = 0.0
            if mode != GIVEN:
                V[t + 1, i] = max(variance, _SMALLEST_VARIANCE)
            for a in range(k):
                lam[t + 1, i, a] = lam[t, i, a] + Pf[a] * precision * error
                for b in range(k):
                    P[t + 1, i, a, b] = P[t, i, a, b] * growth - Pf[a] * Pf[b] * precision


@compiled
def filter_coefficients(
    f: Array, lagged: Array, mu: float, delta: float, mode: int, out: Drift
) -> Array:
    """Fill ``out`` with the filter for (2), (4) and (6), where β = vec(B').

    Twin: ``textbook.filter_drift`` with y = f and H = I ⊗ lagged. In ``out``, beta is β_{t|t}, Q is
    Q_t or Ψ_t, and n is v_t. Xi is Ξ_t, and PH is P_{t|t-1} H'.

    Returns H P H' for each period: what not knowing β adds to the variance of the prediction. A
    period that lacks a factor or a lag is passed over. Square roots in A.2 are Cholesky factors.
    """
    beta, history, kept, Q, n = out
    (T, k), width, m = f.shape, lagged.shape[1], beta.shape[2]
    spreads = np.zeros((T, k, k))
    P, PH, error = history[0, 0].copy(), np.empty((m, k)), np.empty(k)
    Xi, L = np.empty((k, k)), np.zeros((k, k))
    for t in range(T):
        seen = True
        for a in range(k):
            error[a] = f[t, a]
            for c in range(width):
                error[a] -= beta[t, 0, a * width + c] * lagged[t, c]
            seen = seen and not np.isnan(error[a])
            for b in range(k):
                if mode != GIVEN:
                    Q[t + 1, a, b] = Q[t, a, b]
        kept[t + 1, 0], n[t + 1, 0] = mu if seen else 1.0, n[t, 0]
        for i in range(m):
            beta[t + 1, 0, i] = beta[t, 0, i]
            for a in range(k):
                PH[i, a] = 0.0
                for c in range(width):
                    PH[i, a] += P[i, a * width + c] * lagged[t, c] / mu
                if not np.isnan(PH[i, a]):
                    spreads[t, i // width, a] += lagged[t, i % width] * PH[i, a]
        if seen:
            for i in range(m):
                for j in range(m):
                    P[i, j] /= mu
            for a in range(k):
                for b in range(k):
                    if mode == EWMA:
                        Q[t + 1, a, b] = delta * Q[t, a, b] + (1 - delta) * error[a] * error[b]
                    Xi[a, b] = spreads[t, a, b] + Q[t + 1, a, b]
            _cholesky(Xi, L)
            for a in range(k):  # whiten the errors, then update on each in turn
                for b in range(a):
                    error[a] -= L[a, b] * error[b]
                    for i in range(m):
                        PH[i, a] -= L[a, b] * PH[i, b]
                error[a] /= L[a, a]
                for i in range(m):
                    PH[i, a] /= L[a, a]
                for i in range(m):
                    beta[t + 1, 0, i] += PH[i, a] * error[a]
                    for j in range(m):
                        P[i, j] -= PH[i, a] * PH[j, a]
            if mode == WISHART:
                n[t + 1, 0] = delta * n[t, 0] + 1
                _cholesky(Q[t], L)
                for a in range(k - 1, -1, -1):
                    error[a] *= L[a, a]
                    for b in range(a):
                        error[a] += L[a, b] * error[b]
                for a in range(k):
                    for b in range(k):
                        Q[t + 1, a, b] += (error[a] * error[b] - Q[t, a, b]) / n[t + 1, 0]
        row = min(t + 1, len(history) - 1)
        for i in range(m):
            for j in range(m):
                history[row, 0, i, j] = P[i, j]
    return spreads


@compiled
def discount_backwards(filtered: Array, gain: Array) -> Array:
    """z_{t|T} = (1 - g) z_{t|t} + g z_{t+1|T}, with g the gain of period t + 1.

    Twin: ``textbook.smooth_backwards``. The gain is A.1's U_t, which is μ, or δ for A.2's
    precisions and degrees of freedom. ``filtered`` has shape (T + 1, blocks, size).
    """
    smoothed = filtered.copy()
    for t in range(len(filtered) - 2, -1, -1):
        for i in range(filtered.shape[1]):
            for a in range(filtered.shape[2]):
                smoothed[t, i, a] += gain[t + 1, i] * (smoothed[t + 1, i, a] - filtered[t, i, a])
    return smoothed


@compiled
def draw_backwards(mean: Array, P: Array, kept: Array, normals: Array) -> Array:
    """A whole path given the data: θ_t | θ_{t+1} ~ N(m_t + μ(θ_{t+1} - m_t), (1 - μ) P_t).

    Twin: ``textbook.draw_backwards``, for each block. ``mean`` is θ_{t|t}, and ``kept`` is μ. Each
    period's law is the paper's (A.2), and neighbouring periods are correlated as they should be.
    """
    path, size = mean.copy(), mean.shape[2]
    L = np.zeros((size, size))
    for t in range(len(mean) - 1, -1, -1):
        later = min(t + 1, len(mean) - 1)
        for i in range(mean.shape[1]):
            gain = kept[later, i] if later > t else 0.0
            if size == 1:
                L[0, 0] = np.sqrt(P[t, i, 0, 0])
            else:
                _cholesky(P[t, i], L)
            for a in range(size):
                path[t, i, a] += gain * (path[later, i, a] - mean[t, i, a])
                for b in range(a + 1):
                    path[t, i, a] += np.sqrt(1 - gain) * L[a, b] * normals[t, i, b]
    return path


def smoothed_coefficient_variances(drift: Drift) -> Array:
    """The diagonal of P_{t|T} = (1 - μ) P_{t|t} + μ² P_{t+1|T}."""
    filtered = np.einsum("tiaa->tia", drift.P).copy()
    filtered[:-1] /= 1 + drift.kept[1:, :, None]
    return discount_backwards(filtered, drift.kept**2)


def smooth_wishart(drift: Drift, delta: float, seen: Array) -> tuple[Array, Array]:
    """S_{t|T} and n_{t|T} of A.2. ``seen`` is (T, blocks): whether each period was used."""
    gain = np.vstack([np.ones(seen.shape[1]), np.where(seen, delta, 1.0)])
    invert = np.reciprocal if drift.variance.ndim == 2 else np.linalg.inv
    precision = discount_backwards(invert(drift.variance).reshape(*gain.shape, -1), gain)
    degrees = discount_backwards(drift.degrees.reshape(*gain.shape, 1), gain)
    return invert(precision.reshape(drift.variance.shape)), degrees[:, :, 0]
